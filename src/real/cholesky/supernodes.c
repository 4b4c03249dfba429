#include "real/cholesky/supernodes.h"
#include "sys/pair.h"

#if defined(TTSCSP_HAVE_CHOLMOD)

/* Wide enough for the BLAS to run at full speed. */
enum { PANEL = 256 };

typedef struct {
  int64_t        width, height;
  const int64_t *rows;
  const double  *values;
} Supernode;

static inline Supernode GetSupernode(const cholmod_factor *L, size_t s)
{
  const int64_t *super = (const int64_t *)L->super, *pi = (const int64_t *)L->pi, *px = (const int64_t *)L->px;

  return (Supernode){super[s + 1] - super[s], pi[s + 1] - pi[s], (const int64_t *)L->s + pi[s], L->x ? (const double *)L->x + px[s] : NULL};
}

int64_t SupernodesHeight(const cholmod_factor *L)
{
  int64_t height = 0;

  for (size_t s = 0; s < L->nsuper; s++) height = PetscMax(height, GetSupernode(L, s).height);
  return height;
}

/* CHOLMOD stores the diagonal block of a supernode as a full square, and needs a work array as large as the largest update.
   With the separators of a 3D mesh as supernodes, the two are a quarter of its memory. */
void SupernodesSplit(cholmod_factor *L, cholmod_common *common)
{
  cholmod_factor *panels = cholmod_l_allocate_factor(0, common), old;
  int64_t        *super, *pi, *px, *rows;
  size_t          p = 0;

  if (!panels) return;
  for (size_t s = 0; s < L->nsuper; s++) {
    const Supernode node = GetSupernode(L, s);

    for (int64_t j = 0; j < node.width; j += PANEL, panels->nsuper++) panels->ssize += (size_t)(node.height - j);
  }
  panels->is_super = 1;
  panels->super = super = (int64_t *)cholmod_l_calloc(panels->nsuper + 1, sizeof(int64_t), common);
  panels->pi = pi = (int64_t *)cholmod_l_calloc(panels->nsuper + 1, sizeof(int64_t), common);
  panels->px = px = (int64_t *)cholmod_l_calloc(panels->nsuper + 1, sizeof(int64_t), common);
  panels->s = rows = (int64_t *)cholmod_l_malloc(panels->ssize, sizeof(int64_t), common);
  if (super && pi && px && rows) {
    for (size_t s = 0; s < L->nsuper; s++) {
      const Supernode node = GetSupernode(L, s);

      for (int64_t j = 0; j < node.width; j += PANEL, p++) {
        const int64_t width = PetscMin(node.width - j, PANEL), height = node.height - j;

        memcpy(rows + pi[p], node.rows + j, (size_t)height * sizeof(*rows));
        super[p + 1] = super[p] + width;
        pi[p + 1]    = pi[p] + height;
        px[p + 1]    = px[p] + width * height;
      }
    }
    /* Exchange the arrays, so that the old ones are freed below. */
    old            = *L;
    L->nsuper      = panels->nsuper;
    L->ssize       = panels->ssize;
    L->super       = super;
    L->pi          = pi;
    L->px          = px;
    L->s           = rows;
    L->xsize       = (size_t)px[p];
    L->maxesize    = (size_t)SupernodesHeight(L);
    L->maxcsize    = L->maxesize * PANEL;
    panels->nsuper = old.nsuper;
    panels->ssize  = old.ssize;
    panels->super  = old.super;
    panels->pi     = old.pi;
    panels->px     = old.px;
    panels->s      = old.s;
  }
  (void)cholmod_l_free_factor(&panels, common);
}

double SupernodesSmallestPivot(const cholmod_factor *L)
{
  double root = INFINITY;

  for (size_t s = 0; s < L->nsuper; s++) {
    const Supernode node = GetSupernode(L, s);

    for (int64_t j = 0; j < node.width; j++) root = fmin(root, node.values[j * (node.height + 1)]);
  }
  return root * root;
}

/* Both sweeps take four columns at a time, to load and store w a quarter as often. */
static inline void Forward(const Supernode *node, Pair *restrict w)
{
  const int64_t height = node->height;
  int64_t       j      = 0;

  for (; j + 4 <= node->width; j += 4) {
    const double *a = node->values + j * height, *b = a + height, *c = b + height, *d = c + height;
    const Pair    xa = w[j] * (1 / a[j]);
    const Pair    xb = (w[j + 1] - a[j + 1] * xa) * (1 / b[j + 1]);
    const Pair    xc = (w[j + 2] - a[j + 2] * xa - b[j + 2] * xb) * (1 / c[j + 2]);
    const Pair    xd = (w[j + 3] - a[j + 3] * xa - b[j + 3] * xb - c[j + 3] * xc) * (1 / d[j + 3]);

    w[j]     = xa;
    w[j + 1] = xb;
    w[j + 2] = xc;
    w[j + 3] = xd;
    for (int64_t i = j + 4; i < height; i++) w[i] -= (a[i] * xa + b[i] * xb) + (c[i] * xc + d[i] * xd);
  }
  for (; j < node->width; j++) {
    const double *a = node->values + j * height;
    const Pair    x = w[j] * (1 / a[j]);

    w[j] = x;
    for (int64_t i = j + 1; i < height; i++) w[i] -= a[i] * x;
  }
}

static inline void Backward(const Supernode *node, Pair *restrict w)
{
  const int64_t height = node->height;
  int64_t       j      = node->width;

  while (j % 4) {
    const double *a = node->values + --j * height;
    Pair          x = w[j];

    for (int64_t i = height - 1; i > j; i--) x -= a[i] * w[i];
    w[j] = x * (1 / a[j]);
  }
  for (j -= 4; j >= 0; j -= 4) {
    const double *a = node->values + j * height, *b = a + height, *c = b + height, *d = c + height;
    Pair          xa = w[j], xb = w[j + 1], xc = w[j + 2], xd = w[j + 3];

    for (int64_t i = height - 1; i >= j + 4; i--) {
      xa -= a[i] * w[i];
      xb -= b[i] * w[i];
      xc -= c[i] * w[i];
      xd -= d[i] * w[i];
    }
    w[j + 3] = xd = xd * (1 / d[j + 3]);
    w[j + 2] = xc = (xc - c[j + 3] * xd) * (1 / c[j + 2]);
    w[j + 1] = xb = (xb - b[j + 3] * xd - b[j + 2] * xc) * (1 / b[j + 1]);
    w[j]          = (xa - a[j + 3] * xd - a[j + 2] * xc - a[j + 1] * xb) * (1 / a[j]);
  }
}

/* cholmod_solve() calls the BLAS four times for each supernode, most of which are too small to repay it. */
void SupernodesSolve(const cholmod_factor *L, PetscScalar y[], PetscScalar work[])
{
  Pair *x = (Pair *)y, *w = (Pair *)work;

  for (size_t s = 0; s < L->nsuper; s++) {
    const Supernode node = GetSupernode(L, s);

    for (int64_t i = 0; i < node.height; i++) w[i] = x[node.rows[i]];
    Forward(&node, w);
    for (int64_t i = 0; i < node.height; i++) x[node.rows[i]] = w[i];
  }
  for (size_t s = L->nsuper; s-- > 0;) {
    const Supernode node = GetSupernode(L, s);

    for (int64_t i = 0; i < node.height; i++) w[i] = x[node.rows[i]];
    Backward(&node, w);
    for (int64_t i = 0; i < node.width; i++) x[node.rows[i]] = w[i];
  }
}
#endif
