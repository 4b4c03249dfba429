/* The sweeps through a real supernodal factor in floats. */
#include "factor/supernodes.h"
#include "sys/lanes.h"

/* Real and imaginary parts lie apart, so that one instruction takes four rows of a column. */
typedef struct {
  double *re, *im;
} Split;

#define SplitAt(z, i) ((Split){(z).re + (i), (z).im + (i)})
#define Widen(a)      ((Quad){(a)[0], (a)[1], (a)[2], (a)[3]})
#define QuadSum(q)    (((q)[0] + (q)[1]) + ((q)[2] + (q)[3]))

/* Taking this many columns at a time loads and stores the vector that much less often. */
enum { GROUP = 4 };

/* w -= a x, for a few columns of a that follow each other. */
INLINE void SubtractColumns(int columns, size_t height, const float a[], Split x, Split w)
{
  double re[GROUP], im[GROUP];
  size_t i = 0;

  for (int c = 0; c < columns; c++) re[c] = x.re[c], im[c] = x.im[c];
  for (; i + 4 <= height; i += 4) {
    Quad p = *(Quad *)(w.re + i), q = *(Quad *)(w.im + i);

    SupernodesPrefetch(a + columns * i, 1);
    for (int c = 0; c < columns; c++) {
      const Quad entries = Widen(a + c * height + i);

      p -= entries * re[c];
      q -= entries * im[c];
    }
    *(Quad *)(w.re + i) = p;
    *(Quad *)(w.im + i) = q;
  }
  for (; i < height; i++) {
    for (int c = 0; c < columns; c++) w.re[i] -= a[c * height + i] * re[c], w.im[i] -= a[c * height + i] * im[c];
  }
}

/* x -= a^T w, for the same. */
INLINE void SubtractProducts(int columns, size_t height, const float a[], Split x, Split w)
{
  Quad   re[GROUP] = {{0}}, im[GROUP] = {{0}};
  size_t i = height;

  for (; i >= 4; i -= 4) {
    const Quad p = *(Quad *)(w.re + i - 4), q = *(Quad *)(w.im + i - 4);

    SupernodesPrefetch(a + columns * i, -1);
    for (int c = 0; c < columns; c++) {
      const Quad entries = Widen(a + c * height + i - 4);

      re[c] += entries * p;
      im[c] += entries * q;
    }
  }
  for (int c = 0; c < columns; c++) {
    double p = QuadSum(re[c]), q = QuadSum(im[c]);

    for (size_t k = 0; k < i; k++) p += a[c * height + k] * w.re[k], q += a[c * height + k] * w.im[k];
    x.re[c] -= p;
    x.im[c] -= q;
  }
}

INLINE void Sweep(const Supernodes *L, int32_t s, PetscBool forward, Split x, Split w)
{
  const size_t   width = (size_t)(L->first[s + 1] - L->first[s]), height = L->row_start[s + 1] - L->row_start[s];
  const int32_t *rows     = L->rows + L->row_start[s];
  const float   *triangle = (const float *)L->values + L->value_start[s], *below = triangle + width * (width + 1) / 2;
  const float   *t   = forward ? triangle : below;
  const Split    own = SplitAt(x, L->first[s]);
  size_t         j;

  for (size_t i = 0; i < height; i++) w.re[i] = x.re[rows[i]], w.im[i] = x.im[rows[i]];
  if (forward) {
    for (j = 0; j < width; t += width - j, j++) {
      own.re[j] *= *t, own.im[j] *= *t;
      SubtractColumns(1, width - j - 1, t + 1, SplitAt(own, j), SplitAt(own, j + 1));
    }
    for (j = 0; j + GROUP <= width; j += GROUP) SubtractColumns(GROUP, height, below + j * height, SplitAt(own, j), w);
    for (; j < width; j++) SubtractColumns(1, height, below + j * height, SplitAt(own, j), w);
    for (size_t i = 0; i < height; i++) x.re[rows[i]] = w.re[i], x.im[rows[i]] = w.im[i];
  } else {
    for (j = width; j >= GROUP; j -= GROUP) SubtractProducts(GROUP, height, below + (j - GROUP) * height, SplitAt(own, j - GROUP), w);
    while (j-- > 0) SubtractProducts(1, height, below + j * height, SplitAt(own, j), w);
    for (j = width; j-- > 0;) {
      t -= width - j;
      SubtractProducts(1, width - j - 1, t + 1, SplitAt(own, j), SplitAt(own, j + 1));
      own.re[j] *= *t, own.im[j] *= *t;
    }
  }
}

INLINE void SweepList(const Supernodes *L, int32_t count, const int32_t list[], PetscBool forward, Pair x[])
{
  const Split parts = {(double *)x, (double *)x + L->n + L->height};

  for (int32_t k = 0; forward && k < count; k++) Sweep(L, list[k], PETSC_TRUE, parts, SplitAt(parts, L->n));
  for (int32_t k = count - 1; !forward && k >= 0; k--) Sweep(L, list[k], PETSC_FALSE, parts, SplitAt(parts, L->n));
}

DISPATCHED(Dispatched, (const Supernodes *L, int32_t count, const int32_t list[], PetscBool forward, Pair x[]),
           (L, count, list, forward, x), SweepList(L, count, list, forward, x))

void SweepFloat(const Supernodes *L, int32_t count, const int32_t list[], PetscBool forward, Pair x[])
{
  Dispatched(L, count, list, forward, x);
}
