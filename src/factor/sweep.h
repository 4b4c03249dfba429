/* The sweeps through a supernodal factor, for a file that has defined the vector type Lanes of LANES doubles, Widen(), which makes one from
   an array of floats or doubles, and Sums(), which adds up each of two.

   One pair of loops serves real and complex factors. It takes a column for an array of real numbers, and has two planes u and v of that
   length. Going forward they sum the columns times the real and the imaginary parts of the solution. Going backward their products with a
   column are the real and the imaginary part of what it subtracts.

   The loops run over whole vectors, and so beyond both ends of a column, into its neighbours or the padding after the last. Going forward
   those lanes are not used, and going backward the planes hold zeros there. */
#include "factor/supernodes.h"
#include "sys/lanes.h"

/* Taking this many columns at a time loads and stores the planes that much less often. */
enum { GROUP = 4 };
/* The columns are short interleaved runs, which the processor does not foresee, so the values are fetched this many bytes ahead. */
enum { AHEAD = 8192, CACHE_LINE = 64 };

typedef struct {
  size_t size, parts; /* the bytes of a real number, and how many of those make an entry */
} Format;

typedef struct {
  double *u, *v;
  size_t  length; /* in whole vectors */
} Planes;

/* Where row 0 of each column is, or would be. */
typedef struct {
  const char *at[GROUP];
} Columns;

#define Load(f, a, k) ((f).size == sizeof(float) ? Widen((const float *)(a) + (k)) : Widen((const double *)(a) + (k)))
#define Part(f, a, k) ((f).size == sizeof(float) ? ((const float *)(a))[k] : ((const double *)(a))[k])

INLINE Pair EntryTimes(Format f, const char *column, size_t row, Pair x)
{
  if (f.parts == 1) return Part(f, column, row) * x;
  return PairTimes((Pair){Part(f, column, 2 * row), Part(f, column, 2 * row + 1)}, x);
}

INLINE Planes PlanesFor(Format f, size_t rows, double scratch[])
{
  const size_t length = (f.parts * rows + LANES - 1) / LANES * LANES;

  return (Planes){scratch, scratch + length, length};
}

INLINE Pair Take(Format f, Planes w, size_t i)
{
  if (f.parts == 1) return (Pair){w.u[i], w.v[i]};
  return PairJoin(*(Pair *)(w.u + 2 * i), *(Pair *)(w.v + 2 * i));
}

INLINE void Give(Format f, Planes w, size_t i, Pair x)
{
  if (f.parts == 1) w.u[i] = x[0], w.v[i] = x[1];
  else *(Pair *)(w.u + 2 * i) = x * (Pair){1, -1}, *(Pair *)(w.v + 2 * i) = (Pair){x[1], x[0]};
}

INLINE Columns OfTriangle(Format f, int count, const char triangle[], size_t width, size_t first)
{
  Columns a = {{NULL}};

  for (size_t c = 0, j = first; c < (size_t)count; c++, j++) a.at[c] = triangle + f.size * f.parts * (j * width - j * (j + 1) / 2);
  return a;
}

INLINE Columns OfRectangle(Format f, int count, const char below[], size_t height, size_t first)
{
  Columns a = {{NULL}};

  for (size_t c = 0; c < (size_t)count; c++) a.at[c] = below + f.size * f.parts * (first + c) * height;
  return a;
}

/* The address need not be valid. */
INLINE void Prefetch(Format f, int count, const char start[], size_t done, intptr_t distance)
{
  for (size_t k = 0; k < f.size * count * LANES; k += CACHE_LINE)
    __builtin_prefetch((const void *)((uintptr_t)start + f.size * count * done + k + (uintptr_t)distance), 0, 2);
}

/* Adds the columns times x to the planes, from a row on. */
INLINE void AddColumns(Format f, int count, Columns a, size_t row, const Pair x[], Planes w)
{
  const size_t first = f.parts * row / LANES * LANES;
  double       re[GROUP], im[GROUP];

  for (int c = 0; c < count; c++) re[c] = x[c][0], im[c] = x[c][1];
  for (size_t k = first; k < w.length; k += LANES) {
    Lanes p = *(Lanes *)(w.u + k), q = *(Lanes *)(w.v + k);

    Prefetch(f, count, a.at[0] + f.size * first, k - first, AHEAD);
    for (int c = 0; c < count; c++) {
      const Lanes entries = Load(f, a.at[c], k);

      p += entries * re[c];
      q += entries * im[c];
    }
    *(Lanes *)(w.u + k) = p;
    *(Lanes *)(w.v + k) = q;
  }
}

/* Subtracts from x the columns' products with the planes, from a row on. */
INLINE void SubtractProducts(Format f, int count, Columns a, size_t row, Pair x[], Planes w)
{
  const size_t first     = f.parts * row / LANES * LANES;
  Lanes        re[GROUP] = {{0}}, im[GROUP] = {{0}};

  for (size_t k = w.length; k > first;) {
    k -= LANES;
    const Lanes p = *(Lanes *)(w.u + k), q = *(Lanes *)(w.v + k);

    Prefetch(f, count, a.at[0] + f.size * first, k - first, -AHEAD);
    for (int c = 0; c < count; c++) {
      const Lanes entries = Load(f, a.at[c], k);

      re[c] += entries * p;
      im[c] += entries * q;
    }
  }
  for (int c = 0; c < count; c++) x[c] -= Sums(re[c], im[c]);
}

