/* The way down and the way up on one level. Each sends all of its vectors in one exchange, while the rows inside the band are transferred. */
#include "multigrid/smooth/fused.h"
#include "sys/aij.h"

typedef struct {
  const Fused   *level;
  const Kernels *kernels;
  int            width, node; /* the Pairs of an unknown, and of a row */
  MPI_Datatype   fine, coarse;
  int32_t        row, border; /* how far the transfer has come, in rows and in the list of border rows */
} Pass;

static PetscErrorCode PassBegin(const Fused *level, const KernelSet *set, int width, Pass *pass)
{
  const int plain = level->L.stride == 2 && level->P.stride == 2;

  PetscFunctionBegin;
  *pass = (Pass){.level = level, .kernels = &set->panel, .width = width, .node = level->bs * width};
  if (width == 1) pass->kernels = plain ? &set->plain : &set->vector;
  PetscCall(DoublesType(2 * pass->node, &pass->fine));
  PetscCall(DoublesType(2 * level->bc * width, &pass->coarse));
  PetscCall(PetscLogFlops(width * (8.0 * level->L.start[level->m] * (level->L.stride - 1) +
                                   4.0 * level->P.start[level->m] * (level->P.stride - 1) + 2.0 * level->m * level->bs)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static Pair *BorderSlot(const Pass *pass, int32_t b)
{
  return pass->level->ring + (size_t)(pass->level->border[b] & pass->level->mask) * 2 * pass->node;
}

/* y += sign times row b of a border matrix times x; or with transpose, y += its transpose times x. */
INLINE void AddBorderRow(const RealCSR *csr, int32_t b, int rows, int columns, int width, int transpose, double sign, const Pair x[],
                         Pair y[])
{
  for (int32_t k = csr->i[b]; k < csr->i[b + 1]; k++) {
    for (int r = 0; r < rows; r++) {
      for (int c = 0; c < columns; c++) {
        const size_t near = (size_t)r * width, far = ((size_t)csr->j[k] * columns + c) * width;
        const double a = sign * csr->a[((size_t)k * rows + r) * columns + c];

        for (int v = 0; v < width; v++) {
          if (transpose) y[far + v] += a * x[near + v];
          else if (csr->im) y[near + v] += PairTimes((Pair){a, sign * csr->im[k]}, x[far + v]);
          else y[near + v] += a * x[far + v];
        }
      }
    }
  }
}

INLINE void AddBorder(const Pass *pass, const RealCSR *csr, int32_t b, int columns, int transpose, double sign, const Pair x[], Pair y[])
{
  if (pass->node == 1 && columns == 1) AddBorderRow(csr, b, 1, 1, 1, transpose, sign, x, y);
  else if (pass->node == 3 && columns == 3) AddBorderRow(csr, b, 3, 3, 1, transpose, sign, x, y);
  else AddBorderRow(csr, b, pass->level->bs, columns, pass->width, transpose, sign, x, y);
}

static void RestrictUpTo(Pass *pass, int32_t end)
{
  const Fused *level = pass->level;

  if (end <= pass->row) return;
  pass->kernels->restrictRows(level, pass->row, end, level->coarse);
  for (; pass->border < level->nborder && level->border[pass->border] < end; pass->border++) {
    for (int k = 0; k < pass->node; k++) level->borderR[(size_t)pass->border * pass->node + k] = BorderSlot(pass, pass->border)[k];
  }
  pass->row = end;
}

PetscErrorCode FusedDown(void *data, PetscBool wide, const RealStream *stream, Pair *restricted[])
{
  PetscFunctionBegin;
  PetscCall(FusedMakeRoom((Fused *)data, stream->width));
  const Fused *level = (const Fused *)data;
  const size_t node = (size_t)level->bs * stream->width, below = (size_t)level->bc * stream->width;
  Pair *const x = stream->x, *const ghosts = level->borderX + level->nborder * node, *const coarse = level->coarse;
  Pass pass;

  *restricted = coarse;
  PetscCall(PassBegin(level, KernelsGet(wide), stream->width, &pass));
  /* P's zeros need a column even where there is none. */
  PetscCall(PetscArrayzero(coarse, (level->mcoarse + level->ncoarseGhost + 1) * below));
  for (int32_t lo = 0, hi; lo < level->m; lo = hi) {
    hi = lo + PetscMin(FUSED_CHUNK, level->m - lo);
    if (stream->produce) stream->produce(stream->context, lo * level->bs, hi * level->bs, x);
    pass.kernels->sweepDown(level, lo, hi, stream->produce ? x : stream->b, x);
    RestrictUpTo(&pass, hi - level->band);
  }
  for (int32_t b = 0; b < level->nborder; b++) {
    for (size_t k = 0; k < node; k++) level->borderX[b * node + k] = x[level->border[b] * node + k];
  }
  if (level->coarseHalo) PetscCall(PetscSFBcastBegin(level->halo, pass.fine, level->borderX, ghosts, MPI_REPLACE));
  RestrictUpTo(&pass, level->m);
  if (level->coarseHalo) PetscCall(PetscSFBcastEnd(level->halo, pass.fine, level->borderX, ghosts, MPI_REPLACE));
  for (int32_t b = 0; b < level->nborder; b++) {
    if (level->borderP.i[b] == level->borderP.i[b + 1]) continue;
    AddBorder(&pass, &level->coupling, b, level->bs, 0, -1, level->borderX, level->borderR + b * node);
    AddBorder(&pass, &level->borderP, b, level->bc, 1, 1, level->borderR + b * node, coarse);
  }
  if (level->coarseHalo) {
    PetscCall(PetscSFReduceBegin(level->coarseHalo, pass.coarse, coarse + level->mcoarse * below, coarse, MPI_SUM));
    PetscCall(PetscSFReduceEnd(level->coarseHalo, pass.coarse, coarse + level->mcoarse * below, coarse, MPI_SUM));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void InterpolateDownTo(Pass *pass, int32_t start)
{
  start = PetscMax(start, 0);
  if (start >= pass->row) return;
  pass->kernels->interpolate(pass->level, start, pass->row, pass->level->coarse);
  pass->row = start;
}

PetscErrorCode FusedUp(void *data, PetscBool wide, const RealStream *stream)
{
  const Fused *level = (const Fused *)data;
  const size_t node = (size_t)level->bs * stream->width, below = (size_t)level->bc * stream->width;
  Pair *const x = stream->x, *const ghosts = level->borderX + level->nborder * node, *const coarse = level->coarse;
  Pass pass;

  PetscFunctionBegin;
  PetscCall(PassBegin(level, KernelsGet(wide), stream->width, &pass));
  pass.row    = level->m;
  pass.border = level->nborder;
  if (level->coarseHalo) PetscCall(HaloFetch(level->coarseHalo, pass.coarse, coarse, coarse + level->mcoarse * below));
  PetscCall(PetscArrayzero(level->borderR, level->nborder * node));
  for (int32_t b = 0; b < level->nborder; b++) {
    AddBorder(&pass, &level->borderP, b, level->bc, 0, 1, coarse, level->borderR + b * node);
    for (size_t k = 0; k < node; k++) level->borderX[b * node + k] = x[level->border[b] * node + k] + level->borderR[b * node + k];
  }
  if (level->halo) PetscCall(PetscSFBcastBegin(level->halo, pass.fine, level->borderX, ghosts, MPI_REPLACE));
  InterpolateDownTo(&pass, level->m - level->band);
  if (level->halo) PetscCall(PetscSFBcastEnd(level->halo, pass.fine, level->borderX, ghosts, MPI_REPLACE));
  for (int32_t hi = level->m, lo; hi > 0; hi = lo) {
    lo = PetscMax(hi - FUSED_CHUNK, 0);
    InterpolateDownTo(&pass, lo - level->band);
    while (pass.border > 0 && level->border[pass.border - 1] >= pass.row) {
      const int32_t b    = --pass.border;
      Pair         *slot = BorderSlot(&pass, b);

      for (size_t k = 0; k < node; k++) slot[node + k] = level->borderR[b * node + k];
      AddBorder(&pass, &level->coupling, b, level->bs, 0, -1, level->borderX, slot);
    }
    pass.kernels->sweepUp(level, lo, hi, x);
    if (stream->consume) stream->consume(stream->context, lo * level->bs, hi * level->bs, x);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
