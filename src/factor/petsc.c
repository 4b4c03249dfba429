/* The best factorization that PETSc has, in its own scalars. A package that works on one rank only gets the matrix on rank 0. */
#include "factor/library.h"
#include "sys/collective.h"

enum { MAX_REFINEMENTS = 10 };
/* PETSc's own factorizations do not pivot, but add to a null pivot. Where the matrix is singular, adding 1 pins that unknown, and keeps
   rounding out of the null space. Where it only needs pivoting, iterative refinement can take a small shift out again. */
static const double pinning_shift = 1, small_shift = 1e-8;
/* Relative residuals: refinement aims at the first, and a factorization that cannot reach the second has broken down. */
static const double accurate = 1e-13, usable = 1e-7;

#if defined(PETSC_HAVE_SUITESPARSE)
  #define MINIMUM_DEGREE MATORDERINGAMD
#else
  #define MINIMUM_DEGREE MATORDERINGQMD
#endif

typedef struct {
  const char *name;
  PetscBool   cholesky; /* else LU serves for symmetric matrices too */
  PetscBool   transposes;
} Package;

/* The best comes first. */
static const Package packages[] = {
    {MATSOLVERMUMPS, PETSC_TRUE, PETSC_TRUE},
    {MATSOLVERSUPERLU_DIST, PETSC_FALSE, PETSC_FALSE},
    {MATSOLVERUMFPACK, PETSC_FALSE, PETSC_TRUE},
    {MATSOLVERPETSC, PETSC_TRUE, PETSC_TRUE},
};

typedef struct {
  Mat           A;        /* scaled */
  Mat          *gathered; /* all of A on rank 0, and nothing on the others; or NULL */
  IS            all;
  VecScatter    gather;
  Vec           gathered_b, gathered_x;
  Mat           F; /* NULL on a rank that takes no part */
  MatFactorType kind;
  MatFactorInfo info;
  Vec           b, x, r, correction;
  PetscBool     current; /* A has the values that are to be factored next */
  PetscBool     tiny;    /* the fronts are, so only PETSc's own factorization is wanted */
  PetscBool     own;     /* the package is PETSc itself */
  PetscBool     doubled; /* A is the real form of a complex matrix */
  PetscInt      m;       /* local rows of the matrix that it stands for */
  size_t        next;    /* the package to try if this one breaks down */
} Native;

