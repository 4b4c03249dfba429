/* The layout of a supernodal factor, and solves with one in doubles. */
#include "factor/supernodes.h"
#include "sys/memory.h"

/* Wider supernodes are cut, which bounds the work arrays. This is enough for the BLAS to run at full speed. */
enum { PANEL = 192 };

PetscErrorCode SupernodesCreate(int32_t count, const int64_t super[], const int64_t starts[], const int64_t rows[], const int64_t order[],
                                Supernodes *L)
{
  size_t  indices = 0;
  int32_t p       = 0;

  PetscFunctionBegin;
  PetscCall(SupernodesReset(L));
  L->n = (int32_t)super[count];
  for (int32_t s = 0; s < count; s++)
    for (int64_t j = super[s]; j < super[s + 1]; j += PANEL, L->count++)
      indices += (size_t)(starts[s + 1] - starts[s] - (PetscMin(j + PANEL, super[s + 1]) - super[s]));
  PetscCall(PetscCalloc3(L->count + 1, &L->row_start, L->count + 1, &L->value_start, L->count + 1, &L->first));
  PetscCall(PetscMalloc2(L->n, &L->order, indices + 1, &L->rows));
  for (int32_t k = 0; k < L->n; k++) L->order[k] = (int32_t)order[k];
  for (int32_t s = 0; s < count; s++) {
    for (int64_t j = super[s]; j < super[s + 1]; j += PANEL, p++) {
      const int32_t width  = (int32_t)PetscMin(PANEL, super[s + 1] - j);
      const int64_t start  = starts[s] + j - super[s] + width;
      const int32_t height = (int32_t)(starts[s + 1] - start);

      for (int32_t i = 0; i < height; i++) L->rows[L->row_start[p] + i] = (int32_t)rows[start + i];
      L->first[p + 1]       = L->first[p] + width;
      L->row_start[p + 1]   = L->row_start[p] + height;
      L->value_start[p + 1] = L->value_start[p] + width * (width + 1) / 2 + (size_t)width * height;
      L->width              = PetscMax(L->width, width);
      L->height             = PetscMax(L->height, height);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

void SupernodesFreeValues(Supernodes *L)
{
  if (L->values) MemoryDiscard(L->values, SupernodesBytes(L, L->kind));
  free(L->values);
  L->values = NULL;
}

PetscErrorCode SupernodesAllocate(Supernodes *L, ValueKind kind)
{
  PetscFunctionBegin;
  /* PetscMalloc() would raise an error where the caller can still turn to another solver. */
  L->kind   = kind;
  L->values = malloc(SupernodesBytes(L, kind));
  if (L->values) PetscCall(MemoryAdviseLarge(L->values, SupernodesBytes(L, kind)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SupernodesReset(Supernodes *L)
{
  PetscFunctionBegin;
  SupernodesFreeValues(L);
  PetscCall(PetscFree3(L->row_start, L->value_start, L->first));
  PetscCall(PetscFree2(L->order, L->rows));
  *L = (Supernodes){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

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

void SupernodesSolveDouble(const Supernodes *L, Pair v[], Pair work[])
{
  Pair *x = work, *w = x + L->n;

  for (int32_t k = 0; k < L->n; k++) work[k] = v[L->order[k]];
  for (int32_t s = 0; s < L->count; s++) {
    const Supernode node = SupernodesGet(L, s);

    Forward(&node, L->values, x, w);
  }
  for (int32_t s = L->count - 1; s >= 0; s--) {
    const Supernode node = SupernodesGet(L, s);

    Backward(&node, L->values, x, w);
  }
  for (int32_t k = 0; k < L->n; k++) v[L->order[k]] = work[k];
}
