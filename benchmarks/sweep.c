/* Times a TTSCSPSweep over the parts in -folder, with the folder's hints, which ttscsp-solve cannot take.

   -omega_file FILE  holds the frequencies as a vector
   -sources FILE     holds the right-hand side
   -x FILE           gets every solution; without it the sweep keeps only one unknown */
#if !defined(_GNU_SOURCE)
  #define _GNU_SOURCE /* NOLINT(bugprone-reserved-identifier): for dladdr() */
#endif
#include "blas.h"
#include "folder.h"
#include "meter.h"
#include <ttscsp.h>

typedef struct {
  PetscViewer file;
  double      seconds;
} Writer;

/* The time of writing is taken out, since the peer writes nothing. */
static PetscErrorCode WriteSolution(TTSCSPSweep sweep, PetscInt index, PetscReal omega, const Vec x[], void *context)
{
  Writer      *writer = context;
  const double start  = Now();

  PetscFunctionBeginUser;
  (void)sweep, (void)index, (void)omega;
  PetscCall(VecView(x[0], writer->file));
  writer->seconds += Now() - start;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LoadVector(const char option[], Vec v)
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)v);
  PetscViewer    viewer;

  PetscFunctionBeginUser;
  PetscCall(OpenOption(comm, option, FILE_MODE_READ, &viewer));
  PetscCheck(viewer, comm, PETSC_ERR_USER_INPUT, "%s is missing", option);
  PetscCall(VecLoad(v, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LoadFrequencies(PetscInt *count, PetscReal *omega[])
{
  const PetscScalar *values;
  Vec                list;

  PetscFunctionBeginUser;
  PetscCall(VecCreate(PETSC_COMM_SELF, &list));
  PetscCall(LoadVector("-omega_file", list));
  PetscCall(VecGetSize(list, count));
  PetscCall(PetscMalloc1(*count, omega));
  PetscCall(VecGetArrayRead(list, &values));
  for (PetscInt k = 0; k < *count; k++) (*omega)[k] = PetscRealPart(values[k]);
  PetscCall(VecRestoreArrayRead(list, &values));
  PetscCall(VecDestroy(&list));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The residual is the largest that the sweep claims. A NaN counts as 1, which JSON can hold. */
static PetscErrorCode PrintFigures(TTSCSPSweep sweep, PetscInt count, double seconds, double before)
{
  PetscInt total = 0, solves;
  double   worst = 0, peak;

  PetscFunctionBeginUser;
  PetscCall(Memory("VmHWM:", &peak));
  for (PetscInt k = 0; k < count; k++) {
    PetscReal residual;
    PetscInt  iterations;

    PetscCall(TTSCSPSweepGetResult(sweep, k, NULL, &residual, NULL, &iterations));
    worst = fmax(worst, residual < 1 ? residual : 1);
    total += iterations;
  }
  PetscCall(TTSCSPSweepGetCounts(sweep, NULL, &solves, NULL, NULL));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD,
                        "{\"seconds\": %.4f, \"megabytes\": %.1f, \"iterations\": %" PetscInt_FMT ", \"solves\": %" PetscInt_FMT
                        ", \"residual\": %.2e, \"peak\": %.1f}\n",
                        seconds, peak - before, total, solves, worst, peak));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  char           name[PETSC_MAX_PATH_LEN] = ".";
  const PetscInt output                   = 0;
  Folder         system                   = {0};
  Writer         writer                   = {0};
  TTSCSPSweep    sweep;
  KSP            ksp;
  PetscReal     *omega, limit = 0;
  PetscInt       count;
  double         before;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-folder", name, sizeof(name), NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-time_limit", &limit, NULL));
  PetscCall(FolderLoad(name, &system));
  PetscCall(FolderLoadParts(name, &system));
  PetscCall(MatDestroy(&system.A));
  PetscCall(LoadVector("-sources", system.b));
  PetscCall(LoadFrequencies(&count, &omega));
  PetscCall(OpenOption(PETSC_COMM_WORLD, "-x", FILE_MODE_WRITE, &writer.file));
  ResetPeak();
  PetscCall(Memory("VmRSS:", &before));

  LimitTime(limit);
  const double start = Now();

  PetscCall(TTSCSPSweepCreate(PETSC_COMM_WORLD, &sweep));
  PetscCall(TTSCSPSweepSetMatrices(sweep, system.parts[0], system.parts[1], system.parts[2]));
  PetscCall(TTSCSPSweepSetRightHandSides(sweep, 1, &system.b));
  PetscCall(TTSCSPSweepSetFrequencies(sweep, count, omega));
  if (writer.file) PetscCall(TTSCSPSweepSetSolutionFunction(sweep, WriteSolution, &writer));
  else PetscCall(TTSCSPSweepSetOutputs(sweep, 1, &output));
  PetscCall(TTSCSPSweepSetFromOptions(sweep));
  PetscCall(TTSCSPSweepGetKSP(sweep, &ksp));
  PetscCall(FolderGiveHints(&system, ksp));
  PetscCall(TTSCSPSweepSolve(sweep));
  LimitTime(0);
  PetscCall(PrintFigures(sweep, count, Now() - start - writer.seconds, before));
  PetscCall(PrintBLAS());

  PetscCall(TTSCSPSweepDestroy(&sweep));
  PetscCall(PetscViewerDestroy(&writer.file));
  PetscCall(PetscFree(omega));
  PetscCall(FolderDestroy(&system));
  PetscCall(PetscFinalize());
  return 0;
}
