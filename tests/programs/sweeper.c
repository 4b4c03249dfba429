static const char help[] = "Drives a TTSCSPSweep for tests/test_sweep.py. All files are PETSc binary, in the present folder.\n"
                           "  -K, -C, -M FILE  the short form; -law FILE adds a term times sqrt(i w) / (1 + i w / 40)\n"
                           "  -b FILE -sides N the right-hand sides; with -travel T, row j is delayed by T j / rows\n"
                           "  -omega FILE      the frequencies, as a vector\n"
                           "  -x FILE          where to write the solutions; -outputs ROW,... prints those unknowns\n"
                           "  -spoil WHAT      makes one mistake on the last rank, catches the error, and solves again without it\n"
                           "  -again           doubles K and solves a second time\n"
                           "  -coordinates FILE, -gradient FILE, -sbaij: hints, and another format for M\n";

#include <ttscsp.h>

typedef struct {
  Vec         b[64];
  PetscInt    sides, next;
  PetscReal   travel;
  PetscViewer solutions;
  char        spoil[32];
  PetscBool   last; /* this is the last rank */
  double      peak; /* the most memory that PETSc held when it handed over a solution */
} Test;

static int Spoils(const Test *test, const char what[])
{
  return test->last && !strcmp(test->spoil, what);
}

static PetscErrorCode Open(const char option[], PetscFileMode mode, PetscViewer *viewer)
{
  char name[PETSC_MAX_PATH_LEN] = "";

  PetscFunctionBeginUser;
  *viewer = NULL;
  PetscCall(PetscOptionsGetString(NULL, NULL, option, name, sizeof(name), NULL));
  if (name[0]) PetscCall(PetscViewerBinaryOpen(PETSC_COMM_WORLD, name, mode, viewer));
  PetscFunctionReturn(0);
}

