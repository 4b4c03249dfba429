/* Between PETSc's matrices and RealMat. */
#include "matrix/realmat.h"
#include "sys/collective.h"
#include "sys/lanes.h"
#include "sys/pairmat.h"
#include "sys/symmetric.h"
#include <petsc/private/pcimpl.h>

/* Room for the entries of A, and for a diagonal that A may lack. */
static PetscErrorCode CreateLike(const AIJRows *A, RealParts parts, RealMat **matrix)
{
  const size_t own = (size_t)A->own.i[A->m] + (size_t)A->m, ghost = (size_t)AIJStart(&A->ghost, A->m);
  PetscLayout  rows, cols;

  PetscFunctionBegin;
  PetscCall(AIJGetLayouts(A->mat, &rows, &cols));
  PetscCall(RealMatCheckEntries(rows->comm, own + ghost));
  PetscCall(RealMatCreate(rows, cols, matrix));
  RealMat *S = *matrix;

  PetscCall(RealCSRAllocateBlocks(&S->own, own, parts != PARTS_NONE, parts == PARTS_BOTH ? PETSC_TRUE : PETSC_FALSE));
  PetscCall(RealCSRAllocateBlocks(&S->ghost, ghost, parts != PARTS_NONE, parts == PARTS_BOTH ? PETSC_TRUE : PETSC_FALSE));
  S->nghost = (int32_t)A->nghost;
  PetscCall(PetscMalloc1(S->nghost, &S->ghosts));
  PetscCall(PetscArraycpy(S->ghosts, A->ghosts, S->nghost));
  PetscFunctionReturn(PETSC_SUCCESS);
}

INLINE void SetEntry(RealCSR to, RealParts parts, int32_t at, int32_t column, Pair value)
{
  to.j[at] = column;
  if (parts != PARTS_NONE) to.a[at] = value[0];
  if (parts == PARTS_BOTH) to.im[at] = value[1];
}

INLINE void CopyRows(AIJRows A, Pair factor, double shift, RealParts parts, const RealIsolation *isolation, RealCSR O, RealCSR G)
{
  for (int32_t i = 0, own = 0, ghost = 0; i < A.m; i++) {
    const int     alone    = isolation && isolation->own[i];
    const int32_t first    = own++;
    Pair          diagonal = {shift, 0};

    for (PetscInt k = A.own.i[i], end = A.own.i[i + 1]; k < end; k++) {
      const int32_t j = (int32_t)A.own.j[k];

      if (j == i) diagonal += PairTimes(factor, A.own.a[k]);
      else if (!isolation || !(alone | isolation->own[j])) SetEntry(O, parts, own++, j, PairTimes(factor, A.own.a[k]));
    }
    for (PetscInt k = AIJStart(&A.ghost, i); !alone && k < AIJStart(&A.ghost, i + 1); k++) {
      if (!isolation || !isolation->ghost[A.ghost.j[k]])
        SetEntry(G, parts, ghost++, (int32_t)A.ghost.j[k], PairTimes(factor, A.ghost.a[k]));
    }
    SetEntry(O, parts, first, i, alone && isolation->diagonal != 0 ? (Pair){isolation->diagonal, 0} : diagonal);
    O.i[i + 1] = own;
    if (ghost) G.i[i + 1] = ghost;
  }
}

