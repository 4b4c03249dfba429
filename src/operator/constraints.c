/* Dirichlet conditions, however they were imposed. */
#include "operator/survey.h"
#include "sys/collective.h"
#include "sys/pairmat.h"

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
  PetscLayout    layout;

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
  PetscCall(AIJGetLayouts(A->mat, &layout, NULL));
  if (constraints->total == layout->N) { /* a diagonal matrix has no boundary; if the method covers it, run the method */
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

/* Counts a row's nonzeros that touch a constraint, and lists them, by their global columns, where there is room. */
static PetscInt ListCoupling(const AIJRows *A, const char flags[], PetscInt i, PetscInt columns[], Pair values[])
{
  PetscInt count = 0;

  for (int part = 0; part < 3; part++) { /* the ghosts before this rank's columns, those, and the ghosts after them */
    const int       ghost = part != 1;
    const AIJBlock *block = ghost ? &A->ghost : &A->own;

    for (PetscInt k = AIJStart(block, i); k < AIJStart(block, i + 1); k++) {
      const PetscInt j = block->j[k];

      if (!(flags[i] || flags[ghost ? A->m + j : j]) || (!ghost && j == i) || (block->a[k][0] == 0 && block->a[k][1] == 0)) continue;
      if (ghost && (A->ghosts[j] < A->first) != (part == 0)) continue;
      if (columns) columns[count] = ghost ? A->ghosts[j] : A->first + j, values[count] = block->a[k];
      count++;
    }
  }
  return count;
}

static PetscErrorCode CreateCoupling(const Survey *survey, Constraints *constraints)
{
  const AIJRows *A     = &survey->rows;
  size_t         count = 0;
  PetscLayout    layout;
  PairRows       C;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < A->m; i++) count += survey->touches[i] ? (size_t)ListCoupling(A, constraints->flags, i, NULL, NULL) : 0;
  PetscBool any = count ? PETSC_TRUE : PETSC_FALSE;

  PetscCall(AnyRank(survey->comm, &any));
  if (!any) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PairRowsCreate(A->m, count, &C));
  for (PetscInt i = 0; i < A->m; i++)
    C.i[i + 1] = C.i[i] + (survey->touches[i] ? ListCoupling(A, constraints->flags, i, C.j + C.i[i], C.a + C.i[i]) : 0);
  PetscCall(PetscLayoutCreateFromSizes(survey->comm, A->m, PETSC_DETERMINE, 1, &layout));
  PetscCall(PairMatCreate(layout, &C, &constraints->coupling));
  PetscCall(PetscLayoutDestroy(&layout));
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
    constraints->inverse[k++] = conj(PairScalar(survey->unit[i])) * survey->weight[i] * survey->weight[i];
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
  for (PetscInt k = 0; k < constraints->n; k++) ((Pair *)v)[constraints->rows[k]] = (Pair){0, 0};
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
