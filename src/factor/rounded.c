/* Rounding a supernodal factor to floats, and solves with a real one in floats. It takes half the memory, and half the time to read. Where
   the elimination was in doubles, the relative error is a float's times only the root of the condition number. */
#include "factor/supernodes.h"
#include "sys/lanes.h"
#include "sys/memory.h"
#include <float.h>

/* The scaled matrix has a diagonal near 1. A pivot below this shows a nearly singular one, whose null vectors rounding would blur. */
static const double smallest_pivot = 1e-6;

/* Real and imaginary parts lie apart, so that one instruction takes four rows of a column. */
typedef struct {
  double *re, *im;
} Split;

#define SplitAt(z, i) ((Split){(z).re + (i), (z).im + (i)})
#define Widen(a)      ((Quad){(a)[0], (a)[1], (a)[2], (a)[3]})
#define QuadSum(q)    (((q)[0] + (q)[1]) + ((q)[2] + (q)[3]))

/* Taking this many columns at a time loads and stores the vector that much less often. */
enum { GROUP = 4 };

static PetscBool HasSmallPivot(const Supernodes *L, size_t parts)
{
  for (int32_t s = 0; s < L->count; s++) {
    const Supernode node = SupernodesGet(L, s);
    const double   *t    = (const double *)L->values + parts * node.triangle;

    for (int32_t j = 0; j < node.width; t += parts * (node.width - j), j++)
      if (PetscSqr(PetscMax(fabs(t[0]), fabs(t[parts - 1]))) * smallest_pivot > 1) return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

PetscBool SupernodesRound(Supernodes *L)
{
  const size_t  parts = L->kind == VALUES_DOUBLE ? 1 : 2, count = parts * L->value_start[L->count];
  char         *bytes  = (char *)L->values;
  const double *values = (const double *)L->values;

  if (!count || L->null_pivots || HasSmallPivot(L, parts)) return PETSC_FALSE;
  for (size_t k = 0; k < count; k++) {
    /* Some processors are a hundred times slower on subnormal numbers. */
    const float value = fabs(values[k]) < FLT_MIN ? 0 : (float)values[k];

    memcpy(bytes + k * sizeof(value), &value, sizeof(value));
  }
  MemoryDiscard(bytes + count * sizeof(float), count * sizeof(float));
  void *shrunk = realloc(bytes, count * sizeof(float));

  L->values = shrunk ? shrunk : bytes;
  L->kind   = parts == 1 ? VALUES_FLOAT : VALUES_COMPLEX_FLOAT;
  return PETSC_TRUE;
}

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

INLINE void SweepRounded(const Supernodes *L, int32_t s, PetscBool forward, Split x, Split w)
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

INLINE void BothSweepsRounded(const Supernodes *L, Split x, Split w)
{
  for (int32_t s = 0; s < L->count; s++) SweepRounded(L, s, PETSC_TRUE, x, w);
  for (int32_t s = L->count - 1; s >= 0; s--) SweepRounded(L, s, PETSC_FALSE, x, w);
}

DISPATCHED(SolveRounded, (const Supernodes *L, Split x, Split w), (L, x, w), BothSweepsRounded(L, x, w))

void SupernodesSolveFloat(const Supernodes *L, Pair v[], Pair work[])
{
  const Split x = {(double *)work, (double *)work + L->n + L->height};

  for (int32_t k = 0; k < L->n; k++) x.re[k] = v[L->order[k]][0], x.im[k] = v[L->order[k]][1];
  SolveRounded(L, x, SplitAt(x, L->n));
  for (int32_t k = 0; k < L->n; k++) v[L->order[k]] = (Pair){x.re[k], x.im[k]};
}
