/* A rank's rows of a square matrix together with those of its ghosts. A node is an own row, or m plus the index of a ghost. */
#ifndef TTSCSP_OVERLAP_H
#define TTSCSP_OVERLAP_H

#include "matrix/realmat.h"

typedef struct {
  const RealMat *S;
  RealCSR        rows; /* of the ghosts. One that was not wanted, or that has a column beyond the nodes, is empty. */
} Overlap;

/* A run of a row's entries. Adding the offset to a column gives a node. */
typedef struct {
  const RealCSR *csr;
  int32_t        first, end, offset;
} RowPart;

/* Collective. wanted has a flag for each ghost, whose values are then fetched too; NULL asks for the patterns of all. */
PetscErrorCode OverlapCreate(const RealMat *, const char wanted[], Overlap *);
PetscErrorCode OverlapDestroy(Overlap *);

/* A row has the parts 0 and 1, and the first starts with the diagonal. */
static inline RowPart OverlapRow(const Overlap *overlap, int32_t node, int part)
{
  const RealMat *S = overlap->S;

  if (node >= S->m) return (RowPart){&overlap->rows, overlap->rows.i[node - S->m], overlap->rows.i[node - S->m + !part], 0};
  if (part) return (RowPart){&S->ghost, S->ghost.i[node], S->ghost.i[node + 1], S->m};
  return (RowPart){&S->own, S->own.i[node], S->own.i[node + 1], 0};
}

static inline int32_t OverlapDegree(const Overlap *overlap, int32_t node)
{
  const RowPart first = OverlapRow(overlap, node, 0), second = OverlapRow(overlap, node, 1);

  return first.end - first.first + second.end - second.first;
}

#endif
