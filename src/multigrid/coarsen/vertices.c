/* A node's neighbours in the matrix are the nodes of the elements that it lies in. The elements of a midpoint all hold both ends of its
   edge, so its neighbours are a subset of theirs: they cover it. A node that nothing covers is a vertex.

   A vertex in a corner may be covered too, but then it has a twin: the midpoint of the edge to the vertex that covers it. */
#include "multigrid/coarsen/coarsen.h"
#include "matrix/rows.h"
#include "sys/aij.h"
#include "sys/collective.h"
#include "sys/memory.h"

/* The first look takes about this many rows of each rank, and none that is longer than any element of modest order makes it. */
enum { SAMPLES = 200, LONGEST_ROW = 1000 };
/* At second order three quarters of the nodes or more are covered, and at first order hardly any. */
static const double least_covered = 0.4;
/* Twins in corners are rare. Where more than this share of the nodes have one, they are the unknowns of one edge at a higher order. */
static const double most_twins = 0.25;

/* The rows of the own nodes and of the ghosts, with only those nodes as columns. */
typedef struct {
  const RealMat *S;
  int32_t       *start, *column; /* of the ghosts */
  int32_t       *degree;         /* the whole length of each row */
  int32_t       *stamp;          /* the last node whose neighbours were marked */
  int32_t (*pairs)[2];           /* a node, and one that covers it */
  int32_t count;
  char   *covered; /* by a node with more neighbours */
} Search;

static void MarkNeighbours(const Search *s, int32_t j)
{
  const RealMat *S = s->S;

  if (j >= S->m) {
    for (int32_t k = s->start[j - S->m]; k < s->start[j - S->m + 1]; k++) s->stamp[s->column[k]] = j;
    return;
  }
  for (int32_t k = S->own.i[j]; k < S->own.i[j + 1]; k++) s->stamp[S->own.j[k]] = j;
  for (int32_t k = S->ghost.i[j]; k < S->ghost.i[j + 1]; k++) s->stamp[S->m + S->ghost.j[k]] = j;
}

static inline int AllAreMarked(const Search *s, int32_t e, int32_t j)
{
  const RealMat *S = s->S;

  for (int32_t k = S->own.i[e], end = S->own.i[e + 1]; k < end; k++) {
    if (s->stamp[S->own.j[k]] != j) return 0;
  }
  for (int32_t k = S->ghost.i[e]; k < S->ghost.i[e + 1]; k++) {
    if (s->stamp[S->m + S->ghost.j[k]] != j) return 0;
  }
  return 1;
}

static int IsCovered(const Search *s, int32_t e)
{
  const RealMat *S = s->S;

  for (int ghost = 0; ghost < 2; ghost++) {
    const RealCSR *part = ghost ? &S->ghost : &S->own;

    for (int32_t k = part->i[e]; k < part->i[e + 1]; k++) {
      const int32_t j = part->j[k] + (ghost ? S->m : 0);

      if (s->degree[j] <= s->degree[e] || s->degree[j] > LONGEST_ROW) continue;
      MarkNeighbours(s, j);
      if (AllAreMarked(s, e, j)) return 1;
    }
  }
  return 0;
}

