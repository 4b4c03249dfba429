#include "verify/verdict.h"
#include "operator/sector.h"
#include "sys/pair.h"

/* In units of the rounding in one product A x. Computing b - Ax leaves about the first, so no step can gain below it. A pivoted
   factorization leaves a few units, and up to the second. */
static const double rounding_of_residual = 1, rounding_of_direct_solver = 16;
/* A singular system with an incompatible b has a huge x, whose rounding excuses any residual. No relative residual above this is excused. */
static const double largest_excused = 1e-4;
/* A stiff spring rounds away as many digits as it outweighs its neighbours by, with x of an ordinary size. So it is excused for those and
   for three more, since the forces within a body exceed its load, but never for the last two. */
static const double forces_over_load = 1e3, largest_excused_by_spring = 1e-2;
/* A smaller -ksp_rtol asks for more than doubles hold, or for a fixed number of steps, and rounding does not excuse missing it. */
static const double smallest_tolerance = 1e-16;
/* Heavy rows swamp b where they make it this much larger. Beyond the second factor, no contrast between materials is likely to be the
   cause, and it pays to look for pins before the first step. */
static const double swamping = 10, sure_swamping = 1e6;
/* Down to this share of |b|, the rounding in pinned rows is no obstacle, and a few more steps cost less than the search for them. */
static const double within_reach = 1e-13;
/* Boundary values may dwarf the solution inside, whatever the size of their rows. The verdict cannot ask for more than a small error beside
   them, but where the rest of b is below this share the solve aims at the tolerance for the rest by itself. */
static const double faint_share = 1e-4;
/* The pinned rows are solved this far inside the tolerance, since the method that follows leaves their residual as it is. */
static const double share_of_pins = 1e-2;

static int HasPins(const Verdict *v)
{
  return v->swamped && PenaltiesHavePins(v->penalties);
}

static int HasWeights(const Verdict *v)
{
  return v->swamped && PenaltiesHaveWeights(v->penalties);
}

static PetscErrorCode Multiply(const Verdict *v, Vec x, Vec y)
{
  return (v->transpose ? MatMultTranspose : MatMult)(v->A, x, y);
}

static void Aim(Verdict *v)
{
  if (v->start > 0) v->reference = v->start;
  if (v->start > 0 || v->size > 0) v->aim = PetscMax(v->start > 0 ? v->rtol * v->start : v->target * (v->reference / v->size), v->abstol);
}

