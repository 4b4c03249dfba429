/* Files that are replaced whole or not at all. */
#include "solve/solve.h"
#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

/* A sweep writes its table while the file of its solutions is open. */
#define MAX_OPEN 2

static bool SameFile(const struct stat *a, const struct stat *b)
{
  return a->st_dev == b->st_dev && a->st_ino == b->st_ino;
}

/* Our own stdout or stderr under another name, such as /dev/stdout, or else -1. */
static int StandardStream(const struct stat *status)
{
  struct stat stream;

  for (int fd = STDOUT_FILENO; fd <= STDERR_FILENO; fd++)
    if (!fstat(fd, &stream) && SameFile(status, &stream)) return fd;
  return -1;
}

/* The absolute name, with links followed, of a file that need not exist. */
static int Resolve(const char path[], char target[PETSC_MAX_PATH_LEN])
{
  char  folder[PETSC_MAX_PATH_LEN], name[PETSC_MAX_PATH_LEN];
  char *real = realpath(path, NULL);
  int   length;

  if (real) length = snprintf(target, PETSC_MAX_PATH_LEN, "%s", real);
  else {
    if (errno != ENOENT || path[strlen(path) - 1] == '/') return errno;
    (void)snprintf(folder, sizeof(folder), "%s", path);
    (void)snprintf(name, sizeof(name), "%s", path);
    real = realpath(dirname(folder), NULL);
    if (!real) return errno;
    length = snprintf(target, PETSC_MAX_PATH_LEN, "%s/%s", real, basename(name));
  }
  free(real);
  return length < PETSC_MAX_PATH_LEN ? 0 : ENAMETOOLONG;
}

/* The temporary files that are open. A signal handler can reach only what is global. */
static char guarded[MAX_OPEN][sizeof(((Output *)NULL)->temporary)];

static void RemoveGuardedFiles(int number)
{
  for (int k = 0; k < MAX_OPEN; k++)
    if (guarded[k][0]) (void)unlink(guarded[k]);
  (void)signal(number, SIG_DFL);
  (void)raise(number);
}

/* Puts one name in the place of another among the guarded files. An empty name is a free place. */
static void ReplaceGuarded(const char old[], const char name[])
{
  for (int k = 0; k < MAX_OPEN; k++) {
    if (strcmp(guarded[k], old) != 0) continue;
    (void)snprintf(guarded[k], sizeof(guarded[k]), "%s", name);
    return;
  }
}

/* The signals by which a user, a terminal, a pipe or a batch system ends a run. One that is ignored, as under nohup, stays so. */
static void Guard(const char temporary[])
{
  const int numbers[] = {SIGHUP, SIGINT, SIGQUIT, SIGPIPE, SIGTERM, SIGXCPU};

  ReplaceGuarded("", temporary);
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(numbers); k++)
    if (signal(numbers[k], RemoveGuardedFiles) == SIG_IGN) (void)signal(numbers[k], SIG_IGN);
}

int OutputOpen(Output *o, const char path[])
{
  struct stat status;
  const bool  exists = !stat(path, &status);
  int         fd;

  *o = (Output){0};
  if (exists && StandardStream(&status) >= 0) fd = dup(StandardStream(&status));
  else if (exists && !S_ISREG(status.st_mode)) fd = open(path, O_WRONLY | O_CLOEXEC);
  else {
    const int    error = Resolve(path, o->target);
    const mode_t mask  = umask(0);

    (void)umask(mask);
    if (error) return error;
    if (exists && access(path, W_OK)) return errno;
    (void)snprintf(o->temporary, sizeof(o->temporary), "%.*s/.ttscsp-XXXXXX", (int)(strrchr(o->target, '/') - o->target), o->target);
    fd = mkstemp(o->temporary);
    if (fd >= 0) Guard(o->temporary);
    if (fd >= 0) (void)fchmod(fd, exists ? status.st_mode & 0777 : 0666 & ~mask);
  }
  if (fd < 0) return errno;
  o->stream = fdopen(fd, "w");
  return o->stream ? 0 : errno;
}

