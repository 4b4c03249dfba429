/* Full solves. The KSP solves for a correction to the reduced solution, so any method profits from that start, even a direct one. */
#include "sweep/sweepimpl.h"

/* A sample is solved to this share of the tolerance, since its error passes into its neighbours. On acoustic, elastic and eddy
   current meshes, a tenth of this took more iterations and no fewer samples. */
static const double SAMPLE_SHARE = 0.3;
/* Any other solve aims just inside the tolerance, since the KSP's residual and the recomputed one differ by rounding. */
static const double PLAIN_SHARE = 0.9;
/* After a miss the KSP aims this much lower, since its own norm has proved too hopeful. */
static const double RETRY_SHARE = 0.1;
/* A further round is tried only after one that has cut the residual to this share. */
static const double PROGRESS_SHARE = 0.5;
enum {
  /* The first solve, GMRES after a breakdown of COCG, and two steps of iterative refinement. */
  MOST_ROUNDS = 4,
  /* Near a resonance, GMRES stagnates with PETSc's default of 30. */
  GMRES_RESTART = 100
};

/* COCG needs a symmetric preconditioner. That of ttscsp is one while its half-steps share a matrix and we choose the nested solver. */
static PetscErrorCode SweepHasSymmetricPC(TTSCSPSweep sweep, PetscBool *symmetric)
{
  static const char *const nested[] = {"-ttscsp_pc_type",  "-ttscsp_ksp_type",   "-ttscsp_ksp_rtol",
                                       "-ttscsp_ksp_atol", "-ttscsp_ksp_max_it", "-ttscsp_ksp_norm_type"};
  PCTTSCSPVariant          variant;
  PetscReal                alpha, beta;
  PetscBool                own = PETSC_FALSE;
  PC                       pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(sweep->ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCTTSCSP, symmetric));
  if (!*symmetric) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCTTSCSPGetVariant(pc, &variant));
  PetscCall(PCTTSCSPGetParameters(pc, &alpha, &beta));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(nested) && !own; k++)
    PetscCall(PetscOptionsHasName(((PetscObject)pc)->options, ((PetscObject)pc)->prefix, nested[k], &own));
  const int shared = variant == PC_TTSCSP_VARIANT_SCSP || (variant == PC_TTSCSP_VARIANT_TTSCSP && alpha < 0 && beta < 0);

  *symmetric = shared && !own ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Flexible GMRES measures the true residual, and suits every preconditioner. */
static PetscErrorCode SweepUseMethod(TTSCSPSweep sweep, PetscBool cocg)
{
  const PetscObject ksp     = (PetscObject)sweep->ksp;
  PetscInt          restart = GMRES_RESTART;
  PetscBool         already;

  PetscFunctionBegin;
  sweep->ourType = cocg ? KSPCOCG : KSPFGMRES;
  PetscCall(PetscObjectTypeCompare(ksp, sweep->ourType, &already));
  if (already) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPSetType(sweep->ksp, sweep->ourType));
  if (cocg) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscOptionsGetInt(ksp->options, ksp->prefix, "-ksp_gmres_restart", &restart, NULL));
  PetscCall(KSPGMRESSetRestart(sweep->ksp, restart));
  PetscCall(KSPOrthogonalizationSetCGSRefinementType(sweep->ksp, KSP_ORTHOGONALIZATION_CGS_REFINE_IFNEEDED));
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

/* One right-hand side on its way to the tolerance. */
typedef struct {
  double residual; /* relative */
  double rtol;     /* what the KSP is asked for in this round, or 0 where this side takes no part */
} Progress;

