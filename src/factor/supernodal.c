/* LL^T on one rank and without pivoting, on the supernodes that CHOLMOD finds: of a real definite matrix, or of a complex symmetric one that an iteration will refine. CHOLMOD's 64-bit interface holds every index of a RealMat. */
#include "factor/library.h"
#include "factor/supernodes.h"
#include "sys/memory.h"

#if defined(TTSCSP_HAVE_CHOLMOD)
  #include <cholmod.h>

typedef struct {
  Supernodes L;
  Pair      *work;
} Supernodal;

static void Start(cholmod_common *common)
{
  (void)cholmod_l_start(common);
  common->print              = 0;
  common->useGPU             = 0;
  common->nmethods           = 1;
  common->method[0].ordering = CHOLMOD_GIVEN;
  common->supernodal         = CHOLMOD_SUPERNODAL;
  /* Merge supernodes less eagerly than CHOLMOD would: every solve reads the zeros that this brings in. */
  common->zrelax[0] = 0.3;
  common->zrelax[1] = 0.05;
  common->zrelax[2] = 0.01;
}

/* The rows of the lower triangle are the columns of the upper one. NULL where memory runs out. */
static cholmod_sparse *UpperPattern(const RealMat *A, cholmod_common *common)
{
  size_t          count = 0;
  cholmod_sparse *upper;

  for (int32_t i = 0; i < A->m; i++)
    for (int32_t k = A->own.i[i]; k < A->own.i[i + 1]; k++) count += A->own.j[k] <= i;
  upper = cholmod_l_allocate_sparse((size_t)A->m, (size_t)A->m, count, 0, 1, 1, CHOLMOD_PATTERN, common);
  if (!upper) return NULL;
  count = 0;
  for (int32_t i = 0; i < A->m; i++) {
    for (int32_t k = A->own.i[i]; k < A->own.i[i + 1]; k++)
      if (A->own.j[k] <= i) ((int64_t *)upper->i)[count++] = A->own.j[k];
    ((int64_t *)upper->p)[i + 1] = (int64_t)count;
  }
  return upper;
}

static PetscErrorCode FindSupernodes(const RealMat *A, const int32_t order[], Supernodes *L)
{
  cholmod_common  common;
  cholmod_sparse *pattern;
  cholmod_factor *found = NULL;
  int64_t        *given;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(A->m, &given));
  for (int32_t p = 0; p < A->m; p++) given[p] = order[p];
  Start(&common);
  pattern = UpperPattern(A, &common);
  if (pattern) found = cholmod_l_analyze_p(pattern, given, NULL, 0, &common);
  const int status = common.status;

  (void)cholmod_l_free_sparse(&pattern, &common);
  (void)cholmod_l_free_work(&common);
  if (found) PetscCall(SupernodesCreate((int32_t)found->nsuper, found->super, found->pi, found->s, found->Perm, L));
  (void)cholmod_l_free_factor(&found, &common);
  (void)cholmod_l_finish(&common);
  PetscCall(PetscFree(given));
  PetscCheck(L->count || status == CHOLMOD_OUT_OF_MEMORY || status == CHOLMOD_TOO_LARGE, A->comm, PETSC_ERR_LIB,
             "CHOLMOD failed with status %d", status);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static ValueKind KindOf(const Factor *factor)
{
  if (factor->A->own.im) return factor->single ? VALUES_COMPLEX_FLOAT : VALUES_COMPLEX_DOUBLE;
  return factor->single ? VALUES_FLOAT : VALUES_DOUBLE;
}

static void Describe(Factor *factor, PetscBool rounded)
{
  (void)snprintf(factor->method, sizeof(factor->method), "%sLL^T on CHOLMOD's supernodes%s", factor->A->own.im ? "complex " : "",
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
  factor->outcome  = FACTOR_OUT_OF_MEMORY;
  Describe(factor, PETSC_FALSE);
  PetscCall(FindSupernodes(S->A, factor->ordered.order, &super->L));
  if (!L->count) PetscFunctionReturn(PETSC_SUCCESS);
  factor->entries = (double)L->value_start[L->count];
  factor->outcome = FACTOR_DONE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Allocate(Factor *factor, Supernodes *L)
{
  const double values = (double)SupernodesBytes(L, KindOf(factor)), fronts = 2.0 * L->width * (L->width + L->height);
  PetscBool    fits;

  PetscFunctionBegin;
  SupernodesFreeValues(L);
  /* The last term is for the work arrays that have an entry for each row. */
  PetscCall(MemoryBudgetCheck(factor->A->comm, values * (1 + fronts / factor->entries) + 88.0 * L->n, &factor->memory, &fits));
  factor->outcome = fits ? FACTOR_OUT_OF_MEMORY : FACTOR_TOO_LARGE;
  if (fits) PetscCall(SupernodesAllocate(L, KindOf(factor)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Factorize(const ScaledMat *S, Factor *factor)
{
  Supernodal *super = (Supernodal *)factor->data;
  Supernodes *L     = &super->L;

  PetscFunctionBegin;
  Describe(factor, PETSC_FALSE);
  if (!L->values || L->kind != KindOf(factor)) PetscCall(Allocate(factor, L));
  if (!L->values) PetscFunctionReturn(PETSC_SUCCESS);
  if (L->kind == VALUES_DOUBLE) PetscCall(SupernodesFactorDouble(L, S, &factor->outcome));
  else if (L->kind == VALUES_FLOAT) PetscCall(SupernodesFactorFloat(L, S, &factor->outcome));
  else if (L->kind == VALUES_COMPLEX_DOUBLE) PetscCall(SupernodesFactorComplexDouble(L, S, &factor->outcome));
  else PetscCall(SupernodesFactorComplexFloat(L, S, &factor->outcome));
  if (factor->outcome != FACTOR_DONE) PetscFunctionReturn(PETSC_SUCCESS);
  /* A real factor under an iteration serves the half-steps, which solve with it many times. */
  const int round = factor->may_round || (factor->precision == PC_TTSCSP_PRECISION_AUTO && !S->A->own.im);

  Describe(factor, round && !factor->single ? SupernodesRound(L) : PETSC_FALSE);
  factor->null_pivots = L->null_pivots;
  if (!super->work) PetscCall(MallocLarge((size_t)L->n + L->height, &super->work));
  PetscCall(PetscLogFlops(FlopsOverCholesky(S->A) * factor->ordered.fill.flops));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(Factor *factor, PETSC_UNUSED PetscBool transpose, int count, Pair v[])
{
  const Supernodal *super = (Supernodal *)factor->data;
  const Supernodes *L     = &super->L;

  PetscFunctionBegin;
  for (size_t c = 0; c < (size_t)count; c++) {
    if (L->kind == VALUES_DOUBLE) SupernodesSolveDouble(L, v + c * L->n, super->work);
    else if (L->kind == VALUES_FLOAT) SupernodesSolveFloat(L, v + c * L->n, super->work);
    else SupernodesSolveComplex(L, v + c * L->n, super->work);
  }
  PetscCall(PetscLogFlops((factor->A->own.im ? 16 : 8) * count * factor->entries));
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

const FactorLibrary FactorLibrarySupernodal = {PRECISIONS_ONE_ANALYSIS, PETSC_FALSE, Analyze, Factorize, Solve, Destroy};
#endif
