/* Stands between the outer KSP and its method for the length of one solve, for two purposes.

   It checks: the method's own norm comes from a recurrence, and by default is the preconditioned one, which a singular or badly scaled
   system makes small long before b - Ax is. And it watches: the user's solve is the trial of the rung that auto chose, and goes on with
   the next rung if that is forecast to be quicker. PETSc prints and raises the reason before it calls a PC's postsolve, so this takes
   the place of the KSP's solve operation, and puts everything back before it returns. */
#include "verify/resume.h"
#include "pc/ttscspimpl.h"
#include "verify/verdict.h"
#include "verify/standin.h"
#include "sys/failure.h"

/* Runs of the method on the true residual, and the factor that each must gain for another to follow. */
enum { MAX_REFINEMENTS = 6 };
static const double clear_gain = 0.5;
/* In a preconditioned norm, the iterations in which the true residual may fail to lose a tenth before the method is started afresh. */
enum { MAX_STRIKES = 4 };
/* A resumed run aims this far below the tolerance, so that a little drift does not call for yet another. */
static const double overshoot = 0.5;

/* In a slow solve the preconditioned norm is about this far ahead of the true residual, for which the solve must then wait. */
static const double preconditioned_lead = 1e-2;

struct Supervision {
  PC        pc;
  Verdict   verdict;
  PetscBool measured; /* the verdict's norms are those of the solution */
  Vec       base;     /* the solution before the last resumed run */
  PetscErrorCode (*method)(KSP);
  PetscErrorCode (*test)(KSP, PetscInt, PetscReal, KSPConvergedReason *, void *);
  /* Of the current run */
  PetscBool resuming; /* its first test is still to come */
  PetscBool stopped;  /* by the user's own test */
  Progress  progress;
  Advice    advice;
  double    best;
  int       strikes;
};

static int IsPreconditionedNorm(KSP ksp)
{
  return ksp->normtype == KSP_NORM_PRECONDITIONED || ksp->normtype == KSP_NORM_NATURAL;
}

/* Under a rigid method, a preconditioner that varies leaves a gap that is not rounding, and the user should hear of it. */
static int MayResume(const PC_TTSCSP *ts)
{
  return ts->ready && (ts->inner[0].demand.kind == OUTER_FLEXIBLE || (InnerIsTrusted(&ts->inner[0]) && InnerIsTrusted(&ts->inner[1])));
}

/* An absolute tolerance that the user set for a preconditioned norm says nothing about b - Ax. */
static int MeetsOwnAbsoluteTolerance(KSP ksp, KSPConvergedReason reason)
{
  return IsPreconditionedNorm(ksp) && reason == KSP_CONVERGED_ATOL && ksp->abstol > PetscMax(ksp->rtol * ksp->rnorm0, 1e-50);
}

