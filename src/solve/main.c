/* ttscsp-solve: the command line. The manual is docs/solver.md. */
#include "solve/solve.h"

static const char usage[] =
    "Solves a complex symmetric system (W + iT) x = b.\n"
    "\n"
    "Usage: [mpiexec -n RANKS] ttscsp-solve SYSTEM [-b FILE] [-x FILE] [-json [FILE]] [PETSc's options]\n"
    "\n"
    "SYSTEM is one of:\n"
    "  -A FILE            the matrix: Matrix Market, PETSc binary, Harwell-Boeing, MATLAB, NumPy, Abaqus, or triplets\n"
    "                     as text or CSV, gzipped or not; FILE:NAME is one array of a MATLAB or .npz file\n"
    "  -W FILE -T FILE    its real and imaginary parts\n"
    "  -K FILE [-C FILE] [-M FILE] -omega W\n"
    "                     K + i W C - W^2 M; -omega FROM,TO,COUNT or -omega_file FILE makes it a sweep\n"
    "  -problem NAME      example1, example2, example3, helmholtz, jumps or elasticity, with\n"
    "                     -m SIZE, -dim 2|3, -rhs paper|random, -tau_steps, -wavenumber, -damping\n"
    "\n"
    "  -b FILE            the right-hand side, or several as columns; without it the one in a Harwell-Boeing\n"
    "                     file, or else a random one (-seed N)\n"
    "  -mirror            a matrix file that holds one triangle stands for the symmetric matrix\n"
    "  -x FILE            where to write the solution: Matrix Market for *.mtx, or else PETSc binary\n"
    "  -response FILE -at I,J,...\n"
    "                     a CSV table of these unknowns, counted from 1, at each frequency\n"
    "  -response FILE -weights FILE\n"
    "                     the same for weighted sums, from a matrix with a row for each sum\n"
    "  -json [FILE]       a summary for scripts; without FILE it replaces the printed one\n"
    "  -convert FILE      write the matrix as PETSc binary, for MatLoad(), and solve nothing\n"
    "  -ksp_rtol TOL      the bound on |b - Ax| / |b| (1e-8)\n"
    "  -divide_rows 0|1   share a file's rows among the ranks by the matrix's graph, where that pays (1)\n"
    "  -options_file FILE more options\n"
    "  -progress 0|1      show progress (on a terminal)\n"
    "  -traceback         show where an error arose\n"
    "  -help              with a SYSTEM, list PETSc's and the solver's options too\n"
    "\n"
    "Exit status: 0 solved, 1 not solved, 2 bad input or options, 3 cannot write, 4 any other error.\n"
    "Try: ttscsp-solve -problem example2 -m 256\n";

typedef struct {
  Files   files;
  System  system;
  Outcome outcome;
  bool    quiet;       /* the JSON summary goes to stdout */
  bool    json_is_due; /* its path has been checked */
  bool    finished;    /* the outcome is complete */
} Run;

