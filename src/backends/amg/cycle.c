#include "backends/amg/cycle.h"
#include "sys/memory.h"
#include "sys/package.h"

PetscErrorCode CycleAddLevel(Cycle *cycle, const RealMat *S, const RealMat *P)
{
  Level *level = &cycle->levels[cycle->nlevels];

  PetscFunctionBegin;
  PetscCheck(cycle->nlevels < CYCLE_MAX_LEVELS, S->comm, PETSC_ERR_SUP, "The hierarchy has more than %d levels: coarsen faster",
             CYCLE_MAX_LEVELS);
  PetscCall(PetscLogEventBegin(RealAMG_Pack, 0, 0, 0, 0));
  if (!P && S->rows->N <= COARSEST_LIMIT) PetscCall(CoarsestCreate(S, cycle->nullity, cycle->levels[0].rows, &cycle->coarsest));
  else {
    PetscCall(LevelCreate(S, P, level));
    PetscCall(MallocLarge(level->mcoarse + level->ncoarseGhost, &level[1].x));
    cycle->nlevels++;
  }
  PetscCall(PetscLogEventEnd(RealAMG_Pack, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveWhole(const Coarsest *coarsest, const RealStream *stream)
{
  PetscFunctionBegin;
  if (stream->produce) stream->produce(stream->context, 0, coarsest->m, stream->x);
  else if (stream->x != stream->b) PetscCall(PetscArraycpy(stream->x, stream->b, coarsest->m));
  PetscCall(CoarsestSolve(coarsest, stream->x));
  if (stream->consume) stream->consume(stream->context, 0, coarsest->m, stream->x);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Visit(const Cycle *cycle, int l, const RealStream *stream)
{
  const Level *level = &cycle->levels[l];

  PetscFunctionBegin;
  if (l == cycle->nlevels) {
    PetscCall(SolveWhole(&cycle->coarsest, stream));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  const RealStream below = {.b = level[1].x, .x = level[1].x};

  if (l == 0) PetscCall(PetscLogEventBegin(RealAMG_Finest, 0, 0, 0, 0));
  PetscCall(LevelDown(level, cycle->kernels, stream, below.x));
  if (l == 0) PetscCall(PetscLogEventEnd(RealAMG_Finest, 0, 0, 0, 0));
  PetscCall(Visit(cycle, l + 1, &below));
  if (l == 0) PetscCall(PetscLogEventBegin(RealAMG_Finest, 0, 0, 0, 0));
  PetscCall(LevelUp(level, cycle->kernels, stream, below.x));
  if (l == 0) PetscCall(PetscLogEventEnd(RealAMG_Finest, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CycleApply(const Cycle *cycle, const RealStream *stream)
{
  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(RealAMG_Cycle, 0, 0, 0, 0));
  PetscCall(Visit(cycle, 0, stream));
  PetscCall(PetscLogEventEnd(RealAMG_Cycle, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool CycleIsIndefinite(const Cycle *cycle)
{
  for (int l = 0; l < cycle->nlevels; l++) {
    if (cycle->levels[l].indefinite) return PETSC_TRUE;
  }
  return cycle->coarsest.indefinite;
}

PetscErrorCode CycleView(const Cycle *cycle, PetscViewer viewer)
{
  PetscFunctionBegin;
  for (int l = 0; l < cycle->nlevels; l++) {
    const Level *level = &cycle->levels[l];

    PetscCall(PetscViewerASCIIPrintf(viewer, "  level %d: %lld rows, %.1f entries a row, on %d rank%s\n", l, (long long)level->rows,
                                     (double)level->entries / (double)level->rows, level->ranks, level->ranks == 1 ? "" : "s"));
  }
  if (cycle->coarsest.n) PetscCall(PetscViewerASCIIPrintf(viewer, "  level %d: %d rows, dense\n", cycle->nlevels, cycle->coarsest.n));
  if (cycle->nlevels)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  %s kernels, moving %.0f bytes a cycle on the first rank's finest level\n",
                                     cycle->kernels->name, LevelBytes(&cycle->levels[0])));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CycleDestroy(Cycle *cycle)
{
  PetscFunctionBegin;
  for (int l = 0; l <= cycle->nlevels; l++) PetscCall(LevelDestroy(&cycle->levels[l]));
  PetscCall(CoarsestDestroy(&cycle->coarsest));
  cycle->nlevels = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
