/* The low end of a level's spectrum, from a few steps of Lanczos's method. It needs no knowledge of the basis. */
#include "multigrid/coarsen/coarsen.h"
#include "multigrid/levels.h"
#include "sys/collective.h"
#include "sys/dense.h"

/* These resolve the eigenvalues near zero to about a hundredth of the diagonal. */
enum { STEPS = 20 };

/* Scales the diagonal to 1. The real part of a matched layer means nothing, so its rows are left out. */
static void FindWeights(const RealMat *S, double weight[])
{
  const size_t bs = (size_t)S->br;

  for (size_t u = 0; u < S->m * bs; u++) {
    const size_t at = S->own.i[u / bs] * bs * bs + u % bs * (bs + 1);
    const double re = fabs(S->own.a[at]);

    weight[u] = re == 0 || (S->own.im && PlanRowIsTurned(re, S->own.im[at])) ? 0 : 1 / sqrt(re);
  }
}

/* Gives a tridiagonal matrix and its size. The entry beside[k] joins the rows k - 1 and k. */
static PetscErrorCode RunLanczos(const RealMat *S, double diagonal[], double beside[], int *steps)
{
  const size_t m = (size_t)S->m * S->br;
  Pair        *now, *before, *x, *y;
  double      *weight;
  PetscSF      halo;

  PetscFunctionBegin;
  PetscCall(RealMatCreateHalo(S, &halo));
  PetscCall(PetscCalloc5(m + 1, &weight, m + 1, &now, m + 1, &before, m + (size_t)S->nghost * S->br + 1, &x, m + 1, &y));
  FindWeights(S, weight);
  for (size_t i = 0; i < m; i++) y[i] = (weight[i] > 0 ? 1.0 : 0.0) * PairRandom(S->rows->rstart * S->br + (PetscInt)i);
  for (*steps = 0; *steps < STEPS; ++*steps) {
    double length = 0, product = 0;

    for (size_t i = 0; i < m; i++) length += PairSquare(y[i]);
    PetscCall(AllReduce(S->comm, &length, 1, MPI_DOUBLE, MPI_SUM));
    if (!(length > 1e-20)) break;
    length = sqrt(length);
    for (size_t i = 0; i < m; i++) before[i] = now[i], now[i] = y[i] * (1 / length), x[i] = weight[i] * now[i];
    PetscCall(RealMatMultiply(S, halo, x, x + m, y));
    for (size_t i = 0; i < m; i++) y[i] *= weight[i], product += y[i][0] * now[i][0] + y[i][1] * now[i][1];
    PetscCall(AllReduce(S->comm, &product, 1, MPI_DOUBLE, MPI_SUM));
    for (size_t i = 0; i < m; i++) y[i] -= product * now[i] + length * before[i];
    diagonal[*steps] = product;
    beside[*steps]   = length;
  }
  PetscCall(PetscFree5(weight, now, before, x, y));
  PetscCall(PetscSFDestroy(&halo));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SpectrumProbe(const RealMat *S, LowModes *low)
{
  double      diagonal[STEPS], beside[STEPS], sums[] = {0, 0};
  PetscScalar T[STEPS * STEPS] = {0};
  PetscReal   lambda[STEPS];
  PetscBool   solved = PETSC_FALSE;
  int         n      = 0;

  PetscFunctionBegin;
  PetscCall(RunLanczos(S, diagonal, beside, &n));
  for (int k = 0; k < n; k++) {
    T[k * n + k] = diagonal[k];
    if (k) T[k * n + k - 1] = T[(k - 1) * n + k] = beside[k];
  }
  if (n) PetscCall(DenseEigenpairs(n, T, lambda, &solved));
  /* The square of an eigenvector's first entry is the share of the modes that its eigenvalue stands for. */
  for (int k = 0; solved && k < n && lambda[k] < 0; k++) {
    const double share = PetscSqr(PetscAbsScalar(T[k * n]));

    sums[0] += share * lambda[k] * lambda[k], sums[1] -= share * lambda[k];
  }
  *low = (LowModes){.least = solved ? lambda[0] : 0, .inertia = sums[1] > 0 ? sums[0] / sums[1] : 0};
  /* Every rank must take the same branches. */
  PetscCallMPI(MPI_Bcast(low, 2, MPI_DOUBLE, 0, S->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}
