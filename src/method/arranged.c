/* The half-steps in the inner solver's own numbering, for a vector or a panel. The residual between them comes from a packed copy of A. */
#include "method/method.h"
#include "sys/memory.h"
#include "sys/package.h"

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

typedef struct {
  size_t      width;
  const Pair *r;
  Pair       *x;
  Pair        gamma, first, second; /* the first half-step's gamma, and each result's weight in x */
} Combining;

static void ScaleRows(void *context, int32_t lo, int32_t hi, Pair x[])
{
  const Combining c = *(const Combining *)context;

  for (size_t k = lo * c.width; k < hi * c.width; k++) x[k] = PairTimes(c.first, x[k]);
}

/* t holds A x. */
static void SubtractRows(void *context, int32_t lo, int32_t hi, Pair t[])
{
  const Combining c = *(const Combining *)context;

  for (size_t k = lo * c.width; k < hi * c.width; k++) t[k] = c.r[k] - PairTimes(c.gamma, t[k]);
}

static void AddRows(void *context, int32_t lo, int32_t hi, Pair z[])
{
  const Combining c = *(const Combining *)context;

  for (size_t k = lo * c.width; k < hi * c.width; k++) c.x[k] = PairTimes(c.first, c.x[k]) + PairTimes(c.second, z[k]);
}

/* The start of the k-th constrained row in a panel. */
static Pair *ConstrainedRow(const Engine *engine, PetscInt k, int width, Pair panel[])
{
  const PetscInt row = engine->constraints->rows[k];

  return panel + (size_t)(engine->arrangement ? engine->arrangement->place[row] : row) * width;
}

static void ZeroConstrained(const Engine *engine, int width, Pair panel[])
{
  for (PetscInt k = 0; k < engine->constraints->n; k++) memset(ConstrainedRow(engine, k, width, panel), 0, width * sizeof(Pair));
}

/* A panel of the engine's own, as wide as any that was asked for so far. */
static PetscErrorCode GetPanel(Engine *engine, int k, int width, Pair **panel)
{
  PetscInt m;

  PetscFunctionBegin;
  if (engine->widths[k] < width) {
    PetscCall(OperatorGetLocalSize(engine->op, &m));
    PetscCall(PanelFree(&engine->panels[k]));
    PetscCall(PanelAllocate((size_t)m * width, &engine->panels[k]));
    engine->widths[k] = width;
  }
  *panel = engine->panels[k];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* r is zero on the constrained rows. */
static PetscErrorCode RunArranged(Engine *engine, int nsteps, double omega, int width, const Pair r[], Pair x[])
{
  const Pair       gamma = PairOf(engine->steps[0].gamma);
  Combining        c     = {(size_t)width, r, x, gamma, omega * gamma, omega * PairOf(engine->steps[nsteps - 1].gamma)};
  const PackedMat *A     = NULL;
  Pair            *t     = NULL;

  PetscFunctionBegin;
  PetscCall(InnerStream(engine->steps[0].inner, &(RealStream){NULL, nsteps == 1 ? ScaleRows : NULL, &c, r, x, width}));
  if (nsteps == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(EngineGetPacked(engine, &A));
  PetscCall(GetPanel(engine, 0, width, &t));
  ZeroConstrained(engine, width, x);
  PetscCall(PackedMatMultiply(A, width, x, t));
  ZeroConstrained(engine, width, t);
  PetscCall(InnerStream(engine->steps[1].inner, &(RealStream){SubtractRows, AddRows, &c, NULL, t, width}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EngineRunArranged(Engine *engine, int nsteps, double omega, Vec R, Vec X)
{
  const PetscScalar *given;
  PetscScalar       *result;
  PetscInt           m;
  Pair              *x = NULL;

  PetscFunctionBegin;
  PetscCall(OperatorGetLocalSize(engine->op, &m));
  PetscCall(GetPanel(engine, 1, 1, &x));
  PetscCall(VecGetArrayRead(R, &given));
  PetscCall(VecGetArrayWrite(X, &result));
  ArrangeColumn(engine->arrangement, (int32_t)m, (const Pair *)given, 1, (Pair *)result); /* the result's room holds r until the end */
  PetscCall(RunArranged(engine, nsteps, omega, 1, (const Pair *)result, x));
  RestoreColumn(engine->arrangement, (int32_t)m, 1, x, (Pair *)result);
  PetscCall(VecRestoreArrayWrite(X, &result));
  PetscCall(VecRestoreArrayRead(R, &given));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyByColumns(Engine *engine, int width, const Pair r[], Pair x[])
{
  PetscInt m;

  PetscFunctionBegin;
  PetscCall(OperatorGetLocalSize(engine->op, &m));
  for (int k = 0; k < 2; k++) {
    if (!engine->copies[k]) PetscCall(MatCreateVecs(engine->op->A, &engine->copies[k], NULL));
  }
  for (int c = 0; c < width; c++) {
    const PetscScalar *result;
    PetscScalar       *given;

    PetscCall(VecGetArrayWrite(engine->copies[0], &given));
    RestoreColumn(engine->arrangement, (int32_t)m, width, r + c, (Pair *)given);
    PetscCall(VecRestoreArrayWrite(engine->copies[0], &given));
    PetscCall(EngineApply(engine, PETSC_FALSE, engine->copies[0], engine->copies[1]));
    PetscCall(VecGetArrayRead(engine->copies[1], &result));
    ArrangeColumn(engine->arrangement, (int32_t)m, (const Pair *)result, width, x + c);
    PetscCall(VecRestoreArrayRead(engine->copies[1], &result));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EngineApplyArranged(Engine *engine, int width, Pair r[], Pair x[])
{
  const Constraints *c = engine->constraints;
  Pair              *saved;

  PetscFunctionBegin;
  if (!engine->fused || c->coupling || engine->A != engine->op->A) {
    PetscCall(ApplyByColumns(engine, width, r, x));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscLogEventBegin(TTSCSP_HalfSteps, 0, 0, 0, 0));
  PetscCall(PetscMalloc1((size_t)c->n * width, &saved));
  for (PetscInt k = 0; k < c->n; k++) memcpy(saved + k * width, ConstrainedRow(engine, k, width, r), width * sizeof(Pair));
  ZeroConstrained(engine, width, r);
  PetscCall(RunArranged(engine, engine->nsteps, engine->omega, width, r, x));
  for (PetscInt k = 0; k < c->n; k++) {
    for (int v = 0; v < width; v++) {
      ConstrainedRow(engine, k, width, r)[v] = saved[k * width + v];
      ConstrainedRow(engine, k, width, x)[v] = PairTimes(PairOf(c->inverse[k]), saved[k * width + v]);
    }
  }
  PetscCall(PetscFree(saved));
  PetscCall(PetscLogEventEnd(TTSCSP_HalfSteps, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}
