/* The system to solve, from files or built in. */
#include "solve/solve.h"

#define MAX_SIDES 4096

static PetscErrorCode RequireSquare(const Entries *list)
{
  const Header *h = &list->header;

  PetscFunctionBeginUser;
  Require(h->rows == h->columns, "%s: the matrix is %lld x %lld, and it must be square%s", list->path, (long long)h->rows,
          (long long)h->columns, h->vector || h->columns == 1 ? "; a right-hand side goes with -b" : "");
  Require(h->rows > 0, "%s: the matrix has no rows", list->path);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RequireReal(const Entries *list)
{
  int imaginary = 0;

  PetscFunctionBeginUser;
  for (PetscCount k = 0; k < list->count; k++) imaginary |= cimag(list->values[k]) != 0;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &imaginary, 1, MPI_INT, MPI_MAX, PETSC_COMM_WORLD));
  Require(!imaginary, "%s: it has imaginary parts, but -W and -T take the real matrices in W + iT; give a complex matrix with -A",
          list->path);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Reads the square matrices of one system, each with both of its triangles. */
static PetscErrorCode ReadSquares(int count, const char *const paths[], System *s, Entries lists[])
{
  PetscBool mirror = PETSC_FALSE;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-mirror", &mirror, NULL));
  PetscCall(EntriesRead(count, paths, FOR_MATRIX, &s->numbering, lists));
  for (int k = 0; k < count; k++) {
    PetscCall(EntriesWarn(&lists[k], &lists[k].warning, s->warning));
    PetscCall(RequireSquare(&lists[k]));
    PetscCall(TriangleMirrorOrWarn(&lists[k], mirror, s->warning));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Assembles lists of one size with one division of their rows, and destroys them. */
static PetscErrorCode Assemble(const Files *files, int count, Entries lists[], Division *division, Mat *const matrices[])
{
  const int64_t rows  = lists[0].header.rows;
  PetscInt      block = 1;
  int64_t       total = 0;

  PetscFunctionBeginUser;
  for (int k = 0; k < count; k++) total += lists[k].count;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &total, 1, MPI_INT64_T, MPI_SUM, PETSC_COMM_WORLD));
  PetscCall(EntriesCheckRows(lists[0].path, rows, total));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-mat_block_size", &block, NULL));
  Require(block > 0 && rows % block == 0, "-mat_block_size %" PetscInt_FMT " does not divide the matrix's %lld rows", block,
          (long long)rows);
  if (!files->convert[0]) PetscCall(DivisionCreate(count, lists, block, division));
  const PetscInt own = division->place ? division->own : PETSC_DECIDE;

  Progress("assembling ...");
  for (int k = 0; k < count; k++) {
    PetscCall(EntriesToSharedMat(&lists[k], block, own, own, matrices[k]));
    PetscCall(EntriesDestroy(&lists[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Also gives the header of the file of -A or -W. */
static PetscErrorCode ReadMatrix(const Files *files, System *s, Header *header)
{
  const char *const paths[2] = {files->A[0] ? files->A : files->W, files->T};
  Entries           lists[2], *list = &lists[0], *T = &lists[1];

  PetscFunctionBeginUser;
  PetscCall(ReadSquares(files->A[0] ? 1 : 2, paths, s, lists));
  *header = list->header;
  if (files->A[0]) PetscCall(PetscSNPrintf(s->matrix, sizeof(s->matrix), "%s (%s)", files->A, header->description));
  else {
    PetscCall(RequireReal(list));
    PetscCall(RequireReal(T));
    Require(header->rows == T->header.rows, "W in %s has %lld rows and T in %s has %lld: they must be the same size", files->W,
            (long long)header->rows, files->T, (long long)T->header.rows);
    for (PetscCount k = 0; k < T->count; k++) PetscCall(EntriesAppend(list, T->rows[k], T->columns[k], PETSC_i * T->values[k]));
    PetscCall(EntriesDestroy(T));
    PetscCall(
        PetscSNPrintf(s->matrix, sizeof(s->matrix), "%s (%s) + i %s (%s)", files->W, header->description, files->T, T->header.description));
  }
  PetscCall(Assemble(files, 1, list, &s->division, (Mat *const[]){&s->A}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Reads those of K, C and M that are given, and gives the header of K's file. */
static PetscErrorCode ReadParts(const Files *files, System *s, Header *header)
{
  const char *const given[] = {files->K, files->C, files->M}, *const joints[] = {"", " + i omega ", " - omega^2 "};
  const char *paths[3];
  Entries     lists[3];
  Mat        *matrices[3];
  int         parts[3], count = 0;

  PetscFunctionBeginUser;
  for (int part = 0; part < 3; part++) {
    if (part && !given[part][0]) continue;
    paths[count]    = given[part];
    matrices[count] = &s->parts[part];
    parts[count++]  = part;
  }
  PetscCall(ReadSquares(count, paths, s, lists));
  *header = lists[0].header;
  for (int k = 0; k < count; k++) {
    const size_t used = strlen(s->matrix);

    Require(lists[k].header.rows == header->rows, "K in %s has %lld rows and %c in %s has %lld: they must be the same size", files->K,
            (long long)header->rows, "KCM"[parts[k]], paths[k], (long long)lists[k].header.rows);
    PetscCall(
        PetscSNPrintf(s->matrix + used, sizeof(s->matrix) - used, "%s%s (%s)", joints[parts[k]], paths[k], lists[k].header.description));
  }
  PetscCall(Assemble(files, count, lists, &s->division, matrices));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A += i omega C. In the real form, i C has in each place what the other part of the same column has, with a sign. */
static PetscErrorCode AddImaginaryMultiple(Mat A, PetscReal omega, Mat C)
{
  PetscInt start, end;
  Mat      turned;

  PetscFunctionBeginUser;
  if (PARTS == 1) {
    PetscCall(MatAXPY(A, (PetscScalar)PetscCMPLX(0, omega), C, UNKNOWN_NONZERO_PATTERN));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(MatDuplicate(C, MAT_DO_NOT_COPY_VALUES, &turned));
  PetscCall(MatGetOwnershipRange(C, &start, &end));
  for (PetscInt row = start; row < end; row++) {
    const PetscScalar *values;
    const PetscInt    *columns;
    PetscInt           count;

    PetscCall(MatGetRow(C, row, &count, &columns, &values));
    for (PetscInt k = 0; k < count; k += 2)
      PetscCall(MatSetValues(turned, 1, &row, 2, &columns[k], (const PetscScalar[]){values[k + 1], -values[k]}, INSERT_VALUES));
    PetscCall(MatRestoreRow(C, row, &count, &columns, &values));
  }
  PetscCall(MatAssemblyBegin(turned, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(turned, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAXPY(A, omega, turned, UNKNOWN_NONZERO_PATTERN));
  PetscCall(MatDestroy(&turned));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A sweep needs a sum only to be inspected. It takes one at an irrational share of its top frequency, where no entries cancel. */
static PetscErrorCode SumParts(System *s)
{
  const Frequencies *f     = &s->frequencies;
  PetscReal          omega = f->is_sweep ? 0 : f->omega[0];

  PetscFunctionBeginUser;
  for (PetscInt k = 0; f->is_sweep && k < f->count; k++) omega = PetscMax(omega, fabs(f->omega[k]) * PETSC_PI / 4);
  PetscCall(MatDuplicate(s->parts[0], MAT_COPY_VALUES, &s->A));
  if (s->parts[1]) PetscCall(AddImaginaryMultiple(s->A, omega, s->parts[1]));
  if (s->parts[2]) PetscCall(MatAXPY(s->A, -omega * omega, s->parts[2], UNKNOWN_NONZERO_PATTERN));
  for (int part = 0; part < 3 && !f->is_sweep; part++) PetscCall(MatDestroy(&s->parts[part]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateVectors(System *s, PetscInt sides)
{
  PetscFunctionBeginUser;
  s->sides = sides;
  PetscCall(PetscCalloc2(sides, &s->b, sides, &s->x));
  for (PetscInt k = 0; k < sides; k++) PetscCall(MatCreateVecs(s->A, &s->x[k], &s->b[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadSides(const char path[], System *s)
{
  Entries       list;
  const Header *h = &list.header;

  PetscFunctionBeginUser;
  s->numbering.size = s->rows;
  PetscCall(EntriesRead(1, &path, FOR_SIDES, &s->numbering, &list));
  PetscCall(EntriesWarn(&list, &list.warning, s->warning));
  const bool    row    = h->rows == 1 && s->rows != 1;
  const int64_t length = row ? h->columns : h->rows, sides = row ? 1 : h->columns;

  Require(length == s->rows, "%s: the right-hand side has length %lld, but the matrix has %" PetscInt_FMT " rows%s", path,
          (long long)length, s->rows, sides == s->rows && sides > 1 ? ": several right-hand sides must be columns" : "");
  Require(sides >= 1 && sides <= MAX_SIDES, "%s: it has %lld columns, and a run takes 1 to %d right-hand sides", path, (long long)sides,
          MAX_SIDES);
  PetscCall(CreateVectors(s, (PetscInt)sides));
  for (PetscCount k = 0; k < list.count; k++) {
    const PetscInt first = PARTS * DivisionPlace(&s->division, row ? list.columns[k] : list.rows[k]), indices[] = {first, first + 1};

    PetscCall(VecSetValues(s->b[row ? 0 : list.columns[k]], PARTS, indices, (const PetscScalar *)&list.values[k], ADD_VALUES));
  }
  PetscCall(EntriesDestroy(&list));
  for (PetscInt k = 0; k < s->sides; k++) {
    PetscCall(VecAssemblyBegin(s->b[k]));
    PetscCall(VecAssemblyEnd(s->b[k]));
  }
  PetscCall(PetscSNPrintf(s->side, sizeof(s->side), "%s (%s)", path, h->description));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Build(System *s, Vec *b)
{
  Problem p;

  PetscFunctionBeginUser;
  PetscCall(ProblemFromOptions(PETSC_COMM_WORLD, &p));
  Progress("building %s ...", p.name);
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, &p, &s->A, b));
  PetscCall(PetscSNPrintf(s->matrix, sizeof(s->matrix), "%s in %" PetscInt_FMT "D, m = %" PetscInt_FMT, p.name, p.dim, p.m));
  if (p.random) PetscCall(PetscSNPrintf(s->side, sizeof(s->side), "random, seed %" PetscInt_FMT, p.seed));
  else PetscCall(PetscStrncpy(s->side, p.kind == PROBLEM_EXAMPLE1 ? "the paper's" : "(1 + i) A 1", sizeof(s->side)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Without -b, a matrix from a file gets the right-hand sides that its file holds, and otherwise or with -seed a random one. */
static PetscErrorCode DefaultSides(const Files *files, const Header *matrix, System *s)
{
  PetscInt  seed = 0;
  PetscBool seeded;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-seed", &seed, &seeded));
  if (matrix->has_sides && !seeded && !files->convert[0]) {
    const char *path = files->A[0] ? files->A : files->W[0] ? files->W : files->K;

    Require(!matrix->piped, "%s: a pipe cannot be read again for its right-hand side: save it in a file, or give -b or -seed", path);
    PetscCall(ReadSides(path, s));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(CreateVectors(s, 1));
  PetscCall(ProblemRandomVector(s->b[0], seed));
  PetscCall(DivisionFromFileOrder(&s->division, s->b[0]));
  PetscCall(PetscSNPrintf(s->side, sizeof(s->side), "random, seed %" PetscInt_FMT ", since no -b was given", seed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemCreate(const Files *files, System *s)
{
  const double start  = MPI_Wtime();
  Vec          given  = NULL;
  Header       header = {0};
  MatInfo      info;

  PetscFunctionBeginUser;
  PetscCall(FrequenciesCreate(files, &s->frequencies, s->warning));
  if (files->K[0]) {
    PetscCall(ReadParts(files, s, &header));
    PetscCall(SumParts(s));
  } else if (files->A[0] || files->W[0]) PetscCall(ReadMatrix(files, s, &header));
  else PetscCall(Build(s, &given));
  PetscCall(MatGetSize(s->A, &s->rows, NULL));
  PetscCall(MatGetInfo(s->A, MAT_GLOBAL_SUM, &info));
  s->rows /= PARTS;
  s->nonzeros = info.nz_used / (PARTS * PARTS);

  if (files->b[0]) PetscCall(ReadSides(files->b, s));
  else if (!given) PetscCall(DefaultSides(files, &header, s));
  else {
    PetscCall(CreateVectors(s, 1));
    PetscCall(VecCopy(given, s->b[0]));
  }
  if (files->weights[0]) PetscCall(WeightsRead(files->weights, s));
  s->symmetric = PETSC_TRUE;
  if (!given && !files->convert[0]) PetscCall(Inspect(s));
  PetscCall(VecDestroy(&given));
  if (s->frequencies.is_sweep) PetscCall(MatDestroy(&s->A));
  s->seconds = MPI_Wtime() - start - s->division.seconds;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemDestroy(System *s)
{
  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < s->sides; k++) {
    PetscCall(VecDestroy(&s->b[k]));
    PetscCall(VecDestroy(&s->x[k]));
  }
  PetscCall(PetscFree2(s->b, s->x));
  PetscCall(MatDestroy(&s->A));
  for (int part = 0; part < 3; part++) PetscCall(MatDestroy(&s->parts[part]));
  PetscCall(MatDestroy(&s->weights));
  PetscCall(DivisionDestroy(&s->division));
  PetscCall(FrequenciesDestroy(&s->frequencies));
  NumberingDestroy(&s->numbering);
  PetscFunctionReturn(PETSC_SUCCESS);
}
