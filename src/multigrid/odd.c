#include "multigrid/odd.h"
#include "sys/aij.h"
#include "sys/collective.h"

/* No element makes a row longer than this many nodes, and than this many times the mean. */
enum { LONG_ROW = 1000, TIMES_THE_MEAN = 20 };
/* With rows and columns scaled to a largest entry of 1, a smaller pivot than this is rounding. */
static const double null_pivot = 1e-13;

static inline int NodeIsOdd(const RealMat *S, int32_t v, double longest)
{
  const size_t first = (size_t)S->own.i[v] * S->br * S->br;
  int          odd   = S->own.i[v + 1] - S->own.i[v] + S->ghost.i[v + 1] - S->ghost.i[v] > longest;

  for (int r = 0; r < S->br; r++) odd |= S->own.a[first + r * (S->br + 1)] == 0 && S->own.im[first + r * (S->br + 1)] == 0;
  return odd;
}

/* Moves the entries in odd columns to Z, and drops those of odd rows. A number is 0 for an ordinary node, and else one more than the index of
   its first unknown among the odd ones. */
static void Isolate(RealCSR *part, int32_t m, int bs, const int32_t rowNumber[], const int32_t columnNumber[], int diagonal, OddRows *odd)
{
  const size_t size  = (size_t)bs * bs;
  int32_t      count = 0;

  for (int32_t v = 0, end = 0; v < m; v++) {
    const int32_t first = end;

    end = part->i[v + 1];
    for (int32_t k = first; k < end; k++) {
      const int32_t column = columnNumber[part->j[k]], apart = column || rowNumber[v];

      for (size_t e = 0; column && e < size; e++)
        odd->Z[((size_t)v * bs + e / bs) * odd->count + column - 1 + e % bs] = (Pair){part->a[k * size + e], part->im[k * size + e]};
      if (apart && !(diagonal && k == first)) continue;
      for (size_t e = 0; e < size; e++) {
        part->a[count * size + e]  = apart ? e / bs == e % bs : part->a[k * size + e];
        part->im[count * size + e] = apart ? 0 : part->im[k * size + e];
      }
      part->j[count++] = part->j[k];
    }
    part->i[v + 1] = count;
  }
}

