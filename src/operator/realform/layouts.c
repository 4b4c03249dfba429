/* The orders in which programs put the real and the imaginary parts. Each function only proposes; recover.c tests. */
#include "backends/hints.h"
#include "operator/realform/pairing.h"
#include "sys/collective.h"
#include <petsc/private/dmimpl.h>
#include <petsc/private/pcimpl.h>

const char *const LayoutNames[] = {"auto",   "fields",         "interlaced",        "nodal", "stacked", "mixed",
                                   "global", "PCTTSCSPLayout", "PC_TTSCSP_LAYOUT_", NULL};

static PetscErrorCode PairingAllocate(Pairing *pairing, PetscInt m, PetscInt bs)
{
  PetscFunctionBegin;
  pairing->exists = PETSC_TRUE;
  pairing->m      = m;
  pairing->bs     = PetscMax(bs, 1);
  PetscCall(PetscMalloc1(2 * m, &pairing->rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EveryRankDivides(PetscLayout rows, PetscInt divisor, PetscBool *divides)
{
  PetscBool remainder = rows->n % divisor ? PETSC_TRUE : PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(AnyRank(rows->comm, &remainder));
  *divides = remainder ? PETSC_FALSE : PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a block size that counts both parts. */
static PetscInt PairsAtNode(PetscInt bs)
{
  return bs % 2 ? 1 : bs / 2;
}

/* Each rank has a run of real parts, then their imaginary parts, and so on. */
static PetscErrorCode PairRuns(PetscLayout rows, PetscInt run, PetscInt bs, Pairing *pairing)
{
  PetscFunctionBegin;
  PetscCall(PairingAllocate(pairing, rows->n / 2, bs));
  for (PetscInt k = 0; k < pairing->m; k++) {
    pairing->rows[2 * k]     = rows->rstart + k / run * 2 * run + k % run;
    pairing->rows[2 * k + 1] = pairing->rows[2 * k] + run;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Pair k has the rows stride k and stride k + offset, on whichever ranks those are. */
static PetscErrorCode PairAcrossRanks(PetscLayout rows, PetscLayout edges, PetscInt stride, PetscInt offset, PetscInt bs, Pairing *pairing)
{
  PetscInt m = PETSC_DECIDE, pairs = rows->N / 2, end;

  PetscFunctionBegin;
  if (bs < 1 || pairs % bs) bs = 1;
  if (edges && edges->N == pairs) m = edges->n, bs = 1;
  else PetscCall(PetscSplitOwnershipBlock(rows->comm, bs, &m, &pairs));
  PetscCallMPI(MPI_Scan(&m, &end, 1, MPIU_INT, MPI_SUM, rows->comm));
  PetscCall(PairingAllocate(pairing, m, bs));
  for (PetscInt k = 0; k < m; k++) {
    pairing->rows[2 * k]     = stride * (end - m + k);
    pairing->rows[2 * k + 1] = pairing->rows[2 * k] + offset;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  uint64_t pattern;
  PetscInt row;
} RowKey;

static int CompareRowKeys(const void *first, const void *second)
{
  const RowKey *p = first, *q = second;

  if (p->pattern != q->pattern) return p->pattern < q->pattern ? -1 : 1;
  return (p->row > q->row) - (p->row < q->row);
}

/* A mixed element numbers, cell by cell, the new unknowns of its first field and then those of its second. Its matrix stores whole
   element blocks, so the unknowns that lie in the same cells have the same columns, and among them the real parts come first. */
static PetscErrorCode PairByPattern(Mat aij, PetscLayout rows, Pairing *pairing)
{
  PetscBool  odd = PETSC_FALSE;
  PetscInt  *partner;
  RowKey    *keys;
  ScalarRows A;

  PetscFunctionBegin;
  PetscCall(ScalarRowsGet(aij, &A));
  PetscCall(PetscCalloc2(A.m + 1, &keys, A.m, &partner));
  for (PetscInt i = 0; i < A.m; i++) {
    keys[i].row = i;
    for (int b = 0; b < 2 && A.blocks[b].i; b++) {
      for (PetscInt k = A.blocks[b].i[i]; k < A.blocks[b].i[i + 1]; k++) keys[i].pattern += HashIndex(2 * (uint64_t)A.blocks[b].j[k] + b);
    }
  }
  qsort(keys, (size_t)A.m, sizeof(RowKey), CompareRowKeys);
  for (PetscInt start = 0, end = 0; start < A.m; start = end) {
    while (end < A.m && keys[end].pattern == keys[start].pattern) end++;
    const PetscInt half = (end - start) / 2;

    if ((end - start) % 2) odd = PETSC_TRUE;
    for (PetscInt k = start; k < start + half; k++) partner[keys[k].row] = keys[k + half].row;
  }
  PetscCall(AnyRank(rows->comm, &odd));
  if (!odd) PetscCall(PairingAllocate(pairing, A.m / 2, 1));
  /* A partner comes after its real part, so 0 marks the rows that are imaginary parts themselves. */
  for (PetscInt i = 0, k = 0; !odd && i < A.m; i++) {
    if (!partner[i]) continue;
    pairing->rows[k++] = rows->rstart + i;
    pairing->rows[k++] = rows->rstart + partner[i];
  }
  PetscCall(PetscFree2(keys, partner));
  PetscCall(ScalarRowsRestore(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the pairs name every row once. */
static PetscErrorCode CoversEveryRow(PetscLayout rows, const Pairing *pairing, PetscBool *covers)
{
  PetscBool       wrong = PETSC_FALSE;
  const PetscInt *degree;
  PetscSF         sf;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < 2 * pairing->m; k++) {
    if (pairing->rows[k] < 0 || pairing->rows[k] >= rows->N) wrong = PETSC_TRUE;
  }
  PetscCall(AnyRank(rows->comm, &wrong));
  if (!wrong) {
    PetscCall(HaloCreate(rows, 2 * pairing->m, pairing->rows, &sf));
    PetscCall(PetscSFComputeDegreeBegin(sf, &degree));
    PetscCall(PetscSFComputeDegreeEnd(sf, &degree));
    for (PetscInt i = 0; i < rows->n; i++) {
      if (degree[i] != 1) wrong = PETSC_TRUE;
    }
    PetscCall(PetscSFDestroy(&sf));
    PetscCall(AnyRank(rows->comm, &wrong));
  }
  *covers = wrong ? PETSC_FALSE : PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the pairing out where the two sets do not pair every row. */
static PetscErrorCode PairIndexSets(PetscLayout rows, const IS fields[2], PetscInt bs, const char source[], Pairing *pairing)
{
  PetscInt  sizes[2], least;
  PetscBool uneven;

  PetscFunctionBegin;
  for (int c = 0; c < 2; c++) PetscCall(ISGetLocalSize(fields[c], &sizes[c]));
  uneven = sizes[0] != sizes[1] ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(AnyRank(rows->comm, &uneven));
  if (uneven) PetscFunctionReturn(PETSC_SUCCESS);
  if (bs <= 1) PetscCall(ISGetBlockSize(fields[0], &bs));
  least = sizes[0] % bs ? 1 : bs;
  PetscCall(AllReduce(rows->comm, &least, 1, MPIU_INT, MPI_MIN));
  PetscCall(PairingAllocate(pairing, sizes[0], least));
  pairing->source = source;
  for (int c = 0; c < 2; c++) {
    const PetscInt *indices;

    PetscCall(ISGetIndices(fields[c], &indices));
    for (PetscInt k = 0; k < sizes[c]; k++) pairing->rows[2 * k + c] = indices[k];
    PetscCall(ISRestoreIndices(fields[c], &indices));
  }
  PetscCall(CoversEveryRow(rows, pairing, &pairing->exists));
  if (!pairing->exists) PetscCall(PetscFree(pairing->rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PairUsersFields(PC pc, PetscLayout rows, Pairing *pairing)
{
  PetscObject fields[2];

  PetscFunctionBegin;
  for (int c = 0; c < 2; c++) PetscCall(HintGet(pc, (Hint)(HINT_REAL_PARTS + c), &fields[c]));
  if (!fields[0] && !fields[1]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(fields[0] && fields[1], rows->comm, PETSC_ERR_ARG_WRONG,
             "The PC has only one of the index sets \"real_parts\" and \"imaginary_parts\": give both, or neither");
  PetscCall(PairIndexSets(rows, (const IS[]){(IS)fields[0], (IS)fields[1]}, 1, "the program", pairing));
  PetscCheck(pairing->exists, rows->comm, PETSC_ERR_ARG_SIZ,
             "The index sets of the real and the imaginary parts do not pair the matrix's %" PetscInt_FMT " rows. Give each rank as many "
             "of one as of the other, in the same order, with global numbers and no ghosts, so that every row is named once",
             rows->N);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PairNest(Mat A, PetscLayout rows, Pairing *pairing)
{
  PetscInt  m = 0, n = 0, bs = 1;
  PetscBool nest;
  Mat     **blocks;
  IS        fields[2];

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATNEST, &nest));
  if (nest) PetscCall(MatNestGetSubMats(A, &m, &n, &blocks));
  if (m != 2 || n != 2) PetscFunctionReturn(PETSC_SUCCESS);
  if (blocks[0][0]) PetscCall(MatGetBlockSize(blocks[0][0], &bs));
  PetscCall(MatNestGetISs(A, fields, NULL));
  PetscCall(PairIndexSets(rows, fields, bs, "the nest", pairing));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PairFieldsOfDM(DM dm, PetscLayout rows, Pairing *pairing)
{
  PetscInt count  = 0;
  IS      *fields = NULL;
  DM      *parts  = NULL;
  char   **names  = NULL;

  PetscFunctionBegin;
  if (dm && dm->setupcalled) PetscCall(DMCreateFieldDecomposition(dm, &count, &names, &fields, &parts));
  if (count == 2 && fields) PetscCall(PairIndexSets(rows, fields, 1, "the DM", pairing));
  for (PetscInt k = 0; k < count; k++) {
    if (names) PetscCall(PetscFree(names[k]));
    if (fields) PetscCall(ISDestroy(&fields[k]));
    if (parts) PetscCall(DMDestroy(&parts[k]));
  }
  PetscCall(PetscFree(names));
  PetscCall(PetscFree(fields));
  PetscCall(PetscFree(parts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PairingCreateInterlaced(Mat A, PetscLayout edges, Pairing *pairing)
{
  PetscLayout rows;
  PetscBool   even = PETSC_FALSE;
  PetscInt    bs;

  PetscFunctionBegin;
  *pairing = (Pairing){.exists = PETSC_FALSE};
  PetscCall(MatGetLayouts(A, &rows, NULL));
  PetscCall(MatGetBlockSize(A, &bs));
  PetscCall(EveryRankDivides(rows, 2, &even));
  PetscCall(even ? PairRuns(rows, 1, PairsAtNode(bs), pairing) : PairAcrossRanks(rows, edges, 2, 1, PairsAtNode(bs), pairing));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PairingCreate(PC pc, Mat aij, PCTTSCSPLayout layout, PetscLayout edges, Pairing *pairing)
{
  PetscLayout rows;
  PetscBool   even = PETSC_FALSE, whole = PETSC_FALSE;
  PetscInt    bs;

  PetscFunctionBegin;
  *pairing = (Pairing){.exists = PETSC_FALSE};
  PetscCall(MatGetLayouts(pc->pmat, &rows, NULL));
  PetscCall(MatGetBlockSize(pc->pmat, &bs));
  PetscCall(EveryRankDivides(rows, 2, &even));
  switch (layout) {
  case PC_TTSCSP_LAYOUT_FIELDS:
    PetscCall(PairUsersFields(pc, rows, pairing));
    if (!pairing->exists) PetscCall(PairNest(pc->pmat, rows, pairing));
    if (!pairing->exists) PetscCall(PairFieldsOfDM(pc->dm, rows, pairing));
    break;
  case PC_TTSCSP_LAYOUT_INTERLACED:
    PetscCall(PairingCreateInterlaced(pc->pmat, edges, pairing));
    break;
  case PC_TTSCSP_LAYOUT_NODAL:
    if (PairsAtNode(bs) > 1) PetscCall(PairRuns(rows, PairsAtNode(bs), PairsAtNode(bs), pairing));
    break;
  case PC_TTSCSP_LAYOUT_STACKED:
    PetscCall(EveryRankDivides(rows, 2 * bs, &whole));
    if (even) PetscCall(PairRuns(rows, rows->n / 2, whole ? bs : 1, pairing));
    break;
  case PC_TTSCSP_LAYOUT_MIXED:
    if (even && aij) PetscCall(PairByPattern(aij, rows, pairing));
    break;
  default:
    PetscCall(PairAcrossRanks(rows, edges, 1, rows->N / 2, bs, pairing));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