/* The next two solve for a few unknowns of a diagonal block, from j on. A block that has no others needs no planes. */
INLINE void SolveForward(Format f, int count, const char triangle[], size_t width, size_t j, Pair x[], Planes w)
{
  const Columns a = OfTriangle(f, count, triangle, width, j);
  Pair          found[GROUP];

  for (int c = 0; c < count; c++) {
    Pair rest = x[j + c];

    if (j) rest -= Take(f, w, j + c);
    for (int d = 0; d < c; d++) rest -= EntryTimes(f, a.at[d], j + c, found[d]);
    x[j + c] = found[c] = EntryTimes(f, a.at[c], j + c, rest);
  }
  if (count == GROUP && j + GROUP < width) AddColumns(f, GROUP, a, j + GROUP, found, w);
}

INLINE void SolveBackward(Format f, int count, const char triangle[], size_t width, size_t j, Pair x[], Planes w)
{
  const Columns a = OfTriangle(f, count, triangle, width, j);
  Pair          found[GROUP];

  for (int c = 0; c < count; c++) found[c] = x[j + c];
  if (count == GROUP && j + GROUP < width) SubtractProducts(f, GROUP, a, j + GROUP, found, w);
  for (int c = count - 1; c >= 0; c--) {
    for (int d = count - 1; d > c; d--) found[c] -= EntryTimes(f, a.at[c], j + d, found[d]);
    x[j + c] = found[c] = EntryTimes(f, a.at[c], j + c, found[c]);
    if (j) Give(f, w, j + c, found[c]);
  }
}

/* Runs the statement for the columns that are left over from the groups, with their number as the constant `count`. */
#define FOR_THE_REST(width, ...)                                                                                                           \
  _Pragma("GCC unroll 4") for (int count = 1; count < GROUP; count++) if ((width) % GROUP == (size_t)count) __VA_ARGS__

INLINE void Sweep(Format f, const Supernodes *L, int32_t s, PetscBool forward, Pair x[], double scratch[])
{
  const Supernode node  = SupernodesGet(L, s);
  const size_t    width = (size_t)node.width, height = (size_t)node.height, grouped = width / GROUP * GROUP;
  const char     *triangle = (const char *)L->values + f.size * f.parts * node.triangle;
  const char     *below    = (const char *)L->values + f.size * f.parts * node.below;
  const Planes    inner = PlanesFor(f, width, scratch), outer = PlanesFor(f, height, scratch);
  Pair           *own = x + node.first;

  if (forward) {
    if (width > GROUP) memset(scratch, 0, 2 * inner.length * sizeof(double));
    for (size_t j = 0; j < grouped; j += GROUP) SolveForward(f, GROUP, triangle, width, j, own, inner);
    FOR_THE_REST(width, SolveForward(f, count, triangle, width, grouped, own, inner));
    memset(scratch, 0, 2 * outer.length * sizeof(double));
    for (size_t j = 0; j < grouped; j += GROUP) AddColumns(f, GROUP, OfRectangle(f, GROUP, below, height, j), 0, own + j, outer);
    FOR_THE_REST(width, AddColumns(f, count, OfRectangle(f, count, below, height, grouped), 0, own + grouped, outer));
    for (size_t i = 0; i < height; i++) x[node.rows[i]] -= Take(f, outer, i);
  } else {
    if (height) *(Lanes *)(outer.v - LANES) = *(Lanes *)(outer.v + outer.length - LANES) = (Lanes){0};
    for (size_t i = 0; i < height; i++) Give(f, outer, i, x[node.rows[i]]);
    FOR_THE_REST(width, SubtractProducts(f, count, OfRectangle(f, count, below, height, grouped), 0, own + grouped, outer));
    for (size_t j = grouped; j > 0; j -= GROUP)
      SubtractProducts(f, GROUP, OfRectangle(f, GROUP, below, height, j - GROUP), 0, own + j - GROUP, outer);
    if (width > GROUP) memset(scratch, 0, 2 * inner.length * sizeof(double));
    FOR_THE_REST(width, SolveBackward(f, count, triangle, width, grouped, own, inner));
    for (size_t j = grouped; j > 0; j -= GROUP) SolveBackward(f, GROUP, triangle, width, j - GROUP, own, inner);
  }
}

/* All right-hand sides go through a supernode while it is in the cache. */
INLINE void SweepList(Format f, const Supernodes *L, int32_t count, const int32_t list[], PetscBool forward, int sides, Pair x[])
{
  char   *end     = (char *)(x + (size_t)sides * L->n);
  double *scratch = (double *)(end + -(uintptr_t)end % WIDE_BYTES);

  for (int32_t k = 0; k < count; k++)
    for (size_t c = 0; c < (size_t)sides; c++) Sweep(f, L, list[forward ? k : count - 1 - k], forward, x + c * L->n, scratch);
}

INLINE void SweepAnyKind(const Supernodes *L, int32_t count, const int32_t list[], PetscBool forward, int sides, Pair x[])
{
  if (L->kind == VALUES_DOUBLE) SweepList((Format){sizeof(double), 1}, L, count, list, forward, sides, x);
  else if (L->kind == VALUES_FLOAT) SweepList((Format){sizeof(float), 1}, L, count, list, forward, sides, x);
  else if (L->kind == VALUES_COMPLEX_DOUBLE) SweepList((Format){sizeof(double), 2}, L, count, list, forward, sides, x);
  else SweepList((Format){sizeof(float), 2}, L, count, list, forward, sides, x);
}
