/* The public functions that say what a sweep is to solve, and where the solutions go. */
#include "sweep/sweepimpl.h"
#include "sys/collective.h"

PetscErrorCode SweepBeginChange(TTSCSPSweep sweep)
{
  PetscFunctionBegin;
  PetscCheck(!sweep->running, PetscObjectComm((PetscObject)sweep), PETSC_ERR_ARG_WRONGSTATE,
             "The sweep is running: change it, solve it again or destroy it only after TTSCSPSweepSolve() has returned");
  PetscCall(SweepForgetResults(sweep));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Ranks with different lists would take different branches, and then wait for each other. This compares a hash of the bytes. */
static PetscErrorCode SweepCheckSameList(TTSCSPSweep sweep, PetscInt n, const void *list, size_t size, const char what[])
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)sweep);
  uint64_t       hash = (uint64_t)n;

  PetscFunctionBegin;
  for (size_t k = 0; list && n > 0 && k < (size_t)n * size; k++) hash = HashIndex(hash ^ ((const unsigned char *)list)[k]);
  int64_t extremes[] = {(int64_t)(hash >> 1), -(int64_t)(hash >> 1)};

  PetscCall(AllReduce(comm, extremes, 2, MPI_INT64_T, MPI_MAX));
  PetscCheck(extremes[0] == -extremes[1], comm, PETSC_ERR_ARG_WRONG, "The ranks gave different %s: give every rank all of them", what);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DampingCoefficient(PetscReal omega, PetscComplex *coefficient, PETSC_UNUSED void *context)
{
  *coefficient = PetscCMPLX(0, omega);
  return PETSC_SUCCESS;
}

static PetscErrorCode MassCoefficient(PetscReal omega, PetscComplex *coefficient, PETSC_UNUSED void *context)
{
  *coefficient = -omega * omega;
  return PETSC_SUCCESS;
}