static PetscErrorCode LoadMatrix(const char option[], PetscInt block, Mat *A)
{
  PetscViewer viewer;

  PetscFunctionBeginUser;
  *A = NULL;
  PetscCall(Open(option, FILE_MODE_READ, &viewer));
  if (!viewer) PetscFunctionReturn(0);
  PetscCall(MatCreate(PETSC_COMM_WORLD, A));
  PetscCall(MatSetBlockSize(*A, block));
  PetscCall(MatLoad(*A, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscFunctionReturn(0);
}

static PetscErrorCode LoadVectors(const char option[], PetscInt block, PetscInt n, Vec v[])
{
  PetscViewer viewer;

  PetscFunctionBeginUser;
  PetscCall(Open(option, FILE_MODE_READ, &viewer));
  for (PetscInt j = 0; viewer && j < n; j++) {
    PetscCall(VecCreate(PETSC_COMM_WORLD, &v[j]));
    PetscCall(VecSetBlockSize(v[j], block));
    PetscCall(VecLoad(v[j], viewer));
  }
  PetscCall(PetscViewerDestroy(&viewer));
  PetscFunctionReturn(0);
}

/* The real parts of a vector's local entries, in a new array. */
static PetscErrorCode RealParts(Vec v, PetscInt *n, PetscReal **parts)
{
  const PetscScalar *values;

  PetscFunctionBeginUser;
  PetscCall(VecGetLocalSize(v, n));
  PetscCall(PetscMalloc1(*n + 1, parts));
  PetscCall(VecGetArrayRead(v, &values));
  for (PetscInt k = 0; k < *n; k++) (*parts)[k] = PetscRealPart(values[k]);
  PetscCall(VecRestoreArrayRead(v, &values));
  PetscFunctionReturn(0);
}

static PetscErrorCode Law(PetscReal omega, PetscScalar *coefficient, void *context)
{
  PetscFunctionBeginUser;
  PetscCheck(!Spoils(context, "coefficient"), PETSC_COMM_SELF, PETSC_ERR_USER, "The law is broken");
  *coefficient = Spoils(context, "nan") ? NAN : PetscSqrtScalar(PETSC_i * omega) / (1 + PETSC_i * omega / 40);
  PetscFunctionReturn(0);
}

static PetscErrorCode TravellingLoad(PetscReal omega, Vec b[], void *context)
{
  const Test *test = context;

  PetscFunctionBeginUser;
  for (PetscInt j = 0; j < test->sides; j++) {
    PetscScalar *values;
    PetscInt     first, end, rows;

    PetscCall(VecAXPY(b[j], 1, test->b[j]));
    PetscCall(VecGetSize(b[j], &rows));
    PetscCall(VecGetOwnershipRange(b[j], &first, &end));
    PetscCall(VecGetArray(b[j], &values));
    for (PetscInt i = first; i < end; i++) values[i - first] *= PetscExpScalar(-PETSC_i * omega * test->travel * (double)i / (double)rows);
    if (Spoils(test, "infinity")) values[0] = INFINITY;
    PetscCall(VecRestoreArray(b[j], &values));
  }
  PetscCheck(!Spoils(test, "load"), PETSC_COMM_SELF, PETSC_ERR_USER, "The load is broken");
  PetscFunctionReturn(0);
}

static PetscErrorCode TakeSolution(TTSCSPSweep sweep, PetscInt index, PETSC_UNUSED PetscReal omega, const Vec x[], void *context)
{
  Test          *test = context;
  PetscLogDouble bytes;

  PetscFunctionBeginUser;
  PetscCheck(!Spoils(test, "solution"), PETSC_COMM_SELF, PETSC_ERR_USER, "The solution is unwelcome");
  if (!strcmp(test->spoil, "change")) PetscCall(TTSCSPSweepSetBasisLimit(sweep, 4));
  if (test->spoil[0]) PetscFunctionReturn(0);
  PetscCheck(index == test->next++, PETSC_COMM_WORLD, PETSC_ERR_PLIB, "The frequencies came out of order");
  for (PetscInt j = 0; test->solutions && j < test->sides; j++) PetscCall(VecView(x[j], test->solutions));
  PetscCall(PetscMallocGetCurrentUsage(&bytes));
  test->peak = PetscMax(test->peak, bytes);
  PetscFunctionReturn(0);
}

static PetscErrorCode PrintError(PETSC_UNUSED MPI_Comm comm, PETSC_UNUSED int line, PETSC_UNUSED const char function[],
                                 PETSC_UNUSED const char file[], PetscErrorCode code, PetscErrorType kind, const char message[],
                                 PETSC_UNUSED void *context)
{
  if (kind == PETSC_ERROR_INITIAL) (void)printf("CAUGHT %s\n", message);
  (void)fflush(stdout);
  return code;
}

/* Every rank must get the error, and the sweep must be usable afterwards. */
static PetscErrorCode MakeMistake(TTSCSPSweep sweep, Test *test, PetscInt count, const PetscReal omega[])
{
  PetscFunctionBeginUser;
  PetscCall(PetscPushErrorHandler(PrintError, NULL));
  PetscErrorCode code = TTSCSPSweepSetFrequencies(sweep, count - Spoils(test, "frequencies"), omega);

  if (!code) code = TTSCSPSweepSolve(sweep);
  PetscCall(PetscPopErrorHandler());
  PetscCheck(code, PETSC_COMM_SELF, PETSC_ERR_PLIB, "The mistake went unnoticed");
  test->spoil[0] = '\0';
  PetscFunctionReturn(0);
}

static PetscErrorCode GiveHints(TTSCSPSweep sweep)
{
  Vec        coordinates = NULL;
  PetscReal *points;
  PetscInt   n;
  Mat        gradient;
  KSP        ksp;
  PC         pc;

  PetscFunctionBeginUser;
  PetscCall(TTSCSPSweepGetKSP(sweep, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(LoadMatrix("-gradient", 1, &gradient));
  if (gradient) PetscCall(PCTTSCSPSetDiscreteGradient(pc, gradient));
  PetscCall(MatDestroy(&gradient));
  PetscCall(LoadVectors("-coordinates", 3, 1, &coordinates));
  if (!coordinates) PetscFunctionReturn(0);
  PetscCall(RealParts(coordinates, &n, &points));
  PetscCall(PCSetCoordinates(pc, 3, n / 3, points));
  PetscCall(PetscFree(points));
  PetscCall(VecDestroy(&coordinates));
  PetscFunctionReturn(0);
}

static PetscErrorCode Report(TTSCSPSweep sweep, const Test *test, PetscInt count, PetscInt outputs)
{
  PetscInt    failed, solves, bands, basis;
  const char *message;

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < count; k++) {
    const PetscScalar *values;
    PetscBool          converged, full;
    PetscReal          residual;
    PetscInt           iterations;

    PetscCall(TTSCSPSweepGetResult(sweep, k, &converged, &residual, &full, &iterations));
    PetscCall(TTSCSPSweepGetOutputs(sweep, k, &values));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "AT %d %.17e %d %" PetscInt_FMT, (int)converged, (double)residual, (int)full, iterations));
    for (PetscInt j = 0; j < outputs * test->sides; j++)
      PetscCall(PetscPrintf(PETSC_COMM_WORLD, " %.17e %.17e", (double)PetscRealPart(values[j]), (double)PetscImaginaryPart(values[j])));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "\n"));
  }
  PetscCall(TTSCSPSweepGetCounts(sweep, &failed, &solves, &bands, &basis));
  PetscCall(TTSCSPSweepGetFailureMessage(sweep, &message));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "COUNTS %" PetscInt_FMT " %" PetscInt_FMT " %" PetscInt_FMT " %" PetscInt_FMT " %.0f\n%s\n",
                        failed, solves, bands, basis, test->peak, message ? message : ""));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  Test        test = {.sides = 1};
  TTSCSPSweep sweep;
  Mat         K, C, M, law;
  Vec         shared = NULL, whole;
  VecScatter  gather;
  PetscReal  *omega;
  PetscInt    count, rows[8], outputs = 8, block = 1;
  PetscBool   travels, again, sbaij;
  PetscMPIInt rank, size;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  test.last = rank == size - 1 ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-sides", &test.sides, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-block", &block, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-travel", &test.travel, &travels));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-spoil", test.spoil, sizeof(test.spoil), NULL));
  PetscCall(PetscOptionsGetIntArray(NULL, NULL, "-outputs", rows, &outputs, NULL));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-again", &again));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-sbaij", &sbaij));
  PetscCall(LoadMatrix("-K", block, &K));
  PetscCall(LoadMatrix("-C", block, &C));
  PetscCall(LoadMatrix("-M", block, &M));
  PetscCall(LoadMatrix("-law", block, &law));
  if (sbaij) PetscCall(MatSetOption(M, MAT_SYMMETRIC, PETSC_TRUE));
  if (sbaij) PetscCall(MatConvert(M, MATSBAIJ, MAT_INPLACE_MATRIX, &M));
  PetscCall(LoadVectors("-b", block, test.sides, test.b));
  PetscCall(LoadVectors("-omega", 1, 1, &shared));
  PetscCall(VecScatterCreateToAll(shared, &gather, &whole));
  PetscCall(VecScatterBegin(gather, shared, whole, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterEnd(gather, shared, whole, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(RealParts(whole, &count, &omega));
  PetscCall(VecScatterDestroy(&gather));
  PetscCall(VecDestroy(&shared));
  PetscCall(VecDestroy(&whole));
  PetscCall(Open("-x", FILE_MODE_WRITE, &test.solutions));

  PetscCall(TTSCSPSweepCreate(PETSC_COMM_WORLD, &sweep));
  PetscCall(TTSCSPSweepSetMatrices(sweep, K, C, M));
  if (law) PetscCall(TTSCSPSweepAddTerm(sweep, law, Law, &test));
  if (travels) PetscCall(TTSCSPSweepSetRightHandSideFunction(sweep, test.sides, TravellingLoad, &test));
  else PetscCall(TTSCSPSweepSetRightHandSides(sweep, test.sides, test.b));
  PetscCall(TTSCSPSweepSetOutputs(sweep, outputs, rows));
  PetscCall(TTSCSPSweepSetSolutionFunction(sweep, TakeSolution, &test));
  PetscCall(TTSCSPSweepSetFromOptions(sweep));
  PetscCall(GiveHints(sweep));
  if (test.spoil[0]) PetscCall(MakeMistake(sweep, &test, count, omega));
  PetscCall(TTSCSPSweepSetFrequencies(sweep, count, omega));
  PetscCall(TTSCSPSweepSolve(sweep));
  if (again) {
    test.next = 0;
    PetscCall(MatScale(K, 2));
    PetscCall(TTSCSPSweepSolve(sweep));
  }
  PetscCall(Report(sweep, &test, count, outputs));

  PetscCall(TTSCSPSweepDestroy(&sweep));
  PetscCall(PetscViewerDestroy(&test.solutions));
  for (PetscInt j = 0; j < test.sides; j++) PetscCall(VecDestroy(&test.b[j]));
  PetscCall(PetscFree(omega));
  PetscCall(MatDestroy(&K));
  PetscCall(MatDestroy(&C));
  PetscCall(MatDestroy(&M));
  PetscCall(MatDestroy(&law));
  PetscCall(PetscFinalize());
  return 0;
}
