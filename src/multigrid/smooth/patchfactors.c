/* Factors the patches. LAPACK has no complex symmetric factorization that reveals the rank, and on ten unknowns its calls would cost more
   than the arithmetic. */
#include "multigrid/smooth/patches.h"
#include "sys/collective.h"
#include "sys/memory.h"

/* A pivot below this share of the diagonal is rounding: a gradient in a region that has no mass term. Its unknown leaves the patch. */
static const double null_pivot = 1e-12;
/* The next unknown in line is the pivot, unless its square is below this share of the largest. The small pivots then come last. */
static const double pivot_threshold = 0.01;

/* The lower triangle of a patch's matrix, scaled to a unit diagonal, by rows. Elimination turns its first rows into those of L^-1. */
typedef struct {
  int      n;
  size_t   stride; /* a whole number of Quads */
  double  *re, *im;
  double  *pivotRe, *pivotIm; /* the row that is being subtracted */
  double  *scale, *floor;     /* the second is the square of a pivot that counts as null */
  int32_t *unknown;
} Dense;

#define Swap(type, a, b)                                                                                                                   \
  do {                                                                                                                                     \
    const type kept = (a);                                                                                                                 \
    (a) = (b), (b) = kept;                                                                                                                 \
  } while (0)

static inline Pair At(const Dense *d, int i, int j)
{
  return (Pair){d->re[i * d->stride + j], d->im[i * d->stride + j]};
}

/* place has each node's first row in the patch, and -1 for the nodes outside it. */
INLINE void GatherNode(const Overlap *overlap, const int32_t place[], int32_t v, int bs, Dense *d)
{
  const uint32_t row = (uint32_t)place[v];

  for (int part = 0; part < 2; part++) {
    const RowPart from = OverlapRow(overlap, v, part);
    const RealCSR csr  = *from.csr;

    for (int32_t k = from.first; k < from.end; k++) {
      const uint32_t column = (uint32_t)place[csr.j[k] + from.offset];

      if (column > row) continue;
      for (int e = 0; e < bs * bs; e++) {
        const size_t at = (row + e / bs) * d->stride + column + e % bs;

        d->re[at] = csr.a[(size_t)k * bs * bs + e];
        if (csr.im) d->im[at] = csr.im[(size_t)k * bs * bs + e];
      }
    }
  }
}

static void Gather(const Overlap *overlap, const Entities *entities, const int32_t leaders[], int32_t count, int32_t place[], Dense *d)
{
  const int bs = overlap->S->br;

  d->n = 0;
  for (int32_t k = 0; k < count; k++) {
    for (int32_t v = leaders[k]; v >= 0; v = entities->next[v]) {
      place[v] = d->n;
      for (int r = 0; r < bs; r++) d->unknown[d->n++] = v * bs + r;
    }
  }
  d->stride = ((size_t)d->n + 3) / 4 * 4;
  memset(d->re, 0, d->n * d->stride * sizeof(double));
  memset(d->im, 0, d->n * d->stride * sizeof(double));
  for (int i = 0; i < d->n; i += bs) {
    if (bs == 1) GatherNode(overlap, place, d->unknown[i], 1, d);
    else GatherNode(overlap, place, d->unknown[i] / bs, bs, d);
  }
  for (int i = 0; i < d->n; i += bs) place[d->unknown[i] / bs] = -1;
}

