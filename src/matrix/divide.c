/* Divides a graph among ranks, for programs whose unknowns come in a mesher's order. */
#include <ttscsp.h>
#include "sys/compat.h"

/* A search jumps about in memory, so it asks for both ends of a row this many nodes before it needs them. */
enum { AHEAD = 8 };

typedef struct {
  const PetscInt *starts, *neighbours;
  PetscInt       *owners;
  char           *waiting; /* 1 for the nodes that the current search has still to reach */
} Graph;

/* Lists the nodes breadth first. Each connected piece starts from the last of its nodes in `seeds`. */
static void Search(const Graph *g, PetscInt count, const PetscInt seeds[], PetscInt order[])
{
  const PetscInt *neighbours = g->neighbours;
  char           *waiting    = g->waiting;
  PetscInt        found = 0, seed = count;

  for (PetscInt k = 0; k < count; k++) waiting[seeds[k]] = 1;
  for (PetscInt next = 0; found < count; next++) {
    if (next == found) {
      while (!waiting[seeds[--seed]]) continue;
      waiting[order[found++] = seeds[seed]] = 0;
    }
    if (next + 2 * AHEAD < found) {
      __builtin_prefetch(g->starts + order[next + 2 * AHEAD]);
      __builtin_prefetch(neighbours + g->starts[order[next + AHEAD]]);
      __builtin_prefetch(neighbours + g->starts[order[next + AHEAD] + 1]);
    }
    for (PetscInt k = g->starts[order[next]], end = g->starts[order[next] + 1]; k < end; k++)
      if (waiting[neighbours[k]]) waiting[order[found++] = neighbours[k]] = 0;
  }
}

/* A node without neighbours still has its place in every vector. */
static double Weight(const Graph *g, PetscInt node)
{
  return (double)PetscMax(g->starts[node + 1] - g->starts[node], 1);
}

/* Gives these nodes to the parts from `first` on. It reorders them, and spoils `spare`, which is as long. */
static void Bisect(const Graph *g, PetscInt count, PetscInt nodes[], PetscInt spare[], PetscInt first, PetscInt parts)
{
  const PetscInt lower  = parts / 2;
  PetscInt       middle = 0;
  double         share  = 0;

  if (parts == 1 || !count) {
    for (PetscInt k = 0; k < count; k++) g->owners[nodes[k]] = first;
    return;
  }
  /* The first search ends at a far end of the graph. From there the fronts of the second cross it the short way. */
  Search(g, count, nodes, spare);
  Search(g, count, spare, nodes);
  for (PetscInt k = 0; k < count; k++) share += Weight(g, nodes[k]);
  share *= (double)lower / (double)parts;
  while (middle < count && share > Weight(g, nodes[middle]) / 2) share -= Weight(g, nodes[middle++]);
  Bisect(g, middle, nodes, spare, first, lower);
  Bisect(g, count - middle, nodes + middle, spare, first + lower, parts - lower);
}

static PetscErrorCode CheckGraph(PetscInt n, const PetscInt starts[], const PetscInt neighbours[])
{
  int bad = 0;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < n; i++) bad |= starts[i] < 0 || starts[i] > starts[i + 1];
  PetscCheck(!bad, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE, "The starts of the graph's rows must not be negative or fall");
  for (PetscInt k = starts[0]; k < starts[n]; k++) bad |= (neighbours[k] < 0) | (neighbours[k] >= n);
  PetscCheck(!bad, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE, "A neighbour is not one of the %" PetscInt_FMT " nodes: count them from 0",
             n);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TTSCSPDivideGraph - Divides the nodes of a graph into parts that have about equally many entries, and few entries between them

  Not Collective

  Input Parameters:
+ n          - the number of nodes
. starts     - where each node's neighbours start, and at `starts[n]` where the last one's end
. neighbours - counted from 0, in any order. They may repeat, and include the node itself.
- parts      - the number of parts

  Output Parameter:
. owners - the part of each node. A part may be empty where there are few nodes.

  Level: advanced

  Note:
  A breadth-first order is cut in two, and so on in each half. That takes two passes over the graph at each depth. The smaller cuts of a
  multilevel partitioner would cost more than a solve by multigrid.

.seealso: `MatPartitioning`, `MatGetRowIJ()`
@*/
PetscErrorCode TTSCSPDivideGraph(PetscInt n, const PetscInt starts[], const PetscInt neighbours[], PetscInt parts, PetscInt owners[])
{
  const PetscErrorCode mismatch = TTSCSPInitializePackage();
  Graph                graph    = {.starts = starts, .neighbours = neighbours};
  PetscInt            *nodes, *spare;

  if (mismatch) return mismatch;
  PetscFunctionBegin;
  PetscCheck(n >= 0 && parts > 0, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "%" PetscInt_FMT " nodes cannot be divided into %" PetscInt_FMT " parts", n, parts);
  if (!n) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(starts && owners && (neighbours || starts[0] == starts[n]), PETSC_COMM_SELF, PETSC_ERR_ARG_NULL, "An array is NULL");
  PetscCall(CheckGraph(n, starts, neighbours));
  PetscCall(PetscCalloc3(n, &nodes, n, &spare, n, &graph.waiting));
  for (PetscInt i = 0; i < n; i++) nodes[i] = i;
  graph.owners = owners;
  Bisect(&graph, n, nodes, spare, 0, parts);
  PetscCall(PetscFree3(nodes, spare, graph.waiting));
  PetscFunctionReturn(PETSC_SUCCESS);
}
