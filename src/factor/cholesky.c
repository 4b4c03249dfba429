/* The life of a PCREALCHOLESKY, and its choice of library. Under the name PCDIRECT it factors a matrix with an imaginary part. */
#include "factor/cholesky.h"
#include "backends/real.h"
#include "backends/stream.h"
#include "backends/vectors.h"
#include "sys/failure.h"
#include "sys/host.h"
#include "sys/package.h"

/* With fewer operations than this for each entry of the factor, the fronts have a few rows each, as in circuits and power grids. MUMPS
   then spends most of its time between them, and PETSc's own factorization is several times as quick, if it has complex scalars. */
static const double tiny_front = 25;

static const FactorLibrary *ChooseComplexLibrary(const PC_RealCholesky *chol)
{
  if (!REAL_SCALARS && chol->choice == PC_REALCHOLESKY_LIBRARY_AUTO && !chol->pivot && chol->fill.flops < tiny_front * chol->fill.entries)
    return &FactorLibraryTinyFronts;
#if defined(TTSCSP_HAVE_ZMUMPS)
  return &FactorLibraryMUMPS;
#else
  return &FactorLibraryPETSc;
#endif
}

static const FactorLibrary *ChooseLibrary(const PC_RealCholesky *chol, PETSC_UNUSED PetscMPIInt ranks)
{
  if (chol->solver_type || chol->choice == PC_REALCHOLESKY_LIBRARY_PETSC) return &FactorLibraryPETSc;
  if (chol->A->own.im) return ChooseComplexLibrary(chol);
#if defined(TTSCSP_HAVE_CHOLMOD)
  if (chol->choice == PC_REALCHOLESKY_LIBRARY_AUTO && ranks == 1 && chol->A->symmetric && chol->scaled.positive && !chol->pivot)
    return &FactorLibraryCHOLMOD;
#endif
#if defined(TTSCSP_HAVE_MUMPS)
  return &FactorLibraryMUMPS;
#else
  return &FactorLibraryPETSc;
#endif
}

