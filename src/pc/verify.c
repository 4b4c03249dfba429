/* Holds the outer KSP to b - Ax. Its own norm comes from a recurrence, and by default is the preconditioned one, which a
   singular or badly scaled system makes small long before the residual is. A test set by the user is left alone. */
#include "pc/ttscspimpl.h"
#include "sys/failure.h"

static int ClaimsConvergence(KSPConvergedReason reason)
{
  return reason > 0 && reason != KSP_CONVERGED_ITS;
}

static int IsPreconditionedNorm(KSP ksp)
{
  return ksp->normtype == KSP_NORM_PRECONDITIONED || ksp->normtype == KSP_NORM_NATURAL;
}

static int IsFixed(const PC_TTSCSP *ts)
{
  return ts->ready && InnerIsTrusted(&ts->inner[0]) && InnerIsTrusted(&ts->inner[1]);
}

/* Leaves b - Ax in the work vector, less the part that no x can reach. */
static PetscErrorCode Residual(Verifier *v, KSP ksp, Vec x, PetscReal *norm)
{
  MatNullSpace null;
  Mat          A;

  PetscFunctionBegin;
  PetscCall(PCGetOperators(ksp->pc, &A, NULL));
  if (!v->work) PetscCall(VecDuplicate(ksp->vec_rhs, &v->work));
  PetscCall(KSP_MatMult(ksp, A, x, v->work));
  PetscCall(VecAYPX(v->work, -1, ksp->vec_rhs));
  PetscCall(ksp->transpose_solve ? MatGetNullSpace(A, &null) : MatGetTransposeNullSpace(A, &null));
  if (null) PetscCall(MatNullSpaceRemove(null, v->work));
  if (v->masked) PetscCall(ConstraintsZero(v->masked, v->work));
  PetscCall(VecNorm(v->work, NORM_2, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In a preconditioned norm, goes on past the default test for as long as the true residual is too large and still falls. */
static PetscErrorCode Converged(KSP ksp, PetscInt n, PetscReal rnorm, KSPConvergedReason *reason, void *context)
{
  PC        pc;
  Vec       x;
  PetscReal norm;

  PetscFunctionBegin;
  PetscCall(KSPConvergedDefault(ksp, n, rnorm, reason, context));
  PetscCall(TTSCSPFind(ksp->pc, &pc));
  if (!pc || *reason != KSP_CONVERGED_RTOL) PetscFunctionReturn(PETSC_SUCCESS);
  Verifier *v = &((PC_TTSCSP *)pc->data)->verifier;

  if (!v->active || n >= ksp->max_it || rnorm == 0) PetscFunctionReturn(PETSC_SUCCESS);
  *reason = KSP_CONVERGED_ITERATING; /* with any other, a recent PETSc takes the solution to be built already */
  if (n) PetscCall(KSPBuildSolution(ksp, NULL, &x));
  else x = ksp->vec_sol;
  PetscCall(Residual(v, ksp, x, &norm));
  v->passed  = norm <= v->target ? PETSC_TRUE : PETSC_FALSE;
  v->strikes = norm < 0.9 * v->best ? 0 : v->strikes + 1;
  v->best    = v->strikes ? v->best : norm;
  /* Below 1e-15 the method would only iterate on rounding. */
  if (v->passed || v->strikes >= 4 || rnorm <= 1e-15 * ksp->rnorm0) *reason = KSP_CONVERGED_RTOL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Boundary values under a penalty swamp |b|, and one step then meets any tolerance. Judge the other rows by themselves: by the
   residual that is left once the boundary values are in place. */
static PetscErrorCode MaskPenalties(PC_TTSCSP *ts, KSP ksp, PetscReal *size)
{
  const Constraints *c = &ts->op.constraints;
  const PetscScalar *b;
  PetscScalar       *x;
  PetscReal          rest = 0;
  Vec                X;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(ksp->vec_sol, &X));
  PetscCall(VecZeroEntries(X));
  PetscCall(VecGetArrayRead(ksp->vec_rhs, &b));
  PetscCall(VecGetArray(X, &x));
  for (PetscInt k = 0; k < c->n; k++) x[c->rows[k]] = c->inverse[k] * b[c->rows[k]];
  PetscCall(VecRestoreArray(X, &x));
  PetscCall(VecRestoreArrayRead(ksp->vec_rhs, &b));
  ts->verifier.masked = c;
  PetscCall(Residual(&ts->verifier, ksp, X, &rest));
  PetscCall(VecDestroy(&X));
  if (rest > 0 && rest < 1e-4 * *size) *size = rest;
  else ts->verifier.masked = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VerifierBegin(PC pc, KSP ksp)
{
  PC_TTSCSP *ts = (PC_TTSCSP *)pc->data;
  Verifier  *v  = &ts->verifier;
  PetscBool  exempt;
  PetscReal  size, initial;

  PetscFunctionBegin;
  if (ksp->converged == Converged) ksp->converged = KSPConvergedDefault; /* left by a solve that ended in an error */
  /* Least-squares methods do not aim at a small residual. */
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp, &exempt, KSPPREONLY, KSPLSQR, KSPCGLS, ""));
  /* These products are themselves inexact. */
  if (!exempt) PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp->pc->mat, &exempt, MATSCHURCOMPLEMENT, MATMFFD, ""));
  v->masked = NULL;
  v->active = ts->verify && !exempt && ksp->converged == KSPConvergedDefault && ksp->normtype != KSP_NORM_NONE ? PETSC_TRUE : PETSC_FALSE;
  if (!v->active) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecNorm(ksp->vec_rhs, NORM_2, &size));
  if (IsFixed(ts) && ts->op.constraints.total) PetscCall(MaskPenalties(ts, ksp, &size));
  if (!ksp->guess_zero && (size == 0 || ((KSPConvergedDefaultCtx *)ksp->cnvP)->initialrtol)) {
    PetscCall(Residual(v, ksp, ksp->vec_sol, &initial));
    size = initial;
  }
  v->size    = size;
  v->target  = PetscMax(ksp->rtol * size, ksp->abstol);
  v->best    = PETSC_MAX_REAL;
  v->strikes = 0;
  v->passed  = PETSC_FALSE;
  if (IsPreconditionedNorm(ksp)) ksp->converged = Converged;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* |b - Ax| / |b| with a unit diagonal, from the residual in the work vector. */
