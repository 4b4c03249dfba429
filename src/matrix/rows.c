#include "matrix/rows.h"
#include "sys/aij.h"
#include "sys/memory.h"

PetscErrorCode RowsCreate(int32_t m, int size, size_t capacity, Rows *rows)
{
  PetscFunctionBegin;
  *rows = (Rows){.m = m, .size = size, .capacity = capacity};
  PetscCall(PetscCalloc1((size_t)m + 1, &rows->start));
  PetscCall(MallocLarge(capacity, &rows->column));
  PetscCall(MallocLarge(capacity * size, &rows->value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RowsReserve(Rows *rows, size_t entries)
{
  PetscFunctionBeginHot;
  if (entries <= rows->capacity) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(entries < INT32_MAX, PETSC_COMM_SELF, PETSC_ERR_SUP, "A rank has 2^31 matrix entries or more: use more ranks");
  rows->capacity = PetscMin(2 * entries, (size_t)INT32_MAX - 1);
  PetscCall(PetscRealloc(rows->capacity * sizeof(PetscInt), &rows->column));
  PetscCall(PetscRealloc((rows->capacity * rows->size + 1) * sizeof(double), &rows->value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RowsDestroy(Rows *rows)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(rows->start));
  PetscCall(FreeLarge(rows->column ? rows->capacity : 0, rows->column));
  PetscCall(FreeLarge(rows->value ? rows->capacity * rows->size : 0, rows->value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Entries first ... end - 1 of another rank's arrays. */
typedef struct {
  int32_t rank, first, end;
} Run;

/* Fetches the runs' entries one after another. */
static PetscErrorCode CreateRunHalo(MPI_Comm comm, int32_t held, PetscInt n, const Run runs[], PetscSF *halo, int32_t *entries)
{
  PetscSFNode *places;

  PetscFunctionBegin;
  *entries = 0;
  for (PetscInt r = 0; r < n; r++) *entries += runs[r].end - runs[r].first;
  PetscCall(PetscMalloc1(*entries, &places));
  for (PetscInt r = 0, count = 0; r < n; r++) {
    for (int32_t k = runs[r].first; k < runs[r].end; k++) places[count++] = (PetscSFNode){runs[r].rank, k};
  }
  PetscCall(PetscSFCreate(comm, halo));
  PetscCall(PetscSFSetGraph(*halo, held, *entries, NULL, PETSC_OWN_POINTER, places, PETSC_OWN_POINTER));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The wanted rows of the matrix's own or ghost part, as a CSR whose columns are still the owners' local ones. */
static PetscErrorCode FetchPart(const RealMat *S, const RealCSR *part, PetscSF byRow, PetscInt n, int size, RealCSR *got, PetscSF *byEntry)
{
  const PetscSFNode *owners;
  MPI_Datatype       block;
  int32_t           *ends, entries = 0;
  Run               *runs;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(2 * n + 1, &ends, n, &runs));
  PetscCall(HaloFetch(byRow, MPI_INT, part->i, ends));
  PetscCall(HaloFetch(byRow, MPI_INT, part->i + 1, ends + n));
  PetscCall(PetscSFGetGraph(byRow, NULL, NULL, NULL, &owners));
  PetscCall(PetscCalloc1(n + 1, &got->i));
  for (PetscInt r = 0; r < n; r++) {
    runs[r]       = (Run){(int32_t)owners[r].rank, ends[r], ends[n + r]};
    got->i[r + 1] = got->i[r] + ends[n + r] - ends[r];
  }
  PetscCall(CreateRunHalo(S->comm, part->i[S->m], n, runs, byEntry, &entries));
  PetscCall(PetscFree2(ends, runs));
  PetscCall(RealCSRAllocateBlocks(got, (size_t)entries, size, S->own.im && size ? PETSC_TRUE : PETSC_FALSE));
  if (part == &S->own) PetscCall(HaloFetch(*byEntry, MPI_INT, part->j, got->j));
  if (!size) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DoublesType(size, &block));
  PetscCall(HaloFetch(*byEntry, block, part->a, got->a));
  if (got->im) PetscCall(HaloFetch(*byEntry, block, part->im, got->im));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void AppendEntry(Rows *rows, int32_t at, PetscInt column, const RealCSR *from, int32_t k, int size)
{
  double *value = rows->value + (size_t)at * rows->size;

  rows->column[at] = column;
  for (int e = 0; e < size; e++) value[e] = from->a[(size_t)k * size + e];
  for (int e = 0; from->im && e < size; e++) value[size + e] = from->im[(size_t)k * size + e];
}

PetscErrorCode RealMatFetchRows(const RealMat *S, PetscInt n, const PetscInt wanted[], PetscBool values, Rows *rows)
{
  const int          size = values ? S->br * S->bc : 0;
  const PetscSFNode *owners;
  PetscSF            byRow, byEntry = NULL;
  PetscInt          *held, *columns;
  RealCSR            own = {0}, ghost = {0};

  PetscFunctionBegin;
  PetscCall(HaloCreate(S->rows, n, wanted, &byRow));
  PetscCall(FetchPart(S, &S->own, byRow, n, size, &own, &byEntry));
  PetscCall(PetscSFDestroy(&byEntry));
  PetscCall(FetchPart(S, &S->ghost, byRow, n, size, &ghost, &byEntry));
  PetscCall(PetscMalloc2(S->ghost.i[S->m] + 1, &held, ghost.i[n] + 1, &columns));
  for (int32_t k = 0; k < S->ghost.i[S->m]; k++) held[k] = S->ghosts[S->ghost.j[k]];
  PetscCall(HaloFetch(byEntry, MPIU_INT, held, columns));
  PetscCall(PetscSFGetGraph(byRow, NULL, NULL, NULL, &owners));
  PetscCall(RowsCreate((int32_t)n, S->own.im ? 2 * size : size, (size_t)own.i[n] + ghost.i[n], rows));
  /* The owner's own columns go first, which keeps a diagonal at the head of its row. */
  for (int32_t r = 0, count = 0; r < n; r++) {
    for (int32_t k = own.i[r]; k < own.i[r + 1]; k++) AppendEntry(rows, count++, S->cols->range[owners[r].rank] + own.j[k], &own, k, size);
    for (int32_t k = ghost.i[r]; k < ghost.i[r + 1]; k++) AppendEntry(rows, count++, columns[k], &ghost, k, size);
    rows->start[r + 1] = count;
  }
  PetscCall(PetscFree2(held, columns));
  PetscCall(RealCSRDestroy(&own));
  PetscCall(RealCSRDestroy(&ghost));
  PetscCall(PetscSFDestroy(&byEntry));
  PetscCall(PetscSFDestroy(&byRow));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives, as row i, all the entries that other ranks hold for this rank's row i. */
static PetscErrorCode ReceiveContributions(const Rows *rows, PetscLayout layout, const PetscInt others[], Rows *received)
{
  const int32_t   m = (int32_t)layout->n, sent = rows->m - m;
  const PetscInt *degree;
  PetscSF         byRow, byEntry;
  PetscInt        total   = 0;
  int32_t         entries = 0;
  MPI_Datatype    triple, block;
  PetscMPIInt     rank;
  Run            *offered, *runs;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(layout->comm, &rank));
  PetscCall(HaloCreate(layout, sent, others, &byRow));
  PetscCall(PetscSFComputeDegreeBegin(byRow, &degree));
  PetscCall(PetscSFComputeDegreeEnd(byRow, &degree));
  for (int32_t i = 0; i < m; i++) total += degree[i];
  PetscCall(PetscMalloc2(sent + 1, &offered, total + 1, &runs));
  for (int32_t r = 0; r < sent; r++) offered[r] = (Run){rank, rows->start[m + r], rows->start[m + r + 1]};
  PetscCallMPI(MPI_Type_contiguous(3, MPI_INT, &triple));
  PetscCallMPI(MPI_Type_commit(&triple));
  PetscCall(PetscSFGatherBegin(byRow, triple, offered, runs));
  PetscCall(PetscSFGatherEnd(byRow, triple, offered, runs));
  PetscCallMPI(MPI_Type_free(&triple));
  PetscCall(CreateRunHalo(layout->comm, rows->start[rows->m], total, runs, &byEntry, &entries));
  PetscCall(RowsCreate(m, rows->size, (size_t)entries, received));
  for (int32_t i = 0, r = 0, count = 0; i < m; i++) {
    for (PetscInt d = 0; d < degree[i]; d++, r++) count += runs[r].end - runs[r].first;
    received->start[i + 1] = count;
  }
  PetscCall(DoublesType(rows->size, &block));
  PetscCall(HaloFetch(byEntry, MPIU_INT, rows->column, received->column));
  PetscCall(HaloFetch(byEntry, block, rows->value, received->value));
  PetscCall(PetscFree2(offered, runs));
  PetscCall(PetscSFDestroy(&byEntry));
  PetscCall(PetscSFDestroy(&byRow));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RowsAddToOwners(Rows *rows, PetscLayout layout, const PetscInt others[])
{
  const int32_t m    = (int32_t)layout->n;
  const size_t  size = (size_t)rows->size;
  Rows          received, sum;
  PetscMPIInt   ranks;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(layout->comm, &ranks));
  if (ranks == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ReceiveContributions(rows, layout, others, &received));
  PetscCall(RowsCreate(m, rows->size, (size_t)rows->start[m] + received.start[m], &sum));
  for (int32_t i = 0; i < m; i++) {
    const int32_t first = sum.start[i], length = rows->start[i + 1] - rows->start[i];
    int32_t       end = first + length;

    PetscCall(PetscArraycpy(sum.column + first, rows->column + rows->start[i], length));
    PetscCall(PetscArraycpy(sum.value + first * size, rows->value + rows->start[i] * size, length * size));
    for (int32_t k = received.start[i]; k < received.start[i + 1]; k++) {
      int32_t at = first;

      while (at < end && sum.column[at] != received.column[k]) at++;
      if (at == end) memset(sum.value + end++ * size, 0, size * sizeof(double));
      sum.column[at] = received.column[k];
      for (size_t e = 0; e < size; e++) sum.value[at * size + e] += received.value[k * size + e];
    }
    sum.start[i + 1] = end;
  }
  PetscCall(RowsDestroy(&received));
  PetscCall(RowsDestroy(rows));
  *rows = sum;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RowsLocalColumns(const Rows *rows, PetscLayout cols, int32_t *nghost, PetscInt *ghosts[], int32_t local[])
{
  const int32_t  entries = rows->start[rows->m];
  const PetscInt first = cols->rstart, end = cols->rend, *column = rows->column;
  PetscInt       outside = 0, place;

  PetscFunctionBegin;
  for (int32_t k = 0; k < entries; k++) outside += column[k] < first || column[k] >= end;
  PetscCall(PetscMalloc1(outside + 1, ghosts));
  for (int32_t k = 0, count = 0; count < outside; k++) {
    if (column[k] < first || column[k] >= end) (*ghosts)[count++] = column[k];
  }
  PetscCall(PetscSortRemoveDupsInt(&outside, *ghosts));
  *nghost = (int32_t)outside;
  for (int32_t k = 0; k < entries; k++) {
    local[k] = (int32_t)(column[k] - first);
    if (column[k] >= first && column[k] < end) continue;
    PetscCall(PetscFindInt(column[k], outside, *ghosts, &place));
    local[k] = (int32_t)(cols->n + place);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RealMatTakeRows(RealMat *S, const Rows *rows)
{
  const int32_t   entries   = rows->start[S->m];
  const size_t    size      = (size_t)S->br * S->bc;
  const PetscBool imaginary = (size_t)rows->size > size ? PETSC_TRUE : PETSC_FALSE;
  int32_t        *local, outside = 0, counts[] = {0, 0};

  PetscFunctionBegin;
  PetscCall(MallocLarge(entries, &local));
  PetscCall(RowsLocalColumns(rows, S->cols, &S->nghost, &S->ghosts, local));
  for (int32_t k = 0; k < entries; k++) outside += local[k] >= S->n;
  PetscCall(RealCSRAllocateBlocks(&S->own, (size_t)(entries - outside), (int)size, imaginary));
  PetscCall(RealCSRAllocateBlocks(&S->ghost, (size_t)outside, (int)size, imaginary));
  for (int32_t i = 0; i < S->m; i++) {
    for (int32_t k = rows->start[i]; k < rows->start[i + 1]; k++) {
      const int      ghost = local[k] >= S->n;
      const RealCSR *to    = ghost ? &S->ghost : &S->own;
      const size_t   at    = (size_t)counts[ghost]++;
      const double  *value = rows->value + (size_t)k * rows->size;

      to->j[at] = ghost ? local[k] - S->n : local[k];
      for (size_t e = 0; e < size; e++) to->a[at * size + e] = value[e];
      for (size_t e = 0; imaginary && e < size; e++) to->im[at * size + e] = value[size + e];
    }
    S->own.i[i + 1]   = counts[0];
    S->ghost.i[i + 1] = counts[1];
  }
  PetscCall(PetscFree(local));
  PetscFunctionReturn(PETSC_SUCCESS);
}
