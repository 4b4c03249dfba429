/* Completes a matrix of which a file holds one triangle. */
#include "solve/solve.h"
#include "sys/symmetric.h"

/* The largest diagonal blocks that are looked for. Finite elements have far fewer unknowns at a node. */
#define MAX_BLOCK 32

/* Finds how far the nonzero entries reach below the diagonal, and how far above it. */
static PetscErrorCode MeasureReach(const Entries *list, PetscInt reach[2])
{
  PetscFunctionBeginUser;
  reach[0] = reach[1] = 0;
  for (PetscCount k = 0; k < list->count; k++) {
    const PetscInt above = list->columns[k] - list->rows[k];

    if (list->values[k] != 0) reach[above > 0] = PetscMax(reach[above > 0], PetscAbsInt(above));
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, reach, 2, MPIU_INT, MPI_MAX, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Counts the places (i, j) for which (j, i) is stored too. */
static PetscErrorCode CountInBothTriangles(const Entries *list, long long *twice)
{
  Entries  folded = {.header = list->header};
  PetscInt reach[2], start, end;
  Mat      marks;

  PetscFunctionBeginUser;
  *twice = 0;
  PetscCall(MeasureReach(list, reach));
  if (!reach[0] || !reach[1]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(EntriesCheckRows(list->path, list->header.rows, 2 * list->header.entries));
  /* Fold onto one triangle, with 1 for an entry from below and i for one from above. */
  for (PetscCount k = 0; k < list->count; k++) {
    const PetscInt i = list->rows[k], j = list->columns[k];

    if (i != j && list->values[k] != 0) PetscCall(EntriesAppend(&folded, PetscMax(i, j), PetscMin(i, j), i > j ? 1 : PETSC_i));
  }
  PetscCall(EntriesToMat(&folded, 1, &marks));
  PetscCall(EntriesDestroy(&folded));
  PetscCall(MatGetOwnershipRange(marks, &start, &end));
  for (PetscInt i = start; i < end; i += PARTS) {
    const PetscScalar *values;
    PetscInt           count;

    PetscCall(MatGetRow(marks, i, &count, NULL, &values));
    for (PetscInt k = 0; k < count / PARTS; k++) *twice += ((const Pair *)values)[k][0] != 0 && ((const Pair *)values)[k][1] != 0;
    PetscCall(MatRestoreRow(marks, i, &count, NULL, &values));
  }
  PetscCall(MatDestroy(&marks));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, twice, 1, MPI_LONG_LONG, MPI_SUM, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Mirrors the entries that lie outside the diagonal blocks. */
static PetscErrorCode AddMirrorImages(Entries *list, Mirror mirror, PetscInt block)
{
  const PetscCount stored = list->count;

  PetscFunctionBeginUser;
  for (PetscCount k = 0; k < stored; k++) {
    PetscComplex image = list->values[k];

    if (mirror == MIRROR_HERMITIAN) image = conj(image);
    if (mirror == MIRROR_SKEW) image = -image;
    if (list->rows[k] / block != list->columns[k] / block) PetscCall(EntriesAppend(list, list->columns[k], list->rows[k], image));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the diagonal blocks of this size are stored whole, and all the other nonzero entries lie on one side of them. */
static PetscErrorCode IsBlockTriangle(const Entries *list, PetscInt block, bool *is, bool *upper)
{
  uint64_t sums[3] = {0, 0, 0}; /* the entries below the blocks, those above, and a hash that a symmetric pattern makes zero */

  PetscFunctionBeginUser;
  for (PetscCount k = 0; k < list->count; k++) {
    const PetscInt i = list->rows[k], j = list->columns[k];

    if (i / block == j / block) sums[2] += HashSkew(i, j);
    else sums[i < j] += list->values[k] != 0;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 3, MPI_UINT64_T, MPI_SUM, PETSC_COMM_WORLD));
  *is    = !sums[0] != !sums[1] && !sums[2];
  *upper = sums[1] > 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives 1 for a triangular matrix, and 0 for a diagonal or a full one. PETSc saves an SBAIJ matrix with its diagonal blocks
   whole, and for such a matrix this gives their size. */
static PetscErrorCode FindTriangle(const Entries *list, PetscInt *block, bool *upper)
{
  PetscInt reach[2];

  PetscFunctionBeginUser;
  PetscCall(MeasureReach(list, reach));
  const PetscInt shorter = PetscMin(reach[0], reach[1]);

  *upper = reach[1] > reach[0];
  *block = !shorter && reach[0] != reach[1];
  for (PetscInt size = shorter + 1; shorter && !*block && size <= MAX_BLOCK; size++) {
    bool is = false;

    if (list->header.rows % size == 0) PetscCall(IsBlockTriangle(list, size, &is, upper));
    if (is) *block = size;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MirrorAndSaySo(Entries *list, PetscInt block)
{
  PetscFunctionBeginUser;
  PetscCall(AddMirrorImages(list, MIRROR_SYMMETRIC, block));
  PetscCall(PetscStrlcat(list->header.description, ", mirrored", sizeof(list->header.description)));
  list->header.mirror = MIRROR_SYMMETRIC;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TriangleFollowHeader(Entries *list)
{
  const Header *h = &list->header;
  long long     twice;

  PetscFunctionBeginUser;
  if (!h->mirror && !h->half_is_symmetric) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CountInBothTriangles(list, &twice));
  if (h->mirror) {
    /* Such a file may mean the sum of (i, j) and (j, i), or either one. */
    Require(!twice,
            "%s: its header claims a symmetry, but %lld of its entries stand in both triangles: keep one triangle, or mark the "
            "matrix as general (U in a Harwell-Boeing type)",
            list->path, twice);
    PetscCall(AddMirrorImages(list, h->mirror, 1));
  } else if (!twice) PetscCall(MirrorAndSaySo(list, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TriangleMirrorOrWarn(Entries *list, bool mirror, char warnings[], size_t size)
{
  char     warning[PETSC_MAX_PATH_LEN + 256], blocks[64] = "";
  PetscInt block = 0;
  bool     upper = false;

  PetscFunctionBeginUser;
  if (!list->header.mirror) PetscCall(FindTriangle(list, &block, &upper));
  if (block && mirror) PetscCall(MirrorAndSaySo(list, block));
  if (!block || mirror) PetscFunctionReturn(PETSC_SUCCESS);
  if (block > 1) PetscCall(PetscSNPrintf(blocks, sizeof(blocks), " in blocks of %" PetscInt_FMT, block));
  PetscCall(PetscSNPrintf(warning, sizeof(warning),
                          "%s: the matrix is %s triangular%s, and is taken as it stands: add -mirror if it is one "
                          "half of a symmetric matrix",
                          list->path, upper ? "upper" : "lower", blocks));
  ProgressClear();
  PetscCall(PetscFPrintf(PETSC_COMM_WORLD, stderr, "ttscsp-solve: warning: %s\n", warning));
  if (warnings[0]) PetscCall(PetscStrlcat(warnings, "; ", size));
  PetscCall(PetscStrlcat(warnings, warning, size));
  PetscFunctionReturn(PETSC_SUCCESS);
}
