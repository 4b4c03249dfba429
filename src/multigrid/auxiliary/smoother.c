/* The way down and the way up, from a zero guess. */
#include "multigrid/auxiliary/smoother.h"
#include "sys/aij.h"

/* One row of a vector or of a panel. */
typedef struct {
  Pair v[PANEL_COLUMNS];
} Row;

INLINE Row RowTimes(RealCSR A, size_t i, int width, const Pair x[])
{
  Row sum = {0};

  for (int32_t k = A.i[i], end = A.i[i + 1]; k < end; k++) {
    for (int v = 0; v < width; v++) sum.v[v] += A.a[k] * x[(size_t)A.j[k] * width + v];
  }
  return sum;
}

/* y -= x times row i */
INLINE void RowSubtract(RealCSR A, size_t i, int width, Row x, Pair y[])
{
  for (int32_t k = A.i[i], end = A.i[i + 1]; k < end; k++) {
    const double a  = A.a[k];
    Pair *const  to = y + (size_t)A.j[k] * width;

    for (int v = 0; v < width; v++) to[v] -= a * x.v[v];
  }
}

/* Both in one loop, since the end of a short row costs as much as its entries. */
INLINE Row RowTimesAndSubtract(RealCSR A, size_t i, int width, const Pair u[], Row x, Pair y[])
{
  Row sum = {0};

  for (int32_t k = A.i[i], end = A.i[i + 1]; k < end; k++) {
    const double a     = A.a[k];
    const size_t first = (size_t)A.j[k] * width;

    for (int v = 0; v < width; v++) sum.v[v] += a * u[first + v], y[first + v] -= a * x.v[v];
  }
  return sum;
}

/* The kernels take the level by value. A Pair may alias anything, so the compiler would otherwise load its fields again after each store. */

/* x = (D + L)^-1 b, whose residual is -U x. */
INLINE void SweepDown(Auxiliary a, int width, const Pair b[], Pair x[])
{
  for (size_t i = 0; i < (size_t)a.m; i++) {
    Row row = RowTimes(a.L, i, width, x);

    for (int v = 0; v < width; v++) {
      x[i * width + v] = row.v[v] = a.inverse[i] * (b[i * width + v] - row.v[v]);
      a.residual[i * width + v]   = (Pair){0, 0};
    }
    RowSubtract(a.Ut, i, width, row, a.residual);
  }
}

INLINE void Restrict(Auxiliary a, int width, RealCSR P)
{
  for (size_t i = 0; i < (size_t)a.m; i++) {
    Row row;

    for (int v = 0; v < width; v++) row.v[v] = -a.residual[i * width + v];
    RowSubtract(P, i, width, row, a.nodal);
  }
}

/* Interpolates the step. Unless x is NULL, adds it to x and takes its product with L + D + U from the residual. */
INLINE void Interpolate(Auxiliary a, int width, RealCSR P, Pair x[])
{
  for (size_t i = 0; i < (size_t)a.m; i++) {
    const Row step = RowTimes(P, i, width, a.nodal);

    for (int v = 0; v < width; v++) a.step[i * width + v] = step.v[v];
    if (!x) continue;
    const Row lower = a.L.a == a.Ut.a ? RowTimesAndSubtract(a.L, i, width, a.step, step, a.residual) : RowTimes(a.L, i, width, a.step);

    if (a.L.a != a.Ut.a) RowSubtract(a.Ut, i, width, step, a.residual);
    for (int v = 0; v < width; v++) {
      x[i * width + v] += step.v[v];
      a.residual[i * width + v] -= lower.v[v] + a.diagonal[i] * step.v[v];
    }
  }
}

/* The step c and the backward sweep after it together add (D + U)^-1 (r - L c) to x. */
INLINE void SweepUp(Auxiliary a, int width, Pair x[])
{
  for (size_t i = (size_t)a.m; i-- > 0;) {
    Row row = RowTimes(a.L, i, width, a.step);

    for (int v = 0; v < width; v++) {
      row.v[v] = a.inverse[i] * (a.residual[i * width + v] - row.v[v]);
      x[i * width + v] += row.v[v];
    }
    RowSubtract(a.Ut, i, width, row, a.residual);
  }
}

#define BY_WIDTH(kernel, ...) (width == 1 ? kernel(*a, 1, __VA_ARGS__) : kernel(*a, PANEL_COLUMNS, __VA_ARGS__))

