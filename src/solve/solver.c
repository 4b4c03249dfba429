/* Chooses the solver, runs it, and judges the result by b - Ax. */
#include "solve/solve.h"
#include "sys/compat.h"
#include <petsc/private/kspimpl.h> /* PETSc has no public way to ask which norms a method supports */
#include <sys/resource.h>

#define GMRES_RESTART 100

/* A method that claims convergence at a larger true residual has broken down, and a larger tolerance is no remedy. */
static const double largest_rounding = 1e-4;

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
  if (!iteration || norm < 0.9 * solver->best) {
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

/* One KSPSolve(), with the relative residual recomputed. */
static PetscErrorCode Attempt(Solver *solver, Mat A, Vec b, Vec x, Outcome *o, PetscReal *residual)
{
  Vec         work;
  PetscReal   scale = 1;
  PetscInt    iterations;
  const char *reason;

  PetscFunctionBeginUser;
  PetscCall(FindScale(b, &scale));
  PetscCall(VecDuplicate(b, &work));
  PetscCall(VecAXPBY(work, scale, 0, b));
  PetscCall(VecScale(x, scale));
  solver->stalled = PETSC_FALSE;
  PetscCall(KSPSolve(solver->ksp, work, x));
  PetscCall(VecScale(x, 1 / scale));
  PetscCall(VecDestroy(&work));
  PetscCall(KSPGetIterationNumber(solver->ksp, &iterations));
  PetscCall(KSPGetConvergedReasonString(solver->ksp, &reason));
  PetscCall(PetscStrncpy(o->reason, solver->stalled ? "STALLED" : reason, sizeof(o->reason)));
  o->iterations += iterations;
  PetscCall(MeasureResidual(A, b, x, residual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Explain(const Solver *solver, Outcome *o)
{
  KSPConvergedReason reason;
  KSPNormType        norm;
  PCFailedReason     failed;
  const char        *cause = NULL;

  PetscFunctionBeginUser;
  PetscCall(KSPGetConvergedReason(solver->ksp, &reason));
  PetscCall(KSPGetNormType(solver->ksp, &norm));
  PetscCall(PCGetFailedReason(solver->pc, &failed));
  if (solver->ours) PetscCall(PCTTSCSPGetFailureMessage(solver->pc, &cause));
  if (cause && !cause[0]) cause = NULL;
  if (!cause && reason == KSP_DIVERGED_PC_FAILED) cause = failed > 0 ? PCFailedReasons[failed] : "the preconditioner failed";
  if (!cause) {
    if (reason == KSP_DIVERGED_ITS) cause = "raise -ksp_max_it, or choose a stronger solver";
    else if (reason < 0) cause = "the matrix may be singular, or this solver may not suit it";
    else if (reason == KSP_CONVERGED_ATOL) cause = "the solver stopped at -ksp_atol";
    else if (norm != KSP_NORM_UNPRECONDITIONED || reason == KSP_CONVERGED_ITS)
      cause = "this solver does not measure the true residual; -ksp_type gmres does";
    else if (o->residual > largest_rounding) {
      PetscCall(PetscStrncpy(o->reason, KSPConvergedReasons[KSP_DIVERGED_BREAKDOWN], sizeof(o->reason)));
      cause = "the matrix may be singular, with b outside its range: check the boundary conditions";
    } else cause = "rounding errors limit the accuracy of this system, which may be nearly singular; raise -ksp_rtol";
  }
  PetscCall(PetscSNPrintf(o->failure, sizeof(o->failure), "not solved: the true residual %.2e misses -ksp_rtol %.2e (%s): %s",
                          (double)o->residual, (double)o->rtol, o->reason, cause));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where a method of our own choice falls short, GMRES carries on from its iterate. */
static PetscErrorCode SolveOne(Solver *solver, Mat A, Vec b, Vec x, Outcome *o)
{
  KSPConvergedReason reason;
  PetscReal          residual;
  PetscBool          cocg, gmres;

  PetscFunctionBeginUser;
  PetscCall(Attempt(solver, A, b, x, o, &residual));
  for (int again = 0; again < 2 && solver->chosen && !(residual <= o->rtol); again++) {
    PetscCall(KSPGetConvergedReason(solver->ksp, &reason));
    PetscCall(PetscObjectTypeCompare((PetscObject)solver->ksp, KSPCOCG, &cocg));
    PetscCall(PetscObjectTypeCompareAny((PetscObject)solver->ksp, &gmres, KSPGMRES, KSPFGMRES, ""));
    if (reason == KSP_DIVERGED_PC_FAILED || reason == KSP_DIVERGED_ITS || reason == KSP_CONVERGED_ATOL) break;
    /* GMRES gains from a new start only where its running residual has drifted from the true one. */
    if (!cocg && !(gmres && !solver->stalled && residual < 1)) break;
    if (cocg) {
      PetscCall(PetscSNPrintf(o->note, sizeof(o->note), "cocg stopped at a true residual of %.2e (%s), so gmres carried on",
                              (double)residual, o->reason));
      PetscCall(KSPMonitorCancel(solver->ksp));
      PetscCall(UseType(solver->ksp, KSPGMRES));
      PetscCall(KSPMonitorSet(solver->ksp, Monitor, solver, NULL));
    }
    PetscCall(KSPSetInitialGuessNonzero(solver->ksp, residual < 1 ? PETSC_TRUE : PETSC_FALSE));
    PetscCall(Attempt(solver, A, b, x, o, &residual));
    PetscCall(KSPSetInitialGuessNonzero(solver->ksp, PETSC_FALSE));
  }
  if (!(residual <= o->residual)) o->residual = residual;
  if (!(residual <= o->rtol)) PetscCall(Explain(solver, o));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Once cocg has solved the first right-hand side, the others go through it together. Our monitor and test would keep them apart. */
static PetscErrorCode SolveOthersTogether(Solver *solver, const System *s, Outcome *o, PetscBool *tried)
{
  const KSP ksp        = solver->ksp;
  PetscInt  iterations = 0;

  PetscFunctionBeginUser;
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPCOCG, tried));
  if (o->failure[0] || s->sides < 3 || ksp->numbermonitors > 1) *tried = PETSC_FALSE;
  if (!*tried) PetscFunctionReturn(PETSC_SUCCESS);
  const PetscBool ourTest = ksp->converged == Converged ? PETSC_TRUE : PETSC_FALSE;

  PetscCall(KSPMonitorCancel(ksp));
  if (ourTest) PetscCall(UseTest(ksp, PETSC_FALSE));
  PetscCall(SolveColumns(ksp, s, 1, &iterations));
  o->iterations += iterations;
  if (ourTest) PetscCall(UseTest(ksp, PETSC_TRUE));
  PetscCall(KSPMonitorSet(ksp, Monitor, solver, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveAllSides(Solver *solver, const System *s, Outcome *o)
{
  PetscBool tried = PETSC_FALSE;

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < s->sides && !o->failure[0]; k++) {
    PetscReal residual = INFINITY;

    if (k == 1) PetscCall(SolveOthersTogether(solver, s, o, &tried));
    if (tried) PetscCall(MeasureResidual(s->A, s->b[k], s->x[k], &residual));
    if (residual <= o->rtol) o->residual = PetscMax(o->residual, residual);
    else {
      PetscCall(VecZeroEntries(s->x[k]));
      PetscCall(SolveOne(solver, s->A, s->b[k], s->x[k], o));
    }
  }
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
