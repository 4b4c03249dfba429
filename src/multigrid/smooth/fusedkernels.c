/* The inner loops of the cycle, compiled once for any processor and once for AVX2 with fused multiply-add. */
#include "multigrid/smooth/fused.h"

#define Lane       Pair
#define LANES      1
#define Turn       PairTurn
#define NAME(name) name##Vector
#include "multigrid/smooth/fusednodes.h"

#define Lane       Quad
#define LANES      PANEL_QUADS
#define Turn       QuadTurn
#define NAME(name) name##Panel
#include "multigrid/smooth/fusednodes.h" /* NOLINT(readability-duplicate-include): it is a template */

/* Local copies of the level's fields. A Pair may alias anything, so the compiler would load the fields again after each store. */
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
  __builtin_prefetch((const char *)now + (ptrdiff_t)size * step * FUSED_CHUNK);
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

/* step is 1 on the way down and -1 on the way up. length is a constant, so that the loops unroll, or 0 for rows of any length. */
INLINE void SweepRows(Work w, PackedRows L, int length, int step, ptrdiff_t lo, ptrdiff_t hi)
{
  if (lo >= hi) return;
  const ptrdiff_t first = step > 0 ? lo : hi - 1, end = step > 0 ? hi : lo - 1;
  const Entry    *next = (const Entry *)L.words + L.start[first];

  for (ptrdiff_t i = first; i != end; i += step, next += (ptrdiff_t)step * length) {
    Entry        copy[FUSED_MAX_PADDED];
    const Entry *row = length ? copy : (const Entry *)L.words + L.start[i];
    const size_t n   = length ? (size_t)length : (size_t)(L.start[i + 1] - L.start[i]);

    for (int k = 0; k < length; k++) copy[k] = next[k];
    Prefetch(length ? next : row, step, sizeof(Entry) * (length ? length : 1));
    Prefetch(w.x + i, step, sizeof(Pair));
    Prefetch(w.inverse + i, step, sizeof(double));
    if (step > 0) Prefetch(w.b + i, step, sizeof(Pair));
    if (step > 0) RowDown(w, (size_t)i, row, n);
    else RowUp(w, (size_t)i, row, n);
  }
}

INLINE void Sweep(const Fused *level, int step, int32_t lo, int32_t hi, const Pair b[], Pair x[])
{
  const Work       w     = {level->inverse, (Slot *)level->ring, (size_t)level->mask, b, x};
  const PackedRows L     = level->L;
  const int32_t    split = L.padded ? PetscMax(lo, 1) : hi; /* the padded rows start here */

  if (step > 0) SweepRows(w, L, 0, step, lo, split);
  if (L.padded == 1) SweepRows(w, L, 1, step, split, hi);
  if (L.padded == 2) SweepRows(w, L, 2, step, split, hi);
  if (L.padded == 3) SweepRows(w, L, 3, step, split, hi);
  if (L.padded == 4) SweepRows(w, L, 4, step, split, hi);
  if (step < 0) SweepRows(w, L, 0, step, lo, split);
}

/* The rows of P are short and uneven, so this runs over its entries with no branch at the ends of rows. */
INLINE void RestrictPlain(const Fused *level, int32_t lo, int32_t hi, Pair coarse[])
{
  const Slot  *ring = (const Slot *)level->ring;
  const size_t mask = (size_t)level->mask;
  const Entry *e = (const Entry *)level->P.words + level->P.start[lo], *end = (const Entry *)level->P.words + level->P.start[hi];

  for (size_t i = (size_t)lo; e < end; e++) {
    const size_t j = e->j;

    Prefetch(e, 1, 2 * sizeof(Entry));
    coarse[j >> 1] += (double)e->a * ring[i & mask].sum;
    i += j & 1;
  }
}

/* Likewise. Every partial sum is stored, and the last one stays. */
INLINE void InterpolatePlain(const Fused *level, int32_t lo, int32_t hi, const Pair coarse[])
{
  typedef int64_t Bits __attribute__((vector_size(sizeof(Pair))));
  Slot           *ring = (Slot *)level->ring;
  const size_t    mask = (size_t)level->mask;
  const Entry    *e = (const Entry *)level->P.words + level->P.start[lo], *end = (const Entry *)level->P.words + level->P.start[hi];
  Pair            sum = {0, 0};

  for (size_t i = (size_t)lo; e < end; e++) {
    const size_t  j      = e->j;
    const int64_t goesOn = (int64_t)(j & 1) - 1;

    Prefetch(e, -1, 2 * sizeof(Entry));
    sum += (double)e->a * coarse[j >> 1];
    ring[i & mask] = (Slot){{0, 0}, sum};
    sum            = (Pair)((Bits)sum & (Bits){goesOn, goesOn});
    i += j & 1;
  }
}

INLINE void DownPlain(const Fused *level, int32_t lo, int32_t hi, const Pair b[], Pair x[])
{
  Sweep(level, 1, lo, hi, b, x);
}

INLINE void UpPlain(const Fused *level, int32_t lo, int32_t hi, Pair x[])
{
  Sweep(level, -1, lo, hi, NULL, x);
}

#define DEFINE_KERNELS(kind, set)                                                                                                          \
  TARGET static void Down##kind##_##set(const Fused *level, int32_t lo, int32_t hi, const Pair b[], Pair x[])                              \
  {                                                                                                                                        \
    Down##kind(level, lo, hi, b, x);                                                                                                       \
  }                                                                                                                                        \
  TARGET static void Restrict##kind##_##set(const Fused *level, int32_t lo, int32_t hi, Pair coarse[])                                     \
  {                                                                                                                                        \
    Restrict##kind(level, lo, hi, coarse);                                                                                                 \
  }                                                                                                                                        \
  TARGET static void Interpolate##kind##_##set(const Fused *level, int32_t lo, int32_t hi, const Pair coarse[])                            \
  {                                                                                                                                        \
    Interpolate##kind(level, lo, hi, coarse);                                                                                              \
  }                                                                                                                                        \
  TARGET static void Up##kind##_##set(const Fused *level, int32_t lo, int32_t hi, Pair x[])                                                \
  {                                                                                                                                        \
    Up##kind(level, lo, hi, x);                                                                                                            \
  }
#define KERNELS(kind, set)                                                                                                                 \
  {                                                                                                                                        \
    Down##kind##_##set, Restrict##kind##_##set, Interpolate##kind##_##set, Up##kind##_##set                                                \
  }
#define DEFINE_SET(set)                                                                                                                    \
  DEFINE_KERNELS(Plain, set)                                                                                                               \
  DEFINE_KERNELS(Vector, set)                                                                                                              \
  DEFINE_KERNELS(Panel, set)                                                                                                               \
  static const KernelSet set = {KERNELS(Plain, set), KERNELS(Vector, set), KERNELS(Panel, set)}

#define TARGET
DEFINE_SET(portable);
#undef TARGET
#define TARGET WITH_AVX2
DEFINE_SET(avx2);

const KernelSet *KernelsGet(PetscBool wide)
{
  return wide ? &avx2 : &portable;
}
