/* Runs any variant's half-steps, on a vector or a panel in the inner solvers' own numbering.
   Every solve is homogeneous, so gamma is applied after it, in a pass that is needed anyway. */
#include "method/method.h"
#include "sys/memory.h"
#include "sys/package.h"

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
  for (int k = 0; k < 2; k++) PetscCall(VecDestroy(&engine->work[k]));
  for (int k = 0; k < ENGINE_PANELS; k++) {
    PetscCall(PanelFree(&engine->panels[k]));
    engine->widths[k] = 0;
  }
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
  PetscInt        m;

  PetscFunctionBegin;
  PetscCall(EngineReset(engine));
  PetscCall(PetscObjectStateGet((PetscObject)op->A, &engine->state));
  PetscCall(OperatorGetLocalSize(op, &m));
  engine->m = (int32_t)m;
  PetscCall(ChooseFusion(engine));
  if (engine->arrangement) engine->packs = PETSC_TRUE;
  PetscCall(PetscMalloc1((size_t)engine->constraints->n * PANEL_COLUMNS, &engine->saved));
  if (!engine->fused || engine->arrangement) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(AIJGetLayouts(op->A, NULL, &cols));
  PetscCall(AIJRowsGet(op->A, &rows));
  PetscCall(HaloCreate(cols, rows.nghost, rows.ghosts, &engine->halo));
  PetscCall(PetscMalloc1(rows.nghost, &engine->ghost));
  PetscCall(AIJRowsRestore(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EngineGetPacked(Engine *engine, const PackedMat **packed)
{
  const int bs = engine->op->arrangement ? engine->op->arrangement->bs : 1;

  PetscFunctionBegin;
  if (!engine->packed) {
    /* The copy takes the place of S, which is as large. */
    PetscCall(InnerShedMatrix(engine->steps[0].inner));
    PetscCall(PetscLogEventBegin(TTSCSP_Form, engine->op->A, 0, 0, 0));
    PetscCall(PackedMatCreate(engine->op->A, engine->arrangement, bs, &engine->packed));
    PetscCall(PetscLogEventEnd(TTSCSP_Form, engine->op->A, 0, 0, 0));
  }
  *packed = engine->packed;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A panel of the engine's own, as wide as any that was asked for so far. */
static PetscErrorCode GetPanel(Engine *engine, int k, int width, Pair **panel)
{
  PetscFunctionBegin;
  if (engine->widths[k] < width) {
    PetscCall(PanelFree(&engine->panels[k]));
    PetscCall(PanelAllocate((size_t)engine->m * width, &engine->panels[k]));
    engine->widths[k] = width;
  }
  *panel = engine->panels[k];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where the k-th constrained row starts in a panel. */
static size_t ConstrainedRow(const Engine *engine, PetscInt k, int width)
{
  const PetscInt row = engine->constraints->rows[k];

  return (size_t)(engine->arrangement ? engine->arrangement->place[row] : row) * width;
}

static void ZeroConstrained(const Engine *engine, int width, Pair panel[])
{
  for (PetscInt k = 0; k < engine->constraints->n; k++) memset(panel + ConstrainedRow(engine, k, width), 0, width * sizeof(Pair));
}

/* y = M x, or where M is NULL the inner solve: for what works only on Vecs, in the user's numbering. y may be x. */
static PetscErrorCode ThroughVecs(Engine *engine, Mat M, Inner *inner, PetscBool transpose, int width, const Pair x[], Pair y[])
{
  Vec *const         work = engine->work;
  const PetscScalar *result;
  PetscScalar       *given;

  PetscFunctionBegin;
  if (!work[0]) PetscCall(MatCreateVecs(engine->op->A, &work[0], &work[1]));
  for (int c = 0; c < width; c++) {
    PetscCall(VecGetArrayWrite(work[0], &given));
    RestoreColumn(engine->arrangement, engine->m, width, x + c, (Pair *)given);
    PetscCall(VecRestoreArrayWrite(work[0], &given));
    if (M) PetscCall(transpose ? MatMultTranspose(M, work[0], work[1]) : MatMult(M, work[0], work[1]));
    else PetscCall(InnerSolve(inner, transpose, work[0], work[1]));
    PetscCall(VecGetArrayRead(work[1], &result));
    ArrangeColumn(engine->arrangement, engine->m, (const Pair *)result, width, y + c);
    PetscCall(VecRestoreArrayRead(work[1], &result));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A half-step makes its right-hand side and adds in its result a few rows at a time, as its solver comes to them. x holds the first
   solve's bare result until then. */
typedef struct {
  size_t      width;
  const Pair *r;
  Pair       *x;
  int         second;
  Part        part;
  Pair        turn;      /* takes the residual to where that part is its real one */
  Pair        gammas[2]; /* of the steps so far */
  double      omega;
  /* Where the residual comes straight from the rows of A; otherwise A is NULL, and the right-hand side's room holds A x. */
  const AIJRows *A;
  const char    *fixed;
  const Pair    *ghost;
} Step;

static void ResidualFromRows(Step s, int32_t lo, int32_t hi, Pair t[])
{
  const AIJBlock own = s.A->own, ghost = s.A->ghost;

  for (int32_t i = lo; i < hi; i++) {
    PrefetchStream(s.r + i, 1, 1), PrefetchStream(t + i, 1, 1);
    t[i] = s.r[i] - PairTimes(s.gammas[0], AIJRowTimes(&own, i, s.x));
  }
  if (AIJStart(&ghost, lo) < AIJStart(&ghost, hi)) {
    for (int32_t i = lo; i < hi; i++) t[i] -= PairTimes(s.gammas[0], AIJRowTimes(&ghost, i, s.ghost));
  }
  for (int32_t i = lo; s.fixed && i < hi; i++) {
    if (s.fixed[i]) t[i] = (Pair){0, 0};
  }
}

static void Produce(void *context, int32_t lo, int32_t hi, Pair t[])
{
  const Step   s     = *(const Step *)context;
  const size_t first = lo * s.width, end = hi * s.width;
  const Pair  *whole = s.second ? t : s.r;

  if (s.A) ResidualFromRows(s, lo, hi, t);
  for (size_t k = first; s.second && !s.A && k < end; k++) t[k] = s.r[k] - PairTimes(s.gammas[0], t[k]);
  for (size_t k = first; s.part != PART_WHOLE && k < end; k++) t[k] = (Pair){PairTimes(s.turn, whole[k])[0], 0};
}

static void Consume(void *context, int32_t lo, int32_t hi, Pair z[])
{
  const Step s     = *(const Step *)context;
  const Pair first = s.omega * s.gammas[0], second = s.omega * s.gammas[1];

  for (size_t k = lo * s.width; !s.second && k < hi * s.width; k++) z[k] = PairTimes(first, z[k]);
  for (size_t k = lo * s.width; s.second && k < hi * s.width; k++) s.x[k] = PairTimes(first, s.x[k]) + PairTimes(second, z[k]);
}

/* Solves the given half-step in the room t. The last one completes x. */
static PetscErrorCode Solve(Engine *engine, int index, PetscBool transpose, int last, Step *s, Pair t[])
{
  Inner *const       inner  = engine->steps[index].inner;
  const Part         part   = engine->steps[index].part;
  const PetscComplex axis   = part == PART_IMAGINARY ? PETSC_i : 1;
  const RealStream   stream = {s->second || part != PART_WHOLE ? Produce : NULL, last ? Consume : NULL, s, s->r, t, (int)s->width};

  PetscFunctionBegin;
  s->part              = part;
  s->turn              = PairOf(engine->rotation * PetscCMPLX(1, part == PART_DIFFERENCE ? engine->sign : 0) * conj(axis));
  s->gammas[s->second] = PairOf(engine->steps[index].gamma * (part == PART_WHOLE ? 1 : axis / engine->rotation));
  if (engine->fused) PetscCall(InnerStream(inner, &stream));
  else {
    if (stream.produce) Produce(s, 0, engine->m, t);
    PetscCall(ThroughVecs(engine, NULL, inner, transpose, stream.width, stream.produce ? t : s->r, t));
    if (last) Consume(s, 0, engine->m, t);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* r is zero on the constrained rows. */
static PetscErrorCode RunSteps(Engine *engine, PetscBool transpose, int width, const Pair r[], Pair x[])
{
  Step             s      = {.width = (size_t)width, .r = r, .x = x, .omega = engine->omega};
  int              nsteps = engine->nsteps;
  const PackedMat *packed = NULL;
  PetscObjectState state;
  AIJRows          rows;
  Pair            *t = NULL;

  PetscFunctionBegin;
  /* We hold no copy of A. If it has changed under a reused preconditioner, a residual from it could cancel the first half-step. */
  PetscCall(PetscObjectStateGet((PetscObject)engine->op->A, &state));
  if (state != engine->state && engine->firstSuffices && nsteps > 1) nsteps = 1, s.omega /= 2 - s.omega;
  /* gsor and presb have no transpose over the complex numbers; on a symmetric matrix the iteration itself serves. */
  const int first = transpose && engine->steps[0].part == PART_WHOLE ? nsteps - 1 : 0;
  const int known = engine->fused && !transpose && state == engine->state && engine->A == engine->op->A;

  PetscCall(Solve(engine, first, transpose, nsteps == 1, &s, x));
  if (nsteps == 1 || (!engine->fused && engine->steps[first].inner->failure[0])) PetscFunctionReturn(PETSC_SUCCESS);
  s.second = 1;
  ZeroConstrained(engine, width, x);
  if (known && (engine->packs || width > 1) && engine->op->symmetry == OPERATOR_SYMMETRIC) PetscCall(EngineGetPacked(engine, &packed));
  PetscCall(GetPanel(engine, PANEL_STEP, width, &t));
  if (known && !packed && !engine->arrangement && width == 1) {
    PetscCall(HaloFetch(engine->halo, MPIU_COMPLEX, x, engine->ghost));
    PetscCall(AIJRowsGet(engine->A, &rows));
    PetscCall(PetscLogFlops(8.0 * (double)rows.own.i[rows.m] + 22.0 * (double)rows.m));
    s.A     = &rows;
    s.fixed = engine->constraints->total ? engine->constraints->flags : NULL;
    s.ghost = engine->ghost;
  } else {
    PetscCall(packed ? PackedMatMultiply(packed, width, x, t) : ThroughVecs(engine, engine->A, NULL, transpose, width, x, t));
    ZeroConstrained(engine, width, t);
  }
  PetscCall(Solve(engine, 1 - first, transpose, 1, &s, t));
  if (s.A) PetscCall(AIJRowsRestore(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* x = D^-1 (saved - u) on the constrained rows; u may be NULL. */
static void SolveConstrained(const Engine *engine, int width, const Pair u[], Pair x[])
{
  for (PetscInt k = 0; k < engine->constraints->n; k++) {
    const size_t row = ConstrainedRow(engine, k, width);

    for (int v = 0; v < width; v++)
      x[row + v] = PairTimes(PairOf(engine->constraints->inverse[k]), engine->saved[k * width + v] - (u ? u[row + v] : (Pair){0, 0}));
  }
}

static void SaveConstrained(Engine *engine, int width, const Pair r[])
{
  for (PetscInt k = 0; k < engine->constraints->n; k++)
    memcpy(engine->saved + k * width, r + ConstrainedRow(engine, k, width), width * sizeof(Pair));
}

/* Symmetric block Gauss-Seidel: the constrained rows, the rest, and the constrained rows again. */
static PetscErrorCode Run(Engine *engine, PetscBool transpose, int width, Pair r[], Pair x[])
{
  const Mat    C = engine->constraints->coupling;
  const size_t n = (size_t)engine->m * width;
  Pair        *t = r;

  PetscFunctionBegin;
  SaveConstrained(engine, width, r);
  if (C) {
    PetscCall(GetPanel(engine, PANEL_COUPLED, width, &t));
    PetscCall(PetscArrayzero(x, n));
    SolveConstrained(engine, width, NULL, x);
    PetscCall(ThroughVecs(engine, C, NULL, transpose, width, x, t));
    for (size_t k = 0; k < n; k++) t[k] = r[k] - t[k];
    SaveConstrained(engine, width, t);
  }
  ZeroConstrained(engine, width, t);
  PetscCall(RunSteps(engine, transpose, width, t, x));
  if (C) {
    ZeroConstrained(engine, width, x);
    PetscCall(ThroughVecs(engine, C, NULL, transpose, width, x, t));
  }
  SolveConstrained(engine, width, C ? t : NULL, x);
  for (PetscInt k = 0; !C && k < engine->constraints->n; k++)
    memcpy(r + ConstrainedRow(engine, k, width), engine->saved + k * width, width * sizeof(Pair));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EngineApplyArranged(Engine *engine, int width, Pair r[], Pair x[])
{
  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(TTSCSP_HalfSteps, 0, 0, 0, 0));
  PetscCall(Run(engine, PETSC_FALSE, width, r, x));
  PetscCall(PetscLogEventEnd(TTSCSP_HalfSteps, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EngineApply(Engine *engine, PetscBool transpose, Vec R, Vec X)
{
  const PetscScalar *given;
  PetscScalar       *result;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(TTSCSP_HalfSteps, 0, 0, 0, 0));
  PetscCall(VecGetArrayRead(R, &given));
  PetscCall(VecGetArrayWrite(X, &result));
  if (engine->arrangement || engine->constraints->total) {
    Pair *r = (Pair *)result, *x = (Pair *)result; /* the result's room holds r where x must be renumbered anyway */

    PetscCall(GetPanel(engine, PANEL_COPY, 1, engine->arrangement ? &x : &r));
    ArrangeColumn(engine->arrangement, engine->m, (const Pair *)given, 1, r);
    PetscCall(Run(engine, transpose, 1, r, x));
    if (engine->arrangement) RestoreColumn(engine->arrangement, engine->m, 1, x, (Pair *)result);
  } else PetscCall(RunSteps(engine, transpose, 1, (const Pair *)given, (Pair *)result));
  PetscCall(VecRestoreArrayWrite(X, &result));
  PetscCall(VecRestoreArrayRead(R, &given));
  PetscCall(PetscLogEventEnd(TTSCSP_HalfSteps, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}
