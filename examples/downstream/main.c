/* The smallest program that links ttscsp. It solves -u'' + 100i u = 1 on (0, 1), and fails unless the true residual is small. */
#include <ttscsp.h>

/* With real scalars, each unknown is two: its real part, and then its imaginary part. */
static const PetscInt parts = PetscDefined(USE_COMPLEX) ? 1 : 2;

static PetscErrorCode SetEntry(Mat A, PetscInt i, PetscInt j, PetscReal w, PetscReal t)
{
#if defined(PETSC_USE_COMPLEX)
  const PetscScalar block[] = {PetscCMPLX(w, t)};
#else
  const PetscScalar block[] = {w, -t, t, w};
#endif

  return MatSetValuesBlocked(A, 1, &i, 1, &j, block, INSERT_VALUES);
}

int main(int argc, char **argv)
{
  const PetscInt  n = 200;
  const PetscReal h = 1.0 / (PetscReal)(n + 1);
  Mat             A;
  Vec             u, b, r;
  KSP             ksp;
  PC              pc;
  PetscInt        first, last;
  PetscReal       r_norm, b_norm;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(TTSCSPInitializePackage());

  PetscCall(MatCreate(PETSC_COMM_WORLD, &A));
  PetscCall(MatSetSizes(A, PETSC_DECIDE, PETSC_DECIDE, parts * n, parts * n));
  PetscCall(MatSetBlockSize(A, parts));
  PetscCall(MatSetType(A, MATAIJ));
  PetscCall(MatSeqAIJSetPreallocation(A, 3 * parts, NULL));
  PetscCall(MatMPIAIJSetPreallocation(A, 3 * parts, NULL, 2 * parts, NULL));
  PetscCall(MatGetOwnershipRange(A, &first, &last));
  for (PetscInt i = first / parts; i < last / parts; i++) {
    PetscCall(SetEntry(A, i, i, 2, 100 * h * h));
    if (i > 0) PetscCall(SetEntry(A, i, i - 1, -1, 0));
    if (i < n - 1) PetscCall(SetEntry(A, i, i + 1, -1, 0));
  }
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatCreateVecs(A, &u, &b));
  PetscCall(VecSet(b, h * h));

  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSetType(ksp, KSPBCGS));
  PetscCall(KSPSetPCSide(ksp, PC_RIGHT));
  PetscCall(KSPSetTolerances(ksp, 1e-8, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCTTSCSP));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPSolve(ksp, b, u));

  PetscCall(VecDuplicate(b, &r));
  PetscCall(MatResidual(A, b, u, r));
  PetscCall(VecNorm(r, NORM_2, &r_norm));
  PetscCall(VecNorm(b, NORM_2, &b_norm));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "true residual %.1e\n", (double)(r_norm / b_norm)));

  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&r));
  PetscCall(VecDestroy(&u));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&A));
  PetscCall(PetscFinalize());
  return r_norm <= 1e-7 * b_norm ? 0 : 1;
}
