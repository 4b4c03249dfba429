/* The order of elimination. It is found once for a pattern, and kept on a PC for the forecast and for every factorization below that PC. */
#ifndef TTSCSP_ORDERING_H
#define TTSCSP_ORDERING_H

#include "factor/graph.h"

/* The same on all ranks, but for the order itself. */
typedef struct {
  Fill           fill;
  double         graph_entries; /* of the graph that was ordered, which may be far smaller than the matrix's */
  double         centres;       /* its vertices */
  double         entities;      /* sets of unknowns that have the same neighbours */
  PetscBool      dissected;     /* nested dissection has been tried, and the better of the two orders kept */
  PetscInt       computed;      /* how many orders the PCs that share this one have computed */
  char           name[24];      /* empty where the graph is too large for one rank */
  const int32_t *order;         /* on rank 0, the unknown that comes at each place; it lasts until the next call */
} Ordering;

/* Lets the second PC use and add to the orderings of the first. This does not communicate. */
PetscErrorCode OrderingShare(PC from, PC to);
/* Collective, for any square RealMat. Takes minimum fill, or nested dissection where that pays for a factorization that costs `weight`
   times a real one on one rank. A weight of 0 never dissects, and INFINITY always does. */
PetscErrorCode OrderingGet(PC, const RealMat *, double weight, Ordering *);
/* Collective. The fill of the best order that is known, or else of minimum fill. */
PetscErrorCode OrderingForecast(PC, const RealMat *, Fill *);

/* The libraries. Each gives the vertex that comes at each place, and its own name, which is NULL where it failed. */
PetscErrorCode OrderCheaply(const Graph *, int32_t order[], const char *name[]);
PetscErrorCode OrderByDissection(const Graph *, int32_t order[], const char *name[]);

/* What the graph shows of the mesh. */
typedef struct {
  PetscBool vector; /* a node has three unknowns or more */
  PetscBool higher; /* the elements are of higher order */
  PetscBool thin;   /* a vector field on a plate, a shell or a beam */
} Shape;

Shape OrderingShape(const Ordering *, double unknowns);

#endif
