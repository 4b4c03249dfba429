/* A system in a folder, with the hints that its user has. benchmarks/systems/folders.py describes the files. */
#ifndef TTSCSP_BENCHMARKS_FOLDER_H
#define TTSCSP_BENCHMARKS_FOLDER_H

#include "solve/problems/problems.h"
#include "sys/compat.h"

typedef struct {
  Mat A, gradient, interpolation, linearSpace;
  Mat parts[3]; /* K, C and M, or NULL */
  Vec b, coordinates;
} Folder;

/* NULL where there is no such file. */
static inline PetscErrorCode FolderOpen(const char folder[], const char name[], PetscViewer *viewer)
{
  char      path[PETSC_MAX_PATH_LEN];
  PetscBool exists;

  PetscFunctionBeginUser;
  *viewer = NULL;
  PetscCall(PetscSNPrintf(path, sizeof(path), "%s/%s", folder, name));
  PetscCall(PetscTestFile(path, 'r', &exists));
  if (exists) PetscCall(PetscViewerBinaryOpen(PETSC_COMM_WORLD, path, FILE_MODE_READ, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* NULL where the option is not given. */
static inline PetscErrorCode OpenOption(MPI_Comm comm, const char option[], PetscFileMode mode, PetscViewer *viewer)
{
  char      path[PETSC_MAX_PATH_LEN];
  PetscBool given;

  PetscFunctionBeginUser;
  *viewer = NULL;
  PetscCall(PetscOptionsGetString(NULL, NULL, option, path, sizeof(path), &given));
  if (given) PetscCall(PetscViewerBinaryOpen(comm, path, mode, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* This rank's entry of a list such as -local_rows 10,12, or PETSC_DECIDE. */
static inline PetscErrorCode LocalSize(const char option[], PetscInt *size)
{
  PetscInt    sizes[64], count = 64;
  PetscMPIInt rank;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCall(PetscOptionsGetIntArray(NULL, NULL, option, sizes, &count, NULL));
  *size = rank < count ? sizes[rank] : PETSC_DECIDE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

#if defined(PETSC_USE_COMPLEX)
static inline PetscErrorCode LoadMatrix(PetscViewer viewer, PetscInt rows, PetscInt columns, PetscInt block, PETSC_UNUSED int parts, Mat *A)
{
  PetscFunctionBeginUser;
  PetscCall(MatCreate(PETSC_COMM_WORLD, A));
  if (rows != PETSC_DECIDE) PetscCall(MatSetSizes(*A, rows, columns, PETSC_DETERMINE, PETSC_DETERMINE));
  PetscCall(MatSetBlockSize(*A, block));
  PetscCall(MatSetType(*A, MATAIJ));
  PetscCall(MatLoad(*A, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode FolderLoadVector(PetscViewer viewer, PETSC_UNUSED int parts, Vec v)
{
  return VecLoad(v, viewer);
}
#else
/* The files are complex. With two parts a real PETSc gets their interlaced real form, and with one their real part. */
static inline PetscErrorCode LoadMatrix(PetscViewer viewer, PETSC_UNUSED PetscInt rows, PETSC_UNUSED PetscInt columns, PetscInt block,
                                        int parts, Mat *A)
{
  PetscInt      header[4], *lengths, *indices, *counts, *wide;
  PetscComplex *values;
  PetscScalar  *scalars;
  PetscMPIInt   ranks;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  PetscCheck(ranks == 1, PETSC_COMM_WORLD, PETSC_ERR_SUP, "With real scalars, -folder needs one rank");
  PetscCall(PetscViewerBinaryRead(viewer, header, 4, NULL, PETSC_INT));
  const PetscInt m = header[1], n = header[2], entries = header[3];

  PetscCall(PetscMalloc6(m, &lengths, entries, &indices, parts * m, &counts, n, &values, 2 * n, &wide, 2 * n, &scalars));
  PetscCall(PetscViewerBinaryRead(viewer, lengths, m, NULL, PETSC_INT));
  PetscCall(PetscViewerBinaryRead(viewer, indices, entries, NULL, PETSC_INT));
  for (PetscInt row = 0; row < parts * m; row++) counts[row] = parts * lengths[row / parts];
  PetscCall(MatCreateSeqAIJ(PETSC_COMM_WORLD, parts * m, parts * n, 0, counts, A));
  PetscCall(MatSetBlockSize(*A, parts * block));
  for (PetscInt i = 0, first = 0; i < m; first += lengths[i++]) {
    PetscCall(PetscViewerBinaryRead(viewer, values, 2 * lengths[i], NULL, PETSC_REAL));
    for (PetscInt row = parts * i; row < parts * (i + 1); row++) {
      for (PetscInt k = 0; k < lengths[i]; k++) ScalarsOfEntry(values[k], (int)(row % parts), scalars + parts * k);
      for (PetscInt k = 0; k < counts[row]; k++) wide[k] = parts * indices[first + k / parts] + k % parts;
      PetscCall(MatSetValues(*A, 1, &row, counts[row], wide, scalars, INSERT_VALUES));
    }
  }
  PetscCall(PetscFree6(lengths, indices, counts, values, wide, scalars));
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode FolderLoadVector(PetscViewer viewer, int parts, Vec V)
{
  PetscInt     header[2], n;
  PetscReal   *values;
  PetscScalar *v;

  PetscFunctionBeginUser;
  PetscCall(PetscViewerBinaryRead(viewer, header, 2, NULL, PETSC_INT));
  PetscCall(VecGetLocalSize(V, &n));
  PetscCheck(n == parts * header[1], PETSC_COMM_WORLD, PETSC_ERR_FILE_UNEXPECTED, "A vector does not fit its matrix, or needs one rank");
  PetscCall(PetscMalloc1(2 * header[1], &values));
  PetscCall(PetscViewerBinaryRead(viewer, values, 2 * header[1], NULL, PETSC_REAL));
  PetscCall(VecGetArrayWrite(V, &v));
  for (PetscInt i = 0; i < n; i++) v[i] = values[2 / parts * i];
  PetscCall(VecRestoreArrayWrite(V, &v));
  PetscCall(PetscFree(values));
  PetscFunctionReturn(PETSC_SUCCESS);
}
#endif

static inline PetscErrorCode FolderHas(const char folder[], const char name[], PetscBool *has)
{
  char path[PETSC_MAX_PATH_LEN];

  PetscFunctionBeginUser;
  PetscCall(PetscSNPrintf(path, sizeof(path), "%s/%s", folder, name));
  PetscCall(PetscTestFile(path, 'r', has));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From facts.json. Without that file, coordinates that come without a gradient are those of an elastic body. */
static inline PetscErrorCode FolderBlockSize(const char name[], PetscInt *block)
{
  const char key[] = "\"block_size\":";
  char       path[PETSC_MAX_PATH_LEN], text[4096] = "";
  PetscBool  coordinates, gradient;

  PetscFunctionBeginUser;
  PetscCall(FolderHas(name, "coordinates.dat", &coordinates));
  PetscCall(FolderHas(name, "gradient.dat", &gradient));
  *block = coordinates && !gradient ? 3 : 1;
  PetscCall(PetscSNPrintf(path, sizeof(path), "%s/facts.json", name));
  FILE *file = fopen(path, "r");

  if (!file) PetscFunctionReturn(PETSC_SUCCESS);
  const char *found = fread(text, 1, sizeof(text) - 1, file) ? strstr(text, key) : NULL;

  (void)fclose(file);
  if (found) *block = (PetscInt)strtol(found + strlen(key), NULL, 10);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A real matrix with A's rows, or NULL where there is no such file. */
static inline PetscErrorCode FolderLoadHint(const char name[], const char file[], Mat A, PetscInt columns, PetscInt block, Mat *hint)
{
  PetscViewer viewer;
  PetscInt    rows;

  PetscFunctionBeginUser;
  PetscCall(MatGetLocalSize(A, &rows, NULL));
  PetscCall(FolderOpen(name, file, &viewer));
  if (viewer) PetscCall(LoadMatrix(viewer, rows, columns, block, 1, hint));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A shell's six rigid body modes, which the file holds orthonormal. */
static inline PetscErrorCode FolderLoadModes(const char name[], Mat A)
{
  enum { MODES = 6 };
  PetscViewer  viewer;
  MatNullSpace space;
  Vec          modes[MODES];

  PetscFunctionBeginUser;
  PetscCall(FolderOpen(name, "modes.dat", &viewer));
  if (!viewer) PetscFunctionReturn(PETSC_SUCCESS);
  for (int k = 0; k < MODES; k++) {
    PetscCall(MatCreateVecs(A, &modes[k], NULL));
    PetscCall(FolderLoadVector(viewer, PARTS, modes[k]));
  }
  PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_FALSE, MODES, modes, &space));
  PetscCall(MatSetNearNullSpace(A, space));
  PetscCall(MatNullSpaceDestroy(&space));
  for (int k = 0; k < MODES; k++) PetscCall(VecDestroy(&modes[k]));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Coordinates without a gradient give the rigid body modes. */
static inline PetscErrorCode FolderLoadHints(const char name[], PetscInt block, Folder *folder)
{
  PetscViewer coordinates;
  PetscInt    nodes, linear, components;

  PetscFunctionBeginUser;
  PetscCall(LocalSize("-local_nodes", &nodes));
  PetscCall(LocalSize("-local_linear", &linear));
  PetscCall(FolderLoadHint(name, "gradient.dat", folder->A, nodes, 1, &folder->gradient));
  PetscCall(FolderLoadHint(name, "linear_space.dat", folder->A, linear, block, &folder->linearSpace));
  PetscCall(MatGetLocalSize(folder->gradient ? folder->gradient : folder->A, NULL, &nodes));
  components = folder->gradient ? 3 * nodes : nodes / PARTS;
  PetscCall(FolderLoadHint(name, "interpolation.dat", folder->A, components, 1, &folder->interpolation));
  PetscCall(FolderOpen(name, "coordinates.dat", &coordinates));
  if (coordinates) {
    PetscCall(VecCreateMPI(PETSC_COMM_WORLD, components, PETSC_DETERMINE, &folder->coordinates));
    PetscCall(VecSetBlockSize(folder->coordinates, 3));
    PetscCall(FolderLoadVector(coordinates, 1, folder->coordinates));
    if (!folder->gradient) PetscCall(ProblemSetRigidBodyModes(folder->A, folder->coordinates));
  }
  PetscCall(PetscViewerDestroy(&coordinates));
  PetscCall(FolderLoadModes(name, folder->A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode FolderLoad(const char name[], Folder *folder)
{
  PetscViewer system;
  PetscInt    rows, block = 1;
  PetscBool   hints = PETSC_TRUE, symmetric = PETSC_FALSE;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-hints", &hints, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-mark_symmetric", &symmetric, NULL));
  PetscCall(LocalSize("-local_rows", &rows));
  PetscCall(FolderOpen(name, "system.dat", &system));
  PetscCheck(system, PETSC_COMM_WORLD, PETSC_ERR_FILE_OPEN, "There is no system.dat in %s", name);
  PetscCall(FolderBlockSize(name, &block));
  PetscCall(LoadMatrix(system, rows, rows, block, PARTS, &folder->A));
  PetscCall(MatCreateVecs(folder->A, NULL, &folder->b));
  PetscCall(FolderLoadVector(system, PARTS, folder->b));
  PetscCall(PetscViewerDestroy(&system));
  if (symmetric) PetscCall(MatSetOption(folder->A, MAT_SYMMETRIC, PETSC_TRUE));
  if (hints) PetscCall(FolderLoadHints(name, block, folder));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After FolderLoad(). K gets the near-null space of A. */
static inline PetscErrorCode FolderLoadParts(const char name[], Folder *folder)
{
  const char *const files[] = {"K.dat", "C.dat", "M.dat"};
  MatNullSpace      modes;
  PetscInt          rows, block;

  PetscFunctionBeginUser;
  PetscCheck(PARTS == 1, PETSC_COMM_WORLD, PETSC_ERR_SUP, "-omega needs the complex build");
  PetscCall(MatGetLocalSize(folder->A, &rows, NULL));
  PetscCall(MatGetBlockSize(folder->A, &block));
  for (int k = 0; k < 3; k++) {
    PetscViewer viewer;

    PetscCall(FolderOpen(name, files[k], &viewer));
    if (viewer) PetscCall(LoadMatrix(viewer, rows, rows, block, PARTS, &folder->parts[k]));
    PetscCall(PetscViewerDestroy(&viewer));
  }
  PetscCheck(folder->parts[0], PETSC_COMM_WORLD, PETSC_ERR_FILE_OPEN, "There is no K.dat in %s", name);
  PetscCall(MatGetNearNullSpace(folder->A, &modes));
  if (modes) PetscCall(MatSetNearNullSpace(folder->parts[0], modes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes A = K + i omega C - omega^2 M in the pattern that A has, as a user's own loop does. */
static inline PetscErrorCode FolderSetFrequency(const Folder *folder, PetscReal omega)
{
  const PetscScalar coefficients[] = {1, (PetscScalar)PetscCMPLX(0, omega), -omega * omega};
  PetscBool         known, symmetric;

  PetscFunctionBeginUser;
  PetscCall(MatIsSymmetricKnown(folder->A, &known, &symmetric));
  PetscCall(MatZeroEntries(folder->A));
  for (int k = 0; k < 3; k++) {
    if (folder->parts[k]) PetscCall(MatAXPY(folder->A, coefficients[k], folder->parts[k], SUBSET_NONZERO_PATTERN));
  }
  if (known && symmetric) PetscCall(MatSetOption(folder->A, MAT_SYMMETRIC, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode FolderGiveHints(const Folder *folder, KSP ksp)
{
  PC pc;

  PetscFunctionBeginUser;
  PetscCall(KSPGetPC(ksp, &pc));
  if (folder->linearSpace) PetscCall(PetscObjectCompose((PetscObject)pc, "linear_space", (PetscObject)folder->linearSpace));
  if (!folder->gradient) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectCompose((PetscObject)pc, "interpolation", (PetscObject)folder->interpolation));
  PetscCall(PetscObjectCompose((PetscObject)pc, "discrete_gradient", (PetscObject)folder->gradient));
  PetscCall(PetscObjectCompose((PetscObject)pc, "coordinates", (PetscObject)folder->coordinates));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode FolderDestroy(Folder *folder)
{
  PetscFunctionBeginUser;
  for (int k = 0; k < 3; k++) PetscCall(MatDestroy(&folder->parts[k]));
  PetscCall(MatDestroy(&folder->A));
  PetscCall(MatDestroy(&folder->gradient));
  PetscCall(MatDestroy(&folder->interpolation));
  PetscCall(MatDestroy(&folder->linearSpace));
  PetscCall(VecDestroy(&folder->b));
  PetscCall(VecDestroy(&folder->coordinates));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#endif
