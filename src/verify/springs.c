/* Where every node has a spring, no row is lighter than another. But each then lies almost parallel to a partner's, and what is left of
   the two after elimination has the ordinary size. */
#include "sys/collective.h"
#include "sys/pair.h"
#include "verify/penalties.h"

enum { SAMPLES = 16 };

/* Gives 0 for a row that is no end of a spring, and a negative number where this rank cannot tell. */
static PetscErrorCode OrdinarySizeOfRow(Mat A, PetscInt i, PetscInt first, PetscInt end, double *ordinary)
{
  const PetscInt    *j;
  const PetscScalar *a;
  PetscInt           n, pair[] = {i, -1};
  PetscScalar        block[4];
  double             largest = 0, least = PETSC_MAX_REAL;

  PetscFunctionBegin;
  PetscCall(MatGetRow(A, i, &n, &j, &a));
  for (PetscInt k = 0; k < n; k++) {
    if (j[k] == i || a[k] == 0) continue;
    least = PetscMin(least, PetscAbsScalar(a[k]));
    if (PetscAbsScalar(a[k]) > largest) largest = PetscAbsScalar(a[k]), pair[1] = j[k];
  }
  PetscCall(MatRestoreRow(A, i, &n, &j, &a));
  *ordinary = largest == 0 || largest > PENALTY_GAP * least ? -1 : 0;
  if (*ordinary == 0 || pair[1] < first || pair[1] >= end) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetValues(A, 2, pair, 2, pair, block));
  const double left = block[3] != 0 ? PetscAbsScalar(block[0] - block[1] / block[3] * block[2]) : INFINITY;

  *ordinary = PENALTY_GAP * left < PetscAbsScalar(block[0]) ? PetscMax(left, PETSC_MACHINE_EPSILON * largest) : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SpringsAreEverywhere(Mat A, double *ordinary)
{
  double   found[] = {0, -PETSC_MAX_REAL}; /* whether a row has no spring, and minus the least ordinary size */
  PetscInt first, end;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  for (int k = 0; k < SAMPLES && end > first && found[0] == 0; k++) {
    double size = 0;

    PetscCall(OrdinarySizeOfRow(A, first + (PetscInt)(HashIndex((uint64_t)k) % (uint64_t)(end - first)), first, end, &size));
    if (size == 0) found[0] = 1;
    if (size > 0) found[1] = PetscMax(found[1], -size);
  }
  PetscCall(AllReduce(PetscObjectComm((PetscObject)A), found, 2, MPI_DOUBLE, MPI_MAX));
  *ordinary = found[0] == 0 && -found[1] < PETSC_MAX_REAL ? -found[1] : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