static PetscErrorCode ScaledResidual(PC_TTSCSP *ts, KSP ksp, PetscReal *ratio)
{
  Vec       weight;
  PetscReal r, b;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(ksp->vec_rhs, &weight));
  PetscCall(MatGetDiagonal(ts->op.A, weight));
  PetscCall(VecSqrtAbs(weight));
  PetscCall(VecReciprocal(weight));
  PetscCall(VecPointwiseMult(ts->verifier.work, ts->verifier.work, weight));
  PetscCall(VecPointwiseMult(weight, weight, ksp->vec_rhs));
  PetscCall(VecNorm(ts->verifier.work, NORM_2, &r));
  PetscCall(VecNorm(weight, NORM_2, &b));
  PetscCall(VecDestroy(&weight));
  *ratio = r / b;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One step of iterative refinement: the same method, on the residual in the work vector. x is kept unless that is a clear gain. */
static PetscErrorCode Refine(Verifier *v, KSP ksp, PetscReal *norm, PetscBool *gained)
{
  const Vec                b = ksp->vec_rhs, x = ksp->vec_sol;
  const PetscReal          rtol = ksp->rtol, rnorm0 = ksp->rnorm0, ttol = ksp->ttol;
  const PetscInt           its = ksp->its, limit = ksp->max_it;
  const KSPConvergedReason reason = ksp->reason;
  const PetscBool          raises = ksp->errorifnotconverged;
  PetscReal                better = *norm;
  Vec                      y;

  PetscFunctionBegin;
  PetscCall(PetscInfo(ksp, "The true residual is %g, not %g: restarting\n", *norm, v->target));
  PetscCall(VecDuplicate(x, &y));
  PetscCall(VecZeroEntries(y));
  /* guess_zero stays as it is: were it set, BiCGSTAB would add in the guess that it saved. */
  ksp->vec_rhs              = v->work;
  ksp->vec_sol              = y;
  ksp->rtol                 = 0.3 * v->target / *norm;
  ksp->max_it               = PetscMin(limit - its, 2 * its + (v->masked ? 500 : 10));
  ksp->reason               = KSP_CONVERGED_ITERATING;
  ksp->errorifnotconverged  = PETSC_FALSE; /* a restart that fails is only no gain */
  const PetscErrorCode code = ksp->ops->solve(ksp);

  ksp->vec_rhs             = b;
  ksp->vec_sol             = x;
  ksp->rtol                = rtol;
  ksp->rnorm0              = rnorm0;
  ksp->ttol                = ttol;
  ksp->max_it              = limit;
  ksp->reason              = reason;
  ksp->errorifnotconverged = raises;
  ksp->totalits += ksp->its;
  ksp->its += its;
  PetscCall(code);
  PetscCall(VecAXPY(y, 1, x));
  PetscCall(Residual(v, ksp, y, &better));
  *gained = better < 0.5 * *norm || better <= v->target ? PETSC_TRUE : PETSC_FALSE;
  if (*gained) PetscCall(VecCopy(y, x));
  PetscCall(VecDestroy(&y));
  if (*gained) *norm = better;
  else PetscCall(Residual(v, ksp, x, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Judge(PC pc, KSP ksp)
{
  PC_TTSCSP *ts = (PC_TTSCSP *)pc->data;
  Verifier  *v  = &ts->verifier;
  PetscReal  norm, scaled = 0;
  char       message[512];

  PetscFunctionBegin;
  PetscCall(Residual(v, ksp, ksp->vec_sol, &norm));
  /* An absolute tolerance in a preconditioned norm says nothing about b - Ax. */
  if (IsPreconditionedNorm(ksp) && ksp->reason == KSP_CONVERGED_ATOL && ksp->abstol > ksp->rtol * ksp->rnorm0 && ksp->rnorm > 0)
    PetscFunctionReturn(PETSC_SUCCESS);
  /* With a fixed operator the gap is rounding, which a restart removes. A nearly singular S makes it large. */
  const int fixed  = IsFixed(ts) && norm < PETSC_MAX_REAL;
  PetscBool gained = PETSC_TRUE;

  for (int round = 0; fixed && gained && round < 4 && norm > v->target && ksp->its < ksp->max_it; round++)
    PetscCall(Refine(v, ksp, &norm, &gained));
  if (norm <= 2 * v->target) PetscFunctionReturn(PETSC_SUCCESS); /* a recurrence may stop just short */
  if (IsPreconditionedNorm(ksp) && fixed) {
    /* The norm that was asked for is met. Accept that, unless x is no solution in any units. */
    const double bound = PetscMax(1e-6, ksp->rtol);

    PetscCall(ScaledResidual(ts, ksp, &scaled));
    if (norm <= bound * v->size || scaled <= bound) PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(
      PetscSNPrintf(message, sizeof(message),
                    "%s reported convergence, but |b - Ax| / |b| is %.1e. The matrix may be singular, or too ill-conditioned for this "
                    "tolerance; if your options make the preconditioner vary, use -ksp_type fbcgs or fgmres",
                    ((PetscObject)ksp)->type_name, norm / v->size));
  PetscCall(FailureNote(pc, message));
  ksp->reason = KSP_DIVERGED_BREAKDOWN;
  PetscCall(KSPConvergedReasonViewFromOptions(ksp)); /* the line that PETSc has already printed is wrong */
  PetscCheck(!ksp->errorifnotconverged, PetscObjectComm((PetscObject)ksp), PETSC_ERR_NOT_CONVERGED, "%s", message);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VerifierEnd(PC pc, KSP ksp)
{
  PC_TTSCSP *ts = (PC_TTSCSP *)pc->data;
  Verifier  *v  = &ts->verifier;
  PetscBool  cocg;

  PetscFunctionBegin;
  if (ksp->converged == Converged) ksp->converged = KSPConvergedDefault;
  if (!v->active) PetscFunctionReturn(PETSC_SUCCESS);
  v->active = PETSC_FALSE;
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPCOCG, &cocg));
  if (cocg && !v->masked && !IsPreconditionedNorm(ksp)) v->passed = PETSC_TRUE; /* it has recomputed the residual itself */
  if (ClaimsConvergence(ksp->reason) && !v->passed) PetscCall(Judge(pc, ksp));
  PetscCall(VecDestroy(&v->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}
