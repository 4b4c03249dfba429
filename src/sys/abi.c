#if !defined(_GNU_SOURCE)
  #define _GNU_SOURCE /* NOLINT(bugprone-reserved-identifier): for dladdr() and dl_iterate_phdr() */
#endif
#include "sys/abi.h"
#include <dlfcn.h>
#include <link.h>

/* Room for a PetscInt or a PetscBool of any PETSc. */
typedef union {
  int32_t   narrow;
  int64_t   wide;
  PetscInt  integer;
  PetscBool flag;
} Slot;

typedef struct {
  const char **names;
  size_t       count, room;
} Objects;

static PETSC_ATTRIBUTE_FORMAT(1, 2) PetscErrorCode Refuse(const char format[], ...)
{
  char    cause[2 * PETSC_MAX_PATH_LEN];
  va_list arguments;

  va_start(arguments, format);
  (void)vsnprintf(cause, sizeof(cause), format, arguments);
  va_end(arguments);
  (void)fprintf(stderr,
                "ttscsp: %s.\n  This libttscsp was built for PETSc %d.%d, " TTSCSP_SCALARS ", with %d-bit indices, in %s.\n"
                "  Run with that PETSc, or rebuild ttscsp with PETSC_DIR set to the PETSc that the program uses.\n",
                cause, PETSC_VERSION_MAJOR, PETSC_VERSION_MINOR, (int)(8 * sizeof(PetscInt)), TTSCSP_PETSC_PREFIX);
  return PETSC_ERR_LIB;
}

/* Asks only questions whose answers mean the same in every PETSc. */
static PetscErrorCode CheckTypes(void)
{
  size_t        index_size = 0;
  PetscDataType scalar = PETSC_DATATYPE_UNKNOWN, real = PETSC_DATATYPE_UNKNOWN;
  Slot          found, major = {.wide = 0}, minor = {.wide = 0};

  if (PetscDataTypeFromString("scalar", &scalar, &found.flag) || PetscDataTypeFromString("real", &real, &found.flag) ||
      PetscDataTypeGetSize(PETSC_INT, &index_size) || PetscGetVersionNumber(&major.integer, &minor.integer, NULL, NULL))
    return Refuse("this program's PETSc does not say how it was built");
  if ((scalar == PETSC_COMPLEX) != PetscDefined(USE_COMPLEX))
    return Refuse("this program's PETSc has %s scalars", scalar == PETSC_COMPLEX ? "complex" : "real");
  if (real != PETSC_DOUBLE) return Refuse("this program's PETSc is not in double precision");
  if (index_size != sizeof(PetscInt)) return Refuse("this program's PETSc has %d-bit indices", (int)(8 * index_size));
  if (major.integer != PETSC_VERSION_MAJOR || minor.integer != PETSC_VERSION_MINOR)
    return Refuse("this program's PETSc is version %d.%d", (int)major.integer, (int)minor.integer);
  return PETSC_SUCCESS;
}

static int CollectObject(struct dl_phdr_info *object, PETSC_UNUSED size_t size, void *context)
{
  Objects *objects = context;

  if (!object->dlpi_name[0]) return 0;
  if (objects->count < objects->room) objects->names[objects->count] = object->dlpi_name;
  objects->count++;
  return 0;
}

/* The file of the PETSc that a loaded object uses, or NULL. */
static const char *PetscOf(const char name[])
{
  void       *handle = dlopen(name, RTLD_LAZY | RTLD_NOLOAD);
  const void *symbol = handle ? dlsym(handle, "PetscInitializeNoArguments") : NULL;
  Dl_info     where;

  if (handle) (void)dlclose(handle);
  return symbol && dladdr(symbol, &where) ? where.dli_fname : NULL;
}

/* Where the program's PETSc has another file name than ours, the loader brings in both, and calls go to a mixture. */
static PetscErrorCode CheckSingleCopy(void)
{
  Objects     objects = {NULL, 0, 0};
  const char *first = NULL, *second = NULL;

  /* The names are collected first, because dlopen() inside the iteration can deadlock. */
  (void)dl_iterate_phdr(CollectObject, &objects);
  objects = (Objects){calloc(objects.count + 1, sizeof(char *)), 0, objects.count};
  if (!objects.names) return PETSC_ERR_MEM;
  (void)dl_iterate_phdr(CollectObject, &objects);
  for (size_t i = 0; i < PetscMin(objects.count, objects.room) && !second; i++) {
    const char *petsc = PetscOf(objects.names[i]);

    if (!first) first = petsc;
    else if (petsc && strcmp(petsc, first) != 0) second = petsc;
  }
  free(objects.names);
  (void)dlerror();
  return second ? Refuse("this process holds two PETSc libraries, %s and %s", first, second) : PETSC_SUCCESS;
}

/* Open MPI's handles are pointers, and MPICH's are integers. */
static PetscErrorCode CheckMPI(void)
{
#if defined(OPEN_MPI)
  const char *other = "MPICH";
#elif defined(MPICH)
  const char *other = "Open MPI";
#else
  const char *other = NULL;
#endif
  char version[8192 + MPI_MAX_LIBRARY_VERSION_STRING] = ""; /* MPICH may write 8192 characters */
  int  length;

  if (other && MPI_Get_library_version(version, &length) == MPI_SUCCESS && strncmp(version, other, strlen(other)) == 0)
    return Refuse("this program runs on %s, and ttscsp was built for another MPI", other);
  return PETSC_SUCCESS;
}

PetscErrorCode AbiCheck(void)
{
  PetscErrorCode code = CheckTypes();

  if (!code) code = CheckSingleCopy();
  if (!code) code = CheckMPI();
  if (!code && PETSC_COMM_WORLD == MPI_COMM_NULL) { /* -dll_append loads us before PetscInitializeCalled is set */
    (void)fprintf(stderr, "ttscsp: PETSc is not initialized. Call PetscInitialize() first, and link PETSc as a shared library.\n");
    code = PETSC_ERR_ORDER;
  }
  return code;
}