/* Until the ghosts' rows have been fetched, only the rows with no ghosts can be judged. Says whether those are too few. */
static PetscErrorCode SampleIsCovered(const Search *s, PetscBool *covered, PetscBool *few)
{
  enum { COVERED, JUDGED, SKIPPED, COUNTS };
  const RealMat *S              = s->S;
  double         counts[COUNTS] = {0};

  PetscFunctionBegin;
  for (int32_t e = 0; e < S->m; e += S->m / SAMPLES + 1) {
    if (s->degree[e] < 2 || s->degree[e] > LONGEST_ROW) continue;
    if (!s->start && S->ghost.i[e] < S->ghost.i[e + 1]) counts[SKIPPED]++;
    else counts[COVERED] += IsCovered(s, e), counts[JUDGED]++;
  }
  PetscCall(AllReduce(S->comm, counts, COUNTS, MPI_DOUBLE, MPI_SUM));
  *covered = counts[COVERED] > least_covered * counts[JUDGED] ? PETSC_TRUE : PETSC_FALSE;
  *few     = counts[SKIPPED] > 3 * counts[JUDGED] ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FetchGhostRows(Search *s)
{
  const RealMat *S     = s->S;
  int32_t        count = 0;
  Rows           rows;

  PetscFunctionBegin;
  PetscCall(RealMatFetchRows(S, S->nghost, S->ghosts, PETSC_FALSE, &rows));
  PetscCall(PetscCalloc2(S->nghost + 1, &s->start, rows.start[rows.m] + 1, &s->column));
  for (int32_t g = 0; g < S->nghost; g++) {
    for (int32_t k = rows.start[g]; k < rows.start[g + 1]; k++) {
      PetscInt place = rows.column[k] - S->rows->rstart;

      if (place >= 0 && place < S->m) s->column[count++] = (int32_t)place;
      else {
        PetscCall(PetscFindInt(rows.column[k], S->nghost, S->ghosts, &place));
        if (place >= 0) s->column[count++] = S->m + (int32_t)place;
      }
    }
    s->start[g + 1]     = count;
    s->degree[S->m + g] = rows.start[g + 1] - rows.start[g];
  }
  PetscCall(RowsDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Notes every own node that j covers. */
static void Cover(Search *s, int32_t j)
{
  const RealMat *S      = s->S;
  const int32_t *column = j < S->m ? S->own.j : s->column, *start = j < S->m ? S->own.i + j : s->start + (j - S->m);

  if (s->degree[j] > LONGEST_ROW) return;
  MarkNeighbours(s, j);
  for (int32_t k = start[0]; k < start[1]; k++) {
    const int32_t e = column[k];

    if (e >= S->m || e == j || s->degree[e] > s->degree[j] || !AllAreMarked(s, e, j)) continue;
    s->pairs[s->count][0]   = e;
    s->pairs[s->count++][1] = j;
    if (s->degree[e] < s->degree[j]) s->covered[e] = 1;
  }
}

/* Twins have the same sum of their neighbours' hashes. In a Lagrange basis the vertex is the one with the least diagonal, and it leads. */
static PetscErrorCode FindTwins(const Search *s, PetscSF halo, char twin[], char leads[])
{
  const RealMat *S = s->S;
  const size_t   n = (size_t)S->m + S->nghost;
  uint64_t      *hash;
  Pair          *keys; /* that sum, cut to the bits of a double, and the diagonal */
  MPI_Datatype   pair;

  PetscFunctionBegin;
  PetscCall(MallocLarge(n, &hash));
  PetscCall(MallocLarge(n, &keys));
  for (int32_t j = 0; j < (int32_t)n; j++) hash[j] = HashIndex((uint64_t)(j < S->m ? S->rows->rstart + j : S->ghosts[j - S->m]));
  for (int32_t i = 0; i < S->m; i++) {
    uint64_t sum   = 0;
    double   trace = 0;

    for (int32_t k = S->own.i[i]; k < S->own.i[i + 1]; k++) sum += hash[S->own.j[k]];
    for (int32_t k = S->ghost.i[i]; k < S->ghost.i[i + 1]; k++) sum += hash[S->m + S->ghost.j[k]];
    for (int r = 0; r < S->br; r++) trace += fabs(RealMatDiagonal(S, i * S->br + r));
    keys[i] = (Pair){(double)(sum >> 12), trace};
  }
  PetscCall(DoublesType(2, &pair));
  PetscCall(HaloFetch(halo, pair, keys, keys + S->m));
  for (int32_t i = 0; i < S->m; i++) {
    twin[i]  = 0;
    leads[i] = 1;
    for (int ghost = 0; ghost < 2; ghost++) {
      const RealCSR *part = ghost ? &S->ghost : &S->own;

      for (int32_t k = part->i[i] + !ghost; k < part->i[i + 1]; k++) {
        const int32_t j = part->j[k] + (ghost ? S->m : 0);

        if (keys[j][0] != keys[i][0]) continue;
        twin[i] = 1;
        if (keys[j][1] < keys[i][1] || (keys[j][1] == keys[i][1] && hash[j] < hash[i])) leads[i] = 0;
      }
    }
  }
  double counts[] = {0, 0};

  for (int32_t i = 0; i < S->m; i++) counts[0] += twin[i], counts[1]++;
  PetscCall(AllReduce(S->comm, counts, 2, MPI_DOUBLE, MPI_SUM));
  if (counts[0] > most_twins * counts[1]) PetscCall(PetscArrayzero(twin, S->m));
  PetscCall(HaloFetch(halo, MPI_SIGNED_CHAR, twin, twin + S->m));
  PetscCall(PetscFree(hash));
  PetscCall(PetscFree(keys));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A covered node covers nothing that its own cover does not, so the long rows go first and spare most of the short ones. */
static void CoverAll(Search *s, const char twin[], const char leads[])
{
  const RealMat *S    = s->S;
  const double   mean = (double)RealMatLocalEntries(S) / PetscMax(S->m, 1);

  for (int32_t j = S->m; j < S->m + S->nghost; j++) Cover(s, j);
  for (int pass = 0; pass < 2; pass++) {
    for (int32_t j = 0; j < S->m; j++) {
      if ((s->degree[j] > 1.2 * mean) != pass && leads[j] && (twin[j] || !s->covered[j])) Cover(s, j);
    }
  }
}

static PetscErrorCode ListCovers(const Search *s, Vertices *found)
{
  PetscFunctionBegin;
  PetscCall(PetscCalloc2((size_t)s->S->m + 2, &found->start, s->count + 1, &found->cover));
  for (int32_t p = 0; p < s->count; p++) found->start[s->pairs[p][0] + 2] += found->vertex[s->pairs[p][1]];
  for (int32_t e = 0; e < s->S->m; e++) found->start[e + 2] += found->start[e + 1];
  for (int32_t p = 0; p < s->count; p++) {
    if (found->vertex[s->pairs[p][1]]) found->cover[found->start[s->pairs[p][0] + 1]++] = s->pairs[p][1];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VerticesFind(const RealMat *S, PetscSF halo, Vertices *found)
{
  const size_t n       = (size_t)S->m + S->nghost;
  Search       s       = {.S = S};
  PetscBool    covered = PETSC_FALSE, few = PETSC_FALSE;

  PetscFunctionBegin;
  *found = (Vertices){0};
  PetscCall(PetscMalloc2(n + 1, &s.degree, n + 1, &s.stamp));
  for (int32_t i = 0; i < S->m; i++) s.degree[i] = S->own.i[i + 1] - S->own.i[i] + S->ghost.i[i + 1] - S->ghost.i[i];
  for (size_t j = 0; j < n; j++) s.stamp[j] = -1;
  PetscCall(SampleIsCovered(&s, &covered, &few));
  if (covered || few) PetscCall(FetchGhostRows(&s));
  if (few) PetscCall(SampleIsCovered(&s, &covered, &few));
  if (covered) {
    PetscCall(PetscCalloc2(n + 1, &found->vertex, n + 1, &found->twin));
    PetscCall(PetscCalloc1(n + 1, &s.covered));
    PetscCall(MallocLarge((size_t)S->own.i[S->m] + s.start[S->nghost], &s.pairs));
    PetscCall(FindTwins(&s, halo, found->twin, found->vertex));
    CoverAll(&s, found->twin, found->vertex);
    for (int32_t i = 0; i < S->m; i++) found->vertex[i] = (char)(found->vertex[i] && (found->twin[i] || !s.covered[i]) && s.degree[i] > 1);
    PetscCall(HaloFetch(halo, MPI_SIGNED_CHAR, found->vertex, found->vertex + S->m));
    PetscCall(ListCovers(&s, found));
    PetscCall(PetscFree(s.pairs));
    PetscCall(PetscFree(s.covered));
  }
  if (s.start) PetscCall(PetscFree2(s.start, s.column));
  PetscCall(PetscFree2(s.degree, s.stamp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VerticesDestroy(Vertices *found)
{
  PetscFunctionBegin;
  PetscCall(PetscFree2(found->vertex, found->twin));
  PetscCall(PetscFree2(found->start, found->cover));
  PetscFunctionReturn(PETSC_SUCCESS);
}
