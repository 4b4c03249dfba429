/* The PC type: its life cycle. */
#include "multigrid/realamgimpl.h"
#include "backends/hints.h"
#include "backends/real.h"
#include "backends/vectors.h"
#include "factor/budget.h"
#include "sys/collective.h"
#include "sys/failure.h"

static PetscErrorCode RealAMGFree(PC pc)
{
  PC_RealAMG *amg = (PC_RealAMG *)pc->data;

  PetscFunctionBegin;
  PetscCall(HierarchyDestroy(&amg->hierarchy));
  PetscCall(OddRowsDestroy(&amg->odd));
  PetscCall(ArrangementDestroy(&amg->arrangement));
  PetscCall(PetscFree(amg->scale));
  PetscCall(FailureClear(pc));
  amg->ready = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCReset_RealAMG(PC pc)
{
  PetscFunctionBegin;
  PetscCall(RealAMGFree(pc));
  PetscCall(HintsForget(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CountVectors(MatNullSpace space, PetscInt *vectors, PetscInt *dimension)
{
  PetscBool constant = PETSC_FALSE;

  PetscFunctionBegin;
  *vectors = 0;
  if (space) PetscCall(MatNullSpaceGetVecs(space, &constant, vectors, NULL));
  if (dimension) *dimension = *vectors + (constant ? 1 : 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A new reference to the near-null space, which for a vector field with coordinates is the rigid body modes. NULL where the
   constant is all that is known. */
static PetscErrorCode GetNearNullSpace(PC pc, const RealMat *S, MatNullSpace *near)
{
  PetscObject coordinates;
  PetscInt    vectors, dim, size;

  PetscFunctionBegin;
  PetscCall(MatGetNearNullSpace(pc->pmat, near));
  if (!*near) PetscCall(MatGetNullSpace(pc->pmat, near));
  PetscCall(CountVectors(*near, &vectors, NULL));
  if (vectors) {
    PetscCall(PetscObjectReference((PetscObject)*near));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  *near = NULL;
  PetscCall(HintGet(pc, HINT_COORDINATES, &coordinates));
  if (!coordinates) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetBlockSize((Vec)coordinates, &dim));
  PetscCall(VecGetLocalSize((Vec)coordinates, &size));
  PetscBool other = dim < 2 || dim != PetscMax(S->br, S->rows->bs) || size != S->m * S->br ? PETSC_TRUE : PETSC_FALSE;

  PetscCall(AnyRank(S->comm, &other));
  if (!other) PetscCall(MatNullSpaceCreateRigidBody((Vec)coordinates, near));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int IsFinite(const RealCSR *csr, int32_t m, int size)
{
  const size_t n      = (size_t)csr->i[m] * size;
  int          finite = 1;

  for (size_t k = 0; k < n; k++) finite &= fabs(csr->a[k]) <= PETSC_MAX_REAL;
  return finite;
}

/* A matrix that came wrapped is from one of our own solvers, which has looked at its entries. */
static PetscErrorCode CheckMatrix(PC pc, const RealMat *S)
{
  PetscBool failed = PETSC_FALSE;
  RealMat  *wrapped;

  PetscFunctionBegin;
  PetscCall(RealMatUnwrap(pc->pmat, &wrapped));
  if (!wrapped && !(IsFinite(&S->own, S->m, S->br * S->br) && IsFinite(&S->ghost, S->m, S->br * S->br))) failed = PETSC_TRUE;
  PetscCall(AnyRank(S->comm, &failed));
  if (failed) PetscCall(FailureSet(pc, PC_SETUP_ERROR, "The matrix has an entry that is infinite or not a number: check its assembly"));
  else if (!S->symmetric)
    PetscCall(
        FailureSet(pc, PC_SETUP_ERROR, "realamg needs a symmetric matrix, and this one is not. Use -pc_type ttscsp, which takes any"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The threshold and the aggressive levels are settings of the two libraries, so they ask for one. So do blocks that are too large. */
static PetscErrorCode ChooseSource(const PC_RealAMG *amg, const RealMat *S, PetscInt modes, PCRealAMGHierarchy *source)
{
  const int ours = modes <= MAX_BLOCK && S->rows->bs <= 1;
  PetscBool hypre;

  PetscFunctionBegin;
  PetscCall(TTSCSPHasExternalPackage("hypre", &hypre));
  *source = amg->wish;
  if (amg->wish == PC_REALAMG_HIERARCHY_HYPRE || amg->wish == PC_REALAMG_HIERARCHY_GAMG) PetscFunctionReturn(PETSC_SUCCESS);
  if (!ours || (amg->wish == PC_REALAMG_HIERARCHY_AUTO && (amg->coarsening.threshold >= 0 || amg->coarsening.aggressive >= 0)))
    *source = hypre && !modes ? PC_REALAMG_HIERARCHY_HYPRE : PC_REALAMG_HIERARCHY_GAMG;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpHierarchy(PC pc, RealMat *given)
{
  PC_RealAMG        *amg    = (PC_RealAMG *)pc->data;
  Hierarchy         *h      = &amg->hierarchy;
  PCRealAMGHierarchy source = amg->wish;
  MatNullSpace       null;
  PetscObject        gradient;
  PetscInt           dimension = 0;
  int                scalars   = 1;
  PetscBool         *refused;
  RealMat           *S;

  PetscFunctionBegin;
  PetscCall(MatGetNullSpace(pc->pmat, &null));
  PetscCall(CountVectors(null, &amg->modes, &h->cycle.nullity));
  PetscCall(PCRealScalarsPerRow(pc, &scalars));
  h->cycle.nullity /= scalars; /* a real PETSc has each null vector once for each part */
  PetscCall(MatNullSpaceDestroy(&h->near));
  PetscCall(GetNearNullSpace(pc, given, &h->near));
  PetscCall(CountVectors(h->near, &amg->modes, &dimension));
  PetscCall(ChooseSource(amg, given, dimension, &source));
  PetscCall(HintGet(pc, HINT_LINEAR_SPACE, (PetscObject *)&h->given));
  if (source != h->wish) PetscCall(HierarchyDestroy(h));
  if (source == PC_REALAMG_HIERARCHY_HYPRE || (dimension > MAX_BLOCK && (given->own.im || h->given)))
    PetscCall(MatNullSpaceDestroy(&h->near));
  PetscCall(CountVectors(h->near, &amg->modes, NULL));
  h->wish = source;
  if (!h->cycle.transfers[0]) h->coarsening = amg->coarsening;
  PetscCall(HintGet(pc, HINT_GRADIENT, &gradient));
  h->gradient = gradient ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(EdgesRecognise(given, h));
  PetscCall(FailureGetRefusalFlag(pc, &refused));
  if (refused && h->edges) {
    *refused = PETSC_TRUE;
    PetscCall(HierarchyDestroy(h));
    PetscCall(MatNullSpaceDestroy(&h->near));
    PetscCall(FailureSet(pc, PC_SETUP_ERROR, "Its set-up found edge elements of higher order"));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(Equilibrate(given, h->near || h->edges ? PETSC_TRUE : PETSC_FALSE, &S, &amg->scale));
  PetscCall(HierarchySetUp(pc, S, h));
  PetscCall(RealMatDestroy(&S));
  PetscCall(MatNullSpaceDestroy(&h->near));
  if (h->obstacle == OBSTACLE_NO_LOWEST_ORDER && h->refusal)
    PetscCall(FailureSet(pc, PC_SETUP_ERROR,
                         "The linear space is not that of these edge elements, since %s. Give the interpolation from the elements of "
                         "lowest order, or use -pc_ttscsp_inner auto or direct",
                         h->refusal));
  else if (h->obstacle == OBSTACLE_NO_LOWEST_ORDER)
    PetscCall(FailureSet(pc, PC_SETUP_ERROR,
                         "No elements of lower order were found in these edge elements. If they are of higher order, give those with "
                         "PCTTSCSPSetLinearSpace(); else use -pc_ttscsp_inner auto, ams or direct"));
  else if (h->obstacle)
    PetscCall(FailureSet(pc, PC_SETUP_ERROR, "No coarser level resolves the waves of this matrix: use -pc_ttscsp_inner auto or direct"));
  else if (h->cycle.factored.outcome.reason)
    PetscCall(FailureSet(pc, h->cycle.factored.outcome.reason, "%s", h->cycle.factored.outcome.text));
  else if (!pc->failedreason) amg->ready = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Puts D on both sides of the caller's stream. */
typedef struct {
  const RealStream *stream;
  const double     *scale;
} Scaled;

static void ProduceScaled(void *context, int32_t lo, int32_t hi, Pair x[])
{
  const Scaled     *scaled = (const Scaled *)context;
  const RealStream *stream = scaled->stream;
  const Pair       *b      = stream->produce ? x : stream->b;

  if (stream->produce) stream->produce(stream->context, lo, hi, x);
  for (size_t i = (size_t)lo, width = (size_t)stream->width; i < (size_t)hi; i++) {
    for (size_t k = i * width; k < (i + 1) * width; k++) x[k] = scaled->scale[i] * b[k];
  }
}

static void ConsumeScaled(void *context, int32_t lo, int32_t hi, Pair x[])
{
  const Scaled *scaled = (const Scaled *)context;

  for (size_t i = (size_t)lo, width = (size_t)scaled->stream->width; i < (size_t)hi; i++) {
    for (size_t k = i * width; k < (i + 1) * width; k++) x[k] *= scaled->scale[i];
  }
  if (scaled->stream->consume) scaled->stream->consume(scaled->stream->context, lo, hi, x);
}

static PetscErrorCode ApplyCycle(PC pc, const RealStream *stream)
{
  PC_RealAMG      *amg     = (PC_RealAMG *)pc->data;
  Scaled           scaled  = {stream, amg->scale};
  const RealStream wrapped = {ProduceScaled, ConsumeScaled, &scaled, NULL, stream->x, stream->width};

  PetscFunctionBegin;
  PetscCall(CycleApply(&amg->hierarchy.cycle, amg->scale ? &wrapped : stream));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RealAMGSetUp(PC pc)
{
  PC_RealAMG *amg = (PC_RealAMG *)pc->data;
  RealMat    *S, *rest = NULL;
  PetscBool   singular = PETSC_FALSE;

  PetscFunctionBegin;
  amg->ready = PETSC_FALSE;
  PetscCall(PetscFree(amg->scale));
  PetscCall(FailureClear(pc));
  PetscCall(MemoryReserveForBLAS(PetscObjectComm((PetscObject)pc)));
  PetscCall(RealMatFromPCArranged(pc, pc->flag == SAME_NONZERO_PATTERN ? amg->arrangement : NULL, &S));
  PetscCall(ArrangementDestroy(&amg->arrangement));
  amg->arrangement = ArrangementReference(S->arrangement);
  PetscCall(CheckMatrix(pc, S));
  if (!pc->failedreason) PetscCall(OddRowsFind(S, &amg->odd, &rest));
  PetscCall(RealMatDestroy(&S));
  if (rest) PetscCall(SetUpHierarchy(pc, rest));
  PetscCall(RealMatDestroy(&rest));
  if (amg->ready) PetscCall(OddRowsComplete(&amg->odd, pc, ApplyCycle, &singular));
  if (singular) amg->ready = PETSC_FALSE;
  if (singular)
    PetscCall(
        FailureSet(pc, PC_SETUP_ERROR,
                   "The rows with a zero diagonal depend on each other: remove the redundant constraints, or use -pc_ttscsp_inner direct"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSetUp_RealAMG(PC pc)
{
  PetscFunctionBegin;
  PetscCallWithOptions(&((PC_RealAMG *)pc->data)->nested, pc, RealAMGSetUp(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCRealStreamApply_RealAMG(PC pc, const RealStream *stream)
{
  const OddRows *odd = &((PC_RealAMG *)pc->data)->odd;

  return odd->count ? OddRowsApply(odd, pc, ApplyCycle, stream) : ApplyCycle(pc, stream);
}

static PetscErrorCode PCApply_RealAMG(PC pc, Vec b, Vec x)
{
  const PC_RealAMG *amg = (const PC_RealAMG *)pc->data;

  PetscFunctionBegin;
  if (amg->ready) PetscCall(RealStreamApplyToVecs(pc, PCRealStreamApply_RealAMG, amg->arrangement, b, x));
  else {
    pc->failedreason = PC_SETUP_ERROR;
    PetscCall(VecFlag(x, 1));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCView_RealAMG(PC pc, PetscViewer viewer)
{
  static const char *const sources[] = {NULL, "hypre's BoomerAMG", "PETSc's GAMG", "smoothed aggregation"};
  static const char *const bases[]   = {NULL, "found in a Lagrange basis", "found in a hierarchical basis", "as given"};
  const PC_RealAMG        *amg       = (const PC_RealAMG *)pc->data;
  const Hierarchy         *h         = &amg->hierarchy;
  PetscBool                ascii, hypre;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FailureView(pc, viewer));
  if (h->refusal) PetscCall(PetscViewerASCIIPrintf(viewer, "  the given linear space is not used, since %s\n", h->refusal));
  if (!amg->ready) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TTSCSPHasExternalPackage("hypre", &hypre));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  Gauss-Seidel cycle in %s arithmetic, on a hierarchy from %s%s\n",
                                   h->cycle.levels[0].imaginary ? "complex" : "real", h->edges ? "the elements' orders" : sources[h->used],
                                   hypre ? "" : " (this build has no hypre)"));
  if (h->cycle.nlevels && h->used != PC_REALAMG_HIERARCHY_AGGREGATION)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  threshold %g, aggressive levels %" PetscInt_FMT "\n", (double)h->coarsening.threshold,
                                     h->coarsening.aggressive));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  near-null vectors %" PetscInt_FMT "%s%s%s\n", amg->modes,
                                   amg->scale ? ", rows and columns rescaled" : "",
                                   amg->arrangement && amg->arrangement->moves ? ", unknowns renumbered" : "",
                                   h->reused ? ", an earlier matrix's coarsening reused" : ""));
  if (h->basis)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  level 1 is the %s, %s\n", h->edges ? "edge elements of lowest order" : "linear elements",
                                     bases[h->basis]));
  if (amg->odd.count) PetscCall(PetscViewerASCIIPrintf(viewer, "  %d rows that are no part of the mesh are eliminated\n", amg->odd.count));
  if (h->layer) PetscCall(PetscViewerASCIIPrintf(viewer, "  the matrix has a matched layer\n"));
  PetscCall(CycleView(&h->cycle, viewer));
  if (h->ams.source) PetscCall(AMSView(&h->ams, viewer));
  if (h->waves && h->excess > 0)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  the last level has %.0f%% more mass, to match the speed of waves\n", 100 * h->excess));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCDestroy_RealAMG(PC pc)
{
  PetscFunctionBegin;
  PetscCall(RealAMGFree(pc));
  PetscCall(HintsAccept(pc, PETSC_FALSE));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, REAL_STREAM_APPLY, NULL));
  PetscCall(SavedOptionsDestroy(&((PC_RealAMG *)pc->data)->nested));
  PetscCall(PetscFree(pc->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*MC
  PCREALAMG - One algebraic multigrid cycle for a real symmetric positive definite matrix, applied to both parts of a complex
  vector in one pass

  Options Database Keys:
+ -pc_realamg_hierarchy (auto|hypre|gamg|aggregation) - what builds the coarse levels
. -pc_realamg_kernels (auto|portable|avx2) - the instruction set
. -pc_realamg_lowest_order (auto|factor|ams) - what solves the edge elements of lowest order, below those of higher order
. -pc_realamg_threshold value              - the strength threshold
- -pc_realamg_aggressive_levels n          - the levels of aggressive coarsening

  Level: intermediate

.seealso: `PCTTSCSP`, `PCRealAMGSetHierarchy()`, `PCRealAMGSetKernels()`, `PCRealAMGSetCoarsening()`
M*/
PetscErrorCode PCCreate_RealAMG(PC pc)
{
  PC_RealAMG *amg;

  PetscFunctionBegin;
  PetscCall(PetscNew(&amg));
  amg->coarsening           = (Coarsening){-1, -1};
  amg->hierarchy.cycle.wide = HasAVX2() ? PETSC_TRUE : PETSC_FALSE;
  pc->data                  = amg;
  pc->ops->setup            = PCSetUp_RealAMG;
  pc->ops->apply            = PCApply_RealAMG;
  pc->ops->applytranspose   = PCApply_RealAMG;
  pc->ops->setfromoptions   = PCSetFromOptions_RealAMG;
  pc->ops->view             = PCView_RealAMG;
  pc->ops->reset            = PCReset_RealAMG;
  pc->ops->destroy          = PCDestroy_RealAMG;
  PetscCall(HintsAccept(pc, PETSC_TRUE));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, REAL_STREAM_APPLY, PCRealStreamApply_RealAMG));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int64_t PCRealAMGCountNegativeModes(PC pc)
{
  if (pc->ops->setup != PCSetUp_RealAMG) return 0;
  const Hierarchy *h = &((PC_RealAMG *)pc->data)->hierarchy;

  return h->ams.indefinite ? h->cycle.levels[0].rows : CycleCountNegativeModes(&h->cycle);
}