static PetscErrorCode CopyScaled(const ScaledMat *S, Native *native)
{
  const MatReuse reuse = native->A ? MAT_REUSE_MATRIX : MAT_INITIAL_MATRIX;
  const int      side  = native->doubled ? 2 : 1;
  PetscScalar   *left, *right;

  PetscFunctionBegin;
  PetscCall(native->doubled ? RealMatToAIJOnPairs(S->A, 1, reuse, &native->A) : RealMatToAIJ(S->A, reuse, &native->A));
  if (!native->b) {
    PetscCall(MatCreateVecs(native->A, &native->x, &native->b));
    PetscCall(MatCreateVecs(native->A, &native->correction, &native->r));
  }
  PetscCall(VecGetArrayWrite(native->b, &left));
  PetscCall(VecGetArrayWrite(native->x, &right));
  for (PetscInt i = 0; i < side * native->m; i++) {
    left[i]  = S->left[i / side];
    right[i] = S->right[i / side];
  }
  PetscCall(VecRestoreArrayWrite(native->b, &left));
  PetscCall(VecRestoreArrayWrite(native->x, &right));
  PetscCall(MatDiagonalScale(native->A, native->b, NULL));
  PetscCall(MatDiagonalScale(native->A, NULL, native->x));
  /* In a complex PETSc, MUMPS refuses a matrix that is marked as Hermitian. */
  if (!REAL_SCALARS) PetscCall(MatSetOption(native->A, MAT_HERMITIAN, PETSC_FALSE));
  PetscCall(MatSetOption(native->A, MAT_SYMMETRIC, native->doubled ? PETSC_FALSE : S->A->symmetric));
  if (native->gathered) PetscCall(MatCreateSubMatrices(native->A, 1, &native->all, &native->all, MAT_REUSE_MATRIX, &native->gathered));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Gather(Native *native)
{
  PetscInt n;

  PetscFunctionBegin;
  PetscCall(VecScatterCreateToZero(native->b, &native->gather, &native->gathered_b));
  PetscCall(VecDuplicate(native->gathered_b, &native->gathered_x));
  PetscCall(VecGetSize(native->gathered_b, &n));
  PetscCall(ISCreateStride(PETSC_COMM_SELF, n, 0, 1, &native->all));
  PetscCall(MatCreateSubMatrices(native->A, 1, &native->all, &native->all, MAT_INITIAL_MATRIX, &native->gathered));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FactorSymbolic(Mat A, const char package[], Native *native, Factor *factor, double *bytes)
{
  IS        rows = NULL, columns = NULL;
  PetscBool ordered;
  MatInfo   info;

  PetscFunctionBegin;
  PetscCall(MatFactorInfoInitialize(&native->info));
  native->info.fill        = 5;
  native->info.dtcol       = 0.1;
  native->info.zeropivot   = NULL_PIVOT;
  native->info.shifttype   = (PetscReal)MAT_SHIFT_INBLOCKS;
  native->info.shiftamount = small_shift;
  if (native->tiny) native->info.shifttype = (PetscReal)MAT_SHIFT_NONE;
  PetscCall(MatSetOptionsPrefixFactor(A, ((PetscObject)factor->owner)->prefix));
  PetscCall(MatGetFactor(A, package, native->kind, &native->F));
  PetscCall(PetscObjectSetOptions((PetscObject)native->F, ((PetscObject)factor->owner)->options));
  PetscCall(MatFactorGetCanUseOrdering(native->F, &ordered));
  if (ordered && native->own) PetscCall(MatGetOrdering(A, native->tiny ? MINIMUM_DEGREE : MATORDERINGND, &rows, &columns));
  else if (ordered) {
    MatOrderingType preferred;

    PetscCall(MatFactorGetPreferredOrdering(native->F, native->kind, &preferred));
    PetscCall(MatGetOrdering(A, preferred, &rows, &columns));
  }
  if (native->own && native->kind == MAT_FACTOR_LU) PetscCall(MatReorderForNonzeroDiagonal(A, NULL_PIVOT, rows, columns));
  if (native->kind == MAT_FACTOR_LU) PetscCall(MatLUFactorSymbolic(native->F, A, rows, columns, &native->info));
  else PetscCall(MatCholeskyFactorSymbolic(native->F, A, rows, &native->info));
  PetscCall(ISDestroy(&rows));
  PetscCall(ISDestroy(&columns));
  /* Only PETSc's own factorizations tell their size beforehand. */
  if (native->own) {
    PetscCall(MatGetInfo(native->F, MAT_LOCAL, &info));
    factor->entries = info.nz_used;
    *bytes          = info.nz_used * sizeof(PetscScalar);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Analyzes with the next package that is there. Leaves the outcome alone where none is left. */
static PetscErrorCode AnalyzeWithNext(const RealMat *A, Factor *factor, PetscBool *found)
{
  Native     *native = (Native *)factor->data;
  const char *name   = NULL;
  double      bytes  = 0;
  PetscMPIInt rank, size;
  PetscBool   fits;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(A->comm, &rank));
  PetscCallMPI(MPI_Comm_size(A->comm, &size));
  for (*found = PETSC_FALSE; !*found && native->next < PETSC_STATIC_ARRAY_LENGTH(packages); native->next++) {
    const Package *package = &packages[native->next];

    name         = package->name;
    native->kind = A->symmetric && !native->doubled && package->cholesky ? MAT_FACTOR_CHOLESKY : MAT_FACTOR_LU;
    if (factor->solver_type ? strcmp(factor->solver_type, name) != 0 : !A->symmetric && !package->transposes) continue;
    if (!native->gathered) PetscCall(MatGetFactorAvailable(native->A, name, native->kind, found));
    if (!*found && size > 1) {
      if (!native->gathered) PetscCall(MatSolverTypeGet(name, MATSEQAIJ, native->kind, found, NULL, NULL));
      if (*found) PetscCall(Gather(native));
      if (native->gathered) PetscCall(MatGetFactorAvailable(native->gathered[0], name, native->kind, found));
    }
  }
  if (!*found) PetscFunctionReturn(PETSC_SUCCESS);

  PetscCall(PetscStrcmp(name, MATSOLVERPETSC, &native->own));
  PetscCall(MatDestroy(&native->F));
  if (!native->gathered || rank == 0)
    PetscCall(FactorSymbolic(native->gathered ? native->gathered[0] : native->A, name, native, factor, &bytes));
  PetscCall(AllReduce(A->comm, &factor->entries, 1, MPI_DOUBLE, MPI_MAX));
  PetscCall(MemoryBudgetCheck(A->comm, bytes, &factor->memory, &fits));
  PetscCall(PetscSNPrintf(factor->method, sizeof(factor->method), "PETSc's %s %s (%s%s)", REAL_SCALARS ? "real" : "complex",
                          native->kind == MAT_FACTOR_LU ? "LU" : "LDL^T", name, native->gathered ? ", on rank 0" : ""));
  factor->ordering = native->own ? "nested dissection" : "the package's";
  if (native->tiny) factor->ordering = "minimum degree";
  factor->outcome = fits ? FACTOR_DONE : FACTOR_TOO_LARGE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AnalyzeFromFirst(const ScaledMat *S, PetscBool tiny, Factor *factor)
{
  Native   *native;
  PetscBool found;

  PetscFunctionBegin;
  PetscCall(PetscNew(&native));
  factor->data    = native;
  native->doubled = REAL_SCALARS && S->A->own.im ? PETSC_TRUE : PETSC_FALSE;
  native->m       = S->A->m;
  PetscCall(CopyScaled(S, native));
  native->current = PETSC_TRUE;
  native->tiny    = tiny;
  if (tiny) native->next = PETSC_STATIC_ARRAY_LENGTH(packages) - 1;
  PetscCall(AnalyzeWithNext(S->A, factor, &found));
  PetscCheck(found, S->A->comm, PETSC_ERR_SUP,
             "realcholesky cannot use the solver type %s: choose petsc, or one of mumps, superlu_dist and umfpack that this PETSc has",
             factor->solver_type);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Analyze(const ScaledMat *S, Factor *factor)
{
  return AnalyzeFromFirst(S, PETSC_FALSE, factor);
}

static PetscErrorCode AnalyzeTinyFronts(const ScaledMat *S, Factor *factor)
{
  return AnalyzeFromFirst(S, PETSC_TRUE, factor);
}

static PetscErrorCode SolveOnce(Native *native, PetscBool transpose, Vec b, Vec x)
{
  PetscFunctionBegin;
  if (native->gathered) {
    PetscCall(VecScatterBegin(native->gather, b, native->gathered_b, INSERT_VALUES, SCATTER_FORWARD));
    PetscCall(VecScatterEnd(native->gather, b, native->gathered_b, INSERT_VALUES, SCATTER_FORWARD));
    if (native->F) PetscCall((transpose ? MatSolveTranspose : MatSolve)(native->F, native->gathered_b, native->gathered_x));
    PetscCall(VecScatterBegin(native->gather, native->gathered_x, x, INSERT_VALUES, SCATTER_REVERSE));
    PetscCall(VecScatterEnd(native->gather, native->gathered_x, x, INSERT_VALUES, SCATTER_REVERSE));
  } else PetscCall((transpose ? MatSolveTranspose : MatSolve)(native->F, b, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Residual(Native *native, PetscBool transpose)
{
  PetscFunctionBegin;
  PetscCall((transpose ? MatMultTranspose : MatMult)(native->A, native->x, native->r));
  PetscCall(VecAYPX(native->r, -1, native->b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Correct(Native *native, PetscBool transpose)
{
  PetscFunctionBegin;
  PetscCall(SolveOnce(native, transpose, native->r, native->correction));
  PetscCall(VecAXPY(native->x, 1, native->correction));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds on a trial system how many steps of refinement pay. A fixed number keeps the preconditioner linear. */
static PetscErrorCode CountRefinements(Native *native, double tolerance, Factor *factor)
{
  PetscReal size, residual, best = INFINITY;

  PetscFunctionBegin;
  PetscCall(VecSetRandom(native->x, NULL));
  PetscCall(VecShift(native->x, (PetscScalar)PetscCMPLX(-0.5, -0.5)));
  PetscCall(MatMult(native->A, native->x, native->b));
  PetscCall(VecNorm(native->b, NORM_2, &size));
  PetscCall(SolveOnce(native, PETSC_FALSE, native->b, native->x));
  for (PetscInt steps = 0; steps <= MAX_REFINEMENTS; steps++) {
    if (steps) PetscCall(Correct(native, PETSC_FALSE));
    PetscCall(Residual(native, PETSC_FALSE));
    PetscCall(VecNorm(native->r, NORM_2, &residual));
    if (!(residual < best / 2)) break;
    best                = residual;
    factor->refinements = steps;
    if (best <= accurate * size) break;
  }
  factor->outcome = best <= tolerance * size ? FACTOR_DONE : FACTOR_BREAKDOWN;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FactorShifted(Native *native, double shift, double tolerance, Factor *factor)
{
  Mat            A     = native->gathered ? native->gathered[0] : native->A;
  MatFactorError error = MAT_FACTOR_NOERROR;
  int            worst;

  PetscFunctionBegin;
  native->info.shiftamount = shift;
  if (native->F) PetscCall(MatFactorGetError(native->F, &error));
  if (native->F && !error) {
    PetscCall((native->kind == MAT_FACTOR_LU ? MatLUFactorNumeric : MatCholeskyFactorNumeric)(native->F, A, &native->info));
    PetscCall(MatFactorGetError(native->F, &error));
  }
  worst = (int)error;
  PetscCall(AllReduce(PetscObjectComm((PetscObject)native->A), &worst, 1, MPI_INT, MPI_MAX));
  if (worst) factor->outcome = worst == MAT_FACTOR_OUTMEMORY ? FACTOR_OUT_OF_MEMORY : FACTOR_BREAKDOWN;
  else PetscCall(CountRefinements(native, tolerance, factor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FactorNumeric(Native *native, Factor *factor)
{
  PetscFunctionBegin;
  if (native->own) PetscCall(FactorShifted(native, pinning_shift, accurate, factor));
  if (!native->own || (!native->tiny && factor->outcome == FACTOR_BREAKDOWN)) PetscCall(FactorShifted(native, small_shift, usable, factor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The packages stop at a null pivot, which PETSc's own factorization, the last one, gets past. */
static PetscErrorCode Factorize(const ScaledMat *S, Factor *factor)
{
  Native   *native = (Native *)factor->data;
  PetscBool found;

  PetscFunctionBegin;
  if (!native->current) PetscCall(CopyScaled(S, native));
  native->current = PETSC_FALSE;
  do {
    PetscCall(FactorNumeric(native, factor));
    if (factor->outcome == FACTOR_DONE) break;
    PetscCall(AnalyzeWithNext(S->A, factor, &found));
  } while (factor->outcome == FACTOR_DONE);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FactorizeTinyFronts(const ScaledMat *S, Factor *factor)
{
  PetscFunctionBegin;
  PetscCall(Factorize(S, factor));
  if (factor->outcome == FACTOR_BREAKDOWN || factor->refinements > 1) factor->outcome = FACTOR_NEEDS_PIVOTING;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveColumn(Factor *factor, PetscBool transpose, size_t stride, PetscScalar v[])
{
  Native            *native = (Native *)factor->data;
  const PetscScalar *x;
  PetscScalar       *b;
  PetscInt           m;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(native->b, &m));
  PetscCall(VecGetArrayWrite(native->b, &b));
  for (PetscInt i = 0; i < m; i++) b[i] = v[i * stride];
  PetscCall(VecRestoreArrayWrite(native->b, &b));
  PetscCall(SolveOnce(native, transpose, native->b, native->x));
  for (PetscInt step = 0; step < factor->refinements; step++) {
    PetscCall(Residual(native, transpose));
    PetscCall(Correct(native, transpose));
  }
  PetscCall(VecGetArrayRead(native->x, &x));
  for (PetscInt i = 0; i < m; i++) v[i * stride] = x[i];
  PetscCall(VecRestoreArrayRead(native->x, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With real scalars, a real matrix takes each part by itself, and the real form's transpose is that of the conjugate matrix. */
static PetscErrorCode Solve(Factor *factor, PetscBool transpose, int count, Pair v[])
{
  const Native *native = (const Native *)factor->data;
  const size_t  m = (size_t)native->m, parts = native->doubled ? 1 : SCALARS_PER_PAIR;
  const size_t  conjugated = native->doubled && transpose ? count * m : 0;

  PetscFunctionBegin;
  for (size_t k = 0; k < conjugated; k++) v[k] *= (Pair){1, -1};
  for (size_t c = 0; c < (size_t)count; c++) {
    for (size_t part = 0; part < parts; part++) PetscCall(SolveColumn(factor, transpose, parts, (PetscScalar *)(v + c * m) + part));
  }
  for (size_t k = 0; k < conjugated; k++) v[k] *= (Pair){1, -1};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(Factor *factor)
{
  Native *native    = (Native *)factor->data;
  Vec    *vectors[] = {&native->b, &native->x, &native->r, &native->correction, &native->gathered_b, &native->gathered_x};

  PetscFunctionBegin;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(vectors); k++) PetscCall(VecDestroy(vectors[k]));
  PetscCall(MatDestroy(&native->F));
  if (native->gathered) PetscCall(MatDestroySubMatrices(1, &native->gathered));
  PetscCall(MatDestroy(&native->A));
  PetscCall(ISDestroy(&native->all));
  PetscCall(VecScatterDestroy(&native->gather));
  PetscCall(PetscFree(factor->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const FactorLibrary FactorLibraryPETSc      = {PRECISIONS_DOUBLE_ONLY, PETSC_TRUE, Analyze, Factorize, Solve, Destroy, NULL};
const FactorLibrary FactorLibraryTinyFronts = {
    PRECISIONS_DOUBLE_ONLY, PETSC_FALSE, AnalyzeTinyFronts, FactorizeTinyFronts, Solve, Destroy, NULL};
