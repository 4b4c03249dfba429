/* The matrix of -weights, whose rows turn a solution into a sweep's outputs. */
#include "solve/solve.h"

/* Leaves the list with a row for each output. */
static PetscErrorCode Orient(Entries *list, int64_t unknowns)
{
  Header *h = &list->header;
  /* PETSc's vectors come as columns. Those of a table are vectors too, but only where its rows cannot be. */
  const bool vectors = h->vector && !h->layout.width;
  const bool turned  = h->rows == unknowns && (vectors || (h->columns != unknowns && (h->columns == 1 || h->vector)));

  PetscFunctionBeginUser;
  Require(turned || h->columns == unknowns,
          "%s: the weights are %lld x %lld, but they need a row for each output and a column for each of the %lld unknowns%s", list->path,
          (long long)h->rows, (long long)h->columns, (long long)unknowns, h->rows == unknowns ? ": transpose them" : "");
  if (turned) {
    PetscInt *const rows = list->rows;

    list->rows    = list->columns;
    list->columns = rows;
    h->rows       = h->columns;
    h->columns    = unknowns;
  }
  Require(h->rows > 0, "%s: the weights have no rows: give one for each output", list->path);
  PetscCall(EntriesCheckRows(list->path, h->rows, h->entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WeightsRead(const char path[], System *s)
{
  Entries  list;
  PetscInt own;

  PetscFunctionBeginUser;
  s->numbering.size = s->rows;
  PetscCall(EntriesRead(1, &path, FOR_WEIGHTS, &s->numbering, &list));
  PetscCall(EntriesWarn(&list, &list.warning, s->warning));
  PetscCall(Orient(&list, s->rows));
  for (PetscCount k = 0; k < list.count; k++) list.columns[k] = DivisionPlace(&s->division, list.columns[k]);
  PetscCall(MatGetLocalSize(s->A, NULL, &own));
  PetscCall(EntriesToSharedMat(&list, 1, PETSC_DECIDE, own / PARTS, &s->weights));
  s->frequencies.watched = (PetscInt)list.header.rows;
  PetscCall(EntriesDestroy(&list));
  PetscFunctionReturn(PETSC_SUCCESS);
}