/* In a hierarchical basis of edge elements a gradient has a row of its own, which may be all rounding. Only the rest of its entity shows it. */
static void Scale(const Entities *entities, int bs, PetscBool edges, Dense *d)
{
  for (int first = 0, end = 0; first < d->n; first = end) {
    double largest = 0;

    for (; end < d->n && entities->leader[d->unknown[end] / bs] == d->unknown[first] / bs; end++) {
      d->scale[end] = sqrt(PairSquare(At(d, end, end)));
      largest       = PetscMax(largest, d->scale[end]);
    }
    for (int i = first; i < end; i++) {
      const double size = edges ? PetscMax(d->scale[i], PetscSqr(null_pivot) * largest) : d->scale[i];

      d->floor[i] = PetscSqr(edges && size > 0 ? null_pivot * largest / size : null_pivot);
      d->scale[i] = size > 0 ? 1 / sqrt(size) : 1;
    }
  }
  for (int i = 0; i < d->n; i++) {
    for (int j = 0; j <= i; j++)
      d->re[i * d->stride + j] *= d->scale[i] * d->scale[j], d->im[i * d->stride + j] *= d->scale[i] * d->scale[j];
  }
}

/* -1 where only null pivots are left. */
static int ChoosePivot(const Dense *d, int k)
{
  double largest = 0, next = 0;
  int    best = -1;

  for (int i = k; i < d->n; i++) {
    const double square = PairSquare(At(d, i, i));

    if (!(square > d->floor[i])) continue;
    if (i == k) next = square;
    if (square > largest) largest = square, best = i;
  }
  return next > pivot_threshold * largest ? k : best;
}

/* Exchanges the unknowns k and p > k. */
static void Exchange(Dense *d, int k, int p)
{
  for (int part = 0; part < 2; part++) {
    double *const a = part ? d->im : d->re;
    const size_t  s = d->stride;

    for (int j = 0; j < k; j++) Swap(double, a[k * s + j], a[p * s + j]);
    for (int j = k + 1; j < p; j++) Swap(double, a[j * s + k], a[p * s + j]);
    for (int i = p + 1; i < d->n; i++) Swap(double, a[i * s + k], a[i * s + p]);
    Swap(double, a[k * s + k], a[p * s + p]);
  }
  Swap(double, d->scale[k], d->scale[p]);
  Swap(double, d->floor[k], d->floor[p]);
  Swap(int32_t, d->unknown[k], d->unknown[p]);
}

/* Leaves row k of L^-1 in the pivot's row, and takes its multiples from the rows below. */
INLINE void Eliminate(Dense d, int k, Pair inverse)
{
  for (int j = 0; j < (int)d.stride; j++) {
    const Pair entry = j < k ? At(&d, k, j) : j > k && j < d.n ? At(&d, j, k) : (Pair){j == k, 0};

    d.pivotRe[j] = entry[0], d.pivotIm[j] = entry[1];
  }
  for (int i = k + 1; i < d.n; i++) d.re[i * d.stride + k] = d.im[i * d.stride + k] = 0;
  for (int i = k + 1; i < d.n; i++) {
    const Pair  l  = PairTimes(inverse, (Pair){d.pivotRe[i], d.pivotIm[i]});
    Quad *const re = (Quad *)(d.re + i * d.stride), *const im = (Quad *)(d.im + i * d.stride);

    if (l[0] == 0 && l[1] == 0) continue;
    for (int q = 0; q <= i / 4; q++) {
      const Quad p = ((const Quad *)d.pivotRe)[q], t = ((const Quad *)d.pivotIm)[q];

      re[q] = re[q] - l[0] * p + l[1] * t;
      im[q] = im[q] - l[0] * t - l[1] * p;
    }
  }
}

/* Either root will do. */
static inline Pair SquareRoot(Pair z)
{
  const double larger = sqrt((sqrt(PairSquare(z)) + fabs(z[0])) / 2), smaller = z[1] / (2 * larger);

  return z[0] >= 0 ? (Pair){larger, smaller} : (Pair){smaller, larger};
}

