/* The inner loops of the cycle, compiled once for any processor and once for AVX2 with fused multiply-add. */
#include "real/amg/level.h"

#define KERNEL static inline __attribute__((always_inline)) void

KERNEL SweepDown(const Level *level, int32_t lo, int32_t hi, const Pair b[], Pair x[])
{
  const int32_t *start = level->L.start, mask = level->mask;
  const Entry   *L       = level->L.entries;
  const double  *inverse = level->inverse;
  Slot          *ring    = level->ring;

  for (int32_t i = lo; i < hi; i++) {
    const Entry *first = L + start[i], *end = L + start[i + 1];
    Pair         sum = b[i];

    for (const Entry *e = first; e < end; e++) sum -= (double)e->a * x[e->j];
    x[i]               = sum *= inverse[i];
    ring[i & mask].sum = (Pair){0, 0};
    for (const Entry *e = first; e < end; e++) ring[e->j & mask].sum -= (double)e->a * sum;
  }
}

KERNEL RestrictRows(const Level *level, int32_t lo, int32_t hi, Pair coarse[])
{
  const int32_t *start = level->P.start, mask = level->mask;
  const Entry   *P    = level->P.entries;
  const Slot    *ring = level->ring;

  for (int32_t i = lo; i < hi; i++) {
    const Pair r = ring[i & mask].sum;

    for (const Entry *e = P + start[i], *end = P + start[i + 1]; e < end; e++) coarse[e->j] += (double)e->a * r;
  }
}

KERNEL Interpolate(const Level *level, int32_t lo, int32_t hi, const Pair coarse[])
{
  const int32_t *start = level->P.start, mask = level->mask;
  const Entry   *P    = level->P.entries;
  Slot          *ring = level->ring;

  for (int32_t i = hi - 1; i >= lo; i--) {
    Pair c = {0, 0};

    for (const Entry *e = P + start[i], *end = P + start[i + 1]; e < end; e++) c += (double)e->a * coarse[e->j];
    ring[i & mask] = (Slot){{0, 0}, c};
  }
}

KERNEL SweepUp(const Level *level, int32_t lo, int32_t hi, Pair x[])
{
  const int32_t *start = level->L.start, mask = level->mask;
  const Entry   *L       = level->L.entries;
  const double  *inverse = level->inverse;
  Slot          *ring    = level->ring;

  for (int32_t i = hi - 1; i >= lo; i--) {
    const Entry *first = L + start[i], *end = L + start[i + 1];
    Pair         sum = {0, 0};

    for (const Entry *e = first; e < end; e++) sum -= (double)e->a * ring[e->j & mask].correction;
    sum  = x[i] + inverse[i] * sum + inverse[i] * ring[i & mask].sum;
    x[i] = sum;
    for (const Entry *e = end; e-- > first;) ring[e->j & mask].sum -= (double)e->a * sum;
  }
}

#define DEFINE_KERNELS(name, attributes)                                                                                                   \
  attributes static void SweepDown_##name(const Level *level, int32_t lo, int32_t hi, const Pair b[], Pair x[])                            \
  {                                                                                                                                        \
    SweepDown(level, lo, hi, b, x);                                                                                                        \
  }                                                                                                                                        \
  attributes static void RestrictRows_##name(const Level *level, int32_t lo, int32_t hi, Pair coarse[])                                    \
  {                                                                                                                                        \
    RestrictRows(level, lo, hi, coarse);                                                                                                   \
  }                                                                                                                                        \
  attributes static void Interpolate_##name(const Level *level, int32_t lo, int32_t hi, const Pair coarse[])                               \
  {                                                                                                                                        \
    Interpolate(level, lo, hi, coarse);                                                                                                    \
  }                                                                                                                                        \
  attributes static void SweepUp_##name(const Level *level, int32_t lo, int32_t hi, Pair x[])                                              \
  {                                                                                                                                        \
    SweepUp(level, lo, hi, x);                                                                                                             \
  }                                                                                                                                        \
  static const Kernels name = {#name, SweepDown_##name, RestrictRows_##name, Interpolate_##name, SweepUp_##name}

DEFINE_KERNELS(portable, );

#if defined(__x86_64__)
DEFINE_KERNELS(avx2, __attribute__((target("avx2,fma"))));
#endif

const Kernels *KernelsGet(PCRealAMGKernels which)
{
#if defined(__x86_64__)
  if (which != PC_REALAMG_KERNELS_PORTABLE && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) return &avx2;
#endif
  return which == PC_REALAMG_KERNELS_AVX2 ? NULL : &portable;
}
