/* With edge elements, a gradient has no curl. It sees the conductivity alone, and so lies at one end of the numerical range. */
#include "operator/survey.h"
#include "sys/collective.h"

/* A gradient that does not fit is left for the back end to report. */
static PetscErrorCode Fits(const Survey *survey, Mat G, PetscBool *fits)
{
  PetscInt  m;
  PetscBool assembled, same = PETSC_FALSE, wrong;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(G, &m, NULL));
  PetscCall(MatAssembled(G, &assembled));
  PetscCall(SameRanks(survey->comm, PetscObjectComm((PetscObject)G), &same));
  wrong = m != survey->rows.m || !assembled || !same ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(AnyRank(survey->comm, &wrong));
  *fits = wrong ? PETSC_FALSE : PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The gradient of a random potential that is zero next to the constrained edges, since cutting it off there would give it a curl. */
static PetscErrorCode RandomGradient(const Survey *survey, const char fixed[], Mat G, Vec *Edges)
{
  PetscInt     first, end;
  PetscScalar *edges, *nodes;
  Vec          Nodes;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(G, &Nodes, Edges));
  PetscCall(VecGetArrayWrite(*Edges, &edges));
  for (PetscInt i = 0; i < survey->rows.m; i++) edges[i] = fixed[i] ? 2 + PairRandom(survey->rows.first + i)[0] : 0;
  PetscCall(VecRestoreArrayWrite(*Edges, &edges));
  PetscCall(MatMultTranspose(G, *Edges, Nodes));
  PetscCall(VecGetOwnershipRange(Nodes, &first, &end));
  PetscCall(VecGetArray(Nodes, &nodes));
  for (PetscInt j = 0; j < end - first; j++) nodes[j] = nodes[j] == 0 ? PairRandom(first + j)[0] : 0;
  PetscCall(VecRestoreArray(Nodes, &nodes));
  PetscCall(MatMult(G, Nodes, *Edges));
  PetscCall(VecDestroy(&Nodes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SurveyGradients(const Survey *survey, const Operator *op, PetscScalar *quotient)
{
  const PetscScalar *x;
  PetscScalar        energy;
  PetscBool          fits = PETSC_FALSE;
  double             size = 0;
  Vec                X    = NULL, Y;

  PetscFunctionBegin;
  *quotient = 0;
  if (survey->gradient) PetscCall(Fits(survey, survey->gradient, &fits));
  if (!fits) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RandomGradient(survey, op->constraints.flags, survey->gradient, &X));
  PetscCall(VecDuplicate(X, &Y));
  PetscCall(MatMult(op->A, X, Y));
  PetscCall(VecDot(Y, X, &energy));
  PetscCall(VecGetArrayRead(X, &x));
  for (PetscInt i = 0; i < survey->rows.m; i++) size += PairSquare(PairOf(x[i]) / survey->weight[i]);
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscCall(AllReduce(survey->comm, &size, 1, MPI_DOUBLE, MPI_SUM));
  PetscCall(VecDestroy(&X));
  PetscCall(VecDestroy(&Y));
  /* Below this, the angle is that of the rounding in the curl term. */
  if (PetscAbsScalar(energy) > 1e-13 * size) *quotient = energy / size;
  PetscFunctionReturn(PETSC_SUCCESS);
}
