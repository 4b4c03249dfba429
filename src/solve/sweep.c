/* Runs a TTSCSPSweep, and writes its solutions as they come and its table of responses at the end. */
#include "solve/solve.h"

typedef struct {
  const Files  *files;
  const System *system;
  TTSCSPSweep   sweep;
  SolutionFile  solutions;
  bool          writing; /* the file of solutions is open */
} Job;

static PetscErrorCode ShowFullSolve(PETSC_UNUSED KSP ksp, PetscInt iteration, PetscReal norm, void *context)
{
  const Job *job = context;
  PetscInt   solves;

  PetscFunctionBeginUser;
  PetscCall(TTSCSPSweepGetCounts(job->sweep, NULL, &solves, NULL, NULL));
  Progress("full solve %" PetscInt_FMT ": iteration %" PetscInt_FMT ", residual norm %.2e", solves + 1, iteration, (double)norm);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After a frequency has failed the file will not be kept, so nothing more is written. */
static PetscErrorCode TakeSolutions(TTSCSPSweep sweep, PetscInt index, PETSC_UNUSED PetscReal omega, const Vec x[], void *context)
{
  Job     *job = context;
  PetscInt failed, solves;

  PetscFunctionBeginUser;
  PetscCall(TTSCSPSweepGetCounts(sweep, &failed, &solves, NULL, NULL));
  Progress("frequency %" PetscInt_FMT " of %" PetscInt_FMT ", after %" PetscInt_FMT " full solves", index + 1,
           job->system->frequencies.count, solves);
  if (job->writing && !failed) PetscCall(SolutionFileAppend(&job->solutions, job->system, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void PutTableHeader(FILE *stream, const System *s)
{
  (void)fputs("omega,solved,residual,full_solve,iterations", stream);
  for (PetscInt side = 0; side < s->sides; side++) {
    char suffix[32] = "";

    if (s->sides > 1) (void)snprintf(suffix, sizeof(suffix), "_b%lld", (long long)side + 1);
    for (PetscInt j = 0; j < s->frequencies.watched; j++) {
      const long long number = (long long)(s->weights ? j : s->frequencies.unknowns[j]) + 1;
      const char      letter = s->weights ? 'y' : 'x';

      (void)fprintf(stream, ",%c%lld%s_re,%c%lld%s_im", letter, number, suffix, letter, number, suffix);
    }
  }
  (void)fputc('\n', stream);
}

/* A frequency that failed has NaN for its responses, so that no plot shows them. */
static PetscErrorCode PutTableRow(FILE *stream, const Job *job, PetscInt k)
{
  const Frequencies  *f = &job->system->frequencies;
  const PetscComplex *values;
  PetscBool           converged, full;
  PetscReal           residual;
  PetscInt            iterations;

  PetscFunctionBeginUser;
  PetscCall(TTSCSPSweepGetResult(job->sweep, k, &converged, &residual, &full, &iterations));
  PetscCall(TTSCSPSweepGetOutputs(job->sweep, k, &values));
  (void)fprintf(stream, "%.17g,%d,%.3e,%d,%lld", f->omega[k], (int)converged, residual, (int)full, (long long)iterations);
  for (PetscInt j = 0; j < job->system->sides * f->watched; j++) {
    if (converged) (void)fprintf(stream, ",%.17g,%.17g", creal(values[j]), cimag(values[j]));
    else (void)fputs(",nan,nan", stream);
  }
  (void)fputc('\n', stream);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WriteTable(const Job *job)
{
  const char    *path   = job->files->response;
  Output         output = {0};
  PetscErrorCode code   = PETSC_SUCCESS;
  PetscMPIInt    rank;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  ProgressClear();
  (void)fflush(stdout); /* the table may go there too */
  PetscCall(OutputRaise(path, rank ? 0 : OutputOpen(&output, path)));
  if (!rank) PutTableHeader(output.stream, job->system);
  for (PetscInt k = 0; !rank && !code && k < job->system->frequencies.count; k++) code = PutTableRow(output.stream, job, k);
  const int error = rank ? 0 : OutputClose(&output, !code);

  PetscCall(code);
  PetscCall(OutputRaise(path, error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SummariseSweep(const Job *job, Outcome *o)
{
  const PetscInt count = job->system->frequencies.count;
  const char    *message;
  KSP            ksp;

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < count; k++) {
    PetscReal residual;
    PetscInt  iterations;

    PetscCall(TTSCSPSweepGetResult(job->sweep, k, NULL, &residual, NULL, &iterations));
    o->iterations += iterations;
    if (residual > o->residual || isnan(residual)) o->residual = residual;
  }
  PetscCall(TTSCSPSweepGetTolerance(job->sweep, &o->rtol));
  PetscCall(TTSCSPSweepGetCounts(job->sweep, &o->failed, &o->full_solves, &o->bands, &o->basis));
  PetscCall(TTSCSPSweepGetFailureMessage(job->sweep, &message));
  if (message)
    PetscCall(PetscSNPrintf(o->failure, sizeof(o->failure), "not solved at %" PetscInt_FMT " of %" PetscInt_FMT " frequencies. %s",
                            o->failed, count, message));
  PetscCall(TTSCSPSweepGetKSP(job->sweep, &ksp));
  PetscCall(OutcomeDescribe(ksp, o));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PickOutputs(TTSCSPSweep sweep, const System *s)
{
  const Frequencies *f = &s->frequencies;
  PetscInt          *places;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(f->watched, &places));
  for (PetscInt j = 0; j < f->watched; j++) places[j] = DivisionPlace(&s->division, f->unknowns[j]);
  PetscCall(TTSCSPSweepSetOutputs(sweep, f->watched, places));
  PetscCall(PetscFree(places));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunSweep(Job *job, Outcome *o)
{
  const System      *s = job->system;
  const Frequencies *f = &s->frequencies;
  KSP                ksp;

  PetscFunctionBeginUser;
  PetscCall(TTSCSPSweepCreate(PETSC_COMM_WORLD, &job->sweep));
  PetscCall(TTSCSPSweepSetMatrices(job->sweep, s->parts[0], s->parts[1], s->parts[2]));
  PetscCall(TTSCSPSweepSetRightHandSides(job->sweep, s->sides, s->b));
  PetscCall(TTSCSPSweepSetFrequencies(job->sweep, f->count, f->omega));
  PetscCall(s->weights ? TTSCSPSweepSetOutputWeights(job->sweep, s->weights) : PickOutputs(job->sweep, s));
  PetscCall(TTSCSPSweepSetSolutionFunction(job->sweep, TakeSolutions, job));
  PetscCall(TTSCSPSweepSetFromOptions(job->sweep));
  PetscCall(TTSCSPSweepGetKSP(job->sweep, &ksp));
  /* A monitor would keep many right-hand sides from going through the solver together. */
  if (s->sides < 3) PetscCall(KSPMonitorSet(ksp, ShowFullSolve, job, NULL));
  Progress("setting up the sweep ...");
  const double start = MPI_Wtime();

  PetscCall(TTSCSPSweepSetUp(job->sweep));
  o->setup_seconds = MPI_Wtime() - start;
  PetscCall(TTSCSPSweepSolve(job->sweep));
  o->solve_seconds = MPI_Wtime() - start - o->setup_seconds;
  PetscCall(SummariseSweep(job, o));
  if (job->files->response[0]) PetscCall(WriteTable(job));
  PetscCall(TTSCSPSweepDestroy(&job->sweep));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Sweep(const Files *files, const System *s, Outcome *o)
{
  const Frequencies *f   = &s->frequencies;
  Job                job = {.files = files, .system = s, .writing = files->x[0] != '\0'};

  PetscFunctionBeginUser;
  for (PetscInt j = 0; f->unknowns && j < f->watched; j++)
    Require(f->unknowns[j] < s->rows, "-at %" PetscInt_FMT ": the system has only %" PetscInt_FMT " unknowns, counted from 1",
            f->unknowns[j] + 1, s->rows);
  if (job.writing) PetscCall(SolutionFileOpen(files->x, s->rows, (int64_t)f->count * s->sides, &job.solutions));
  const PetscErrorCode code = RunSweep(&job, o);

  if (job.writing && (code || o->failed)) SolutionFileDiscard(&job.solutions);
  else if (job.writing) PetscCall(SolutionFileClose(&job.solutions));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
