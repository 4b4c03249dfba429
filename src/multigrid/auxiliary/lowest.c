/* The transfers of AMS for the edge elements of lowest order, from the hints for those of higher order above them. A field's coefficient at
   the lowest order is its integral along the edge, which the unknowns on that edge add up to. */
#include "multigrid/auxiliary/ams.h"
#include "matrix/rows.h"
#include "multigrid/coarsen/coarsen.h"
#include "sys/aij.h"
#include "sys/collective.h"

/* What an unknown adds to its edge's integral. The edge is an own column of P or follows them as a ghost, and is -1 on faces and cells. */
typedef struct {
  int32_t edge;
  double  weight;
} Share;

static int32_t RowLength(const RealMat *A, int32_t row)
{
  return A->own.i[row + 1] - A->own.i[row] + A->ghost.i[row + 1] - A->ghost.i[row];
}

static Share OnlyEntry(const RealMat *P, int32_t unknown)
{
  const int32_t node  = unknown / P->br;
  Share         share = {-1, 0};
  int           count = 0;

  for (int ghost = 0; ghost < 2; ghost++) {
    const RealCSR *part = ghost ? &P->ghost : &P->own;

    for (int32_t k = part->i[node]; k < part->i[node + 1]; k++) {
      const double value = part->a[(size_t)k * P->br + unknown % P->br];

      if (value != 0) count++, share = (Share){part->j[k] + (ghost ? P->n : 0), value};
    }
  }
  return count == 1 ? share : (Share){-1, 0};
}

