/* The choice of library and precision, and what follows when one of them fails. */
#include "factor/library.h"
#include "factor/safety.h"
#include "sys/host.h"
#include "sys/memory.h"
#include "sys/package.h"

/* With fewer operations than this for each entry of the factor, the fronts have a few rows each, as in circuits and power grids. MUMPS
   then spends most of its time between them, and PETSc's own factorization is several times as quick, if it has complex scalars. */
static const double tiny_front = 25;

static int WantsPETSc(const Factor *factor)
{
  return factor->solver_type || factor->choice == PC_REALCHOLESKY_LIBRARY_PETSC;
}

static const FactorLibrary *ChooseLibrary(const Factor *factor)
{
  const RealMat *A         = factor->A;
  const Fill     fill      = factor->ordered.fill;
  const int      unpivoted = factor->choice == PC_REALCHOLESKY_LIBRARY_AUTO && !factor->pivot;

  if (WantsPETSc(factor)) return &FactorLibraryPETSc;
  if (A->own.im && unpivoted && !REAL_SCALARS && fill.flops < tiny_front * fill.entries) return &FactorLibraryTinyFronts;
#if defined(TTSCSP_HAVE_CHOLMOD)
  /* Without pivoting, a complex factor is only as good as a preconditioner must be. */
  if (unpivoted && A->rows->size <= MOST_RANKS_FOR_SUPERNODES && A->symmetric && factor->ordered.name[0] &&
      (factor->precision != PC_TTSCSP_PRECISION_DOUBLE || !A->own.im))
    return &FactorLibrarySupernodal;
#endif
#if defined(TTSCSP_HAVE_ZMUMPS)
  return &FactorLibraryMUMPS;
#elif defined(TTSCSP_HAVE_MUMPS)
  return A->own.im ? &FactorLibraryPETSc : &FactorLibraryMUMPS;
#else
  return &FactorLibraryPETSc;
#endif
}

static int HasSingle(const FactorLibrary *library)
{
  return library->precisions != PRECISIONS_DOUBLE_ONLY;
}

