#include "sys/pairmat.h"
#include "sys/collective.h"
#include "sys/memory.h"

PetscErrorCode PairRowsCreate(PetscInt m, size_t entries, PairRows *rows)
{
  PetscFunctionBegin;
  PetscCall(PetscCalloc1((size_t)m + 1, &rows->i));
  PetscCall(MallocLarge(entries, &rows->j));
  PetscCall(MallocLarge(entries, &rows->a));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PairRowsDestroy(PairRows *rows)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(rows->i));
  PetscCall(PetscFree(rows->j));
  PetscCall(PetscFree(rows->a));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PairMatCountEntries(Mat A, double *entries)
{
  AIJRows rows;

  PetscFunctionBegin;
  PetscCall(AIJRowsGet(A, &rows));
  *entries = (double)rows.own.i[rows.m] + (double)AIJStart(&rows.ghost, rows.m);
  PetscCall(AIJRowsRestore(&rows));
  PetscCall(AllReduce(PetscObjectComm((PetscObject)A), entries, 1, MPI_DOUBLE, MPI_SUM));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A MATAIJ with the rows' pattern, and one scalar for each entry. */
static PetscErrorCode AIJFromRows(PetscLayout layout, const PairRows *rows, const PetscScalar values[], Mat *A)
{
  PetscInt *own, *ghost;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(layout->n, &own, layout->n, &ghost));
  for (PetscInt i = 0; i < layout->n; i++) {
    for (PetscInt k = rows->i[i]; k < rows->i[i + 1]; k++) own[i] += rows->j[k] >= layout->rstart && rows->j[k] < layout->rend;
    ghost[i] = rows->i[i + 1] - rows->i[i] - own[i];
  }
  PetscCall(MatCreate(layout->comm, A));
  PetscCall(MatSetSizes(*A, layout->n, layout->n, layout->N, layout->N));
  PetscCall(MatSetBlockSize(*A, PetscMax(layout->bs, 1)));
  PetscCall(MatSetType(*A, MATAIJ));
  PetscCall(MatSeqAIJSetPreallocation(*A, 0, own));
  PetscCall(MatMPIAIJSetPreallocation(*A, 0, own, 0, ghost));
  PetscCall(PetscFree2(own, ghost));
  PetscCall(MatSetOption(*A, MAT_USE_INODES, PETSC_FALSE));
  for (PetscInt i = 0, row = layout->rstart; i < layout->n; i++, row++)
    PetscCall(MatSetValues(*A, 1, &row, rows->i[i + 1] - rows->i[i], rows->j + rows->i[i], values + rows->i[i], INSERT_VALUES));
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#if defined(PETSC_USE_COMPLEX)

PetscErrorCode PairMatCreate(PetscLayout layout, PairRows *rows, Mat *A)
{
  PetscFunctionBegin;
  PetscCall(AIJFromRows(layout, rows, (const PetscScalar *)rows->a, A));
  PetscCall(PairRowsDestroy(rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PairMatSum(PetscComplex p, Mat A, PetscComplex q, Mat B, Mat *sum)
{
  PetscFunctionBegin;
  PetscCall(MatDuplicate(A, MAT_COPY_VALUES, sum));
  PetscCall(MatScale(*sum, p));
  PetscCall(MatAXPY(*sum, q, B, DIFFERENT_NONZERO_PATTERN));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PairMatSymmetricPart(Mat A, Mat *part)
{
  PetscFunctionBegin;
  PetscCall(MatTranspose(A, MAT_INITIAL_MATRIX, part));
  PetscCall(MatAXPY(*part, 1, A, DIFFERENT_NONZERO_PATTERN));
  PetscCall(MatScale(*part, 0.5));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#else

typedef struct {
  PetscLayout layout;
  PairRows    own, ghost; /* with local columns */
  PetscInt    nghost, *ghosts;
  PetscSF     halo;
  Pair       *fetched;
} PairMat;

static PetscErrorCode AIJRowsGet_Pairs(Mat shell, AIJRows *rows)
{
  const PairMat *A;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, (void *)&A));
  *rows       = (AIJRows){.mat = shell, .m = A->layout->n, .first = A->layout->rstart, .nghost = A->nghost, .ghosts = A->ghosts};
  rows->own   = (AIJBlock){.i = A->own.i, .j = A->own.j, .a = A->own.a};
  rows->ghost = (AIJBlock){.i = A->ghost.i, .j = A->ghost.j, .a = A->ghost.a};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AIJGetLayout_Pairs(Mat shell, PetscLayout *layout)
{
  const PairMat *A;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, (void *)&A));
  *layout = A->layout;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatMult_Pairs(Mat shell, Vec X, Vec Y)
{
  const PetscScalar *x;
  PetscScalar       *y;
  PairMat           *A;
  AIJRows            rows;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &A));
  PetscCall(AIJRowsGet_Pairs(shell, &rows));
  PetscCall(VecGetArrayRead(X, &x));
  PetscCall(VecGetArrayWrite(Y, &y));
  PetscCall(PetscSFBcastBegin(A->halo, MPIU_COMPLEX, x, A->fetched, MPI_REPLACE));
  for (PetscInt i = 0; i < rows.m; i++) ((Pair *)y)[i] = AIJRowTimes(&rows.own, i, (const Pair *)x);
  PetscCall(PetscSFBcastEnd(A->halo, MPIU_COMPLEX, x, A->fetched, MPI_REPLACE));
  for (PetscInt i = 0; rows.nghost && i < rows.m; i++) ((Pair *)y)[i] += AIJRowTimes(&rows.ghost, i, A->fetched);
  PetscCall(VecRestoreArrayWrite(Y, &y));
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscCall(PetscLogFlops(8.0 * (double)(rows.own.i[rows.m] + AIJStart(&rows.ghost, rows.m))));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void ScatterRows(const PairRows *rows, PetscInt m, const Pair x[], Pair y[])
{
  for (PetscInt i = 0; rows->i && i < m; i++) {
    for (PetscInt k = rows->i[i]; k < rows->i[i + 1]; k++) y[rows->j[k]] += PairTimes(rows->a[k], x[i]);
  }
}

static PetscErrorCode MatMultTranspose_Pairs(Mat shell, Vec X, Vec Y)
{
  const PetscScalar *x;
  PetscScalar       *y;
  PairMat           *A;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &A));
  PetscCall(VecGetArrayRead(X, &x));
  PetscCall(VecGetArrayWrite(Y, &y));
  PetscCall(PetscArrayzero(y, 2 * A->layout->n));
  PetscCall(PetscArrayzero(A->fetched, A->nghost));
  ScatterRows(&A->own, A->layout->n, (const Pair *)x, (Pair *)y);
  ScatterRows(&A->ghost, A->layout->n, (const Pair *)x, A->fetched);
  PetscCall(PetscSFReduceBegin(A->halo, MPIU_COMPLEX, A->fetched, y, MPI_SUM));
  PetscCall(PetscSFReduceEnd(A->halo, MPIU_COMPLEX, A->fetched, y, MPI_SUM));
  PetscCall(VecRestoreArrayWrite(Y, &y));
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatDestroy_Pairs(Mat shell)
{
  PairMat *A;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &A));
  PetscCall(PetscLayoutDestroy(&A->layout));
  PetscCall(PairRowsDestroy(&A->own));
  PetscCall(PairRowsDestroy(&A->ghost));
  PetscCall(PetscFree(A->ghosts));
  PetscCall(PetscSFDestroy(&A->halo));
  PetscCall(PetscFree(A->fetched));
  PetscCall(PetscFree(A));
  PetscCall(PetscObjectComposeFunction((PetscObject)shell, AIJ_GET_ROWS, NULL));
  PetscCall(PetscObjectComposeFunction((PetscObject)shell, AIJ_GET_LAYOUT, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves the other ranks' columns out of own, and makes all columns local. */
static PetscErrorCode SplitOffGhosts(PairMat *A)
{
  const PetscInt m = A->layout->n, first = A->layout->rstart, end = A->layout->rend;
  const PairRows own     = A->own;
  PetscInt       outside = 0, kept = 0, moved = 0;

  PetscFunctionBegin;
  if (m == A->layout->N) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt k = 0; k < own.i[m]; k++) outside += own.j[k] < first || own.j[k] >= end;
  PetscCall(PairRowsCreate(m, (size_t)outside, &A->ghost));
  for (PetscInt i = 0, k = 0; i < m; i++) {
    for (; k < own.i[i + 1]; k++) {
      if (own.j[k] >= first && own.j[k] < end) own.j[kept] = own.j[k] - first, own.a[kept++] = own.a[k];
      else A->ghost.j[moved] = own.j[k], A->ghost.a[moved++] = own.a[k];
    }
    own.i[i + 1]      = kept;
    A->ghost.i[i + 1] = moved;
  }
  A->nghost = moved;
  PetscCall(PetscMalloc1(moved, &A->ghosts));
  PetscCall(PetscArraycpy(A->ghosts, A->ghost.j, moved));
  PetscCall(PetscSortRemoveDupsInt(&A->nghost, A->ghosts));
  for (PetscInt k = 0; k < moved; k++) PetscCall(PetscFindInt(A->ghost.j[k], A->nghost, A->ghosts, &A->ghost.j[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PairMatCreate(PetscLayout layout, PairRows *rows, Mat *shell)
{
  PairMat *A;

  PetscFunctionBegin;
  PetscCall(PetscNew(&A));
  PetscCall(MatCreateShell(layout->comm, 2 * layout->n, 2 * layout->n, 2 * layout->N, 2 * layout->N, A, shell));
  PetscCall(PetscLayoutReference(layout, &A->layout));
  A->own = *rows;
  *rows  = (PairRows){NULL, NULL, NULL};
  PetscCall(SplitOffGhosts(A));
  PetscCall(HaloCreate(layout, A->nghost, A->ghosts, &A->halo));
  PetscCall(PetscMalloc1(A->nghost, &A->fetched));
  PetscCall(MatShellSetManageScalingShifts(*shell));
  PetscCall(MatShellSetOperation(*shell, MATOP_MULT, (void (*)(void))MatMult_Pairs));
  PetscCall(MatShellSetOperation(*shell, MATOP_MULT_TRANSPOSE, (void (*)(void))MatMultTranspose_Pairs));
  PetscCall(MatShellSetOperation(*shell, MATOP_DESTROY, (void (*)(void))MatDestroy_Pairs));
  PetscCall(PetscObjectComposeFunction((PetscObject)*shell, AIJ_GET_ROWS, AIJRowsGet_Pairs));
  PetscCall(PetscObjectComposeFunction((PetscObject)*shell, AIJ_GET_LAYOUT, AIJGetLayout_Pairs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Goes through one row in the order of its global columns. */
typedef struct {
  const AIJRows *A;
  PetscInt       row, own, ghost;
} Cursor;

static Cursor CursorOf(const AIJRows *A, PetscInt row)
{
  return (Cursor){A, row, A->own.i[row], AIJStart(&A->ghost, row)};
}

/* PETSC_MAX_INT at the row's end. */
static PetscInt CursorColumn(const Cursor *c)
{
  const AIJRows *A     = c->A;
  const PetscInt own   = c->own < A->own.i[c->row + 1] ? A->first + A->own.j[c->own] : PETSC_MAX_INT;
  const PetscInt ghost = c->ghost < AIJStart(&A->ghost, c->row + 1) ? A->ghosts[A->ghost.j[c->ghost]] : PETSC_MAX_INT;

  return PetscMin(own, ghost);
}

/* The entry in that column, which the cursor then leaves behind, or zero. */
static Pair CursorTake(Cursor *c, PetscInt column)
{
  if (CursorColumn(c) != column) return (Pair){0, 0};
  return column >= c->A->first && column < c->A->first + c->A->m ? c->A->own.a[c->own++] : c->A->ghost.a[c->ghost++];
}

static size_t LocalEntries(const AIJRows *A)
{
  return (size_t)A->own.i[A->m] + (size_t)AIJStart(&A->ghost, A->m);
}

static PetscErrorCode SumRows(Pair p, Mat first, Pair q, Mat second, PairRows *sum)
{
  AIJRows  A, B;
  PetscInt count = 0;

  PetscFunctionBegin;
  PetscCall(AIJRowsGet(first, &A));
  PetscCall(AIJRowsGet(second, &B));
  PetscCall(PairRowsCreate(A.m, LocalEntries(&A) + LocalEntries(&B), sum));
  for (PetscInt i = 0; i < A.m; i++) {
    Cursor a = CursorOf(&A, i), b = CursorOf(&B, i);

    for (PetscInt j; (j = PetscMin(CursorColumn(&a), CursorColumn(&b))) < PETSC_MAX_INT; count++) {
      sum->j[count] = j;
      sum->a[count] = PairTimes(p, CursorTake(&a, j)) + PairTimes(q, CursorTake(&b, j));
    }
    sum->i[i + 1] = count;
  }
  PetscCall(AIJRowsRestore(&B));
  PetscCall(AIJRowsRestore(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PairMatSum(PetscComplex p, Mat A, PetscComplex q, Mat B, Mat *sum)
{
  PetscLayout layout;
  PairRows    rows;

  PetscFunctionBegin;
  PetscCall(AIJGetLayouts(A, &layout, NULL));
  PetscCall(SumRows(PairOf(p), A, PairOf(q), B, &rows));
  PetscCall(PairMatCreate(layout, &rows, sum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc transposes the real and the imaginary part, each as a MATAIJ. */
PetscErrorCode PairMatSymmetricPart(Mat A, Mat *part)
{
  PetscScalar *values;
  PetscLayout  layout;
  PairRows     rows;
  Mat          parts[2], transpose;

  PetscFunctionBegin;
  PetscCall(AIJGetLayouts(A, &layout, NULL));
  PetscCall(SumRows((Pair){0.5, 0}, A, (Pair){0.5, 0}, A, &rows)); /* A itself, with global columns */
  PetscCall(MallocLarge(rows.i[layout->n], &values));
  for (int c = 0; c < 2; c++) {
    for (PetscInt k = 0; k < rows.i[layout->n]; k++) values[k] = rows.a[k][c];
    PetscCall(AIJFromRows(layout, &rows, values, &parts[c]));
    PetscCall(MatTranspose(parts[c], MAT_INPLACE_MATRIX, &parts[c]));
  }
  PetscCall(PetscFree(values));
  PetscCall(PairRowsDestroy(&rows));
  PetscCall(PairMatSum(1, parts[0], PETSC_i, parts[1], &transpose));
  for (int c = 0; c < 2; c++) PetscCall(MatDestroy(&parts[c]));
  PetscCall(PairMatSum(0.5, A, 0.5, transpose, part));
  PetscCall(MatDestroy(&transpose));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#endif
