static const char help[] = "Solves -Laplace(u) - sigma1 u + i sigma2 u = 1 on the unit square, with u = 0 on its walls, on a DMDA.\n"
                           "Try: mpiexec -n 2 helmholtz -da_grid_x 400 -da_grid_y 400 -sigma1 10 -sigma2 100 -ksp_monitor\n";

#include <petscdmda.h>
#include <ttscsp.h>

static PetscErrorCode Assemble(DM grid, PetscScalar shift, Mat A)
{
  DMDALocalInfo g;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(grid, &g));
  const PetscReal x = PetscSqr((PetscReal)g.mx + 1), y = PetscSqr((PetscReal)g.my + 1); /* 1 / h^2 */

  for (PetscInt j = g.ys; j < g.ys + g.ym; j++) {
    for (PetscInt i = g.xs; i < g.xs + g.xm; i++) {
      /* MatSetValuesStencil() passes over the points that lie outside the grid. */
      const MatStencil points[] = {
          {.i = i, .j = j}, {.i = i - 1, .j = j}, {.i = i + 1, .j = j}, {.i = i, .j = j - 1}, {.i = i, .j = j + 1}};
      const PetscScalar values[] = {2 * x + 2 * y + shift, -x, -x, -y, -y};

      PetscCall(MatSetValuesStencil(A, 1, points, 5, points, values, INSERT_VALUES));
    }
  }
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  DM        grid;
  Mat       A;
  Vec       u, b, r;
  KSP       ksp;
  PC        pc;
  PetscReal sigma1 = 10, sigma2 = 100, residual, norm;
  PetscInt  iterations;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(TTSCSPInitializePackage());
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-sigma1", &sigma1, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-sigma2", &sigma2, NULL));

  /* The ghost points on the walls hold the zero boundary values. */
  PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_GHOSTED, DM_BOUNDARY_GHOSTED, DMDA_STENCIL_STAR, 64, 64, PETSC_DECIDE, PETSC_DECIDE,
                         1, 1, NULL, NULL, &grid));
  PetscCall(DMSetFromOptions(grid));
  PetscCall(DMSetUp(grid));
  PetscCall(DMCreateMatrix(grid, &A));
  PetscCall(Assemble(grid, PetscCMPLX(-sigma1, sigma2), A));
  PetscCall(DMCreateGlobalVector(grid, &u));
  PetscCall(VecDuplicate(u, &b));
  PetscCall(VecDuplicate(u, &r));
  PetscCall(VecSet(b, 1));

  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSetType(ksp, KSPCOCG));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCTTSCSP));
  PetscCall(KSPSetTolerances(ksp, 1e-8, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPSetErrorIfNotConverged(ksp, PETSC_TRUE));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPSolve(ksp, b, u));

  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  PetscCall(MatResidual(A, b, u, r));
  PetscCall(VecNorm(r, NORM_2, &residual));
  PetscCall(VecNorm(b, NORM_2, &norm));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "iterations %" PetscInt_FMT ", true residual %.2e\n", iterations, (double)(residual / norm)));

  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&u));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&r));
  PetscCall(MatDestroy(&A));
  PetscCall(DMDestroy(&grid));
  PetscCall(PetscFinalize());
  return 0;
}
