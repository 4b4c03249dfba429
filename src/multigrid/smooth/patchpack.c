/* Packs the rows into bundles, in the order in which the way down first meets them. */
#include "multigrid/smooth/patches.h"
#include "sys/memory.h"
#include <float.h>

typedef struct {
  int32_t first, last;
} Span;

typedef struct {
  const Overlap  *overlap;
  const Entities *entities;
  Span           *visited; /* for each leader, by this rank's patches */
  Span           *changes; /* for each node. A shared one may change at any time. */
  int32_t        *bundle;  /* each leader's first, or -1 */
  int32_t        *place;   /* of each node among the columns of the entity at hand */
} Packer;

static const Span always = {-1, INT32_MAX};

static void FindSpans(const Schedule *schedule, Packer *packer)
{
  const Entities *entities = packer->entities;

  for (int32_t v = 0; v < entities->n; v++) packer->visited[v] = always, packer->bundle[v] = -1;
  for (int32_t p = 0; p < schedule->count; p++) {
    for (int32_t k = schedule->start[p]; k < schedule->start[p + 1]; k++) {
      Span *span = packer->visited + schedule->member[k];

      *span = (Span){span->first < 0 ? p : span->first, p};
    }
  }
  for (int32_t v = 0; v < entities->n; v++) packer->changes[v] = schedule->shared[v] ? always : packer->visited[entities->leader[v]];
}

/* Whether the column is still zero in all of the entity's patches. */
static inline int IsLater(Span column, Span entity)
{
  return column.first >= entity.last;
}

/* Sorts the columns of an entity into their two groups. */
INLINE void PlaceColumns(const Packer *packer, int32_t leader, int bs, Bundle *bundle, int32_t columns[])
{
  const Span span    = packer->visited[leader];
  int32_t    earlier = 0, done = 0;

  for (int part = 0; part < 2; part++) {
    const RowPart row = OverlapRow(packer->overlap, leader, part);

    for (int32_t k = row.first; k < row.end; k++) {
      const Span column = packer->changes[row.csr->j[k] + row.offset];

      earlier += !IsLater(column, span), done += column.last < span.last;
    }
  }
  int32_t first = 0, second = (earlier * bs + 1) / 2 * 2;

  *bundle = (Bundle){.later = second, .resumed = done == earlier && span.first >= 0 ? second : 0};
  for (int part = 0; part < 2; part++) {
    const RowPart row = OverlapRow(packer->overlap, leader, part);

    for (int32_t k = row.first; k < row.end; k++) {
      const int32_t j = row.csr->j[k] + row.offset, later = IsLater(packer->changes[j], span), at = first + later * (second - first);

      first += bs * !later, second += bs * later;
      packer->place[j] = at;
      for (int c = 0; c < bs; c++) columns[at + c] = j * bs + c;
    }
  }
  if (first % 2) columns[first] = leader * bs;
  if (second % 2) columns[second++] = leader * bs;
  bundle->length = second;
}

INLINE void FillRow(const Packer *packer, const Patches *level, const Bundle *bundle, int r, int bs, int doubles)
{
  const int32_t v = bundle->row[r] / bs, component = bundle->row[r] % bs, *place = packer->place;
  const size_t  parts = (size_t)bundle->parts, stride = bundle->rows * parts;
  double *const exact   = doubles ? (double *)level->values + bundle->value + r * parts : NULL;
  float *const  rounded = doubles ? NULL : (float *)level->values + bundle->value + r * parts;

  for (int part = 0; part < 2; part++) {
    const RowPart row = OverlapRow(packer->overlap, v, part);
    const RealCSR csr = *row.csr;

    for (int32_t k = row.first; k < row.end; k++) {
      for (int c = 0; c < bs; c++) {
        const size_t from = ((size_t)k * bs + component) * bs + c, to = (place[csr.j[k] + row.offset] + c) * stride;

        if (doubles) exact[to] = csr.a[from];
        else rounded[to] = (float)csr.a[from];
        if (parts == 2 && doubles) exact[to + 1] = csr.im[from];
        else if (parts == 2) rounded[to + 1] = (float)csr.im[from];
      }
    }
  }
}

static int32_t CountUnknowns(const Entities *entities, int32_t leader, int bs)
{
  int32_t count = 0;

  for (int32_t v = leader; v >= 0; v = entities->next[v]) count += bs;
  return count;
}

static int32_t CountBundles(int32_t unknowns)
{
  return (unknowns + BUNDLE_ROWS - 1) / BUNDLE_ROWS;
}

/* A turn of the whole matrix by right angles leaves its rounding in the other part. */
static int IsComplex(const Packer *packer, int32_t leader, int bs)
{
  const size_t size  = (size_t)bs * bs;
  int          found = 0;

  for (int32_t v = leader; v >= 0 && !found; v = packer->entities->next[v]) {
    for (int part = 0; part < 2; part++) {
      const RowPart row = OverlapRow(packer->overlap, v, part);

      for (size_t k = row.first * size; k < row.end * size; k++) found |= fabs(row.csr->im[k]) > 2 * DBL_EPSILON * fabs(row.csr->a[k]);
    }
  }
  return found;
}