/* Writes M, and gives its rank. */
INLINE int FactorDense(Dense *d, float M[], PatchPivots *squares)
{
  memset(M, 0, PatchFactorFloats((size_t)d->n) * sizeof(float));
  for (int k = 0; k < d->n; k++) {
    const int p = ChoosePivot(d, k);

    if (p < 0) return k;
    if (p > k) Exchange(d, k, p);
    const Pair pivot = At(d, k, k), inverse = (Pair){pivot[0], -pivot[1]} / PairSquare(pivot), root = SquareRoot(inverse);
    float     *row = M + PatchFactorFloats((size_t)k / 2 * 2) + k % 2 * 4;

    squares->least    = PetscMin(squares->least, PairSquare(pivot));
    squares->faintest = PetscMin(squares->faintest, PairSquare(pivot) * PetscSqr(null_pivot) / d->floor[k]);
    Eliminate(*d, k, inverse);
    for (int j = 0; j <= k; j++) {
      const Pair entry = d->scale[j] * PairTimes(root, (Pair){d->pivotRe[j], d->pivotIm[j]});

      row[j / 2 * 8 + j % 2 * 2] = (float)entry[0], row[j / 2 * 8 + j % 2 * 2 + 1] = (float)entry[1];
    }
  }
  return d->n;
}

DISPATCHED(Factor, (Dense * d, float M[], PatchPivots *squares, int *rank), (d, M, squares, rank), *rank = FactorDense(d, M, squares))

PetscErrorCode PatchesFactor(const Overlap *overlap, const Entities *entities, const Schedule *schedule, PetscBool edges, Patches *level,
                             PatchPivots *pivots)
{
  size_t      unknowns = 0, floats = 0, largest = 0;
  PatchPivots squares = {1, 1};
  int32_t    *place;
  Dense       d;

  PetscFunctionBegin;
  for (int32_t p = 0; p < schedule->count; p++) {
    size_t n = 0;

    for (int32_t k = schedule->start[p]; k < schedule->start[p + 1]; k++) {
      for (int32_t v = schedule->member[k]; v >= 0; v = entities->next[v]) n += level->bs;
    }
    unknowns += n + n % 2, floats += PatchFactorFloats(n), largest = PetscMax(largest, n + 3);
  }
  PetscCall(MallocLarge(unknowns, &level->unknowns));
  PetscCall(MallocLarge(floats, &level->factors));
  PetscCall(PetscMalloc1(2 * largest + 1, &level->room));
  PetscCall(PetscMalloc7(largest * largest, &d.re, largest * largest, &d.im, largest, &d.pivotRe, largest, &d.pivotIm, largest, &d.scale,
                         largest, &d.floor, largest, &d.unknown));
  PetscCall(PetscMalloc1(entities->n + 1, &place));
  for (int32_t v = 0; v < entities->n; v++) place[v] = -1;
  for (int32_t p = 0; p < schedule->count; p++) {
    Patch *const patch = level->patches + p;
    int          rank  = 0;

    Gather(overlap, entities, schedule->member + schedule->start[p], schedule->start[p + 1] - schedule->start[p], place, &d);
    Scale(entities, level->bs, edges, &d);
    Factor(&d, level->factors + patch->factor, &squares, &rank);
    const int32_t first = schedule->member[schedule->start[p]];
    const int bare = edges && !entities->covers[first] && entities->next[first] < 0 && level->bs == 1 && OverlapDegree(overlap, first) > 1;

    if (rank < d.n || bare) squares.least = 0;
    for (int i = 0; i < rank + rank % 2; i++) level->unknowns[patch->unknown + i] = i < rank ? d.unknown[i] : level->n;
    patch[1].unknown = patch->unknown + rank + rank % 2;
    patch[1].factor  = patch->factor + PatchFactorFloats((size_t)rank);
  }
  PetscCall(PetscFree(place));
  PetscCall(PetscFree7(d.re, d.im, d.pivotRe, d.pivotIm, d.scale, d.floor, d.unknown));
  *pivots = (PatchPivots){sqrt(squares.least), sqrt(squares.faintest)};
  PetscCall(AllReduce(overlap->S->comm, pivots, 2, MPI_DOUBLE, MPI_MIN));
  PetscFunctionReturn(PETSC_SUCCESS);
}
