#include "multigrid/entities.h"
#include "matrix/overlap.h"
#include "sys/aij.h"
#include "sys/collective.h"
#include "sys/memory.h"

/* A longer row than this is a multiplier's or a port's, and covers nothing. */
enum { SAMPLES = 100, LONGEST_ROW = 2000 };
/* Over half of the nodes of cubic tetrahedra have a twin, and at second order only a few in corners. */
static const double many_twins = 0.35;
/* A vertex has edges in its star, which just two centres cover. In edge elements only a face beside a wall has so few. */
static const double nodal_stars = 0.85;
/* In a mesh of higher order most entities are covered, and at second order in the plane two fifths. */
static const double least_covered = 0.25;

static inline PetscInt GlobalNumber(const RealMat *S, int32_t node)
{
  return node < S->m ? S->rows->rstart + node : S->ghosts[node - S->m];
}

static uint64_t HashOwnRow(const RealMat *S, int32_t i)
{
  uint64_t sum = 0;

  for (int32_t k = S->own.i[i]; k < S->own.i[i + 1]; k++) sum += HashIndex((uint64_t)S->own.j[k]);
  for (int32_t k = S->ghost.i[i]; k < S->ghost.i[i + 1]; k++) sum += HashIndex((uint64_t)S->m + (uint64_t)S->ghost.j[k]);
  return sum;
}

static inline int32_t OwnDegree(const RealMat *S, int32_t i)
{
  return S->own.i[i + 1] - S->own.i[i] + S->ghost.i[i + 1] - S->ghost.i[i];
}

static int HasOwnTwin(const RealMat *S, int32_t i)
{
  const uint64_t key = HashOwnRow(S, i);

  for (int32_t k = S->own.i[i] + 1; k < S->own.i[i + 1]; k++) {
    if (OwnDegree(S, S->own.j[k]) == OwnDegree(S, i) && HashOwnRow(S, S->own.j[k]) == key) return 1;
  }
  return 0;
}

PetscErrorCode EntitiesAreLarge(const RealMat *S, PetscBool *large)
{
  double counts[] = {0, 0};

  PetscFunctionBegin;
  for (int sample = 0; S->m && sample < SAMPLES; sample++) {
    const int32_t i = (int32_t)(HashIndex((uint64_t)sample) % (uint64_t)S->m);

    if (OwnDegree(S, i) < 2 || OwnDegree(S, i) > LONGEST_ROW) continue;
    /* Where a third of the neighbours are on other ranks, the twin may well be. */
    counts[0] += 3 * (S->ghost.i[i + 1] - S->ghost.i[i]) > OwnDegree(S, i) || HasOwnTwin(S, i);
    counts[1]++;
  }
  PetscCall(AllReduce(S->comm, counts, 2, MPI_DOUBLE, MPI_SUM));
  *large = counts[0] > many_twins * counts[1] ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Twins have the same sum of their neighbours' hashes. A ghost whose row is not known is an entity by itself. */
static PetscErrorCode FindTwins(const Overlap *overlap, Entities *found)
{
  int32_t *const leader = found->leader, *const next = found->next;
  uint64_t *hash, *key;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(found->n, &hash, found->n, &key));
  for (int32_t v = 0; v < found->n; v++) hash[v] = HashIndex((uint64_t)v), leader[v] = next[v] = -1;
  for (int32_t v = 0; v < found->n; v++) {
    uint64_t sum = 0;

    for (int part = 0; part < 2; part++) {
      const RowPart row = OverlapRow(overlap, v, part);

      for (int32_t k = row.first; k < row.end; k++) sum += hash[row.csr->j[k] + row.offset];
    }
    key[v] = sum;
  }
  for (int32_t v = 0; v < found->n; v++) {
    int32_t head = v;

    if (leader[v] >= 0) continue;
    for (int part = 0; part < 2; part++) {
      const RowPart row = OverlapRow(overlap, v, part);

      for (int32_t k = row.first; k < row.end; k++) {
        const int32_t j = row.csr->j[k] + row.offset;

        if (key[j] != key[v] || j == v) continue;
        if (GlobalNumber(overlap->S, j) < GlobalNumber(overlap->S, head)) next[j] = head, head = j;
        else next[j] = next[head], next[head] = j;
      }
    }
    for (int32_t j = head; j >= 0; j = next[j]) leader[j] = head;
  }
  PetscCall(PetscFree2(hash, key));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  Overlap  overlap;
  int32_t *degree; /* of each leader, and 0 for the other nodes */
  int32_t *stamp;  /* the last node whose neighbours were marked */
  int32_t *list, listed;
} Search;

static inline int AllAreMarked(const Search *s, int32_t e, int32_t v)
{
  for (int part = 0; part < 2; part++) {
    const RowPart  row   = OverlapRow(&s->overlap, e, part);
    const int32_t *stamp = s->stamp + row.offset, *column = row.csr->j;

    if (row.first == row.end) continue;
    /* One of the two ends nearly always shows it where they are not. */
    if ((stamp[column[row.end - 1]] ^ v) | (stamp[column[(row.first + row.end) / 2]] ^ v)) return 0;
    for (int32_t k = row.first; k < row.end; k++) {
      if (stamp[column[k]] != v) return 0;
    }
  }
  return 1;
}

