/* The factorization works on the matrix scaled to a unit diagonal, so that what it drops does not depend on the units. */
#include "factor/ict/factor.h"

enum { NONE = -1, MAX_SHIFTS = 60 };
/* A smaller pivot would make the factor nearly singular. */
static const double smallest_pivot = 1e-8;
/* What a row sum may lack of zero, and the share of positive entries off the diagonal, in a matrix that still counts as an M-matrix. */
static const double row_sum_slack = 1e-2, positive_share = 0.1;
/* After a bad pivot the modification is weakened, then given up, and then the diagonal is raised. A block that is cut from
   other ranks starts at the weakest: the full modification enlarges the error at the cuts, and takes up to twice the iterations. */
static const double modifications[] = {1, 0.95, 0.85};
static const double first_shift     = 1e-3;

typedef struct {
  const RealCSR *A;
  double         tolerance;
  double        *scale;   /* 1/sqrt|a_ii|, with the sign of a_ii */
  double        *kept;    /* the vector on which the modified factorization is exact */
  double        *pivots;  /* as far as the elimination has come */
  double        *column;  /* the one being computed, at full length */
  int32_t       *pattern; /* its rows */
  int32_t       *seen;    /* the last column that had each row */
  size_t        *cursor;  /* each finished column's first entry that is still to be used ... */
  int32_t       *head;    /* ... and the columns listed by the row of that entry */
  int32_t       *next;
} Work;

/* Rows with a negative diagonal are negated, and cut off from the others. */
static inline double Entry(const Work *work, int32_t i, int32_t k)
{
  const double si = work->scale[i], sj = work->scale[work->A->j[k]];

  return (si > 0) == (sj > 0) ? si * work->A->a[k] * fabs(sj) : 0;
}

static void FindScale(int32_t n, Work *work)
{
  const RealCSR *A = work->A;

  for (int32_t i = 0; i < n; i++) {
    double size = A->a[A->i[i]];

    if (size == 0)
      for (int32_t k = A->i[i]; k < A->i[i + 1]; k++) size = fmax(size, fabs(A->a[k]));
    work->scale[i] = size == 0 ? 1 : copysign(1 / sqrt(fabs(size)), size);
  }
}

/* The modification keeps the pivots positive for an M-matrix and a positive vector that it maps to one without negative entries.
   The block alone is looked at: leaving out the other ranks' columns only raises its row sums. */
static PetscBool ModificationIsSound(int32_t n, const Work *work)
{
  const RealCSR *A        = work->A;
  double         positive = 0, all = 0;

  for (int32_t i = 0; i < n; i++) {
    double sum = work->kept[i];

    for (int32_t k = A->i[i] + 1; k < A->i[i + 1]; k++) {
      const double entry = Entry(work, i, k);

      sum += entry * work->kept[A->j[k]];
      positive += PetscMax(entry, 0);
      all += fabs(entry);
    }
    if (!(sum >= -row_sum_slack * work->kept[i])) return PETSC_FALSE;
  }
  return positive <= positive_share * all ? PETSC_TRUE : PETSC_FALSE;
}

/* Tries the constant vector in the user's units, which keeps the row sums, and then in the units of the diagonal. */
static PetscBool FindKeptVector(int32_t n, Work *work)
{
  for (int32_t i = 0; i < n; i++) work->kept[i] = 1 / fabs(work->scale[i]);
  if (ModificationIsSound(n, work)) return PETSC_TRUE;
  for (int32_t i = 0; i < n; i++) work->kept[i] = 1;
  return ModificationIsSound(n, work);
}

static inline void Enlist(const ICTFactor *L, Work *work, int32_t column, size_t entry)
{
  if (entry == L->starts[column + 1]) return;
  work->cursor[column]       = entry;
  work->next[column]         = work->head[L->rows[entry]];
  work->head[L->rows[entry]] = column;
}

/* Column j of the Schur complement, below the diagonal. Returns its length, and the 1-norm of that column of the matrix. */
static int32_t GatherColumn(const ICTFactor *L, Work *work, int32_t j, double *norm)
{
  const RealCSR *A     = work->A;
  int32_t        count = 0;

  *norm = 1;
  for (int32_t k = A->i[j] + 1; k < A->i[j + 1]; k++) {
    const int32_t i = A->j[k];

    if (i < j) continue;
    work->column[i]        = Entry(work, j, k);
    work->seen[i]          = j;
    work->pattern[count++] = i;
    *norm += fabs(work->column[i]);
  }
  for (int32_t c = work->head[j], following; c != NONE; c = following) {
    const size_t first      = work->cursor[c];
    const double multiplier = L->values[first] * work->pivots[c];

    work->pivots[j] -= multiplier * L->values[first];
    for (size_t k = first + 1; k < L->starts[c + 1]; k++) {
      const int32_t i = L->rows[k];

      if (work->seen[i] != j) {
        work->column[i]        = 0;
        work->seen[i]          = j;
        work->pattern[count++] = i;
      }
      work->column[i] -= multiplier * L->values[k];
    }
    following = work->next[c];
    Enlist(L, work, c, first + 1);
  }
  return count;
}

/* Returns how many rows remain, at the front of the pattern. */
static int32_t Drop(Work *work, int32_t j, int32_t count, double threshold, double modification)
{
  int32_t remaining = 0;

  for (int32_t k = 0; k < count; k++) {
    const int32_t i = work->pattern[k];

    if (!(fabs(work->column[i]) < threshold)) work->pattern[remaining++] = i;
    else if (modification > 0) {
      const double ratio = work->kept[i] / work->kept[j];

      work->pivots[j] += modification * work->column[i] * ratio;
      work->pivots[i] += modification * work->column[i] / ratio;
    }
  }
  return remaining;
}

