#include "sys/pairvec.h"

/* Replaces each pair z by z[0] ofReal + z[1] ofImaginary. */
static PetscErrorCode PairVecMap(Vec V, Pair ofReal, Pair ofImaginary)
{
  PetscScalar *entries;
  PetscInt     n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(V, &n));
  PetscCall(VecGetArray(V, &entries));
  Pair *v = (Pair *)entries;

  for (PetscInt i = 0; i < n / SCALARS_PER_PAIR; i++) v[i] = v[i][0] * ofReal + v[i][1] * ofImaginary;
  PetscCall(VecRestoreArray(V, &entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PairVecConjugate(Vec v)
{
  return PairVecMap(v, (Pair){1, 0}, (Pair){0, -1});
}

PetscErrorCode PairNullSpaceCreate(Mat A, PetscInt count, const Vec fields[], MatNullSpace *space)
{
  Vec *both;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(2 * count, &both));
  for (PetscInt k = 0; k < 2 * count; k++) {
    const PetscScalar *field;
    PetscScalar       *pairs;
    PetscInt           n;

    PetscCall(MatCreateVecs(A, &both[k], NULL));
    PetscCall(VecGetLocalSize(both[k], &n));
    PetscCall(VecGetArrayRead(fields[k / 2], &field));
    PetscCall(VecGetArrayWrite(both[k], &pairs));
    for (PetscInt i = 0; i < n; i++) pairs[i] = i % 2 == k % 2 ? field[i / 2] : 0;
    PetscCall(VecRestoreArrayWrite(both[k], &pairs));
    PetscCall(VecRestoreArrayRead(fields[k / 2], &field));
  }
  PetscCall(MatNullSpaceCreate(PetscObjectComm((PetscObject)A), PETSC_FALSE, 2 * count, both, space));
  for (PetscInt k = 0; k < 2 * count; k++) PetscCall(VecDestroy(&both[k]));
  PetscCall(PetscFree(both));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#if !defined(PETSC_USE_COMPLEX)
PetscErrorCode PairVecScale(Vec v, PetscComplex factor)
{
  return PairVecMap(v, PairOf(factor), (Pair){-cimag(factor), creal(factor)});
}

PetscErrorCode PairVecRealPart(Vec v)
{
  return PairVecMap(v, (Pair){1, 0}, (Pair){0, 0});
}

PetscErrorCode PairVecAXPY(Vec Y, PetscComplex factor, Vec X)
{
  const Pair         a = PairOf(factor);
  const PetscScalar *x;
  PetscScalar       *y;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(X, &n));
  PetscCall(VecGetArrayRead(X, &x));
  PetscCall(VecGetArray(Y, &y));
  for (PetscInt i = 0; i < n / 2; i++) ((Pair *)y)[i] += PairTimes(a, ((const Pair *)x)[i]);
  PetscCall(VecRestoreArray(Y, &y));
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscCall(PetscLogFlops(4.0 * (double)n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PairVecMDot(Vec X, PetscInt count, const Vec Y[], PetscComplex dots[])
{
  const PetscScalar *x, *y;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(X, &n));
  PetscCall(VecGetArrayRead(X, &x));
  for (PetscInt k = 0; k < count; k++) {
    Pair sum = {0, 0};

    PetscCall(VecGetArrayRead(Y[k], &y));
    for (PetscInt i = 0; i < n / 2; i++) sum += PairTimes(((const Pair *)y)[i] * (Pair){1, -1}, ((const Pair *)x)[i]);
    PetscCall(VecRestoreArrayRead(Y[k], &y));
    dots[k] = PairScalar(sum);
  }
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscCall(AllReduce(PetscObjectComm((PetscObject)X), dots, 2 * (int)count, MPI_DOUBLE, MPI_SUM));
  PetscCall(PetscLogFlops(4.0 * (double)n * (double)count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PairVecDot(Vec x, Vec y, PetscComplex *dot)
{
  return PairVecMDot(x, 1, &y, dot);
}
#endif
