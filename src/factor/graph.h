/* What can be told about a factorization from the pattern alone. Rank 0 does the work, and the calls are collective. */
#ifndef TTSCSP_GRAPH_H
#define TTSCSP_GRAPH_H

#include "matrix/realmat.h"

/* Of one real triangular factor. Both are infinite where the pattern itself is too large for one rank. */
typedef struct {
  double flops, entries;
} Fill;

/* With an ordering that is cheap to find. */
PetscErrorCode GraphForecastFill(const RealMat *, Fill *);
/* Nested dissection by METIS, where the build has it. On rank 0, place[i] is where row i comes, counting from 1 as MUMPS does. */
PetscErrorCode GraphDissect(const RealMat *, int32_t place[], PetscBool *found);

#endif
