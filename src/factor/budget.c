#include "factor/budget.h"
#include "sys/collective.h"
#include <petscblaslapack.h>
#include <sys/resource.h>

/* OpenBLAS's buffer on x86-64, with a little to spare. */
static const double blas_buffer = 136e6;
/* Under a limit on the process, this much is left for the stack, for MPI and for the vectors of the solve. */
static const double process_reserve = 16e6;

enum { LINE = 4096 };

/* The number after the key at the start of a line, or the fallback where the file, the key or the number is missing. */
static double ReadNumber(const char folder[], const char name[], const char key[], double fallback)
{
  const size_t length = strlen(key);
  char         text[2 * LINE], *end;
  double       value = fallback;
  FILE        *file;

  (void)snprintf(text, sizeof(text), "%s/%s", folder, name);
  file = fopen(text, "r");
  if (!file) return fallback;
  while (fgets(text, sizeof(text), file)) {
    if (strncmp(text, key, length) != 0) continue;
    value = strtod(text + length, &end);
    if (end == text + length) value = fallback;
    break;
  }
  (void)fclose(file);
  return value;
}

typedef struct {
  const char *controller, *mount, *limit, *usage, *active, *inactive;
} CgroupFiles;

static const CgroupFiles cgroups[] = {
    {"::", "/sys/fs/cgroup", "memory.max", "memory.current", "active_file ", "inactive_file "},
    {":memory:", "/sys/fs/cgroup/memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_active_file ", "total_inactive_file "},
};

/* A batch system sets its limit on a group above the process's own, so go up to the root. Cached files give way. */
static double CgroupRoom(const CgroupFiles *files, const char group[])
{
  char   folder[LINE + 64];
  double room = INFINITY;

  (void)snprintf(folder, sizeof(folder), "%s%.*s", files->mount, (int)strcspn(group, "\n"), group);
  while (strlen(folder) >= strlen(files->mount)) {
    const double limit = ReadNumber(folder, files->limit, "", INFINITY);

    if (isfinite(limit)) {
      const double cache = ReadNumber(folder, "memory.stat", files->active, 0) + ReadNumber(folder, "memory.stat", files->inactive, 0);

      room = fmin(room, limit - ReadNumber(folder, files->usage, "", 0) + cache);
    }
    *strrchr(folder, '/') = '\0';
  }
  return fmax(room, 0);
}

/* Infinite where the system does not tell. */
static double AvailableBytes(void)
{
  double room = 1024 * ReadNumber("/proc", "meminfo", "MemAvailable:", INFINITY);
  FILE  *file = fopen("/proc/self/cgroup", "r");
  char   line[LINE];

  if (!file) return room;
  while (fgets(line, sizeof(line), file)) {
    for (size_t v = 0; v < PETSC_STATIC_ARRAY_LENGTH(cgroups); v++) {
      const char *match = strstr(line, cgroups[v].controller);

      if (match) room = fmin(room, CgroupRoom(&cgroups[v], match + strlen(cgroups[v].controller)));
    }
  }
  (void)fclose(file);
  return room;
}

static double RoomUnder(int resource, const char used[])
{
  struct rlimit limit;

  if (getrlimit(resource, &limit) || limit.rlim_cur == RLIM_INFINITY) return INFINITY;
  return fmax((double)limit.rlim_cur - 1024 * ReadNumber("/proc/self", "status", used, 0) - process_reserve, 0);
}

static MemoryBudget ProcessBudget(double bytes)
{
  const double addresses = RoomUnder(RLIMIT_AS, "VmSize:"), data = RoomUnder(RLIMIT_DATA, "VmData:");

  return (MemoryBudget){0, bytes / 1e6, fmin(addresses, data) / 1e6, data < addresses ? BOUND_DATA : BOUND_ADDRESS_SPACE};
}

/* Gives every rank the budget of the one that has the least to spare. */
static PetscErrorCode ShareWorst(MPI_Comm comm, MemoryBudget *budget)
{
  struct {
    double spare;
    int    rank;
  } worst = {budget->available - budget->needed, 0};

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &worst.rank));
  PetscCall(AllReduce(comm, &worst, 1, MPI_DOUBLE_INT, MPI_MINLOC));
  PetscCallMPI(MPI_Bcast(budget, sizeof(*budget), MPI_BYTE, worst.rank, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MemoryBudgetCheck(MPI_Comm comm, double bytes, MemoryBudget *budget, PetscBool *fits)
{
  const MemoryBudget process = ProcessBudget(bytes);
  const double       limit   = budget->limit;
  MPI_Comm           node;

  PetscFunctionBegin;
  *budget = (MemoryBudget){limit, bytes / 1e6, limit > 0 ? limit : AvailableBytes() / 1e6, BOUND_NODE};
  PetscCallMPI(MPI_Comm_split_type(comm, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node));
  PetscCall(AllReduce(node, &budget->needed, 1, MPI_DOUBLE, MPI_SUM));
  PetscCallMPI(MPI_Comm_free(&node));
  if (process.needed > process.available) *budget = process;
  PetscCall(ShareWorst(comm, budget));
  budget->limit = limit;
  *fits         = budget->needed <= budget->available ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

const char *MemoryBoundName(MemoryBound bound)
{
  return bound == BOUND_DATA ? "ulimit -d" : "ulimit -v";
}

PetscErrorCode MemoryReserveForBLAS(MPI_Comm comm)
{
  static PetscBool reserved;
  MemoryBudget     own      = {.available = INFINITY}, worst;
  void            *openblas = NULL;

  PetscFunctionBegin;
  if (!reserved) PetscCall(PetscDLSym(NULL, "openblas_get_config", &openblas));
  if (openblas) own = ProcessBudget(blas_buffer);
  worst = own;
  PetscCall(ShareWorst(comm, &worst));
  PetscCheck(worst.needed <= worst.available, comm, PETSC_ERR_SYS,
             "The BLAS needs %.0f MB in a process to which %s leaves %.0f MB: raise that limit on the memory", ceil(worst.needed),
             MemoryBoundName(worst.bound), floor(worst.available));
  if (openblas) {
    const PetscBLASInt one   = 1;
    PetscScalar        entry = 1;
    PetscBLASInt       info;

    PetscCallBLAS("LAPACKpotrf", LAPACKpotrf_("L", &one, &entry, &one, &info));
  }
  reserved = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
