/* What a sweep has found: how it is recorded, and the functions that give it. */
#include "sweep/sweepimpl.h"
#include "sys/pairvec.h"
#include <float.h>

PetscErrorCode SweepForgetResults(TTSCSPSweep sweep)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(sweep->results.records));
  PetscCall(PetscFree(sweep->results.outputs));
  PetscCall(PetscMemzero(&sweep->results, sizeof(sweep->results)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscComplex *SweepOutputsAt(TTSCSPSweep sweep, PetscInt k)
{
  return sweep->outputs ? sweep->results.outputs + (size_t)k * (size_t)sweep->sides * (size_t)sweep->outputs : NULL;
}

/* Each of these writes this rank's share of the outputs. */
static PetscErrorCode SweepPickOutputs(TTSCSPSweep sweep, Vec x, PetscComplex outputs[])
{
  const PetscScalar *values;
  PetscInt           first, end;

  PetscFunctionBegin;
  PetscCall(PairVecGetRange(x, &first, &end));
  PetscCall(VecGetArrayRead(x, &values));
  for (PetscInt i = 0; i < sweep->outputs; i++) {
    if (sweep->outputRows[i] >= first && sweep->outputRows[i] < end)
      outputs[i] = ((const PetscComplex *)values)[sweep->outputRows[i] - first];
  }
  PetscCall(VecRestoreArrayRead(x, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SweepWeighOutputs(TTSCSPSweep sweep, Vec x, PetscComplex outputs[])
{
  const PetscScalar *values;
  PetscInt           first, end;
  Vec                sums;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(sweep->outputWeights, NULL, &sums));
  PetscCall(MatMult(sweep->outputWeights, x, sums));
  PetscCall(VecGetOwnershipRange(sums, &first, &end));
  PetscCall(VecGetArrayRead(sums, &values));
  PetscCall(PetscArraycpy((PetscScalar *)outputs + first, values, end - first));
  PetscCall(VecRestoreArrayRead(sums, &values));
  PetscCall(VecDestroy(&sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SweepKeepOutputs(TTSCSPSweep sweep, PetscInt k, const Vec x[])
{
  PetscComplex *outputs = SweepOutputsAt(sweep, k);

  PetscFunctionBegin;
  if (!outputs) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt j = 0; j < sweep->sides; j++, outputs += sweep->outputs) {
    PetscCall((sweep->outputWeights ? SweepWeighOutputs : SweepPickOutputs)(sweep, x[j], outputs));
    PetscCall(AllReduce(PetscObjectComm((PetscObject)sweep), outputs, (int)sweep->outputs, MPIU_COMPLEX, MPIU_SUM));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SweepExplainFailure(TTSCSPSweep sweep, PetscInt k)
{
  Results      *results = &sweep->results;
  const Record *record  = &results->records[k];
  const char   *cause   = "The matrix may be singular there, or too ill-conditioned for this tolerance: add damping, leave that frequency "
                          "out, or raise -ksp_rtol";

  PetscFunctionBegin;
  if (results->cause[0] && results->causeAt == k) cause = results->cause;
  else if (record->reason == KSP_DIVERGED_ITS)
    cause = "Unless the matrix is singular there, raise -ksp_max_it or choose a stronger preconditioner";
  if (record->grade.residual <= results->rtol)
    PetscCall(PetscSNPrintf(results->failure, sizeof(results->failure), "At omega = %.7g the solve failed (%s). %s",
                            (double)sweep->omega[k], KSPConvergedReasons[record->reason], cause));
  else
    PetscCall(PetscSNPrintf(results->failure, sizeof(results->failure),
                            "At omega = %.7g the true residual %.2e misses the tolerance %.2e (%s). %s", (double)sweep->omega[k],
                            record->grade.residual, results->rtol, KSPConvergedReasons[record->reason], cause));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunHandOver(Run *run, PetscInt slot, Grade grade)
{
  const TTSCSPSweep sweep   = run->sweep;
  Results          *results = &sweep->results;
  const PetscInt    k       = results->finished;
  const Vec        *x       = run->x + slot * sweep->sides;

  PetscFunctionBegin;
  for (PetscInt j = 0; j < sweep->sides; j++) {
    const double scale = RunLoad(run, slot)->scales[j];
    PetscReal    largest;

    PetscCall(VecScale(x[j], scale));
    if (abs(ilogb(scale)) < DBL_MAX_EXP / 2) continue;
    /* Under so extreme a scale the solution may have overflowed, or lost its digits to underflow. */
    PetscCall(VecNorm(x[j], NORM_INFINITY, &largest));
    if (!isfinite(largest) || largest < DBL_MIN / DBL_EPSILON) GradeAdd(&grade, INFINITY, 0);
  }
  results->records[k].grade = grade;
  if (!grade.passed && !results->failed++) PetscCall(SweepExplainFailure(sweep, k));
  PetscCall(SweepKeepOutputs(sweep, k, x));
  results->finished++;
  PetscCall(RunCallSolutionFunction(run, k, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SweepCheckFinished(TTSCSPSweep sweep, PetscInt index)
{
  PetscFunctionBegin;
  PetscCheck(index >= 0 && index < sweep->results.finished, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "Frequency %" PetscInt_FMT " has no result: the sweep has finished %" PetscInt_FMT
             ", counted from 0. Call TTSCSPSweepSolve() first",
             index, sweep->results.finished);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  TTSCSPSweepGetResult - Tells how one frequency went

  Not Collective

  Input Parameters:
+ sweep - the sweep
- index - the frequency's place in the list; inside the solution function, the present one or an earlier one

  Output Parameters:
+ converged  - whether every right-hand side meets the tolerance there
. residual   - the largest |b - Ax| / |b|, recomputed from the solutions
. full       - whether it had a full solve
- iterations - the `KSP`'s iterations there

  Level: beginner

  Note:
  Pass `NULL` for what you do not need.

.seealso: `TTSCSPSweepSolve()`, `TTSCSPSweepGetCounts()`
@*/
PetscErrorCode TTSCSPSweepGetResult(TTSCSPSweep sweep, PetscInt index, PetscBool *converged, PetscReal *residual, PetscBool *full,
                                    PetscInt *iterations)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(sweep, TTSCSPSWEEP_CLASSID, 1);
  PetscCall(SweepCheckFinished(sweep, index));
  const Record *record = &sweep->results.records[index];

  if (converged) *converged = record->grade.passed;
  if (residual) *residual = record->grade.residual;
  if (full) *full = record->solved;
  if (iterations) *iterations = record->iterations;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TTSCSPSweepGetOutputs - Gives the chosen unknowns at one frequency

  Not Collective

  Input Parameters:
+ sweep - the sweep
- index - the frequency's place in the list

  Output Parameter:
. values - the chosen unknowns for the first right-hand side, then for the second, and so on. Every rank has them all. They belong to the
           sweep, and last until it is changed or solved again.

  Level: beginner

.seealso: `TTSCSPSweepSetOutputs()`
@*/
PetscErrorCode TTSCSPSweepGetOutputs(TTSCSPSweep sweep, PetscInt index, const PetscComplex *values[])
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(sweep, TTSCSPSWEEP_CLASSID, 1);
  PetscAssertPointer(values, 3);
  PetscCall(SweepCheckFinished(sweep, index));
  *values = SweepOutputsAt(sweep, index);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  TTSCSPSweepGetCounts - Gives the totals of the last run, or of the present one so far

  Not Collective

  Input Parameter:
. sweep - the sweep

  Output Parameters:
+ failed - the frequencies that miss the tolerance
. solves - the full solves, each of which covers all right-hand sides
. bands  - the bands that had a basis of their own
- basis  - the real vectors in the largest basis

  Level: beginner

  Note:
  Pass `NULL` for what you do not need.

.seealso: `TTSCSPSweepGetResult()`, `TTSCSPSweepGetFailureMessage()`
@*/
PetscErrorCode TTSCSPSweepGetCounts(TTSCSPSweep sweep, PetscInt *failed, PetscInt *solves, PetscInt *bands, PetscInt *basis)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(sweep, TTSCSPSWEEP_CLASSID, 1);
  if (failed) *failed = sweep->results.failed;
  if (solves) *solves = sweep->results.solves;
  if (bands) *bands = sweep->results.bands;
  if (basis) *basis = sweep->results.largestBasis;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TTSCSPSweepGetFailureMessage - Tells why the first frequency that failed did so, and what to do about it

  Not Collective

  Input Parameter:
. sweep - the sweep

  Output Parameter:
. message - the text, which belongs to the sweep, or `NULL` where none has failed

  Level: beginner

.seealso: `TTSCSPSweepGetCounts()`
@*/
PetscErrorCode TTSCSPSweepGetFailureMessage(TTSCSPSweep sweep, const char *message[])
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(sweep, TTSCSPSWEEP_CLASSID, 1);
  PetscAssertPointer(message, 2);
  *message = sweep->results.failed ? sweep->results.failure : NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}
