/* Packs a level's matrices for the cycle. */
#include "backends/amg/level.h"
#include "sys/aij.h"
#include "sys/collective.h"
#include "sys/memory.h"

static int BitLength(uint32_t n)
{
  return n ? 32 - __builtin_clz(n) : 0;
}

/* The band to keep in L. Periodic ends and the like are cut off where they are few and far outside the rest. */
static int32_t ChooseReach(const RealMat *S)
{
  const int32_t few       = S->m / 128;
  int64_t       count[33] = {0}, beyond = 0;
  int           widest = 0, bits;

  for (int32_t i = 0; i < S->m; i++) {
    int32_t first = i;

    for (int32_t k = S->own.i[i]; k < S->own.i[i + 1]; k++) first = PetscMin(first, S->own.j[k]);
    count[BitLength((uint32_t)(i - first))]++;
  }
  for (bits = 0; bits < 33; bits++) widest = count[bits] ? bits : widest;
  for (bits = widest; bits > 0 && beyond + count[bits] <= few; bits--) beyond += count[bits];
  return widest > 14 && widest - bits >= 4 ? ((int32_t)1 << bits) - 1 : INT32_MAX;
}

/* Numbers the border rows from 1, and leaves 0 elsewhere. */
static PetscErrorCode FindBorder(const RealMat *S, const RealMat *P, int32_t reach, PetscSF halo, int32_t number[], Level *level)
{
  PetscFunctionBegin;
  if (halo) {
    int32_t *ones;

    PetscCall(PetscMalloc1(S->nghost, &ones));
    for (int32_t j = 0; j < S->nghost; j++) ones[j] = 1;
    PetscCall(PetscSFReduceBegin(halo, MPI_INT, ones, number, MPI_MAX));
    PetscCall(PetscSFReduceEnd(halo, MPI_INT, ones, number, MPI_MAX));
    PetscCall(PetscFree(ones));
    for (int32_t i = 0; i < S->m; i++) {
      if (S->ghost.i[i] < S->ghost.i[i + 1] || (P && P->ghost.i[i] < P->ghost.i[i + 1])) number[i] = 1;
    }
  }
  for (int32_t i = 0; reach < INT32_MAX && i < S->m; i++) {
    for (int32_t k = S->own.i[i]; k < S->own.i[i + 1]; k++) {
      if (abs(S->own.j[k] - i) > reach) number[i] = number[S->own.j[k]] = 1;
    }
  }
  for (int32_t i = 0; i < S->m; i++) {
    if (number[i]) number[i] = ++level->nborder;
  }
  PetscCall(PetscMalloc1(level->nborder, &level->border));
  for (int32_t i = 0; level->nborder && i < S->m; i++) {
    if (number[i]) level->border[number[i] - 1] = i;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the diagonal in level->inverse. It takes up what rounding to float takes from its row: the smallest eigenvalues of a
   large Laplacian are no bigger than that. */
static PetscErrorCode PackTriangle(const RealMat *S, int32_t reach, Level *level)
{
  const RealCSR own   = S->own;
  int32_t       count = 0, band = 1;

  PetscFunctionBegin;
  for (int32_t i = 0; i < S->m; i++) {
    for (int32_t k = own.i[i]; k < own.i[i + 1]; k++) count += own.j[k] < i;
  }
  PetscCall(MallocLarge(S->m, &level->L.start));
  PetscCall(MallocLarge(count, &level->L.entries));
  PetscCall(MallocLarge(S->m, &level->inverse));
  Entry *entries = level->L.entries;

  level->L.start[0] = count = 0;
  for (int32_t i = 0; i < S->m; i++) {
    const int32_t first    = count;
    int32_t       nearest  = count;
    double        diagonal = own.a[own.i[i]];

    for (int32_t k = own.i[i] + 1; k < own.i[i + 1]; k++) {
      const int32_t j = own.j[k];
      const float   a = (float)own.a[k];

      if (abs(i - j) > reach) continue;
      diagonal += own.a[k] - a;
      if (j > i || a == 0) continue;
      band           = PetscMax(band, i - j);
      entries[count] = (Entry){(uint32_t)j, a};
      if (entries[count].j > entries[nearest].j) nearest = count;
      count++;
    }
    if (count > first) { /* the sweep has to wait for the nearest column, so that goes last */
      const Entry last = entries[count - 1];

      entries[count - 1] = entries[nearest];
      entries[nearest]   = last;
    }
    level->L.start[i + 1] = count;
    level->inverse[i]     = diagonal;
    if (own.a[own.i[i]] < 0) level->indefinite = PETSC_TRUE;
  }
  level->band = band;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PackCoupling(const RealMat *S, int32_t reach, const int32_t number[], Level *level)
{
  RealCSR *C     = &level->coupling;
  int32_t  count = 0;

  PetscFunctionBegin;
  for (int32_t b = 0; b < level->nborder; b++) {
    const int32_t i = level->border[b];

    count += 1 + S->ghost.i[i + 1] - S->ghost.i[i] + (reach < INT32_MAX ? S->own.i[i + 1] - S->own.i[i] : 0);
  }
  PetscCall(PetscCalloc1(level->nborder + 1, &C->i));
  PetscCall(RealCSRAllocate(C, (size_t)count));
  count = 0;
  for (int32_t b = 0; b < level->nborder; b++) {
    const int32_t i        = level->border[b];
    const double  diagonal = level->inverse[i];
    double        outside  = 0;

    for (int32_t k = S->own.i[i]; k < S->own.i[i + 1]; k++) {
      if (abs(S->own.j[k] - i) > reach) C->j[count] = number[S->own.j[k]] - 1, C->a[count++] = S->own.a[k];
    }
    for (int32_t k = S->ghost.i[i]; k < S->ghost.i[i + 1]; k++) C->j[count] = level->nborder + S->ghost.j[k], C->a[count++] = S->ghost.a[k];
    for (int32_t k = C->i[b]; k < count; k++) outside += fabs(C->a[k]);
    /* The sweep converges if twice its diagonal exceeds that of S plus the couplings outside; keep a margin. */
    const double extra = copysign(PetscMax(0, 0.75 * outside - 0.25 * fabs(diagonal)), diagonal);

    level->inverse[i] += extra;
    if (extra != 0) C->j[count] = b, C->a[count++] = -extra;
    C->i[b + 1] = count;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PackTransfer(const RealMat *P, const int32_t number[], Level *level)
{
  RealCSR *B     = &level->borderP;
  int32_t  count = 0, inside = 0;

  PetscFunctionBegin;
  for (int32_t b = 0; P && b < level->nborder; b++) count += P->own.i[level->border[b] + 1] - P->own.i[level->border[b]];
  PetscCall(PetscCalloc1(level->nborder + 1, &B->i));
  PetscCall(RealCSRAllocate(B, P ? (size_t)count + P->ghost.i[P->m] : 0));
  PetscCall(MallocLarge(level->m, &level->P.start));
  PetscCall(MallocLarge((size_t)level->m + (P ? P->own.i[P->m] - count : 0), &level->P.entries));
  level->P.start[0] = count = 0;
  for (int32_t i = 0; i < level->m; i++) {
    if (P && number[i]) {
      for (int32_t k = P->own.i[i]; k < P->own.i[i + 1]; k++) B->j[count] = P->own.j[k], B->a[count++] = P->own.a[k];
      for (int32_t k = P->ghost.i[i]; k < P->ghost.i[i + 1]; k++) B->j[count] = P->n + P->ghost.j[k], B->a[count++] = P->ghost.a[k];
      B->i[number[i]] = count;
    } else if (P) {
      for (int32_t k = P->own.i[i]; k < P->own.i[i + 1]; k++)
        level->P.entries[inside++] = (Entry){2 * (uint32_t)P->own.j[k], (float)P->own.a[k]};
    }
    if (inside == level->P.start[i]) level->P.entries[inside++] = (Entry){0, 0};
    level->P.entries[inside - 1].j |= 1;
    level->P.start[i + 1] = inside;
  }
  level->mcoarse      = P ? P->n : 0;
  level->ncoarseGhost = P ? P->nghost : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Short rows of nearly one length, as on a grid, go quicker padded to it: the loops' own work was most of their cost. */
static PetscErrorCode Pad(int32_t m, PackedRows *rows)
{
  int32_t width = 0, count = 0;
  Entry  *padded;

  PetscFunctionBegin;
  for (int32_t i = 0; i < m; i++) width = PetscMax(width, rows->start[i + 1] - rows->start[i]);
  if (!width || width > LEVEL_MAX_WIDTH || (double)width * m > PetscMin(1.5 * rows->start[m], INT32_MAX))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MallocLarge((size_t)width * m, &padded));
  for (int32_t i = 0, first = 0; i < m; i++) {
    const int32_t end = rows->start[i + 1];

    for (int32_t k = end - first; i > 0 && k < width; k++) padded[count++] = (Entry){(uint32_t)i - 1, 0};
    for (; first < end; first++) padded[count++] = rows->entries[first];
    rows->start[i + 1] = count;
  }
  PetscCall(PetscFree(rows->entries));
  rows->entries = padded;
  rows->width   = width;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same exchange as halo, but from the owners' borderX. */
static PetscErrorCode CreateBorderHalo(const RealMat *S, PetscSF halo, const int32_t number[], Level *level)
{
  const PetscSFNode *owners;
  PetscSFNode       *remote;
  int32_t           *theirs;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(S->nghost, &theirs));
  PetscCall(PetscMalloc1(S->nghost, &remote));
  PetscCall(HaloFetch(halo, MPI_INT, number, theirs));
  PetscCall(PetscSFGetGraph(halo, NULL, NULL, NULL, &owners));
  for (int32_t j = 0; j < S->nghost; j++) remote[j].rank = owners[j].rank, remote[j].index = theirs[j] - 1;
  PetscCall(PetscFree(theirs));
  PetscCall(PetscSFCreate(S->comm, &level->halo));
  PetscCall(PetscSFSetGraph(level->halo, level->nborder, S->nghost, NULL, PETSC_OWN_POINTER, remote, PETSC_OWN_POINTER));
  PetscCall(PetscSFSetUp(level->halo));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LevelCreate(const RealMat *S, const RealMat *P, Level *level)
{
  const int32_t reach = ChooseReach(S);
  PetscSF       halo  = NULL;
  int32_t      *number;
  int           size;

  PetscFunctionBegin;
  level->m = S->m;
  PetscCallMPI(MPI_Comm_size(S->comm, &size));
  if (size > 1) PetscCall(RealMatCreateHalo(S, &halo));
  PetscCall(PetscCalloc1((size_t)S->m + 1, &number));
  PetscCall(FindBorder(S, P, reach, halo, number, level));
  PetscCall(PackTriangle(S, reach, level));
  PetscCall(PackCoupling(S, reach, number, level));
  PetscCall(PackTransfer(P, number, level));
  PetscCall(Pad(S->m, &level->L));
  if (halo) PetscCall(CreateBorderHalo(S, halo, number, level));
  if (halo && P) PetscCall(RealMatCreateHalo(P, &level->coarseHalo));
  PetscCall(PetscSFDestroy(&halo));
  PetscCall(PetscFree(number));
  for (int32_t i = 0; i < S->m; i++) level->inverse[i] = level->inverse[i] != 0 ? 1 / level->inverse[i] : 0;

  const int64_t window = PetscMin((int64_t)level->band + 2 * (int64_t)LEVEL_CHUNK, S->m);

  level->mask = (int32_t)(((int64_t)1 << BitLength((uint32_t)window)) - 1);
  PetscCall(MallocLarge(PetscMin(level->mask, S->m), &level->ring));
  PetscCall(PetscMalloc2(level->nborder + S->nghost + 1, &level->borderX, level->nborder + 1, &level->borderR));

  int64_t totals[] = {(int64_t)S->own.i[S->m] + S->ghost.i[S->m], level->indefinite, S->m > 0};

  PetscCall(AllReduce(S->comm, totals, 3, MPI_INT64_T, MPI_SUM));
  level->rows       = S->rows->N;
  level->entries    = totals[0];
  level->ranks      = (int)totals[2];
  level->indefinite = totals[1] ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

double LevelBytes(const Level *level)
{
  const double m = level->m, entries = (double)level->L.start[level->m] + level->P.start[level->m];
  const double matrices = entries * sizeof(Entry) + m * (double)((level->L.width ? 0 : sizeof(int32_t)) + sizeof(double));

  /* Each way reads the matrices and one vector, and writes one; the coarse vector is written once and read once. Only the way
     up reads P's row starts. */
  return 2 * (matrices + (2 * m + level->mcoarse) * sizeof(Pair)) + m * sizeof(int32_t);
}

PetscErrorCode LevelDestroy(Level *level)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(level->L.start));
  PetscCall(PetscFree(level->L.entries));
  PetscCall(PetscFree(level->P.start));
  PetscCall(PetscFree(level->P.entries));
  PetscCall(PetscFree(level->inverse));
  PetscCall(PetscFree(level->ring));
  PetscCall(PetscFree(level->x));
  PetscCall(PetscFree(level->border));
  PetscCall(RealCSRDestroy(&level->coupling));
  PetscCall(RealCSRDestroy(&level->borderP));
  PetscCall(PetscFree2(level->borderX, level->borderR));
  PetscCall(PetscSFDestroy(&level->halo));
  PetscCall(PetscSFDestroy(&level->coarseHalo));
  PetscCall(PetscMemzero(level, sizeof(*level)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
