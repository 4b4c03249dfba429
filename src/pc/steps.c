/* From the plan and the user's wishes to parameters, inner solvers and a ready engine. */
#include "pc/ttscspimpl.h"

static const double quarter = PETSC_PI / 2;

static PetscBool GivenV(const PC_TTSCSP *ts)
{
  return ts->V && Variants[ts->variant].V == V_GIVEN_OR_W ? PETSC_TRUE : PETSC_FALSE;
}

Spectrum TTSCSPSpectrum(const PC_TTSCSP *ts, PetscBool margin)
{
  const Estimate *e    = &ts->estimate;
  const int       flip = ts->frame.sign < 0;
  Spectrum        s    = {FrameAngle(ts->frame, flip ? e->hi : e->lo), FrameAngle(ts->frame, flip ? e->lo : e->hi), e->size};

  if (!margin) return s;
  const double inexact = InnerIsDirect(&ts->inner[0]) ? 0 : 0.02;

  /* The margin does not carry a semidefinite pair out of its quadrant. */
  s.lo = PetscMax(s.lo - e->margin[flip] - inexact, s.lo > -1e-8 ? PetscMin(s.lo, 0) : -PETSC_PI);
  s.hi = PetscMin(s.hi + e->margin[!flip] + inexact, s.hi < quarter + 1e-8 ? PetscMax(s.hi, quarter) : PETSC_PI);
  return s;
}

double TTSCSPRate(const PC_TTSCSP *ts)
{
  const Spectrum spectrum = TTSCSPSpectrum(ts, PETSC_FALSE);

  if (!ts->estimate.found || !ts->plan.halfSteps || !VariantIsPencil(&Variants[ts->variant], GivenV(ts))) return -1;
  return ParametersRate(&Variants[ts->variant], &ts->parameters, &spectrum);
}

static int IsGiven(const PC_TTSCSP *ts)
{
  return ts->alpha > 0 || ts->beta > 0 || ts->choice == PC_TTSCSP_PARAMETERS_UNIT;
}

/* Under a Krylov method, or in a few stationary steps, an estimate would not win its time back. */
static int NeedsEstimate(const PC_TTSCSP *ts)
{
  const Variant *variant = &Variants[ts->variant];

  if (IsGiven(ts) || GivenV(ts)) return 0;
  return variant->rule == RULE_SIZE || variant->rule == RULE_GSOR || ts->choice == PC_TTSCSP_PARAMETERS_OPTIMAL ||
         ts->under == UNDER_RICHARDSON;
}

