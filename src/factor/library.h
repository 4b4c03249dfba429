/* What a Factor asks of a library. All calls are collective, and their results the same on all ranks. */
#ifndef TTSCSP_LIBRARY_H
#define TTSCSP_LIBRARY_H

#include "factor/factor.h"

/* A pivot of the scaled matrix below this is nothing but rounding error. */
#define NULL_PIVOT 1e-14
/* One below this has at most one correct digit in single precision. */
#define SINGLE_PIVOT 1e-6

/* How many times the operations of a real Cholesky factorization this matrix needs. */
static inline double FlopsOverCholesky(const RealMat *A)
{
  return (A->own.im ? 4 : 1) * (A->symmetric ? 1 : 2);
}

struct FactorLibrary {
  enum {
    PRECISIONS_DOUBLE_ONLY,
    PRECISIONS_OWN_ANALYSIS,
    PRECISIONS_ONE_ANALYSIS
  } precisions;     /* whether single has an analysis of its own */
  PetscBool pivots; /* such a library also solves in the precision of its factor */
  /* These two set the outcome. */
  PetscErrorCode (*analyze)(const ScaledMat *, Factor *);
  PetscErrorCode (*factor)(const ScaledMat *, Factor *);
  /* Overwrites this rank's part of up to PANEL_COLUMNS right-hand sides, one after another, with the solutions. */
  PetscErrorCode (*solve)(Factor *, PetscBool transpose, int count, Pair[]);
  PetscErrorCode (*destroy)(Factor *);
  /* Keeps a factor that was computed in doubles as floats, where that is harmless. May be NULL. */
  PetscErrorCode (*round)(Factor *, PetscBool *rounded);
};

extern const FactorLibrary FactorLibraryPETSc;
/* PETSc's own factorization alone. It needs pivoting unless it is as accurate as if it had pivoted. */
extern const FactorLibrary FactorLibraryTinyFronts;
#if defined(TTSCSP_HAVE_CHOLMOD)
extern const FactorLibrary FactorLibrarySupernodal;
#endif
#if defined(TTSCSP_HAVE_MUMPS)
extern const FactorLibrary FactorLibraryMUMPS;
#endif

#endif
