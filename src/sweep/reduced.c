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
static PetscErrorCode RunVerifyPanel(Run *run, PetscInt k, PetscInt first, Grade grades[])
{
  const PetscInt      sides = run->sweep->sides;
  const PetscComplex *coefficients[PANEL_WIDTH];
  Vec                 b[PANEL_WIDTH];
  double              norms[PANEL_WIDTH], weighted[PANEL_WIDTH];

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(Sweep_Verify, run->sweep, 0, 0, 0));
  for (PetscInt j = 0; j < run->panel.count; j++) {
    const PetscInt slot = (first + j) / sides, side = (first + j) % sides;

    coefficients[j] = RunCoefficients(run, k + slot);
    b[j]            = RunLoad(run, slot)->b[side];
  }
  PetscCall(PanelResiduals(&run->panel, coefficients, b, norms, weighted));
  for (PetscInt j = 0; j < run->panel.count; j++) {
    const PetscInt slot    = (first + j) / sides;
    Verdict        verdict = {.b = b[j], .rtol = run->sweep->results.rtol, .penalties = &run->penalties};

    PetscCall(VerdictBegin(&verdict));
    PetscCall(VerdictCompare(&verdict, run->x[first + j], norms[j], weighted[j]));
    GradeAdd(&grades[slot], VerdictRelative(&verdict), VerdictIsMet(&verdict));
  }
  PetscCall(PetscLogEventEnd(Sweep_Verify, run->sweep, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunSolveReduced(Run *run, PetscInt k, PetscInt n, Grade grades[])
{
  const Columns *basis = &run->model.basis;
  const PetscInt total = n * run->sweep->sides;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(Sweep_Form, run->sweep, 0, 0, 0));
  PetscCall(RunFindCoordinates(run, k, n));
  for (PetscInt slot = 0; grades && slot < n; slot++) grades[slot] = (Grade){0, PETSC_TRUE};
  for (PetscInt first = 0; first < total; first += PANEL_WIDTH) {
    PetscCall(PanelForm(&run->panel, basis, PetscMin(PANEL_WIDTH, total - first), run->y + first * basis->count, run->x + first));
    if (grades) PetscCall(RunVerifyPanel(run, k, first, grades));
  }
  PetscCall(PetscLogEventEnd(Sweep_Form, run->sweep, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}
