/* A program that was written for a direct solver keeps -ksp_type preonly, and expects the solution. A KSP of our own then iterates with
   this same PC, in the loop that every solve has. */
#include "ksp/symmetry.h"
#include "pc/ttscspimpl.h"
#include "sys/failure.h"
#include "verify/nesting.h"
#include "verify/units.h"

static const double default_tolerance = 1e-10;
/* What PETSc gives every KSP, and SLEPc that of its spectral transformation, whether or not it is preonly. */
static const double petsc_tolerance = 1e-5, slepc_tolerance = 1e-8;

PetscErrorCode TTSCSPCompletesPreonly(PC pc, PC outer, PetscBool *completes)
{
  const PC_TTSCSP *ts    = (const PC_TTSCSP *)pc->data;
  PetscBool        named = PETSC_FALSE, nested = PETSC_FALSE;

  PetscFunctionBegin;
  *completes = ts->preonly == PC_TTSCSP_PREONLY_SOLVE ? PETSC_TRUE : PETSC_FALSE;
  if (ts->preonly != PC_TTSCSP_PREONLY_AUTO) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TTSCSPMethodIsNamed(pc, &named));
  PetscCall(PCIsPartOfPC(outer, ts->indented, &nested));
  *completes = !named && !nested ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TTSCSPNotePreonlyTolerance(PC pc, KSP ksp)
{
  PC_TTSCSP  *ts       = (PC_TTSCSP *)pc->data;
  const char *prefix   = ((PetscObject)ksp)->prefix;
  PetscBool   spectral = PETSC_FALSE;

  PetscFunctionBegin;
  if (prefix) PetscCall(PetscStrendswith(prefix, "st_", &spectral));
  const int unset = ksp->rtol == petsc_tolerance || (spectral && ksp->rtol == slepc_tolerance);

  ts->completion.rtol = unset ? 0 : ksp->rtol;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SuitsCOCG(PC pc, PetscBool *suits)
{
  const PC_TTSCSP *ts    = (const PC_TTSCSP *)pc->data;
  const char      *why   = NULL;
  PetscBool        named = PETSC_FALSE, known, symmetric;

  PetscFunctionBegin;
  PetscCall(TTSCSPIsCurrent(pc, suits));
  PetscCall(TTSCSPMethodIsNamed(pc, &named));
  PetscUseMethod(pc, PC_EXPLAIN_ASYMMETRY, (PC, const char **), (pc, &why));
  PetscCall(MatIsSymmetricKnown(pc->mat, &known, &symmetric));
  if (why || named || pc->mat != pc->pmat || ts->W || pc->reusepreconditioner || (known && !symmetric && !REAL_SCALARS))
    *suits = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Without the caller's KSP, its tolerance may have changed since it was last seen. A factorization ignores a tolerance, so a program may
   have been left with one that nothing can meet. */
static double Tolerance(const PC_TTSCSP *ts, KSP caller)
{
  double rtol = ts->completion.rtol > 0 ? ts->completion.rtol : default_tolerance;

  if (!caller) rtol = PetscMin(rtol, default_tolerance);
  return PetscMax(ts->completion.option > 0 ? ts->completion.option : rtol, PETSC_MACHINE_EPSILON);
}

static PetscErrorCode CreateSolver(PC pc, PC outer, KSP caller, KSP *solver)
{
  const PC_TTSCSP *ts   = (const PC_TTSCSP *)pc->data;
  PetscBool        cocg = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(SuitsCOCG(pc, &cocg));
  PetscCall(KSPCreatePrivate(PetscObjectComm((PetscObject)pc), "ttscsp_preonly_", solver));
  PetscCall(KSPSetPC(*solver, outer));
  PetscCall(cocg ? KSPSetType(*solver, KSPCOCG) : KSPUseGMRES(*solver, KSPFGMRES));
  PetscCall(KSPSetTolerances(*solver, Tolerance(ts, caller), 0, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The caller's KSP is NULL where it is not known. */
static PetscErrorCode Complete(PC pc, PC outer, KSP caller, PetscBool transpose, PetscInt n, const Vec b[], const Vec x[],
                               KSPConvergedReason *reason)
{
  PC_TTSCSP      *ts     = (PC_TTSCSP *)pc->data;
  const PetscBool raises = outer->erroriffailure, blind = ts->blind, completes = ts->completes;
  const PetscInt  depth = outer->presolvedone;
  const Mat       A     = outer->mat;
  PetscBool       inexact, multiplies = PETSC_TRUE;
  KSP             solver = NULL;

  PetscFunctionBegin;
  /* No solve with such products reaches the tolerance, so the system is the one that a factorization would have solved. */
  PetscCall(PetscObjectTypeCompareAny((PetscObject)A, &inexact, MATSCHURCOMPLEMENT, MATMFFD, ""));
  if (transpose && A != outer->pmat) PetscCall(MatHasOperation(A, MATOP_MULT_TRANSPOSE, &multiplies));
  PetscCall(CreateSolver(pc, outer, caller, &solver));
  if (caller) PetscCall(UnitsInherit(caller, solver));
  if (inexact || !multiplies) outer->mat = outer->pmat;
  outer->presolvedone       = 0;
  ts->completion.busy       = PETSC_TRUE;
  const PetscErrorCode code = (transpose ? TTSCSPSolveTranspose : TTSCSPSolve)(solver, KSPFGMRES, n, b, x, NULL, NULL);

  ts->completion.busy       = PETSC_FALSE;
  ts->completion.iterations = solver->its;
  ts->completion.used       = solver->rtol;
  ts->blind                 = blind;
  ts->completes             = completes;
  outer->mat                = A;
  outer->presolvedone       = depth;
  outer->erroriffailure = pc->erroriffailure = raises;
  *reason                                    = solver->reason;
  PetscCall(KSPDestroy(&solver));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Monitor(KSP ksp)
{
  PetscReal norm;
  Vec       r;

  PetscFunctionBegin;
  if (!ksp->numbermonitors) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(ksp->vec_rhs, &r));
  PetscCall(KSP_MatMult(ksp, ksp->pc->mat, ksp->vec_sol, r));
  PetscCall(VecAXPY(r, -1, ksp->vec_rhs));
  PetscCall(VecNorm(r, NORM_2, &norm));
  PetscCall(VecDestroy(&r));
  PetscCall(KSPMonitor(ksp, ksp->its, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* To the program it is one step, as with a factorization. */
PetscErrorCode TTSCSPSolveForPreonly(KSP ksp)
{
  KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
  PC                 pc     = NULL;

  PetscFunctionBegin;
  PetscCall(TTSCSPFind(ksp->pc, &pc));
  ksp->its    = 0;
  ksp->reason = KSP_CONVERGED_ITERATING;
  PetscCall(VecZeroEntries(ksp->vec_sol));
  PetscCall(Monitor(ksp));
  PetscCall(Complete(pc, ksp->pc, ksp, ksp->transpose_solve, 1, &ksp->vec_rhs, &ksp->vec_sol, &reason));
  PetscCall(VecFlag(ksp->vec_sol, reason == KSP_DIVERGED_PC_FAILED));
  ksp->its = 1;
  /* An enclosing solver takes running out of iterations for no failure. */
  ksp->reason = reason > 0 ? KSP_CONVERGED_ITS : reason == KSP_DIVERGED_ITS ? KSP_DIVERGED_BREAKDOWN : reason;
  PetscCall(Monitor(ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TTSCSPSolveInApplication(PC pc, PC outer, PetscBool transpose, PetscInt n, const Vec b[], const Vec x[])
{
  KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
  const char        *message;
  char               text[1024];

  PetscFunctionBegin;
  if (outer->failedreason) { /* an earlier column has failed, and another solve would clear that */
    for (PetscInt k = 0; k < n; k++) PetscCall(VecFlag(x[k], 1));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(Complete(pc, outer, NULL, transpose, n, b, x, &reason));
  if (reason > 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FailureGet(pc, &message));
  PetscCall(PetscStrncpy(text, message ? message : KSPConvergedReasons[reason], sizeof(text)));
  outer->failedreason = pc->failedreason ? pc->failedreason : PC_SUBPC_ERROR;
  PetscCall(FailureSet(pc, outer->failedreason, "%s", text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode VecOnArray(MPI_Comm comm, PetscInt m, PetscInt M, const PetscScalar array[], Vec *v)
{
  PetscMPIInt ranks;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  PetscCall(ranks > 1 ? VecCreateMPIWithArray(comm, 1, m, M, array, v) : VecCreateSeqWithArray(comm, 1, m, array, v));
  PetscCall(PetscObjectStateIncrease((PetscObject)*v)); /* or PETSc 3.18 may take its norms for zero */
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TTSCSPSolveInMatApply(PC pc, PC outer, Mat B, Mat X)
{
  const char        *message = NULL;
  const PetscScalar *given;
  PetscScalar       *result;
  PetscInt           m, M, n, from, to;
  Vec               *b, *x;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(B, &m, NULL));
  PetscCall(MatGetSize(B, &M, &n));
  PetscCall(MatDenseGetLDA(B, &from));
  PetscCall(MatDenseGetLDA(X, &to));
  PetscCall(MatDenseGetArrayRead(B, &given));
  PetscCall(MatDenseGetArray(X, &result));
  PetscCall(PetscMalloc2(n, &b, n, &x));
  for (PetscInt k = 0; k < n; k++) {
    PetscCall(VecOnArray(PetscObjectComm((PetscObject)pc), m, M, given + (size_t)k * from, &b[k]));
    PetscCall(VecOnArray(PetscObjectComm((PetscObject)pc), m, M, result + (size_t)k * to, &x[k]));
  }
  const PetscErrorCode code = TTSCSPSolveInApplication(pc, outer, PETSC_FALSE, n, b, x);

  for (PetscInt k = 0; k < n; k++) {
    PetscCall(VecDestroy(&b[k]));
    PetscCall(VecDestroy(&x[k]));
  }
  PetscCall(PetscFree2(b, x));
  PetscCall(MatDenseRestoreArray(X, &result));
  PetscCall(MatDenseRestoreArrayRead(B, &given));
  PetscCall(code);
  /* An older PETSc would stop here anyway, with an error about MatSetInf() that names no cause. */
  if (PETSC_VERSION_LT(3, 19, 0) && outer->failedreason) PetscCall(FailureGet(pc, &message));
  PetscCheck(!message, PetscObjectComm((PetscObject)pc), PETSC_ERR_NOT_CONVERGED, "%s", message);
  PetscFunctionReturn(PETSC_SUCCESS);
}