INLINE void PackEntityOfBlocks(const Packer *packer, int32_t leader, int bs, Patches *level)
{
  const RealMat *P = level->P;
  int32_t        v = leader, component = 0;
  Bundle         common;

  packer->bundle[leader] = level->nbundles;
  PlaceColumns(packer, leader, bs, &common, level->columns + level->ncolumns);
  common.column = level->ncolumns;
  common.parts  = (int16_t)(level->parts == 2 && IsComplex(packer, leader, bs) ? 2 : 1);
  level->ncolumns += common.length;
  while (v >= 0) {
    Bundle *bundle     = level->bundles + level->nbundles++;
    int     restricted = 0;

    *bundle       = common;
    bundle->value = level->nvalues;
    while (v >= 0 && bundle->rows < BUNDLE_ROWS) {
      if (v < P->m && (P->own.i[v] < P->own.i[v + 1] || P->ghost.i[v] < P->ghost.i[v + 1])) restricted = 1;
      bundle->row[bundle->rows++] = v * bs + component++;
      if (component == bs) component = 0, v = packer->entities->next[v];
    }
    const size_t size = level->doubles ? sizeof(double) : sizeof(float), count = (size_t)bundle->rows * bundle->parts * bundle->length;

    memset(level->values + level->nvalues * size, 0, count * size);
    for (int r = 0; r < bundle->rows; r++) {
      if (level->doubles) FillRow(packer, level, bundle, r, bs, 1);
      else FillRow(packer, level, bundle, r, bs, 0);
    }
    level->nvalues += count;
    if (restricted) level->residuals[level->nresiduals++] = level->nbundles - 1;
  }
}

static void PackEntity(const Packer *packer, int32_t leader, Patches *level)
{
  if (packer->bundle[leader] >= 0) return;
  if (level->bs == 1) PackEntityOfBlocks(packer, leader, 1, level);
  else PackEntityOfBlocks(packer, leader, level->bs, level);
}

/* The kernels load whole Quads, and so up to this many values beyond the last. */
enum { SPARE_VALUES = 4 };

PetscErrorCode PatchesPack(const Overlap *overlap, const Entities *entities, const Schedule *schedule, Patches *level)
{
  const size_t bytes   = level->doubles ? sizeof(double) : sizeof(float);
  Packer       packer  = {.overlap = overlap, .entities = entities};
  size_t       bundles = 0, columns = 0, values = 0, visits = 0, longest = 0;

  PetscFunctionBegin;
  PetscCall(
      PetscMalloc4(entities->n, &packer.visited, entities->n, &packer.changes, entities->n, &packer.bundle, entities->n, &packer.place));
  FindSpans(schedule, &packer);
  for (int32_t v = 0; v < entities->n; v++) {
    if (entities->leader[v] != v) continue;
    const size_t rows = (size_t)CountUnknowns(entities, v, level->bs), length = (size_t)OverlapDegree(overlap, v) * level->bs + 2;

    bundles += CountBundles((int32_t)rows), columns += length, values += rows * length * level->parts;
    longest = PetscMax(longest, length);
  }
  for (int32_t k = 0; k < schedule->start[schedule->count]; k++)
    visits += CountBundles(CountUnknowns(entities, schedule->member[k], level->bs));
  PetscCall(MallocLarge(bundles, &level->bundles));
  PetscCall(MallocLarge(bundles, &level->residuals));
  PetscCall(MallocLarge(columns + longest, &level->columns));
  PetscCall(MallocLarge((values + SPARE_VALUES) * bytes, &level->values));
  PetscCall(MallocLarge(visits, &level->visits));
  visits = 0;
  for (int32_t p = 0; p < schedule->count; p++) {
    for (int32_t k = schedule->start[p]; k < schedule->start[p + 1]; k++) {
      const int32_t leader = schedule->member[k];

      PackEntity(&packer, leader, level);
      for (int32_t b = 0, count = CountBundles(CountUnknowns(entities, leader, level->bs)); b < count; b++)
        level->visits[visits++] = packer.bundle[leader] + b;
    }
    level->patches[p + 1].visit = visits;
  }
  /* The rows that only other ranks' patches hold have a residual too. */
  for (int32_t v = 0; v < overlap->S->m; v++) PackEntity(&packer, entities->leader[v], level);
  /* Looking ahead, the kernels read one list of columns for the length of another. */
  PetscCall(PetscArrayzero(level->columns + level->ncolumns, longest));
  PetscCall(PetscArrayzero(level->values + level->nvalues * bytes, SPARE_VALUES * bytes));
  PetscCall(PetscFree4(packer.visited, packer.changes, packer.bundle, packer.place));
  PetscFunctionReturn(PETSC_SUCCESS);
}
