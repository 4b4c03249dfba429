/* The left-looking supernodal factorization, for a file that has defined the type Scalar, whether that is SINGLE and COMPLEX, the BLAS's
   Gemm for it, and the name Eliminate.

   It writes each entry of the factor once, in its final place. CHOLMOD's own needs half as much memory again, for padding and a copy of the
   matrix, and enters an OpenMP region of four threads for every small loop, whatever OMP_NUM_THREADS says. */
#include "factor/subnormal.h"
#include "sys/collective.h"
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

/* Unlike C's product, this has no slow path for infinities. */
static inline Scalar Times(Scalar a, Scalar b)
{
  Scalar product = __real__ a * __real__ b - (COMPLEX ? __imag__ a * __imag__ b : 0);

  if (COMPLEX) ((__typeof__(__real__ a) *)&product)[COMPLEX] = __real__ a * __imag__ b + __imag__ a * __real__ b;
  return product;
}

typedef struct {
  PetscBool     definite;
  FactorOutcome outcome;
  Scalar       *values;
  char         *negative;
  Scalar       *front, *update;       /* the supernode at hand as a full rectangle, and what an earlier one subtracts from it */
  Scalar       *turned;               /* a block of L D */
  int32_t      *place, *owner;        /* of each row of the matrix, and the supernode of each column */
  int32_t      *local, *targets;      /* where in the front each row is, and each row of the update */
  int32_t      *runs;                 /* the ends of the runs of consecutive targets */
  int32_t      *head, *next, *cursor; /* finished supernodes, listed under the next one that they update, and the row that does so */
  PetscInt      pivots[2];            /* the null and the negative ones */
  /* On several ranks: the matrix's entries, where those of each column start, and the fronts that are on their way to their holders. */
  PlacedEntry *entries;
  int          count, *first_entry;
  MPI_Request  sends[FRONTS_UNDER_WAY];
} Work;

static void Enlist(Work *work, int32_t s, const Supernode *node, int32_t cursor)
{
  if (cursor == node->height) return;
  const int32_t target = work->owner[node->rows[cursor]];

  work->cursor[s]    = cursor;
  work->next[s]      = work->head[target];
  work->head[target] = s;
}

static void OpenFront(const Supernode *node, Work *work)
{
  memset(work->front, 0, ((size_t)node->width + node->height) * node->width * sizeof(Scalar));
  for (int32_t j = 0; j < node->width; j++) work->local[node->first + j] = j;
  for (int32_t i = 0; i < node->height; i++) work->local[node->rows[i]] = node->width + i;
}

static void Assemble(const Supernodes *L, const ScaledMat *S, const Supernode *node, Work *work)
{
  const RealCSR *A = &S->A->own;

  for (int32_t j = node->first; j < node->first + node->width; j++) {
    Scalar *column = work->front + (j - node->first) * ((size_t)node->width + node->height);

    if (work->entries) {
      for (const PlacedEntry *e = work->entries + work->first_entry[j]; e < work->entries + work->count && e->column == j; e++)
        column[work->local[e->row]] = (Scalar)PairScalar(e->value);
    } else {
      for (int32_t row = L->order[j], k = A->i[row]; k < A->i[row + 1]; k++)
        if (work->place[A->j[k]] >= j) column[work->local[work->place[A->j[k]]]] = (Scalar)PairScalar(ScaledOwn(S, row, k));
    }
  }
}

/* C = alpha B D T^T + beta C, where B has k columns from the given place on, and T is its first n rows. */
INLINE void Product(Work *work, PetscBLASInt m, PetscBLASInt n, PetscBLASInt k, int32_t place, const Scalar *alpha, const Scalar B[],
                    PetscBLASInt lead, const Scalar *beta, Scalar C[], PetscBLASInt stride)
{
  const int turned = !COMPLEX && work->pivots[1] && memchr(work->negative + place, 1, (size_t)k);

  for (size_t c = 0; turned && c < (size_t)k; c++)
    for (size_t j = 0; j < (size_t)n; j++) work->turned[c * n + j] = work->negative[place + c] ? -B[c * lead + j] : B[c * lead + j];
  Gemm("N", "T", &m, &n, &k, alpha, B, &lead, turned ? work->turned : B, turned ? &n : &lead, beta, C, &stride);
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

      for (size_t c = 0; c < (size_t)k; c++) {
        const Scalar *b = B + c * lead, multiplier = !COMPLEX && work->negative[source->first + c] ? -b[j] : b[j];

        for (PetscBLASInt i = j; i < m; i++) column[targets[i]] -= Times(multiplier, b[i]);
      }
    }
  } else if (targets[m - 1] - targets[0] == m - 1) {
    Product(work, m, n, k, source->first, &minus_one, B, lead, &one, work->front + (size_t)targets[0] * (stride + 1), stride);
  } else {
    Product(work, m, n, k, source->first, &one, B, lead, &zero, work->update, m);
    Scatter(work, m, n, (size_t)stride);
  }
  return (int32_t)n;
}

