/* The way down and the way up on one level. Each sends both parts in one exchange, while the rows inside the band are transferred. */
#include "backends/amg/level.h"

/* How far the transfer has come, in rows and in the list of border rows. */
typedef struct {
  int32_t row, border;
} Front;

static void RestrictUpTo(const Level *level, const Kernels *kernels, int32_t end, Front *front, Pair coarse[])
{
  if (end <= front->row) return;
  kernels->restrictRows(level, front->row, end, coarse);
  for (; front->border < level->nborder && level->border[front->border] < end; front->border++)
    level->borderR[front->border] = level->ring[level->border[front->border] & level->mask].sum;
  front->row = end;
}

static PetscErrorCode LogFlops(const Level *level)
{
  return PetscLogFlops(8.0 * level->L.start[level->m] + 4.0 * level->P.start[level->m] + 2.0 * level->m);
}

PetscErrorCode LevelDown(const Level *level, const Kernels *kernels, const RealStream *stream, Pair coarse[])
{
  Pair *const x = stream->x, *const ghosts = level->borderX + level->nborder;
  Front front = {0, 0};

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(coarse, level->mcoarse + level->ncoarseGhost + 1)); /* P's zeros need a column even where there is none */
  for (int32_t lo = 0, hi; lo < level->m; lo = hi) {
    hi = lo + PetscMin(LEVEL_CHUNK, level->m - lo);
    if (stream->produce) stream->produce(stream->context, lo, hi, x);
    kernels->sweepDown(level, lo, hi, stream->produce ? x : stream->b, x);
    RestrictUpTo(level, kernels, hi - level->band, &front, coarse);
  }
  for (int32_t b = 0; b < level->nborder; b++) level->borderX[b] = x[level->border[b]];
  if (level->coarseHalo) PetscCall(PetscSFBcastBegin(level->halo, MPIU_SCALAR, level->borderX, ghosts, MPI_REPLACE));
  RestrictUpTo(level, kernels, level->m, &front, coarse);
  if (level->coarseHalo) PetscCall(PetscSFBcastEnd(level->halo, MPIU_SCALAR, level->borderX, ghosts, MPI_REPLACE));
  for (int32_t b = 0; b < level->nborder; b++)
    RealRowScatter(&level->borderP, b, level->borderR[b] - RealRowTimes(&level->coupling, b, level->borderX), coarse);
  if (level->coarseHalo) {
    PetscCall(PetscSFReduceBegin(level->coarseHalo, MPIU_SCALAR, coarse + level->mcoarse, coarse, MPIU_SUM));
    PetscCall(PetscSFReduceEnd(level->coarseHalo, MPIU_SCALAR, coarse + level->mcoarse, coarse, MPIU_SUM));
  }
  PetscCall(LogFlops(level));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void InterpolateDownTo(const Level *level, const Kernels *kernels, int32_t start, Front *front, const Pair coarse[])
{
  start = PetscMax(start, 0);
  if (start >= front->row) return;
  kernels->interpolate(level, start, front->row, coarse);
  front->row = start;
}

PetscErrorCode LevelUp(const Level *level, const Kernels *kernels, const RealStream *stream, Pair coarse[])
{
  Pair *const x = stream->x, *const ghosts = level->borderX + level->nborder;
  Front front = {level->m, level->nborder};

  PetscFunctionBegin;
  if (level->coarseHalo) {
    PetscCall(PetscSFBcastBegin(level->coarseHalo, MPIU_SCALAR, coarse, coarse + level->mcoarse, MPI_REPLACE));
    PetscCall(PetscSFBcastEnd(level->coarseHalo, MPIU_SCALAR, coarse, coarse + level->mcoarse, MPI_REPLACE));
  }
  for (int32_t b = 0; b < level->nborder; b++) {
    level->borderR[b] = RealRowTimes(&level->borderP, b, coarse);
    level->borderX[b] = x[level->border[b]] + level->borderR[b];
  }
  if (level->halo) PetscCall(PetscSFBcastBegin(level->halo, MPIU_SCALAR, level->borderX, ghosts, MPI_REPLACE));
  InterpolateDownTo(level, kernels, level->m - level->band, &front, coarse);
  if (level->halo) PetscCall(PetscSFBcastEnd(level->halo, MPIU_SCALAR, level->borderX, ghosts, MPI_REPLACE));
  for (int32_t hi = level->m, lo; hi > 0; hi = lo) {
    lo = PetscMax(hi - LEVEL_CHUNK, 0);
    InterpolateDownTo(level, kernels, lo - level->band, &front, coarse);
    while (front.border > 0 && level->border[front.border - 1] >= front.row) {
      const int32_t b = --front.border;

      level->ring[level->border[b] & level->mask] = (Slot){-RealRowTimes(&level->coupling, b, level->borderX), level->borderR[b]};
    }
    kernels->sweepUp(level, lo, hi, x);
    if (stream->consume) stream->consume(stream->context, lo, hi, x);
  }
  PetscCall(LogFlops(level));
  PetscFunctionReturn(PETSC_SUCCESS);
}