static PetscErrorCode GetPath(const char option[], char path[PETSC_MAX_PATH_LEN])
{
  PetscBool given;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetString(NULL, NULL, option, path, PETSC_MAX_PATH_LEN, &given));
  Require(!given || path[0], "%s needs the name of a file", option);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetFiles(Run *run)
{
  Files    *f = &run->files;
  PetscBool problem, json;

  PetscFunctionBeginUser;
  PetscCall(GetPath("-A", f->A));
  PetscCall(GetPath("-W", f->W));
  PetscCall(GetPath("-T", f->T));
  PetscCall(GetPath("-K", f->K));
  PetscCall(GetPath("-C", f->C));
  if (f->K[0]) PetscCall(GetPath("-M", f->M)); /* PETSc ignores case, so without -K this is the -m of -problem */
  PetscCall(GetPath("-omega_file", f->omega));
  PetscCall(GetPath("-response", f->response));
  PetscCall(GetPath("-weights", f->weights));
  PetscCall(GetPath("-b", f->b));
  PetscCall(GetPath("-x", f->x));
  PetscCall(GetPath("-convert", f->convert));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-json", f->json, sizeof(f->json), &json));
  run->quiet = json && (!f->json[0] || !strcmp(f->json, "-"));
  if (run->quiet) f->json[0] = '\0';
  Require(!f->convert[0] || !(json || f->x[0] || f->b[0]), "-convert writes the matrix and solves nothing: leave out -b, -x and -json");
  PetscCall(OutputCheck(f, "-json", f->json));
  run->json_is_due = json;
  PetscCall(OutputCheck(f, "-x", f->x));
  PetscCall(OutputCheck(f, "-response", f->response));
  PetscCall(OutputCheck(f, "-convert", f->convert));

  PetscCall(PetscOptionsHasName(NULL, NULL, "-problem", &problem));
  const int systems = (f->A[0] != 0) + (f->W[0] || f->T[0]) + (f->K[0] != 0) + (problem != 0);
  Require(systems > 0,
          "no system was given: use -A FILE, -W FILE -T FILE, -K FILE or -problem NAME; with no arguments this prints its usage");
  Require(systems == 1, "more than one system was given: use only one of -A, -W with -T, -K, and -problem");
  Require(!f->W[0] == !f->T[0], "-W and -T go together; give a single matrix with -A");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc takes one word after each option, and drops any other in silence. */
static PetscErrorCode RefuseStrayWords(void)
{
  const char *option = NULL, *value = NULL;
  char      **words;
  int         count;

  PetscFunctionBeginUser;
  PetscCall(PetscGetArgs(&count, &words));
  for (int k = 1; k < count; k++) {
    PetscBool is_option;

    PetscCall(PetscOptionsValidKey(words[k], &is_option));
    if (is_option) {
      option = strcmp(words[k], "-prefix_pop") != 0 ? words[k] : NULL;
      value  = NULL;
    } else if (option && !value) value = words[k];
    else if (words[k][0]) {
      Require(option, "'%.200s' belongs to no option: put one before it, as in -A FILE or -b FILE", words[k]);
      SETERRQ(
          PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT,
          "'%.200s' belongs to no option, since %.100s takes only '%.200s': put an option such as -b before it, join a list with commas "
          "and no spaces, or quote a name that has spaces",
          words[k], option, value);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A misspelt option would otherwise pass in silence. */
static PetscErrorCode WarnOfUnusedOptions(void)
{
  static const char *const read_at_exit[] = {"log_", "malloc", "memory_", "options_", "objects_", "citations", "get_total_flops"};
  PetscInt                 count;
  char                   **names, **values;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsLeftGet(NULL, &count, &names, &values));
  for (PetscInt k = 0; k < count; k++) {
    bool later = false;

    for (size_t p = 0; p < PETSC_STATIC_ARRAY_LENGTH(read_at_exit); p++) later |= strstr(names[k], read_at_exit[p]) == names[k];
    if (!later) PetscCall(PetscFPrintf(PETSC_COMM_WORLD, stderr, "ttscsp-solve: warning: the option -%s was not used\n", names[k]));
  }
  PetscCall(PetscOptionsLeftRestore(NULL, &count, &names, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveAndReport(Run *run)
{
  const Files *f     = &run->files;
  const bool   sweep = run->system.frequencies.is_sweep;

  PetscFunctionBeginUser;
  if (!run->quiet) PetscCall(ReportSystem(&run->system));
  PetscCall(sweep ? Sweep(f, &run->system, &run->outcome) : Solve(&run->system, &run->outcome));
  run->outcome.setup_seconds += run->system.division.seconds;
  run->finished = true;
  if (!run->quiet) PetscCall(ReportOutcome(&run->system, &run->outcome));
  if (f->response[0] && !run->quiet) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "response         %s\n", f->response));
  if (f->x[0] && !run->outcome.failure[0]) {
    if (!sweep) PetscCall(SolutionWrite(f->x, &run->system));
    ProgressClear();
    if (!run->quiet) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "solution         %s\n", f->x));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Execute(Run *run)
{
  PetscFunctionBeginUser;
  PetscCall(ErrorsStart());
  PetscCall(ProgressStart());
  PetscCall(TTSCSPInitializePackage());
  PetscCall(GetFiles(run));
  PetscCall(RefuseStrayWords());
  PetscCall(SystemCreate(&run->files, &run->system));
  if (run->files.convert[0]) PetscCall(MatrixWrite(run->files.convert, run->system.A));
  else PetscCall(SolveAndReport(run));
  ProgressClear();
  PetscCall(SystemDestroy(&run->system));
  PetscCall(WarnOfUnusedOptions());
  if (run->outcome.failure[0]) PetscCall(PetscFPrintf(PETSC_COMM_WORLD, stderr, "ttscsp-solve: %s\n", run->outcome.failure));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A failed run writes its summary too, so that a script never reads an earlier run's. */
static Status Summarise(const Run *run, Status status, const char message[])
{
  const char *path = run->quiet ? "/dev/stdout" : run->files.json;
  int         rank = 0, error = 0;

  (void)MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  (void)fflush(stdout);
  if (!rank) error = ReportJSON(path, status, message, &run->system, run->finished ? &run->outcome : NULL);
  if (error) (void)fprintf(stderr, "ttscsp-solve: %s: cannot write it: %s\n", path, strerror(error));
  (void)MPI_Bcast(&error, 1, MPI_INT, 0, MPI_COMM_WORLD);
  return error && status == STATUS_SOLVED ? STATUS_CANNOT_WRITE : status;
}

static bool IsOneOf(const char word[], const char a[], const char b[])
{
  return !strcmp(word, a) || !strcmp(word, b);
}

int main(int argc, char **argv)
{
  static Run  run;
  const char *message = run.outcome.failure;
  int         rank    = 0;

  /* MPI is ours to start and end, so that the ranks can agree on an error whatever state PETSc is in. */
  if (MPI_Init(&argc, &argv) || MPI_Comm_rank(MPI_COMM_WORLD, &rank)) return STATUS_OTHER;
  const bool help    = argc == 2 && (IsOneOf(argv[1], "-h", "-help") || !strcmp(argv[1], "--help"));
  const bool version = argc == 2 && IsOneOf(argv[1], "-version", "--version");
  if (help || version || argc == 1) {
    if (!rank && version)
      (void)printf("ttscsp-solve %d.%d.%d, built for PETSc %d.%d.%d with %d-bit indices%s\n", TTSCSP_VERSION_MAJOR, TTSCSP_VERSION_MINOR,
                   TTSCSP_VERSION_PATCH, PETSC_VERSION_MAJOR, PETSC_VERSION_MINOR, PETSC_VERSION_SUBMINOR, 8 * (int)sizeof(PetscInt),
                   PARTS == 1 ? "" : " and real scalars");
    else if (!rank) (void)fputs(usage, stdout);
    (void)MPI_Finalize();
    return argc == 1 ? STATUS_BAD_INPUT : STATUS_SOLVED;
  }
  /* PETSc does not keep this option. */
  for (int k = 1; k + 1 < argc; k++)
    if (!strcmp(argv[k], "-options_file")) (void)snprintf(run.files.options, sizeof(run.files.options), "%s", argv[k + 1]);

  PetscErrorCode code = ErrorsCatch();
  if (!code) code = PetscInitialize(&argc, &argv, NULL, usage);
  if (!code) code = Execute(&run);
  if (!code) code = PetscFinalize();
  Status status = code ? ErrorsReport(code, &message) : message[0] ? STATUS_NOT_SOLVED : STATUS_SOLVED;
  if (run.json_is_due) status = Summarise(&run, status, message);
  ErrorsStop();
  (void)MPI_Finalize();
  return (int)status;
}
