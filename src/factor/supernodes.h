/* A supernodal Cholesky factor, stored without padding. A supernode is a run of columns that have the same rows below their diagonal
   block. Its values are that block's lower triangle, packed by columns and with the diagonal inverted, and then those rows by columns. */
#ifndef TTSCSP_SUPERNODES_H
#define TTSCSP_SUPERNODES_H

#include "factor/scaling.h"
#include "sys/pair.h"

typedef struct {
  int32_t  n, count;
  int32_t  width, height; /* the most columns, and the most rows below them */
  int32_t *order;         /* the row of the matrix that comes at each place */
  int32_t *first;         /* count + 1 starts each: of the columns, of the rows and of the values */
  size_t  *row_start, *value_start;
  int32_t *rows; /* ascending */
  double  *values;
  float   *rounded; /* in place of the values, after SupernodesRound() */
} Supernodes;

typedef struct {
  int32_t        first, width, height;
  const int32_t *rows;
  double        *triangle, *below;
} Supernode;

static inline Supernode SupernodesGet(const Supernodes *L, int32_t s)
{
  const int32_t width = L->first[s + 1] - L->first[s], height = (int32_t)(L->row_start[s + 1] - L->row_start[s]);
  double       *triangle = L->values + L->value_start[s];

  return (Supernode){L->first[s], width, height, L->rows + L->row_start[s], triangle, triangle + width * (width + 1) / 2};
}

/* The sweeps read the values in short interleaved runs, which the processor does not foresee. The address need not be valid. */
static inline void SupernodesPrefetch(const void *value, intptr_t direction)
{
  __builtin_prefetch((const void *)((intptr_t)value + direction * 4096), 0, 2);
}

/* From CHOLMOD's layout: supernode s has the columns super[s] ... super[s + 1] - 1 and the rows from rows[starts[s]] on, which begin
   with those columns. The values are left for the caller to allocate. */
PetscErrorCode SupernodesCreate(int32_t count, const int64_t super[], const int64_t starts[], const int64_t rows[], const int64_t order[],
                                Supernodes *);
PetscErrorCode SupernodesReset(Supernodes *);
/* Stops at the first pivot that is not above the smallest allowed. */
PetscErrorCode SupernodesFactor(Supernodes *, const ScaledMat *, double smallest, PetscBool *definite);
/* Overwrites v with the solution. The work array has n + height entries. */
void SupernodesSolve(const Supernodes *, PetscComplex v[], PetscComplex work[]);

/* Rounds the values to floats, unless the matrix is nearly singular. */
void SupernodesRound(Supernodes *);
/* As SupernodesSolve(), for a factor that was rounded. The work array has as many bytes. */
void SupernodesSolveRounded(const Supernodes *, Pair v[], double work[]);

#endif
