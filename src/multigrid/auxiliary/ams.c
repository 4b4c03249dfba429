/* The life cycle of PCREALAMS. */
#include "multigrid/auxiliary/ams.h"
#include "backends/hints.h"
#include "backends/real.h"
#include "backends/stream.h"
#include "sys/failure.h"
#include "sys/package.h"
#include "sys/saved.h"
#include <petsc/private/pcimpl.h>

typedef struct {
  AMS          ams;
  Cycle        cycle;       /* of one level, where the set-up has succeeded */
  Arrangement *arrangement; /* of the matrix, or NULL */
  PetscBool    symmetric;
  SavedOptions nested; /* of the nodal solvers */
} PC_RealAMS;

static PetscErrorCode RealAMSFree(PC pc)
{
  PC_RealAMS *data = (PC_RealAMS *)pc->data;

  PetscFunctionBegin;
  PetscCall(CycleDestroy(&data->cycle));
  PetscCall(AMSDestroy(&data->ams));
  PetscCall(ArrangementDestroy(&data->arrangement));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCReset_RealAMS(PC pc)
{
  PetscFunctionBegin;
  PetscCall(RealAMSFree(pc));
  PetscCall(HintsRetire(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RealAMSSetUp(PC pc)
{
  PC_RealAMS *data = (PC_RealAMS *)pc->data;

  PetscFunctionBegin;
  PetscCall(FailureClear(pc));
  PetscCall(RealAMSFree(pc));
  PetscCall(HintsRecall(pc));
  PetscCall(RealMatFromPC(pc, &data->ams.S));
  data->arrangement = ArrangementReference(data->ams.S->arrangement);
  data->symmetric   = data->ams.S->symmetric;
  PetscCall(AMSCreateTransfers(pc, data->ams.S->rows, data->arrangement, &data->ams));
  PetscCall(AMSAddLevel(pc, &data->ams, &data->cycle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSetUp_RealAMS(PC pc)
{
  PetscFunctionBegin;
  PetscCallWithOptions(&((PC_RealAMS *)pc->data)->nested, pc, RealAMSSetUp(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCRealStreamApply_RealAMS(PC pc, const RealStream *stream)
{
  return CycleApply(&((PC_RealAMS *)pc->data)->cycle, stream);
}

static PetscErrorCode PCApply_RealAMS(PC pc, Vec b, Vec x)
{
  const PC_RealAMS *data = (PC_RealAMS *)pc->data;

  PetscFunctionBegin;
  if (data->cycle.nlevels) PetscCall(RealStreamApplyToVecs(pc, PCRealStreamApply_RealAMS, data->arrangement, b, x));
  else {
    pc->failedreason = PC_SETUP_ERROR;
    PetscCall(VecFlag(x, PETSC_TRUE));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCApplyTranspose_RealAMS(PC pc, Vec b, Vec x)
{
  const PC_RealAMS *data = (PC_RealAMS *)pc->data;

  PetscFunctionBegin;
  PetscCheck(!data->cycle.nlevels || data->symmetric, PetscObjectComm((PetscObject)pc), PETSC_ERR_SUP,
             "The transpose of AMS needs a symmetric matrix. Give the solver the transposed matrix instead");
  PetscCall(PCApply_RealAMS(pc, b, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCView_RealAMS(PC pc, PetscViewer viewer)
{
  const PC_RealAMS *data = (PC_RealAMS *)pc->data;
  PetscBool         ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIPrintf(viewer, "  one symmetric auxiliary-space Maxwell cycle in real arithmetic\n"));
  PetscCall(FailureView(pc, viewer));
  if (data->cycle.nlevels) PetscCall(AMSView(&data->ams, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSetFromOptions_RealAMS(PC pc, PETSC_UNUSED OptionItems PetscOptionsObject)
{
  return SavedOptionsTake(&((PC_RealAMS *)pc->data)->nested, (PetscObject)pc, "realams_");
}

static PetscErrorCode PCDestroy_RealAMS(PC pc)
{
  PetscFunctionBegin;
  PetscCall(RealAMSFree(pc));
  PetscCall(FailureClear(pc));
  PetscCall(HintsAccept(pc, PETSC_FALSE));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, REAL_STREAM_APPLY, NULL));
  PetscCall(SavedOptionsDestroy(&((PC_RealAMS *)pc->data)->nested));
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
  PC_RealAMS *data;

  PetscFunctionBegin;
  PetscCall(PetscNew(&data));
  pc->data                = data;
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
  return pc->ops->setup == PCSetUp_RealAMS ? ((PC_RealAMS *)pc->data)->ams.indefinite : PETSC_FALSE;
}
