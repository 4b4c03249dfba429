/* Interpolated waves are a little rough, so a coarse level is too stiff for them and resonates at other wave numbers than the fine one.
   Near a resonance that spoils its correction. We measure the excess stiffness on one wave, and give the level as much more mass. */
#include "multigrid/coarsen/coarsen.h"
#include "sys/aij.h"
#include "sys/collective.h"

/* The filter takes this many steps over the square root of the inertia, which leaves wave numbers within about a tenth of the true one. */
static const double filter_length = 15;
enum { MOST_FILTER_STEPS = 100 };
/* These remove the roughness on each level, and hardly change the wave. */
enum { SWEEPS = 3 };
/* Each level of aggregation adds up to a half. A larger excess than this is a sign that the measurement has failed. */
static const double largest_excess = 3;

static size_t CountUnknowns(const RealMat *S)
{
  return (size_t)S->m * S->br;
}

/* A vector for the columns of a matrix, with room for the ghosts. */
static PetscErrorCode CreateVector(const RealMat *A, int32_t nghost, Pair **x)
{
  return PetscCalloc1(((size_t)A->n + nghost) * A->bc + 1, x);
}

static double Dot(size_t m, const double weight[], const Pair x[], const Pair y[])
{
  Pair sum = {0, 0};

  for (size_t i = 0; i < m; i++) sum += (weight ? weight[i] : 1) * x[i] * y[i];
  return sum[0] + sum[1];
}

/* The product of x with row r of the blocks in row i. */
static inline Pair BlockRowTimes(const RealMat *A, const RealCSR *part, int32_t i, int r, const Pair x[])
{
  const int br = A->br, bc = A->bc;
  Pair      sum = {0, 0};

  if (br * bc == 1) return RealRowTimes(part, i, x);
  for (int32_t k = part->i[i]; k < part->i[i + 1]; k++) {
    for (int c = 0; c < bc; c++) sum += part->a[((size_t)k * br + r) * bc + c] * x[(size_t)part->j[k] * bc + c];
  }
  return sum;
}

static inline Pair UnknownTimes(const RealMat *A, int32_t i, int r, const Pair x[])
{
  return BlockRowTimes(A, &A->own, i, r, x) + BlockRowTimes(A, &A->ghost, i, r, x + (size_t)A->n * A->bc);
}

