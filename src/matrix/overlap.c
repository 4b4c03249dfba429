#include "matrix/overlap.h"
#include "matrix/rows.h"

/* Appends a fetched row, unless it reaches beyond the nodes. */
static PetscErrorCode AppendRow(const RealMat *S, const Rows *rows, int32_t r, int size, RealCSR *to, int32_t *count)
{
  size_t at = (size_t)*count;

  PetscFunctionBeginHot;
  for (int32_t k = rows->start[r]; k < rows->start[r + 1]; k++, at++) {
    const double *value = rows->value + (size_t)k * rows->size;
    PetscInt      node  = rows->column[k] - S->rows->rstart;

    if (node < 0 || node >= S->m) {
      PetscCall(PetscFindInt(rows->column[k], S->nghost, S->ghosts, &node));
      if (node < 0) PetscFunctionReturn(PETSC_SUCCESS);
      node += S->m;
    }
    to->j[at] = (int32_t)node;
    for (int e = 0; e < size; e++) to->a[at * size + e] = value[e];
    for (int e = 0; to->im && e < size; e++) to->im[at * size + e] = value[size + e];
  }
  *count = (int32_t)at;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OverlapCreate(const RealMat *S, const char wanted[], Overlap *overlap)
{
  const int size = wanted ? S->br * S->bc : 0;
  PetscInt *numbers, n = 0;
  Rows      rows;

  PetscFunctionBegin;
  *overlap = (Overlap){.S = S};
  PetscCall(PetscMalloc1(S->nghost + 1, &numbers));
  for (int32_t g = 0; g < S->nghost; g++) {
    if (!wanted || wanted[g]) numbers[n++] = S->ghosts[g];
  }
  PetscCall(RealMatFetchRows(S, n, numbers, wanted ? PETSC_TRUE : PETSC_FALSE, &rows));
  PetscCall(PetscCalloc1(S->nghost + 1, &overlap->rows.i));
  PetscCall(RealCSRAllocateBlocks(&overlap->rows, (size_t)rows.start[n], size, wanted && S->own.im ? PETSC_TRUE : PETSC_FALSE));
  for (int32_t g = 0, r = 0, count = 0; g < S->nghost; g++) {
    if (!wanted || wanted[g]) PetscCall(AppendRow(S, &rows, r++, size, &overlap->rows, &count));
    overlap->rows.i[g + 1] = count;
  }
  PetscCall(RowsDestroy(&rows));
  PetscCall(PetscFree(numbers));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OverlapDestroy(Overlap *overlap)
{
  return RealCSRDestroy(&overlap->rows);
}
