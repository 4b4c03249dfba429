/* The hierarchy for edge elements of higher order: patches, over the elements of lowest order. Those are factored, or left to AMS. Only AMS
   needs the discrete gradient, since the gradients of higher order lie inside the patches, and those of lowest order in the coarse level. */
#include "multigrid/hierarchy.h"
#include "factor/ordering.h"
#include "sys/collective.h"
#include "sys/package.h"

/* Where nothing conducts, the coarse level is singular, and a Krylov method stalls at a residual of about 1e-13 over the root of the share by
   which its diagonal grows. That is the first share, but no more than the second of what the faintest gradients have, or it would swamp them. */
static const double largest_shift = 1e-6, shift_of_faintest = 0.05;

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

static PetscErrorCode WeighAMS(PC pc, const RealMat *S, const Hierarchy *h, const RealMat *coarse, PetscBool *possible,
                               PetscBool *preferred)
{
  LevelFacts facts = {.finestEntries = (double)RealMatLocalEntries(S) * S->br * S->br};

  PetscFunctionBegin;
  *possible = *preferred = PETSC_FALSE;
  if (h->waves || h->lowest == LOWEST_FACTOR) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(AMSHasInterpolation(pc, possible));
  PetscCheck(*possible || h->lowest == LOWEST_AUTO, S->comm, PETSC_ERR_ARG_WRONGSTATE,
             "AMS below edge elements of higher order needs their discrete gradient and interpolation. Call PCTTSCSPSetDiscreteGradient() "
             "and PCTTSCSPSetInterpolations(), or use -pc_realamg_lowest_order auto");
  *preferred = *possible;
  if (!*possible || h->lowest == LOWEST_AMS) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(AllReduce(S->comm, &facts.finestEntries, 1, MPI_DOUBLE, MPI_SUM));
  PetscCall(OrderingForecast(pc, coarse, &facts.fill));
  if (PlanFactorIsCheap(&facts)) *preferred = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves AMS empty in a basis where it cannot find them. */
static PetscErrorCode FindAuxiliarySpaces(PC pc, const RealMat *S, Hierarchy *h, const RealMat *P)
{
  PetscBool   found = PETSC_FALSE;
  PetscLayout unknowns;

  PetscFunctionBegin;
  PetscCall(PetscLayoutCreateFromSizes(S->comm, (PetscInt)S->m * S->br, PETSC_DECIDE, 1, &unknowns));
  PetscCall(AMSCreateTransfers(pc, unknowns, S->arrangement, &h->ams));
  PetscCall(PetscLayoutDestroy(&unknowns));
  PetscCall(AMSDescendToLowestOrder(S, h->basis == BASIS_GIVEN ? h->given : NULL, P, &h->ams, &found));
  if (!found) PetscCall(PetscInfo(pc, "The gradient's integrals along the edges were not found, so the lowest order is factored\n"));
  if (!found) PetscCall(AMSDestroy(&h->ams));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FactorLowestOrder(PC pc, const RealMat *S, Hierarchy *h, RealMat *coarse, int group, double faintest)
{
  const RealCSR *own    = &coarse->own;
  const double   growth = 1 + PetscMin(largest_shift, shift_of_faintest * faintest);

  PetscFunctionBegin;
  for (int32_t i = 0; i < coarse->m; i++) {
    own->a[own->i[i]] *= growth;
    if (own->im) own->im[own->i[i]] *= growth;
  }
  PetscCall(FactoredSetUp(pc, coarse, group, (int64_t)S->rows->N * S->br, &h->cycle.factored));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpLevels(PC pc, const RealMat *S, Hierarchy *h, RealMat **P, RealMat **coarse)
{
  PetscBool possible = PETSC_FALSE, preferred = PETSC_FALSE;
  double    faintest = 1;
  int       group    = 1;
  Level     level;

  PetscFunctionBegin;
  PetscCall(WeighAMS(pc, S, h, *coarse, &possible, &preferred));
  if (preferred) PetscCall(FindAuxiliarySpaces(pc, S, h, *P));
  if (!h->ams.source) PetscCall(Regroup(pc, h, P, coarse, &group));
  PetscCall(PetscLogEventBegin(RealAMG_Pack, 0, 0, 0, 0));
  PetscCall(LevelCreatePatches(S, *P, &h->entities, h->basis == BASIS_GIVEN ? PETSC_TRUE : PETSC_FALSE, &faintest, &level));
  PetscCall(CycleTakeLevel(&h->cycle, S, NULL, &level));
  PetscCall(PetscLogEventEnd(RealAMG_Pack, 0, 0, 0, 0));
  if (!h->ams.source) PetscCall(FactorLowestOrder(pc, S, h, *coarse, group, faintest));
  if (possible && !preferred && h->cycle.factored.outcome.reason == PC_FACTOR_OUTMEMORY) PetscCall(FindAuxiliarySpaces(pc, S, h, *P));
  if (!h->ams.source) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FactoredDestroy(&h->cycle.factored));
  h->ams.S = RealMatReference(*coarse);
  PetscCall(AMSAddLevel(pc, &h->ams, &h->cycle));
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
