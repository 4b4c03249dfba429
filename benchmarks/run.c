/* Times one set-up and solve of a built-in problem or of the one in -folder, in a plain PETSc program: ttscsp comes in only through -dll_append. */
#include "backends/matrix/realhypre.h"
#include "folder.h"
#include "solve/problems/problems.h"
#include "sys/collective.h"
#include "sys/memory.h"
#include <time.h>
#include <unistd.h>
#if defined(__GLIBC__)
  #include <malloc.h>
#endif

/* A line of /proc/self/status in MB, summed over the ranks; 0 where there is none. */
static PetscErrorCode Memory(const char key[], double *megabytes)
{
  FILE *file = fopen("/proc/self/status", "r");
  char  line[256];

  PetscFunctionBeginUser;
  *megabytes = 0;
  while (file && fgets(line, sizeof(line), file)) {
    if (!strncmp(line, key, strlen(key))) *megabytes = strtod(line + strlen(key), NULL) / 1024;
  }
  if (file) (void)fclose(file);
  PetscCall(AllReduce(PETSC_COMM_WORLD, megabytes, 1, MPI_DOUBLE, MPI_SUM));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Forgets what the assembly used on the way. */
static void ResetPeak(void)
{
#if defined(__GLIBC__)
  malloc_trim(0);
#endif
  FILE *file = fopen("/proc/self/clear_refs", "w");

  if (file) (void)fputs("5", file), (void)fclose(file);
}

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

#if defined(TTSCSP_HAVE_HYPRE)
/* A peer: hypre's own cycle on W + T, called for each part in turn. */
typedef struct {
  RealMat            *S;
  hypre_ParCSRMatrix *A;
  hypre_ParVector    *b, *x;
  HYPRE_Solver        amg;
} Boomer;

static PetscErrorCode BoomerSetUp(PC pc)
{
  Boomer *peer;
  Mat     A;

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(pc, &peer));
  PetscCall(PCGetOperators(pc, &A, NULL));
  PetscCall(RealMatFromAIJ(A, PetscCMPLX(1, -1), 0, NULL, &peer->S));
  PetscCall(RealMatLendToHypre(peer->S, &peer->A));
  PetscCall(RealHypreVectorCreate(peer->S->rows, &peer->b));
  PetscCall(RealHypreVectorCreate(peer->S->rows, &peer->x));
  HypreCall(HYPRE_BoomerAMGCreate(&peer->amg));
  HypreCall(HYPRE_BoomerAMGSetAggNumLevels(peer->amg, 1));
  HypreCall(HYPRE_BoomerAMGSetMaxIter(peer->amg, 1));
  HypreCall(HYPRE_BoomerAMGSetTol(peer->amg, 0));
  HypreCall(HYPRE_BoomerAMGSetup(peer->amg, peer->A, peer->b, peer->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BoomerApply(PC pc, Vec B, Vec X)
{
  const PetscScalar *b;
  PetscScalar       *x;
  Boomer            *peer;

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(pc, &peer));
  PetscCall(VecGetArrayRead(B, &b));
  PetscCall(VecGetArrayWrite(X, &x));
  double *in = hypre_VectorData(hypre_ParVectorLocalVector(peer->b)), *out = hypre_VectorData(hypre_ParVectorLocalVector(peer->x));

  for (int part = 0; part < 2; part++) {
    for (int32_t i = 0; i < peer->S->m; i++) in[i] = ((const Pair *)b)[i][part];
    HypreCall(hypre_ParVectorSetConstantValues(peer->x, 0));
    HypreCall(HYPRE_BoomerAMGSolve(peer->amg, peer->A, peer->b, peer->x));
    for (int32_t i = 0; i < peer->S->m; i++) ((Pair *)x)[i][part] = out[i];
  }
  PetscCall(VecRestoreArrayWrite(X, &x));
  PetscCall(VecRestoreArrayRead(B, &b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BoomerDestroy(PC pc)
{
  Boomer *peer;

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(pc, &peer));
  HypreCall(HYPRE_BoomerAMGDestroy(peer->amg));
  HypreCall(hypre_ParVectorDestroy(peer->b));
  HypreCall(hypre_ParVectorDestroy(peer->x));
  PetscCall(RealMatReturnFromHypre(peer->S, &peer->A));
  PetscCall(RealMatDestroy(&peer->S));
  PetscFunctionReturn(PETSC_SUCCESS);
}
#endif

/* -pc_type shell stands for that peer. */
static PetscErrorCode FillShell(KSP ksp)
{
  PetscBool shell;
  PC        pc;

  PetscFunctionBeginUser;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCSHELL, &shell));
#if defined(TTSCSP_HAVE_HYPRE)
  static Boomer peer;

  if (!shell) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCShellSetContext(pc, &peer));
  PetscCall(PCShellSetSetUp(pc, BoomerSetUp));
  PetscCall(PCShellSetApply(pc, BoomerApply));
  PetscCall(PCShellSetDestroy(pc, BoomerDestroy));
#endif
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On one rank the processor's time, which other work on the machine changes less than it does the clock's. */
static double Now(void)
{
  int ranks = 1;

  (void)MPI_Comm_size(PETSC_COMM_WORLD, &ranks);
  return ranks > 1 ? MPI_Wtime() : (double)clock() / CLOCKS_PER_SEC;
}

static PetscErrorCode Time(void)
{
  Problem            problem;
  Folder             system                   = {0};
  char               name[PETSC_MAX_PATH_LEN] = "";
  KSPConvergedReason reason;
  Vec                x, r;
  KSP                ksp;
  PetscInt           iterations;
  PetscReal          limit = 0, residual, size;
  double             before, peak, times[3];

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-time_limit", &limit, NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-folder", name, sizeof(name), NULL));
  if (name[0]) PetscCall(FolderLoad(name, &system));
  else {
    PetscCall(ProblemFromOptions(PETSC_COMM_WORLD, &problem));
    PetscCall(ProblemCreate(PETSC_COMM_WORLD, &problem, &system.A, &system.b));
  }
  const Mat A = system.A;
  const Vec b = system.b;

  PetscCall(VecDuplicate(b, &x));
  PetscCall(ProblemRandomVector(x, 1)); /* so that its pages count as the system's */
  ResetPeak();
  PetscCall(Memory("VmRSS:", &before));
  alarm((unsigned)ceil(limit));
  times[0] = Now();
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(FillShell(ksp));
  PetscCall(FolderGiveHints(&system, ksp));
  PetscCall(KSPSetUp(ksp));
  PetscCall(KSPSetUpOnBlocks(ksp));
  times[1] = Now();
  PetscCall(KSPSolve(ksp, b, x));
  PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));
  times[2] = Now();
  alarm(0);
  PetscCall(Memory("VmHWM:", &peak));
  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  PetscCall(VecDuplicate(b, &r));
  PetscCall(MatResidual(A, b, x, r));
  PetscCall(VecNorm(r, NORM_2, &residual));
  PetscCall(VecNorm(b, NORM_2, &size));
  PetscCall(PetscPrintf(
      PETSC_COMM_WORLD,
      "{\"seconds\": %.3f, \"setup\": %.3f, \"megabytes\": %.1f, \"iterations\": %" PetscInt_FMT ", \"residual\": %.2e, \"reason\": %d}\n",
      times[2] - times[0], times[1] - times[0], peak - before, iterations, residual < size ? residual / size : 1, (int)reason));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&r));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&system.b));
  PetscCall(VecDestroy(&system.coordinates));
  PetscCall(MatDestroy(&system.A));
  PetscCall(MatDestroy(&system.gradient));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscBool bandwidth = PETSC_FALSE;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-bandwidth", &bandwidth, NULL));
  PetscCall(bandwidth ? Bandwidth() : Time());
  PetscCall(PetscFinalize());
  return 0;
}
