/* Solves -cases systems in one run, each through one of the ways into the solver. Case k has the options prefix ck_, the matrix in the
   file Ak and -ck_count right-hand sides in Bk, and writes its solutions to Xk. */
#include "sys/compat.h"
#include <petscts.h>

enum { MOST = 16 };
static const char *const ways[] = {"solve", "transpose", "columns", "transposed_columns", "library", "sweep", "snes", "ts", "own_pc"};
enum { SOLVE, TRANSPOSE, COLUMNS, TRANSPOSED_COLUMNS, LIBRARY, SWEEP, NEWTON, STEPPER, OWN_PC };

typedef struct {
  char               prefix[32];
  Mat                A;
  PetscInt           count, iterations;
  Vec               *b, *x;
  KSPConvergedReason reason;
  PetscBool          forget, shell, guess;
} Case;

/* As DOLFINx does, once the solver has read them. */
static PetscErrorCode ForgetOptions(const Case *c)
{
  char *all, *rest = NULL;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetAll(NULL, &all));
  for (char *word = strtok_r(all, " ", &rest); word && c->forget; word = strtok_r(NULL, " ", &rest)) {
    if (word[0] == '-' && strncmp(word + 1, c->prefix, strlen(c->prefix)) == 0) PetscCall(PetscOptionsClearValue(NULL, word));
  }
  PetscCall(PetscFree(all));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Note(Case *c, KSP ksp)
{
  const char *message;
  PetscInt    iterations;
  PC          pc;

  PetscFunctionBeginUser;
  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  c->iterations = PetscMax(c->iterations, iterations);
  if (c->reason >= 0) PetscCall(KSPGetConvergedReason(ksp, &c->reason));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCTTSCSPGetFailureMessage(pc, &message));
  if (message) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s\n", message));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveColumns(Case *c, KSP ksp, int transpose)
{
  PetscInt rows;
  Mat      B, X;
  Vec      column;

  PetscFunctionBeginUser;
  PetscCall(MatGetLocalSize(c->A, &rows, NULL));
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, rows, PETSC_DECIDE, PETSC_DETERMINE, c->count, NULL, &B));
  PetscCall(MatAssemblyBegin(B, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(B, MAT_FINAL_ASSEMBLY));
  PetscCall(MatDuplicate(B, MAT_COPY_VALUES, &X));
  for (PetscInt k = 0; k < c->count; k++) {
    PetscCall(MatDenseGetColumnVec(B, k, &column));
    PetscCall(VecCopy(c->b[k], column));
    PetscCall(MatDenseRestoreColumnVec(B, k, &column));
  }
#if PETSC_VERSION_GE(3, 19, 0)
  PetscCall(transpose ? KSPMatSolveTranspose(ksp, B, X) : KSPMatSolve(ksp, B, X));
#else
  PetscCheck(!transpose, PETSC_COMM_WORLD, PETSC_ERR_SUP, "This PETSc has no KSPMatSolveTranspose()");
  PetscCall(KSPMatSolve(ksp, B, X));
#endif
  for (PetscInt k = 0; k < c->count; k++) {
    PetscCall(MatDenseGetColumnVecRead(X, k, &column));
    PetscCall(VecCopy(column, c->x[k]));
    PetscCall(MatDenseRestoreColumnVecRead(X, k, &column));
  }
  PetscCall(MatDestroy(&B));
  PetscCall(MatDestroy(&X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyOwnSolver(PC pc, Vec r, Vec z)
{
  KSP own;

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(pc, &own));
  PetscCall(KSPSolve(own, r, z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunKSP(Case *c, int way)
{
  KSP ksp, outer;
  PC  pc;

  PetscFunctionBeginUser;
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOptionsPrefix(ksp, c->prefix));
  PetscCall(KSPSetOperators(ksp, c->A, c->A));
  PetscCall(KSPGetPC(ksp, &pc));
  if (c->shell) PetscCall(PCShellSetTTSCSP(pc));
  PetscCall(KSPSetInitialGuessNonzero(ksp, c->guess));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(ForgetOptions(c));
  if (way == OWN_PC) { /* the solver of the options becomes the preconditioner of a plain GMRES */
    PetscCall(KSPCreate(PETSC_COMM_WORLD, &outer));
    PetscCall(KSPSetOperators(outer, c->A, c->A));
    PetscCall(KSPGetPC(outer, &pc));
    PetscCall(PCSetType(pc, PCSHELL));
    PetscCall(PCShellSetContext(pc, ksp));
    PetscCall(PCShellSetApply(pc, ApplyOwnSolver));
    PetscCall(KSPSolve(outer, c->b[0], c->x[0]));
    PetscCall(Note(c, outer));
    PetscCall(KSPDestroy(&outer));
  }
  if (way == LIBRARY) PetscCall(TTSCSPSolve(ksp, KSPGMRES, c->count, c->b, c->x, NULL, NULL));
  if (way == COLUMNS || way == TRANSPOSED_COLUMNS) PetscCall(SolveColumns(c, ksp, way == TRANSPOSED_COLUMNS));
  if (way != OWN_PC && way > TRANSPOSE) PetscCall(Note(c, ksp));
  for (PetscInt k = 0; way <= TRANSPOSE && k < c->count; k++) {
    if (c->guess) PetscCall(VecSet(c->x[k], 1));
    PetscCall(way == SOLVE ? KSPSolve(ksp, c->b[k], c->x[k]) : KSPSolveTranspose(ksp, c->b[k], c->x[k]));
    PetscCall(Note(c, ksp));
  }
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KeepSolution(PETSC_UNUSED TTSCSPSweep sweep, PetscInt k, PETSC_UNUSED PetscReal omega, const Vec x[], void *context)
{
  return VecCopy(x[0], ((Case *)context)->x[k]);
}

/* Solution k is that of (A + i omega I) x = b[0], at omega = k / 100. */
static PetscErrorCode RunSweep(Case *c)
{
  PetscReal   omega[MOST];
  PetscInt    rows, failed;
  const char *message;
  TTSCSPSweep sweep;
  Mat         identity;

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < c->count; k++) omega[k] = (PetscReal)k / 100;
  PetscCall(MatGetLocalSize(c->A, &rows, NULL));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, rows, rows, PETSC_DETERMINE, PETSC_DETERMINE, 1, NULL, 0, NULL, &identity));
  PetscCall(MatAssemblyBegin(identity, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(identity, MAT_FINAL_ASSEMBLY));
  PetscCall(MatShift(identity, 1));
  PetscCall(TTSCSPSweepCreate(PETSC_COMM_WORLD, &sweep));
  PetscCall(TTSCSPSweepSetOptionsPrefix(sweep, c->prefix));
  PetscCall(TTSCSPSweepSetMatrices(sweep, c->A, identity, NULL));
  PetscCall(TTSCSPSweepSetRightHandSides(sweep, 1, c->b));
  PetscCall(TTSCSPSweepSetFrequencies(sweep, c->count, omega));
  PetscCall(TTSCSPSweepSetSolutionFunction(sweep, KeepSolution, c));
  PetscCall(TTSCSPSweepSetFromOptions(sweep));
  PetscCall(ForgetOptions(c));
  PetscCall(TTSCSPSweepSolve(sweep));
  PetscCall(TTSCSPSweepGetCounts(sweep, &failed, &c->iterations, NULL, NULL));
  PetscCall(TTSCSPSweepGetFailureMessage(sweep, &message));
  if (message) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s\n", message));
  c->reason = failed ? KSP_DIVERGED_BREAKDOWN : KSP_CONVERGED_RTOL;
  PetscCall(TTSCSPSweepDestroy(&sweep));
  PetscCall(MatDestroy(&identity));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Product(PETSC_UNUSED SNES snes, Vec x, Vec f, void *context)
{
  return MatMult(((const Case *)context)->A, x, f);
}

static PetscErrorCode SameJacobian(PETSC_UNUSED SNES snes, PETSC_UNUSED Vec x, PETSC_UNUSED Mat J, PETSC_UNUSED Mat P,
                                   PETSC_UNUSED void *context)
{
  return PETSC_SUCCESS;
}

/* One step of Newton's method, which nothing checks. */
static PetscErrorCode RunSNES(Case *c)
{
  SNES snes;
  KSP  ksp;

  PetscFunctionBeginUser;
  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  PetscCall(SNESSetOptionsPrefix(snes, c->prefix));
  PetscCall(SNESSetType(snes, SNESKSPONLY));
  PetscCall(SNESSetFunction(snes, NULL, Product, c));
  PetscCall(SNESSetJacobian(snes, c->A, c->A, SameJacobian, NULL));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(SNESSolve(snes, c->b[0], c->x[0]));
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(Note(c, ksp));
  PetscCall(SNESDestroy(&snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One backward Euler step of length 1 for x' = -A x, from b. */
static PetscErrorCode RunTS(Case *c)
{
  TS  ts;
  KSP ksp;

  PetscFunctionBeginUser;
  PetscCall(MatScale(c->A, -1));
  PetscCall(VecCopy(c->b[0], c->x[0]));
  PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
  PetscCall(TSSetOptionsPrefix(ts, c->prefix));
  PetscCall(TSSetProblemType(ts, TS_LINEAR));
  PetscCall(TSSetType(ts, TSBEULER));
  PetscCall(TSSetRHSFunction(ts, NULL, TSComputeRHSFunctionLinear, NULL));
  PetscCall(TSSetRHSJacobian(ts, c->A, c->A, TSComputeRHSJacobianConstant, NULL));
  PetscCall(TSSetTimeStep(ts, 1));
  PetscCall(TSSetMaxSteps(ts, 1));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_STEPOVER));
  PetscCall(TSSetFromOptions(ts));
  PetscCall(TSSolve(ts, c->x[0]));
  PetscCall(TSGetKSP(ts, &ksp));
  PetscCall(Note(c, ksp));
  PetscCall(TSDestroy(&ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Open(char letter, PetscInt k, PetscFileMode mode, PetscViewer *viewer)
{
  char name[32];

  PetscFunctionBeginUser;
  PetscCall(PetscSNPrintf(name, sizeof(name), "%c%" PetscInt_FMT, letter, k));
  PetscCall(PetscViewerBinaryOpen(PETSC_COMM_WORLD, name, mode, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunCase(PetscInt k)
{
  Case        c   = {.count = 1};
  PetscInt    way = SOLVE, rows, block = 1;
  PetscViewer viewer;
  Vec         model;

  PetscFunctionBeginUser;
  PetscCall(PetscSNPrintf(c.prefix, sizeof(c.prefix), "c%" PetscInt_FMT "_", k));
  PetscCall(PetscOptionsGetEList(NULL, c.prefix, "-way", ways, PETSC_STATIC_ARRAY_LENGTH(ways), &way, NULL));
  PetscCall(PetscOptionsGetInt(NULL, c.prefix, "-count", &c.count, NULL));
  PetscCall(PetscOptionsGetInt(NULL, c.prefix, "-rows", &rows, NULL));
  PetscCall(PetscOptionsGetInt(NULL, c.prefix, "-block", &block, NULL));
  PetscCall(PetscOptionsGetBool(NULL, c.prefix, "-forget", &c.forget, NULL));
  PetscCall(PetscOptionsGetBool(NULL, c.prefix, "-shell", &c.shell, NULL));
  PetscCall(PetscOptionsGetBool(NULL, c.prefix, "-guess", &c.guess, NULL));
  PetscCheck(c.count <= MOST, PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE, "Too many right-hand sides");
  PetscInt local = PETSC_DECIDE;

  PetscCall(PetscSplitOwnershipBlock(PETSC_COMM_WORLD, 2, &local, &rows)); /* a real form's pairs stay together */
  PetscCall(MatCreate(PETSC_COMM_WORLD, &c.A));
  PetscCall(MatSetSizes(c.A, local, local, rows, rows));
  PetscCall(MatSetBlockSize(c.A, block));
  PetscCall(Open('A', k, FILE_MODE_READ, &viewer));
  PetscCall(MatLoad(c.A, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscCall(MatCreateVecs(c.A, &model, NULL));
  PetscCall(VecDuplicateVecs(model, c.count, &c.b));
  PetscCall(VecDuplicateVecs(model, c.count, &c.x));
  PetscCall(VecDestroy(&model));
  PetscCall(Open('B', k, FILE_MODE_READ, &viewer));
  for (PetscInt j = 0; j < c.count; j++) PetscCall(VecLoad(c.b[j], viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscCall(way == SWEEP ? RunSweep(&c) : way == NEWTON ? RunSNES(&c) : way == STEPPER ? RunTS(&c) : RunKSP(&c, (int)way));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "RESULT reason %d iterations %" PetscInt_FMT "\n", (int)c.reason, c.iterations));
  PetscCall(Open('X', k, FILE_MODE_WRITE, &viewer));
  for (PetscInt j = 0; j < c.count; j++) PetscCall(VecView(c.x[j], viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscCall(VecDestroyVecs(c.count, &c.b));
  PetscCall(VecDestroyVecs(c.count, &c.x));
  PetscCall(MatDestroy(&c.A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscInt cases = 0;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(TTSCSPInitializePackage());
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-cases", &cases, NULL));
  for (PetscInt k = 0; k < cases; k++) PetscCall(RunCase(k));
  PetscCall(PetscFinalize());
  return 0;
}
