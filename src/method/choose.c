/* -pc_ttscsp_inner auto: a ladder from ICC through multigrid to a factorization, climbed on the evidence of short trial solves. */
#include "method/inner.h"
#include "backends/hints.h"
#include "backends/real.h"
#include "plan/aim.h"
#include "sys/collective.h"
#include "sys/package.h"
#include <petsc/private/kspimpl.h>
#include <petsc/private/pcimpl.h>

/* Up to this size any factorization is quick, so a rung must prove itself in a full solve. */
static const PetscInt small = 20000;

/* Whether CG with the PC that is set up gains the factor on a random right-hand side, in a norm that is blind to units. */
static PetscErrorCode Trial(Inner *inner, double factor, PetscInt steps, PetscBool *passed)
{
  KSP          trial;
  Vec          B, x;
  PetscScalar *b;
  RealMat     *S;

  PetscFunctionBegin;
  *passed = PETSC_FALSE;
  if (inner->failure[0]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscLogEventBegin(TTSCSP_Choose, 0, 0, 0, 0));
  PetscCall(RealMatUnwrap(inner->shell, &S));
  PetscCall(MatCreateVecs(inner->shell, &x, &B));
  PetscCall(VecGetArrayWrite(B, &b));
  for (int32_t i = 0; i < S->m; i++) b[i] = PairScalar(PairRandom(S->rows->rstart + i) * sqrt(fabs(S->own.a[S->own.i[i]])));
  PetscCall(VecRestoreArrayWrite(B, &b));
  PetscCall(KSPCreate(S->comm, &trial));
  PetscCall(KSPSetOptionsPrefix(trial, "ttscsp_trial_"));
  PetscCall(KSPSetPC(trial, inner->ksp->pc));
  PetscCall(KSPSetType(trial, KSPCG));
  PetscCall(KSPSetNormType(trial, KSP_NORM_NATURAL));
  PetscCall(KSPSetTolerances(trial, factor, 0, 1e10, steps));
  PetscCall(KSPSolve(trial, B, x));
  *passed = trial->reason > 0 ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(PetscInfo(inner->ksp, "Trial of %s: %s after %" PetscInt_FMT " steps\n", InnerNames[inner->preset],
                      KSPConvergedReasons[trial->reason], trial->its));
  PetscCall(KSPDestroy(&trial));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&B));
  PetscCall(PetscLogEventEnd(TTSCSP_Choose, 0, 0, 0, 0));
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
static PetscErrorCode IsDoubtful(const RealMat *S, PetscBool *doubtful)
{
  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(TTSCSP_Choose, 0, 0, 0, 0));
  *doubtful = PETSC_FALSE;
  for (int32_t i = 0; i < S->m && !*doubtful; i++) *doubtful = RowIsDoubtful(S, i) ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(AnyRank(S->comm, doubtful));
  PetscCall(PetscLogEventEnd(TTSCSP_Choose, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HasEdgeHints(PC outer, PetscBool *has)
{
  const Hint  geometry[] = {HINT_COORDINATES, HINT_CONSTANT_X, HINT_INTERPOLATION, HINT_INTERPOLATION_X};
  PetscObject gradient, other = NULL;

  PetscFunctionBegin;
  PetscCall(HintGet(outer, HINT_GRADIENT, &gradient));
  for (int k = 0; k < 4 && !other; k++) PetscCall(HintGet(outer, geometry[k], &other));
  *has = gradient && other ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Use(Inner *inner, PC outer, const Operator *op, PCTTSCSPInner preset, const char reason[])
{
  const PetscBool exact = preset == PC_TTSCSP_INNER_CHOLESKY ? PETSC_TRUE : PETSC_FALSE;

  PetscFunctionBegin;
  if (op->symmetry == OPERATOR_GENERAL && exact == inner->symmetric) PetscCall(InnerForm(inner, op, exact));
  if (reason) PetscCall(PetscStrncpy(inner->reason, reason, sizeof(inner->reason)));
  PetscCall(InnerUsePreset(inner, outer, preset, op));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Factorize(Inner *inner, PC outer, const Operator *op, const char reason[])
{
  char both[sizeof(inner->reason)];

  PetscFunctionBegin;
  PetscCall(Use(inner, outer, op, PC_TTSCSP_INNER_CHOLESKY, reason));
  if (inner->ksp->pc->failedreason != PC_FACTOR_OUTMEMORY) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSNPrintf(both, sizeof(both), "nothing better fits, although %s. %s", inner->reason, inner->failure));
  PetscCall(Use(inner, outer, op, PC_TTSCSP_INNER_AMG, both));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode InnerChoose(Inner *inner, PC outer, const Operator *op, PetscBool samePattern)
{
  /* A sweep never climbs down, which would throw away a symbolic factorization that it may soon want again. */
  const PCTTSCSPInner rung  = samePattern ? inner->preset : PC_TTSCSP_INNER_ICC;
  const char         *why   = NULL;
  PetscBool           edges = PETSC_FALSE, passed = PETSC_FALSE, doubtful = PETSC_TRUE, hypre;
  RealMat            *S;

  PetscFunctionBegin;
  PetscCall(HasEdgeHints(outer, &edges));
  PetscCall(TTSCSPHasExternalPackage("hypre", &hypre));
  if (edges && hypre) {
    PetscCall(Use(inner, outer, op, PC_TTSCSP_INNER_AMS, "a discrete gradient was given"));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(RealMatUnwrap(inner->shell, &S));
  const int large = S->rows->N > small;

  if (edges) why = "edge elements need AMS, and this build has no hypre";
  else if (PlanAim(&op->sector).indefinite && inner->combination.shift == 0) why = "S is indefinite";
  else if (op->symmetry == OPERATOR_GENERAL && (!large || op->asymmetry > 0.1)) why = "the matrix is not symmetric";
  if (why || rung == PC_TTSCSP_INNER_CHOLESKY) {
    PetscCall(Factorize(inner, outer, op, why));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (!large && rung == PC_TTSCSP_INNER_ICC) {
    PetscCall(Use(inner, outer, op, PC_TTSCSP_INNER_ICC, "the system is small and CG with ICC converges quickly"));
    PetscCall(Trial(inner, 1e-8, 40, &passed));
    if (passed) PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(Use(inner, outer, op, PC_TTSCSP_INNER_AMG, large ? "the system is large" : "CG with ICC converges slowly"));
  if (PCRealAMGFoundIndefinite(inner->ksp->pc)) {
    PetscCall(Factorize(inner, outer, op, "S is indefinite"));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(RealMatUnwrap(inner->shell, &S));
  PetscCall(IsDoubtful(S, &doubtful));
  if (large && !doubtful && !inner->failure[0]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(large ? Trial(inner, 1e-3, 15, &passed) : Trial(inner, 1e-8, 22, &passed));
  if (!passed) PetscCall(Factorize(inner, outer, op, "multigrid stalls"));
  PetscFunctionReturn(PETSC_SUCCESS);
}
