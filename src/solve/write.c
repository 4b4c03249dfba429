/* Writes the solution and the matrix. Rank 0 takes the other ranks' parts one piece at a time. */
#include "solve/solve.h"
#include <strings.h>

#define PIECE 8192

static void PutBigEndian(FILE *stream, uint64_t bits, size_t width)
{
  while (width--) (void)putc_unlocked((int)(bits >> 8 * width & 0xff), stream);
}

/* A failure stays in the stream, where OutputClose() finds it. */
static void PutValues(FILE *stream, bool text, const PetscComplex values[], PetscInt count)
{
  for (PetscInt i = 0; i < count && !ferror(stream); i++) {
    const double parts[2] = {creal(values[i]), cimag(values[i])};
    uint64_t     bits[2];

    memcpy(bits, parts, sizeof(bits));
    if (text) (void)fprintf(stream, "%.17g %.17g\n", parts[0], parts[1]);
    for (int k = 0; k < 2 && !text; k++) PutBigEndian(stream, bits[k], 8);
  }
}

/* The stream is NULL except on rank 0. */
static PetscErrorCode PutVector(FILE *stream, bool text, Vec x)
{
  const PetscInt    *ranges;
  const PetscScalar *scalars;
  PetscComplex      *piece;
  PetscMPIInt        rank, size;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  PetscCall(VecGetOwnershipRanges(x, &ranges));
  PetscCall(VecGetArrayRead(x, &scalars));
  PetscCall(PetscMalloc1(PIECE, &piece));
  const PetscComplex *values = (const PetscComplex *)scalars;

  if (stream) PutValues(stream, text, values, ranges[1] / PARTS);
  for (PetscMPIInt from = 1; from < size; from++) {
    const PetscInt length = (ranges[from + 1] - ranges[from]) / PARTS;

    for (PetscInt done = 0; done < length && (stream || rank == from); done += PIECE) {
      const int count = (int)PetscMin(PIECE, length - done);

      if (stream) {
        PetscCallMPI(MPI_Recv(piece, count, MPIU_COMPLEX, from, 0, PETSC_COMM_WORLD, MPI_STATUS_IGNORE));
        PutValues(stream, text, piece, count);
      } else PetscCallMPI(MPI_Ssend(values + done, count, MPIU_COMPLEX, 0, 0, PETSC_COMM_WORLD));
    }
  }
  PetscCall(PetscFree(piece));
  PetscCall(VecRestoreArrayRead(x, &scalars));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolutionFileOpen(const char path[], PetscInt rows, int64_t vectors, SolutionFile *file)
{
  const char *ending = strrchr(path, '.');
  double      room   = INFINITY;
  PetscMPIInt rank;

  PetscFunctionBeginUser;
  *file = (SolutionFile){.path = path, .text = ending && !strcasecmp(ending, ".mtx")};
  /* The length of text is not known beforehand, so this takes its shortest line. */
  const double each = file->text ? (double)rows * (double)strlen("0 0\n") : (double)rows * sizeof(PetscComplex) + 2 * sizeof(PetscInt);
  const double size = each * (double)vectors;

  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCall(OutputRaise(path, rank ? 0 : OutputOpen(&file->output, path)));
  if (!rank) room = OutputRoom(&file->output);
  PetscCallMPI(MPI_Bcast(&room, 1, MPI_DOUBLE, 0, PETSC_COMM_WORLD));
  if (size > room) SolutionFileDiscard(file);
  PetscCheck(size <= room, PETSC_COMM_WORLD, PETSC_ERR_FILE_WRITE,
             "%s: cannot write it: it is too large. It needs at least %.3g MB, and the disk or the limit on file size leaves %.3g MB. Make "
             "room, or in a "
             "sweep keep only some unknowns, with -response and -at",
             path, size / 1e6, room / 1e6);
  if (!rank && file->text)
    (void)fprintf(file->output.stream, "%%%%MatrixMarket matrix array complex general\n%lld %lld\n", (long long)rows, (long long)vectors);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolutionFileAppend(SolutionFile *file, const System *s, const Vec x[])
{
  FILE *stream = file->output.stream;

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < s->sides; k++) {
    Vec ordered;

    PetscCall(DivisionToFileOrder(&s->division, x[k], &ordered));
    if (stream && !file->text) {
      PutBigEndian(stream, VEC_FILE_CLASSID, sizeof(PetscInt));
      PutBigEndian(stream, (uint64_t)s->rows, sizeof(PetscInt));
    }
    PetscCall(PutVector(stream, file->text, ordered));
  }
  /* A full disk should end a sweep now, and not after all its solves. */
  const int error = stream && ferror(stream) ? OutputClose(&file->output, false) : 0;

  PetscCall(OutputRaise(file->path, error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolutionFileClose(SolutionFile *file)
{
  PetscFunctionBeginUser;
  PetscCall(OutputRaise(file->path, file->output.stream ? OutputClose(&file->output, true) : 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void SolutionFileDiscard(SolutionFile *file)
{
  if (file->output.stream) (void)OutputClose(&file->output, false);
}

PetscErrorCode SolutionWrite(const char path[], const System *s)
{
  SolutionFile file;

  PetscFunctionBeginUser;
  Progress("writing %s ...", path);
  PetscCall(SolutionFileOpen(path, s->rows, s->sides, &file));
  PetscCall(SolutionFileAppend(&file, s, s->x));
  PetscCall(SolutionFileClose(&file));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatrixWrite(const char path[], Mat A)
{
  const char *ending = strrchr(path, '.');
  Output      output = {0};
  PetscViewer viewer;
  PetscMPIInt rank;

  PetscFunctionBeginUser;
  Require(!ending || strcasecmp(ending, ".mtx") != 0, "-convert writes PETSc binary, so %s should not end in .mtx", path);
  Progress("writing %s ...", path);
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCall(PetscViewerCreate(PETSC_COMM_WORLD, &viewer));
  PetscCall(PetscViewerSetType(viewer, PETSCVIEWERBINARY));
  PetscCall(PetscViewerBinarySetSkipInfo(viewer, PETSC_TRUE));
  PetscCall(PetscViewerFileSetMode(viewer, FILE_MODE_WRITE));
  PetscCall(OutputRaise(path, rank ? 0 : OutputOpen(&output, path)));
  PetscCallMPI(MPI_Bcast(output.temporary, (int)sizeof(output.temporary), MPI_CHAR, 0, PETSC_COMM_WORLD));
  PetscErrorCode code = PetscViewerFileSetName(viewer, output.temporary[0] ? output.temporary : path);
  if (!code) code = MatView(A, viewer);
  if (!code) code = PetscViewerDestroy(&viewer);
  const int error = rank ? 0 : OutputClose(&output, !code);
  PetscCall(code);
  PetscCall(OutputRaise(path, error));
  PetscFunctionReturn(PETSC_SUCCESS);
}
