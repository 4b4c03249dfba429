#include "ksp/passes.h"
#include "sys/aij.h"
#include "sys/collective.h"
#include <petsc/private/matimpl.h>

static inline Pair Load(Holds holds, const PetscScalar v[], PetscInt i)
{
  PrefetchStream(v + i * (holds == HOLDS_PAIRS ? SCALARS_PER_PAIR : 1), 1, 1);
  return REAL_SCALARS && holds == HOLDS_REALS ? PairOf(v[i]) : ((const Pair *)v)[i];
}

static inline void Store(Holds holds, PetscScalar v[], PetscInt i, Pair z)
{
  if (REAL_SCALARS && holds == HOLDS_REALS) v[i] = z[0];
  else ((Pair *)v)[i] = z;
}

static PetscErrorCode CountEntries(Holds holds, Vec v, PetscInt *n)
{
  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(v, n));
  if (holds == HOLDS_PAIRS) *n /= SCALARS_PER_PAIR;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline double Magnitude(Pair z)
{
  return fabs(z[0]) + fabs(z[1]);
}

static inline void Accumulate(Product *product, Pair u, Pair v)
{
  const Pair term = PairTimes(u, v);

  product->dot += term;
  product->bound += Magnitude(term);
  product->square += PairSquare(v);
}

