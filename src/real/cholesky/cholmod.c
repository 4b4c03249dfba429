/* Real CHOLMOD: supernodal LL^T of a definite matrix on one rank. Its 64-bit interface holds every index of a RealMat. */
#include "real/cholesky/library.h"
#include "real/cholesky/supernodes.h"
#include "sys/memory.h"

#if defined(TTSCSP_HAVE_CHOLMOD)

typedef struct {
  cholmod_common  common;
  cholmod_factor *L;
  double          flops;
  PetscScalar    *permuted, *work;
} Cholmod;

  #if defined(__ELF__)
/* These are NULL unless CHOLMOD or the program brought an OpenMP library. */
extern int  omp_get_max_active_levels(void) __attribute__((weak));
extern void omp_set_max_active_levels(int) __attribute__((weak));
extern int  omp_get_max_threads(void) __attribute__((weak));
extern void omp_set_num_threads(int) __attribute__((weak));
  #endif

/* CHOLMOD starts four threads for small loops, whatever OMP_NUM_THREADS says, and they fight with the BLAS's and with other ranks.
   Allow them only where the user asks for threads. An OpenMP BLAS must be told as well, or it waits for threads that never come. */
static void FactorWithoutThreads(cholmod_sparse *lower, Cholmod *cholmod)
{
  double shift[2] = {0, 0};

  #if defined(__ELF__)
  const char *wish = getenv("OMP_NUM_THREADS");

  if (omp_set_max_active_levels && !(wish && strtol(wish, NULL, 10) > 1)) {
    const int levels = omp_get_max_active_levels(), threads = omp_get_max_threads();

    omp_set_max_active_levels(0);
    omp_set_num_threads(1);
    (void)cholmod_l_super_numeric(lower, NULL, shift, cholmod->L, &cholmod->common);
    omp_set_num_threads(threads);
    omp_set_max_active_levels(levels);
    return;
  }
  #endif
  (void)cholmod_l_super_numeric(lower, NULL, shift, cholmod->L, &cholmod->common);
}

