/* With edge elements, a gradient has no curl. It sees the conductivity alone, and so lies at one end of the numerical range. */
#include "operator/survey.h"
#include "sys/pairvec.h"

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

PetscErrorCode SurveyGradients(const Survey *survey, const Operator *op, PetscComplex *quotient)
{
  const PetscScalar *edges;
  PetscScalar       *x;
  PetscComplex       energy;
  PetscBool          fits  = PETSC_FALSE;
  double             size  = 0;
  Vec                Edges = NULL, X, Y;

  PetscFunctionBegin;
  *quotient = 0;
  if (survey->gradient) PetscCall(Fits(survey, survey->gradient, &fits));
  if (!fits) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RandomGradient(survey, op->constraints.flags, survey->gradient, &Edges));
  PetscCall(MatCreateVecs(op->A, &X, &Y));
  PetscCall(VecGetArrayRead(Edges, &edges));
  PetscCall(VecGetArrayWrite(X, &x));
  for (PetscInt i = 0; i < survey->rows.m; i++) {
    ((Pair *)x)[i] = PairOf(edges[i]);
    size += PairSquare(PairOf(edges[i]) / survey->weight[i]);
  }
  PetscCall(VecRestoreArrayWrite(X, &x));
  PetscCall(VecRestoreArrayRead(Edges, &edges));
  PetscCall(VecDestroy(&Edges));
  PetscCall(MatMult(op->A, X, Y));
  PetscCall(PairVecDot(Y, X, &energy));
  PetscCall(AllReduce(survey->comm, &size, 1, MPI_DOUBLE, MPI_SUM));
  PetscCall(VecDestroy(&X));
  PetscCall(VecDestroy(&Y));
  /* Below this, the angle is that of the rounding in the curl term. */
  if (cabs(energy) > 1e-13 * size) *quotient = energy / size;
  PetscFunctionReturn(PETSC_SUCCESS);
}
