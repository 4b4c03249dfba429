/* A PETSc program that knows nothing of ttscsp. It solves the system in -A and -b and writes -x. */
#include <petscksp.h>

static PetscErrorCode Open(const char option[], PetscFileMode mode, PetscViewer *viewer)
{
  char      name[PETSC_MAX_PATH_LEN];
  PetscBool given;

  PetscFunctionBeginUser;
  *viewer = NULL;
  PetscCall(PetscOptionsGetString(NULL, NULL, option, name, sizeof(name), &given));
  if (given) PetscCall(PetscViewerBinaryOpen(PETSC_COMM_WORLD, name, mode, viewer));
  PetscFunctionReturn(0);
}

/* The coordinates in -rigid_body, as many to a node as the block size, give the matrix its near-null space. */
static PetscErrorCode SetRigidBodyModes(Mat A)
{
  PetscViewer  viewer;
  MatNullSpace modes;
  Vec          coordinates;

  PetscFunctionBeginUser;
  PetscCall(Open("-rigid_body", FILE_MODE_READ, &viewer));
  if (!viewer) PetscFunctionReturn(0);
  PetscCall(MatCreateVecs(A, &coordinates, NULL));
  PetscCall(VecLoad(coordinates, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscCall(MatNullSpaceCreateRigidBody(coordinates, &modes));
  PetscCall(MatSetNearNullSpace(A, modes));
  PetscCall(MatNullSpaceDestroy(&modes));
  PetscCall(VecDestroy(&coordinates));
  PetscFunctionReturn(0);
}

/* The matrix in -linear_space goes to the PC by name. */
static PetscErrorCode SetLinearSpace(KSP ksp)
{
  PetscViewer viewer;
  Mat         P;
  PC          pc;

  PetscFunctionBeginUser;
  PetscCall(Open("-linear_space", FILE_MODE_READ, &viewer));
  if (!viewer) PetscFunctionReturn(0);
  PetscCall(MatCreate(PETSC_COMM_WORLD, &P));
  PetscCall(MatLoad(P, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectCompose((PetscObject)pc, "linear_space", (PetscObject)P));
  PetscCall(MatDestroy(&P));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  Mat                A;
  Vec                x, b;
  KSP                ksp;
  PetscViewer        viewer;
  PetscInt           iterations;
  KSPConvergedReason reason;
  PetscBool          transpose = PETSC_FALSE, constant = PETSC_FALSE;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-transpose", &transpose, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-constant_null_space", &constant, NULL));
  PetscCall(MatCreate(PETSC_COMM_WORLD, &A));
  PetscCall(MatSetFromOptions(A));
  PetscCall(Open("-A", FILE_MODE_READ, &viewer));
  PetscCall(MatLoad(A, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscCall(MatCreateVecs(A, &x, &b));
  PetscCall(Open("-b", FILE_MODE_READ, &viewer));
  PetscCall(VecLoad(b, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscCall(SetRigidBodyModes(A));
  if (constant) {
    MatNullSpace space;

    PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_TRUE, 0, NULL, &space));
    PetscCall(MatSetNullSpace(A, space));
    PetscCall(MatNullSpaceDestroy(&space));
  }

  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(Open("-x0", FILE_MODE_READ, &viewer));
  if (viewer) {
    PetscCall(VecLoad(x, viewer));
    PetscCall(KSPSetInitialGuessNonzero(ksp, PETSC_TRUE));
  }
  PetscCall(PetscViewerDestroy(&viewer));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(SetLinearSpace(ksp));
  PetscCall(transpose ? KSPSolveTranspose(ksp, b, x) : KSPSolve(ksp, b, x));
  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "RESULT reason %d iterations %" PetscInt_FMT "\n", (int)reason, iterations));

  PetscCall(Open("-x", FILE_MODE_WRITE, &viewer));
  PetscCall(VecView(x, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&A));
  PetscCall(PetscFinalize());
  return 0;
}
