/* The left-looking supernodal factorization, for a file that has defined the types Scalar and Real, SINGLE and COMPLEX, the BLAS's
   Gemm for them, and the name Eliminate.

   It writes each entry of the factor once, in its final place. CHOLMOD's own needs half as much memory again, for padding and a copy of the
   matrix, and enters an OpenMP region of four threads for every small loop, whatever OMP_NUM_THREADS says. */
#include "factor/subnormal.h"
#include "factor/tiles.h"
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
/* Up to these sizes a call of a kernel costs more than it saves. */
enum { SMALL_PRODUCT = 128, SMALL_WIDTH = 4 };
/* Runs of consecutive rows pay for their loops from this mean length on. */
enum { LONG_RUN = 12 };
/* More null pivots than a free body has show a large null space, such as the gradients of edge elements. Among thousands, rounding leaves
   some as large as this. The half-steps would stall on those, whereas one solve with a complex factor survives them. */
enum { FEW_NULL_PIVOTS = 16 };
static const double blurred_null_pivot = 1e-10;
/* The modes below a resonance are smooth, and their pivots come last. More negative ones than these in the first quarter of the factor are
   local, as the gradients of electromagnetic waves are, and thousands will follow. */
enum { FEW_NEGATIVE_PIVOTS = 32, EARLY_PART = 4 };

/* Unlike C's product, this has no slow path for infinities. */
static inline Scalar Times(Scalar a, Scalar b)
{
  Scalar product = __real__ a * __real__ b - (COMPLEX ? __imag__ a * __imag__ b : 0);

  if (COMPLEX) ((Real *)&product)[COMPLEX] = __real__ a * __imag__ b + __imag__ a * __real__ b;
  return product;
}

typedef struct {
  Definiteness  definite;
  PetscBool     wide;
  FactorOutcome outcome;
  Scalar       *values;
  char         *negative;
  Scalar       *front, *update;       /* the supernode at hand as a full rectangle, and what an earlier one subtracts from it */
  Real         *scratch;              /* for the tiles, or for a block of L D */
  int32_t      *place, *owner;        /* of each row of the matrix, and the supernode of each column */
  int32_t      *local, *targets;      /* where in the front each row is, and each row of the update */
  int32_t      *identity;             /* 0, 1, 2 and so on */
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
      const int32_t row   = L->order[j];
      int32_t       count = 0;

      /* Listing the lower triangle's entries first avoids a branch that cannot be foreseen. */
      for (int32_t k = A->i[row]; k < A->i[row + 1]; k++) work->targets[count] = k, count += work->place[A->j[k]] >= j;
      for (const int32_t *k = work->targets; k < work->targets + count; k++)
        column[work->local[work->place[A->j[*k]]]] = (Scalar)PairScalar(ScaledOwn(S, row, *k));
    }
  }
}

