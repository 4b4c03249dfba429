/* The product of an update in AVX-512, for a file that has defined the types Scalar and Real, and SINGLE and COMPLEX.

   The BLAS would copy its operands, clear an array and write the product there, to be read again and scattered. Here each tile goes from
   the registers to its rows of the front, and those above the diagonal are skipped. A complex product is a real one with twice the rows and
   columns, whose pairs of columns are joined at the end. Whole vectors are read, up to WIDE_BYTES beyond the last column. */
#include "factor/wide.h"
#include "sys/lanes.h"

/* Stands for C(targets, targets) -= B D T^T, where B is m by k, T is its first n rows, and the targets ascend. */
typedef struct {
  int32_t        m, n, k;
  const Scalar  *B;
  size_t         lead;
  const char    *negative; /* where D is -1, or NULL */
  const int32_t *targets;
  Scalar        *C;
  size_t         stride;
  Scalar        *spare; /* a column like those of C, for what a tile computes beyond the last */
  const Scalar  *next;  /* the B of the next product, to be fetched meanwhile */
  size_t         next_lead;
} Product;

/* A tile is this many vectors high and this many real columns wide, and so fills 24 of the 32 registers. */
enum { TILE_VECTORS = 3, TILE_COLUMNS = 8 };
enum { PARTS = 1 + COMPLEX, REALS = WIDE_BYTES / sizeof(Real), VECTOR_ROWS = REALS / PARTS };
enum { TILE_ROWS = TILE_VECTORS * VECTOR_ROWS, TILE_WIDTH = TILE_COLUMNS / PARTS };

/* The real numbers that SubtractTiles() needs for copies of T and of a tile's rows of B, if n and k are at most `width`. */
static inline size_t TilesScratch(int32_t width)
{
  return (size_t)width * (PARTS * (size_t)width + TILE_COLUMNS + (size_t)TILE_VECTORS * REALS) + REALS;
}

#if defined(__x86_64__)
  #include <immintrin.h>

typedef Real Vector __attribute__((vector_size(WIDE_BYTES), aligned(sizeof(Real)), may_alias));
typedef Real TileRow __attribute__((vector_size(TILE_COLUMNS * sizeof(Real)), aligned(sizeof(Real)), may_alias));
  #define UNROLLED _Pragma("GCC unroll 8")

/* Lanes of a vector that go to consecutive rows. Lane 0 would land at this offset in a column. */
typedef struct {
  int32_t  offset;
  uint32_t lanes;
} Run;

/* The rows of B that the tiles at hand share. */
typedef struct {
  const Real *source;
  Vector     *copy;
  uintptr_t   ahead, ahead_lead;                   /* the next strip, in bytes */
  int32_t     last;                                /* the offset of its last row in a column of C */
  Run         runs[TILE_VECTORS][VECTOR_ROWS + 1]; /* one without lanes ends them */
} Strip;

static void FindRuns(const int32_t targets[], int32_t rows, Run runs[])
{
  int count = 0;

  if (targets[rows - 1] - targets[0] == rows - 1) {
    runs[0]       = (Run){PARTS * targets[0], (1U << PARTS * rows) - 1};
    runs[1].lanes = 0;
    return;
  }
  for (int32_t i = 0, first = 0; i < rows; i++) {
    const int ends = i + 1 == rows || targets[i + 1] != targets[i] + 1;

    runs[count] = (Run){PARTS * (targets[i] - i), (1U << PARTS * (i + 1)) - (1U << PARTS * first)};
    count += ends;
    first = ends ? i + 1 : first;
  }
  runs[count].lanes = 0;
}

/* p + iq */
WITH_WIDE_VECTORS INLINE Vector Join(Vector p, Vector q)
{
  if (SINGLE) return (Vector)_mm512_fmaddsub_ps((__m512)p, _mm512_set1_ps(1), _mm512_permute_ps((__m512)q, 0xb1));
  return (Vector)_mm512_fmaddsub_pd((__m512d)p, _mm512_set1_pd(1), _mm512_permute_pd((__m512d)q, 0x55));
}

WITH_WIDE_VECTORS INLINE void SubtractLanes(Real *place, uint32_t lanes, Vector x)
{
  if (SINGLE) _mm512_mask_storeu_ps(place, (__mmask16)lanes, _mm512_maskz_loadu_ps((__mmask16)lanes, place) - (__m512)x);
  else _mm512_mask_storeu_pd(place, (__mmask8)lanes, _mm512_maskz_loadu_pd((__mmask8)lanes, place) - (__m512d)x);
}

