/* Solves with four multiples of the matrix in the file "A", with one KSP. Before the last, the coordinates in -points_last give the matrix
   its rigid body modes. With -trap, an invalid floating-point operation in the third set-up ends the program. */
#include "sys/compat.h"

static PetscErrorCode SetRigidBodyModes(Mat A)
{
  char         name[PETSC_MAX_PATH_LEN];
  PetscBool    given;
  PetscViewer  viewer;
  MatNullSpace modes;
  Vec          points;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetString(NULL, NULL, "-points_last", name, sizeof(name), &given));
  if (!given) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerBinaryOpen(PETSC_COMM_WORLD, name, FILE_MODE_READ, &viewer));
  PetscCall(MatCreateVecs(A, &points, NULL));
  PetscCall(VecLoad(points, viewer));
  PetscCall(MatNullSpaceCreateRigidBody(points, &modes));
  PetscCall(MatSetNearNullSpace(A, modes));
  PetscCall(MatNullSpaceDestroy(&modes));
  PetscCall(VecDestroy(&points));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscBool   trap = PETSC_FALSE;
  PetscViewer viewer;
  Mat         A;
  Vec         x, b;
  KSP         ksp;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(TTSCSPInitializePackage());
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-trap", &trap, NULL));
  PetscCall(PetscViewerBinaryOpen(PETSC_COMM_WORLD, "A", FILE_MODE_READ, &viewer));
  PetscCall(MatCreate(PETSC_COMM_WORLD, &A));
  PetscCall(MatLoad(A, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscCall(MatCreateVecs(A, &x, &b));
  PetscCall(VecSet(b, 1));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetErrorIfNotConverged(ksp, PETSC_TRUE));
  PetscCall(KSPSetFromOptions(ksp));
  for (int k = 0; k < 4; k++) {
    PetscCall(MatScale(A, 2));
    if (k == 3) PetscCall(SetRigidBodyModes(A));
    PetscCall(KSPSetOperators(ksp, A, A));
    PetscCall(PetscFPTrapPush(trap && k == 2 ? PETSC_FP_TRAP_ON : PETSC_FP_TRAP_OFF));
    PetscCall(KSPSolve(ksp, b, x));
    PetscCall(PetscFPTrapPop());
  }
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&A));
  PetscCall(PetscFinalize());
  return 0;
}
