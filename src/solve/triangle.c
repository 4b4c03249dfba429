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

/* The places (i, j) off the diagonal for which (j, i) is not stored, and those for which it is. */
typedef struct {
  long long once, twice;
} Pairs;

/* Counts nothing in a triangular matrix. */
static PetscErrorCode CountPairs(const Entries *list, Pairs *pairs)
{
  Entries  folded = {.header = list->header};
  PetscInt reach[2], start, end;
  Mat      marks;

  PetscFunctionBeginUser;
  *pairs = (Pairs){0};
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
    for (PetscInt k = 0; k < count / PARTS; k++) {
      const bool both = ((const Pair *)values)[k][0] != 0 && ((const Pair *)values)[k][1] != 0;

      pairs->once += !both;
      pairs->twice += both;
    }
    PetscCall(MatRestoreRow(marks, i, &count, NULL, &values));
  }
  PetscCall(MatDestroy(&marks));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, pairs, 2, MPI_LONG_LONG, MPI_SUM, PETSC_COMM_WORLD));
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
  Pairs         pairs;

  PetscFunctionBeginUser;
  if (!h->mirror && !h->half_is_symmetric) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CountPairs(list, &pairs));
  if (h->mirror) {
    /* Such a file may mean the sum of (i, j) and (j, i), or either one. */
    Require(!pairs.twice,
            "%s: its header claims a symmetry, but %lld of its entries stand in both triangles: keep one triangle, or mark the "
            "matrix as general (U in a Harwell-Boeing type)",
            list->path, pairs.twice);
    PetscCall(AddMirrorImages(list, h->mirror, 1));
  } else if (!pairs.twice) PetscCall(MirrorAndSaySo(list, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A cheap test that spares most whole matrices the count of their pairs. */
static PetscErrorCode HasSymmetricPattern(const Entries *list, bool *is)
{
  uint64_t hash = 0;

  PetscFunctionBeginUser;
  for (PetscCount k = 0; k < list->count; k++)
    if (list->values[k] != 0) hash += HashSkew(list->rows[k], list->columns[k]);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &hash, 1, MPI_UINT64_T, MPI_SUM, PETSC_COMM_WORLD));
  *is = !hash;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TriangleMirrorOrWarn(Entries *list, bool mirror, char warnings[])
{
  char     shape[96];
  Warning  warning = {0};
  Pairs    pairs   = {0};
  PetscInt block   = 0;
  bool     upper = false, whole = false;

  PetscFunctionBeginUser;
  if (!list->header.mirror) PetscCall(HasSymmetricPattern(list, &whole));
  if (list->header.mirror || whole) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FindTriangle(list, &block, &upper));
  if (!block) PetscCall(CountPairs(list, &pairs));
  /* A half whose unknowns have been renumbered has entries on both sides of the diagonal. */
  const bool half = block || (pairs.once && !pairs.twice);

  if (half && mirror) PetscCall(MirrorAndSaySo(list, PetscMax(block, 1)));
  else if (half) {
    if (!block) PetscCall(PetscStrncpy(shape, "has no entry whose mirror image is stored too", sizeof(shape)));
    else if (block == 1) PetscCall(PetscSNPrintf(shape, sizeof(shape), "is %s triangular", upper ? "upper" : "lower"));
    else PetscCall(PetscSNPrintf(shape, sizeof(shape), "is %s triangular in blocks of %" PetscInt_FMT, upper ? "upper" : "lower", block));
    PetscCall(PetscSNPrintf(warning.text, sizeof(warning.text),
                            "the matrix %s, and is taken as it stands: add -mirror if it is one half of a symmetric matrix", shape));
  } else if (mirror && pairs.once)
    PetscCall(PetscSNPrintf(warning.text, sizeof(warning.text),
                            "%lld of its entries stand in both triangles and %lld in only one, so it is taken as it stands in spite of "
                            "-mirror: keep each pair once if it is one half of a symmetric matrix",
                            pairs.twice, pairs.once));
  PetscCall(EntriesWarn(list, &warning, warnings));
  PetscFunctionReturn(PETSC_SUCCESS);
}
