/* What PCREALCHOLESKY asks of a library that factors. All calls are collective, and their results the same on all ranks. */
#ifndef TTSCSP_LIBRARY_H
#define TTSCSP_LIBRARY_H

#include "factor/budget.h"
#include "factor/graph.h"
#include "factor/scaling.h"

/* A pivot of the scaled matrix below this is nothing but rounding error. */
#define NULL_PIVOT 1e-14

/* Nested dissection costs about as much, for each entry of the matrix, as this many operations that it would save. */
#define DISSECTION_FLOPS_PER_ENTRY 2e4

/* How many times the operations of a real Cholesky factorization this matrix needs. */
static inline double FlopsOverCholesky(const RealMat *A)
{
  return (A->own.im ? 4 : 1) * (A->symmetric ? 1 : 2);
}

typedef enum {
  FACTOR_DONE,
  FACTOR_NEEDS_PIVOTING, /* this library does not pivot */
  FACTOR_TOO_LARGE,      /* by the budget */
  FACTOR_OUT_OF_MEMORY,  /* an allocation failed */
  FACTOR_BREAKDOWN
} FactorOutcome;

typedef struct {
  void         *data;        /* the library's; it lasts as long as the pattern does */
  const char   *solver_type; /* the user's choice among PETSc's packages, or NULL */
  PetscObject   owner;       /* the PC, for its options */
  Fill          fill;        /* foreseen for a complex matrix; else 0 */
  PetscBool     may_round;   /* the solves need only be as exact as a preconditioner */
  MemoryBudget  memory;
  FactorOutcome outcome;
  char          method[64];
  const char   *ordering;
  double        entries;
  PetscInt      null_pivots, negative_pivots, refinements;
  PetscInt      analyses, enlargements; /* counts for the view */
} Factor;

typedef struct {
  /* These two set the outcome. */
  PetscErrorCode (*analyze)(const ScaledMat *, Factor *);
  PetscErrorCode (*factor)(const ScaledMat *, Factor *);
  /* Overwrites this rank's part of up to PANEL_COLUMNS right-hand sides, one after another, with the solutions. */
  PetscErrorCode (*solve)(Factor *, PetscBool transpose, int count, Pair[]);
  PetscErrorCode (*destroy)(Factor *);
} FactorLibrary;

extern const FactorLibrary FactorLibraryPETSc;
/* PETSc's own factorization alone. It needs pivoting unless it is as accurate as if it had pivoted. */
extern const FactorLibrary FactorLibraryTinyFronts;
#if defined(TTSCSP_HAVE_CHOLMOD)
extern const FactorLibrary FactorLibraryCHOLMOD;
#endif
#if defined(TTSCSP_HAVE_MUMPS)
extern const FactorLibrary FactorLibraryMUMPS;
/* MUMPS's cheap ordering of a matrix on one rank, as the row that comes at each place. The name is NULL where it failed. */
PetscErrorCode MumpsOrder(const ScaledMat *, int64_t order[], const char *name[]);
#endif

#endif
