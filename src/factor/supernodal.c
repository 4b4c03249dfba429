/* The library that does not pivot: a symmetric factorization on the supernodes that CHOLMOD finds. It is exact for a real definite matrix,
   and takes any other only for an iteration to refine. */
#include "factor/library.h"
#include "factor/supernodes.h"
#include "sys/collective.h"
#include "sys/memory.h"

#if defined(TTSCSP_HAVE_CHOLMOD)
typedef struct {
  Supernodes L;
  Pair      *work;
  int        sides; /* for which that has room */
} Supernodal;

static ValueKind KindOf(const Factor *factor)
{
  if (factor->A->own.im) return factor->single ? VALUES_COMPLEX_FLOAT : VALUES_COMPLEX_DOUBLE;
  return factor->single ? VALUES_FLOAT : VALUES_DOUBLE;
}

static void Describe(Factor *factor, PetscBool rounded)
{
  (void)snprintf(factor->method, sizeof(factor->method), "%s%s on CHOLMOD's supernodes%s", factor->A->own.im ? "complex " : "",
                 factor->negative_pivots ? "LDL^T" : "LL^T",
                 factor->single ? " in single precision"
                 : rounded      ? ", kept in floats"
                                : "");
}

static PetscErrorCode Analyze(const ScaledMat *S, Factor *factor)
{
  Supernodal *super;

  PetscFunctionBegin;
  PetscCall(PetscNew(&super));
  const Supernodes *L = &super->L;

  factor->data     = super;
  factor->ordering = factor->ordered.name;
  Describe(factor, PETSC_FALSE);
  PetscCall(SupernodesCreate(S->A, factor->ordered.order, &super->L));
  factor->outcome = L->count ? FACTOR_DONE : FACTOR_OUT_OF_MEMORY;
  factor->entries = L->count ? (double)L->value_start[L->count] : 0;
  PetscCall(AllReduce(S->A->comm, &factor->entries, 1, MPI_DOUBLE, MPI_SUM));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Allocate(Factor *factor, Supernodes *L)
{
  const ValueKind kind  = KindOf(factor);
  const double    front = (double)ValueSize(kind) * L->width * (L->width + L->height);
  /* Several ranks also have fronts on their way, and a copy of one triangle of the matrix. */
  const double passing = L->size > 1 ? FRONTS_UNDER_WAY * front + (double)(sizeof(PlacedEntry) * RealMatLocalEntries(factor->A)) : 0;
  PetscBool    fits;

  PetscFunctionBegin;
  SupernodesFreeValues(L);
  /* The last term is for the work arrays that have an entry for each row. */
  PetscCall(MemoryBudgetCheck(L->comm, (double)SupernodesBytes(L, kind) + 2 * front + passing + 72.0 * L->n, &factor->memory, &fits));
  factor->outcome = fits ? FACTOR_OUT_OF_MEMORY : FACTOR_TOO_LARGE;
  if (fits) PetscCall(SupernodesAllocate(L, kind));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static Definiteness DefinitenessOf(const Factor *factor)
{
  if (factor->precision == PC_TTSCSP_PRECISION_DOUBLE) return DEFINITE_STRICTLY;
  return factor->may_refuse ? DEFINITE_ROUGHLY : DEFINITE_OR_NOT;
}

static PetscErrorCode Factorize(const ScaledMat *S, Factor *factor)
{
  static PetscErrorCode (*const eliminate[])(Supernodes *, const ScaledMat *, Definiteness, FactorOutcome *) = {
      SupernodesFactorDouble, SupernodesFactorFloat, SupernodesFactorComplexDouble, SupernodesFactorComplexFloat};
  Supernodal *super = (Supernodal *)factor->data;
  Supernodes *L     = &super->L;

  PetscFunctionBegin;
  Describe(factor, PETSC_FALSE);
  L->wide = !factor->narrow && HasWideVectors() ? PETSC_TRUE : PETSC_FALSE;
  if (!L->values || L->kind != KindOf(factor)) PetscCall(Allocate(factor, L));
  if (!L->values) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(eliminate[L->kind](L, S, DefinitenessOf(factor), &factor->outcome));
  if (factor->outcome != FACTOR_DONE) PetscFunctionReturn(PETSC_SUCCESS);
  factor->null_pivots     = L->null_pivots;
  factor->negative_pivots = L->negative_pivots;
  if (S->A->own.im || L->null_pivots || L->negative_pivots) factor->reduced = PETSC_TRUE;
  Describe(factor, PETSC_FALSE);
  PetscCall(PetscLogFlops(FlopsOverCholesky(S->A) * factor->ordered.fill.flops / L->size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Round(Factor *factor, PetscBool *rounded)
{
  PetscFunctionBegin;
  PetscCall(SupernodesRound(&((Supernodal *)factor->data)->L, rounded));
  Describe(factor, *rounded);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(Factor *factor, PETSC_UNUSED PetscBool transpose, int count, Pair v[])
{
  Supernodal *super = (Supernodal *)factor->data;

  PetscFunctionBegin;
  if (count > super->sides) {
    PetscCall(PetscFree(super->work));
    PetscCall(MallocLarge(SupernodesWorkLength(&super->L, count), &super->work));
    super->sides = count;
  }
  PetscCall(SupernodesSolve(&super->L, count, (size_t)factor->A->m, v, super->work));
  PetscCall(PetscLogFlops((factor->A->own.im ? 16 : 8) * count * factor->entries / super->L.size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(Factor *factor)
{
  Supernodal *super = (Supernodal *)factor->data;

  PetscFunctionBegin;
  PetscCall(SupernodesReset(&super->L));
  PetscCall(PetscFree(super->work));
  PetscCall(PetscFree(factor->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const FactorLibrary FactorLibrarySupernodal = {PRECISIONS_ONE_ANALYSIS, PETSC_FALSE, Analyze, Factorize, Solve, Destroy, Round};
#endif
