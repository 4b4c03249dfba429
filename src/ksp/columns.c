/* KSPMatSolve() for cocg. The first column is an ordinary solve, in which the preconditioner proves itself. The others then pass through a
   panel, each taking the place of one that has finished. Any that does not then meet the verdict ends as an ordinary solve too. */
#include "ksp/panel.h"
#include "sys/failure.h"
#include "verify/verdict.h"
#include <petsc/private/kspimpl.h>
#include <petsc/private/pcimpl.h>

/* A column leaves the panel once it has taken this many times the first one's iterations, and a few more. */
enum { PATIENCE = 2, SPARE_STEPS = 10 };
/* The recurrence aims this far inside the tolerance, since it drifts from the true residual. */
static const double margin = 0.98;

typedef struct {
  KSP                ksp;
  Mat                B, X;
  Verdict            verdict;     /* of the column that was measured last */
  PetscInt           count, next; /* the columns, and the first that is not begun */
  PetscInt          *spent;       /* for each column its iterations so far, or -1 once it is solved */
  PetscInt           most;        /* iterations of any column */
  PetscReal          largest;     /* residual of any column */
  KSPConvergedReason reason;      /* that of a column that failed, if one did */
  char              *message;     /* the PC's about that column, which the next solve would clear */
  PetscBool          transpose;
} Columns;

static void NoteOutcome(Columns *all, PetscInt column, PetscInt iterations, PetscReal norm, KSPConvergedReason reason)
{
  all->most          = PetscMax(all->most, iterations);
  all->largest       = norm <= all->largest ? all->largest : norm;
  all->spent[column] = -1;
  if (all->reason >= 0) all->reason = reason;
}

