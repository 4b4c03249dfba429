/* Solves a real PETSc's two-field system, given in one of the ways that programs have. The files are PETSc binary, in the present folder:
   A, b, and for the options below of their names, fields, modes, gradient, coordinates, linear, W, T, again and columns. It writes
   x, and for the columns X. */
#include <petscdmshell.h>
#include <ttscsp.h>

static PetscBool Flag(const char option[])
{
  PetscBool given = PETSC_FALSE;

  return PetscOptionsHasName(NULL, NULL, option, &given) ? PETSC_FALSE : given;
}

/* This rank's entry of a list such as -rows 10,12. */
static PetscErrorCode LocalSize(const char option[], PetscInt *size)
{
  PetscInt    sizes[8], count = 8;
  PetscMPIInt rank;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCall(PetscOptionsGetIntArray(NULL, NULL, option, sizes, &count, NULL));
  *size = rank < count ? sizes[rank] : PETSC_DECIDE;
  PetscFunctionReturn(0);
}

static PetscErrorCode LoadMatrix(const char name[], PetscInt rows, PetscInt columns, PetscInt block, Mat *A)
{
  PetscViewer viewer;

  PetscFunctionBeginUser;
  PetscCall(PetscViewerBinaryOpen(PETSC_COMM_WORLD, name, FILE_MODE_READ, &viewer));
  PetscCall(MatCreate(PETSC_COMM_WORLD, A));
  PetscCall(MatSetSizes(*A, rows, columns, PETSC_DETERMINE, PETSC_DETERMINE));
  PetscCall(MatSetBlockSize(*A, block));
  PetscCall(MatSetType(*A, MATAIJ));
  PetscCall(MatLoad(*A, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscFunctionReturn(0);
}

static PetscErrorCode LoadVectors(const char name[], PetscInt rows, PetscInt block, PetscInt count, Vec v[])
{
  PetscViewer viewer;

  PetscFunctionBeginUser;
  PetscCall(PetscViewerBinaryOpen(PETSC_COMM_WORLD, name, FILE_MODE_READ, &viewer));
  for (PetscInt k = 0; k < count; k++) {
    PetscCall(VecCreateMPI(PETSC_COMM_WORLD, rows, PETSC_DETERMINE, &v[k]));
    PetscCall(VecSetBlockSize(v[k], block));
    PetscCall(VecLoad(v[k], viewer));
  }
  PetscCall(PetscViewerDestroy(&viewer));
  PetscFunctionReturn(0);
}

/* The file holds the rows of the real parts, and then those of the imaginary parts, as two vectors. */
static PetscErrorCode LoadFields(PetscInt pairs, IS fields[2])
{
  Vec lists[2];

  PetscFunctionBeginUser;
  PetscCall(LoadVectors("fields", pairs, 1, 2, lists));
  for (int c = 0; c < 2; c++) {
    const PetscScalar *list;
    PetscInt          *rows;

    PetscCall(PetscMalloc1(pairs, &rows));
    PetscCall(VecGetArrayRead(lists[c], &list));
    for (PetscInt k = 0; k < pairs; k++) rows[k] = (PetscInt)PetscRealPart(list[k]);
    PetscCall(VecRestoreArrayRead(lists[c], &list));
    PetscCall(ISCreateGeneral(PETSC_COMM_WORLD, pairs, rows, PETSC_OWN_POINTER, &fields[c]));
    PetscCall(VecDestroy(&lists[c]));
  }
  PetscFunctionReturn(0);
}

static PetscErrorCode MakeNest(IS fields[2], Mat *A)
{
  Mat blocks[4];

  PetscFunctionBeginUser;
  for (int k = 0; k < 4; k++) PetscCall(MatCreateSubMatrix(*A, fields[k / 2], fields[k % 2], MAT_INITIAL_MATRIX, &blocks[k]));
  PetscCall(MatDestroy(A));
  PetscCall(MatCreateNest(PETSC_COMM_WORLD, 2, NULL, 2, NULL, blocks, A));
  if (Flag("-nested_vectors")) PetscCall(MatNestSetVecType(*A, VECNEST));
  for (int k = 0; k < 4; k++) PetscCall(MatDestroy(&blocks[k]));
  PetscFunctionReturn(0);
}

static PetscErrorCode Decompose(DM dm, PetscInt *count, char ***names, IS **fields, DM **parts)
{
  IS *given;

  PetscFunctionBeginUser;
  PetscCall(DMGetApplicationContext(dm, &given));
  *count = 2;
  if (names) *names = NULL;
  if (parts) *parts = NULL;
  PetscCall(PetscMalloc1(2, fields));
  for (int c = 0; c < 2; c++) PetscCall(ISDuplicate(given[c], &(*fields)[c]));
  PetscFunctionReturn(0);
}

/* As Firedrake does. */
static PetscErrorCode GiveFieldsThroughDM(IS fields[2], PC pc)
{
  DM dm;

  PetscFunctionBeginUser;
  PetscCall(DMShellCreate(PETSC_COMM_WORLD, &dm));
  PetscCall(DMSetApplicationContext(dm, fields));
  PetscCall(DMShellSetCreateFieldDecomposition(dm, Decompose));
  PetscCall(PCSetDM(pc, dm));
  PetscCall(DMDestroy(&dm));
  PetscFunctionReturn(0);
}

static PetscErrorCode GiveModes(Mat A, PetscInt rows)
{
  PetscInt     count = 0;
  Vec          modes[12];
  MatNullSpace space;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-modes", &count, NULL));
  if (!count) PetscFunctionReturn(0);
  PetscCall(LoadVectors("modes", rows, 1, count, modes));
  PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_FALSE, count, modes, &space));
  PetscCall(Flag("-singular") ? MatSetNullSpace(A, space) : MatSetNearNullSpace(A, space));
  PetscCall(MatNullSpaceDestroy(&space));
  for (PetscInt k = 0; k < count; k++) PetscCall(VecDestroy(&modes[k]));
  PetscFunctionReturn(0);
}

