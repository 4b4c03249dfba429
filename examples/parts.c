static const char help[] = "Solves (W + iT) x = b for a 1D stiffness matrix W and a mass matrix T, and never assembles their sum.\n"
                           "Try: mpiexec -n 2 parts -n 1000 -ksp_view\n";

#include <ttscsp.h>

static PetscErrorCode Tridiagonal(PetscInt n, PetscReal diagonal, PetscReal beside, Mat *A)
{
  const PetscScalar values[] = {beside, diagonal, beside};
  PetscInt          start, end;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, n, n, 3, NULL, 2, NULL, A));
  PetscCall(MatGetOwnershipRange(*A, &start, &end));
  for (PetscInt i = start; i < end; i++) {
    const PetscInt columns[] = {i - 1, i, i + 1 < n ? i + 1 : -1}; /* a negative column is passed over */

    PetscCall(MatSetValues(*A, 1, &i, 3, columns, values, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  Mat       W, T, A;
  Vec       x, b, r;
  KSP       ksp;
  PC        pc;
  PetscInt  n = 200, iterations;
  PetscReal residual, norm;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(TTSCSPInitializePackage());
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-n", &n, NULL));
  const PetscReal h = 1 / ((PetscReal)n + 1), omega = 100;

  PetscCall(Tridiagonal(n, 2 / h, -1 / h, &W));
  PetscCall(Tridiagonal(n, omega * 4 * h / 6, omega * h / 6, &T));
  /* The KSP needs only products with A. */
  PetscCall(MatCreateComposite(PETSC_COMM_WORLD, 2, (Mat[]){W, T}, &A));
  PetscCall(MatCompositeSetScalings(A, (PetscScalar[]){1, PETSC_i}));
  PetscCall(MatCreateVecs(W, &x, &b));
  PetscCall(VecDuplicate(b, &r));
  PetscCall(VecSet(b, h));

  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSetType(ksp, KSPCOCG));
  PetscCall(KSPSetTolerances(ksp, 1e-8, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPSetErrorIfNotConverged(ksp, PETSC_TRUE));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCTTSCSP));
  PetscCall(PCTTSCSPSetOperators(pc, W, T));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPSolve(ksp, b, x));

  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  PetscCall(MatResidual(A, b, x, r));
  PetscCall(VecNorm(r, NORM_2, &residual));
  PetscCall(VecNorm(b, NORM_2, &norm));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "iterations %" PetscInt_FMT ", true residual %.2e\n", iterations, (double)(residual / norm)));

  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&r));
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&W));
  PetscCall(MatDestroy(&T));
  PetscCall(PetscFinalize());
  return 0;
}