PetscErrorCode RealMatFromAIJ(Mat aij, PetscComplex factor, double shift, RealParts parts, const RealIsolation *isolation, RealMat **matrix)
{
  AIJRows A;

  PetscFunctionBegin;
  PetscCall(AIJRowsGet(aij, &A));
  PetscCall(CreateLike(&A, parts, matrix));
  const RealCSR O = (*matrix)->own, G = (*matrix)->ghost;

  if (parts == PARTS_NONE) CopyRows(A, PairOf(factor), shift, PARTS_NONE, isolation, O, G);
  else if (parts == PARTS_REAL) CopyRows(A, PairOf(factor), shift, PARTS_REAL, isolation, O, G);
  else CopyRows(A, PairOf(factor), shift, PARTS_BOTH, isolation, O, G);
  PetscCall(AIJRowsRestore(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void CopyNonzeros(const AIJBlock *from, int32_t m, RealCSR *to)
{
  int32_t count = 0;

  for (int32_t i = 0; i < m; i++) {
    for (PetscInt k = AIJStart(from, i); k < AIJStart(from, i + 1); k++) {
      if (from->a[k][0] != 0) to->j[count] = (int32_t)from->j[k], to->a[count++] = from->a[k][0];
    }
    to->i[i + 1] = count;
  }
}

PetscErrorCode RealMatFromTransfer(Mat P, RealMat **matrix)
{
  Mat     aij;
  AIJRows A;

  PetscFunctionBegin;
  PetscCall(AIJFromAny(P, &aij));
  PetscCall(AIJRowsGet(aij, &A));
  PetscCall(CreateLike(&A, PARTS_REAL, matrix));
  CopyNonzeros(&A.own, (*matrix)->m, &(*matrix)->own);
  CopyNonzeros(&A.ghost, (*matrix)->m, &(*matrix)->ghost);
  PetscCall(RealMatDropZeros(*matrix, PETSC_FALSE));
  PetscCall(AIJRowsRestore(&A));
  PetscCall(MatDestroy(&aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Row by row, since the rows may be in different units. */
static PetscErrorCode HasImaginaryPart(Mat aij, PetscBool *has)
{
  AIJRows A;

  PetscFunctionBegin;
  *has = PETSC_FALSE;
  PetscCall(AIJRowsGet(aij, &A));
  const AIJBlock *blocks[] = {&A.own, &A.ghost};

  for (PetscInt i = 0; i < A.m; i++) {
    double re = 0, im = 0;

    for (int b = 0; b < 2; b++) {
      for (PetscInt k = AIJStart(blocks[b], i); k < AIJStart(blocks[b], i + 1); k++)
        re += fabs(blocks[b]->a[k][0]), im += fabs(blocks[b]->a[k][1]);
    }
    if (im > 1e-12 * re) *has = PETSC_TRUE;
  }
  PetscCall(AIJRowsRestore(&A));
  PetscCall(AnyRank(PetscObjectComm((PetscObject)aij), has));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Compares x^T S y with y^T S x for random x and y, scaled by the diagonal; the two are the parts of one complex vector. */
static PetscErrorCode TestSymmetry(RealMat *S)
{
  Pair   *v;
  PetscSF halo;
  double  sums[2] = {0, 0};

  PetscFunctionBegin;
  PetscCall(PetscMalloc1((size_t)S->m + S->nghost, &v));
  for (int32_t i = 0; i < S->m; i++) {
    double size = fabs(S->own.a[S->own.i[i]]);

    for (int32_t k = S->own.i[i]; size == 0 && k < S->own.i[i + 1]; k++) size = fabs(S->own.a[k]);
    v[i] = PairRandom(S->rows->rstart + i) / sqrt(size > 0 ? size : 1);
  }
  PetscCall(RealMatCreateHalo(S, &halo));
  PetscCall(HaloFetch(halo, MPIU_COMPLEX, v, v + S->m));
  for (int32_t i = 0; i < S->m; i++) {
    const Pair   w  = RealRowTimes(&S->own, i, v) + RealRowTimes(&S->ghost, i, v + S->m);
    const double xy = v[i][0] * w[1], yx = v[i][1] * w[0];

    sums[0] += xy - yx;
    sums[1] += xy * xy + yx * yx;
  }
  PetscCall(AllReduce(S->comm, sums, 2, MPI_DOUBLE, MPI_SUM));
  S->symmetric = fabs(sums[0]) > 1e-13 * sqrt(sums[1]) ? PETSC_FALSE : PETSC_TRUE;
  PetscCall(PetscSFDestroy(&halo));
  PetscCall(PetscFree(v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RealMatFromPC(PC pc, RealMat **matrix)
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)pc);
  PetscInt       M, N, m, n;
  PetscBool      imaginary, uneven;
  Mat            aij;

  PetscFunctionBegin;
  PetscCall(RealMatUnwrap(pc->pmat, matrix));
  if (*matrix) {
    (*matrix)->references++;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(MatGetSize(pc->pmat, &M, &N));
  PetscCall(MatGetLocalSize(pc->pmat, &m, &n));
  uneven = m != n ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(AnyRank(comm, &uneven));
  PetscCheck(!uneven, comm, PETSC_ERR_ARG_SIZ,
             "The matrix is %" PetscInt_FMT " by %" PetscInt_FMT ": it must be square, with rows and columns shared among the ranks alike",
             M, N);
  PetscCall(AIJFromAny(pc->pmat, &aij));
  PetscCall(HasImaginaryPart(aij, &imaginary));
  if (!imaginary) PetscCall(RealMatFromAIJ(aij, 1, 0, PARTS_REAL, NULL, matrix));
  PetscCall(MatDestroy(&aij));
  PetscCheck(!imaginary, comm, PETSC_ERR_ARG_WRONG,
             "-pc_type %s needs a real matrix, and this one has an imaginary part. Use -pc_type ttscsp", ((PetscObject)pc)->type_name);
  PetscCall(TestSymmetry(*matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetBlockSize(Mat A, PetscInt *bs)
{
  PetscLayout rows;

  PetscFunctionBegin;
  PetscCall(AIJGetLayouts(A, &rows, NULL));
  PetscCall(PetscLayoutGetBlockSize(rows, bs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RealMatFindArrangement(Mat aij, Mat given, const Arrangement *earlier, Arrangement **arrangement)
{
  MatNullSpace near;
  const Vec   *modes;
  PetscInt     bs = 1, count = 0;

  PetscFunctionBegin;
  *arrangement = NULL;
  PetscCall(GetBlockSize(given, &bs));
  if (bs <= 1) PetscCall(GetBlockSize(aij, &bs));
  PetscCall(MatGetNearNullSpace(given, &near));
  if (near) PetscCall(MatNullSpaceGetVecs(near, NULL, &count, &modes));
  if (count && bs <= 1) PetscCall(VecGetBlockSize(modes[0], &bs));
  if (bs <= MAX_BLOCK) PetscCall(ArrangementCreate(aij, bs > 1 ? bs : PETSC_DECIDE, earlier, arrangement));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A copy with both parts, whose rows AIJRowsGet() serves. */
static PetscErrorCode CopyWithBothParts(const RealMat *S, Mat *copy)
{
  RealMat imaginary = *S;
  Mat     parts[2];

  PetscFunctionBegin;
  PetscCall(RealMatToAIJ(S, MAT_INITIAL_MATRIX, copy));
  if (!REAL_SCALARS || !S->own.im) PetscFunctionReturn(PETSC_SUCCESS);
  parts[0]          = *copy;
  imaginary.own.a   = S->own.im;
  imaginary.ghost.a = S->ghost.im;
  PetscCall(RealMatToAIJ(&imaginary, MAT_INITIAL_MATRIX, &parts[1]));
  PetscCall(PairMatSum(1, parts[0], PETSC_i, parts[1], copy));
  for (int c = 0; c < 2; c++) PetscCall(MatDestroy(&parts[c]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RealMatFromPCArranged(PC pc, const Arrangement *earlier, RealMat **matrix)
{
  Arrangement *arrangement = NULL;
  RealMat     *wrapped;
  Mat          aij = NULL;

  PetscFunctionBegin;
  PetscCall(RealMatUnwrap(pc->pmat, &wrapped));
  PetscCall(RealMatFromPC(pc, matrix));
  if (!(*matrix)->symmetric || (wrapped && wrapped->rows->bs <= 1)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(wrapped ? CopyWithBothParts(wrapped, &aij) : AIJFromAny(pc->pmat, &aij));
  PetscCall(RealMatFindArrangement(aij, pc->pmat, earlier, &arrangement));
  if (arrangement && (arrangement->moves || arrangement->bs > 1)) {
    PetscCall(RealMatDestroy(matrix));
    PetscCall(RealMatArrange(aij, arrangement, (Pair){1, 0}, wrapped && wrapped->own.im ? PETSC_TRUE : PETSC_FALSE, NULL, matrix));
    (*matrix)->symmetric = PETSC_TRUE;
  }
  PetscCall(ArrangementDestroy(&arrangement));
  PetscCall(MatDestroy(&aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* How an entry is copied: as one scalar, or as a 2 by 2 block of the real form, which is diagonal for a real matrix. */
typedef struct {
  PetscComplex factor;
  int          side, width; /* of the block, and the entries in each of its rows */
} Copying;

static PetscInt ListEntries(const RealMat *S, const Copying *copying, int32_t i, int part, PetscInt columns[], PetscScalar values[])
{
  PetscInt n = 0;

  for (int ghost = 0; ghost < 2; ghost++) {
    const RealCSR *csr = ghost ? &S->ghost : &S->own;

    for (int32_t k = csr->i[i]; k < csr->i[i + 1]; k++) {
      const PetscInt column = copying->side * (ghost ? S->ghosts[csr->j[k]] : S->cols->rstart + csr->j[k]);
      const Pair     entry  = copying->factor == 1 ? RealEntry(csr, k) : PairTimes(PairOf(copying->factor), RealEntry(csr, k));

      columns[n] = column + part, values[n++] = (PetscScalar)PairScalar(entry);
      if (copying->width == 2) columns[n] = column + !part, values[n++] = part ? entry[1] : -entry[1];
    }
  }
  return n;
}

static PetscErrorCode CopyToAIJ(const RealMat *S, const Copying *copying, MatReuse reuse, Mat *aij)
{
  const PetscInt side = copying->side, m = side * S->m;
  PetscInt      *own, *ghost, *columns, longest = 0;
  PetscScalar   *values;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(m, &own, m, &ghost));
  for (PetscInt i = 0; i < m; i++) {
    own[i]   = (PetscInt)copying->width * (S->own.i[i / side + 1] - S->own.i[i / side]);
    ghost[i] = (PetscInt)copying->width * (S->ghost.i[i / side + 1] - S->ghost.i[i / side]);
    longest  = PetscMax(longest, own[i] + ghost[i]);
  }
  if (reuse == MAT_INITIAL_MATRIX) {
    PetscCall(MatCreate(S->comm, aij));
    PetscCall(MatSetSizes(*aij, m, side * S->n, side * S->rows->N, side * S->cols->N));
    PetscCall(MatSetBlockSizes(*aij, side * PetscMax(S->rows->bs, 1), side * PetscMax(S->cols->bs, 1)));
    PetscCall(MatSetType(*aij, MATAIJ));
    PetscCall(MatSeqAIJSetPreallocation(*aij, 0, own));
    PetscCall(MatMPIAIJSetPreallocation(*aij, 0, own, 0, ghost));
    PetscCall(MatSetOption(*aij, MAT_NO_OFF_PROC_ENTRIES, PETSC_TRUE));
  }
  PetscCall(PetscFree2(own, ghost));
  PetscCall(PetscMalloc2(longest, &columns, longest, &values));
  for (PetscInt i = 0; i < m; i++) {
    const PetscInt row = side * S->rows->rstart + i, n = ListEntries(S, copying, (int32_t)(i / side), (int)(i % side), columns, values);

    PetscCall(MatSetValues(*aij, 1, &row, n, columns, values, INSERT_VALUES));
  }
  PetscCall(PetscFree2(columns, values));
  PetscCall(MatAssemblyBegin(*aij, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*aij, MAT_FINAL_ASSEMBLY));
  if (S->symmetric && copying->width == 1) PetscCall(AIJMarkSymmetric(*aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RealMatToAIJ(const RealMat *S, MatReuse reuse, Mat *aij)
{
  return CopyToAIJ(S, &(Copying){1, 1, 1}, reuse, aij);
}

PetscErrorCode RealMatToAIJOnPairs(const RealMat *S, PetscComplex factor, MatReuse reuse, Mat *aij)
{
  return CopyToAIJ(S, &(Copying){factor, SCALARS_PER_PAIR, S->own.im || cimag(factor) != 0 ? SCALARS_PER_PAIR : 1}, reuse, aij);
}
