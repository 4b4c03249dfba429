/* The ways in which a program may use the PC. Each -case ends with x solving A x = b, which the test then checks. */
#include "sys/compat.h"

typedef struct {
  Mat A;
  Vec b, x;
  KSP ksp;
  PC  pc;
} System;

/* Solves, and stops unless that is a true success. */
static PetscErrorCode Solve(KSP ksp, Vec b, Vec x)
{
  KSPConvergedReason reason;
  PetscReal          norm, size;
  PetscInt           iterations;
  Mat                A;
  Vec                r;

  PetscFunctionBeginUser;
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  PetscCall(KSPGetOperators(ksp, &A, NULL));
  PetscCall(VecDuplicate(b, &r));
  PetscCall(MatResidual(A, b, x, r));
  PetscCall(VecNorm(r, NORM_2, &norm));
  PetscCall(VecNorm(b, NORM_2, &size));
  PetscCall(VecDestroy(&r));
  PetscCheck(reason > 0 && norm <= 1e-7 * size && iterations <= 60, PETSC_COMM_SELF, PETSC_ERR_PLIB,
             "Reason %d, residual %g, %" PetscInt_FMT " iterations", (int)reason, norm / size, iterations);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveWith(System *s, Mat A, Mat P)
{
  PetscFunctionBeginUser;
  PetscCall(KSPSetOperators(s->ksp, A, P));
  PetscCall(Solve(s->ksp, s->b, s->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Plain(System *s)
{
  return SolveWith(s, s->A, s->A);
}

static PetscErrorCode Multiply(Mat shell, Vec x, Vec y)
{
  Mat A;

  PetscFunctionBeginUser;
  PetscCall(MatShellGetContext(shell, &A));
  PetscCall(MatMult(A, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateShell(Mat A, Mat *shell)
{
  PetscInt m;

  PetscFunctionBeginUser;
  PetscCall(MatGetLocalSize(A, &m, NULL));
  PetscCall(MatCreateShell(PetscObjectComm((PetscObject)A), m, m, PETSC_DETERMINE, PETSC_DETERMINE, A, shell));
  PetscCall(MatShellSetOperation(*shell, MATOP_MULT, (void (*)(void))Multiply));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatrixFree(System *s)
{
  PetscBool alone = PETSC_FALSE;
  Mat       shell;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-alone", &alone, NULL));
  for (int k = 0; k < 2; k++) { /* the second operator comes with no new set-up */
    PetscCall(CreateShell(s->A, &shell));
    PetscCall(SolveWith(s, shell, alone ? shell : s->A));
    PetscCall(MatDestroy(&shell));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* W and T start out wrong, and are mended in place. */
static PetscErrorCode Parts(System *s)
{
  Mat shell, W, T, ours[2];

  PetscFunctionBeginUser;
  PetscCall(CreateShell(s->A, &shell));
  PetscCall(MatDuplicate(s->A, MAT_COPY_VALUES, &W));
  PetscCall(MatDuplicate(s->A, MAT_COPY_VALUES, &T));
  PetscCall(MatRealPart(W));
  PetscCall(MatImaginaryPart(T));
  PetscCall(MatShift(W, 1000));
  PetscCall(PCTTSCSPSetOperators(s->pc, W, T));
  PetscCall(PCTTSCSPGetOperators(s->pc, &ours[0], &ours[1]));
  PetscCheck(ours[0] == W && ours[1] == T, PETSC_COMM_SELF, PETSC_ERR_PLIB, "The getter disagrees");
  PetscCall(KSPSetOperators(s->ksp, shell, shell));
  PetscCall(KSPSetUp(s->ksp));
  PetscCall(MatShift(W, -1000));
  PetscCall(Solve(s->ksp, s->b, s->x));
  PetscCall(MatDestroy(&shell));
  PetscCall(MatDestroy(&W));
  PetscCall(MatDestroy(&T));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each rank gives a W and a T of its own. */
static PetscErrorCode ForeignParts(System *s)
{
  PetscInt n;
  Mat      W;

  PetscFunctionBeginUser;
  PetscCall(VecGetSize(s->b, &n));
  PetscCall(MatCreateConstantDiagonal(PETSC_COMM_SELF, n, n, n, n, 1, &W));
  PetscCall(PCTTSCSPSetOperators(s->pc, W, W));
  PetscCall(MatDestroy(&W));
  PetscCall(Plain(s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* pmhss with V = diag(1, 2, 3, 1, 2, 3, ...) */
static PetscErrorCode GivenV(System *s)
{
  PetscInt first, end;
  Mat      V;

  PetscFunctionBeginUser;
  PetscCall(MatGetOwnershipRange(s->A, &first, &end));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, end - first, end - first, PETSC_DETERMINE, PETSC_DETERMINE, 1, NULL, 0, NULL, &V));
  for (PetscInt i = first; i < end; i++) PetscCall(MatSetValue(V, i, i, (PetscReal)(1 + i % 3), INSERT_VALUES));
  PetscCall(MatAssemblyBegin(V, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(V, MAT_FINAL_ASSEMBLY));
  PetscCall(PCTTSCSPSetV(s->pc, V));
  PetscCall(MatDestroy(&V));
  PetscCall(KSPSetOperators(s->ksp, s->A, s->A));
  PetscCall(KSPSolve(s->ksp, s->b, s->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Halves(Mat A, IS halves[2])
{
  PetscInt first, end;

  PetscFunctionBeginUser;
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  PetscCall(ISCreateStride(PETSC_COMM_WORLD, (end - first) / 2, first, 1, &halves[0]));
  PetscCall(ISCreateStride(PETSC_COMM_WORLD, end - first - (end - first) / 2, first + (end - first) / 2, 1, &halves[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Nest(System *s)
{
  IS  halves[2];
  Mat blocks[4], nest;

  PetscFunctionBeginUser;
  PetscCall(Halves(s->A, halves));
  for (int k = 0; k < 4; k++) PetscCall(MatCreateSubMatrix(s->A, halves[k / 2], halves[k % 2], MAT_INITIAL_MATRIX, &blocks[k]));
  PetscCall(MatSetOption(blocks[0], MAT_SYMMETRIC, PETSC_TRUE));
  PetscCall(MatConvert(blocks[0], MATSBAIJ, MAT_INPLACE_MATRIX, &blocks[0]));
  PetscCall(MatConvert(blocks[3], MATBAIJ, MAT_INPLACE_MATRIX, &blocks[3]));
  PetscCall(MatCreateNest(PETSC_COMM_WORLD, 2, halves, 2, halves, blocks, &nest));
  PetscCall(SolveWith(s, nest, nest));
  PetscCall(MatDestroy(&nest));
  for (int k = 0; k < 4; k++) PetscCall(MatDestroy(&blocks[k]));
  for (int k = 0; k < 2; k++) PetscCall(ISDestroy(&halves[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FieldSplit(System *s)
{
  IS halves[2];

  PetscFunctionBeginUser;
  PetscCall(Halves(s->A, halves));
  for (int k = 0; k < 2; k++) PetscCall(PCFieldSplitSetIS(s->pc, NULL, halves[k]));
  for (int k = 0; k < 2; k++) PetscCall(ISDestroy(&halves[k]));
  PetscCall(Plain(s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* New values, a new pattern, a reused preconditioner, and a reset. */
static PetscErrorCode Changes(System *s)
{
  PetscInt N;
  Mat      B;

  PetscFunctionBeginUser;
  PetscCall(MatDuplicate(s->A, MAT_COPY_VALUES, &B));
  PetscCall(SolveWith(s, B, B));
  PetscCall(MatScale(B, PetscCMPLX(-300, 40)));
  PetscCall(Solve(s->ksp, s->b, s->x));
  PetscCall(KSPSetReusePreconditioner(s->ksp, PETSC_TRUE));
  PetscCall(MatScale(B, 2));
  PetscCall(Solve(s->ksp, s->b, s->x));
  PetscCall(MatGetSize(B, &N, NULL));
  PetscCall(MatSetOption(B, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  PetscCall(MatSetValue(B, 0, N - 1, 1, INSERT_VALUES));
  PetscCall(MatSetValue(B, N - 1, 0, 1, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(B, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(B, MAT_FINAL_ASSEMBLY));
  PetscCall(Solve(s->ksp, s->b, s->x));
  PetscCall(KSPSetReusePreconditioner(s->ksp, PETSC_FALSE));
  PetscCall(MatScale(B, PETSC_i));
  PetscCall(Solve(s->ksp, s->b, s->x));
  PetscCall(PCTTSCSPSetInner(s->pc, PC_TTSCSP_INNER_ICC));
  PetscCall(Solve(s->ksp, s->b, s->x));
  PetscCall(PCTTSCSPSetInner(s->pc, PC_TTSCSP_INNER_AMG));
  PetscCall(KSPReset(s->ksp));
  PetscCall(MatDestroy(&B));
  PetscCall(Plain(s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A failed set-up must not spoil the next. */
static PetscErrorCode Recovers(System *s)
{
  KSPConvergedReason reason;
  const char        *message;
  Mat                B;

  PetscFunctionBeginUser;
  PetscCall(MatDuplicate(s->A, MAT_DO_NOT_COPY_VALUES, &B));
  PetscCall(KSPSetOperators(s->ksp, B, B));
  PetscCall(KSPSolve(s->ksp, s->b, s->x));
  PetscCall(KSPGetConvergedReason(s->ksp, &reason));
  PetscCall(PCTTSCSPGetFailureMessage(s->pc, &message));
  PetscCheck(reason < 0 && message, PETSC_COMM_SELF, PETSC_ERR_PLIB, "A zero matrix was solved");
  PetscCall(MatCopy(s->A, B, SAME_NONZERO_PATTERN));
  PetscCall(Solve(s->ksp, s->b, s->x));
  PetscCall(PCTTSCSPGetFailureMessage(s->pc, &message));
  PetscCheck(!message, PETSC_COMM_SELF, PETSC_ERR_PLIB, "The old failure is still there");
  PetscCall(MatDestroy(&B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The columns are 1 and b. */
static PetscErrorCode ManyColumns(System *s)
{
  PetscInt m;
  Mat      B, X;
  Vec      column;

  PetscFunctionBeginUser;
  PetscCall(VecGetLocalSize(s->b, &m));
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, m, PETSC_DECIDE, PETSC_DETERMINE, 2, NULL, &B));
  for (int k = 0; k < 2; k++) {
    PetscCall(MatDenseGetColumnVecWrite(B, k, &column));
    PetscCall(k ? VecCopy(s->b, column) : VecSet(column, 1));
    PetscCall(MatDenseRestoreColumnVecWrite(B, k, &column));
  }
  PetscCall(MatAssemblyBegin(B, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(B, MAT_FINAL_ASSEMBLY));
  PetscCall(MatDuplicate(B, MAT_DO_NOT_COPY_VALUES, &X));
  PetscCall(KSPSetOperators(s->ksp, s->A, s->A));
  PetscCall(KSPMatSolve(s->ksp, B, X));
  PetscCall(MatGetColumnVector(X, s->x, 1));
  PetscCall(MatDestroy(&B));
  PetscCall(MatDestroy(&X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Shell(System *s)
{
  PCTTSCSPVariant variant;

  PetscFunctionBeginUser;
  PetscCall(PCShellSetTTSCSP(s->pc));
  PetscCall(PCTTSCSPSetVariant(s->pc, PC_TTSCSP_VARIANT_TSCSP));
  PetscCall(Plain(s));
  PetscCall(PCTTSCSPGetVariant(s->pc, &variant));
  PetscCheck(variant == PC_TTSCSP_VARIANT_TSCSP, PETSC_COMM_SELF, PETSC_ERR_PLIB, "The getter disagrees");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NestedByCall(System *s)
{
  KSP inner;
  PC  pc;

  PetscFunctionBeginUser;
  PetscCall(PCTTSCSPGetKSP(s->pc, 0, &inner));
  PetscCall(KSPGetPC(inner, &pc));
  PetscCall(PCSetType(pc, PCJACOBI));
  PetscCall(Plain(s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Getters(System *s)
{
  PetscReal     v[6];
  PCTTSCSPInner inner;

  PetscFunctionBeginUser;
  PetscCall(Plain(s));
  PetscCall(PCTTSCSPGetEstimates(s->pc, &v[0], &v[1]));
  PetscCall(PCTTSCSPGetParameters(s->pc, &v[2], &v[3]));
  PetscCall(PCTTSCSPGetScaling(s->pc, &v[4]));
  PetscCall(PCTTSCSPGetPredictedRate(s->pc, &v[5]));
  PetscCall(PCTTSCSPGetInnerInUse(s->pc, &inner));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "min = %.12f max = %.12f alpha = %.12f beta = %.12f omega = %.12f rate = %.12f inner = %d\n",
                        v[0], v[1], v[2], v[3], v[4], v[5], (int)inner));
  PetscCall(Plain(s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Prints how far the PC is from linear and from symmetric, how far its transpose is from being one, and what it allocates. */
static PetscErrorCode Properties(System *s)
{
  const PetscScalar c = PetscCMPLX(0.3, -2);
  PetscScalar       uMv, vMu, vMTu;
  PetscLogDouble    before, peak;
  PetscReal         error, size;
  Vec              *w;

  PetscFunctionBeginUser;
  PetscCall(Plain(s));
  PetscCall(VecDuplicateVecs(s->b, 5, &w));
  const Vec u = w[0], v = w[1], Mu = w[2], Mv = w[3], t = w[4];

  PetscCall(VecSetRandom(u, NULL));
  PetscCall(VecCopy(s->b, v));
  PetscCall(PCApply(s->pc, u, Mu));
  PetscCall(PetscMallocGetCurrentUsage(&before));
  PetscCall(PetscMallocPushMaximumUsage(1));
  PetscCall(PCApply(s->pc, v, Mv));
  PetscCall(PetscMallocPopMaximumUsage(1, &peak));
  PetscCall(PCApplyTranspose(s->pc, u, t));
  PetscCall(VecTDot(u, Mv, &uMv));
  PetscCall(VecTDot(v, Mu, &vMu));
  PetscCall(VecTDot(v, t, &vMTu));
  PetscCall(VecAXPY(u, c, v));
  PetscCall(PCApply(s->pc, u, t));
  PetscCall(VecNorm(t, NORM_2, &size));
  PetscCall(VecAXPBYPCZ(t, -1, -c, 1, Mu, Mv));
  PetscCall(VecNorm(t, NORM_2, &error));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "nonlinear = %g asymmetric = %g transpose = %g allocated = %g held = %g\n", error / size,
                        PetscAbsScalar((uMv - vMu) / uMv), PetscAbsScalar((uMv - vMTu) / uMv), peak - before, before));
  PetscCall(VecDestroyVecs(5, &w));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Two copies of the system, with vectors that are nests too. */
static PetscErrorCode NestedVectors(System *s)
{
  Mat A;
  Vec b, x, other;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(s->x, &other));
  PetscCall(MatCreateNest(PETSC_COMM_WORLD, 2, NULL, 2, NULL, (Mat[]){s->A, NULL, NULL, s->A}, &A));
  PetscCall(MatNestSetVecType(A, VECNEST));
  PetscCall(VecCreateNest(PETSC_COMM_WORLD, 2, NULL, (Vec[]){s->b, s->b}, &b));
  PetscCall(VecCreateNest(PETSC_COMM_WORLD, 2, NULL, (Vec[]){other, s->x}, &x));
  PetscCall(KSPSetOperators(s->ksp, A, A));
  PetscCall(Solve(s->ksp, b, x));
  PetscCall(VecDestroy(&other));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rings with chords of three lengths in one Mat. Each preallocation starts PETSc's count of pattern changes again. */
static PetscErrorCode Preallocations(System *s)
{
  PetscInt     first, end, n, *rows, *columns;
  PetscScalar *values;
  Mat          A;

  PetscFunctionBeginUser;
  PetscCall(VecGetSize(s->b, &n));
  PetscCall(VecGetOwnershipRange(s->b, &first, &end));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, end - first, end - first, n, n, 0, NULL, 0, NULL, &A));
  const PetscInt count = 5 * (end - first);

  PetscCall(PetscMalloc3(count, &rows, count, &columns, count, &values));
  for (PetscInt chord = 7; chord < 300; chord += 100) {
    const PetscInt offsets[] = {0, 1, n - 1, chord, n - chord};

    for (PetscInt k = 0; k < count; k++) {
      rows[k]    = first + k / 5;
      columns[k] = (rows[k] + offsets[k % 5]) % n;
      values[k]  = k % 5 ? -1 : PetscCMPLX(4.1, 0.1);
    }
    PetscCall(MatSetPreallocationCOO(A, count, rows, columns));
    PetscCall(MatSetValuesCOO(A, values, INSERT_VALUES));
    PetscCall(SolveWith(s, A, A));
  }
  PetscCall(PetscFree3(rows, columns, values));
  PetscCall(MatDestroy(&A));
  PetscCall(Plain(s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StricterTest(KSP ksp, PetscInt n, PetscReal norm, KSPConvergedReason *reason, void *context)
{
  PetscFunctionBeginUser;
  PetscCall(KSPConvergedDefault(ksp, n, norm, reason, context));
  if (*reason > 0 && norm > 1e-9) *reason = KSP_CONVERGED_ITERATING;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The program's own convergence test goes on far beyond -ksp_rtol. */
static PetscErrorCode Stricter(System *s)
{
  void *context;

  PetscFunctionBeginUser;
  PetscCall(KSPConvergedDefaultCreate(&context));
  PetscCall(KSPSetConvergenceTest(s->ksp, StricterTest, context, KSPConvergedDefaultDestroy));
  PetscCall(Plain(s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As after KSPReset(), the coordinates are those of an earlier, smaller system. */
static PetscErrorCode StaleCoordinates(System *s)
{
  PetscFunctionBeginUser;
  PetscCall(PCSetCoordinates(s->pc, 2, 1, (PetscReal[]){0, 0}));
  PetscCall(Plain(s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const struct {
  const char *name;
  PetscErrorCode (*run)(System *);
} cases[] = {{"plain", Plain},
             {"matrix_free", MatrixFree},
             {"parts", Parts},
             {"foreign_parts", ForeignParts},
             {"given_v", GivenV},
             {"nest", Nest},
             {"fieldsplit", FieldSplit},
             {"changes", Changes},
             {"recovers", Recovers},
             {"shell", Shell},
             {"columns", ManyColumns},
             {"getters", Getters},
             {"nested_by_call", NestedByCall},
             {"nested_vectors", NestedVectors},
             {"preallocations", Preallocations},
             {"stricter", Stricter},
             {"stale_coordinates", StaleCoordinates},
             {"properties", Properties}};

/* With -rows, only the last rank has any. */
static PetscErrorCode Load(MPI_Comm comm, System *s)
{
  PetscViewer viewer;
  PetscInt    rows = 0;
  PetscMPIInt rank, size;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &size));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-rows", &rows, NULL));
  PetscCall(MatCreate(comm, &s->A));
  if (rows) PetscCall(MatSetSizes(s->A, rank == size - 1 ? rows : 0, rank == size - 1 ? rows : 0, rows, rows));
  PetscCall(PetscViewerBinaryOpen(comm, "A", FILE_MODE_READ, &viewer));
  PetscCall(MatLoad(s->A, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscCall(MatCreateVecs(s->A, &s->x, &s->b));
  PetscCall(PetscViewerBinaryOpen(comm, "b", FILE_MODE_READ, &viewer));
  PetscCall(VecLoad(s->b, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  char        name[64] = "plain", prefix[64] = "";
  System      s;
  PetscViewer viewer;
  PetscInt    iterations;
  PetscBool   split = PETSC_FALSE;
  PetscMPIInt rank;
  MPI_Comm    comm;
  size_t      k = 0;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(TTSCSPInitializePackage());
  PetscCall(PetscOptionsGetString(NULL, NULL, "-case", name, sizeof(name), NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-prefix", prefix, sizeof(prefix), NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-split", &split, NULL));
  while (k < PETSC_STATIC_ARRAY_LENGTH(cases) && strcmp(name, cases[k].name) != 0) k++;
  PetscCheck(k < PETSC_STATIC_ARRAY_LENGTH(cases), PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "No case %s", name);
  /* With -split, the first rank sits the solve out. */
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_split(PETSC_COMM_WORLD, split && rank == 0, 0, &comm));
  if (!split || rank > 0) {
    KSPConvergedReason reason;

    PetscCall(Load(split ? comm : PETSC_COMM_WORLD, &s));
    PetscCall(KSPCreate(split ? comm : PETSC_COMM_WORLD, &s.ksp));
    if (prefix[0]) PetscCall(KSPSetOptionsPrefix(s.ksp, prefix));
    PetscCall(KSPSetFromOptions(s.ksp));
    PetscCall(KSPGetPC(s.ksp, &s.pc));
    PetscCall(cases[k].run(&s));
    PetscCall(KSPGetIterationNumber(s.ksp, &iterations));
    PetscCall(KSPGetConvergedReason(s.ksp, &reason));
    PetscCall(PetscPrintf(PetscObjectComm((PetscObject)s.x), "RESULT reason %d iterations %" PetscInt_FMT "\n", (int)reason, iterations));
    PetscCall(PetscViewerBinaryOpen(PetscObjectComm((PetscObject)s.x), "x", FILE_MODE_WRITE, &viewer));
    PetscCall(VecView(s.x, viewer));
    PetscCall(PetscViewerDestroy(&viewer));
    PetscCall(KSPDestroy(&s.ksp));
    PetscCall(VecDestroy(&s.x));
    PetscCall(VecDestroy(&s.b));
    PetscCall(MatDestroy(&s.A));
  }
  PetscCallMPI(MPI_Comm_free(&comm));
  PetscCall(PetscFinalize());
  return 0;
}
