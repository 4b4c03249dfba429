#include "backends/amg/hierarchy.h"
#include "sys/aij.h"
#include "sys/collective.h"

/* Adds up, over the rows, how far v is from being annihilated, each row counting at most 1; v is NULL for the constant. */
static double Roughness(const RealMat *S, const double v[])
{
  const int32_t bs    = (int32_t)PetscMax(S->rows->bs, 1);
  double        total = 0;

  for (int32_t i = 0; i < S->m; i++) {
    const double diagonal = fabs(S->own.a[S->own.i[i]]) * (v ? v[i] : 1);
    double       sum      = 0;

    for (int32_t k = S->own.i[i]; k < S->own.i[i + 1]; k++) {
      if (bs == 1 || (S->own.j[k] - i) % bs == 0) sum += S->own.a[k] * (v ? v[S->own.j[k]] : 1);
    }
    for (int32_t k = S->ghost.i[i]; k < S->ghost.i[i + 1]; k++) {
      if (bs == 1 || (S->ghosts[S->ghost.j[k]] - i) % bs == 0) sum += S->ghost.a[k] * (v ? v[S->m + S->ghost.j[k]] : 1);
    }
    total += fabs(sum) < diagonal ? fabs(sum) / diagonal : 1;
  }
  return total;
}

/* Whether a coupled row's diagonal is too far from 1 for floats, and whether they are too far from each other. */
static PetscErrorCode Range(const RealMat *S, double *middle, PetscBool *off, PetscBool *wide)
{
  double extremes[] = {0, -PETSC_MAX_REAL};

  PetscFunctionBegin;
  for (int32_t i = 0; i < S->m; i++) {
    const double d = fabs(S->own.a[S->own.i[i]]);

    if (d > 0 && S->own.i[i + 1] - S->own.i[i] > 1) extremes[0] = PetscMax(extremes[0], d), extremes[1] = PetscMax(extremes[1], -d);
  }
  PetscCall(AllReduce(S->comm, extremes, 2, MPI_DOUBLE, MPI_MAX));
  const double largest = extremes[0], smallest = -extremes[1];

  *middle = sqrt(largest) * sqrt(smallest);
  *off    = largest > 1e25 || smallest < 1e-25 ? PETSC_TRUE : PETSC_FALSE;
  *wide   = largest * 1e-50 > smallest ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ScaleBlock(const RealCSR *from, int32_t m, const double rows[], const double columns[], RealCSR *to)
{
  PetscFunctionBegin;
  PetscCall(RealCSRAllocate(to, (size_t)from->i[m]));
  PetscCall(PetscArraycpy(to->i, from->i, (size_t)m + 1));
  PetscCall(PetscArraycpy(to->j, from->j, from->i[m]));
  for (int32_t i = 0; i < m; i++) {
    for (int32_t k = from->i[i]; k < from->i[i + 1]; k++) to->a[k] = from->a[k] * (rows[i] * columns[from->j[k]]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode JacobiScale(const RealMat *S, double d[])
{
  PetscSF halo;

  PetscFunctionBegin;
  for (int32_t i = 0; i < S->m; i++) d[i] = S->own.a[S->own.i[i]] != 0 ? 1 / sqrt(fabs(S->own.a[S->own.i[i]])) : 1;
  PetscCall(RealMatCreateHalo(S, &halo));
  PetscCall(HaloFetch(halo, MPI_DOUBLE, d, d + S->m));
  PetscCall(PetscSFDestroy(&halo));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Equilibrate(RealMat *S, PetscBool uniform, RealMat **scaled, double **scale)
{
  const size_t n      = (size_t)S->m + S->nghost;
  double       middle = 1, plain = uniform ? 0 : Roughness(S, NULL), *d;
  PetscBool    off = PETSC_FALSE, jacobi = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(Range(S, &middle, &off, &jacobi));
  PetscCall(AllReduce(S->comm, &plain, 1, MPI_DOUBLE, MPI_SUM));
  PetscCall(PetscMalloc1(n + 1, &d));
  /* Coarsening takes the constant to be smooth. In mixed units it is smooth only once the diagonal is scaled to 1. */
  if (jacobi || plain > 0.05 * (double)S->rows->N) {
    PetscCall(JacobiScale(S, d));
    double unit = Roughness(S, d);

    PetscCall(AllReduce(S->comm, &unit, 1, MPI_DOUBLE, MPI_SUM));
    if (unit < 0.6 * plain) jacobi = PETSC_TRUE;
  }
  if (!jacobi && !off) {
    PetscCall(PetscFree(d));
    S->references++;
    *scaled = S;
    *scale  = NULL;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (size_t i = 0; !jacobi && i < n; i++) d[i] = 1 / sqrt(middle);
  PetscCall(RealMatCreate(S->rows, S->cols, scaled));
  PetscCall(ScaleBlock(&S->own, S->m, d, d, &(*scaled)->own));
  PetscCall(ScaleBlock(&S->ghost, S->m, d, d + S->m, &(*scaled)->ghost));
  PetscCall(PetscMalloc1(S->nghost, &(*scaled)->ghosts));
  PetscCall(PetscArraycpy((*scaled)->ghosts, S->ghosts, S->nghost));
  (*scaled)->nghost    = S->nghost;
  (*scaled)->symmetric = S->symmetric;
  *scale               = d;
  PetscFunctionReturn(PETSC_SUCCESS);
}
