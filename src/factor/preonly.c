/* A singular matrix is factored all the same, which serves every right-hand side in its range. An iteration notices any other one, but
   KSPPREONLY does not, so PCREALCHOLESKY checks its residual. */
#include "factor/cholesky.h"
#include "sys/collective.h"
#include "sys/failure.h"
#include "verify/nesting.h"
#include "verify/standin.h"
#include <petsc/private/kspimpl.h>

/* Scaled relative residuals above which a direct solve is no answer. Without null pivots, only rounding can be to blame. */
static const double singular_tolerance = 1e-6, regular_tolerance = 1e-3;

/* The largest scaled entries of b and of b - Ax, which is left in chol->residual. */
static PetscErrorCode MeasureResidual(KSP ksp, PC_RealCholesky *chol, double largest[2])
{
  const double      *scale = ksp->transpose_solve ? chol->factor.scaled.right : chol->factor.scaled.left;
  const PetscScalar *b, *r;

  PetscFunctionBegin;
  if (!chol->residual) PetscCall(VecDuplicate(ksp->vec_rhs, &chol->residual));
  PetscCall((ksp->transpose_solve ? MatMultTranspose : MatMult)(ksp->pc->pmat, ksp->vec_sol, chol->residual));
  PetscCall(VecAYPX(chol->residual, -1, ksp->vec_rhs));
  PetscCall(VecGetArrayRead(ksp->vec_rhs, &b));
  PetscCall(VecGetArrayRead(chol->residual, &r));
  largest[0] = largest[1] = 0;
  for (int32_t i = 0; i < chol->factor.A->m; i++) {
    const double error = PetscAbsScalar(scale[i] * r[i]);

    largest[0] = fmax(largest[0], PetscAbsScalar(scale[i] * b[i]));
    largest[1] = fmax(largest[1], isnan(error) ? INFINITY : error);
  }
  PetscCall(VecRestoreArrayRead(ksp->vec_rhs, &b));
  PetscCall(VecRestoreArrayRead(chol->residual, &r));
  PetscCall(AllReduce(chol->factor.A->comm, largest, 2, MPI_DOUBLE, MPI_MAX));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The solve may be part of a program's own preconditioner, which can use x as it is. KSP_DIVERGED_ITS, from a PC that has not failed, is
   the one negative reason that KSPCheckSolve() lets pass. */
static PetscErrorCode ReportOutsideRange(KSP ksp, const PC_RealCholesky *chol)
{
  PetscReal norm, size;
  char      message[256];

  PetscFunctionBegin;
  PetscCall(VecNorm(chol->residual, NORM_2, &norm));
  PetscCall(VecNorm(ksp->vec_rhs, NORM_2, &size));
  (void)snprintf(message, sizeof(message),
                 "The matrix is singular and the right-hand side is not in its range (the relative residual is %.1e): check the "
                 "boundary conditions, or declare the null space with MatSetNullSpace()",
                 norm / size);
  PetscCall(FailureNote(ksp->pc, message));
  ksp->reason = KSP_DIVERGED_ITS;
  PetscCheck(!ksp->errorifnotconverged, PetscObjectComm((PetscObject)ksp), PETSC_ERR_NOT_CONVERGED, "%s", message);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveAndCheck(KSP ksp)
{
  PC_RealCholesky *chol = (PC_RealCholesky *)ksp->pc->data;
  KSPMethod        method;
  double           largest[2] = {0, 0};

  PetscFunctionBegin;
  PetscCall(KSPStandDown(ksp, &method));
  PetscCall(method(ksp));
  if (ksp->pc->ops->presolve != PCPreSolve_RealCholesky || !chol->ready || ksp->reason < 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MeasureResidual(ksp, chol, largest));
  if (!isfinite(largest[1])) {
    ksp->reason = KSP_DIVERGED_PC_FAILED;
    PetscCall(FailureSet(ksp->pc, PC_FACTOR_OTHER, "The solution is NaN or infinite: check the right-hand side and its units"));
    PetscCall(VecFlag(ksp->vec_sol, 1));
  } else if (largest[1] > (chol->factor.null_pivots ? singular_tolerance : regular_tolerance) * largest[0])
    PetscCall(ReportOutsideRange(ksp, chol));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCPreSolve_RealCholesky(PC pc, KSP ksp, PETSC_UNUSED Vec b, PETSC_UNUSED Vec x)
{
  const PC_RealCholesky *chol = (PC_RealCholesky *)pc->data;
  MatNullSpace           space;
  RealMat               *wrapped;
  PetscBool              direct, nested;

  PetscFunctionBegin;
  if (!chol->ready) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FailureClear(pc)); /* the last right-hand side was at fault */
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp, &direct, KSPPREONLY, "none", ""));
  PetscCall(MatGetNullSpace(pc->pmat, &space));
  PetscCall(RealMatUnwrap(pc->pmat, &wrapped)); /* only our own solvers give such a matrix */
  if (!direct || space || wrapped) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPIsPartOfPC(ksp, &nested));
  if (!nested) PetscCall(KSPStandIn(ksp, SolveAndCheck));
  PetscFunctionReturn(PETSC_SUCCESS);
}
