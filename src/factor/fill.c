/* The lengths of a factor's columns, in a time that is nearly linear in the graph's size (Gilbert, Ng and Peyton, 1994). Row i of the
   factor is a subtree of the elimination tree. Each such subtree adds its weight at its leaves, and takes it away where their paths join
   and above its root, so that a column's length is the sum over its descendants. All numbers here are places in the order. */
#include "factor/graph.h"

enum { NONE = -1 };

/* Lists the places of a vertex's neighbours that lie in a range, without a branch, since none could be foreseen here. */
static inline int32_t ListPlaces(const Graph *G, int32_t v, const int32_t place[], int32_t low, int32_t high, int32_t list[])
{
  int32_t count = 0;

  for (int32_t k = G->start[v], end = G->start[v + 1]; k < end; k++) {
    const int32_t p = place[G->next[k]];

    list[count] = p;
    count += (uint32_t)(p - low) < (uint32_t)(high - low);
  }
  return count;
}

static void FindParents(const Graph *G, const int32_t order[], const int32_t place[], int32_t list[], int32_t parent[], int32_t ancestor[])
{
  for (int32_t i = 0; i < G->n; i++) {
    parent[i] = ancestor[i] = NONE;
    for (int32_t k = 0, count = ListPlaces(G, order[i], place, 0, i, list); k < count; k++) {
      for (int32_t j = list[k], up; j != NONE && j < i; j = up) {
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
  int32_t      *place, *parent, *ancestor, *post, *previous, *list;
  int64_t      *length;

  PetscFunctionBegin;
  PetscCall(PetscCalloc7(n, &length, n, &place, n, &parent, n, &ancestor, n, &post, n, &previous, n + 1, &list));
  for (int32_t j = 0; j < n; j++) place[order[j]] = j;
  FindParents(G, order, place, list, parent, ancestor);
  Postorder(n, parent, ancestor, previous, post);
  for (int32_t j = 0; j < n; j++) ancestor[j] = j, previous[j] = NONE;
  *fill = (Fill){0, 0};
  for (int32_t p = 0; p < n; p++) {
    const int32_t j = post[p], v = order[j];

    /* An entry that is no leaf joins the previous one at j itself, and so adds nothing. */
    for (int32_t k = 0, count = ListPlaces(G, v, place, j, n, list); k < count; k++) {
      const int32_t i = list[k];

      length[j] += weight[order[i]];
      if (previous[i] != NONE) length[FindRoot(ancestor, previous[i])] -= weight[order[i]];
      previous[i] = j;
    }
    for (int32_t c = 0; c < weight[v]; c++) fill->entries += (double)(length[j] - c), fill->flops += PetscSqr((double)(length[j] - c));
    if (parent[j] != NONE) length[parent[j]] += length[j] - weight[v], ancestor[j] = parent[j];
  }
  PetscCall(PetscFree7(length, place, parent, ancestor, post, previous, list));
  PetscFunctionReturn(PETSC_SUCCESS);
}
