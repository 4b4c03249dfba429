/* The PC type: its life cycle. */
#include "backends/amg/realamgimpl.h"
#include "backends/hints.h"
#include "backends/real.h"
#include "sys/collective.h"
#include "sys/failure.h"

#if defined(TTSCSP_HAVE_HYPRE)
static const int haveHypre = 1;
#else
static const int haveHypre = 0;
#endif

static PetscErrorCode RealAMGFree(PC pc)
{
  PC_RealAMG *amg = (PC_RealAMG *)pc->data;

  PetscFunctionBegin;
  PetscCall(CycleDestroy(&amg->cycle));
  PetscCall(PetscFree(amg->scale));
  PetscCall(FailureClear(pc));
  amg->hierarchyUsed = PC_REALAMG_HIERARCHY_AUTO;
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
  PetscBool other = dim < 2 || dim != S->rows->bs || size != S->m ? PETSC_TRUE : PETSC_FALSE;

  PetscCall(AnyRank(S->comm, &other));
  if (!other) PetscCall(MatNullSpaceCreateRigidBody((Vec)coordinates, near));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int IsFinite(const RealCSR *csr, int32_t m)
{
  int finite = 1;

  for (int32_t k = 0; k < csr->i[m]; k++) finite &= fabs(csr->a[k]) <= PETSC_MAX_REAL;
  return finite;
}

static PetscErrorCode PCSetUp_RealAMG(PC pc)
{
  PC_RealAMG  *amg = (PC_RealAMG *)pc->data;
  RealMat     *given, *S;
  MatNullSpace near, null;

  PetscFunctionBegin;
  PetscCall(RealAMGFree(pc));
  PetscCall(RealMatFromPC(pc, &given));
  PetscBool failed = IsFinite(&given->own, given->m) && IsFinite(&given->ghost, given->m) ? PETSC_FALSE : PETSC_TRUE;

  PetscCall(AnyRank(given->comm, &failed));
  if (failed || !given->symmetric) {
    PetscCall(RealMatDestroy(&given));
    PetscCall(FailureSet(pc, PC_SETUP_ERROR, "%s",
                         failed ? "The matrix has an entry that is infinite or not a number: check its assembly"
                                : "realamg needs a symmetric matrix, and this one is not. Use -pc_type ttscsp, which takes any"));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(MatGetNullSpace(pc->pmat, &null));
  PetscCall(CountVectors(null, &amg->modes, &amg->cycle.nullity));
  PetscCall(GetNearNullSpace(pc, given, &near));
  amg->hierarchyUsed = amg->hierarchy;
  if (amg->hierarchy == PC_REALAMG_HIERARCHY_AUTO)
    amg->hierarchyUsed = haveHypre && !near ? PC_REALAMG_HIERARCHY_HYPRE : PC_REALAMG_HIERARCHY_GAMG;
  if (amg->hierarchyUsed == PC_REALAMG_HIERARCHY_HYPRE) PetscCall(MatNullSpaceDestroy(&near));
  PetscCall(CountVectors(near, &amg->modes, NULL));
  PetscCall(Equilibrate(given, near ? PETSC_TRUE : PETSC_FALSE, &S, &amg->scale));
  PetscCall(RealMatDestroy(&given));

  amg->coarseningUsed = amg->coarsening;
  if (S->rows->N <= COARSEST_SIZE) PetscCall(CycleAddLevel(&amg->cycle, S, NULL));
  else if (amg->hierarchyUsed == PC_REALAMG_HIERARCHY_HYPRE) PetscCall(HierarchyFromHypre(S, &amg->coarseningUsed, &amg->cycle));
  else PetscCall(HierarchyFromGAMG(pc, S, near, &amg->coarseningUsed, &amg->cycle));
  PetscCall(MatNullSpaceDestroy(&near));
  PetscCall(RealMatDestroy(&S));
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
  for (int32_t i = lo; i < hi; i++) x[i] = scaled->scale[i] * b[i];
}

static void ConsumeScaled(void *context, int32_t lo, int32_t hi, Pair x[])
{
  const Scaled *scaled = (const Scaled *)context;

  for (int32_t i = lo; i < hi; i++) x[i] *= scaled->scale[i];
  if (scaled->stream->consume) scaled->stream->consume(scaled->stream->context, lo, hi, x);
}

static PetscErrorCode PCRealStreamApply_RealAMG(PC pc, const RealStream *stream)
{
  PC_RealAMG      *amg     = (PC_RealAMG *)pc->data;
  Scaled           scaled  = {stream, amg->scale};
  const RealStream wrapped = {ProduceScaled, ConsumeScaled, &scaled, NULL, stream->x};

  PetscFunctionBegin;
  PetscCall(CycleApply(&amg->cycle, amg->scale ? &wrapped : stream));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCApply_RealAMG(PC pc, Vec B, Vec X)
{
  const PetscScalar *b;
  PetscScalar       *x;

  PetscFunctionBegin;
  if (((PC_RealAMG *)pc->data)->hierarchyUsed == PC_REALAMG_HIERARCHY_AUTO) { /* the set-up failed */
    pc->failedreason = PC_SETUP_ERROR;
    PetscCall(VecFlag(X, 1));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecGetArrayRead(B, &b));
  PetscCall(VecGetArrayWrite(X, &x));
  const RealStream stream = {.b = (const Pair *)b, .x = (Pair *)x};

  PetscCall(PCRealStreamApply_RealAMG(pc, &stream));
  PetscCall(VecRestoreArrayWrite(X, &x));
  PetscCall(VecRestoreArrayRead(B, &b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCView_RealAMG(PC pc, PetscViewer viewer)
{
  const PC_RealAMG *amg = (const PC_RealAMG *)pc->data;
  PetscBool         ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FailureView(pc, viewer));
  if (amg->hierarchyUsed == PC_REALAMG_HIERARCHY_AUTO) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIPrintf(viewer, "  Gauss-Seidel cycle in real arithmetic, on a hierarchy from %s%s\n",
                                   amg->hierarchyUsed == PC_REALAMG_HIERARCHY_HYPRE ? "hypre's BoomerAMG" : "PETSc's GAMG",
                                   haveHypre ? "" : " (this build has no hypre)"));
  if (amg->cycle.nlevels)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  threshold %g, aggressive levels %" PetscInt_FMT ", near-null vectors %" PetscInt_FMT "%s\n",
                                     (double)amg->coarseningUsed.threshold, amg->coarseningUsed.aggressive, amg->modes,
                                     amg->scale ? ", rows and columns rescaled" : ""));
  PetscCall(CycleView(&amg->cycle, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCDestroy_RealAMG(PC pc)
{
  PetscFunctionBegin;
  PetscCall(RealAMGFree(pc));
  PetscCall(HintsAccept(pc, PETSC_FALSE));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, REAL_STREAM_APPLY, NULL));
  PetscCall(PetscFree(pc->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*MC
  PCREALAMG - One algebraic multigrid cycle for a real symmetric positive definite matrix, applied to both parts of a complex
  vector in one pass

  Options Database Keys:
+ -pc_realamg_hierarchy (auto|hypre|gamg)  - the library that builds the coarse levels
. -pc_realamg_kernels (auto|portable|avx2) - the instruction set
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
  amg->coarsening         = (Coarsening){-1, -1};
  amg->cycle.kernels      = KernelsGet(PC_REALAMG_KERNELS_AUTO);
  pc->data                = amg;
  pc->ops->setup          = PCSetUp_RealAMG;
  pc->ops->apply          = PCApply_RealAMG;
  pc->ops->applytranspose = PCApply_RealAMG;
  pc->ops->setfromoptions = PCSetFromOptions_RealAMG;
  pc->ops->view           = PCView_RealAMG;
  pc->ops->reset          = PCReset_RealAMG;
  pc->ops->destroy        = PCDestroy_RealAMG;
  PetscCall(HintsAccept(pc, PETSC_TRUE));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, REAL_STREAM_APPLY, PCRealStreamApply_RealAMG));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool PCRealAMGFoundIndefinite(PC pc)
{
  return pc->ops->setup == PCSetUp_RealAMG ? CycleIsIndefinite(&((PC_RealAMG *)pc->data)->cycle) : PETSC_FALSE;
}
