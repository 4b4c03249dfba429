#include "factor/scaling.h"
#include "sys/aij.h"
#include "sys/collective.h"

/* Each sweep halves the exponents that are left, and those of a double have 11 bits. */
enum { MAX_SWEEPS = 16 };
/* An entry this much larger than its two diagonal entries shows that they are not the scale of their rows. */
static const double diagonal_trust = 1e6;

/* Within a factor of 1.5 of the modulus, which is enough to choose a power of two. */
static inline double SizeOf(Pair z)
{
  return PetscMax(fabs(z[0]), fabs(z[1]));
}

/* The power of two that is nearest to 1/sqrt(size). */
static double InverseRoot(double size)
{
  return size > 0 ? ldexp(1, -ilogb(size) / 2) : 1;
}

static PetscErrorCode ShareRight(ScaledMat *S)
{
  PetscFunctionBegin;
  PetscCall(PetscSFBcastBegin(S->halo, MPI_DOUBLE, S->right, S->right + S->A->n, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(S->halo, MPI_DOUBLE, S->right, S->right + S->A->n, MPI_REPLACE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static double RowMaximum(const ScaledMat *S, int32_t i)
{
  const RealMat *A       = S->A;
  double         largest = 0;

  for (int32_t k = A->own.i[i]; k < A->own.i[i + 1]; k++) largest = PetscMax(largest, SizeOf(ScaledOwn(S, i, k)));
  for (int32_t k = A->ghost.i[i]; k < A->ghost.i[i + 1]; k++) largest = PetscMax(largest, SizeOf(ScaledGhost(S, i, k)));
  return largest;
}

static PetscErrorCode ColumnMaxima(const ScaledMat *S, double largest[])
{
  const RealMat *A     = S->A;
  double        *ghost = largest + A->n;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(largest, (size_t)A->n + A->nghost));
  for (int32_t i = 0; i < A->m; i++) {
    for (int32_t k = A->own.i[i]; k < A->own.i[i + 1]; k++) largest[A->own.j[k]] = fmax(largest[A->own.j[k]], SizeOf(ScaledOwn(S, i, k)));
    for (int32_t k = A->ghost.i[i]; k < A->ghost.i[i + 1]; k++)
      ghost[A->ghost.j[k]] = fmax(ghost[A->ghost.j[k]], SizeOf(ScaledGhost(S, i, k)));
  }
  PetscCall(PetscSFReduceBegin(S->halo, MPI_DOUBLE, ghost, largest, MPI_MAX));
  PetscCall(PetscSFReduceEnd(S->halo, MPI_DOUBLE, ghost, largest, MPI_MAX));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Brings the diagonal to about 1, with the given share of each exponent on the left. Rows without a diagonal entry, such as
   constraints, follow their neighbours. Finds the largest scaled entry, and whether there are such rows. */
static PetscErrorCode ScaleByDiagonal(ScaledMat *S, double share, double *largest, PetscBool *gaps)
{
  const RealMat *A        = S->A;
  double         worst[2] = {0, 0};

  PetscFunctionBegin;
  for (int32_t i = 0; i < A->m; i++) {
    const double diagonal = SizeOf(RealEntry(&A->own, A->own.i[i]));
    const int    exponent = diagonal > 0 ? -ilogb(diagonal) : 0;

    S->left[i]  = ldexp(1, (int)(share * exponent));
    S->right[i] = diagonal > 0 ? ldexp(1, (int)((1 - share) * exponent)) : 0;
  }
  PetscCall(ShareRight(S));
  for (int32_t i = 0; i < A->m; i++) {
    if (S->right[i] > 0) worst[0] = fmax(worst[0], RowMaximum(S, i));
    else {
      S->left[i] = PetscSqr(InverseRoot(fmin(RowMaximum(S, i), 1e300)));
      worst[1]   = 1;
    }
  }
  for (int32_t i = 0; i < A->m; i++)
    if (S->right[i] == 0) S->right[i] = share == 1 ? 1 : S->left[i];
  PetscCall(ShareRight(S));
  PetscCall(AllReduce(A->comm, worst, 2, MPI_DOUBLE, MPI_MAX));
  *largest = worst[0];
  *gaps    = worst[1] > 0 ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The diagonal gives the same scaled matrix in any units, which the sweeps alone do not. In an unsymmetric matrix the units may also
   be those of the equations alone, or of the unknowns alone. Sets *done where the sweeps would change nothing. */
static PetscErrorCode Start(ScaledMat *S, PetscBool *done)
{
  static const double shares[] = {0.5, 1, 0};
  double              best = INFINITY, share = shares[0], largest = 0;
  PetscBool           gaps = PETSC_FALSE;

  PetscFunctionBegin;
  for (size_t k = 0; !S->A->symmetric && k < PETSC_STATIC_ARRAY_LENGTH(shares); k++) {
    PetscCall(ScaleByDiagonal(S, shares[k], &largest, &gaps));
    if (largest < best) best = largest, share = shares[k];
  }
  PetscCall(ScaleByDiagonal(S, share, &largest, &gaps));
  *done = largest < 4 && !gaps ? PETSC_TRUE : PETSC_FALSE;
  if (largest > diagonal_trust) {
    for (int32_t i = 0; i < S->A->m; i++) S->left[i] = S->right[i] = 1;
    PetscCall(ShareRight(S));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Ruiz's iteration: divide each row and column by the root of its largest entry. */
static PetscErrorCode Equilibrate(ScaledMat *S)
{
  const RealMat *A       = S->A;
  PetscBool      changed = PETSC_TRUE;
  double        *rows, *columns;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(A->m, &rows, (size_t)A->n + A->nghost + 1, &columns));
  for (int sweep = 0; changed && sweep < MAX_SWEEPS; sweep++) {
    changed = PETSC_FALSE;
    for (int32_t i = 0; i < A->m; i++) rows[i] = RowMaximum(S, i);
    if (!A->symmetric) PetscCall(ColumnMaxima(S, columns));
    for (int32_t i = 0; i < A->m; i++) {
      const double row = InverseRoot(rows[i]), column = A->symmetric ? row : InverseRoot(columns[i]);

      S->left[i] *= row;
      S->right[i] *= column;
      if (row != 1 || column != 1) changed = PETSC_TRUE;
    }
    PetscCall(ShareRight(S));
    PetscCall(AnyRank(A->comm, &changed));
  }
  PetscCall(PetscFree2(rows, columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ScaledMatSetUp(const RealMat *A, ScaledMat *S)
{
  enum { NOT_FINITE, NOT_POSITIVE, NOT_NEGATIVE, FINDINGS };
  int       found[FINDINGS] = {0};
  PetscBool done            = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(ScaledMatReset(S));
  for (int32_t k = 0; k < A->own.i[A->m]; k++) found[NOT_FINITE] |= !isfinite(A->own.a[k]);
  for (int32_t k = 0; k < A->ghost.i[A->m]; k++) found[NOT_FINITE] |= !isfinite(A->ghost.a[k]);
  for (int32_t i = 0; i < A->m; i++) {
    found[NOT_POSITIVE] |= A->own.im || A->own.a[A->own.i[i]] <= 0;
    found[NOT_NEGATIVE] |= A->own.im || A->own.a[A->own.i[i]] >= 0;
  }
  PetscCall(AllReduce(A->comm, found, FINDINGS, MPI_INT, MPI_MAX));
  S->A        = A;
  S->finite   = found[NOT_FINITE] ? PETSC_FALSE : PETSC_TRUE;
  S->positive = found[NOT_POSITIVE] && found[NOT_NEGATIVE] ? PETSC_FALSE : PETSC_TRUE;
  if (!S->finite) PetscFunctionReturn(PETSC_SUCCESS);

  PetscCall(PetscMalloc2(A->m, &S->left, (size_t)A->n + A->nghost + 1, &S->right));
  PetscCall(RealMatCreateHalo(A, &S->halo));
  PetscCall(Start(S, &done));
  if (!done) PetscCall(Equilibrate(S));
  if (!found[NOT_NEGATIVE])
    for (int32_t i = 0; i < A->m; i++) S->left[i] = -S->left[i];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ScaledMatReset(ScaledMat *S)
{
  PetscFunctionBegin;
  PetscCall(PetscFree2(S->left, S->right));
  PetscCall(PetscSFDestroy(&S->halo));
  S->A = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline Pair RowTimes(const RealCSR *csr, int32_t i, const Pair x[])
{
  Pair re = {0, 0}, im = {0, 0};

  if (!csr->im) return RealRowTimes(csr, i, x);
  for (int32_t k = csr->i[i]; k < csr->i[i + 1]; k++) re += csr->a[k] * x[csr->j[k]], im += csr->im[k] * x[csr->j[k]];
  return PairJoin(re, im);
}

static inline void RowScatter(const RealCSR *csr, int32_t i, Pair x, Pair y[])
{
  for (int32_t k = csr->i[i]; k < csr->i[i + 1]; k++) y[csr->j[k]] += PairTimes(RealEntry(csr, k), x);
}

PetscErrorCode ScaledMatMultiply(const ScaledMat *S, PetscBool transpose, const Pair x[], Pair y[])
{
  const RealMat *A = S->A;
  MPI_Datatype   type;
  Pair          *own;

  PetscFunctionBegin;
  PetscCall(DoublesType(2, &type));
  PetscCall(PetscCalloc1((size_t)A->m + A->nghost + 1, &own));
  Pair *ghost = own + A->m;

  if (transpose) {
    for (int32_t i = 0; i < A->m; i++) RowScatter(&A->own, i, S->left[i] * x[i], own), RowScatter(&A->ghost, i, S->left[i] * x[i], ghost);
    PetscCall(PetscSFReduceBegin(S->halo, type, ghost, own, MPI_SUM));
    PetscCall(PetscSFReduceEnd(S->halo, type, ghost, own, MPI_SUM));
    for (int32_t i = 0; i < A->m; i++) y[i] = S->right[i] * own[i];
  } else {
    for (int32_t i = 0; i < A->m; i++) own[i] = S->right[i] * x[i];
    PetscCall(PetscSFBcastBegin(S->halo, type, own, ghost, MPI_REPLACE));
    PetscCall(PetscSFBcastEnd(S->halo, type, own, ghost, MPI_REPLACE));
    for (int32_t i = 0; i < A->m; i++) y[i] = S->left[i] * (RowTimes(&A->own, i, own) + RowTimes(&A->ghost, i, ghost));
  }
  PetscCall(PetscFree(own));
  PetscFunctionReturn(PETSC_SUCCESS);
}
