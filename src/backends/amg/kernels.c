/* The inner loops of the cycle, compiled once for any processor and once for AVX2 with fused multiply-add. */
#include "backends/amg/level.h"

#define INLINE static inline __attribute__((always_inline))

/* Copies of what the sweeps read, which stores through a Pair cannot be suspected of changing. */
typedef struct {
  const double *inverse;
  Slot         *ring;
  size_t        mask;
  const Pair   *b;
  Pair         *x;
} Work;

/* The processor's own prefetch loses the streams each time the kernels take turns, so ask for the next turn's. */
INLINE void Prefetch(const void *now, int step, size_t size)
{
  __builtin_prefetch((const char *)now + (ptrdiff_t)size * step * LEVEL_CHUNK);
}

INLINE void RowDown(Work w, size_t i, const Entry row[], size_t n)
{
  Pair x = w.b[i];

  for (size_t k = 0; k < n; k++) x -= (double)row[k].a * w.x[row[k].j];
  x *= w.inverse[i];
  w.x[i]                 = x;
  w.ring[i & w.mask].sum = (Pair){0, 0};
  for (size_t k = 0; k < n; k++) w.ring[row[k].j & w.mask].sum -= (double)row[k].a * x;
}

INLINE void RowUp(Work w, size_t i, const Entry row[], size_t n)
{
  Pair x = {0, 0};

  for (size_t k = 0; k < n; k++) x += (double)row[k].a * w.ring[row[k].j & w.mask].correction;
  x      = w.x[i] - w.inverse[i] * x + w.inverse[i] * w.ring[i & w.mask].sum;
  w.x[i] = x;
  for (size_t k = n; k-- > 0;) w.ring[row[k].j & w.mask].sum -= (double)row[k].a * x;
}

/* step is 1 on the way down and -1 on the way up. width is a constant, so that the loops unroll, or 0 for rows of any length. */
INLINE void SweepRows(Work w, PackedRows L, int width, int step, ptrdiff_t lo, ptrdiff_t hi)
{
  if (lo >= hi) return;
  const ptrdiff_t first = step > 0 ? lo : hi - 1, end = step > 0 ? hi : lo - 1;
  const Entry    *next = L.entries + L.start[first];

  for (ptrdiff_t i = first; i != end; i += step, next += (ptrdiff_t)step * width) {
    Entry        copy[LEVEL_MAX_WIDTH];
    const Entry *row = width ? copy : L.entries + L.start[i];
    const size_t n   = width ? (size_t)width : (size_t)(L.start[i + 1] - L.start[i]);

    for (int k = 0; k < width; k++) copy[k] = next[k];
    Prefetch(width ? next : row, step, sizeof(Entry) * (width ? width : 1));
    Prefetch(w.x + i, step, sizeof(Pair));
    Prefetch(w.inverse + i, step, sizeof(double));
    if (step > 0) Prefetch(w.b + i, step, sizeof(Pair));
    if (step > 0) RowDown(w, (size_t)i, row, n);
    else RowUp(w, (size_t)i, row, n);
  }
}

INLINE void Sweep(const Level *level, int step, int32_t lo, int32_t hi, const Pair b[], Pair x[])
{
  const Work       w     = {level->inverse, level->ring, (size_t)level->mask, b, x};
  const PackedRows L     = level->L;
  const int32_t    split = L.width ? PetscMax(lo, 1) : hi; /* the padded rows start here */

  if (step > 0) SweepRows(w, L, 0, step, lo, split);
  if (L.width == 1) SweepRows(w, L, 1, step, split, hi);
  if (L.width == 2) SweepRows(w, L, 2, step, split, hi);
  if (L.width == 3) SweepRows(w, L, 3, step, split, hi);
  if (L.width == 4) SweepRows(w, L, 4, step, split, hi);
  if (step < 0) SweepRows(w, L, 0, step, lo, split);
}

/* The rows of P are short and uneven, so this runs over its entries with no branch at the ends of rows. */
INLINE void RestrictRows(const Level *level, int32_t lo, int32_t hi, Pair coarse[])
{
  const Slot  *ring = level->ring;
  const size_t mask = (size_t)level->mask;
  const Entry *e = level->P.entries + level->P.start[lo], *end = level->P.entries + level->P.start[hi];

  for (size_t i = (size_t)lo; e < end; e++) {
    const size_t j = e->j;

    Prefetch(e, 1, 2 * sizeof(Entry));
    coarse[j >> 1] += (double)e->a * ring[i & mask].sum;
    i += j & 1;
  }
}

INLINE void Interpolate(const Level *level, int32_t lo, int32_t hi, const Pair coarse[])
{
  const int32_t *start = level->P.start;
  const Entry   *P     = level->P.entries;
  Slot          *ring  = level->ring;
  const size_t   mask  = (size_t)level->mask;

  for (size_t i = (size_t)hi; i-- > (size_t)lo;) {
    const Entry *e = P + start[i];
    Pair         c = (double)e->a * coarse[e->j >> 1];

    Prefetch(e, -1, 2 * sizeof(Entry));
    while (!(e++->j & 1)) c += (double)e->a * coarse[e->j >> 1];
    ring[i & mask].sum        = (Pair){0, 0};
    ring[i & mask].correction = c;
  }
}

#define DEFINE_KERNELS(name)                                                                                                               \
  TARGET static void SweepDown_##name(const Level *level, int32_t lo, int32_t hi, const Pair b[], Pair x[])                                \
  {                                                                                                                                        \
    Sweep(level, 1, lo, hi, b, x);                                                                                                         \
  }                                                                                                                                        \
  TARGET static void RestrictRows_##name(const Level *level, int32_t lo, int32_t hi, Pair coarse[])                                        \
  {                                                                                                                                        \
    RestrictRows(level, lo, hi, coarse);                                                                                                   \
  }                                                                                                                                        \
  TARGET static void Interpolate_##name(const Level *level, int32_t lo, int32_t hi, const Pair coarse[])                                   \
  {                                                                                                                                        \
    Interpolate(level, lo, hi, coarse);                                                                                                    \
  }                                                                                                                                        \
  TARGET static void SweepUp_##name(const Level *level, int32_t lo, int32_t hi, Pair x[])                                                  \
  {                                                                                                                                        \
    Sweep(level, -1, lo, hi, NULL, x);                                                                                                     \
  }                                                                                                                                        \
  static const Kernels name = {#name, SweepDown_##name, RestrictRows_##name, Interpolate_##name, SweepUp_##name}

#define TARGET
DEFINE_KERNELS(portable);
#undef TARGET

#if defined(__x86_64__)
  #define TARGET __attribute__((target("avx2,fma")))
DEFINE_KERNELS(avx2);
#endif

const Kernels *KernelsGet(PCRealAMGKernels which)
{
#if defined(__x86_64__)
  if (which != PC_REALAMG_KERNELS_PORTABLE && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) return &avx2;
#endif
  return which == PC_REALAMG_KERNELS_AVX2 ? NULL : &portable;
}