/*@
  TTSCSPSweepSetMatrices - Makes the sweep's matrix K + i omega C - omega^2 M, in place of any earlier terms

  Collective

  Input Parameters:
+ sweep - the sweep
. K     - the stiffness, or `NULL`
. C     - the damping, or `NULL`
- M     - the mass, or `NULL`

  Level: beginner

  Note:
  Each may be complex, and have its own pattern. The sweep keeps references, and notices a change at the next `TTSCSPSweepSolve()`.

.seealso: `TTSCSPSweepAddTerm()`
@*/
PetscErrorCode TTSCSPSweepSetMatrices(TTSCSPSweep sweep, Mat K, Mat C, Mat M)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(sweep, TTSCSPSWEEP_CLASSID, 1);
  if (K) PetscValidHeaderSpecific(K, MAT_CLASSID, 2);
  if (C) PetscValidHeaderSpecific(C, MAT_CLASSID, 3);
  if (M) PetscValidHeaderSpecific(M, MAT_CLASSID, 4);
  const MPI_Comm comm = PetscObjectComm((PetscObject)sweep);

  PetscCall(SweepBeginChange(sweep));
  PetscCall(FamilyClear(&sweep->family));
  if (K) PetscCall(FamilyAdd(&sweep->family, comm, K, "K", NULL, NULL));
  if (C) PetscCall(FamilyAdd(&sweep->family, comm, C, "C", DampingCoefficient, NULL));
  if (M) PetscCall(FamilyAdd(&sweep->family, comm, M, "M", MassCoefficient, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TTSCSPSweepAddTerm - Adds a fixed matrix times any function of the frequency, such as a material law

  Collective

  Input Parameters:
+ sweep       - the sweep
. matrix      - an assembled matrix
. coefficient - the function, or `NULL` for 1. Every rank calls it once for each frequency, before the first solve.
- context     - its last argument

  Level: intermediate

.seealso: `TTSCSPSweepSetMatrices()`
@*/
PetscErrorCode TTSCSPSweepAddTerm(TTSCSPSweep sweep, Mat matrix, TTSCSPSweepCoefficientFn *coefficient, void *context)
{
  char name[32];

  PetscFunctionBegin;
  PetscValidHeaderSpecific(sweep, TTSCSPSWEEP_CLASSID, 1);
  PetscValidHeaderSpecific(matrix, MAT_CLASSID, 2);
  PetscCall(SweepBeginChange(sweep));
  PetscCall(PetscSNPrintf(name, sizeof(name), "term %" PetscInt_FMT, sweep->family.count));
  PetscCall(FamilyAdd(&sweep->family, PetscObjectComm((PetscObject)sweep), matrix, name, coefficient, context));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SweepForgetSides(TTSCSPSweep sweep)
{
  PetscFunctionBegin;
  for (PetscInt j = 0; sweep->b && j < sweep->sides; j++) PetscCall(VecDestroy(&sweep->b[j]));
  PetscCall(PetscFree(sweep->b));
  sweep->sides        = 0;
  sweep->sideFunction = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SweepCheckSideCount(TTSCSPSweep sweep, PetscInt n)
{
  PetscFunctionBegin;
  PetscCall(SweepCheckSameList(sweep, n, NULL, 0, "numbers of right-hand sides"));
  PetscCheck(n > 0, PetscObjectComm((PetscObject)sweep), PETSC_ERR_ARG_OUTOFRANGE,
             "A sweep needs at least one right-hand side, not %" PetscInt_FMT, n);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  TTSCSPSweepSetRightHandSides - Gives right-hand sides that are the same at every frequency

  Collective

  Input Parameters:
+ sweep - the sweep
. n     - their number
- b     - the vectors, of which the sweep keeps references

  Level: beginner

.seealso: `TTSCSPSweepSetRightHandSideFunction()`
@*/
PetscErrorCode TTSCSPSweepSetRightHandSides(TTSCSPSweep sweep, PetscInt n, const Vec b[])
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(sweep, TTSCSPSWEEP_CLASSID, 1);
  PetscCall(SweepCheckSideCount(sweep, n));
  PetscAssertPointer(b, 3);
  for (PetscInt j = 0; j < n; j++) PetscValidHeaderSpecific(b[j], VEC_CLASSID, 3);
  PetscCall(SweepBeginChange(sweep));
  for (PetscInt j = 0; j < n; j++) PetscCall(PetscObjectReference((PetscObject)b[j]));
  PetscCall(SweepForgetSides(sweep));
  PetscCall(PetscMalloc1(n, &sweep->b));
  PetscCall(PetscArraycpy(sweep->b, b, n));
  sweep->sides = n;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TTSCSPSweepSetRightHandSideFunction - Gives right-hand sides that depend on the frequency

  Collective

  Input Parameters:
+ sweep    - the sweep
. n        - their number
. function - fills and assembles n vectors, which come to it zeroed. All ranks call it together.
- context  - its last argument

  Level: intermediate

  Note:
  The function is called a few times for each frequency, in any order, and must give the same vectors each time.

.seealso: `TTSCSPSweepSetRightHandSides()`
@*/
PetscErrorCode TTSCSPSweepSetRightHandSideFunction(TTSCSPSweep sweep, PetscInt n, TTSCSPSweepRightHandSideFn *function, void *context)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(sweep, TTSCSPSWEEP_CLASSID, 1);
  PetscCall(SweepCheckSideCount(sweep, n));
  PetscCheck(function, PetscObjectComm((PetscObject)sweep), PETSC_ERR_ARG_NULL,
             "The function is NULL: give one, or give fixed vectors to TTSCSPSweepSetRightHandSides()");
  PetscCall(SweepBeginChange(sweep));
  PetscCall(SweepForgetSides(sweep));
  sweep->sides        = n;
  sweep->sideFunction = function;
  sweep->sideContext  = context;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  TTSCSPSweepSetFrequencies - Gives the frequencies

  Collective

  Input Parameters:
+ sweep - the sweep
. n     - their number
- omega - the same list on every rank, which is copied

  Level: beginner

  Note:
  Any order works. A band is a stretch of the list, so a sweep that needs several bands is quickest with a sorted one.

.seealso: `TTSCSPSweepSolve()`
@*/
PetscErrorCode TTSCSPSweepSetFrequencies(TTSCSPSweep sweep, PetscInt n, const PetscReal omega[])
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(sweep, TTSCSPSWEEP_CLASSID, 1);
  const MPI_Comm comm = PetscObjectComm((PetscObject)sweep);

  PetscCall(SweepCheckSameList(sweep, n, omega, sizeof(*omega), "frequencies"));
  PetscCheck(n > 0 && omega, comm, PETSC_ERR_ARG_OUTOFRANGE, "The list of frequencies is empty: give at least one");
  for (PetscInt k = 0; k < n; k++)
    PetscCheck(isfinite(omega[k]), comm, PETSC_ERR_ARG_OUTOFRANGE,
               "Frequency %" PetscInt_FMT " (counting from 0) is infinite or not a number: check the list", k);
  PetscCall(SweepBeginChange(sweep));
  PetscCall(PetscFree(sweep->omega));
  PetscCall(PetscMalloc1(n, &sweep->omega));
  PetscCall(PetscArraycpy(sweep->omega, omega, n));
  sweep->frequencies = n;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TTSCSPSweepSetSolutionFunction - Gives a function that takes the solutions, one frequency at a time

  Logically Collective

  Input Parameters:
+ sweep    - the sweep
. function - gets a vector for each right-hand side, or `NULL` for no function. All ranks call it together.
- context  - its last argument

  Level: beginner

  Note:
  It is called once for each frequency, in the list's order. The vectors are reused after it returns. A frequency that has failed comes
  too, so ask `TTSCSPSweepGetResult()`. An error from the function ends the sweep.

.seealso: `TTSCSPSweepSetOutputs()`
@*/
PetscErrorCode TTSCSPSweepSetSolutionFunction(TTSCSPSweep sweep, TTSCSPSweepSolutionFn *function, void *context)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(sweep, TTSCSPSWEEP_CLASSID, 1);
  PetscCall(SweepBeginChange(sweep));
  sweep->solutionFunction = function;
  sweep->solutionContext  = context;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  TTSCSPSweepSetOutputs - Chooses unknowns whose values are kept at every frequency

  Collective

  Input Parameters:
+ sweep - the sweep
. n     - their number, which may be 0
- rows  - their global numbers, counting from 0; the same list on every rank, which is copied

  Level: beginner

.seealso: `TTSCSPSweepGetOutputs()`, `TTSCSPSweepSetSolutionFunction()`
@*/
PetscErrorCode TTSCSPSweepSetOutputs(TTSCSPSweep sweep, PetscInt n, const PetscInt rows[])
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(sweep, TTSCSPSWEEP_CLASSID, 1);
  PetscCall(SweepCheckSameList(sweep, n, rows, sizeof(*rows), "outputs"));
  PetscCheck(n == 0 || (n > 0 && rows), PetscObjectComm((PetscObject)sweep), PETSC_ERR_ARG_OUTOFRANGE,
             "The outputs need a list of rows and its length, which cannot be negative");
  PetscCall(SweepBeginChange(sweep));
  PetscCall(MatDestroy(&sweep->outputWeights));
  PetscCall(PetscFree(sweep->outputRows));
  PetscCall(PetscMalloc1(n, &sweep->outputRows));
  PetscCall(PetscArraycpy(sweep->outputRows, rows, n));
  sweep->outputs = n;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  TTSCSPSweepSetOutputWeights - Chooses weighted sums of the unknowns, as of a port or a microphone, to be kept at every frequency

  Collective

  Input Parameters:
+ sweep   - the sweep
- weights - a row for each output, which weights the unknowns without conjugation; or `NULL` for no outputs

  Level: beginner

  Notes:
  Its columns are shared among the ranks as the unknowns are. With real scalars it is in the interlaced real form, as the terms are.
  It takes the place of what `TTSCSPSweepSetOutputs()` chose.

.seealso: `TTSCSPSweepGetOutputs()`, `TTSCSPSweepSetOutputs()`
@*/
PetscErrorCode TTSCSPSweepSetOutputWeights(TTSCSPSweep sweep, Mat weights)
{
  PetscBool   same = PETSC_FALSE;
  PetscLayout rows;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(sweep, TTSCSPSWEEP_CLASSID, 1);
  const MPI_Comm comm = PetscObjectComm((PetscObject)sweep);

  if (!weights) {
    PetscCall(TTSCSPSweepSetOutputs(sweep, 0, NULL));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscValidHeaderSpecific(weights, MAT_CLASSID, 2);
  PetscCall(SameRanks(comm, PetscObjectComm((PetscObject)weights), &same));
  PetscCheck(same, comm, PETSC_ERR_ARG_NOTSAMECOMM, "The weights are on other ranks than the sweep: create both on one communicator");
  PetscCall(MatGetLayouts(weights, &rows, NULL));
  PetscCheck(rows->range, comm, PETSC_ERR_ARG_WRONGSTATE, "The weights have no entries yet: assemble them before the sweep");
  PetscCheck(!REAL_SCALARS || rows->N % 2 == 0, comm, PETSC_ERR_ARG_SIZ,
             "The weights have an odd number of rows: with real scalars each output takes two");
  PetscCall(SweepBeginChange(sweep));
  PetscCall(PetscObjectReference((PetscObject)weights));
  PetscCall(MatDestroy(&sweep->outputWeights));
  PetscCall(PetscFree(sweep->outputRows));
  sweep->outputWeights = weights;
  sweep->outputs       = rows->N / SCALARS_PER_PAIR;
  PetscFunctionReturn(PETSC_SUCCESS);
}
