/* The hierarchy for edge elements of higher order: patches, over a factorization of the elements of lowest order. Neither needs the discrete
   gradient, since the gradients of higher order lie inside the patches, and those of lowest order in the coarse level. */
#include "multigrid/hierarchy.h"
#include "factor/ordering.h"
#include "sys/collective.h"
#include "sys/package.h"

/* Where nothing conducts, the coarse level is singular. Its diagonal grows by the first share, which bounds the null vectors in its
   solutions; but by no more than the second share of what the faintest gradients have, or it would swamp them. */
static const double largest_shift = 1e-9, shift_of_faintest = 1e-4;

PetscErrorCode EdgesRecognise(const RealMat *S, Hierarchy *h)
{
  const int library = h->wish == PC_REALAMG_HIERARCHY_HYPRE || h->wish == PC_REALAMG_HIERARCHY_GAMG;
  PetscBool large   = PETSC_FALSE;

  PetscFunctionBegin;
  h->edges = PETSC_FALSE;
  PetscCall(EntitiesDestroy(&h->entities));
  if ((h->near && !h->gradient) || (library && !S->own.im)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscLogEventBegin(RealAMG_Linear, 0, 0, 0, 0));
  if (!h->gradient && S->br == 1) PetscCall(EntitiesAreLarge(S, &large));
  if (h->gradient || S->br > 1 || large) PetscCall(EntitiesFind(S, &h->entities));
  if (h->gradient) h->edges = PETSC_TRUE;
  else if (h->entities.leader) PetscCall(EntitiesAreOfEdgeElements(S, &h->entities, &h->edges));
  PetscCall(PetscLogEventEnd(RealAMG_Linear, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves both NULL where there is no coarse space. */
static PetscErrorCode FindLowestOrder(const RealMat *S, Hierarchy *h, RealMat **P, RealMat **coarse)
{
  Modes none = {1, NULL};

  PetscFunctionBegin;
  h->basis = BASIS_GIVEN;
  if (h->given) PetscCall(HierarchyTakeGiven(h, S, &none, P, coarse));
  if (*P) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscLogEventBegin(RealAMG_Linear, 0, 0, 0, 0));
  PetscCall(CoarsenToWhitney(S, &h->entities, P));
  PetscCall(PetscLogEventEnd(RealAMG_Linear, 0, 0, 0, 0));
  h->basis = *P ? BASIS_HIERARCHICAL : BASIS_UNKNOWN;
  if (*P) PetscCall(HierarchyMakeCoarse(S, *P, coarse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The factorization keeps its analysis for a level with the rows that it had. */
static PetscErrorCode Regroup(PC pc, Hierarchy *h, RealMat **P, RealMat **coarse, int *group)
{
  const Factored *earlier = &h->cycle.factored;
  LevelFacts      facts   = {.rows = (double)(*coarse)->rows->N, .waves = h->waves};

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size((*coarse)->comm, &facts.ranks));
  *group = earlier->outcome.rows == (*coarse)->rows->N ? earlier->group : 0;
  if (!*group && facts.ranks > 1) PetscCall(OrderingForecast(pc, *coarse, &facts.fill));
  if (!*group) *group = PlanFactorGroup(&facts);
  if (*group > 1) PetscCall(RealMatRegroup(coarse, *group, *group));
  if (*group > 1) PetscCall(RealMatRegroup(P, 1, *group));
  PetscBool other = *group != earlier->group || (*coarse)->m != earlier->rows || earlier->outcome.reason ? PETSC_TRUE : PETSC_FALSE;

  PetscCall(AnyRank((*coarse)->comm, &other));
  if (other) PetscCall(FactoredDestroy(&h->cycle.factored));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpLevels(PC pc, const RealMat *S, Hierarchy *h, RealMat **P, RealMat **coarse)
{
  double faintest = 1;
  int    group    = 1;
  Level  level;

  PetscFunctionBegin;
  PetscCall(Regroup(pc, h, P, coarse, &group));
  PetscCall(PetscLogEventBegin(RealAMG_Pack, 0, 0, 0, 0));
  PetscCall(LevelCreatePatches(S, *P, &h->entities, h->basis == BASIS_GIVEN ? PETSC_TRUE : PETSC_FALSE, &faintest, &level));
  PetscCall(CycleTakeLevel(&h->cycle, S, NULL, &level));
  PetscCall(PetscLogEventEnd(RealAMG_Pack, 0, 0, 0, 0));
  const RealCSR *own    = &(*coarse)->own;
  const double   growth = 1 + PetscMin(largest_shift, shift_of_faintest * faintest);

  for (int32_t i = 0; i < (*coarse)->m; i++) {
    own->a[own->i[i]] *= growth;
    if (own->im) own->im[own->i[i]] *= growth;
  }
  PetscCall(FactoredSetUp(pc, *coarse, group, (int64_t)S->rows->N * S->br, &h->cycle.factored));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EdgesSetUp(PC pc, const RealMat *S, Hierarchy *h)
{
  RealMat *P = NULL, *coarse = NULL;
  LowModes low = {0, 0};

  PetscFunctionBegin;
  PetscCall(FindLowestOrder(S, h, &P, &coarse));
  if (P && h->waves) PetscCall(SpectrumProbe(coarse, &low));
  h->inertia = low.inertia;
  if (!P && h->waves) h->obstacle = OBSTACLE_NO_LOWEST_ORDER;
  else if (P && !PlanEdgesResolveWaves(low.inertia)) h->obstacle = OBSTACLE_UNRESOLVED;
  else if (P) PetscCall(SetUpLevels(pc, S, h, &P, &coarse));
  else h->edges = PETSC_FALSE;
  PetscCall(RealMatDestroy(&P));
  PetscCall(RealMatDestroy(&coarse));
  PetscFunctionReturn(PETSC_SUCCESS);
}
