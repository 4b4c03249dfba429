/* The one pass over all entries. Symmetry is tested as x^T A y = y^T A x for random x and y, which needs no transpose. */
#include "operator/survey.h"
#include "sys/collective.h"
#include "sys/lanes.h"
#include "sys/memory.h"

/* A row sum below this share of the diagonal is rounding. */
static const double rounding = 1e-12;

/* Row sums against (x, y), the constant and the weights. */
typedef struct {
  Pair x, y, constant, weighted;
} RowSums;

typedef struct {
  Pair   skew;  /* x^T A y - y^T A x */
  Pair   herm;  /* x^T A y - conj(y^T A x) */
  double norm2; /* of the terms, which is about the square of the Frobenius norm */
} Bilinear;

/* All doubles, for one reduction. */
typedef struct {
  Bilinear free, coupling;
  Pair     constant, weighted;
  double   trace, count;
  Pair     inertia;  /* the sum over the rows that show it, and their count */
  double   massless; /* rows that sum to zero, as those of the edges of cubic tetrahedra do at any frequency */
} Totals;

static inline void AddEntry(RowSums *sums, Pair a, Pair random, double weight)
{
  sums->x += a * random[0];
  sums->y += a * random[1];
  sums->constant += a;
  sums->weighted += a * weight;
}

static inline void AddBlock(const AIJBlock *block, PetscInt i, const Pair random[], const double weight[], const char fixed[], int all,
                            RowSums *free, RowSums *coupling)
{
  for (PetscInt k = AIJStart(block, i); k < AIJStart(block, i + 1); k++) {
    const PetscInt j = block->j[k];

    PrefetchStream(block->a + k, 1, sizeof(Pair));
    if (all || fixed[j]) AddEntry(coupling, block->a[k], random[j], weight[j]);
    else AddEntry(free, block->a[k], random[j], weight[j]);
  }
}

static inline void AddRow(Bilinear *form, const RowSums *sums, Pair random)
{
  const Pair xy = random[0] * sums->y, yx = random[1] * sums->x;

  form->skew += xy - yx;
  form->herm += xy - yx * (Pair){1, -1};
  form->norm2 += PairSquare(xy) + PairSquare(yx);
}

static inline double OutOfPhase(Pair z, Pair unit)
{
  return fabs(z[1] * unit[0] - z[0] * unit[1]);
}

/* In K - k^2 M a row sums to minus its mass. That counts where it is small beside the diagonal, and is not outweighed by damping. */
static inline Pair InertiaOfRow(Pair sum, Pair unit)
{
  const double mass = -(sum[0] * unit[0] + sum[1] * unit[1]);

  return mass > rounding && mass < 0.5 && mass > OutOfPhase(sum, unit) ? (Pair){mass, 1} : (Pair){0, 0};
}

static double Relative(Pair difference, const Bilinear *form)
{
  return form->norm2 > 0 ? sqrt(PairSquare(difference) / form->norm2) : 0;
}

PetscErrorCode SurveyEntries(Survey *survey, Operator *op)
{
  const AIJRows *A      = &survey->rows;
  const double  *weight = survey->weight;
  const char    *fixed  = op->constraints.flags;
  Totals         sums   = {0}, totals;
  Pair          *random;
  double         turning[] = {0, 0};

  PetscFunctionBegin;
  PetscCall(MallocLarge(A->m + A->nghost, &random));
  PetscCall(MallocLarge(A->m, &survey->touches));
  for (PetscInt j = 0; j < A->m + A->nghost; j++) random[j] = weight[j] * PairRandom(j < A->m ? A->first + j : A->ghosts[j - A->m]);
  for (PetscInt i = 0; i < A->m; i++) {
    RowSums free = {0}, coupling = {0};

    AddBlock(&A->own, i, random, weight, fixed, fixed[i], &free, &coupling);
    AddBlock(&A->ghost, i, random + A->m, weight + A->m, fixed + A->m, fixed[i], &free, &coupling);
    AddRow(&sums.free, &free, random[i]);
    if (op->constraints.total) AddRow(&sums.coupling, &coupling, random[i]);
    survey->touches[i] = (char)(fixed[i] || fabs(coupling.x[0]) + fabs(coupling.x[1]) + fabs(coupling.y[0]) + fabs(coupling.y[1]) != 0);
    if (fixed[i]) continue;
    sums.constant += free.constant;
    sums.weighted += free.weighted * weight[i];
    sums.trace += 1 / (weight[i] * weight[i]);
    sums.count++;
    sums.inertia += InertiaOfRow(free.constant * weight[i] * weight[i], survey->unit[i]);
    sums.massless += PairSquare(free.constant * weight[i] * weight[i]) <= rounding * rounding;
    turning[0] = PetscMax(turning[0], OutOfPhase(free.constant, survey->unit[i]) * weight[i] * weight[i]);
    turning[1] = PetscMax(turning[1], OutOfPhase(free.weighted, survey->unit[i]) * weight[i]);
  }
  PetscCall(PetscFree(random));
  totals = sums;
  PetscCall(AllReduce(survey->comm, turning, 2, MPI_DOUBLE, MPI_MAX));
  PetscCall(AllReduce(survey->comm, &totals, sizeof(totals) / sizeof(double), MPI_DOUBLE, MPI_SUM));
  if (!isfinite(cabs(PairScalar(totals.free.skew + totals.coupling.skew)))) op->finite = PETSC_FALSE;

  op->asymmetry = Relative(totals.free.skew, &totals.free);
  if (op->asymmetry <= 1e-14) op->symmetry = OPERATOR_SYMMETRIC;
  else if (op->asymmetry > 1e-12 && Relative(totals.free.herm, &totals.free) < 1e-3 * op->asymmetry) op->symmetry = OPERATOR_HERMITIAN;
  else op->symmetry = op->asymmetry <= 1e-5 ? OPERATOR_ROUNDED : OPERATOR_GENERAL;
  op->constraints.symmetric = Relative(totals.coupling.skew, &totals.coupling) <= 1e-5 ? PETSC_TRUE : PETSC_FALSE;

  if (totals.count > 0) {
    const Pair constant = totals.constant / totals.trace, weighted = totals.weighted / totals.count;
    const int  plain = PairSquare(constant) < PairSquare(weighted);

    survey->smooth  = PairScalar(plain ? constant : weighted);
    survey->turning = turning[!plain];
    /* Where the constant is not smooth, half of the rows have a negative sum by chance. */
    op->sector.inertia = totals.inertia[1] > 0.7 * (totals.count - totals.massless) ? totals.inertia[0] / totals.count : 0;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
