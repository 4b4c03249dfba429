/* Smoothed aggregation: P = (I - w D^-1 S) T, where T holds the modes, cut into one piece for each aggregate. */
#include "multigrid/coarsen/coarsen.h"
#include "sys/aij.h"
#include "sys/collective.h"
#include "sys/dense.h"
#include "sys/lanes.h"
#include "sys/memory.h"

/* The weight is this over the largest eigenvalue of D^-1 S. In theory 4/3 is best. Scalar problems on unstructured meshes, where only a
   few bad cells reach that eigenvalue, converge a little sooner with more. */
static const double damping = 1.5, block_damping = 4.0 / 3;
/* An entry of a scalar P below this share of its row's largest is dropped, and the rest make up for it. */
static const double negligible = 0.1;
/* The power method has this many steps, and ends about this far short of the largest eigenvalue. */
enum { POWER_STEPS = 8 };
static const double power_shortfall = 1.1;

typedef struct {
  const RealMat *S;
  PetscSF        halo;
  int32_t       *column; /* the aggregate of each own and ghost node: a column of P, those of other ranks after this rank's; or -1 */
  int32_t       *place;  /* for each such column, its place from 1 in the row at hand */
  int32_t       *list;
  double        *sums;
  RealMat       *P;
} Smoother;

/* Numbers the other ranks' aggregates that this rank's ghosts are in. */
static PetscErrorCode NumberColumns(Smoother *s)
{
  const RealMat *S = s->S;
  RealMat       *P = s->P;
  PetscInt      *global, count = 0, place;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1((size_t)S->m + S->nghost + 1, &global));
  PetscCall(PetscMalloc1(S->nghost, &P->ghosts));
  for (int32_t i = 0; i < S->m; i++) global[i] = s->column[i] < 0 ? -1 : P->cols->rstart + s->column[i];
  PetscCall(HaloFetch(s->halo, MPIU_INT, global, global + S->m));
  for (int32_t g = 0; g < S->nghost; g++) {
    if (global[S->m + g] >= 0) P->ghosts[count++] = global[S->m + g];
  }
  PetscCall(PetscSortRemoveDupsInt(&count, P->ghosts));
  P->nghost = (int32_t)count;
  for (int32_t g = 0; g < S->nghost; g++) {
    PetscCall(PetscFindInt(global[S->m + g], count, P->ghosts, &place));
    s->column[S->m + g] = place < 0 ? -1 : P->n + (int32_t)place;
  }
  PetscCall(PetscFree(global));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Column -1 is summed like any other, since a branch could not be predicted, and is dropped afterwards. */
INLINE double *SumFor(const Smoother *s, int32_t node, int size, int32_t *count)
{
  const int32_t column = s->column[node], known = s->place[column], fresh = !known, place = known + (-fresh & (*count + 1));

  s->list[*count] = column;
  *count += fresh;
  s->place[column] = place;
  return s->sums + (size_t)(place - 1) * size;
}

INLINE double *AppendEntry(RealMat *P, int32_t i, int32_t column, int size)
{
  RealCSR      *part = column < P->n ? &P->own : &P->ghost;
  const int32_t at   = part->i[i + 1]++;

  part->j[at] = column < P->n ? column : column - P->n;
  return part->a + (size_t)at * size;
}

/* For the constant of a scalar field. Each row has its own weight, from the sum of its couplings, so that a few bad elements do not slow
   all the others. A negative row sum is inertia, which is taken off the diagonal so that P is made from the stiffness alone. */
static void SmoothConstant(const Smoother *s)
{
  const RealMat *S = s->S;
  const double   w = damping, drop = negligible;
  RealMat       *P = s->P;

  for (int32_t i = 0; i < S->m; i++) {
    const double diagonal = S->own.a[S->own.i[i]];
    double       sum = diagonal, size = 0, largest = 0, total = 0, kept = 0, *sums = s->sums;
    int32_t      count = 0;

    P->own.i[i + 1]   = P->own.i[i];
    P->ghost.i[i + 1] = P->ghost.i[i];
    if (s->column[i] < 0) continue;
    (void)SumFor(s, i, 1, &count);
    for (int32_t k = S->own.i[i] + 1; k < S->own.i[i + 1]; k++)
      *SumFor(s, S->own.j[k], 1, &count) += S->own.a[k], sum += S->own.a[k], size += fabs(S->own.a[k]);
    for (int32_t k = S->ghost.i[i]; k < S->ghost.i[i + 1]; k++)
      *SumFor(s, S->m + S->ghost.j[k], 1, &count) += S->ghost.a[k], sum += S->ghost.a[k], size += fabs(S->ghost.a[k]);
    const double stiffness = diagonal - PetscMin(sum, 0), weight = w / (fabs(stiffness) + size);

    sums[0] += stiffness - 1 / weight;
    for (int32_t k = 0; k < count; k++) {
      sums[k] = s->list[k] < 0 ? 0 : -weight * sums[k];
      largest = PetscMax(largest, sums[k]);
      total += sums[k];
    }
    for (int32_t k = 0; k < count; k++) kept += fabs(sums[k]) > drop * largest ? sums[k] : 0;
    const double scale = kept > 0 && total > 0 ? total / kept : 1;

    for (int32_t k = 0; k < count; k++) {
      if (fabs(sums[k]) > drop * largest) *AppendEntry(P, i, s->list[k], 1) = scale * sums[k];
      s->place[s->list[k]] = 0;
      sums[k]              = 0;
    }
  }
}

