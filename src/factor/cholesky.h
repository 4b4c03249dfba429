/* The state of a PCREALCHOLESKY. */
#ifndef TTSCSP_CHOLESKY_H
#define TTSCSP_CHOLESKY_H

#include "factor/factor.h"
#include "sys/saved.h"
#include <petsc/private/pcimpl.h>

typedef struct {
  Factor       factor;
  PetscBool    ready;
  Vec          residual;
  SavedOptions nested; /* of a package of PETSc's */
} PC_RealCholesky;

/* Gives the PC its options and the functions behind its setters and getters, or takes them away. */
PetscErrorCode PCRealCholeskyOfferOptions(PC, PetscBool);
/* Has the residual of the coming solve checked, where nothing else would look at it. */
PetscErrorCode PCPreSolve_RealCholesky(PC, KSP, Vec b, Vec x);
/* For a PC that is ready: overwrites a vector or a panel with its solution. A failure leaves NaN there. */
PetscErrorCode PCRealCholeskySolveInPlace(PC, PetscBool transpose, int width, Pair x[]);

#endif
