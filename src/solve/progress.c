#include "solve/solve.h"
#include <unistd.h>

static struct {
  FILE  *terminal; /* NULL where no progress is shown */
  double next;     /* the time of the next update */
  bool   shown;
} progress;

PetscErrorCode ProgressStart(void)
{
  PetscBool   wanted = PETSC_TRUE, given;
  PetscMPIInt rank;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-progress", &wanted, &given));
  /* PETSc's monitors would print into our line. */
  if (!given) {
    char *options;

    PetscCall(PetscOptionsGetAll(NULL, &options));
    if (strstr(options, "_monitor") || strstr(options, "_view") || strstr(options, "_reason") || strstr(options, "-info"))
      wanted = PETSC_FALSE;
    PetscCall(PetscFree(options));
  }
  if (rank || !wanted) PetscFunctionReturn(PETSC_SUCCESS);
  if (given || isatty(STDERR_FILENO)) progress.terminal = stderr;
  /* Open MPI gives a rank a pipe for stderr and a terminal for stdout, wherever the two lead. */
  else if (isatty(STDOUT_FILENO)) progress.terminal = fopen("/dev/tty", "we");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A format that ends in "..." announces a step with no further news, and is always shown. */
void Progress(const char format[], ...)
{
  char    text[72];
  va_list arguments;

  if (!progress.terminal || (MPI_Wtime() < progress.next && !strstr(format, "..."))) return;
  va_start(arguments, format);
  (void)vsnprintf(text, sizeof(text), format, arguments);
  va_end(arguments);
  (void)fprintf(progress.terminal, "\r%s\033[K", text);
  (void)fflush(progress.terminal);
  progress.next  = MPI_Wtime() + 0.1;
  progress.shown = true;
}

void ProgressClear(void)
{
  if (!progress.shown) return;
  (void)fputs("\r\033[K", progress.terminal);
  (void)fflush(progress.terminal);
  progress.shown = false;
}
