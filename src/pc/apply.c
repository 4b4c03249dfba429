/* Applying the preconditioner: to a Vec, to the columns of a Mat, or inside cocg in a numbering of our own. */
#include "pc/ttscspimpl.h"
#include "sys/collective.h"
#include "sys/failure.h"
#include "sys/memory.h"

/* A constrained row whose diagonal is this far above the others' may hold a value that swamps b, which only a solve by itself notices. */
static const double penalty = 1e4;

/* PCCOMPOSITE and a bare PCApply() skip the presolve. The method around us may then be stationary, or rigid. */
static PetscErrorCode ServeUnknownMethod(PC pc)
{
  PC_TTSCSP *ts = (PC_TTSCSP *)pc->data;

  PetscFunctionBegin;
  if (!ts->announced && ts->under == UNDER_KRYLOV) {
    ts->under = UNDER_SHORT_RICHARDSON;
    PetscCall(TTSCSPRefresh(pc, PETSC_FALSE));
  }
  for (int k = 0; k < 2; k++) {
    if (ts->inner[k].demand.kind == OUTER_UNKNOWN) PetscCall(InnerFollow(&ts->inner[k], ts->inner[k].demand));
  }
  if (!ts->supervision) PetscCall(TTSCSPProve(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void BeginApplication(PC pc)
{
  PC_TTSCSP *ts = (PC_TTSCSP *)pc->data;

  for (int k = 0; k < 2; k++) ts->inner[k].failure[0] = '\0';
  /* The operator can be replaced with no new set-up. */
  ts->engine.A = pc->useAmat && pc->mat != pc->pmat ? pc->mat : ts->op.A;
}

static PetscErrorCode EndApplication(PC pc, PetscBool *failed)
{
  const PC_TTSCSP *ts = (const PC_TTSCSP *)pc->data;

  PetscFunctionBegin;
  *failed = PETSC_FALSE;
  for (int k = 0; k < 2; k++) {
    if (!ts->inner[k].failure[0]) continue;
    *failed = PETSC_TRUE;
    if (!pc->failedreason) PetscCall(FailureSet(pc, PC_SUBPC_ERROR, "%s", ts->inner[k].failure)); /* the first cause is the true one */
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Prepare(PC pc)
{
  PetscFunctionBegin;
  if (((PC_TTSCSP *)pc->data)->stale && !pc->reusepreconditioner) PetscUseTypeMethod(pc, setup);
  PetscCall(ServeUnknownMethod(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TTSCSPApply(PC pc, PetscBool transpose, Vec r, Vec x)
{
  PC_TTSCSP *ts     = (PC_TTSCSP *)pc->data;
  PetscBool  failed = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(Prepare(pc));
  if (ts->ready) {
    BeginApplication(pc);
    PetscCall(EngineApply(&ts->engine, transpose, r, x));
    PetscCall(EndApplication(pc, &failed));
  } else if (!pc->failedreason) pc->failedreason = PC_SETUP_ERROR;
  if (failed) PetscCall(VecFlag(x, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyArranged(PC outer, int width, Pair r[], Pair z[])
{
  PetscBool failed = PETSC_FALSE;
  PetscInt  m;
  PC        pc;

  PetscFunctionBegin;
  PetscCall(TTSCSPFind(outer, &pc));
  PC_TTSCSP *ts = (PC_TTSCSP *)pc->data;

  BeginApplication(pc);
  PetscCall(EngineApplyArranged(&ts->engine, width, r, z));
  PetscCall(EndApplication(pc, &failed));
  PetscCall(MatGetLocalSize(ts->op.A, &m, NULL));
  for (size_t k = 0; failed && k < (size_t)m * width; k++) z[k] = (Pair){INFINITY, 0};
  outer->failedreason = pc->failedreason;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether a packed copy of A may stand for it. */
static PetscErrorCode MayPack(PC pc, PetscBool *may)
{
  const PC_TTSCSP *ts = (const PC_TTSCSP *)pc->data;

  PetscFunctionBegin;
  PetscCall(TTSCSPIsCurrent(pc, may));
  if (*may && !OperatorIsSymmetric(&ts->op)) *may = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TTSCSPMatApply(PC pc, Mat R, Mat X)
{
  PC_TTSCSP         *ts       = (PC_TTSCSP *)pc->data;
  PetscBool          together = PETSC_FALSE;
  PetscInt           m, count, done = 0, from, to;
  const PetscScalar *given;
  PetscScalar       *result;
  Pair              *r, *x;

  PetscFunctionBegin;
  PetscCall(Prepare(pc));
  PetscCall(MayPack(pc, &together));
  PetscCall(MatGetLocalSize(R, &m, NULL));
  PetscCall(MatGetSize(R, NULL, &count));
  if (together && ts->engine.fused && count > 1) {
    PetscCall(MatDenseGetLDA(R, &from));
    PetscCall(MatDenseGetLDA(X, &to));
    PetscCall(MatDenseGetArrayRead(R, &given));
    PetscCall(MatDenseGetArray(X, &result));
    PetscCall(PanelAllocate((size_t)m * PANEL_COLUMNS, &r));
    PetscCall(PanelAllocate((size_t)m * PANEL_COLUMNS, &x));
    for (; done + 1 < count; done += PANEL_COLUMNS) {
      for (int c = 0; c < PANEL_COLUMNS; c++) /* the last column fills a panel up */
        ArrangeColumn(ts->engine.arrangement, (int32_t)m, (const Pair *)(given + (size_t)PetscMin(done + c, count - 1) * from),
                      PANEL_COLUMNS, r + c);
      PetscCall(ApplyArranged(pc, PANEL_COLUMNS, r, x));
      for (int c = 0; c < PANEL_COLUMNS && done + c < count; c++)
        RestoreColumn(ts->engine.arrangement, (int32_t)m, PANEL_COLUMNS, x + c, (Pair *)(result + (size_t)(done + c) * to));
    }
    PetscCall(PanelFree(&r));
    PetscCall(PanelFree(&x));
    PetscCall(MatDenseRestoreArray(X, &result));
    PetscCall(MatDenseRestoreArrayRead(R, &given));
  }
  for (; done < count; done++) {
    Vec b, y;

    PetscCall(MatDenseGetColumnVecRead(R, done, &b));
    PetscCall(MatDenseGetColumnVecWrite(X, done, &y));
    PetscCall(TTSCSPApply(pc, PETSC_FALSE, b, y));
    PetscCall(MatDenseRestoreColumnVecWrite(X, done, &y));
    PetscCall(MatDenseRestoreColumnVecRead(R, done, &b));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HasPenalty(const Operator *op, PetscBool *has)
{
  PetscFunctionBegin;
  *has = PETSC_FALSE;
  for (PetscInt k = 0; k < op->constraints.n; k++) {
    if (PairSquare(PairOf(op->constraints.inverse[k]) * op->scale * penalty) < 1 && PairSquare(PairOf(op->constraints.inverse[k])) != 1)
      *has = PETSC_TRUE;
  }
  PetscCall(AnyRank(PetscObjectComm((PetscObject)op->A), has));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCOfferSystem_TTSCSP(PC outer, Mat A, int width, System *system)
{
  PetscBool    may = PETSC_FALSE, refused = PETSC_FALSE;
  MatNullSpace null;
  PC           pc;

  PetscFunctionBegin;
  PetscCall(TTSCSPFind(outer, &pc));
  PC_TTSCSP *ts = (PC_TTSCSP *)pc->data;

  PetscCall(MayPack(pc, &may));
  PetscCall(MatGetNullSpace(A, &null));
  if (!may || null || A != ts->op.A || A != pc->pmat || !ts->engine.fused) PetscFunctionReturn(PETSC_SUCCESS);
  if (width == 1 && !ts->engine.packs) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(AIJHasOwnProduct(A, &refused));
  if (!refused && width > 1) PetscCall(HasPenalty(&ts->op, &refused));
  if (refused) PetscFunctionReturn(PETSC_SUCCESS);
  *system = (System){outer, ts->engine.arrangement, NULL, ApplyArranged};
  PetscCall(EngineGetPacked(&ts->engine, &system->A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCExpectColumns_TTSCSP(PC outer, PetscInt columns, PetscInt iterations)
{
  PC pc;

  PetscFunctionBegin;
  PetscCall(TTSCSPFind(outer, &pc));
  PetscCall(TTSCSPWeighColumns(pc, columns, iterations));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TTSCSPServeCOCG(PC pc, PetscBool serve)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, PC_OFFER_SYSTEM, serve ? PCOfferSystem_TTSCSP : NULL));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, PC_EXPECT_COLUMNS, serve ? PCExpectColumns_TTSCSP : NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}