static PetscErrorCode Judge(const cholmod_common *common, FactorOutcome *outcome)
{
  PetscFunctionBegin;
  if (common->status == CHOLMOD_NOT_POSDEF) *outcome = FACTOR_NEEDS_PIVOTING;
  else if (common->status == CHOLMOD_OUT_OF_MEMORY || common->status == CHOLMOD_TOO_LARGE) *outcome = FACTOR_OUT_OF_MEMORY;
  else if (common->status >= CHOLMOD_OK) *outcome = FACTOR_DONE;
  else SETERRQ(PETSC_COMM_SELF, PETSC_ERR_LIB, "CHOLMOD failed with status %d", common->status);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The lower triangle, with row i moved to place[i]; without places, its pattern as it stands. Both come from the same half of A,
   because an explicit zero may lack its mirror image. */
static cholmod_sparse *LowerTriangle(const ScaledMat *S, const int32_t place[], cholmod_common *common)
{
  const RealCSR  *A     = &S->A->own;
  const int32_t   n     = S->A->m;
  size_t          count = 0;
  cholmod_sparse *lower;
  int64_t        *starts, *rows;

  for (int32_t i = 0; i < n; i++)
    for (int32_t k = A->i[i]; k < A->i[i + 1]; k++) count += A->j[k] <= i;
  lower = cholmod_l_allocate_sparse((size_t)n, (size_t)n, count, 0, 1, -1, place ? CHOLMOD_REAL : CHOLMOD_PATTERN, common);
  if (!lower) return NULL;
  starts = (int64_t *)lower->p;
  rows   = (int64_t *)lower->i;
  for (int32_t i = 0; i < n; i++)
    for (int32_t k = A->i[i]; k < A->i[i + 1]; k++)
      if (A->j[k] <= i) starts[place ? PetscMin(place[i], place[A->j[k]]) : A->j[k]]++;
  for (int32_t i = 0; i < n; i++) starts[i + 1] += starts[i];
  for (int32_t i = n - 1; i >= 0; i--) {
    for (int32_t k = A->i[i]; k < A->i[i + 1]; k++) {
      if (A->j[k] > i) continue;
      const int32_t p = place ? place[i] : i, q = place ? place[A->j[k]] : A->j[k];
      const int64_t at = --starts[PetscMin(p, q)];

      rows[at] = PetscMax(p, q);
      if (place) ((double *)lower->x)[at] = ScaledOwn(S, i, k);
    }
  }
  return lower;
}

/* Keeps the analysis with this ordering if it is the best so far. */
static void TryOrdering(cholmod_sparse *pattern, int method, int64_t given[], const char name[], Factor *factor)
{
  Cholmod        *cholmod = (Cholmod *)factor->data;
  cholmod_common *common  = &cholmod->common;
  cholmod_factor *L;

  common->nmethods           = 1;
  common->method[0].ordering = method;
  L                          = cholmod_l_analyze_p(pattern, given, NULL, 0, common);
  if (L && (!cholmod->L || common->fl < cholmod->flops)) {
    (void)cholmod_l_free_factor(&cholmod->L, common);
    SupernodesSplit(L, common);
    cholmod->L       = L;
    cholmod->flops   = common->fl;
    factor->entries  = common->lnz;
    factor->ordering = L->ordering == CHOLMOD_AMD ? "AMD" : name;
  } else (void)cholmod_l_free_factor(&L, common);
}

static PetscErrorCode CheckMemory(const RealMat *A, Factor *factor, PetscBool *fits)
{
  const cholmod_factor *L = ((Cholmod *)factor->data)->L;

  PetscFunctionBegin;
  /* The factor, the update, the copy of the matrix and the integer work arrays. */
  const double words = (double)L->xsize + (double)L->maxcsize + A->own.i[A->m] + 8.0 * A->m;
  PetscCall(MemoryBudgetCheck(A->comm, 8 * words, &factor->memory, fits));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Analyze(const ScaledMat *S, Factor *factor)
{
  const RealMat  *A     = S->A;
  int64_t        *order = NULL;
  const char     *name  = NULL;
  PetscBool       fits  = PETSC_TRUE;
  Cholmod        *cholmod;
  cholmod_common *common;
  cholmod_sparse *pattern;

  PetscFunctionBegin;
  PetscCall(PetscNew(&cholmod));
  factor->data = cholmod;
  common       = &cholmod->common;
  PetscCall(PetscStrncpy(factor->method, "CHOLMOD LL^T", sizeof(factor->method)));
  (void)cholmod_l_start(common);
  common->print                      = 0;
  common->useGPU                     = 0;
  common->supernodal                 = CHOLMOD_SUPERNODAL;
  common->quick_return_if_not_posdef = 1;

  #if defined(TTSCSP_HAVE_MUMPS)
  /* Minimum fill leaves a fifth fewer entries than CHOLMOD's minimum degree on 2D meshes. */
  PetscCall(PetscMalloc1(A->m, &order));
  PetscCall(MumpsOrder(S, order, &name));
  #endif
  pattern = LowerTriangle(S, NULL, common);
  if (pattern) TryOrdering(pattern, name ? CHOLMOD_GIVEN : CHOLMOD_AMD, name ? order : NULL, name, factor);
  PetscCall(PetscFree(order));
  if (cholmod->L) PetscCall(CheckMemory(A, factor, &fits));
  if (cholmod->L && (!fits || cholmod->flops > DISSECTION_FLOPS_PER_ENTRY * A->own.i[A->m])) {
    TryOrdering(pattern, CHOLMOD_METIS, NULL, "METIS", factor);
    PetscCall(CheckMemory(A, factor, &fits));
  }
  if (cholmod->L) {
    factor->outcome = fits ? FACTOR_DONE : FACTOR_TOO_LARGE;
    PetscCall(PetscMalloc2(A->m, &cholmod->permuted, SupernodesHeight(cholmod->L), &cholmod->work));
  } else PetscCall(Judge(common, &factor->outcome));
  (void)cholmod_l_free_sparse(&pattern, common);
  (void)cholmod_l_free_work(common);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* cholmod_factorize() would hold three copies of the matrix beside the factor, so permute it here. */
static PetscErrorCode Factorize(const ScaledMat *S, Factor *factor)
{
  Cholmod        *cholmod = (Cholmod *)factor->data;
  cholmod_common *common  = &cholmod->common;
  cholmod_factor *L       = cholmod->L;
  cholmod_sparse *lower;
  int32_t        *place;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(L->n, &place));
  for (int32_t k = 0; k < S->A->m; k++) place[((const int64_t *)L->Perm)[k]] = k;
  lower = LowerTriangle(S, place, common);
  PetscCall(PetscFree(place));
  if (lower && !L->x && cholmod_l_change_factor(CHOLMOD_REAL, 1, 1, 1, 1, L, common))
    PetscCall(MemoryAdviseLarge(L->x, L->xsize * sizeof(double)));
  if (lower && L->x) FactorWithoutThreads(lower, cholmod);
  PetscCall(Judge(common, &factor->outcome));
  (void)cholmod_l_free_sparse(&lower, common);
  (void)cholmod_l_free_work(common);
  if (factor->outcome == FACTOR_DONE && SupernodesSmallestPivot(L) <= NULL_PIVOT) factor->outcome = FACTOR_NEEDS_PIVOTING;
  if (factor->outcome == FACTOR_DONE) PetscCall(PetscLogFlops(cholmod->flops));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(Factor *factor, PETSC_UNUSED PetscBool transpose, PetscScalar v[])
{
  Cholmod       *cholmod = (Cholmod *)factor->data;
  const int64_t *order   = (const int64_t *)cholmod->L->Perm;

  PetscFunctionBegin;
  for (size_t k = 0; k < cholmod->L->n; k++) cholmod->permuted[k] = v[order[k]];
  SupernodesSolve(cholmod->L, cholmod->permuted, cholmod->work);
  for (size_t k = 0; k < cholmod->L->n; k++) v[order[k]] = cholmod->permuted[k];
  PetscCall(PetscLogFlops(8 * factor->entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(Factor *factor)
{
  Cholmod *cholmod = (Cholmod *)factor->data;

  PetscFunctionBegin;
  (void)cholmod_l_free_factor(&cholmod->L, &cholmod->common);
  (void)cholmod_l_finish(&cholmod->common);
  PetscCall(PetscFree2(cholmod->permuted, cholmod->work));
  PetscCall(PetscFree(factor->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const FactorLibrary FactorLibraryCHOLMOD = {Analyze, Factorize, Solve, Destroy};
#endif
