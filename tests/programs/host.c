/* A program that does its own things with the libraries: it starts PETSc twice, uses hypre, replaces a matrix in place, draws
   random numbers and handles a signal. */
#include "sys/compat.h"
#include <signal.h>

static PetscInt rows = 600, side = 19;

static void Ignore(PETSC_UNUSED int signal)
{
}

/* Couples each row to those at the distances 1, far and far squared, as in a cube. */
static PetscErrorCode CreateMatrix(PetscInt far, Mat *A)
{
  PetscInt first, end;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, rows, rows, 7, NULL, 6, NULL, A));
  PetscCall(MatGetOwnershipRange(*A, &first, &end));
  for (PetscInt i = first; i < end; i++) {
    PetscCall(MatSetValue(*A, i, i, 6.1, INSERT_VALUES));
    for (PetscInt step = 1, k = 0; k < 3; k++, step *= far) {
      PetscCall(MatSetValue(*A, i, (i + step) % rows, -1, INSERT_VALUES));
      PetscCall(MatSetValue(*A, i, (i + rows - step % rows) % rows, -1, INSERT_VALUES));
    }
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveAndCompareState(KSP ksp, Vec b, Vec x)
{
  struct sigaction before = {.sa_handler = Ignore, .sa_flags = SA_RESTART}, after;

  PetscFunctionBeginUser;
  srandom(7);
  const long first = random();

  srandom(7);
  (void)sigaction(SIGTERM, &before, NULL);
  (void)sigaction(SIGTERM, NULL, &before);
  PetscCall(KSPSolve(ksp, b, x));
  (void)sigaction(SIGTERM, NULL, &after);
  (void)signal(SIGTERM, SIG_DFL);
  PetscCheck(random() == first, PETSC_COMM_SELF, PETSC_ERR_PLIB, "The program's random numbers were changed");
  PetscCheck(after.sa_handler == Ignore && after.sa_flags == before.sa_flags, PETSC_COMM_SELF, PETSC_ERR_PLIB,
             "The program's signal handler was changed");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(KSP ksp, Mat A)
{
  Vec       x, b, r;
  PetscReal norm, size;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(A, &x, &b));
  PetscCall(VecDuplicate(b, &r));
  PetscCall(VecSetRandom(b, NULL));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(SolveAndCompareState(ksp, b, x));
  PetscCall(MatResidual(A, b, x, r));
  PetscCall(VecNorm(r, NORM_2, &norm));
  PetscCall(VecNorm(b, NORM_2, &size));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "residual %g\n", norm / size));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Session(void)
{
  int *flag = NULL; /* hypre's, where it is a shared library */
  KSP  ksp;
  Mat  A, other;

  PetscFunctionBeginUser;
  PetscCall(TTSCSPInitializePackage());
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-rows", &rows, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-side", &side, NULL));
  PetscCall(PetscDLSym(NULL, "hypre__global_error", (void **)&flag));
  if (flag) *flag = 1;
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(CreateMatrix(side, &A));
  PetscCall(Solve(ksp, A));
  /* As many entries in other places, so that PETSc's count of changes to the pattern comes out the same. */
  PetscCall(CreateMatrix(side + 2, &other));
  PetscCall(MatHeaderReplace(A, &other));
  PetscCall(Solve(ksp, A));
  PetscCall(MatDestroy(&A));
  PetscCall(KSPDestroy(&ksp));
  PetscCheck(!flag || *flag == 1, PETSC_COMM_SELF, PETSC_ERR_PLIB, "The program's hypre error flag was lost");
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  if (MPI_Init(&argc, &argv)) return 1;
  for (int round = 0; round < 2; round++) {
    PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
    PetscCall(Session());
    PetscCall(PetscFinalize());
  }
  return MPI_Finalize();
}
