/* The work space of a run, whose size does not depend on the number of frequencies, but for a few numbers each. */
#include "sweep/sweepimpl.h"
#include "factor/budget.h"
#include "sys/collective.h"

/* A full solve, with its set-up, takes at least as long for each nonzero as this many operations in a small dense factorization. */
static const double SOLVE_COST_PER_NONZERO = 5000;
/* The default limit keeps a reduced solve under this share of a full one, so that a basis that turns out useless costs little. */
static const double REDUCED_SHARE = 0.25;
enum {
  /* The default limit has room for 80 full solves, which is some dozens of resonances. */
  DEFAULT_LIMIT = 160,
  /* With many right-hand sides it has room for 24 full solves, up to a size at which the basis would outweigh a factorization. */
  DEFAULT_LIMIT_PER_SIDE = 48,
  LARGEST_DEFAULT_LIMIT  = 768,
  /* A reduced solve of this size takes well under a millisecond, so even the smallest system may have it. */
  SMALLEST_DEFAULT_LIMIT = 48,
  /* Two frequencies leave nothing between them to interpolate. */
  FEWEST_FREQUENCIES = 3
};

static PetscInt RunChooseLimit(const Run *run)
{
  PetscInt limit =
      PetscClipInterval(DEFAULT_LIMIT_PER_SIDE * PetscMin(run->sweep->sides, LARGEST_DEFAULT_LIMIT), DEFAULT_LIMIT, LARGEST_DEFAULT_LIMIT);

  if (run->sweep->limit != PETSC_DECIDE) return run->sweep->limit;
  while (limit > SMALLEST_DEFAULT_LIMIT && ModelSolveCost(limit) > REDUCED_SHARE * run->solveCost) limit--;
  return limit;
}

static PetscErrorCode RunCreateVectors(Run *run)
{
  const PetscInt sides = run->sweep->sides, loads = run->sweep->b ? 1 : run->batch;
  Vec            model;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(run->sweep->family.A, &model, NULL));
  PetscCall(VecDuplicateVecs(model, run->batch * sides, &run->x));
  PetscCall(PetscCalloc1(loads, &run->loads));
  for (; run->loadCount < loads; run->loadCount++) {
    Load *load = &run->loads[run->loadCount];

    PetscCall(VecDuplicateVecs(model, sides, &load->b));
    PetscCall(PetscCalloc1(sides, &load->scales));
    if (run->model.capacity) PetscCall(PetscMalloc1(sides * run->model.length, &load->sketches));
  }
  PetscCall(VecDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunCreate(TTSCSPSweep sweep, Run *run)
{
  const Family *family  = &sweep->family;
  Results      *results = &sweep->results;
  PetscInt      unknowns;

  PetscFunctionBegin;
  run->sweep = sweep;
  run->comm  = PetscObjectComm((PetscObject)sweep);
  PetscCallMPI(MPI_Comm_rank(run->comm, &run->rank));
  PetscCallMPI(MPI_Comm_size(run->comm, &run->ranks));
  PetscCall(RunEvaluateCoefficients(run));
  PetscCall(MemoryReserveForBLAS(run->comm));
  PetscCall(PetscCalloc1(sweep->frequencies, &results->records));
  PetscCall(PetscCalloc1((size_t)sweep->frequencies * (size_t)sweep->sides * (size_t)sweep->outputs, &results->outputs));
  PetscCall(MatGetSize(family->A, &unknowns, NULL));
  unknowns /= SCALARS_PER_PAIR;
  run->batch = PetscClipInterval(PANEL_WIDTH / sweep->sides, 1, sweep->frequencies);
  /* A full solve is shared among all the ranks, and the reduced solves of a batch go to one rank each. */
  run->solveCost = SOLVE_COST_PER_NONZERO * family->nonzeros * (double)sweep->sides * PetscMin(1.0, (double)run->batch / run->ranks);
  results->limit = RunChooseLimit(run);
  if (results->limit / 2 >= sweep->sides && sweep->frequencies >= FEWEST_FREQUENCIES) {
    /* A basis has no more vectors than there are unknowns, but new ones need a place before they are found to be dependent. */
    const PetscInt capacity = PetscMin(results->limit - 2 * sweep->sides, unknowns) + 2 * sweep->sides;

    PetscCall(ModelCreate(family, capacity, sweep->sides, &run->model));
    PetscCall(PanelCreate(family, &run->panel));
    PetscCall(PetscMalloc1(run->batch * sweep->sides * capacity, &run->y));
  } else run->batch = 1;
  PetscCall(RunCreateVectors(run));
  if (run->model.capacity) PetscCall(RunFindPenalties(run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunDestroy(Run *run)
{
  const PetscInt sides = run->sweep->sides;

  PetscFunctionBegin;
  for (PetscInt slot = 0; slot < run->loadCount; slot++) {
    PetscCall(VecDestroyVecs(sides, &run->loads[slot].b));
    PetscCall(PetscFree(run->loads[slot].scales));
    PetscCall(PetscFree(run->loads[slot].sketches));
  }
  PetscCall(PetscFree(run->loads));
  PetscCall(VecDestroyVecs(run->batch * sides, &run->x));
  PetscCall(PenaltiesReset(&run->penalties));
  PetscCall(PetscFree(run->weights));
  PetscCall(PetscFree(run->y));
  PetscCall(PetscFree(run->coefficients));
  PetscCall(PetscFree(run->candidateSketches));
  PetscCall(ModelDestroy(&run->model));
  PetscCall(PanelDestroy(&run->panel));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The work space is freed after an error too, so that a program that catches the error can use the sweep again. */
PetscErrorCode SweepRun(TTSCSPSweep sweep)
{
  Run run = {0};

  PetscFunctionBegin;
  sweep->running      = PETSC_TRUE;
  PetscErrorCode code = RunCreate(sweep, &run);

  if (!code) code = RunAllBands(&run);
  sweep->running = PETSC_FALSE;
  PetscCall(RunDestroy(&run));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
