/* Runs any variant's half-steps. Every solve is homogeneous, so gamma is applied after it, in a pass that is needed anyway. */
#include "method/method.h"
#include "sys/memory.h"
#include "sys/package.h"
#include "sys/pairvec.h"

/* Fused half-steps hand each other their vectors as they are, so they must share one numbering. */
static PetscErrorCode ChooseFusion(Engine *engine)
{
  RealMat *S;

  PetscFunctionBegin;
  engine->fused = PETSC_TRUE;
  for (int k = 0; k < engine->nsteps; k++) {
    PetscCall(RealMatUnwrap(engine->steps[k].inner->shell, &S));
    const Arrangement *arrangement = S->arrangement && S->arrangement->moves ? S->arrangement : NULL;

    if (k == 0) engine->arrangement = arrangement;
    if (!engine->steps[k].inner->stream || engine->steps[k].part != PART_WHOLE || arrangement != engine->arrangement)
      engine->fused = PETSC_FALSE;
  }
  if (!engine->fused) engine->arrangement = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EngineReset(Engine *engine)
{
  PetscFunctionBegin;
  for (int k = 0; k < 3; k++) PetscCall(VecDestroy(&engine->work[k]));
  for (int k = 0; k < 2; k++) PetscCall(VecDestroy(&engine->copies[k]));
  for (int k = 0; k < 2; k++) PetscCall(PanelFree(&engine->panels[k]));
  engine->widths[0] = engine->widths[1] = 0;
  PetscCall(PackedMatDestroy(&engine->packed));
  PetscCall(PetscFree(engine->saved));
  PetscCall(PetscSFDestroy(&engine->halo));
  PetscCall(PetscFree(engine->ghost));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EngineSetUp(Engine *engine)
{
  const Operator *op = engine->op;
  PetscLayout     cols;
  AIJRows         rows;

  PetscFunctionBegin;
  PetscCall(EngineReset(engine));
  PetscCall(PetscObjectStateGet((PetscObject)op->A, &engine->state));
  PetscCall(ChooseFusion(engine));
  if (engine->arrangement) engine->packs = PETSC_TRUE;
  PetscCall(PetscMalloc1(engine->constraints->n, &engine->saved));
  if (!engine->fused || engine->arrangement) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(AIJGetLayouts(op->A, NULL, &cols));
  PetscCall(AIJRowsGet(op->A, &rows));
  PetscCall(HaloCreate(cols, rows.nghost, rows.ghosts, &engine->halo));
  PetscCall(PetscMalloc1(rows.nghost, &engine->ghost));
  PetscCall(AIJRowsRestore(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunGeneral(Engine *engine, int nsteps, double omega, PetscBool transpose, Vec r, Vec x)
{
  const Constraints *constraints = engine->constraints;
  /* gsor and presb have no transpose over the complex numbers; on a symmetric matrix the iteration itself serves. */
  const int reverse = transpose && engine->steps[0].part == PART_WHOLE;

  PetscFunctionBegin;
  if (!engine->work[1]) PetscCall(VecDuplicate(engine->work[0], &engine->work[1]));
  for (int k = 0; k < nsteps; k++) {
    const int    s     = reverse ? nsteps - 1 - k : k;
    const Part   part  = engine->steps[s].part;
    Inner       *inner = engine->steps[s].inner;
    Vec          t = engine->work[0], z = k ? engine->work[1] : x;
    PetscComplex gamma = omega * engine->steps[s].gamma;

    if (k) {
      PetscCall(transpose ? MatMultTranspose(engine->A, x, t) : MatMult(engine->A, x, t));
      PetscCall(VecAYPX(t, -1 / omega, r));
      PetscCall(ConstraintsZero(constraints, t));
    } else if (part != PART_WHOLE) PetscCall(VecCopy(r, t));
    else t = r;
    if (part != PART_WHOLE) {
      PetscCall(PairVecScale(t, engine->rotation * PetscCMPLX(1, part == PART_DIFFERENCE ? engine->sign : 0)));
      PetscCall(part == PART_IMAGINARY ? PairVecImaginaryPart(t) : PairVecRealPart(t));
      gamma *= (part == PART_IMAGINARY ? PETSC_i : 1) / engine->rotation;
    }
    PetscCall(InnerSolve(inner, transpose, t, z));
    if (inner->failure[0]) break;
    PetscCall(k ? PairVecAXPY(x, gamma, z) : PairVecScale(x, gamma));
    PetscCall(ConstraintsZero(constraints, x));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The second cycle makes its own right-hand side and adds in its own result, a few rows at a time. */
typedef struct {
  AIJRows     A;
  const char *fixed;
  const Pair *r, *ghost;
  Pair       *x;
  Pair        gamma, first, second; /* the first half-step's gamma, and each result's weight in x */
} Fusion;

static void MakeResidual(void *context, int32_t lo, int32_t hi, Pair t[])
{
  const Fusion  *f     = (const Fusion *)context;
  const AIJBlock own   = f->A.own;
  const Pair     gamma = f->gamma, *r = f->r, *x = f->x;

  for (int32_t i = lo; i < hi; i++) t[i] = r[i] - PairTimes(gamma, AIJRowTimes(&own, i, x));
  if (AIJStart(&f->A.ghost, lo) < AIJStart(&f->A.ghost, hi)) {
    for (int32_t i = lo; i < hi; i++) t[i] -= PairTimes(gamma, AIJRowTimes(&f->A.ghost, i, f->ghost));
  }
  for (int32_t i = lo; f->fixed && i < hi; i++) {
    if (f->fixed[i]) t[i] = (Pair){0, 0};
  }
}

static void AddResult(void *context, int32_t lo, int32_t hi, Pair z[])
{
  const Fusion *f     = (const Fusion *)context;
  const Pair    first = f->first, second = f->second;
  Pair         *x = f->x;

  for (int32_t i = lo; i < hi; i++) x[i] = PairTimes(first, x[i]) + PairTimes(second, z[i]);
}

static void ScaleResult(void *context, int32_t lo, int32_t hi, Pair x[])
{
  const Pair first = ((const Fusion *)context)->first;

  for (int32_t i = lo; i < hi; i++) x[i] = PairTimes(first, x[i]);
}

static PetscErrorCode RunFused(Engine *engine, int nsteps, double omega, Vec R, Vec X)
{
  const Constraints *constraints = engine->constraints;
  const PetscScalar *r;
  PetscScalar       *x, *t;
  Fusion             f = {.fixed = constraints->total ? constraints->flags : NULL, .ghost = engine->ghost};

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(R, &r));
  PetscCall(VecGetArrayWrite(X, &x));
  f.r     = (const Pair *)r;
  f.x     = (Pair *)x;
  f.gamma = PairOf(engine->steps[0].gamma);
  f.first = omega * f.gamma;
  PetscCall(InnerStream(engine->steps[0].inner, &(RealStream){NULL, nsteps == 1 ? ScaleResult : NULL, &f, f.r, f.x, 1}));
  if (nsteps == 2) {
    f.second = omega * PairOf(engine->steps[1].gamma);
    PetscCall(HaloFetch(engine->halo, MPIU_COMPLEX, x, engine->ghost));
    PetscCall(AIJRowsGet(engine->A, &f.A));
    PetscCall(VecGetArrayWrite(engine->work[0], &t));
    PetscCall(InnerStream(engine->steps[1].inner, &(RealStream){MakeResidual, AddResult, &f, NULL, (Pair *)t, 1}));
    PetscCall(PetscLogFlops(8.0 * (double)f.A.own.i[f.A.m] + 22.0 * (double)f.A.m));
    PetscCall(VecRestoreArrayWrite(engine->work[0], &t));
    PetscCall(AIJRowsRestore(&f.A));
  }
  PetscCall(VecRestoreArrayWrite(X, &x));
  PetscCall(VecRestoreArrayRead(R, &r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunSteps(Engine *engine, PetscBool transpose, Vec r, Vec x)
{
  PetscObjectState state;
  int              nsteps = engine->nsteps;
  double           omega  = engine->omega;

  PetscFunctionBegin;
  /* We hold no copy of A. If it has changed under a reused preconditioner, a residual from it could cancel the first half-step. */
  PetscCall(PetscObjectStateGet((PetscObject)engine->op->A, &state));
  if (state != engine->state && engine->firstSuffices && nsteps > 1) nsteps = 1, omega = omega / (2 - omega);
  const int fused = engine->fused && (nsteps == 1 || (!transpose && state == engine->state && engine->A == engine->op->A));

  if (fused && engine->packs && (nsteps == 1 ? engine->arrangement != NULL : engine->op->symmetry == OPERATOR_SYMMETRIC))
    PetscCall(EngineRunArranged(engine, nsteps, omega, r, x));
  else if (fused && !engine->arrangement) PetscCall(RunFused(engine, nsteps, omega, r, x));
  else PetscCall(RunGeneral(engine, nsteps, omega, transpose, r, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* x = D^-1 (saved - u) on the constrained rows; u may be NULL. */
static PetscErrorCode SolveConstrained(const Engine *engine, Vec U, Vec X)
{
  const Constraints *c = engine->constraints;
  const PetscScalar *u = NULL;
  PetscScalar       *x;

  PetscFunctionBegin;
  if (U) PetscCall(VecGetArrayRead(U, &u));
  PetscCall(VecGetArray(X, &x));
  for (PetscInt k = 0; k < c->n; k++)
    ((PetscComplex *)x)[c->rows[k]] = c->inverse[k] * (engine->saved[k] - (u ? ((const PetscComplex *)u)[c->rows[k]] : 0));
  PetscCall(VecRestoreArray(X, &x));
  if (U) PetscCall(VecRestoreArrayRead(U, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Save(Engine *engine, Vec R)
{
  const Constraints *c = engine->constraints;
  const PetscScalar *r;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(R, &r));
  for (PetscInt k = 0; k < c->n; k++) engine->saved[k] = ((const PetscComplex *)r)[c->rows[k]];
  PetscCall(VecRestoreArrayRead(R, &r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Symmetric block Gauss-Seidel: the constrained rows, the rest, and the constrained rows again. */
static PetscErrorCode RunConstrained(Engine *engine, PetscBool transpose, Vec r, Vec x)
{
  const Mat C = engine->constraints->coupling;
  const Vec t = engine->work[2];

  PetscFunctionBegin;
  if (C) {
    PetscCall(Save(engine, r));
    PetscCall(VecZeroEntries(x));
    PetscCall(SolveConstrained(engine, NULL, x));
    PetscCall(transpose ? MatMultTranspose(C, x, t) : MatMult(C, x, t));
    PetscCall(VecAYPX(t, -1, r));
  } else PetscCall(VecCopy(r, t));
  PetscCall(Save(engine, t));
  PetscCall(ConstraintsZero(engine->constraints, t));
  PetscCall(RunSteps(engine, transpose, t, x));
  if (C) PetscCall(transpose ? MatMultTranspose(C, x, t) : MatMult(C, x, t));
  PetscCall(SolveConstrained(engine, C ? t : NULL, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Unlike VecCopy(), this takes vectors of two types. */
static PetscErrorCode CopyEntries(Vec From, Vec To)
{
  const PetscScalar *from;
  PetscScalar       *to;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(From, &n));
  PetscCall(VecGetArrayRead(From, &from));
  PetscCall(VecGetArrayWrite(To, &to));
  PetscCall(PetscArraycpy(to, from, n));
  PetscCall(VecRestoreArrayWrite(To, &to));
  PetscCall(VecRestoreArrayRead(From, &from));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The vector itself, or one to stand in for it: the operations of a VECNEST take every other operand for a nest too. */
static PetscErrorCode StandIn(Engine *engine, int k, Vec given, Vec *v)
{
  PetscBool same;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)given, ((PetscObject)engine->work[0])->type_name, &same));
  if (!same && !engine->copies[k]) PetscCall(VecDuplicate(engine->work[0], &engine->copies[k]));
  *v = same ? given : engine->copies[k];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EngineApply(Engine *engine, PetscBool transpose, Vec R, Vec X)
{
  Vec r = R, x = X;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(TTSCSP_HalfSteps, 0, 0, 0, 0));
  if (!engine->work[0]) PetscCall(MatCreateVecs(engine->op->A, &engine->work[0], NULL));
  if (!engine->work[2] && engine->constraints->total) PetscCall(VecDuplicate(engine->work[0], &engine->work[2]));
  PetscCall(StandIn(engine, 0, R, &r));
  PetscCall(StandIn(engine, 1, X, &x));
  if (r != R) PetscCall(CopyEntries(R, r));
  PetscCall(engine->constraints->total ? RunConstrained(engine, transpose, r, x) : RunSteps(engine, transpose, r, x));
  if (x != X) PetscCall(CopyEntries(x, X));
  PetscCall(PetscLogEventEnd(TTSCSP_HalfSteps, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}
