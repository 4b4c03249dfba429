/* The layout of a supernodal factor, which CHOLMOD finds, and its memory. */
#include "factor/supernodes.h"
#include "sys/collective.h"
#include "sys/memory.h"

#if defined(TTSCSP_HAVE_CHOLMOD)
  #include <cholmod.h>

/* Wider supernodes are cut, which bounds the work arrays. This is enough for the BLAS to run at full speed. */
enum { PANEL = 192 };

static PetscErrorCode AllocateLayout(Supernodes *L, size_t indices)
{
  PetscFunctionBegin;
  PetscCall(PetscCalloc3(L->count + 1, &L->row_start, L->count + 1, &L->value_start, L->count + 1, &L->first));
  PetscCall(PetscMalloc3(L->n, &L->order, indices + 1, &L->rows, L->n, &L->negative));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* CHOLMOD analyses the graph in which the unknowns with the same neighbours are one vertex, and which is often ten times smaller. */
typedef struct {
  Graph    graph;
  int32_t *vertex; /* of each unknown */
  int32_t *weight; /* the unknowns of each vertex */
} Merged;

/* CHOLMOD's supernode s has the vertices at the places super[s] ... super[s + 1] - 1, and the rows from rows[starts[s]] on, which begin with
   those. The vertex at place k has the unknowns from place at[k] on. */
static PetscErrorCode CopySupernodes(const cholmod_factor *found, const int32_t at[], Supernodes *L)
{
  const int64_t *super = found->super, *starts = found->pi, *rows = found->s;
  size_t         indices = 0;
  int32_t        p       = 0, *all;

  PetscFunctionBegin;
  for (size_t s = 0; s < found->nsuper; s++) {
    const int32_t width  = at[super[s + 1]] - at[super[s]];
    int32_t       length = 0;

    for (int64_t k = starts[s]; k < starts[s + 1]; k++) length += at[rows[k] + 1] - at[rows[k]];
    for (int32_t j = 0; j < width; j += PANEL, L->count++) indices += (size_t)(length - PetscMin(j + PANEL, width));
  }
  PetscCall(AllocateLayout(L, indices));
  PetscCall(PetscMalloc1(L->n, &all));
  for (size_t s = 0; s < found->nsuper; s++) {
    const int32_t width  = at[super[s + 1]] - at[super[s]];
    int32_t       length = 0;

    for (int64_t k = starts[s]; k < starts[s + 1]; k++)
      for (int32_t i = at[rows[k]]; i < at[rows[k] + 1]; i++) all[length++] = i;
    for (int32_t j = 0; j < width; j += PANEL, p++) {
      const int32_t end = PetscMin(j + PANEL, width);

      PetscCall(PetscArraycpy(L->rows + L->row_start[p], all + end, length - end));
      L->first[p + 1]     = L->first[p] + end - j;
      L->row_start[p + 1] = L->row_start[p] + (size_t)(length - end);
    }
  }
  PetscCall(PetscFree(all));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CopyLayout(const cholmod_factor *found, const Merged *merged, Supernodes *L)
{
  const int64_t *order = found->Perm;
  int32_t       *at, *next;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(found->n + 1, &at, found->n, &next));
  for (size_t k = 0; k < found->n; k++) next[order[k]] = at[k], at[k + 1] = at[k] + merged->weight[order[k]];
  PetscCall(CopySupernodes(found, at, L));
  for (int32_t u = 0; u < L->n; u++) L->order[next[merged->vertex[u]]++] = u;
  PetscCall(PetscFree2(at, next));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Start(double mean_weight, cholmod_common *common)
{
  (void)cholmod_l_start(common);
  common->print              = 0;
  common->useGPU             = 0;
  common->nmethods           = 1;
  common->method[0].ordering = CHOLMOD_GIVEN;
  common->supernodal         = CHOLMOD_SUPERNODAL;
  /* Merge supernodes less eagerly than CHOLMOD would: every solve reads the zeros that this brings in. */
  common->zrelax[0] = 0.3;
  common->zrelax[1] = 0.05;
  common->zrelax[2] = 0.01;
  /* The widths up to which those shares hold are meant in unknowns. */
  for (int k = 0; k < 3; k++) common->nrelax[k] = (size_t)lround((double)common->nrelax[k] / mean_weight);
}

/* The upper triangle. NULL where memory runs out. */
static cholmod_sparse *UpperPattern(const Graph *G, cholmod_common *common)
{
  const size_t    n     = (size_t)G->n;
  cholmod_sparse *upper = cholmod_l_allocate_sparse(n, n, (G->start[n] + n) / 2, 0, 1, 1, CHOLMOD_PATTERN, common);
  int64_t         count = 0;

  for (int32_t v = 0; upper && v < G->n; v++) {
    for (int32_t k = G->start[v]; k < G->start[v + 1]; k++)
      if (G->next[k] <= v) ((int64_t *)upper->i)[count++] = G->next[k];
    ((int64_t *)upper->p)[v + 1] = count;
  }
  return upper;
}

/* CHOLMOD's 32-bit interface would refuse a factor with 2^31 entries. The graph is destroyed on the way, to make room. */
static PetscErrorCode FindLayout(Graph *G, const int32_t order[], Supernodes *L)
{
  cholmod_common  common;
  cholmod_sparse *pattern;
  cholmod_factor *found = NULL;
  int64_t        *given, count = 0;
  Merged          merged;

  PetscFunctionBegin;
  PetscCall(PetscCalloc3(G->n, &given, G->n, &merged.vertex, G->n, &merged.weight));
  PetscCall(GraphMergeTwins(G, merged.vertex, &merged.graph));
  PetscCall(GraphDestroy(G));
  for (int32_t p = 0; p < L->n; p++)
    if (!merged.weight[merged.vertex[order[p]]]++) given[count++] = merged.vertex[order[p]];
  Start((double)L->n / merged.graph.n, &common);
  pattern = UpperPattern(&merged.graph, &common);
  PetscCall(GraphDestroy(&merged.graph));
  if (pattern) found = cholmod_l_analyze_p(pattern, given, NULL, 0, &common);
  const int status = common.status;

  (void)cholmod_l_free_sparse(&pattern, &common);
  (void)cholmod_l_free_work(&common);
  if (found) PetscCall(CopyLayout(found, &merged, L));
  (void)cholmod_l_free_factor(&found, &common);
  (void)cholmod_l_finish(&common);
  PetscCall(PetscFree3(given, merged.vertex, merged.weight));
  PetscCheck(L->count || status == CHOLMOD_OUT_OF_MEMORY || status == CHOLMOD_TOO_LARGE, PETSC_COMM_SELF, PETSC_ERR_LIB,
             "CHOLMOD failed with status %d", status);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ShareLayout(Supernodes *L)
{
  int64_t sizes[2] = {L->count, L->count ? (int64_t)L->row_start[L->count] : 0};

  PetscFunctionBegin;
  PetscCallMPI(MPI_Bcast(sizes, 2, MPI_INT64_T, 0, L->comm));
  L->count = L->size > 1 && sizes[1] > INT32_MAX ? 0 : (int32_t)sizes[0];
  if (!L->count || L->size == 1) PetscFunctionReturn(PETSC_SUCCESS);
  if (L->rank) PetscCall(AllocateLayout(L, (size_t)sizes[1]));
  PetscCallMPI(MPI_Bcast(L->order, L->n, MPI_INT32_T, 0, L->comm));
  PetscCallMPI(MPI_Bcast(L->first, L->count + 1, MPI_INT32_T, 0, L->comm));
  PetscCallMPI(MPI_Bcast(L->row_start, L->count + 1, MPIU_SIZE_T, 0, L->comm));
  PetscCallMPI(MPI_Bcast(L->rows, (int)sizes[1], MPI_INT32_T, 0, L->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SupernodesCreate(const RealMat *A, const int32_t order[], Supernodes *L)
{
  Graph     graph;
  PetscBool gathered;

  PetscFunctionBegin;
  *L = (Supernodes){.comm = A->comm, .n = (int32_t)A->rows->N};
  PetscCallMPI(MPI_Comm_rank(A->comm, &L->rank));
  PetscCallMPI(MPI_Comm_size(A->comm, &L->size));
  PetscCall(GraphGather(A, &graph, &gathered));
  if (gathered && L->rank == 0) PetscCall(FindLayout(&graph, order, L));
  PetscCall(GraphDestroy(&graph));
  PetscCall(ShareLayout(L));
  for (int32_t s = 0; s < L->count; s++) {
    L->width  = PetscMax(L->width, SupernodesGet(L, s).width);
    L->height = PetscMax(L->height, SupernodesGet(L, s).height);
  }
  if (L->count) PetscCall(SupernodesDivide(L, A->rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}
#endif

void SupernodesFreeValues(Supernodes *L)
{
  if (L->values) MemoryDiscard(L->values, SupernodesBytes(L, L->kind));
  free(L->values);
  L->values = NULL;
}

PetscErrorCode SupernodesAllocate(Supernodes *L, ValueKind kind)
{
  PetscFunctionBegin;
  /* PetscMalloc() would raise an error where the caller can still turn to another solver. */
  L->kind        = kind;
  L->values      = malloc(SupernodesBytes(L, kind) + WIDE_BYTES);
  PetscBool full = L->values ? PETSC_FALSE : PETSC_TRUE;

  PetscCall(AnyRank(L->comm, &full));
  if (full) SupernodesFreeValues(L);
  if (!L->values) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MemoryAdviseLarge(L->values, SupernodesBytes(L, kind)));
  memset((char *)L->values + SupernodesBytes(L, kind), 0, WIDE_BYTES);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SupernodesReset(Supernodes *L)
{
  PetscFunctionBegin;
  SupernodesFreeValues(L);
  PetscCall(PetscFree3(L->row_start, L->value_start, L->first));
  PetscCall(PetscFree3(L->order, L->rows, L->negative));
  PetscCall(PetscFree2(L->holder, L->tasks));
  PetscCall(PetscSFDestroy(&L->columns));
  *L = (Supernodes){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
