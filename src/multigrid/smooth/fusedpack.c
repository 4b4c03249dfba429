/* Packs a level's matrices for the cycle. */
#include "multigrid/smooth/fused.h"
#include "sys/aij.h"
#include "sys/dense.h"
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
static PetscErrorCode FindBorder(const RealMat *S, const RealMat *P, int32_t reach, PetscSF halo, int32_t number[], Fused *level)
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

/* The e-th number of an entry: one of its block, or with parts = 2 its real or imaginary part. */
INLINE double ValueOf(const RealCSR *csr, int32_t k, int bs, int parts, int e)
{
  return parts == 2 ? (e ? csr->im : csr->a)[k] : csr->a[(size_t)k * bs * bs + e];
}

/* Leaves the diagonal in level->inverse. Without blocks it takes up what rounding to float takes from its row: the smallest eigenvalues of
   a large Laplacian are no bigger than that. Every entry is written and only some are kept, since a branch could not be predicted. */
INLINE void FillTriangle(const RealMat *S, int32_t reach, int bs, int parts, Fused *level)
{
  const RealCSR own   = S->own;
  const int     size  = bs * bs * parts;
  Word         *words = level->L.words;
  int32_t       count = 0, band = 1;

  for (int32_t i = 0; i < S->m; i++) {
    const int32_t first   = count;
    int32_t       nearest = count, closest = -1;
    double        diagonal[MAX_BLOCK * MAX_BLOCK] = {0};

    for (int e = 0; e < size; e++) diagonal[e] = ValueOf(&own, own.i[i], bs, parts, e);
    for (int32_t k = own.i[i] + 1; k < own.i[i + 1]; k++) {
      const int32_t j       = own.j[k];
      Word         *entry   = words + (size_t)count * (size + 1);
      int           nonzero = 0;

      if (abs(i - j) > reach) continue;
      entry[0].j = (uint32_t)j;
      for (int e = 0; e < size; e++) {
        const double value = ValueOf(&own, k, bs, parts, e);
        const float  a     = (float)value;

        entry[1 + e].a = a;
        nonzero |= a != 0;
        if (bs == 1) diagonal[e] += value - a;
      }
      const int kept = (j < i) & nonzero, nearer = kept & (j > closest);

      band    = PetscMax(band, i - j);
      closest = nearer ? j : closest;
      nearest = nearer ? count : nearest;
      count += kept;
    }
    for (int e = 0; count > first && e <= size; e++) { /* the sweep has to wait for the nearest column, so that goes last */
      const Word last = words[(size_t)(count - 1) * (size + 1) + e];

      words[(size_t)(count - 1) * (size + 1) + e] = words[(size_t)nearest * (size + 1) + e];
      words[(size_t)nearest * (size + 1) + e]     = last;
    }
    level->L.start[i + 1] = count;
    for (int e = 0; e < size; e++) level->inverse[(size_t)i * size + e] = diagonal[e];
  }
  level->band = band;
}