/* The only place that calls the KSP: A corrections[j] = residuals[j], for each side that takes part. The reason is a failure's if any. */
static PetscErrorCode RunSolveCorrections(Run *run, const Progress sides[], Record *record)
{
  const KSP ksp = run->sweep->ksp;

  PetscFunctionBegin;
  record->reason = KSP_CONVERGED_ITERATING;
  for (PetscInt j = 0; j < run->sweep->sides; j++) {
    PetscInt iterations;

    if (sides[j].rtol == 0) continue;
    run->sweep->kspUsed = PETSC_TRUE;
    PetscCall(VecZeroEntries(run->corrections[j]));
    PetscCall(KSPSetTolerances(ksp, sides[j].rtol, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
    const PetscErrorCode code = KSPSolve(ksp, run->residuals[j], run->corrections[j]);

    /* The KSP's tolerance is the sweep's, so it is put back even after an error. */
    PetscCall(KSPSetTolerances(ksp, run->sweep->results.rtol, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
    PetscCall(code);
    PetscCall(KSPGetIterationNumber(ksp, &iterations));
    record->iterations += iterations;
    if (record->reason >= 0) PetscCall(KSPGetConvergedReason(ksp, &record->reason));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves b - Ax in the side's residual vector. */
static PetscErrorCode RunMeasureResidual(Run *run, const Load *load, PetscInt side, Vec x, double *residual)
{
  PetscFunctionBegin;
  PetscCall(MatResidual(run->sweep->family.A, load->b[side], x, run->residuals[side]));
  PetscCall(VecNorm(run->residuals[side], NORM_2, residual));
  *residual = LoadRelative(load, side, *residual);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Corrects the sides whose residual is above `enough`, aiming at `aim`. A correction that does not help is left out. */
static PetscErrorCode RunCorrect(Run *run, const Load *load, const Vec x[], double enough, double aim, Progress sides[], Record *record)
{
  PetscFunctionBegin;
  for (PetscInt j = 0; j < run->sweep->sides; j++) sides[j].rtol = sides[j].residual > enough ? aim / sides[j].residual : 0;
  PetscCall(RunSolveCorrections(run, sides, record));
  for (PetscInt j = 0; j < run->sweep->sides; j++) {
    double residual = 0;

    if (sides[j].rtol == 0) continue;
    PetscCall(VecAXPY(run->corrections[j], 1, x[j]));
    PetscCall(RunMeasureResidual(run, load, j, run->corrections[j], &residual));
    if (residual < sides[j].residual) {
      PetscCall(VecCopy(run->corrections[j], x[j]));
      sides[j].residual = residual;
    } else PetscCall(RunMeasureResidual(run, load, j, x[j], &sides[j].residual));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static double WorstOfSides(PetscInt n, const Progress sides[])
{
  double worst = 0;

  for (PetscInt j = 0; j < n; j++) worst = WorseResidual(worst, sides[j].residual);
  return worst;
}

static PetscErrorCode RunIterate(Run *run, const Load *load, const Vec x[], double aim, Progress sides[], Record *record)
{
  const TTSCSPSweep sweep = run->sweep;
  const double      rtol  = sweep->results.rtol;

  PetscFunctionBegin;
  for (PetscInt j = 0; j < sweep->sides; j++) {
    PetscCall(RunMeasureResidual(run, load, j, x[j], &sides[j].residual));
    if (sides[j].residual <= 1) continue;
    PetscCall(VecZeroEntries(x[j])); /* no start at all is better than this one */
    PetscCall(RunMeasureResidual(run, load, j, x[j], &sides[j].residual));
  }
  for (int round = 0; round < MOST_ROUNDS; round++) {
    const double before = WorstOfSides(sweep->sides, sides);

    PetscCall(RunCorrect(run, load, x, round ? rtol : aim, round ? PetscMin(aim, RETRY_SHARE * rtol) : aim, sides, record));
    const double after = WorstOfSides(sweep->sides, sides);

    if (after <= rtol || record->reason == KSP_DIVERGED_PC_FAILED) break;
    if (record->reason < 0 && sweep->ourType && !strcmp(sweep->ourType, KSPCOCG)) PetscCall(SweepUseMethod(sweep, PETSC_FALSE));
    else if (record->reason == KSP_DIVERGED_ITS || !(after < PROGRESS_SHARE * before)) break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The preconditioner forgets its message at the next set-up, which may come before this frequency is handed over. */
static PetscErrorCode SweepKeepCause(TTSCSPSweep sweep, PetscInt k)
{
  Results    *results = &sweep->results;
  const char *cause   = NULL;
  PetscBool   ours;
  PC          pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(sweep->ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCTTSCSP, &ours));
  if (ours) PetscCall(PCTTSCSPGetFailureMessage(pc, &cause));
  if (!cause || (results->cause[0] && results->causeAt < k)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscStrncpy(results->cause, cause, sizeof(results->cause)));
  results->causeAt = k;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A solve that has failed still helps the basis if it has half of the digits. Below that it may be mostly a null vector. */
static PetscErrorCode RunAddSample(Run *run, const Vec x[], const Progress sides[])
{
  Results *results = &run->sweep->results;
  PetscInt n       = 0;
  Vec     *useful;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(Sweep_Basis, run->sweep, 0, 0, 0));
  PetscCall(PetscMalloc1(run->sweep->sides, &useful));
  for (PetscInt j = 0; j < run->sweep->sides; j++) {
    if (sides[j].residual <= sqrt(results->rtol)) useful[n++] = x[j];
  }
  PetscCall(ModelEnrich(&run->model, n, useful));
  PetscCall(PetscFree(useful));
  results->largestBasis = PetscMax(results->largestBasis, run->model.basis.count);
  PetscCall(PetscLogEventEnd(Sweep_Basis, run->sweep, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunSolveInFull(Run *run, PetscInt k, PetscInt slot, PetscBool sample, double *residual)
{
  const TTSCSPSweep sweep   = run->sweep;
  Results          *results = &sweep->results;
  Record           *record  = &results->records[k];
  const PetscInt    earlier = record->iterations;
  const Vec        *x       = run->x + slot * sweep->sides;
  Progress         *sides;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(Sweep_Full, sweep, 0, 0, 0));
  PetscCall(FamilyAssemble(&sweep->family, RunCoefficients(run, k)));
  PetscCall(KSPSetOperators(sweep->ksp, sweep->family.A, sweep->family.A));
  PetscCall(SweepChooseMethod(sweep));
  PetscCall(PetscCalloc1(sweep->sides, &sides));
  PetscErrorCode code = RunIterate(run, RunLoad(run, slot), x, (sample ? SAMPLE_SHARE : PLAIN_SHARE) * results->rtol, sides, record);

  PetscCall(PetscLogEventEnd(Sweep_Full, sweep, 0, 0, 0));
  if (!code && sample) code = RunAddSample(run, x, sides);
  *residual = WorstOfSides(sweep->sides, sides);
  PetscCall(PetscFree(sides));
  PetscCall(code);
  results->solves++;
  record->solved  = PETSC_TRUE;
  record->sampled = sample;
  record->missed  = *residual <= results->rtol ? PETSC_FALSE : PETSC_TRUE;
  if (record->missed) PetscCall(SweepKeepCause(sweep, k));
  if (sweep->monitor)
    PetscCall(PetscPrintf(run->comm,
                          "%3" PetscInt_FMT " sweep: full solve at omega %.7g, %" PetscInt_FMT
                          " iterations, residual %.2e, basis %" PetscInt_FMT "\n",
                          results->solves, (double)sweep->omega[k], record->iterations - earlier, *residual, run->model.basis.count));
  PetscFunctionReturn(PETSC_SUCCESS);
}
