/* How exactly a nested Krylov solver must solve. One that stops early is not a linear operator. */
#ifndef TTSCSP_TOLERANCE_H
#define TTSCSP_TOLERANCE_H

#include "sys/compat.h"

/* What the outer method allows. */
typedef struct {
  enum { OUTER_UNKNOWN, OUTER_FLEXIBLE, OUTER_RIGID } kind;
  double rtol;
} Demand;

static inline double PlanInnerTolerance(Demand demand)
{
  /* The paper's; what no outer tolerance in common use can tell from exact; and the most that rounding allows. */
  const double loose = 1e-2, tight = 1e-12, tightest = 1e-15;
  /* The inner errors of a rigid method's iterations add up, and must stay below its tolerance together. */
  const double margin = 1e-3;

  if (demand.kind == OUTER_FLEXIBLE) return loose;
  if (demand.kind == OUTER_RIGID) return PetscMax(margin * demand.rtol, tightest);
  return tight;
}

#endif
