#include "multigrid/cycle.h"
#include "sys/collective.h"
#include "sys/package.h"

static PetscErrorCode NeedsComplexSmoother(const RealMat *S, PetscBool *needs)
{
  double turned = 0;

  PetscFunctionBegin;
  *needs = PETSC_FALSE;
  if (!S->own.im || S->br > 1) PetscFunctionReturn(PETSC_SUCCESS);
  for (int32_t i = 0; i < S->m; i++) turned += PlanRowIsTurned(S->own.a[S->own.i[i]], S->own.im[S->own.i[i]]);
  PetscCall(AllReduce(S->comm, &turned, 1, MPI_DOUBLE, MPI_SUM));
  if (PlanComplexSmoother(turned / (double)S->rows->N)) *needs = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CycleTakeLevel(Cycle *cycle, const RealMat *S, RealMat *P, const Level *made)
{
  enum { ENTRIES, RANKS, NEGATIVE, TOTALS };
  const size_t size           = (size_t)S->br * S->br;
  int64_t      totals[TOTALS] = {(int64_t)(RealMatLocalEntries(S) * size), S->m > 0, 0};
  Level       *level          = &cycle->levels[cycle->nlevels];

  PetscFunctionBegin;
  for (int32_t i = 0; i < S->m; i++) {
    for (int r = 0; r < S->br; r++) totals[NEGATIVE] += S->own.a[S->own.i[i] * size + r * (S->br + 1)] < 0;
  }
  PetscCall(AllReduce(S->comm, totals, TOTALS, MPI_INT64_T, MPI_SUM));
  *level            = *made;
  level->rows       = (int64_t)S->rows->N * S->br;
  level->bs         = S->br;
  level->entries    = totals[ENTRIES];
  level->ranks      = (int)totals[RANKS];
  level->indefinite = totals[NEGATIVE] ? PETSC_TRUE : PETSC_FALSE;
  if (P && cycle->keep) cycle->transfers[cycle->nlevels] = RealMatReference(P);
  cycle->nlevels++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CycleAddLevel(Cycle *cycle, RealMat *S, RealMat *P)
{
  PetscFunctionBegin;
  PetscCheck(cycle->nlevels < CYCLE_MAX_LEVELS, S->comm, PETSC_ERR_SUP, "The hierarchy has more than %d levels: coarsen faster",
             CYCLE_MAX_LEVELS);
  PetscCall(PetscLogEventBegin(RealAMG_Pack, 0, 0, 0, 0));
  if (!P && S->rows->N * S->br <= COARSEST_LIMIT) {
    RealMat *expanded;

    PetscCall(RealMatExpand(S, &expanded));
    PetscCall(CoarsestCreate(expanded, cycle->nullity, cycle->levels[0].rows, &cycle->coarsest));
    PetscCall(RealMatDestroy(&expanded));
  } else {
    PetscBool imaginary = PETSC_FALSE;
    Level     level;

    PetscCall(NeedsComplexSmoother(S, &imaginary));
    PetscCall(LevelCreateFused(S, P, imaginary, &level));
    PetscCall(CycleTakeLevel(cycle, S, P, &level));
  }
  PetscCall(PetscLogEventEnd(RealAMG_Pack, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveLast(const Cycle *cycle, const RealStream *stream)
{
  int32_t m = cycle->coarsest.m;

  PetscFunctionBegin;
  if (cycle->factored.pc) m = (int32_t)cycle->factored.rows;
  PetscCall(RealStreamProduceAll(stream, m));
  PetscCall(CoarsestSolve(&cycle->coarsest, stream->width, stream->x));
  PetscCall(FactoredSolve(&cycle->factored, stream->width, stream->x));
  if (stream->consume) stream->consume(stream->context, 0, m, stream->x);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Visit(const Cycle *cycle, int l, const RealStream *stream)
{
  const Level *level  = &cycle->levels[l];
  Pair        *coarse = NULL;

  PetscFunctionBegin;
  if (l == cycle->nlevels) {
    PetscCall(SolveLast(cycle, stream));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (l == 0) PetscCall(PetscLogEventBegin(RealAMG_Finest, 0, 0, 0, 0));
  PetscCall(level->kind->down(level->data, cycle->wide, stream, &coarse));
  if (l == 0) PetscCall(PetscLogEventEnd(RealAMG_Finest, 0, 0, 0, 0));
  PetscCall(Visit(cycle, l + 1, &(RealStream){.b = coarse, .x = coarse, .width = stream->width}));
  if (l == 0) PetscCall(PetscLogEventBegin(RealAMG_Finest, 0, 0, 0, 0));
  PetscCall(level->kind->up(level->data, cycle->wide, stream));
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

static int64_t CountOnLastLevel(const Cycle *cycle)
{
  return cycle->factored.group ? cycle->factored.outcome.negative : cycle->coarsest.negative;
}

int64_t CycleCountNegativeModes(const Cycle *cycle)
{
  for (int l = 0; l < cycle->nlevels; l++) {
    if (cycle->levels[l].indefinite) return cycle->levels[l].rows;
  }
  return CountOnLastLevel(cycle);
}

PetscErrorCode CycleView(const Cycle *cycle, PetscViewer viewer)
{
  const int64_t negative = CountOnLastLevel(cycle);

  PetscFunctionBegin;
  for (int l = 0; l < cycle->nlevels; l++) {
    const Level *level      = &cycle->levels[l];
    char         blocks[32] = "";

    if (level->bs > 1) PetscCall(PetscSNPrintf(blocks, sizeof(blocks), " in blocks of %d", level->bs));
    PetscCall(PetscViewerASCIIPrintf(viewer, "  level %d: %lld rows, %.1f entries a row%s, on %d rank%s\n", l, (long long)level->rows,
                                     (double)level->entries / (double)level->rows, blocks, level->ranks, level->ranks == 1 ? "" : "s"));
    if (level->smoother[0]) PetscCall(PetscViewerASCIIPrintf(viewer, "    smoothed by %s\n", level->smoother));
  }
  if (cycle->coarsest.n) PetscCall(PetscViewerASCIIPrintf(viewer, "  level %d: %d rows, dense\n", cycle->nlevels, cycle->coarsest.n));
  if (cycle->factored.group) {
    const FactoredOutcome *last = &cycle->factored.outcome;

    PetscCall(PetscViewerASCIIPrintf(viewer, "  level %d: %lld rows, factored by %s, on %d rank%s\n", cycle->nlevels, (long long)last->rows,
                                     last->text, last->ranks, last->ranks == 1 ? "" : "s"));
  }
  if (negative) PetscCall(PetscViewerASCIIPrintf(viewer, "    negative modes: %lld\n", (long long)negative));
  if (cycle->nlevels)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  %s kernels, moving %.0f bytes a cycle on the first rank's finest level\n",
                                     cycle->wide ? "avx2" : "portable", cycle->levels[0].bytes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CycleClear(Cycle *cycle)
{
  PetscFunctionBegin;
  for (int l = 0; l < cycle->nlevels; l++) {
    PetscCall(cycle->levels[l].kind->destroy(cycle->levels[l].data));
    cycle->levels[l] = (Level){0};
  }
  PetscCall(CoarsestDestroy(&cycle->coarsest));
  cycle->nlevels = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CycleForgetTransfers(Cycle *cycle)
{
  PetscFunctionBegin;
  for (int l = 0; l < CYCLE_MAX_LEVELS; l++) PetscCall(RealMatDestroy(&cycle->transfers[l]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CycleDestroy(Cycle *cycle)
{
  PetscFunctionBegin;
  PetscCall(CycleClear(cycle));
  PetscCall(CycleForgetTransfers(cycle));
  PetscCall(FactoredDestroy(&cycle->factored));
  PetscFunctionReturn(PETSC_SUCCESS);
}
