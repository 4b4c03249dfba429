/* A complex number as two doubles side by side. A real factor then costs one instruction for both parts. */
#ifndef TTSCSP_PAIR_H
#define TTSCSP_PAIR_H

#include "sys/compat.h"

typedef double Pair __attribute__((vector_size(16), aligned(8), may_alias));

/* The numbers behind the door are PetscComplex in either kind of PETSc. With real scalars, a Vec holds n of them as 2n interlaced entries. */
enum { REAL_SCALARS = !PetscDefined(USE_COMPLEX), SCALARS_PER_PAIR = 1 + REAL_SCALARS };

static inline Pair PairOf(PetscComplex z)
{
  return (Pair){creal(z), cimag(z)};
}

static inline PetscComplex PairScalar(Pair z)
{
  return PetscCMPLX(z[0], z[1]);
}

/* p + iq */
static inline Pair PairJoin(Pair p, Pair q)
{
  return p + (Pair){q[1], q[0]} * (Pair){-1, 1};
}

/* Unlike C's product, this has no slow path for infinities. */
static inline Pair PairTimes(Pair a, Pair z)
{
  return a[0] * z + (Pair){z[1], z[0]} * (Pair){-a[1], a[1]};
}

static inline double PairSquare(Pair z)
{
  return z[0] * z[0] + z[1] * z[1];
}

static inline uint64_t HashIndex(uint64_t index)
{
  uint64_t h = (index + 1) * UINT64_C(0x9e3779b97f4a7c15);

  h = (h ^ (h >> 31)) * UINT64_C(0xd6e8feb86659fd93);
  return h ^ (h >> 32);
}

/* Two pseudo-random numbers in [-1, 1) that depend on the global row alone, and so not on the number of ranks. */
static inline Pair PairRandom(PetscInt row)
{
  const uint64_t h = HashIndex((uint64_t)row);

  return (Pair){(int32_t)(uint32_t)h, (int32_t)(uint32_t)(h >> 32)} * 0x1p-31;
}

#endif
