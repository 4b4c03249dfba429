/* Matrices of dense blocks: from a MATAIJ in the order of an arrangement, and back to single entries. */
#include "matrix/rows.h"
#include "sys/aij.h"
#include "sys/collective.h"
#include "sys/lanes.h"
#include "sys/memory.h"

/* The rows come in no order that the processor could foresee, so each is asked for this many nodes ahead. */
enum { LOOK_AHEAD = 4 };

typedef struct {
  const AIJBlock *from;
  const char     *isolated; /* for each column of from, or NULL */
  const int32_t  *place;    /* the new number of each such column */
  int32_t        *where;    /* for each new block column, its entry in the last row that had one */
  RealCSR        *to;
} Side;

/* Appends row i of the matrix as row r of the blocks of a node, whose entries start at `first` with its own column `self`. */
INLINE int32_t AddRow(Side side, int bs, Pair factor, PetscInt i, int r, int32_t self, int32_t first, int32_t count)
{
  const RealCSR   to     = *side.to;
  const PetscInt *column = side.from->j;
  const Pair     *value  = side.from->a;

  for (PetscInt k = AIJStart(side.from, i), end = AIJStart(side.from, i + 1); k < end; k++) {
    if (side.isolated && side.isolated[column[k]]) continue;
    const int32_t place = side.place[column[k]], node = place / bs;
    int32_t       entry = bs > 1 ? side.where[node] : node == self ? first : -1;

    if (entry < first) {
      to.j[entry = count++] = node;
      if (bs > 1) {
        side.where[node] = entry;
        memset(to.a + (size_t)entry * bs * bs, 0, (size_t)bs * bs * sizeof(double));
        if (to.im) memset(to.im + (size_t)entry * bs * bs, 0, (size_t)bs * bs * sizeof(double));
      }
    }
    const size_t at = ((size_t)entry * bs + r) * bs + place % bs;

    to.a[at] = factor[0] * value[k][0] - factor[1] * value[k][1];
    if (to.im) to.im[at] = factor[0] * value[k][1] + factor[1] * value[k][0];
  }
  return count;
}

INLINE void FillBlocks(Side own, Side ghost, const Arrangement *arrangement, int bs, Pair factor, double isolatedDiagonal)
{
  const int32_t nodes = arrangement->m / bs, *order = arrangement->order;
  const RealCSR O = *own.to, G = *ghost.to;

  for (int32_t v = 0; v < nodes; v++) {
    const int32_t first    = O.i[v];
    double       *diagonal = O.a + (size_t)first * bs * bs;
    int32_t       count = first + 1, outside = G.i[v];

    if (v + 2 * LOOK_AHEAD < nodes) {
      const PetscInt k = own.from->i[order[(v + LOOK_AHEAD) * bs]];

      __builtin_prefetch(own.from->i + order[(v + 2 * LOOK_AHEAD) * bs]);
      for (int line = 0; line < 2; line++) __builtin_prefetch(own.from->j + k + 16 * line);
      for (int line = 0; line < 6; line++) __builtin_prefetch(own.from->a + k + 4 * line);
    }
    O.j[first]   = v;
    own.where[v] = first;
    memset(diagonal, 0, (size_t)bs * bs * sizeof(double));
    if (O.im) memset(O.im + (size_t)first * bs * bs, 0, (size_t)bs * bs * sizeof(double));
    for (int r = 0; r < bs; r++) {
      const PetscInt i = order[v * bs + r];

      if (own.isolated && own.isolated[i]) diagonal[r * bs + r] = isolatedDiagonal;
      else {
        count   = AddRow(own, bs, factor, i, r, v, first, count);
        outside = AddRow(ghost, bs, factor, i, r, -1, G.i[v], outside);
      }
    }
    O.i[v + 1] = count;
    G.i[v + 1] = outside;
  }
}

