/* The reduced solutions of a batch of frequencies, and their true residuals. */
#include "sweep/sweepimpl.h"
#include "sys/collective.h"

/* Each frequency goes to one rank. That shares the work, and every rank then has exactly the same coordinates. */
PetscErrorCode RunFindCoordinates(Run *run, PetscInt k, PetscInt n)
{
  const PetscInt each = run->sweep->sides * run->model.basis.count;

  PetscFunctionBegin;
  for (PetscInt slot = 0; slot < n; slot++) PetscCall(RunFetchLoad(run, k + slot, slot));
  PetscCall(PetscArrayzero(run->y, n * each));
  for (PetscInt slot = run->rank; slot < n; slot += run->ranks) {
    double estimate;

    PetscCall(ModelSolve(&run->model, RunCoefficients(run, k + slot), RunLoad(run, slot)->sketches, run->y + slot * each, &estimate));
  }
  PetscCall(AllReduce(run->comm, run->y, (int)(2 * n * each), MPI_DOUBLE, MPI_SUM));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The panel holds the batch's solutions from `first` on. */
static PetscErrorCode RunVerifyPanel(Run *run, PetscInt k, PetscInt first, double residuals[])
{
  const PetscInt      sides = run->sweep->sides;
  const PetscComplex *coefficients[PANEL_WIDTH];
  Vec                 b[PANEL_WIDTH];
  double              norms[PANEL_WIDTH];

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(Sweep_Verify, run->sweep, 0, 0, 0));
  for (PetscInt j = 0; j < run->panel.count; j++) {
    const PetscInt slot = (first + j) / sides, side = (first + j) % sides;

    coefficients[j] = RunCoefficients(run, k + slot);
    b[j]            = RunLoad(run, slot)->b[side];
  }
  PetscCall(PanelResiduals(&run->panel, coefficients, b, norms));
  for (PetscInt j = 0; j < run->panel.count; j++) {
    const PetscInt slot = (first + j) / sides, side = (first + j) % sides;

    residuals[slot] = WorseResidual(residuals[slot], LoadRelative(RunLoad(run, slot), side, norms[j]));
  }
  PetscCall(PetscLogEventEnd(Sweep_Verify, run->sweep, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunSolveReduced(Run *run, PetscInt k, PetscInt n, double residuals[])
{
  const Columns *basis = &run->model.basis;
  const PetscInt total = n * run->sweep->sides;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(Sweep_Form, run->sweep, 0, 0, 0));
  PetscCall(RunFindCoordinates(run, k, n));
  if (residuals) PetscCall(PetscArrayzero(residuals, n));
  for (PetscInt first = 0; first < total; first += PANEL_WIDTH) {
    PetscCall(PanelForm(&run->panel, basis, PetscMin(PANEL_WIDTH, total - first), run->y + first * basis->count, run->x + first));
    if (residuals) PetscCall(RunVerifyPanel(run, k, first, residuals));
  }
  PetscCall(PetscLogEventEnd(Sweep_Form, run->sweep, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}
