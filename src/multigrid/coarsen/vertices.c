/* A node's neighbours in the matrix are the nodes of the elements that it lies in. The elements of a midpoint all hold both ends of its
   edge, so its neighbours are a subset of theirs: they cover it. A node that nothing covers is a vertex.

   A vertex on a wall may be covered too, as all are in a mesh of bricks. But then it has twins, with the same neighbours: the nodes inside the
   edge to each vertex that covers it. */
#include "multigrid/coarsen/coarsen.h"
#include "matrix/rows.h"
#include "sys/aij.h"
#include "sys/collective.h"
#include "sys/memory.h"

/* The first look takes about this many rows of each rank, and none that is longer than any element of modest order makes it. */
enum { SAMPLES = 200, LONGEST_ROW = 1000 };
/* At second order three quarters of the nodes or more are covered, and at first order hardly any. */
static const double least_covered = 0.4;
/* Two vertices cover an edge. On a wall it may have a face's nodes as twins, so the fewest that any edge has tell the order. But a triangle
   with a constrained corner looks like an edge too. Where there are triangles, this share of the edges must agree. */
static const double least_edges = 0.25, least_triangles = 0.05;
enum { MOST_EDGE_NODES = 8 };

/* The rows of the own nodes and of the ghosts, with only those nodes as columns. */
typedef struct {
  const RealMat *S;
  int32_t       *start, *column; /* of the ghosts */
  int32_t       *degree;         /* the whole length of each row */
  int32_t       *stamp;          /* the last node whose neighbours were marked */
  int32_t (*pairs)[2];           /* a node, and one that covers it */
  int32_t count;
  char   *covered; /* by a node with more neighbours */
  char   *done;    /* its pairs are there */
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

  if (s->degree[j] > LONGEST_ROW || s->done[j]) return;
  s->done[j] = 1;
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
static PetscErrorCode FindTwins(const Search *s, PetscSF halo, Vertices *found)
{
  const RealMat *S     = s->S;
  char *const    leads = found->vertex;
  const size_t   n     = (size_t)S->m + S->nghost;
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
    leads[i] = 1;
    for (int ghost = 0; ghost < 2; ghost++) {
      const RealCSR *part = ghost ? &S->ghost : &S->own;

      for (int32_t k = part->i[i] + !ghost; k < part->i[i + 1]; k++) {
        const int32_t j = part->j[k] + (ghost ? S->m : 0);

        if (keys[j][0] != keys[i][0]) continue;
        found->twins[i]++;
        found->twin[i] = j;
        if (keys[j][1] < keys[i][1] || (keys[j][1] == keys[i][1] && hash[j] < hash[i])) leads[i] = 0;
      }
    }
  }
  PetscCall(PetscFree(hash));
  PetscCall(PetscFree(keys));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A covered node covers nothing that its own cover does not, so the long rows go first and spare most of the short ones. */
static void CoverAll(Search *s, const char leads[])
{
  const RealMat *S    = s->S;
  const double   mean = (double)RealMatLocalEntries(S) / PetscMax(S->m, 1);

  for (int32_t j = S->m; j < S->m + S->nghost; j++) Cover(s, j);
  for (int pass = 0; pass < 2; pass++) {
    for (int32_t j = 0; j < S->m; j++) {
      if ((s->degree[j] > 1.2 * mean) != pass && leads[j] && !s->covered[j]) Cover(s, j);
    }
  }
}

/* covers has the number of uncovered leaders that cover each node. */
static PetscErrorCode CountEdgeNodes(const RealMat *S, const int32_t covers[], Vertices *found)
{
  enum { TRIANGLES = MOST_EDGE_NODES + 1, COUNTS };
  double counts[COUNTS] = {0}; /* of all edges, and then by their nodes */

  PetscFunctionBegin;
  for (int32_t i = 0; i < S->m; i++) {
    if (covers[i] == 2 && found->vertex[i]) counts[0]++, counts[PetscMin(found->twins[i] + 1, MOST_EDGE_NODES)]++;
    counts[TRIANGLES] += covers[i] == 3 && found->vertex[i];
  }
  PetscCall(AllReduce(S->comm, counts, COUNTS, MPI_DOUBLE, MPI_SUM));
  const double least = counts[TRIANGLES] > least_triangles * counts[0] ? least_edges * counts[0] : PetscMin(counts[0], 1);

  for (found->edgeNodes = 1; found->edgeNodes < MOST_EDGE_NODES && counts[found->edgeNodes] < least;) found->edgeNodes++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Comes with the leaders flagged as vertices, and leaves the flag on those that nothing covers, or that have twins enough for a vertex. */
static PetscErrorCode ChooseVertices(Search *s, PetscSF halo, Vertices *found)
{
  const RealMat *S = s->S;
  int32_t       *covers;
  char          *centre;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(S->m + 1, &covers, (size_t)S->m + S->nghost + 1, &centre));
  for (int32_t i = 0; i < S->m; i++) centre[i] = (char)(found->vertex[i] && !s->covered[i]);
  PetscCall(HaloFetch(halo, MPI_SIGNED_CHAR, centre, centre + S->m));
  for (int32_t p = 0; p < s->count; p++) covers[s->pairs[p][0]] += s->covered[s->pairs[p][0]] & centre[s->pairs[p][1]];
  PetscCall(CountEdgeNodes(S, covers, found));
  for (int32_t i = 0; i < S->m; i++) {
    const int enough = found->twins[i] >= covers[i] * found->edgeNodes;

    found->vertex[i]   = (char)(found->vertex[i] && enough && s->degree[i] > 1);
    found->doubtful[i] = (char)(found->twins[i] && enough);
    if (found->doubtful[i]) Cover(s, i);
  }
  PetscCall(HaloFetch(halo, MPI_SIGNED_CHAR, found->vertex, found->vertex + S->m));
  PetscCall(HaloFetch(halo, MPI_SIGNED_CHAR, found->doubtful, found->doubtful + S->m));
  PetscCall(PetscFree2(covers, centre));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline int MayBeVertex(const Vertices *found, int32_t j)
{
  return found->vertex[j] | found->doubtful[j];
}

static PetscErrorCode ListCovers(const Search *s, Vertices *found)
{
  PetscFunctionBegin;
  PetscCall(PetscCalloc2((size_t)s->S->m + 2, &found->start, s->count + 1, &found->cover));
  for (int32_t p = 0; p < s->count; p++) found->start[s->pairs[p][0] + 2] += MayBeVertex(found, s->pairs[p][1]);
  for (int32_t e = 0; e < s->S->m; e++) found->start[e + 2] += found->start[e + 1];
  for (int32_t p = 0; p < s->count; p++) {
    if (MayBeVertex(found, s->pairs[p][1])) found->cover[found->start[s->pairs[p][0] + 1]++] = s->pairs[p][1];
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
    PetscCall(PetscCalloc4(n + 1, &found->vertex, n + 1, &found->doubtful, S->m + 1, &found->twins, S->m + 1, &found->twin));
    PetscCall(PetscCalloc2(n + 1, &s.covered, n + 1, &s.done));
    PetscCall(MallocLarge((size_t)S->own.i[S->m] + s.start[S->nghost], &s.pairs));
    PetscCall(FindTwins(&s, halo, found));
    CoverAll(&s, found->vertex);
    PetscCall(ChooseVertices(&s, halo, found));
    PetscCall(ListCovers(&s, found));
    PetscCall(PetscFree(s.pairs));
    PetscCall(PetscFree2(s.covered, s.done));
  }
  if (s.start) PetscCall(PetscFree2(s.start, s.column));
  PetscCall(PetscFree2(s.degree, s.stamp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VerticesDestroy(Vertices *found)
{
  PetscFunctionBegin;
  PetscCall(PetscFree4(found->vertex, found->doubtful, found->twins, found->twin));
  PetscCall(PetscFree2(found->start, found->cover));
  PetscFunctionReturn(PETSC_SUCCESS);
}
