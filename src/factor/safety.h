/* Whether a factor in single precision, or without pivoting, is exact enough for an outer iteration to restore the rest in a few steps.
   Both calls are collective. */
#ifndef TTSCSP_SAFETY_H
#define TTSCSP_SAFETY_H

#include "factor/factor.h"

/* Before factoring: why single precision is unlikely to do, or NULL. */
PetscErrorCode SafetyForesee(const Factor *, const char *trouble[]);
/* After factoring, by solves with a known solution. Changes the outcome to what the matrix needs. With `insist`, any precision
   will do, and only a lack of pivoting counts. */
PetscErrorCode SafetyTest(Factor *, PetscBool insist);

#endif