PetscErrorCode VerdictBegin(Verdict *v)
{
  PetscFunctionBegin;
  PetscCall(VecNorm(v->b, NORM_2, &v->size));
  v->swamped   = PETSC_FALSE;
  v->reference = v->size;
  v->aim = v->target = PetscMax(v->rtol * v->size, v->abstol);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VerdictEnd(Verdict *v)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&v->residual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindReference(Verdict *v, Vec x)
{
  double    ordinary = 0;
  PetscBool light    = PETSC_FALSE;

  PetscFunctionBegin;
  v->x = x;
  if (!v->penalties->total) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PenaltiesOrdinarySize(v->penalties, v->b, x, &ordinary, &light));
  if (swamping * ordinary < v->size || (light && v->size > 0)) v->swamped = PETSC_TRUE;
  if (!v->swamped) PetscFunctionReturn(PETSC_SUCCESS);
  v->reference = ordinary;
  Aim(v);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WeightedNorm(const Verdict *v, Vec y, double *norm)
{
  SplitNorm split;

  PetscFunctionBegin;
  PetscCall(PenaltiesSplitNorm(v->penalties, y, &split));
  *norm = hypot(split.freeWeighted, split.weighted);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VerdictMeasure(Verdict *v, Vec x)
{
  MatNullSpace null;

  PetscFunctionBegin;
  if (!v->residual) PetscCall(VecDuplicate(v->b, &v->residual));
  PetscCall(Multiply(v, x, v->residual));
  PetscCall(VecAYPX(v->residual, -1, v->b));
  /* PETSc has projected b by now, but up to 3.22 with the null space of Pmat alone. */
  PetscCall(v->transpose ? MatGetNullSpace(v->A, &null) : MatGetTransposeNullSpace(v->A, &null));
  if (null) PetscCall(MatNullSpaceRemove(null, v->residual));
  PetscCall(VecNorm(v->residual, NORM_2, &v->whole));
  v->norm = v->whole;
  PetscCall(FindReference(v, x));
  if (HasWeights(v)) PetscCall(WeightedNorm(v, v->residual, &v->norm));
  /* An x that is far off can seem swamped for no reason, so the search for pins waits for one that meets the plain tolerance. */
  const int outOfReach = v->norm > v->aim && v->aim < within_reach * v->size;

  if (v->swamped && !v->penalties->sorted && outOfReach && v->whole <= PetscMax(v->target, largest_excused * v->size)) {
    PetscCall(PenaltiesFindPins(v->penalties, v->A, v->transpose));
    PetscCall(FindReference(v, x));
    v->norm = v->whole;
    if (HasWeights(v)) PetscCall(WeightedNorm(v, v->residual, &v->norm));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VerdictCompare(Verdict *v, Vec x, double whole, double weighted)
{
  PetscFunctionBegin;
  PetscCall(FindReference(v, x));
  v->whole = whole;
  v->norm  = HasWeights(v) ? weighted : whole;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VerdictMeasureZero(Verdict *v, Vec x)
{
  PetscFunctionBegin;
  if (!v->residual) PetscCall(VecDuplicate(v->b, &v->residual));
  PetscCall(VecCopy(v->b, v->residual));
  PetscCall(VerdictCompare(v, x, v->size, v->size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VerdictAccept(Verdict *v, Vec x, double whole)
{
  PetscFunctionBegin;
  PetscCall(VerdictCompare(v, x, whole, whole));
  if (!VerdictIsMet(v) || HasWeights(v)) PetscCall(VerdictMeasure(v, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VerdictRelateToResidual(Verdict *v)
{
  PetscFunctionBegin;
  v->aim = v->target = PetscMax(v->rtol * v->whole, v->abstol);
  /* A guess that violates a penalty swamps its residual, as boundary values swamp b. */
  if (v->penalties->total > v->penalties->zeroed) PetscCall(PenaltiesFindPins(v->penalties, v->A, v->transpose));
  if (PenaltiesHaveWeights(v->penalties)) {
    v->swamped = PETSC_TRUE;
    PetscCall(WeightedNorm(v, v->residual, &v->start));
  }
  if (v->swamped) Aim(v);
  PetscFunctionReturn(PETSC_SUCCESS);
}

int VerdictIsMet(const Verdict *v)
{
  return v->whole <= v->target && v->norm <= v->aim && isfinite(v->target);
}

int VerdictIsWorseThanZero(const Verdict *v)
{
  return !(v->norm <= (HasWeights(v) ? swamping * v->reference : v->size));
}

static PetscScalar RandomPhase(PetscInt row, int probe)
{
#if defined(PETSC_USE_COMPLEX)
  return Phase(PETSC_PI * PairRandom(row)[probe]);
#else
  return sqrt(2) * cos(PETSC_PI * PairRandom(row)[probe]); /* of the same mean square */
#endif
}

typedef struct {
  double whole, norm;
} Rounding;

/* The rounding in A x, whose terms err independently: the norm of A times x with random phases. That needs no entries of A. */
static PetscErrorCode RoundingOfProduct(const Verdict *v, Rounding *rounding)
{
  PetscInt first, end;
  Vec      X, y;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(v->x, &X));
  PetscCall(VecDuplicate(v->b, &y));
  PetscCall(VecGetOwnershipRange(X, &first, &end));
  *rounding = (Rounding){0, 0};
  for (int probe = 0; probe < 2; probe++) { /* where one row dominates, its terms may cancel in one probe */
    PetscScalar *x;
    PetscReal    norm;

    PetscCall(VecCopy(v->x, X));
    PetscCall(VecGetArray(X, &x));
    for (PetscInt i = first; i < end; i++) x[i - first] *= RandomPhase(i, probe);
    PetscCall(VecRestoreArray(X, &x));
    PetscCall(Multiply(v, X, y));
    PetscCall(VecNorm(y, NORM_2, &norm));
    rounding->whole = PetscMax(rounding->whole, PETSC_MACHINE_EPSILON * norm);
    if (HasWeights(v)) PetscCall(WeightedNorm(v, y, &norm));
    rounding->norm = PetscMax(rounding->norm, PETSC_MACHINE_EPSILON * norm);
  }
  PetscCall(VecDestroy(&X));
  PetscCall(VecDestroy(&y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The relative rounding that the heaviest row leaves in an ordinary equation, unless it is known to be pinned. */
static double RoundingOfSpring(const Verdict *v)
{
  return v->penalties->total ? PETSC_MACHINE_EPSILON * v->penalties->loosest / v->penalties->ordinary : 0;
}

static double LargestExcused(const Verdict *v)
{
  return PetscClipInterval(forces_over_load * RoundingOfSpring(v), largest_excused, largest_excused_by_spring);
}

static PetscErrorCode IsWithin(Verdict *v, double units, PetscBool *within)
{
  Rounding rounding;

  PetscFunctionBegin;
  *within           = VerdictIsMet(v) ? PETSC_TRUE : PETSC_FALSE;
  const double size = PetscMax(v->size, v->reference); /* a b in light rows alone is far smaller than the terms of A x */

  if (*within || v->rtol < smallest_tolerance || !(v->whole <= PetscMax(v->target, LargestExcused(v) * size)))
    PetscFunctionReturn(PETSC_SUCCESS);
  if (v->whole > largest_excused * size && !v->penalties->sorted) { /* a pin has no such excuse */
    PetscCall(PenaltiesFindPins(v->penalties, v->A, v->transpose));
    PetscCall(VerdictMeasure(v, v->x));
  }
  PetscCall(RoundingOfProduct(v, &rounding));
  const double most  = LargestExcused(v);
  const double whole = PetscMax(v->target, PetscMin(units * rounding.whole, most * size));
  const double norm  = PetscMax(v->aim, PetscMin(units * rounding.norm, most * v->reference));

  *within = v->whole <= whole && v->norm <= norm && isfinite(whole) ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VerdictIsSettled(Verdict *v, PetscBool *settled)
{
  return IsWithin(v, rounding_of_residual, settled);
}

PetscErrorCode VerdictPasses(Verdict *v, PetscBool *passes)
{
  Rounding rounding;

  PetscFunctionBegin;
  PetscCall(IsWithin(v, rounding_of_direct_solver, passes));
  if (!*passes || RoundingOfSpring(v) < largest_excused) PetscFunctionReturn(PETSC_SUCCESS);
  /* A spring so stiff can round the ordinary equations away, and a small residual then proves nothing. */
  if (v->swamped && !v->penalties->sorted) {
    PetscCall(PenaltiesFindPins(v->penalties, v->A, v->transpose));
    PetscCall(VerdictMeasure(v, v->x));
  }
  PetscCall(RoundingOfProduct(v, &rounding));
  if (!(rounding.norm <= PetscMax(v->aim, largest_excused_by_spring * v->reference))) *passes = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

void VerdictDescribe(const Verdict *v, char figure[], char blame[], size_t length)
{
  blame[0] = '\0';
  if (v->swamped && v->reference < v->size)
    (void)snprintf(figure, length, "|b - Ax| / |b| is %.1e with the penalty on the boundary rows left out", v->norm / v->reference);
  else (void)snprintf(figure, length, "|b - Ax|%s is %.1e", v->size > 0 ? " / |b|" : "", VerdictRelative(v));
  if (v->penalties->sorted && forces_over_load * RoundingOfSpring(v) >= largest_excused_by_spring)
    (void)snprintf(blame, length,
                   "Some rows are %.0e times as large as their neighbours and do not fix their own unknowns, as at a stiff spring, so "
                   "rounding hides the rest of their equations. Lower the penalty to about 1e8, or eliminate the constraint",
                   v->penalties->loosest / v->penalties->ordinary);
}

PetscErrorCode VerdictWantsPinsFirst(Verdict *v, PetscBool *wants)
{
  double    ordinary = 0;
  PetscBool light;
  SplitNorm split;

  PetscFunctionBegin;
  *wants = PETSC_FALSE;
  if (!v->penalties->total || !isfinite(v->size)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PenaltiesOrdinarySize(v->penalties, v->b, NULL, &ordinary, &light));
  if (v->penalties->penalized && sure_swamping * ordinary < v->size) PetscCall(PenaltiesFindPins(v->penalties, v->A, v->transpose));
  if (PenaltiesHavePins(v->penalties) && swamping * ordinary < v->size) *wants = PETSC_TRUE;
  if (!PenaltiesHavePins(v->penalties)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PenaltiesSplitNorm(v->penalties, v->b, &split));
  if (split.free > 0 && split.free < faint_share * split.weighted) v->faint = split.free, *wants = PETSC_TRUE;
  if (*wants) v->swamped = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VerdictSolvePins(Verdict *v)
{
  double before = PETSC_MAX_REAL;

  PetscFunctionBegin;
  while (HasPins(v)) {
    SplitNorm split;

    PetscCall(PenaltiesSplitNorm(v->penalties, v->residual, &split));
    const double gain = share_of_pins * PetscMin(v->aim / split.weighted, v->target / split.pins);

    if (!(gain < 1 && split.weighted < share_of_pins * before)) break;
    before = split.weighted;
    PetscCall(PenaltiesSolvePins(v->penalties, v->A, v->transpose, v->residual, gain, v->x));
    PetscCall(VerdictMeasure(v, v->x));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VerdictTakeResidual(Verdict *v, Vec *residual, double *gain)
{
  PetscReal norm, weighted;

  PetscFunctionBegin;
  if (!v->residual) PetscCall(VerdictMeasure(v, v->x));
  /* What is left in the pinned rows is rounding, and would drown the other rows in the method's own norm. */
  if (HasPins(v)) PetscCall(PenaltiesZeroPins(v->penalties, v->residual));
  PetscCall(VecNorm(v->residual, NORM_2, &norm));
  weighted = norm;
  if (HasWeights(v)) PetscCall(WeightedNorm(v, v->residual, &weighted));
  /* The aim depends on x, and means little until x is roughly right. */
  *gain = v->target / norm;
  if (HasPins(v) || v->whole <= v->target) *gain = PetscMin(*gain, v->aim / weighted);
  if (v->faint > 0) *gain = PetscMin(*gain, v->rtol * PetscMax(1, v->faint / norm));
  v->faint    = 0;
  *residual   = v->residual;
  v->residual = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}
