/* The solvers in the nodal spaces, and the level that uses them. */
#include "multigrid/auxiliary/ams.h"
#include "backends/real.h"
#include "sys/collective.h"
#include "sys/failure.h"
#include "sys/package.h"
#include <petsc/private/pcimpl.h>

/* The level has packed copies of these. */
static PetscErrorCode FreeMatrices(AMS *ams)
{
  PetscFunctionBegin;
  for (int s = 0; s < AMS_SPACES; s++) PetscCall(RealMatDestroy(&ams->spaces[s].P));
  PetscCall(RealMatDestroy(&ams->S));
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

static PetscErrorCode SetUpSpace(PC pc, AMS *ams, int s)
{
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

PetscErrorCode AMSAddLevel(PC pc, AMS *ams, Cycle *cycle)
{
  PetscBool bad = PETSC_FALSE;
  Level     level;

  PetscFunctionBegin;
  for (int32_t i = 0; i < ams->S->m; i++) {
    if (!(RealMatDiagonal(ams->S, i) > 0 && isfinite(RealMatDiagonal(ams->S, i)))) bad = PETSC_TRUE;
  }
  PetscCall(AnyRank(ams->S->comm, &bad));
  if (bad)
    PetscCall(FailureSet(pc, PC_SETUP_ERROR,
                         "AMS needs a positive semidefinite matrix, and this one has a diagonal entry that is not a positive number. Check "
                         "the signs of the coefficients, or use -pc_ttscsp_inner cholesky"));
  for (int s = 0; s < AMS_SPACES && !pc->failedreason; s++)
    if (ams->spaces[s].P) PetscCall(SetUpSpace(pc, ams, s));
  if (!pc->failedreason) {
    PetscCall(PetscLogEventBegin(RealAMG_Pack, 0, 0, 0, 0));
    PetscCall(LevelCreateAuxiliary(ams->S, ams->spaces, &level));
    PetscCall(CycleTakeLevel(cycle, ams->S, NULL, &level));
    PetscCall(PetscLogEventEnd(RealAMG_Pack, 0, 0, 0, 0));
  }
  PetscCall(FreeMatrices(ams));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AMSView(const AMS *ams, PetscViewer viewer)
{
  static const char *const titles[AMS_SPACES] = {"Gradients", "Nodal x components", "Nodal y components", "Nodal z components"};

  PetscFunctionBegin;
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

PetscErrorCode AMSDestroy(AMS *ams)
{
  PetscFunctionBegin;
  PetscCall(FreeMatrices(ams));
  for (int s = 0; s < AMS_SPACES; s++) PetscCall(PCDestroy(&ams->spaces[s].pc));
  *ams = (AMS){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
