/* Where in the complex plane the numbers x^T A x lie, for real x. Two kinds of x are cheap: unit vectors, which show the rough
   modes, and a smooth vector, which shows on which side of them the rest lie. Neither depends on a factor in front of A. */
#include "operator/survey.h"
#include "sys/collective.h"
#include "sys/lanes.h"

static const double degree = PETSC_PI / 180;

/* Increases with the angle of z, from -2 to 2, and costs one division. */
static double PseudoAngle(Pair z)
{
  const double p = z[1] / (fabs(z[0]) + fabs(z[1]));

  return z[0] >= 0 ? p : copysign(2, z[1]) - p;
}

static double TrueAngle(double p)
{
  return atan2(fabs(p) <= 1 ? p : copysign(2, p) - p, 1 - fabs(p));
}

PetscErrorCode SurveyArc(const Survey *survey, const char skip[], Arc *arc)
{
  Pair   sums[3]     = {{0, 0}, {0, 0}, {0, 0}}; /* of u, of u^2, and the counts of nonzero and zero entries */
  double extremes[4] = {0, 0, 0, 0};

  PetscFunctionBegin;
  for (PetscInt i = 0; i < survey->rows.m; i++) {
    const Pair u = survey->unit[i];

    if (skip && skip[i]) continue;
    sums[0] += u;
    sums[1] += PairTimes(u, u);
    sums[2] += PairSquare(u) > 0 ? (Pair){1, 0} : (Pair){0, 1};
  }
  PetscCall(AllReduce(survey->comm, sums, 6, MPI_DOUBLE, MPI_SUM));
  arc->zeros = sums[2][1];
  arc->mean  = atan2(sums[0][1], sums[0][0]);
  if (sqrt(PairSquare(sums[0])) < 0.5 * sums[2][0]) { /* entries of both signs cancel, but their squares do not */
    const double line = atan2(sums[1][1], sums[1][0]) / 2;

    arc->mean = cos(line - arc->mean) >= 0 ? line : line + PETSC_PI;
  }
  const Pair back = PairOf(Phase(-arc->mean));

  for (PetscInt i = 0; i < survey->rows.m; i++) {
    if ((skip && skip[i]) || PairSquare(survey->unit[i]) == 0) continue;
    const Pair   u = PairTimes(back, survey->unit[i]);
    const double p = PseudoAngle(u), candidates[] = {p, -p, u[1], -u[1]};

    for (int k = 0; k < 4; k++) extremes[k] = PetscMax(extremes[k], candidates[k]);
  }
  PetscCall(AllReduce(survey->comm, extremes, 4, MPI_DOUBLE, MPI_MAX));
  arc->hi   = TrueAngle(extremes[0]);
  arc->lo   = -TrueAngle(extremes[1]);
  arc->side = extremes[2] >= extremes[3] ? 1 : -1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline Pair RowTimesReal(const AIJBlock *block, PetscInt i, const double x[])
{
  Pair sum = {0, 0};

  for (PetscInt k = AIJStart(block, i), end = AIJStart(block, i + 1); k < end; k++) {
    PrefetchStream(block->a + k, 1, sizeof(Pair));
    sum += block->a[k] * x[block->j[k]];
  }
  return sum;
}

/* For edge elements and the like, where the constant is not smooth: a few steps of steepest descent from a random vector. */
static PetscErrorCode Smooth(const Survey *survey, const Operator *op, PetscComplex *quotient)
{
  const AIJRows *A      = &survey->rows;
  const double  *weight = survey->weight;
  double        *x, *y;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(A->m + A->nghost + 1, &x, A->m, &y));
  for (PetscInt i = 0; i < A->m; i++) x[i] = op->constraints.flags[i] ? 0 : weight[i] * PairRandom(A->first + i)[0];
  for (int step = 0; step < 4; step++) {
    double sums[] = {0, 0, 0, 0}; /* x^T A x, then x^T y and y^T y with a unit diagonal */

    PetscCall(HaloFetch(survey->halo, MPI_DOUBLE, x, x + A->m));
    for (PetscInt i = 0; i < A->m; i++) {
      const Pair u = survey->unit[i];
      Pair       z = {0, 0};

      if (!op->constraints.flags[i]) z = RowTimesReal(&A->own, i, x) + RowTimesReal(&A->ghost, i, x + A->m);
      y[i] = (u[0] * z[0] + u[1] * z[1]) * weight[i];
      sums[0] += x[i] * z[0];
      sums[1] += x[i] * z[1];
      sums[2] += x[i] / weight[i] * y[i];
      sums[3] += y[i] * y[i];
    }
    PetscCall(AllReduce(survey->comm, sums, 4, MPI_DOUBLE, MPI_SUM));
    if (!(sums[3] > 0)) break;
    *quotient = PetscCMPLX(sums[0], sums[1]);
    if (sums[2] <= 0) break;
    for (PetscInt i = 0; i < A->m; i++) x[i] -= 0.9 * sums[2] / sums[3] * y[i] * weight[i];
  }
  PetscCall(PetscFree2(x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds a row's couplings to the extremes of the pseudo-angle and of its negative, if they sum to about zero with its diagonal. */
static void AddCouplings(const AIJRows *A, PetscInt i, Pair back, double extremes[2])
{
  const AIJBlock *blocks[] = {&A->own, &A->ghost};
  Pair            sum      = {0, 0};
  double          largest  = 0;

  for (int b = 0; b < 2; b++) {
    for (PetscInt k = AIJStart(blocks[b], i); k < AIJStart(blocks[b], i + 1); k++)
      sum += blocks[b]->a[k], largest = PetscMax(largest, PairSquare(blocks[b]->a[k]));
  }
  for (int b = 0; b < 2 && PairSquare(sum) < 1e-2 * largest; b++) {
    for (PetscInt k = AIJStart(blocks[b], i); k < AIJStart(blocks[b], i + 1); k++) {
      const Pair weight = -PairTimes(back, blocks[b]->a[k]);

      if (weight[0] <= 0 || PairSquare(weight) < 1e-3 * largest) continue;
      extremes[0] = PetscMax(extremes[0], PseudoAngle(weight));
      extremes[1] = PetscMax(extremes[1], -PseudoAngle(weight));
    }
  }
}

/* In a matched layer each direction has its own angle, and the diagonal shows only their sum. Rows that sum to zero are those of a
   Laplacian with complex weights, whose angles then bound the range. The pass is spared where the diagonal shows no such layer. */
static PetscErrorCode SurveyCouplings(const Survey *survey, const Arc *arc, double angles[2])
{
  const Pair back       = PairOf(Phase(-arc->mean));
  double     extremes[] = {0, 0};

  PetscFunctionBegin;
  if (arc->hi - arc->lo < 10 * degree || arc->hi - arc->lo > 80 * degree) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt i = 0; i < survey->rows.m; i++) AddCouplings(&survey->rows, i, back, extremes);
  PetscCall(AllReduce(survey->comm, extremes, 2, MPI_DOUBLE, MPI_MAX));
  angles[0] = -TrueAngle(extremes[1]);
  angles[1] = TrueAngle(extremes[0]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SurveySector(const Survey *survey, Operator *op)
{
  Sector      *sector   = &op->sector;
  PetscComplex quotient = survey->smooth, gradient = 0;

  PetscFunctionBegin;
  PetscCall(SurveyArc(survey, op->constraints.flags, &sector->arc));
  const PetscComplex back = Phase(-sector->arc.mean);

  sector->constantIsSmooth = cabs(quotient) > 1e-12 && cabs(quotient) < 0.25 ? PETSC_TRUE : PETSC_FALSE;
  if (!sector->constantIsSmooth) {
    quotient = 0;
    PetscCall(Smooth(survey, op, &quotient));
  }
  sector->smooth  = quotient == 0 ? 0 : carg(quotient * back);
  sector->turning = PetscMax(survey->turning, sector->arc.hi - sector->arc.lo);
  PetscCall(SurveyCouplings(survey, &sector->arc, sector->couplings));
  PetscCall(SurveyGradients(survey, op, &gradient));
  sector->edges         = survey->gradient ? PETSC_TRUE : PETSC_FALSE;
  sector->gradientFound = gradient != 0 ? PETSC_TRUE : PETSC_FALSE;
  sector->softness      = (gradient != 0 ? gradient : survey->smooth) * back;
  sector->gradient      = carg(gradient * back);
  PetscFunctionReturn(PETSC_SUCCESS);
}