/* The gradient has so many rows on this rank. */
static PetscErrorCode GiveEdges(PetscInt edges, PC pc)
{
  PetscInt nodes;
  Mat      G;
  Vec      coordinates;

  PetscFunctionBeginUser;
  PetscCall(LocalSize("-nodes", &nodes));
  PetscCall(LoadMatrix("gradient", edges, nodes, 1, &G));
  PetscCall(LoadVectors("coordinates", 3 * nodes, 3, 1, &coordinates));
  PetscCall(PCTTSCSPSetDiscreteGradient(pc, G));
  PetscCall(PetscObjectCompose((PetscObject)pc, "coordinates", (PetscObject)coordinates));
  PetscCall(MatDestroy(&G));
  PetscCall(VecDestroy(&coordinates));
  PetscFunctionReturn(0);
}

static PetscErrorCode GiveLinearSpace(PetscInt rows, PC pc)
{
  Mat P;

  PetscFunctionBeginUser;
  PetscCall(LoadMatrix("linear", rows, PETSC_DECIDE, 1, &P));
  PetscCall(PCTTSCSPSetLinearSpace(pc, P));
  PetscCall(MatDestroy(&P));
  PetscFunctionReturn(0);
}

static PetscErrorCode GiveParts(PetscInt pairs, PC pc)
{
  Mat W, T;

  PetscFunctionBeginUser;
  PetscCall(LoadMatrix("W", pairs, pairs, 1, &W));
  PetscCall(LoadMatrix("T", pairs, pairs, 1, &T));
  PetscCall(PCTTSCSPSetOperators(pc, W, T));
  PetscCall(MatDestroy(&W));
  PetscCall(MatDestroy(&T));
  PetscFunctionReturn(0);
}

/* Unlike VecCopy(), this takes vectors of two types. */
static PetscErrorCode CopyEntries(Vec From, Vec To)
{
  const PetscScalar *from;
  PetscScalar       *to;
  PetscInt           n;

  PetscFunctionBeginUser;
  PetscCall(VecGetLocalSize(From, &n));
  PetscCall(VecGetArrayRead(From, &from));
  PetscCall(VecGetArray(To, &to));
  PetscCall(PetscArraycpy(to, from, n));
  PetscCall(VecRestoreArray(To, &to));
  PetscCall(VecRestoreArrayRead(From, &from));
  PetscFunctionReturn(0);
}