static int CompareRows(const void *a, const void *b)
{
  return *(const int32_t *)a - *(const int32_t *)b;
}

static PetscErrorCode Reserve(ICTFactor *L, size_t entries)
{
  PetscFunctionBegin;
  if (entries <= L->capacity) PetscFunctionReturn(PETSC_SUCCESS);
  L->capacity = entries + entries / 2;
  PetscCall(PetscRealloc(L->capacity * sizeof(*L->rows), &L->rows));
  PetscCall(PetscRealloc(L->capacity * sizeof(*L->values), &L->values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Left-looking, with the drop rule of MATLAB's ichol. Stops at the first bad pivot. */
static PetscErrorCode Attempt(ICTFactor *L, Work *work, double modification, double shift)
{
  PetscFunctionBegin;
  L->modification = modification;
  L->shift        = shift;
  for (int32_t i = 0; i < L->n; i++) {
    work->pivots[i] = 1 + shift;
    work->head[i] = work->seen[i] = NONE;
  }
  for (int32_t j = 0; j < L->n; j++) {
    const size_t start = L->starts[j];
    double       norm;
    int32_t      count = GatherColumn(L, work, j, &norm);

    count = Drop(work, j, count, work->tolerance * norm, modification);
    if (!(work->pivots[j] > smallest_pivot)) PetscFunctionReturn(PETSC_SUCCESS);
    qsort(work->pattern, (size_t)count, sizeof(*work->pattern), CompareRows);
    PetscCall(Reserve(L, start + (size_t)count));
    for (int32_t k = 0; k < count; k++) {
      L->rows[start + k]   = work->pattern[k];
      L->values[start + k] = work->column[work->pattern[k]] / work->pivots[j];
    }
    L->starts[j + 1] = start + (size_t)count;
    Enlist(L, work, j, start);
  }
  L->done = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes the factor back to the user's units, which spares each solve two passes. */
static void Unscale(ICTFactor *L, const Work *work)
{
  for (int32_t j = 0; j < L->n; j++) {
    for (size_t k = L->starts[j]; k < L->starts[j + 1]; k++) L->values[k] *= fabs(work->scale[j] / work->scale[L->rows[k]]);
    L->inverse[j] = work->scale[j] / work->pivots[j] * fabs(work->scale[j]);
  }
}

PetscErrorCode ICTFactorCompute(const RealMat *A, double drop_tolerance, ICTFactor *L)
{
  const int32_t n    = A->m;
  Work          work = {.A = &A->own, .tolerance = drop_tolerance};

  PetscFunctionBegin;
  PetscCall(ICTFactorReset(L));
  L->n        = n;
  L->capacity = (size_t)A->own.i[n] + 1;
  PetscCall(PetscCalloc2((size_t)n + 1, &L->starts, n, &L->inverse));
  PetscCall(PetscMalloc1(L->capacity, &L->rows));
  PetscCall(PetscMalloc1(L->capacity, &L->values));
  PetscCall(PetscMalloc4(n, &work.scale, n, &work.kept, n, &work.pivots, n, &work.column));
  PetscCall(PetscMalloc5(n, &work.cursor, n, &work.pattern, n, &work.seen, n, &work.head, n, &work.next));
  FindScale(n, &work);
  if (FindKeptVector(n, &work)) {
    const size_t count = PETSC_STATIC_ARRAY_LENGTH(modifications), first = A->nghost ? count - 1 : 0;

    for (size_t k = first; !L->done && k < count; k++) PetscCall(Attempt(L, &work, modifications[k], 0));
    L->weakened = L->done && L->modification < modifications[first] ? PETSC_TRUE : PETSC_FALSE;
  }
  for (int k = 0; !L->done && k < MAX_SHIFTS; k++) PetscCall(Attempt(L, &work, 0, k ? ldexp(first_shift, 2 * (k - 1)) : 0));
  if (L->done) Unscale(L, &work);
  PetscCall(PetscFree4(work.scale, work.kept, work.pivots, work.column));
  PetscCall(PetscFree5(work.cursor, work.pattern, work.seen, work.head, work.next));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ICTFactorSolve(const ICTFactor *L, const PetscComplex b[], PetscComplex x[])
{
  const size_t *restrict starts = L->starts;
  const int32_t *restrict rows  = L->rows;
  const double *restrict values = L->values;

  PetscFunctionBegin;
  PetscCall(PetscArraycpy(x, b, L->n));
  for (int32_t j = 0; j < L->n; j++) {
    const PetscComplex xj = x[j];

    for (size_t k = starts[j]; k < starts[j + 1]; k++) x[rows[k]] -= values[k] * xj;
  }
  /* The nearest row comes last, since its value is the last to be ready. */
  for (int32_t j = L->n - 1; j >= 0; j--) {
    PetscComplex sum = L->inverse[j] * x[j];

    for (size_t k = starts[j + 1]; k-- > starts[j];) sum -= values[k] * x[rows[k]];
    x[j] = sum;
  }
  PetscCall(PetscLogFlops(8.0 * (double)starts[L->n] + 2.0 * L->n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ICTFactorReset(ICTFactor *L)
{
  PetscFunctionBegin;
  PetscCall(PetscFree2(L->starts, L->inverse));
  PetscCall(PetscFree(L->rows));
  PetscCall(PetscFree(L->values));
  *L = (ICTFactor){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
