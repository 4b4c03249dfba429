#include "factor/ordering.h"
#include "sys/host.h"

/* Dissection always pays on a graph with this many entries, and with more neighbours to a vertex than one in the plane has. */
static const double large_graph = 1e6, neighbours_in_plane = 12;
/* A solid or a shell has at least three unknowns at a node, but for a few constraints. */
static const double unknowns_of_structure = 2.5;
/* In linear elements nearly every entity is a centre, and in those of higher order only the vertices are. */
static const double centres_of_higher_order = 0.5;

/* The whole matrix's and a last level's, with the one that was used last in front. Only rank 0 has any. */
enum { KEPT = 2 };
typedef struct {
  struct Kept {
    uint64_t key;
    int32_t  n, *order;
    Ordering facts;
  } kept[KEPT];
  PetscInt computed;
} Store;

static const char store_key[] = "ttscsp_orderings";

static PetscErrorCode StoreDestroy(void *context)
{
  Store *store = PETSC_VERSION_GE(3, 23, 0) ? *(Store **)context : (Store *)context;

  PetscFunctionBegin;
  for (int k = 0; k < KEPT; k++) PetscCall(PetscFree(store->kept[k].order));
  PetscCall(PetscFree(store));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetContainer(PC pc, PetscContainer *container)
{
  PetscContainer created;
  Store         *store;

  PetscFunctionBegin;
  PetscCall(PetscObjectQuery((PetscObject)pc, store_key, (PetscObject *)container));
  if (*container) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscNew(&store));
  PetscCall(PetscContainerCreate(PETSC_COMM_SELF, &created));
  PetscCall(PetscContainerSetPointer(created, store));
#if PETSC_VERSION_GE(3, 23, 0)
  PetscCall(PetscContainerSetCtxDestroy(created, (PetscCtxDestroyFn *)StoreDestroy));
#else
  PetscCall(PetscContainerSetUserDestroy(created, StoreDestroy));
#endif
  PetscCall(PetscObjectCompose((PetscObject)pc, store_key, (PetscObject)created));
  *container = created;
  PetscCall(PetscContainerDestroy(&created));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OrderingShare(PC from, PC to)
{
  PetscContainer container;

  PetscFunctionBegin;
  PetscCall(GetContainer(from, &container));
  PetscCall(PetscObjectCompose((PetscObject)to, store_key, (PetscObject)container));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A matrix's graph. Vertex v stands for the unknowns labels[v * bs] and on. */
typedef struct {
  Graph    graph;
  int      bs;
  int32_t *labels;
} Pattern;

/* A hash of the couplings between the labels, and so the same for a matrix in blocks, in another arrangement or on other ranks. */
static PetscErrorCode KeyOf(const Pattern *pattern, uint64_t *key)
{
  const Graph *G = &pattern->graph;
  uint64_t    *hash;
  int          plain = 1; /* each vertex is its own label, so the graph has the sums */

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(G->n, &hash));
  for (int32_t u = 0; u < G->n * pattern->bs; u++) hash[u / pattern->bs] += HashIndex((uint64_t)pattern->labels[u]);
  for (int32_t v = 0; v < G->n; v++) plain &= hash[v] == HashIndex((uint64_t)v);
  *key = 0;
  for (int32_t v = 0; v < G->n; v++) {
    if (plain) *key += hash[v] * G->hash[v];
    for (int32_t k = G->start[v]; !plain && k < G->start[v + 1]; k++) *key += hash[v] * hash[G->next[k]];
  }
  PetscCall(PetscFree(hash));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  Graph    entities, centres, stars;
  int32_t *entity, *weight; /* of each vertex of the pattern, and the unknowns of each entity */
} Reduction;

static PetscErrorCode Reduce(const Pattern *pattern, Reduction *r)
{
  PetscFunctionBegin;
  PetscCall(PetscCalloc2(pattern->graph.n, &r->entity, pattern->graph.n, &r->weight));
  PetscCall(GraphMergeTwins(&pattern->graph, r->entity, &r->entities));
  for (int32_t v = 0; v < pattern->graph.n; v++) r->weight[r->entity[v]] += pattern->bs;
  PetscCall(GraphFindCentres(&r->entities, &r->centres, &r->stars));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef PetscErrorCode (*Orderer)(const Graph *, int32_t[], const char *[]);

/* Keeps the order if it is the best so far. */
static PetscErrorCode Try(Orderer orderer, const Pattern *pattern, const Reduction *r, Store *store)
{
  struct Kept *kept = &store->kept[0];
  const char  *name = NULL;
  Fill         fill = {INFINITY, INFINITY};
  int32_t     *centres, *entities, *place;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(r->centres.n, &centres, r->entities.n, &entities, r->entities.n, &place));
  PetscCallAsGuest(orderer(&r->centres, centres, &name));
  store->computed++;
  if (name) PetscCall(GraphExpandOrder(&r->entities, &r->stars, centres, entities));
  if (name) PetscCall(GraphCountFill(&r->entities, r->weight, entities, &fill));
  if (name)
    PetscCall(PetscInfo(NULL, "%s on %d vertices: %.3e entries, %.3e operations\n", name, (int)r->centres.n, fill.entries, fill.flops));
  if (fill.flops < kept->facts.fill.flops) {
    for (int32_t p = 0, count = 0; p < r->entities.n; count += r->weight[entities[p++]]) place[entities[p]] = count;
    for (int32_t u = 0; u < kept->n; u++) kept->order[place[r->entity[u / pattern->bs]]++] = pattern->labels[u];
    kept->facts.fill = fill;
    PetscCall(PetscStrncpy(kept->facts.name, name, sizeof(kept->facts.name)));
  }
  PetscCall(PetscFree3(centres, entities, place));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int DissectionPays(const Ordering *facts, double weight)
{
  return !facts->dissected && weight > 0 && weight * facts->fill.flops > DISSECTION_FLOPS * facts->graph_entries;
}

static PetscErrorCode Improve(const Pattern *pattern, double weight, Store *store)
{
  Ordering *facts = &store->kept[0].facts;
  Reduction r     = {0};

  PetscFunctionBegin;
  PetscCall(Reduce(pattern, &r));
  facts->entities      = r.entities.n;
  facts->centres       = r.centres.n;
  facts->graph_entries = r.centres.start[r.centres.n];
  const int large      = weight >= 1 && facts->graph_entries > PetscMax(large_graph, neighbours_in_plane * facts->centres);

  if (!facts->name[0] && !large) PetscCall(Try(OrderCheaply, pattern, &r, store));
  if (DissectionPays(facts, weight)) {
    PetscCall(Try(OrderByDissection, pattern, &r, store));
    facts->dissected = PETSC_TRUE;
  }
  if (!facts->name[0] && large) PetscCall(Try(OrderCheaply, pattern, &r, store)); /* the build cannot dissect */
  PetscCall(GraphDestroy(&r.entities));
  PetscCall(GraphDestroy(&r.centres));
  PetscCall(GraphDestroy(&r.stars));
  PetscCall(PetscFree2(r.entity, r.weight));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Brings the pattern's ordering to the front of the store. A new one takes the place of the oldest. */
static PetscErrorCode LookUp(const Pattern *pattern, Store *store)
{
  const int32_t n   = pattern->graph.n * pattern->bs;
  uint64_t      key = 0;
  int           k   = 0;

  PetscFunctionBegin;
  PetscCall(KeyOf(pattern, &key));
  while (k < KEPT - 1 && !(store->kept[k].key == key && store->kept[k].n == n)) k++;
  struct Kept found = store->kept[k];

  if (found.key != key || found.n != n) {
    PetscCall(PetscFree(found.order));
    found = (struct Kept){.key = key, .n = n, .facts.fill = {INFINITY, INFINITY}};
    PetscCall(PetscMalloc1(n, &found.order));
  }
  for (; k > 0; k--) store->kept[k] = store->kept[k - 1];
  store->kept[0] = found;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OrderingGet(PC pc, const RealMat *A, double weight, Ordering *ordering)
{
  Pattern        pattern = {.bs = A->br};
  PetscContainer container;
  Store         *store;
  PetscBool      gathered;
  PetscMPIInt    rank;

  PetscFunctionBegin;
  *ordering = (Ordering){.fill = {A->rows->N ? INFINITY : 0, A->rows->N ? INFINITY : 0}};
  if (!A->rows->N) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GraphGather(A, &pattern.graph, &gathered));
  if (!gathered) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Comm_rank(A->comm, &rank));
  PetscCall(PetscMalloc1((size_t)(rank ? A->m : A->rows->N) * A->br + 1, &pattern.labels));
  PetscCall(GraphGatherLabels(A, pattern.labels));
  PetscCall(GetContainer(pc, &container));
  PetscCall(PetscContainerGetPointer(container, (void **)&store));
  if (rank == 0) {
    PetscCall(LookUp(&pattern, store));
    if (!store->kept[0].facts.name[0] || DissectionPays(&store->kept[0].facts, weight)) PetscCall(Improve(&pattern, weight, store));
    *ordering          = store->kept[0].facts;
    ordering->computed = store->computed;
  }
  PetscCall(GraphDestroy(&pattern.graph));
  PetscCall(PetscFree(pattern.labels));
  PetscCallMPI(MPI_Bcast(ordering, sizeof(*ordering), MPI_BYTE, 0, A->comm));
  if (rank == 0 && ordering->name[0]) ordering->order = store->kept[0].order;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OrderingForecast(PC pc, const RealMat *A, Fill *fill)
{
  Ordering ordering;

  PetscFunctionBegin;
  PetscCall(OrderingGet(pc, A, 0, &ordering));
  *fill = ordering.fill;
  PetscFunctionReturn(PETSC_SUCCESS);
}

Shape OrderingShape(const Ordering *ordering, double unknowns)
{
  Shape shape = {PETSC_FALSE, PETSC_FALSE, PETSC_FALSE};

  if (!ordering->name[0]) return shape;
  if (unknowns > unknowns_of_structure * ordering->entities) shape.vector = PETSC_TRUE;
  if (ordering->centres < centres_of_higher_order * ordering->entities) shape.higher = PETSC_TRUE;
  /* The fronts are no longer than the side of a square mesh with as many nodes. */
  if (shape.vector && ordering->fill.flops / ordering->fill.entries < unknowns / sqrt(ordering->centres)) shape.thin = PETSC_TRUE;
  return shape;
}
