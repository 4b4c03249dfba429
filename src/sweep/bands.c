/* Goes through the frequencies in order, a band at a time: by a basis where that pays, and else by a plain loop. */
#include "sweep/sweepimpl.h"

/* A sample is solved more accurately than a plain loop's solve, so a basis does not pay where this share of a band needs one. */
static const double USELESS_SHARE = 0.75;

static PetscErrorCode RunPlainLoop(Run *run, PetscInt first, PetscInt end)
{
  PetscFunctionBegin;
  for (PetscInt k = first; k < end; k++) {
    Grade grade = {0};

    PetscCall(RunFetchLoad(run, k, 0));
    for (PetscInt j = 0; j < run->sweep->sides; j++) PetscCall(VecZeroEntries(run->x[j]));
    PetscCall(RunSolveInFull(run, k, 0, PETSC_FALSE, &grade));
    PetscCall(RunHandOver(run, 0, grade));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only the true residual decides here. A frequency that misses the tolerance gets a full solve, unless one has already failed there. */
static PetscErrorCode RunDeliverBand(Run *run, PetscInt first, PetscInt end)
{
  const Results *results = &run->sweep->results;

  PetscFunctionBegin;
  for (PetscInt k = first; k < end;) {
    const PetscInt n = PetscMin(run->batch, end - k), size = run->model.basis.count;
    Grade          grades[PANEL_WIDTH];

    PetscCall(RunSolveReduced(run, k, n, grades));
    for (PetscInt slot = 0; slot < n; slot++, k++) {
      if (!grades[slot].passed && !results->records[k].missed) {
        const PetscBool sample = ModelHasRoom(&run->model) && k + 1 < end ? PETSC_TRUE : PETSC_FALSE;

        if (run->model.basis.count > size) break; /* the basis has grown since this batch was formed, and may now be enough */
        PetscCall(RunSolveInFull(run, k, slot, sample, &grades[slot]));
      }
      PetscCall(RunHandOver(run, slot, grades[slot]));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first band tries for all the frequencies. Each later one takes its width from the one before. */
PetscErrorCode RunAllBands(Run *run)
{
  const PetscInt total   = run->sweep->frequencies;
  Results       *results = &run->sweep->results;
  int64_t        width = total, pause = 0;

  PetscFunctionBegin;
  if (!run->model.capacity) PetscCall(RunPlainLoop(run, 0, total));
  while (results->finished < total) {
    const PetscInt first = results->finished, left = total - first;
    PetscInt       end = first + (PetscInt)(left / ((left + width - 1) / width)), solved = 0; /* the bands left are made equal */

    results->bands++;
    PetscCall(RunSearchBand(run, first, &end));
    PetscCall(RunDeliverBand(run, first, end));
    for (PetscInt k = first; k < end; k++) solved += results->records[k].solved ? 1 : 0;
    width = end - first;
    if (2 * run->model.basis.count <= run->model.capacity) width *= 2;
    else if ((double)solved < USELESS_SHARE * (double)width) pause = 0;
    else {
      /* The loop runs twice as far after each basis that was of no use, so that trying again costs little in all. */
      pause = 2 * PetscMax(pause, width);
      PetscCall(RunPlainLoop(run, end, (PetscInt)PetscMin(end + pause, total)));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
