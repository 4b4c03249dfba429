/* COCG's passes over its vectors. Each does all that it can while the data is at hand. */
#ifndef TTSCSP_PASSES_H
#define TTSCSP_PASSES_H

#include "sys/pair.h"

/* u^T v, the size that it would have without cancellation, and |v|^2. All doubles, for one reduction. */
typedef struct {
  Pair   dot;
  double bound, square;
} Product;

/* p^T q, and in the same reduction all that gives |r - alpha q|. */
typedef struct {
  Product pq;
  Pair    rq; /* r^H q */
  double  rr;
} Direction;

/* For a plain complex AIJ matrix, what it takes to form A p in the pass that measures it. halo is NULL for any other matrix. */
typedef struct {
  Mat              A; /* borrowed for one solve */
  PetscObjectId    id;
  PetscObjectState state; /* not the nonzero state, which a new preallocation starts again */
  PetscSF          halo;
  Pair            *ghost;
} FusedMatrix;

/* A NULL matrix empties it. */
PetscErrorCode FusedMatrixUpdate(FusedMatrix *, Mat);

/* What the vectors hold. Only an ordinary system in a real PETSc has reals. */
typedef enum { HOLDS_PAIRS, HOLDS_REALS } Holds;

PetscErrorCode PassProduct(Holds, Vec u, Vec v, Product *);
/* With a halo it forms q = A p too; without, q must hold that. */
PetscErrorCode PassDirection(Holds, const FusedMatrix *, Vec p, Vec q, Vec r, Direction *);
/* x += alpha p, unless x is NULL, and r -= alpha q */
PetscErrorCode PassAdvance(Holds, PetscComplex alpha, Vec p, Vec q, Vec x, Vec r);
/* p = z + beta p */
PetscErrorCode PassTurn(Holds, PetscComplex beta, Vec z, Vec p);

#endif
