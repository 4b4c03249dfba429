/* Rows with the same columns are unknowns of one vertex, edge or face. Edge elements have them from second order on, scalar nodal ones
   from third, and vector fields always. */
#include "operator/survey.h"
#include "sys/collective.h"

enum { SAMPLES = 128 };

static int SameColumns(const AIJBlock *block, PetscInt i, PetscInt j)
{
  const PetscInt n = AIJStart(block, i + 1) - AIJStart(block, i);

  if (n != AIJStart(block, j + 1) - AIJStart(block, j)) return 0;
  return n == 0 || memcmp(block->j + block->i[i], block->j + block->i[j], (size_t)n * sizeof(PetscInt)) == 0;
}

static int HasTwin(const AIJRows *A, PetscInt i)
{
  for (PetscInt k = A->own.i[i]; k < A->own.i[i + 1]; k++) {
    const PetscInt j = A->own.j[k];

    if (j != i && SameColumns(&A->own, i, j) && SameColumns(&A->ghost, i, j)) return 1;
  }
  return 0;
}

PetscErrorCode SurveyTwins(const Survey *survey, Operator *op)
{
  const AIJRows *A        = &survey->rows;
  double         counts[] = {0, 0};

  PetscFunctionBegin;
  for (int k = 0; k < SAMPLES && A->m; k++) {
    const PetscInt i = (PetscInt)(HashIndex((uint64_t)k) % (uint64_t)A->m);

    if (op->constraints.flags[i]) continue;
    counts[0] += (double)A->m * HasTwin(A, i);
    counts[1] += (double)A->m;
  }
  PetscCall(AllReduce(survey->comm, counts, 2, MPI_DOUBLE, MPI_SUM));
  op->twins = counts[1] > 0 ? counts[0] / counts[1] : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
