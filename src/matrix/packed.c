#include "matrix/packed.h"
#include "sys/aij.h"
#include "sys/lanes.h"
#include "sys/memory.h"

/* The rows come in no order that the processor could foresee, so each is asked for this many rows ahead. */
enum { LOOK_AHEAD = 4 };
/* The unknowns at a node of a solid, and the entries of a block. */
enum { NODE = 3, BLOCK = NODE * NODE };
/* Blocks save the column indices but store their zeros. They take more memory than a triangle once they exceed this share of all entries. */
static const double most_in_blocks = 0.6;

static PetscErrorCode PartAllocate(size_t rows, size_t entries, size_t values, PackedPart *part)
{
  PetscFunctionBegin;
  PetscCall(MallocLarge(rows, &part->start));
  PetscCall(MallocLarge(entries, &part->column));
  PetscCall(MallocLarge(entries * values, &part->value));
  part->start[0] = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PartFree(PackedPart *part)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(part->start));
  PetscCall(PetscFree(part->column));
  PetscCall(PetscFree(part->value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In most models only the rows of lossy parts and of open walls are complex. Gives the end of the row's values. */
static double *FinishRow(double value[], size_t count, char *parts)
{
  size_t k = 0;

  while (k < count && value[2 * k + 1] == 0) k++;
  *parts = (char)(k < count ? 2 : 1);
  for (k = 1; *parts == 1 && k < count; k++) value[k] = value[2 * k];
  return value + *parts * count;
}

/* Every entry is written, and only the nonzeros below the diagonal are kept, since a branch on that could not be predicted. */
static void CopyLowerTriangle(const AIJRows *A, const Arrangement *arrangement, PackedMat *packed)
{
  const int32_t   *order = arrangement ? arrangement->order : NULL, *place = arrangement ? arrangement->place : NULL;
  const AIJBlock   own   = A->own;
  const PackedPart L     = packed->lower;
  double          *value = (double *)L.value;

  for (int32_t i = 0; i < packed->m; i++) {
    const PetscInt row      = order ? order[i] : i;
    int32_t *const column   = L.column + L.start[i];
    PetscInt       diagonal = -1;
    size_t         count    = 0;

    if (order && i + 2 * LOOK_AHEAD < packed->m) {
      const PetscInt k = own.i[order[i + LOOK_AHEAD]];

      __builtin_prefetch(own.i + order[i + 2 * LOOK_AHEAD]);
      for (int line = 0; line < 2; line++) __builtin_prefetch(own.j + k + 16 * line);
      for (int line = 0; line < 6; line++) __builtin_prefetch(own.a + k + 4 * line);
    }
    for (PetscInt k = own.i[row], end = own.i[row + 1]; k < end; k++) {
      const int32_t j = place ? place[own.j[k]] : (int32_t)own.j[k];

      column[count]          = j;
      ((Pair *)value)[count] = own.a[k];
      count += (j < i) & (fabs(own.a[k][0]) + fabs(own.a[k][1]) != 0);
      diagonal = j == i ? k : diagonal;
    }
    packed->diagonal[i] = diagonal < 0 ? (Pair){0, 0} : own.a[diagonal];
    L.start[i + 1]      = L.start[i] + (int32_t)count;
    value               = FinishRow(value, count, packed->parts + i);
  }
}

/* Gives up, and returns false, where more blocks are needed than there is room for. slot has the latest block of each column of blocks. */
static PetscBool FillBlocks(const AIJRows *A, const Arrangement *arrangement, int32_t room, int32_t slot[], PackedMat *packed)
{
  const AIJBlock   own = A->own;
  const PackedPart L = packed->lower, B = packed->blocks;

  for (int32_t i = 0, singles = 0, blocks = 0; i < packed->m; i++) {
    const PetscInt row  = arrangement ? arrangement->order[i] : i;
    const int32_t  node = i / NODE;

    if (i % NODE == 0) slot[node] = -1;
    packed->diagonal[i] = (Pair){0, 0};
    for (PetscInt k = own.i[row], end = own.i[row + 1]; k < end; k++) {
      const int32_t j = arrangement ? arrangement->place[own.j[k]] : (int32_t)own.j[k], other = j / NODE;

      if (j > i) continue;
      if (other < node) {
        if (slot[other] < B.start[node]) {
          if (blocks == room) return PETSC_FALSE;
          memset(B.value + (size_t)blocks * BLOCK, 0, BLOCK * sizeof(Pair));
          B.column[blocks] = other;
          slot[other]      = blocks++;
        }
        B.value[(size_t)slot[other] * BLOCK + i % NODE * NODE + j % NODE] = own.a[k];
      } else if (j < i) L.column[singles] = j, L.value[singles++] = own.a[k];
      else packed->diagonal[i] = own.a[k];
    }
    packed->parts[i]  = 2;
    L.start[i + 1]    = singles;
    B.start[node + 1] = blocks;
  }
  return PETSC_TRUE;
}

/* Leaves packed->blocks and packed->lower empty if blocks would not pay. */
static PetscErrorCode CopyInBlocks(const AIJRows *A, const Arrangement *arrangement, PackedMat *packed)
{
  const int32_t nodes = packed->m / NODE, room = (int32_t)(most_in_blocks * (double)A->own.i[A->m] / BLOCK);
  int32_t      *slot;

  PetscFunctionBegin;
  PetscCall(PartAllocate((size_t)A->m, (size_t)A->m, 1, &packed->lower));
  PetscCall(PartAllocate((size_t)nodes, (size_t)room, BLOCK, &packed->blocks));
  PetscCall(MallocLarge(nodes, &slot));
  if (!FillBlocks(A, arrangement, room, slot, packed)) {
    PetscCall(PartFree(&packed->lower));
    PetscCall(PartFree(&packed->blocks));
  }
  PetscCall(PetscFree(slot));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void CopyBorder(const AIJRows *A, const Arrangement *arrangement, PackedMat *packed)
{
  const PackedPart G = packed->outside;

  for (int32_t i = 0, count = 0; A->nghost && i < packed->m; i++) {
    const PetscInt row = arrangement ? arrangement->order[i] : i;

    if (A->ghost.i[row] == A->ghost.i[row + 1]) continue;
    for (PetscInt k = A->ghost.i[row]; k < A->ghost.i[row + 1]; k++)
      G.column[count] = (int32_t)A->ghost.j[k], G.value[count++] = A->ghost.a[k];
    packed->border[packed->nborder++] = i;
    G.start[packed->nborder]          = count;
  }
}

PetscErrorCode PackedMatCreate(Mat aij, const Arrangement *arrangement, int bs, PackedMat **created)
{
  PackedMat  *packed;
  PetscLayout cols;
  AIJRows     A;

  PetscFunctionBegin;
  PetscCall(AIJGetLayouts(aij, NULL, &cols));
  PetscCall(AIJRowsGet(aij, &A));
  const size_t outside = (size_t)AIJStart(&A.ghost, A.m), border = PetscMin(outside, (size_t)A.m);

  PetscCall(PetscNew(&packed));
  packed->m      = (int32_t)A.m;
  packed->nghost = (int32_t)A.nghost;
  PetscCall(MallocLarge(A.m, &packed->diagonal));
  PetscCall(MallocLarge(A.m, &packed->parts));
  if (bs == NODE) PetscCall(CopyInBlocks(&A, arrangement, packed));
  if (!packed->blocks.start) {
    /* A stored zero need not have a mirror image, so there is room for all entries. The pages of the half that stays empty cost nothing. */
    PetscCall(PartAllocate((size_t)A.m, (size_t)A.own.i[A.m], 1, &packed->lower));
    CopyLowerTriangle(&A, arrangement, packed);
  }
  PetscCall(PartAllocate(border, outside, 1, &packed->outside));
  PetscCall(PetscMalloc2(border + 1, &packed->border, PANEL_COLUMNS * A.nghost + 1, &packed->ghost));
  CopyBorder(&A, arrangement, packed);
  PetscCall(HaloCreate(cols, A.nghost, arrangement ? arrangement->ghosts : A.ghosts, &packed->halo));
  PetscCall(AIJRowsRestore(&A));
  *created = packed;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PackedMatDestroy(PackedMat **held)
{
  PackedMat *packed = *held;

  PetscFunctionBegin;
  if (!packed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PartFree(&packed->lower));
  PetscCall(PartFree(&packed->outside));
  PetscCall(PartFree(&packed->blocks));
  PetscCall(PetscFree(packed->diagonal));
  PetscCall(PetscFree(packed->parts));
  PetscCall(PetscFree2(packed->border, packed->ghost));
  PetscCall(PetscSFDestroy(&packed->halo));
  PetscCall(PetscFree(*held));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each entry serves its own row and its mirror image's. Row i of y is first written at step i, so y needs no zeros. */
#define DEFINE_TRIANGLE_PRODUCT(name, Lane, lanes, Turn)                                                                                   \
  INLINE void name(const PackedMat *packed, const Lane *restrict x, Lane *restrict y)                                                      \
  {                                                                                                                                        \
    const int32_t *start = packed->lower.start, *column = packed->lower.column;                                                            \
    const char    *parts = packed->parts;                                                                                                  \
    const double  *value = (const double *)packed->lower.value, *diagonal = (const double *)packed->diagonal;                              \
                                                                                                                                           \
    for (size_t i = 0, m = (size_t)packed->m; i < m; i++) {                                                                                \
      Lane own[lanes], turned[lanes], re[lanes], im[lanes];                                                                                \
                                                                                                                                           \
      for (int l = 0; l < lanes; l++) {                                                                                                    \
        own[l]    = x[i * lanes + l];                                                                                                      \
        turned[l] = Turn(own[l]);                                                                                                          \
        re[l]     = diagonal[2 * i] * own[l];                                                                                              \
        im[l]     = diagonal[2 * i + 1] * own[l];                                                                                          \
      }                                                                                                                                    \
      PrefetchStream(column + start[i], 1, 1);                                                                                             \
      if (parts[i] == 1) {                                                                                                                 \
        for (size_t k = (size_t)start[i], end = (size_t)start[i + 1]; k < end; k++, value++) {                                             \
          const size_t j = (size_t)column[k] * lanes;                                                                                      \
          const double a = *value;                                                                                                         \
                                                                                                                                           \
          PrefetchStream(value, 1, 1);                                                                                                     \
          for (int l = 0; l < lanes; l++) re[l] += a * x[j + l], y[j + l] += a * own[l];                                                   \
        }                                                                                                                                  \
      } else {                                                                                                                             \
        for (size_t k = (size_t)start[i], end = (size_t)start[i + 1]; k < end; k++, value += 2) {                                          \
          const size_t j = (size_t)column[k] * lanes;                                                                                      \
          const double a = value[0], b = value[1];                                                                                         \
                                                                                                                                           \
          PrefetchStream(value, 1, 1);                                                                                                     \
          for (int l = 0; l < lanes; l++) {                                                                                                \
            re[l] += a * x[j + l];                                                                                                         \
            im[l] += b * x[j + l];                                                                                                         \
            y[j + l] += a * own[l] + b * turned[l];                                                                                        \
          }                                                                                                                                \
        }                                                                                                                                  \
      }                                                                                                                                    \
      for (int l = 0; l < lanes; l++) y[i * lanes + l] = re[l] + Turn(im[l]);                                                              \
    }                                                                                                                                      \
  }

DEFINE_TRIANGLE_PRODUCT(TriangleTimesVector, Pair, 1, PairTurn)
DEFINE_TRIANGLE_PRODUCT(TriangleTimesPanel, Quad, PANEL_QUADS, QuadTurn)

/* Adds the blocks and their mirror images to y. A panel's lanes go through a row one after the other, since both would not fit the registers. */
#define DEFINE_BLOCK_PRODUCT(name, Lane, lanes, Turn)                                                                                      \
  INLINE void name(const PackedMat *packed, const Lane *restrict x, Lane *restrict y)                                                      \
  {                                                                                                                                        \
    const PackedPart B = packed->blocks;                                                                                                   \
                                                                                                                                           \
    for (size_t node = 0, nodes = (size_t)packed->m / NODE; node < nodes; node++) {                                                        \
      for (size_t l = 0; l < lanes; l++) {                                                                                                 \
        Lane own[NODE], turned[NODE], sum[NODE];                                                                                           \
                                                                                                                                           \
        for (size_t r = 0; r < NODE; r++) own[r] = x[(node * NODE + r) * lanes + l], turned[r] = Turn(own[r]), sum[r] = (Lane){0};         \
        for (size_t k = (size_t)B.start[node], end = (size_t)B.start[node + 1]; k < end; k++) {                                            \
          const double *value = (const double *)(B.value + k * BLOCK);                                                                     \
                                                                                                                                           \
          PrefetchStream(value, 1, BLOCK * sizeof(Pair));                                                                                  \
                                                                                                                                           \
          for (size_t c = 0; c < NODE; c++) {                                                                                              \
            const size_t j     = ((size_t)B.column[k] * NODE + c) * lanes + l;                                                             \
            const Lane   other = x[j], otherTurned = Turn(other);                                                                          \
            Lane         mirror = y[j];                                                                                                    \
                                                                                                                                           \
            for (size_t r = 0; r < NODE; r++) {                                                                                            \
              const double a = value[2 * (r * NODE + c)], b = value[2 * (r * NODE + c) + 1];                                               \
                                                                                                                                           \
              sum[r] += a * other + b * otherTurned;                                                                                       \
              mirror += a * own[r] + b * turned[r];                                                                                        \
            }                                                                                                                              \
            y[j] = mirror;                                                                                                                 \
          }                                                                                                                                \
        }                                                                                                                                  \
        for (size_t r = 0; r < NODE; r++) y[(node * NODE + r) * lanes + l] += sum[r];                                                      \
      }                                                                                                                                    \
    }                                                                                                                                      \
  }

DEFINE_BLOCK_PRODUCT(BlocksTimesVector, Pair, 1, PairTurn)
DEFINE_BLOCK_PRODUCT(BlocksTimesPanel, Quad, PANEL_QUADS, QuadTurn)

DISPATCHED(BlocksTimes, (const PackedMat *packed, int width, const Pair x[], Pair y[]), (packed, width, x, y), {
  if (width == 1) BlocksTimesVector(packed, x, y);
  else BlocksTimesPanel(packed, (const Quad *)x, (Quad *)y);
})

DISPATCHED(TriangleTimes, (const PackedMat *packed, int width, const Pair x[], Pair y[]), (packed, width, x, y), {
  if (width == 1) TriangleTimesVector(packed, x, y);
  else TriangleTimesPanel(packed, (const Quad *)x, (Quad *)y);
})

PetscErrorCode PackedMatMultiply(const PackedMat *packed, int width, const Pair x[], Pair y[])
{
  const PackedPart G      = packed->outside;
  const int32_t    blocks = packed->blocks.start ? packed->blocks.start[packed->m / NODE] : 0;
  MPI_Datatype     row;

  PetscFunctionBegin;
  PetscCall(DoublesType(2 * width, &row));
  PetscCall(PetscSFBcastBegin(packed->halo, row, x, packed->ghost, MPI_REPLACE));
  TriangleTimes(packed, width, x, y);
  if (packed->blocks.start) BlocksTimes(packed, width, x, y);
  PetscCall(PetscSFBcastEnd(packed->halo, row, x, packed->ghost, MPI_REPLACE));
  for (int32_t b = 0; b < packed->nborder; b++) {
    for (int c = 0; c < width; c++) {
      Pair sum = {0, 0};

      for (int32_t k = G.start[b]; k < G.start[b + 1]; k++) sum += PairTimes(G.value[k], packed->ghost[(size_t)G.column[k] * width + c]);
      y[(size_t)packed->border[b] * width + c] += sum;
    }
  }
  PetscCall(PetscLogFlops(8.0 * width *
                          (2.0 * ((double)BLOCK * blocks + packed->lower.start[packed->m]) + packed->m + G.start[packed->nborder])));
  PetscFunctionReturn(PETSC_SUCCESS);
}
