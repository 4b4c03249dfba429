#include "multigrid/hierarchy.h"
#include "sys/aij.h"
#include "sys/collective.h"

/* The rows that the roughness is judged by, on each rank. */
enum { SAMPLES = 20000 };

/* Adds up, over a sample of the unknowns, how far v is from being annihilated, each counting at most 1; v is NULL for the constant. Only
   the couplings within one component count. */
static Pair Roughness(const RealMat *S, const double v[])
{
  const int     bs     = S->br;
  const int32_t fields = (int32_t)PetscMax(S->rows->bs, 1); /* where they are too many for blocks */
  Pair          total  = {0, 0};

  for (int32_t u = 0; u < S->m * bs; u += 1 + (int32_t)(HashIndex((uint64_t)u) % (uint64_t)(2 * (S->m * bs / SAMPLES) + 1))) {
    const int32_t i = u / bs, r = u % bs;
    const double  diagonal = fabs(RealMatDiagonal(S, u)) * (v ? v[u] : 1);
    double        sum      = 0;

    for (int ghost = 0; ghost < 2; ghost++) {
      const RealCSR *part = ghost ? &S->ghost : &S->own;

      for (int32_t k = part->i[i]; k < part->i[i + 1]; k++) {
        if (fields > 1 && ((ghost ? S->ghosts[part->j[k]] : part->j[k]) - i) % fields) continue;
        sum += part->a[(size_t)k * bs * bs + r * (bs + 1)] * (v ? v[(size_t)(part->j[k] + (ghost ? S->m : 0)) * bs + r] : 1);
      }
    }
    total += (Pair){fabs(sum) < diagonal ? fabs(sum) / diagonal : 1, 1};
  }
  return total;
}

/* Whether a coupled row's diagonal is too far from 1 for floats, and whether they are too far from each other. */
static PetscErrorCode Range(const RealMat *S, double *middle, PetscBool *off, PetscBool *wide)
{
  double extremes[] = {0, -PETSC_MAX_REAL};

  PetscFunctionBegin;
  for (int32_t u = 0; u < S->m * S->br; u++) {
    const int32_t i = S->br == 1 ? u : u / S->br;
    const double  d = fabs(S->br == 1 ? S->own.a[S->own.i[u]] : RealMatDiagonal(S, u));

    if (d > 0 && S->own.i[i + 1] - S->own.i[i] > 1) extremes[0] = PetscMax(extremes[0], d), extremes[1] = PetscMax(extremes[1], -d);
  }
  PetscCall(AllReduce(S->comm, extremes, 2, MPI_DOUBLE, MPI_MAX));
  const double largest = extremes[0], smallest = -extremes[1];

  *middle = sqrt(largest) * sqrt(smallest);
  *off    = largest > 1e25 || smallest < 1e-25 ? PETSC_TRUE : PETSC_FALSE;
  *wide   = largest * 1e-50 > smallest ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void ScalePart(const RealCSR *part, int32_t m, int bs, const double rows[], const double columns[])
{
  for (size_t i = 0; i < (size_t)m; i++) {
    for (size_t k = (size_t)part->i[i]; k < (size_t)part->i[i + 1]; k++) {
      for (int e = 0; e < bs * bs; e++) {
        const double factor = rows[i * bs + e / bs] * columns[(size_t)part->j[k] * bs + e % bs];

        part->a[k * bs * bs + e] *= factor;
        if (part->im) part->im[k * bs * bs + e] *= factor;
      }
    }
  }
}

static PetscErrorCode JacobiScale(const RealMat *S, double d[])
{
  PetscSF      halo;
  MPI_Datatype node;

  PetscFunctionBegin;
  for (int32_t u = 0; u < S->m * S->br; u++) d[u] = RealMatDiagonal(S, u) != 0 ? 1 / sqrt(fabs(RealMatDiagonal(S, u))) : 1;
  PetscCall(RealMatCreateHalo(S, &halo));
  PetscCall(DoublesType(S->br, &node));
  PetscCall(HaloFetch(halo, node, d, d + S->m * S->br));
  PetscCall(PetscSFDestroy(&halo));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Equilibrate(RealMat *S, PetscBool uniform, RealMat **scaled, double **scale)
{
  const size_t n      = ((size_t)S->m + S->nghost) * S->br;
  Pair         plain  = uniform ? (Pair){0, 0} : Roughness(S, NULL);
  double       middle = 1, *d;
  PetscBool    off = PETSC_FALSE, jacobi = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(Range(S, &middle, &off, &jacobi));
  PetscCall(AllReduce(S->comm, &plain, 2, MPI_DOUBLE, MPI_SUM));
  PetscCall(PetscMalloc1(n + 1, &d));
  /* Coarsening takes the constant to be smooth. In mixed units it is smooth only once the diagonal is scaled to 1. */
  if (jacobi || plain[0] > 0.05 * plain[1]) {
    PetscCall(JacobiScale(S, d));
    Pair unit = Roughness(S, d);

    PetscCall(AllReduce(S->comm, &unit, 2, MPI_DOUBLE, MPI_SUM));
    if (unit[0] < 0.6 * plain[0]) jacobi = PETSC_TRUE;
  }
  if (!jacobi && !off) {
    PetscCall(PetscFree(d));
    *scaled = RealMatReference(S);
    *scale  = NULL;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (size_t i = 0; !jacobi && i < n; i++) d[i] = 1 / sqrt(middle);
  PetscCall(RealMatCopy(S, S->rows, S->cols, scaled));
  (*scaled)->arrangement = ArrangementReference(S->arrangement);
  ScalePart(&(*scaled)->own, S->m, S->br, d, d);
  ScalePart(&(*scaled)->ghost, S->m, S->br, d, d + S->m * S->br);
  *scale = d;
  PetscFunctionReturn(PETSC_SUCCESS);
}
