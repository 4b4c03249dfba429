#include "sys/dense.h"
#include <petscblaslapack.h>

PetscErrorCode DenseEigenpairs(int n, PetscScalar matrix[], PetscReal eigenvalues[], PetscBool *solved)
{
  PetscBLASInt size = n, lwork = 40 * size, info;
  PetscScalar *work;
  PetscReal   *rwork;

  PetscFunctionBegin;
  *solved = PETSC_FALSE;
  for (int k = 0; k < n * n; k++) {
    if (PetscIsInfOrNanScalar(matrix[k])) PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscMalloc2(lwork, &work, 3 * n, &rwork));
  PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_OFF));
  PetscCallBLAS("LAPACKsyev", LAPACKsyev_("V", "U", &size, matrix, &size, eigenvalues, work, &lwork, rwork, &info));
  PetscCall(PetscFPTrapPop());
  PetscCall(PetscFree2(work, rwork));
  *solved = info ? PETSC_FALSE : PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