/* Lists v and the leaders that it covers. */
static void ListStar(Search *s, int32_t v, int32_t covered[])
{
  s->list[s->listed++] = v;
  for (int part = 0; s->degree[v] <= LONGEST_ROW && part < 2; part++) {
    const RowPart row = OverlapRow(&s->overlap, v, part);

    for (int32_t k = row.first; k < row.end; k++) s->stamp[row.csr->j[k] + row.offset] = v;
  }
  for (int part = 0; s->degree[v] <= LONGEST_ROW && part < 2; part++) {
    const RowPart row = OverlapRow(&s->overlap, v, part);

    for (int32_t k = row.first; k < row.end; k++) {
      const int32_t e = row.csr->j[k] + row.offset;

      if ((uint32_t)(s->degree[e] - 1) < (uint32_t)(s->degree[v] - 1) && AllAreMarked(s, e, v)) s->list[s->listed++] = e, covered[e] = 1;
    }
  }
}

/* Adds what each rank has for a ghost to its owner's number, and gives all of them the total. */
static PetscErrorCode AddUp(const RealMat *S, PetscSF halo, int32_t numbers[])
{
  PetscFunctionBegin;
  PetscCall(PetscSFReduceBegin(halo, MPI_INT, numbers + S->m, numbers, MPI_SUM));
  PetscCall(PetscSFReduceEnd(halo, MPI_INT, numbers + S->m, numbers, MPI_SUM));
  PetscCall(HaloFetch(halo, MPI_INT, numbers, numbers + S->m));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A covered node covers nothing that its own cover does not, so the long rows go first and spare most of the short ones. */
static PetscErrorCode FindStars(Search *s, Entities *found)
{
  const RealMat *S    = s->overlap.S;
  const double   mean = (double)RealMatLocalEntries(S) / PetscMax(S->m, 1);
  int32_t(*range)[2];

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(S->m + 1, &range));
  for (int pass = 0; pass < 2; pass++) {
    for (int32_t v = 0; v < S->m; v++) {
      if (!s->degree[v] || found->covers[v] || (s->degree[v] > mean) == pass) continue;
      range[v][0] = s->listed;
      ListStar(s, v, found->covers);
      range[v][1] = s->listed;
    }
  }
  PetscCall(AddUp(S, found->halo, found->covers));
  PetscCall(PetscCalloc2(S->m + 1, &found->start, s->listed + 1, &found->member));
  for (int32_t v = 0, count = 0; v < S->m; v++) {
    for (int32_t k = range[v][0]; !found->covers[v] && k < range[v][1]; k++) found->member[count++] = s->list[k];
    found->start[v + 1] = count;
  }
  PetscCall(PetscFree(range));
  PetscCall(PetscArrayzero(found->covers, found->n));
  for (int32_t v = 0; v < S->m; v++) {
    for (int32_t k = found->start[v] + 1; k < found->start[v + 1]; k++) found->covers[found->member[k]]++;
  }
  PetscCall(AddUp(S, found->halo, found->covers));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EntitiesFind(const RealMat *S, Entities *found)
{
  const int32_t n = S->m + S->nghost;
  Search        s = {0};

  PetscFunctionBegin;
  *found = (Entities){.n = n};
  PetscCall(RealMatCreateHalo(S, &found->halo));
  PetscCall(PetscCalloc3(n + 1, &found->leader, n + 1, &found->next, n + 1, &found->covers));
  PetscCall(OverlapCreate(S, NULL, &s.overlap));
  PetscCall(FindTwins(&s.overlap, found));
  PetscCall(PetscMalloc2(n, &s.degree, n, &s.stamp));
  for (int32_t v = 0; v < n; v++) s.degree[v] = found->leader[v] == v ? OverlapDegree(&s.overlap, v) : 0, s.stamp[v] = -1;
  PetscCall(MallocLarge(RealMatLocalEntries(S), &s.list)); /* the pages that stay empty cost nothing */
  PetscCall(FindStars(&s, found));
  PetscCall(PetscFree(s.list));
  PetscCall(PetscFree2(s.degree, s.stamp));
  PetscCall(OverlapDestroy(&s.overlap));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EntitiesDestroy(Entities *found)
{
  PetscFunctionBegin;
  PetscCall(PetscSFDestroy(&found->halo));
  PetscCall(PetscFree3(found->leader, found->next, found->covers));
  PetscCall(PetscFree2(found->start, found->member));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EntitiesAreOfEdgeElements(const RealMat *S, const Entities *found, PetscBool *edges)
{
  enum { ALL, COVERED, STARS, NODAL, COUNTS };
  double counts[COUNTS] = {0};

  PetscFunctionBegin;
  for (int32_t v = 0; v < S->m; v++) {
    int hasEdge = 0;

    if (found->leader[v] != v || OwnDegree(S, v) < 2) continue;
    for (int32_t k = found->start[v] + 1; k < found->start[v + 1]; k++) hasEdge |= found->covers[found->member[k]] <= 2;
    counts[ALL]++;
    counts[COVERED] += found->covers[v] > 0;
    counts[STARS] += found->start[v + 1] - found->start[v] > 1;
    counts[NODAL] += hasEdge;
  }
  PetscCall(AllReduce(S->comm, counts, COUNTS, MPI_DOUBLE, MPI_SUM));
  *edges = counts[COVERED] > least_covered * counts[ALL] && counts[NODAL] < nodal_stars * counts[STARS] ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
