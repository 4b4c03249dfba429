/* The user's interpolation from a coarse space, in the order and with the blocks of the arranged matrix. */
#include "multigrid/coarsen/coarsen.h"
#include "matrix/rows.h"
#include "sys/aij.h"
#include "sys/collective.h"
#include "sys/memory.h"

#define HOW "Give the matrix that takes the coefficients of a linear function to those of the same function in the system's own space"

PetscErrorCode LinearSpaceCheck(MPI_Comm comm, PetscInt own, PetscInt all, Mat given)
{
  PetscInt  m, M, N;
  PetscBool assembled, same = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(SameRanks(comm, PetscObjectComm((PetscObject)given), &same));
  PetscCheck(same, comm, PETSC_ERR_ARG_NOTSAMECOMM, "The linear space is on other ranks than the PC: create it on the PC's communicator");
  PetscCall(MatGetSize(given, &M, &N));
  PetscCall(MatGetLocalSize(given, &m, NULL));
  PetscCall(MatAssembled(given, &assembled));
  PetscCheck(M == all && N > 0 && N < M, comm, PETSC_ERR_ARG_SIZ,
             "The linear space is %" PetscInt_FMT " by %" PetscInt_FMT ": it needs the system's %" PetscInt_FMT
             " rows, and fewer columns. " HOW,
             M, N, all);
  int faults[] = {m != own, !assembled};

  PetscCall(AllReduce(comm, faults, 2, MPI_INT, MPI_MAX));
  PetscCheck(
      !faults[0], comm, PETSC_ERR_ARG_SIZ,
      "The rows of the linear space are not shared among the ranks as the matrix's are. Create it with the matrix's local number of rows");
  PetscCheck(!faults[1], comm, PETSC_ERR_ARG_WRONGSTATE, "The linear space is not assembled: call MatAssemblyBegin() and MatAssemblyEnd()");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The coarse level keeps the fine one's blocks if its columns divide into them on every rank. */
static PetscErrorCode CheckGiven(const RealMat *S, Mat given, int *bc)
{
  PetscInt n;

  PetscFunctionBegin;
  PetscCall(LinearSpaceCheck(S->comm, (PetscInt)S->m * S->br, S->rows->N * S->br, given));
  PetscCall(MatGetLocalSize(given, NULL, &n));
  PetscBool uneven = n % S->br ? PETSC_TRUE : PETSC_FALSE;

  PetscCall(AnyRank(S->comm, &uneven));
  *bc = uneven ? 1 : S->br;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives each own and ghost column of G its global number on the coarse level. An edge function that is not zero on a constrained unknown is
   constrained itself, and gets -1: what is left of it would only enlarge the factorization. */
static PetscErrorCode NumberColumns(const RealMat *S, const RealMat *G, PetscBool edges, int bc, PetscInt *numbers[], PetscLayout *nodes)
{
  PetscInt *number, count = 0;
  PetscSF   halo;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1((size_t)G->n + G->nghost + 1, &number));
  for (int32_t i = 0; edges && i < G->m; i++) {
    const int32_t row = S->arrangement ? S->arrangement->order[i] : i;

    if (!UnknownIsAlone(S, i / S->br, i % S->br)) continue;
    for (int32_t k = G->own.i[row]; k < G->own.i[row + 1]; k++) number[G->own.j[k]] = -1;
    for (int32_t k = G->ghost.i[row]; k < G->ghost.i[row + 1]; k++) number[G->n + G->ghost.j[k]] = -1;
  }
  PetscCall(RealMatCreateHalo(G, &halo));
  PetscCall(PetscSFReduceBegin(halo, MPIU_INT, number + G->n, number, MPI_MIN));
  PetscCall(PetscSFReduceEnd(halo, MPIU_INT, number + G->n, number, MPI_MIN));
  for (int32_t j = 0; j < G->n; j++) count += number[j] == 0;
  PetscCall(PetscLayoutCreateFromSizes(S->comm, count / bc, PETSC_DECIDE, 1, nodes));
  count = (*nodes)->rstart * bc;
  for (int32_t j = 0; j < G->n; j++) number[j] = number[j] ? -1 : count++;
  PetscCall(HaloFetch(halo, MPIU_INT, number, number + G->n));
  PetscCall(PetscSFDestroy(&halo));
  *numbers = number;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the entries of one of the user's rows, as row r of a node's blocks. */
static PetscErrorCode AddGivenRow(const RealMat *G, const PetscInt number[], int32_t row, int32_t node, int r, int bc, Rows *rows)
{
  PetscFunctionBeginHot;
  for (int ghost = 0; ghost < 2; ghost++) {
    const RealCSR *part = ghost ? &G->ghost : &G->own;

    for (int32_t k = part->i[row]; k < part->i[row + 1]; k++) {
      const PetscInt column = number[part->j[k] + (ghost ? G->n : 0)];
      int32_t        at     = rows->start[node];

      if (column < 0) continue;
      while (at < rows->start[node + 1] && rows->column[at] != column / bc) at++;
      if (at == rows->start[node + 1]) {
        PetscCall(RowsReserve(rows, (size_t)++rows->start[node + 1]));
        PetscCall(PetscArrayzero(rows->value + (size_t)at * rows->size, rows->size));
        rows->column[at] = column / bc;
      }
      rows->value[(size_t)at * rows->size + r * bc + column % bc] = part->a[k];
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In a nodal or hierarchical basis each coarse unknown has a row that copies it, and that row has its value in each mode. */
static PetscErrorCode InjectModes(const RealMat *S, const RealMat *G, int bc, Modes *modes)
{
  const size_t count = (size_t)modes->count, n = (size_t)G->n;
  double      *coarse;
  PetscSF      halo;
  MPI_Datatype row;

  PetscFunctionBegin;
  if (!modes->values) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc1((n + G->nghost) * count + 1, &coarse));
  for (int32_t i = 0; i < G->m; i++) {
    const int32_t  from = S->arrangement ? S->arrangement->order[i] : i, own = G->own.i[from + 1] - G->own.i[from];
    const RealCSR *part = own ? &G->own : &G->ghost;

    if (own + G->ghost.i[from + 1] - G->ghost.i[from] != 1 || fabs(part->a[part->i[from]] - 1) > 1e-6) continue;
    PetscCall(PetscArraycpy(coarse + (part->j[part->i[from]] + (own ? 0 : n)) * count, modes->values + i * count, count));
  }
  PetscCall(RealMatCreateHalo(G, &halo));
  PetscCall(DoublesType(modes->count, &row));
  PetscCall(PetscSFReduceBegin(halo, row, coarse + n * count, coarse, MPI_SUM));
  PetscCall(PetscSFReduceEnd(halo, row, coarse + n * count, coarse, MPI_SUM));
  PetscCall(PetscSFDestroy(&halo));
  PetscCall(PetscFree(modes->values));
  modes->values = coarse;
  if (bc == S->br) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ModesDestroy(modes));
  modes->count = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CoarsenAsGiven(const RealMat *S, Mat given, PetscBool edges, Modes *modes, RealMat **P)
{
  const int   bs      = S->br;
  int         bc      = 1;
  PetscBool   invalid = PETSC_FALSE;
  PetscLayout nodes;
  RealMat    *G;
  Rows        rows;
  PetscInt   *number = NULL;

  PetscFunctionBegin;
  PetscCall(CheckGiven(S, given, &bc));
  if (edges) bc = 1;
  PetscCall(RealMatFromTransfer(given, &G));
  /* Libraries that interpolate cell by cell leave rounding where a zero belongs. */
  PetscCall(RealMatDropRounding(1, &G));
  PetscCall(NumberColumns(S, G, edges, bc, &number, &nodes));
  PetscCall(RowsCreate(S->m, bs * bc, 2 * (size_t)S->m, &rows));
  for (int32_t i = 0; i < G->m; i++) {
    if (i % bs == 0) rows.start[i / bs + 1] = rows.start[i / bs];
    if (!UnknownIsAlone(S, i / bs, i % bs))
      PetscCall(AddGivenRow(G, number, S->arrangement ? S->arrangement->order[i] : i, i / bs, i % bs, bc, &rows));
  }
  for (size_t k = 0; k < (size_t)rows.start[S->m] * rows.size; k++)
    invalid = invalid || !isfinite(rows.value[k]) ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(RealMatCreate(S->rows, nodes, P));
  (*P)->br = bs;
  (*P)->bc = bc;
  PetscCall(RealMatTakeRows(*P, &rows));
  PetscCall(InjectModes(S, G, bc, modes));
  PetscCall(PetscLayoutDestroy(&nodes));
  PetscCall(RowsDestroy(&rows));
  PetscCall(PetscFree(number));
  PetscCall(RealMatDestroy(&G));
  PetscCall(AnyRank(S->comm, &invalid));
  PetscCheck(!invalid, S->comm, PETSC_ERR_FP, "There is a NaN or an infinity in the linear space. " HOW);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rows that are looked at, on each rank. */
enum { SAMPLES = 200 };

PetscErrorCode TransferIsLocal(const RealMat *S, const RealMat *P, PetscBool *local)
{
  double   counts[] = {0, 0}; /* the coarse unknowns that are reached, and the neighbours */
  int32_t *stamp;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1((size_t)P->n + P->nghost + 1, &stamp));
  for (int32_t i = 0; i < S->m; i += S->m / SAMPLES + 1) {
    for (int32_t k = S->own.i[i]; k < S->own.i[i + 1]; k++) {
      for (int ghost = 0; ghost < 2; ghost++) {
        const RealCSR *part = ghost ? &P->ghost : &P->own;

        for (int32_t e = part->i[S->own.j[k]]; e < part->i[S->own.j[k] + 1]; e++) {
          int32_t *seen = stamp + part->j[e] + (ghost ? P->n : 0);

          counts[0] += *seen == i + 1 ? 0 : P->bc;
          *seen = i + 1;
        }
      }
    }
    counts[1] += S->br * (S->own.i[i + 1] - S->own.i[i] + S->ghost.i[i + 1] - S->ghost.i[i]);
  }
  PetscCall(PetscFree(stamp));
  PetscCall(AllReduce(S->comm, counts, 2, MPI_DOUBLE, MPI_SUM));
  *local = counts[0] <= counts[1] ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
