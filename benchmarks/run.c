/* Times set-up and solve of a built-in problem or of the one in -folder, in a plain PETSc program: ttscsp comes in only through -dll_append.

   -sources FILE -columns N  solves for the first N vectors of FILE, through KSPMatSolve() if N > 1
   -omega W1,W2,...          solves at each of these frequencies with one KSP, from the folder's K.dat, C.dat and M.dat
   -time_limit SECONDS       ends the program by a signal
   -give_up                  ends an iteration that is on course to miss that limit by far
   -history                  prints the time and the residual of each step as it comes, so that a run that is cut off leaves them too
   -view_after               views the KSP once the clock has stopped, and names the BLAS */
#if !defined(_GNU_SOURCE)
  #define _GNU_SOURCE /* NOLINT(bugprone-reserved-identifier): for dladdr() */
#endif
#include "blas.h"
#include "boomer.h"
#include "folder.h"
#include "meter.h"
#include "solve/problems/problems.h"
#include "sys/memory.h"

enum {
  MOST_FREQUENCIES = 256,
  /* BiCGSTAB's first residuals say little about its rate. */
  ITERATIONS_BEFORE_FORECAST = 30
};
/* A Krylov method may speed up, so it is given up only if its forecast is this many times the time limit. */
static const double HOPELESS = 2;

/* The best of ten triads, a = b + s c, on arrays far beyond the cache, counted as STREAM does. */
static PetscErrorCode Bandwidth(void)
{
  const size_t n = 30000000;
  double      *a, *b, *c, best = 0;

  PetscFunctionBeginUser;
  PetscCall(MallocLarge(3 * n, &a));
  b = a + n, c = b + n;
  for (size_t i = 0; i < 3 * n; i++) a[i] = 1;
  for (int run = 0; run < 10; run++) {
    PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));
    const double start = MPI_Wtime();

    for (size_t i = 0; i < n; i++) a[i] = b[i] + run * c[i];
    const double rate = 24.0 * (double)n / (MPI_Wtime() - start);

    best = PetscMax(best, rate);
  }
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "{\"bandwidth\": %.4e, \"last\": %.1f}\n", best, a[n - 1]));
  PetscCall(PetscFree(a));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  double    limit, start, firstIteration;
  PetscReal first, least; /* residuals */
  void     *standard;     /* the context of KSPConvergedDefault() */
} Deadline;

