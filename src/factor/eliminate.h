/* The left-looking supernodal factorization, for a file that has defined:

     Scalar       the type of the values
     Eliminate    the name of the function
     Gemm         the BLAS's product for that type, through MANGLE()
     Times(a, b)  a product, ScalarOf(Pair), and InverseRoot(pivot)
     Judge()      what a column, from its pivot down, says of the matrix

   It writes each entry of the factor once, in its final place. CHOLMOD's own needs half as much memory again, for padding and a copy of the
   matrix, and enters an OpenMP region of four threads for every small loop, whatever OMP_NUM_THREADS says. */
#include "factor/subnormal.h"
#include "sys/lanes.h"
#include "sys/memory.h"
#include <petscblaslapack.h>

/* PETSc declares the routines for its own scalars only. */
#if defined(PETSC_BLASLAPACK_CAPS)
  #define MANGLE(small, capital) PETSC_PASTE2(capital, PETSC_BLASLAPACK_SUFFIX_)
#else
  #define MANGLE(small, capital) PETSC_PASTE2(small, PETSC_BLASLAPACK_SUFFIX_)
#endif
typedef const PetscBLASInt *Size;
extern void Gemm(const char *, const char *, Size, Size, Size, const Scalar *, const Scalar *, Size, const Scalar *, Size, const Scalar *,
                 Scalar *, Size);

enum { NONE = -1 };
/* Up to these sizes a call of the BLAS costs more than it saves. */
enum { SMALL_PRODUCT = 128, SMALL_WIDTH = 4 };
/* Runs of consecutive rows pay for their loops from this mean length on. */
enum { LONG_RUN = 12 };

static const Scalar one = 1, minus_one = -1, zero = 0;

typedef struct {
  Scalar  *values;
  Scalar  *front, *update;       /* the supernode at hand as a full rectangle, and what an earlier one subtracts from it */
  int32_t *place, *owner;        /* of each row of the matrix, and the supernode of each column */
  int32_t *local, *targets;      /* where in the front each row is, and each row of the update */
  int32_t *runs;                 /* the ends of the runs of consecutive targets */
  int32_t *head, *next, *cursor; /* finished supernodes, listed under the next one that they update, and the row that does so */
} Work;

static void Enlist(Work *work, int32_t s, const Supernode *node, int32_t cursor)
{
  if (cursor == node->height) return;
  const int32_t target = work->owner[node->rows[cursor]];

  work->cursor[s]    = cursor;
  work->next[s]      = work->head[target];
  work->head[target] = s;
}

static void Assemble(const Supernodes *L, const ScaledMat *S, const Supernode *node, Work *work)
{
  const RealCSR *A      = &S->A->own;
  const size_t   stride = (size_t)node->width + node->height;

  memset(work->front, 0, stride * node->width * sizeof(Scalar));
  for (int32_t j = 0; j < node->width; j++) work->local[node->first + j] = j;
  for (int32_t i = 0; i < node->height; i++) work->local[node->rows[i]] = node->width + i;
  for (int32_t j = 0; j < node->width; j++) {
    const int32_t row = L->order[node->first + j];

    for (int32_t k = A->i[row]; k < A->i[row + 1]; k++) {
      const int32_t p = work->place[A->j[k]], i = work->local[p] - node->width;

      if (p < node->first + j) continue;
      /* An explicit zero without a mirror image may have no place in the factor. */
      if (p < node->first + node->width || (i >= 0 && i < node->height && node->rows[i] == p))
        work->front[j * stride + work->local[p]] = ScalarOf(ScaledOwn(S, row, k));
    }
  }
}

/* Subtracts the m by n update from the front. What lands above the diagonal is never read. */
INLINE void Scatter(const Work *work, int32_t m, int32_t n, size_t stride)
{
  const int32_t *targets = work->targets;
  int32_t        runs    = 0;

  for (int32_t i = 1; i <= m; i++) {
    work->runs[runs] = i;
    runs += i == m || targets[i] != targets[i - 1] + 1;
  }
  for (int32_t j = 0; j < n; j++) {
    Scalar *restrict column       = work->front + targets[j] * stride;
    const Scalar *restrict update = work->update + (size_t)j * m;

    if (m < LONG_RUN * runs) {
      for (int32_t i = j; i < m; i++) column[targets[i]] -= update[i];
      continue;
    }
    for (int32_t r = 0, i = 0; r < runs; i = work->runs[r++]) {
      const ptrdiff_t shift = targets[i] - i;

      for (ptrdiff_t k = i, end = work->runs[r]; k < end; k++) column[k + shift] -= update[k];
    }
  }
}

/* Subtracts the product of the source's rows from the cursor on with those of them that are the node's columns. Returns their number. */
INLINE int32_t Update(const Supernode *node, const Supernode *source, int32_t cursor, Work *work)
{
  const PetscBLASInt m = source->height - cursor, k = source->width, lead = source->height, stride = node->width + node->height;
  const Scalar      *B       = work->values + source->below + cursor;
  int32_t           *targets = work->targets;
  PetscBLASInt       n       = 0;

  for (PetscBLASInt i = 0; i < m; i++) targets[i] = work->local[source->rows[cursor + i]];
  while (n < m && targets[n] < node->width) n++;
  if ((int64_t)k * n * m <= SMALL_PRODUCT || k == 1) {
    for (PetscBLASInt j = 0; j < n; j++) {
      Scalar *column = work->front + (size_t)targets[j] * stride;

      for (const Scalar *b = B; b < B + (size_t)k * lead; b += lead) {
        const Scalar multiplier = b[j];

        for (PetscBLASInt i = j; i < m; i++) column[targets[i]] -= Times(multiplier, b[i]);
      }
    }
  } else if (targets[m - 1] - targets[0] == m - 1) {
    Gemm("N", "T", &m, &n, &k, &minus_one, B, &lead, B, &lead, &one, work->front + (size_t)targets[0] * (stride + 1), &stride);
  } else {
    Gemm("N", "T", &m, &n, &k, &one, B, &lead, B, &lead, &zero, work->update, &m);
    Scatter(work, m, n, (size_t)stride);
  }
  return (int32_t)n;
}