/* Subtracts the m by n update from the front. */
INLINE void Scatter(const Product *p, const Work *work)
{
  const int32_t *targets = p->targets, m = p->m;
  int32_t        runs = 0;

  for (int32_t i = 1; i <= m; i++) {
    work->runs[runs] = i;
    runs += i == m || targets[i] != targets[i - 1] + 1;
  }
  for (int32_t j = 0; j < p->n; j++) {
    Scalar *restrict column       = p->C + targets[j] * p->stride;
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

INLINE void SubtractByBLAS(const Product *p, const Work *work)
{
  static const Scalar one = 1, minus_one = -1, zero = 0;
  const PetscBLASInt  m = p->m, n = p->n, k = p->k, lead = (PetscBLASInt)p->lead, stride = (PetscBLASInt)p->stride;
  Scalar             *turned = (Scalar *)work->scratch;
  const Scalar       *T      = p->negative ? turned : p->B;

  for (size_t c = 0; p->negative && c < (size_t)k; c++)
    for (size_t j = 0; j < (size_t)n; j++) turned[c * n + j] = p->negative[c] ? -p->B[c * lead + j] : p->B[c * lead + j];
  if (p->targets[m - 1] - p->targets[0] == m - 1)
    Gemm("N", "T", &m, &n, &k, &minus_one, p->B, &lead, T, p->negative ? &n : &lead, &one, p->C + p->targets[0] * (p->stride + 1), &stride);
  else {
    Gemm("N", "T", &m, &n, &k, &one, p->B, &lead, T, p->negative ? &n : &lead, &zero, work->update, &m);
    Scatter(p, work);
  }
}

INLINE void SubtractByLoops(const Product *p)
{
  for (int32_t j = 0; j < p->n; j++) {
    Scalar *column = p->C + p->targets[j] * p->stride;

    for (int32_t c = 0; c < p->k; c++) {
      const Scalar *b = p->B + c * p->lead, multiplier = p->negative && p->negative[c] ? -b[j] : b[j];

      for (int32_t i = j; i < p->m; i++) column[p->targets[i]] -= Times(multiplier, b[i]);
    }
  }
}

/* B has the columns from the given place on. What lands above the diagonal is never read. */
INLINE void SubtractBody(Product p, int32_t place, const Work *work)
{
  p.spare = work->update;
  if (!COMPLEX && work->pivots[1] && memchr(work->negative + place, 1, (size_t)p.k)) p.negative = work->negative + place;
  if ((int64_t)p.m * p.n * p.k <= SMALL_PRODUCT || (p.k == 1 && !work->wide)) SubtractByLoops(&p);
  else if (work->wide) SubtractTiles(&p, work->scratch);
  else SubtractByBLAS(&p, work);
}

DISPATCHED(Subtract, (Product p, int32_t place, const Work *work), (p, place, work), SubtractBody(p, place, work))

/* Subtracts the product of the source's rows from the cursor on with those of them that are the node's columns. Returns their number. */
static int32_t Update(const Supernode *node, const Supernode *source, int32_t cursor, const Scalar *next, int32_t next_lead, Work *work)
{
  Product p = {.m         = source->height - cursor,
               .k         = source->width,
               .B         = work->values + source->below + cursor,
               .lead      = (size_t)source->height,
               .targets   = work->targets,
               .C         = work->front,
               .next      = next,
               .next_lead = (size_t)next_lead,
               .stride    = (size_t)node->width + node->height};

  for (int32_t i = 0; i < p.m; i++) work->targets[i] = work->local[source->rows[cursor + i]];
  while (p.n < p.m && p.targets[p.n] < node->width) p.n++;
  Subtract(p, source->first, work);
  return p.n;
}

/* Decides on the pivot at the head of a column. A tiny one above a larger entry is only badly chosen. If the whole column is tiny, the
   matrix is singular to this precision, and in doubles a pivot of 1 pins that unknown. */
static inline FactorOutcome Judge(Scalar column[], size_t length, Work *work)
{
  const double least = SINGLE ? SINGLE_PIVOT : !COMPLEX && work->pivots[0] > FEW_NULL_PIVOTS ? blurred_null_pivot : NULL_PIVOT;

  if (work->definite == DEFINITE_STRICTLY) return __real__ column[0] > least ? FACTOR_DONE : FACTOR_NEEDS_PIVOTING;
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
  const int32_t stride = node->width + node->height;

  for (int32_t end = SMALL_WIDTH;; end += SMALL_WIDTH) {
    const FactorOutcome outcome = FactorColumns(node, (size_t)end - SMALL_WIDTH, (size_t)PetscMin(end, node->width), work);

    if (outcome != FACTOR_DONE || end >= node->width) return outcome;
    const int32_t k = end & -end;
    const Product p = {.m       = stride - end,
                       .n       = PetscMin(k, node->width - end),
                       .k       = k,
                       .B       = work->front + (size_t)(end - k) * stride + end,
                       .lead    = (size_t)stride,
                       .targets = work->identity + end,
                       .C       = work->front,
                       .next    = work->front,
                       .stride  = (size_t)stride};

    Subtract(p, node->first + end - k, work);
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
static void Gather(const Supernodes *L, const ScaledMat *S, int32_t s, Work *work)
{
  const Supernode node = SupernodesGet(L, s);
  int             sent = !work->entries;

  OpenFront(&node, work);
  if (L->holder[s] == L->rank) Assemble(L, S, &node, work);
  for (int32_t d = work->head[s], following; d != NONE; d = following) {
    const Supernode source = SupernodesGet(L, d);

    following            = work->next[d];
    const int32_t   e    = following == NONE ? d : following;
    const Supernode next = SupernodesGet(L, e);

    Enlist(work, d, &source,
           work->cursor[d] + Update(&node, &source, work->cursor[d], work->values + next.below + work->cursor[e], next.height, work));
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

PetscErrorCode Eliminate(Supernodes *L, const ScaledMat *S, Definiteness definite, FactorOutcome *outcome)
{
  const int32_t rows  = L->width + L->height;
  const size_t  front = (size_t)rows * L->width;
  Work work = {.definite = definite, .wide = L->wide, .outcome = FACTOR_DONE, .values = (Scalar *)L->values, .negative = L->negative};

  PetscFunctionBegin;
  PetscCall(MallocLarge(2 * front + VECTOR_ROWS, &work.front));
  work.update = work.front + front;
  PetscCall(PetscMalloc4(TilesScratch(L->width), &work.scratch, rows + 1, &work.targets, rows, &work.identity, rows, &work.runs));
  for (int32_t i = 0; i < rows; i++) work.identity[i] = i;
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

  for (int32_t k = 0; k < L->alone && work.outcome == FACTOR_DONE; k++) {
    Gather(L, S, L->tasks[k], &work), Finish(L, L->tasks[k], &work);
    if (definite == DEFINITE_ROUGHLY && work.pivots[1] > FEW_NEGATIVE_PIVOTS &&
        L->value_start[L->tasks[k]] < L->value_start[L->count] / EARLY_PART)
      work.outcome = FACTOR_INDEFINITE;
  }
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
  PetscCall(PetscFree4(work.scratch, work.targets, work.identity, work.runs));
  PetscCall(PetscFree7(work.place, work.owner, work.local, work.first_entry, work.head, work.next, work.cursor));
  PetscFunctionReturn(PETSC_SUCCESS);
}
