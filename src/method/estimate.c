/* Write exp(-i centre) A = S + iN. The eigenvalues of the pencil (N, S) are the tangents of the angles from the centre. */
#include "method/method.h"
#include "sys/dense.h"
#include "sys/package.h"
#include "sys/pairvec.h"

enum { STEPS = 10 };

typedef struct {
  const Operator *op;
  double          centre;
} Pencil;

/* u = (S + iN) v, so for a real v the two parts of u are both products. */
static PetscErrorCode Multiply(Pencil pencil, Vec v, Vec u)
{
  const Operator *op = pencil.op;

  PetscFunctionBegin;
  PetscCall(MatMult(op->symmetric, v, u));
  PetscCall(PairVecScale(u, Phase(-pencil.centre) / op->scale));
  PetscCall(ConstraintsZero(&op->constraints, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(const Operator *op, Inner *inner, Vec r, Vec z)
{
  PetscFunctionBegin;
  PetscCall(InnerSolve(inner, PETSC_FALSE, r, z));
  PetscCall(PairVecRealPart(z));
  PetscCall(ConstraintsZero(&op->constraints, z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Real, and weighted so that no choice of units hides a part of the spectrum. */
static PetscErrorCode Random(const Operator *op, Vec V)
{
  PetscScalar *v;
  AIJRows      A;

  PetscFunctionBegin;
  PetscCall(AIJRowsGet(op->A, &A));
  PetscCall(VecGetArrayWrite(V, &v));
  for (PetscInt i = 0; i < A.m; i++) {
    double diagonal = 0;

    for (PetscInt k = A.own.i[i]; k < A.own.i[i + 1]; k++) {
      if (A.own.j[k] == i) diagonal = cabs(PairScalar(A.own.a[k]));
    }
    ((Pair *)v)[i] = (Pair){PairRandom(A.first + i)[0] * sqrt(diagonal / op->scale), 0};
  }
  PetscCall(VecRestoreArrayWrite(V, &v));
  PetscCall(AIJRowsRestore(&A));
  PetscCall(ConstraintsZero(&op->constraints, V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The angles of the extreme Ritz values in the first n vectors. */
static PetscErrorCode Extremes(int n, double projected[STEPS][STEPS], double ends[2], PetscBool *found)
{
  PetscScalar matrix[STEPS * STEPS];
  PetscReal   values[STEPS];

  PetscFunctionBegin;
  for (int k = 0; k < n * n; k++) matrix[k] = projected[PetscMax(k / n, k % n)][PetscMin(k / n, k % n)];
  PetscCall(DenseEigenpairs(n, matrix, values, found));
  if (*found) ends[0] = atan(values[0]), ends[1] = atan(values[n - 1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes V[n] S-orthonormal to the vectors before it, and leaves its product in u. *left tells whether there was anything to
   normalize (1), nothing but rounding (0), or S is not definite (-1). */
static PetscErrorCode Orthonormalize(Pencil pencil, int n, Vec V[], Vec u, int *left)
{
  double first = 0, previous = 0;

  PetscFunctionBegin;
  *left = 0;
  for (int pass = 0; pass < 3; pass++) {
    PetscScalar h[STEPS + 1];

    PetscCall(Multiply(pencil, V[n], u));
    PetscCall(VecMDot(u, n + 1, V, h));
    const double square = PetscRealPart(h[n]);

    if (!pass) first = fabs(square);
    if (!(square > 1e-12 * first)) {
      *left = square >= -1e-12 * first ? 0 : -1;
      break;
    }
    if (!n || (pass && square > 0.5 * previous)) { /* little cancelled, so the last pass was accurate */
      *left = 1;
      PetscCall(VecScale(V[n], 1 / sqrt(square)));
      PetscCall(VecScale(u, 1 / sqrt(square)));
      break;
    }
    previous = square;
    for (int j = 0; j < n; j++) h[j] = -PetscRealPart(h[j]);
    PetscCall(VecMAXPY(V[n], n, h, V));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lanczos, with the inner solver applied to the residual and the projection made from S and N themselves. An inexact solver then
   only slows it: the estimate never leaves the true interval. */
static PetscErrorCode Lanczos(Pencil pencil, Inner *inner, Vec V[], Vec r, Vec u, double projected[STEPS][STEPS], int *steps)
{
  PetscFunctionBegin;
  PetscCall(Random(pencil.op, r));
  for (*steps = 0; *steps < STEPS;) {
    const int    n = *steps;
    PetscComplex dots[STEPS];
    PetscScalar  h[STEPS];
    int          left = -1;

    PetscCall(Solve(pencil.op, inner, r, V[n]));

    if (!inner->failure[0]) PetscCall(Orthonormalize(pencil, n, V, u, &left));
    if (left < 0) *steps = 0;
    if (left <= 0) break;
    PetscCall(PairVecMDot(u, n + 1, V, dots));
    for (int j = 0; j <= n; j++) h[j] = projected[n][j] = cimag(dots[j]);
    if (++*steps == STEPS) break;
    /* r = N v - S V h */
    PetscCall(VecZeroEntries(V[n + 1]));
    PetscCall(VecMAXPY(V[n + 1], n + 1, h, V));
    PetscCall(Multiply(pencil, V[n + 1], r));
    PetscCall(VecScale(r, -1));
    PetscCall(PairVecAXPY(r, -PETSC_i, u));
    PetscCall(PairVecRealPart(r));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EstimateAngles(const Operator *op, double centre, Inner *inner, Estimate *estimate)
{
  double projected[STEPS][STEPS], ends[2] = {0, 0}, earlier[2] = {0, 0};
  Vec    r, *V;
  int    steps = 0;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(TTSCSP_Estimate, 0, 0, 0, 0));
  PetscCall(MatCreateVecs(op->A, &r, NULL));
  PetscCall(VecDuplicateVecs(r, STEPS + 1, &V));
  PetscCall(Lanczos((Pencil){op, centre}, inner, V, r, V[STEPS], projected, &steps));
  PetscCall(VecDestroyVecs(STEPS + 1, &V));
  PetscCall(VecDestroy(&r));
  estimate->found = PETSC_FALSE;
  if (steps) PetscCall(Extremes(steps == STEPS ? steps - 3 : steps, projected, earlier, &estimate->found));
  if (steps) PetscCall(Extremes(steps, projected, ends, &estimate->found));
  estimate->lo = centre + ends[0];
  estimate->hi = centre + ends[1];
  /* An end that was still moving may move as much again. */
  for (int k = 0; k < 2; k++) estimate->margin[k] = fabs(ends[k] - earlier[k]);
  PetscCall(PetscLogEventEnd(TTSCSP_Estimate, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Power iteration on S and on its inverse; W's Rayleigh quotients at the results stand for its extreme eigenvalues. */
PetscErrorCode EstimateSize(const Operator *op, double centre, Frame frame, Inner *inner, Estimate *estimate)
{
  const Pencil pencil = {op, centre};
  Vec          v, u;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(TTSCSP_Estimate, 0, 0, 0, 0));
  PetscCall(MatCreateVecs(op->A, &v, &u));
  estimate->size = op->scale;
  for (int inverse = 0; inverse < 2; inverse++) {
    PetscComplex quotient;

    PetscCall(Random(op, v));
    for (int step = 0; step < STEPS && !inner->failure[0]; step++) {
      PetscCall(inverse ? Solve(op, inner, v, u) : Multiply(pencil, v, u));
      PetscCall(VecCopy(u, v));
      PetscCall(PairVecRealPart(v));
      if (!inner->failure[0]) PetscCall(VecNormalize(v, NULL));
    }
    PetscCall(Multiply(pencil, v, u));
    PetscCall(PairVecDot(u, v, &quotient));
    /* Where W is singular, a part of T stands in. */
    const double w = PetscMax(creal(quotient * Phase(centre - frame.angle)), 0.1 * cabs(quotient));

    if (w > 0) estimate->size *= sqrt(w);
  }
  PetscCall(VecDestroy(&v));
  PetscCall(VecDestroy(&u));
  PetscCall(PetscLogEventEnd(TTSCSP_Estimate, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}
