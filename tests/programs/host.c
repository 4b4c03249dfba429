/* A program that does its own things with the libraries: it starts PETSc twice, uses hypre, and replaces a matrix in place. */
#include "sys/compat.h"

enum { N = 600 };

/* Couples each row to those at the distances 1 and far. */
static PetscErrorCode CreateMatrix(PetscInt far, Mat *A)
{
  PetscInt first, end;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, N, N, 5, NULL, 4, NULL, A));
  PetscCall(MatGetOwnershipRange(*A, &first, &end));
  for (PetscInt i = first; i < end; i++) {
    PetscCall(MatSetValue(*A, i, i, 4.1, INSERT_VALUES));
    for (PetscInt k = 0; k < 2; k++) {
      PetscCall(MatSetValue(*A, i, (i + (k ? 1 : far)) % N, -1, INSERT_VALUES));
      PetscCall(MatSetValue(*A, i, (i + N - (k ? 1 : far)) % N, -1, INSERT_VALUES));
    }
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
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
  PetscCall(KSPSolve(ksp, b, x));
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
  PetscCall(PetscDLSym(NULL, "hypre__global_error", (void **)&flag));
  if (flag) *flag = 1;
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(CreateMatrix(7, &A));
  PetscCall(Solve(ksp, A));
  /* As many entries in other places, so that PETSc's count of changes to the pattern comes out the same. */
  PetscCall(CreateMatrix(29, &other));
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
