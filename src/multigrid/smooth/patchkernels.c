/* The inner loops of a level with patches, for each width and each precision, for any processor and for AVX2. */
#include "multigrid/smooth/patches.h"

#define Widen(a) ((Quad){(a)[0], (a)[1], (a)[2], (a)[3]})

/* Rows are asked for this many bundles before their turn, the x of their columns once those have come, and factors this many bytes before.
   The processor cannot foresee the way up. */
enum { BUNDLES_AHEAD = 6, X_AHEAD = 2, BYTES_AHEAD = 2048, CACHE_LINE = 64 };

/* A Quad of values is multiplied by the real and the imaginary part of x apart, so the loop is the same for real and complex values. */
INLINE void AddQuad(const char *values, int doubles, const double x[], int width, Quad re[], Quad im[])
{
  const Quad a = doubles ? *(const Quad *)values : Widen((const float *)values);

  for (size_t v = 0; v < (size_t)width; v++) re[v] += a * x[2 * v], im[v] += a * x[2 * v + 1];
}

/* Some of a bundle's columns. */
typedef struct {
  const uint32_t *column;
  const char     *value;
  size_t          count, stride; /* the second is in bytes */
} Stretch;

INLINE Stretch StretchOf(const Patches *level, const Bundle *bundle, int32_t first, int32_t end, int doubles)
{
  const size_t size = doubles ? sizeof(double) : sizeof(float), stride = (size_t)bundle->rows * bundle->parts * size;

  return (Stretch){(const uint32_t *)level->columns + bundle->column + first, level->values + bundle->value * size + first * stride,
                   (size_t)(end - first), stride};
}

/* r = from less the stretch times x. A column's values fill one or two Quads, whose spare lanes are ignored. The stretch that is coming,
   and the x of a nearer one, are asked for along the way, since a loop of its own would cost as much in missed branches as it saves. */
INLINE void SubtractQuads(const Patches *level, const Bundle *bundle, Stretch now, Stretch near, Stretch coming, int quads, int width,
                          int doubles, const Pair from[])
{
  const size_t  size = doubles ? sizeof(double) : sizeof(float), step = 2 * (size_t)width;
  const double *x = (const double *)level->x;
  /* A single sum would have to wait for itself, so even and odd columns then have their own. */
  const int odd = quads * width == 1;
  Quad      re[2][PANEL_COLUMNS], im[2][PANEL_COLUMNS];

  for (int v = 0; v < width; v++) re[0][v] = re[1][v] = im[0][v] = im[1][v] = (Quad){0};
  for (size_t k = 0; k < now.count; k += 2, now.value += 2 * now.stride, coming.value += 3 * coming.stride) {
    __builtin_prefetch(coming.value);
    __builtin_prefetch(coming.column + 2 * k);
    for (int c = 0; c < 2; c++) {
      const double *z = x + step * now.column[k + c];

      __builtin_prefetch(x + step * near.column[k + c]);
      AddQuad(now.value + c * now.stride, doubles, z, width, re[c & odd], im[c & odd]);
      if (quads == 2) AddQuad(now.value + c * now.stride + 4 * size, doubles, z, width, re[1], im[1]);
    }
  }
  if (odd) re[0][0] += re[1][0], im[0][0] += im[1][0];
#pragma GCC unroll 4
  for (int r = 0; r < BUNDLE_ROWS; r++) {
    for (int v = 0; v < width && r < bundle->rows; v++) {
      const size_t at = (size_t)bundle->row[r] * width + v;
      const Quad   p = re[r / 2 % quads][v], q = im[r / 2 % quads][v];
      const int    lane = r % 2 * 2;

      level->r[at] =
          from[at] - (bundle->parts == 2 ? (Pair){p[lane] - q[lane + 1], p[lane + 1] + q[lane]} : (Pair){re[0][v][r], im[0][v][r]});
    }
  }
}

INLINE void Subtract(const Patches *level, const Bundle *bundle, Stretch now, Stretch near, Stretch coming, int width, int doubles,
                     const Pair from[])
{
  if (bundle->rows * bundle->parts <= 4) SubtractQuads(level, bundle, now, near, coming, 1, width, doubles, from);
  else SubtractQuads(level, bundle, now, near, coming, 2, width, doubles, from);
}

/* The sum of the two complex products whose parts are in p = a r and q = a QuadSwap(r). */
#define SumOfProducts(p, q) ((Pair){((p)[0] + (p)[2]) - ((p)[1] + (p)[3]), ((q)[0] + (q)[2]) + ((q)[1] + (q)[3])})

/* x += M^T M r, for one column of a panel. Each two rows of M give their products with r, and at once their share of the result. */
INLINE void SolveInRoom(const float *M, ptrdiff_t ahead, size_t twos, const int32_t unknown[], size_t width, const Pair r[], Pair x[],
                        Quad given[], Quad sum[])
{
  for (size_t j = 0; j < twos; j++) {
    const Pair first = r[unknown[2 * j] * width], second = r[unknown[2 * j + 1] * width];

    given[j] = (Quad){first[0], first[1], second[0], second[1]};
    sum[j]   = (Quad){0};
  }
  for (size_t i = 0; i < twos; M += 8 * ++i) {
    Quad p = {0}, q = {0}, s = {0}, t = {0};

    for (size_t j = 0; j <= i; j++) {
      const Quad a = Widen(M + 8 * j), b = Widen(M + 8 * j + 4), swapped = QuadSwap(given[j]);

      __builtin_prefetch((const char *)(M + 8 * j) + ahead);
      p += a * given[j], q += a * swapped, s += b * given[j], t += b * swapped;
    }
    const Pair y = SumOfProducts(p, q), z = SumOfProducts(s, t);

    for (size_t j = 0; j <= i; j++) {
      const Quad a = Widen(M + 8 * j), b = Widen(M + 8 * j + 4), turned = a * y[1] + b * z[1];

      sum[j] = sum[j] + a * y[0] + b * z[0] + QuadTurn(turned);
    }
  }
  for (size_t j = 0; j < twos; j++) {
    x[unknown[2 * j] * width] += (Pair){sum[j][0], sum[j][1]};
    x[unknown[2 * j + 1] * width] += (Pair){sum[j][2], sum[j][3]};
  }
}

