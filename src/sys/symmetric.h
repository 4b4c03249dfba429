/* Marks a matrix as symmetric. It is all in a header because ttscsp-solve needs it too, and the library does not export it. */
#ifndef TTSCSP_SYMMETRIC_H
#define TTSCSP_SYMMETRIC_H

#include "sys/collective.h"
#include "sys/pair.h"

/* A hash that changes sign when the row and the column change places. */
static inline uint64_t HashSkew(PetscInt row, PetscInt column)
{
  const uint64_t h = HashIndex(HashIndex((uint64_t)PetscMin(row, column)) ^ (uint64_t)PetscMax(row, column));

  return row < column ? h : row > column ? -h : 0;
}

/* For a MATAIJ with symmetric values. PETSc then takes the pattern to be symmetric too, and its orderings and GAMG hang or fail on
   a stored zero with no mirror image, so this adds those. */
static inline PetscErrorCode AIJMarkSymmetric(Mat A)
{
  uint64_t sum = 0;
  PetscInt first, end;
  Mat      mirror;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  for (PetscInt row = first; row < end; row++) {
    const PetscInt *columns;
    PetscInt        n;

    PetscCall(MatGetRow(A, row, &n, &columns, NULL));
    for (PetscInt k = 0; k < n; k++) sum += HashSkew(row, columns[k]);
    PetscCall(MatRestoreRow(A, row, &n, &columns, NULL));
  }
  PetscCall(AllReduce(PetscObjectComm((PetscObject)A), &sum, 1, MPI_UINT64_T, MPI_SUM));
  if (sum) {
    PetscCall(MatTranspose(A, MAT_INITIAL_MATRIX, &mirror));
    PetscCall(MatZeroEntries(mirror));
    PetscCall(MatAXPY(A, 1, mirror, DIFFERENT_NONZERO_PATTERN));
    PetscCall(MatDestroy(&mirror));
  }
  PetscCall(MatSetOption(A, MAT_SYMMETRIC, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#endif
