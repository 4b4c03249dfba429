/* Applying the preconditioner: to a Vec, to the columns of a Mat, or inside cocg in a numbering of our own. */
#include "pc/ttscspimpl.h"
#include "sys/collective.h"
#include "sys/failure.h"
#include "sys/memory.h"

/* PCCOMPOSITE and a bare PCApply() skip the presolve. The method around us may then be stationary, or rigid. */
static PetscErrorCode ServeUnknownMethod(PC pc)
{
  PC_TTSCSP *ts = (PC_TTSCSP *)pc->data;

  PetscFunctionBegin;
  if (!ts->announced && ts->under == UNDER_KRYLOV) {
    ts->under = UNDER_SHORT_RICHARDSON;
    ts->once  = PETSC_TRUE;
    PetscCall(TTSCSPRefresh(pc, PETSC_FALSE));
  }
  for (int k = 0; k < 2; k++) {
    if (ts->inner[k].demand.kind == OUTER_UNKNOWN) PetscCall(InnerFollow(&ts->inner[k], ts->inner[k].demand));
  }
  if (!ts->solving || !(ts->checked || ts->watched)) PetscCall(TTSCSPProve(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BeginApplication(PC pc)
{
  PC_TTSCSP *ts = (PC_TTSCSP *)pc->data;

  PetscFunctionBegin;
  for (int k = 0; k < 2; k++) ts->inner[k].failure[0] = '\0';
  /* The operator can be replaced with no new set-up. */
  ts->engine.A = ts->op.A;
  if (pc->useAmat && pc->mat != pc->pmat) PetscCall(DoorGetOperator(&ts->door, pc->mat, &ts->engine.A));
  PetscFunctionReturn(PETSC_SUCCESS);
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
  PC_TTSCSP *ts = (PC_TTSCSP *)pc->data;

  PetscFunctionBegin;
  if (InnerHasNewPC(&ts->inner[0]) || InnerHasNewPC(&ts->inner[1])) ts->stale = PETSC_TRUE;
  if (ts->stale && !pc->reusepreconditioner) PetscUseTypeMethod(pc, setup);
  PetscCall(ServeUnknownMethod(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyToPairs(PC pc, PetscBool transpose, Vec r, Vec x, PetscBool *failed)
{
  PetscFunctionBegin;
  PetscCall(BeginApplication(pc));
  PetscCall(EngineApply(&((PC_TTSCSP *)pc->data)->engine, transpose, r, x));
  PetscCall(EndApplication(pc, failed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* KSPMatSolve() under preonly applies the PC to its columns with no presolve, and takes the result for the solution. */
static PetscErrorCode MustSolve(PC pc, PC outer, PetscBool *must)
{
  const PC_TTSCSP *ts = (const PC_TTSCSP *)pc->data;

  PetscFunctionBegin;
  *must = PETSC_FALSE;
  if (ts->blind && !ts->completion.busy) PetscCall(TTSCSPCompletesPreonly(pc, outer, must));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyOnce(PC pc, PetscBool transpose, Vec r, Vec x)
{
  PC_TTSCSP *ts     = (PC_TTSCSP *)pc->data;
  PetscBool  failed = PETSC_TRUE;
  Vec        given, result;

  PetscFunctionBegin;
  PetscCall(Prepare(pc));
  if (ts->ready) {
    PetscCall(DoorTakeIn(&ts->door, DoorResidual(transpose), r, PETSC_TRUE, &given));
    PetscCall(DoorTakeIn(&ts->door, DoorSolution(transpose), x, PETSC_FALSE, &result));
    PetscCall(ApplyToPairs(pc, transpose, given, result, &failed));
    PetscCall(DoorPutBack(&ts->door, DoorSolution(transpose), result, x));
  } else if (!pc->failedreason) pc->failedreason = PC_SETUP_ERROR;
  if (failed) PetscCall(VecFlag(x, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TTSCSPApply(PC pc, PC outer, PetscBool transpose, Vec r, Vec x)
{
  PetscBool solve = PETSC_FALSE;

  PetscFunctionBegin;
  if (transpose) PetscCall(MustSolve(pc, outer, &solve)); /* KSPMatSolveTranspose() comes here for each column */
  PetscCall(solve ? TTSCSPSolveInApplication(pc, outer, transpose, 1, &r, &x) : ApplyOnce(pc, transpose, r, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With real scalars cocg multiplies pairs, from which PETSc cannot remove the null space. */
static PetscErrorCode ApplyBehindDoor(PC outer, Vec r, Vec z)
{
  PetscBool    failed = PETSC_FALSE;
  MatNullSpace null;
  PC           pc;

  PetscFunctionBegin;
  PetscCall(TTSCSPFind(outer, &pc));
  PetscCall(ApplyToPairs(pc, PETSC_FALSE, r, z, &failed));
  PetscCall(MatGetNullSpace(((PC_TTSCSP *)pc->data)->op.A, &null));
  if (failed) PetscCall(VecFlag(z, 1));
  else if (null) PetscCall(MatNullSpaceRemove(null, z));
  outer->failedreason = pc->failedreason;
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

  PetscCall(BeginApplication(pc));
  PetscCall(EngineApplyArranged(&ts->engine, width, r, z));
  PetscCall(EndApplication(pc, &failed));
  PetscCall(OperatorGetLocalSize(&ts->op, &m));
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

static PetscErrorCode MatApplyOnce(PC pc, Mat R, Mat X)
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
  PetscCall(MatGetSize(R, NULL, &count));
  if (together && ts->engine.fused && count > 1 && DoorIsIdentity(&ts->door, DOOR_RESIDUAL)) {
    PetscCall(OperatorGetLocalSize(&ts->op, &m));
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
    PetscCall(ApplyOnce(pc, PETSC_FALSE, b, y));
    PetscCall(MatDenseRestoreColumnVecWrite(X, done, &y));
    PetscCall(MatDenseRestoreColumnVecRead(R, done, &b));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TTSCSPMatApply(PC pc, PC outer, Mat R, Mat X)
{
  PetscBool solve = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(MustSolve(pc, outer, &solve));
  PetscCall(solve ? TTSCSPSolveInMatApply(pc, outer, R, X) : MatApplyOnce(pc, R, X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether a product with the matrix that was analysed may stand for one with the user's A. */
static PetscErrorCode StandsFor(PC pc, Mat A, PetscBool *stands)
{
  const PC_TTSCSP *ts = (const PC_TTSCSP *)pc->data;
  PetscBool        aij, own = PETSC_FALSE;
  PetscObjectId    id;
  PetscObjectState state;

  PetscFunctionBegin;
  PetscCall(PetscObjectGetId((PetscObject)A, &id));
  PetscCall(PetscObjectStateGet((PetscObject)A, &state));
  const int same = A == pc->pmat && (REAL_SCALARS ? !ts->W && id == ts->recovered && state == ts->recoveredState : A == ts->op.A);

  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)A, &aij, MATSEQAIJ, MATMPIAIJ, ""));
  if (same && aij) PetscCall(AIJHasOwnProduct(A, &own));
  *stands = same && !own ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OfferPacked(PC outer, PC pc, Mat A, int width, System *system)
{
  PC_TTSCSP   *ts  = (PC_TTSCSP *)pc->data;
  PetscBool    may = PETSC_FALSE;
  MatNullSpace null;

  PetscFunctionBegin;
  PetscCall(MayPack(pc, &may));
  PetscCall(MatGetNullSpace(A, &null));
  if (!may || null || !ts->engine.fused || (width == 1 && !ts->engine.packs)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StandsFor(pc, A, &may));
  if (!may) PetscFunctionReturn(PETSC_SUCCESS);
  *system = (System){.pc = outer, .arrangement = ts->engine.arrangement, .precondition = ApplyArranged};
  if (width > 1) PetscCall(TTSCSPGetPenalties(pc, PETSC_FALSE, &system->penalties));
  PetscCall(EngineGetPacked(&ts->engine, &system->A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCOfferSystem_TTSCSP(PC outer, Mat A, int width, System *system)
{
  PetscBool stands = PETSC_FALSE;
  PC        pc;

  PetscFunctionBegin;
  PetscCall(TTSCSPFind(outer, &pc));
  PC_TTSCSP *ts = (PC_TTSCSP *)pc->data;

  PetscCall(OfferPacked(outer, pc, A, width, system));
  /* The real form is not symmetric, so with real scalars cocg always works behind the door. */
  if (REAL_SCALARS && !system->pc && width == 1 && ts->ready) {
    *system = (System){.pc = outer, .unpacked = ts->op.A, .apply = ApplyBehindDoor};
    PetscCall(StandsFor(pc, A, &stands));
    if (!stands) PetscCall(DoorGetOperator(&ts->door, A, &system->unpacked));
  }
  system->door = &ts->door;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCExpectColumns_TTSCSP(PC outer, PetscInt columns, PetscInt iterations)
{
  PC pc;

  PetscFunctionBegin;
  PetscCall(TTSCSPFind(outer, &pc));
  PetscCall(TTSCSPWeighColumns(pc, columns, iterations, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TTSCSPServeSolvers(PC pc, PetscBool serve)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, PC_OVERSEE, serve ? PCOversee_TTSCSP : NULL));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, PC_OFFER_SYSTEM, serve ? PCOfferSystem_TTSCSP : NULL));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, PC_EXPECT_COLUMNS, serve ? PCExpectColumns_TTSCSP : NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}