INLINE void Solve(const Patches *level, const Patch *patch, ptrdiff_t way, int width)
{
  const size_t    twos    = (patch[1].unknown - patch->unknown) / 2;
  const int32_t  *unknown = level->unknowns + patch->unknown;
  const float    *M       = level->factors + patch->factor;
  const ptrdiff_t ahead   = way * (BYTES_AHEAD + (ptrdiff_t)((patch[1].factor - patch->factor) * sizeof(float)));

  __builtin_prefetch(unknown + way * 4 * CACHE_LINE);
  __builtin_prefetch(patch + way * 2 * BUNDLES_AHEAD);
  for (int v = 0; v < width; v++) {
    Quad given, sum;

    if (twos == 1) SolveInRoom(M, ahead, 1, unknown, (size_t)width, level->r + v, level->x + v, &given, &sum);
    else SolveInRoom(M, ahead, twos, unknown, (size_t)width, level->r + v, level->x + v, (Quad *)level->room, (Quad *)level->room + twos);
  }
}

INLINE void PrefetchRows(const Bundle *bundle, int width, const Pair vector[])
{
  __builtin_prefetch(vector + (size_t)bundle->row[0] * width), __builtin_prefetch(vector + (size_t)bundle->row[bundle->rows - 1] * width);
}

INLINE void Sweep(const Patches *level, int width, int doubles, int down, int32_t lo, int32_t hi)
{
  const ptrdiff_t way = down ? 1 : -1, visits = (ptrdiff_t)level->patches[level->npatches].visit;

  for (int32_t step = lo; step < hi; step++) {
    const Patch    *patch = level->patches + (down ? step : lo + hi - 1 - step);
    const ptrdiff_t first = (ptrdiff_t)patch[!down].visit - !down, end = (ptrdiff_t)patch[down].visit - !down;

    for (ptrdiff_t k = first; k != end; k += way) {
      const Bundle *bundle  = level->bundles + level->visits[k];
      const Bundle *near    = level->bundles + level->visits[PetscClipInterval(k + way * X_AHEAD, 0, visits - 1)];
      const Bundle *coming  = level->bundles + level->visits[PetscClipInterval(k + way * BUNDLES_AHEAD, 0, visits - 1)];
      const Bundle *distant = level->bundles + level->visits[PetscClipInterval(k + 3 * way * BUNDLES_AHEAD, 0, visits - 1)];

      __builtin_prefetch(level->visits + k + way * 2 * CACHE_LINE);
      __builtin_prefetch(distant), __builtin_prefetch(&distant->resumed);
      PrefetchRows(coming, width, level->b), PrefetchRows(coming, width, level->r);
      Subtract(level, bundle, StretchOf(level, bundle, 0, down ? bundle->later : bundle->length, doubles),
               StretchOf(level, near, 0, 0, doubles), StretchOf(level, coming, 0, 0, doubles), width, doubles, level->b);
    }
    Solve(level, patch, way, width);
  }
}

INLINE void FindResidual(const Patches *level, int width, int doubles)
{
  for (int32_t k = 0; k < level->nresiduals; k++) {
    const Bundle *bundle = level->bundles + level->residuals[k];
    const Bundle *near   = level->bundles + level->residuals[PetscMin(k + X_AHEAD, level->nresiduals - 1)];
    const Bundle *coming = level->bundles + level->residuals[PetscMin(k + BUNDLES_AHEAD, level->nresiduals - 1)];

    __builtin_prefetch(level->bundles + level->residuals[PetscMin(k + 3 * BUNDLES_AHEAD, level->nresiduals - 1)]);
    PrefetchRows(coming, width, level->r);
    Subtract(level, bundle, StretchOf(level, bundle, bundle->resumed, bundle->length, doubles),
             StretchOf(level, near, near->resumed, near->resumed, doubles),
             StretchOf(level, coming, coming->resumed, coming->resumed, doubles), width, doubles, bundle->resumed ? level->r : level->b);
  }
}

INLINE void RunAs(const Patches *original, int width, int doubles, PatchWork work, int32_t lo, int32_t hi)
{
  const Patches level = *original; /* a Pair may alias the original, whose fields would be loaded again after each store */

  if (work == PATCH_RESIDUAL) FindResidual(&level, width, doubles);
  else Sweep(&level, width, doubles, work == PATCH_DOWN, lo, hi);
}

INLINE void Run(const Patches *level, int width, PatchWork work, int32_t lo, int32_t hi)
{
  if (width == 1 && level->doubles) RunAs(level, 1, 1, work, lo, hi);
  else if (width == 1) RunAs(level, 1, 0, work, lo, hi);
  else if (level->doubles) RunAs(level, PANEL_COLUMNS, 1, work, lo, hi);
  else RunAs(level, PANEL_COLUMNS, 0, work, lo, hi);
}

WITH_AVX2 static void RunWithAVX2(const Patches *level, int width, PatchWork work, int32_t lo, int32_t hi)
{
  Run(level, width, work, lo, hi);
}

void PatchesRun(const Patches *level, PetscBool wide, int width, PatchWork work, int32_t lo, int32_t hi)
{
  if (wide) RunWithAVX2(level, width, work, lo, hi);
  else Run(level, width, work, lo, hi);
}
