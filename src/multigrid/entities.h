/* The mesh behind a matrix of higher order, from its pattern alone.

   A node's neighbours are the nodes of the elements that it lies in. An entity is a set of nodes with the same neighbours: those of a
   vertex, an edge, a face or a cell. One entity covers another if it has all of its neighbours and more. One that nothing covers is a
   centre, and its star is itself with all that it covers. The centres are the vertices of nodal elements, and the edges of edge elements.

   The arrays have the own nodes and then the ghosts. An entity may lie on several ranks, and belongs to the one that has its leader. */
#ifndef TTSCSP_ENTITIES_H
#define TTSCSP_ENTITIES_H

#include "matrix/realmat.h"

typedef struct {
  int32_t  n;
  PetscSF  halo;
  int32_t *leader;         /* the node of the same entity that has the least global number */
  int32_t *next;           /* from a leader through the rest of its entity, to -1 */
  int32_t *covers;         /* for a leader, how many centres cover its entity */
  int32_t *start, *member; /* for each own node that leads a centre, the leaders in its star, with itself first */
} Entities;

/* From a sample: whether many nodes may share an entity, as they do in edge elements from second order on and in nodal ones from third. */
PetscErrorCode EntitiesAreLarge(const RealMat *, PetscBool *);
PetscErrorCode EntitiesFind(const RealMat *, Entities *);
PetscErrorCode EntitiesDestroy(Entities *);

/* Whether they look like those of edge elements of higher order. */
PetscErrorCode EntitiesAreOfEdgeElements(const RealMat *, const Entities *, PetscBool *);

#endif
