/* The frequencies of -omega and -omega_file, and the unknowns of -at. */
#include "solve/solve.h"
#include <stdlib.h>

/* Each frequency keeps some numbers in memory, and a count above this is far more likely a slip than a wish. */
#define MAX_FREQUENCIES 10000000

/* An option's whole value, which PETSc's own readers would cut short or guess at. It is NULL where the option is absent. */
static PetscErrorCode GetOptionText(const char option[], const char **text)
{
  PetscBool given;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsFindPair(NULL, NULL, option, text, &given));
  if (!given) *text = NULL;
  else if (!*text) *text = "";
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Reads a finite number, and moves to the comma or the end of the text that must follow it. */
static bool ParseListEntry(const char **text, double *value)
{
  char *end;

  *value          = strtod(*text, &end);
  const bool good = end != *text && isfinite(*value) && (*end == ',' || !*end);

  *text = end;
  return good;
}

static PetscErrorCode FrequenciesFromRange(const char text[], Frequencies *f)
{
  const char *rest       = text;
  double      numbers[3] = {0, 0, 1};
  int         count      = 1;
  bool        good       = ParseListEntry(&rest, &numbers[0]);

  PetscFunctionBeginUser;
  while (good && *rest && count < 3) {
    rest++;
    good = ParseListEntry(&rest, &numbers[count++]);
  }
  Require(good && !*rest && count != 2,
          "-omega '%.100s': give one finite frequency, or FROM,TO,COUNT without spaces, as in -omega 10,500,200", text);
  Require(numbers[2] >= 1 && numbers[2] <= MAX_FREQUENCIES && numbers[2] == floor(numbers[2]),
          "-omega %.100s: COUNT must be a whole number from 1 to %d", text, MAX_FREQUENCIES);
  f->count    = (PetscInt)numbers[2];
  f->is_sweep = count == 3;
  PetscCall(PetscMalloc1(f->count, &f->omega));
  const double step = (numbers[1] - numbers[0]) / (double)PetscMax(f->count - 1, 1);

  for (PetscInt k = 0; k < f->count; k++) f->omega[k] = k && k == f->count - 1 ? numbers[1] : numbers[0] + (double)k * step;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FrequenciesFromFile(const char path[], Frequencies *f, char warnings[])
{
  Numbering numbering = {0};
  Entries   list;
  int       imaginary = 0;

  PetscFunctionBeginUser;
  PetscCall(EntriesRead(1, &path, FOR_FREQUENCIES, &numbering, &list));
  PetscCall(EntriesWarn(&list, &list.warning, warnings));
  NumberingDestroy(&numbering);
  const int64_t rows = list.header.rows, columns = list.header.columns, count = rows == 1 ? columns : rows;

  Require(rows == 1 || columns == 1, "%s: it holds a table of %lld x %lld, but -omega_file takes a list: put one frequency on each line",
          path, (long long)rows, (long long)columns);
  Require(count >= 1 && count <= MAX_FREQUENCIES, "%s: it holds %lld frequencies, and a sweep takes 1 to %d", path, (long long)count,
          MAX_FREQUENCIES);
  f->count    = (PetscInt)count;
  f->is_sweep = true;
  PetscCall(PetscCalloc1(f->count, &f->omega));
  for (PetscCount k = 0; k < list.count; k++) {
    f->omega[list.rows[k] + list.columns[k]] += creal(list.values[k]);
    imaginary |= cimag(list.values[k]) != 0;
  }
  PetscCall(EntriesDestroy(&list));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, f->omega, (int)f->count, MPIU_REAL, MPI_SUM, PETSC_COMM_WORLD));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &imaginary, 1, MPI_INT, MPI_MAX, PETSC_COMM_WORLD));
  Require(!imaginary, "%s: it has imaginary parts, but frequencies are real: put any damping into -C or -K", path);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UnknownsFromList(const char text[], Frequencies *f)
{
  const char *rest = text;

  PetscFunctionBeginUser;
  f->watched = 1;
  for (const char *c = text; *c; c++) f->watched += *c == ',';
  PetscCall(PetscMalloc1(f->watched, &f->unknowns));
  for (PetscInt k = 0; k < f->watched; k++, rest++) {
    double number;

    Require(ParseListEntry(&rest, &number) && number >= 1 && number < (double)PETSC_MAX_INT && number == floor(number),
            "-at '%.100s': give the unknowns' numbers, counted from 1, without spaces, as in -at 1,250", text);
    f->unknowns[k] = (PetscInt)number - 1;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FrequenciesCreate(const Files *files, Frequencies *f, char warnings[])
{
  const char *range = NULL, *at = NULL;

  PetscFunctionBeginUser;
  PetscCall(GetOptionText("-omega", &range));
  PetscCall(GetOptionText("-at", &at));
  Require(files->K[0] || !(range || at || files->omega[0] || files->C[0] || files->response[0] || files->weights[0]),
          "-C, -omega, -omega_file, -response, -at and -weights go with -K FILE, for the system K + i omega C - omega^2 M");
  if (!files->K[0]) PetscFunctionReturn(PETSC_SUCCESS);
  Require(range || files->omega[0], "-K needs a frequency: give -omega W, -omega FROM,TO,COUNT or -omega_file FILE");
  Require(!range || !files->omega[0], "give only one of -omega and -omega_file");
  Require(!at || !files->weights[0], "give only one of -at and -weights: a row of weights with a single 1 picks an unknown");
  Require(!(at || files->weights[0]) == !files->response[0],
          "-response FILE and either -at UNKNOWNS or -weights FILE go together, as in -response table.csv -at 1,250");
  PetscCall(range ? FrequenciesFromRange(range, f) : FrequenciesFromFile(files->omega, f, warnings));
  for (PetscInt k = 0; k < f->count; k++)
    Require(isfinite(f->omega[k] * f->omega[k]), "the frequencies are so large that their squares overflow: use other units");
  if (at) PetscCall(UnknownsFromList(at, f));
  if (files->response[0]) f->is_sweep = true;
  Require(!f->is_sweep || !files->convert[0], "-convert writes one matrix: give a single frequency with -omega W, and no -response");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FrequenciesDestroy(Frequencies *f)
{
  PetscFunctionBeginUser;
  PetscCall(PetscFree(f->omega));
  PetscCall(PetscFree(f->unknowns));
  PetscFunctionReturn(PETSC_SUCCESS);
}
