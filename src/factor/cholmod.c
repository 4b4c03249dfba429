/* LL^T of a definite matrix on one rank, on the supernodes that CHOLMOD finds. Its 64-bit interface holds every index of a RealMat. */
#include "factor/library.h"
#include "factor/supernodes.h"
#include "sys/memory.h"

#if defined(TTSCSP_HAVE_CHOLMOD)
  #include <cholmod.h>

typedef struct {
  Supernodes    L;
  double        flops;
  PetscComplex *work;
} Cholmod;

static const char method_name[] = "LL^T on CHOLMOD's supernodes";

static void Start(cholmod_common *common)
{
  (void)cholmod_l_start(common);
  common->print      = 0;
  common->useGPU     = 0;
  common->nmethods   = 1;
  common->supernodal = CHOLMOD_SUPERNODAL;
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

/* Keeps the analysis with this ordering if it is the best so far. */
static PetscErrorCode TryOrdering(const RealMat *A, int method, int64_t given[], const char name[], Factor *factor)
{
  Cholmod        *cholmod = (Cholmod *)factor->data;
  Supernodes     *L       = &cholmod->L;
  cholmod_common  common;
  cholmod_sparse *pattern;
  cholmod_factor *found = NULL;
  PetscBool       fits  = PETSC_FALSE;

  PetscFunctionBegin;
  Start(&common);
  common.method[0].ordering = method;
  pattern                   = UpperPattern(A, &common);
  if (pattern) found = cholmod_l_analyze_p(pattern, given, NULL, 0, &common);
  const int status = common.status;

  (void)cholmod_l_free_sparse(&pattern, &common);
  (void)cholmod_l_free_work(&common);
  if (found && (!L->count || common.fl < cholmod->flops)) {
    PetscCall(SupernodesCreate((int32_t)found->nsuper, found->super, found->pi, found->s, found->Perm, L));
    cholmod->flops   = common.fl;
    factor->entries  = (double)L->value_start[L->count];
    factor->ordering = found->ordering == CHOLMOD_AMD ? "AMD" : name;
  }
  (void)cholmod_l_free_factor(&found, &common);
  (void)cholmod_l_finish(&common);
  if (L->count) {
    /* The factor, two fronts, and the work arrays that have an entry for each row. */
    PetscCall(
        MemoryBudgetCheck(A->comm, 8 * factor->entries + 16.0 * L->width * (L->width + L->height) + 40.0 * L->n, &factor->memory, &fits));
    factor->outcome = fits ? FACTOR_DONE : FACTOR_TOO_LARGE;
  } else {
    PetscCheck(status == CHOLMOD_OUT_OF_MEMORY || status == CHOLMOD_TOO_LARGE, A->comm, PETSC_ERR_LIB, "CHOLMOD failed with status %d",
               status);
    factor->outcome = FACTOR_OUT_OF_MEMORY;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Analyze(const ScaledMat *S, Factor *factor)
{
  const RealMat *A     = S->A;
  int64_t       *order = NULL;
  const char    *name  = NULL;
  Cholmod       *cholmod;

  PetscFunctionBegin;
  PetscCall(PetscNew(&cholmod));
  factor->data = cholmod;
  PetscCall(PetscStrncpy(factor->method, method_name, sizeof(factor->method)));
  #if defined(TTSCSP_HAVE_MUMPS)
  /* Minimum fill leaves a fifth fewer entries than CHOLMOD's minimum degree on 2D meshes. */
  PetscCall(PetscMalloc1(A->m, &order));
  PetscCall(MumpsOrder(S, order, &name));
  #endif
  PetscCall(TryOrdering(A, name ? CHOLMOD_GIVEN : CHOLMOD_AMD, name ? order : NULL, name, factor));
  PetscCall(PetscFree(order));
  if (factor->outcome == FACTOR_TOO_LARGE || cholmod->flops > DISSECTION_FLOPS_PER_ENTRY * A->own.i[A->m])
    PetscCall(TryOrdering(A, CHOLMOD_METIS, NULL, "METIS", factor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Factorize(const ScaledMat *S, Factor *factor)
{
  Cholmod     *cholmod  = (Cholmod *)factor->data;
  Supernodes  *L        = &cholmod->L;
  const size_t bytes    = L->value_start[L->count] * sizeof(double);
  PetscBool    definite = PETSC_FALSE;

  PetscFunctionBegin;
  free(L->rounded);
  L->rounded = NULL;
  if (!L->values) {
    /* PetscMalloc() would raise an error where the caller can still turn to another solver. */
    L->values       = (double *)malloc(bytes);
    factor->outcome = FACTOR_OUT_OF_MEMORY;
    if (!L->values) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(MemoryAdviseLarge(L->values, bytes));
  }
  PetscCall(SupernodesFactor(L, S, NULL_PIVOT, &definite));
  factor->outcome = definite ? FACTOR_DONE : FACTOR_NEEDS_PIVOTING;
  if (definite && factor->may_round) SupernodesRound(L);
  PetscCall(PetscSNPrintf(factor->method, sizeof(factor->method), "%s%s", method_name, L->rounded ? ", kept in floats" : ""));
  if (!cholmod->work) PetscCall(MallocLarge((size_t)L->n + L->height, &cholmod->work));
  if (definite) PetscCall(PetscLogFlops(cholmod->flops));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(Factor *factor, PETSC_UNUSED PetscBool transpose, int count, Pair v[])
{
  Cholmod *cholmod = (Cholmod *)factor->data;

  PetscFunctionBegin;
  for (size_t c = 0; c < (size_t)count; c++) {
    Pair *column = v + c * cholmod->L.n;

    if (cholmod->L.rounded) SupernodesSolveRounded(&cholmod->L, column, (double *)cholmod->work);
    else SupernodesSolve(&cholmod->L, (PetscComplex *)column, cholmod->work);
  }
  PetscCall(PetscLogFlops(8.0 * count * factor->entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(Factor *factor)
{
  Cholmod *cholmod = (Cholmod *)factor->data;

  PetscFunctionBegin;
  PetscCall(SupernodesReset(&cholmod->L));
  PetscCall(PetscFree(cholmod->work));
  PetscCall(PetscFree(factor->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const FactorLibrary FactorLibraryCHOLMOD = {Analyze, Factorize, Solve, Destroy};
#endif
