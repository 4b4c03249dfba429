/* Gathers the facts, has the plan carried out, and reports back what came of it until a rung stands. */
#include "backends/hints.h"
#include "backends/real.h"
#include "factor/ordering.h"
#include "factor/precision.h"
#include "multigrid/hierarchy.h"
#include "pc/ttscspimpl.h"
#include "sys/collective.h"
#include "sys/failure.h"
#include "sys/package.h"

/* Cubic scalar elements have half of their unknowns in pairs, and quadratic ones next to none. */
static const double many_twins = 0.3;
/* The constant has less energy than this, relative to the diagonal, in nodal elements, and more in edge elements. */
static const double smooth_constant = 0.07;

static PetscErrorCode GatherHints(PC pc, Facts *facts)
{
  const Hint   geometry[] = {HINT_COORDINATES, HINT_CONSTANT_X, HINT_INTERPOLATION, HINT_INTERPOLATION_X};
  const Mat    A          = REAL_SCALARS ? ((const PC_TTSCSP *)pc->data)->op.A : pc->pmat;
  PetscObject  gradient, points, linear, other = NULL;
  MatNullSpace modes;

  PetscFunctionBegin;
  PetscCall(HintGet(pc, HINT_GRADIENT, &gradient));
  PetscCall(HintGet(pc, HINT_COORDINATES, &points));
  PetscCall(HintGet(pc, HINT_LINEAR_SPACE, &linear));
  for (int k = 0; k < 4 && !other; k++) PetscCall(HintGet(pc, geometry[k], &other));
  PetscCall(MatGetNearNullSpace(A, &modes));
  if (!modes && !REAL_SCALARS) PetscCall(MatGetNearNullSpace(pc->mat, &modes));
  facts->gradient    = gradient ? PETSC_TRUE : PETSC_FALSE;
  facts->edges       = gradient && other ? PETSC_TRUE : PETSC_FALSE;
  facts->modes       = modes || points ? PETSC_TRUE : PETSC_FALSE;
  facts->linearSpace = linear ? PETSC_TRUE : PETSC_FALSE;
  if (facts->modes && !gradient) PetscCall(OperatorMeasureBulk(&((const PC_TTSCSP *)pc->data)->op, modes, (Vec)points, &facts->bulk));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TTSCSPGatherFacts(PC pc, PetscBool samePattern)
{
  PC_TTSCSP  *ts     = (PC_TTSCSP *)pc->data;
  Facts      *facts  = &ts->facts;
  const Facts before = *facts;
  PetscLayout rows;
  double      entries = 0;

  PetscFunctionBegin;
  PetscCall(AIJGetLayouts(ts->op.A, &rows, NULL));
  PetscCall(PairMatCountEntries(ts->op.A, &entries));
  *facts = (Facts){.rows = (double)rows->N, .entries = entries, .symmetry = ts->op.symmetry, .asymmetry = ts->op.asymmetry};
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)pc), &facts->ranks));
  PetscCall(GatherHints(pc, facts));
  facts->cocg      = before.cocg;
  facts->inertia   = ts->op.sector.inertia;
  facts->softness  = ts->op.sector.softness;
  facts->zeros     = ts->op.sector.arc.zeros;
  facts->twins     = ts->op.twins > many_twins ? PETSC_TRUE : PETSC_FALSE;
  facts->nodal     = ts->op.sector.constantIsSmooth && cabs(facts->softness) < smooth_constant ? PETSC_TRUE : PETSC_FALSE;
  facts->blockSize = PetscMax(rows->bs, 1);
  facts->spread    = ts->op.sector.arc.hi - ts->op.sector.arc.lo;
  ts->aim          = PlanAim(&ts->op.sector);
  /* The other variants add a multiple of V to S. */
  if (VariantIsPencil(&Variants[ts->variant], ts->V ? PETSC_TRUE : PETSC_FALSE)) facts->indefinite = ts->aim.indefinite;
  if (samePattern && before.entries == facts->entries && before.edges == facts->edges) PlanInherit(facts, &before, ts->plan.rung);
  PetscCall(PetscInfo(pc,
                      "Facts: inertia %.2e, softness %.2e%+.2ei, spread %.0f degrees, twins %.2f, zeros %.0f, nodal %d, indefinite %d, "
                      "bulk %.3g\n",
                      facts->inertia, creal(facts->softness), cimag(facts->softness), facts->spread * 180 / PETSC_PI, ts->op.twins,
                      facts->zeros, (int)facts->nodal, (int)facts->indefinite, facts->bulk));
  ts->solves = ts->steps = 0;
  ts->proven             = PC_TTSCSP_INNER_AUTO;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TTSCSPMethodIsNamed(PC pc, PetscBool *named)
{
  PC_TTSCSP *ts = (PC_TTSCSP *)pc->data;

  PetscFunctionBegin;
  *named = ts->variantNamed || ts->alpha > 0 || ts->beta > 0 || ts->choice != PC_TTSCSP_PARAMETERS_AUTO ? PETSC_TRUE : PETSC_FALSE;
  if (ts->preset != PC_TTSCSP_INNER_AUTO) *named = PETSC_TRUE;
  for (int k = 0; k < 2; k++) {
    if (k == 0 || ts->inner[k].ksp) PetscCallWithOptions(&ts->nested, pc, InnerNoticeUser(&ts->inner[k], pc));
    if (ts->inner[k].ownPC || ts->inner[k].ownKSP || ts->inner[k].ownTolerance) *named = PETSC_TRUE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GatherWishes(PC pc)
{
  PC_TTSCSP *ts = (PC_TTSCSP *)pc->data;

  PetscFunctionBegin;
  PetscCall(TTSCSPMethodIsNamed(pc, &ts->facts.paperOnly));
  if (ts->announced && ts->under != UNDER_KRYLOV) ts->facts.paperOnly = PETSC_TRUE;
  ts->facts.named = ts->preset;
  /* A nested PC of the user's own is for S. */
  if (!PlanHasHalfSteps(ts->preset) && ts->inner[0].ownPC) ts->facts.named = PC_TTSCSP_INNER_CHOLESKY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What the set-up of one inner solver, and where it is cheap or the only chance a trial, has to say against its rung. */
static PetscErrorCode ExamineInner(PC pc, Inner *inner, Finding *finding, const char **why)
{
  PC_TTSCSP *ts     = (PC_TTSCSP *)pc->data;
  PetscBool  passed = PETSC_TRUE;

  PetscFunctionBegin;
  if (!inner->shell || inner->ownPC || inner->imaginary) PetscFunctionReturn(PETSC_SUCCESS);
  const PC nested = inner->ksp->pc;

  ts->facts.negativeModes = ts->plan.halfSteps ? (double)PCRealAMGCountNegativeModes(nested) : 0;
  if (inner->refused) {
    *why     = inner->failure;
    *finding = PlanFactors(ts->plan.rung) ? FOUND_INDEFINITE : FOUND_EDGES;
  } else if (inner->failure[0]) {
    *why     = inner->failure;
    *finding = nested->failedreason == PC_FACTOR_OUTMEMORY ? FOUND_TOO_LARGE : FOUND_BROKEN;
    if (*finding == FOUND_TOO_LARGE)
      PetscCall(PetscStrncpy(ts->facts.evidence.shortage, inner->failure, sizeof(ts->facts.evidence.shortage)));
  } else if (PlanHasTooManyNegativeModes(&ts->facts) || (PCRealAMSFoundIndefinite(nested) && PlanIsSmall(&ts->facts))) {
    *finding = FOUND_INDEFINITE;
    *why     = "its set-up found the system to be indefinite";
  } else if (inner->tried != ts->plan.rung && !InnerIsDirect(inner) && (ts->facts.paperOnly || ts->plan.rung == PC_TTSCSP_INNER_ICC)) {
    PetscCall(TrialOfInner(pc, inner, &passed));
    if (passed) inner->tried = ts->plan.rung;
    else *finding = FOUND_SLOW, *why = "it was slow on a trial system";
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The order is kept for the factorization, so it is that of the matrix which would be factored in place of the plan's. */
static PetscErrorCode FetchFill(PC pc, const Plan *plan)
{
  PC_TTSCSP *ts = (PC_TTSCSP *)pc->data;
  Evidence  *e  = &ts->facts.evidence;
  Ordering   ordering;
  RealMat   *S = NULL;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(TTSCSP_Choose, 0, 0, 0, 0));
  PetscCall(OperatorFormPattern(&ts->op, plan->halfSteps ? PETSC_FALSE : PETSC_TRUE, &S));
  PetscCall(OrderingGet(pc, S, 0, &ordering));
  PetscCall(RealMatDestroy(&S));
  e->fill         = ordering.fill;
  e->fill.entries = PetscMax(e->fill.entries, 1);
  e->graph        = ordering.graph_entries;
  e->shape        = OrderingShape(&ordering, ts->facts.rows);
  PetscCall(PetscLogEventEnd(TTSCSP_Choose, 0, 0, 0, 0));
  PetscCall(PetscInfo(pc, "A real factor would have %.2e entries and take %.2e operations\n", e->fill.entries, e->fill.flops));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A factorization reads no hint. One of the wrong shape is still an error, or it would show only once the system has grown. */
static PetscErrorCode CheckUnreadHints(PC pc)
{
  const PC_TTSCSP *ts = (const PC_TTSCSP *)pc->data;
  PetscObject      gradient, linear;
  PetscLayout      rows;

  PetscFunctionBegin;
  PetscCall(AIJGetLayouts(ts->op.A, &rows, NULL));
  PetscCall(HintGet(pc, HINT_GRADIENT, &gradient));
  PetscCall(HintGet(pc, HINT_LINEAR_SPACE, &linear));
  if (ts->facts.edges && gradient) PetscCall(AMSCheckGradient(rows, (Mat)gradient));
  if (linear) PetscCall(LinearSpaceCheck(rows->comm, rows->n, rows->N, (Mat)linear));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TTSCSPPlan(PC pc, PetscBool estimate)
{
  PC_TTSCSP *ts = (PC_TTSCSP *)pc->data;
  Plan       plan;

  PetscFunctionBegin;
  PetscCall(GatherWishes(pc));
  PlanChoose(&ts->facts, &plan);
  if (plan.rung == PC_TTSCSP_INNER_AUTO) { /* an earlier matrix broke every rung, which says little about this one */
    ts->facts.evidence = (Evidence){0};
    PlanChoose(&ts->facts, &plan);
  }
  while (plan.rung != PC_TTSCSP_INNER_AUTO) {
    Finding     finding = FOUND_NOTHING;
    const char *why     = "";

    if (PlanWantsFill(&ts->facts, &plan)) {
      PetscCall(FetchFill(pc, &plan));
      PlanChoose(&ts->facts, &plan);
    }
    if (PlanFactors(plan.rung) && !ts->facts.paperOnly) PetscCall(CheckUnreadHints(pc));
    if (plan.rung != ts->plan.rung && !ts->estimate.found) ts->estimate.tried = PETSC_FALSE;
    ts->plan = plan;
    PetscCallWithOptions(&ts->nested, pc, TTSCSPSetUpSteps(pc, estimate));
    for (int k = 0; k < 2 && !finding && !plan.final; k++) PetscCall(ExamineInner(pc, &ts->inner[k], &finding, &why));
    if (!finding) break;
    if (finding == FOUND_INDEFINITE && ts->inner[0].combination.shift == 0 && !ts->inner[0].failure[0]) {
      double smooth = 0;

      PetscCall(TrialOfAngle(pc, &ts->inner[0], &smooth));
      if (PlanAimAgain(&ts->op.sector, smooth, &ts->aim)) continue;
    }
    PetscCall(PetscInfo(pc, "Leaving the rung %s\n", InnerNames[plan.rung]));
    PlanNote(&ts->facts, plan.rung, finding, why);
    PlanChoose(&ts->facts, &plan);
  }
  ts->facts.reduced = PETSC_FALSE;
  if (ts->ready && ts->inner[0].precision == PC_TTSCSP_PRECISION_AUTO)
    PetscCall(PrecisionIsReduced(ts->inner[0].ksp->pc, &ts->facts.reduced));
  if (!ts->ready) PetscCall(FailureSet(pc, PC_SUBPC_ERROR, "%s", ts->inner[ts->inner[0].failure[0] ? 0 : 1].failure));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TTSCSPIsCurrent(PC pc, PetscBool *current)
{
  const PC_TTSCSP *ts = (const PC_TTSCSP *)pc->data;
  PetscObjectState state;

  PetscFunctionBegin;
  *current = PETSC_FALSE;
  if (!ts->ready || ts->stale) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectStateGet((PetscObject)ts->op.A, &state));
  if (state == ts->engine.state) *current = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TTSCSPRefresh(PC pc, PetscBool estimate)
{
  PetscBool current = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(TTSCSPIsCurrent(pc, &current));
  if (current) PetscCall(TTSCSPPlan(pc, estimate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A monitor may ask for this while cocg is multiplying by the packed copy of A, so that copy outlives the new plan. */
PetscErrorCode TTSCSPEstimate(PC pc)
{
  Engine            *engine      = &((PC_TTSCSP *)pc->data)->engine;
  const Arrangement *arrangement = engine->arrangement;
  PackedMat         *packed      = engine->packed;

  PetscFunctionBegin;
  engine->packed = NULL;
  PetscCall(TTSCSPRefresh(pc, PETSC_TRUE));
  if (packed && engine->arrangement == arrangement) {
    PetscCall(PackedMatDestroy(&engine->packed));
    engine->packed = packed;
  } else PetscCall(PackedMatDestroy(&packed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TTSCSPAdvise(PC pc, const Progress *progress, double goal, PetscBool trial, Advice *advice)
{
  PC_TTSCSP *ts = (PC_TTSCSP *)pc->data;

  PetscFunctionBegin;
  if (PlanAdvise(&ts->facts, &ts->plan, progress, goal, trial) == ADVICE_GET_FILL) PetscCall(FetchFill(pc, &ts->plan));
  *advice = PlanAdvise(&ts->facts, &ts->plan, progress, goal, trial);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TTSCSPWeighColumns(PC pc, PetscInt columns, PetscInt iterations, PetscBool together)
{
  PC_TTSCSP *ts = (PC_TTSCSP *)pc->data;

  PetscFunctionBegin;
  if (!ts->watched || !ts->ready || ts->facts.paperOnly) PetscFunctionReturn(PETSC_SUCCESS);
  if (PlanAdviseColumns(&ts->facts, &ts->plan, (double)columns, (double)iterations, together) == ADVICE_GET_FILL)
    PetscCall(FetchFill(pc, &ts->plan));
  if (PlanAdviseColumns(&ts->facts, &ts->plan, (double)columns, (double)iterations, together) != ADVICE_CLIMB)
    PetscFunctionReturn(PETSC_SUCCESS);
  ts->facts.evidence.manyColumns = PETSC_TRUE;
  PetscCall(TTSCSPPlan(pc, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TTSCSPClimb(PC pc, const char why[], PetscBool *climbed)
{
  PC_TTSCSP *ts = (PC_TTSCSP *)pc->data;
  Plan       next;

  PetscFunctionBegin;
  PlanChooseNext(&ts->facts, &ts->plan, &next);
  *climbed = next.rung != PC_TTSCSP_INNER_AUTO && !next.final && !ts->facts.paperOnly ? PETSC_TRUE : PETSC_FALSE;
  if (ts->plan.rung == PC_TTSCSP_INNER_DIRECT) *climbed = ts->facts.reduced;
  if (!*climbed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscInfo(pc, "The rung %s is too slow\n", InnerNames[ts->plan.rung]));
  PlanNote(&ts->facts, ts->plan.rung, FOUND_SLOW, why);
  ts->solves = ts->steps = 0;
  PetscCall(FailureClear(pc));
  PetscCall(TTSCSPPlan(pc, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TTSCSPProve(PC pc)
{
  PC_TTSCSP *ts      = (PC_TTSCSP *)pc->data;
  PetscBool  current = PETSC_FALSE, climbed = PETSC_TRUE;

  PetscFunctionBegin;
  if (ts->proven == ts->plan.rung || ts->plan.final || ts->facts.paperOnly) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TTSCSPIsCurrent(pc, &current));
  while (current && climbed && ts->ready && ts->plan.rung != PC_TTSCSP_INNER_DIRECT) {
    PetscBool passed = PETSC_TRUE;

    PetscCall(TrialOfPlan(pc, &passed));
    if (passed) break;
    PetscCall(TTSCSPClimb(pc, "it was slow on a trial system", &climbed));
  }
  ts->proven = ts->plan.rung;
  PetscFunctionReturn(PETSC_SUCCESS);
}