DISPATCHED(RunSweepDown, (const Auxiliary *a, int width, const Pair b[], Pair x[]), (a, width, b, x), BY_WIDTH(SweepDown, b, x))
DISPATCHED(RunRestrict, (const Auxiliary *a, int width, RealCSR P), (a, width, P), BY_WIDTH(Restrict, P))
DISPATCHED(RunInterpolate, (const Auxiliary *a, int width, RealCSR P, Pair x[]), (a, width, P, x), BY_WIDTH(Interpolate, P, x))
DISPATCHED(RunSweepUp, (const Auxiliary *a, int width, Pair x[]), (a, width, x), BY_WIDTH(SweepUp, x))

/* Completes the residual after x has changed by the given step. */
static PetscErrorCode SubtractOutside(const Auxiliary *a, int width, const Pair step[])
{
  MPI_Datatype row;

  PetscFunctionBegin;
  PetscCall(DoublesType(2 * width, &row));
  PetscCall(HaloFetch(a->halo, row, step, a->ghost));
  for (int32_t b = 0; b < a->nborder; b++) {
    const size_t first = (size_t)a->border[b] * width;
    const Row    sum   = RowTimes(a->outside, (size_t)b, width, a->ghost);

    for (int v = 0; v < width; v++) a->residual[first + v] -= sum.v[v] - a->gain[b] * step[first + v];
  }
  PetscCall(PetscLogFlops(4.0 * width * (a->L.i[a->m] + (double)a->Ut.i[a->m] + a->outside.i[a->nborder] + a->m)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A nodal solver may be any PC, so it takes a panel's columns one by one. */
static PetscErrorCode SolveNodal(const Correction *correction, int s, int width, Pair nodal[])
{
  const Vec          B = correction->spaces[s].b, X = correction->spaces[s].x;
  const int32_t      n = correction->spaces[s].n;
  const PetscScalar *x;
  PetscScalar       *b;

  PetscFunctionBegin;
  for (int v = 0; v < width; v++) {
    PetscCall(VecGetArrayWrite(B, &b));
    RestoreColumn(NULL, n, width, nodal + v, (Pair *)b);
    PetscCall(VecRestoreArrayWrite(B, &b));
    PetscCall(PCApply(correction->spaces[s].pc, B, X));
    PetscCall(VecGetArrayRead(X, &x));
    for (size_t i = 0; i < (size_t)n; i++) nodal[i * width + v] = correction->weight * ((const Pair *)x)[i];
    PetscCall(VecRestoreArrayRead(X, &x));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes the step weight P B P^T r, where B is the nodal solvers. With x NULL, it leaves that to the backward sweep. */
static PetscErrorCode Correct(const Auxiliary *a, const Correction *correction, int width, Pair x[])
{
  MPI_Datatype row;

  PetscFunctionBegin;
  PetscCall(DoublesType(2 * width, &row));
  PetscCall(PetscArrayzero(a->nodal, (size_t)correction->columns * width));
  RunRestrict(a, width, correction->P);
  for (int s = 0; s < correction->count; s++) {
    const PetscSF halo = correction->spaces[s].halo;
    Pair *const own = a->nodal + (size_t)correction->spaces[s].first * width, *const ghost = own + (size_t)correction->spaces[s].n * width;

    PetscCall(PetscSFReduceBegin(halo, row, ghost, own, MPI_SUM));
    PetscCall(PetscSFReduceEnd(halo, row, ghost, own, MPI_SUM));
    PetscCall(SolveNodal(correction, s, width, own));
    PetscCall(HaloFetch(halo, row, own, ghost));
  }
  RunInterpolate(a, width, correction->P, x);
  PetscCall(SubtractOutside(a, width, a->step));
  PetscCall(PetscLogFlops(8.0 * width * correction->P.i[a->m]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AuxiliaryDown(void *data, PETSC_UNUSED PetscBool wide, const RealStream *stream, Pair *coarse[])
{
  Auxiliary *const a = (Auxiliary *)data;

  PetscFunctionBegin;
  PetscCall(AuxiliaryMakeRoom(a, stream->width));
  if (stream->produce) stream->produce(stream->context, 0, a->m, stream->x);
  RunSweepDown(a, stream->width, stream->produce ? stream->x : stream->b, stream->x);
  PetscCall(SubtractOutside(a, stream->width, stream->x));
  PetscCall(Correct(a, &a->components, stream->width, stream->x));
  PetscCall(Correct(a, &a->gradients, stream->width, stream->x));
  *coarse = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AuxiliaryUp(void *data, PETSC_UNUSED PetscBool wide, const RealStream *stream)
{
  const Auxiliary *a = (const Auxiliary *)data;

  PetscFunctionBegin;
  PetscCall(Correct(a, &a->components, stream->width, NULL));
  RunSweepUp(a, stream->width, stream->x);
  if (stream->consume) stream->consume(stream->context, 0, a->m, stream->x);
  PetscFunctionReturn(PETSC_SUCCESS);
}
