#include "sys/aij.h"
#include "sys/memory.h"
#include <petsc/private/matimpl.h>

/* PETSc converts a nest row by row, which would lose the lower triangle of an SBAIJ block. */
static PetscErrorCode AIJFromNest(Mat nest, Mat *aij)
{
  PetscInt nrows, ncols;
  Mat    **blocks, *converted, copy;
  IS      *rows, *cols;

  PetscFunctionBegin;
  PetscCall(MatNestGetSubMats(nest, &nrows, &ncols, &blocks));
  PetscCall(PetscCalloc3(nrows * ncols, &converted, nrows, &rows, ncols, &cols));
  PetscCall(MatNestGetISs(nest, rows, cols));
  for (PetscInt k = 0; k < nrows * ncols; k++) {
    if (blocks[k / ncols][k % ncols]) PetscCall(AIJFromAny(blocks[k / ncols][k % ncols], &converted[k]));
  }
  PetscCall(MatCreateNest(PetscObjectComm((PetscObject)nest), nrows, rows, ncols, cols, converted, &copy));
  PetscCall(MatConvert(copy, MATAIJ, MAT_INITIAL_MATRIX, aij));
  PetscCall(MatDestroy(&copy));
  for (PetscInt k = 0; k < nrows * ncols; k++) PetscCall(MatDestroy(&converted[k]));
  PetscCall(PetscFree3(converted, rows, cols));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AIJGetLayouts(Mat A, PetscLayout *rows, PetscLayout *cols)
{
  PetscLayout pairs = NULL;

  PetscFunctionBegin;
  PetscCall(MatGetLayouts(A, rows, cols));
  if (REAL_SCALARS) PetscTryMethod(A, AIJ_GET_LAYOUT, (Mat, PetscLayout *), (A, &pairs));
  if (pairs && rows) *rows = pairs;
  if (pairs && cols) *cols = pairs;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AIJHasEntries(Mat A, PetscBool *has)
{
  PetscBool lacks;

  PetscFunctionBegin;
  PetscCall(
      PetscObjectTypeCompareAny((PetscObject)A, &lacks, MATSHELL, MATMFFD, MATPYTHON, MATSCHURCOMPLEMENT, MATCOMPOSITE, MATNORMAL, ""));
  *has = lacks ? PETSC_FALSE : PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AIJFromAny(Mat A, Mat *aij)
{
  const PetscObject object = (PetscObject)A;
  PetscBool         is     = PETSC_FALSE, assembled;
  PetscErrorCode (*ownRows)(Mat, AIJRows *);

  PetscFunctionBegin;
  PetscCall(PetscObjectQueryFunction(object, AIJ_GET_ROWS, &ownRows));
  if (ownRows) {
    PetscCall(PetscObjectReference(object));
    *aij = A;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(AIJHasEntries(A, &is));
  PetscCheck(is, object->comm, PETSC_ERR_SUP,
             "This preconditioner needs the matrix's entries, which a matrix of type %s does not have. Give an assembled matrix as the "
             "last argument of KSPSetOperators()",
             object->type_name);
  PetscCall(PetscObjectTypeCompare(object, MATNEST, &is));
  if (is) {
    PetscCall(AIJFromNest(A, aij));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(MatAssembled(A, &assembled));
  PetscCheck(assembled, object->comm, PETSC_ERR_ARG_WRONGSTATE,
             "The matrix is not assembled: call MatAssemblyBegin() and MatAssemblyEnd()");
  PetscCall(PetscObjectBaseTypeCompareAny(object, &is, MATSEQAIJ, MATMPIAIJ, ""));
  if (is) {
    PetscCall(PetscObjectReference(object));
    *aij = A;
  } else PetscCall(MatConvert(A, MATAIJ, MAT_INITIAL_MATRIX, aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BlockGet(AIJBlock *block)
{
  const PetscScalar *a;
  PetscInt           m;
  PetscBool          done;

  PetscFunctionBegin;
  if (!block->mat) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetRowIJ(block->mat, 0, PETSC_FALSE, PETSC_FALSE, &m, &block->i, &block->j, &done));
  PetscCheck(done, PETSC_COMM_SELF, PETSC_ERR_PLIB, "An AIJ matrix did not give its rows");
  PetscCall(MatSeqAIJGetArrayRead(block->mat, &a));
  block->a = (const Pair *)a;
  if (!REAL_SCALARS) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MallocLarge(block->i[m], &block->widened));
  for (PetscInt k = 0; k < block->i[m]; k++) block->widened[k] = PairOf(a[k]);
  PetscCall(MatSeqAIJRestoreArrayRead(block->mat, &a));
  block->a = block->widened;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BlockRestore(AIJBlock *block)
{
  const PetscScalar *a = (const PetscScalar *)block->a;
  PetscInt           m;
  PetscBool          done;

  PetscFunctionBegin;
  if (!block->mat) PetscFunctionReturn(PETSC_SUCCESS);
  if (!REAL_SCALARS) PetscCall(MatSeqAIJRestoreArrayRead(block->mat, &a));
  PetscCall(PetscFree(block->widened));
  PetscCall(MatRestoreRowIJ(block->mat, 0, PETSC_FALSE, PETSC_FALSE, &m, &block->i, &block->j, &done));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AIJRowsGet(Mat A, AIJRows *rows)
{
  PetscBool parallel;

  PetscFunctionBegin;
  PetscCall(PetscMemzero(rows, sizeof(*rows)));
  if (REAL_SCALARS) PetscTryMethod(A, AIJ_GET_ROWS, (Mat, AIJRows *), (A, rows));
  if (rows->mat) PetscFunctionReturn(PETSC_SUCCESS);
  rows->mat = rows->own.mat = A;
  PetscCall(MatGetLocalSize(A, &rows->m, NULL));
  PetscCall(MatGetOwnershipRange(A, &rows->first, NULL));
  PetscCall(PetscObjectBaseTypeCompare((PetscObject)A, MATMPIAIJ, &parallel));
  if (parallel) {
    PetscCall(MatMPIAIJGetSeqAIJ(A, &rows->own.mat, &rows->ghost.mat, &rows->ghosts));
    PetscCall(MatGetLocalSize(rows->ghost.mat, NULL, &rows->nghost));
  }
  PetscCall(BlockGet(&rows->own));
  PetscCall(BlockGet(&rows->ghost));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AIJRowsRestore(AIJRows *rows)
{
  PetscFunctionBegin;
  PetscCall(BlockRestore(&rows->own));
  PetscCall(BlockRestore(&rows->ghost));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HaloCreate(PetscLayout layout, PetscInt n, const PetscInt ghosts[], PetscSF *halo)
{
  PetscFunctionBegin;
  PetscCall(PetscSFCreate(layout->comm, halo));
  PetscCall(PetscSFSetGraphLayout(*halo, layout, n, NULL, PETSC_OWN_POINTER, ghosts));
  PetscCall(PetscSFSetUp(*halo));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HaloFetch(PetscSF halo, MPI_Datatype type, const void *own, void *ghost)
{
  PetscFunctionBegin;
  PetscCall(PetscSFBcastBegin(halo, type, own, ghost, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(halo, type, own, ghost, MPI_REPLACE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Enough for a complex block of 6 by 6, or for several vectors at a node. */
enum { MOST_DOUBLES = 128 };
static MPI_Datatype doubles[MOST_DOUBLES + 1];
static char         committed[MOST_DOUBLES + 1];
static PetscBool    registered; /* a recent PETSc refuses to register a finalizer twice */

static PetscErrorCode DoublesTypesFree(void)
{
  PetscFunctionBegin;
  for (int n = 1; n <= MOST_DOUBLES; n++) {
    if (committed[n]) PetscCallMPI(MPI_Type_free(&doubles[n]));
  }
  PetscCall(PetscMemzero(committed, sizeof(committed)));
  registered = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DoublesType(int n, MPI_Datatype *type)
{
  PetscFunctionBegin;
  *type = MPI_DOUBLE;
  PetscCheck(n >= 1 && n <= MOST_DOUBLES, PETSC_COMM_SELF, PETSC_ERR_PLIB, "There is no MPI type for %d doubles", n);
  if (n == 1) PetscFunctionReturn(PETSC_SUCCESS);
  if (!committed[n]) {
    if (!registered) PetscCall(PetscRegisterFinalize(DoublesTypesFree));
    registered = PETSC_TRUE;
    PetscCallMPI(MPI_Type_contiguous(n, MPI_DOUBLE, &doubles[n]));
    PetscCallMPI(MPI_Type_commit(&doubles[n]));
    committed[n] = 1;
  }
  *type = doubles[n];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each diagonal entry is a miss of the cache. Fetched some rows at a time, and with no branch between them, the misses overlap. */
void AIJCopyDiagonal(const AIJRows *A, Pair diagonal[])
{
  enum { BATCH = 64 };
  const AIJBlock *own = &A->own;
  const PetscInt  m   = A->m;

  for (PetscInt first = 0; first < m; first += BATCH) {
    const PetscInt end = PetscMin(first + BATCH, m);
    PetscInt       place[BATCH];

    for (PetscInt i = first; i < end; i++) {
      PetscInt at = own->i[i];

      for (PetscInt k = own->i[i]; k < own->i[i + 1]; k++) at += own->j[k] < i;
      place[i - first] = at;
      __builtin_prefetch(own->a + at);
    }
    for (PetscInt i = first; i < end; i++) {
      const PetscInt at = place[i - first];

      diagonal[i] = at < own->i[i + 1] && own->j[at] == i ? own->a[at] : (Pair){0, 0};
    }
  }
}

/* PETSc does not export its own products, so ask a new matrix. */
PetscErrorCode AIJHasOwnProduct(Mat A, PetscBool *has)
{
  Mat standard;

  PetscFunctionBegin;
  PetscCall(MatCreate(PETSC_COMM_SELF, &standard));
  PetscCall(MatSetSizes(standard, 0, 0, 0, 0));
  PetscCall(MatSetType(standard, ((PetscObject)A)->type_name));
  *has = A->ops->mult != standard->ops->mult || A->ops->multtranspose != standard->ops->multtranspose ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(MatDestroy(&standard));
  PetscFunctionReturn(PETSC_SUCCESS);
}
