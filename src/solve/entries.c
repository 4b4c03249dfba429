/* Reads a file in parallel, so that no rank holds much more than its share of the entries. */
#include "solve/solve.h"
#include <sys/stat.h>

#define BATCH 8192

PetscErrorCode EntriesAppend(Entries *list, PetscInt row, PetscInt column, PetscComplex value)
{
  PetscFunctionBeginUser;
  if (list->count == list->capacity) {
    list->capacity += list->capacity / 2 + BATCH;
    PetscCall(PetscRealloc((size_t)list->capacity * sizeof(PetscInt), &list->rows));
    PetscCall(PetscRealloc((size_t)list->capacity * sizeof(PetscInt), &list->columns));
    PetscCall(PetscRealloc((size_t)list->capacity * sizeof(PetscComplex), &list->values));
  }
  list->rows[list->count]     = row;
  list->columns[list->count]  = column;
  list->values[list->count++] = value;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EntriesDestroy(Entries *list)
{
  PetscFunctionBeginUser;
  PetscCall(PetscFree(list->rows));
  PetscCall(PetscFree(list->columns));
  PetscCall(PetscFree(list->values));
  list->count = list->capacity = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lists the four real entries that stand for each complex one. */
static PetscErrorCode SetRealForm(const Entries *list, Mat A)
{
  const PetscCount count = (PetscCount)PARTS * PARTS * list->count;
  PetscInt        *rows, *columns;
  PetscScalar     *values;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc2(count, &rows, count, &columns));
  for (PetscCount k = 0; k < count; k++) {
    rows[k]    = PARTS * list->rows[k / PARTS / PARTS] + (PetscInt)(k / PARTS % PARTS);
    columns[k] = PARTS * list->columns[k / PARTS / PARTS] + (PetscInt)(k % PARTS);
  }
  PetscCall(MatSetPreallocationCOO(A, count, rows, columns));
  PetscCall(PetscFree2(rows, columns));
  PetscCall(PetscMalloc1(count, &values));
  for (PetscCount k = 0; k < count; k += PARTS) ScalarsOfEntry(list->values[k / PARTS / PARTS], (int)(k / PARTS % PARTS), &values[k]);
  PetscCall(MatSetValuesCOO(A, values, INSERT_VALUES));
  PetscCall(PetscFree(values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EntriesToSharedMat(Entries *list, PetscInt block, PetscInt rows, PetscInt columns, Mat *A)
{
  PetscFunctionBeginUser;
  PetscCall(MatCreate(PETSC_COMM_WORLD, A));
  PetscCall(MatSetSizes(*A, rows < 0 ? rows : PARTS * rows, columns < 0 ? columns : PARTS * columns, PARTS * (PetscInt)list->header.rows,
                        PARTS * (PetscInt)list->header.columns));
  PetscCall(MatSetBlockSize(*A, PARTS * block));
  PetscCall(MatSetType(*A, MATAIJ));
  if (PARTS == 1) {
    PetscCall(MatSetPreallocationCOO(*A, list->count, list->rows, list->columns));
    PetscCall(MatSetValuesCOO(*A, (const PetscScalar *)list->values, INSERT_VALUES));
  } else PetscCall(SetRealForm(list, *A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EntriesToMat(Entries *list, PetscInt block, Mat *A)
{
  PetscFunctionBeginUser;
  PetscCall(EntriesToSharedMat(list, block, PETSC_DECIDE, PETSC_DECIDE, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EntriesCheckRows(const char name[], int64_t rows, int64_t entries)
{
  PetscFunctionBeginUser;
  Require(rows <= PetscMax(entries, 1 << 22), "%s: it has %lld rows but at most %lld entries, so some rows are empty: check its sizes",
          name, (long long)rows, (long long)entries);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EntriesWarn(const Entries *list, const Warning *w, char warnings[])
{
  char message[PETSC_MAX_PATH_LEN + sizeof(w->text) + 32];

  PetscFunctionBeginUser;
  if (!w->text[0]) PetscFunctionReturn(PETSC_SUCCESS);
  if (w->line) PetscCall(PetscSNPrintf(message, sizeof(message), "%s, line %lld: %s", list->path, (long long)w->line, w->text));
  else PetscCall(PetscSNPrintf(message, sizeof(message), "%s: %s", list->path, w->text));
  ProgressClear();
  PetscCall(PetscFPrintf(PETSC_COMM_WORLD, stderr, "ttscsp-solve: warning: %s\n", message));
  const size_t used = strlen(warnings);
  PetscCall(PetscSNPrintf(warnings + used, WARNINGS_SIZE - used, "%s%s", used ? "; " : "", message));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Take(Entries *list, const Entry *e)
{
  PetscFunctionBeginUser;
  if (!list->header.dense || e->real != 0 || e->imaginary != 0)
    PetscCall(EntriesAppend(list, (PetscInt)e->row, (PetscInt)e->column, PetscCMPLX(e->real, e->imaginary)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes the failure that comes first in the file an error on all ranks. Each rank has counted only its own lines. */
static PetscErrorCode RaiseFirst(const char path[], Source *s)
{
  char        message[TEXT_SIZE] = "";
  PetscMPIInt rank, size, first;
  int64_t     line;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  first = s->error[0] ? rank : size;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &first, 1, MPI_INT, MPI_MIN, PETSC_COMM_WORLD));
  if (first == size) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Scan(&s->line, &line, 1, MPI_INT64_T, MPI_SUM, PETSC_COMM_WORLD));
  if (s->in_line) PetscCall(PetscSNPrintf(message, sizeof(message), "%s, line %lld: %s", path, (long long)line, s->error));
  else PetscCall(PetscSNPrintf(message, sizeof(message), "%s: %s", path, s->error));
  PetscCallMPI(MPI_Bcast(message, TEXT_SIZE, MPI_CHAR, first, PETSC_COMM_WORLD));
  SETERRQ(PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "%s", message);
}

/* Plain text with indices can be parsed from any line on, if every rank sees the same file. Opens it on the other ranks. */
static PetscErrorCode CanSlice(const char path[], Reader *r, PetscMPIInt rank, int *can)
{
  struct stat status;
  int64_t     here[3] = {-1, 0, 0}, root[3];

  PetscFunctionBeginUser;
  if (!stat(path, &status) && S_ISREG(status.st_mode)) {
    here[0] = status.st_size;
    here[1] = status.st_mtime;
  }
  here[2] = r->header.sliceable;
  PetscCall(PetscArraycpy(root, here, 3));
  PetscCallMPI(MPI_Bcast(root, 3, MPI_INT64_T, 0, PETSC_COMM_WORLD));
  *can = root[2] && here[0] == root[0] && here[1] == root[1] && (!rank || SourceOpen(&r->source, path));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, can, 1, MPI_INT, MPI_MIN, PETSC_COMM_WORLD));
  if (rank && !*can) r->source.error[0] = '\0';
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each rank parses the lines that start in its own range of bytes. */
static PetscErrorCode ReadSlice(Reader *r, PetscMPIInt rank, PetscMPIInt size, Entries *list)
{
  Source *s    = &r->source;
  int64_t body = SourceTell(s);
  Entry   entry;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Bcast(&body, 1, MPI_INT64_T, 0, PETSC_COMM_WORLD));
  const int64_t share = (s->size - body) / size + 1, start = body + rank * share;

  if (rank) {
    char line[SOURCE_MAX_LINE + 1];
    bool cut;

    if (SourceSeek(s, start - 1)) (void)SourceLine(s, line, &cut);
    s->line = 0;
  }
  r->stop = start + share;
  while (ReaderNext(r, &entry)) {
    PetscCall(Take(list, &entry));
    if (r->count % BATCH == 0) Progress("reading, %.0f%%: %s", 100 * (double)(SourceTell(s) - start) / (double)share, list->path);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rank 0 reads, and deals out batches in turn. An empty batch ends the game. */
static PetscErrorCode ReadAndDeal(Reader *r, PetscMPIInt rank, PetscMPIInt size, Entries *list)
{
  const int bytes = (int)sizeof(Entry);
  Entry    *batch;
  int       count = BATCH;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(BATCH, &batch));
  for (int to = 0; !rank && count == BATCH; to = (to + 1) % size) {
    for (count = 0; count < BATCH && ReaderNext(r, &batch[count]);) count++;
    for (int k = 0; !to && k < count; k++) PetscCall(Take(list, &batch[k]));
    if (to && count) PetscCallMPI(MPI_Send(batch, count * bytes, MPI_BYTE, to, 0, PETSC_COMM_WORLD));
    if (count == BATCH) Progress("reading, %.0f%%: %s", 100 * (double)r->count / (double)r->header.entries, list->path);
  }
  for (int to = 1; !rank && to < size; to++) PetscCallMPI(MPI_Send(batch, 0, MPI_BYTE, to, 0, PETSC_COMM_WORLD));
  while (rank && count) {
    MPI_Status status;

    PetscCallMPI(MPI_Recv(batch, BATCH * bytes, MPI_BYTE, 0, 0, PETSC_COMM_WORLD, &status));
    PetscCallMPI(MPI_Get_count(&status, MPI_BYTE, &count));
    for (int k = 0; k < count / bytes; k++) PetscCall(Take(list, &batch[k]));
  }
  PetscCall(PetscFree(batch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadEntries(Reader *r, PetscMPIInt rank, Entries *list)
{
  PetscMPIInt size;
  int64_t     found;
  int         slice;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  if (!rank && ReaderSettle(r) && sizeof(PetscInt) == 4 && PetscMax(r->header.rows, r->header.columns) >= INT32_MAX / PARTS)
    (void)SourceFail(&r->source, "%lld x %lld is beyond this PETSc's 32-bit indices: build against one with 64-bit indices",
                     (long long)r->header.rows, (long long)r->header.columns);
  PetscCall(RaiseFirst(list->path, &r->source));
  PetscCallMPI(MPI_Bcast(&r->header, (int)sizeof(Header), MPI_BYTE, 0, PETSC_COMM_WORLD));
  list->header = r->header;
  PetscCall(CanSlice(list->path, r, rank, &slice));
  PetscCall((slice ? ReadSlice : ReadAndDeal)(r, rank, size, list));
  PetscCall(RaiseFirst(list->path, &r->source));
  PetscCallMPI(MPI_Allreduce(&r->count, &found, 1, MPI_INT64_T, MPI_SUM, PETSC_COMM_WORLD));
  if (!rank) (void)ReaderCheckCount(r, found);
  PetscCall(RaiseFirst(list->path, &r->source));
  list->warning = r->source.warning;
  PetscCallMPI(MPI_Bcast(&list->warning, (int)sizeof(Warning), MPI_BYTE, 0, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Every file is opened before any is read, because each may add to the numbering that they share. */
static PetscErrorCode ReadFiles(int count, Reader readers[], Purpose purpose, Numbering *numbering, Entries lists[])
{
  PetscMPIInt rank;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  for (int k = 0; k < count; k++) {
    Progress("reading %s ...", lists[k].path);
    if (!rank) (void)ReaderOpen(&readers[k], lists[k].path, purpose, numbering);
    PetscCall(RaiseFirst(lists[k].path, &readers[k].source));
  }
  for (int k = 0; k < count; k++) {
    PetscCall(ReadEntries(&readers[k], rank, &lists[k]));
    ReaderClose(&readers[k]);
    PetscCall(TriangleFollowHeader(&lists[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EntriesRead(int count, const char *const paths[], Purpose purpose, Numbering *numbering, Entries lists[])
{
  Reader *readers;

  PetscFunctionBeginUser;
  for (int k = 0; k < count; k++) lists[k] = (Entries){.path = paths[k]};
  PetscCall(PetscMalloc1(count, &readers));
  for (int k = 0; k < count; k++) ReaderInitialize(&readers[k]);
  const PetscErrorCode code = ReadFiles(count, readers, purpose, numbering, lists);
  for (int k = 0; k < count; k++) ReaderClose(&readers[k]);
  PetscCall(PetscFree(readers));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
