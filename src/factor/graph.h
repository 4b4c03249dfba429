/* The graph of a matrix on rank 0, the smaller graphs that stand for it, and the fill that an order of its vertices causes. */
#ifndef TTSCSP_GRAPH_H
#define TTSCSP_GRAPH_H

#include "matrix/realmat.h"

/* Of one real triangular factor. Both are infinite where the pattern itself is too large for one rank. */
typedef struct {
  double flops, entries;
} Fill;

/* Undirected. Every vertex is among its own neighbours, and none stands twice. */
typedef struct {
  int32_t   n;
  int32_t  *start, *next;
  PetscBool borrowed; /* those two are a matrix's */
  uint64_t *hash;     /* in a gathered graph, the sum of HashIndex() over each vertex's neighbours */
} Graph;

/* Collective. Rank 0 gets a vertex for each row or block row, unless that needs more memory than it has. The graph may borrow from the matrix. */
PetscErrorCode GraphGather(const RealMat *, Graph *, PetscBool *gathered);
/* Collective. For each unknown of those rows, its number before the matrix was arranged. Rank 0 needs room for all, the others for their own. */
PetscErrorCode GraphGatherLabels(const RealMat *, int32_t labels[]);
PetscErrorCode GraphDestroy(Graph *);

/* Merges those vertices of a gathered graph that have the same neighbours, such as the unknowns of a node, an edge or a face, and says where each has gone. */
PetscErrorCode GraphMergeTwins(const Graph *, int32_t merged[], Graph *);
/* A centre is a vertex whose neighbours are not all those of another: a corner of Lagrange elements, or an edge of edge elements. This gives
   the graph of the centres, and in `stars` for each of them itself and the vertices whose neighbours are all its own. */
PetscErrorCode GraphFindCentres(const Graph *, Graph *centres, Graph *stars);
/* From an order of the centres, one of the whole graph. Each vertex comes just before the first centre that has it in its star, where it
   causes no fill that the centre would not. */
PetscErrorCode GraphExpandOrder(const Graph *, const Graph *stars, const int32_t centres[], int32_t order[]);
/* Vertex v stands for weight[v] unknowns. */
PetscErrorCode GraphCountFill(const Graph *, const int32_t weight[], const int32_t order[], Fill *);

/* Nested dissection costs about as much, for each entry of its graph, as it saves of a real factorization with this many operations. */
#define DISSECTION_FLOPS 3e4

#endif
