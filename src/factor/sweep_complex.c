/* The sweeps through a complex supernodal factor, whose real numbers have `size` bytes each. */
#include "factor/supernodes.h"
#include "sys/lanes.h"

/* Taking this many columns at a time loads and stores the vector that much less often. */
enum { GROUP = 4 };

#define Part(a, k)  (size == sizeof(float) ? ((const float *)(a))[k] : ((const double *)(a))[k])
#define WidenOne(a) ((Pair){Part(a, 0), Part(a, 1)})
#define WidenTwo(a) ((Quad){Part(a, 0), Part(a, 1), Part(a, 2), Part(a, 3)})

/* w -= a x, for a few columns of a that follow each other. */
INLINE void SubtractColumns(size_t size, int columns, size_t height, const char a[], const Pair x[], Pair w[])
{
  Pair   factors[GROUP];
  size_t i = 0;

  for (int c = 0; c < columns; c++) factors[c] = x[c];
  for (; i + 2 <= height; i += 2) {
    Quad p = *(Quad *)(w + i), q = {0};

    SupernodesPrefetch(a + 2 * size * i * columns, 1);
    for (int c = 0; c < columns; c++) {
      const Quad entries = WidenTwo(a + 2 * size * (c * height + i));

      p -= entries * factors[c][0];
      q -= entries * factors[c][1];
    }
    *(Quad *)(w + i) = p + QuadTurn(q);
  }
  for (int c = 0; i < height && c < columns; c++) w[i] -= PairTimes(WidenOne(a + 2 * size * (c * height + i)), factors[c]);
}

/* x -= a^T w, for the same. */
INLINE void SubtractProducts(size_t size, int columns, size_t height, const char a[], Pair x[], const Pair w[])
{
  Quad   straight[GROUP] = {{0}}, crossed[GROUP] = {{0}};
  size_t i = height;

  for (; i >= 2; i -= 2) {
    const Quad p = *(const Quad *)(w + i - 2), q = QuadSwap(p);

    SupernodesPrefetch(a + 2 * size * i * columns, -1);
    for (int c = 0; c < columns; c++) {
      const Quad entries = WidenTwo(a + 2 * size * (c * height + i - 2));

      straight[c] += entries * p;
      crossed[c] += entries * q;
    }
  }
  for (int c = 0; c < columns; c++) {
    const Quad s = straight[c], t = crossed[c];

    x[c] -= (Pair){(s[0] - s[1]) + (s[2] - s[3]), (t[0] + t[1]) + (t[2] + t[3])};
    if (i) x[c] -= PairTimes(WidenOne(a + 2 * size * height * c), w[0]);
  }
}

INLINE void Sweep(size_t size, const Supernodes *L, int32_t s, PetscBool forward, Pair x[], Pair w[])
{
  const Supernode node  = SupernodesGet(L, s);
  const size_t    width = (size_t)node.width, height = (size_t)node.height;
  const char     *below = (const char *)L->values + 2 * size * node.below,
             *t         = forward ? (const char *)L->values + 2 * size * node.triangle : below;
  Pair  *own            = x + node.first;
  size_t j;

  for (size_t i = 0; i < height; i++) w[i] = x[node.rows[i]];
  if (forward) {
    for (j = 0; j < width; t += 2 * size * (width - j), j++) {
      own[j] = PairTimes(WidenOne(t), own[j]);
      SubtractColumns(size, 1, width - j - 1, t + 2 * size, own + j, own + j + 1);
    }
    for (j = 0; j + GROUP <= width; j += GROUP) SubtractColumns(size, GROUP, height, below + 2 * size * j * height, own + j, w);
    for (; j < width; j++) SubtractColumns(size, 1, height, below + 2 * size * j * height, own + j, w);
    for (size_t i = 0; i < height; i++) x[node.rows[i]] = w[i];
  } else {
    for (j = width; j >= GROUP; j -= GROUP)
      SubtractProducts(size, GROUP, height, below + 2 * size * (j - GROUP) * height, own + j - GROUP, w);
    while (j-- > 0) SubtractProducts(size, 1, height, below + 2 * size * j * height, own + j, w);
    for (j = width; j-- > 0;) {
      t -= 2 * size * (width - j);
      SubtractProducts(size, 1, width - j - 1, t + 2 * size, own + j, own + j + 1);
      own[j] = PairTimes(WidenOne(t), own[j]);
    }
  }
}

INLINE void SweepList(size_t size, const Supernodes *L, int32_t count, const int32_t list[], PetscBool forward, Pair x[])
{
  for (int32_t k = 0; forward && k < count; k++) Sweep(size, L, list[k], PETSC_TRUE, x, x + L->n);
  for (int32_t k = count - 1; !forward && k >= 0; k--) Sweep(size, L, list[k], PETSC_FALSE, x, x + L->n);
}

DISPATCHED(WithDoubles, (const Supernodes *L, int32_t count, const int32_t list[], PetscBool forward, Pair x[]),
           (L, count, list, forward, x), SweepList(sizeof(double), L, count, list, forward, x))

void SweepComplexDouble(const Supernodes *L, int32_t count, const int32_t list[], PetscBool forward, Pair x[])
{
  WithDoubles(L, count, list, forward, x);
}

DISPATCHED(WithFloats, (const Supernodes *L, int32_t count, const int32_t list[], PetscBool forward, Pair x[]),
           (L, count, list, forward, x), SweepList(sizeof(float), L, count, list, forward, x))

void SweepComplexFloat(const Supernodes *L, int32_t count, const int32_t list[], PetscBool forward, Pair x[])
{
  WithFloats(L, count, list, forward, x);
}
