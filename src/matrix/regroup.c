/* Moves a matrix onto fewer ranks. Rows keep their global numbers, since each group of ranks holds one range of them. */
#include "matrix/rows.h"

static PetscErrorCode GroupLayout(PetscLayout old, int group, PetscLayout *layout)
{
  PetscMPIInt rank, size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(old->comm, &rank));
  PetscCallMPI(MPI_Comm_size(old->comm, &size));
  const PetscInt n = rank % group ? 0 : old->range[PetscMin(rank + group, size)] - old->range[rank];

  PetscCall(PetscLayoutCreateFromSizes(old->comm, n, old->N, 1, layout));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RealMatRegroup(RealMat **matrix, int rowGroup, int columnGroup)
{
  RealMat    *old = *matrix;
  PetscLayout rows, cols;
  PetscBool   sameRows, sameColumns;
  PetscInt   *wanted;
  Rows        fetched;

  PetscFunctionBegin;
  PetscCall(GroupLayout(old->rows, rowGroup, &rows));
  PetscCall(GroupLayout(old->cols, columnGroup, &cols));
  PetscCall(PetscLayoutCompare(rows, old->rows, &sameRows));
  PetscCall(PetscLayoutCompare(cols, old->cols, &sameColumns));
  if (!sameRows || !sameColumns) {
    PetscCall(RealMatCreate(rows, cols, matrix));
    (*matrix)->symmetric = old->symmetric;
    (*matrix)->br        = old->br;
    (*matrix)->bc        = old->bc;
    PetscCall(PetscMalloc1(rows->n, &wanted));
    for (PetscInt i = 0; i < rows->n; i++) wanted[i] = rows->rstart + i;
    PetscCall(RealMatFetchRows(old, rows->n, wanted, PETSC_TRUE, &fetched));
    PetscCall(RealMatTakeRows(*matrix, &fetched));
    PetscCall(RowsDestroy(&fetched));
    PetscCall(PetscFree(wanted));
    PetscCall(RealMatDestroy(&old));
  }
  PetscCall(PetscLayoutDestroy(&rows));
  PetscCall(PetscLayoutDestroy(&cols));
  PetscFunctionReturn(PETSC_SUCCESS);
}
