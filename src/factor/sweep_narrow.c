/* The sweeps for any processor. */
#include "sys/lanes.h"

enum { LANES = 4 };
typedef Quad Lanes;
#define Widen(a)   ((Lanes){(a)[0], (a)[1], (a)[2], (a)[3]})
#define Sums(p, q) ((Pair){((p)[0] + (p)[1]) + ((p)[2] + (p)[3]), ((q)[0] + (q)[1]) + ((q)[2] + (q)[3])})

#include "factor/sweep.h"

DISPATCHED(Dispatched, (const Supernodes *L, int32_t count, const int32_t list[], PetscBool forward, int sides, Pair x[]),
           (L, count, list, forward, sides, x), SweepAnyKind(L, count, list, forward, sides, x))

void SweepNarrow(const Supernodes *L, int32_t count, const int32_t list[], PetscBool forward, int sides, Pair x[])
{
  Dispatched(L, count, list, forward, sides, x);
}
