/* The sweeps through a real supernodal factor in doubles. */
#include "factor/supernodes.h"

/* Both sweeps take four columns at a time, to load and store w a quarter as often. */
static inline void Forward(const Supernode *node, const double values[], Pair *restrict x, Pair *restrict w)
{
  const size_t  height = (size_t)node->height;
  const double *t      = values + node->triangle;
  Pair         *own    = x + node->first;
  int32_t       j;

  for (j = 0; j < node->width; j++) {
    const Pair xj = own[j] *= *t++;

    for (int32_t i = j + 1; i < node->width; i++) {
      SupernodesPrefetch(t, 1);
      own[i] -= *t++ * xj;
    }
  }
  for (size_t i = 0; i < height; i++) w[i] = x[node->rows[i]];
  for (j = 0; j + 4 <= node->width; j += 4) {
    const double *a = values + node->below + j * height, *b = a + height, *c = b + height, *d = c + height;
    const Pair    xa = own[j], xb = own[j + 1], xc = own[j + 2], xd = own[j + 3];

    for (size_t i = 0; i < height; i++) {
      SupernodesPrefetch(a + 4 * i, 1);
      w[i] -= (a[i] * xa + b[i] * xb) + (c[i] * xc + d[i] * xd);
    }
  }
  for (; j < node->width; j++) {
    const double *a  = values + node->below + j * height;
    const Pair    xa = own[j];

    for (size_t i = 0; i < height; i++) {
      SupernodesPrefetch(a + i, 1);
      w[i] -= a[i] * xa;
    }
  }
  for (size_t i = 0; i < height; i++) x[node->rows[i]] = w[i];
}

static inline void Backward(const Supernode *node, const double values[], Pair *restrict x, Pair *restrict w)
{
  const size_t  height = (size_t)node->height;
  const double *t      = values + node->below;
  Pair         *own    = x + node->first;
  int32_t       j      = node->width;

  for (size_t i = 0; i < height; i++) w[i] = x[node->rows[i]];
  for (; j >= 4; j -= 4) {
    const double *a = values + node->below + (j - 4) * height, *b = a + height, *c = b + height, *d = c + height;
    Pair          xa = own[j - 4], xb = own[j - 3], xc = own[j - 2], xd = own[j - 1];

    for (size_t i = height; i-- > 0;) {
      SupernodesPrefetch(a + 4 * i, -1);
      xa -= a[i] * w[i];
      xb -= b[i] * w[i];
      xc -= c[i] * w[i];
      xd -= d[i] * w[i];
    }
    own[j - 4] = xa;
    own[j - 3] = xb;
    own[j - 2] = xc;
    own[j - 1] = xd;
  }
  while (j-- > 0) {
    const double *a  = values + node->below + j * height;
    Pair          xa = own[j];

    for (size_t i = height; i-- > 0;) {
      SupernodesPrefetch(a + i, -1);
      xa -= a[i] * w[i];
    }
    own[j] = xa;
  }
  for (j = node->width - 1; j >= 0; j--) {
    Pair xj = own[j];

    for (int32_t i = node->width - 1; i > j; i--) {
      SupernodesPrefetch(t, -1);
      xj -= *--t * own[i];
    }
    own[j] = *--t * xj;
  }
}

void SweepDouble(const Supernodes *L, int32_t count, const int32_t list[], PetscBool forward, Pair x[])
{
  for (int32_t k = 0; k < count; k++) {
    const Supernode node = SupernodesGet(L, list[forward ? k : count - 1 - k]);

    if (forward) Forward(&node, L->values, x, x + L->n);
    else Backward(&node, L->values, x, x + L->n);
  }
}
