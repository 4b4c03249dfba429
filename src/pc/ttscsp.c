/* The PC type's life cycle. */
#include "ksp/symmetry.h"
#include "pc/ttscspimpl.h"
#include "backends/hints.h"
#include "sys/collective.h"
#include "sys/failure.h"
#include "sys/package.h"
#include "verify/nesting.h"

static PetscErrorCode GetStates(const PC_TTSCSP *ts, PetscObjectState states[3])
{
  const Mat given[] = {ts->W, ts->T, ts->V};

  PetscFunctionBegin;
  for (int k = 0; k < 3; k++) {
    states[k] = 0;
    if (given[k]) PetscCall(PetscObjectStateGet((PetscObject)given[k], &states[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckLayout(PC pc, Mat given, const char name[])
{
  PetscLayout ours      = ((const PC_TTSCSP *)pc->data)->door.pairs, rows, cols;
  PetscBool   sameRanks = PETSC_FALSE, sameRows, sameCols;

  PetscFunctionBegin;
  if (!given) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SameRanks(PetscObjectComm((PetscObject)pc), PetscObjectComm((PetscObject)given), &sameRanks));
  PetscCheck(sameRanks, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_NOTSAMECOMM,
             "%s is on other ranks than the PC: create it on the PC's communicator", name);
  if (!REAL_SCALARS) PetscCall(MatGetLayouts(pc->pmat, &ours, NULL));
  PetscCall(MatGetLayouts(given, &rows, &cols));
  PetscCall(PetscLayoutCompare(ours, rows, &sameRows));
  PetscCall(PetscLayoutCompare(ours, cols, &sameCols));
  PetscCheck(sameRows && sameCols, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_SIZ,
             "%s is %" PetscInt_FMT " by %" PetscInt_FMT ": it must be square, with the system's %" PetscInt_FMT
             " %s shared among the ranks in the same way",
             name, rows->N, cols->N, ours->N, REAL_SCALARS ? "complex unknowns" : "rows");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives W + iT, unless those are given apart. A matrix for one field shows how the user wants the pairs shared among the ranks. */
static PetscErrorCode OpenDoor(PC pc, Mat *A)
{
  PC_TTSCSP  *ts    = (PC_TTSCSP *)pc->data;
  PetscObject field = (PetscObject)ts->W;
  PetscLayout rows  = NULL;

  PetscFunctionBegin;
  if (!field) PetscCall(HintGet(pc, HINT_GRADIENT, &field));
  if (!field) PetscCall(HintGet(pc, HINT_LINEAR_SPACE, &field));
  if (field) PetscCall(MatGetLayouts((Mat)field, &rows, NULL));
  PetscCall(DoorOpen(&ts->door, pc, ts->layout, rows, ts->W ? NULL : A));
  PetscCall(PetscObjectGetId((PetscObject)pc->pmat, &ts->recovered));
  PetscCall(PetscObjectStateGet((PetscObject)pc->pmat, &ts->recoveredState));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A new reference to W + iT. */
static PetscErrorCode GetMatrix(PC pc, Mat *A)
{
  const PC_TTSCSP *ts = (const PC_TTSCSP *)pc->data;
  Mat              W, T;

  PetscFunctionBegin;
  if (REAL_SCALARS) PetscCall(OpenDoor(pc, A));
  PetscCall(CheckLayout(pc, ts->W, "W"));
  PetscCall(CheckLayout(pc, ts->T, "T"));
  PetscCall(CheckLayout(pc, ts->V, "V"));
  if (ts->W) {
    PetscCall(AIJFromAny(ts->W, &W));
    PetscCall(AIJFromAny(ts->T, &T));
    PetscCall(PairMatSum(1, W, PETSC_i, T, A));
    PetscCall(MatDestroy(&W));
    PetscCall(MatDestroy(&T));
  } else if (!REAL_SCALARS) {
    PetscCall(PetscObjectReference((PetscObject)pc->pmat));
    *A = pc->pmat;
  }
  if (REAL_SCALARS) PetscCall(DoorPassSpaces(&ts->door, pc->mat, pc->pmat, *A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first set-up comes before the PC sees its KSP. A wrong guess costs a second factorization, or the gain of single precision. */
static PetscErrorCode GuessOneApplication(PC pc)
{
  PC_TTSCSP *ts        = (PC_TTSCSP *)pc->data;
  PetscBool  completes = PETSC_FALSE, nested = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(PCIsPartOfPC(pc, PETSC_TRUE, &nested));
  if (ts->completion.asked) PetscCall(TTSCSPCompletesPreonly(pc, pc, &completes));
  if (nested || (ts->completion.asked && !completes)) ts->once = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSetUp_TTSCSP(PC pc)
{
  PC_TTSCSP      *ts          = (PC_TTSCSP *)pc->data;
  PetscObject     gradient    = NULL;
  const PetscBool samePattern = pc->flag == SAME_NONZERO_PATTERN && !ts->stale ? PETSC_TRUE : PETSC_FALSE;
  Mat             A           = NULL;

  PetscFunctionBegin;
  PetscCheck(ts->beta == 0 || VariantUsesBeta(&Variants[ts->variant]), PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_INCOMP,
             "The variant %s has no parameter beta: give alpha alone, or use the variant ttscsp", VariantNames[ts->variant]);
  PetscCheck(ts->alpha == 0 || Variants[ts->variant].rule != RULE_PRESB, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_INCOMP,
             "The variant presb has no parameter: leave alpha out, or use the variant ttscsp");
  PetscCheck(PlanHasHalfSteps(ts->preset) || (ts->variant == PC_TTSCSP_VARIANT_TTSCSP && ts->alpha == 0 && ts->beta == 0),
             PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_INCOMP,
             "-pc_ttscsp_inner %s solves with A itself, so it has no variant and no parameters: leave those out, or use cholesky",
             InnerNames[ts->preset]);
  if (!ts->announced) PetscCall(GuessOneApplication(pc));
  ts->ready = ts->stale = PETSC_FALSE;
  ts->estimate          = (Estimate){0};
  PetscCall(FailureClear(pc));
  PetscCall(GetStates(ts, ts->states));
  PetscCall(EngineReset(&ts->engine));
  PetscCall(HintsRecall(pc));
  PetscCall(HintGet(pc, HINT_GRADIENT, &gradient));
  PetscCall(GetMatrix(pc, &A));
  PetscCall(ArrangementDestroy(&ts->earlier));
  if (samePattern) ts->earlier = ArrangementReference(ts->op.arrangement);
  PetscCall(OperatorAnalyse(&ts->op, A, (Mat)gradient));
  PetscCall(MatDestroy(&A));
  PetscCall(TTSCSPGatherFacts(pc, samePattern));
  if (!ts->op.finite)
    PetscCall(FailureSet(pc, PC_SETUP_ERROR, "The matrix has an entry that is infinite or not a number: check its assembly"));
  else if (ts->op.empty)
    PetscCall(FailureSet(pc, PC_FACTOR_STRUCT_ZEROPIVOT,
                         "The matrix is singular: it has %" PetscInt_FMT " empty rows, the first being %s %" PetscInt_FMT
                         " (counting from 0). Remove those unknowns, or put 1 on their diagonal",
                         SCALARS_PER_PAIR * ts->op.empty, REAL_SCALARS ? "those of complex unknown" : "row", ts->op.firstEmpty));
  else PetscCall(TTSCSPPlan(pc, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCApply_TTSCSP(PC pc, Vec r, Vec x)
{
  return TTSCSPApply(pc, pc, PETSC_FALSE, r, x);
}

static PetscErrorCode PCApplyTranspose_TTSCSP(PC pc, Vec r, Vec x)
{
  return TTSCSPApply(pc, pc, PETSC_TRUE, r, x);
}

static PetscErrorCode PCMatApply_TTSCSP(PC pc, Mat R, Mat X)
{
  return TTSCSPMatApply(pc, pc, R, X);
}

/* Every KSPSolve() and KSPMatSolve() begins with this, but only the former is sure to go on to the presolve. */
static PetscErrorCode PCSetUpOnBlocks_TTSCSP(PC pc)
{
  PC_TTSCSP *ts = (PC_TTSCSP *)pc->data;

  PetscFunctionBegin;
  ts->blind = PETSC_TRUE;
  if (ts->ready) PetscCall(FailureClear(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only here does the PC see the method that it serves. */
static PetscErrorCode PCPreSolve_TTSCSP(PC pc, KSP ksp, PETSC_UNUSED Vec b, PETSC_UNUSED Vec x)
{
  PC_TTSCSP       *ts     = (PC_TTSCSP *)pc->data;
  const int        before = ts->announced || ts->under == UNDER_KRYLOV ? (int)ts->under : -1;
  PetscObjectState states[3];
  PetscBool        stationary, bare, cocg, flexible;
  Demand           demand;

  PetscFunctionBegin;
  /* No postsolve follows an error, and PETSc would refuse every solve after the second that a program caught. */
  ksp->pc->presolvedone = 1;
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPRICHARDSON, &stationary));
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPPREONLY, &bare));
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPCOCG, &cocg));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp, &flexible, KSPFGMRES, KSPGCR, ""));
  PetscCheck(stationary || bare || flexible || (REAL_SCALARS && !cocg) || Variants[ts->variant].steps[0].part == PART_WHOLE,
             PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_INCOMP,
             "The variant %s is linear over the real numbers only, so it cannot precondition %s. Use -ksp_type %s, or the "
             "variant ttscsp",
             VariantNames[ts->variant], ((PetscObject)ksp)->type_name, REAL_SCALARS ? "gmres" : "richardson or fgmres");
  ts->blind = ts->completes = PETSC_FALSE;
  if (!ts->completion.busy) ts->completion.used = 0, ts->indented = ((PetscObject)ksp)->tablevel > 0 ? PETSC_TRUE : PETSC_FALSE;
  if (bare) PetscCall(TTSCSPCompletesPreonly(pc, ksp->pc, &ts->completes));
  if (ts->completes) {
    PetscCall(TTSCSPNotePreonlyTolerance(pc, ksp));
    PetscCall(KSPEnterLoop(ksp));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  const PetscBool once = ts->once;

  ts->announced = ts->solving = PETSC_TRUE;
  ts->once                    = bare;
  ts->rtol                    = ksp->rtol;
  ts->under                   = UNDER_KRYLOV;
  if (stationary)
    ts->under = ksp->max_it <= 3 || (ksp->normtype != KSP_NORM_NONE && ksp->rtol >= 1e-2) ? UNDER_SHORT_RICHARDSON : UNDER_RICHARDSON;
  /* For a matrix changed in place, PETSc would put this off until the first application. */
  PetscCall(PCSetUp(ksp->pc));
  PetscCall(GetStates(ts, states));
  if (memcmp(states, ts->states, sizeof(states)) != 0 || InnerHasNewPC(&ts->inner[0]) || InnerHasNewPC(&ts->inner[1]))
    ts->stale = PETSC_TRUE;
  if (ts->ready) PetscCall(FailureClear(pc));
  if (ts->stale && !pc->reusepreconditioner) PetscCall(PCSetUp_TTSCSP(pc));
  else if (before != (int)ts->under || (bare && !once)) PetscCall(TTSCSPRefresh(pc, PETSC_FALSE));
  if (ts->ready && ksp->reason == KSP_DIVERGED_PC_FAILED) ksp->reason = KSP_CONVERGED_ITERATING; /* an earlier solve's failure */
  ts->facts.cocg = cocg;
  TTSCSPCountSteps(ts);
  PetscCall(DemandOf(ksp, &demand));
  for (int k = 0; k < 2; k++) PetscCall(InnerFollow(&ts->inner[k], demand));
  PetscCall(TTSCSPSupervise(pc, ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCPostSolve_TTSCSP(PC pc, KSP ksp, PETSC_UNUSED Vec b, PETSC_UNUSED Vec x)
{
  PC_TTSCSP  *ts = (PC_TTSCSP *)pc->data;
  const char *message;
  char        text[1024];

  PetscFunctionBegin;
  if (ts->solving && ksp->reason > 0 && ksp->its > 0 && ts->steps < PETSC_MAX_INT / 2) ts->solves++, ts->steps += ksp->its;
  ts->solving = PETSC_FALSE;
  /* The tolerance stays for -ksp_view to show, but nothing is rigid until the next solve says so. */
  for (int k = 0; k < 2; k++) ts->inner[k].demand.kind = OUTER_UNKNOWN;
  PetscCall(FailureGet(pc, &message));
  if (ksp->reason >= 0 || message) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSNPrintf(text, sizeof(text), "%s ended with %s after %" PetscInt_FMT " iterations. %s", ((PetscObject)ksp)->type_name,
                          KSPConvergedReasons[ksp->reason], ksp->its,
                          ts->facts.evidence.shortage[0] ? ts->facts.evidence.shortage
                          : ksp->reason == KSP_DIVERGED_ITS
                              ? "Raise -ksp_max_it, or choose a stronger -pc_ttscsp_inner"
                              : "The matrix may be singular, or this method may not suit it: try -ksp_type gmres"));
  PetscCall(FailureNote(pc, text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCExplainAsymmetry_TTSCSP(PC pc, const char **why)
{
  const PC_TTSCSP *ts     = (const PC_TTSCSP *)pc->data;
  const Engine    *engine = &ts->engine;
  int              accurate[2];

  PetscFunctionBegin;
  if (!ts->ready) PetscFunctionReturn(PETSC_SUCCESS);
  if (ts->op.symmetry > OPERATOR_ROUNDED) *why = "the matrix is not symmetric";
  else if (!ts->op.constraints.symmetric) *why = "the matrix has zeroed rows whose columns are not zeroed (see MatZeroRowsColumns())";
  if (*why || engine->nsteps == 1 || engine->steps[0].inner == engine->steps[1].inner) PetscFunctionReturn(PETSC_SUCCESS);
  /* Two different matrices give a symmetric operator only as exact functions of the pencil. */
  for (int k = 0; k < 2; k++) accurate[k] = InnerIsDirect(&ts->inner[k]) || InnerVaries(&ts->inner[k]);
  if (!VariantIsPencil(&Variants[ts->variant], ts->V ? PETSC_TRUE : PETSC_FALSE)) *why = "this variant's half-steps are not";
  else if (!accurate[0] || !accurate[1])
    *why = "inexact half-steps with two different matrices are not (the default variant and parameters have one)";
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TTSCSPFree(PC pc)
{
  PC_TTSCSP *ts = (PC_TTSCSP *)pc->data;

  PetscFunctionBegin;
  ts->ready    = PETSC_FALSE;
  ts->estimate = (Estimate){0};
  PetscCall(EngineReset(&ts->engine));
  for (int k = 0; k < 2; k++) PetscCall(InnerReset(&ts->inner[k]));
  PetscCall(OperatorReset(&ts->op));
  PetscCall(PenaltiesReset(&ts->penalties));
  PetscCall(DoorClose(&ts->door));
  PetscCall(ArrangementDestroy(&ts->earlier));
  ts->facts = (Facts){0};
  PetscCall(MatDestroy(&ts->W));
  PetscCall(MatDestroy(&ts->T));
  PetscCall(MatDestroy(&ts->V));
  PetscCall(FailureClear(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCReset_TTSCSP(PC pc)
{
  PetscFunctionBegin;
  PetscCall(TTSCSPFree(pc));
  PetscCall(((PC_TTSCSP *)pc->data)->preset == PC_TTSCSP_INNER_AMS ? HintsRetire(pc) : HintsForget(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCDestroy_TTSCSP(PC pc)
{
  PC_TTSCSP *ts = (PC_TTSCSP *)pc->data;

  PetscFunctionBegin;
  PetscCall(TTSCSPFree(pc));
  for (int k = 0; k < 2; k++) PetscCall(InnerDestroy(&ts->inner[k]));
  PetscCall(SavedOptionsDestroy(&ts->nested));
  PetscCall(HintsAccept(pc, PETSC_FALSE));
  PetscCall(TTSCSPServeSolvers(pc, PETSC_FALSE));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, PC_EXPLAIN_ASYMMETRY, NULL));
  PetscCall(PetscFree(pc->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*MC
  PCTTSCSP - The two-parameter two-step scale-splitting method for complex symmetric systems (W + iT) x = b

  Options Database Keys:
+ -pc_ttscsp_variant (ttscsp|tscsp|scsp|pmhss|mhss|hss|gsor|presb) - the method
. -pc_ttscsp_alpha value                                     - its first parameter
. -pc_ttscsp_beta value                                      - its second parameter
. -pc_ttscsp_parameters (auto|unit|optimal)                  - how to choose them where neither is given
. -pc_ttscsp_inner (auto|icc|ict|cholesky|amg|ams|direct|waves) - a preset for the nested `KSP`, whose own prefix is ttscsp_
. -pc_ttscsp_layout (auto|fields|interlaced|nodal|stacked|mixed|global) - where a real PETSc's system has the two parts
. -pc_ttscsp_precision (auto|single|double)                  - the precision of the factorizations
. -pc_ttscsp_preonly (auto|solve|apply)                      - whether `KSPPREONLY` gets the solution or one application
. -pc_ttscsp_estimate (true|false)                           - estimate the spectrum even where the parameters do not need it
- -pc_ttscsp_verify (true|false)                             - check a reported convergence against b - Ax

  Level: beginner

  Notes:
  Under `KSPRICHARDSON` this is the stationary iteration. There is no applyrichardson operation, so that the `KSP` monitors and
  tests each step.

.seealso: `KSPCOCG`, `PCREALAMG`, `PCREALCHOLESKY`, `PCREALICT`, `PCREALAMS`, `PCShellSetTTSCSP()`
M*/
PetscErrorCode PCCreate_TTSCSP(PC pc)
{
  PC_TTSCSP *ts;

  PetscFunctionBegin;
  PetscCall(PetscNew(&ts));
  ts->verify              = PETSC_TRUE;
  pc->data                = ts;
  pc->ops->setup          = PCSetUp_TTSCSP;
  pc->ops->apply          = PCApply_TTSCSP;
  pc->ops->applytranspose = PCApplyTranspose_TTSCSP;
  pc->ops->matapply       = PCMatApply_TTSCSP;
  pc->ops->setuponblocks  = PCSetUpOnBlocks_TTSCSP;
  pc->ops->presolve       = PCPreSolve_TTSCSP;
  pc->ops->postsolve      = PCPostSolve_TTSCSP;
  pc->ops->setfromoptions = TTSCSPSetFromOptions;
  pc->ops->view           = TTSCSPView;
  pc->ops->reset          = PCReset_TTSCSP;
  pc->ops->destroy        = PCDestroy_TTSCSP;
  PetscCall(HintsAccept(pc, PETSC_TRUE));
  PetscCall(TTSCSPServeSolvers(pc, PETSC_TRUE));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, PC_EXPLAIN_ASYMMETRY, PCExplainAsymmetry_TTSCSP));
  PetscFunctionReturn(PETSC_SUCCESS);
}
