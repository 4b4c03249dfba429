static const char help[] = "The frequency response of a membrane with a viscoelastic patch, by a TTSCSPSweep. It prints a CSV table.\n"
                           "  (K + law(w) P - w^2 M) x = f,  where law(w) = 2 (i w)^0.6 is a fractional damping law\n"
                           "Usage: response [-m 100] [-from 1] [-to 12] [-steps 200] [-sweep_monitor] [-ksp_rtol 1e-8]\n";

#include <ttscsp.h>

/* K is the negative Laplacian on an m by m grid, M the identity, and P the identity on the quarter of the square next to the origin. */
static PetscErrorCode Assemble(PetscInt m, Mat *K, Mat *M, Mat *P)
{
  const PetscReal scale   = (PetscReal)((m + 1) * (m + 1));
  Mat            *parts[] = {K, M, P};
  PetscInt        first, end;

  PetscFunctionBeginUser;
  for (int k = 0; k < 3; k++)
    PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, m * m, m * m, k ? 1 : 5, NULL, k ? 0 : 4, NULL, parts[k]));
  PetscCall(MatGetOwnershipRange(*K, &first, &end));
  for (PetscInt row = first; row < end; row++) {
    const PetscInt    i = row / m, j = row % m;
    const PetscInt    columns[] = {row, i > 0 ? row - m : -1, i < m - 1 ? row + m : -1, j > 0 ? row - 1 : -1, j < m - 1 ? row + 1 : -1};
    const PetscScalar values[]  = {4 * scale, -scale, -scale, -scale, -scale};

    PetscCall(MatSetValues(*K, 1, &row, 5, columns, values, INSERT_VALUES));
    PetscCall(MatSetValue(*M, row, row, 1, INSERT_VALUES));
    if (2 * i < m && 2 * j < m) PetscCall(MatSetValue(*P, row, row, 1, INSERT_VALUES));
  }
  for (int k = 0; k < 3; k++) {
    PetscCall(MatAssemblyBegin(*parts[k], MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(*parts[k], MAT_FINAL_ASSEMBLY));
  }
  PetscFunctionReturn(0);
}

static PetscErrorCode Law(PetscReal omega, PetscScalar *coefficient, PETSC_UNUSED void *context)
{
  *coefficient = 2 * PetscPowScalar(PETSC_i * omega, 0.6);
  return 0;
}

/* The sweep hands over the solutions in order and then reuses the vectors, so this is the place to take what is needed from them. */
static PetscErrorCode PrintRow(TTSCSPSweep sweep, PetscInt index, PetscReal omega, const Vec x[], PETSC_UNUSED void *context)
{
  const PetscScalar *sensor;
  PetscBool          full;
  PetscReal          residual, norm;

  PetscFunctionBeginUser;
  PetscCall(TTSCSPSweepGetResult(sweep, index, NULL, &residual, &full, NULL));
  PetscCall(TTSCSPSweepGetOutputs(sweep, index, &sensor));
  PetscCall(VecNorm(x[0], NORM_2, &norm));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%.15g,%.8e,%.8e,%.8e,%.2e,%d\n", (double)omega, (double)norm, (double)PetscRealPart(*sensor),
                        (double)PetscImaginaryPart(*sensor), (double)residual, (int)full));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  TTSCSPSweep sweep;
  Mat         K, M, P;
  Vec         f;
  PetscReal   from = 1, to = 12, *omega;
  PetscInt    m = 100, steps = 200;
  const char *failure;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-m", &m, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-from", &from, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-to", &to, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-steps", &steps, NULL));
  PetscCheck(m > 0 && steps > 0, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "-m and -steps must be positive");
  PetscCall(PetscMalloc1(steps, &omega));
  for (PetscInt k = 0; k < steps; k++) omega[k] = from + (to - from) * (PetscReal)k / (PetscReal)PetscMax(steps - 1, 1);
  const PetscInt source = m / 3 * m + m / 5, sensor = 2 * m / 3 * m + 3 * m / 4;

  PetscCall(Assemble(m, &K, &M, &P));
  PetscCall(MatCreateVecs(K, NULL, &f));
  PetscCall(VecSetValue(f, source, 1, INSERT_VALUES));
  PetscCall(VecAssemblyBegin(f));
  PetscCall(VecAssemblyEnd(f));

  PetscCall(TTSCSPSweepCreate(PETSC_COMM_WORLD, &sweep));
  PetscCall(TTSCSPSweepSetMatrices(sweep, K, NULL, M));
  PetscCall(TTSCSPSweepAddTerm(sweep, P, Law, NULL));
  PetscCall(TTSCSPSweepSetRightHandSides(sweep, 1, &f));
  PetscCall(TTSCSPSweepSetFrequencies(sweep, steps, omega));
  PetscCall(TTSCSPSweepSetOutputs(sweep, 1, &sensor));
  PetscCall(TTSCSPSweepSetSolutionFunction(sweep, PrintRow, NULL));
  PetscCall(TTSCSPSweepSetFromOptions(sweep));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "omega,norm,sensor_real,sensor_imaginary,residual,full_solve\n"));
  PetscCall(TTSCSPSweepSolve(sweep));
  PetscCall(TTSCSPSweepGetFailureMessage(sweep, &failure));
  PetscCheck(!failure, PETSC_COMM_WORLD, PETSC_ERR_NOT_CONVERGED, "%s", failure);

  PetscCall(TTSCSPSweepDestroy(&sweep));
  PetscCall(PetscFree(omega));
  PetscCall(VecDestroy(&f));
  PetscCall(MatDestroy(&K));
  PetscCall(MatDestroy(&M));
  PetscCall(MatDestroy(&P));
  PetscCall(PetscFinalize());
  return 0;
}
