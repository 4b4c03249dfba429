/* What a program may expect of any part of PETSc. Each -case ends with x solving the system in the files A and b, unless it says so. */
#include "sys/compat.h"
#include <petsc/private/kspimpl.h>
#include <petscsnes.h>

typedef struct {
  Mat A;
  Vec b, x;
  KSP ksp;
  PC  pc;
} System;

#define Expect(condition, ...) PetscCheck(condition, PETSC_COMM_SELF, PETSC_ERR_PLIB, __VA_ARGS__)

static PetscErrorCode Solve(System *s)
{
  PetscFunctionBeginUser;
  PetscCall(KSPSetOperators(s->ksp, s->A, s->A));
  PetscCall(KSPSolve(s->ksp, s->b, s->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  PetscInt  calls;
  PetscReal norms[1000];
  Vec       last;
} Seen;

static PetscErrorCode Watch(KSP ksp, PetscInt n, PetscReal norm, void *context)
{
  Seen    *seen = (Seen *)context;
  PetscInt current;

  PetscFunctionBeginUser;
  PetscCall(KSPGetIterationNumber(ksp, &current));
  Expect(n == seen->calls && current == n && n < 1000, "Iteration %" PetscInt_FMT " came as number %" PetscInt_FMT, n, seen->calls);
  seen->norms[seen->calls++] = norm;
  if (n) PetscCall(KSPBuildSolution(ksp, seen->last, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A monitor sees each iteration once and in order, can build the solution, and agrees with the history. */
static PetscErrorCode Monitored(System *s)
{
  const PetscReal *history;
  PetscReal        error, size, re[100], im[100];
  PetscInt         iterations, length;
  PetscBool        eigenvalues = PETSC_FALSE;
  Seen             seen        = {0};

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-eigenvalues", &eigenvalues, NULL));
  PetscCall(VecDuplicate(s->x, &seen.last));
  PetscCall(KSPMonitorSet(s->ksp, Watch, &seen, NULL));
  PetscCall(KSPSetResidualHistory(s->ksp, NULL, 1000, PETSC_TRUE));
  PetscCall(KSPSetComputeEigenvalues(s->ksp, eigenvalues));
  PetscCall(Solve(s));
  PetscCall(KSPGetIterationNumber(s->ksp, &iterations));
  PetscCall(KSPGetResidualHistory(s->ksp, &history, &length));
  Expect(seen.calls == iterations + 1 && length == seen.calls, "%" PetscInt_FMT " calls, %" PetscInt_FMT " norms", seen.calls, length);
  for (PetscInt k = 0; k < length; k++) Expect(history[k] == seen.norms[k], "The history differs at %" PetscInt_FMT, k);
  PetscCall(VecAXPY(seen.last, -1, s->x));
  PetscCall(VecNorm(seen.last, NORM_2, &error));
  PetscCall(VecNorm(s->x, NORM_2, &size));
  Expect(error <= 1e-6 * size, "The monitor's last solution is off by %g", error / size);
  if (eigenvalues) PetscCall(KSPComputeEigenvalues(s->ksp, 100, re, im, &length));
  Expect(!eigenvalues || length == iterations, "%" PetscInt_FMT " eigenvalues", length);
  PetscCall(VecDestroy(&seen.last));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Function(PETSC_UNUSED SNES snes, Vec x, Vec f, void *context)
{
  const System *s = (const System *)context;

  PetscFunctionBeginUser;
  PetscCall(MatMult(s->A, x, f));
  PetscCall(VecAXPY(f, -1, s->b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Jacobian(PETSC_UNUSED SNES snes, PETSC_UNUSED Vec x, PETSC_UNUSED Mat J, PETSC_UNUSED Mat P, PETSC_UNUSED void *ctx)
{
  return PETSC_SUCCESS;
}

/* The KSP that is reported on is the SNES's own. */
static PetscErrorCode UnderSNES(System *s)
{
  SNES snes;

  PetscFunctionBeginUser;
  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  PetscCall(SNESSetFunction(snes, NULL, Function, s));
  PetscCall(SNESSetJacobian(snes, s->A, s->A, Jacobian, NULL));
  PetscCall(SNESSetType(snes, SNESKSPONLY));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(SNESSolve(snes, NULL, s->x));
  PetscCall(KSPDestroy(&s->ksp));
  PetscCall(SNESGetKSP(snes, &s->ksp));
  PetscCall(PetscObjectReference((PetscObject)s->ksp));
  PetscCall(SNESDestroy(&snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyOwnSolver(PC shell, Vec r, Vec z)
{
  KSP inner;

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(shell, &inner));
  PetscCall(KSPSolve(inner, r, z));
  PetscCall(KSPCheckSolve(inner, shell, z));
  PetscCall(VecAXPY(z, 1, r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The preconditioner is I plus the inverse of A - I, which is singular, by a KSP of the program's own with the prefix own_. */
static PetscErrorCode InsideShell(System *s)
{
  KSP inner;
  Mat P;

  PetscFunctionBeginUser;
  PetscCall(MatDuplicate(s->A, MAT_COPY_VALUES, &P));
  PetscCall(MatShift(P, -1));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &inner));
  PetscCall(KSPSetOptionsPrefix(inner, "own_"));
  PetscCall(KSPSetOperators(inner, P, P));
  PetscCall(KSPSetFromOptions(inner));
  PetscCall(PCSetType(s->pc, PCSHELL));
  PetscCall(PCShellSetContext(s->pc, inner));
  PetscCall(PCShellSetApply(s->pc, ApplyOwnSolver));
  PetscCall(Solve(s));
  PetscCall(KSPDestroy(&inner));
  PetscCall(MatDestroy(&P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static Mat actual;

static PetscErrorCode MultiplyByActual(PETSC_UNUSED Mat A, Vec x, Vec y)
{
  return MatMult(actual, x, y);
}

/* The entries are those of another matrix than the one by which the product multiplies. */
static PetscErrorCode OwnProduct(System *s)
{
  Mat B;

  PetscFunctionBeginUser;
  actual = s->A;
  PetscCall(MatDuplicate(s->A, MAT_COPY_VALUES, &B));
  PetscCall(MatShift(B, 0.01));
  PetscCall(KSPSetOperators(s->ksp, B, B));
  PetscCall(KSPSolve(s->ksp, s->b, s->x));
  PetscCall(MatSetOperation(B, MATOP_MULT, (void (*)(void))MultiplyByActual));
  PetscCall(KSPSolve(s->ksp, s->b, s->x));
  PetscCall(MatDestroy(&B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GiveParts(PC pc, Mat A)
{
  Mat W, T;

  PetscFunctionBeginUser;
  PetscCall(MatDuplicate(A, MAT_COPY_VALUES, &W));
  PetscCall(MatDuplicate(A, MAT_COPY_VALUES, &T));
  PetscCall(MatRealPart(W));
  PetscCall(MatImaginaryPart(T));
  PetscCall(PCTTSCSPSetOperators(pc, W, T));
  PetscCall(MatDestroy(&W));
  PetscCall(MatDestroy(&T));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A first system of another size comes with W, T and hints. A reset forgets them, and keeps the W and T that are given after it. */
static PetscErrorCode AfterReset(System *s)
{
  PetscBool shell = PETSC_FALSE;
  Mat       small, W;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-shell", &shell, NULL));
  if (shell) PetscCall(PCShellSetTTSCSP(s->pc));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, 9, 9, 1, NULL, 0, NULL, &small));
  PetscCall(MatAssemblyBegin(small, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(small, MAT_FINAL_ASSEMBLY));
  PetscCall(MatSetOption(small, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  PetscCall(MatShift(small, PetscCMPLX(2, 1)));
  PetscCall(GiveParts(s->pc, small));
  PetscCall(KSPSetOperators(s->ksp, small, small));
  PetscCall(KSPSetUp(s->ksp));
  PetscCall(PCTTSCSPSetDiscreteGradient(s->pc, small));
  PetscCall(PCSetCoordinates(s->pc, 2, 1, (PetscReal[]){0, 0}));
  PetscCall(MatDestroy(&small));
  PetscCall(KSPReset(s->ksp));
  PetscCall(PCTTSCSPGetOperators(s->pc, &W, NULL));
  Expect(!W, "The old W is still there");
  PetscCall(GiveParts(s->pc, s->A));
  PetscCall(Solve(s));
  PetscCall(PCTTSCSPGetOperators(s->pc, &W, NULL));
  Expect(W, "The new W is gone");
  PetscCall(KSPView(s->ksp, PETSC_VIEWER_STDOUT_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Three solves are refused, and the program then takes the advice. */
static PetscErrorCode AfterRefusals(System *s)
{
  PetscFunctionBeginUser;
  PetscCall(KSPSetOperators(s->ksp, s->A, s->A));
  for (int k = 0; k < 3; k++) {
    PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
    const PetscErrorCode code = KSPSolve(s->ksp, s->b, s->x);

    PetscCall(PetscPopErrorHandler());
    Expect(code == PETSC_ERR_ARG_INCOMP, "Solve %d gave the error %d", k, (int)code);
  }
  PetscCall(VecScale(s->b, -1)); /* it must not have stayed locked */
  PetscCall(VecScale(s->b, -1));
  PetscCall(KSPSetType(s->ksp, KSPGMRES));
  PetscCall(KSPSetPCSide(s->ksp, PC_RIGHT));
  PetscCall(Solve(s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The constant is declared on Pmat alone. From 3.23 on PETSc looks at Amat, and then there is nothing to show. */
static PetscErrorCode NullSpaceOfPmat(System *s)
{
  MatNullSpace space;
  Mat          P;

  PetscFunctionBeginUser;
  PetscCall(MatDuplicate(s->A, MAT_COPY_VALUES, &P));
  PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_TRUE, 0, NULL, &space));
  PetscCall(MatSetNullSpace(P, space));
  PetscCall(MatSetTransposeNullSpace(P, space));
  if (PETSC_VERSION_GE(3, 23, 0)) PetscCall(MatSetTransposeNullSpace(s->A, space));
  PetscCall(MatNullSpaceDestroy(&space));
  PetscCall(KSPSetOperators(s->ksp, s->A, P));
  PetscCall(KSPSolve(s->ksp, s->b, s->x));
  PetscCall(MatDestroy(&P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc's trust region methods are for real scalars, so this stands in. It stops far from the solution, with the reason that they give. */
static PetscErrorCode StopAtEdge(KSP ksp)
{
  PetscFunctionBeginUser;
  PetscCall(KSP_PCApply(ksp, ksp->vec_rhs, ksp->vec_sol));
  PetscCall(VecScale(ksp->vec_sol, 1e-3));
  ksp->its    = 1;
  ksp->reason = KSP_CONVERGED_STEP_LENGTH;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode InTrustRegion(System *s)
{
  PetscFunctionBeginUser;
  s->ksp->ops->solve = StopAtEdge;
  PetscCall(Solve(s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OwnTest(KSP ksp, PetscInt n, PetscReal norm, KSPConvergedReason *reason, void *context)
{
  return KSPConvergedDefault(ksp, n, norm, reason, context);
}

static PetscErrorCode WithOwnTest(System *s)
{
  void *context;

  PetscFunctionBeginUser;
  PetscCall(KSPConvergedDefaultCreate(&context));
  PetscCall(KSPSetConvergenceTest(s->ksp, OwnTest, context, KSPConvergedDefaultDestroy));
  PetscCall(Monitored(s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AskForEstimates(KSP ksp, PetscInt n, PETSC_UNUSED PetscReal norm, PETSC_UNUSED void *context)
{
  PetscReal min, max;

  PetscFunctionBeginUser;
  if (n != 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCTTSCSPGetEstimates(ksp->pc, &min, &max));
  Expect(0 <= min && min <= max, "The estimates are %g and %g", min, max);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EstimatedByMonitor(System *s)
{
  PetscFunctionBeginUser;
  PetscCall(KSPMonitorSet(s->ksp, AskForEstimates, NULL, NULL));
  PetscCall(Solve(s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The half-step -step gets the PC type -nested, with -late only after the set-up. */
static PetscErrorCode WithNestedType(System *s)
{
  char      type[64] = "";
  PetscInt  step     = 0;
  PetscBool late     = PETSC_FALSE;
  KSP       nested;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetString(NULL, NULL, "-nested", type, sizeof(type), NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-step", &step, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-late", &late, NULL));
  PetscCall(KSPSetOperators(s->ksp, s->A, s->A));
  if (late) PetscCall(KSPSetUp(s->ksp));
  PetscCall(PCTTSCSPGetKSP(s->pc, step, &nested));
  PetscCall(PCSetType(nested->pc, type));
  PetscCall(KSPSolve(s->ksp, s->b, s->x));
  PetscCall(KSPView(s->ksp, PETSC_VIEWER_STDOUT_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const struct {
  const char *name;
  PetscErrorCode (*run)(System *);
} cases[] = {{"monitored", Monitored},       {"snes", UnderSNES},
             {"inside_shell", InsideShell},  {"own_product", OwnProduct},
             {"reset", AfterReset},          {"refusals", AfterRefusals},
             {"pmat_null", NullSpaceOfPmat}, {"trust_region", InTrustRegion},
             {"own_test", WithOwnTest},      {"estimated", EstimatedByMonitor},
             {"nested", WithNestedType}};

int main(int argc, char **argv)
{
  char               name[64] = "";
  System             s;
  PetscViewer        viewer;
  PetscInt           iterations;
  KSPConvergedReason reason;
  size_t             k = 0;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(TTSCSPInitializePackage());
  PetscCall(PetscOptionsGetString(NULL, NULL, "-case", name, sizeof(name), NULL));
  while (k < PETSC_STATIC_ARRAY_LENGTH(cases) && strcmp(name, cases[k].name) != 0) k++;
  Expect(k < PETSC_STATIC_ARRAY_LENGTH(cases), "No case %s", name);
  PetscCall(MatCreate(PETSC_COMM_WORLD, &s.A));
  PetscCall(PetscViewerBinaryOpen(PETSC_COMM_WORLD, "A", FILE_MODE_READ, &viewer));
  PetscCall(MatLoad(s.A, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscCall(MatCreateVecs(s.A, &s.x, &s.b));
  PetscCall(PetscViewerBinaryOpen(PETSC_COMM_WORLD, "b", FILE_MODE_READ, &viewer));
  PetscCall(VecLoad(s.b, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &s.ksp));
  PetscCall(KSPSetFromOptions(s.ksp));
  PetscCall(KSPGetPC(s.ksp, &s.pc));
  PetscCall(cases[k].run(&s));
  PetscCall(KSPGetIterationNumber(s.ksp, &iterations));
  PetscCall(KSPGetConvergedReason(s.ksp, &reason));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "RESULT reason %d iterations %" PetscInt_FMT "\n", (int)reason, iterations));
  PetscCall(PetscViewerBinaryOpen(PETSC_COMM_WORLD, "x", FILE_MODE_WRITE, &viewer));
  PetscCall(VecView(s.x, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscCall(KSPDestroy(&s.ksp));
  PetscCall(VecDestroy(&s.x));
  PetscCall(VecDestroy(&s.b));
  PetscCall(MatDestroy(&s.A));
  PetscCall(PetscFinalize());
  return 0;
}
