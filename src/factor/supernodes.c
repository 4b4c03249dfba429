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

/* CHOLMOD's supernode s has the columns super[s] ... super[s + 1] - 1 and the rows from rows[starts[s]] on, which begin with those. */
static PetscErrorCode CopyLayout(const cholmod_factor *found, Supernodes *L)
{
  const int64_t *super = found->super, *starts = found->pi, *rows = found->s, *order = found->Perm;
  size_t         indices = 0;
  int32_t        p       = 0;

  PetscFunctionBegin;
  for (size_t s = 0; s < found->nsuper; s++)
    for (int64_t j = super[s]; j < super[s + 1]; j += PANEL, L->count++)
      indices += (size_t)(starts[s + 1] - starts[s] - (PetscMin(j + PANEL, super[s + 1]) - super[s]));
  PetscCall(AllocateLayout(L, indices));
  for (int32_t k = 0; k < L->n; k++) L->order[k] = (int32_t)order[k];
  for (size_t s = 0; s < found->nsuper; s++) {
    for (int64_t j = super[s]; j < super[s + 1]; j += PANEL, p++) {
      const int32_t width  = (int32_t)PetscMin(PANEL, super[s + 1] - j);
      const int64_t start  = starts[s] + j - super[s] + width;
      const int32_t height = (int32_t)(starts[s + 1] - start);

      for (int32_t i = 0; i < height; i++) L->rows[L->row_start[p] + i] = (int32_t)rows[start + i];
      L->first[p + 1]     = L->first[p] + width;
      L->row_start[p + 1] = L->row_start[p] + height;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Start(cholmod_common *common)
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

/* CHOLMOD's 32-bit interface would refuse a factor with 2^31 entries. */
static PetscErrorCode FindLayout(const Graph *G, const int32_t order[], Supernodes *L)
{
  cholmod_common  common;
  cholmod_sparse *pattern;
  cholmod_factor *found = NULL;
  int64_t        *given;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(G->n, &given));
  for (int32_t p = 0; p < G->n; p++) given[p] = order[p];
  Start(&common);
  pattern = UpperPattern(G, &common);
  if (pattern) found = cholmod_l_analyze_p(pattern, given, NULL, 0, &common);
  const int status = common.status;

  (void)cholmod_l_free_sparse(&pattern, &common);
  (void)cholmod_l_free_work(&common);
  if (found) PetscCall(CopyLayout(found, L));
  (void)cholmod_l_free_factor(&found, &common);
  (void)cholmod_l_finish(&common);
  PetscCall(PetscFree(given));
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
  L->values      = malloc(SupernodesBytes(L, kind) + 1);
  PetscBool full = L->values ? PETSC_FALSE : PETSC_TRUE;

  PetscCall(AnyRank(L->comm, &full));
  if (full) SupernodesFreeValues(L);
  else PetscCall(MemoryAdviseLarge(L->values, SupernodesBytes(L, kind)));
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
