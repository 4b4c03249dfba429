! Solves the damped Helmholtz problem -Laplace(u) + (-k^2 + i damping) u = 1 on the unit square, with u = 0 on the walls.
!   mpiexec -n 2 build/examples/helmholtz_f -m 128 -ksp_type bcgs -ksp_pc_side right -pc_type ttscsp
program helmholtz
#include <petsc/finclude/petscksp.h>
  use petscksp
  implicit none
#include <ttscspf.h>

  PetscReal, parameter :: k = 3, damping = 30
  PetscScalar, parameter :: minus_one = -1
  Mat :: A
  Vec :: u, b, r
  KSP :: ksp
  PetscInt :: m, n, row, first, last, iterations
  PetscScalar :: diagonal, load
  PetscReal :: h, r_norm, b_norm
  PetscBool :: given
  PetscErrorCode :: ierr
  character(len=80) :: line

  PetscCallA(PetscInitialize(ierr))
  ierr = TTSCSPInitializePackage()
  CHKERRA(ierr)

  m = 64
  PetscCallA(PetscOptionsGetInt(PETSC_NULL_OPTIONS, PETSC_NULL_CHARACTER, '-m', m, given, ierr))
  n = m*m
  h = 1.0d0/(m + 1)
  diagonal = 4 + h*h*(-k*k + PETSC_i*damping)
  load = h*h

  PetscCallA(MatCreate(PETSC_COMM_WORLD, A, ierr))
  PetscCallA(MatSetSizes(A, PETSC_DECIDE, PETSC_DECIDE, n, n, ierr))
  PetscCallA(MatSetFromOptions(A, ierr))
  PetscCallA(MatSetUp(A, ierr))
  PetscCallA(MatGetOwnershipRange(A, first, last, ierr))
  do row = first, last - 1
    PetscCallA(MatSetValue(A, row, row, diagonal, INSERT_VALUES, ierr))
    if (mod(row, m) > 0) call couple(row, row - 1)
    if (mod(row, m) < m - 1) call couple(row, row + 1)
    if (row >= m) call couple(row, row - m)
    if (row < n - m) call couple(row, row + m)
  end do
  PetscCallA(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY, ierr))
  PetscCallA(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY, ierr))
  PetscCallA(MatCreateVecs(A, u, b, ierr))
  PetscCallA(VecSet(b, load, ierr))

  PetscCallA(KSPCreate(PETSC_COMM_WORLD, ksp, ierr))
  PetscCallA(KSPSetOperators(ksp, A, A, ierr))
  PetscCallA(KSPSetErrorIfNotConverged(ksp, PETSC_TRUE, ierr))
  PetscCallA(KSPSetFromOptions(ksp, ierr))
  PetscCallA(KSPSolve(ksp, b, u, ierr))

  PetscCallA(VecDuplicate(b, r, ierr))
  PetscCallA(MatResidual(A, b, u, r, ierr))
  PetscCallA(VecNorm(r, NORM_2, r_norm, ierr))
  PetscCallA(VecNorm(b, NORM_2, b_norm, ierr))
  PetscCallA(KSPGetIterationNumber(ksp, iterations, ierr))
  write (line, '(a, i0, a, es9.2, a)') 'iterations ', iterations, ', true residual', r_norm/b_norm, new_line('a')
  PetscCallA(PetscPrintf(PETSC_COMM_WORLD, trim(line), ierr))

  PetscCallA(KSPDestroy(ksp, ierr))
  PetscCallA(VecDestroy(r, ierr))
  PetscCallA(VecDestroy(u, ierr))
  PetscCallA(VecDestroy(b, ierr))
  PetscCallA(MatDestroy(A, ierr))
  PetscCallA(PetscFinalize(ierr))

contains

  subroutine couple(i, j)
    PetscInt, intent(in) :: i, j

    PetscCallA(MatSetValue(A, i, j, minus_one, INSERT_VALUES, ierr))
  end subroutine

end program
