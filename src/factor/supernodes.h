/* A supernodal factor A = L D L^T, stored without padding. D holds signs, and is the identity for a complex or a definite matrix. A supernode
   is a run of columns that have the same rows below their diagonal block. Its values are that block's lower triangle, packed by columns and
   with the diagonal inverted, and then those rows by columns.

   Every rank has the whole layout, and the values of the supernodes that it holds. Those are whole subtrees of the elimination tree, which
   it treats alone, and a share of the tree's top, where all ranks work together. */
#ifndef TTSCSP_SUPERNODES_H
#define TTSCSP_SUPERNODES_H

#include "factor/factor.h"
#include "factor/wide.h"

typedef enum { VALUES_DOUBLE, VALUES_FLOAT, VALUES_COMPLEX_DOUBLE, VALUES_COMPLEX_FLOAT } ValueKind;

typedef struct {
  MPI_Comm    comm;
  PetscMPIInt rank, size;
  int32_t     n, count;
  int32_t     width, height; /* the most columns, and the most rows below them */
  int32_t    *order;         /* the row of the matrix that comes at each place */
  int32_t    *first;         /* count + 1 starts each: of the columns, of the rows and of this rank's values */
  size_t     *row_start, *value_start;
  int32_t    *rows;   /* ascending */
  int32_t    *holder; /* of each supernode */
  int32_t    *tasks;  /* the supernodes of this rank's subtrees, and then all those of the top */
  int32_t     alone, together;
  PetscSF     columns; /* from the matrix's rows to the places that this rank holds; NULL on one rank */

  ValueKind kind;
  PetscBool wide;                         /* the kernels use AVX-512 */
  void     *values;                       /* and WIDE_BYTES of zeros, since the kernels read whole vectors */
  char     *negative;                     /* at each place that this rank holds: D is -1 */
  PetscInt  null_pivots, negative_pivots; /* on all ranks */
} Supernodes;

typedef struct {
  int32_t        first, width, height;
  const int32_t *rows;
  size_t         triangle, below; /* places among the values */
} Supernode;

static inline Supernode SupernodesGet(const Supernodes *L, int32_t s)
{
  const int32_t width = L->first[s + 1] - L->first[s], height = (int32_t)(L->row_start[s + 1] - L->row_start[s]);
  const size_t  triangle = L->value_start[s];

  return (Supernode){L->first[s], width, height, L->rows + L->row_start[s], triangle, triangle + width * (width + 1) / 2};
}

static inline size_t ValueSize(ValueKind kind)
{
  return kind == VALUES_FLOAT ? 4 : kind == VALUES_COMPLEX_DOUBLE ? 16 : 8;
}

static inline size_t SupernodesBytes(const Supernodes *L, ValueKind kind)
{
  return L->value_start[L->count] * ValueSize(kind);
}

/* A rank may run this many supernodes of the top ahead of their holders. */
enum { FRONTS_UNDER_WAY = 3 };

/* These are collective. The order is on rank 0. The count stays 0 where memory runs out. */
PetscErrorCode SupernodesCreate(const RealMat *, const int32_t order[], Supernodes *);
/* Decides which rank holds what. */
PetscErrorCode SupernodesDivide(Supernodes *, PetscLayout rows);
/* The values stay NULL on all ranks where memory runs out on one. */
PetscErrorCode SupernodesAllocate(Supernodes *, ValueKind);
void           SupernodesFreeValues(Supernodes *);
PetscErrorCode SupernodesReset(Supernodes *);

/* The scaled lower triangle by places, in the columns that this rank holds. The entries of one column follow each other. */
typedef struct {
  Pair    value;
  int32_t row, column;
} PlacedEntry;
PetscErrorCode SupernodesFetchEntries(const Supernodes *, const ScaledMat *, const int32_t place[], const int32_t owner[], int *count,
                                      PlacedEntry *entries[]);

/* What stops a factorization: nothing, many negative pivots among the first, or any. */
typedef enum { DEFINITE_OR_NOT, DEFINITE_ROUGHLY, DEFINITE_STRICTLY } Definiteness;

/* These do not pivot, and so they also stop at a pivot that is too small. */
PetscErrorCode SupernodesFactorDouble(Supernodes *, const ScaledMat *, Definiteness, FactorOutcome *);
PetscErrorCode SupernodesFactorFloat(Supernodes *, const ScaledMat *, Definiteness, FactorOutcome *);
PetscErrorCode SupernodesFactorComplexDouble(Supernodes *, const ScaledMat *, Definiteness, FactorOutcome *);
PetscErrorCode SupernodesFactorComplexFloat(Supernodes *, const ScaledMat *, Definiteness, FactorOutcome *);
/* Rounds doubles to floats, unless the matrix is nearly singular. */
PetscErrorCode SupernodesRound(Supernodes *, PetscBool *rounded);

/* Overwrites this rank's rows of some right-hand sides, which follow each other in v, with the solutions. It computes in doubles, and so is linear and symmetric to that precision whatever the values are. */
PetscErrorCode SupernodesSolve(const Supernodes *, int sides, size_t rows, Pair v[], Pair work[]);

/* The entries of that work array: the solutions by places, and then two aligned arrays that are as long as any column, in whole vectors. */
static inline size_t SupernodesWorkLength(const Supernodes *L, int sides)
{
  return (size_t)sides * L->n + 2 * (size_t)PetscMax(L->width, L->height) + 3 * (WIDE_BYTES / sizeof(Pair));
}

/* A sweep through some supernodes, forward or backward, on the work array. */
typedef void    SupernodesSweep(const Supernodes *, int32_t count, const int32_t list[], PetscBool forward, int sides, Pair x[]);
SupernodesSweep SweepNarrow, SweepWide;

#endif
