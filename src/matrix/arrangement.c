#include "matrix/arrangement.h"
#include "sys/aij.h"
#include "sys/collective.h"
#include "sys/memory.h"

/* Both tests of the pattern look at about this many rows. */
enum { SAMPLES = 512 };
/* The search asks for the row that it will visit this many steps later. */
enum { LOOK_AHEAD = 8 };

static int SameColumns(const AIJBlock *block, PetscInt p, PetscInt q)
{
  const PetscInt length = block->i[p + 1] - block->i[p];

  return length == block->i[q + 1] - block->i[q] &&
         !memcmp(block->j + block->i[p], block->j + block->i[q], (size_t)length * sizeof(PetscInt));
}

/* Many programs never tell PETSc their block size. The rows of one node have the same columns, unless a constraint has emptied some. */
static PetscErrorCode GuessBlockSize(const AIJRows *A, PetscInt *bs)
{
  PetscFunctionBegin;
  *bs = 1;
  for (PetscInt size = 3; size > 1 && *bs == 1; size--) {
    const PetscInt stride   = size * (A->m / size / SAMPLES + 1);
    int            counts[] = {A->m % size != 0, 0, 0}; /* ranks that do not divide, nodes that have couplings, and those that fit */

    for (PetscInt i = 0; i + size <= A->m; i += stride) {
      if (A->own.i[i + 1] - A->own.i[i] < 2) continue;
      counts[1]++;
      counts[2] += SameColumns(&A->own, i, i + 1) && SameColumns(&A->own, i, i + size - 1);
    }
    PetscCall(AllReduce(PetscObjectComm((PetscObject)A->mat), counts, 3, MPI_INT, MPI_SUM));
    if (!counts[0] && 10 * counts[2] > 9 * counts[1]) *bs = size;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In a grid's own order, or after Cuthill-McKee, the couplings reach across a plane of a 3D mesh or two, and no further. */
static int IsScattered(const AIJRows *A, int bs)
{
  const double plane = bs * pow((double)A->m / bs, 2.0 / 3);
  int          rows = 0, far = 0;

  for (PetscInt i = 0; i < A->m; i += A->m / SAMPLES + 1, rows++) {
    const PetscInt first = A->own.i[i], end = A->own.i[i + 1];

    far += first < end && (double)PetscMax(i - A->own.j[first], A->own.j[end - 1] - i) > 4 * plane;
  }
  return 10 * far > rows;
}

/* Breadth first through the nodes, from the one with the fewest neighbours, which tends to lie in a corner. */
static void OrderBySearch(const AIJRows *A, int bs, int32_t queue[], char seen[])
{
  const PetscInt *start = A->own.i, *column = A->own.j;
  const int32_t   nodes = (int32_t)(A->m / bs);
  int32_t         count = 0, root = 0, unseen = 0;
  PetscInt        fewest = PETSC_MAX_INT;

  for (int32_t v = 0; v < nodes; v++) {
    const PetscInt length = start[v * bs + 1] - start[v * bs];

    if (length > bs && length < fewest) fewest = length, root = v;
  }
  for (int32_t head = 0; head < nodes; head++) {
    if (head == count) {
      while (seen[root]) root = unseen++;
      seen[queue[count++] = root] = 1;
    }
    if (head + 2 * LOOK_AHEAD < count) __builtin_prefetch(start + queue[head + 2 * LOOK_AHEAD] * bs);
    if (head + LOOK_AHEAD < count) {
      const PetscInt *later = column + start[queue[head + LOOK_AHEAD] * bs];

      __builtin_prefetch(later), __builtin_prefetch(later + 16);
    }
    for (PetscInt k = start[queue[head] * bs], end = start[queue[head] * bs + 1]; k < end; k += bs) {
      const int32_t v = (int32_t)(bs == 1 ? column[k] : column[k] / bs);

      queue[count] = v;
      count += !seen[v];
      seen[v] = 1;
    }
  }
}

static PetscErrorCode FindOrder(const AIJRows *A, Arrangement *arrangement)
{
  const int bs = arrangement->bs;
  int32_t  *queue;
  char     *seen;

  PetscFunctionBegin;
  for (int32_t i = 0; i < arrangement->m; i++) arrangement->order[i] = i;
  arrangement->moves = IsScattered(A, bs) ? PETSC_TRUE : PETSC_FALSE;
  if (arrangement->moves) {
    PetscCall(PetscCalloc2(A->m / bs + 1, &queue, A->m / bs, &seen));
    OrderBySearch(A, bs, queue, seen);
    for (int32_t v = 0, i = 0; i < arrangement->m; v++) {
      for (int c = 0; c < bs; c++) arrangement->order[i++] = queue[v] * bs + c;
    }
    PetscCall(PetscFree2(queue, seen));
  }
  PetscCall(AnyRank(arrangement->nodes->comm, &arrangement->moves));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RenumberGhosts(const AIJRows *A, PetscLayout rows, Arrangement *arrangement)
{
  const PetscSFNode *owners;
  PetscSF            halo;
  int32_t           *places;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(A->nghost, &arrangement->ghosts));
  PetscCall(PetscMalloc1(A->nghost, &places));
  PetscCall(HaloCreate(rows, A->nghost, A->ghosts, &halo));
  PetscCall(HaloFetch(halo, MPI_INT, arrangement->place, places));
  PetscCall(PetscSFGetGraph(halo, NULL, NULL, NULL, &owners));
  for (PetscInt g = 0; g < A->nghost; g++) arrangement->ghosts[g] = rows->range[owners[g].rank] + places[g];
  PetscCall(PetscSFDestroy(&halo));
  PetscCall(PetscFree(places));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ArrangementCreate(Mat aij, PetscInt bs, const Arrangement *earlier, Arrangement **created)
{
  Arrangement *arrangement;
  PetscLayout  rows;
  PetscBool    split, lends = PETSC_FALSE;
  AIJRows      A;

  PetscFunctionBegin;
  PetscCall(AIJGetLayouts(aij, &rows, NULL));
  PetscCall(AIJRowsGet(aij, &A));
  split = A.m % PetscMax(bs, 1) ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(AnyRank(rows->comm, &split));
  if (bs < 1 || split) PetscCall(GuessBlockSize(&A, &bs));
  PetscCall(PetscNew(&arrangement));
  *arrangement = (Arrangement){.bs = (int)bs, .m = (int32_t)A.m, .references = 1};
  PetscCall(PetscLayoutCreateFromSizes(rows->comm, A.m / bs, rows->N / bs, 1, &arrangement->nodes));
  PetscCall(MallocLarge(A.m, &arrangement->order));
  PetscCall(MallocLarge(A.m, &arrangement->place));
  if (earlier && earlier->bs == bs) PetscCall(PetscLayoutCompare(earlier->nodes, arrangement->nodes, &lends));
  if (lends) {
    PetscCall(PetscArraycpy(arrangement->order, earlier->order, A.m));
    arrangement->moves = earlier->moves;
  } else PetscCall(FindOrder(&A, arrangement));
  for (int32_t i = 0; i < arrangement->m; i++) arrangement->place[arrangement->order[i]] = i;
  PetscCall(RenumberGhosts(&A, rows, arrangement));
  PetscCall(AIJRowsRestore(&A));
  *created = arrangement;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ArrangementDestroy(Arrangement **held)
{
  Arrangement *arrangement = *held;

  PetscFunctionBegin;
  *held = NULL;
  if (!arrangement || --arrangement->references) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscLayoutDestroy(&arrangement->nodes));
  PetscCall(PetscFree(arrangement->order));
  PetscCall(PetscFree(arrangement->place));
  PetscCall(PetscFree(arrangement->ghosts));
  PetscCall(PetscFree(arrangement));
  PetscFunctionReturn(PETSC_SUCCESS);
}
