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
#if defined(PETSC_USE_COMPLEX)
  PetscCallBLAS("LAPACKsyev", LAPACKsyev_("V", "U", &size, matrix, &size, eigenvalues, work, &lwork, rwork, &info));
#else
  PetscCallBLAS("LAPACKsyev", LAPACKsyev_("V", "U", &size, matrix, &size, eigenvalues, work, &lwork, &info));
#endif
  PetscCall(PetscFPTrapPop());
  PetscCall(PetscFree2(work, rwork));
  *solved = info ? PETSC_FALSE : PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gauss-Jordan elimination in place. LAPACK's calls would cost more than the arithmetic of a block. */
void DenseInvertBlock(int n, double a[])
{
  double sizes[DENSE_LARGEST_BLOCK];

  for (int p = 0; p < n; p++) sizes[p] = fabs(a[p * n + p]);
  for (int p = 0; p < n; p++) {
    const double inverse = fabs(a[p * n + p]) > 1e-12 * sizes[p] ? 1 / a[p * n + p] : 0;

    a[p * n + p] = 1;
    for (int c = 0; c < n; c++) a[p * n + c] *= inverse;
    for (int r = 0; r < n; r++) {
      const double factor = a[r * n + p];

      if (r == p) continue;
      a[r * n + p] = 0;
      for (int c = 0; c < n; c++) a[r * n + c] -= factor * a[p * n + c];
    }
  }
}