/* PETSc's own test, and a forecast from the mean rate so far. It is for one rank, since several would forecast differently. */
static PetscErrorCode ConvergedOrHopeless(KSP ksp, PetscInt iteration, PetscReal norm, KSPConvergedReason *reason, void *context)
{
  Deadline *deadline = context;
  PetscReal rtol;

  PetscFunctionBeginUser;
  PetscCall(KSPConvergedDefault(ksp, iteration, norm, reason, deadline->standard));
  if (iteration == 0) {
    deadline->firstIteration = Now();
    deadline->first = deadline->least = norm;
  }
  deadline->least = PetscMin(deadline->least, norm);
  if (*reason || iteration < ITERATIONS_BEFORE_FORECAST) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPGetTolerances(ksp, &rtol, NULL, NULL, NULL));
  const double done    = log(deadline->least / deadline->first) / log(rtol);
  const double allowed = deadline->start + HOPELESS * deadline->limit - deadline->firstIteration;

  if (Now() - deadline->firstIteration > done * allowed) *reason = KSP_DIVERGED_ITS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrintStep(PETSC_UNUSED KSP ksp, PetscInt iteration, PetscReal norm, void *context)
{
  const double seconds = Now() - ((const Deadline *)context)->start;

  PetscFunctionBeginUser;
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "step %" PetscInt_FMT " %.5f %.4e\n", iteration, seconds, (double)norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The right-hand sides and the solutions, as the columns of dense matrices. */
typedef struct {
  Mat      B, X;
  PetscInt count;
} Sides;

static PetscErrorCode SidesCreate(Vec b, Sides *sides)
{
  PetscViewer sources;
  PetscInt    rows;
  Vec         column;

  PetscFunctionBeginUser;
  sides->count = 1;
  PetscCall(OpenOption(PETSC_COMM_WORLD, "-sources", FILE_MODE_READ, &sources));
  if (sources) PetscCall(PetscOptionsGetInt(NULL, NULL, "-columns", &sides->count, NULL));
  PetscCall(VecGetLocalSize(b, &rows));
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, rows, PETSC_DECIDE, PETSC_DETERMINE, sides->count, NULL, &sides->B));
  for (PetscInt j = 0; j < sides->count; j++) {
    if (sources) PetscCall(FolderLoadVector(sources, PARTS, b));
    PetscCall(MatDenseGetColumnVecWrite(sides->B, j, &column));
    PetscCall(VecCopy(b, column));
    PetscCall(MatDenseRestoreColumnVecWrite(sides->B, j, &column));
  }
  PetscCall(MatAssemblyBegin(sides->B, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(sides->B, MAT_FINAL_ASSEMBLY));
  /* The copy touches the solutions' pages, so that they count as the system's. */
  PetscCall(MatDuplicate(sides->B, MAT_COPY_VALUES, &sides->X));
  PetscCall(PetscViewerDestroy(&sources));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SidesSolve(const Sides *sides, KSP ksp)
{
  Vec b, x;

  PetscFunctionBeginUser;
  if (sides->count > 1) {
    PetscCall(KSPMatSolve(ksp, sides->B, sides->X));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(MatDenseGetColumnVec(sides->B, 0, &b));
  PetscCall(MatDenseGetColumnVec(sides->X, 0, &x));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(MatDenseRestoreColumnVec(sides->X, 0, &x));
  PetscCall(MatDenseRestoreColumnVec(sides->B, 0, &b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Raises `worst` to the largest true relative residual. A NaN counts as 1, which JSON can hold. */
static PetscErrorCode SidesCheck(const Sides *sides, Mat A, Vec work, double *worst)
{
  PetscFunctionBeginUser;
  for (PetscInt j = 0; j < sides->count; j++) {
    PetscReal residual, size;
    Vec       b, x;

    PetscCall(MatDenseGetColumnVecRead(sides->B, j, &b));
    PetscCall(MatDenseGetColumnVecRead(sides->X, j, &x));
    PetscCall(MatResidual(A, b, x, work));
    PetscCall(VecNorm(work, NORM_2, &residual));
    PetscCall(VecNorm(b, NORM_2, &size));
    PetscCall(MatDenseRestoreColumnVecRead(sides->X, j, &x));
    PetscCall(MatDenseRestoreColumnVecRead(sides->B, j, &b));
    *worst = fmax(*worst, residual < size ? residual / size : 1);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sums over the frequencies, but for the largest residual and the worst reason. */
typedef struct {
  double             setup, solve, residual;
  PetscInt           iterations;
  KSPConvergedReason reason;
} Totals;

static PetscErrorCode CreateSolver(const Folder *system, Deadline *deadline, KSP *ksp)
{
  PetscBool giveUp = PETSC_FALSE, history = PETSC_FALSE;

  PetscFunctionBeginUser;
  PetscCall(KSPCreate(PETSC_COMM_WORLD, ksp));
  PetscCall(KSPSetOperators(*ksp, system->A, system->A));
  PetscCall(KSPSetFromOptions(*ksp));
  PetscCall(FillShell(system, *ksp));
  PetscCall(FolderGiveHints(system, *ksp));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-history", &history, NULL));
  if (history) PetscCall(KSPMonitorSet(*ksp, PrintStep, deadline, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-give_up", &giveUp, NULL));
  if (!giveUp) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(WorldSize() == 1 && deadline->limit > 0, PETSC_COMM_WORLD, PETSC_ERR_SUP, "-give_up needs one rank and -time_limit");
  PetscCall(KSPConvergedDefaultCreate(&deadline->standard));
  PetscCall(KSPSetConvergenceTest(*ksp, ConvergedOrHopeless, deadline, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One set-up and solve. The first also creates the KSP. */
static PetscErrorCode TimeSolve(const Folder *system, const Sides *sides, Deadline *deadline, KSP *ksp, Totals *totals)
{
  PetscInt iterations;

  PetscFunctionBeginUser;
  LimitTime(deadline->limit);
  deadline->start = Now();
  if (*ksp) PetscCall(KSPSetOperators(*ksp, system->A, system->A));
  else PetscCall(CreateSolver(system, deadline, ksp));
  PetscCall(KSPSetUp(*ksp));
  PetscCall(KSPSetUpOnBlocks(*ksp));
  const double ready = Now();

  PetscCall(SidesSolve(sides, *ksp));
  totals->solve += Now() - ready;
  totals->setup += ready - deadline->start;
  LimitTime(0);
  PetscCall(KSPGetIterationNumber(*ksp, &iterations));
  totals->iterations += iterations;
  if (totals->reason >= 0) PetscCall(KSPGetConvergedReason(*ksp, &totals->reason));
  PetscCall(SidesCheck(sides, system->A, system->b, &totals->residual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateSystem(PetscBool withParts, Folder *system)
{
  char    name[PETSC_MAX_PATH_LEN] = "";
  Problem problem;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetString(NULL, NULL, "-folder", name, sizeof(name), NULL));
  PetscCheck(name[0] || !withParts, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "-omega needs -folder");
  if (name[0]) PetscCall(FolderLoad(name, system));
  else {
    PetscCall(ProblemFromOptions(PETSC_COMM_WORLD, &problem));
    PetscCall(ProblemCreate(PETSC_COMM_WORLD, &problem, &system->A, &system->b));
  }
  if (withParts) PetscCall(FolderLoadParts(name, system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TimeSolves(void)
{
  Folder    system   = {0};
  Deadline  deadline = {0};
  Totals    totals   = {0};
  Sides     sides;
  KSP       ksp = NULL;
  PetscReal omega[MOST_FREQUENCIES];
  PetscInt  frequencies = MOST_FREQUENCIES;
  PetscBool loop, view = PETSC_FALSE;
  double    before, peak, own;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-time_limit", &deadline.limit, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-view_after", &view, NULL));
  PetscCall(PetscOptionsGetRealArray(NULL, NULL, "-omega", omega, &frequencies, &loop));
  PetscCall(CreateSystem(loop, &system));
  PetscCall(SidesCreate(system.b, &sides));
  ResetPeak();
  PetscCall(Memory("VmRSS:", &before));
  own = OwnMemory("VmRSS:");
  for (PetscInt k = 0; k < PetscMax(frequencies, 1); k++) {
    if (frequencies) PetscCall(FolderSetFrequency(&system, omega[k]));
    PetscCall(TimeSolve(&system, &sides, &deadline, &ksp, &totals));
  }
  PetscCall(Memory("VmHWM:", &peak));
  own = OwnMemory("VmHWM:") - own;
  if (view) PetscCall(KSPView(ksp, PETSC_VIEWER_STDOUT_WORLD));
  if (view) PetscCall(PrintBLAS());
  PetscCall(PetscPrintf(PETSC_COMM_WORLD,
                        "{\"seconds\": %.4f, \"setup\": %.4f, \"megabytes\": %.1f, \"iterations\": %" PetscInt_FMT
                        ", \"residual\": %.2e, \"reason\": %d, \"peak\": %.1f, \"first_megabytes\": %.1f}\n",
                        totals.setup + totals.solve, totals.setup, peak - before, totals.iterations, totals.residual, (int)totals.reason,
                        peak, own));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(PetscFree(deadline.standard));
  PetscCall(MatDestroy(&sides.B));
  PetscCall(MatDestroy(&sides.X));
  PetscCall(FolderDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscBool bandwidth = PETSC_FALSE;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-bandwidth", &bandwidth, NULL));
  PetscCall(bandwidth ? Bandwidth() : TimeSolves());
  PetscCall(PetscFinalize());
  return 0;
}