/* Decides on the pivot at the head of a column. A tiny one above a larger entry is only badly chosen. If the whole column is tiny, the
   matrix is singular to this precision, and in doubles a pivot of 1 pins that unknown. */
static inline FactorOutcome Judge(Scalar column[], size_t length, Work *work)
{
  const double least = SINGLE ? SINGLE_PIVOT : NULL_PIVOT;

  if (work->definite) return __real__ column[0] > least ? FACTOR_DONE : FACTOR_NEEDS_PIVOTING;
  if (fabs((double)__real__ column[0]) + fabs((double)__imag__ column[0]) > least) return FACTOR_DONE;
  for (size_t i = 0; i < length; i++)
    if (!(cabs((PetscComplex)column[i]) < sqrt(least))) return FACTOR_NEEDS_PIVOTING;
  if (SINGLE) return FACTOR_NEEDS_DOUBLES;
  column[0] = 1;
  work->pivots[0]++;
  return FACTOR_DONE;
}

/* Factors the columns from `first` to `end`, which all earlier ones have updated. The diagonal is left inverted. */
INLINE FactorOutcome FactorColumns(const Supernode *node, size_t first, size_t end, Work *work)
{
  const size_t stride   = (size_t)node->width + node->height;
  char        *negative = work->negative + node->first;

  for (size_t j = first; j < end; j++) {
    Scalar *restrict column = work->front + j * stride;

    for (size_t c = first; c < j; c++) {
      const Scalar *done = work->front + c * stride, multiplier = !COMPLEX && negative[c] ? -done[j] : done[j];

      for (size_t i = j; i < stride; i++) column[i] -= Times(multiplier, done[i]);
    }
    const FactorOutcome outcome = Judge(column + j, stride - j, work);

    if (outcome != FACTOR_DONE) return outcome;
    negative[j] = (char)(!COMPLEX && __real__ column[j] < 0);
    work->pivots[1] += negative[j];
    column[j]          = (Scalar)(COMPLEX ? 1 / csqrt(column[j]) : 1 / sqrt(fabs((double)__real__ column[j])));
    const Scalar scale = negative[j] ? -column[j] : column[j];

    for (size_t i = j + 1; i < stride; i++) column[i] = Times(scale, column[i]);
  }
  return FACTOR_DONE;
}

/* As if by halving the columns again and again, so that nearly all the work is in large products: a block that ends an aligned run of 2^k
   blocks lets that run update the next one of its length. */