/* Takes back a convergence in a preconditioned norm for as long as the true residual is too large and still falls. */
static PetscErrorCode HoldToTrueResidual(Supervision *s, KSP ksp, PetscInt n, PetscReal rnorm, KSPConvergedReason *reason)
{
  Vec x = ksp->vec_sol;

  PetscFunctionBegin;
  *reason = KSP_CONVERGED_ITERATING; /* with any other, a recent PETSc takes the solution to be built already */
  if (n) PetscCall(KSPBuildSolution(ksp, NULL, &x));
  PetscCall(VerdictMeasure(&s->verdict, x));
  s->strikes = s->verdict.norm < 0.9 * s->best ? 0 : s->strikes + 1;
  s->best    = s->strikes ? s->best : s->verdict.norm;
  /* Below 1e-15 the method would only iterate on rounding. */
  if (s->verdict.norm <= s->verdict.aim || s->strikes >= MAX_STRIKES || rnorm <= 1e-15 * ksp->rnorm0) *reason = KSP_CONVERGED_RTOL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPConverged_Supervised(KSP ksp, PetscInt n, PetscReal rnorm, KSPConvergedReason *reason, void *context)
{
  PC_TTSCSP *ts = NULL;

  PetscFunctionBegin;
  PetscCall(TTSCSPGetData(ksp->pc, PETSC_TRUE, &ts));
  Supervision *s = ts->supervision;

  if (s->resuming && rnorm > 0 && !PetscIsInfOrNanReal(rnorm)) {
    *reason = KSP_CONVERGED_ITERATING;
    if (ts->checked) {
      ksp->ttol   = rnorm * (n ? overshoot : 1) * s->verdict.aim / s->verdict.norm;
      ksp->rnorm0 = n ? PetscMax(ksp->rnorm0, rnorm) : rnorm;
    }
    s->resuming = PETSC_FALSE;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall((*s->test)(ksp, n, rnorm, reason, context));
  if (*reason && !ts->checked && s->test != KSPConvergedDefault) s->stopped = PETSC_TRUE;
  if (ts->checked && IsPreconditionedNorm(ksp) && *reason == KSP_CONVERGED_RTOL && n < ksp->max_it && rnorm > 0)
    PetscCall(HoldToTrueResidual(s, ksp, n, rnorm, reason));
  if (!ts->watched || *reason || n == 0) PetscFunctionReturn(PETSC_SUCCESS);
  ProgressAdd(&s->progress, rnorm);
  /* A test of the user's own may not say where it will stop. */
  const double goal = (ksp->ttol > 0 ? ksp->ttol : ksp->rtol * rnorm) * (IsPreconditionedNorm(ksp) ? preconditioned_lead : 1);

  PetscCall(TTSCSPAdvise(s->pc, &s->progress, goal, PETSC_FALSE, &s->advice));
  if (s->advice != ADVICE_GO_ON) *reason = KSP_DIVERGED_BREAKDOWN;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MeasureSolution(Supervision *s, KSP ksp)
{
  PetscFunctionBegin;
  if (!s->measured) PetscCall(VerdictMeasure(&s->verdict, ksp->vec_sol));
  s->measured = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Runs the method on the true residual. A solution that this makes worse is put back. */
static PetscErrorCode ResumeOnResidual(Supervision *s, KSP ksp)
{
  Vec residual;

  PetscFunctionBegin;
  PetscCall(MeasureSolution(s, ksp));
  const double before = s->verdict.norm;
  const int    again  = ksp->its > 0;

  if (!s->base) PetscCall(VecDuplicate(ksp->vec_sol, &s->base));
  residual            = s->verdict.residual; /* the verdict makes itself another, if the run needs one */
  s->verdict.residual = NULL;
  s->resuming         = again || ((PC_TTSCSP *)s->pc->data)->checked ? PETSC_TRUE : PETSC_FALSE;
  s->progress.steps = s->strikes = 0;
  s->advice                      = ADVICE_GO_ON;
  s->best                        = PETSC_MAX_REAL;
  const PetscErrorCode code      = KSPResume(ksp, s->method, residual, s->base);

  PetscCall(VecDestroy(&residual));
  PetscCall(code);
  PetscCall(VerdictMeasure(&s->verdict, ksp->vec_sol));
  if (!again || s->verdict.norm <= before) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecCopy(s->base, ksp->vec_sol));
  PetscCall(VerdictMeasure(&s->verdict, ksp->vec_sol));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int IsForVerdict(KSP ksp)
{
  if (ksp->reason < 0) return ksp->reason != KSP_DIVERGED_PC_FAILED;
  return ClaimsSmallResidual(ksp->reason) && !MeetsOwnAbsoluteTolerance(ksp, ksp->reason);
}

/* Iterative refinement. With a fixed operator, the gap between the method's norm and the true one is rounding, which this removes. */
static PetscErrorCode Refine(Supervision *s, KSP ksp)
{
  double before = PETSC_MAX_REAL;

  PetscFunctionBegin;
  for (int round = 0; round < MAX_REFINEMENTS && IsForVerdict(ksp); round++) {
    PetscBool settled = PETSC_FALSE;

    PetscCall(MeasureSolution(s, ksp));
    if (ksp->its >= ksp->max_it || s->advice != ADVICE_GO_ON || !(s->verdict.norm < clear_gain * before)) break;
    if (!MayResume((PC_TTSCSP *)s->pc->data) || (ksp->reason < 0 && ksp->reason != KSP_DIVERGED_BREAKDOWN)) break;
    PetscCall(VerdictIsSettled(&s->verdict, &settled));
    if (settled) break;
    PetscCall(PetscInfo(ksp, "The true residual is %g, not %g: going on from it\n", s->verdict.norm, s->verdict.aim));
    before = s->verdict.norm;
    PetscCall(ResumeOnResidual(s, ksp));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the solve has ended short of its tolerance, for a cause that a stronger rung may remove. */
static PetscErrorCode WantsNextRung(Supervision *s, KSP ksp, PetscBool *wants)
{
  const PC_TTSCSP *ts     = (const PC_TTSCSP *)s->pc->data;
  PetscBool        passes = ksp->reason > 0 ? PETSC_TRUE : PETSC_FALSE;

  PetscFunctionBegin;
  *wants = PETSC_FALSE;
  if (!ts->watched || !ts->ready || s->stopped || ksp->its >= ksp->max_it || PetscIsInfOrNanReal(s->verdict.size))
    PetscFunctionReturn(PETSC_SUCCESS);
  if (ts->checked && IsForVerdict(ksp)) {
    PetscCall(MeasureSolution(s, ksp));
    PetscCall(VerdictPasses(&s->verdict, &passes));
  }
  *wants = passes ? PETSC_FALSE : PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunFirst(Supervision *s, KSP ksp)
{
  const PC_TTSCSP *ts = (const PC_TTSCSP *)s->pc->data;
  PetscBool        cocg;

  PetscFunctionBegin;
  if (ts->checked) PetscCall(VerdictBegin(&s->verdict, ksp, MayResume(ts) ? &ts->op : NULL));
  else PetscCall(VecNorm(ksp->vec_rhs, NORM_2, &s->verdict.size));
  if (s->verdict.masked) {
    ksp->its    = 0;
    s->measured = PETSC_TRUE;
    if (s->verdict.norm <= s->verdict.aim) ksp->reason = KSP_CONVERGED_RTOL;
    else PetscCall(ResumeOnResidual(s, ksp));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall((*s->method)(ksp));
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPCOCG, &cocg));
  if (cocg && ts->checked && ksp->normtype == KSP_NORM_UNPRECONDITIONED && ksp->reason > 0 && ksp->rnorm <= s->verdict.target) {
    s->verdict.norm = s->verdict.whole = ksp->rnorm; /* it has recomputed the residual itself */
    s->measured                        = PETSC_TRUE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunToTheEnd(Supervision *s, KSP ksp)
{
  PC_TTSCSP *ts    = (PC_TTSCSP *)s->pc->data;
  PetscBool  climb = PETSC_TRUE;
  char       message[512];

  PetscFunctionBegin;
  PetscCall(RunFirst(s, ksp));
  while (climb) {
    if (ts->checked) PetscCall(Refine(s, ksp));
    PetscCall(WantsNextRung(s, ksp, &climb));
    if (climb) PetscCall(TTSCSPClimb(s->pc, &climb));
    if (!climb) break;
    ksp->pc->failedreason = s->pc->failedreason;
    PetscCall(MeasureSolution(s, ksp));
    /* A factorization of A gains nothing from the iterate, and for a singular A that may hold a null vector so large that its rounding
       puts the residual outside the range. */
    if (ts->plan.rung == PC_TTSCSP_INNER_DIRECT || VerdictIsWorseThanZero(&s->verdict)) PetscCall(VerdictStartAfresh(&s->verdict));
    PetscCall(ResumeOnResidual(s, ksp));
  }
  if (!ts->checked || !IsForVerdict(ksp)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MeasureSolution(s, ksp));
  PetscCall(VerdictGive(&s->verdict, message, sizeof(message)));
  if (message[0]) PetscCall(FailureNote(s->pc, message));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPSolve_Supervised(KSP ksp)
{
  const PetscBool raises = ksp->errorifnotconverged;
  Supervision     s      = {.verdict = {.ksp = ksp}, .test = ksp->converged, .best = PETSC_MAX_REAL};
  const char     *message;

  PetscFunctionBegin;
  PetscCall(KSPStandDown(ksp, &s.method));
  PetscCall(TTSCSPFind(ksp->pc, &s.pc));
  PC_TTSCSP *ts = s.pc ? (PC_TTSCSP *)s.pc->data : NULL;

  if (!ts || (!ts->checked && !ts->watched)) { /* an error came between the presolve that put this here and its solve */
    PetscCall((*s.method)(ksp));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  s.verdict.door            = &ts->door;
  ts->supervision           = &s;
  ksp->converged            = KSPConverged_Supervised;
  ksp->errorifnotconverged  = PETSC_FALSE; /* the method's own reason is not the last word */
  const PetscErrorCode code = RunToTheEnd(&s, ksp);

  ts->supervision          = NULL;
  ksp->converged           = s.test;
  ksp->errorifnotconverged = raises;
  PetscCall(VerdictEnd(&s.verdict));
  PetscCall(VecDestroy(&s.base));
  PetscCall(code);
  /* Whether running out of iterations is an error depends on the nesting, so that is left to PETSc. */
  PetscCall(FailureGet(s.pc, &message));
  PetscCheck(!raises || !message || ksp->reason > 0 || ksp->reason == KSP_DIVERGED_ITS, PetscObjectComm((PetscObject)ksp),
             PETSC_ERR_NOT_CONVERGED, "%s", message);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TTSCSPSupervise(PC pc, KSP ksp)
{
  PC_TTSCSP *ts      = (PC_TTSCSP *)pc->data;
  PetscBool  current = PETSC_FALSE, exempt;

  PetscFunctionBegin;
  /* Least-squares methods do not aim at a small residual. */
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp, &exempt, KSPPREONLY, KSPLSQR, KSPCGLS, ""));
  /* These products are themselves inexact. */
  if (!exempt) PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp->pc->mat, &exempt, MATSCHURCOMPLEMENT, MATMFFD, ""));
  if (!ts->verify || ksp->normtype == KSP_NORM_NONE) exempt = PETSC_TRUE;
  PetscCall(TTSCSPIsCurrent(pc, &current));
  /* With another operator than the PC's own matrix, a slow solve is not the rung's fault. */
  const int own = current && pc->mat == pc->pmat && !ts->W && !pc->reusepreconditioner;

  ts->checked = !exempt && ksp->converged == KSPConvergedDefault ? PETSC_TRUE : PETSC_FALSE;
  ts->watched = !exempt && own && !ts->facts.paperOnly && PlanSolveIsTrial(ksp->rtol, ksp->max_it) ? PETSC_TRUE : PETSC_FALSE;
  if (ts->watched) ts->proven = ts->plan.rung;
  else PetscCall(TTSCSPProve(pc));
  if (ts->checked || ts->watched) PetscCall(KSPStandIn(ksp, KSPSolve_Supervised));
  PetscFunctionReturn(PETSC_SUCCESS);
}