PetscErrorCode PassProduct(Holds holds, Vec U, Vec V, Product *result)
{
  const PetscScalar *u, *v;
  PetscInt           n;
  Product            product = {{0, 0}, 0, 0};

  PetscFunctionBegin;
  PetscCall(CountEntries(holds, U, &n));
  PetscCall(VecGetArrayRead(U, &u));
  PetscCall(VecGetArrayRead(V, &v));
  for (PetscInt i = 0; i < n; i++) Accumulate(&product, Load(holds, u, i), Load(holds, v, i));
  PetscCall(VecRestoreArrayRead(V, &v));
  PetscCall(VecRestoreArrayRead(U, &u));
  *result = product;
  PetscCall(AllReduce(PetscObjectComm((PetscObject)U), result, 4, MPI_DOUBLE, MPI_SUM));
  PetscCall(PetscLogFlops(14.0 * (double)n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FusedMatrixUpdate(FusedMatrix *fused, Mat A)
{
  PetscObjectId    id    = 0;
  PetscObjectState state = 0;
  PetscBool        plain = PETSC_FALSE, own = PETSC_FALSE;
  AIJRows          rows;

  PetscFunctionBegin;
  if (A && !REAL_SCALARS) PetscCall(PetscObjectTypeCompareAny((PetscObject)A, &plain, MATSEQAIJ, MATMPIAIJ, ""));
  if (plain) PetscCall(AIJHasOwnProduct(A, &own));
  if (own) plain = PETSC_FALSE;
  if (plain) PetscCall(PetscObjectGetId((PetscObject)A, &id));
  if (plain) PetscCall(PetscObjectStateGet((PetscObject)A, &state));
  fused->A = A;
  if (plain && fused->halo && id == fused->id && state == fused->state) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSFDestroy(&fused->halo));
  PetscCall(PetscFree(fused->ghost));
  if (!plain) PetscFunctionReturn(PETSC_SUCCESS);
  fused->id    = id;
  fused->state = state;
  PetscCall(AIJRowsGet(A, &rows));
  PetscCall(HaloCreate(A->cmap, rows.nghost, rows.ghosts, &fused->halo));
  PetscCall(PetscMalloc1(rows.nghost, &fused->ghost));
  PetscCall(AIJRowsRestore(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline void Measure(Direction *sums, Pair p, Pair q, Pair r)
{
  Accumulate(&sums->pq, p, q);
  sums->rq += PairTimes(r * (Pair){1, -1}, q);
  sums->rr += PairSquare(r);
}

/* The rows with no ghosts go while the ghosts travel. */
static PetscErrorCode MultiplyAndMeasure(const FusedMatrix *fused, const Pair p[], Pair q[], const Pair r[], Direction *result)
{
  Direction sums = *result;
  AIJRows   A;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(MAT_Mult, fused->A, 0, 0, 0));
  PetscCall(AIJRowsGet(fused->A, &A));
  const AIJBlock own = A.own, ghost = A.ghost;
  const PetscInt m = A.m, *border = A.nghost ? ghost.i : NULL;

  PetscCall(PetscSFBcastBegin(fused->halo, MPIU_COMPLEX, p, fused->ghost, MPI_REPLACE));
  for (PetscInt i = 0; i < m; i++) {
    const Pair qi = AIJRowTimes(&own, i, p);

    PrefetchStream(q + i, 1, 1), PrefetchStream(r + i, 1, 1);
    q[i] = qi;
    if (!border || border[i] == border[i + 1]) Measure(&sums, p[i], qi, r[i]);
  }
  PetscCall(PetscSFBcastEnd(fused->halo, MPIU_COMPLEX, p, fused->ghost, MPI_REPLACE));
  for (PetscInt i = 0; border && i < m; i++) {
    if (border[i] == border[i + 1]) continue;
    q[i] += AIJRowTimes(&ghost, i, fused->ghost);
    Measure(&sums, p[i], q[i], r[i]);
  }
  *result = sums;
  PetscCall(PetscLogFlops(8.0 * (double)(own.i[m] + AIJStart(&ghost, m))));
  PetscCall(AIJRowsRestore(&A));
  PetscCall(PetscLogEventEnd(MAT_Mult, fused->A, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PassDirection(Holds holds, const FusedMatrix *fused, Vec P, Vec Q, Vec R, Direction *result)
{
  const PetscScalar *p, *r;
  PetscScalar       *q;
  PetscInt           n;
  Direction          sums = {{{0, 0}, 0, 0}, {0, 0}, 0};

  PetscFunctionBegin;
  PetscCall(CountEntries(holds, P, &n));
  PetscCall(VecGetArrayRead(P, &p));
  PetscCall(VecGetArray(Q, &q));
  PetscCall(VecGetArrayRead(R, &r));
  for (PetscInt i = 0; !fused->halo && i < n; i++) Measure(&sums, Load(holds, p, i), Load(holds, q, i), Load(holds, r, i));
  *result = sums;
  if (fused->halo) PetscCall(MultiplyAndMeasure(fused, (const Pair *)p, (Pair *)q, (const Pair *)r, result));
  PetscCall(VecRestoreArrayRead(R, &r));
  PetscCall(VecRestoreArray(Q, &q));
  PetscCall(VecRestoreArrayRead(P, &p));
  PetscCall(AllReduce(PetscObjectComm((PetscObject)P), result, 7, MPI_DOUBLE, MPI_SUM));
  PetscCall(PetscLogFlops(26.0 * (double)n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PassAdvance(Holds holds, PetscComplex alpha, Vec P, Vec Q, Vec X, Vec R)
{
  const Pair         a = PairOf(alpha);
  const PetscScalar *p, *q;
  PetscScalar       *x = NULL, *r;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(CountEntries(holds, P, &n));
  PetscCall(VecGetArrayRead(P, &p));
  PetscCall(VecGetArrayRead(Q, &q));
  if (X) PetscCall(VecGetArray(X, &x));
  PetscCall(VecGetArray(R, &r));
  for (PetscInt i = 0; i < n; i++) {
    if (X) Store(holds, x, i, Load(holds, x, i) + PairTimes(a, Load(holds, p, i)));
    Store(holds, r, i, Load(holds, r, i) - PairTimes(a, Load(holds, q, i)));
  }
  PetscCall(VecRestoreArray(R, &r));
  if (X) PetscCall(VecRestoreArray(X, &x));
  PetscCall(VecRestoreArrayRead(Q, &q));
  PetscCall(VecRestoreArrayRead(P, &p));
  PetscCall(PetscLogFlops(16.0 * (double)n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PassTurn(Holds holds, PetscComplex beta, Vec Z, Vec P)
{
  const Pair         b = PairOf(beta);
  const PetscScalar *z;
  PetscScalar       *p;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(CountEntries(holds, P, &n));
  PetscCall(VecGetArrayRead(Z, &z));
  PetscCall(VecGetArray(P, &p));
  for (PetscInt i = 0; i < n; i++) Store(holds, p, i, Load(holds, z, i) + PairTimes(b, Load(holds, p, i)));
  PetscCall(VecRestoreArray(P, &p));
  PetscCall(VecRestoreArrayRead(Z, &z));
  PetscCall(PetscLogFlops(8.0 * (double)n));
  PetscFunctionReturn(PETSC_SUCCESS);
}