/* An unknown lies on an edge if just one coarse function reaches it. P has lost the constrained ones, so the given space must agree. */
static PetscErrorCode FindShares(const RealMat *S, Mat given, const RealMat *P, Share shares[])
{
  RealMat   *whole = NULL;
  PetscReal *sums;
  PetscSF    halo;

  PetscFunctionBegin;
  if (given) PetscCall(RealMatFromTransfer(given, &whole));
  if (given) PetscCall(RealMatDropRounding(1, &whole));
  PetscCall(PetscCalloc1((size_t)P->n + P->nghost + 1, &sums));
  for (int32_t u = 0; u < S->m * S->br; u++) {
    shares[u] = OnlyEntry(P, u);
    if (whole && RowLength(whole, S->arrangement ? S->arrangement->order[u] : u) != 1) shares[u].edge = -1;
    if (shares[u].edge >= 0) sums[shares[u].edge] += fabs(shares[u].weight);
  }
  PetscCall(RealMatCreateHalo(P, &halo));
  PetscCall(PetscSFReduceBegin(halo, MPIU_REAL, sums + P->n, sums, MPI_SUM));
  PetscCall(PetscSFReduceEnd(halo, MPIU_REAL, sums + P->n, sums, MPI_SUM));
  PetscCall(HaloFetch(halo, MPIU_REAL, sums, sums + P->n));
  for (int32_t u = 0; u < S->m * S->br; u++) {
    if (shares[u].edge >= 0) shares[u].weight = copysign(1 / sums[shares[u].edge], shares[u].weight);
  }
  PetscCall(PetscSFDestroy(&halo));
  PetscCall(PetscFree(sums));
  PetscCall(RealMatDestroy(&whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds a multiple of a row of A to the last of the rows. */
static PetscErrorCode AddRow(const RealMat *A, int32_t row, double weight, int32_t last, Rows *rows)
{
  PetscFunctionBeginHot;
  PetscCall(RowsReserve(rows, (size_t)rows->start[last + 1] + RowLength(A, row)));
  for (int ghost = 0; ghost < 2; ghost++) {
    const RealCSR *part = ghost ? &A->ghost : &A->own;

    for (int32_t k = part->i[row]; k < part->i[row + 1]; k++) {
      const PetscInt column = ghost ? A->ghosts[part->j[k]] : A->cols->rstart + part->j[k];
      int32_t        at     = rows->start[last];

      while (at < rows->start[last + 1] && rows->column[at] != column) at++;
      if (at == rows->start[last + 1]) rows->column[at] = column, rows->value[at] = 0, rows->start[last + 1]++;
      rows->value[at] += weight * part->a[k];
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces a transfer to the higher order by its integrals along the edges. */
static PetscErrorCode Integrate(const RealMat *P, const Share shares[], RealMat **transfer)
{
  const int32_t edges = P->n + P->nghost;
  RealMat      *fine  = *transfer;
  int32_t      *first, *next;
  Rows          rows;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(edges + 1, &first, fine->m + 1, &next));
  for (int32_t e = 0; e < edges; e++) first[e] = -1;
  for (int32_t u = 0; u < fine->m; u++) {
    if (shares[u].edge >= 0) next[u] = first[shares[u].edge], first[shares[u].edge] = u;
  }
  PetscCall(RowsCreate(edges, 1, 3 * (size_t)edges, &rows));
  for (int32_t e = 0; e < edges; e++) {
    rows.start[e + 1] = rows.start[e];
    for (int32_t u = first[e]; u >= 0; u = next[u]) PetscCall(AddRow(fine, u, shares[u].weight, e, &rows));
  }
  PetscCall(RowsAddToOwners(&rows, P->cols, P->ghosts));
  PetscCall(RealMatCreate(P->cols, fine->cols, transfer));
  PetscCall(RealMatTakeRows(*transfer, &rows));
  PetscCall(RowsDestroy(&rows));
  PetscCall(PetscFree2(first, next));
  PetscCall(RealMatDestroy(&fine));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Flags the own and ghost columns that some rank's rows reach: all rows, or with S its constrained ones. */
static PetscErrorCode FlagColumns(const RealMat *A, const RealMat *S, PetscInt *flags[])
{
  PetscSF halo;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1((size_t)A->n + A->nghost + 1, flags));
  for (int32_t i = 0; i < A->m; i++) {
    if (S && !UnknownIsAlone(S, i / S->br, i % S->br)) continue;
    for (int32_t k = A->own.i[i]; k < A->own.i[i + 1]; k++) (*flags)[A->own.j[k]] = 1;
    for (int32_t k = A->ghost.i[i]; k < A->ghost.i[i + 1]; k++) (*flags)[A->n + A->ghost.j[k]] = 1;
  }
  PetscCall(RealMatCreateHalo(A, &halo));
  PetscCall(PetscSFReduceBegin(halo, MPIU_INT, *flags + A->n, *flags, MPI_MAX));
  PetscCall(PetscSFReduceEnd(halo, MPIU_INT, *flags + A->n, *flags, MPI_MAX));
  PetscCall(HaloFetch(halo, MPIU_INT, *flags, *flags + A->n));
  PetscCall(PetscSFDestroy(&halo));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The flags are those of the own columns. */
static PetscErrorCode EmptyColumns(RealMat *A, PetscInt flags[])
{
  PetscInt *ghost;
  PetscSF   halo;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(A->nghost + 1, &ghost));
  PetscCall(RealMatCreateHalo(A, &halo));
  PetscCall(HaloFetch(halo, MPIU_INT, flags, ghost));
  for (int32_t k = 0; k < A->own.i[A->m]; k++) A->own.a[k] *= !flags[A->own.j[k]];
  for (int32_t k = 0; k < A->ghost.i[A->m]; k++) A->ghost.a[k] *= !ghost[A->ghost.j[k]];
  PetscCall(RealMatDropZeros(A, PETSC_FALSE));
  PetscCall(PetscSFDestroy(&halo));
  PetscCall(PetscFree(ghost));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only the vertices remain of the nodes of higher order. */
static PetscErrorCode RemoveEmptyColumns(RealMat *A)
{
  PetscInt   *number, count = 0;
  PetscLayout used;
  PetscSF     halo;

  PetscFunctionBegin;
  PetscCall(FlagColumns(A, NULL, &number));
  for (int32_t j = 0; j < A->n; j++) number[j] = number[j] ? count++ : -1;
  for (int32_t k = 0; k < A->own.i[A->m]; k++) A->own.j[k] = (int32_t)number[A->own.j[k]];
  PetscCall(PetscLayoutCreateFromSizes(A->comm, count, PETSC_DECIDE, 1, &used));
  for (int32_t j = 0; j < A->n; j++) number[j] += used->rstart;
  PetscCall(RealMatCreateHalo(A, &halo));
  PetscCall(HaloFetch(halo, MPIU_INT, number, A->ghosts));
  PetscCall(PetscSFDestroy(&halo));
  PetscCall(PetscLayoutDestroy(&A->cols));
  A->cols = used;
  A->n    = (int32_t)count;
  PetscCall(PetscFree(number));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HasLongRows(const RealMat *A, PetscBool *some)
{
  PetscFunctionBegin;
  *some = PETSC_FALSE;
  for (int32_t i = 0; i < A->m; i++) *some = *some || RowLength(A, i) > 2 ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(AnyRank(A->comm, some));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lagrange's functions add up to 1, so a row's sum is the edge's extent along the axis. Each of its two ends gets half of that. */
static PetscErrorCode KeepToVertices(const RealMat *G, RealMat **component)
{
  RealMat *all = *component, *P;

  PetscFunctionBegin;
  PetscCall(RealMatCopy(G, G->rows, G->cols, &P));
  for (int32_t i = 0; i < P->m; i++) {
    double extent = 0;

    for (int32_t k = all->own.i[i]; k < all->own.i[i + 1]; k++) extent += all->own.a[k];
    for (int32_t k = all->ghost.i[i]; k < all->ghost.i[i + 1]; k++) extent += all->ghost.a[k];
    for (int32_t k = P->own.i[i]; k < P->own.i[i + 1]; k++) P->own.a[k] = extent / 2;
    for (int32_t k = P->ghost.i[i]; k < P->ghost.i[i + 1]; k++) P->ghost.a[k] = extent / 2;
  }
  PetscCall(RealMatDestroy(&all));
  *component = P;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An axis may be missing, and an edge across it has only rounding there. */
static PetscErrorCode DropRounding(AMS *ams)
{
  RealMat *P[3];
  int      count = 0;

  PetscFunctionBegin;
  for (int s = AMS_X; s < AMS_SPACES; s++) {
    if (ams->spaces[s].P) P[count++] = ams->spaces[s].P;
  }
  PetscCall(RealMatDropRounding(count, P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AMSDescendToLowestOrder(const RealMat *S, Mat given, const RealMat *P, AMS *ams, PetscBool *found)
{
  RealMat **G = &ams->spaces[AMS_GRADIENT].P;
  PetscInt *walls;
  Share    *shares;
  PetscBool higher = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1((size_t)S->m * S->br + 1, &shares));
  PetscCall(FindShares(S, given, P, shares));
  PetscCall(FlagColumns(*G, S, &walls));
  for (int s = 0; s < AMS_SPACES; s++) {
    if (ams->spaces[s].P) PetscCall(Integrate(P, shares, &ams->spaces[s].P));
  }
  PetscCall(RealMatDropRounding(1, G));
  PetscCall(HasLongRows(*G, &higher));
  *found = (PetscBool)!higher;
  for (int s = AMS_X; s < AMS_SPACES; s++) {
    if (ams->spaces[s].P) PetscCall(HasLongRows(ams->spaces[s].P, &higher));
    if (ams->spaces[s].P && higher) PetscCall(KeepToVertices(*G, &ams->spaces[s].P));
  }
  PetscCall(DropRounding(ams));
  /* The coarse level lacks the constrained edges, and so the gradient of a vertex on a wall. */
  PetscCall(EmptyColumns(*G, walls));
  for (int s = 0; s < AMS_SPACES; s++) {
    if (ams->spaces[s].P) PetscCall(RemoveEmptyColumns(ams->spaces[s].P));
    if (ams->spaces[s].P && !ams->spaces[s].P->cols->N) *found = PETSC_FALSE;
  }
  PetscCall(PetscFree(walls));
  PetscCall(PetscFree(shares));
  PetscFunctionReturn(PETSC_SUCCESS);
}
