#include "factor/graph.h"
#include "factor/budget.h"
#include "sys/collective.h"
#include "sys/memory.h"

enum { NONE = -1 };
/* What the graphs and an ordering library allocate for each entry of the matrix. */
static const double bytes_per_entry = 48;
/* A vertex with this many times the mean number of neighbours, such as a constraint, gets no star: all of that would fill in. */
static const double hub_degree = 10;

static inline int32_t Degree(const Graph *G, int32_t v)
{
  return G->start[v + 1] - G->start[v];
}

static PetscErrorCode GraphAllocate(int32_t n, size_t entries, Graph *G)
{
  PetscFunctionBegin;
  *G = (Graph){.n = n};
  PetscCall(PetscCalloc1((size_t)n + 2, &G->start));
  PetscCall(MallocLarge(entries, &G->next));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GraphDestroy(Graph *G)
{
  PetscFunctionBegin;
  if (G->start && !G->borrowed) PetscCall(FreeLarge(G->start[G->n], G->next));
  if (!G->borrowed) PetscCall(PetscFree(G->start));
  PetscCall(PetscFree(G->hash));
  *G = (Graph){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The hashes also tell whether the pattern is symmetric. Even a symmetric matrix may store zeros without their mirror images. */
static PetscErrorCode HashNeighbours(Graph *G, PetscBool *symmetric)
{
  uint64_t *own, difference = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(G->n, &G->hash));
  PetscCall(PetscMalloc1(G->n, &own));
  for (int32_t v = 0; v < G->n; v++) own[v] = HashIndex((uint64_t)v);
  for (int32_t v = 0; v < G->n; v++) {
    uint64_t sum = 0, high = 0;

    for (int32_t k = G->start[v]; k < G->start[v + 1]; k++) sum += own[G->next[k]], high += own[G->next[k]] >> 32;
    difference += (own[v] >> 32) * (sum - (high << 32)) - (uint32_t)own[v] * high;
    G->hash[v] = sum;
  }
  *symmetric = difference ? PETSC_FALSE : PETSC_TRUE;
  PetscCall(PetscFree(own));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Symmetrize(Graph *G)
{
  Graph    both;
  int32_t *seen, count = 0;

  PetscFunctionBegin;
  PetscCall(GraphAllocate(G->n, 2 * (size_t)G->start[G->n], &both));
  for (int32_t v = 0; v < G->n; v++)
    for (int32_t k = G->start[v]; k < G->start[v + 1]; k++) both.start[v + 2]++, both.start[G->next[k] + 2]++;
  for (int32_t v = 0; v < G->n; v++) both.start[v + 2] += both.start[v + 1];
  for (int32_t v = 0; v < G->n; v++)
    for (int32_t k = G->start[v]; k < G->start[v + 1]; k++)
      both.next[both.start[v + 1]++] = G->next[k], both.next[both.start[G->next[k] + 1]++] = v;
  PetscCall(PetscCalloc1(G->n, &seen));
  for (int32_t v = 0, k = 0; v < G->n; v++) {
    for (; k < both.start[v + 1]; k++)
      if (seen[both.next[k]] != v + 1) seen[both.next[k]] = v + 1, both.next[count++] = both.next[k];
    both.start[v + 1] = count;
  }
  PetscCall(PetscFree(seen));
  PetscCall(GraphDestroy(G));
  *G = both;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rank 0 has its own values at the start of the array, and gets the others' behind them. */
static PetscErrorCode GatherInPlace(MPI_Comm comm, int own, int32_t values[])
{
  PetscMPIInt rank, size, *counts, *starts;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &size));
  PetscCall(PetscCalloc2(size, &counts, size, &starts));
  PetscCallMPI(MPI_Gather(&own, 1, MPI_INT, counts, 1, MPI_INT, 0, comm));
  for (int r = 1; r < size; r++) starts[r] = starts[r - 1] + counts[r - 1];
  PetscCallMPI(MPI_Gatherv(rank ? (void *)values : MPI_IN_PLACE, own, MPI_INT32_T, values, counts, starts, MPI_INT32_T, 0, comm));
  PetscCall(PetscFree2(counts, starts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GraphGatherLabels(const RealMat *A, int32_t labels[])
{
  const int32_t m = A->m * A->br, first = (int32_t)A->rows->rstart * A->br;

  PetscFunctionBegin;
  for (int32_t i = 0; i < m; i++) labels[i] = first + (A->arrangement ? A->arrangement->order[i] : i);
  PetscCall(GatherInPlace(A->comm, m, labels));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GatherRows(const RealMat *A, size_t total, Graph *G)
{
  int32_t     count = 0;
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(A->comm, &rank));
  PetscCall(GraphAllocate(rank ? A->m : (int32_t)A->rows->N, rank ? RealMatLocalEntries(A) : total, G));
  for (int32_t i = 0; i < A->m; i++) {
    G->start[i + 1] = A->own.i[i + 1] - A->own.i[i] + A->ghost.i[i + 1] - A->ghost.i[i];
    for (int32_t k = A->own.i[i]; k < A->own.i[i + 1]; k++) G->next[count++] = (int32_t)A->rows->rstart + A->own.j[k];
    for (int32_t k = A->ghost.i[i]; k < A->ghost.i[i + 1]; k++) G->next[count++] = (int32_t)A->ghosts[A->ghost.j[k]];
  }
  PetscCall(GatherInPlace(A->comm, A->m, G->start + 1));
  PetscCall(GatherInPlace(A->comm, count, G->next));
  for (int32_t v = 0; v < G->n; v++) G->start[v + 1] += G->start[v];
  if (rank) PetscCall(GraphDestroy(G));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GraphGather(const RealMat *A, Graph *G, PetscBool *gathered)
{
  double       total     = (double)RealMatLocalEntries(A);
  MemoryBudget budget    = {0};
  PetscBool    symmetric = PETSC_TRUE;
  PetscMPIInt  rank, size;

  PetscFunctionBegin;
  *G        = (Graph){0};
  *gathered = PETSC_FALSE;
  PetscCallMPI(MPI_Comm_rank(A->comm, &rank));
  PetscCallMPI(MPI_Comm_size(A->comm, &size));
  PetscCall(AllReduce(A->comm, &total, 1, MPI_DOUBLE, MPI_SUM));
  if (total + (double)A->rows->N * A->br >= INT32_MAX / 2.0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MemoryBudgetCheck(A->comm, rank ? 0 : bytes_per_entry * total, &budget, gathered));
  if (!*gathered) PetscFunctionReturn(PETSC_SUCCESS);
  if (size > 1) PetscCall(GatherRows(A, (size_t)total, G));
  else *G = (Graph){.n = A->m, .start = A->own.i, .next = A->own.j, .borrowed = PETSC_TRUE};
  if (rank == 0) PetscCall(HashNeighbours(G, &symmetric));
  if (!symmetric) {
    PetscCall(Symmetrize(G));
    PetscCall(HashNeighbours(G, &symmetric));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The graph among the given vertices, which have their new numbers in `number`. Other vertices must have NONE there. */
static PetscErrorCode Restrict(const Graph *G, int32_t n, const int32_t kept[], const int32_t number[], Graph *small)
{
  size_t  bound = 0;
  int32_t count = 0;

  PetscFunctionBegin;
  for (int32_t v = 0; v < n; v++) bound += (size_t)Degree(G, kept[v]);
  PetscCall(GraphAllocate(n, bound, small));
  for (int32_t v = 0; v < n; v++) {
    for (int32_t k = G->start[kept[v]]; k < G->start[kept[v] + 1]; k++) {
      small->next[count] = number[G->next[k]];
      count += small->next[count] != NONE;
    }
    small->start[v + 1] = count;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Twins are neighbours, and are told by their hashes. Two other neighbours share those with a chance of 2^-64. */
PetscErrorCode GraphMergeTwins(const Graph *G, int32_t merged[], Graph *small)
{
  const uint64_t *hash = G->hash;
  int32_t        *first, *number, n = 0;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(G->n, &first, G->n, &number));
  for (int32_t v = 0; v < G->n; v++) merged[v] = number[v] = NONE;
  for (int32_t v = 0; v < G->n; v++) {
    if (merged[v] != NONE) continue;
    for (int32_t k = G->start[v]; k < G->start[v + 1]; k++)
      if (hash[G->next[k]] == hash[v] && merged[G->next[k]] == NONE) merged[G->next[k]] = n;
    merged[v] = number[v] = n;
    first[n++]            = v;
  }
  PetscCall(Restrict(G, n, first, number, small));
  PetscCall(PetscFree2(first, number));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* By counting, with the fewest neighbours first. */
static PetscErrorCode SortByDegree(const Graph *G, int32_t sorted[])
{
  int32_t *start;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1((size_t)G->n + 2, &start));
  for (int32_t v = 0; v < G->n; v++) start[Degree(G, v) + 1]++;
  for (int32_t d = 0; d < G->n; d++) start[d + 1] += start[d];
  for (int32_t v = 0; v < G->n; v++) sorted[start[Degree(G, v)]++] = v;
  PetscCall(PetscFree(start));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lists the star of v, with v itself last, and returns its size. Where there are numbers, it leaves out the vertices that have NONE. */
static int32_t ListStar(const Graph *G, int32_t v, const int32_t number[], int32_t mark[], int32_t star[])
{
  int32_t count = 0;

  for (int32_t k = G->start[v]; k < G->start[v + 1]; k++) mark[G->next[k]] = v + 1;
  for (int32_t k = G->start[v]; k < G->start[v + 1] && Degree(G, v) < hub_degree * G->start[G->n] / G->n; k++) {
    const int32_t w = G->next[k];
    int32_t       j = G->start[w];

    if ((number && number[w] == NONE) || Degree(G, w) >= Degree(G, v)) continue;
    while (j < G->start[w + 1] && mark[G->next[j]] == v + 1) j++;
    if (j == G->start[w + 1]) star[count++] = w;
  }
  star[count] = v;
  return count + 1;
}

PetscErrorCode GraphFindCentres(const Graph *G, Graph *centres, Graph *stars)
{
  int32_t *sorted, *mark, *number, *kept, n = 0;

  PetscFunctionBegin;
  PetscCall(PetscCalloc4(G->n, &sorted, G->n, &mark, G->n, &number, G->n, &kept));
  PetscCall(SortByDegree(G, sorted));
  PetscCall(GraphAllocate(G->n, (size_t)G->start[G->n], stars));
  /* With the most neighbours first, each vertex is known to be a centre or not by the time that its turn comes. */
  for (int32_t s = G->n - 1; s >= 0; s--) {
    const int32_t v = sorted[s];

    if (number[v] == NONE) continue;
    const int32_t count = ListStar(G, v, number, mark, stars->next);

    for (int32_t k = 0; k < count - 1; k++) number[stars->next[k]] = NONE;
  }
  /* The centres keep the order of the matrix, which is likely to be better for the cache. */
  for (int32_t v = 0; v < G->n; v++)
    if (number[v] != NONE) number[v] = n, kept[n++] = v;
  for (int32_t c = 0; c < n; c++) {
    int32_t *star = stars->next + stars->start[c];

    star[0]             = kept[c];
    stars->start[c + 1] = stars->start[c] + (n < G->n ? ListStar(G, kept[c], NULL, mark, star) : 1);
  }
  stars->n = n;
  PetscCall(Restrict(G, n, kept, number, centres));
  PetscCall(PetscFree4(sorted, mark, number, kept));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GraphExpandOrder(const Graph *G, const Graph *stars, const int32_t centres[], int32_t order[])
{
  int32_t *host, *start, *sorted;

  PetscFunctionBegin;
  PetscCall(PetscCalloc3(G->n, &host, (size_t)stars->n + 1, &start, G->n, &sorted));
  for (int32_t p = stars->n - 1; p >= 0; p--)
    for (int32_t k = stars->start[centres[p]]; k < stars->start[centres[p] + 1]; k++) host[stars->next[k]] = p;
  for (int32_t v = 0; v < G->n; v++) start[host[v] + 1]++;
  for (int32_t p = 0; p < stars->n; p++) start[p + 1] += start[p];
  PetscCall(SortByDegree(G, sorted));
  for (int32_t s = 0; s < G->n; s++) order[start[host[sorted[s]]]++] = sorted[s];
  PetscCall(PetscFree3(host, start, sorted));
  PetscFunctionReturn(PETSC_SUCCESS);
}
