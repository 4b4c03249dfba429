#include "factor/graph.h"
#include "factor/budget.h"
#include "sys/collective.h"
#include "sys/host.h"

#if defined(TTSCSP_HAVE_CHOLMOD)
  #include <cholmod.h>
#endif

/* For each coupling its two rows, the lesser first. Only rank 0 has any, and a coupling may stand twice. */
typedef struct {
  int32_t (*ends)[2];
  size_t    count;
  int32_t   n;
  PetscBool gathered;
} Edges;

/* What an ordering library allocates for each edge, with the edge itself. */
static const double bytes_per_edge = 96;

static void AddEdge(const RealMat *A, PetscInt i, PetscInt j, int32_t (*ends)[2], size_t *count)
{
  if (i == j || (A->symmetric && j < i)) return;
  if (ends) ends[*count][0] = (int32_t)PetscMin(i, j), ends[*count][1] = (int32_t)PetscMax(i, j);
  ++*count;
}

/* Counts this rank's edges, and stores them where there is an array. */
static size_t ListEdges(const RealMat *A, int32_t (*ends)[2])
{
  const PetscInt first = A->rows->rstart;
  size_t         count = 0;

  for (int32_t i = 0; i < A->m; i++) {
    for (int32_t k = A->own.i[i]; k < A->own.i[i + 1]; k++) AddEdge(A, first + i, first + A->own.j[k], ends, &count);
    for (int32_t k = A->ghost.i[i]; k < A->ghost.i[i + 1]; k++) AddEdge(A, first + i, A->ghosts[A->ghost.j[k]], ends, &count);
  }
  return count;
}