INLINE FactorOutcome FactorFront(const Supernode *node, Work *work)
{
  const PetscBLASInt stride = node->width + node->height;

  for (PetscBLASInt end = SMALL_WIDTH;; end += SMALL_WIDTH) {
    const FactorOutcome outcome = FactorColumns(node, (size_t)end - SMALL_WIDTH, (size_t)PetscMin(end, node->width), work);

    if (outcome != FACTOR_DONE || end >= node->width) return outcome;
    const PetscBLASInt k = end & -end;

    Product(work, stride - end, PetscMin(k, node->width - end), k, node->first + (int32_t)(end - k), &minus_one,
            work->front + (size_t)(end - k) * stride + end, stride, &one, work->front + (size_t)end * (stride + 1), stride);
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

/* Forms this rank's share of a front. Some MPI libraries move a message only while they are being called. */
INLINE void GatherBody(const Supernodes *L, const ScaledMat *S, int32_t s, Work *work)
{
  const Supernode node = SupernodesGet(L, s);
  int             sent = !work->entries;

  OpenFront(&node, work);
  if (L->holder[s] == L->rank) Assemble(L, S, &node, work);
  for (int32_t d = work->head[s], following; d != NONE; d = following) {
    const Supernode source = SupernodesGet(L, d);

    following = work->next[d];
    Enlist(work, d, &source, work->cursor[d] + Update(&node, &source, work->cursor[d], work));
    if (!sent) (void)MPI_Testall(FRONTS_UNDER_WAY, work->sends, &sent, MPI_STATUSES_IGNORE);
  }
}

INLINE void FinishBody(const Supernodes *L, int32_t s, Work *work)
{
  const Supernode node = SupernodesGet(L, s);

  work->outcome = FactorFront(&node, work);
  Store(&node, work);
  Enlist(work, s, &node, 0);
}

DISPATCHED(Gather, (const Supernodes *L, const ScaledMat *S, int32_t s, Work *work), (L, S, s, work), GatherBody(L, S, s, work))
DISPATCHED(Finish, (const Supernodes *L, int32_t s, Work *work), (L, s, work), FinishBody(L, s, work))

/* Adds the other ranks' shares to the front. */
static PetscErrorCode Receive(const Supernodes *L, int bytes, PetscMPIInt tag, Work *work)
{
  PetscFunctionBegin;
  for (int r = 0; r < L->size; r++) {
    MPI_Status status;
    int        got;

    if (r == L->rank) continue;
    PetscCallMPI(MPI_Recv(work->update, bytes, MPI_BYTE, r, tag, L->comm, &status));
    PetscCallMPI(MPI_Get_count(&status, MPI_BYTE, &got));
    for (size_t k = 0; k < (size_t)got / sizeof(Scalar); k++) work->front[k] += work->update[k];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each rank sums the updates from its own columns, and sends the holder that sum (the fan-in of Ashcraft, Eisenstat and Liu, 1990). All go
   through the top in one order, so none can wait in a circle. A rank that has failed still sends and receives. */
static PetscErrorCode FactorTop(const Supernodes *L, const ScaledMat *S, size_t size, Work *work)
{
  Scalar     *own = work->front, *outgoing;
  PetscMPIInt tag;
  int         slot = 0;

  PetscFunctionBegin;
  PetscCall(PetscCommGetNewTag(L->comm, &tag));
  PetscCall(MallocLarge(FRONTS_UNDER_WAY * size, &outgoing));
  for (int32_t k = 0; k < L->together; k++) {
    const int32_t   s    = L->tasks[L->alone + k];
    const Supernode node = SupernodesGet(L, s);
    const int       held = L->holder[s] == L->rank, busy = work->outcome == FACTOR_DONE && (held || work->head[s] != NONE);
    PetscMPIInt     bytes;

    PetscCall(PetscMPIIntCast((PetscInt)(sizeof(Scalar) * node.width * (node.width + node.height)), &bytes));
    if (!held) PetscCallMPI(MPI_Wait(&work->sends[slot], MPI_STATUS_IGNORE));
    work->front = held ? own : outgoing + slot * size;
    if (busy) Gather(L, S, s, work);
    if (held) PetscCall(Receive(L, bytes, tag, work));
    else {
      PetscCallMPI(MPI_Isend(work->front, busy ? bytes : 0, MPI_BYTE, L->holder[s], tag, L->comm, &work->sends[slot]));
      slot = (slot + 1) % FRONTS_UNDER_WAY;
    }
    if (held && busy) Finish(L, s, work);
  }
  work->front = own;
  PetscCallMPI(MPI_Waitall(FRONTS_UNDER_WAY, work->sends, MPI_STATUSES_IGNORE));
  PetscCall(FreeLarge(FRONTS_UNDER_WAY * size, outgoing));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AgreeOnOutcome(const Supernodes *L, Work *work)
{
  int worst = (int)work->outcome;

  PetscFunctionBegin;
  PetscCall(AllReduce(L->comm, &worst, 1, MPI_INT, MPI_MAX));
  work->outcome = (FactorOutcome)worst;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Eliminate(Supernodes *L, const ScaledMat *S, PetscBool definite, FactorOutcome *outcome)
{
  const size_t front = ((size_t)L->width + L->height) * L->width;
  Work         work  = {.definite = definite, .outcome = FACTOR_DONE, .values = (Scalar *)L->values, .negative = L->negative};

  PetscFunctionBegin;
  PetscCall(MallocLarge(2 * front, &work.front));
  work.update = work.front + front;
  PetscCall(PetscMalloc3(L->width * L->width, &work.turned, L->height + 1, &work.targets, L->height + 1, &work.runs));
  PetscCall(PetscCalloc7(L->n, &work.place, L->n, &work.owner, L->n, &work.local, L->n, &work.first_entry, L->count, &work.head, L->count,
                         &work.next, L->count, &work.cursor));
  PetscCall(PetscArrayzero(L->negative, L->n));
  for (int32_t s = 0; s < L->count; s++) {
    work.head[s] = NONE;
    for (int32_t j = L->first[s]; j < L->first[s + 1]; j++) work.place[L->order[j]] = j, work.owner[j] = s;
  }
  for (int k = 0; k < FRONTS_UNDER_WAY; k++) work.sends[k] = MPI_REQUEST_NULL;
  if (L->size > 1) PetscCall(SupernodesFetchEntries(L, S, work.place, work.owner, &work.count, &work.entries));
  for (int k = work.count - 1; k >= 0; k--) work.first_entry[work.entries[k].column] = k;

  PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_OFF));
  const unsigned mode = SubnormalsFlush();

  for (int32_t k = 0; k < L->alone && work.outcome == FACTOR_DONE; k++) Gather(L, S, L->tasks[k], &work), Finish(L, L->tasks[k], &work);
  const PetscErrorCode error = L->together ? FactorTop(L, S, front, &work) : PETSC_SUCCESS;

  SubnormalsRestore(mode);
  PetscCall(error);
  PetscCall(PetscFPTrapPop());
  PetscCall(AgreeOnOutcome(L, &work));
  PetscCall(AllReduce(L->comm, work.pivots, 2, MPIU_INT, MPI_SUM));
  *outcome           = work.outcome;
  L->null_pivots     = work.pivots[0];
  L->negative_pivots = work.pivots[1];
  PetscCall(FreeLarge(2 * front, work.front));
  PetscCall(FreeLarge(work.count, work.entries));
  PetscCall(PetscFree3(work.turned, work.targets, work.runs));
  PetscCall(PetscFree7(work.place, work.owner, work.local, work.first_entry, work.head, work.next, work.cursor));
  PetscFunctionReturn(PETSC_SUCCESS);
}
