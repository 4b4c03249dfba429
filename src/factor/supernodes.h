/* A supernodal Cholesky factor, stored without padding. A supernode is a run of columns that have the same rows below their diagonal
   block. Its values are that block's lower triangle, packed by columns and with the diagonal inverted, and then those rows by columns. */
#ifndef TTSCSP_SUPERNODES_H
#define TTSCSP_SUPERNODES_H

#include "factor/factor.h"

/* The complex factor is that of A = L L^T, without conjugation. */
typedef enum { VALUES_DOUBLE, VALUES_FLOAT, VALUES_COMPLEX_DOUBLE, VALUES_COMPLEX_FLOAT } ValueKind;

typedef struct {
  int32_t   n, count;
  int32_t   width, height; /* the most columns, and the most rows below them */
  int32_t  *order;         /* the row of the matrix that comes at each place */
  int32_t  *first;         /* count + 1 starts each: of the columns, of the rows and of the values */
  size_t   *row_start, *value_start;
  int32_t  *rows; /* ascending */
  ValueKind kind;
  void     *values;
  PetscInt  null_pivots; /* that were replaced */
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

/* The sweeps read the values in short interleaved runs, which the processor does not foresee. The address need not be valid. */
static inline void SupernodesPrefetch(const void *value, intptr_t direction)
{
  __builtin_prefetch((const void *)((intptr_t)value + direction * 4096), 0, 2);
}

static inline size_t SupernodesBytes(const Supernodes *L, ValueKind kind)
{
  return L->value_start[L->count] * (kind == VALUES_FLOAT ? 4 : kind == VALUES_COMPLEX_DOUBLE ? 16 : 8);
}

/* From CHOLMOD's layout: supernode s has the columns super[s] ... super[s + 1] - 1 and the rows from rows[starts[s]] on, which begin
   with those columns. */
PetscErrorCode SupernodesCreate(int32_t count, const int64_t super[], const int64_t starts[], const int64_t rows[], const int64_t order[],
                                Supernodes *);
/* The values stay NULL where memory runs out. */
PetscErrorCode SupernodesAllocate(Supernodes *, ValueKind);
void           SupernodesFreeValues(Supernodes *);
PetscErrorCode SupernodesReset(Supernodes *);

/* These do not pivot, and stop at the first pivot that is too small or, in a real matrix, negative. */
PetscErrorCode SupernodesFactorDouble(Supernodes *, const ScaledMat *, FactorOutcome *);
PetscErrorCode SupernodesFactorFloat(Supernodes *, const ScaledMat *, FactorOutcome *);
PetscErrorCode SupernodesFactorComplexDouble(Supernodes *, const ScaledMat *, FactorOutcome *);
PetscErrorCode SupernodesFactorComplexFloat(Supernodes *, const ScaledMat *, FactorOutcome *);
/* Rounds doubles to floats, unless the matrix is nearly singular. */
PetscBool SupernodesRound(Supernodes *);

/* These overwrite v with the solution. All compute in doubles, so that a solve is linear and symmetric to that precision whatever the
   values are. The work array has n + height entries. */
void SupernodesSolveDouble(const Supernodes *, Pair v[], Pair work[]);
void SupernodesSolveFloat(const Supernodes *, Pair v[], Pair work[]);
void SupernodesSolveComplex(const Supernodes *, Pair v[], Pair work[]);

#endif