/* The first tile of a strip copies its rows for the others. Each fetches one cache line of every column of the next strip. */
WITH_WIDE_VECTORS INLINE void SubtractTile(int vectors, int first, const Product *p, const Strip *strip, const Real T[], int32_t j)
{
  const size_t lead   = PARTS * p->lead;
  const Real  *source = strip->source;
  Vector      *copy   = strip->copy, sums[TILE_VECTORS][TILE_COLUMNS];
  uintptr_t    ahead  = strip->ahead + (uintptr_t)PetscMin(j / TILE_WIDTH, TILE_VECTORS) * WIDE_BYTES;
  Real        *C[TILE_WIDTH];

  UNROLLED for (int c = 0; c < TILE_WIDTH; c++)
  {
    C[c] = (Real *)(j + c < p->n ? p->C + (size_t)p->targets[j + c] * p->stride : p->spare);
    UNROLLED for (int v = 0; v < vectors; v++) __builtin_prefetch(C[c] + strip->runs[v][0].offset, 1);
    __builtin_prefetch(C[c] + strip->last, 1);
  }
  UNROLLED for (int v = 0; v < vectors; v++) UNROLLED for (int c = 0; c < TILE_COLUMNS; c++) sums[v][c] = (Vector){0};
  for (int32_t k = p->k; k > 0; k--, source += lead, ahead += strip->ahead_lead, copy += vectors, T += TILE_COLUMNS) {
    Vector a[TILE_VECTORS];

    __builtin_prefetch((const void *)ahead, 0, 2);
    UNROLLED for (int v = 0; v < vectors; v++) a[v] = first ? (copy[v] = ((const Vector *)source)[v]) : copy[v];
    UNROLLED for (int c = 0; c < TILE_COLUMNS; c++) UNROLLED for (int v = 0; v < vectors; v++) sums[v][c] += a[v] * T[c];
  }
  UNROLLED for (int v = 0; v < vectors; v++)
  {
    UNROLLED for (size_t c = 0; c < TILE_COLUMNS / 2; c++) if (COMPLEX) sums[v][c] = Join(sums[v][2 * c], sums[v][2 * c + 1]);
    for (const Run *run = strip->runs[v]; run->lanes; run++) {
      const Run at = *run;

      UNROLLED for (int c = 0; c < TILE_WIDTH; c++) SubtractLanes(C[c] + at.offset, at.lanes, sums[v][c]);
    }
  }
}

WITH_WIDE_VECTORS INLINE void SubtractStrip(int vectors, const Product *p, int32_t columns, const Real T[], const Strip *strip)
{
  SubtractTile(vectors, 1, p, strip, T, 0);
  for (int32_t j = TILE_WIDTH; j < columns; j += TILE_WIDTH) SubtractTile(vectors, 0, p, strip, T + (size_t)PARTS * j * p->k, j);
}

/* Copies the rows of T D from i to `end`, which no earlier strip needs. */
WITH_WIDE_VECTORS INLINE void CopyRows(const Product *p, int32_t i, int32_t end, Real T[])
{
  for (; i < end; i += TILE_WIDTH) {
    TileRow *copy = (TileRow *)(T + (size_t)PARTS * i * p->k);

    for (size_t c = 0; c < (size_t)p->k; c++)
      copy[c] = (Real)(!COMPLEX && p->negative && p->negative[c] ? -1 : 1) * *(const TileRow *)(p->B + c * p->lead + i);
  }
}

WITH_WIDE_VECTORS static void SubtractTiles(const Product *p, Real scratch[])
{
  Strip strip;

  strip.copy    = (Vector *)((char *)scratch + -(uintptr_t)scratch % WIDE_BYTES);
  Real *const T = (Real *)(strip.copy + (size_t)TILE_VECTORS * p->k);

  for (int32_t i = 0; i < p->m; i += TILE_ROWS) {
    const int32_t end = PetscMin(i + TILE_ROWS, p->m), columns = PetscMin(end, p->n), vectors = (end - i + VECTOR_ROWS - 1) / VECTOR_ROWS;

    strip.source     = (const Real *)(p->B + i);
    strip.ahead      = (uintptr_t)(end < p->m ? p->B + end : p->next);
    strip.ahead_lead = (end < p->m ? p->lead : p->next_lead) * sizeof(Scalar);
    strip.last       = PARTS * p->targets[end - 1];
    for (int32_t v = 0, row = i; v < vectors; v++, row += VECTOR_ROWS)
      FindRuns(p->targets + row, PetscMin(VECTOR_ROWS, end - row), strip.runs[v]);
    CopyRows(p, i, columns, T);
    if (vectors == 3) SubtractStrip(3, p, columns, T, &strip);
    else if (vectors == 2) SubtractStrip(2, p, columns, T, &strip);
    else SubtractStrip(1, p, columns, T, &strip);
  }
}
#else
  #define SubtractTiles(product, scratch) (void)(scratch)
#endif
