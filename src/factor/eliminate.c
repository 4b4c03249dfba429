/* The left-looking supernodal factorization. CHOLMOD's own needs half as much memory again, for padding and a copy of the matrix, and
   enters an OpenMP region of four threads for every small loop, whatever OMP_NUM_THREADS says. */
#include "factor/supernodes.h"
#include <petscblaslapack.h>

/* A complex PETSc declares the complex routines only. */
#define RealGemm  PETSCBLASREAL(gemm, GEMM)
#define RealTrsm  PETSCBLASREAL(trsm, TRSM)
#define RealPotrf PETSCBLASREAL(potrf, POTRF)
typedef const PetscBLASInt *Size;
extern void RealGemm(const char *, const char *, Size, Size, Size, const double *, const double *, Size, const double *, Size,
                     const double *, double *, Size);
extern void RealTrsm(const char *, const char *, const char *, const char *, Size, Size, const double *, const double *, Size, double *,
                     Size);
extern void RealPotrf(const char *, Size, double *, Size, PetscBLASInt *);

enum { NONE = -1 };
/* Below these sizes a call of the BLAS costs more than it saves. */
enum { SMALL_UPDATE = 8, SMALL_WIDTH = 12 };

static const double one = 1, minus_one = -1, zero = 0;

typedef struct {
  double  *front, *update;       /* the supernode at hand as a full rectangle, and what an earlier one subtracts from it */
  int32_t *place, *owner;        /* of each row of the matrix, and the supernode of each column */
  int32_t *local, *targets;      /* where in the front each row is, and each row of the update */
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

  memset(work->front, 0, stride * node->width * sizeof(double));
  for (int32_t j = 0; j < node->width; j++) work->local[node->first + j] = j;
  for (int32_t i = 0; i < node->height; i++) work->local[node->rows[i]] = node->width + i;
  for (int32_t j = 0; j < node->width; j++) {
    const int32_t row = L->order[node->first + j];

    for (int32_t k = A->i[row]; k < A->i[row + 1]; k++) {
      const int32_t p = work->place[A->j[k]], i = work->local[p] - node->width;

      if (p < node->first + j) continue;
      /* An explicit zero without a mirror image may have no place in the factor. */
      if (p < node->first + node->width || (i >= 0 && i < node->height && node->rows[i] == p))
        work->front[j * stride + work->local[p]] = ScaledOwn(S, row, k)[0];
    }
  }
}

/* Subtracts the product of the source's rows from the cursor on with those of them that are the node's columns. Returns their number. */
static int32_t Update(const Supernode *node, const Supernode *source, int32_t cursor, Work *work)
{
  const PetscBLASInt m = source->height - cursor, k = source->width, lead = source->height, stride = node->width + node->height;
  const double      *B       = source->below + cursor;
  int32_t           *targets = work->targets;
  PetscBLASInt       n       = 0;

  for (PetscBLASInt i = 0; i < m; i++) targets[i] = work->local[source->rows[cursor + i]];
  while (n < m && targets[n] < node->width) n++;
  if (k * n <= SMALL_UPDATE || k <= 2) {
    for (PetscBLASInt j = 0; j < n; j++) {
      double *column = work->front + (size_t)targets[j] * stride;

      for (const double *b = B; b < B + (size_t)k * lead; b += lead) {
        const double multiplier = b[j];

        for (PetscBLASInt i = j; i < m; i++) column[targets[i]] -= multiplier * b[i];
      }
    }
  } else if (targets[m - 1] - targets[0] == m - 1) {
    RealGemm("N", "T", &m, &n, &k, &minus_one, B, &lead, B, &lead, &one, work->front + (size_t)targets[0] * (stride + 1), &stride);
  } else {
    RealGemm("N", "T", &m, &n, &k, &one, B, &lead, B, &lead, &zero, work->update, &m);
    for (PetscBLASInt j = 0; j < n; j++) {
      double       *column = work->front + (size_t)targets[j] * stride;
      const double *update = work->update + (size_t)j * m;

      for (PetscBLASInt i = j; i < m; i++) column[targets[i]] -= update[i];
    }
  }
  return (int32_t)n;
}

static PetscBool FactorFront(const Supernode *node, double front[], double smallest)
{
  const PetscBLASInt width = node->width, height = node->height, stride = width + height;
  PetscBLASInt       info = 0;

  if (width > SMALL_WIDTH) {
    RealPotrf("L", &width, front, &stride, &info);
    if (info) return PETSC_FALSE;
    for (size_t j = 0; j < (size_t)width; j++)
      if (!(PetscSqr(front[j * stride + j]) > smallest)) return PETSC_FALSE;
    if (height) RealTrsm("R", "L", "T", "N", &height, &width, &one, front, &stride, front + width, &stride);
    return PETSC_TRUE;
  }
  for (PetscBLASInt j = 0; j < width; j++) {
    double *column = front + (size_t)j * stride;

    for (const double *done = front; done < column; done += stride) {
      const double multiplier = done[j];

      for (PetscBLASInt i = j; i < stride; i++) column[i] -= multiplier * done[i];
    }
    if (!(column[j] > smallest)) return PETSC_FALSE;
    const double scale = 1 / sqrt(column[j]);

    for (PetscBLASInt i = j; i < stride; i++) column[i] *= scale;
  }
  return PETSC_TRUE;
}

static void Store(const Supernode *node, const double front[])
{
  double *t = node->triangle;

  for (int32_t j = 0; j < node->width; j++) {
    const double *column = front + j * ((size_t)node->width + node->height);

    *t++ = 1 / column[j];
    for (int32_t i = j + 1; i < node->width; i++) *t++ = column[i];
    memcpy(node->below + (size_t)j * node->height, column + node->width, (size_t)node->height * sizeof(double));
  }
}

PetscErrorCode SupernodesFactor(Supernodes *L, const ScaledMat *S, double smallest, PetscBool *definite)
{
  const size_t front = ((size_t)L->width + L->height) * L->width;
  Work         work;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(front, &work.front, front, &work.update, L->height + 1, &work.targets));
  PetscCall(PetscCalloc6(L->n, &work.place, L->n, &work.owner, L->n, &work.local, L->count, &work.head, L->count, &work.next, L->count,
                         &work.cursor));
  for (int32_t s = 0; s < L->count; s++) {
    work.head[s] = NONE;
    for (int32_t j = L->first[s]; j < L->first[s + 1]; j++) work.place[L->order[j]] = j, work.owner[j] = s;
  }
  *definite = PETSC_TRUE;
  for (int32_t s = 0; *definite && s < L->count; s++) {
    const Supernode node = SupernodesGet(L, s);

    Assemble(L, S, &node, &work);
    for (int32_t d = work.head[s], following; d != NONE; d = following) {
      const Supernode source = SupernodesGet(L, d);

      following = work.next[d];
      Enlist(&work, d, &source, work.cursor[d] + Update(&node, &source, work.cursor[d], &work));
    }
    *definite = FactorFront(&node, work.front, smallest);
    if (*definite) Store(&node, work.front);
    Enlist(&work, s, &node, 0);
  }
  PetscCall(PetscFree3(work.front, work.update, work.targets));
  PetscCall(PetscFree6(work.place, work.owner, work.local, work.head, work.next, work.cursor));
  PetscFunctionReturn(PETSC_SUCCESS);
}
