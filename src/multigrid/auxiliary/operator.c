/* Real matrices on complex vectors. The real and imaginary parts go through a matrix together, in one pass.
   The values stay in double precision: the energy of a gradient is what is left when the curl-curl terms cancel. */
#include "multigrid/auxiliary/ams.h"

PetscErrorCode AMSOperatorSetUp(AMSOperator *op)
{
  PetscFunctionBegin;
  PetscCall(RealMatCreateHalo(op->mat, &op->halo));
  PetscCall(PetscMalloc1(op->mat->nghost, &op->ghost));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AMSOperatorDestroy(AMSOperator *op)
{
  PetscFunctionBegin;
  PetscCall(RealMatDestroy(&op->mat));
  PetscCall(PetscSFDestroy(&op->halo));
  PetscCall(PetscFree(op->ghost));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Two sums, so that each addition need not wait for the last. */
static inline Pair RowTimes(const RealCSR *A, int32_t row, const Pair x[])
{
  const int32_t end  = A->i[row + 1];
  Pair          even = {0, 0}, odd = {0, 0};
  int32_t       k = A->i[row];

  for (; k + 1 < end; k += 2) {
    even += A->a[k] * x[A->j[k]];
    odd += A->a[k + 1] * x[A->j[k + 1]];
  }
  if (k < end) even += A->a[k] * x[A->j[k]];
  return even + odd;
}

static void AddProduct(RealCSR A, int32_t m, double factor, const Pair x[], const Pair z[], Pair y[])
{
  for (int32_t row = 0; row < m; row++) y[row] = z[row] + factor * RowTimes(&A, row, x);
}

static void AddTransposedProduct(RealCSR A, int32_t m, const Pair x[], Pair y[])
{
  for (int32_t row = 0; row < m; row++) {
    const Pair value = x[row];

    for (int32_t k = A.i[row], end = A.i[row + 1]; k < end; k++) y[A.j[k]] += A.a[k] * value;
  }
}

PetscErrorCode AMSMultAdd(const AMSOperator *op, double factor, const PetscComplex x[], const PetscComplex z[], PetscComplex y[])
{
  const RealMat *A = op->mat;

  PetscFunctionBegin;
  PetscCall(PetscSFBcastBegin(op->halo, MPIU_COMPLEX, x, op->ghost, MPI_REPLACE));
  AddProduct(A->own, A->m, factor, (const Pair *)x, (const Pair *)z, (Pair *)y);
  PetscCall(PetscSFBcastEnd(op->halo, MPIU_COMPLEX, x, op->ghost, MPI_REPLACE));
  if (A->nghost) AddProduct(A->ghost, A->m, factor, (const Pair *)op->ghost, (const Pair *)y, (Pair *)y);
  PetscCall(PetscLogFlops(4.0 * A->own.i[A->m] + 4.0 * A->ghost.i[A->m]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AMSMultTranspose(const AMSOperator *op, const PetscComplex x[], PetscComplex y[])
{
  const RealMat *A = op->mat;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(y, A->n));
  PetscCall(PetscArrayzero(op->ghost, A->nghost));
  AddTransposedProduct(A->own, A->m, (const Pair *)x, (Pair *)y);
  if (A->nghost) AddTransposedProduct(A->ghost, A->m, (const Pair *)x, (Pair *)op->ghost);
  PetscCall(PetscSFReduceBegin(op->halo, MPIU_COMPLEX, op->ghost, y, MPI_SUM));
  PetscCall(PetscSFReduceEnd(op->halo, MPIU_COMPLEX, op->ghost, y, MPI_SUM));
  PetscCall(PetscLogFlops(4.0 * A->own.i[A->m] + 4.0 * A->ghost.i[A->m]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AMSSweep(const AMSOperator *op, const double inverse[], PetscBool forward, const PetscComplex b[], PetscComplex x[])
{
  const RealCSR own = op->mat->own, ghost = op->mat->ghost;
  const int32_t m = op->mat->m, nghost = op->mat->nghost, step = forward ? 1 : -1;
  const Pair   *rhs = (const Pair *)b, *outside = (const Pair *)op->ghost;
  Pair         *u = (Pair *)x;

  PetscFunctionBegin;
  PetscCall(PetscSFBcastBegin(op->halo, MPIU_COMPLEX, x, op->ghost, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(op->halo, MPIU_COMPLEX, x, op->ghost, MPI_REPLACE));
  for (int32_t count = 0, row = forward ? 0 : m - 1; count < m; count++, row += step) {
    Pair r = rhs[row] - RowTimes(&own, row, u);

    if (nghost) r -= RowTimes(&ghost, row, outside);
    u[row] += inverse[row] * r;
  }
  PetscCall(PetscLogFlops(4.0 * own.i[m] + 4.0 * ghost.i[m]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
