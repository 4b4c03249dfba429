/* Solves an edge element system from the files A and b in the working folder, with whichever hints have files there, and writes x.
   -empty_rank R leaves a rank without rows, -uneven shares the gradient's rows out wrongly, -probe measures the preconditioner's
   symmetry, linearity and columns, and -repeat N sets it up N more times and prints the growth of the heap. */
#include "sys/compat.h"
#if defined(__GLIBC__)
  #include <malloc.h>
#endif

static PetscInt emptyRank = -1;

/* This rank's share of n things that come in blocks. */
static PetscInt Share(PetscInt n, PetscInt block)
{
  PetscMPIInt rank, size;

  MPI_Comm_rank(PETSC_COMM_WORLD, &rank);
  MPI_Comm_size(PETSC_COMM_WORLD, &size);
  if (rank == emptyRank) return 0;
  if (emptyRank >= 0) {
    size--;
    rank -= rank > emptyRank;
  }
  return block * (n / block / size + (rank < n / block % size));
}

/* Gives no viewer if there is no such file. The header holds the class and the sizes. */
static PetscErrorCode Open(const char name[], PetscInt header[3], PetscViewer *viewer)
{
  PetscBool exists;

  PetscFunctionBeginUser;
  *viewer = NULL;
  PetscCall(PetscTestFile(name, 'r', &exists));
  if (!exists) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerBinaryOpen(PETSC_COMM_WORLD, name, FILE_MODE_READ, viewer));
  PetscCall(PetscViewerBinaryRead(*viewer, header, 3, NULL, PETSC_INT));
  PetscCall(PetscViewerDestroy(viewer));
  PetscCall(PetscViewerBinaryOpen(PETSC_COMM_WORLD, name, FILE_MODE_READ, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LoadMatrix(const char name[], PetscInt block, Mat *A)
{
  PetscViewer viewer;
  PetscInt    header[3];

  PetscFunctionBeginUser;
  *A = NULL;
  PetscCall(Open(name, header, &viewer));
  if (!viewer) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreate(PETSC_COMM_WORLD, A));
  PetscCall(MatSetSizes(*A, Share(header[1], 1), Share(header[2], block), header[1], header[2]));
  PetscCall(MatLoad(*A, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LoadVector(const char name[], PetscInt block, Vec *v)
{
  PetscViewer viewer;
  PetscInt    header[3];

  PetscFunctionBeginUser;
  *v = NULL;
  PetscCall(Open(name, header, &viewer));
  if (!viewer) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecCreate(PETSC_COMM_WORLD, v));
  PetscCall(VecSetSizes(*v, Share(header[1], block), header[1]));
  PetscCall(VecSetType(*v, VECSTANDARD));
  PetscCall(VecLoad(*v, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetCoordinates(PC pc, PetscInt dim, Vec X)
{
  const PetscScalar *x;
  PetscReal         *points;
  PetscInt           n;

  PetscFunctionBeginUser;
  PetscCall(VecGetLocalSize(X, &n));
  PetscCall(PetscMalloc1(n + 1, &points));
  PetscCall(VecGetArrayRead(X, &x));
  for (PetscInt k = 0; k < n; k++) points[k] = PetscRealPart(x[k]);
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscCall(PCSetCoordinates(pc, dim, n / dim, points));
  PetscCall(PetscFree(points));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetHints(PC pc)
{
  static const char *const constantNames[] = {"constant0", "constant1", "constant2"}, *const partNames[] = {"part0", "part1", "part2"};
  Mat       G, whole, linear, parts[3];
  Vec       X, constants[3];
  PetscInt  dim    = 3;
  PetscBool uneven = PETSC_FALSE;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-dim", &dim, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-uneven", &uneven, NULL));
  if (uneven) emptyRank = 0;
  PetscCall(LoadMatrix("gradient", 1, &G));
  PetscCall(LoadMatrix("interpolation", dim, &whole));
  PetscCall(LoadMatrix("linear_space", 1, &linear));
  PetscCall(LoadVector("coordinates", dim, &X));
  for (int d = 0; d < 3; d++) PetscCall(LoadMatrix(partNames[d], 1, &parts[d]));
  for (int d = 0; d < 3; d++) PetscCall(LoadVector(constantNames[d], 1, &constants[d]));
  if (G) PetscCall(PCTTSCSPSetDiscreteGradient(pc, G));
  if (X) PetscCall(SetCoordinates(pc, dim, X));
  if (constants[0]) PetscCall(PCTTSCSPSetEdgeConstantVectors(pc, constants[0], constants[1], constants[2]));
  if (whole || parts[0]) PetscCall(PCTTSCSPSetInterpolations(pc, dim, whole, parts[0] ? parts : NULL));
  if (linear) PetscCall(PCTTSCSPSetLinearSpace(pc, linear));
  PetscCall(MatDestroy(&linear));
  PetscCall(MatDestroy(&G));
  PetscCall(MatDestroy(&whole));
  PetscCall(VecDestroy(&X));
  for (int d = 0; d < 3; d++) PetscCall(MatDestroy(&parts[d]));
  for (int d = 0; d < 3; d++) PetscCall(VecDestroy(&constants[d]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* How far PCMatApply() is from PCApply(), on random columns. */
static PetscErrorCode ProbeColumns(PC pc, Vec like)
{
  enum { COLUMNS = 3 };
  PetscReal size, error, worst = 0;
  PetscInt  m;
  Mat       B, X;
  Vec       b, x, alone;

  PetscFunctionBeginUser;
  PetscCall(VecGetLocalSize(like, &m));
  PetscCall(VecDuplicate(like, &alone));
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, m, PETSC_DECIDE, PETSC_DECIDE, COLUMNS, NULL, &B));
  PetscCall(MatSetRandom(B, NULL));
  PetscCall(MatDuplicate(B, MAT_COPY_VALUES, &X));
  PetscCall(PCMatApply(pc, B, X));
  for (PetscInt c = 0; c < COLUMNS; c++) {
    PetscCall(MatDenseGetColumnVecRead(B, c, &b));
    PetscCall(PCApply(pc, b, alone));
    PetscCall(MatDenseRestoreColumnVecRead(B, c, &b));
    PetscCall(VecNorm(alone, NORM_2, &size));
    PetscCall(MatDenseGetColumnVecRead(X, c, &x));
    PetscCall(VecAXPY(alone, -1, x));
    PetscCall(MatDenseRestoreColumnVecRead(X, c, &x));
    PetscCall(VecNorm(alone, NORM_2, &error));
    worst = PetscMax(worst, error / size);
  }
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "COLUMNS %e\n", worst));
  PetscCall(MatDestroy(&B));
  PetscCall(MatDestroy(&X));
  PetscCall(VecDestroy(&alone));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Probe(PC pc, Vec u)
{
  const PetscScalar factor = PetscCMPLX(0.3, -2);
  Vec              *work;
  PetscScalar       uBv, vBu;
  PetscReal         size, error;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicateVecs(u, 4, &work));
  Vec v = work[0], Bu = work[1], Bv = work[2], Bw = work[3];

  PetscCall(VecSetRandom(v, NULL));
  PetscCall(PCApply(pc, u, Bu));
  PetscCall(PCApply(pc, v, Bv));
  PetscCall(VecTDot(u, Bv, &uBv));
  PetscCall(VecTDot(v, Bu, &vBu));
  PetscCall(VecAXPY(v, factor, u));
  PetscCall(PCApply(pc, v, Bw));
  PetscCall(VecNorm(Bw, NORM_2, &size));
  PetscCall(VecAXPBYPCZ(Bw, -factor, -1, 1, Bu, Bv));
  PetscCall(VecNorm(Bw, NORM_2, &error));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "PROBE %e %e\n", PetscAbsScalar(uBv - vBu) / PetscAbsScalar(uBv), error / size));
  PetscCall(VecDestroyVecs(4, &work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* hypre's memory is not PETSc's, so ask the C library. */
static double Heap(void)
{
#if defined(__GLIBC__) && (__GLIBC__ > 2 || __GLIBC_MINOR__ >= 33)
  const struct mallinfo2 info = mallinfo2();

  return (double)(info.uordblks + info.hblkhd);
#else
  PetscLogDouble bytes = 0;

  return PetscMemoryGetCurrentUsage(&bytes) ? 0 : bytes;
#endif
}

/* Each matrix differs from the last, and the final one is the first again. */
static PetscErrorCode Repeat(KSP ksp, Mat A, Vec b, Vec x, PetscInt count)
{
  double before = 0;

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < count; k++) {
    if (k == count / 2) before = Heap();
    PetscCall(MatScale(A, k % 2 ? 0.25 : 4));
    PetscCall(KSPSolve(ksp, b, x));
  }
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "GROWTH %.0f\n", Heap() - before));
  PetscCall(KSPReset(ksp));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSolve(ksp, b, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Mat                A;
  Vec                x, b;
  KSP                ksp;
  PC                 pc;
  PetscViewer        viewer;
  PetscInt           iterations, repeat = 0;
  PetscBool          probe = PETSC_FALSE;
  KSPConvergedReason reason;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(TTSCSPInitializePackage());
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-empty_rank", &emptyRank, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-repeat", &repeat, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-probe", &probe, NULL));
  PetscCall(LoadMatrix("A", 1, &A));
  PetscCall(LoadVector("b", 1, &b));
  PetscCall(VecDuplicate(b, &x));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(SetHints(pc));
  PetscCall(KSPSolve(ksp, b, x));
  if (probe) PetscCall(Probe(pc, b));
  if (probe) PetscCall(ProbeColumns(pc, b));
  if (repeat) PetscCall(Repeat(ksp, A, b, x, repeat));
  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "RESULT reason %d iterations %" PetscInt_FMT "\n", (int)reason, iterations));
  PetscCall(PetscViewerBinaryOpen(PETSC_COMM_WORLD, "x", FILE_MODE_WRITE, &viewer));
  PetscCall(VecView(x, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&A));
  PetscCall(PetscFinalize());
  return 0;
}