static PetscErrorCode MakeEstimate(PC pc)
{
  PC_TTSCSP        *ts     = (PC_TTSCSP *)pc->data;
  Inner            *inner  = &ts->inner[0];
  const Combination centre = {.factor = Phase(-ts->aim.centre)};
  const Demand      demand = inner->demand;

  PetscFunctionBegin;
  ts->estimate = (Estimate){.tried = PETSC_TRUE, .size = ts->op.scale};
  if (!ts->plan.halfSteps && ts->aim.indefinite) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(InnerSetUp(inner, pc, ts->plan.halfSteps ? ts->plan.rung : PC_TTSCSP_INNER_CHOLESKY, &ts->op, &centre, PETSC_FALSE));
  if (inner->failure[0]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(InnerFollow(inner, (Demand){OUTER_FLEXIBLE, 0}));
  if (!ts->aim.indefinite) PetscCall(EstimateAngles(&ts->op, ts->aim.centre, inner, &ts->estimate));
  if (Variants[ts->variant].rule == RULE_SIZE) PetscCall(EstimateSize(&ts->op, ts->aim.centre, ts->aim.frame, inner, &ts->estimate));
  PetscCall(InnerFollow(inner, demand));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Positive parameters reach only angles inside the frame. */
static void CentreFrame(PC_TTSCSP *ts, double angle)
{
  const double inside = FrameAngle(ts->frame, angle);

  if (inside < -1e-8 || inside > quarter + 1e-8) ts->frame = (Frame){angle - ts->frame.sign * quarter / 2, ts->frame.sign};
}

static Parameters Guess(PC_TTSCSP *ts, PetscBool scale)
{
  const Variant *variant = &Variants[ts->variant];
  Parameters     p       = {variant->rule == RULE_SIZE ? ts->estimate.size : 1, 1, 1};

  if (variant->rule != RULE_MIDDLE && variant->rule != RULE_SEARCH) return p;
  /* A stationary iteration with no estimate to correct it must be safe for every mode. */
  const double centre = ts->under == UNDER_SHORT_RICHARDSON ? ts->aim.middle : ts->aim.centre;

  if (variant->rule == RULE_MIDDLE) CentreFrame(ts, centre);
  const double   middle   = variant->rule == RULE_MIDDLE ? FrameAngle(ts->frame, centre) : quarter / 2;
  const Spectrum spectrum = {middle - quarter / 2, middle + quarter / 2, 0};

  if (variant->rule == RULE_MIDDLE) p = ParametersChoose(variant, &spectrum, PETSC_FALSE);
  if (scale && !GivenV(ts)) p.omega = ParametersScaling(variant, &p, &spectrum);
  return p;
}

static double Iterations(double rate, double rtol)
{
  return rate < 1 ? ceil(log(PetscClipInterval(rtol, 1e-16, 0.5)) / log(PetscMax(rate, 1e-16))) : PETSC_MAX_REAL;
}

/* Whether the best parameters repay a second set-up, over the guessed ones that the estimate used. */
static PetscErrorCode Improve(PC_TTSCSP *ts)
{
  const Variant *variant  = &Variants[ts->variant];
  const Frame    frame    = ts->frame;
  Spectrum       spectrum = TTSCSPSpectrum(ts, PETSC_TRUE);
  /* No parameter beats the inner solver's own rate. */
  const double floor = InnerIsDirect(&ts->inner[0]) ? 0 : InnerVaries(&ts->inner[0]) ? 0.01 : 0.3;

  PetscFunctionBegin;
  ts->parameters.omega = ParametersScaling(variant, &ts->parameters, &spectrum);
  const double guessed = Iterations(PetscMax(ParametersRate(variant, &ts->parameters, &spectrum), floor), ts->rtol);

  CentreFrame(ts, (ts->estimate.lo + ts->estimate.hi) / 2);
  spectrum              = TTSCSPSpectrum(ts, PETSC_TRUE);
  const Parameters best = ParametersChoose(variant, &spectrum, PETSC_TRUE);

  if (Iterations(PetscMax(ParametersRate(variant, &best, &spectrum), floor), ts->rtol) < guessed) ts->parameters = best;
  else ts->frame = frame;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChooseParameters(PC_TTSCSP *ts)
{
  const Variant  *variant   = &Variants[ts->variant];
  const PetscBool automatic = ts->choice == PC_TTSCSP_PARAMETERS_AUTO ? PETSC_TRUE : PETSC_FALSE;

  PetscFunctionBegin;
  ts->frame = ts->aim.frame;
  if (IsGiven(ts)) {
    ts->parameters = (Parameters){ts->alpha > 0 ? ts->alpha : 1, ts->beta > 0 ? ts->beta : 1, 1};
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  ts->parameters = Guess(ts, automatic && ts->under != UNDER_KRYLOV ? PETSC_TRUE : PETSC_FALSE);
  if (!NeedsEstimate(ts) || !ts->estimate.found) PetscFunctionReturn(PETSC_SUCCESS);
  if (automatic && variant->rule == RULE_MIDDLE) PetscCall(Improve(ts));
  else {
    ts->frame = ts->aim.frame;
    CentreFrame(ts, (ts->estimate.lo + ts->estimate.hi) / 2);
    const Spectrum spectrum = TTSCSPSpectrum(ts, automatic);

    ts->parameters = ParametersChoose(variant, &spectrum, automatic);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Stretch(PC_TTSCSP *ts)
{
  Engine   *engine = &ts->engine;
  PetscBool cycle;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)ts->inner[0].ksp->pc, PCREALAMG, &cycle));
  if (!cycle || ts->inner[0].ownKSP || IsGiven(ts) || ts->choice != PC_TTSCSP_PARAMETERS_AUTO || ts->under != UNDER_KRYLOV ||
      ts->variant != PC_TTSCSP_VARIANT_TTSCSP)
    PetscFunctionReturn(PETSC_SUCCESS);
  ts->stretch = PlanStretch(&ts->op.sector, &ts->aim, PETSC_FALSE);
  for (int k = 0; k < engine->nsteps; k++) engine->steps[k].gamma *= ts->stretch;
  PetscFunctionReturn(PETSC_SUCCESS);
}

void TTSCSPCountSteps(PC_TTSCSP *ts)
{
  if (ts->ready && ts->plan.halfSteps) ts->engine.nsteps = PlanOneHalfStep(&ts->facts, ts->plan.rung) ? 1 : Variants[ts->variant].nsteps;
  if (!REAL_SCALARS || !ts->ready || ts->stretch == 1) return;
  const PetscComplex stretch = PlanStretch(&ts->op.sector, &ts->aim, ts->facts.cocg ? PETSC_FALSE : PETSC_TRUE);

  for (int k = 0; stretch != ts->stretch && k < Variants[ts->variant].nsteps; k++) ts->engine.steps[k].gamma *= stretch / ts->stretch;
  ts->stretch = stretch;
}

static PetscErrorCode SetUpHalfSteps(PC pc)
{
  PC_TTSCSP     *ts      = (PC_TTSCSP *)pc->data;
  const Variant *variant = &Variants[ts->variant];
  Engine        *engine  = &ts->engine;
  int            used    = 0;

  PetscFunctionBegin;
  for (int k = 0; k < variant->nsteps; k++) {
    const Coefficients c         = VariantEvaluate(variant, k, &ts->parameters, GivenV(ts));
    const PetscBool    imaginary = variant->steps[k].imaginary ? PETSC_TRUE : PETSC_FALSE;
    /* Normalized, matrices that are multiples of each other become equal. */
    const double length = hypot(c.w, c.t);
    Combination  S      = {FrameFactor(ts->frame, PetscCMPLX(c.w, -c.t)) / length, c.v / length, GivenV(ts) ? ts->V : NULL, FORM_REAL};

    if (imaginary) S.factor *= ts->frame.sign;
    const int shared = k > 0 && !imaginary && CombinationsAreEqual(&S, &ts->inner[0].combination);
    Inner    *inner  = &ts->inner[shared ? 0 : used++];

    PetscCall(InnerSetUp(inner, pc, imaginary && !ts->plan.final ? PC_TTSCSP_INNER_ICC : ts->plan.rung, &ts->op, &S, imaginary));
    if (inner->failure[0]) PetscFunctionReturn(PETSC_SUCCESS);
    engine->steps[k].inner = inner;
    engine->steps[k].gamma = FrameFactor(ts->frame, c.gamma) / (length * ts->op.scale);
    engine->steps[k].part  = variant->steps[k].part;
  }
  if (used < 2) PetscCall(InnerReset(&ts->inner[1]));
  engine->op            = &ts->op;
  engine->constraints   = &ts->op.constraints;
  engine->nsteps        = variant->nsteps;
  engine->rotation      = Phase(-ts->frame.angle);
  engine->sign          = ts->frame.sign;
  engine->omega         = ts->parameters.omega;
  engine->firstSuffices = variant->V == V_NONE && variant->steps[0].part == PART_WHOLE ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(Stretch(ts));
  PetscCall(EngineSetUp(engine));
  ts->ready = PETSC_TRUE;
  TTSCSPCountSteps(ts);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One application of a solver for A itself. */
static PetscErrorCode SetUpWholeStep(PC pc)
{
  static const Constraints none;
  PC_TTSCSP               *ts     = (PC_TTSCSP *)pc->data;
  Engine                  *engine = &ts->engine;
  const int                waves  = ts->plan.rung == PC_TTSCSP_INNER_WAVES;
  Combination              whole  = {.factor = 1, .form = FORM_WHOLE};

  PetscFunctionBegin;
  /* The smoother is the real part, so that must be the larger one on the diagonal. */
  if (waves) whole = (Combination){.factor = Phase(-PlanAngleOfWaves(&ts->aim)), .form = FORM_COMPLEX};
  ts->frame      = ts->aim.frame;
  ts->parameters = (Parameters){1, 1, 1};
  PetscCall(InnerReset(&ts->inner[1]));
  PetscCall(InnerSetUp(&ts->inner[0], pc, ts->plan.rung, &ts->op, &whole, PETSC_FALSE));
  if (ts->inner[0].failure[0]) PetscFunctionReturn(PETSC_SUCCESS);
  engine->op             = &ts->op;
  engine->constraints    = waves ? &ts->op.constraints : &none;
  engine->nsteps         = 1;
  engine->steps[0].inner = &ts->inner[0];
  engine->steps[0].gamma = whole.factor / ts->op.scale;
  engine->steps[0].part  = PART_WHOLE;
  engine->omega          = 1;
  PetscCall(EngineSetUp(engine));
  ts->ready = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The paper's exact methods need exact solves, and so does a single application of a factorization. A tiny system has nothing to save. */
static PCTTSCSPPrecision ChoosePrecision(const PC_TTSCSP *ts)
{
  if (ts->precision != PC_TTSCSP_PRECISION_AUTO) return ts->precision;
  if (PlanFactors(ts->plan.rung) && (ts->once || ts->facts.evidence.needsDoubles)) return PC_TTSCSP_PRECISION_DOUBLE;
  return ts->plan.halfSteps && (ts->facts.paperOnly || PlanIsTiny(&ts->facts)) ? PC_TTSCSP_PRECISION_DOUBLE : PC_TTSCSP_PRECISION_AUTO;
}

PetscErrorCode TTSCSPSetUpSteps(PC pc, PetscBool estimate)
{
  PC_TTSCSP *ts = (PC_TTSCSP *)pc->data;

  PetscFunctionBegin;
  ts->ready   = PETSC_FALSE;
  ts->stretch = 1;
  for (int k = 0; k < 2; k++) ts->inner[k].precision = ChoosePrecision(ts);
  ts->inner[0].mayRefuse = PlanAllowsRefusal(&ts->facts, &ts->plan) ? PETSC_TRUE : PETSC_FALSE;
  ts->engine.packs       = InnerIsCycle(ts->plan.rung) && PlanHasLongRows(&ts->facts) ? PETSC_TRUE : PETSC_FALSE;
  if (InnerIsCycle(ts->plan.rung) && !ts->inner[0].ownPC)
    PetscCall(OperatorArrange(&ts->op, REAL_SCALARS ? ts->op.A : pc->pmat, ts->earlier));
  if (!ts->estimate.tried && (estimate || ts->alwaysEstimate || (ts->plan.halfSteps && NeedsEstimate(ts)))) PetscCall(MakeEstimate(pc));
  if (ts->plan.halfSteps) PetscCall(ChooseParameters(ts));
  PetscCall(ts->plan.halfSteps ? SetUpHalfSteps(pc) : SetUpWholeStep(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}
