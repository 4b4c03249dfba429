/* Conjugate orthogonal conjugate gradients (van der Vorst and Melissen, 1990): CG with x^T y in place of the inner product. */
#include "ksp/passes.h"
#include "ksp/symmetry.h"
#include "ksp/system.h"
#include "sys/package.h"
#include "verify/loop.h"
#include <petsc/private/kspimpl.h>
#include <petsc/private/pcimpl.h>

typedef struct {
  FusedMatrix fused;
  Holds       holds;
  Vec         inside[3]; /* the work vectors, where a real PETSc's system has another layout than its pairs */
} KSP_COCG;

static int Vanishes(const Product *product)
{
  return fabs(product->dot[0]) + fabs(product->dot[1]) <= 10 * PETSC_MACHINE_EPSILON * product->bound;
}

/* Records the norm and asks the convergence test; the monitors see each iteration once. */
static PetscErrorCode COCGTest(KSP ksp, PetscReal norm)
{
  PetscFunctionBegin;
  ksp->rnorm = norm;
  PetscCall(KSPLogResidualHistory(ksp, norm));
  PetscCall(KSPMonitor(ksp, ksp->its, norm));
  PetscCall((*ksp->converged)(ksp, ksp->its, norm, &ksp->reason, ksp->cnvP));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BreakDown(KSP ksp, const char cause[])
{
  PetscFunctionBegin;
  ksp->reason = KSP_DIVERGED_BREAKDOWN;
  PetscCall(PetscInfo(ksp, "COCG broke down: %s\n", cause));
  PetscCheck(!ksp->errorifnotconverged, PetscObjectComm((PetscObject)ksp), PETSC_ERR_NOT_CONVERGED, "COCG broke down: %s", cause);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TrueResidual(KSP ksp, Mat A, Vec r, PetscReal *norm)
{
  PetscFunctionBegin;
  PetscCall(KSP_MatMult(ksp, A, ksp->vec_sol, r));
  PetscCall(VecAYPX(r, -1, ksp->vec_rhs));
  if (ksp->normtype == KSP_NORM_UNPRECONDITIONED) PetscCall(VecNorm(r, NORM_2, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where the PC has offered its system, the work vectors are in its numbering, and only the solution is in the user's. */
static PetscErrorCode StartResidual(KSP ksp, const System *system, PetscBool zero, Vec r, Vec spare, PetscReal *norm)
{
  const Vec    user = system->pc ? spare : r;
  PetscScalar *values;

  PetscFunctionBegin;
  PetscCall(zero ? VecCopy(ksp->vec_rhs, user) : TrueResidual(ksp, ksp->pc->mat, user, norm));
  if (zero && ksp->normtype == KSP_NORM_UNPRECONDITIONED) PetscCall(VecNorm(user, NORM_2, norm));
  if (!system->pc) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArrayWrite(r, &values));
  PetscCall(SystemEnter(system, user, 1, (Pair *)values));
  PetscCall(VecRestoreArrayWrite(r, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Precondition(KSP ksp, const System *system, Vec r, Vec z, Product *rz)
{
  PetscFunctionBegin;
  PetscCall(system->pc ? SystemPreconditionVec(system, r, z) : KSP_PCApply(ksp, r, z));
  PetscCall(PassProduct(((const KSP_COCG *)ksp->data)->holds, r, z, rz));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyDirection(KSP ksp, const System *system, Vec p, Vec q, Vec r, Direction *d)
{
  const KSP_COCG *cocg = (const KSP_COCG *)ksp->data;

  PetscFunctionBegin;
  if (system->pc) PetscCall(SystemMultiplyVec(system, p, q));
  else if (!cocg->fused.halo) PetscCall(KSP_MatMult(ksp, ksp->pc->mat, p, q));
  PetscCall(PassDirection(cocg->holds, &cocg->fused, p, q, r, d));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Advance(KSP ksp, const System *system, PetscComplex alpha, Vec P, Vec Q, Vec R)
{
  const PetscScalar *p;

  PetscFunctionBegin;
  PetscCall(PassAdvance(((const KSP_COCG *)ksp->data)->holds, alpha, P, Q, system->pc ? NULL : ksp->vec_sol, R));
  if (!system->pc) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArrayRead(P, &p));
  PetscCall(SystemLeave(system, PairOf(alpha), 1, (const Pair *)p, ksp->vec_sol));
  PetscCall(VecRestoreArrayRead(P, &p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes the system that the PC offers, if any, and gives work vectors for it. */
static PetscErrorCode BeginSolve(KSP ksp, System *system, Vec **work)
{
  KSP_COCG   *cocg = (KSP_COCG *)ksp->data;
  PetscLayout rows, pairs;
  PetscBool   scaled, nested;
  Mat         A;

  PetscFunctionBegin;
  *work = ksp->work;
  PetscCall(PCGetOperators(ksp->pc, &A, NULL));
  PetscCall(PCGetDiagonalScale(ksp->pc, &scaled));
  PetscCheck(!scaled, PetscObjectComm((PetscObject)ksp), PETSC_ERR_SUP, "cocg does not support PCSetDiagonalScale(): use -ksp_type gmres");
  PetscCall(KSPRequireSymmetry(ksp));
  PetscTryMethod(ksp->pc, PC_OFFER_SYSTEM, (PC, Mat, int, System *), (ksp->pc, A, 1, system));
  system->transpose = ksp->transpose_solve;
  PetscCall(FusedMatrixUpdate(&cocg->fused, system->pc ? NULL : A));
  PetscCall(MatGetLayouts(A, &rows, NULL));
  PetscCall(AIJGetLayouts(A, &pairs, NULL));
  cocg->holds = REAL_SCALARS && !system->pc && rows == pairs ? HOLDS_REALS : HOLDS_PAIRS;
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp->work[0], VECNEST, &nested));
  if (!REAL_SCALARS || !system->pc || (!system->door->fetch && !nested)) PetscFunctionReturn(PETSC_SUCCESS);
  for (int k = 0; k < 3; k++) {
    PetscCall(VecDestroy(&cocg->inside[k]));
    PetscCall(DoorCreateVec(system->door, &cocg->inside[k]));
  }
  *work = cocg->inside;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPSolve_COCG(KSP ksp)
{
  const int    early = ksp->normtype == KSP_NORM_UNPRECONDITIONED || ksp->normtype == KSP_NORM_NONE;
  PetscReal    norm = 0, recomputed = PETSC_MAX_REAL;
  PetscComplex previous = 0; /* the last r^T z; 0 starts the directions afresh */
  System       system   = {0};
  PetscBool    masked   = PETSC_FALSE;
  Vec         *work     = ksp->work;

  PetscFunctionBegin;
  PetscCall(BeginSolve(ksp, &system, &work));
  PetscCall(KSPRunIsMasked(ksp, &masked));
  const Vec r = work[0], p = work[1], z = work[2], q = z; /* z is spent once p is made */

  ksp->its = 0;
  PetscCall(StartResidual(ksp, &system, ksp->guess_zero, r, ksp->work[2], &norm));
  for (int stalled = 0;; ksp->its++) {
    Product   rz;
    Direction d;

    if (!early) {
      PetscCall(Precondition(ksp, &system, r, z, &rz));
      norm = sqrt(ksp->normtype == KSP_NORM_NATURAL ? cabs(PairScalar(rz.dot)) : rz.square);
      /* x^T y can vanish for vectors that do not, and that is no convergence. */
      if (ksp->normtype == KSP_NORM_NATURAL && Vanishes(&rz)) norm = sqrt(rz.bound);
    }
    KSPCheckNorm(ksp, norm);
    PetscCall(COCGTest(ksp, norm));
    if (ksp->reason) break;
    if (stalled) PetscCall(BreakDown(ksp, "rounding keeps the true residual above the tolerance. Ask for a larger -ksp_rtol"));
    if (ksp->reason) break;
    if (ksp->its >= ksp->max_it) {
      ksp->reason = ksp->normtype == KSP_NORM_NONE ? KSP_CONVERGED_ITS : KSP_DIVERGED_ITS;
      break;
    }
    if (early) PetscCall(Precondition(ksp, &system, r, z, &rz));
    const PetscComplex rho = PairScalar(rz.dot);

    KSPCheckDot(ksp, (PetscScalar)cabs(rho));
    if (rz.square == 0 && ksp->normtype == KSP_NORM_NONE) { /* solved exactly, with no test to notice */
      ksp->reason = KSP_CONVERGED_ITS;
      break;
    }
    if (Vanishes(&rz)) PetscCall(BreakDown(ksp, "r^T z is zero. Use -ksp_type gmres"));
    if (ksp->reason) break;
    PetscCall(previous == 0 ? VecCopy(z, p) : PassTurn(((const KSP_COCG *)ksp->data)->holds, rho / previous, z, p));
    previous = rho;
    PetscCall(MultiplyDirection(ksp, &system, p, q, r, &d));
    KSPCheckDot(ksp, (PetscScalar)cabs(PairScalar(d.pq.dot)));
    if (Vanishes(&d.pq)) PetscCall(BreakDown(ksp, "p^T A p is zero. Use -ksp_type gmres"));
    if (ksp->reason) break;
    const PetscComplex alpha = rho / PairScalar(d.pq.dot);

    PetscCall(Advance(ksp, &system, alpha, p, q, r));
    if (ksp->normtype != KSP_NORM_UNPRECONDITIONED) continue;
    const double length = cabs(alpha) * sqrt(d.pq.square);
    const double square = d.rr - 2 * creal(alpha * PairScalar(d.rq)) + length * length;

    if (square > 1e-6 * d.rr) norm = sqrt(square);
    else PetscCall(VecNorm(r, NORM_2, &norm)); /* the formula has cancelled */
    /* The recurrence drifts from b - Ax, so the residual is recomputed before it may end the solve. If the convergence test has already
       gone on past a recomputed residual below ttol, it is the user's own and ignores ttol, so recomputing would only slow it. */
    if (norm <= ksp->ttol && recomputed > ksp->ttol && !masked) {
      PetscCall(StartResidual(ksp, &system, PETSC_FALSE, r, ksp->work[2], &norm));
      stalled    = norm > ksp->ttol && norm > 0.9 * recomputed;
      recomputed = norm;
      previous   = 0;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPSetUp_COCG(KSP ksp)
{
  PetscFunctionBegin;
  PetscCall(KSPSetWorkVecs(ksp, 3));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPReset_COCG(KSP ksp)
{
  KSP_COCG *cocg = (KSP_COCG *)ksp->data;

  PetscFunctionBegin;
  PetscCall(FusedMatrixUpdate(&cocg->fused, NULL));
  for (int k = 0; k < 3; k++) PetscCall(VecDestroy(&cocg->inside[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPDestroy_COCG(KSP ksp)
{
  PetscFunctionBegin;
  PetscCall(KSPReset_COCG(ksp));
  PetscCall(PetscFree(ksp->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Unlike PETSc's default, this does not apply the preconditioner when the side is right. */
static PetscErrorCode KSPBuildSolution_COCG(KSP ksp, Vec work, Vec *solution)
{
  PetscFunctionBegin;
  if (work) PetscCall(VecCopy(ksp->vec_sol, work));
  if (solution) *solution = work ? work : ksp->vec_sol;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPBuildResidual_COCG(KSP ksp, PETSC_UNUSED Vec solution, Vec work, Vec *residual)
{
  PetscReal norm;
  Mat       A;

  PetscFunctionBegin;
  PetscCall(PCGetOperators(ksp->pc, &A, NULL));
  PetscCall(TrueResidual(ksp, A, work, &norm));
  *residual = work;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*MC
  KSPCOCG - The conjugate orthogonal conjugate gradient method, for a complex symmetric matrix and preconditioner

  Level: intermediate

  Notes:
  An iteration takes one product, one application of the preconditioner and two reductions. The default norm is that of the true
  residual, which is recomputed before convergence is reported. The iterates are the same for either preconditioning side.

  With `PCTTSCSP`, `KSPMatSolve()` takes several columns through the matrices together.

  In a real PETSc it solves the complex system that `PCTTSCSP` recovers. With any other preconditioner it is CG.

.seealso: `PCTTSCSP`, `KSPCG`
M*/
PetscErrorCode KSPCreate_COCG(KSP ksp)
{
  KSP_COCG *cocg;

  PetscFunctionBegin;
  PetscCall(PetscNew(&cocg));
  ksp->data = cocg;
  PetscCall(KSPSetSupportedNorm(ksp, KSP_NORM_UNPRECONDITIONED, PC_LEFT, 4));
  PetscCall(KSPSetSupportedNorm(ksp, KSP_NORM_UNPRECONDITIONED, PC_RIGHT, 3));
  PetscCall(KSPSetSupportedNorm(ksp, KSP_NORM_PRECONDITIONED, PC_LEFT, 2));
  PetscCall(KSPSetSupportedNorm(ksp, KSP_NORM_NATURAL, PC_LEFT, 2));
  PetscCall(KSPSetSupportedNorm(ksp, KSP_NORM_NONE, PC_LEFT, 1));
  PetscCall(KSPSetSupportedNorm(ksp, KSP_NORM_NONE, PC_RIGHT, 1));
  ksp->ops->setup         = KSPSetUp_COCG;
  ksp->ops->solve         = KSPSolve_COCG;
  ksp->ops->matsolve      = KSPMatSolve_COCG;
  ksp->ops->reset         = KSPReset_COCG;
  ksp->ops->destroy       = KSPDestroy_COCG;
  ksp->ops->buildsolution = KSPBuildSolution_COCG;
  ksp->ops->buildresidual = KSPBuildResidual_COCG;
  PetscFunctionReturn(PETSC_SUCCESS);
}
