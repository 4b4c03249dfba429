/* From two real rows to one complex row. The first is the real part of an equation, and gives the row: its entries are W and -T. The
   second must then be the imaginary part, with T and W, or the negative of that. Either may leave out its zeros. */
#include "operator/realform/pairing.h"
#include "sys/collective.h"
#include "sys/memory.h"
#include <float.h>

/* The two rows may differ by this share of their norm. That covers blocks that were assembled apart or in single precision, and a
   penalty that was added to both with the same sign. It must stay well above the square root of the rounding unit: see SecondRowFits(). */
static const double tolerance = 1e-6;

PetscErrorCode ScalarRowsGet(Mat A, ScalarRows *rows)
{
  PetscBool parallel, done;
  PetscInt  m;

  PetscFunctionBegin;
  PetscCall(PetscMemzero(rows, sizeof(*rows)));
  rows->blocks[0].mat = A;
  PetscCall(MatGetLocalSize(A, &rows->m, NULL));
  PetscCall(PetscObjectBaseTypeCompare((PetscObject)A, MATMPIAIJ, &parallel));
  if (parallel) PetscCall(MatMPIAIJGetSeqAIJ(A, &rows->blocks[0].mat, &rows->blocks[1].mat, &rows->ghosts));
  if (parallel) PetscCall(MatGetLocalSize(rows->blocks[1].mat, NULL, &rows->nghost));
  for (int b = 0; b < 2 && rows->blocks[b].mat; b++) {
    PetscCall(MatGetRowIJ(rows->blocks[b].mat, 0, PETSC_FALSE, PETSC_FALSE, &m, &rows->blocks[b].i, &rows->blocks[b].j, &done));
    PetscCheck(done, PETSC_COMM_SELF, PETSC_ERR_PLIB, "An AIJ matrix did not give its rows");
    PetscCall(MatSeqAIJGetArrayRead(rows->blocks[b].mat, &rows->blocks[b].a));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ScalarRowsRestore(ScalarRows *rows)
{
  PetscBool done;
  PetscInt  m;

  PetscFunctionBegin;
  for (int b = 0; b < 2 && rows->blocks[b].mat; b++) {
    PetscCall(MatSeqAIJRestoreArrayRead(rows->blocks[b].mat, &rows->blocks[b].a));
    PetscCall(MatRestoreRowIJ(rows->blocks[b].mat, 0, PETSC_FALSE, PETSC_FALSE, &m, &rows->blocks[b].i, &rows->blocks[b].j, &done));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  ScalarRows A;
  /* The pairs that this rank's columns belong to are its slots, in the order of their global numbers. */
  PetscInt  slots, *global;
  PetscInt *codes[2]; /* for each column of each block: twice its slot, plus 1 for an imaginary part */
  /* The complex row in hand, and for each slot the last pair whose row had it */
  Pair     *values;
  PetscInt *seen;
} Recovery;

static PetscErrorCode NumberColumns(Mat aij, const PetscInt local[], PetscLayout pairs, Recovery *r)
{
  const PetscInt m = r->A.m, nghost = r->A.nghost;
  PetscInt      *own, *ghost, *others, count = nghost, before = 0;
  PetscLayout    columns;
  PetscSF        halo;

  PetscFunctionBegin;
  PetscCall(MallocLarge(m + nghost, &own));
  PetscCall(PetscMalloc1(nghost, &others));
  ghost = own + m;
  for (PetscInt k = 0; k < m; k++) own[local ? local[k] : k] = 2 * pairs->rstart + k;
  PetscCall(MatGetLayouts(aij, NULL, &columns));
  PetscCall(HaloCreate(columns, nghost, r->A.ghosts, &halo));
  PetscCall(HaloFetch(halo, MPIU_INT, own, ghost));
  PetscCall(PetscSFDestroy(&halo));
  for (PetscInt g = 0; g < nghost; g++) others[g] = ghost[g] / 2;
  PetscCall(PetscSortRemoveDupsInt(&count, others));
  while (before < count && others[before] < pairs->rstart) before++;
  r->slots = pairs->n + count;
  PetscCall(MallocLarge(r->slots, &r->global));
  for (PetscInt k = 0; k < count; k++) r->global[k < before ? k : k + pairs->n] = others[k];
  for (PetscInt k = 0; k < pairs->n; k++) r->global[before + k] = pairs->rstart + k;
  for (PetscInt c = 0; c < m; c++) own[c] += 2 * (before - pairs->rstart);
  for (PetscInt g = 0; g < nghost; g++) {
    PetscInt slot;

    PetscCall(PetscFindInt(ghost[g] / 2, r->slots, r->global, &slot));
    ghost[g] = 2 * slot + ghost[g] % 2;
  }
  PetscCall(PetscFree(others));
  r->codes[0] = own;
  r->codes[1] = ghost;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Puts the row's values in their slots, and lists those. Gives how many there are. */
static PetscInt ReadFirstRow(const Recovery *r, PetscInt pair, PetscInt row, PetscInt slots[])
{
  PetscInt count = 0;

  for (int b = 0; b < 2 && r->A.blocks[b].i; b++) {
    const PetscInt    *columns = r->A.blocks[b].j, *codes = r->codes[b];
    const PetscScalar *a = r->A.blocks[b].a;

    for (PetscInt k = r->A.blocks[b].i[row], end = r->A.blocks[b].i[row + 1]; k < end; k++) {
      const PetscInt code = codes[columns[k]], slot = code >> 1;
      const double   value = PetscRealPart(a[k]);
      const Pair     part  = code & 1 ? (Pair){0, -value} : (Pair){value, 0};

      if (r->seen[slot] == pair) r->values[slot] += part;
      else {
        r->seen[slot]   = pair;
        r->values[slot] = part;
        slots[count++]  = slot;
      }
    }
  }
  return count;
}

/* Compares the second row v with the row e that the first implies. It takes |v - e|^2 as |v|^2 + |e|^2 - 2 v.e, which needs no search
   for the entries that v lacks. A row that is not finite passes, with the first entry spoilt, for the analysis to report. */
static int SecondRowFits(const Recovery *r, PetscInt pair, PetscInt row, PetscInt count, Pair first[], double *factor)
{
  double   largest = 0, ee = 0, vv = 0, ve = 0, probe = 0;
  PetscInt nonzeros[2] = {0, 0};

  for (PetscInt k = 0; k < count; k++) largest = PetscMax(largest, fabs(first[k][0]) + fabs(first[k][1]));
  const double scale = largest > DBL_MIN ? 1 / largest : 1;

  for (PetscInt k = 0; k < count; k++) ee += PairSquare(scale * first[k]), nonzeros[0] += (first[k][0] != 0) + (first[k][1] != 0);
  for (int b = 0; b < 2 && r->A.blocks[b].i; b++) {
    const PetscInt    *columns = r->A.blocks[b].j, *codes = r->codes[b];
    const PetscScalar *a = r->A.blocks[b].a;

    for (PetscInt k = r->A.blocks[b].i[row], end = r->A.blocks[b].i[row + 1]; k < end; k++) {
      const PetscInt code = codes[columns[k]], slot = code >> 1;
      const double   v = scale * PetscRealPart(a[k]);

      probe += 0 * PetscRealPart(a[k]);
      vv += v * v;
      nonzeros[1] += v != 0;
      if (r->seen[slot] == pair) ve += v * (scale * ((const double *)&r->values[slot])[!(code & 1)]);
    }
  }
  *factor = ve < 0 ? -1 : 1;
  if (isnan(probe) && count) first[0][0] = NAN;
  if (isnan(probe) || !isfinite(ee)) return count > 0;
  if (vv + ee - 2 * fabs(ve) <= tolerance * tolerance * ee) return 1;
  /* A program may put any value on the diagonal of a constrained row. */
  if (nonzeros[0] != 1 || nonzeros[1] != 1 || ve == 0 || !isfinite(vv)) return 0;
  *factor = ve / vv;
  return 1;
}

static PetscErrorCode FindFirstMisfit(MPI_Comm comm, Misfits *misfits)
{
  const PetscInt mine = misfits->rows[0];

  PetscFunctionBegin;
  PetscCall(AllReduce(comm, &misfits->count, 1, MPIU_INT, MPI_SUM));
  if (!misfits->count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(AllReduce(comm, &misfits->rows[0], 1, MPIU_INT, MPI_MIN));
  if (mine != misfits->rows[0]) misfits->rows[1] = PETSC_MAX_INT;
  PetscCall(AllReduce(comm, &misfits->rows[1], 1, MPIU_INT, MPI_MIN));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RecoverComplexMatrix(Mat aij, const PetscInt local[], const Pairing *pairing, PetscLayout pairs, Misfits *misfits,
                                    double factors[], Mat *A)
{
  Recovery r;
  PairRows rows;
  size_t   room = 0;

  PetscFunctionBegin;
  *misfits = (Misfits){0, {PETSC_MAX_INT, PETSC_MAX_INT}};
  PetscCall(ScalarRowsGet(aij, &r.A));
  PetscCall(NumberColumns(aij, local, pairs, &r));
  PetscCall(MallocLarge(r.slots, &r.values));
  PetscCall(MallocLarge(r.slots, &r.seen));
  for (PetscInt slot = 0; slot < r.slots; slot++) r.seen[slot] = -1;
  /* This is up to twice what is needed, but the pages beyond that are never touched. */
  for (PetscInt k = 0; k < pairs->n; k++) {
    const PetscInt row = local ? local[2 * k] : 2 * k;

    for (int b = 0; b < 2 && r.A.blocks[b].i; b++) room += (size_t)(r.A.blocks[b].i[row + 1] - r.A.blocks[b].i[row]);
  }
  PetscCall(PairRowsCreate(pairs->n, room, &rows));
  for (PetscInt k = 0; k < pairs->n && misfits->count < MISFITS_COUNTED; k++) {
    PetscInt      *columns = rows.j + rows.i[k];
    Pair          *values  = rows.a + rows.i[k];
    const PetscInt count   = ReadFirstRow(&r, k, local ? local[2 * k] : 2 * k, columns);
    int            sorted  = 1;

    for (PetscInt c = 1; c < count; c++) sorted &= columns[c - 1] < columns[c];
    if (!sorted) PetscCall(PetscSortInt(count, columns));
    for (PetscInt c = 0; c < count; c++) values[c] = r.values[columns[c]], columns[c] = r.global[columns[c]];
    rows.i[k + 1] = rows.i[k] + count;
    if (SecondRowFits(&r, k, local ? local[2 * k + 1] : 2 * k + 1, count, values, &factors[k])) continue;
    if (!misfits->count++) PetscCall(PetscArraycpy(misfits->rows, pairing->rows + 2 * k, 2));
  }
  PetscCall(ScalarRowsRestore(&r.A));
  PetscCall(PetscFree(r.codes[0]));
  PetscCall(PetscFree(r.global));
  PetscCall(PetscFree(r.values));
  PetscCall(PetscFree(r.seen));
  PetscCall(FindFirstMisfit(pairs->comm, misfits));
  if (!misfits->count) PetscCall(PairMatCreate(pairs, &rows, A));
  PetscCall(PairRowsDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}