static PetscErrorCode Solve(KSP ksp, Mat A, PetscInt rows)
{
  PetscInt           iterations;
  KSPConvergedReason reason;
  PetscViewer        viewer;
  Vec                plain, x, b;

  PetscFunctionBeginUser;
  PetscCall(LoadVectors("b", rows, 1, 1, &plain));
  PetscCall(MatCreateVecs(A, &x, &b));
  PetscCall(CopyEntries(plain, b));
  if (Flag("-guess")) PetscCall(VecCopy(b, x));
  if (Flag("-guess")) PetscCall(KSPSetInitialGuessNonzero(ksp, PETSC_TRUE));
  PetscCall(Flag("-transpose") ? KSPSolveTranspose(ksp, b, x) : KSPSolve(ksp, b, x));
  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "RESULT reason %d iterations %" PetscInt_FMT "\n", (int)reason, iterations));
  PetscCall(CopyEntries(x, plain));
  PetscCall(PetscViewerBinaryOpen(PETSC_COMM_WORLD, "x", FILE_MODE_WRITE, &viewer));
  PetscCall(VecView(plain, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscCall(VecDestroy(&plain));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscFunctionReturn(0);
}

static PetscErrorCode SolveColumns(KSP ksp, PetscInt rows)
{
  PetscInt    count = 0;
  PetscViewer in, out;
  Mat         B, X;
  Vec         column;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-columns", &count, NULL));
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, rows, PETSC_DECIDE, PETSC_DETERMINE, count, NULL, &B));
  PetscCall(PetscViewerBinaryOpen(PETSC_COMM_WORLD, "columns", FILE_MODE_READ, &in));
  for (PetscInt k = 0; k < count; k++) {
    PetscCall(MatDenseGetColumnVecWrite(B, k, &column));
    PetscCall(VecLoad(column, in));
    PetscCall(MatDenseRestoreColumnVecWrite(B, k, &column));
  }
  PetscCall(MatAssemblyBegin(B, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(B, MAT_FINAL_ASSEMBLY));
  PetscCall(MatDuplicate(B, MAT_DO_NOT_COPY_VALUES, &X));
  PetscCall(KSPMatSolve(ksp, B, X));
  PetscCall(PetscViewerBinaryOpen(PETSC_COMM_WORLD, "X", FILE_MODE_WRITE, &out));
  PetscCall(PetscViewerBinarySetSkipHeader(out, PETSC_TRUE));
  for (PetscInt k = 0; k < count; k++) {
    PetscCall(MatDenseGetColumnVecRead(X, k, &column));
    PetscCall(VecView(column, out));
    PetscCall(MatDenseRestoreColumnVecRead(X, k, &column));
  }
  PetscCall(PetscViewerDestroy(&in));
  PetscCall(PetscViewerDestroy(&out));
  PetscCall(MatDestroy(&B));
  PetscCall(MatDestroy(&X));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  PetscInt       rows, pairs, block = 1;
  PCTTSCSPLayout layout;
  PetscBool      ours;
  IS             fields[2] = {NULL, NULL};
  Mat            A, wrapped;
  KSP            ksp;
  PC             pc;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(TTSCSPInitializePackage());
  PetscCall(LocalSize("-rows", &rows));
  PetscCall(LocalSize("-pairs", &pairs));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-block", &block, NULL));
  PetscCall(LoadMatrix("A", rows, rows, block, &A));
  if (Flag("-nest") || Flag("-fields") || Flag("-dm")) PetscCall(LoadFields(pairs, fields));
  if (Flag("-nest")) PetscCall(MakeNest(fields, &A));
  PetscCall(GiveModes(A, rows));
  /* A composite of one matrix multiplies as that does, and has no entries. */
  PetscCall(MatCreateComposite(PETSC_COMM_WORLD, 1, &A, &wrapped));

  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, Flag("-free_operator") ? wrapped : A, Flag("-free_matrix") ? wrapped : A));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCTTSCSP));
  if (Flag("-shell")) PetscCall(PCShellSetTTSCSP(pc));
  PetscCall(KSPSetFromOptions(ksp));
  if (Flag("-fields")) PetscCall(PCTTSCSPSetFields(pc, fields[0], fields[1]));
  if (Flag("-dm")) PetscCall(GiveFieldsThroughDM(fields, pc));
  if (Flag("-nodes")) PetscCall(GiveEdges(pairs, pc));
  if (Flag("-linear")) PetscCall(GiveLinearSpace(pairs, pc));
  if (Flag("-parts")) PetscCall(GiveParts(pairs, pc));
  PetscCall(Solve(ksp, A, rows));
  if (Flag("-columns")) PetscCall(SolveColumns(ksp, rows));
  if (Flag("-again")) {
    Mat next;

    PetscCall(LoadMatrix("again", rows, rows, block, &next));
    PetscCall(MatCopy(next, A, SAME_NONZERO_PATTERN));
    PetscCall(MatDestroy(&next));
    PetscCall(KSPSetReusePreconditioner(ksp, Flag("-reuse")));
    PetscCall(Solve(ksp, A, rows));
  }
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &ours, PCTTSCSP, PCSHELL, ""));
  if (ours) PetscCall(PCTTSCSPGetLayoutInUse(pc, &layout));
  if (ours) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "LAYOUT %d\n", (int)layout));

  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&wrapped));
  PetscCall(MatDestroy(&A));
  for (int c = 0; c < 2; c++) PetscCall(ISDestroy(&fields[c]));
  PetscCall(PetscFinalize());
  return 0;
}
