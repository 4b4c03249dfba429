/* The life of a PCREALICT, and its option. */
#include "factor/ict/factor.h"
#include "backends/real.h"
#include "backends/vectors.h"
#include "sys/collective.h"
#include "sys/failure.h"
#include "sys/package.h"
#include <petsc/private/pcimpl.h>

/* Figures for the view: sums over the blocks, then maxima. */
enum { BLOCKS, MODIFIED, WEAKENED, ENTRIES, MATRIX_ENTRIES, SHIFT, UNFINISHED, FIGURES };

typedef struct {
  PetscReal drop_tolerance;
  ICTFactor factor;
  PetscBool ready, symmetric;
  double    figures[FIGURES];
} PC_RealICT;

static PetscErrorCode Summarize(const RealMat *A, PC_RealICT *ict)
{
  const ICTFactor *L       = &ict->factor;
  double          *figures = ict->figures;

  PetscFunctionBegin;
  figures[BLOCKS]         = A->m > 0;
  figures[MODIFIED]       = A->m > 0 && L->modification > 0;
  figures[WEAKENED]       = L->weakened;
  figures[ENTRIES]        = (double)L->starts[L->n] + L->n;
  figures[MATRIX_ENTRIES] = ((double)A->own.i[A->m] + A->m) / 2;
  figures[SHIFT]          = L->shift;
  figures[UNFINISHED]     = !L->done;
  PetscCall(AllReduce(A->comm, figures, SHIFT, MPI_DOUBLE, MPI_SUM));
  PetscCall(AllReduce(A->comm, figures + SHIFT, FIGURES - SHIFT, MPI_DOUBLE, MPI_MAX));
  ict->symmetric = A->symmetric;
  ict->ready     = figures[UNFINISHED] > 0 ? PETSC_FALSE : PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSetUp_RealICT(PC pc)
{
  PC_RealICT *ict     = (PC_RealICT *)pc->data;
  PetscBool   invalid = PETSC_FALSE;
  RealMat    *A;

  PetscFunctionBegin;
  ict->ready = PETSC_FALSE;
  PetscCall(FailureClear(pc));
  PetscCall(RealMatFromPC(pc, &A));
  for (int32_t k = 0; k < A->own.i[A->m]; k++)
    if (!isfinite(A->own.a[k])) invalid = PETSC_TRUE;
  PetscCall(AnyRank(A->comm, &invalid));
  if (!invalid) {
    PetscCall(PetscLogEventBegin(RealICT_Factor, pc, 0, 0, 0));
    PetscCall(ICTFactorCompute(A, ict->drop_tolerance, &ict->factor));
    PetscCall(PetscLogEventEnd(RealICT_Factor, pc, 0, 0, 0));
    PetscCall(Summarize(A, ict));
  }
  PetscCall(RealMatDestroy(&A));
  if (invalid) PetscCall(FailureSet(pc, PC_FACTOR_OTHER, "The matrix has an entry that is NaN or infinite: check its assembly"));
  else if (!ict->ready)
    PetscCall(FailureSet(pc, PC_FACTOR_NUMERIC_ZEROPIVOT, "The matrix is too far from definite for realict: use realcholesky"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCApply_RealICT(PC pc, Vec b, Vec x)
{
  const PC_RealICT *ict = (PC_RealICT *)pc->data;
  PairOperands      v;

  PetscFunctionBegin;
  if (!ict->ready) {
    PetscCall(VecFlag(x, 1));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscLogEventBegin(RealICT_Solve, pc, b, x, 0));
  PetscCall(PairOperandsGet(pc, b, x, &v));
  PetscCall(ICTFactorSolve(&ict->factor, (const PetscComplex *)v.b, (PetscComplex *)v.x));
  PetscCall(PairOperandsRestore(&v));
  PetscCall(PetscLogEventEnd(RealICT_Solve, pc, b, x, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCView_RealICT(PC pc, PetscViewer viewer)
{
  const PC_RealICT *ict     = (PC_RealICT *)pc->data;
  const double     *figures = ict->figures;
  PetscBool         ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIPrintf(viewer, "  ttscsp's threshold incomplete Cholesky, with natural ordering and drop tolerance %g\n",
                                   (double)ict->drop_tolerance));
  if (ict->ready) {
    PetscCall(PetscViewerASCIIPrintf(viewer, "  entries in the factor: %.0f, for %.0f in the blocks' triangles\n", figures[ENTRIES],
                                     figures[MATRIX_ENTRIES]));
    PetscCall(PetscViewerASCIIPrintf(viewer, "  modified on %.0f of %.0f blocks\n", figures[MODIFIED], figures[BLOCKS]));
    if (figures[WEAKENED] > 0)
      PetscCall(PetscViewerASCIIPrintf(viewer, "  after a bad pivot, the modification was weakened on %.0f of them\n", figures[WEAKENED]));
    if (figures[SHIFT] > 0)
      PetscCall(PetscViewerASCIIPrintf(viewer, "  after a bad pivot, the diagonal was raised by up to %g of itself\n", figures[SHIFT]));
    if (!ict->symmetric) PetscCall(PetscViewerASCIIPrintf(viewer, "  the matrix is not symmetric: its upper triangle was used\n"));
  }
  PetscCall(FailureView(pc, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSetFromOptions_RealICT(PC pc, OptionItems PetscOptionsObject)
{
  PetscReal tolerance = ((PC_RealICT *)pc->data)->drop_tolerance;
  PetscBool given;

  PetscFunctionBegin;
  PetscOptionsHeadBegin(PetscOptionsObject, "Real incomplete Cholesky options");
  PetscCall(PetscOptionsReal("-pc_realict_drop_tolerance", "Drop entries below this share of their column's norm",
                             "PCRealICTSetDropTolerance", tolerance, &tolerance, &given));
  if (given) PetscCall(PCRealICTSetDropTolerance(pc, tolerance));
  PetscOptionsHeadEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCReset_RealICT(PC pc)
{
  PC_RealICT *ict = (PC_RealICT *)pc->data;

  PetscFunctionBegin;
  ict->ready = PETSC_FALSE;
  PetscCall(ICTFactorReset(&ict->factor));
  PetscCall(FailureClear(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCDestroy_RealICT(PC pc)
{
  PetscFunctionBegin;
  PetscCall(PCReset_RealICT(pc));
  PetscCall(PetscFree(pc->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCRealICTSetDropTolerance - Sets how small an entry of the factor must be to be dropped

  Logically Collective

  Input Parameters:
+ pc        - the preconditioner
- tolerance - relative to the 1-norm of the column of the matrix's lower triangle; the default is 0.01, and 0 drops nothing

  Options Database Key:
. -pc_realict_drop_tolerance <tolerance> - the tolerance

  Level: intermediate

.seealso: `PCREALICT`, `PCRealICTGetDropTolerance()`
@*/
PetscErrorCode PCRealICTSetDropTolerance(PC pc, PetscReal tolerance)
{
  PC_RealICT *ict = NULL;

  PetscFunctionBegin;
  PetscCall(PCRealGetData(pc, PCREALICT, PETSC_FALSE, &ict));
  if (!ict) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(tolerance >= 0 && tolerance <= 1, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_OUTOFRANGE,
             "The drop tolerance is %g: give a number from 0 to 1", (double)tolerance);
  PetscValidLogicalCollectiveReal(pc, tolerance, 2);
  if (tolerance != ict->drop_tolerance) pc->setupcalled = PETSC_FALSE;
  ict->drop_tolerance = tolerance;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCRealICTGetDropTolerance - Gets how small an entry of the factor must be to be dropped

  Not Collective

  Input Parameter:
. pc - the preconditioner

  Output Parameter:
. tolerance - the tolerance

  Level: intermediate

.seealso: `PCREALICT`, `PCRealICTSetDropTolerance()`
@*/
PetscErrorCode PCRealICTGetDropTolerance(PC pc, PetscReal *tolerance)
{
  PC_RealICT *ict = NULL;

  PetscFunctionBegin;
  PetscCall(PCRealGetData(pc, PCREALICT, PETSC_TRUE, &ict));
  PetscAssertPointer(tolerance, 2);
  *tolerance = ict->drop_tolerance;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*MC
  PCREALICT - Modified threshold incomplete Cholesky factorization of a real matrix, for complex vectors

  Options Database Key:
. -pc_realict_drop_tolerance <tolerance> - see `PCRealICTSetDropTolerance()`

  Level: intermediate

  Note:
  Each rank factors its own diagonal block. A pivot that is not positive makes it start again with safer settings.

.seealso: `PCREALCHOLESKY`, `PCICC`
M*/
PetscErrorCode PCCreate_RealICT(PC pc)
{
  PC_RealICT *ict;

  PetscFunctionBegin;
  PetscCall(PetscNew(&ict));
  ict->drop_tolerance     = 1e-2;
  pc->data                = ict;
  pc->ops->setup          = PCSetUp_RealICT;
  pc->ops->apply          = PCApply_RealICT;
  pc->ops->applytranspose = PCApply_RealICT;
  pc->ops->view           = PCView_RealICT;
  pc->ops->setfromoptions = PCSetFromOptions_RealICT;
  pc->ops->reset          = PCReset_RealICT;
  pc->ops->destroy        = PCDestroy_RealICT;
  PetscFunctionReturn(PETSC_SUCCESS);
}
