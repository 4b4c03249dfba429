/* What "converged" means. An x passes if |b - Ax| meets the tolerance, or is down to the rounding that a direct solver would leave too.
   Where heavy rows swamp |b|, it must also do so relative to the b that rows of the ordinary size would give. */
#ifndef TTSCSP_VERDICT_H
#define TTSCSP_VERDICT_H

#include "verify/penalties.h"

typedef struct {
  /* Given; all borrowed */
  Mat        A;
  PetscBool  transpose;
  Vec        b;
  double     rtol, abstol;
  Penalties *penalties; /* of A */
  /* Of b */
  double size, target; /* |b|, and the largest |b - Ax| that meets the tolerance */
  double faint;        /* the norm of b outside the pinned rows, where that is not 0 but tiny, until the first run has aimed at it */
  double start;        /* the weighted norm of a residual to which the tolerance is relative; else 0 */
  /* Of the x that was measured last */
  Vec    x, residual;
  double whole; /* |b - Ax| */
  /* Heavy rows swamp b, or light ones are in use. Once set it stays, and until then the next three are whole, size and target. */
  PetscBool swamped;
  double    norm;      /* with the pinned rows weighted */
  double    reference; /* |b| at the ordinary size */
  double    aim;       /* for norm */
} Verdict;

/* After the given fields are filled in. */
PetscErrorCode VerdictBegin(Verdict *);
PetscErrorCode VerdictEnd(Verdict *);

/* Leaves b - Ax in residual, less the part that no x can reach. The calls below are about this x, which must stay as it is. */
PetscErrorCode VerdictMeasure(Verdict *, Vec x);
/* The same for an x that is 0, with no product. */
PetscErrorCode VerdictMeasureZero(Verdict *, Vec x);
/* The same for an x whose |b - Ax| is known. It may leave no residual. */
PetscErrorCode VerdictAccept(Verdict *, Vec x, double whole);
/* The same for a caller who has both norms and only penalties' sizes, not their matrix. Then only VerdictIsMet() may follow. */
PetscErrorCode VerdictCompare(Verdict *, Vec x, double whole, double weighted);

/* Makes the tolerance relative to this residual, in place of b. */
PetscErrorCode VerdictRelateToResidual(Verdict *);

/* Whether it meets the tolerance with no excuse. */
int VerdictIsMet(const Verdict *);
int VerdictIsWorseThanZero(const Verdict *);
/* Whether more steps could gain nothing. */
PetscErrorCode VerdictIsSettled(Verdict *, PetscBool *);
PetscErrorCode VerdictPasses(Verdict *, PetscBool *);
/* For an x that does not pass: its figure as a clause, and where a penalty is to blame a sentence on that, or else an empty one. */
void VerdictDescribe(const Verdict *, char figure[], char blame[], size_t length);

/* Whether pins swamp b so much that a solve had better start from their values. This may be asked before any measurement. */
PetscErrorCode VerdictWantsPinsFirst(Verdict *, PetscBool *);
/* Solves the pinned rows for their unknowns in x, if there are any, and measures x again. */
PetscErrorCode VerdictSolvePins(Verdict *);
/* Hands over the residual that a method should remove, with the share of its norm that may be left. */
PetscErrorCode VerdictTakeResidual(Verdict *, Vec *residual, double *gain);

static inline double VerdictRelative(const Verdict *v)
{
  return v->size > 0 ? v->whole / v->size : v->whole;
}

#endif
