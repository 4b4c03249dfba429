/* The back ends work on pairs. An ordinary real system in a real PETSc has one scalar for each row, and enters as their real parts. */
#ifndef TTSCSP_VECTORS_H
#define TTSCSP_VECTORS_H

#include "sys/pair.h"

typedef struct {
  const Pair *b;
  Pair       *x;
  /* The vectors, and their arrays */
  Vec                B, X;
  const PetscScalar *in;
  PetscScalar       *out;
  PetscInt           widened; /* the rows for which b and x are copies */
} PairOperands;

/* For the apply operation of a real PC. x is to be written. */
PetscErrorCode PairOperandsGet(PC, Vec b, Vec x, PairOperands *);
PetscErrorCode PairOperandsRestore(PairOperands *);

/* How many of the scalars in the PC's vectors belong to one row of its RealMat. */
PetscErrorCode PCRealScalarsPerRow(PC, int *);

#endif