double OutputRoom(const Output *o)
{
  struct statvfs disk;
  struct rlimit  limit;
  double         room = INFINITY;

  if (!o->temporary[0]) return room;
  /* Some network file systems give no size at all. */
  if (!fstatvfs(fileno(o->stream), &disk) && disk.f_blocks)
    room = (double)(geteuid() ? disk.f_bavail : disk.f_bfree) * (double)disk.f_frsize;
  if (!getrlimit(RLIMIT_FSIZE, &limit) && limit.rlim_cur != RLIM_INFINITY) room = fmin(room, (double)limit.rlim_cur);
  return room;
}

int OutputClose(Output *o, bool keep)
{
  int error = 0;

  if (fflush(o->stream) || ferror(o->stream)) error = errno ? errno : EIO;
  if (!error && keep && o->temporary[0] && fsync(fileno(o->stream)) && errno != EINVAL) error = errno;
  if (fclose(o->stream) && !error) error = errno;
  o->stream = NULL;
  if (!o->temporary[0]) return error;
  if (!error && keep && rename(o->temporary, o->target)) error = errno;
  if (error || !keep) (void)unlink(o->temporary);
  ReplaceGuarded(o->temporary, "");
  return error;
}

PetscErrorCode OutputRaise(const char path[], int error)
{
  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Bcast(&error, 1, MPI_INT, 0, PETSC_COMM_WORLD));
  PetscCheck(!error, PETSC_COMM_WORLD, PETSC_ERR_FILE_WRITE, "%s: cannot write it: %s", path, strerror(error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int Probe(const char path[])
{
  struct stat status;
  Output      output;

  /* To open and close a pipe would end its reader. */
  if (!stat(path, &status) && S_ISFIFO(status.st_mode)) return access(path, W_OK) ? errno : 0;
  const int error = OutputOpen(&output, path);
  return error ? error : OutputClose(&output, false);
}

static bool Collide(const char a[], const char b[])
{
  struct stat first, second;
  char        one[PETSC_MAX_PATH_LEN], two[PETSC_MAX_PATH_LEN];

  if (!b[0]) return false;
  if (!stat(a, &first) && !stat(b, &second)) return S_ISREG(first.st_mode) && SameFile(&first, &second);
  return !Resolve(a, one) && !Resolve(b, two) && !strcmp(one, two);
}

/* An input may be named as FILE:NAME. */
static bool WouldOverwrite(const char output[], const char other[])
{
  char file[SOURCE_MAX_PATH];

  (void)ReaderSplitName(other, file);
  return Collide(output, other) || Collide(output, file);
}

PetscErrorCode OutputCheck(const Files *f, const char option[], const char path[])
{
  const struct {
    const char *option, *path;
  } all[]            = {{"-A", f->A},
                        {"-W", f->W},
                        {"-T", f->T},
                        {"-b", f->b},
                        {"-x", f->x},
                        {"-options_file", f->options},
                        {"-K", f->K},
                        {"-C", f->C},
                        {"-M", f->M},
                        {"-omega_file", f->omega},
                        {"-weights", f->weights},
                        {"-response", f->response}};
  const int   count  = (int)PETSC_STATIC_ARRAY_LENGTH(all);
  const char *ending = strrchr(path, '.');
  int         other  = 0;
  PetscMPIInt rank;

  PetscFunctionBeginUser;
  if (!path[0]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  while (!rank && other < count && (all[other].path == path || !WouldOverwrite(path, all[other].path))) other++;
  PetscCallMPI(MPI_Bcast(&other, 1, MPI_INT, 0, PETSC_COMM_WORLD));
  Require(other == count, "%s %s would overwrite the file of %s: choose another name", option, path, all[other].option);
  Require(!ending || strcmp(ending, ".gz") != 0, "%s %s: outputs are not compressed, so leave out the .gz", option, path);
  PetscCall(OutputRaise(path, rank ? 0 : Probe(path)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
