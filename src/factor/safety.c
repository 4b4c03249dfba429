#include "factor/safety.h"
#include "factor/library.h"
#include "sys/collective.h"

/* A step of refinement in single precision must leave at most this share of the error, in the direction where it does worst. */
static const double slowest_rate = 0.1;
/* It may leave up to half where the extra steps, on the way to this many digits, would cost less than factoring again. That costs at least
   one solve for so many rows of the mean front. */
static const double slowest_rate_of_large = 0.5, digits = 8, rows_per_solve = 50;
/* The growth that comes from not pivoting must leave the relative residual below this. */
static const double unstable = 1e-6, unstable_in_single = 1e-3;
/* Where the rows' sums are below this share of the diagonal, floats cannot tell the constant vector from a null vector. */
static const double floating = 1e-7;

/* A thin structure bends, and so its condition number grows with the fourth power of its size. The second test finds a body that is free,
   or a stiff part that only far softer ones hold. Null vectors that are local, such as gradients, show in the first pivots. */
PetscErrorCode SafetyForesee(const Factor *factor, const char *trouble[])
{
  const RealMat *A       = factor->A;
  double         sums[2] = {0, 0};

  PetscFunctionBegin;
  for (int32_t i = 0; i < A->m; i++) {
    const Pair diagonal = RealEntry(&A->own, A->own.i[i]);
    Pair       sum      = {0, 0};

    for (int32_t k = A->own.i[i]; k < A->own.i[i + 1]; k++) sum += RealEntry(&A->own, k);
    for (int32_t k = A->ghost.i[i]; k < A->ghost.i[i + 1]; k++) sum += RealEntry(&A->ghost, k);
    sums[0] += fabs(sum[0]) + fabs(sum[1]);
    sums[1] += fabs(diagonal[0]) + fabs(diagonal[1]);
  }
  PetscCall(AllReduce(A->comm, sums, 2, MPI_DOUBLE, MPI_SUM));
  *trouble = OrderingShape(&factor->ordered, (double)A->rows->N).thin ? "the mesh is that of a thin structure" : NULL;
  if (sums[0] < floating * sums[1]) *trouble = "the matrix is nearly singular";
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Norm(const RealMat *A, const Pair x[], double *norm)
{
  PetscFunctionBegin;
  *norm = 0;
  for (int32_t i = 0; i < A->m; i++) *norm += PairSquare(x[i]);
  PetscCall(AllReduce(A->comm, norm, 1, MPI_DOUBLE, MPI_SUM));
  *norm = sqrt(*norm);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static double AllowedRate(const Factor *factor)
{
  const Fill   fill  = factor->ordered.fill;
  const double extra = factor->ordered.name[0] ? fill.flops / fill.entries / rows_per_solve : 0;

  return fmin(pow(slowest_rate, digits / (digits + extra)), slowest_rate_of_large);
}

/* Refinement on Sx = 0 from a random x, so that x is the error. That has a part of about 1 in the worst direction, so a first step that
   leaves little of the whole settles the matter. Otherwise mostly that direction is left, and the second step shows its rate, unless
   the first has only blown the error up, which takes a third step to tell. In doubles only the residual counts, since the matrix may be singular. */
PetscErrorCode SafetyTest(Factor *factor, PetscBool insist)
{
  const RealMat *A         = factor->A;
  double         errors[4] = {1}, residuals[3] = {0};
  PetscBool      passed      = PETSC_FALSE;
  const int      by_residual = !factor->single || insist;
  const double   bound       = factor->single ? unstable_in_single : unstable;
  Pair          *x, *r;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(A->m, &x, A->m, &r));
  PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_OFF));
  for (int32_t i = 0; i < A->m; i++) x[i] = PairRandom(A->rows->rstart + i);
  for (int step = 0; step < 3 && !passed && factor->outcome == FACTOR_DONE; step++) {
    PetscCall(ScaledMatMultiply(&factor->scaled, PETSC_FALSE, x, r));
    PetscCall(Norm(A, r, &residuals[step]));
    if (step && by_residual) break;
    PetscCall(factor->library->solve(factor, PETSC_FALSE, 1, r));
    for (int32_t i = 0; i < A->m; i++) x[i] -= r[i];
    PetscCall(Norm(A, x, &errors[step + 1]));
    const double rate   = !factor->single ? unstable : step ? AllowedRate(factor) : slowest_rate;
    const int    shrunk = errors[step + 1] <= rate * errors[step];

    passed = shrunk && errors[step + 1] <= 1 ? PETSC_TRUE : PETSC_FALSE;
    if (step && !shrunk) break;
  }
  if (!passed && factor->outcome == FACTOR_DONE) {
    if (!by_residual) factor->outcome = FACTOR_NEEDS_DOUBLES;
    else if (!(residuals[1] <= bound * residuals[0])) factor->outcome = FACTOR_NEEDS_PIVOTING;
  }
  PetscCall(PetscFPTrapPop());
  PetscCall(PetscInfo(factor->owner, "Test solves left errors of %.1e and %.1e\n", errors[1], errors[2]));
  PetscCall(PetscFree2(x, r));
  PetscFunctionReturn(PETSC_SUCCESS);
}
