/* Moves a matrix onto fewer ranks. Rows keep their global numbers, since each group of ranks holds one range of them. */
#include "backends/matrix/realmat.h"
#include "sys/aij.h"

/* Rows with global columns, wherever those live. */
typedef struct {
  int32_t  *start;
  PetscInt *column;
  double   *value;
} Rows;

static PetscErrorCode RowsDestroy(Rows *rows)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(rows->start));
  PetscCall(PetscFree2(rows->column, rows->value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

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

/* The own columns go first, which keeps a diagonal at the head of its row. */
static PetscErrorCode Merge(const RealMat *S, Rows *rows)
{
  const size_t entries = (size_t)S->own.i[S->m] + S->ghost.i[S->m];
  int32_t      count   = 0;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1((size_t)S->m + 1, &rows->start));
  PetscCall(PetscMalloc2(entries, &rows->column, entries, &rows->value));
  for (int32_t i = 0; i < S->m; i++) {
    for (int32_t k = S->own.i[i]; k < S->own.i[i + 1]; k++, count++)
      rows->column[count] = S->cols->rstart + S->own.j[k], rows->value[count] = S->own.a[k];
    for (int32_t k = S->ghost.i[i]; k < S->ghost.i[i + 1]; k++, count++)
      rows->column[count] = S->ghosts[S->ghost.j[k]], rows->value[count] = S->ghost.a[k];
    rows->start[i + 1] = count;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Asks first where each wanted row lies in its owner's arrays, and then for those entries. */
static PetscErrorCode Fetch(PetscLayout from, const Rows *held, PetscLayout to, Rows *rows)
{
  const PetscInt     m = to->n;
  const PetscSFNode *owners;
  PetscSFNode       *places;
  PetscSF            byRow, byEntry;
  PetscInt          *wanted;
  int32_t           *first, *end;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(m, &wanted, m, &first, m, &end));
  for (PetscInt i = 0; i < m; i++) wanted[i] = to->rstart + i;
  PetscCall(HaloCreate(from, m, wanted, &byRow));
  PetscCall(HaloFetch(byRow, MPI_INT, held->start, first));
  PetscCall(HaloFetch(byRow, MPI_INT, held->start + 1, end));
  PetscCall(PetscSFGetGraph(byRow, NULL, NULL, NULL, &owners));
  PetscCall(PetscCalloc1(m + 1, &rows->start));
  for (PetscInt i = 0; i < m; i++) rows->start[i + 1] = rows->start[i] + end[i] - first[i];
  const int32_t entries = rows->start[m];

  PetscCall(PetscMalloc1(entries, &places));
  for (PetscInt i = 0; i < m; i++) {
    for (int32_t k = 0; k < end[i] - first[i]; k++) places[rows->start[i] + k] = (PetscSFNode){owners[i].rank, first[i] + k};
  }
  PetscCall(PetscSFCreate(from->comm, &byEntry));
  PetscCall(PetscSFSetGraph(byEntry, held->start[from->n], entries, NULL, PETSC_OWN_POINTER, places, PETSC_OWN_POINTER));
  PetscCall(PetscMalloc2(entries, &rows->column, entries, &rows->value));
  PetscCall(HaloFetch(byEntry, MPIU_INT, held->column, rows->column));
  PetscCall(HaloFetch(byEntry, MPI_DOUBLE, held->value, rows->value));
  PetscCall(PetscSFDestroy(&byEntry));
  PetscCall(PetscSFDestroy(&byRow));
  PetscCall(PetscFree3(wanted, first, end));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int IsOwn(const RealMat *S, PetscInt column)
{
  return column >= S->cols->rstart && column < S->cols->rend;
}

static PetscErrorCode Split(const Rows *rows, RealMat *S)
{
  const int32_t entries = rows->start[S->m];
  int32_t       own = 0, ghost = 0;
  PetscInt      outside = 0, place;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(entries, &S->ghosts));
  for (int32_t k = 0; k < entries; k++) {
    if (!IsOwn(S, rows->column[k])) S->ghosts[outside++] = rows->column[k];
  }
  PetscCall(RealCSRAllocate(&S->own, (size_t)(entries - outside)));
  PetscCall(RealCSRAllocate(&S->ghost, (size_t)outside));
  PetscCall(PetscSortRemoveDupsInt(&outside, S->ghosts));
  S->nghost = (int32_t)outside;
  for (int32_t i = 0; i < S->m; i++) {
    for (int32_t k = rows->start[i]; k < rows->start[i + 1]; k++) {
      if (IsOwn(S, rows->column[k])) S->own.j[own] = (int32_t)(rows->column[k] - S->cols->rstart), S->own.a[own++] = rows->value[k];
      else {
        PetscCall(PetscFindInt(rows->column[k], S->nghost, S->ghosts, &place));
        S->ghost.j[ghost]   = (int32_t)place;
        S->ghost.a[ghost++] = rows->value[k];
      }
    }
    S->own.i[i + 1]   = own;
    S->ghost.i[i + 1] = ghost;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RealMatRegroup(RealMat **matrix, int rowGroup, int columnGroup)
{
  RealMat    *old = *matrix;
  PetscLayout rows, cols;
  Rows        held, fetched;

  PetscFunctionBegin;
  if (rowGroup == 1 && columnGroup == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GroupLayout(old->rows, rowGroup, &rows));
  PetscCall(GroupLayout(old->cols, columnGroup, &cols));
  PetscCall(RealMatCreate(rows, cols, matrix));
  (*matrix)->symmetric = old->symmetric;
  PetscCall(Merge(old, &held));
  if (rowGroup > 1) PetscCall(Fetch(old->rows, &held, rows, &fetched));
  PetscCall(Split(rowGroup > 1 ? &fetched : &held, *matrix));
  if (rowGroup > 1) PetscCall(RowsDestroy(&fetched));
  PetscCall(RowsDestroy(&held));
  PetscCall(PetscLayoutDestroy(&rows));
  PetscCall(PetscLayoutDestroy(&cols));
  PetscCall(RealMatDestroy(&old));
  PetscFunctionReturn(PETSC_SUCCESS);
}
