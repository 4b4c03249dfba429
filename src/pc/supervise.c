/* What the PC adds to the loop of verify/. The user's solve is the trial of the rung that auto chose, and goes on with the next rung if
   that is forecast to be quicker. */
#include "pc/ttscspimpl.h"
#include "sys/failure.h"

/* Fewer solves with one matrix than these are no sign of more. */
enum { REPEATED = 4 };

/* Under a rigid method, a preconditioner that varies leaves a gap that is not rounding, and the user should hear of it. */
static int MayResume(PC pc)
{
  const PC_TTSCSP *ts = (const PC_TTSCSP *)pc->data;

  return ts->ready && (ts->inner[0].demand.kind == OUTER_FLEXIBLE || (InnerIsTrusted(&ts->inner[0]) && InnerIsTrusted(&ts->inner[1])));
}

static PetscErrorCode Watch(PC pc, PetscBool first, double norm, double goal, PetscBool *stop)
{
  PC_TTSCSP *ts     = (PC_TTSCSP *)pc->data;
  Advice     advice = ADVICE_GO_ON;

  PetscFunctionBegin;
  if (first) ts->progress.steps = 0;
  ProgressAdd(&ts->progress, norm);
  PetscCall(TTSCSPAdvise(pc, &ts->progress, goal, PETSC_FALSE, &advice));
  *stop = ts->advised = advice != ADVICE_GO_ON ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Strengthen(PC pc, PetscBool *done, PetscBool *afresh)
{
  PC_TTSCSP *ts       = (PC_TTSCSP *)pc->data;
  char       why[128] = "its iteration ended short of the tolerance";

  PetscFunctionBegin;
  *done = PETSC_FALSE;
  if (ts->advised)
    (void)snprintf(why, sizeof(why), "after %d iterations, going on was forecast to take longer than a change", ts->progress.steps);
  ts->advised = PETSC_FALSE;
  if (ts->ready) PetscCall(TTSCSPClimb(pc, why, done));
  /* A factorization of A gains nothing from the iterate, and for a singular A that may hold a null vector so large that its rounding
     puts the residual outside the range. */
  *afresh = ts->plan.rung == PC_TTSCSP_INNER_DIRECT ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where only W and T have entries, a real PETSc's rows get their sizes from a diagonal matrix. */
static PetscErrorCode CreateRealDiagonal(PC pc, Mat *D)
{
  const PC_TTSCSP *ts = (const PC_TTSCSP *)pc->data;
  PetscScalar     *d;
  PetscInt         m;
  AIJRows          A;
  Vec              pairs, user;

  PetscFunctionBegin;
  PetscCall(DoorCreateVec(&ts->door, &pairs));
  PetscCall(AIJRowsGet(ts->op.A, &A));
  PetscCall(VecGetArrayWrite(pairs, &d));
  for (PetscInt i = 0; i < A.m; i++) {
    double size = ts->op.constraints.flags[i] ? ts->op.scale : 0; /* a 1 in a zeroed row does not make the others heavy */

    for (PetscInt k = A.own.i[i]; k < A.own.i[i + 1]; k++) size = PetscMax(size, PetscMax(fabs(A.own.a[k][0]), fabs(A.own.a[k][1])));
    ((Pair *)d)[i] = (Pair){size, size};
  }
  PetscCall(VecRestoreArrayWrite(pairs, &d));
  PetscCall(AIJRowsRestore(&A));
  PetscCall(MatGetLocalSize(pc->mat, &m, NULL));
  PetscCall(MatCreateAIJ(PetscObjectComm((PetscObject)pc), m, m, PETSC_DETERMINE, PETSC_DETERMINE, 1, NULL, 0, NULL, D));
  PetscCall(MatCreateVecs(*D, &user, NULL));
  PetscCall(DoorLeave(&ts->door, DOOR_SOLUTION, pairs, user));
  PetscCall(MatDiagonalSet(*D, user, INSERT_VALUES));
  PetscCall(VecDestroy(&pairs));
  PetscCall(VecDestroy(&user));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TTSCSPGetPenalties(PC pc, PetscBool transpose, Penalties **penalties)
{
  PC_TTSCSP      *ts     = (PC_TTSCSP *)pc->data;
  const PetscBool zeroed = ts->op.constraints.total ? PETSC_TRUE : PETSC_FALSE;
  PetscBool       aij;
  Mat             D = NULL;

  PetscFunctionBegin;
  *penalties = &ts->penalties;
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)pc->mat, &aij, MATSEQAIJ, MATMPIAIJ, ""));
  /* The copy that the set-up made of another type is out of date under a reused preconditioner. */
  const int outdated = pc->reusepreconditioner && pc->mat == pc->pmat && !ts->W;

  if (!ts->ready) PetscCall(PenaltiesReset(*penalties));
  else if (aij || outdated) PetscCall(PenaltiesFind(*penalties, pc->mat, transpose, zeroed));
  else if (!REAL_SCALARS) PetscCall(PenaltiesFind(*penalties, ts->op.A, transpose, zeroed));
  else if (!ts->W) PetscCall(PenaltiesFind(*penalties, pc->pmat, transpose, zeroed));
  else {
    PetscCall(CreateRealDiagonal(pc, &D));
    PetscCall(PenaltiesFind(*penalties, D, transpose, zeroed));
    PetscCall(MatDestroy(&D));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCOversee_TTSCSP(PC outer, KSP ksp, Overseer *overseer)
{
  PetscBool insists = PETSC_FALSE;
  PC        pc      = NULL;

  PetscFunctionBegin;
  PetscCall(TTSCSPFind(outer, &pc));
  const PC_TTSCSP *ts = (const PC_TTSCSP *)pc->data;

  *overseer = (Overseer){.pc = pc, .checked = ts->checked, .shortage = ts->facts.evidence.shortage, .mayResume = MayResume};
  if (ts->completes) *overseer = (Overseer){.pc = pc, .shortage = ts->facts.evidence.shortage, .method = TTSCSPSolveForPreonly};
  else if (ts->watched) overseer->watch = Watch, overseer->strengthen = Strengthen;
  PetscCall(KSPInsistsOnVerdict(ksp, &insists));
  if (overseer->checked || insists) PetscCall(TTSCSPGetPenalties(pc, ksp->transpose_solve, &overseer->penalties));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TTSCSPSupervise(PC pc, KSP ksp)
{
  PC_TTSCSP *ts      = (PC_TTSCSP *)pc->data;
  PetscBool  current = PETSC_FALSE, insists = PETSC_FALSE, exempt;

  PetscFunctionBegin;
  /* Least-squares methods do not aim at a small residual. */
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp, &exempt, KSPPREONLY, KSPLSQR, KSPCGLS, ""));
  /* These products are themselves inexact. */
  if (!exempt) PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp->pc->mat, &exempt, MATSCHURCOMPLEMENT, MATMFFD, ""));
  PetscCall(KSPInsistsOnVerdict(ksp, &insists));
  if ((!ts->verify && !insists) || ksp->normtype == KSP_NORM_NONE) exempt = PETSC_TRUE;
  PetscCall(TTSCSPIsCurrent(pc, &current));
  /* With another operator than the PC's own matrix, a slow solve is not the rung's fault. */
  const int own = current && pc->mat == pc->pmat && !ts->W && !pc->reusepreconditioner;

  ts->checked = !exempt && (insists || ksp->converged == KSPConvergedDefault) ? PETSC_TRUE : PETSC_FALSE;
  ts->watched = !exempt && own && (!ts->facts.paperOnly || (ts->plan.rung == PC_TTSCSP_INNER_DIRECT && ts->facts.reduced)) &&
                        PlanSolveIsTrial(ksp->rtol, ksp->max_it)
                    ? PETSC_TRUE
                    : PETSC_FALSE;
  ts->advised = PETSC_FALSE;
  /* An eigensolver or a time stepper comes again and again with one matrix, and is taken to have as many solves still to come. */
  if (ts->solves >= REPEATED) PetscCall(TTSCSPWeighColumns(pc, ts->solves, ts->steps / ts->solves, PETSC_FALSE));
  if (ts->watched) ts->proven = ts->plan.rung;
  else PetscCall(TTSCSPProve(pc));
  if (ts->checked || ts->watched) PetscCall(KSPEnterLoop(ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}
