#include "ksp/panel.h"
#include "sys/collective.h"
#include "sys/memory.h"

/* A complex number for each column, laid out so that its product with a row takes no shuffle but the one of that row. */
typedef struct {
  Quad re[PANEL_QUADS], im[PANEL_QUADS];
} Factors;

static void SetFactor(Factors *factors, int column, PetscComplex z)
{
  for (int part = 0; part < 2; part++) {
    factors->re[column / 2][column % 2 * 2 + part] = creal(z);
    factors->im[column / 2][column % 2 * 2 + part] = part ? cimag(z) : -cimag(z);
  }
}

#define Times(factors, l, z) ((factors).re[l] * (z) + (factors).im[l] * QuadSwap(z))

INLINE void DotRows(size_t m, const Quad u[], const Quad v[], Pair dots[])
{
  Quad straight[PANEL_QUADS] = {0}, crossed[PANEL_QUADS] = {0};

  for (size_t i = 0; i < m * PANEL_QUADS; i += PANEL_QUADS) {
    for (int l = 0; l < PANEL_QUADS; l++) straight[l] += u[i + l] * v[i + l], crossed[l] += u[i + l] * QuadSwap(v[i + l]);
  }
  for (int c = 0; c < PANEL_COLUMNS; c++) {
    const int l = c / 2, k = c % 2 * 2;

    dots[c] = (Pair){straight[l][k] - straight[l][k + 1], crossed[l][k] + crossed[l][k + 1]};
  }
}

INLINE void TurnRows(size_t m, Factors beta, const Quad z[], Quad p[])
{
  for (size_t i = 0; i < m * PANEL_QUADS; i += PANEL_QUADS) {
    for (int l = 0; l < PANEL_QUADS; l++) p[i + l] = z[i + l] + Times(beta, l, p[i + l]);
  }
}

INLINE void AdvanceRows(size_t m, Factors alpha, const Iteration *it, double squares[])
{
  const Quad *p = (const Quad *)it->p, *q = (const Quad *)it->z;
  Quad       *x = (Quad *)it->x, *r = (Quad *)it->r, sums[PANEL_QUADS] = {0};

  for (size_t i = 0; i < m * PANEL_QUADS; i += PANEL_QUADS) {
    for (int l = 0; l < PANEL_QUADS; l++) {
      const Quad left = r[i + l] - Times(alpha, l, q[i + l]);

      x[i + l] += Times(alpha, l, p[i + l]);
      r[i + l] = left;
      sums[l] += left * left;
    }
  }
  for (int c = 0; c < PANEL_COLUMNS; c++) squares[c] = sums[c / 2][c % 2 * 2] + sums[c / 2][c % 2 * 2 + 1];
}

DISPATCHED(DotColumns, (size_t m, const Pair u[], const Pair v[], Pair dots[]), (m, u, v, dots),
           DotRows(m, (const Quad *)u, (const Quad *)v, dots))
DISPATCHED(TurnColumns, (size_t m, const Factors *beta, const Pair z[], Pair p[]), (m, beta, z, p),
           TurnRows(m, *beta, (const Quad *)z, (Quad *)p))
DISPATCHED(AdvanceColumns, (size_t m, const Factors *alpha, const Iteration *it, double squares[]), (m, alpha, it, squares),
           AdvanceRows(m, *alpha, it, squares))

PetscErrorCode IterationCreate(MPI_Comm comm, const System *system, Iteration *it)
{
  const size_t n        = (size_t)system->A->m * PANEL_COLUMNS;
  Pair       **panels[] = {&it->x, &it->r, &it->p, &it->z};

  PetscFunctionBegin;
  *it = (Iteration){.system = system, .comm = comm};
  for (int k = 0; k < 4; k++) {
    PetscCall(PanelAllocate(n, panels[k]));
    PetscCall(PetscArrayzero(*panels[k], n));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IterationDestroy(Iteration *it)
{
  Pair **panels[] = {&it->x, &it->r, &it->p, &it->z};

  PetscFunctionBegin;
  for (int k = 0; k < 4; k++) PetscCall(PanelFree(panels[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IterationLoad(Iteration *it, int column, Vec residual)
{
  PetscFunctionBegin;
  PetscCall(SystemEnter(it->system, residual, PANEL_COLUMNS, it->r + column));
  it->rho[column]  = (Pair){0, 0};
  it->busy[column] = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IterationUnload(Iteration *it, int column, Vec x)
{
  const size_t n = (size_t)it->system->A->m * PANEL_COLUMNS;

  PetscFunctionBegin;
  if (x) PetscCall(SystemLeave(it->system, (Pair){1, 0}, PANEL_COLUMNS, it->x + column, x));
  for (size_t k = (size_t)column; k < n; k += PANEL_COLUMNS) it->x[k] = (Pair){0, 0};
  /* What has broken down may be infinite, and a zero factor would not remove that. */
  for (size_t k = (size_t)column; !x && k < n; k += PANEL_COLUMNS) it->r[k] = it->p[k] = (Pair){0, 0};
  it->busy[column] = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscComplex Quotient(Pair above, Pair below)
{
  return PairScalar(above) / PairScalar(below);
}

PetscErrorCode IterationStep(Iteration *it)
{
  const size_t m = (size_t)it->system->A->m;
  Pair         rho[PANEL_COLUMNS], energy[PANEL_COLUMNS];
  Factors      factors;

  PetscFunctionBegin;
  PetscCall(SystemPrecondition(it->system, PANEL_COLUMNS, it->r, it->z));
  DotColumns(m, it->r, it->z, rho);
  PetscCall(AllReduce(it->comm, rho, 2 * PANEL_COLUMNS, MPI_DOUBLE, MPI_SUM));
  for (int c = 0; c < PANEL_COLUMNS; c++) {
    SetFactor(&factors, c, it->busy[c] && (it->rho[c][0] != 0 || it->rho[c][1] != 0) ? Quotient(rho[c], it->rho[c]) : 0);
    it->rho[c] = rho[c];
  }
  TurnColumns(m, &factors, it->z, it->p);
  PetscCall(SystemMultiply(it->system, PANEL_COLUMNS, it->p, it->z)); /* z is spent once p is made */
  DotColumns(m, it->p, it->z, energy);
  PetscCall(AllReduce(it->comm, energy, 2 * PANEL_COLUMNS, MPI_DOUBLE, MPI_SUM));
  for (int c = 0; c < PANEL_COLUMNS; c++)
    SetFactor(&factors, c, it->busy[c] && (energy[c][0] != 0 || energy[c][1] != 0) ? Quotient(rho[c], energy[c]) : 0);
  AdvanceColumns(m, &factors, it, it->norms);
  PetscCall(AllReduce(it->comm, it->norms, PANEL_COLUMNS, MPI_DOUBLE, MPI_SUM));
  for (int c = 0; c < PANEL_COLUMNS; c++)
    it->norms[c] = (rho[c][0] != 0 || rho[c][1] != 0) && (energy[c][0] != 0 || energy[c][1] != 0) ? sqrt(it->norms[c]) : NAN;
  PetscCall(PetscLogFlops(44.0 * PANEL_COLUMNS * (double)m));
  PetscFunctionReturn(PETSC_SUCCESS);
}
