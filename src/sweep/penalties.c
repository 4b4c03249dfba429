/* The heavy rows of a sweep's matrices. A full solve finds them for itself. The reduced solutions are many and have no assembled matrix,
   so for them the rows are found once, at the frequencies where each term is at its weakest and its strongest. */
#include "sweep/sweepimpl.h"

/* Pins whose size changes by more than this over the sweep get no fixed weights. Their rows then count in full, which is never wrong. */
static const double STEADY = 4;

static PetscInt RunExtremeFrequency(const Run *run, PetscInt term, int sign)
{
  PetscInt best = 0;

  for (PetscInt k = 1; k < run->sweep->frequencies; k++) {
    if (sign * cabs(RunCoefficients(run, k)[term]) > sign * cabs(RunCoefficients(run, best)[term])) best = k;
  }
  return best;
}

/* Keeps the strictest of the findings, which is the one with the least ordinary size, and gives its frequency. */
static PetscErrorCode RunProbePenalties(Run *run, PetscInt *kept, PetscBool *steady)
{
  Family    *family = &run->sweep->family;
  Penalties *best   = &run->penalties;
  PetscInt  *probes, n = 2 * family->count;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(n, &probes));
  for (PetscInt j = 0; j < n; j++) probes[j] = RunExtremeFrequency(run, j / 2, j % 2 ? 1 : -1);
  PetscCall(PetscSortRemoveDupsInt(&n, probes));
  *steady = PETSC_TRUE;
  for (PetscInt j = 0; j < n; j++) {
    Penalties found = {0};

    PetscCall(FamilyAssemble(family, RunCoefficients(run, probes[j])));
    PetscCall(PenaltiesFind(&found, family->A, PETSC_FALSE, PETSC_TRUE));
    if (j && (found.total != best->total || found.heaviest > STEADY * best->heaviest || best->heaviest > STEADY * found.heaviest))
      *steady = PETSC_FALSE;
    if (found.total && (!best->total || found.ordinary < best->ordinary)) {
      PetscCall(PenaltiesReset(best));
      *best = found;
      *kept = probes[j];
    } else PetscCall(PenaltiesReset(&found));
  }
  PetscCall(PetscFree(probes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunFindPenalties(Run *run)
{
  Family   *family = &run->sweep->family;
  PetscInt  k      = 0;
  PetscBool steady = PETSC_FALSE, swamped = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(RunProbePenalties(run, &k, &steady));
  if (!run->penalties.total || !steady) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RunFetchLoad(run, k, 0));
  for (PetscInt j = 0; j < run->sweep->sides && !swamped; j++) {
    Verdict verdict = {.b = run->loads->b[j], .penalties = &run->penalties};

    PetscCall(VerdictBegin(&verdict));
    PetscCall(VerdictCompare(&verdict, NULL, 0, 0));
    swamped = verdict.swamped;
  }
  if (!swamped) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FamilyAssemble(family, RunCoefficients(run, k)));
  PetscCall(PenaltiesFindPins(&run->penalties, family->A, PETSC_FALSE));
  if (!PenaltiesHaveWeights(&run->penalties)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(run->model.basis.rows + 1, &run->weights));
  for (PetscInt i = 0; i < run->model.basis.rows; i++) run->weights[i] = PenaltiesWeight(&run->penalties, SCALARS_PER_PAIR * i);
  run->model.weights = run->panel.weights = run->weights;
  PetscCall(ModelSketch(&run->model, run->sweep->sides, run->loads->b, run->loads->sketches));
  PetscFunctionReturn(PETSC_SUCCESS);
}
