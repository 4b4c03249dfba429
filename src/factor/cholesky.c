/* PCREALCHOLESKY: a Factor as a PC. Under the name PCDIRECT it factors a matrix with an imaginary part. */
#include "factor/cholesky.h"
#include "backends/real.h"
#include "backends/stream.h"
#include "backends/vectors.h"
#include "factor/precision.h"
#include "sys/failure.h"

static PetscErrorCode Fail(PC pc)
{
  PC_RealCholesky *chol   = (PC_RealCholesky *)pc->data;
  const Factor     factor = chol->factor;
  const char      *prefix = ((PetscObject)pc)->prefix ? ((PetscObject)pc)->prefix : "";

  PetscFunctionBegin;
  chol->ready = PETSC_FALSE;
  if (factor.outcome == FACTOR_NOT_FINITE)
    PetscCall(FailureSet(pc, PC_FACTOR_OTHER, "The matrix has an entry that is NaN or infinite: check its assembly"));
  else if (factor.outcome == FACTOR_TOO_LARGE && factor.memory.bound)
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
  else if (factor.outcome == FACTOR_INDEFINITE) PetscCall(FailureSet(pc, PC_FACTOR_OTHER, "Many of its first pivots were negative"));
  else if (factor.outcome == FACTOR_OUT_OF_MEMORY)
    PetscCall(FailureSet(pc, PC_FACTOR_OUTMEMORY, "The factorization by %s ran out of memory: use more nodes or multigrid", factor.method));
  else
    PetscCall(FailureSet(pc, PC_FACTOR_NUMERIC_ZEROPIVOT,
                         "The factorization by %s broke down, as the matrix is singular or needs more pivoting than that offers: check "
                         "the boundary conditions, or use MUMPS",
                         factor.method));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RealCholeskySetUp(PC pc)
{
  PC_RealCholesky *chol   = (PC_RealCholesky *)pc->data;
  Factor          *factor = &chol->factor;
  RealMat         *A;
  PetscBool       *refused;

  PetscFunctionBegin;
  chol->ready = PETSC_FALSE;
  PetscCall(FailureClear(pc));
  PetscCall(VecDestroy(&chol->residual));
  PetscCall(MemoryReserveForBLAS(PetscObjectComm((PetscObject)pc)));
  PetscCall(RealMatFromPC(pc, &A));
  PetscCall(PrecisionAsked(pc, &factor->precision));
  PetscCall(FailureGetRefusalFlag(pc, &refused));
  factor->may_refuse = refused ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(FactorSetUp(factor, A, pc->flag == SAME_NONZERO_PATTERN ? PETSC_TRUE : PETSC_FALSE));
  if (refused && factor->outcome == FACTOR_INDEFINITE) *refused = PETSC_TRUE;
  chol->ready = factor->outcome == FACTOR_DONE ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(PrecisionNoteReduced(pc, chol->ready ? factor->reduced : PETSC_FALSE));
  if (!chol->ready) PetscCall(Fail(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSetUp_RealCholesky(PC pc)
{
  PetscFunctionBegin;
  PetscCallWithOptions(&((PC_RealCholesky *)pc->data)->nested, pc, RealCholeskySetUp(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCRealCholeskySolveInPlace(PC pc, PetscBool transpose, int width, Pair x[])
{
  PC_RealCholesky *chol = (PC_RealCholesky *)pc->data;

  PetscFunctionBegin;
  PetscCall(FactorSolve(&chol->factor, transpose, width, x));
  if (chol->ready && chol->factor.outcome != FACTOR_DONE) PetscCall(Fail(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Apply(PC pc, PetscBool transpose, Vec b, Vec x)
{
  PC_RealCholesky *chol = (PC_RealCholesky *)pc->data;
  PairOperands     v;

  PetscFunctionBegin;
  if (chol->ready) {
    PetscCall(PairOperandsGet(pc, b, x, &v));
    PetscCall(PetscArraycpy(v.x, v.b, chol->factor.A->m));
    PetscCall(PCRealCholeskySolveInPlace(pc, transpose, 1, v.x));
    PetscCall(PairOperandsRestore(&v));
  }
  if (!chol->ready) PetscCall(VecFlag(x, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCRealStreamApply_RealCholesky(PC pc, const RealStream *stream)
{
  const int32_t m = ((PC_RealCholesky *)pc->data)->factor.A->m;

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
  if (chol->ready && factor->library) {
    PetscCall(PetscViewerASCIIPrintf(viewer, "  factorization: %s, with %s ordering\n", factor->method, factor->ordering));
    if (factor->why_doubles) PetscCall(PetscViewerASCIIPrintf(viewer, "  computed in doubles, as %s\n", factor->why_doubles));
    if (factor->entries > 0)
      PetscCall(PetscViewerASCIIPrintf(viewer, "  entries in the factor: %.0f; memory foreseen on a node: %.0f MB\n", factor->entries,
                                       ceil(factor->memory.needed)));
    PetscCall(PetscViewerASCIIPrintf(viewer, "  symbolic factorizations so far: %" PetscInt_FMT "; orderings: %" PetscInt_FMT "\n",
                                     factor->analyses, factor->ordered.computed));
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
  chol->ready = PETSC_FALSE;
  PetscCall(FactorReset(&chol->factor));
  PetscCall(PrecisionNoteReduced(pc, PETSC_FALSE));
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
  PetscCall(PetscFree(((PC_RealCholesky *)pc->data)->factor.solver_type));
  PetscCall(SavedOptionsDestroy(&((PC_RealCholesky *)pc->data)->nested));
  PetscCall(PetscFree(pc->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*MC
  PCREALCHOLESKY - A direct solver for a real matrix and complex vectors, in real arithmetic

  Options Database Keys:
+ -pc_realcholesky_library <auto,mumps,petsc> - see `PCRealCholeskySetLibrary()`
. -pc_realcholesky_memory_limit <MB>          - see `PCRealCholeskySetMemoryLimit()`
. -pc_realcholesky_blas                       - multiply by the BLAS, which may have threads, even on a processor with AVX-512
. -pc_realcholesky_parallel_ordering          - let MUMPS order and factor the matrix, with ParMETIS or PT-SCOTCH if it has them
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
  chol->factor.owner      = pc;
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