PetscErrorCode OddRowsFind(RealMat *S, OddRows *odd, RealMat **rest)
{
  const int bs      = S->br;
  double    entries = (double)RealMatLocalEntries(S);
  int64_t   own = 0, end = 0, total;
  int32_t  *number;
  PetscSF   halo;

  PetscFunctionBegin;
  PetscCall(OddRowsDestroy(odd));
  if (S->own.im) PetscCall(AllReduce(S->comm, &entries, 1, MPI_DOUBLE, MPI_SUM));
  const double longest = PetscMax(LONG_ROW, TIMES_THE_MEAN * entries / (double)PetscMax(S->rows->N, 1));

  for (int32_t v = 0; S->own.im && v < S->m; v++) own += bs * NodeIsOdd(S, v, longest);
  total = own;
  if (S->own.im) PetscCall(AllReduce(S->comm, &total, 1, MPI_INT64_T, MPI_SUM));
  if (!total || total > MOST_ODD_ROWS) {
    *rest = RealMatReference(S);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCallMPI(MPI_Scan(&own, &end, 1, MPI_INT64_T, MPI_SUM, S->comm));
  PetscCall(PetscCommDuplicate(S->comm, &odd->comm, NULL));
  odd->count = (int)total;
  odd->m     = S->m * bs;
  for (int k = 0; k < odd->count; k++) odd->row[k] = -1;
  PetscCall(PetscCalloc1((size_t)S->m + S->nghost + 1, &number));
  for (int32_t v = 0, k = (int32_t)(end - own); v < S->m; v++) {
    if (NodeIsOdd(S, v, longest)) number[v] = k + 1;
    for (int r = 0; number[v] && r < bs; r++) odd->row[k++] = v * bs + r;
  }
  PetscCall(RealMatCreateHalo(S, &halo));
  PetscCall(HaloFetch(halo, MPI_INT, number, number + S->m));
  PetscCall(PetscSFDestroy(&halo));
  PetscCall(PetscCalloc1((size_t)odd->m * odd->count + 1, &odd->Z));
  PetscCall(RealMatCopy(S, S->rows, S->cols, rest));
  (*rest)->arrangement = ArrangementReference(S->arrangement);
  Isolate(&(*rest)->own, S->m, bs, number, number, 1, odd);
  Isolate(&(*rest)->ghost, S->m, bs, number, number + S->m, 0, odd);
  PetscCall(PetscFree(number));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline double Modulus(Pair z)
{
  return hypot(z[0], z[1]);
}

/* The rows are in any units, and their diagonal may be zero. A few rounds of this bring the largest entry of each near to 1. */
static void Balance(int n, Pair a[], double scale[])
{
  enum { ROUNDS = 8 };

  for (int i = 0; i < n; i++) scale[i] = 1;
  for (int step = 0; step < ROUNDS * n; step++) {
    const int i       = step % n;
    double    largest = 0;

    for (int j = 0; j < n; j++) largest = PetscMax(largest, Modulus(a[i * n + j]));
    const double factor = largest > 0 ? 1 / sqrt(largest) : 1;

    for (int j = 0; j < n; j++) a[i * n + j] *= factor, a[j * n + i] *= factor;
    scale[i] *= factor;
  }
}

/* By Gauss and Jordan, since a real PETSc has no complex LAPACK. It overwrites a, and gives whether that was regular. */
static int Invert(int n, Pair a[], Pair inverse[])
{
  double scale[MOST_ODD_ROWS] = {0};

  Balance(n, a, scale);
  for (int k = 0; k < n * n; k++) inverse[k] = (Pair){k / n == k % n ? scale[k / n] : 0, 0};
  for (int k = 0; k < n; k++) {
    int p = k;

    for (int i = k; i < n; i++) p = Modulus(a[i * n + k]) > Modulus(a[p * n + k]) ? i : p;
    if (!(Modulus(a[p * n + k]) > null_pivot)) return 0;
    const Pair reciprocal = a[p * n + k] * (Pair){1, -1} / PairSquare(a[p * n + k]);

    for (int j = 0; j < 2 * n; j++) {
      Pair *const column = j < n ? a + j : inverse + j - n;
      const Pair  entry  = PairTimes(reciprocal, column[p * n]);

      column[p * n] = column[k * n];
      column[k * n] = entry;
    }
    for (int i = 0; i < n; i++) {
      const Pair factor = a[i * n + k];

      for (int j = 0; i != k && j < n; j++)
        a[i * n + j] -= PairTimes(factor, a[k * n + j]), inverse[i * n + j] -= PairTimes(factor, inverse[k * n + j]);
    }
  }
  for (int k = 0; k < n * n; k++) inverse[k] *= scale[k / n];
  return 1;
}

static void ZeroOddRows(const OddRows *odd, size_t width, Pair x[])
{
  for (int k = 0; k < odd->count; k++) {
    if (odd->row[k] >= 0) memset(x + odd->row[k] * width, 0, width * sizeof(Pair));
  }
}

PetscErrorCode OddRowsComplete(OddRows *odd, PC pc, RealStreamApply cycle, PetscBool *singular)
{
  const size_t n = (size_t)odd->count, m = (size_t)odd->m;
  Pair        *schur, *x;

  PetscFunctionBegin;
  *singular = PETSC_FALSE;
  if (!n) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc2(n * n, &schur, m + 1, &x));
  for (size_t k = 0; k < n; k++) {
    if (odd->row[k] >= 0) PetscCall(PetscArraycpy(schur + k * n, odd->Z + odd->row[k] * n, n));
  }
  ZeroOddRows(odd, n, odd->Z);
  /* The columns from k on are still those of C, which gives one triangle. */
  for (size_t k = 0; k < n; k++) {
    for (size_t i = 0; i < m; i++) x[i] = odd->Z[i * n + k];
    PetscCall(cycle(pc, &(RealStream){.b = x, .x = x, .width = 1}));
    for (size_t i = 0; i < m; i++) {
      for (size_t j = k; j < n; j++) schur[k * n + j] -= PairTimes(odd->Z[i * n + j], x[i]);
      odd->Z[i * n + k] = x[i];
    }
  }
  ZeroOddRows(odd, n, odd->Z);
  PetscCall(AllReduce(odd->comm, schur, (int)(2 * n * n), MPI_DOUBLE, MPI_SUM));
  for (size_t k = 0; k < n; k++) {
    if (odd->row[k] >= 0) odd->Z[odd->row[k] * n + k] = (Pair){-1, 0};
    for (size_t j = 0; j < k; j++) schur[k * n + j] = schur[j * n + k];
  }
  PetscCall(PetscMalloc1(n * n, &odd->inverse));
  *singular = Invert(odd->count, schur, odd->inverse) ? PETSC_FALSE : PETSC_TRUE;
  PetscCall(AnyRank(odd->comm, singular));
  PetscCall(PetscFree2(schur, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OddRowsApply(const OddRows *odd, PC pc, RealStreamApply cycle, const RealStream *stream)
{
  const size_t n = (size_t)odd->count, m = (size_t)odd->m, width = (size_t)stream->width;
  Pair *const  x                                   = stream->x;
  Pair         sums[PANEL_COLUMNS * MOST_ODD_ROWS] = {{0}};

  PetscFunctionBegin;
  PetscCall(RealStreamProduceAll(stream, odd->m));
  for (size_t v = 0; v < width; v++) {
    for (size_t i = 0; i < m; i++) {
      for (size_t k = 0; k < n; k++) sums[v * n + k] += PairTimes(odd->Z[i * n + k], x[i * width + v]);
    }
  }
  PetscCall(AllReduce(odd->comm, sums, (int)(2 * n * width), MPI_DOUBLE, MPI_SUM));
  ZeroOddRows(odd, width, x);
  PetscCall(cycle(pc, &(RealStream){.b = x, .x = x, .width = stream->width}));
  ZeroOddRows(odd, width, x);
  for (size_t v = 0; v < width; v++) {
    Pair y[MOST_ODD_ROWS] = {{0}};

    for (size_t k = 0; k < n * n; k++) y[k / n] += PairTimes(odd->inverse[k], sums[v * n + k % n]);
    for (size_t i = 0; i < m; i++) {
      Pair sum = x[i * width + v];

      for (size_t k = 0; k < n; k++) sum += PairTimes(odd->Z[i * n + k], y[k]);
      x[i * width + v] = sum;
    }
  }
  if (stream->consume) stream->consume(stream->context, 0, odd->m, x);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OddRowsDestroy(OddRows *odd)
{
  PetscFunctionBegin;
  if (odd->count) PetscCall(PetscCommDestroy(&odd->comm));
  PetscCall(PetscFree(odd->Z));
  PetscCall(PetscFree(odd->inverse));
  odd->count = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
