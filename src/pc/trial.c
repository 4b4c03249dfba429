/* Short solves on a made-up right-hand side, for where the user's own solve cannot show whether a rung is quick. */
#include "pc/ttscspimpl.h"
#include "sys/collective.h"
#include "sys/package.h"
#include "sys/pairvec.h"
#include <petsc/private/matimpl.h>

typedef struct {
  PC          pc;
  TrialLength length;
  PetscBool   mustFinish; /* else only the plan's advice fails it */
  Progress    progress;
  double      first;
} Trial;

static PetscErrorCode TrialConverged(PETSC_UNUSED KSP ksp, PetscInt n, PetscReal norm, KSPConvergedReason *reason, void *context)
{
  Trial *trial  = (Trial *)context;
  Advice advice = ADVICE_GO_ON;

  PetscFunctionBegin;
  if (!n) trial->first = norm;
  ProgressAdd(&trial->progress, norm);
  *reason = KSP_CONVERGED_ITERATING;
  if (PetscIsInfOrNanReal(norm)) *reason = KSP_DIVERGED_NANORINF;
  else if (norm <= trial->length.gain * trial->first) *reason = KSP_CONVERGED_RTOL;
  else if (!trial->mustFinish) PetscCall(TTSCSPAdvise(trial->pc, &trial->progress, trial->length.goal * trial->first, PETSC_TRUE, &advice));
  if (advice != ADVICE_GO_ON) *reason = KSP_DIVERGED_BREAKDOWN;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Random, and in the units of the unknowns (power -1) or of the equations (power 1). */
static PetscErrorCode FillRandomly(const Inner *inner, int power, Vec V)
{
  PetscScalar *v;
  RealMat     *S;

  PetscFunctionBegin;
  PetscCall(RealMatUnwrap(inner->shell, &S));
  PetscCall(VecGetArrayWrite(V, &v));
  for (int32_t i = 0; i < S->m * S->br; i++) {
    const double root = sqrt(fabs(RealMatDiagonal(S, S->arrangement ? S->arrangement->place[i] : i)));

    ((Pair *)v)[i] = PairRandom(S->rows->rstart * S->br + i) * (power > 0 || root == 0 ? root : 1 / root);
  }
  PetscCall(VecRestoreArrayWrite(V, &v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Runs a KSP that has its type and its PC, and destroys it. */
static PetscErrorCode TrialRun(Trial *trial, KSP *ksp, Vec b, Vec x, PetscBool *passed)
{
  const PC_TTSCSP *ts = (const PC_TTSCSP *)trial->pc->data;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(TTSCSP_Choose, 0, 0, 0, 0));
  PetscCall(KSPSetTolerances(*ksp, 0, 0, PETSC_DEFAULT, trial->length.steps));
  PetscCall(KSPSetConvergenceTest(*ksp, TrialConverged, trial, NULL));
  PetscCall(KSPSolve(*ksp, b, x));
  const KSPConvergedReason reason = (*ksp)->reason;

  *passed = reason > 0 || (reason == KSP_DIVERGED_ITS && !trial->mustFinish) ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(PetscInfo(trial->pc, "Trial of %s: %s after %" PetscInt_FMT " steps\n", InnerNames[ts->plan.rung], KSPConvergedReasons[reason],
                      (*ksp)->its));
  PetscCall(KSPDestroy(ksp));
  PetscCall(PetscLogEventEnd(TTSCSP_Choose, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TrialCreateKSP(PC pc, KSPType type, KSPNormType norm, KSP *ksp)
{
  PetscFunctionBegin;
  PetscCall(KSPCreatePrivate(PetscObjectComm((PetscObject)pc), "ttscsp_trial_", ksp));
  PetscCall(KSPSetType(*ksp, type));
  PetscCall(KSPSetNormType(*ksp, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int RowIsDoubtful(const RealMat *S, int32_t i)
{
  const double diagonal = S->own.a[S->own.i[i]];
  double       sum = diagonal, largest = 0;

  for (int32_t k = S->own.i[i] + 1; k < S->own.i[i + 1]; k++) sum += S->own.a[k], largest = PetscMax(largest, S->own.a[k]);
  for (int32_t k = S->ghost.i[i]; k < S->ghost.i[i + 1]; k++) sum += S->ghost.a[k], largest = PetscMax(largest, S->ghost.a[k]);
  return largest > 1e-10 * diagonal || sum < -1e-10 * diagonal;
}

/* With no positive coupling and no negative row sum, S is definite and multigrid's theory covers it, so it needs no trial. */
static PetscErrorCode NeedsTrial(const PC_TTSCSP *ts, const Inner *inner, PetscBool *needs)
{
  RealMat *S;

  PetscFunctionBegin;
  *needs = ts->plan.rung != PC_TTSCSP_INNER_AMG || PlanIsSmall(&ts->facts) ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(RealMatUnwrap(inner->shell, &S));
  for (int32_t i = 0; i < S->m && !*needs; i++) *needs = S->br > 1 || RowIsDoubtful(S, i) ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(AnyRank(S->comm, needs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TrialOfInner(PC pc, Inner *inner, PetscBool *passed)
{
  const PC_TTSCSP *ts    = (const PC_TTSCSP *)pc->data;
  Trial            trial = {.pc = pc, .length = PlanTrial(&ts->facts, &ts->plan)};
  PetscBool        needs = PETSC_TRUE;
  KSP              ksp   = NULL;
  Vec              b, x;

  PetscFunctionBegin;
  *passed = PETSC_TRUE;
  PetscCall(NeedsTrial(ts, inner, &needs));
  if (!needs) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreateVecs(inner->shell, &x, &b));
  /* A nested CG does not survive an undeclared null space, so its right-hand side is any. A cycle does, and gets one in the range. */
  trial.mustFinish = ts->plan.rung == PC_TTSCSP_INNER_ICC ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(trial.mustFinish ? FillRandomly(inner, 1, b) : FillRandomly(inner, -1, x));
  if (!trial.mustFinish) PetscCall(MatMult(inner->shell, x, b));
  PetscCall(TrialCreateKSP(pc, KSPCG, KSP_NORM_NATURAL, &ksp));
  PetscCall(KSPSetPC(ksp, inner->ksp->pc));
  PetscCall(TrialRun(&trial, &ksp, b, x, passed));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TrialApply(PC shell, Vec r, Vec x)
{
  PC_TTSCSP *ts;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(shell, &ts));
  ts->engine.A = ts->op.A;
  PetscCall(EngineApply(&ts->engine, PETSC_FALSE, r, x));
  if (ts->inner[0].failure[0]) PetscCall(VecFlag(x, 1));
  ts->inner[0].failure[0] = '\0';
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TrialOfPlan(PC pc, PetscBool *passed)
{
  PC_TTSCSP *ts        = (PC_TTSCSP *)pc->data;
  const int  symmetric = OperatorIsSymmetric(&ts->op);
  Trial      trial     = {.pc = pc, .length = PlanTrial(&ts->facts, &ts->plan)};
  PetscBool  needs     = PETSC_TRUE;
  KSP        ksp       = NULL;
  Vec        b, x;

  PetscFunctionBegin;
  *passed = PETSC_TRUE;
  if (symmetric) PetscCall(NeedsTrial(ts, &ts->inner[0], &needs));
  if (!needs) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreateVecs(ts->op.A, &x, &b));
  PetscCall(FillRandomly(&ts->inner[0], -1, x));
  PetscCall(ConstraintsZero(&ts->op.constraints, x));
  PetscCall(MatMult(ts->op.A, x, b));
  PetscCall(TrialCreateKSP(pc, symmetric ? KSPCOCG : KSPGMRES, symmetric ? KSP_NORM_NATURAL : KSP_NORM_UNPRECONDITIONED, &ksp));
  PetscCall(KSPSetOperators(ksp, ts->op.A, ts->op.A));
  PetscCall(PCSetType(ksp->pc, PCSHELL));
  PetscCall(PCShellSetContext(ksp->pc, ts));
  PetscCall(PCShellSetApply(ksp->pc, TrialApply));
  /* A PC's set-up passes its own wish for errors on to the matrix. */
  const PetscBool raises = ts->op.A->erroriffailure;

  PetscCall(TrialRun(&trial, &ksp, b, x, passed));
  PetscCall(MatSetErrorIfFailure(ts->op.A, raises));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TrialOfAngle(PC pc, Inner *inner, double *angle)
{
  const Operator *op = &((const PC_TTSCSP *)pc->data)->op;
  PetscComplex    energy;
  Vec             r, x;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(op->A, &x, &r));
  PetscCall(FillRandomly(inner, 1, r));
  PetscCall(ConstraintsZero(&op->constraints, r));
  PetscCall(PCApply(inner->ksp->pc, r, x));
  PetscCall(PairVecRealPart(x));
  PetscCall(MatMult(op->symmetric, x, r));
  PetscCall(PairVecDot(r, x, &energy));
  *angle = carg(energy * Phase(-op->sector.arc.mean));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&r));
  PetscFunctionReturn(PETSC_SUCCESS);
}
