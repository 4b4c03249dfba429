/* A system in a folder, as benchmarks/systems.py writes it: system.dat, and gradient.dat and coordinates.dat where the user has them. */
#ifndef TTSCSP_BENCHMARKS_FOLDER_H
#define TTSCSP_BENCHMARKS_FOLDER_H

#include "sys/compat.h"

typedef struct {
  Mat A, gradient;
  Vec b, coordinates;
} Folder;

/* NULL where there is no such file. */
static PetscErrorCode FolderOpen(const char folder[], const char name[], PetscViewer *viewer)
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

/* This rank's entry of a list such as -local_rows 10,12, or PETSC_DECIDE. */
static PetscErrorCode LocalSize(const char option[], PetscInt *size)
{
  PetscInt    sizes[64], count = 64;
  PetscMPIInt rank;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCall(PetscOptionsGetIntArray(NULL, NULL, option, sizes, &count, NULL));
  *size = rank < count ? sizes[rank] : PETSC_DECIDE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LoadMatrix(PetscViewer viewer, PetscInt rows, PetscInt columns, PetscInt block, Mat *A)
{
  PetscFunctionBeginUser;
  PetscCall(MatCreate(PETSC_COMM_WORLD, A));
  if (rows != PETSC_DECIDE) PetscCall(MatSetSizes(*A, rows, columns, PETSC_DETERMINE, PETSC_DETERMINE));
  PetscCall(MatSetBlockSize(*A, block));
  PetscCall(MatSetType(*A, MATAIJ));
  PetscCall(MatLoad(*A, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Coordinates without a gradient are those of an elastic body, and give its rigid body modes. */
static PetscErrorCode FolderLoad(const char name[], Folder *folder)
{
  PetscViewer system, gradient, coordinates;
  PetscInt    rows, nodes;
  PetscBool   hints = PETSC_TRUE, symmetric = PETSC_FALSE;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-hints", &hints, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-mark_symmetric", &symmetric, NULL));
  PetscCall(LocalSize("-local_rows", &rows));
  PetscCall(LocalSize("-local_nodes", &nodes));
  PetscCall(FolderOpen(name, "system.dat", &system));
  PetscCheck(system, PETSC_COMM_WORLD, PETSC_ERR_FILE_OPEN, "There is no system.dat in %s", name);
  PetscCall(FolderOpen(name, "gradient.dat", &gradient));
  PetscCall(FolderOpen(name, "coordinates.dat", &coordinates));
  PetscCall(LoadMatrix(system, rows, rows, coordinates && !gradient ? 3 : 1, &folder->A));
  PetscCall(MatCreateVecs(folder->A, NULL, &folder->b));
  PetscCall(VecLoad(folder->b, system));
  if (symmetric) PetscCall(MatSetOption(folder->A, MAT_SYMMETRIC, PETSC_TRUE));
  if (hints && gradient) PetscCall(LoadMatrix(gradient, rows, nodes, 1, &folder->gradient));
  if (hints && coordinates) {
    PetscCall(MatGetLocalSize(gradient ? folder->gradient : folder->A, NULL, &nodes));
    PetscCall(VecCreateMPI(PETSC_COMM_WORLD, gradient ? 3 * nodes : nodes, PETSC_DETERMINE, &folder->coordinates));
    PetscCall(VecSetBlockSize(folder->coordinates, 3));
    PetscCall(VecLoad(folder->coordinates, coordinates));
  }
  if (folder->coordinates && !gradient) {
    MatNullSpace modes;

    PetscCall(MatNullSpaceCreateRigidBody(folder->coordinates, &modes));
    PetscCall(MatSetNearNullSpace(folder->A, modes));
    PetscCall(MatNullSpaceDestroy(&modes));
  }
  PetscCall(PetscViewerDestroy(&system));
  PetscCall(PetscViewerDestroy(&gradient));
  PetscCall(PetscViewerDestroy(&coordinates));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FolderGiveHints(const Folder *folder, KSP ksp)
{
  PC pc;

  PetscFunctionBeginUser;
  if (!folder->gradient) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectCompose((PetscObject)pc, "discrete_gradient", (PetscObject)folder->gradient));
  PetscCall(PetscObjectCompose((PetscObject)pc, "coordinates", (PetscObject)folder->coordinates));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#endif
