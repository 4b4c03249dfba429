/* Turns PETSc's traceback on every rank into one message and an exit status. */
#include "solve/solve.h"
#include <signal.h>
#include <time.h>

/* An error handler outlives every caller, so this is global. */
static struct {
  char     message[TEXT_SIZE];
  MPI_Comm comm; /* apart from PETSC_COMM_WORLD, on which the other ranks may be in the midst of something else */
} caught = {.comm = MPI_COMM_NULL};

static PetscErrorCode Keep(MPI_Comm comm, int line, const char *function, const char *file, PetscErrorCode code, PetscErrorType type,
                           const char *message, void *context)
{
  const char *generic = NULL;

  (void)comm, (void)line, (void)file, (void)context;
  if (type == PETSC_ERROR_REPEAT) return code;
  /* PETSc 3.18's allocator passes a line number in place of the code. */
  if (function && strstr(function, "allocAlign")) code = PETSC_ERR_MEM;
  if (code == PETSC_ERR_MEM) message = "out of memory: use more nodes, or a smaller system";
  if ((!message || strlen(message) < 2) && !PetscErrorMessage(code, &generic, NULL)) message = generic;
  (void)snprintf(caught.message, sizeof(caught.message), "%s", message ? message : "");
  return code;
}

PetscErrorCode ErrorsCatch(void)
{
  return PetscPushErrorHandler(Keep, NULL);
}

PetscErrorCode ErrorsStart(void)
{
  PetscBool trace = PETSC_FALSE;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_dup(PETSC_COMM_WORLD, &caught.comm));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-traceback", &trace, NULL));
  if (trace) PetscCall(PetscPushErrorHandler(PetscTraceBackErrorHandler, NULL));
  /* PETSc would report a cancelled job, or a closed pipe or terminal, as a crash. A limit on file size should fail the write, not end us. */
  (void)signal(SIGTERM, SIG_DFL);
  (void)signal(SIGPIPE, SIG_DFL);
  if (signal(SIGHUP, SIG_DFL) == SIG_IGN) (void)signal(SIGHUP, SIG_IGN);
  (void)signal(SIGXFSZ, SIG_IGN);
  PetscFunctionReturn(PETSC_SUCCESS);
}

void ErrorsStop(void)
{
  if (caught.comm != MPI_COMM_NULL) (void)MPI_Comm_free(&caught.comm);
}

/* PETSc raises many errors on PETSC_COMM_SELF that every rank meets, a bad option for one. Only waiting tells them apart. */
static bool AllRanksFailed(MPI_Comm comm)
{
  const struct timespec pause = {.tv_nsec = 2000000};
  const double          limit = MPI_Wtime() + 10;
  MPI_Request           request;
  int                   done = 0;

  if (MPI_Ibarrier(comm, &request)) return false;
  while (!MPI_Test(&request, &done, MPI_STATUS_IGNORE) && !done && MPI_Wtime() < limit) (void)nanosleep(&pause, NULL);
  return done;
}

static Status StatusOf(PetscErrorCode code)
{
  switch ((int)code) {
  case PETSC_ERR_NOT_CONVERGED:
  case PETSC_ERR_CONV_FAILED:
  case PETSC_ERR_MAT_LU_ZRPVT:
  case PETSC_ERR_MAT_CH_ZRPVT:
    return STATUS_NOT_SOLVED;
  case PETSC_ERR_USER:
  case PETSC_ERR_USER_INPUT:
  case PETSC_ERR_SUP:
  case PETSC_ERR_SUP_SYS:
  case PETSC_ERR_ARG_SIZ:
  case PETSC_ERR_ARG_WRONG:
  case PETSC_ERR_ARG_WRONGSTATE:
  case PETSC_ERR_ARG_INCOMP:
  case PETSC_ERR_ARG_OUTOFRANGE:
  case PETSC_ERR_ARG_UNKNOWN_TYPE:
  case PETSC_ERR_FILE_OPEN:
    return STATUS_BAD_INPUT;
  case PETSC_ERR_FILE_WRITE:
    return STATUS_CANNOT_WRITE;
  default:
    return STATUS_OTHER;
  }
}

Status ErrorsReport(PetscErrorCode code, const char **message)
{
  const MPI_Comm comm    = caught.comm == MPI_COMM_NULL ? MPI_COMM_WORLD : caught.comm;
  const Status   status  = StatusOf(code);
  int            started = 0, ended = 0, rank = 0;
  bool           together = true;

  ProgressClear();
  (void)fflush(stdout);
  (void)MPI_Initialized(&started);
  (void)MPI_Finalized(&ended);
  if (started && !ended) {
    (void)MPI_Comm_rank(comm, &rank);
    together = AllRanksFailed(comm);
  }
  if (!caught.message[0]) (void)snprintf(caught.message, sizeof(caught.message), "PETSc's error %d", (int)code);
  if (!rank || !together) (void)fprintf(stderr, "ttscsp-solve: %s\n", caught.message);
  if (!together) (void)MPI_Abort(MPI_COMM_WORLD, (int)status);
  *message = caught.message;
  return status;
}
