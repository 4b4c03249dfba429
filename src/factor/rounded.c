/* Rounding a supernodal factor to floats. It then takes half the memory, and half the time to read. Since the elimination was in doubles,
   the relative error is a float's times only the root of the condition number. */
#include "factor/supernodes.h"
#include "sys/collective.h"
#include "sys/memory.h"
#include <float.h>

/* The scaled matrix has a diagonal near 1. A pivot below this shows a nearly singular one, whose null vectors rounding would blur. */
static const double smallest_pivot = 1e-6;

static PetscBool HasSmallPivot(const Supernodes *L, size_t parts)
{
  for (int32_t s = 0; s < L->count; s++) {
    const Supernode node = SupernodesGet(L, s);
    const double   *t    = (const double *)L->values + parts * node.triangle;

    for (int32_t j = 0; L->holder[s] == L->rank && j < node.width; t += parts * (node.width - j), j++)
      if (PetscSqr(PetscMax(fabs(t[0]), fabs(t[parts - 1]))) * smallest_pivot > 1) return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

PetscErrorCode SupernodesRound(Supernodes *L, PetscBool *rounded)
{
  const size_t  parts = L->kind == VALUES_DOUBLE ? 1 : 2, count = parts * L->value_start[L->count];
  char         *bytes    = (char *)L->values;
  const double *values   = (const double *)L->values;
  PetscBool     singular = L->null_pivots ? PETSC_TRUE : HasSmallPivot(L, parts);

  PetscFunctionBegin;
  PetscCall(AnyRank(L->comm, &singular));
  *rounded = singular ? PETSC_FALSE : PETSC_TRUE;
  if (singular) PetscFunctionReturn(PETSC_SUCCESS);
  for (size_t k = 0; k < count; k++) {
    /* Some processors are a hundred times slower on subnormal numbers. */
    const float value = fabs(values[k]) < FLT_MIN ? 0 : (float)values[k];

    memcpy(bytes + k * sizeof(value), &value, sizeof(value));
  }
  MemoryDiscard(bytes + count * sizeof(float), count * sizeof(float));
  memset(bytes + count * sizeof(float), 0, WIDE_BYTES);
  void *shrunk = realloc(bytes, WIDE_BYTES + count * sizeof(float));

  L->values = shrunk ? shrunk : bytes;
  L->kind   = parts == 1 ? VALUES_FLOAT : VALUES_COMPLEX_FLOAT;
  PetscFunctionReturn(PETSC_SUCCESS);
}
