/* A sparse factorization, real or complex, in single or double precision, on any number of ranks. It chooses its ordering, its library and,
   where it may, its precision. All calls are collective. */
#ifndef TTSCSP_FACTOR_H
#define TTSCSP_FACTOR_H

#include "factor/budget.h"
#include "factor/ordering.h"
#include "factor/scaling.h"

/* Each rank has the supernodes' whole layout, and the top of their tree is divided by columns only. Beyond this, MUMPS divides better. */
enum { MOST_RANKS_FOR_SUPERNODES = 8 };

typedef enum {
  FACTOR_DONE,
  FACTOR_NEEDS_PIVOTING, /* this library does not pivot */
  FACTOR_NEEDS_DOUBLES,
  FACTOR_INDEFINITE,    /* and so given up, as its owner wished */
  FACTOR_TOO_LARGE,     /* by the budget */
  FACTOR_OUT_OF_MEMORY, /* an allocation failed */
  FACTOR_BREAKDOWN,
  FACTOR_NOT_FINITE /* an entry of the matrix */
} FactorOutcome;

typedef struct FactorLibrary FactorLibrary;

typedef struct {
  /* The owner sets these. */
  PC                    owner; /* for its options, and the orderings that it keeps */
  PCRealCholeskyLibrary choice;
  char                 *solver_type; /* one of PETSc's packages, or NULL */
  PCTTSCSPPrecision     precision;
  PetscBool             may_round;         /* the solves need only be as exact as a preconditioner */
  PetscBool             may_refuse;        /* a real matrix whose first pivots show it to be far from definite */
  PetscBool             narrow;            /* no AVX-512, and so the BLAS for all products */
  PetscBool             parallel_ordering; /* as for a graph that is too large for rank 0 */
  MemoryBudget          memory;

  RealMat  *A;
  ScaledMat scaled;
  /* These hold for as long as the pattern does. */
  Ordering  ordered;
  PetscBool pivot, doubles; /* a matrix has needed them */

  /* The analysis, and what it was made for. */
  const FactorLibrary *library; /* NULL without one */
  void                *data;    /* the library's */
  PetscBool            single;

  FactorOutcome outcome;
  PetscBool     reduced;     /* a set-up that is asked for doubles would make a more exact one */
  const char   *why_doubles; /* where single precision was allowed; or NULL */
  char          method[96];
  const char   *ordering;
  double        entries;
  PetscInt      null_pivots, negative_pivots, refinements;
  PetscInt      analyses, enlargements; /* counts for the view */
} Factor;

/* Takes over the reference to the matrix, and sets the outcome. A matrix with the last one's pattern reuses the analysis. After a failure
   the library's memory is free again. */
PetscErrorCode FactorSetUp(Factor *, RealMat *, PetscBool may_be_same_pattern);
/* Overwrites a vector or a panel with its solution. A failure changes the outcome, and leaves NaN there. */
PetscErrorCode FactorSolve(Factor *, PetscBool transpose, int width, Pair x[]);
/* For an owner whose matrix nobody else reads: hands back the memory of its values, unless the solves need them. Its pattern stays. */
void FactorDiscardValues(const Factor *);
/* Keeps only what the owner has set. */
PetscErrorCode FactorReset(Factor *);

#endif