static PetscErrorCode GatherEdges(const RealMat *A, Edges *edges)
{
  const int    own    = (int)ListEdges(A, NULL);
  double       total  = own;
  MemoryBudget budget = {0};
  PetscMPIInt  rank, size, *counts, *starts;

  PetscFunctionBegin;
  *edges = (Edges){.n = (int32_t)A->rows->N};
  PetscCallMPI(MPI_Comm_rank(A->comm, &rank));
  PetscCallMPI(MPI_Comm_size(A->comm, &size));
  PetscCall(AllReduce(A->comm, &total, 1, MPI_DOUBLE, MPI_SUM));
  if (total + (double)A->rows->N >= INT32_MAX / 2.0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MemoryBudgetCheck(A->comm, rank ? 0 : bytes_per_edge * total, &budget, &edges->gathered));
  if (!edges->gathered) PetscFunctionReturn(PETSC_SUCCESS);
  edges->count = rank ? 0 : (size_t)total;
  PetscCall(PetscMalloc1(PetscMax(edges->count, (size_t)own) + 1, &edges->ends));
  (void)ListEdges(A, edges->ends);
  PetscCall(PetscCalloc2(size, &counts, size, &starts));
  PetscCallMPI(MPI_Gather(&own, 1, MPI_INT, counts, 1, MPI_INT, 0, A->comm));
  for (int r = 1; r < size; r++) starts[r] = starts[r - 1] + counts[r - 1];
  PetscCallMPI(MPI_Gatherv(rank ? (void *)edges->ends : MPI_IN_PLACE, own, MPI_2INT, edges->ends, counts, starts, MPI_2INT, 0, A->comm));
  PetscCall(PetscFree2(counts, starts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#if defined(TTSCSP_HAVE_CHOLMOD)

/* Leaves the results alone where CHOLMOD fails. place may be NULL. */
static void OrderWithCholmod(const Edges *edges, int method, Fill *fill, int32_t place[])
{
  cholmod_common   common;
  cholmod_triplet *list;
  cholmod_sparse  *pattern = NULL;
  cholmod_factor  *found   = NULL;

  (void)cholmod_start(&common);
  common.print              = 0;
  common.nmethods           = 1;
  common.supernodal         = CHOLMOD_SIMPLICIAL;
  common.method[0].ordering = method;
  list                      = cholmod_allocate_triplet((size_t)edges->n, (size_t)edges->n, edges->count, 1, CHOLMOD_PATTERN, &common);
  if (list) {
    for (size_t k = 0; k < edges->count; k++) ((int *)list->i)[k] = edges->ends[k][0], ((int *)list->j)[k] = edges->ends[k][1];
    list->nnz = edges->count;
    pattern   = cholmod_triplet_to_sparse(list, 0, &common);
  }
  (void)cholmod_free_triplet(&list, &common);
  if (pattern) found = cholmod_analyze(pattern, &common);
  if (found) *fill = (Fill){common.fl, common.lnz};
  for (int32_t k = 0; found && place && k < edges->n; k++) place[((const int *)found->Perm)[k]] = k + 1;
  (void)cholmod_free_factor(&found, &common);
  (void)cholmod_free_sparse(&pattern, &common);
  (void)cholmod_finish(&common);
}

static PetscErrorCode FillOfCheapOrdering(const Edges *edges, Fill *fill)
{
  PetscFunctionBegin;
  OrderWithCholmod(edges, CHOLMOD_AMD, fill, NULL);
  PetscFunctionReturn(PETSC_SUCCESS);
}

#else

static PetscErrorCode CreatePattern(const Edges *edges, Mat *pattern)
{
  const PetscCount count = 2 * (PetscCount)edges->count + edges->n;
  PetscInt        *rows, *columns;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(count, &rows, count, &columns));
  for (size_t k = 0; k < 2 * edges->count; k++) rows[k] = edges->ends[k / 2][k % 2], columns[k] = edges->ends[k / 2][1 - k % 2];
  for (int32_t i = 0; i < edges->n; i++) rows[count - 1 - i] = columns[count - 1 - i] = i;
  PetscCall(MatCreate(PETSC_COMM_SELF, pattern));
  PetscCall(MatSetSizes(*pattern, edges->n, edges->n, edges->n, edges->n));
  PetscCall(MatSetType(*pattern, MATSEQAIJ));
  PetscCall(MatSetPreallocationCOO(*pattern, count, rows, columns));
  PetscCall(MatAssemblyBegin(*pattern, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*pattern, MAT_FINAL_ASSEMBLY));
  PetscCall(PetscFree2(rows, columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Row k of the factor has an entry at each node on the way from the row's own columns up the elimination tree to k. */
static PetscErrorCode CountFill(Mat pattern, PetscInt n, const PetscInt order[], Fill *fill)
{
  PetscInt *place, *parent, *visited, *lengths;

  PetscFunctionBegin;
  PetscCall(PetscCalloc4(n, &place, n, &parent, n, &visited, n, &lengths));
  for (PetscInt k = 0; k < n; k++) place[order[k]] = k;
  for (PetscInt k = 0; k < n; k++) {
    const PetscInt *columns;
    PetscInt        length;

    parent[k] = visited[k] = k;
    PetscCall(MatGetRow(pattern, order[k], &length, &columns, NULL));
    for (PetscInt c = 0; c < length; c++) {
      for (PetscInt j = place[columns[c]]; j < k && visited[j] != k; j = parent[j]) {
        if (parent[j] == j) parent[j] = k;
        visited[j] = k;
        lengths[j]++;
      }
    }
    PetscCall(MatRestoreRow(pattern, order[k], &length, &columns, NULL));
  }
  *fill = (Fill){0, 0};
  for (PetscInt k = 0; k < n; k++) fill->flops += PetscSqr(1.0 + (double)lengths[k]), fill->entries += 1.0 + (double)lengths[k];
  PetscCall(PetscFree4(place, parent, visited, lengths));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FillOfCheapOrdering(const Edges *edges, Fill *fill)
{
  const PetscInt *order;
  Mat             pattern = NULL;
  IS              rows, columns;

  PetscFunctionBegin;
  PetscCall(CreatePattern(edges, &pattern));
  PetscCall(MatGetOrdering(pattern, MATORDERINGND, &rows, &columns));
  PetscCall(ISGetIndices(rows, &order));
  PetscCall(CountFill(pattern, edges->n, order, fill));
  PetscCall(ISRestoreIndices(rows, &order));
  PetscCall(ISDestroy(&rows));
  PetscCall(ISDestroy(&columns));
  PetscCall(MatDestroy(&pattern));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#endif

PetscErrorCode GraphForecastFill(const RealMat *A, Fill *fill)
{
  Edges       edges;
  PetscMPIInt rank;

  PetscFunctionBegin;
  *fill = (Fill){INFINITY, INFINITY};
  PetscCallMPI(MPI_Comm_rank(A->comm, &rank));
  PetscCall(GatherEdges(A, &edges));
  if (edges.gathered && rank == 0) PetscCallAsGuest(FillOfCheapOrdering(&edges, fill));
  PetscCall(PetscFree(edges.ends));
  PetscCallMPI(MPI_Bcast(fill, 2, MPI_DOUBLE, 0, A->comm));
  *fill = (Fill){fill->flops * A->br * A->br * A->br, fill->entries * A->br * A->br};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GraphDissect(PETSC_UNUSED const RealMat *A, PETSC_UNUSED int32_t place[], PetscBool *found)
{
  PetscFunctionBegin;
  *found = PETSC_FALSE;
#if defined(TTSCSP_HAVE_CHOLMOD)
  Edges edges;
  Fill  fill = {0, 0};

  PetscCall(GatherEdges(A, &edges));
  if (edges.count) OrderWithCholmod(&edges, CHOLMOD_METIS, &fill, place);
  PetscCall(PetscFree(edges.ends));
  *found = fill.entries > 0 ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(AnyRank(A->comm, found));
#endif
  PetscFunctionReturn(PETSC_SUCCESS);
}
