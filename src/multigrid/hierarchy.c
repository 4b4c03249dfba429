/* First all the matrices, as multigrid/levels.c decides at each; then the last one's solver; and then the others, packed for the cycle. */
#include "multigrid/hierarchy.h"
#include "factor/ordering.h"
#include "sys/collective.h"
#include "sys/memory.h"
#include "sys/package.h"

/* Aggregation has stalled where it leaves more than this share of the unknowns. */
static const double stalled = 0.8;

typedef struct {
  int        last;
  RealMat   *S[CYCLE_MAX_LEVELS], *P[CYCLE_MAX_LEVELS];
  Modes      modes[CYCLE_MAX_LEVELS];
  LevelFacts facts[CYCLE_MAX_LEVELS];
} Stack;

static PetscErrorCode ModesCopy(const Modes *from, const RealMat *S, int32_t nodes, Modes *to)
{
  const size_t n = (size_t)nodes * S->bc * from->count;

  PetscFunctionBegin;
  PetscCall(ModesDestroy(to));
  to->count = from->count;
  if (from->values) PetscCall(MallocLarge(n, &to->values));
  if (from->values) PetscCall(PetscArraycpy(to->values, from->values, n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GatherLevelFacts(const Hierarchy *h, Stack *stack)
{
  const int      l     = stack->last;
  const RealMat *S     = stack->S[l];
  LevelFacts    *facts = &stack->facts[l];

  PetscFunctionBegin;
  *facts =
      (LevelFacts){.level = l, .rows = (double)S->rows->N * S->br, .entries = (double)RealMatLocalEntries(S) * S->br * S->br, .bs = S->br};
  PetscCall(AllReduce(S->comm, &facts->entries, 1, MPI_DOUBLE, MPI_SUM));
  PetscCallMPI(MPI_Comm_size(S->comm, &facts->ranks));
  if (h->wish == PC_REALAMG_HIERARCHY_AUTO) PetscCall(TTSCSPHasExternalPackage("hypre", &facts->hypre));
  facts->finestEntries = stack->facts[0].entries;
  facts->modes         = h->near ? PETSC_TRUE : PETSC_FALSE;
  facts->linear        = h->basis && l == 1 ? PETSC_TRUE : PETSC_FALSE;
  facts->waves         = h->waves;
  facts->layer         = h->layer;
  if (h->waves && l > 0 && stack->modes[l].count) PetscCall(ModesMeasureInertia(S, &stack->modes[l], &facts->inertia));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves the last level onto fewer ranks. */
static PetscErrorCode RegroupLast(Stack *stack, int group)
{
  const int   l    = stack->last;
  PetscLayout from = NULL;

  PetscFunctionBegin;
  if (group == 1 || l == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscLayoutReference(stack->S[l]->rows, &from));
  PetscCall(RealMatRegroup(&stack->S[l], group, group));
  PetscCall(RealMatRegroup(&stack->P[l - 1], 1, group));
  PetscCall(ModesMove(from, stack->S[l]->rows, stack->S[l]->br, &stack->modes[l]));
  PetscCall(PetscLayoutDestroy(&from));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HierarchyMakeCoarse(const RealMat *fine, const RealMat *P, RealMat **coarse)
{
  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(RealAMG_Galerkin, 0, 0, 0, 0));
  PetscCall(RealMatGalerkin(fine, P, coarse));
  PetscCall(PetscLogEventEnd(RealAMG_Galerkin, 0, 0, 0, 0));
  const RealMat *S = *coarse;

  for (int32_t i = 0; i < S->m * S->br; i++) {
    if (RealMatDiagonal(S, i) == 0) S->own.a[(size_t)S->own.i[i / S->br] * S->br * S->br + (size_t)(i % S->br) * (S->br + 1)] = 1;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the level that the last one's P leads to. */
static PetscErrorCode Descend(Stack *stack)
{
  const int l = stack->last++;

  return HierarchyMakeCoarse(stack->S[l], stack->P[l], &stack->S[l + 1]);
}

PetscErrorCode HierarchyTakeGiven(Hierarchy *h, const RealMat *S, Modes *modes, RealMat **P, RealMat **coarse)
{
  PetscBool local = PETSC_FALSE;
  LowModes  low = {0, 0}, finer = {0, 0};

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(RealAMG_Linear, 0, 0, 0, 0));
  PetscCall(CoarsenAsGiven(S, h->given, h->edges, modes, P));
  PetscCall(TransferIsLocal(S, *P, &local));
  PetscCall(PetscLogEventEnd(RealAMG_Linear, 0, 0, 0, 0));
  if (!local) h->refusal = "its rows are not numbered as the matrix's are";
  else if (!(*P)->cols->N) h->refusal = "all of its functions are constrained";
  else PetscCall(HierarchyMakeCoarse(S, *P, coarse));
  if (!h->refusal && (h->waves || h->edges)) PetscCall(SpectrumProbe(*coarse, &low));
  if (PlanMayBeRough(low.least)) PetscCall(SpectrumProbe(S, &finer));
  if (PlanIsRough(low.least, finer.least)) h->refusal = "it holds no smooth function";
  if (h->refusal) PetscCall(RealMatDestroy(P));
  if (h->refusal) PetscCall(RealMatDestroy(coarse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DropLast(Stack *stack)
{
  PetscFunctionBegin;
  PetscCall(ModesDestroy(&stack->modes[stack->last]));
  PetscCall(RealMatDestroy(&stack->S[stack->last--]));
  if (stack->last >= 0) PetscCall(RealMatDestroy(&stack->P[stack->last]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ForgetCoarsening(Hierarchy *h)
{
  PetscFunctionBegin;
  PetscCall(RealMatDestroy(&h->linear));
  PetscCall(ModesDestroy(&h->linearModes));
  PetscCall(LikenessDestroy(&h->likeness));
  h->basis = BASIS_UNKNOWN;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DescendToLinear(Hierarchy *h, Stack *stack)
{
  RealMat *S = stack->S[0];

  PetscFunctionBegin;
  if (h->given || !h->linear) {
    PetscCall(RealMatDestroy(&h->linear));
    h->basis = BASIS_GIVEN;
    if (h->given && !h->refusal) PetscCall(HierarchyTakeGiven(h, S, &stack->modes[0], &h->linear, &stack->S[1]));
    if (h->refusal) PetscCall(ModesDestroy(&stack->modes[0]));
    if (h->refusal) PetscCall(ModesCreate(S, h->near, &stack->modes[0]));
    PetscCall(PetscLogEventBegin(RealAMG_Linear, 0, 0, 0, 0));
    if (!h->linear) PetscCall(CoarsenToLinear(S, &stack->modes[0], &h->linear, &h->basis));
    PetscCall(PetscLogEventEnd(RealAMG_Linear, 0, 0, 0, 0));
    if (!h->linear) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(ModesCopy(&stack->modes[0], h->linear, h->linear->n, &h->linearModes));
  }
  PetscCall(ModesDestroy(&stack->modes[0]));
  PetscCall(ModesCopy(&h->linearModes, h->linear, h->linear->n, &stack->modes[1]));
  stack->P[0] = RealMatReference(h->linear);
  if (stack->S[1]) stack->last++;
  else PetscCall(Descend(stack));
  PetscCall(GatherLevelFacts(h, stack));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DescendByAggregation(Hierarchy *h, Stack *stack, PetscBool *descended)
{
  const int l = stack->last;

  PetscFunctionBegin;
  *descended = PETSC_FALSE;
  if (l + 1 == CYCLE_MAX_LEVELS) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RegroupLast(stack, PlanGroup(stack->facts[l].rows, stack->facts[l].ranks)));
  PetscCall(ModesCopy(&stack->modes[l], stack->S[l], stack->S[l]->m, &stack->modes[l + 1]));
  PetscCall(PetscLogEventBegin(RealAMG_Coarsen, 0, 0, 0, 0));
  PetscCall(CoarsenByAggregation(stack->S[l], PlanStrength(&stack->facts[l]), &stack->modes[l + 1], &stack->P[l]));
  PetscCall(PetscLogEventEnd(RealAMG_Coarsen, 0, 0, 0, 0));
  if (stack->P[l] && (double)stack->P[l]->cols->N * stack->P[l]->bc < stalled * stack->facts[l].rows) {
    *descended = PETSC_TRUE;
    PetscCall(Descend(stack));
    PetscCall(GatherLevelFacts(h, stack));
  } else {
    PetscCall(RealMatDestroy(&stack->P[l]));
    PetscCall(ModesDestroy(&stack->modes[l + 1]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CorrectLast(Hierarchy *h, Stack *stack)
{
  const LevelFacts *facts = &stack->facts[stack->last];
  const int         base  = h->basis ? 1 : 0;

  PetscFunctionBegin;
  h->excess = 0;
  if (!PlanCorrectsDispersion(facts)) PetscFunctionReturn(PETSC_SUCCESS);
  if (!stack->modes[0].count && !base) PetscCall(ModesCreate(stack->S[0], h->near, &stack->modes[0]));
  PetscCall(PetscLogEventBegin(RealAMG_Coarsen, 0, 0, 0, 0));
  PetscCall(DispersionCorrect(stack->S, stack->P, base, &stack->modes[base], stack->last, facts->inertia, &h->excess));
  PetscCall(PetscLogEventEnd(RealAMG_Coarsen, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FactorLast(PC pc, Hierarchy *h, Stack *stack)
{
  LevelFacts *facts = &stack->facts[stack->last];
  int         group = h->cycle.factored.group;

  PetscFunctionBegin;
  if (!group && facts->ranks > 1 && facts->fill.entries == 0) PetscCall(OrderingForecast(pc, stack->S[stack->last], &facts->fill));
  if (!group) group = stack->last ? PlanFactorGroup(facts) : 1;
  PetscCall(CorrectLast(h, stack));
  PetscCall(RegroupLast(stack, group));
  PetscCall(FactoredSetUp(pc, stack->S[stack->last], group, (int64_t)stack->facts[0].rows, &h->cycle.factored));
  h->inertia = h->reused ? h->inertia : facts->inertia;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Descends until the plan ends it, and gives that end. */
static PetscErrorCode CoarsenAfresh(PC pc, Hierarchy *h, Stack *stack, LevelPlan *plan)
{
  PetscBool descended = PETSC_TRUE, mayFactor = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(ModesCreate(stack->S[0], h->near, &stack->modes[0]));
  if (h->given || stack->facts[0].rows > COARSEST_SIZE) PetscCall(DescendToLinear(h, stack));
  while (descended) {
    LevelFacts *facts = &stack->facts[stack->last];

    *plan = PlanLevel(facts);
    if (*plan == LEVEL_GET_FILL) {
      PetscCall(OrderingForecast(pc, stack->S[stack->last], &facts->fill));
      *plan = PlanLevel(facts);
    }
    if (*plan == LEVEL_FACTOR && mayFactor) {
      PetscCall(FactorLast(pc, h, stack));
      if (h->waves || !h->cycle.factored.outcome.reason) break;
      PetscCall(FactoredDestroy(&h->cycle.factored)); /* a definite matrix can do without */
      mayFactor = PETSC_FALSE;
    } else if (*plan != LEVEL_AGGREGATE && *plan != LEVEL_FACTOR) break;
    PetscCall(DescendByAggregation(h, stack, &descended));
    *plan = LEVEL_DENSE;
  }
  if (!h->waves || *plan == LEVEL_FACTOR) PetscFunctionReturn(PETSC_SUCCESS);
  if (*plan == LEVEL_UNRESOLVED) PetscCall(DropLast(stack));
  if (stack->last == 0) h->obstacle = OBSTACLE_UNRESOLVED;
  else PetscCall(FactorLast(pc, h, stack));
  *plan = LEVEL_FACTOR;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes the cycle's transfers for the new matrix. Clears reused where its last level no longer serves. */
static PetscErrorCode CoarsenAsBefore(PC pc, Hierarchy *h, Stack *stack, LevelPlan *plan)
{
  PetscFunctionBegin;
  while (h->cycle.transfers[stack->last]) {
    stack->P[stack->last] = RealMatReference(h->cycle.transfers[stack->last]);
    PetscCall(Descend(stack));
    const int    l    = stack->last;
    const Modes *kept = !h->cycle.transfers[l] ? &h->lastModes : l == 1 ? &h->baseModes : NULL;

    if (kept) PetscCall(ModesCopy(kept, stack->S[l], stack->S[l]->m, &stack->modes[l]));
    PetscCall(GatherLevelFacts(h, stack));
  }
  *plan = h->cycle.factored.group ? LEVEL_FACTOR : LEVEL_DENSE;
  if (h->waves && !PlanLevelStillServes(h->inertia, stack->facts[stack->last].inertia)) h->reused = PETSC_FALSE;
  else if (*plan == LEVEL_FACTOR) PetscCall(FactorLast(pc, h, stack));
  if (h->cycle.factored.outcome.reason) h->reused = PETSC_FALSE;
  while (!h->reused && stack->last > 0) PetscCall(DropLast(stack));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The libraries know no blocks. The level above keeps its own, since it sees the same unknowns in the same order. */
static PetscErrorCode FinishByLibrary(PC pc, Hierarchy *h, RealMat *S)
{
  RealMat *expanded;

  PetscFunctionBegin;
  if (S->br > 1) h->cycle.keep = PETSC_FALSE;
  PetscCall(RealMatExpand(S, &expanded));
  if (h->used == PC_REALAMG_HIERARCHY_HYPRE) PetscCall(HierarchyFromHypre(expanded, &h->coarsening, &h->cycle));
  else PetscCall(HierarchyFromGAMG(pc, expanded, h->near, &h->coarsening, &h->cycle));
  PetscCall(RealMatDestroy(&expanded));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddLevel(Hierarchy *h, const Stack *stack, int l)
{
  RealMat *const S = stack->S[l], *const P = stack->P[l];
  PetscBool quadratic = PETSC_FALSE, large = PETSC_FALSE;
  Level     level;

  PetscFunctionBegin;
  if (h->layer && l == 0 && h->basis) {
    double entries = (double)RealMatLocalEntries(P);

    PetscCall(AllReduce(S->comm, &entries, 1, MPI_DOUBLE, MPI_SUM));
    PetscCall(EntitiesAreLarge(S, &large));
    /* A hierarchical basis has just one entry for each coarse node. */
    quadratic = !large && entries > (double)P->cols->N ? PETSC_TRUE : PETSC_FALSE;
  }
  const Smoother smoother = PlanSmoother(&stack->facts[l], l == 0 && h->basis && !(quadratic && S->br == 1));

  if (smoother == SMOOTH_NODES) {
    PetscCall(CycleAddLevel(&h->cycle, S, P));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscLogEventBegin(RealAMG_Pack, 0, 0, 0, 0));
  if (l > 0) PetscCall(EntitiesDestroy(&h->entities));
  if (!h->entities.leader) PetscCall(EntitiesFind(S, &h->entities));
  PetscCall(LevelCreatePatches(S, P, &h->entities, smoother == SMOOTH_STARS ? PETSC_TRUE : PETSC_FALSE, NULL, &level));
  PetscCall(CycleTakeLevel(&h->cycle, S, P, &level));
  PetscCall(PetscLogEventEnd(RealAMG_Pack, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Pack(PC pc, Hierarchy *h, Stack *stack, LevelPlan plan)
{
  RealMat *last = stack->S[stack->last];

  PetscFunctionBegin;
  if (h->obstacle || h->cycle.factored.outcome.reason) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CycleForgetTransfers(&h->cycle));
  PetscCall(ModesDestroy(&h->baseModes));
  PetscCall(ModesDestroy(&h->lastModes));
  if (h->waves && h->basis) PetscCall(ModesCopy(&stack->modes[1], stack->S[1], stack->S[1]->m, &h->baseModes));
  if (h->waves) PetscCall(ModesCopy(&stack->modes[stack->last], last, last->m, &h->lastModes));
  for (int l = 0; l < stack->last; l++) {
    PetscCall(AddLevel(h, stack, l));
    PetscCall(RealMatDestroy(&stack->S[l]));
    PetscCall(RealMatDestroy(&stack->P[l]));
  }
  if (plan == LEVEL_DENSE) PetscCall(CycleAddLevel(&h->cycle, last, NULL));
  if (plan == LEVEL_HYPRE) h->used = PC_REALAMG_HIERARCHY_HYPRE;
  if (plan == LEVEL_HYPRE) PetscCall(FinishByLibrary(pc, h, last));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* sameKind says that the earlier matrix was complex too, or real too. */
static PetscErrorCode SetUpNodal(PC pc, RealMat *S, PetscBool sameKind, Hierarchy *h)
{
  const int library = (h->wish == PC_REALAMG_HIERARCHY_HYPRE || h->wish == PC_REALAMG_HIERARCHY_GAMG) && !h->waves && !h->given;
  Stack     stack   = {.S = {RealMatReference(S)}};
  LevelPlan plan    = LEVEL_DENSE;
  PetscBool alike   = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(LikenessHolds(&h->likeness, S, h->near, &alike));
  h->reused = alike && h->cycle.keep && h->cycle.transfers[0] && sameKind && !h->given ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(GatherLevelFacts(h, &stack));
  if (h->reused) PetscCall(CoarsenAsBefore(pc, h, &stack, &plan));
  if (!h->reused) {
    PetscCall(CycleDestroy(&h->cycle));
    /* A program that sets up only once does not pay for keeping the transfers. */
    h->cycle.keep = alike;
    if (!alike) PetscCall(ForgetCoarsening(h));
    PetscCall(LikenessTake(S, h->near, &h->likeness));
    h->used = library ? h->wish : PC_REALAMG_HIERARCHY_AGGREGATION;
    if (!library) PetscCall(CoarsenAfresh(pc, h, &stack, &plan));
  }
  if (library && !h->reused && stack.facts[0].rows > COARSEST_SIZE) PetscCall(FinishByLibrary(pc, h, S));
  else PetscCall(Pack(pc, h, &stack, plan));
  while (stack.last >= 0) PetscCall(DropLast(&stack));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HierarchySetUp(PC pc, RealMat *S, Hierarchy *h)
{
  const PetscBool waves = S->own.im ? PETSC_TRUE : PETSC_FALSE, sameKind = waves == h->waves ? PETSC_TRUE : PETSC_FALSE;

  PetscFunctionBegin;
  h->waves    = waves;
  h->obstacle = OBSTACLE_NONE;
  h->refusal  = NULL;
  PetscCall(LayerFind(S, &h->layer));
  PetscCall(CycleClear(&h->cycle));
  PetscCall(AMSDestroy(&h->ams));
  if (h->edges) {
    h->reused = PETSC_FALSE;
    h->used   = PC_REALAMG_HIERARCHY_AGGREGATION;
    h->excess = 0;
    PetscCall(ForgetCoarsening(h));
    PetscCall(sameKind ? CycleForgetTransfers(&h->cycle) : CycleDestroy(&h->cycle));
    PetscCall(EdgesSetUp(pc, S, h));
  }
  if (!h->edges) PetscCall(SetUpNodal(pc, S, sameKind, h));
  PetscCall(EntitiesDestroy(&h->entities));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HierarchyDestroy(Hierarchy *h)
{
  PetscFunctionBegin;
  PetscCall(CycleDestroy(&h->cycle));
  PetscCall(AMSDestroy(&h->ams));
  PetscCall(ForgetCoarsening(h));
  PetscCall(ModesDestroy(&h->baseModes));
  PetscCall(ModesDestroy(&h->lastModes));
  PetscCall(EntitiesDestroy(&h->entities));
  PetscFunctionReturn(PETSC_SUCCESS);
}
