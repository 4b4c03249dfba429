/* A(omega) as a sum of fixed matrices with coefficients, and the one matrix that holds it at a given frequency. */
#ifndef TTSCSP_SWEEP_FAMILY_H
#define TTSCSP_SWEEP_FAMILY_H

#include "sys/aij.h"

typedef struct {
  Mat                       given;
  char                      name[32];    /* for messages */
  TTSCSPSweepCoefficientFn *coefficient; /* NULL stands for 1 */
  void                     *context;
  /* FamilySetUp() finds the rest. */
  Mat              aij; /* complex in either kind of PETSc */
  PetscObjectState state;
  PetscBool        has[2]; /* whether this rank holds real parts, and imaginary parts, that are not zero */
} Term;

typedef struct {
  PetscInt  count;
  Term     *terms;
  Mat       A; /* its pattern is the union of the terms' and the diagonal; with real scalars it is the interlaced real form */
  PetscBool symmetric;
  double    nonzeros;
} Family;

PetscErrorCode FamilyAdd(Family *, MPI_Comm, Mat, const char name[], TTSCSPSweepCoefficientFn *, void *context);
/* Makes a new A where a term has been added or changed since the last call. */
PetscErrorCode FamilySetUp(Family *);
PetscErrorCode FamilyAssemble(Family *, const PetscComplex coefficients[]);
/* Forgets the terms. A stays, so that the next one can inherit its hints. */
PetscErrorCode FamilyClear(Family *);

/* union.c. The terms have one layout, and the sum is a MATAIJ. */
PetscErrorCode UnionCreate(PetscInt count, const Term[], Mat *);
PetscErrorCode UnionAdd(Mat sum, PetscComplex coefficient, Mat term);

#endif
