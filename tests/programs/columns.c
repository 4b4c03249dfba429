/* Solves for the -count vectors of the file "B" through KSPMatSolve(), or with -apply through PCMatApply() and then PCApply().
   It writes the results to "X". With -guess it starts from the vectors in "X0". */
#include "sys/compat.h"

static PetscErrorCode MoveColumns(const char name[], PetscFileMode mode, Mat B)
{
  PetscViewer viewer;
  PetscInt    count;
  Vec         column;

  PetscFunctionBeginUser;
  PetscCall(MatGetSize(B, NULL, &count));
  PetscCall(PetscViewerBinaryOpen(PETSC_COMM_WORLD, name, mode, &viewer));
  for (PetscInt k = 0; k < count; k++) {
    PetscCall(MatDenseGetColumnVec(B, k, &column));
    PetscCall(mode == FILE_MODE_READ ? VecLoad(column, viewer) : VecView(column, viewer));
    PetscCall(MatDenseRestoreColumnVec(B, k, &column));
  }
  PetscCall(PetscViewerDestroy(&viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyBothWays(KSP ksp, Mat B, Mat X)
{
  PetscInt count;
  PC       pc;
  Vec      b, x;

  PetscFunctionBeginUser;
  PetscCall(KSPSetUp(ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCMatApply(pc, B, X));
  PetscCall(MoveColumns("X", FILE_MODE_WRITE, X));
  PetscCall(MatGetSize(B, NULL, &count));
  for (PetscInt k = 0; k < count; k++) {
    PetscCall(MatDenseGetColumnVecRead(B, k, &b));
    PetscCall(MatDenseGetColumnVecWrite(X, k, &x));
    PetscCall(PCApply(pc, b, x));
    PetscCall(MatDenseRestoreColumnVecWrite(X, k, &x));
    PetscCall(MatDenseRestoreColumnVecRead(B, k, &b));
  }
  PetscCall(MoveColumns("X", FILE_MODE_APPEND, X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscInt           count = 1, rows, iterations;
  PetscBool          apply = PETSC_FALSE, guess = PETSC_FALSE;
  KSPConvergedReason reason;
  PetscViewer        viewer;
  Mat                A, B, X;
  KSP                ksp;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(TTSCSPInitializePackage());
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-count", &count, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-apply", &apply, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-guess", &guess, NULL));
  PetscCall(PetscViewerBinaryOpen(PETSC_COMM_WORLD, "A", FILE_MODE_READ, &viewer));
  PetscCall(MatCreate(PETSC_COMM_WORLD, &A));
  PetscCall(MatLoad(A, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscCall(MatGetLocalSize(A, &rows, NULL));
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, rows, PETSC_DECIDE, PETSC_DETERMINE, count, NULL, &B));
  PetscCall(MatAssemblyBegin(B, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(B, MAT_FINAL_ASSEMBLY));
  PetscCall(MatDuplicate(B, MAT_COPY_VALUES, &X));
  PetscCall(MoveColumns("B", FILE_MODE_READ, B));
  if (guess) PetscCall(MoveColumns("X0", FILE_MODE_READ, X));

  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSetInitialGuessNonzero(ksp, guess));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(apply ? ApplyBothWays(ksp, B, X) : KSPMatSolve(ksp, B, X));
  if (!apply) PetscCall(MoveColumns("X", FILE_MODE_WRITE, X));
  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  PetscCall(KSPView(ksp, PETSC_VIEWER_STDOUT_WORLD));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "RESULT reason %d iterations %" PetscInt_FMT "\n", (int)reason, iterations));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&B));
  PetscCall(MatDestroy(&X));
  PetscCall(PetscFinalize());
  return 0;
}
