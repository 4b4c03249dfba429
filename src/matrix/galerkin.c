/* P^T S P, one coarse row at a time: first that row of P^T S, and then its product with P. Nothing of the size of S P is stored. PETSc's and
   hypre's products know neither blocks nor a complex S with a real P. */
#include "matrix/rows.h"
#include "sys/dense.h"
#include "sys/memory.h"

/* A sparse row that is being summed. Its values are zero beyond count, and so is all of place between two rows. */
typedef struct {
  int32_t *place; /* of each column in the list, from 1 */
  int32_t *list;
  double  *value;
} Accumulator;

typedef struct {
  const RealMat *S;
  RealCSR        P;  /* with the rows of S's ghosts after its own, and all columns in one local numbering */
  RealCSR        Pt; /* of this rank's rows of it */
  int32_t        columns, nextra;
  PetscInt      *extra; /* the global numbers of the columns that are not this rank's */
  Accumulator    fine, coarse;
  double        *spread; /* without blocks, the coarse row by its columns */
} Product;

/* It has no branch, since whether a column is new cannot be predicted. */
INLINE double *Slot(Accumulator sum, int32_t column, int size, int32_t *count)
{
  const int32_t known = sum.place[column], fresh = !known, place = known + (-fresh & (*count + 1));

  sum.list[*count] = column;
  *count += fresh;
  sum.place[column] = place;
  return sum.value + (size_t)(place - 1) * size;
}

INLINE void AddFineRow(Accumulator fine, RealCSR part, int32_t i, int32_t offset, const double weight[], int bs, int bc, int parts,
                       int32_t *count)
{
  for (int32_t k = part.i[i], end = part.i[i + 1]; k < end; k++) {
    double *sum = Slot(fine, offset + part.j[k], parts * bc * bs, count);

    DenseAddProduct(bc, bs, bs, weight, part.a + (size_t)k * bs * bs, sum);
    if (parts == 2) DenseAddProduct(bc, bs, bs, weight, part.im + (size_t)k * bs * bs, sum + bc * bs);
  }
}

/* Leaves the row in the coarse accumulator, with its diagonal first. */
INLINE int32_t SumRow(const Product *product, int32_t row, int bs, int bc, int parts)
{
  const RealMat    *S = product->S;
  const RealCSR     P = product->P, Pt = product->Pt;
  const Accumulator fine = product->fine, coarse = product->coarse;
  int32_t           reached = 0, count = 0;

  for (int32_t k = Pt.i[row]; k < Pt.i[row + 1]; k++) {
    double weight[MAX_BLOCK * MAX_BLOCK];

    for (int e = 0; e < bc * bs; e++) weight[e] = Pt.a[(size_t)k * bc * bs + e];
    AddFineRow(fine, S->own, Pt.j[k], 0, weight, bs, bc, parts, &reached);
    if (S->nghost) AddFineRow(fine, S->ghost, Pt.j[k], S->m, weight, bs, bc, parts, &reached);
  }
  (void)Slot(coarse, row, 0, &count);
  for (int32_t f = 0; f < reached; f++) {
    const int32_t j     = fine.list[f];
    double       *value = fine.value + (size_t)f * parts * bc * bs, left[2 * MAX_BLOCK * MAX_BLOCK];

    for (int e = 0; e < parts * bc * bs; e++) left[e] = value[e], value[e] = 0;
    fine.place[j] = 0;
    for (int32_t k = P.i[j], end = P.i[j + 1]; k < end; k++)
      DenseAddProduct(parts * bc, bs, bc, left, P.a + (size_t)k * bs * bc, Slot(coarse, P.j[k], parts * bc * bc, &count));
  }
  return count;
}

/* The same for single entries. They are summed at their own columns, so that no sum waits for the count of those before it. */
INLINE int32_t AddScaledRow(Accumulator sum, const RealCSR *part, int32_t i, int32_t offset, const double weight[], int parts,
                            int32_t count)
{
  for (int32_t k = part->i[i], end = part->i[i + 1]; k < end; k++) {
    const size_t j = (size_t)offset + part->j[k];

    sum.list[count] = (int32_t)j;
    count += !sum.place[j];
    sum.place[j] = 1;
    sum.value[j * parts] += weight[0] * part->a[k];
    if (parts == 2) sum.value[2 * j + 1] += part->im ? weight[0] * part->im[k] : weight[1] * part->a[k];
  }
  return count;
}