/* Makes the modes orthonormal on each aggregate, by Gram-Schmidt on all aggregates at once. The coefficients are the coarse modes. A mode
   that an aggregate is too small to tell from the others becomes a zero column. */
static PetscErrorCode SplitModes(const Smoother *s, int count, double T[], double coarse[])
{
  const RealMat *S  = s->S;
  const int      bs = S->br;
  const size_t   m = (size_t)S->m * bs, n = (size_t)s->P->n, size = (size_t)count * count;
  double        *dots;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(n * count + 1, &dots));
  for (size_t i = 0; i < m; i++) {
    if (s->column[i / bs] < 0 || UnknownIsAlone(S, (int32_t)(i / bs), (int)(i % bs))) memset(T + i * count, 0, count * sizeof(double));
  }
  for (int v = 0; v < count; v++) {
    PetscCall(PetscArrayzero(dots, n * count));
    for (size_t i = 0; i < m; i++) {
      for (int u = v; s->column[i / bs] >= 0 && u < count; u++)
        dots[(size_t)s->column[i / bs] * count + u] += T[i * count + v] * T[i * count + u];
    }
    for (size_t a = 0; a < n; a++) {
      double *R = coarse + a * size, *dot = dots + a * count, removed = 0;

      for (int u = 0; u < v; u++) removed += PetscSqr(R[u * count + v]);
      const double inverse = dot[v] > 1e-20 * removed && dot[v] > 0 ? 1 / sqrt(dot[v]) : 0;

      for (int u = v; u < count; u++) R[v * count + u] = dot[u] * inverse;
      dot[v] = inverse;
    }
    for (size_t i = 0; i < m; i++) {
      const int32_t a = s->column[i / bs];

      if (a < 0) continue;
      T[i * count + v] *= dots[(size_t)a * count + v];
      for (int u = v + 1; u < count; u++) T[i * count + u] -= coarse[a * size + v * count + u] * T[i * count + v];
    }
  }
  PetscCall(PetscFree(dots));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The largest eigenvalue of D^-1 S, by the power method. */
static PetscErrorCode EstimateRadius(const Smoother *s, const double inverse[], double *radius)
{
  const RealMat *S  = s->S;
  const int      bs = S->br;
  const size_t   m  = (size_t)S->m * bs;
  Pair          *x, *y, *last;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(m + (size_t)S->nghost * bs + 1, &x, m + 1, &y, m + 1, &last));
  for (size_t i = 0; i < m; i++) y[i] = PairRandom(S->rows->rstart * bs + (PetscInt)i) * sqrt(fabs(RealMatDiagonal(S, (int32_t)i)));
  for (int step = 0; step < POWER_STEPS; step++) {
    double sums[] = {0, 0}; /* x^T S x and x^T D x */

    for (size_t i = 0; i < m; i++) {
      x[i] = (Pair){0, 0};
      for (int c = 0; c < bs; c++) x[i] += inverse[i * bs + c] * y[i - i % bs + c];
      last[i] = y[i];
    }
    PetscCall(RealMatMultiply(S, s->halo, x, x + m, y));
    if (step < POWER_STEPS - 1) continue;
    for (size_t i = 0; i < m; i++) sums[0] += x[i][0] * y[i][0] + x[i][1] * y[i][1], sums[1] += x[i][0] * last[i][0] + x[i][1] * last[i][1];
    PetscCall(AllReduce(S->comm, sums, 2, MPI_DOUBLE, MPI_SUM));
    *radius = sums[1] > 0 ? PetscMax(power_shortfall * sums[0] / sums[1], 1) : 2;
  }
  PetscCall(PetscFree3(x, y, last));
  PetscFunctionReturn(PETSC_SUCCESS);
}

