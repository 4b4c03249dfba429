/* What the set-up of a PCTTSCSP found. */
#include "pc/ttscspimpl.h"
#include "sys/failure.h"

static PetscErrorCode GetReady(PC given, PetscBool estimate, PC_TTSCSP **ts)
{
  PC pc = NULL;

  PetscFunctionBegin;
  PetscCall(TTSCSPGetData(given, PETSC_TRUE, ts));
  PetscCall(TTSCSPFind(given, &pc));
  PetscCheck((*ts)->ready, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_WRONGSTATE,
             "The PC has not been set up, or its set-up failed: call KSPSetUp() first");
  if (!estimate || (*ts)->estimate.tried) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TTSCSPEstimate(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static double Tangent(double angle)
{
  if (angle > -1e-8 && angle < 0) return 0; /* rounding */
  return angle < PETSC_PI / 2 ? tan(angle) : INFINITY;
}

/*@
  PCTTSCSPGetParameters - Gets the parameters in use; before the set-up, those given, or else `PETSC_DECIDE`

  Not Collective

  Output Parameters:
+ alpha - may be `NULL`
- beta  - may be `NULL`

  Level: intermediate

.seealso: `PCTTSCSP`
@*/
PetscErrorCode PCTTSCSPGetParameters(PC pc, PetscReal *alpha, PetscReal *beta)
{
  PC_TTSCSP *ts = NULL;

  PetscFunctionBegin;
  PetscCall(TTSCSPGetData(pc, PETSC_TRUE, &ts));
  const int current = ts->ready && !ts->stale;

  if (alpha) *alpha = current ? ts->parameters.alpha : ts->alpha > 0 ? ts->alpha : PETSC_DECIDE;
  if (beta) *beta = current ? ts->parameters.beta : ts->beta > 0 ? ts->beta : PETSC_DECIDE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCTTSCSPGetScaling - Gets the factor omega by which the preconditioner is scaled

  Not Collective

  Level: intermediate

.seealso: `PCTTSCSP`
@*/
PetscErrorCode PCTTSCSPGetScaling(PC pc, PetscReal *omega)
{
  PC_TTSCSP *ts = NULL;

  PetscFunctionBegin;
  PetscCall(GetReady(pc, PETSC_FALSE, &ts));
  PetscAssertPointer(omega, 2);
  *omega = ts->parameters.omega;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCTTSCSPGetEstimates - Gets estimates, from inside, of the extreme eigenvalues of W^-1 T, and makes them if need be

  Collective

  Output Parameters:
+ min - the least, or `NULL`
- max - the greatest, which is infinite where W is not definite, or `NULL`

  Level: intermediate

  Note:
  Both are NaN where the real matrix of the half-steps is indefinite.

.seealso: `PCTTSCSP`
@*/
PetscErrorCode PCTTSCSPGetEstimates(PC pc, PetscReal *min, PetscReal *max)
{
  PC_TTSCSP *ts = NULL;

  PetscFunctionBegin;
  PetscCall(GetReady(pc, PETSC_TRUE, &ts));
  const Spectrum spectrum = TTSCSPSpectrum(ts, PETSC_FALSE);

  if (min) *min = ts->estimate.found ? Tangent(spectrum.lo) : NAN;
  if (max) *max = ts->estimate.found ? Tangent(spectrum.hi) : NAN;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCTTSCSPGetPredictedRate - Gets the rate of the stationary iteration with exact inner solves, from the estimates

  Collective

  Output Parameter:
. rate - negative where the estimates do not tell it

  Level: intermediate

.seealso: `PCTTSCSP`
@*/
PetscErrorCode PCTTSCSPGetPredictedRate(PC pc, PetscReal *rate)
{
  PC_TTSCSP *ts = NULL;

  PetscFunctionBegin;
  PetscCall(GetReady(pc, PETSC_TRUE, &ts));
  PetscAssertPointer(rate, 2);
  *rate = TTSCSPRate(ts);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCTTSCSPGetInnerInUse - Gets the preset of the first half-step, as `auto` resolved it; `PC_TTSCSP_INNER_AUTO` where there is none

  Not Collective

  Level: intermediate

.seealso: `PCTTSCSP`
@*/
PetscErrorCode PCTTSCSPGetInnerInUse(PC pc, PCTTSCSPInner *preset)
{
  PC_TTSCSP *ts = NULL;

  PetscFunctionBegin;
  PetscCall(TTSCSPGetData(pc, PETSC_TRUE, &ts));
  PetscAssertPointer(preset, 2);
  *preset = ts->inner[0].shell ? ts->inner[0].preset : PC_TTSCSP_INNER_AUTO;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCTTSCSPGetExplanation - Gets the rungs that `auto` tried and why it left each, why it chose the one in use, and a hint that is missing

  Not Collective

  Output Parameter:
. text - one line, which is empty where nothing was left to `auto`; valid until the next call

  Level: intermediate

.seealso: `PCTTSCSPGetInnerInUse()`
@*/
PetscErrorCode PCTTSCSPGetExplanation(PC pc, const char *text[])
{
  PC_TTSCSP *ts = NULL;
  char       part[832];

  PetscFunctionBegin;
  PetscCall(TTSCSPGetData(pc, PETSC_TRUE, &ts));
  PetscAssertPointer(text, 2);
  *text              = ts->explanation;
  ts->explanation[0] = '\0';
  if (!ts->ready || !ts->plan.reason[0] || ts->inner[0].ownPC) PetscFunctionReturn(PETSC_SUCCESS);
  for (int k = 0; k < ts->facts.evidence.left; k++) {
    PlanTellRungLeft(&ts->facts, k, part, sizeof(part));
    PetscCall(PetscStrlcat(ts->explanation, part, sizeof(ts->explanation)));
    PetscCall(PetscStrlcat(ts->explanation, "; ", sizeof(ts->explanation)));
  }
  const char *hint = PlanMissingHint(&ts->facts, &ts->plan);

  PetscCall(PetscSNPrintf(part, sizeof(part), "chose %s because %s%s", InnerNames[ts->plan.rung], ts->plan.reason, hint ? "; hint: " : ""));
  PetscCall(PetscStrlcat(ts->explanation, part, sizeof(ts->explanation)));
  if (hint) PetscCall(PetscStrlcat(ts->explanation, hint, sizeof(ts->explanation)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCTTSCSPGetKSP - Gets the nested solver of half-step 0 or 1

  Collective

  Level: advanced

  Note:
  Types and a tolerance set on it before the set-up win over the preset. Half-steps that share a matrix share the first solver.

.seealso: `PCTTSCSP`
@*/
PetscErrorCode PCTTSCSPGetKSP(PC pc, PetscInt step, KSP *ksp)
{
  PC_TTSCSP *ts = NULL;

  PetscFunctionBegin;
  PetscCall(TTSCSPGetData(pc, PETSC_TRUE, &ts));
  PetscCheck(step == 0 || step == 1, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_OUTOFRANGE,
             "The half-steps are 0 and 1, not %" PetscInt_FMT, step);
  PetscAssertPointer(ksp, 3);
  PetscCall(InnerGetKSP(ts->ready && step < ts->engine.nsteps ? ts->engine.steps[step].inner : &ts->inner[step], pc, ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCTTSCSPGetFailureMessage - Gets the cause of the last set-up's or solve's failure, and its remedy

  Not Collective

  Output Parameter:
. message - `NULL` where there is none; valid until the next set-up or solve

  Level: intermediate

.seealso: `PCTTSCSP`, `PCGetFailedReason()`
@*/
PetscErrorCode PCTTSCSPGetFailureMessage(PC pc, const char *message[])
{
  PC found = NULL;

  PetscFunctionBegin;
  PetscCall(TTSCSPFind(pc, &found));
  PetscAssertPointer(message, 2);
  PetscCall(FailureGet(found ? found : pc, message));
  PetscFunctionReturn(PETSC_SUCCESS);
}
