/* The way into the loop for callers who own their KSP and want an answer: the command, the sweep, Python and preonly. */
#include "sys/failure.h"
#include "verify/loop.h"
#include <float.h>
#include <petsc/private/kspimpl.h>
#include <petsc/private/pcimpl.h>

enum {
  /* Near a resonance, GMRES stagnates with PETSc's default of 30. */
  GMRES_RESTART = 100,
  /* KSPMatSolve() needs dense copies of b and x, so it gets this many columns at a time. */
  BATCH = 128
};

typedef struct {
  KSP                ksp;
  KSPType            fallback;
  PetscBool          transpose;
  KSPConvergedReason reason;  /* that of the first column that failed, if one did */
  char              *message; /* the PC's about that column, which the next solve would clear */
} Job;

/* PETSc's norms square the entries, so a tiny b would pass for zero and a huge one for infinite. A power of 2 mends that exactly. */
static PetscErrorCode FindScale(Vec b, PetscReal *scale)
{
  PetscReal norm;

  PetscFunctionBegin;
  /* In a vector made around an array and never touched, PETSc 3.18 takes a second kind of norm to be known, and zero. */
  if (((PetscObject)b)->state == 0) PetscCall(PetscObjectStateIncrease((PetscObject)b));
  PetscCall(VecNorm(b, NORM_INFINITY, &norm));
  *scale = norm > 0 && isfinite(norm) && abs(ilogb(norm)) > 200 ? ldexp(1, PetscClipInterval(-ilogb(norm), -1000, 1000)) : 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPUseGMRES(KSP ksp, KSPType type)
{
  PetscInt restart = GMRES_RESTART;

  PetscFunctionBegin;
  PetscCall(KSPSetType(ksp, type));
  PetscCall(PetscOptionsGetInt(((PetscObject)ksp)->options, ((PetscObject)ksp)->prefix, "-ksp_gmres_restart", &restart, NULL));
  PetscCall(KSPGMRESSetRestart(ksp, restart));
  PetscCall(KSPOrthogonalizationSetCGSRefinementType(ksp, KSP_ORTHOGONALIZATION_CGS_REFINE_IFNEEDED));
  PetscCall(KSPSetNormType(ksp, KSP_NORM_UNPRECONDITIONED));
  PetscCall(KSPSetPCSide(ksp, PC_RIGHT));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveWithFallback(const Job *job, Vec b, Vec x, PetscReal *residual)
{
  const KSP ksp  = job->ksp;
  PetscBool cocg = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(KSPSolveInLoop(ksp, job->transpose, b, x, residual));
  if (job->fallback) PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPCOCG, &cocg));
  if (!cocg || (ksp->reason != KSP_DIVERGED_BREAKDOWN && ksp->reason != KSP_DIVERGED_DTOL)) PetscFunctionReturn(PETSC_SUCCESS);
  if (ksp->rnorm < ksp->abstol) PetscFunctionReturn(PETSC_SUCCESS); /* it stopped where it was told to */
  PetscCall(PetscInfo(ksp, "cocg stopped at a true residual of %.2e, so %s carries on\n", (double)*residual, job->fallback));
  PetscCall(KSPUseGMRES(ksp, job->fallback));
  ksp->guess_zero = PETSC_FALSE;
  PetscCall(KSPSolveInLoop(ksp, job->transpose, b, x, residual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveScaled(const Job *job, Vec b, Vec x, PetscReal *residual)
{
  const KSP ksp   = job->ksp;
  PetscReal scale = 1, largest;
  Vec       copy;

  PetscFunctionBegin;
  PetscCall(FindScale(b, &scale));
  if (scale == 1 && !KSPScalesSystem(ksp)) { /* -ksp_diagonal_scale would change the caller's b */
    PetscCall(SolveWithFallback(job, b, x, residual));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecDuplicate(b, &copy));
  PetscCall(VecAXPBY(copy, scale, 0, b));
  PetscCall(VecScale(x, scale));
  const PetscErrorCode code = SolveWithFallback(job, copy, x, residual);

  PetscCall(VecDestroy(&copy));
  PetscCall(code);
  PetscCall(VecScale(x, 1 / scale));
  PetscCall(VecNorm(x, NORM_INFINITY, &largest));
  if (scale == 1 || ksp->reason < 0 || (isfinite(largest) && largest >= DBL_MIN / DBL_EPSILON)) PetscFunctionReturn(PETSC_SUCCESS);
  ksp->reason = KSP_DIVERGED_NANORINF;
  *residual   = INFINITY;
  PetscCall(FailureNote(ksp->pc, "The solution is beyond the range of a double: check the units of the right-hand side"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveTogether(const Job *job, PetscInt count, const Vec b[], const Vec x[])
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)job->ksp);
  PetscReal      scales[BATCH];
  PetscInt       rows;
  Mat            B, X;
  Vec            column;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(b[0], &rows));
  PetscCall(MatCreateDense(comm, rows, PETSC_DECIDE, PETSC_DETERMINE, count, NULL, &B));
  PetscCall(MatAssemblyBegin(B, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(B, MAT_FINAL_ASSEMBLY));
  PetscCall(MatDuplicate(B, MAT_COPY_VALUES, &X));
  for (PetscInt k = 0; k < count; k++) {
    PetscCall(FindScale(b[k], &scales[k]));
    for (int guess = 0; guess <= !job->ksp->guess_zero; guess++) {
      PetscCall(MatDenseGetColumnVec(guess ? X : B, k, &column));
      PetscCall(VecAXPY(column, scales[k], guess ? x[k] : b[k]));
      PetscCall(MatDenseRestoreColumnVec(guess ? X : B, k, &column));
    }
  }
  const PetscErrorCode code = KSPMatSolve(job->ksp, B, X);

  for (PetscInt k = 0; k < count && !code; k++) {
    PetscCall(MatDenseGetColumnVecRead(X, k, &column));
    PetscCall(VecAXPBY(x[k], 1 / scales[k], 0, column));
    PetscCall(MatDenseRestoreColumnVecRead(X, k, &column));
  }
  PetscCall(MatDestroy(&B));
  PetscCall(MatDestroy(&X));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where cocg can take the columns together, the solve of each by itself only confirms it, or finishes it. */
static PetscErrorCode SolveBatch(Job *job, PetscInt count, const Vec b[], const Vec x[], KSPConvergedReason reasons[],
                                 PetscReal residuals[])
{
  const KSP       ksp  = job->ksp;
  const PetscBool zero = ksp->guess_zero;
  PetscBool       together, nested;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPCOCG, &together));
  PetscCall(PetscObjectTypeCompare((PetscObject)b[0], VECNEST, &nested));
  if (count < 2 || nested || job->transpose || ksp->numbermonitors || KSPScalesSystem(ksp)) together = PETSC_FALSE;
  if (together) PetscCall(SolveTogether(job, count, b, x));
  for (PetscInt k = 0; k < count; k++) {
    const char *message;
    PetscReal   residual = NAN;

    ksp->guess_zero = together ? PETSC_FALSE : zero;
    PetscCall(SolveScaled(job, b[k], x[k], &residual));
    if (reasons) reasons[k] = ksp->reason;
    if (residuals) residuals[k] = residual;
    if (job->reason < 0) continue;
    job->reason = ksp->reason;
    PetscCall(PCTTSCSPGetFailureMessage(ksp->pc, &message));
    if (ksp->reason < 0) PetscCall(PetscStrallocpy(message, &job->message));
  }
  ksp->guess_zero = zero;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(Job job, PetscInt n, const Vec b[], const Vec x[], KSPConvergedReason reasons[], PetscReal residuals[])
{
  const KSP      ksp  = job.ksp;
  PetscErrorCode code = PETSC_SUCCESS;
  PC             pc;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(ksp, KSP_CLASSID, 1);
  PetscCheck(n >= 0, PetscObjectComm((PetscObject)ksp), PETSC_ERR_ARG_OUTOFRANGE, "The number of right-hand sides is negative");
  for (PetscInt k = 0; k < n; k++) {
    PetscValidHeaderSpecific(b[k], VEC_CLASSID, 4);
    PetscValidHeaderSpecific(x[k], VEC_CLASSID, 5);
    PetscCheck(b[k] != x[k], PetscObjectComm((PetscObject)ksp), PETSC_ERR_ARG_IDN, "b and x must be different vectors");
  }
  PetscCall(KSPGetPC(ksp, &pc));
  if (!pc->failedreason) PetscCall(FailureForget(pc)); /* of an earlier solve */
  PetscCall(KSPRestoreScaledSystem(ksp));
  const PetscBool zero = ksp->guess_zero, raises = ksp->errorifnotconverged;
  const PetscReal abstol = ksp->abstol;
  const PetscInt  before = ksp->totalits;

  if (abstol <= 1e-50) ksp->abstol = 0; /* PETSc's default, which is no wish of the caller's */
  ksp->errorifnotconverged = PETSC_FALSE;
  for (PetscInt k = 0; k < n && !code; k += BATCH)
    code = SolveBatch(&job, PetscMin(BATCH, n - k), b + k, x + k, reasons ? reasons + k : NULL, residuals ? residuals + k : NULL);
  ksp->guess_zero          = zero;
  ksp->abstol              = abstol;
  ksp->errorifnotconverged = raises;
  ksp->its                 = ksp->totalits - before;
  ksp->reason              = job.reason;
  if (!code && job.message) code = FailureNote(pc, job.message);
  PetscCall(PetscFree(job.message));
  PetscCall(code);
  const char *message;

  PetscCall(FailureGet(pc, &message));
  PetscCheck(!raises || job.reason > 0, PetscObjectComm((PetscObject)ksp), PETSC_ERR_NOT_CONVERGED, "%s",
             message ? message : KSPConvergedReasons[job.reason]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TTSCSPSolve - Solves for one or several right-hand sides, and holds each to the check of `PCTTSCSP`, whatever the `KSP` and its `PC`

  Collective

  Input Parameters:
+ ksp      - the solver, whose relative tolerance is the one that counts
. fallback - `KSPGMRES` or `KSPFGMRES`, which the `KSP` becomes if it is `KSPCOCG` and breaks down; or `NULL`
. n        - the number of right-hand sides
- b        - those

  Output Parameters:
+ x         - the solutions. They hold the guesses after `KSPSetInitialGuessNonzero()`, which here serves `KSPPREONLY` too.
. reasons   - for each, positive if and only if it passes the check; may be `NULL`
- residuals - for each, |b - Ax| / |b|; may be `NULL`

  Level: intermediate

  Note:
  Afterwards the `KSP` has the sum of the iterations and the reason of the first failure, and `PCTTSCSPGetFailureMessage()` its cause.

.seealso: `TTSCSPSolveTranspose()`, `KSPSolve()`, `PCTTSCSP`
@*/
PetscErrorCode TTSCSPSolve(KSP ksp, KSPType fallback, PetscInt n, const Vec b[], const Vec x[], KSPConvergedReason reasons[],
                           PetscReal residuals[])
{
  const PetscErrorCode mismatch = TTSCSPInitializePackage();

  return mismatch ? mismatch : Solve((Job){ksp, fallback, PETSC_FALSE, KSP_CONVERGED_RTOL, NULL}, n, b, x, reasons, residuals);
}

/*@C
  TTSCSPSolveTranspose - As `TTSCSPSolve()`, for the transposed system

  Collective

  Level: intermediate

.seealso: `TTSCSPSolve()`, `KSPSolveTranspose()`
@*/
PetscErrorCode TTSCSPSolveTranspose(KSP ksp, KSPType fallback, PetscInt n, const Vec b[], const Vec x[], KSPConvergedReason reasons[],
                                    PetscReal residuals[])
{
  const PetscErrorCode mismatch = TTSCSPInitializePackage();

  return mismatch ? mismatch : Solve((Job){ksp, fallback, PETSC_TRUE, KSP_CONVERGED_RTOL, NULL}, n, b, x, reasons, residuals);
}
