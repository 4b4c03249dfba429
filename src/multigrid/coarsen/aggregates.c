/* Greedy aggregation (Vanek, Mandel and Brezina, 1996). A coupling is judged beside the strongest that its two nodes have, so that neither
   the length of a row nor a jump in the coefficient shifts the threshold. */
#include "multigrid/coarsen/coarsen.h"
#include "sys/memory.h"

enum { FREE = -2, NONE = -1 };
/* Where a row's couplings together are below this share of its diagonal, the smoother alone leaves little error. */
static const double dominant = 0.2;
/* Along a long cell a node has a positive coupling, and two negative ones to the corners beside that neighbour, of half its size. The
   three cancel on smooth vectors, so a strong coupling must exceed this share of the row's largest positive one. Waves, whose aggregates
   are sized for their last level, go without. */
static const double cancelled = 0.6;
/* A mesher's linear tetrahedra have rows that are shorter than this in the mean, and some that are longer, whereas a grid's are all alike.
   Their positive couplings come from obtuse angles, and cancel nothing. */
static const double row_of_tetrahedra = 16.5;

typedef struct {
  const int32_t *start, *column;
  const double  *values; /* minus the weight of each own entry */
  float         *bar;    /* two nodes are strongly coupled if the weight exceeds the product of theirs */
} Graph;

static double BlockNorm(const double block[], int size)
{
  double sum = 0;

  for (int e = 0; e < size; e++) sum += block[e] * block[e];
  return sqrt(sum);
}

/* A positive coupling of a scalar field does not make its two values alike, so it is never strong. */
static inline double Weight(const RealCSR *part, int32_t k, int size)
{
  return size == 1 ? -part->a[k] : BlockNorm(part->a + (size_t)k * size, size);
}

static inline int IsStrong(const Graph *graph, int32_t i, int32_t k)
{
  return -graph->values[k] > (double)graph->bar[i] * graph->bar[graph->column[k]];
}

static int HasTetrahedra(const RealMat *S)
{
  int longer = 0;

  for (int32_t i = 0; i < S->m && !longer; i++) longer = S->own.i[i + 1] - S->own.i[i] > row_of_tetrahedra;
  return longer && (double)RealMatLocalEntries(S) < row_of_tetrahedra * S->m;
}

static void WeighRows(const RealMat *S, double threshold, const Graph *graph, int32_t aggregate[])
{
  const int    size  = S->br * S->br;
  const double share = S->own.im || HasTetrahedra(S) ? 0 : cancelled;

  for (int32_t i = 0; i < S->m; i++) {
    double largest = 0, positive = 0, sum = 0;

    for (int32_t k = S->own.i[i] + 1; k < S->own.i[i + 1]; k++) {
      largest  = PetscMax(largest, -graph->values[k]);
      positive = PetscMax(positive, graph->values[k]);
      sum += fabs(graph->values[k]);
    }
    for (int32_t k = S->ghost.i[i]; k < S->ghost.i[i + 1]; k++) {
      const double weight = Weight(&S->ghost, k, size);

      largest = PetscMax(largest, weight), positive = PetscMax(positive, -weight), sum += fabs(weight);
    }
    graph->bar[i] = (float)sqrt(PetscMax(threshold * largest, share * PetscMin(positive, largest)));
    /* A block's diagonal may hold a constraint's 1, in other units than the rest. */
    aggregate[i] = largest > 0 && (size > 1 || sum > dominant * fabs(graph->values[S->own.i[i]])) ? FREE : NONE;
  }
}

/* A node whose strong neighbours are all free becomes an aggregate with them. */
static int32_t Found(const Graph *graph, int32_t m, int32_t aggregate[])
{
  int32_t count = 0;

  for (int32_t i = 0; i < m; i++) {
    const int32_t first = graph->start[i] + 1, end = graph->start[i + 1];
    int32_t       k, strong                        = 0;

    if (aggregate[i] != FREE) continue;
    for (k = first; k < end; k++) {
      if (aggregate[graph->column[k]] == NONE || !IsStrong(graph, i, k)) continue;
      if (aggregate[graph->column[k]] != FREE) break;
      strong++;
    }
    if (k < end || !strong) continue;
    for (k = first; k < end; k++) {
      if (aggregate[graph->column[k]] == FREE && IsStrong(graph, i, k)) aggregate[graph->column[k]] = count;
    }
    aggregate[i] = count++;
  }
  return count;
}

/* Each free node joins the aggregate to which it has its strongest coupling. The joins of one round do not see each other, or aggregates
   would grow along the numbering. */
static void Join(const Graph *graph, int32_t m, int32_t aggregate[])
{
  for (int32_t i = 0; i < m; i++) {
    double  best   = 0;
    int32_t joined = FREE;

    if (aggregate[i] != FREE) continue;
    for (int32_t k = graph->start[i] + 1; k < graph->start[i + 1]; k++) {
      const int32_t theirs = aggregate[graph->column[k]];
      const double  weight = theirs >= 0 ? -graph->values[k] : 0;

      joined = weight > best ? FREE - 1 - theirs : joined;
      best   = PetscMax(best, weight);
    }
    aggregate[i] = joined;
  }
  for (int32_t i = 0; i < m; i++) aggregate[i] = aggregate[i] < FREE ? FREE - 1 - aggregate[i] : aggregate[i];
}

PetscErrorCode AggregatesFind(const RealMat *S, double threshold, int32_t aggregate[], int32_t *count)
{
  const int size  = S->br * S->br;
  Graph     graph = {S->own.i, S->own.j, S->own.a, NULL};
  double   *norms = NULL;

  PetscFunctionBegin;
  PetscCall(MallocLarge(S->m, &graph.bar));
  if (size > 1) {
    PetscCall(MallocLarge(S->own.i[S->m], &norms));
    for (int32_t k = 0; k < S->own.i[S->m]; k++) norms[k] = -Weight(&S->own, k, size);
    graph.values = norms;
  }
  WeighRows(S, threshold, &graph, aggregate);
  *count = Found(&graph, S->m, aggregate);
  Join(&graph, S->m, aggregate);
  Join(&graph, S->m, aggregate);
  /* What is left is coupled only to other ranks, or to nodes in no aggregate. */
  for (int32_t i = 0; i < S->m; i++) {
    if (aggregate[i] == FREE) aggregate[i] = S->ghost.i[i] < S->ghost.i[i + 1] ? (*count)++ : NONE;
  }
  PetscCall(PetscFree(graph.bar));
  PetscCall(PetscFree(norms));
  PetscFunctionReturn(PETSC_SUCCESS);
}
