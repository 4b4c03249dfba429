/* The life cycle of PCREALAMS. */
#include "multigrid/auxiliary/ams.h"
#include "backends/hints.h"
#include "backends/real.h"
#include "backends/stream.h"
#include "sys/collective.h"
#include "sys/failure.h"
#include "sys/package.h"
#include <petsc/private/pcimpl.h>

static const char *const titles[AMS_SPACES] = {"Gradients", "Nodal x components", "Nodal y components", "Nodal z components"};

/* The level has packed copies of these. */
static PetscErrorCode FreeMatrices(AMS *ams)
{
  PetscFunctionBegin;
  for (int s = 0; s < AMS_SPACES; s++) PetscCall(RealMatDestroy(&ams->spaces[s].P));
  PetscCall(RealMatDestroy(&ams->S));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RealAMSFree(PC pc)
{
  AMS *ams = (AMS *)pc->data;

  PetscFunctionBegin;
  PetscCall(FreeMatrices(ams));
  PetscCall(CycleDestroy(&ams->cycle));
  for (int s = 0; s < AMS_SPACES; s++) PetscCall(PCDestroy(&ams->spaces[s].pc));
  PetscCall(ArrangementDestroy(&ams->arrangement));
  ams->indefinite = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCReset_RealAMS(PC pc)
{
  PetscFunctionBegin;
  PetscCall(RealAMSFree(pc));
  PetscCall(HintsRetire(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateNodalSolver(PC pc, int s, PC *nodal)
{
  const char *prefix;

  PetscFunctionBegin;
  PetscCall(PCCreate(PetscObjectComm((PetscObject)pc), nodal));
  PetscCall(PetscObjectIncrementTabLevel((PetscObject)*nodal, (PetscObject)pc, 1));
  PetscCall(PetscObjectSetOptions((PetscObject)*nodal, ((PetscObject)pc)->options));
  PetscCall(PCGetOptionsPrefix(pc, &prefix));
  PetscCall(PCSetOptionsPrefix(*nodal, prefix));
  PetscCall(PCAppendOptionsPrefix(*nodal, s == AMS_GRADIENT ? "realams_gradient_" : "realams_vector_"));
  PetscCall(PCSetErrorIfFailure(*nodal, pc->erroriffailure));
  PetscCall(PCSetType(*nodal, PCREALAMG));
  PetscCall(PCSetFromOptions(*nodal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpSpace(PC pc, int s)
{
  AMS           *ams   = (AMS *)pc->data;
  AMSSpace      *space = &ams->spaces[s];
  RealMat       *A;
  Mat            matrix = NULL;
  PCFailedReason reason;
  const char    *message;

  PetscFunctionBegin;
  PetscCall(AMSCreateNodalMatrix(ams->S, space->P, &A, &space->unused, &ams->indefinite));
  space->nodes = space->P->cols->N;
  PetscCall(CreateNodalSolver(pc, s, &space->pc));
  PetscCall(PCIsReal(space->pc) ? RealMatWrap(A, &matrix) : RealMatToAIJOnPairs(A, 1, MAT_INITIAL_MATRIX, &matrix));
  PetscCall(RealMatDestroy(&A));
  PetscCall(PCSetOperators(space->pc, matrix, matrix));
  PetscCall(MatDestroy(&matrix));
  PetscCall(PCSetUp(space->pc));
  PetscCall(PCGetFailedReason(space->pc, &reason));
  PetscBool failed = (PetscBool)(reason != PC_NOERROR);
  PetscCall(AnyRank(ams->S->comm, &failed));
  PetscCall(FailureGet(space->pc, &message));
  if (failed) PetscCall(FailureSet(pc, PC_SUBPC_ERROR, "A nodal solver of AMS failed. %s", message ? message : "See -ksp_view"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RealAMSSetUp(PC pc)
{
  AMS      *ams = (AMS *)pc->data;
  PetscBool bad = PETSC_FALSE;
  Level     level;

  PetscFunctionBegin;
  PetscCall(FailureClear(pc));
  PetscCall(RealAMSFree(pc));
  PetscCall(HintsRecall(pc));
  PetscCall(RealMatFromPC(pc, &ams->S));
  PetscCall(AMSCreateTransfers(pc, ams));
  ams->arrangement = ArrangementReference(ams->S->arrangement);
  ams->symmetric   = ams->S->symmetric;
  for (int32_t i = 0; i < ams->S->m; i++) {
    if (!(RealMatDiagonal(ams->S, i) > 0 && isfinite(RealMatDiagonal(ams->S, i)))) bad = PETSC_TRUE;
  }
  PetscCall(AnyRank(ams->S->comm, &bad));
  if (bad)
    PetscCall(FailureSet(pc, PC_SETUP_ERROR,
                         "AMS needs a positive semidefinite matrix, and this one has a diagonal entry that is not a positive number. Check "
                         "the signs of the coefficients, or use -pc_ttscsp_inner cholesky"));
  for (int s = 0; s < AMS_SPACES && !pc->failedreason; s++)
    if (ams->spaces[s].P) PetscCall(SetUpSpace(pc, s));
  if (!pc->failedreason) {
    PetscCall(PetscLogEventBegin(RealAMG_Pack, 0, 0, 0, 0));
    PetscCall(LevelCreateAuxiliary(ams->S, ams->spaces, &level));
    PetscCall(CycleTakeLevel(&ams->cycle, ams->S, NULL, &level));
    PetscCall(PetscLogEventEnd(RealAMG_Pack, 0, 0, 0, 0));
  }
  PetscCall(FreeMatrices(ams));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSetUp_RealAMS(PC pc)
{
  PetscFunctionBegin;
  PetscCallWithOptions(&((AMS *)pc->data)->nested, pc, RealAMSSetUp(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCRealStreamApply_RealAMS(PC pc, const RealStream *stream)
{
  return CycleApply(&((AMS *)pc->data)->cycle, stream);
}

static PetscErrorCode PCApply_RealAMS(PC pc, Vec b, Vec x)
{
  const AMS *ams = (AMS *)pc->data;

  PetscFunctionBegin;
  if (ams->cycle.nlevels) PetscCall(RealStreamApplyToVecs(pc, PCRealStreamApply_RealAMS, ams->arrangement, b, x));
  else {
    pc->failedreason = PC_SETUP_ERROR;
    PetscCall(VecFlag(x, PETSC_TRUE));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCApplyTranspose_RealAMS(PC pc, Vec b, Vec x)
{
  const AMS *ams = (AMS *)pc->data;

  PetscFunctionBegin;
  PetscCheck(!ams->cycle.nlevels || ams->symmetric, PetscObjectComm((PetscObject)pc), PETSC_ERR_SUP,
             "The transpose of AMS needs a symmetric matrix. Give the solver the transposed matrix instead");
  PetscCall(PCApply_RealAMS(pc, b, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCView_RealAMS(PC pc, PetscViewer viewer)
{
  const AMS *ams = (AMS *)pc->data;
  PetscBool  ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIPrintf(viewer, "  one symmetric auxiliary-space Maxwell cycle in real arithmetic\n"));
  PetscCall(FailureView(pc, viewer));
  if (!ams->cycle.nlevels) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(
      PetscViewerASCIIPrintf(viewer, "  nodal vector fields from %s%s\n", ams->source, ams->grid ? ", along the lines of a grid" : ""));
  for (int s = 0; s < AMS_SPACES; s++) {
    const AMSSpace *space = &ams->spaces[s];

    if (!space->pc) continue;
    PetscCall(PetscViewerASCIIPrintf(viewer, "  %s: %" PetscInt_FMT " nodes, %" PetscInt_FMT " in the null space\n", titles[s],
                                     space->nodes, space->unused));
    PetscCall(PetscViewerASCIIPushTab(viewer));
    PetscCall(PCView(space->pc, viewer));
    PetscCall(PetscViewerASCIIPopTab(viewer));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSetFromOptions_RealAMS(PC pc, PETSC_UNUSED OptionItems PetscOptionsObject)
{
  return SavedOptionsTake(&((AMS *)pc->data)->nested, (PetscObject)pc, "realams_");
}

static PetscErrorCode PCDestroy_RealAMS(PC pc)
{
  PetscFunctionBegin;
  PetscCall(RealAMSFree(pc));
  PetscCall(FailureClear(pc));
  PetscCall(HintsAccept(pc, PETSC_FALSE));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, REAL_STREAM_APPLY, NULL));
  PetscCall(SavedOptionsDestroy(&((AMS *)pc->data)->nested));
  PetscCall(PetscFree(pc->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*MC
  PCREALAMS - The auxiliary-space Maxwell solver in real arithmetic, for a real curl-curl matrix and complex vectors

  Options Database Keys:
+ -realams_gradient_pc_type <realamg> - the solver in the space of gradients, whose options take the same prefix
- -realams_vector_pc_type <realamg>   - the solver for each component of a nodal vector field

  Level: intermediate

  Notes:
  It needs the discrete gradient, and one of the vertices' coordinates, the edge constant vectors and the interpolations.

  The matrix may be singular where its mass term vanishes. The cycle is a fixed symmetric operator.

.seealso: `PCTTSCSP`, `PCREALAMG`, `PCTTSCSPSetDiscreteGradient()`, `PCSetCoordinates()`, `PCTTSCSPSetEdgeConstantVectors()`,
          `PCTTSCSPSetInterpolations()`
M*/
PetscErrorCode PCCreate_RealAMS(PC pc)
{
  AMS *ams;

  PetscFunctionBegin;
  PetscCall(PetscNew(&ams));
  pc->data                = ams;
  pc->ops->setup          = PCSetUp_RealAMS;
  pc->ops->apply          = PCApply_RealAMS;
  pc->ops->applytranspose = PCApplyTranspose_RealAMS;
  pc->ops->view           = PCView_RealAMS;
  pc->ops->reset          = PCReset_RealAMS;
  pc->ops->setfromoptions = PCSetFromOptions_RealAMS;
  pc->ops->destroy        = PCDestroy_RealAMS;
  PetscCall(HintsAccept(pc, PETSC_TRUE));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, REAL_STREAM_APPLY, PCRealStreamApply_RealAMS));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool PCRealAMSFoundIndefinite(PC pc)
{
  return pc->ops->setup == PCSetUp_RealAMS ? ((AMS *)pc->data)->indefinite : PETSC_FALSE;
}