/* An upper bound on the blocks, for which the rows of a node count once if they are alike. */
static size_t CountBlocks(const AIJBlock *block, PetscInt m, int bs, const int32_t place[], int32_t where[])
{
  size_t count = 0;

  if (bs == 1) return (size_t)AIJStart(block, m);
  for (PetscInt v = 0; block->i && v < m / bs; v++) {
    const PetscInt *start = block->i + v * bs, length = start[1] - start[0];

    for (int r = 0; r < bs; r++) {
      if (r && start[r + 1] - start[r] == length && !memcmp(block->j + start[r], block->j + start[0], (size_t)length * sizeof(PetscInt)))
        continue;
      for (PetscInt k = start[r]; k < start[r + 1]; k++) {
        const int32_t node = place[block->j[k]] / bs;

        count += where[node] != -2 - v;
        where[node] = (int32_t)(-2 - v);
      }
    }
  }
  return count;
}

/* Lists the ghost nodes, and gives each ghost column its place among their unknowns. */
static PetscErrorCode ListGhostNodes(const AIJRows *A, const Arrangement *arrangement, RealMat *S, int32_t place[])
{
  const int bs    = arrangement->bs;
  PetscInt  count = A->nghost, node;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(count, &S->ghosts));
  for (PetscInt g = 0; g < count; g++) S->ghosts[g] = arrangement->ghosts[g] / bs;
  PetscCall(PetscSortRemoveDupsInt(&count, S->ghosts));
  S->nghost = (int32_t)count;
  for (PetscInt g = 0; g < A->nghost; g++) {
    PetscCall(PetscFindInt(arrangement->ghosts[g] / bs, count, S->ghosts, &node));
    place[g] = (int32_t)(node * bs + arrangement->ghosts[g] % bs);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RealMatArrange(Mat aij, Arrangement *arrangement, Pair factor, PetscBool imaginary, const RealIsolation *isolation,
                              RealMat **matrix)
{
  const int    bs       = arrangement->bs;
  const double diagonal = isolation ? isolation->diagonal : 0;
  int32_t     *ghostPlace, *where;
  RealMat     *S;
  AIJRows      A;

  PetscFunctionBegin;
  PetscCall(AIJRowsGet(aij, &A));
  PetscCall(RealMatCheckEntries(arrangement->nodes->comm, (size_t)A.own.i[A.m] + (size_t)A.m + (size_t)AIJStart(&A.ghost, A.m)));
  PetscCall(RealMatCreate(arrangement->nodes, arrangement->nodes, &S));
  S->br = S->bc  = bs;
  S->arrangement = ArrangementReference(arrangement);
  PetscCall(PetscMalloc2(A.nghost, &ghostPlace, S->m + A.nghost, &where));
  PetscCall(ListGhostNodes(&A, arrangement, S, ghostPlace));
  for (int32_t v = 0; v < S->m + S->nghost; v++) where[v] = -1;
  const Side own   = {&A.own, isolation ? isolation->own : NULL, arrangement->place, where, &S->own};
  const Side ghost = {&A.ghost, isolation ? isolation->ghost : NULL, ghostPlace, where + S->m, &S->ghost};

  PetscCall(RealCSRAllocateBlocks(&S->own, CountBlocks(&A.own, A.m, bs, own.place, own.where) + (size_t)S->m, bs * bs, imaginary));
  PetscCall(RealCSRAllocateBlocks(&S->ghost, CountBlocks(&A.ghost, A.m, bs, ghost.place, ghost.where), bs * bs, imaginary));
  if (bs == 1) FillBlocks(own, ghost, arrangement, 1, factor, diagonal);
  else if (bs == 3) FillBlocks(own, ghost, arrangement, 3, factor, diagonal);
  else FillBlocks(own, ghost, arrangement, bs, factor, diagonal);
  PetscCall(PetscFree2(ghostPlace, where));
  PetscCall(AIJRowsRestore(&A));
  *matrix = S;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void ExpandRow(const RealCSR *from, int bs, int32_t v, int r, int rotation, RealCSR *to)
{
  const int32_t i     = v * bs + r;
  int32_t       count = to->i[i];

  for (int32_t k = from->i[v]; k < from->i[v + 1]; k++, rotation = 0) {
    for (int step = 0; step < bs; step++, count++) {
      const int    c  = (step + rotation) % bs;
      const size_t at = ((size_t)k * bs + r) * bs + c;

      to->j[count] = from->j[k] * bs + c;
      to->a[count] = from->a[at];
      if (from->im) to->im[count] = from->im[at];
    }
  }
  to->i[i + 1] = count;
}

PetscErrorCode RealMatExpand(RealMat *S, RealMat **matrix)
{
  const int       bs = S->br, size = bs * bs;
  const PetscBool imaginary = S->own.im ? PETSC_TRUE : PETSC_FALSE;
  PetscLayout     rows;
  RealMat        *E;

  PetscFunctionBegin;
  if (bs == 1) {
    *matrix = RealMatReference(S);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(RealMatCheckEntries(S->comm, RealMatLocalEntries(S) * size));
  PetscCall(PetscLayoutCreateFromSizes(S->comm, (PetscInt)S->m * bs, S->rows->N * bs, bs, &rows));
  PetscCall(RealMatCreate(rows, rows, &E));
  PetscCall(PetscLayoutDestroy(&rows));
  PetscCall(RealCSRAllocateBlocks(&E->own, (size_t)S->own.i[S->m] * size, 1, imaginary));
  PetscCall(RealCSRAllocateBlocks(&E->ghost, (size_t)S->ghost.i[S->m] * size, 1, imaginary));
  E->arrangement = ArrangementReference(S->arrangement);
  E->symmetric   = S->symmetric;
  E->nghost      = S->nghost * bs;
  PetscCall(PetscMalloc1(E->nghost, &E->ghosts));
  for (int32_t g = 0; g < E->nghost; g++) E->ghosts[g] = S->ghosts[g / bs] * bs + g % bs;
  for (int32_t v = 0; v < S->m; v++) {
    for (int r = 0; r < bs; r++) {
      ExpandRow(&S->own, bs, v, r, r, &E->own); /* rotated, so that the diagonal comes first */
      ExpandRow(&S->ghost, bs, v, r, 0, &E->ghost);
    }
  }
  *matrix = E;
  PetscFunctionReturn(PETSC_SUCCESS);
}

INLINE void MultiplyRows(const RealCSR *csr, int32_t m, int bs, int add, const Pair x[], Pair y[])
{
  for (int32_t v = 0; v < m; v++) {
    Pair sum[MAX_BLOCK];

    for (int r = 0; r < bs; r++) sum[r] = add ? y[v * bs + r] : (Pair){0, 0};
    for (int32_t k = csr->i[v]; k < csr->i[v + 1]; k++) {
      const double *a = csr->a + (size_t)k * bs * bs;

      for (int c = 0; c < bs; c++) {
        for (int r = 0; r < bs; r++) sum[r] += a[r * bs + c] * x[csr->j[k] * bs + c];
      }
    }
    for (int r = 0; r < bs; r++) y[v * bs + r] = sum[r];
  }
}

DISPATCHED(MultiplyBlocks, (const RealCSR *csr, int32_t m, int bs, int add, const Pair x[], Pair y[]), (csr, m, bs, add, x, y), {
  if (bs == 1) MultiplyRows(csr, m, 1, add, x, y);
  else if (bs == 3) MultiplyRows(csr, m, 3, add, x, y);
  else MultiplyRows(csr, m, bs, add, x, y);
})

PetscErrorCode RealMatMultiply(const RealMat *S, PetscSF halo, const Pair x[], Pair ghost[], Pair y[])
{
  MPI_Datatype node;

  PetscFunctionBegin;
  PetscCall(DoublesType(2 * S->br, &node));
  PetscCall(PetscSFBcastBegin(halo, node, x, ghost, MPI_REPLACE));
  MultiplyBlocks(&S->own, S->m, S->br, 0, x, y);
  PetscCall(PetscSFBcastEnd(halo, node, x, ghost, MPI_REPLACE));
  if (S->nghost) MultiplyBlocks(&S->ghost, S->m, S->br, 1, ghost, y);
  PetscCall(PetscLogFlops(4.0 * (double)RealMatLocalEntries(S) * S->br * S->br));
  PetscFunctionReturn(PETSC_SUCCESS);
}