static PetscErrorCode DropAnalysis(PC_RealCholesky *chol)
{
  PetscFunctionBegin;
  if (chol->factor.data) PetscCall(chol->library->destroy(&chol->factor));
  chol->library = NULL;
  chol->factor  = (Factor){.analyses = chol->factor.analyses};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Factorize(PC pc)
{
  PC_RealCholesky     *chol   = (PC_RealCholesky *)pc->data;
  Factor              *factor = &chol->factor;
  const FactorLibrary *library;
  PetscMPIInt          ranks;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(chol->A->comm, &ranks));
  library = ChooseLibrary(chol, ranks);
  if (library != chol->library || factor->outcome != FACTOR_DONE) PetscCall(DropAnalysis(chol));
  factor->solver_type  = chol->solver_type;
  factor->owner        = (PetscObject)pc;
  factor->fill         = chol->fill;
  factor->may_round    = chol->may_round;
  factor->memory.limit = chol->memory_limit;
  if (!chol->library) {
    chol->library   = library;
    chol->symmetric = chol->A->symmetric;
    factor->analyses++;
    factor->outcome = FACTOR_BREAKDOWN; /* should an error be raised halfway */
    PetscCall(PetscLogEventBegin(RealChol_Symbolic, pc, 0, 0, 0));
    PetscCall(library->analyze(&chol->scaled, factor));
    PetscCall(PetscLogEventEnd(RealChol_Symbolic, pc, 0, 0, 0));
    if (factor->outcome != FACTOR_DONE) PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscLogEventBegin(RealChol_Numeric, pc, 0, 0, 0));
  PetscCall(library->factor(&chol->scaled, factor));
  PetscCall(PetscLogEventEnd(RealChol_Numeric, pc, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Frees what the library holds, since the caller may want the memory for another solver. */
static PetscErrorCode Fail(PC pc)
{
  PC_RealCholesky *chol   = (PC_RealCholesky *)pc->data;
  const Factor     factor = chol->factor;
  const char      *prefix = ((PetscObject)pc)->prefix ? ((PetscObject)pc)->prefix : "";

  PetscFunctionBegin;
  PetscCall(DropAnalysis(chol));
  if (factor.outcome == FACTOR_TOO_LARGE && factor.memory.bound)
    PetscCall(FailureSet(pc, PC_FACTOR_OUTMEMORY,
                         "The factorization by %s needs %.0f MB in a process to which %s leaves %.0f MB: raise that limit on the memory, "
                         "or use more ranks or multigrid",
                         factor.method, ceil(factor.memory.needed), MemoryBoundName(factor.memory.bound), floor(factor.memory.available)));
  else if (factor.outcome == FACTOR_TOO_LARGE)
    PetscCall(FailureSet(pc, PC_FACTOR_OUTMEMORY,
                         "The factorization by %s needs %.0f MB on a node where %.0f MB are %s: use more nodes or multigrid, or set "
                         "-%spc_realcholesky_memory_limit higher",
                         factor.method, ceil(factor.memory.needed), floor(factor.memory.available),
                         factor.memory.limit > 0 ? "allowed" : "available", prefix));
  else if (factor.outcome == FACTOR_OUT_OF_MEMORY)
    PetscCall(FailureSet(pc, PC_FACTOR_OUTMEMORY, "The factorization by %s ran out of memory: use more nodes or multigrid", factor.method));
  else
    PetscCall(FailureSet(pc, PC_FACTOR_NUMERIC_ZEROPIVOT,
                         "The factorization by %s broke down, as the matrix is singular or needs more pivoting than that offers: check "
                         "the boundary conditions, or use MUMPS",
                         factor.method));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSetUp_RealCholesky(PC pc)
{
  PC_RealCholesky *chol = (PC_RealCholesky *)pc->data;
  RealMat         *A;
  PetscBool        changed = PETSC_TRUE;

  PetscFunctionBegin;
  chol->ready = PETSC_FALSE;
  PetscCall(FailureClear(pc));
  PetscCall(VecDestroy(&chol->residual));
  PetscCall(MemoryReserveForBLAS(PetscObjectComm((PetscObject)pc)));
  PetscCall(RealMatFromPC(pc, &A));
  if (pc->flag == SAME_NONZERO_PATTERN) PetscCall(RealMatPatternChanged(chol->A, A, &changed));
  PetscCall(RealMatDestroy(&chol->A));
  chol->A = A;
  if (changed) {
    chol->pivot = PETSC_FALSE;
    chol->fill  = (Fill){0, 0};
    PetscCall(DropAnalysis(chol));
    if (A->own.im) PetscCall(GraphForecastFill(A, &chol->fill));
  }
  PetscCall(ScaledMatSetUp(chol->A, &chol->scaled));
  if (!chol->scaled.finite) {
    PetscCall(FailureSet(pc, PC_FACTOR_OTHER, "The matrix has an entry that is NaN or infinite: check its assembly"));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (!chol->scaled.positive && !A->own.im) chol->pivot = PETSC_TRUE;
  if (chol->A->rows->N > 0) PetscCallAsGuest(Factorize(pc));
  if (chol->factor.outcome == FACTOR_NEEDS_PIVOTING) {
    PetscCall(PetscInfo(pc, "Factoring again, with pivoting\n"));
    chol->pivot = PETSC_TRUE;
    PetscCallAsGuest(Factorize(pc));
  }
  if (chol->factor.outcome == FACTOR_DONE) chol->ready = PETSC_TRUE;
  else PetscCall(Fail(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCRealCholeskySolveInPlace(PC pc, PetscBool transpose, int width, Pair x[])
{
  PC_RealCholesky *chol    = (PC_RealCholesky *)pc->data;
  const double    *before  = transpose ? chol->scaled.right : chol->scaled.left;
  const double    *after   = transpose ? chol->scaled.left : chol->scaled.right;
  const size_t     m       = (size_t)chol->A->m;
  Pair            *columns = x;

  PetscFunctionBegin;
  if (chol->library) {
    PetscCall(PetscLogEventBegin(RealChol_Solve, pc, 0, 0, 0));
    if (width > 1) PetscCall(PetscMalloc1(m * width + 1, &columns));
    for (size_t c = 0; c < (size_t)width; c++) {
      for (size_t i = 0; i < m; i++) columns[c * m + i] = before[i] * x[i * width + c];
    }
    PetscCall(chol->library->solve(&chol->factor, transpose && !chol->symmetric ? PETSC_TRUE : PETSC_FALSE, width, columns));
    for (size_t c = 0; c < (size_t)width; c++) {
      for (size_t i = 0; i < m; i++) x[i * width + c] = after[i] * columns[c * m + i];
    }
    if (width > 1) PetscCall(PetscFree(columns));
    PetscCall(PetscLogEventEnd(RealChol_Solve, pc, 0, 0, 0));
    if (chol->factor.outcome != FACTOR_DONE) {
      chol->ready = PETSC_FALSE;
      PetscCall(Fail(pc));
    }
  }
  for (size_t k = 0; !chol->ready && k < m * width; k++) x[k] = (Pair){NAN, NAN};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Apply(PC pc, PetscBool transpose, Vec b, Vec x)
{
  PC_RealCholesky *chol = (PC_RealCholesky *)pc->data;
  PairOperands     v;

  PetscFunctionBegin;
  if (chol->ready) {
    PetscCall(PairOperandsGet(pc, b, x, &v));
    PetscCall(PetscArraycpy(v.x, v.b, chol->A->m));
    PetscCall(PCRealCholeskySolveInPlace(pc, transpose, 1, v.x));
    PetscCall(PairOperandsRestore(&v));
  }
  if (!chol->ready) PetscCall(VecFlag(x, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCRealStreamApply_RealCholesky(PC pc, const RealStream *stream)
{
  const int32_t m = ((PC_RealCholesky *)pc->data)->A->m;

  PetscFunctionBegin;
  PetscCall(RealStreamProduceAll(stream, m));
  PetscCall(PCRealCholeskySolveInPlace(pc, PETSC_FALSE, stream->width, stream->x));
  if (stream->consume) stream->consume(stream->context, 0, m, stream->x);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCApply_RealCholesky(PC pc, Vec b, Vec x)
{
  return Apply(pc, PETSC_FALSE, b, x);
}

static PetscErrorCode PCApplyTranspose_RealCholesky(PC pc, Vec b, Vec x)
{
  return Apply(pc, PETSC_TRUE, b, x);
}

static PetscErrorCode PCView_RealCholesky(PC pc, PetscViewer viewer)
{
  const PC_RealCholesky *chol   = (PC_RealCholesky *)pc->data;
  const Factor          *factor = &chol->factor;
  PetscBool              ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii) PetscFunctionReturn(PETSC_SUCCESS);
  if (chol->ready && chol->library) {
    PetscCall(PetscViewerASCIIPrintf(viewer, "  factorization: %s, with %s ordering\n", factor->method, factor->ordering));
    if (factor->entries > 0)
      PetscCall(PetscViewerASCIIPrintf(viewer, "  entries in the factor: %.0f; memory foreseen on a node: %.0f MB\n", factor->entries,
                                       ceil(factor->memory.needed)));
    PetscCall(PetscViewerASCIIPrintf(viewer, "  symbolic factorizations so far: %" PetscInt_FMT "\n", factor->analyses));
    if (factor->enlargements)
      PetscCall(PetscViewerASCIIPrintf(viewer, "  retries with more workspace: %" PetscInt_FMT "\n", factor->enlargements));
    if (factor->refinements)
      PetscCall(PetscViewerASCIIPrintf(viewer, "  steps of iterative refinement: %" PetscInt_FMT "\n", factor->refinements));
    if (factor->negative_pivots)
      PetscCall(PetscViewerASCIIPrintf(viewer, "  negative pivots: %" PetscInt_FMT "\n", factor->negative_pivots));
    if (factor->null_pivots)
      PetscCall(PetscViewerASCIIPrintf(viewer, "  null pivots: %" PetscInt_FMT "; the matrix is singular, so b must be in its range\n",
                                       factor->null_pivots));
  } else if (!pc->setupcalled) PetscCall(PetscViewerASCIIPrintf(viewer, "  not factored yet\n"));
  PetscCall(FailureView(pc, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCReset_RealCholesky(PC pc)
{
  PC_RealCholesky *chol = (PC_RealCholesky *)pc->data;

  PetscFunctionBegin;
  chol->ready = chol->pivot = PETSC_FALSE;
  PetscCall(DropAnalysis(chol));
  PetscCall(ScaledMatReset(&chol->scaled));
  PetscCall(RealMatDestroy(&chol->A));
  PetscCall(VecDestroy(&chol->residual));
  PetscCall(FailureClear(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCDestroy_RealCholesky(PC pc)
{
  PetscFunctionBegin;
  PetscCall(PCReset_RealCholesky(pc));
  PetscCall(PCRealCholeskyOfferOptions(pc, PETSC_FALSE));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, REAL_STREAM_APPLY, NULL));
  PetscCall(PetscFree(((PC_RealCholesky *)pc->data)->solver_type));
  PetscCall(PetscFree(pc->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*MC
  PCREALCHOLESKY - A direct solver for a real matrix and complex vectors, in real arithmetic

  Options Database Keys:
+ -pc_realcholesky_library <auto,mumps,petsc> - see `PCRealCholeskySetLibrary()`
. -pc_realcholesky_memory_limit <MB>          - see `PCRealCholeskySetMemoryLimit()`
- -pc_factor_mat_solver_type <type>           - factor with this package of PETSc's, in complex arithmetic

  Level: intermediate

  Note:
  The matrix may be indefinite, unsymmetric or singular.

.seealso: `PCREALICT`, `PCCHOLESKY`, `PCFactorSetMatSolverType()`
M*/
PetscErrorCode PCCreate_RealCholesky(PC pc)
{
  PC_RealCholesky *chol;

  PetscFunctionBegin;
  PetscCall(PetscNew(&chol));
  pc->data                = chol;
  pc->ops->setup          = PCSetUp_RealCholesky;
  pc->ops->presolve       = PCPreSolve_RealCholesky;
  pc->ops->apply          = PCApply_RealCholesky;
  pc->ops->applytranspose = PCApplyTranspose_RealCholesky;
  pc->ops->view           = PCView_RealCholesky;
  pc->ops->reset          = PCReset_RealCholesky;
  pc->ops->destroy        = PCDestroy_RealCholesky;
  PetscCall(PCRealCholeskyOfferOptions(pc, PETSC_TRUE));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, REAL_STREAM_APPLY, PCRealStreamApply_RealCholesky));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCSetTypeDirect(PC pc)
{
  PetscFunctionBegin;
  PetscCall(PCSetType(pc, PCREALCHOLESKY));
  PetscCall(PetscObjectChangeTypeName((PetscObject)pc, PCDIRECT));
  PetscFunctionReturn(PETSC_SUCCESS);
}
