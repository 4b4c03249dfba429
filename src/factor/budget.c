#include "factor/budget.h"
#include "sys/collective.h"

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

PetscErrorCode MemoryBudgetCheck(MPI_Comm comm, double bytes, MemoryBudget *budget, PetscBool *fits)
{
  MPI_Comm node;
  double   figures[2] = {bytes / 1e6, budget->limit > 0 ? budget->limit : AvailableBytes() / 1e6};
  struct {
    double spare;
    int    rank;
  } worst;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &worst.rank));
  PetscCallMPI(MPI_Comm_split_type(comm, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node));
  PetscCall(AllReduce(node, figures, 1, MPI_DOUBLE, MPI_SUM));
  PetscCallMPI(MPI_Comm_free(&node));
  worst.spare = figures[1] - figures[0];
  PetscCall(AllReduce(comm, &worst, 1, MPI_DOUBLE_INT, MPI_MINLOC));
  PetscCallMPI(MPI_Bcast(figures, 2, MPI_DOUBLE, worst.rank, comm));
  budget->needed    = figures[0];
  budget->available = figures[1];
  *fits             = worst.spare >= 0 ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
