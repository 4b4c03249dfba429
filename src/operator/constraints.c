/* Dirichlet conditions, however they were imposed. */
#include "operator/survey.h"
#include "sys/collective.h"

/* With a unit diagonal, a penalty of 1e8 leaves couplings of this size. */
static const double weak = 1e-4;

static int IsWeak(const AIJBlock *block, PetscInt i, PetscInt diagonal, double rowWeight, const double weight[])
{
  for (PetscInt k = AIJStart(block, i); k < AIJStart(block, i + 1); k++) {
    if (block->j[k] != diagonal && !(PairSquare(block->a[k] * rowWeight * weight[block->j[k]]) <= weak * weak)) return 0;
  }
  return 1;
}

PetscErrorCode ConstraintsFind(const Survey *survey, Constraints *constraints)
{
  const AIJRows *A      = &survey->rows;
  const double  *weight = survey->weight;
  PetscInt       N;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(A->m + A->nghost + 1, &constraints->flags));
  for (PetscInt i = 0; i < A->m; i++) {
    if (PairSquare(survey->unit[i]) == 0 || !IsWeak(&A->own, i, i, weight[i], weight) ||
        !IsWeak(&A->ghost, i, -1, weight[i], weight + A->m))
      continue;
    constraints->flags[i] = 1;
    constraints->n++;
  }
  constraints->total = constraints->n;
  PetscCall(AllReduce(survey->comm, &constraints->total, 1, MPIU_INT, MPI_SUM));
  PetscCall(MatGetSize(A->mat, &N, NULL));
  if (constraints->total == N) { /* a diagonal matrix has no boundary; if the method covers it, run the method */
    Arc arc;

    PetscCall(SurveyArc(survey, NULL, &arc));
    if (arc.hi - arc.lo <= PETSC_PI / 2 + 1e-12) {
      constraints->total = constraints->n = 0;
      PetscCall(PetscArrayzero(constraints->flags, A->m));
    }
  }
  if (constraints->total) PetscCall(HaloFetch(survey->halo, MPI_SIGNED_CHAR, constraints->flags, constraints->flags + A->m));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Counts the nonzeros of a row of one block that touch a constraint, and inserts them if there is a matrix. */
static PetscErrorCode VisitCoupling(const AIJRows *A, int ghost, const char flags[], PetscInt i, Mat C, PetscInt *count)
{
  const AIJBlock *block = ghost ? &A->ghost : &A->own;

  PetscFunctionBeginHot;
  *count = 0;
  for (PetscInt k = AIJStart(block, i); k < AIJStart(block, i + 1); k++) {
    const PetscInt j = block->j[k];

    if (!(flags[i] || flags[ghost ? A->m + j : j]) || (!ghost && j == i) || (block->a[k][0] == 0 && block->a[k][1] == 0)) continue;
    ++*count;
    if (C) PetscCall(MatSetValue(C, A->first + i, ghost ? A->ghosts[j] : A->first + j, PairScalar(block->a[k]), INSERT_VALUES));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateCoupling(const Survey *survey, Constraints *constraints)
{
  const AIJRows *A = &survey->rows;
  PetscInt      *counts[2];
  PetscBool      any = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(A->m, &counts[0], A->m, &counts[1]));
  for (PetscInt i = 0; i < A->m; i++) {
    for (int b = 0; b < 2; b++) PetscCall(VisitCoupling(A, b, constraints->flags, i, NULL, &counts[b][i]));
    if (counts[0][i] || counts[1][i]) any = PETSC_TRUE;
  }
  PetscCall(AnyRank(survey->comm, &any));
  if (any) {
    PetscCall(MatCreateAIJ(survey->comm, A->m, A->m, PETSC_DETERMINE, PETSC_DETERMINE, 0, counts[0], 0, counts[1], &constraints->coupling));
    PetscCall(MatSetOption(constraints->coupling, MAT_USE_INODES, PETSC_FALSE));
    for (PetscInt i = 0; i < A->m; i++) {
      for (int b = 0; b < 2; b++) {
        if (counts[b][i]) PetscCall(VisitCoupling(A, b, constraints->flags, i, constraints->coupling, &counts[b][i]));
      }
    }
    PetscCall(MatAssemblyBegin(constraints->coupling, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(constraints->coupling, MAT_FINAL_ASSEMBLY));
  }
  PetscCall(PetscFree2(counts[0], counts[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ConstraintsComplete(const Survey *survey, Constraints *constraints)
{
  PetscFunctionBegin;
  if (!constraints->total) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc2(constraints->n, &constraints->rows, constraints->n, &constraints->inverse));
  for (PetscInt i = 0, k = 0; i < survey->rows.m; i++) {
    if (!constraints->flags[i]) continue;
    constraints->rows[k]      = i;
    constraints->inverse[k++] = PetscConj(PairScalar(survey->unit[i])) * survey->weight[i] * survey->weight[i];
  }
  PetscCall(CreateCoupling(survey, constraints));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ConstraintsZero(const Constraints *constraints, Vec V)
{
  PetscScalar *v;

  PetscFunctionBegin;
  if (!constraints->total) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArray(V, &v));
  for (PetscInt k = 0; k < constraints->n; k++) v[constraints->rows[k]] = 0;
  PetscCall(VecRestoreArray(V, &v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ConstraintsDestroy(Constraints *constraints)
{
  PetscFunctionBegin;
  PetscCall(PetscFree2(constraints->rows, constraints->inverse));
  PetscCall(PetscFree(constraints->flags));
  PetscCall(MatDestroy(&constraints->coupling));
  PetscFunctionReturn(PETSC_SUCCESS);
}