/* Factors the columns from `first` to `end`, which all earlier ones have updated. The diagonal is left inverted. */
INLINE FactorOutcome FactorColumns(Scalar front[], size_t stride, size_t first, size_t end, PetscInt *null_pivots)
{
  for (size_t j = first; j < end; j++) {
    Scalar *restrict column = front + j * stride;

    for (const Scalar *done = front + first * stride; done < column; done += stride) {
      const Scalar multiplier = done[j];

      for (size_t i = j; i < stride; i++) column[i] -= Times(multiplier, done[i]);
    }
    const FactorOutcome outcome = Judge(column + j, stride - j, null_pivots);

    if (outcome != FACTOR_DONE) return outcome;
    const Scalar scale = column[j] = InverseRoot(column[j]);

    for (size_t i = j + 1; i < stride; i++) column[i] = Times(scale, column[i]);
  }
  return FACTOR_DONE;
}

/* As if by halving the columns again and again, so that nearly all the work is in large products: a block that ends an aligned run of 2^k
   blocks lets that run update the next one of its length. */
INLINE FactorOutcome FactorFront(const Supernode *node, Scalar front[], PetscInt *null_pivots)
{
  const PetscBLASInt stride = node->width + node->height;

  for (PetscBLASInt end = SMALL_WIDTH;; end += SMALL_WIDTH) {
    const FactorOutcome outcome =
        FactorColumns(front, (size_t)stride, (size_t)end - SMALL_WIDTH, (size_t)PetscMin(end, node->width), null_pivots);

    if (outcome != FACTOR_DONE || end >= node->width) return outcome;
    const PetscBLASInt k = end & -end, m = stride - end, n = PetscMin(k, node->width - end);
    const Scalar      *B = front + (size_t)(end - k) * stride + end;

    Gemm("N", "T", &m, &n, &k, &minus_one, B, &stride, B, &stride, &one, front + (size_t)end * (stride + 1), &stride);
  }
}

static void Store(const Supernode *node, const Work *work)
{
  Scalar *t = work->values + node->triangle;

  for (int32_t j = 0; j < node->width; t += node->width - j, j++) {
    const Scalar *column = work->front + j * ((size_t)node->width + node->height);

    memcpy(t, column + j, (size_t)(node->width - j) * sizeof(Scalar));
    memcpy(work->values + node->below + (size_t)j * node->height, column + node->width, (size_t)node->height * sizeof(Scalar));
  }
}

INLINE FactorOutcome FactorSupernodes(Supernodes *L, const ScaledMat *S, Work *work)
{
  for (int32_t s = 0; s < L->count; s++) {
    const Supernode node = SupernodesGet(L, s);

    Assemble(L, S, &node, work);
    for (int32_t d = work->head[s], following; d != NONE; d = following) {
      const Supernode source = SupernodesGet(L, d);

      following = work->next[d];
      Enlist(work, d, &source, work->cursor[d] + Update(&node, &source, work->cursor[d], work));
    }
    const FactorOutcome outcome = FactorFront(&node, work->front, &L->null_pivots);

    if (outcome != FACTOR_DONE) return outcome;
    Store(&node, work);
    Enlist(work, s, &node, 0);
  }
  return FACTOR_DONE;
}

DISPATCHED(FactorAll, (Supernodes * L, const ScaledMat *S, Work *work, FactorOutcome *outcome), (L, S, work, outcome),
           *outcome = FactorSupernodes(L, S, work))

PetscErrorCode Eliminate(Supernodes *L, const ScaledMat *S, FactorOutcome *outcome)
{
  const size_t front = ((size_t)L->width + L->height) * L->width;
  Work         work  = {.values = (Scalar *)L->values};

  PetscFunctionBegin;
  PetscCall(MallocLarge(2 * front, &work.front));
  work.update    = work.front + front;
  L->null_pivots = 0;
  PetscCall(PetscMalloc2(L->height + 1, &work.targets, L->height + 1, &work.runs));
  PetscCall(PetscCalloc6(L->n, &work.place, L->n, &work.owner, L->n, &work.local, L->count, &work.head, L->count, &work.next, L->count,
                         &work.cursor));
  for (int32_t s = 0; s < L->count; s++) {
    work.head[s] = NONE;
    for (int32_t j = L->first[s]; j < L->first[s + 1]; j++) work.place[L->order[j]] = j, work.owner[j] = s;
  }
  PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_OFF));
  const unsigned mode = SubnormalsFlush();

  FactorAll(L, S, &work, outcome);
  SubnormalsRestore(mode);
  PetscCall(PetscFPTrapPop());
  PetscCall(FreeLarge(2 * front, work.front));
  PetscCall(PetscFree2(work.targets, work.runs));
  PetscCall(PetscFree6(work.place, work.owner, work.local, work.head, work.next, work.cursor));
  PetscFunctionReturn(PETSC_SUCCESS);
}