static PetscErrorCode SolveAlone(Columns *all, PetscInt column)
{
  const KSP       ksp   = all->ksp;
  const PetscBool zero  = ksp->guess_zero;
  const PetscInt  spent = all->spent[column];
  const char     *message;
  Vec             b, x;

  PetscFunctionBegin;
  PetscCall(MatDenseGetColumnVecRead(all->B, column, &b));
  PetscCall(MatDenseGetColumnVec(all->X, column, &x));
  if (spent) ksp->guess_zero = PETSC_FALSE;
  ksp->max_it -= spent;
  const PetscErrorCode code = all->transpose ? KSPSolveTranspose(ksp, b, x) : KSPSolve(ksp, b, x);

  ksp->max_it += spent;
  ksp->guess_zero = zero;
  PetscCall(MatDenseRestoreColumnVec(all->X, column, &x));
  PetscCall(MatDenseRestoreColumnVecRead(all->B, column, &b));
  PetscCall(code);
  PetscCall(FailureGet(ksp->pc, &message));
  if (ksp->reason < 0 && all->reason >= 0) PetscCall(PetscStrallocpy(message, &all->message));
  NoteOutcome(all, column, spent + ksp->its, ksp->rnorm, ksp->reason);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves b - Ax in the verdict's residual, and takes the column for solved if it is. */
static PetscErrorCode MeasureColumn(Columns *all, PetscInt column, PetscBool zero)
{
  Verdict *v = &all->verdict;
  Vec      x;

  PetscFunctionBegin;
  PetscCall(MatDenseGetColumnVecRead(all->B, column, &v->b));
  PetscCall(MatDenseGetColumnVecRead(all->X, column, &x));
  PetscCall(VerdictBegin(v));
  PetscCall(zero ? VerdictMeasureZero(v, x) : VerdictMeasure(v, x));
  if (VerdictIsMet(v)) NoteOutcome(all, column, all->spent[column], v->whole, KSP_CONVERGED_RTOL);
  PetscCall(MatDenseRestoreColumnVecRead(all->X, column, &x));
  PetscCall(MatDenseRestoreColumnVecRead(all->B, column, &v->b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  PetscInt  column;
  PetscReal target, start; /* the norms to reach and to begin with */
} Place;

static PetscErrorCode FillPlace(Columns *all, Iteration *it, int c, Place *place)
{
  PetscFunctionBegin;
  while (!it->busy[c] && all->next < all->count) {
    place->column = all->next++;
    PetscCall(MeasureColumn(all, place->column, all->ksp->guess_zero));
    place->start  = all->verdict.whole;
    place->target = all->verdict.target;
    /* For a zero b with a guess, the tolerance is relative to the first residual. A column under a penalty may be short of its aim alone. */
    if (place->start > place->target && isfinite(place->start) && all->verdict.size > 0)
      PetscCall(IterationLoad(it, c, all->verdict.residual));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EmptyPlace(Columns *all, Iteration *it, int c, const Place *place)
{
  Vec x;

  PetscFunctionBegin;
  if (!(it->norms[c] < place->start)) {
    PetscCall(IterationUnload(it, c, NULL));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(MatDenseGetColumnVec(all->X, place->column, &x));
  PetscCall(IterationUnload(it, c, x));
  PetscCall(MatDenseRestoreColumnVec(all->X, place->column, &x));
  PetscCall(MeasureColumn(all, place->column, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveTogether(Columns *all, const System *system)
{
  const PetscInt limit = PetscMin(PATIENCE * all->most + SPARE_STEPS, all->ksp->max_it);
  Place          places[PANEL_COLUMNS];
  Iteration      it;

  PetscFunctionBegin;
  all->verdict = (Verdict){.A = all->ksp->pc->mat, .rtol = all->ksp->rtol, .abstol = all->ksp->abstol, .penalties = system->penalties};
  PetscCall(IterationCreate(PetscObjectComm((PetscObject)all->ksp), system, &it));
  for (;;) {
    int busy = 0;

    for (int c = 0; c < PANEL_COLUMNS; c++) {
      PetscCall(FillPlace(all, &it, c, &places[c]));
      busy += it.busy[c];
    }
    if (!busy) break;
    PetscCall(IterationStep(&it));
    all->ksp->totalits += busy;
    for (int c = 0; c < PANEL_COLUMNS; c++) {
      if (it.busy[c] && (++all->spent[places[c].column] >= limit || !(it.norms[c] > margin * places[c].target)))
        PetscCall(EmptyPlace(all, &it, c, &places[c]));
    }
  }
  PetscCall(IterationDestroy(&it));
  PetscCall(VerdictEnd(&all->verdict));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A monitor, another norm or another test must see each column's iterations by themselves. */
static int MayShareIterations(KSP ksp)
{
  const KSPConvergedDefaultCtx *test = (const KSPConvergedDefaultCtx *)ksp->cnvP;

  return !ksp->numbermonitors && ksp->normtype == KSP_NORM_UNPRECONDITIONED && ksp->converged == KSPConvergedDefault &&
         (ksp->guess_zero || (!test->initialrtol && !test->mininitialrtol)) && !KSPScalesSystem(ksp) && !ksp->guess && !ksp->guess_knoll &&
         !ksp->presolve && !ksp->postsolve;
}

static PetscErrorCode SolveAll(Columns *all)
{
  const KSP ksp    = all->ksp;
  System    system = {0};

  PetscFunctionBegin;
  while (all->next < all->count && all->most == 0) PetscCall(SolveAlone(all, all->next++));
  if (all->count - all->next > 1 && all->reason > 0 && !all->transpose && MayShareIterations(ksp)) {
    PetscTryMethod(ksp->pc, PC_EXPECT_COLUMNS, (PC, PetscInt, PetscInt), (ksp->pc, all->count - all->next, all->most));
    PetscTryMethod(ksp->pc, PC_OFFER_SYSTEM, (PC, Mat, int, System *), (ksp->pc, ksp->pc->mat, PANEL_COLUMNS, &system));
  }
  if (system.pc) PetscCall(SolveTogether(all, &system));
  for (PetscInt column = 0; column < all->count; column++) {
    if (all->spent[column] >= 0) PetscCall(SolveAlone(all, column));
  }
  if (all->message) PetscCall(FailureNote(ksp->pc, all->message));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPMatSolve_COCG(KSP ksp, Mat B, Mat X)
{
  Columns all = {.ksp = ksp, .B = B, .X = X, .reason = KSP_CONVERGED_RTOL, .transpose = KSPMatSolveIsTransposed(ksp)};

  PetscFunctionBegin;
  PetscCall(MatGetSize(B, NULL, &all.count));
  PetscCall(PetscCalloc1(all.count + 1, &all.spent));
  const PetscErrorCode code = SolveAll(&all);

  PetscCall(PetscFree(all.spent));
  PetscCall(PetscFree(all.message));
  PetscCall(code);
  ksp->its    = all.most;
  ksp->rnorm  = all.largest;
  ksp->reason = all.reason;
  PetscFunctionReturn(PETSC_SUCCESS);
}
