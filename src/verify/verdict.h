/* The one rule for the reason that a checked solve ends with: it is positive if, and only if, |b - Ax| meets the tolerance or is down to
   the rounding that a direct solver would leave too. */
#ifndef TTSCSP_VERDICT_H
#define TTSCSP_VERDICT_H

#include "operator/realform/door.h"
#include "operator/operator.h"

typedef struct {
  KSP    ksp;
  Door  *door; /* between the KSP's vectors and the constraints' rows */
  Vec    residual;
  double size, target; /* |b|, and the largest |b - Ax| that meets the tolerance */
  /* Boundary values under a penalty swamp |b|, and one step then meets any tolerance. So the solve aims to meet it in the other rows
     by themselves too, and the verdict counts the boundary values as if their rows had an ordinary diagonal. */
  const Constraints *masked;   /* NULL where there are no such values */
  double             rest;     /* the norm without the masked rows, for an x that holds only the boundary values */
  double             aim;      /* for that norm */
  double             ordinary; /* |b| with an ordinary diagonal in the masked rows */
  /* Of the x that was measured last, with and without those rows */
  double whole, norm;
} Verdict;

/* With no operator, no rows are masked. With masked rows, it puts their values into the KSP's solution and measures that. */
PetscErrorCode VerdictBegin(Verdict *, KSP, const Operator *);
/* Leaves b - Ax in residual, less the masked rows and the part that no x can reach. */
PetscErrorCode VerdictMeasure(Verdict *, Vec x);
/* Whether the KSP's solution, as last measured, is further from the answer than zero is. */
PetscBool VerdictIsWorseThanZero(const Verdict *);
/* Leaves only the masked rows' values in that solution, and measures it. */
PetscErrorCode VerdictStartAfresh(Verdict *);
/* Whether more steps could gain nothing on the KSP's solution, as last measured. */
PetscErrorCode VerdictIsSettled(const Verdict *, PetscBool *);
/* Whether that solution passes. */
PetscErrorCode VerdictPasses(const Verdict *, PetscBool *);
/* Sets the KSP's reason for that solution. The message is left empty where the reason is positive. */
PetscErrorCode VerdictGive(const Verdict *, char message[], size_t length);
PetscErrorCode VerdictEnd(Verdict *);

static inline int ClaimsSmallResidual(KSPConvergedReason reason)
{
  return reason == KSP_CONVERGED_RTOL || reason == KSP_CONVERGED_ATOL || reason == KSP_CONVERGED_HAPPY_BREAKDOWN;
}

#endif
