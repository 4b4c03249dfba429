/* Loads the symmetric matrix in the file `full`, and saves it as PETSc saves an SBAIJ matrix, in the file `half`. */
#include <petscmat.h>

int main(int argc, char **argv)
{
  PetscViewer viewer;
  PetscInt    block = 1;
  Mat         A, half;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-block", &block, NULL));
  PetscCall(MatCreate(PETSC_COMM_WORLD, &A));
  PetscCall(MatSetType(A, MATAIJ));
  PetscCall(MatSetBlockSize(A, block));
  PetscCall(PetscViewerBinaryOpen(PETSC_COMM_WORLD, "full", FILE_MODE_READ, &viewer));
  PetscCall(MatLoad(A, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscCall(MatSetOption(A, MAT_SYMMETRIC, PETSC_TRUE));
  PetscCall(MatConvert(A, MATSBAIJ, MAT_INITIAL_MATRIX, &half));
  PetscCall(PetscViewerBinaryOpen(PETSC_COMM_WORLD, "half", FILE_MODE_WRITE, &viewer));
  PetscCall(MatView(half, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscCall(MatDestroy(&half));
  PetscCall(MatDestroy(&A));
  PetscCall(PetscFinalize());
  return 0;
}
