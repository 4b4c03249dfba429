/* Full solves. The reduced solution is their guess. */
#include "sweep/sweepimpl.h"
#include "verify/loop.h"

/* A sample is solved to this share of the tolerance, since its error passes into its neighbours. On acoustic, elastic and eddy
   current meshes, a tenth of this took more iterations and no fewer samples. */
static const double SAMPLE_SHARE = 0.3;

PetscErrorCode SweepNoticeNestedOptions(TTSCSPSweep sweep)
{
  static const char *const nested[] = {"-ttscsp_pc_type",  "-ttscsp_ksp_type",   "-ttscsp_ksp_rtol",
                                       "-ttscsp_ksp_atol", "-ttscsp_ksp_max_it", "-ttscsp_ksp_norm_type"};
  PC                       pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(sweep->ksp, &pc));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(nested) && !sweep->nestedNamed; k++)
    PetscCall(PetscOptionsHasName(((PetscObject)pc)->options, ((PetscObject)pc)->prefix, nested[k], &sweep->nestedNamed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* COCG needs a symmetric preconditioner. That of ttscsp is one while its half-steps share a matrix and we choose the nested solver. */
static PetscErrorCode SweepHasSymmetricPC(TTSCSPSweep sweep, PetscBool *symmetric)
{
  PCTTSCSPVariant variant;
  PetscReal       alpha, beta;
  PC              pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(sweep->ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCTTSCSP, symmetric));
  if (!*symmetric) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCTTSCSPGetVariant(pc, &variant));
  PetscCall(PCTTSCSPGetParameters(pc, &alpha, &beta));
  PetscCall(SweepNoticeNestedOptions(sweep));
  const int shared = variant == PC_TTSCSP_VARIANT_SCSP || (variant == PC_TTSCSP_VARIANT_TTSCSP && alpha < 0 && beta < 0);

  *symmetric = shared && !sweep->nestedNamed ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Flexible GMRES measures the true residual, and suits every preconditioner. */
static PetscErrorCode SweepUseMethod(TTSCSPSweep sweep, PetscBool cocg)
{
  PetscBool already;

  PetscFunctionBegin;
  sweep->ourType = cocg ? KSPCOCG : KSPFGMRES;
  PetscCall(PetscObjectTypeCompare((PetscObject)sweep->ksp, sweep->ourType, &already));
  if (!already) PetscCall(cocg ? KSPSetType(sweep->ksp, KSPCOCG) : KSPUseGMRES(sweep->ksp, KSPFGMRES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SweepChooseMethod(TTSCSPSweep sweep)
{
  PetscBool ours = PETSC_FALSE;

  PetscFunctionBegin;
  if (sweep->ourType) PetscCall(PetscObjectTypeCompare((PetscObject)sweep->ksp, sweep->ourType, &ours));
  if (!ours) {
    sweep->ourType = NULL;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  /* Once it has been set up, ttscsp gives the parameters in use, and no longer shows whether the user chose them. */
  if (!sweep->kspUsed) PetscCall(SweepHasSymmetricPC(sweep, &sweep->symmetricPC));
  PetscCall(SweepUseMethod(sweep, sweep->family.symmetric && sweep->symmetricPC ? PETSC_TRUE : PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A solve that aimed below the sweep's tolerance and failed may still pass at that. */
static PetscErrorCode RunJudgeAgain(const Run *run, Vec b, Vec x, KSPConvergedReason *reason)
{
  Penalties penalties = {0};
  Verdict   verdict   = {.A = run->sweep->family.A, .b = b, .rtol = run->sweep->results.rtol, .penalties = &penalties};
  PetscBool passes    = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(PenaltiesFind(&penalties, verdict.A, PETSC_FALSE, PETSC_TRUE));
  PetscCall(VerdictBegin(&verdict));
  PetscCall(VerdictMeasure(&verdict, x));
  PetscCall(VerdictPasses(&verdict, &passes));
  if (passes) *reason = KSP_CONVERGED_RTOL;
  PetscCall(VerdictEnd(&verdict));
  PetscCall(PenaltiesReset(&penalties));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunSolveSides(Run *run, const Load *load, const Vec x[], double share, KSPConvergedReason reasons[],
                                    PetscReal residuals[])
{
  const TTSCSPSweep sweep = run->sweep;
  const KSP         ksp   = sweep->ksp;
  PetscBool         guess, gmres;

  PetscFunctionBegin;
  sweep->kspUsed = PETSC_TRUE;
  PetscCall(KSPGetInitialGuessNonzero(ksp, &guess));
  PetscCall(KSPSetInitialGuessNonzero(ksp, PETSC_TRUE));
  PetscCall(KSPSetTolerances(ksp, share * sweep->results.rtol, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  const PetscErrorCode code = TTSCSPSolve(ksp, sweep->ourType ? KSPFGMRES : NULL, sweep->sides, load->b, x, reasons, residuals);

  /* The KSP's tolerance is the sweep's, so it is put back even after an error. */
  PetscCall(KSPSetTolerances(ksp, sweep->results.rtol, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPSetInitialGuessNonzero(ksp, guess));
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPFGMRES, &gmres));
  if (sweep->ourType && gmres) sweep->ourType = KSPFGMRES;
  PetscCall(code);
  for (PetscInt j = 0; j < sweep->sides; j++) {
    if (reasons[j] < 0 && share < 1) PetscCall(RunJudgeAgain(run, load->b[j], x[j], &reasons[j]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The preconditioner forgets its message at the next set-up, which may come before this frequency is handed over. */
static PetscErrorCode SweepKeepCause(TTSCSPSweep sweep, PetscInt k)
{
  Results    *results = &sweep->results;
  const char *cause   = NULL;
  PC          pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(sweep->ksp, &pc));
  PetscCall(PCTTSCSPGetFailureMessage(pc, &cause));
  if (!cause || (results->cause[0] && results->causeAt < k)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscStrncpy(results->cause, cause, sizeof(results->cause)));
  results->causeAt = k;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A solve that has failed still helps the basis if it has half of the digits. Below that it may be mostly a null vector. */
static PetscErrorCode RunAddSample(Run *run, const Vec x[], const KSPConvergedReason reasons[], const PetscReal residuals[])
{
  Results *results = &run->sweep->results;
  PetscInt n       = 0;
  Vec     *useful;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(Sweep_Basis, run->sweep, 0, 0, 0));
  PetscCall(PetscMalloc1(run->sweep->sides, &useful));
  for (PetscInt j = 0; j < run->sweep->sides; j++) {
    if (reasons[j] > 0 || residuals[j] <= sqrt(results->rtol)) useful[n++] = x[j];
  }
  PetscCall(ModelEnrich(&run->model, n, useful));
  PetscCall(PetscFree(useful));
  results->largestBasis = PetscMax(results->largestBasis, run->model.basis.count);
  PetscCall(PetscLogEventEnd(Sweep_Basis, run->sweep, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunSolveInFull(Run *run, PetscInt k, PetscInt slot, PetscBool sample, Grade *grade)
{
  const TTSCSPSweep   sweep   = run->sweep;
  Results            *results = &sweep->results;
  Record             *record  = &results->records[k];
  const Vec          *x       = run->x + slot * sweep->sides;
  KSPConvergedReason *reasons;
  PetscReal          *residuals;
  PetscInt            iterations;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(Sweep_Full, sweep, 0, 0, 0));
  PetscCall(FamilyAssemble(&sweep->family, RunCoefficients(run, k)));
  PetscCall(KSPSetOperators(sweep->ksp, sweep->family.A, sweep->family.A));
  PetscCall(SweepChooseMethod(sweep));
  PetscCall(PetscCalloc2(sweep->sides, &reasons, sweep->sides, &residuals));
  PetscErrorCode code = RunSolveSides(run, RunLoad(run, slot), x, sample ? SAMPLE_SHARE : 1, reasons, residuals);

  PetscCall(PetscLogEventEnd(Sweep_Full, sweep, 0, 0, 0));
  if (!code && sample) code = RunAddSample(run, x, reasons, residuals);
  *grade = (Grade){0, PETSC_TRUE};
  for (PetscInt j = 0; j < sweep->sides; j++) GradeAdd(grade, residuals[j], reasons[j] > 0);
  PetscCall(PetscFree2(reasons, residuals));
  PetscCall(code);
  PetscCall(KSPGetIterationNumber(sweep->ksp, &iterations));
  PetscCall(KSPGetConvergedReason(sweep->ksp, &record->reason));
  results->solves++;
  record->iterations += iterations;
  record->solved  = PETSC_TRUE;
  record->sampled = sample;
  record->missed  = grade->passed ? PETSC_FALSE : PETSC_TRUE;
  if (record->missed) PetscCall(SweepKeepCause(sweep, k));
  if (sweep->monitor)
    PetscCall(PetscPrintf(run->comm,
                          "%3" PetscInt_FMT " sweep: full solve at omega %.7g, %" PetscInt_FMT
                          " iterations, residual %.2e, basis %" PetscInt_FMT "\n",
                          results->solves, (double)sweep->omega[k], iterations, grade->residual, run->model.basis.count));
  PetscFunctionReturn(PETSC_SUCCESS);
}
