/* What a few products tell about a matrix from a file. */
#include "solve/solve.h"
#include "sys/symmetric.h"

/* Refuses a matrix with rows or columns whose size is zero. */
static PetscErrorCode RefuseEmpty(const System *s, Vec divided, const char what[])
{
  const PetscScalar *values;
  PetscInt           start, end, empty = 0, first = s->rows;
  Vec                sizes;

  PetscFunctionBeginUser;
  PetscCall(DivisionToFileOrder(&s->division, divided, &sizes));
  PetscCall(VecGetOwnershipRange(sizes, &start, &end));
  PetscCall(VecGetArrayRead(sizes, &values));
  for (PetscInt i = 0; i < (end - start) / PARTS; i++)
    if (((const PetscComplex *)values)[i] == 0 && !empty++) first = start / PARTS + i;
  PetscCall(VecRestoreArrayRead(sizes, &values));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &empty, 1, MPIU_INT, MPI_SUM, PETSC_COMM_WORLD));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &first, 1, MPIU_INT, MPI_MIN, PETSC_COMM_WORLD));
  Require(!empty,
          "%s: the matrix is singular, because it has %" PetscInt_FMT " empty %s%s (the first is %s %" PetscInt_FMT
          ", counted from 1): remove those unknowns, or put 1 on their diagonal",
          s->matrix, empty, what, empty == 1 ? "" : "s", what, first + 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The transpose of the real form stands for the conjugate transpose. */
static PetscErrorCode ConjugateRealForm(Vec v)
{
  PetscScalar *values;
  PetscInt     n;

  PetscFunctionBeginUser;
  PetscCall(VecGetLocalSize(v, &n));
  PetscCall(VecGetArray(v, &values));
  for (PetscInt i = 1; PARTS == 2 && i < n; i += 2) values[i] = -values[i];
  PetscCall(VecRestoreArray(v, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Compares A v with A^T v, after a scaling that brings every row's entries to at most 1: units and penalties then hide nothing. */
PetscErrorCode Inspect(System *s)
{
  Vec       scale, v, product, transposed;
  PetscReal difference;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(s->A, &scale, &v));
  PetscCall(MatCreateVecs(s->A, &product, &transposed));
  PetscCall(MatGetRowMaxAbs(s->A, scale, NULL));
  PetscCall(RefuseEmpty(s, scale, "row"));
  PetscCall(VecSqrtAbs(scale));
  PetscCall(ProblemRandomVector(v, 1));
  PetscCall(VecPointwiseDivide(v, v, scale));
  PetscCall(MatMult(s->A, v, product));
  PetscCall(ConjugateRealForm(v));
  PetscCall(MatMultTranspose(s->A, v, transposed));
  PetscCall(ConjugateRealForm(transposed));
  PetscCall(RefuseEmpty(s, transposed, "column"));
  PetscCall(VecAXPY(product, -1, transposed));
  PetscCall(VecPointwiseDivide(product, product, scale));
  PetscCall(VecNorm(product, NORM_INFINITY, &difference));
  s->symmetric = difference <= 1e-12 ? PETSC_TRUE : PETSC_FALSE;
  if (s->symmetric && PARTS == 1) PetscCall(AIJMarkSymmetric(s->A));
  PetscCall(VecDestroy(&scale));
  PetscCall(VecDestroy(&v));
  PetscCall(VecDestroy(&product));
  PetscCall(VecDestroy(&transposed));
  PetscFunctionReturn(PETSC_SUCCESS);
}
