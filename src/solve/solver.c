/* Chooses the solver, has TTSCSPSolve() run it, and puts the outcome into words. */
#include "solve/solve.h"
#include "sys/compat.h"
#include <petsc/private/kspimpl.h> /* PETSc has no public way to ask which norms a method supports */
#include <sys/resource.h>

#define GMRES_RESTART 100

/* Right-hand sides go to the library this many at a time, so that there is progress to show and a failure ends the work. */
enum { BATCH = 128 };

typedef struct {
  KSP       ksp;
  PC        pc;
  PetscBool ours;   /* the PC is PCTTSCSP */
  PetscBool chosen; /* we chose the KSP's type, so we may change it */
  PetscReal best;   /* the last residual norm that was real progress, and its iteration */
  PetscInt  best_iteration;
  PetscBool stalled;
  double    first_iteration; /* its time; 0 before it */
} Solver;

static PetscErrorCode Monitor(KSP ksp, PetscInt iteration, PetscReal norm, void *context)
{
  Solver *solver = context;

  PetscFunctionBeginUser;
  (void)ksp;
  if (solver->first_iteration == 0) solver->first_iteration = MPI_Wtime();
  Progress("solving: iteration %" PetscInt_FMT ", residual norm %.2e", iteration, (double)norm);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc's test, which also gives up where the residual has not lost a tenth for a long while. */
static PetscErrorCode Converged(KSP ksp, PetscInt iteration, PetscReal norm, KSPConvergedReason *reason, void *standard)
{
  Solver   *solver;
  PetscBool cocg;

  PetscFunctionBeginUser;
  PetscCall(KSPGetApplicationContext(ksp, (void *)&solver));
  PetscCall(KSPConvergedDefault(ksp, iteration, norm, reason, standard));
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPCOCG, &cocg));
  /* A run that goes on from a true residual begins without a call of this. */
  if (iteration <= 1 || iteration < solver->best_iteration || norm < 0.9 * solver->best) {
    solver->best           = norm;
    solver->best_iteration = iteration;
  }
  solver->stalled = !*reason && iteration - solver->best_iteration >= (cocg ? 50 : 2 * GMRES_RESTART) ? PETSC_TRUE : PETSC_FALSE;
  if (solver->stalled) *reason = KSP_DIVERGED_BREAKDOWN;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UseTest(KSP ksp, PetscBool ours)
{
  void *standard;

  PetscFunctionBeginUser;
  PetscCall(KSPConvergedDefaultCreate(&standard));
  PetscCall(KSPSetConvergenceTest(ksp, ours ? Converged : KSPConvergedDefault, standard, KSPConvergedDefaultDestroy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* COCG needs a symmetric preconditioner too. Inexact half-steps give one only where they share a matrix, and a nested solver of
   the user's own may not even be a fixed operator. */
static PetscErrorCode DefaultType(const Solver *solver, PetscBool symmetric, KSPType *type)
{
  static const char *const nested[] = {"-pc_type", "-ksp_type", "-ksp_rtol", "-ksp_atol", "-ksp_max_it", "-ksp_norm_type"};
  PCTTSCSPVariant          variant;
  PetscReal                alpha, beta;
  PetscBool                own = PETSC_FALSE;

  PetscFunctionBeginUser;
  *type = KSPGMRES;
  if (!solver->ours) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCTTSCSPGetVariant(solver->pc, &variant));
  PetscCall(PCTTSCSPGetParameters(solver->pc, &alpha, &beta));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(nested) && !own; k++) PetscCall(PetscOptionsHasName(NULL, "ttscsp_", nested[k], &own));
  if (variant == PC_TTSCSP_VARIANT_GSOR) *type = KSPRICHARDSON;
  else if (own || variant == PC_TTSCSP_VARIANT_PRESB) *type = KSPFGMRES;
  else if (symmetric && (variant == PC_TTSCSP_VARIANT_SCSP || (variant == PC_TTSCSP_VARIANT_TTSCSP && alpha < 0 && beta < 0)))
    *type = KSPCOCG;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets the type, then the user's options, then the true residual's norm where the type and those options allow it. */
static PetscErrorCode UseType(KSP ksp, KSPType type)
{
  PetscBool norm_given;

  PetscFunctionBeginUser;
  PetscCall(KSPSetType(ksp, type));
  PetscCall(KSPGMRESSetRestart(ksp, GMRES_RESTART));
  PetscCall(KSPOrthogonalizationSetCGSRefinementType(ksp, KSP_ORTHOGONALIZATION_CGS_REFINE_IFNEEDED));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-ksp_norm_type", &norm_given));
  for (int side = PC_LEFT; side < PC_SIDE_MAX && !norm_given; side++) {
    if (ksp->normsupporttable[KSP_NORM_UNPRECONDITIONED][side] && (ksp->pc_side_set == PC_SIDE_DEFAULT || ksp->pc_side_set == side))
      PetscCall(KSPSetNormType(ksp, KSP_NORM_UNPRECONDITIONED));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolverCreate(const System *s, Solver *solver)
{
  KSPType   type;
  PetscBool given;

  PetscFunctionBeginUser;
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &solver->ksp));
  PetscCall(KSPSetOperators(solver->ksp, s->A, s->A));
  PetscCall(KSPSetTolerances(solver->ksp, 1e-8, 0, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPGetPC(solver->ksp, &solver->pc));
  PetscCall(PCSetType(solver->pc, PCTTSCSP));
  PetscCall(PCSetFromOptions(solver->pc));
  PetscCall(KSPSetSkipPCSetFromOptions(solver->ksp, PETSC_TRUE));
  PetscCall(PetscObjectTypeCompare((PetscObject)solver->pc, PCTTSCSP, &solver->ours));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-ksp_type", &given));
  solver->chosen = given ? PETSC_FALSE : PETSC_TRUE;
  PetscCall(KSPSetApplicationContext(solver->ksp, solver));
  if (solver->chosen) PetscCall(UseTest(solver->ksp, PETSC_TRUE));
  PetscCall(DefaultType(solver, s->symmetric, &type));
  PetscCall(UseType(solver->ksp, type));
  PetscCall(KSPMonitorSet(solver->ksp, Monitor, solver, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Explain(const Solver *solver, PetscReal residual, Outcome *o)
{
  PCFailedReason failed;
  const char    *cause = NULL;

  PetscFunctionBeginUser;
  PetscCall(PCGetFailedReason(solver->pc, &failed));
  PetscCall(PCTTSCSPGetFailureMessage(solver->pc, &cause));
  if (!cause) cause = failed > 0 ? PCFailedReasons[failed] : "the preconditioner failed";
  if (residual <= o->rtol) PetscCall(PetscSNPrintf(o->failure, sizeof(o->failure), "not solved (%s): %s", o->reason, cause));
  else
    PetscCall(PetscSNPrintf(o->failure, sizeof(o->failure), "not solved: the true residual %.2e misses -ksp_rtol %.2e (%s): %s",
                            (double)residual, (double)o->rtol, o->reason, cause));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveSome(Solver *solver, const System *s, PetscInt first, PetscInt count, Outcome *o)
{
  const KSP          ksp = solver->ksp;
  KSPConvergedReason reasons[BATCH];
  PetscReal          residuals[BATCH];
  PetscBool          cocg, still;

  PetscFunctionBeginUser;
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPCOCG, &cocg));
  solver->stalled = PETSC_FALSE;
  PetscCall(TTSCSPSolve(ksp, solver->chosen ? KSPGMRES : NULL, count, s->b + first, s->x + first, reasons, residuals));
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPCOCG, &still));
  if (cocg && !still) PetscCall(PetscStrncpy(o->note, "cocg stopped short of the tolerance, so gmres carried on", sizeof(o->note)));
  PetscCall(PetscStrncpy(o->reason, solver->stalled && ksp->reason < 0 ? "STALLED" : KSPConvergedReasons[ksp->reason], sizeof(o->reason)));
  o->iterations += ksp->its;
  for (PetscInt k = 0; k < count; k++) {
    if (!(residuals[k] <= o->residual)) o->residual = residuals[k];
    if (reasons[k] < 0 && !o->failure[0]) PetscCall(Explain(solver, residuals[k], o));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Once cocg has solved the first right-hand side, the others can go through it together. Our monitor and test would keep them apart. */
static PetscErrorCode SolveAllSides(Solver *solver, const System *s, Outcome *o)
{
  const KSP ksp = solver->ksp;
  PetscBool together;

  PetscFunctionBeginUser;
  PetscCall(SolveSome(solver, s, 0, 1, o));
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPCOCG, &together));
  if (s->sides < 3 || ksp->numbermonitors > 1) together = PETSC_FALSE;
  if (together) PetscCall(KSPMonitorCancel(ksp));
  if (together && ksp->converged == Converged) PetscCall(UseTest(ksp, PETSC_FALSE));
  for (PetscInt k = 1, count; k < s->sides && !o->failure[0]; k += count) {
    count = together ? PetscMin(BATCH, s->sides - k) : 1;
    if (together) Progress("solving: right-hand sides %" PetscInt_FMT " to %" PetscInt_FMT, k + 1, k + count);
    PetscCall(SolveSome(solver, s, k, count, o));
  }
  if (!o->failure[0] && !o->note[0] && o->residual > o->rtol)
    PetscCall(
        PetscStrncpy(o->note, "the residual misses -ksp_rtol only by the rounding that a direct solver would leave too", sizeof(o->note)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OutcomeDescribe(KSP ksp, Outcome *o)
{
  static const char *const presets[] = {NULL, "icc", "ict", "cholesky", "amg", "ams", "direct", "waves"};
  const char              *type;
  struct rusage            usage = {0};
  PetscBool                ours;
  PC                       pc;

  PetscFunctionBeginUser;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCTTSCSP, &ours));
  PetscCall(KSPGetType(ksp, &type));
  PetscCall(PetscStrncpy(o->ksp, type, sizeof(o->ksp)));
  PetscCall(PCGetType(pc, &type));
  PetscCall(PetscStrncpy(o->pc, type, sizeof(o->pc)));
  if (ours) {
    PCTTSCSPInner inner;

    PetscCall(PCTTSCSPGetExplanation(pc, &type));
    PetscCall(PetscStrncpy(o->explanation, type, sizeof(o->explanation)));
    PetscCall(PCTTSCSPGetInnerInUse(pc, &inner));
    if ((size_t)inner < PETSC_STATIC_ARRAY_LENGTH(presets)) o->inner = presets[inner];
  }
  (void)getrusage(RUSAGE_SELF, &usage);
#if defined(__APPLE__)
  usage.ru_maxrss /= 1024;
#endif
  o->peak_megabytes = (double)usage.ru_maxrss * 1024 / 1e6;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &o->peak_megabytes, 1, MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Solve(System *s, Outcome *o)
{
  Solver solver = {0};

  PetscFunctionBeginUser;
  PetscCall(SolverCreate(s, &solver));
  PetscCall(KSPGetTolerances(solver.ksp, &o->rtol, NULL, NULL, NULL));
  Progress("setting up the solver ...");
  const double start = MPI_Wtime();
  PetscCall(KSPSetUp(solver.ksp));
  PetscCall(KSPSetUpOnBlocks(solver.ksp));
  const double ready = MPI_Wtime();
  PetscCall(SolveAllSides(&solver, s, o));
  /* A PC may finish its set-up only once it sees the KSP. */
  o->setup_seconds = PetscMax(ready, solver.first_iteration) - start;
  o->solve_seconds = MPI_Wtime() - start - o->setup_seconds;
  PetscCall(OutcomeDescribe(solver.ksp, o));
  PetscCall(KSPDestroy(&solver.ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}
