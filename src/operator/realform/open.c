/* Tries the layouts on the matrix until one fits, and says which did, or why none does. */
#include "backends/hints.h"
#include "operator/realform/pairing.h"
#include "sys/collective.h"
#include "sys/package.h"
#include <petsc/private/pcimpl.h>

static const char *const descriptions[] = {
    [PC_TTSCSP_LAYOUT_FIELDS]     = "in two index sets",
    [PC_TTSCSP_LAYOUT_INTERLACED] = "side by side",
    [PC_TTSCSP_LAYOUT_NODAL]      = "one after the other at each node",
    [PC_TTSCSP_LAYOUT_STACKED]    = "one after the other on each rank",
    [PC_TTSCSP_LAYOUT_MIXED]      = "in rows with the same columns",
    [PC_TTSCSP_LAYOUT_GLOBAL]     = "one after the other over all ranks",
};

PetscErrorCode DoorClose(Door *door)
{
  PetscFunctionBegin;
  PetscCall(PetscLayoutDestroy(&door->pairs));
  PetscCall(PetscFree(door->rows));
  PetscCall(PetscSFDestroy(&door->fetch));
  PetscCall(PetscFree(door->factors));
  for (int k = 0; k < 2; k++) PetscCall(VecDestroy(&door->inside[k]));
  PetscCall(MatDestroy(&door->outside));
  PetscCall(PetscMemzero(door, sizeof(*door)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds the cheapest way from the user's rows to the pairs. */
static PetscErrorCode Route(Door *door, PetscLayout rows, const Pairing *pairing)
{
  const PetscInt n        = 2 * pairing->m;
  int            needs[2] = {n != rows->n, 0}; /* rows from other ranks, and another order */

  PetscFunctionBegin;
  PetscCall(PetscLayoutCreateFromSizes(rows->comm, pairing->m, rows->N / 2, pairing->bs, &door->pairs));
  for (PetscInt k = 0; k < n; k++) {
    needs[0] |= pairing->rows[k] < rows->rstart || pairing->rows[k] >= rows->rend;
    needs[1] |= pairing->rows[k] != rows->rstart + k;
  }
  PetscCall(AllReduce(rows->comm, needs, 2, MPI_INT, MPI_MAX));
  if (needs[0]) PetscCall(HaloCreate(rows, n, pairing->rows, &door->fetch));
  if (needs[0] || !needs[1]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(n + 1, &door->rows));
  for (PetscInt k = 0; k < n; k++) door->rows[k] = pairing->rows[k] - rows->rstart;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KeepFactorsIfNeeded(Door *door)
{
  PetscInt counts[2] = {0, 0};

  PetscFunctionBegin;
  for (PetscInt k = 0; k < door->pairs->n; k++) counts[0] += door->factors[k] != 1, counts[1] += door->factors[k] < 0;
  PetscCall(AllReduce(door->pairs->comm, counts, 2, MPIU_INT, MPI_SUM));
  door->negated = counts[1];
  if (!counts[0]) PetscCall(PetscFree(door->factors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TryPairing(Door *door, Mat aij, const Pairing *pairing, Misfits *misfits, Mat *A)
{
  Mat moved = NULL;
  IS  order;

  PetscFunctionBegin;
  if (door->fetch) {
    PetscCall(ISCreateGeneral(door->pairs->comm, 2 * pairing->m, pairing->rows, PETSC_USE_POINTER, &order));
    PetscCall(MatCreateSubMatrix(aij, order, order, MAT_INITIAL_MATRIX, &moved));
    PetscCall(ISDestroy(&order));
  }
  PetscCall(PetscMalloc1(pairing->m + 1, &door->factors));
  PetscCall(RecoverComplexMatrix(moved ? moved : aij, door->rows, pairing, door->pairs, misfits, door->factors, A));
  PetscCall(MatDestroy(&moved));
  if (!misfits->count) PetscCall(KeepFactorsIfNeeded(door));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckShape(Mat given, PetscLayout *rows)
{
  PetscLayout columns;
  PetscBool   congruent;

  PetscFunctionBegin;
  PetscCall(MatGetLayouts(given, rows, &columns));
  PetscCall(PetscLayoutCompare(*rows, columns, &congruent));
  PetscCheck(congruent, columns->comm, PETSC_ERR_ARG_SIZ,
             "The matrix is %" PetscInt_FMT " by %" PetscInt_FMT ": it must be square, with rows and columns shared among the ranks alike",
             (*rows)->N, columns->N);
  PetscCheck(columns->N % 2 == 0, columns->comm, PETSC_ERR_ARG_SIZ,
             "In a real PETSc, ttscsp takes a complex system as two real fields, and this matrix has an odd number of rows, %" PetscInt_FMT
             ". For an ordinary real system use -pc_type realamg or realcholesky",
             columns->N);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the user has said which layout it is, by name or with index sets. Then no other is tried. */
static PetscErrorCode NoticeFields(PC pc, PCTTSCSPLayout *named)
{
  PetscFunctionBegin;
  for (int c = 0; c < 2 && *named == PC_TTSCSP_LAYOUT_AUTO; c++) {
    PetscObject field;

    PetscCall(HintGet(pc, (Hint)(HINT_REAL_PARTS + c), &field));
    if (field) *named = PC_TTSCSP_LAYOUT_FIELDS;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Refuse(MPI_Comm comm, PCTTSCSPLayout named, PCTTSCSPLayout nearest, const Misfits *misfits)
{
  static const char *const needs[] = {
      [PC_TTSCSP_LAYOUT_FIELDS]  = "index sets from PCTTSCSPSetFields(), a 2 by 2 MATNEST or a DM with two fields",
      [PC_TTSCSP_LAYOUT_NODAL]   = "a matrix with an even block size of 4 or more",
      [PC_TTSCSP_LAYOUT_STACKED] = "an even number of rows on each rank",
      [PC_TTSCSP_LAYOUT_MIXED]   = "an assembled matrix in which the two rows of each unknown are on one rank and store the same columns",
  };
  const int few = misfits->count < MISFITS_COUNTED;

  PetscFunctionBegin;
  PetscCheck(nearest != PC_TTSCSP_LAYOUT_AUTO, comm, PETSC_ERR_ARG_INCOMP,
             "-pc_ttscsp_layout %s needs %s. Leave the option out to have the layout found", LayoutNames[named], needs[named]);
  SETERRQ(comm, PETSC_ERR_ARG_WRONG,
          "The matrix is not the real form [W -T; T W] or [W -T; -T -W] of a complex system%s. In the layout %s, rows %" PetscInt_FMT
          " and %" PetscInt_FMT " (counting from 0) are not the two parts of one equation (%s%" PetscInt_FMT " pair%s in all). "
          "Both fields need the same terms, scaling and constraints. %s",
          named == PC_TTSCSP_LAYOUT_AUTO ? " in any layout" : "", LayoutNames[nearest], misfits->rows[0], misfits->rows[1],
          few ? "" : "at least ", misfits->count, misfits->count > 1 ? "s" : "",
          named == PC_TTSCSP_LAYOUT_AUTO
              ? "For another order of the unknowns, give both fields with PCTTSCSPSetFields(); for an ordinary real system, use -pc_type "
                "realamg or realcholesky"
              : "Check the layout that was named, or name none to have it found");
}

PetscErrorCode DoorOpen(Door *door, PC pc, PCTTSCSPLayout named, PetscLayout edges, Mat *A)
{
  PCTTSCSPLayout nearest = PC_TTSCSP_LAYOUT_AUTO;
  Misfits        fewest  = {PETSC_MAX_INT, {0, 0}};
  PetscBool      entries = PETSC_TRUE;
  PetscLayout    rows    = NULL;
  Mat            aij = NULL, recovered = NULL;

  PetscFunctionBegin;
  PetscCall(DoorClose(door));
  PetscCall(CheckShape(pc->pmat, &rows));
  PetscCall(NoticeFields(pc, &named));
  if (!A) PetscCall(AIJHasEntries(pc->pmat, &entries));
  PetscCheck(entries || named != PC_TTSCSP_LAYOUT_AUTO, rows->comm, PETSC_ERR_ARG_WRONGSTATE,
             "A matrix without entries does not show where the real and the imaginary parts are: name that with -pc_ttscsp_layout");
  if (entries) PetscCall(AIJFromAny(pc->pmat, &aij));
  PetscCall(PetscLogEventBegin(TTSCSP_Recover, pc->pmat, 0, 0, 0));
  for (PCTTSCSPLayout layout = PC_TTSCSP_LAYOUT_FIELDS; layout <= PC_TTSCSP_LAYOUT_GLOBAL && !door->layout; layout++) {
    Misfits misfits = {0, {0, 0}};
    Pairing pairing;

    if (named != PC_TTSCSP_LAYOUT_AUTO && layout != named) continue;
    PetscCall(PairingCreate(pc, aij, layout, edges, &pairing));
    if (!pairing.exists) continue;
    PetscCall(Route(door, rows, &pairing));
    if (aij) PetscCall(TryPairing(door, aij, &pairing, &misfits, &recovered));
    PetscCall(PetscFree(pairing.rows));
    door->layout = layout;
    door->source = pairing.source;
    if (misfits.count) PetscCall(DoorClose(door));
    if (misfits.count < fewest.count) fewest = misfits, nearest = layout;
  }
  PetscCall(PetscLogEventEnd(TTSCSP_Recover, pc->pmat, 0, 0, 0));
  PetscCall(MatDestroy(&aij));
  if (!door->layout) PetscCall(Refuse(rows->comm, named, nearest, &fewest));
  if (A) *A = recovered;
  else PetscCall(MatDestroy(&recovered));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DoorRecoverInterlaced(Mat given, const char name[], Mat *A)
{
  Door        door    = {.layout = PC_TTSCSP_LAYOUT_INTERLACED};
  Misfits     misfits = {0, {0, 0}};
  PetscLayout rows;
  Pairing     pairing;
  Mat         aij, recovered = NULL;

  PetscFunctionBegin;
  PetscCall(MatGetLayouts(given, &rows, NULL));
  PetscBool odd = rows->n % 2 ? PETSC_TRUE : PETSC_FALSE;

  PetscCall(AnyRank(rows->comm, &odd));
  PetscCheck(!odd, rows->comm, PETSC_ERR_ARG_SIZ,
             "%s has an odd number of rows on a rank. With real scalars it must be an interlaced real form: give it the block size 2",
             name);
  PetscCall(AIJFromAny(given, &aij));
  PetscCall(PairingCreateInterlaced(given, NULL, &pairing));
  PetscCall(Route(&door, rows, &pairing));
  PetscCall(TryPairing(&door, aij, &pairing, &misfits, &recovered));
  const int fits = !misfits.count && !door.factors;

  PetscCall(PetscFree(pairing.rows));
  PetscCall(MatDestroy(&aij));
  PetscCall(DoorClose(&door));
  if (!fits) PetscCall(MatDestroy(&recovered));
  PetscCheck(fits, rows->comm, PETSC_ERR_ARG_WRONG,
             "%s is not an interlaced real form. With real scalars, give each complex entry w + it as the block [w -t; t w]", name);
  *A = recovered;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DoorView(const Door *door, PetscViewer viewer)
{
  PetscFunctionBegin;
  if (!door->layout) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIPrintf(viewer, "  layout: %s, with the two parts of %" PetscInt_FMT " complex unknowns %s%s%s%s\n",
                                   LayoutNames[door->layout], door->pairs->N, descriptions[door->layout], door->source ? " from " : "",
                                   door->source ? door->source : "", door->fetch ? "; rows are fetched from other ranks" : ""));
  if (!door->negated) PetscCall(PetscViewerASCIIPrintf(viewer, "  real form: [W -T; T W]\n"));
  else if (door->negated == door->pairs->N) PetscCall(PetscViewerASCIIPrintf(viewer, "  real form: [W -T; -T -W]\n"));
  else
    PetscCall(PetscViewerASCIIPrintf(viewer, "  real form: [W -T; -T -W] in %" PetscInt_FMT " pairs of rows, and [W -T; T W] in the rest\n",
                                     door->negated));
  PetscFunctionReturn(PETSC_SUCCESS);
}
