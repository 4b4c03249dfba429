/* The options of PCTTSCSP, and their functions. A setter ignores a PC of another type, as PETSc's do. */
#include "pc/ttscspimpl.h"

const char *const ParameterChoiceNames[] = {"auto", "unit", "optimal", "PCTTSCSPParameterChoice", "PC_TTSCSP_PARAMETERS_", NULL};

static const char *const PrecisionNames[] = {"auto", "single", "double", "PCTTSCSPPrecision", "PC_TTSCSP_PRECISION_", NULL};
static const char *const PreonlyNames[]   = {"auto", "solve", "apply", "PCTTSCSPPreonly", "PC_TTSCSP_PREONLY_", NULL};

static PetscErrorCode CheckParameter(PC pc, const char name[], double value)
{
  PetscFunctionBegin;
  PetscCheck(value > 0 && value <= PETSC_MAX_REAL, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_OUTOFRANGE,
             "-pc_ttscsp_%s is %g, but %s must be a positive number. Leave it out to have it chosen", name, value, name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TTSCSPSetFromOptions(PC pc, OptionItems PetscOptionsObject)
{
  PC_TTSCSP *ts      = (PC_TTSCSP *)pc->data;
  PetscEnum  variant = (PetscEnum)ts->variant, choice = (PetscEnum)ts->choice, preset = (PetscEnum)ts->preset;
  PetscEnum  layout = (PetscEnum)ts->layout, precision = (PetscEnum)ts->precision, preonly = (PetscEnum)ts->preonly;
  char       method[32] = "";
  PetscReal  alpha = ts->alpha, beta = ts->beta;
  PetscBool  estimate = ts->alwaysEstimate, hasVariant, hasAlpha, hasBeta, hasChoice;

  PetscFunctionBegin;
  PetscOptionsHeadBegin(PetscOptionsObject, "TTSCSP options (those of the nested KSP have the prefix ttscsp_)");
  PetscCall(PetscOptionsEnum("-pc_ttscsp_variant", "Method", "PCTTSCSPSetVariant", VariantNames, variant, &variant, &hasVariant));
  PetscCall(PetscOptionsReal("-pc_ttscsp_alpha", "First parameter, positive; chosen if left out", "PCTTSCSPSetParameters", alpha, &alpha,
                             &hasAlpha));
  PetscCall(PetscOptionsReal("-pc_ttscsp_beta", "Second parameter, positive; chosen if left out", "PCTTSCSPSetParameters", beta, &beta,
                             &hasBeta));
  PetscCall(PetscOptionsEnum("-pc_ttscsp_parameters", "How to choose the parameters", "PCTTSCSPSetParameterChoice", ParameterChoiceNames,
                             choice, &choice, &hasChoice));
  PetscCall(PetscOptionsEnum("-pc_ttscsp_inner", "Preset for the nested KSP", "PCTTSCSPSetInner", InnerNames, preset, &preset, NULL));
  PetscCall(PetscOptionsEnum("-pc_ttscsp_precision", "Precision of the factorizations", "PCTTSCSPSetPrecision", PrecisionNames, precision,
                             &precision, NULL));
  PetscCall(PetscOptionsEnum("-pc_ttscsp_preonly", "What -ksp_type preonly gets: a solution, or one application", "PCTTSCSPSetPreonly",
                             PreonlyNames, preonly, &preonly, NULL));
  PetscCall(PetscOptionsBool("-pc_ttscsp_estimate", "Estimate the spectrum even where the parameters do not need it",
                             "PCTTSCSPSetAlwaysEstimate", estimate, &estimate, NULL));
  PetscCall(PetscOptionsBool("-pc_ttscsp_verify", "Check a reported convergence against b - Ax", "PCTTSCSPSetVerify", ts->verify,
                             &ts->verify, NULL));
  PetscCall(PetscOptionsEnum("-pc_ttscsp_layout", "With real scalars, where the two parts of each unknown are", "PCTTSCSPSetLayout",
                             LayoutNames, layout, &layout, NULL));
  PetscOptionsHeadEnd();
  PetscCall(SavedOptionsTake(&ts->nested, (PetscObject)pc, "ttscsp_"));
  PetscCall(PetscOptionsGetString(((PetscObject)pc)->options, ((PetscObject)pc)->prefix, "-ksp_type", method, sizeof(method), NULL));
  PetscCall(PetscStrcmp(method, KSPPREONLY, &ts->completion.asked));
  /* Under preonly the KSP does not read this. */
  PetscCall(PetscOptionsGetReal(((PetscObject)pc)->options, ((PetscObject)pc)->prefix, "-ksp_rtol", &ts->completion.option, NULL));
  if (hasAlpha) PetscCall(CheckParameter(pc, "alpha", alpha));
  if (hasBeta) PetscCall(CheckParameter(pc, "beta", beta));
  if (hasVariant) PetscCall(PCTTSCSPSetVariant(pc, (PCTTSCSPVariant)variant));
  PetscCall(PCTTSCSPSetParameterChoice(pc, (PCTTSCSPParameterChoice)choice));
  PetscCall(PCTTSCSPSetInner(pc, (PCTTSCSPInner)preset));
  PetscCall(PCTTSCSPSetLayout(pc, (PCTTSCSPLayout)layout));
  PetscCall(PCTTSCSPSetPrecision(pc, (PCTTSCSPPrecision)precision));
  PetscCall(PCTTSCSPSetPreonly(pc, (PCTTSCSPPreonly)preonly));
  PetscCall(PCTTSCSPSetAlwaysEstimate(pc, estimate));
  /* The command line's choice beats parameters that only the program gave. */
  if (hasChoice && !hasAlpha && !hasBeta) alpha = beta = 0;
  PetscCall(PCTTSCSPSetParameters(pc, alpha > 0 ? alpha : PETSC_DECIDE, beta > 0 ? beta : PETSC_DECIDE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Replace(PC_TTSCSP *ts, Mat *held, Mat given)
{
  PetscFunctionBegin;
  if (*held != given) ts->stale = PETSC_TRUE;
  PetscCall(PetscObjectReference((PetscObject)given));
  PetscCall(MatDestroy(held));
  *held = given;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCTTSCSPSetVariant - Chooses the method

  Logically Collective

  Options Database Key: -pc_ttscsp_variant

  Level: intermediate

.seealso: `PCTTSCSP`
@*/
PetscErrorCode PCTTSCSPSetVariant(PC pc, PCTTSCSPVariant variant)
{
  PC_TTSCSP *ts = NULL;

  PetscFunctionBegin;
  PetscCall(TTSCSPGetData(pc, PETSC_FALSE, &ts));
  if (!ts) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck((unsigned)variant <= PC_TTSCSP_VARIANT_PRESB, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_OUTOFRANGE,
             "%d is not a PCTTSCSPVariant", (int)variant);
  PetscValidLogicalCollectiveEnum(pc, variant, 2);
  if (ts->variant != variant || !ts->variantNamed) ts->stale = PETSC_TRUE;
  ts->variantNamed = PETSC_TRUE;
  ts->variant      = variant;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCTTSCSPGetVariant - Gets what `PCTTSCSPSetVariant()` set

  Not Collective

  Level: intermediate

.seealso: `PCTTSCSP`
@*/
PetscErrorCode PCTTSCSPGetVariant(PC pc, PCTTSCSPVariant *variant)
{
  PC_TTSCSP *ts = NULL;

  PetscFunctionBegin;
  PetscCall(TTSCSPGetData(pc, PETSC_TRUE, &ts));
  PetscAssertPointer(variant, 2);
  *variant = ts->variant;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCTTSCSPSetParameters - Runs the paper's method to the letter with these parameters

  Logically Collective

  Input Parameters:
+ alpha - positive, or `PETSC_DECIDE`
- beta  - positive, or `PETSC_DECIDE`

  Options Database Key: -pc_ttscsp_alpha, -pc_ttscsp_beta

  Level: intermediate

  Note:
  Where one is given the other is 1. Where neither is, `PCTTSCSPSetParameterChoice()` decides.

.seealso: `PCTTSCSP`
@*/
PetscErrorCode PCTTSCSPSetParameters(PC pc, PetscReal alpha, PetscReal beta)
{
  PC_TTSCSP *ts = NULL;

  PetscFunctionBegin;
  PetscCall(TTSCSPGetData(pc, PETSC_FALSE, &ts));
  if (!ts) PetscFunctionReturn(PETSC_SUCCESS);
  if (alpha == PETSC_DECIDE || alpha == PETSC_DEFAULT) alpha = 0;
  else PetscCall(CheckParameter(pc, "alpha", alpha));
  if (beta == PETSC_DECIDE || beta == PETSC_DEFAULT) beta = 0;
  else PetscCall(CheckParameter(pc, "beta", beta));
  PetscValidLogicalCollectiveReal(pc, alpha, 2);
  PetscValidLogicalCollectiveReal(pc, beta, 3);
  if (ts->alpha != alpha || ts->beta != beta) ts->stale = PETSC_TRUE;
  ts->alpha = alpha;
  ts->beta  = beta;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCTTSCSPSetParameterChoice - Says how to choose the parameters where none is given

  Logically Collective

  Options Database Key: -pc_ttscsp_parameters

  Level: intermediate

.seealso: `PCTTSCSP`
@*/
PetscErrorCode PCTTSCSPSetParameterChoice(PC pc, PCTTSCSPParameterChoice choice)
{
  PC_TTSCSP *ts = NULL;

  PetscFunctionBegin;
  PetscCall(TTSCSPGetData(pc, PETSC_FALSE, &ts));
  if (!ts) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck((unsigned)choice <= PC_TTSCSP_PARAMETERS_OPTIMAL, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_OUTOFRANGE,
             "%d is not a PCTTSCSPParameterChoice", (int)choice);
  PetscValidLogicalCollectiveEnum(pc, choice, 2);
  if (ts->choice != choice) ts->stale = PETSC_TRUE;
  ts->choice = choice;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCTTSCSPGetParameterChoice - Gets what `PCTTSCSPSetParameterChoice()` set

  Not Collective

  Level: intermediate

.seealso: `PCTTSCSP`
@*/
PetscErrorCode PCTTSCSPGetParameterChoice(PC pc, PCTTSCSPParameterChoice *choice)
{
  PC_TTSCSP *ts = NULL;

  PetscFunctionBegin;
  PetscCall(TTSCSPGetData(pc, PETSC_TRUE, &ts));
  PetscAssertPointer(choice, 2);
  *choice = ts->choice;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCTTSCSPSetInner - Chooses the preset for the nested solver

  Logically Collective

  Options Database Key: -pc_ttscsp_inner

  Level: intermediate

.seealso: `PCTTSCSP`
@*/
PetscErrorCode PCTTSCSPSetInner(PC pc, PCTTSCSPInner preset)
{
  PC_TTSCSP *ts = NULL;

  PetscFunctionBegin;
  PetscCall(TTSCSPGetData(pc, PETSC_FALSE, &ts));
  if (!ts) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck((unsigned)preset < RUNGS, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_OUTOFRANGE, "%d is not a PCTTSCSPInner",
             (int)preset);
  PetscValidLogicalCollectiveEnum(pc, preset, 2);
  if (ts->preset != preset) ts->stale = PETSC_TRUE;
  ts->preset = preset;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCTTSCSPGetInner - Gets what `PCTTSCSPSetInner()` set

  Not Collective

  Level: intermediate

.seealso: `PCTTSCSP`
@*/
PetscErrorCode PCTTSCSPGetInner(PC pc, PCTTSCSPInner *preset)
{
  PC_TTSCSP *ts = NULL;

  PetscFunctionBegin;
  PetscCall(TTSCSPGetData(pc, PETSC_TRUE, &ts));
  PetscAssertPointer(preset, 2);
  *preset = ts->preset;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCTTSCSPSetPrecision - Chooses the precision of the factorizations

  Logically Collective

  Options Database Key: -pc_ttscsp_precision

  Level: intermediate

  Note:
  The answer is in doubles either way, since the outer iteration restores the accuracy.

.seealso: `PCTTSCSP`
@*/
PetscErrorCode PCTTSCSPSetPrecision(PC pc, PCTTSCSPPrecision precision)
{
  PC_TTSCSP *ts = NULL;

  PetscFunctionBegin;
  PetscCall(TTSCSPGetData(pc, PETSC_FALSE, &ts));
  if (!ts) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck((unsigned)precision <= PC_TTSCSP_PRECISION_DOUBLE, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_OUTOFRANGE,
             "%d is not a PCTTSCSPPrecision", (int)precision);
  PetscValidLogicalCollectiveEnum(pc, precision, 2);
  if (ts->precision != precision) ts->stale = PETSC_TRUE;
  ts->precision = precision;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCTTSCSPGetPrecision - Gets what `PCTTSCSPSetPrecision()` set

  Not Collective

  Level: intermediate

.seealso: `PCTTSCSP`
@*/
PetscErrorCode PCTTSCSPGetPrecision(PC pc, PCTTSCSPPrecision *precision)
{
  PC_TTSCSP *ts = NULL;

  PetscFunctionBegin;
  PetscCall(TTSCSPGetData(pc, PETSC_TRUE, &ts));
  PetscAssertPointer(precision, 2);
  *precision = ts->precision;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCTTSCSPSetPreonly - Says whether `KSPPREONLY` gets the solution or one application of the preconditioner

  Logically Collective

  Options Database Key: -pc_ttscsp_preonly

  Level: intermediate

  Note:
  By default it gets the solution, unless it is part of another preconditioner or a variant, a parameter or a nested solver is named.

.seealso: `PCTTSCSP`
@*/
PetscErrorCode PCTTSCSPSetPreonly(PC pc, PCTTSCSPPreonly preonly)
{
  PC_TTSCSP *ts = NULL;

  PetscFunctionBegin;
  PetscCall(TTSCSPGetData(pc, PETSC_FALSE, &ts));
  if (!ts) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck((unsigned)preonly <= PC_TTSCSP_PREONLY_APPLY, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_OUTOFRANGE,
             "%d is not a PCTTSCSPPreonly", (int)preonly);
  PetscValidLogicalCollectiveEnum(pc, preonly, 2);
  ts->preonly = preonly;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCTTSCSPGetPreonly - Gets what `PCTTSCSPSetPreonly()` set

  Not Collective

  Level: intermediate

.seealso: `PCTTSCSP`
@*/
PetscErrorCode PCTTSCSPGetPreonly(PC pc, PCTTSCSPPreonly *preonly)
{
  PC_TTSCSP *ts = NULL;

  PetscFunctionBegin;
  PetscCall(TTSCSPGetData(pc, PETSC_TRUE, &ts));
  PetscAssertPointer(preonly, 2);
  *preonly = ts->preonly;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCTTSCSPSetAlwaysEstimate - Estimates the spectrum at each set-up, for `PCView()` to show

  Logically Collective

  Options Database Key: -pc_ttscsp_estimate

  Level: advanced

.seealso: `PCTTSCSP`
@*/
PetscErrorCode PCTTSCSPSetAlwaysEstimate(PC pc, PetscBool always)
{
  PC_TTSCSP *ts = NULL;

  PetscFunctionBegin;
  PetscCall(TTSCSPGetData(pc, PETSC_FALSE, &ts));
  if (!ts) PetscFunctionReturn(PETSC_SUCCESS);
  PetscValidLogicalCollectiveBool(pc, always, 2);
  if (always && !ts->alwaysEstimate) ts->stale = PETSC_TRUE;
  ts->alwaysEstimate = always;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCTTSCSPGetAlwaysEstimate - Gets what `PCTTSCSPSetAlwaysEstimate()` set

  Not Collective

  Level: advanced

.seealso: `PCTTSCSP`
@*/
PetscErrorCode PCTTSCSPGetAlwaysEstimate(PC pc, PetscBool *always)
{
  PC_TTSCSP *ts = NULL;

  PetscFunctionBegin;
  PetscCall(TTSCSPGetData(pc, PETSC_TRUE, &ts));
  PetscAssertPointer(always, 2);
  *always = ts->alwaysEstimate;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCTTSCSPSetVerify - Says whether a convergence that the outer `KSP` reports is checked against b - Ax, as it is by default

  Logically Collective

  Options Database Key: -pc_ttscsp_verify

  Level: advanced

.seealso: `PCTTSCSP`
@*/
PetscErrorCode PCTTSCSPSetVerify(PC pc, PetscBool verify)
{
  PC_TTSCSP *ts = NULL;

  PetscFunctionBegin;
  PetscCall(TTSCSPGetData(pc, PETSC_FALSE, &ts));
  if (!ts) PetscFunctionReturn(PETSC_SUCCESS);
  PetscValidLogicalCollectiveBool(pc, verify, 2);
  ts->verify = verify;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCTTSCSPGetVerify - Gets what `PCTTSCSPSetVerify()` set

  Not Collective

  Level: advanced

.seealso: `PCTTSCSP`
@*/
PetscErrorCode PCTTSCSPGetVerify(PC pc, PetscBool *verify)
{
  PC_TTSCSP *ts = NULL;

  PetscFunctionBegin;
  PetscCall(TTSCSPGetData(pc, PETSC_TRUE, &ts));
  PetscAssertPointer(verify, 2);
  *verify = ts->verify;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCTTSCSPSetOperators - Builds the preconditioner from W + iT, in place of the `PC`'s matrix, which may then be a `MATSHELL`

  Collective

  Input Parameters:
+ W - the real part, or `NULL` to go back
- T - the imaginary part, as a matrix with real entries, or `NULL` likewise

  Level: intermediate

  Note:
  A later change to their entries is noticed at the next `KSPSolve()`.

.seealso: `PCTTSCSP`
@*/
PetscErrorCode PCTTSCSPSetOperators(PC pc, Mat W, Mat T)
{
  PC_TTSCSP *ts = NULL;

  PetscFunctionBegin;
  PetscCall(TTSCSPGetData(pc, PETSC_FALSE, &ts));
  if (!ts) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(!W == !T, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_NULL, "Give both W and T, or neither");
  if (W) PetscValidHeaderSpecific(W, MAT_CLASSID, 2);
  if (T) PetscValidHeaderSpecific(T, MAT_CLASSID, 3);
  PetscCall(Replace(ts, &ts->W, W));
  PetscCall(Replace(ts, &ts->T, T));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCTTSCSPGetOperators - Gets what `PCTTSCSPSetOperators()` set; either pointer may be `NULL`

  Not Collective

  Level: intermediate

.seealso: `PCTTSCSP`
@*/
PetscErrorCode PCTTSCSPGetOperators(PC pc, Mat *W, Mat *T)
{
  PC_TTSCSP *ts = NULL;

  PetscFunctionBegin;
  PetscCall(TTSCSPGetData(pc, PETSC_TRUE, &ts));
  if (W) *W = ts->W;
  if (T) *T = ts->T;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCTTSCSPSetV - Gives the variant pmhss its real positive definite matrix V; `NULL` stands for W

  Collective

  Level: advanced

.seealso: `PCTTSCSP`
@*/
PetscErrorCode PCTTSCSPSetV(PC pc, Mat V)
{
  PC_TTSCSP *ts = NULL;

  PetscFunctionBegin;
  PetscCall(TTSCSPGetData(pc, PETSC_FALSE, &ts));
  if (!ts) PetscFunctionReturn(PETSC_SUCCESS);
  if (V) PetscValidHeaderSpecific(V, MAT_CLASSID, 2);
  PetscCall(Replace(ts, &ts->V, V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCTTSCSPGetV - Gets what `PCTTSCSPSetV()` set

  Not Collective

  Level: advanced

.seealso: `PCTTSCSP`
@*/
PetscErrorCode PCTTSCSPGetV(PC pc, Mat *V)
{
  PC_TTSCSP *ts = NULL;

  PetscFunctionBegin;
  PetscCall(TTSCSPGetData(pc, PETSC_TRUE, &ts));
  PetscAssertPointer(V, 2);
  *V = ts->V;
  PetscFunctionReturn(PETSC_SUCCESS);
}
