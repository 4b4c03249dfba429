/* The edge elements of lowest order, Whitney's, inside a hierarchical basis of higher order. They are some of its own unknowns. Each edge has
   one, and its other unknowns are gradients, which have no curl and so show by their diagonal entries. An unknown that is in doubt stays on
   the coarse level. */
#include "multigrid/coarsen/coarsen.h"
#include "matrix/rows.h"
#include "sys/aij.h"
#include "sys/collective.h"

/* A gradient's diagonal entry is below this share of the largest in its entity, or is turned from that by more than 60 degrees. Bases that
   are not hierarchical have a tenth or more. */
static const double faint = 0.05;
/* In a hierarchical basis, more than this share of the centres have just one unknown with a curl. Conductors may hide the rest. */
static const double least_plain = 0.3;
/* A coarse level with more than this share of the unknowns is not of the lowest order. */
static const double largest_share = 0.6;

enum { MOST_COUNTED = 32 };

typedef struct {
  int size, gradients;
} Census;

static PetscErrorCode FindGradients(const RealMat *S, const Entities *entities, char gradient[])
{
  const size_t bs = (size_t)S->br;
  MPI_Datatype node;
  Pair        *diagonal;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(entities->n * bs + 1, &diagonal));
  for (size_t u = 0; u < S->m * bs; u++) {
    const size_t at = S->own.i[u / bs] * bs * bs + u % bs * (bs + 1);

    diagonal[u] = (Pair){S->own.a[at], S->own.im ? S->own.im[at] : 0};
  }
  PetscCall(DoublesType(2 * S->br, &node));
  PetscCall(HaloFetch(entities->halo, node, diagonal, diagonal + S->m * bs));
  for (int32_t leader = 0; leader < entities->n; leader++) {
    Pair largest = {0, 0};

    if (entities->leader[leader] != leader) continue;
    for (int32_t v = leader; v >= 0; v = entities->next[v]) {
      for (size_t u = v * bs; u < (v + 1) * bs; u++) largest = PairSquare(diagonal[u]) > PairSquare(largest) ? diagonal[u] : largest;
    }
    for (int32_t v = leader; v >= 0; v = entities->next[v]) {
      for (size_t u = v * bs; u < (v + 1) * bs; u++) {
        const Pair   product = diagonal[u] * largest;
        const double square  = PairSquare(diagonal[u]);

        gradient[u] =
            (char)(square < faint * faint * PairSquare(largest) || product[0] + product[1] < sqrt(square * PairSquare(largest)) / 2);
      }
    }
  }
  PetscCall(PetscFree(diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static Census TakeCensus(const Entities *entities, int bs, const char gradient[], int32_t leader)
{
  Census census = {0, 0};

  for (int32_t v = leader; v >= 0; v = entities->next[v]) {
    for (int r = 0; r < bs; r++) census.size++, census.gradients += gradient[v * bs + r];
  }
  return census;
}

static int Commonest(const double counts[])
{
  int best = 0;

  for (int k = 1; k < MOST_COUNTED; k++) best = counts[k] > counts[best] ? k : best;
  return best;
}

static int IsCoupled(const RealMat *S, int32_t v)
{
  return S->own.i[v + 1] - S->own.i[v] + S->ghost.i[v + 1] - S->ghost.i[v] > 1;
}

/* An edge on a wall may lie in the same cells as a face, and then the two are one entity, which is covered. This gives the least that such
   an entity has. */
static PetscErrorCode SurveyEntities(const RealMat *S, const Entities *entities, const char gradient[], Census *joint,
                                     PetscBool *hierarchical)
{
  enum { EDGE_GRADIENTS, EDGE_CURLS, FACE_GRADIENTS, FACE_SIZE, KINDS };
  double counts[KINDS][MOST_COUNTED] = {{0}}, centres = 0;

  PetscFunctionBegin;
  for (int32_t v = 0; v < S->m; v++) {
    if (entities->leader[v] != v || !IsCoupled(S, v)) continue;
    const Census census  = TakeCensus(entities, S->br, gradient, v);
    const int    covered = entities->covers[v] > 0;

    counts[covered ? FACE_GRADIENTS : EDGE_GRADIENTS][PetscMin(census.gradients, MOST_COUNTED - 1)]++;
    counts[covered ? FACE_SIZE : EDGE_CURLS][PetscMin(census.size - (covered ? 0 : census.gradients), MOST_COUNTED - 1)]++;
  }
  PetscCall(AllReduce(S->comm, counts, KINDS * MOST_COUNTED, MPI_DOUBLE, MPI_SUM));
  for (int k = 0; k < MOST_COUNTED; k++) centres += counts[EDGE_CURLS][k];
  *hierarchical = counts[EDGE_CURLS][1] > least_plain * centres ? PETSC_TRUE : PETSC_FALSE;
  /* The gradients tell it from a cell. Elements with two unknowns on a face have none in their cells, and may leave out their gradients. */
  joint->size      = Commonest(counts[FACE_SIZE]) + 1;
  joint->gradients = joint->size == 3 ? 0 : Commonest(counts[EDGE_GRADIENTS]) + Commonest(counts[FACE_GRADIENTS]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CoarsenToWhitney(const RealMat *S, const Entities *entities, RealMat **P)
{
  const int   bs           = S->br;
  PetscBool   hierarchical = PETSC_FALSE;
  Census      joint        = {0, 0};
  double      coupled      = 0;
  PetscLayout coarse;
  char       *gradient;
  Rows        rows;

  PetscFunctionBegin;
  *P = NULL;
  PetscCall(PetscCalloc1((size_t)entities->n * bs + 1, &gradient));
  PetscCall(FindGradients(S, entities, gradient));
  PetscCall(SurveyEntities(S, entities, gradient, &joint, &hierarchical));
  PetscCall(RowsCreate(S->m, bs, (size_t)S->m * bs, &rows));
  for (int32_t v = 0, count = 0; v < S->m; v++) {
    const Census census  = TakeCensus(entities, bs, gradient, entities->leader[v]);
    const int    hasEdge = !entities->covers[entities->leader[v]] || (census.size >= joint.size && census.gradients >= joint.gradients);

    for (int r = 0; hasEdge && r < bs; r++) {
      if (gradient[v * bs + r] || UnknownIsAlone(S, v, r)) continue;
      for (int c = 0; c < bs; c++) rows.value[(size_t)count * bs + c] = c == r;
      count++;
    }
    rows.start[v + 1] = count;
    coupled += bs * IsCoupled(S, v);
  }
  PetscCall(AllReduce(S->comm, &coupled, 1, MPI_DOUBLE, MPI_SUM));
  PetscCall(PetscLayoutCreateFromSizes(S->comm, rows.start[S->m], PETSC_DECIDE, 1, &coarse));
  if (hierarchical && coarse->N > 0 && (double)coarse->N < largest_share * coupled) {
    for (int32_t k = 0; k < rows.start[S->m]; k++) rows.column[k] = coarse->rstart + k;
    PetscCall(RealMatCreate(S->rows, coarse, P));
    (*P)->br = bs;
    PetscCall(RealMatTakeRows(*P, &rows));
  }
  PetscCall(PetscLayoutDestroy(&coarse));
  PetscCall(RowsDestroy(&rows));
  PetscCall(PetscFree(gradient));
  PetscFunctionReturn(PETSC_SUCCESS);
}