static PetscErrorCode DropAnalysis(Factor *factor)
{
  PetscFunctionBegin;
  if (factor->data) PetscCall(factor->library->destroy(factor));
  factor->library     = NULL;
  factor->entries     = 0;
  factor->null_pivots = factor->negative_pivots = factor->refinements = factor->enlargements = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One rank orders while all of them factor. */
static PetscErrorCode Order(Factor *factor, PetscBool smallest)
{
  const RealMat *A = factor->A;

  PetscFunctionBegin;
  if (factor->parallel_ordering) {
    factor->ordered = (Ordering){.fill = {INFINITY, INFINITY}};
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscLogEventBegin(RealChol_Symbolic, factor->owner, 0, 0, 0));
  PetscCall(OrderingGet(factor->owner, A, smallest ? INFINITY : FlopsOverCholesky(A) / A->rows->size, &factor->ordered));
  PetscCall(PetscLogEventEnd(RealChol_Symbolic, factor->owner, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Analyze(Factor *factor, const FactorLibrary *library, PetscBool single)
{
  PetscFunctionBegin;
  PetscCall(DropAnalysis(factor));
  factor->library = library;
  factor->single  = single;
  factor->analyses++;
  factor->outcome = FACTOR_BREAKDOWN; /* should an error be raised halfway */
  PetscCall(PetscLogEventBegin(RealChol_Symbolic, factor->owner, 0, 0, 0));
  PetscCall(library->analyze(&factor->scaled, factor));
  PetscCall(PetscLogEventEnd(RealChol_Symbolic, factor->owner, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With `insist`, single precision is kept however inexact it is. Only a library that pivots can go that far. */
static PetscErrorCode Attempt(Factor *factor, PetscBool single, PetscBool insist)
{
  const FactorLibrary *library = ChooseLibrary(factor);
  const int            sound   = factor->outcome == FACTOR_DONE || factor->outcome == FACTOR_NEEDS_DOUBLES;

  PetscFunctionBegin;
  if (!HasSingle(library)) single = PETSC_FALSE;
  if (library != factor->library || !sound || (single != factor->single && library->precisions == PRECISIONS_OWN_ANALYSIS)) {
    PetscCall(Analyze(factor, library, single));
    if (factor->outcome != FACTOR_DONE) PetscFunctionReturn(PETSC_SUCCESS);
  }
  factor->single = factor->reduced = single;
  PetscCall(PetscLogEventBegin(RealChol_Numeric, factor->owner, 0, 0, 0));
  PetscCall(library->factor(&factor->scaled, factor));
  PetscCall(PetscLogEventEnd(RealChol_Numeric, factor->owner, 0, 0, 0));
  if (factor->outcome == FACTOR_DONE && factor->reduced && !(insist && library->pivots)) {
    PetscCall(PetscLogEventBegin(RealChol_Solve, factor->owner, 0, 0, 0));
    PetscCall(SafetyTest(factor, insist));
    PetscCall(PetscLogEventEnd(RealChol_Solve, factor->owner, 0, 0, 0));
  }
  if (single && factor->outcome == FACTOR_BREAKDOWN) factor->outcome = FACTOR_NEEDS_DOUBLES;
  if (insist && factor->outcome == FACTOR_NEEDS_DOUBLES && !library->pivots) factor->outcome = FACTOR_NEEDS_PIVOTING;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A multigrid and the half-steps solve many times, and floats halve the cost of that. */
static PetscErrorCode Round(Factor *factor)
{
  const int automatic = factor->precision == PC_TTSCSP_PRECISION_AUTO;
  PetscBool rounded   = PETSC_FALSE;

  PetscFunctionBegin;
  if (factor->library->round && !factor->single && (factor->may_round || (automatic && !factor->A->own.im)))
    PetscCall(factor->library->round(factor, &rounded));
  if (rounded && !factor->may_round) factor->reduced = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each turn of the loop rules out what it has tried, so it ends. */
static PetscErrorCode Factorize(Factor *factor)
{
  const int automatic = factor->precision == PC_TTSCSP_PRECISION_AUTO;
  PetscBool insist = factor->precision == PC_TTSCSP_PRECISION_SINGLE ? PETSC_TRUE : PETSC_FALSE, single = insist, may_shrink = automatic;

  PetscFunctionBegin;
  factor->why_doubles = NULL;
  if (automatic && factor->doubles) factor->why_doubles = "single precision was too inexact";
  else if (automatic && HasSingle(ChooseLibrary(factor))) {
    PetscCall(SafetyForesee(factor, &factor->why_doubles));
    single = factor->why_doubles ? PETSC_FALSE : PETSC_TRUE;
  }
  while (PETSC_TRUE) {
    PetscCall(Attempt(factor, single, insist));
    const int large = factor->outcome == FACTOR_TOO_LARGE || factor->outcome == FACTOR_OUT_OF_MEMORY;

    if (factor->outcome == FACTOR_NEEDS_PIVOTING && !factor->pivot) {
      PetscCall(PetscInfo(factor->owner, "Factoring again, with pivoting\n"));
      factor->pivot = PETSC_TRUE;
    } else if (factor->outcome == FACTOR_NEEDS_DOUBLES && single) {
      PetscCall(PetscInfo(factor->owner, "Factoring again, in doubles\n"));
      factor->doubles     = PETSC_TRUE;
      factor->why_doubles = "single precision was too inexact";
      single = insist = PETSC_FALSE;
    } else if (large && factor->ordered.name[0] && !factor->ordered.dissected) PetscCall(Order(factor, PETSC_TRUE));
    else if (large && may_shrink && !single && HasSingle(ChooseLibrary(factor))) {
      PetscCall(PetscInfo(factor->owner, "Factoring in single precision, since doubles do not fit\n"));
      single = insist = PETSC_TRUE;
      may_shrink      = PETSC_FALSE;
    } else break;
  }
  if (factor->outcome == FACTOR_DONE) PetscCall(Round(factor));
  if (factor->single) factor->why_doubles = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FactorSetUp(Factor *factor, RealMat *A, PetscBool may_be_same_pattern)
{
  PetscBool changed = PETSC_TRUE;

  PetscFunctionBegin;
  if (may_be_same_pattern) PetscCall(RealMatPatternChanged(factor->A, A, &changed));
  PetscCall(RealMatDestroy(&factor->A));
  factor->A = A;
  if (changed) {
    factor->pivot = factor->doubles = PETSC_FALSE;
    PetscCall(DropAnalysis(factor));
    factor->ordered = (Ordering){0};
  }
  PetscCall(ScaledMatSetUp(A, &factor->scaled));
  if (!factor->scaled.finite) factor->outcome = FACTOR_NOT_FINITE;
  else if (A->rows->N == 0) factor->outcome = FACTOR_DONE;
  else {
    if (!factor->scaled.positive && !A->own.im && factor->precision == PC_TTSCSP_PRECISION_DOUBLE) factor->pivot = PETSC_TRUE;
    if (!WantsPETSc(factor) && !factor->ordered.name[0]) PetscCall(Order(factor, PETSC_FALSE));
    PetscCallAsGuest(Factorize(factor));
  }
  if (factor->outcome != FACTOR_DONE) PetscCall(DropAnalysis(factor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A solve that computes in floats is linear only to their precision, and that would falsify a Krylov method's residual. One step of
   refinement squares the error, and saves the outer iteration about as many solves as it costs. */
static PetscErrorCode SolveAndRefine(Factor *factor, PetscBool transpose, int count, Pair x[])
{
  const size_t m = (size_t)factor->A->m;
  Pair        *r, *product;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(m * count + 1, &r, m, &product));
  PetscCall(PetscArraycpy(r, x, m * count));
  PetscCall(factor->library->solve(factor, transpose, count, x));
  for (size_t c = 0; c < (size_t)count; c++) {
    PetscCall(ScaledMatMultiply(&factor->scaled, transpose, x + c * m, product));
    for (size_t i = 0; i < m; i++) r[c * m + i] -= product[i];
  }
  if (factor->outcome == FACTOR_DONE) PetscCall(factor->library->solve(factor, transpose, count, r));
  for (size_t k = 0; k < m * count; k++) x[k] += r[k];
  PetscCall(PetscFree2(r, product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FactorSolve(Factor *factor, PetscBool transpose, int width, Pair x[])
{
  const double *before  = transpose ? factor->scaled.right : factor->scaled.left;
  const double *after   = transpose ? factor->scaled.left : factor->scaled.right;
  const size_t  m       = (size_t)factor->A->m;
  Pair         *columns = x;

  PetscFunctionBegin;
  if (factor->library) {
    PetscCall(PetscLogEventBegin(RealChol_Solve, factor->owner, 0, 0, 0));
    if (width > 1) PetscCall(PetscMalloc1(m * width + 1, &columns));
    for (size_t c = 0; c < (size_t)width; c++) {
      for (size_t i = 0; i < m; i++) columns[c * m + i] = before[i] * x[i * width + c];
    }
    if (factor->A->symmetric) transpose = PETSC_FALSE;
    if (factor->single && factor->library->pivots) PetscCall(SolveAndRefine(factor, transpose, width, columns));
    else PetscCall(factor->library->solve(factor, transpose, width, columns));
    for (size_t c = 0; c < (size_t)width; c++) {
      for (size_t i = 0; i < m; i++) x[i * width + c] = after[i] * columns[c * m + i];
    }
    if (width > 1) PetscCall(PetscFree(columns));
    PetscCall(PetscLogEventEnd(RealChol_Solve, factor->owner, 0, 0, 0));
    if (factor->outcome != FACTOR_DONE) PetscCall(DropAnalysis(factor));
  }
  for (size_t k = 0; factor->outcome != FACTOR_DONE && k < m * width; k++) x[k] = (Pair){NAN, NAN};
  PetscFunctionReturn(PETSC_SUCCESS);
}

void FactorDiscardValues(PETSC_UNUSED const Factor *factor)
{
#if defined(TTSCSP_HAVE_CHOLMOD)
  for (int ghost = 0; ghost < 2 && factor->library == &FactorLibrarySupernodal; ghost++) {
    const RealCSR *part = ghost ? &factor->A->ghost : &factor->A->own;

    MemoryDiscard(part->a, part->room[1] * sizeof(double));
    MemoryDiscard(part->im, part->room[1] * sizeof(double));
  }
#endif
}

PetscErrorCode FactorReset(Factor *factor)
{
  PetscFunctionBegin;
  PetscCall(DropAnalysis(factor));
  PetscCall(ScaledMatReset(&factor->scaled));
  PetscCall(RealMatDestroy(&factor->A));
  factor->pivot = factor->doubles = factor->reduced = PETSC_FALSE;
  factor->ordered                                   = (Ordering){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