INLINE int32_t SumScalarRow(const Product *product, int32_t row, int parts)
{
  const RealMat    *S   = product->S;
  const RealCSR     own = S->own, P = product->P, Pt = product->Pt;
  const Accumulator fine = product->fine, spread = {product->coarse.place, product->coarse.list, product->spread};
  int32_t           reached = 0, count = 1;

  for (int32_t k = Pt.i[row]; k < Pt.i[row + 1]; k++) {
    const double weight[] = {Pt.a[k], 0};

    reached = AddScaledRow(fine, &own, Pt.j[k], 0, weight, parts, reached);
    if (S->nghost) reached = AddScaledRow(fine, &S->ghost, Pt.j[k], S->m, weight, parts, reached);
  }
  spread.list[0]    = row;
  spread.place[row] = 1;
  for (int32_t f = 0; f < reached; f++) {
    const size_t j = (size_t)fine.list[f];
    double       weight[2];

    for (int e = 0; e < parts; e++) weight[e] = fine.value[j * parts + e], fine.value[j * parts + e] = 0;
    fine.place[j] = 0;
    count         = AddScaledRow(spread, &P, (int32_t)j, 0, weight, parts, count);
  }
  for (size_t k = 0; k < (size_t)count * parts; k++) {
    double *sum = spread.value + (size_t)spread.list[k / parts] * parts + k % parts;

    product->coarse.value[k] = *sum, *sum = 0;
  }
  return count;
}

INLINE int32_t SumRowOfShape(const Product *product, int32_t row, int bc, int parts)
{
  const int bs = product->S->br;

  if (bs == 1 && bc == 1) return SumScalarRow(product, row, parts);
  if (bs == 3 && bc == 3) return SumRow(product, row, 3, 3, parts);
  if (bs == 3 && bc == 6) return SumRow(product, row, 3, 6, parts);
  if (bs == 6 && bc == 6) return SumRow(product, row, 6, 6, parts);
  return SumRow(product, row, bs, bc, parts);
}

DISPATCHED(SumCoarseRow, (const Product *product, int32_t row, int bc, int32_t *count), (product, row, bc, count),
           *count = product->S->own.im ? SumRowOfShape(product, row, bc, 2) : SumRowOfShape(product, row, bc, 1))

