/* A copy of a complex symmetric matrix for quick products: one triangle, in the order of an arrangement. */
#ifndef TTSCSP_PACKED_H
#define TTSCSP_PACKED_H

#include "matrix/arrangement.h"

typedef struct {
  int32_t *start, *column;
  Pair    *value;
} PackedPart;

typedef struct {
  int32_t    m, nborder, nghost, *border; /* the border rows have ghost columns */
  Pair      *diagonal;
  PackedPart lower, outside; /* the second has a row for each border row */
  char      *parts;          /* of each value in a row of lower: 1 where all are real, and so take half the room; else 2 */
  PackedPart blocks;         /* if it has a start: the couplings between nodes, in blocks of 3 x 3, which lower then leaves out */
  PetscSF    halo;
  Pair      *ghost; /* with room for a panel */
} PackedMat;

/* From a square MATAIJ. A NULL arrangement keeps its order. bs, the unknowns at a node, must divide the local size. */
PetscErrorCode PackedMatCreate(Mat, const Arrangement *, int bs, PackedMat **);
PetscErrorCode PackedMatDestroy(PackedMat **);
/* y = A x, for a vector or a panel. */
PetscErrorCode PackedMatMultiply(const PackedMat *, int width, const Pair x[], Pair y[]);

#endif
