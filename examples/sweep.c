static const char help[] = "Solves ((1 + i loss) Re K + w C - w^2 M) x = M 1 at many frequencies w with one KSP, and prints a CSV table.\n"
                           "Usage: sweep -K FILE -C FILE -M FILE [-loss 0.04] [-from 2.5] [-to 100] [-steps 40]\n"
                           "The files are PETSc binary: `ttscsp-solve -A K.mtx -convert K.dat` makes one.\n";

#include <ttscsp.h>

static PetscErrorCode Load(const char option[], Mat *A)
{
  char        name[PETSC_MAX_PATH_LEN] = "";
  PetscViewer viewer;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetString(NULL, NULL, option, name, sizeof(name), NULL));
  PetscCheck(name[0], PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "%s FILE is missing.\n%s", option, help);
  PetscCall(PetscViewerBinaryOpen(PETSC_COMM_WORLD, name, FILE_MODE_READ, &viewer));
  PetscCall(MatCreate(PETSC_COMM_WORLD, A));
  PetscCall(MatLoad(*A, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscFunctionReturn(0);
}

/* One row of the table. The memory is rank 0's; PETSc counts its own only under -malloc_debug. */
static PetscErrorCode Report(PetscReal w, KSP ksp, Mat A, Vec b, Vec x, Vec r)
{
  PetscInt       iterations;
  PetscReal      residual, load, response;
  PetscLogDouble allocated, resident;

  PetscFunctionBeginUser;
  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  PetscCall(MatResidual(A, b, x, r));
  PetscCall(VecNorm(r, NORM_2, &residual));
  PetscCall(VecNorm(b, NORM_2, &load));
  PetscCall(VecNorm(x, NORM_2, &response));
  PetscCall(PetscMallocGetCurrentUsage(&allocated));
  PetscCall(PetscMemoryGetCurrentUsage(&resident));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%.10g,%.8e,%" PetscInt_FMT ",%.2e,%.0f,%.0f\n", (double)w, (double)response, iterations,
                        (double)(residual / load), allocated, resident));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  Mat       K, C, M, A;
  Vec       x, b, r;
  KSP       ksp;
  PC        pc;
  PetscReal loss = 0.04, from = 2.5, to = 100;
  PetscInt  steps = 40;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(TTSCSPInitializePackage());
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-loss", &loss, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-from", &from, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-to", &to, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-steps", &steps, NULL));
  PetscCall(Load("-K", &K));
  PetscCall(Load("-C", &C));
  PetscCall(Load("-M", &M));
  PetscCall(MatRealPart(K));

  /* A gets the union of the three patterns once. While its pattern stays, the solver reuses what depends on it alone. */
  PetscCall(MatDuplicate(K, MAT_COPY_VALUES, &A));
  PetscCall(MatAXPY(A, 1, C, DIFFERENT_NONZERO_PATTERN));
  PetscCall(MatAXPY(A, 1, M, DIFFERENT_NONZERO_PATTERN));
  PetscCall(MatCreateVecs(A, &x, &b));
  PetscCall(VecDuplicate(b, &r));
  PetscCall(VecSet(x, 1));
  PetscCall(MatMult(M, x, b));

  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetType(ksp, KSPCOCG)); /* it recomputes b - Ax before it stops, which matters near a resonance */
  PetscCall(KSPSetTolerances(ksp, 1e-8, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPSetErrorIfNotConverged(ksp, PETSC_TRUE));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCTTSCSP));
  PetscCall(KSPSetFromOptions(ksp));

  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "frequency,response,iterations,residual,petsc_bytes,resident_bytes\n"));
  for (PetscInt k = 0; k < steps; k++) {
    const PetscReal w = from + (to - from) * (PetscReal)k / (PetscReal)PetscMax(steps - 1, 1);

    PetscCall(MatZeroEntries(A));
    PetscCall(MatAXPY(A, PetscCMPLX(1, loss), K, SUBSET_NONZERO_PATTERN));
    PetscCall(MatAXPY(A, w, C, SUBSET_NONZERO_PATTERN));
    PetscCall(MatAXPY(A, -w * w, M, SUBSET_NONZERO_PATTERN));
    PetscCall(KSPSetOperators(ksp, A, A));
    PetscCall(KSPSolve(ksp, b, x));
    PetscCall(Report(w, ksp, A, b, x, r));
  }

  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&r));
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&K));
  PetscCall(MatDestroy(&C));
  PetscCall(MatDestroy(&M));
  PetscCall(PetscFinalize());
  return 0;
}