/* On one rank P's own arrays serve. */
static PetscErrorCode ExtendTransfer(const RealMat *P, Product *product)
{
  const RealMat *S    = product->S;
  const size_t   size = (size_t)P->br * P->bc;
  RealCSR       *E    = &product->P;
  Rows           others;
  int32_t       *local;
  PetscMPIInt    ranks;

  PetscFunctionBegin;
  *E               = P->own;
  product->columns = P->n;
  PetscCallMPI(MPI_Comm_size(S->comm, &ranks));
  if (ranks == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RealMatFetchRows(P, S->nghost, S->ghosts, PETSC_TRUE, &others));
  /* P's own ghosts are numbered together with the fetched columns, as if they were part of the last row. */
  const int32_t fetched = others.start[others.m];

  PetscCall(RowsReserve(&others, (size_t)fetched + P->nghost));
  PetscCall(PetscArraycpy(others.column + fetched, P->ghosts, P->nghost));
  PetscCall(PetscMalloc1((size_t)fetched + P->nghost + 1, &local));
  others.start[others.m] += P->nghost;
  PetscCall(RowsLocalColumns(&others, P->cols, &product->nextra, &product->extra, local));
  others.start[others.m] = fetched;
  product->columns += product->nextra;

  PetscCall(PetscCalloc1((size_t)S->m + S->nghost + 1, &E->i));
  PetscCall(RealCSRAllocateBlocks(E, RealMatLocalEntries(P) + fetched, (int)size, PETSC_FALSE));
  int32_t count = 0;

  for (int32_t i = 0; i < S->m; i++) {
    for (int ghost = 0; ghost < 2; ghost++) {
      const RealCSR *part = ghost ? &P->ghost : &P->own;

      for (int32_t k = part->i[i]; k < part->i[i + 1]; k++, count++) {
        E->j[count] = ghost ? local[fetched + part->j[k]] : part->j[k];
        for (size_t e = 0; e < size; e++) E->a[count * size + e] = part->a[k * size + e];
      }
    }
    E->i[i + 1] = count;
  }
  for (int32_t g = 0; g < S->nghost; g++) E->i[S->m + g + 1] = count + others.start[g + 1];
  PetscCall(PetscArraycpy(E->j + count, local, fetched));
  PetscCall(PetscArraycpy(E->a + count * size, others.value, fetched * size));
  PetscCall(PetscFree(local));
  PetscCall(RowsDestroy(&others));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TransposeTransfer(int bs, int bc, Product *product)
{
  const RealCSR P = product->P;
  const int32_t m = product->S->m;
  RealCSR      *T = &product->Pt;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1((size_t)product->columns + 2, &T->i));
  PetscCall(RealCSRAllocateBlocks(T, (size_t)P.i[m], bs * bc, PETSC_FALSE));
  for (int32_t k = 0; k < P.i[m]; k++) T->i[P.j[k] + 2]++;
  for (int32_t c = 0; c < product->columns; c++) T->i[c + 2] += T->i[c + 1];
  for (int32_t i = 0; i < m; i++) {
    for (int32_t k = P.i[i]; k < P.i[i + 1]; k++) {
      const size_t at = (size_t)T->i[P.j[k] + 1]++;

      T->j[at] = i;
      if (bs * bc == 1) T->a[at] = P.a[k];
      else {
        for (int r = 0; r < bs; r++) {
          for (int c = 0; c < bc; c++) T->a[(at * bc + c) * bs + r] = P.a[((size_t)k * bs + r) * bc + c];
        }
      }
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* calloc() leaves the pages alone that no row reaches, and those are nearly all. */
static PetscErrorCode AccumulatorCreate(size_t columns, int size, Accumulator *sum)
{
  PetscFunctionBegin;
  PetscCall(PetscCalloc1(columns + 1, &sum->place));
  PetscCall(PetscMalloc1(columns + 1, &sum->list));
  sum->value = (double *)calloc((columns + 1) * size, sizeof(double));
  PetscCheck(sum->value, PETSC_COMM_SELF, PETSC_ERR_MEM, "There is no memory for a coarse matrix: use more nodes");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AccumulatorDestroy(Accumulator *sum)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(sum->place));
  PetscCall(PetscFree(sum->list));
  free(sum->value);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A first guess at a coarse row's length, which spares most of the copies when the arrays grow. */
enum { TYPICAL_ROW = 48 };

PetscErrorCode RealMatGalerkin(const RealMat *S, const RealMat *P, RealMat **coarse)
{
  const int bs = P->br, bc = P->bc, parts = S->own.im ? 2 : 1, size = parts * bc * bc;
  Product   product = {.S = S};
  Rows      rows;

  PetscFunctionBegin;
  PetscCall(ExtendTransfer(P, &product));
  PetscCall(TransposeTransfer(bs, bc, &product));
  PetscCall(AccumulatorCreate((size_t)S->m + S->nghost, parts * bc * bs, &product.fine));
  PetscCall(AccumulatorCreate((size_t)product.columns, size, &product.coarse));
  if (bs * bc == 1) PetscCall(PetscCalloc1(((size_t)product.columns + 1) * parts, &product.spread));
  PetscCall(RowsCreate(product.columns, size, PetscMin((size_t)TYPICAL_ROW * product.columns, RealMatLocalEntries(S)), &rows));
  for (int32_t row = 0; row < product.columns; row++) {
    const size_t first = (size_t)rows.start[row];
    int32_t      count = 0;

    SumCoarseRow(&product, row, bc, &count);
    PetscCall(RowsReserve(&rows, first + count));
    for (int32_t k = 0; k < count; k++) {
      const int32_t j = product.coarse.list[k];

      rows.column[first + k]  = j < P->n ? P->cols->rstart + j : product.extra[j - P->n];
      product.coarse.place[j] = 0;
    }
    memcpy(rows.value + first * size, product.coarse.value, (size_t)count * size * sizeof(double));
    memset(product.coarse.value, 0, (size_t)count * size * sizeof(double));
    rows.start[row + 1] = (int32_t)first + count;
  }
  PetscCall(AccumulatorDestroy(&product.fine));
  PetscCall(AccumulatorDestroy(&product.coarse));
  PetscCall(PetscFree(product.spread));
  PetscCall(RealCSRDestroy(&product.Pt));
  if (product.P.i != P->own.i) PetscCall(RealCSRDestroy(&product.P));
  PetscCall(RowsAddToOwners(&rows, P->cols, product.extra));
  PetscCall(PetscFree(product.extra));
  PetscCall(RealMatCreate(P->cols, P->cols, coarse));
  (*coarse)->br = (*coarse)->bc = bc;
  (*coarse)->symmetric          = S->symmetric;
  PetscCall(RealMatTakeRows(*coarse, &rows));
  PetscCall(RowsDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}