static PetscErrorCode FetchGhosts(const RealMat *A, PetscSF halo, Pair x[])
{
  MPI_Datatype node;

  PetscFunctionBegin;
  PetscCall(DoublesType(2 * A->bc, &node));
  PetscCall(HaloFetch(halo, node, x, x + (size_t)A->n * A->bc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves of a random vector the part that S nearly takes to zero: the waves of its own frequency. This is the minimal residual method for
   S x = 0, whose polynomial is the best such filter of its degree. */
static PetscErrorCode FindWave(const RealMat *S, int steps, Pair x[])
{
  const size_t m = CountUnknowns(S), ghosts = (size_t)S->nghost * S->br;
  double      *inverse, squares[]           = {1, 1};
  Pair        *r, *z, *product, *p[2], *q[2];
  PetscSF      halo;

  PetscFunctionBegin;
  PetscCall(RealMatCreateHalo(S, &halo));
  PetscCall(PetscCalloc4(m + 1, &inverse, m + 1, &r, m + ghosts + 1, &z, m + 1, &product));
  PetscCall(PetscCalloc4(m + 1, &p[0], m + 1, &p[1], m + 1, &q[0], m + 1, &q[1]));
  for (size_t i = 0; i < m; i++) {
    inverse[i] = 1 / PetscMax(fabs(RealMatDiagonal(S, (int32_t)i)), 1e-300);
    x[i]       = PairRandom(S->rows->rstart * S->br + (PetscInt)i) * sqrt(inverse[i]);
  }
  PetscCall(RealMatMultiply(S, halo, x, z + m, r));
  for (size_t i = 0; i < m; i++) z[i] = inverse[i] * r[i];
  for (int step = 0; step < steps; step++) {
    const int now = step % 2; /* the other place holds the last direction, and this one the direction before it */

    PetscCall(RealMatMultiply(S, halo, z, z + m, product));
    double old[] = {Dot(m, inverse, product, q[0]) / squares[0], Dot(m, inverse, product, q[1]) / squares[1]};

    PetscCall(AllReduce(S->comm, old, 2, MPI_DOUBLE, MPI_SUM));
    for (size_t i = 0; i < m; i++) {
      p[now][i] = z[i] - old[0] * p[0][i] - old[1] * p[1][i];
      q[now][i] = product[i] - old[0] * q[0][i] - old[1] * q[1][i];
    }
    double sums[] = {Dot(m, inverse, q[now], q[now]), Dot(m, inverse, q[now], r)};

    PetscCall(AllReduce(S->comm, sums, 2, MPI_DOUBLE, MPI_SUM));
    if (!(sums[0] > 0)) break;
    const double length = sums[1] / sums[0], scale = 1 / sqrt(sums[0]);

    squares[now] = sums[0];
    for (size_t i = 0; i < m; i++) {
      x[i] -= length * p[now][i];
      r[i] -= length * q[now][i];
      z[i] = scale * inverse[i] * q[now][i];
    }
  }
  PetscCall(PetscFree4(p[0], p[1], q[0], q[1]));
  PetscCall(PetscFree4(inverse, r, z, product));
  PetscCall(PetscSFDestroy(&halo));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces x by P x, with room for the ghosts of the level S that P leads to. */
static PetscErrorCode Interpolate(const RealMat *P, const RealMat *S, Pair **x)
{
  Pair   *coarse;
  PetscSF halo;

  PetscFunctionBegin;
  PetscCall(CreateVector(P, P->nghost, &coarse));
  PetscCall(PetscArraycpy(coarse, *x, (size_t)P->n * P->bc));
  PetscCall(PetscFree(*x));
  PetscCall(CreateVector(S, S->nghost, x));
  PetscCall(RealMatCreateHalo(P, &halo));
  PetscCall(FetchGhosts(P, halo, coarse));
  for (int32_t i = 0; i < P->m; i++) {
    for (int r = 0; r < P->br; r++) (*x)[(size_t)i * P->br + r] = UnknownTimes(P, i, r, coarse);
  }
  PetscCall(PetscSFDestroy(&halo));
  PetscCall(PetscFree(coarse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gauss-Seidel sweeps on S x = 0, forwards and backwards in turn. The energy x^T S x afterwards is optional, and is this rank's part. */
static PetscErrorCode Relax(const RealMat *S, int sweeps, Pair x[], double *energy)
{
  PetscSF halo;
  Pair    sum = {0, 0};

  PetscFunctionBegin;
  PetscCall(RealMatCreateHalo(S, &halo));
  for (int sweep = 0; sweep < sweeps; sweep++) {
    PetscCall(FetchGhosts(S, halo, x));
    for (int32_t k = 0; k < S->m; k++) {
      const int32_t i = sweep % 2 ? S->m - 1 - k : k;

      for (int r = 0; r < S->br; r++) {
        const double diagonal = RealMatDiagonal(S, i * S->br + r);

        if (diagonal > 0) x[(size_t)i * S->br + r] -= UnknownTimes(S, i, r, x) / diagonal;
      }
    }
  }
  if (energy) {
    PetscCall(FetchGhosts(S, halo, x));
    for (int32_t i = 0; i < S->m; i++) {
      for (int r = 0; r < S->br; r++) sum += x[(size_t)i * S->br + r] * UnknownTimes(S, i, r, x);
    }
    *energy = sum[0] + sum[1];
  }
  PetscCall(PetscSFDestroy(&halo));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces each unknown's mass by that of the unknowns below. A scalar field's mass is lumped. With blocks, only the diagonal of P^T M P
   makes sense, since their unknowns are of different kinds. */
static PetscErrorCode RestrictMass(const RealMat *P, double **mass)
{
  const int    size = P->br * P->bc;
  const size_t n    = (size_t)P->n * P->bc;
  double      *coarse;
  MPI_Datatype node;
  PetscSF      halo;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(n + (size_t)P->nghost * P->bc + 1, &coarse));
  for (int ghost = 0; ghost < 2; ghost++) {
    const RealCSR *part = ghost ? &P->ghost : &P->own;

    for (int32_t i = 0; i < P->m; i++) {
      for (size_t k = (size_t)part->i[i]; k < (size_t)part->i[i + 1]; k++) {
        for (int e = 0; e < size; e++) {
          const double entry = part->a[k * size + e];

          coarse[ghost * n + (size_t)part->j[k] * P->bc + e % P->bc] +=
              (size > 1 ? entry : 1) * entry * (*mass)[(size_t)i * P->br + e / P->bc];
        }
      }
    }
  }
  PetscCall(RealMatCreateHalo(P, &halo));
  PetscCall(DoublesType(P->bc, &node));
  PetscCall(PetscSFReduceBegin(halo, node, coarse + n, coarse, MPI_SUM));
  PetscCall(PetscSFReduceEnd(halo, node, coarse + n, coarse, MPI_SUM));
  PetscCall(PetscSFDestroy(&halo));
  PetscCall(PetscFree(*mass));
  *mass = coarse;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DispersionCorrect(RealMat *const S[], RealMat *const P[], int base, const Modes *modes, int last, double inertia,
                                 double *excess)
{
  enum { COARSE_ENERGY, FINE_ENERGY, LUMPED_MASS, ROUGH_MASS, SMOOTH_MASS, SUMS };
  RealMat *coarse = S[last];
  double  *baseMass, *mass, sums[SUMS] = {0};
  Pair    *wave, *rough;

  PetscFunctionBegin;
  PetscCall(ModesFindMass(S[base], modes, &baseMass));
  PetscCall(PetscMalloc1(CountUnknowns(S[base]) + 1, &mass));
  PetscCall(PetscArraycpy(mass, baseMass, CountUnknowns(S[base])));
  for (int l = base; l < last; l++) PetscCall(RestrictMass(P[l], &mass));
  PetscCall(CreateVector(coarse, coarse->nghost, &wave));
  PetscCall(FindWave(coarse, (int)PetscMin(filter_length / sqrt(inertia), MOST_FILTER_STEPS), wave));
  PetscCall(Relax(coarse, 0, wave, &sums[COARSE_ENERGY]));
  sums[LUMPED_MASS] = Dot(CountUnknowns(coarse), mass, wave, wave);

  PetscCall(CreateVector(coarse, 0, &rough));
  PetscCall(PetscArraycpy(rough, wave, CountUnknowns(coarse)));
  for (int l = last - 1; l >= base; l--) PetscCall(Interpolate(P[l], S[l], &rough));
  sums[ROUGH_MASS] = Dot(CountUnknowns(S[base]), baseMass, rough, rough);
  PetscCall(PetscFree(rough));

  for (int l = last; l >= 0; l--) {
    if (l < last) PetscCall(Interpolate(P[l], S[l], &wave));
    if (l < last) PetscCall(Relax(S[l], SWEEPS, wave, l == 0 ? &sums[FINE_ENERGY] : NULL));
    if (l == base) sums[SMOOTH_MASS] = Dot(CountUnknowns(S[base]), baseMass, wave, wave);
  }
  PetscCall(AllReduce(coarse->comm, sums, SUMS, MPI_DOUBLE, MPI_SUM));
  /* The energy is the stiffness less the mass, so each bracket is the wave's stiffness over its mass. */
  *excess = (1 + sums[COARSE_ENERGY] / sums[ROUGH_MASS]) / (1 + sums[FINE_ENERGY] / sums[SMOOTH_MASS]) - 1;
  if (!(*excess > 0 && *excess < largest_excess && sums[LUMPED_MASS] > 0)) *excess = 0;
  for (size_t i = 0, bs = (size_t)coarse->br; *excess > 0 && i < CountUnknowns(coarse); i++)
    coarse->own.a[coarse->own.i[i / bs] * bs * bs + i % bs * (bs + 1)] -= *excess * sums[ROUGH_MASS] / sums[LUMPED_MASS] * mass[i];
  PetscCall(PetscFree(wave));
  PetscCall(PetscFree(mass));
  PetscCall(PetscFree(baseMass));
  PetscFunctionReturn(PETSC_SUCCESS);
}
