/* The lengths of a factor's columns, in a time that is nearly linear in the graph's size (Gilbert, Ng and Peyton, 1994). Row i of the
   factor is a subtree of the elimination tree. Each such subtree adds its weight at its leaves, and takes it away where their paths join
   and above its root, so that a column's length is the sum over its descendants. All numbers here are places in the order. */
#include "factor/graph.h"

enum { NONE = -1 };

static void FindParents(const Graph *G, const int32_t order[], const int32_t place[], int32_t parent[], int32_t ancestor[])
{
  for (int32_t i = 0; i < G->n; i++) {
    parent[i] = ancestor[i] = NONE;
    for (int32_t k = G->start[order[i]]; k < G->start[order[i] + 1]; k++) {
      for (int32_t j = place[G->next[k]], up; j != NONE && j < i; j = up) {
        up          = ancestor[j];
        ancestor[j] = i;
        if (up == NONE) parent[j] = i;
      }
    }
  }
}

/* Lists the tree so that each subtree is a run that ends with its root. A parent comes after its children, so no stack is needed. */
static void Postorder(int32_t n, const int32_t parent[], int32_t size[], int32_t end[], int32_t post[])
{
  int32_t free_end = n;

  for (int32_t j = 0; j < n; j++) size[j] = 1;
  for (int32_t j = 0; j < n; j++)
    if (parent[j] != NONE) size[parent[j]] += size[j];
  for (int32_t j = n - 1; j >= 0; j--) {
    int32_t *room = parent[j] == NONE ? &free_end : &end[parent[j]];

    end[j]       = *room - 1;
    post[end[j]] = j;
    *room -= size[j];
  }
}

static int32_t FindRoot(int32_t ancestor[], int32_t j)
{
  while (ancestor[j] != j) j = ancestor[j] = ancestor[ancestor[j]];
  return j;
}

PetscErrorCode GraphCountFill(const Graph *G, const int32_t weight[], const int32_t order[], Fill *fill)
{
  const int32_t n = G->n;
  int32_t      *place, *parent, *ancestor, *post, *previous;
  int64_t      *length;

  PetscFunctionBegin;
  PetscCall(PetscCalloc6(n, &length, n, &place, n, &parent, n, &ancestor, n, &post, n, &previous));
  for (int32_t j = 0; j < n; j++) place[order[j]] = j;
  FindParents(G, order, place, parent, ancestor);
  Postorder(n, parent, ancestor, previous, post);
  for (int32_t j = 0; j < n; j++) ancestor[j] = j, previous[j] = NONE;
  *fill = (Fill){0, 0};
  for (int32_t p = 0; p < n; p++) {
    const int32_t j = post[p], v = order[j];

    /* An entry that is no leaf joins the previous one at j itself, and so adds nothing. */
    for (int32_t k = G->start[v]; k < G->start[v + 1]; k++) {
      const int32_t i = place[G->next[k]];

      if (i < j) continue;
      length[j] += weight[G->next[k]];
      if (previous[i] != NONE) length[FindRoot(ancestor, previous[i])] -= weight[G->next[k]];
      previous[i] = j;
    }
    for (int32_t c = 0; c < weight[v]; c++) fill->entries += (double)(length[j] - c), fill->flops += PetscSqr((double)(length[j] - c));
    if (parent[j] != NONE) length[parent[j]] += length[j] - weight[v], ancestor[j] = parent[j];
  }
  PetscCall(PetscFree6(length, place, parent, ancestor, post, previous));
  PetscFunctionReturn(PETSC_SUCCESS);
}