INLINE void SmoothBlockRows(const Smoother *s, int bs, int bc, const double T[], const double inverse[], double weight)
{
  const RealMat *S    = s->S;
  const int      size = bs * bc;

  for (int32_t i = 0; i < S->m; i++) {
    int32_t count = 0;

    s->P->own.i[i + 1]   = s->P->own.i[i];
    s->P->ghost.i[i + 1] = s->P->ghost.i[i];
    for (int ghost = 0; s->column[i] >= 0 && ghost < 2; ghost++) {
      const RealCSR *part = ghost ? &S->ghost : &S->own;

      for (int32_t k = part->i[i]; k < part->i[i + 1]; k++) {
        const int32_t j = part->j[k] + (ghost ? S->m : 0);

        DenseAddProduct(bs, bs, bc, part->a + (size_t)k * bs * bs, T + (size_t)j * size, SumFor(s, j, size, &count));
      }
    }
    for (int32_t k = 0; k < count; k++) {
      double *sum = s->sums + (size_t)k * size;

      if (s->list[k] >= 0) {
        double *entry = AppendEntry(s->P, i, s->list[k], size);

        for (int e = 0; e < size; e++) entry[e] = k ? 0 : T[(size_t)i * size + e], sum[e] *= -weight;
        DenseAddProduct(bs, bs, bc, inverse + (size_t)i * bs * bs, sum, entry);
      }
      s->place[s->list[k]] = 0;
      memset(sum, 0, size * sizeof(double));
    }
  }
}

DISPATCHED(SmoothBlocks, (const Smoother *s, const double T[], const double inverse[], double weight), (s, T, inverse, weight), {
  if (s->P->br == 3 && s->P->bc == 6) SmoothBlockRows(s, 3, 6, T, inverse, weight);
  else SmoothBlockRows(s, s->P->br, s->P->bc, T, inverse, weight);
})

static PetscErrorCode SmoothModes(const Smoother *s, Modes *modes)
{
  const RealMat *S  = s->S;
  const int      bs = S->br, size = bs * modes->count;
  double        *T, *inverse, *coarse, radius = 2;
  MPI_Datatype   block;

  PetscFunctionBegin;
  PetscCall(MallocLarge(((size_t)S->m + S->nghost) * size, &T));
  PetscCall(MallocLarge((size_t)S->m * bs * bs, &inverse));
  PetscCall(PetscCalloc1((size_t)s->P->n * modes->count * modes->count + 1, &coarse));
  PetscCall(PetscArraycpy(T, modes->values, (size_t)S->m * size));
  PetscCall(SplitModes(s, modes->count, T, coarse));
  PetscCall(DoublesType(size, &block));
  PetscCall(HaloFetch(s->halo, block, T, T + (size_t)S->m * size));
  for (size_t i = 0; i < (size_t)S->m; i++) {
    memcpy(inverse + i * bs * bs, S->own.a + (size_t)S->own.i[i] * bs * bs, (size_t)bs * bs * sizeof(double));
    DenseInvertBlock(bs, inverse + i * bs * bs);
  }
  PetscCall(EstimateRadius(s, inverse, &radius));
  SmoothBlocks(s, T, inverse, block_damping / radius);
  PetscCall(PetscFree(T));
  PetscCall(PetscFree(inverse));
  PetscCall(PetscFree(modes->values));
  modes->values = coarse;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CoarsenByAggregation(const RealMat *S, double threshold, Modes *modes, RealMat **P)
{
  const int   size = S->br * modes->count;
  Smoother    s    = {.S = S};
  PetscLayout aggregates;
  int32_t     count = 0, longest = 0, *places;

  PetscFunctionBegin;
  *P = NULL;
  PetscCall(MallocLarge((size_t)S->m + S->nghost, &s.column));
  PetscCall(AggregatesFind(S, threshold, s.column, &count));
  PetscCall(PetscLayoutCreateFromSizes(S->comm, count, PETSC_DECIDE, 1, &aggregates));
  if (aggregates->N > 0 && aggregates->N < S->rows->N) {
    PetscCall(RealMatCreate(S->rows, aggregates, P));
    s.P     = *P;
    s.P->br = S->br;
    s.P->bc = modes->count;
    PetscCall(RealMatCreateHalo(S, &s.halo));
    PetscCall(NumberColumns(&s));
    /* P has no more entries than S. The pages that stay empty cost nothing. */
    PetscCall(RealCSRAllocateBlocks(&s.P->own, (size_t)S->own.i[S->m], size, PETSC_FALSE));
    PetscCall(RealCSRAllocateBlocks(&s.P->ghost, (size_t)S->ghost.i[S->m], size, PETSC_FALSE));
    for (int32_t i = 0; i < S->m; i++) longest = PetscMax(longest, S->own.i[i + 1] - S->own.i[i] + S->ghost.i[i + 1] - S->ghost.i[i]);
    PetscCall(PetscCalloc3(count + s.P->nghost + 1, &places, longest + 1, &s.list, ((size_t)longest + 1) * size, &s.sums));
    s.place = places + 1;
    if (modes->values) PetscCall(SmoothModes(&s, modes));
    else SmoothConstant(&s);
    PetscCall(PetscFree3(places, s.list, s.sums));
    PetscCall(PetscSFDestroy(&s.halo));
  }
  PetscCall(PetscLayoutDestroy(&aggregates));
  PetscCall(PetscFree(s.column));
  PetscFunctionReturn(PETSC_SUCCESS);
}
