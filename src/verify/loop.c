/* A method's own norm comes from a recurrence, and by default is the preconditioned one, which a singular or badly scaled system makes
   small long before b - Ax is. */
#include "verify/loop.h"
#include "sys/attach.h"
#include "sys/failure.h"
#include "verify/reason.h"
#include "verify/resume.h"
#include "verify/units.h"
#include <float.h>
#include <petsc/private/kspimpl.h>
#include <petsc/private/pcimpl.h>

/* Runs of the method on the true residual, and the factor that each must gain for another to follow. */
enum { MAX_REFINEMENTS = 8 };
static const double clear_gain = 0.5;
/* In a preconditioned norm, the iterations in which the true residual may fail to lose a tenth before the method is started afresh. */
enum { MAX_STRIKES = 4 };
/* A resumed run aims this far below the tolerance, so that a little drift does not call for yet another. After a run that claimed a gain
   and made none, as a method with a quasi-residual may, the next aims lower by the second factor. */
static const double overshoot = 0.5, deep_overshoot = 1e-2;
/* In a slow solve the preconditioned norm is about this far ahead of the true residual, for which the solve must then wait. */
static const double preconditioned_lead = 1e-2;

static const char loop_key[] = "ttscsp_loop", request_key[] = "ttscsp_request";

typedef struct {
  KSP       ksp;
  Overseer  overseer;
  double   *request; /* where KSPSolveInLoop() wants the residual; NULL in any other solve */
  PetscBool bare;    /* the method is preonly */
  Units     units;
  Penalties penalties; /* unless the overseer has them */
  Verdict   verdict;
  PetscBool measured; /* the verdict's norms are those of the solution */
  Vec       base;     /* the solution before the last resumed run */
  KSPMethod method;
  PetscErrorCode (*test)(KSP, PetscInt, PetscReal, KSPConvergedReason *, void *);
  /* Of the current run */
  double    gain;    /* that it must make, until its first test; else 0 */
  PetscInt  steps;   /* that the overseer has heard of */
  PetscBool stopped; /* by the user's own test */
  PetscBool advised; /* stopped by the overseer */
  PetscBool masked;  /* its right-hand side leaves out the pinned rows */
  double    best;
  int       strikes;
} Loop;

static int IsPreconditionedNorm(KSP ksp)
{
  return ksp->normtype == KSP_NORM_PRECONDITIONED || ksp->normtype == KSP_NORM_NATURAL;
}