static PetscErrorCode PackTriangle(const RealMat *S, int32_t reach, Fused *level)
{
  const int size = level->bs * level->bs * level->parts;

  PetscFunctionBegin;
  level->L.stride = size + 1;
  PetscCall(MallocLarge(S->m, &level->L.start));
  /* The pages of the half that stays empty cost nothing. */
  PetscCall(MallocLarge((size_t)S->own.i[S->m] * level->L.stride, &level->L.words));
  PetscCall(MallocLarge((size_t)S->m * size, &level->inverse));
  level->L.start[0] = 0;
  if (size == 1) FillTriangle(S, reach, 1, 1, level);
  else if (level->bs == 3) FillTriangle(S, reach, 3, 1, level);
  else FillTriangle(S, reach, level->bs, level->parts, level);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void CopyEntry(const RealCSR *from, int32_t k, int size, int32_t column, RealCSR *to, int32_t at)
{
  to->j[at] = column;
  for (int e = 0; e < size; e++) to->a[(size_t)at * size + e] = from->a[(size_t)k * size + e];
  if (to->im) to->im[at] = from->im[k];
}

/* The sweep converges if twice its diagonal exceeds that of S plus the couplings outside; this keeps a margin. Gives the share by which
   the diagonal must grow for that. A block counts by its Frobenius norm, since the sum of its entries would be far too cautious. */
static double ExtraShare(const RealCSR *C, int32_t first, int32_t end, int bs, int parts, const double diagonal[])
{
  double outside = 0, square = 0;

  for (int32_t k = first; k < end; k++) {
    double sum = 0;

    for (int e = 0; e < bs * bs * parts; e++) sum += PetscSqr(ValueOf(C, k, bs, parts, e));
    outside += sqrt(sum);
  }
  for (int e = 0; e < bs * bs * parts; e++) square += PetscSqr(diagonal[e]);
  return square > 0 ? PetscMax(0, 0.75 * outside / sqrt(square) - 0.25) : 0;
}

static PetscErrorCode PackCoupling(const RealMat *S, int32_t reach, const int32_t number[], Fused *level)
{
  const int size = level->bs * level->bs, parts = level->parts;
  RealCSR  *C     = &level->coupling;
  int32_t   count = 0;

  PetscFunctionBegin;
  for (int32_t b = 0; b < level->nborder; b++) {
    const int32_t i = level->border[b];

    count += 1 + S->ghost.i[i + 1] - S->ghost.i[i] + (reach < INT32_MAX ? S->own.i[i + 1] - S->own.i[i] : 0);
  }
  PetscCall(PetscCalloc1(level->nborder + 1, &C->i));
  PetscCall(RealCSRAllocateBlocks(C, (size_t)count, size, parts == 2 ? PETSC_TRUE : PETSC_FALSE));
  count = 0;
  for (int32_t b = 0; b < level->nborder; b++) {
    const int32_t i        = level->border[b];
    double       *diagonal = level->inverse + (size_t)i * size * parts;

    for (int32_t k = S->own.i[i]; k < S->own.i[i + 1]; k++) {
      if (abs(S->own.j[k] - i) > reach) CopyEntry(&S->own, k, size, number[S->own.j[k]] - 1, C, count++);
    }
    for (int32_t k = S->ghost.i[i]; k < S->ghost.i[i + 1]; k++) CopyEntry(&S->ghost, k, size, level->nborder + S->ghost.j[k], C, count++);
    const double share = ExtraShare(C, C->i[b], count, level->bs, parts, diagonal);

    if (share > 0) {
      for (int e = 0; e < size; e++) C->a[(size_t)count * size + e] = -share * diagonal[e];
      if (parts == 2) C->im[count] = -share * diagonal[1];
      C->j[count++] = b;
      for (int e = 0; e < size * parts; e++) diagonal[e] *= 1 + share;
    }
    C->i[b + 1] = count;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PackTransfer(const RealMat *P, const int32_t number[], Fused *level)
{
  const int size  = level->bs * level->bc;
  RealCSR  *B     = &level->borderP;
  int32_t   count = 0, inside = 0;

  PetscFunctionBegin;
  for (int32_t b = 0; P && b < level->nborder; b++) count += P->own.i[level->border[b] + 1] - P->own.i[level->border[b]];
  PetscCall(PetscCalloc1(level->nborder + 1, &B->i));
  PetscCall(RealCSRAllocateBlocks(B, P ? (size_t)count + P->ghost.i[P->m] : 0, size, PETSC_FALSE));
  level->P.stride = size + 1;
  PetscCall(MallocLarge(level->m, &level->P.start));
  PetscCall(MallocLarge(((size_t)level->m + (P ? P->own.i[P->m] - count : 0)) * level->P.stride, &level->P.words));
  Word *entry = level->P.words;

  level->P.start[0] = count = 0;
  for (int32_t i = 0; i < level->m; i++) {
    if (P && number[i]) {
      for (int32_t k = P->own.i[i]; k < P->own.i[i + 1]; k++) CopyEntry(&P->own, k, size, P->own.j[k], B, count++);
      for (int32_t k = P->ghost.i[i]; k < P->ghost.i[i + 1]; k++) CopyEntry(&P->ghost, k, size, P->n + P->ghost.j[k], B, count++);
      B->i[number[i]] = count;
    } else if (P) {
      for (int32_t k = P->own.i[i]; k < P->own.i[i + 1]; k++, inside++) {
        entry++->j = 2 * (uint32_t)P->own.j[k];
        if (size == 1) entry++->a = (float)P->own.a[k];
        else {
          for (int e = 0; e < size; e++) entry++->a = (float)P->own.a[(size_t)k * size + e];
        }
      }
    }
    if (inside == level->P.start[i]) {
      for (int e = 0; e <= size; e++) entry++->j = 0;
      inside++;
    }
    entry[-1 - size].j |= 1;
    level->P.start[i + 1] = inside;
  }
  level->mcoarse      = P ? P->n : 0;
  level->ncoarseGhost = P ? P->nghost : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void InvertDiagonal(Fused *level)
{
  for (size_t i = 0; i < (size_t)level->m; i++) {
    double *d = level->inverse + i * level->bs * level->bs * level->parts;

    if (level->parts == 2) {
      const double square = PairSquare((Pair){d[0], d[1]});

      if (square > 0) d[0] /= square, d[1] /= -square;
    } else if (level->bs > 1) DenseInvertBlock(level->bs, d);
    else if (d[0] != 0) d[0] = 1 / d[0];
  }
}

/* Short rows of nearly one length, as on a grid, go quicker padded to it: the loops' own work was most of their cost. */
static PetscErrorCode Pad(int32_t m, PackedRows *rows)
{
  int32_t width = 0, count = 0;
  Entry  *padded;

  PetscFunctionBegin;
  for (int32_t i = 0; i < m; i++) width = PetscMax(width, rows->start[i + 1] - rows->start[i]);
  if (rows->stride != 2 || !width || width > FUSED_MAX_PADDED || (double)width * m > PetscMin(1.5 * rows->start[m], INT32_MAX))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MallocLarge((size_t)width * m, &padded));
  for (int32_t i = 0, first = 0; i < m; i++) {
    const int32_t end = rows->start[i + 1];

    for (int32_t k = end - first; i > 0 && k < width; k++) padded[count++] = (Entry){(uint32_t)i - 1, 0};
    for (; first < end; first++) padded[count++] = ((const Entry *)rows->words)[first];
    rows->start[i + 1] = count;
  }
  PetscCall(PetscFree(rows->words));
  rows->words  = (Word *)padded;
  rows->padded = width;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same exchange as halo, but from the owners' borderX. */
static PetscErrorCode CreateBorderHalo(const RealMat *S, PetscSF halo, const int32_t number[], Fused *level)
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

static PetscErrorCode FusedCreate(const RealMat *S, const RealMat *P, PetscBool imaginary, Fused *level)
{
  const int32_t reach = ChooseReach(S);
  PetscSF       halo  = NULL;
  int32_t      *number;
  int           size;

  PetscFunctionBegin;
  *level = (Fused){.m = S->m, .nghost = S->nghost, .bs = S->br, .bc = P ? P->bc : 1, .parts = imaginary && S->br == 1 ? 2 : 1};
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
  InvertDiagonal(level);

  const int64_t window = PetscMin((int64_t)level->band + 2 * (int64_t)FUSED_CHUNK, S->m);

  level->mask = (int32_t)(((int64_t)1 << BitLength((uint32_t)window)) - 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FusedFreeRoom(Fused *level)
{
  PetscFunctionBegin;
  PetscCall(PanelFree(&level->ring));
  PetscCall(PanelFree(&level->coarse));
  PetscCall(PetscFree2(level->borderX, level->borderR));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FusedMakeRoom(Fused *level, int width)
{
  const size_t node = (size_t)level->bs * width;

  PetscFunctionBegin;
  if (width <= level->width) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FusedFreeRoom(level));
  PetscCall(PanelAllocate(2 * node * ((size_t)PetscMin(level->mask, level->m) + 1), &level->ring));
  PetscCall(PanelAllocate(((size_t)level->mcoarse + level->ncoarseGhost + 1) * level->bc * width, &level->coarse));
  PetscCall(PetscMalloc2(node * (level->nborder + level->nghost) + 1, &level->borderX, node * level->nborder + 1, &level->borderR));
  level->width = width;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What one cycle must move to and from memory on this level. */
static double FusedBytes(const Fused *level)
{
  const double m     = level->m,
               words = (double)level->L.start[level->m] * level->L.stride + (double)level->P.start[level->m] * level->P.stride;
  const double matrices =
      words * sizeof(Word) + m * (double)((level->L.padded ? 0 : sizeof(int32_t)) + (level->L.stride - 1) * sizeof(double));

  /* Each way reads the matrices and one vector, and writes one; the coarse vector is written once and read once. Only the way
     up reads P's row starts. */
  return 2 * (matrices + (2 * m * level->bs + (double)level->mcoarse * level->bc) * sizeof(Pair)) + m * sizeof(int32_t);
}

static PetscErrorCode FusedDestroy(void *data)
{
  Fused *level = (Fused *)data;

  PetscFunctionBegin;
  PetscCall(PetscFree(level->L.start));
  PetscCall(PetscFree(level->L.words));
  PetscCall(PetscFree(level->P.start));
  PetscCall(PetscFree(level->P.words));
  PetscCall(PetscFree(level->inverse));
  PetscCall(FusedFreeRoom(level));
  PetscCall(PetscFree(level->border));
  PetscCall(RealCSRDestroy(&level->coupling));
  PetscCall(RealCSRDestroy(&level->borderP));
  PetscCall(PetscSFDestroy(&level->halo));
  PetscCall(PetscSFDestroy(&level->coarseHalo));
  PetscCall(PetscFree(level));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LevelCreateFused(const RealMat *S, const RealMat *P, PetscBool imaginary, Level *level)
{
  static const LevelKind kind = {FusedDown, FusedUp, FusedDestroy};
  Fused                 *fused;

  PetscFunctionBegin;
  PetscCall(PetscNew(&fused));
  PetscCall(FusedCreate(S, P, imaginary, fused));
  *level = (Level){.kind = &kind, .data = fused, .imaginary = fused->parts == 2 ? PETSC_TRUE : PETSC_FALSE, .bytes = FusedBytes(fused)};
  PetscFunctionReturn(PETSC_SUCCESS);
}
