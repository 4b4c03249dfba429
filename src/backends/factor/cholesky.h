/* The state of a PCREALCHOLESKY. */
#ifndef TTSCSP_CHOLESKY_H
#define TTSCSP_CHOLESKY_H

#include "backends/factor/library.h"
#include <petsc/private/pcimpl.h>

typedef struct {
  PCRealCholeskyLibrary choice;
  char                 *solver_type;
  PetscReal             memory_limit;

  RealMat             *A;
  ScaledMat            scaled;
  const FactorLibrary *library; /* NULL without an analysis */
  Factor               factor;
  PetscBool            symmetric;  /* as the matrix was at the analysis */
  PetscBool            indefinite; /* as a matrix with this pattern has been */
  PetscBool            ready;
  PetscBool            verify; /* this solve has nobody else to look at its residual */
  Vec                  residual;
} PC_RealCholesky;

/* Gives the PC its options and the functions behind its setters and getters, or takes them away. */
PetscErrorCode PCRealCholeskyOfferOptions(PC, PetscBool);

#endif