static PetscErrorCode Measure(Loop *loop, Vec x)
{
  PetscFunctionBegin;
  PetscCall(UnitsSolutionOut(&loop->units, x, &x));
  PetscCall(VerdictMeasure(&loop->verdict, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MeasureSolution(Loop *loop)
{
  PetscFunctionBegin;
  if (!loop->measured) PetscCall(Measure(loop, loop->ksp->vec_sol));
  loop->measured = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StartAfresh(Loop *loop)
{
  PetscFunctionBegin;
  PetscCall(VecZeroEntries(loop->ksp->vec_sol));
  loop->measured = PETSC_FALSE;
  PetscCall(MeasureSolution(loop));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes back a convergence in a preconditioned norm for as long as the true residual is too large and still falls. */
static PetscErrorCode HoldToTrueResidual(Loop *loop, PetscInt n, PetscReal rnorm, KSPConvergedReason *reason)
{
  const KSP      ksp = loop->ksp;
  const Verdict *v   = &loop->verdict;
  Vec            x   = ksp->vec_sol;

  PetscFunctionBegin;
  *reason = KSP_CONVERGED_ITERATING; /* with any other, a recent PETSc takes the solution to be built already */
  if (n) PetscCall(KSPBuildSolution(ksp, NULL, &x));
  PetscCall(Measure(loop, x));
  loop->strikes = v->norm < 0.9 * loop->best ? 0 : loop->strikes + 1;
  loop->best    = loop->strikes ? loop->best : v->norm;
  /* Below 1e-15 the method would only iterate on rounding. */
  if (VerdictIsMet(v) || loop->strikes >= MAX_STRIKES || rnorm <= 1e-15 * ksp->rnorm0) *reason = KSP_CONVERGED_RTOL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPConverged_Loop(KSP ksp, PetscInt n, PetscReal rnorm, KSPConvergedReason *reason, void *context)
{
  Loop *loop = NULL;

  PetscFunctionBegin;
  PetscCall(PointerAttached((PetscObject)ksp, loop_key, (void **)&loop));
  PetscCheck(loop, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONGSTATE, "This convergence test serves only inside the solve that it was set for");
  const Overseer *overseer = &loop->overseer;

  if (loop->gain != 0 && rnorm > 0 && !PetscIsInfOrNanReal(rnorm)) {
    *reason = KSP_CONVERGED_ITERATING;
    if (overseer->checked) {
      ksp->ttol   = rnorm * loop->gain;
      ksp->rnorm0 = n && !loop->verdict.swamped ? PetscMax(ksp->rnorm0, rnorm) : rnorm;
    }
    loop->gain = 0;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall((*loop->test)(ksp, n, rnorm, reason, context));
  if (loop->test != KSPConvergedDefault && (overseer->checked ? *reason < 0 : *reason != 0)) loop->stopped = PETSC_TRUE;
  if (overseer->checked && IsPreconditionedNorm(ksp) && *reason == KSP_CONVERGED_RTOL && n < ksp->max_it && rnorm > 0)
    PetscCall(HoldToTrueResidual(loop, n, rnorm, reason));
  if (!overseer->watch || *reason || n == 0) PetscFunctionReturn(PETSC_SUCCESS);
  /* A test of the user's own may not say where it will stop. */
  const double goal = (ksp->ttol > 0 ? ksp->ttol : ksp->rtol * rnorm) * (IsPreconditionedNorm(ksp) ? preconditioned_lead : 1);

  PetscCall(overseer->watch(overseer->pc, loop->steps++ ? PETSC_FALSE : PETSC_TRUE, rnorm, goal, &loop->advised));
  if (loop->advised) *reason = KSP_DIVERGED_BREAKDOWN;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Runs the method on the true residual. A solution that this makes worse is put back. */
static PetscErrorCode Resume(Loop *loop, double margin)
{
  const KSP ksp = loop->ksp;
  Verdict  *v   = &loop->verdict;
  Vec       residual;

  PetscFunctionBegin;
  PetscCall(MeasureSolution(loop));
  PetscCall(VerdictSolvePins(v));
  PetscCall(UnitsSolutionIn(&loop->units, ksp->vec_sol));
  if (loop->overseer.checked && VerdictIsMet(v) && v->faint == 0) {
    ksp->reason = KSP_CONVERGED_RTOL;
    ksp->rnorm  = v->norm;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  const double before = v->norm;
  const int    again  = ksp->its > 0;

  if (!loop->base) PetscCall(VecDuplicate(ksp->vec_sol, &loop->base));
  PetscCall(VerdictTakeResidual(v, &residual, &loop->gain));
  PetscCall(UnitsResidualIn(&loop->units, residual));
  loop->gain  = again || loop->overseer.checked ? PetscMax(margin * PetscMin(loop->gain, 1), DBL_MIN) : 0;
  loop->steps = loop->strikes = 0;
  loop->stopped = loop->advised = PETSC_FALSE;
  loop->best                    = PETSC_MAX_REAL;
  loop->masked                  = v->swamped && PenaltiesHavePins(v->penalties) ? PETSC_TRUE : PETSC_FALSE;
  if (loop->bare) ksp->guess_zero = PETSC_TRUE; /* KSPSolve() puts it back */
  const PetscErrorCode code = KSPResume(ksp, loop->method, residual, loop->base);

  PetscCall(VecDestroy(&residual));
  PetscCall(code);
  PetscCall(Measure(loop, ksp->vec_sol));
  if ((!again && !loop->request) || v->norm <= before) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecCopy(loop->base, ksp->vec_sol));
  PetscCall(Measure(loop, ksp->vec_sol));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int IsForVerdict(const Loop *loop)
{
  const KSP                ksp    = loop->ksp;
  const KSPConvergedReason reason = ksp->reason;

  if (!loop->overseer.checked || reason == KSP_DIVERGED_PC_FAILED) return 0;
  if (reason < 0 || loop->request) return 1;
  /* An absolute tolerance that the user set for a preconditioned norm says nothing about b - Ax. */
  if (reason == KSP_CONVERGED_ATOL) return !IsPreconditionedNorm(ksp) || ksp->abstol <= PetscMax(ksp->rtol * ksp->rnorm0, 1e-50);
  return reason == KSP_CONVERGED_RTOL || reason == KSP_CONVERGED_HAPPY_BREAKDOWN;
}

/* That is no success for a caller who insists on the relative tolerance, but it is a wish to stop. */
static int StoppedAtAbsoluteTolerance(const Loop *loop)
{
  return loop->request && loop->ksp->reason == KSP_CONVERGED_ATOL && loop->ksp->abstol > 0;
}

static int MayGoOn(const Loop *loop)
{
  const KSP       ksp      = loop->ksp;
  const Overseer *overseer = &loop->overseer;

  if (ksp->its >= ksp->max_it || loop->advised || loop->stopped || !isfinite(loop->verdict.size)) return 0;
  if (StoppedAtAbsoluteTolerance(loop)) return 0;
  return loop->verdict.swamped || !overseer->mayResume || overseer->mayResume(overseer->pc);
}

/* Iterative refinement. With a fixed operator, the gap between the method's norm and the true one is rounding, which this removes. */
static PetscErrorCode Refine(Loop *loop, PetscBool guessed)
{
  const KSP ksp    = loop->ksp;
  Verdict  *v      = &loop->verdict;
  double    before = PETSC_MAX_REAL, margin = overshoot;

  PetscFunctionBegin;
  for (int round = 0; round < MAX_REFINEMENTS && IsForVerdict(loop); round++) {
    PetscBool settled = PETSC_FALSE;

    PetscCall(MeasureSolution(loop));
    if (!MayGoOn(loop)) break;
    PetscCall(VerdictIsSettled(v, &settled));
    if (settled) break;
    if (round == 0 && (guessed || v->swamped) && VerdictIsWorseThanZero(v) && (guessed || ksp->reason > 0)) PetscCall(StartAfresh(loop));
    else if (ksp->reason < 0 && ksp->reason != KSP_DIVERGED_BREAKDOWN) break;
    else if (!(v->norm < clear_gain * before)) {
      if (ksp->reason != KSP_CONVERGED_RTOL || margin < overshoot) break;
      margin = deep_overshoot;
    }
    PetscCall(PetscInfo(ksp, "The true residual is %g, not %g: going on from it\n", v->norm, v->aim));
    before = v->norm;
    PetscCall(Resume(loop, margin));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the solve has ended short of its tolerance, for a cause that a stronger preconditioner may remove. */
static PetscErrorCode WantsStrength(Loop *loop, PetscBool *wants)
{
  const KSP ksp    = loop->ksp;
  PetscBool passes = ksp->reason > 0 ? PETSC_TRUE : PETSC_FALSE;

  PetscFunctionBegin;
  *wants = PETSC_FALSE;
  if (!loop->overseer.watch || loop->stopped || ksp->its >= ksp->max_it || !isfinite(loop->verdict.size))
    PetscFunctionReturn(PETSC_SUCCESS);
  if (StoppedAtAbsoluteTolerance(loop)) PetscFunctionReturn(PETSC_SUCCESS);
  if (IsForVerdict(loop)) {
    PetscCall(MeasureSolution(loop));
    PetscCall(VerdictPasses(&loop->verdict, &passes));
  }
  *wants = passes ? PETSC_FALSE : PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BeginVerdict(Loop *loop)
{
  const KSP ksp = loop->ksp;
  Verdict  *v   = &loop->verdict;

  PetscFunctionBegin;
  PetscCall(UnitsCreate(ksp, &loop->units));
  *v           = (Verdict){.A = loop->units.A, .transpose = ksp->transpose_solve, .b = loop->units.b, .rtol = ksp->rtol};
  v->abstol    = loop->request ? 0 : ksp->abstol;
  v->penalties = loop->overseer.penalties && !loop->units.scale ? loop->overseer.penalties : &loop->penalties;
  if (v->penalties == &loop->penalties && loop->overseer.checked) PetscCall(PenaltiesFind(v->penalties, v->A, v->transpose, PETSC_TRUE));
  PetscCall(VerdictBegin(v));
  if (ksp->guess_zero || !loop->overseer.checked || loop->request) PetscFunctionReturn(PETSC_SUCCESS);
  const KSPConvergedDefaultCtx *test = (const KSPConvergedDefaultCtx *)ksp->cnvP;

  if (v->size > 0 && !test->initialrtol && !test->mininitialrtol) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Measure(loop, ksp->vec_sol));
  if (test->initialrtol || v->size == 0 || v->whole < v->size) PetscCall(VerdictRelateToResidual(v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunFirst(Loop *loop)
{
  const KSP ksp  = loop->ksp;
  Verdict  *v    = &loop->verdict;
  PetscBool pins = PETSC_FALSE, cocg;

  PetscFunctionBegin;
  if (loop->overseer.checked && !loop->overseer.method) PetscCall(VerdictWantsPinsFirst(v, &pins));
  /* As a correction, a guess serves every method, even a direct one. */
  if (pins || (loop->request && !ksp->guess_zero)) {
    ksp->its = 0;
    PetscCall(MeasureSolution(loop));
    if (VerdictIsWorseThanZero(v)) PetscCall(StartAfresh(loop));
    PetscCall(Resume(loop, 1));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall((*loop->method)(ksp));
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPCOCG, &cocg));
  if (cocg && loop->overseer.checked && !loop->units.scale && ksp->normtype == KSP_NORM_UNPRECONDITIONED && ksp->reason > 0 &&
      ksp->rnorm <= PetscMin(v->target, ksp->ttol)) { /* it has recomputed the residual itself */
    PetscCall(VecDestroy(&v->residual));
    PetscCall(VerdictAccept(v, ksp->vec_sol, ksp->rnorm));
    loop->measured = PETSC_TRUE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunToTheEnd(Loop *loop)
{
  const KSP ksp     = loop->ksp;
  PetscBool guessed = !ksp->guess_zero && !loop->request ? PETSC_TRUE : PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(BeginVerdict(loop));
  PetscCall(RunFirst(loop));
  for (;; guessed = PETSC_FALSE) {
    PetscBool stronger = PETSC_FALSE, afresh = PETSC_FALSE;

    PetscCall(Refine(loop, guessed));
    PetscCall(WantsStrength(loop, &stronger));
    if (stronger) PetscCall(loop->overseer.strengthen(loop->overseer.pc, &stronger, &afresh));
    if (!stronger) break;
    ksp->pc->failedreason = loop->overseer.pc->failedreason;
    PetscCall(MeasureSolution(loop));
    if (afresh || VerdictIsWorseThanZero(&loop->verdict)) PetscCall(StartAfresh(loop));
    PetscCall(Resume(loop, overshoot));
  }
  if (loop->request || IsForVerdict(loop)) PetscCall(MeasureSolution(loop));
  if (loop->request) *loop->request = VerdictRelative(&loop->verdict);
  if (IsForVerdict(loop)) PetscCall(KSPGiveReason(ksp, &loop->verdict, loop->overseer.pc, loop->overseer.shortage));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPSolve_Loop(KSP ksp)
{
  const PetscBool raises = ksp->errorifnotconverged;
  Loop            loop   = {.ksp = ksp, .overseer = {.pc = ksp->pc}, .test = ksp->converged, .best = PETSC_MAX_REAL};
  const char     *message;

  PetscFunctionBegin;
  PetscCall(KSPStandDown(ksp, &loop.method));
  PetscCall(PointerAttached((PetscObject)ksp, request_key, (void **)&loop.request));
  PetscTryMethod(ksp->pc, PC_OVERSEE, (PC, KSP, Overseer *), (ksp->pc, ksp, &loop.overseer));
  if (loop.overseer.method) loop.method = loop.overseer.method;
  if (loop.request) loop.overseer.checked = PETSC_TRUE;
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPPREONLY, &loop.bare));
  PetscCall(PointerAttach((PetscObject)ksp, loop_key, &loop));
  ksp->converged            = KSPConverged_Loop;
  ksp->errorifnotconverged  = PETSC_FALSE; /* the method's own reason is not the last word */
  const PetscErrorCode code = loop.overseer.checked || loop.overseer.watch ? RunToTheEnd(&loop) : (*loop.method)(ksp);

  ksp->converged           = loop.test;
  ksp->errorifnotconverged = raises;
  PetscCall(PointerAttach((PetscObject)ksp, loop_key, NULL));
  PetscCall(VerdictEnd(&loop.verdict));
  PetscCall(PenaltiesReset(&loop.penalties));
  PetscCall(UnitsDestroy(&loop.units));
  PetscCall(VecDestroy(&loop.base));
  PetscCall(code);
  /* Whether running out of iterations is an error depends on the nesting, so that is left to PETSc. */
  PetscCall(FailureGet(loop.overseer.pc, &message));
  PetscCheck(!raises || !message || ksp->reason > 0 || ksp->reason == KSP_DIVERGED_ITS, PetscObjectComm((PetscObject)ksp),
             PETSC_ERR_NOT_CONVERGED, "%s", message);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPEnterLoop(KSP ksp)
{
  return KSPStandIn(ksp, KSPSolve_Loop);
}

PetscErrorCode KSPSolveInLoop(KSP ksp, PetscBool transpose, Vec b, Vec x, double *residual)
{
  PetscFunctionBegin;
  *residual = NAN;
  PetscCall(KSPSetUp(ksp)); /* this may give the KSP its type */
  PetscCall(KSPEnterLoop(ksp));
  PetscCall(PointerAttach((PetscObject)ksp, request_key, residual));
  const PetscErrorCode code = transpose ? KSPSolveTranspose(ksp, b, x) : KSPSolve(ksp, b, x);

  PetscCall(PointerAttach((PetscObject)ksp, request_key, NULL));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPInsistsOnVerdict(KSP ksp, PetscBool *insists)
{
  void *request = NULL;

  PetscFunctionBegin;
  PetscCall(PointerAttached((PetscObject)ksp, request_key, &request));
  *insists = request ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPRunIsMasked(KSP ksp, PetscBool *masked)
{
  Loop *loop = NULL;

  PetscFunctionBegin;
  PetscCall(PointerAttached((PetscObject)ksp, loop_key, (void **)&loop));
  *masked = loop ? loop->masked : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
