/* Solves the -count systems of the file "systems" in turn with one KSP, whose prefix is "s_". A matrix with the pattern of the one
   before it is copied into that one. Each of the -groups sub-communicators does all of this, and the first one reports. */
#include "sys/compat.h"

static PetscErrorCode SamePattern(Mat A, Mat B, PetscBool *same)
{
  PetscInt first, last, M, N;
  int      equal;

  PetscFunctionBeginUser;
  PetscCall(MatGetSize(A, &M, NULL));
  PetscCall(MatGetSize(B, &N, NULL));
  PetscCall(MatGetOwnershipRange(A, &first, &last));
  equal = M == N;
  for (PetscInt i = first; equal && i < last; i++) {
    const PetscInt *a, *b;
    PetscInt        m, n;

    PetscCall(MatGetRow(A, i, &m, &a, NULL));
    PetscCall(MatGetRow(B, i, &n, &b, NULL));
    equal = m == n && (!m || !memcmp(a, b, (size_t)m * sizeof(*a)));
    PetscCall(MatRestoreRow(A, i, &m, &a, NULL));
    PetscCall(MatRestoreRow(B, i, &n, &b, NULL));
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &equal, 1, MPI_INT, MPI_MIN, PetscObjectComm((PetscObject)A)));
  *same = equal ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With -idle_first, rank 0 has no rows. */
static PetscErrorCode Load(MPI_Comm comm, PetscViewer viewer, Mat *A, Vec *b)
{
  PetscBool   idle = PETSC_FALSE;
  PetscInt    N, m;
  PetscMPIInt rank, size;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &size));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-idle_first", &idle, NULL));
  PetscCall(PetscViewerBinaryRead(viewer, &N, 1, NULL, PETSC_INT));
  if (idle && size > 1) rank--, size--;
  m = rank < 0 ? 0 : N / size + (rank < N % size);
  PetscCall(MatCreate(comm, A));
  PetscCall(MatSetSizes(*A, m, m, N, N));
  PetscCall(MatLoad(*A, viewer));
  PetscCall(MatCreateVecs(*A, NULL, b));
  PetscCall(VecLoad(*b, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes over the new matrix. An equal one leaves the preconditioner as it is. */
static PetscErrorCode Replace(KSP ksp, Mat *A, Mat next)
{
  PetscBool same = PETSC_FALSE, equal = PETSC_FALSE;

  PetscFunctionBeginUser;
  if (*A) PetscCall(SamePattern(*A, next, &same));
  if (same) PetscCall(MatEqual(*A, next, &equal));
  if (same && !equal) PetscCall(MatCopy(next, *A, SAME_NONZERO_PATTERN));
  if (!same) {
    PetscCall(KSPReset(ksp));
    PetscCall(MatDestroy(A));
    PetscCall(MatDuplicate(next, MAT_COPY_VALUES, A));
  }
  PetscCall(MatDestroy(&next));
  PetscCall(KSPSetOperators(ksp, *A, *A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What the getters say that the options have set. */
static PetscErrorCode PrintSettings(KSP ksp)
{
  MPI_Comm              comm = PetscObjectComm((PetscObject)ksp);
  PCRealCholeskyLibrary library;
  PetscReal             value;
  PetscBool             match;
  PC                    pc;

  PetscFunctionBeginUser;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCREALCHOLESKY, &match));
  if (match) {
    PetscCall(PCRealCholeskyGetLibrary(pc, &library));
    PetscCall(PCRealCholeskyGetMemoryLimit(pc, &value));
    PetscCall(PetscPrintf(comm, "SETTINGS library %d limit %.0f\n", (int)library, (double)value));
  }
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCREALICT, &match));
  if (match) {
    PetscCall(PCRealICTGetDropTolerance(pc, &value));
    PetscCall(PetscPrintf(comm, "SETTINGS tolerance %.2f\n", (double)value));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  MPI_Comm    comm;
  PetscMPIInt rank;
  PetscInt    count = 1, groups = 1;
  PetscBool   transpose = PETSC_FALSE;
  PetscViewer in, out;
  char        name[32];
  Mat         A = NULL;
  KSP         ksp;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(TTSCSPInitializePackage());
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-count", &count, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-groups", &groups, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-transpose", &transpose, NULL));
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  const int group = rank % (int)groups;

  PetscCallMPI(MPI_Comm_split(PETSC_COMM_WORLD, group, rank, &comm));
  PetscCall(PetscSNPrintf(name, sizeof(name), "x%d", group));
  PetscCall(PetscViewerBinaryOpen(comm, "systems", FILE_MODE_READ, &in));
  PetscCall(PetscViewerBinaryOpen(comm, name, FILE_MODE_WRITE, &out));
  PetscCall(KSPCreate(comm, &ksp));
  PetscCall(KSPSetOptionsPrefix(ksp, "s_"));
  PetscCall(KSPSetFromOptions(ksp));
  if (!group) PetscCall(PrintSettings(ksp));
  for (PetscInt k = 0; k < count; k++) {
    Mat                next;
    Vec                b, x;
    PetscInt           iterations;
    KSPConvergedReason reason;
    PetscLogDouble     bytes;

    PetscCall(Load(comm, in, &next, &b));
    PetscCall(Replace(ksp, &A, next));
    PetscCall(VecDuplicate(b, &x));
    PetscCall(transpose ? KSPSolveTranspose(ksp, b, x) : KSPSolve(ksp, b, x));
    PetscCall(VecView(x, out));
    PetscCall(VecDestroy(&x));
    PetscCall(VecDestroy(&b));
    PetscCall(KSPGetIterationNumber(ksp, &iterations));
    PetscCall(KSPGetConvergedReason(ksp, &reason));
    if (group) continue;
    PetscCall(KSPView(ksp, PETSC_VIEWER_STDOUT_(comm)));
    PetscCall(PetscMallocGetCurrentUsage(&bytes));
    PetscCall(PetscPrintf(comm, "bytes %.0f\nRESULT reason %d iterations %" PetscInt_FMT "\n", bytes, (int)reason, iterations));
  }
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&A));
  PetscCall(PetscViewerDestroy(&in));
  PetscCall(PetscViewerDestroy(&out));
  PetscCallMPI(MPI_Comm_free(&comm));
  PetscCall(PetscFinalize());
  return 0;
}
