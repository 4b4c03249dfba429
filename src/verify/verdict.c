#include "verify/verdict.h"
#include <petsc/private/kspimpl.h>

/* In units of the rounding in one product A x. Computing b - Ax leaves about the first, so no step can gain below it. A pivoted
   factorization leaves a few units, and up to the second. */
static const double rounding_of_residual = 1, rounding_of_direct_solver = 16;
/* A singular system with an incompatible b has a huge x, whose rounding excuses any residual. No relative residual above this is excused. */
static const double largest_excused = 1e-4;
/* A smaller -ksp_rtol asks for more than doubles hold, or for a fixed number of steps, and rounding does not excuse missing it. */
static const double smallest_tolerance = 1e-16;
/* Boundary values swamp b where the residual that they leave is below this share of it. */
static const double swamped = 1e-4;

static PetscErrorCode MaskResidual(const Verdict *v, const Constraints *masked, Vec residual)
{
  const DoorRole role = DoorResidual(v->ksp->transpose_solve);
  Vec            pairs;

  PetscFunctionBegin;
  PetscCall(DoorTakeIn(v->door, role, residual, PETSC_TRUE, &pairs));
  PetscCall(ConstraintsZero(masked, pairs));
  PetscCall(DoorPutBack(v->door, role, pairs, residual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VerdictMeasure(Verdict *v, Vec x)
{
  const KSP    ksp = v->ksp;
  MatNullSpace null;
  Mat          A;

  PetscFunctionBegin;
  PetscCall(PCGetOperators(ksp->pc, &A, NULL));
  if (!v->residual) PetscCall(VecDuplicate(ksp->vec_rhs, &v->residual));
  PetscCall(KSP_MatMult(ksp, A, x, v->residual));
  PetscCall(VecAYPX(v->residual, -1, ksp->vec_rhs));
  /* PETSc has projected b by now, but up to 3.22 with the null space of Pmat alone. */
  PetscCall(ksp->transpose_solve ? MatGetNullSpace(A, &null) : MatGetTransposeNullSpace(A, &null));
  if (null) PetscCall(MatNullSpaceRemove(null, v->residual));
  PetscCall(VecNorm(v->residual, NORM_2, &v->whole));
  v->norm = v->whole;
  if (!v->masked) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MaskResidual(v, v->masked, v->residual));
  PetscCall(VecNorm(v->residual, NORM_2, &v->norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PutBoundaryValues(const Verdict *v, const Constraints *c, Vec solution)
{
  const PetscBool    transpose = v->ksp->transpose_solve;
  const PetscScalar *b;
  PetscScalar       *x;
  Vec                B, X;

  PetscFunctionBegin;
  PetscCall(DoorTakeIn(v->door, DoorResidual(transpose), v->ksp->vec_rhs, PETSC_TRUE, &B));
  PetscCall(DoorTakeIn(v->door, DoorSolution(transpose), solution, PETSC_TRUE, &X));
  PetscCall(VecGetArrayRead(B, &b));
  PetscCall(VecGetArray(X, &x));
  for (PetscInt k = 0; k < c->n; k++) ((Pair *)x)[c->rows[k]] = PairTimes(PairOf(c->inverse[k]), ((const Pair *)b)[c->rows[k]]);
  PetscCall(VecRestoreArray(X, &x));
  PetscCall(VecRestoreArrayRead(B, &b));
  PetscCall(DoorPutBack(v->door, DoorSolution(transpose), X, solution));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The size of b without the constrained rows is that of the residual that their values leave. */
static PetscErrorCode MaskPenalties(Verdict *v, const Operator *op)
{
  PetscReal values;
  Vec       x;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(v->ksp->vec_sol, &x));
  PetscCall(VecZeroEntries(x));
  PetscCall(PutBoundaryValues(v, &op->constraints, x));
  v->masked = &op->constraints;
  PetscCall(VerdictMeasure(v, x));
  PetscCall(VecNorm(x, NORM_2, &values));
  PetscCall(VecDestroy(&x));
  v->rest     = v->norm;
  v->ordinary = hypot(v->rest, op->scale * values);
  if (!(v->rest > 0 && v->rest < swamped * v->size)) v->masked = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VerdictBegin(Verdict *v, KSP ksp, const Operator *op)
{
  const KSPConvergedDefaultCtx *test = (const KSPConvergedDefaultCtx *)ksp->cnvP;
  double                        reference;

  PetscFunctionBegin;
  PetscCall(VecNorm(ksp->vec_rhs, NORM_2, &v->size));
  reference = v->size;
  if (op && op->constraints.total) PetscCall(MaskPenalties(v, op));
  if (!ksp->guess_zero && (v->size == 0 || test->initialrtol || test->mininitialrtol)) {
    PetscCall(VerdictMeasure(v, ksp->vec_sol));
    reference = test->initialrtol || v->size == 0 ? v->whole : PetscMin(v->whole, v->size);
  }
  v->aim = v->target = PetscMax(ksp->rtol * reference, ksp->abstol);
  if (!v->masked) PetscFunctionReturn(PETSC_SUCCESS);
  v->aim = PetscMax(ksp->rtol * PetscMin(v->rest, reference), ksp->abstol);
  PetscCall(PutBoundaryValues(v, v->masked, ksp->vec_sol));
  PetscCall(VerdictMeasure(v, ksp->vec_sol));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool VerdictIsWorseThanZero(const Verdict *v)
{
  return v->norm <= (v->masked ? v->rest : v->size) ? PETSC_FALSE : PETSC_TRUE;
}

PetscErrorCode VerdictStartAfresh(Verdict *v)
{
  PetscFunctionBegin;
  PetscCall(VecZeroEntries(v->ksp->vec_sol));
  if (v->masked) PetscCall(PutBoundaryValues(v, v->masked, v->ksp->vec_sol));
  PetscCall(VerdictMeasure(v, v->ksp->vec_sol));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscScalar RandomPhase(PetscInt row, int probe)
{
#if defined(PETSC_USE_COMPLEX)
  return Phase(PETSC_PI * PairRandom(row)[probe]);
#else
  return sqrt(2) * cos(PETSC_PI * PairRandom(row)[probe]); /* of the same mean square */
#endif
}

/* The rounding in A x, whose terms err independently: the norm of A times x with random phases. That needs no entries of A. */
static PetscErrorCode RoundingOfProduct(const Verdict *v, const Constraints *masked, double *rounding)
{
  const KSP ksp = v->ksp;
  PetscInt  first, end;
  Vec       X, y;
  Mat       A;

  PetscFunctionBegin;
  PetscCall(PCGetOperators(ksp->pc, &A, NULL));
  PetscCall(VecDuplicate(ksp->vec_sol, &X));
  PetscCall(VecDuplicate(ksp->vec_rhs, &y));
  PetscCall(VecGetOwnershipRange(X, &first, &end));
  *rounding = 0;
  for (int probe = 0; probe < 2; probe++) { /* where one row dominates, its terms may cancel in one probe */
    PetscScalar *x;
    PetscReal    norm;

    PetscCall(VecCopy(ksp->vec_sol, X));
    PetscCall(VecGetArray(X, &x));
    for (PetscInt i = first; i < end; i++) x[i - first] *= RandomPhase(i, probe);
    PetscCall(VecRestoreArray(X, &x));
    PetscCall(KSP_MatMult(ksp, A, X, y));
    if (masked) PetscCall(MaskResidual(v, masked, y));
    PetscCall(VecNorm(y, NORM_2, &norm));
    *rounding = PetscMax(*rounding, PETSC_MACHINE_EPSILON * norm);
  }
  PetscCall(VecDestroy(&X));
  PetscCall(VecDestroy(&y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int MayBeExcused(const Verdict *v, double norm, double size)
{
  return v->ksp->rtol >= smallest_tolerance && norm <= largest_excused * size;
}

PetscErrorCode VerdictIsSettled(const Verdict *v, PetscBool *settled)
{
  double rounding = 0;

  PetscFunctionBegin;
  if (v->norm > v->aim && MayBeExcused(v, v->whole, v->size)) PetscCall(RoundingOfProduct(v, v->masked, &rounding));
  *settled = v->norm <= PetscMax(v->aim, rounding_of_residual * rounding) ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NormPasses(const Verdict *v, const Constraints *masked, double norm, double size, double target, PetscBool *passes)
{
  double rounding = 0;

  PetscFunctionBegin;
  if (norm > target && MayBeExcused(v, norm, size)) PetscCall(RoundingOfProduct(v, masked, &rounding));
  const double bound = PetscMax(target, rounding_of_direct_solver * rounding);

  *passes = norm <= bound && !PetscIsInfOrNanReal(bound) ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VerdictPasses(const Verdict *v, PetscBool *passes)
{
  PetscFunctionBegin;
  PetscCall(NormPasses(v, NULL, v->whole, v->size, v->target, passes));
  if (*passes && v->masked) PetscCall(NormPasses(v, v->masked, v->norm, v->ordinary, PetscMax(v->aim, v->ksp->rtol * v->ordinary), passes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VerdictGive(const Verdict *v, char message[], size_t length)
{
  const KSP   ksp    = v->ksp;
  const char *method = ((PetscObject)ksp)->type_name;
  PetscBool   passes = PETSC_FALSE;
  char        figure[96];

  PetscFunctionBegin;
  message[0] = '\0';
  PetscCall(VerdictPasses(v, &passes));
  if (passes) {
    if (v->whole > v->target) PetscCall(PetscInfo(ksp, "The true residual %g misses %g, but is all rounding\n", v->whole, v->target));
    if (ksp->reason <= 0) ksp->reason = v->whole < ksp->abstol ? KSP_CONVERGED_ATOL : KSP_CONVERGED_RTOL;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  (void)snprintf(figure, sizeof(figure), "|b - Ax|%s is %.1e", v->size > 0 ? " / |b|" : "", v->whole / (v->size > 0 ? v->size : 1));
  if (v->masked && v->ordinary < v->size)
    (void)snprintf(figure, sizeof(figure), "|b - Ax| / |b| is %.1e with the penalty on the boundary rows left out", v->norm / v->ordinary);
  if (PetscIsInfOrNanReal(v->whole) || PetscIsInfOrNanReal(v->size)) {
    if (ksp->reason > 0) ksp->reason = KSP_DIVERGED_NANORINF;
    (void)snprintf(message, length, "b - Ax is infinite or not a number: check the right-hand side, the initial guess and their units");
  } else if (ksp->its >= ksp->max_it) {
    ksp->reason = KSP_DIVERGED_ITS;
    (void)snprintf(message, length,
                   "%s used all of its %" PetscInt_FMT " iterations, and %s. Raise -ksp_max_it; if that does not help, "
                   "the matrix may be singular",
                   method, ksp->max_it, figure);
  } else {
    (void)snprintf(message, length,
                   "%s %s%s, %s %s. The matrix may be singular with b outside its range, or too ill-conditioned for this "
                   "tolerance; if your options make the preconditioner vary, use -ksp_type fbcgs or fgmres",
                   method, ksp->reason > 0 ? "reported convergence" : "ended with ",
                   ksp->reason > 0 ? "" : KSPConvergedReasons[ksp->reason], ksp->reason > 0 ? "but" : "and", figure);
    if (ksp->reason > 0) ksp->reason = KSP_DIVERGED_BREAKDOWN;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VerdictEnd(Verdict *v)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&v->residual));
  PetscFunctionReturn(PETSC_SUCCESS);
}
