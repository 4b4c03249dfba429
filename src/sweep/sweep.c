/* The life cycle of a TTSCSPSweep. */
#include "sweep/sweepimpl.h"
#include "sys/collective.h"

PetscClassId  TTSCSPSWEEP_CLASSID;
PetscLogEvent Sweep_Solve, Sweep_SetUp, Sweep_Full, Sweep_Basis, Sweep_Search, Sweep_Form, Sweep_Verify;

static PetscBool registered = PETSC_FALSE;

static PetscErrorCode SweepForgetClass(void)
{
  registered = PETSC_FALSE;
  return PETSC_SUCCESS;
}

static PetscErrorCode SweepRegisterClass(void)
{
  PetscFunctionBegin;
  if (registered) PetscFunctionReturn(PETSC_SUCCESS);
  registered = PETSC_TRUE;
  PetscCall(PetscClassIdRegister("Frequency Sweep", &TTSCSPSWEEP_CLASSID));
  PetscCall(PetscLogEventRegister("SweepSolve", TTSCSPSWEEP_CLASSID, &Sweep_Solve));
  PetscCall(PetscLogEventRegister("SweepSetUp", TTSCSPSWEEP_CLASSID, &Sweep_SetUp));
  PetscCall(PetscLogEventRegister("SweepFullSolve", TTSCSPSWEEP_CLASSID, &Sweep_Full));
  PetscCall(PetscLogEventRegister("SweepBasis", TTSCSPSWEEP_CLASSID, &Sweep_Basis));
  PetscCall(PetscLogEventRegister("SweepSearch", TTSCSPSWEEP_CLASSID, &Sweep_Search));
  PetscCall(PetscLogEventRegister("SweepForm", TTSCSPSWEEP_CLASSID, &Sweep_Form));
  PetscCall(PetscLogEventRegister("SweepVerify", TTSCSPSWEEP_CLASSID, &Sweep_Verify));
  PetscCall(PetscRegisterFinalize(SweepForgetClass));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  TTSCSPSweepCreate - Creates a sweep, which solves A(omega) x = b(omega) at many frequencies for the price of a few solves

  Collective

  Input Parameter:
. comm - the communicator of the matrices

  Output Parameter:
. sweep - the new sweep

  Level: beginner

  Note:
  A(omega) is a sum of fixed matrices times functions of omega. The sweep solves in full at a few frequencies, and combines those
  solutions at the others. It recomputes b - Ax at every frequency.

.seealso: `TTSCSPSweepSetMatrices()`, `TTSCSPSweepSetRightHandSides()`, `TTSCSPSweepSetFrequencies()`, `TTSCSPSweepSolve()`
@*/
PetscErrorCode TTSCSPSweepCreate(MPI_Comm comm, TTSCSPSweep *sweep)
{
  const PetscErrorCode mismatch = TTSCSPInitializePackage(); /* with another PETSc, not even PetscFunctionBegin is safe */
  TTSCSPSweep          created;

  if (mismatch) return mismatch;
  PetscFunctionBegin;
  PetscAssertPointer(sweep, 2);
  PetscCall(SweepRegisterClass());
  PetscCall(
      PetscHeaderCreate(created, TTSCSPSWEEP_CLASSID, "TTSCSPSweep", "Frequency sweep", "KSP", comm, TTSCSPSweepDestroy, TTSCSPSweepView));
  created->limit = PETSC_DECIDE;
  PetscCall(SweepCreateKSP(created));
  *sweep = created;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A KSP keeps work vectors, so it must be reset before it takes a matrix of another size. */
static PetscErrorCode SweepGiveMatrix(TTSCSPSweep sweep)
{
  PetscBool   set, same = PETSC_TRUE;
  PetscLayout before, now;
  Mat         earlier;

  PetscFunctionBegin;
  PetscCall(KSPGetOperatorsSet(sweep->ksp, &set, NULL));
  if (set) {
    PetscCall(KSPGetOperators(sweep->ksp, &earlier, NULL));
    PetscCall(MatGetLayouts(earlier, &before, NULL));
    PetscCall(MatGetLayouts(sweep->family.A, &now, NULL));
    PetscCall(PetscLayoutCompare(before, now, &same));
  }
  if (!same) PetscCall(KSPReset(sweep->ksp));
  PetscCall(KSPSetOperators(sweep->ksp, sweep->family.A, sweep->family.A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  TTSCSPSweepSetUp - Checks the matrices, and gives the `KSP` the one matrix that will hold their sum at each frequency

  Collective

  Input Parameter:
. sweep - the sweep

  Level: advanced

  Note:
  `TTSCSPSweepSolve()` calls this. Call it yourself to reach that matrix through `KSPGetOperators()`, as for `MatSetNullSpace()`. It
  takes its block size and its near-null space from the first term that has one.

.seealso: `TTSCSPSweepGetKSP()`
@*/
PetscErrorCode TTSCSPSweepSetUp(TTSCSPSweep sweep)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(sweep, TTSCSPSWEEP_CLASSID, 1);
  PetscCall(SweepBeginChange(sweep));
  PetscCheck(sweep->family.count, PetscObjectComm((PetscObject)sweep), PETSC_ERR_ARG_WRONGSTATE,
             "The sweep has no matrix: call TTSCSPSweepSetMatrices() or TTSCSPSweepAddTerm()");
  PetscCall(PetscLogEventBegin(Sweep_SetUp, sweep, 0, 0, 0));
  PetscCall(FamilySetUp(&sweep->family));
  PetscCall(SweepGiveMatrix(sweep));
  PetscCall(SweepChooseMethod(sweep));
  PetscCall(PetscLogEventEnd(Sweep_SetUp, sweep, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SweepCheckInputs(TTSCSPSweep sweep)
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)sweep);
  PetscLayout    rows, layout;

  PetscFunctionBegin;
  PetscCheck(sweep->frequencies, comm, PETSC_ERR_ARG_WRONGSTATE, "The sweep has no frequencies: call TTSCSPSweepSetFrequencies()");
  PetscCheck(sweep->sides, comm, PETSC_ERR_ARG_WRONGSTATE, "The sweep has no right-hand side: call TTSCSPSweepSetRightHandSides()");
  PetscCall(MatGetLayouts(sweep->family.A, &rows, NULL));
  for (PetscInt j = 0; sweep->b && j < sweep->sides; j++) {
    PetscBool same = PETSC_FALSE;

    PetscCall(VecGetLayout(sweep->b[j], &layout));
    PetscCall(SameRanks(comm, PetscObjectComm((PetscObject)sweep->b[j]), &same));
    if (same) PetscCall(PetscLayoutCompare(rows, layout, &same));
    PetscCheck(same, comm, PETSC_ERR_ARG_SIZ,
               "Right-hand side %" PetscInt_FMT " (counting from 0) has %" PetscInt_FMT " rows: it needs the matrices' %" PetscInt_FMT
               ", shared among the ranks in the same way, as from MatCreateVecs()",
               j, layout->N, rows->N);
  }
  if (sweep->outputWeights) {
    PetscBool same = PETSC_FALSE;

    PetscCall(MatGetLayouts(sweep->outputWeights, NULL, &layout));
    PetscCall(PetscLayoutCompare(rows, layout, &same));
    PetscCheck(same, comm, PETSC_ERR_ARG_SIZ,
               "The weights have %" PetscInt_FMT " columns: they need one for each of the matrices' %" PetscInt_FMT
               " rows, shared among the ranks in the same way",
               layout->N, rows->N);
  }
  for (PetscInt i = 0; sweep->outputRows && i < sweep->outputs; i++)
    PetscCheck(sweep->outputRows[i] >= 0 && sweep->outputRows[i] < rows->N / SCALARS_PER_PAIR, comm, PETSC_ERR_ARG_OUTOFRANGE,
               "The output %" PetscInt_FMT " is not an unknown: give numbers from 0 to %" PetscInt_FMT, sweep->outputRows[i],
               rows->N / SCALARS_PER_PAIR - 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  TTSCSPSweepSolve - Solves at every frequency

  Collective

  Input Parameter:
. sweep - the sweep

  Level: beginner

  Note:
  As in `KSPSolve()`, to miss the tolerance is not an error. The sweep goes on to the other frequencies, and `TTSCSPSweepGetCounts()`
  tells how many failed.

.seealso: `TTSCSPSweepSetSolutionFunction()`, `TTSCSPSweepGetOutputs()`, `TTSCSPSweepGetResult()`
@*/
PetscErrorCode TTSCSPSweepSolve(TTSCSPSweep sweep)
{
  PetscReal rtol;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(sweep, TTSCSPSWEEP_CLASSID, 1);
  PetscCall(TTSCSPSweepSetUp(sweep));
  PetscCall(SweepCheckInputs(sweep));
  PetscCall(TTSCSPSweepGetTolerance(sweep, &rtol));
  PetscCall(TTSCSPSweepSetTolerance(sweep, rtol)); /* the KSP accepts 0, which this refuses */
  sweep->results.rtol = rtol;
  PetscCall(PetscLogEventBegin(Sweep_Solve, sweep, 0, 0, 0));
  PetscCall(SweepRun(sweep));
  PetscCall(PetscLogEventEnd(Sweep_Solve, sweep, 0, 0, 0));
  PetscCall(PetscObjectViewFromOptions((PetscObject)sweep, NULL, "-sweep_view"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  TTSCSPSweepView - Describes the sweep, its last run and its `KSP`

  Collective

  Input Parameters:
+ sweep  - the sweep
- viewer - an ASCII viewer, or `NULL` for the standard output

  Options Database Key:
. -sweep_view - call this after each run

  Level: beginner

.seealso: `TTSCSPSweepGetCounts()`
@*/
PetscErrorCode TTSCSPSweepView(TTSCSPSweep sweep, PetscViewer viewer)
{
  PetscBool ascii;
  PetscReal rtol;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(sweep, TTSCSPSWEEP_CLASSID, 1);
  const Results *results = &sweep->results;

  if (!viewer) PetscCall(PetscViewerASCIIGetStdout(PetscObjectComm((PetscObject)sweep), &viewer));
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TTSCSPSweepGetTolerance(sweep, &rtol));
  PetscCall(PetscViewerASCIIPrintf(viewer, "TTSCSPSweep Object:\n"));
  PetscCall(PetscViewerASCIIPushTab(viewer));
  PetscCall(PetscViewerASCIIPrintf(
      viewer, "terms: %" PetscInt_FMT ", right-hand sides: %" PetscInt_FMT ", frequencies: %" PetscInt_FMT ", tolerance: %.7g\n",
      sweep->family.count, sweep->sides, sweep->frequencies, (double)rtol));
  if (results->records) {
    PetscCall(PetscViewerASCIIPrintf(
        viewer, "full solves: %" PetscInt_FMT ", bands: %" PetscInt_FMT ", largest basis: %" PetscInt_FMT ", limit: %" PetscInt_FMT "\n",
        results->solves, results->bands, results->largestBasis, results->limit));
    PetscCall(
        PetscViewerASCIIPrintf(viewer, "finished: %" PetscInt_FMT ", failed: %" PetscInt_FMT "\n", results->finished, results->failed));
  }
  if (results->failed) PetscCall(PetscViewerASCIIPrintf(viewer, "FAILED: %s\n", results->failure));
  PetscCall(KSPView(sweep->ksp, viewer));
  PetscCall(PetscViewerASCIIPopTab(viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  TTSCSPSweepDestroy - Frees a sweep

  Collective

  Input Parameter:
. sweep - the sweep, which becomes `NULL`

  Level: beginner

.seealso: `TTSCSPSweepCreate()`
@*/
PetscErrorCode TTSCSPSweepDestroy(TTSCSPSweep *sweep)
{
  PetscFunctionBegin;
  if (!*sweep) PetscFunctionReturn(PETSC_SUCCESS);
  PetscValidHeaderSpecific(*sweep, TTSCSPSWEEP_CLASSID, 1);
  if (((PetscObject)*sweep)->refct > 1) {
    ((PetscObject)*sweep)->refct--;
    *sweep = NULL;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(SweepBeginChange(*sweep));
  ((PetscObject)*sweep)->refct = 0;
  PetscCall(SweepForgetSides(*sweep));
  PetscCall(KSPDestroy(&(*sweep)->ksp));
  PetscCall(FamilyClear(&(*sweep)->family));
  PetscCall(MatDestroy(&(*sweep)->family.A));
  PetscCall(PetscFree((*sweep)->omega));
  PetscCall(PetscFree((*sweep)->outputRows));
  PetscCall(MatDestroy(&(*sweep)->outputWeights));
  PetscCall(PetscHeaderDestroy(sweep));
  PetscFunctionReturn(PETSC_SUCCESS);
}
