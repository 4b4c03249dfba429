/* The sweeps in AVX-512. */
#include "factor/wide.h"

enum { LANES = 8 };
typedef double Lanes __attribute__((vector_size(WIDE_BYTES), aligned(8), may_alias));
#define Widen(a) ((Lanes){(a)[0], (a)[1], (a)[2], (a)[3], (a)[4], (a)[5], (a)[6], (a)[7]})
#define Sums(p, q)                                                                                                                         \
  __extension__({                                                                                                                          \
    const Lanes both = (Lanes){(p)[0], (q)[0], (p)[2], (q)[2], (p)[4], (q)[4], (p)[6], (q)[6]} +                                           \
                       (Lanes){(p)[1], (q)[1], (p)[3], (q)[3], (p)[5], (q)[5], (p)[7], (q)[7]};                                            \
    const Quad half = (Quad){both[0], both[1], both[2], both[3]} + (Quad){both[4], both[5], both[6], both[7]};                             \
    (Pair){half[0], half[1]} + (Pair){half[2], half[3]};                                                                                   \
  })

#include "factor/sweep.h"

WITH_WIDE_VECTORS void SweepWide(const Supernodes *L, int32_t count, const int32_t list[], PetscBool forward, int sides, Pair x[])
{
  SweepAnyKind(L, count, list, forward, sides, x);
}
