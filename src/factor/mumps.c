/* MUMPS: LDL^T or LU with pivoting, on any number of ranks. */
#include "factor/instance.h"
#include "factor/library.h"
#include "sys/aij.h"
#include "sys/collective.h"
#include "sys/lanes.h"
#include "sys/memory.h"

#if defined(TTSCSP_HAVE_MUMPS)
enum { MAX_MARGIN = 100000000 }; /* percent */
enum { NO_PARALLEL_ORDERING = -38 };

/* Block low-rank compression pays from this many operations for each entry of the factor on, which is the mean size of a front. It drops
   what is below the tolerance, beside the scaled matrix's entries of 1. Ten times as much takes twice the iterations. */
static const double large_front = 2000, low_rank_tolerance = 1e-5;

typedef struct {
  Mumps       mumps;
  PetscMPIInt size;
  int32_t     m;
  double      held_mb; /* what the last factorization took on this rank */
  /* A solve gives each rank the unknowns of its own pivots, and `homeward` takes them to the ranks that hold their rows. */
  MUMPS_INT *rows, *pivots;
  int32_t    pivot_count;
  PetscSF    homeward;
  char      *sides, *solutions; /* in MUMPS's arithmetic; on one rank the second are the first */
  Pair      *column;
} Solver;

static size_t RealSize(const Mumps *mumps)
{
  return mumps->single ? sizeof(float) : sizeof(double);
}

static inline void Put(const Mumps *mumps, void *array, size_t k, double value)
{
  if (mumps->single) ((float *)array)[k] = (float)value;
  else ((double *)array)[k] = value;
}

static inline double Get(const Mumps *mumps, const void *array, size_t k)
{
  return mumps->single ? ((const float *)array)[k] : ((const double *)array)[k];
}

static PetscBool LacksWorkspace(const Mumps *mumps)
{
  const MUMPS_INT code = INFOG(mumps, 1);

  return code == -8 || code == -9 || code == -11 || code == -12 || code == -14 || code == -15 || code == -17 || code == -20;
}

/* Tells the failures that depend on the matrix from those that are errors. */
static PetscErrorCode MumpsOutcome(const Mumps *mumps, FactorOutcome *outcome)
{
  const int code = (int)INFOG(mumps, 1);

  PetscFunctionBegin;
  if (code >= 0) *outcome = FACTOR_DONE;
  else if (code == -6 || code == -10) *outcome = FACTOR_BREAKDOWN;
  else if (code == -5 || code == -7 || code == -13 || code == -19 || LacksWorkspace(mumps)) *outcome = FACTOR_OUT_OF_MEMORY;
  else SETERRQ(mumps->comm, PETSC_ERR_LIB, "MUMPS failed with INFOG(1) = %d and INFOG(2) = %d", code, (int)INFOG(mumps, 2));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  MUMPS_INT *rows, *columns;
  char      *values;
  size_t     count;
} Entries;

static inline void Append(const Mumps *mumps, Entries *list, PetscInt row, PetscInt column, Pair value)
{
  if (list->rows) list->rows[list->count] = (MUMPS_INT)(row + 1), list->columns[list->count] = (MUMPS_INT)(column + 1);
  for (int part = 0; list->values && part < mumps->parts; part++) Put(mumps, list->values, mumps->parts * list->count + part, value[part]);
  list->count++;
}

/* Counts the entries, and stores them where there are arrays. */
static void ListEntries(const ScaledMat *S, const Mumps *mumps, Entries *list)
{
  const RealMat *A     = S->A;
  const PetscInt first = A->rows->rstart;

  list->count = 0;
  for (int32_t i = 0; i < A->m; i++) {
    for (int32_t k = A->own.i[i]; k < A->own.i[i + 1]; k++)
      if (!A->symmetric || A->own.j[k] <= i) Append(mumps, list, first + i, first + A->own.j[k], ScaledOwn(S, i, k));
    for (int32_t k = A->ghost.i[i]; k < A->ghost.i[i + 1]; k++)
      if (!A->symmetric || A->ghosts[A->ghost.j[k]] < first) Append(mumps, list, first + i, A->ghosts[A->ghost.j[k]], ScaledGhost(S, i, k));
  }
}

/* The solves do not need the matrix, so its copy lasts for one job only. */
static PetscErrorCode RunOnMatrix(Mumps *mumps, int job, const ScaledMat *S)
{
  Entries list = {0};

  PetscFunctionBegin;
  ListEntries(S, mumps, &list);
  const size_t bytes = list.count * mumps->parts * RealSize(mumps);

  PetscCall(MallocLarge(list.count, &list.rows));
  PetscCall(MallocLarge(list.count, &list.columns));
  if (job == JOB_FACTOR) PetscCall(MallocLarge(bytes, &list.values));
  ListEntries(S, mumps, &list);
  MEMBER(mumps, nnz_loc) = (MUMPS_INT8)list.count;
  MEMBER(mumps, irn_loc) = list.rows;
  MEMBER(mumps, jcn_loc) = list.columns;
  SET_MEMBER(mumps, a_loc, (void *)list.values);
  PetscCall(MumpsRun(mumps, job));
  PetscCall(FreeLarge(list.count, list.rows));
  PetscCall(FreeLarge(list.count, list.columns));
  PetscCall(FreeLarge(bytes, list.values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void SetControls(Solver *solver, const Factor *factor)
{
  Mumps *mumps = &solver->mumps;

  MEMBER(mumps, n) = (MUMPS_INT)factor->A->rows->N;
  ICNTL(mumps, 18) = 3; /* each rank gives its own rows */
  ICNTL(mumps, 24) = 1; /* replace null pivots by 1 */
  SET_CNTL(mumps, 3, -NULL_PIVOT);
  /* ScaLAPACK would miss the null and negative pivots of the last front. Without it, MUMPS splits that front among the ranks itself. */
  ICNTL(mumps, 13) = 1;
  /* Merge fronts of up to 16 pivots, for which MUMPS has no ICNTL. On 2D meshes the overhead of its many small fronts dominates, and this
     makes a solve four times as quick for a sixth more memory. */
  KEEP(mumps, 1) = 16;
  if (solver->size > 1) ICNTL(mumps, 20) = 10, ICNTL(mumps, 21) = 1; /* distributed right-hand sides and solutions */
}

/* MUMPS groups a front's rows into blocks by METIS or SCOTCH. Without them the blocks have no low rank, and compressing only costs time. */
static PetscErrorCode ChooseCompression(Mumps *mumps, const Factor *factor, PetscBool *compress)
{
  PetscFunctionBegin;
  *compress = PETSC_FALSE;
  if (factor->single && factor->ordered.fill.flops >= large_front * factor->ordered.fill.entries) PetscCall(MumpsCanPartition(compress));
  if (!*compress) PetscFunctionReturn(PETSC_SUCCESS);
  ICNTL(mumps, 35) = 2; /* keep the factor compressed */
  ICNTL(mumps, 36) = 1; /* compress before the triangular solves */
  SET_CNTL(mumps, 7, low_rank_tolerance);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AnalyzeInOrder(Mumps *mumps, const ScaledMat *S, const int32_t order[])
{
  MUMPS_INT *place = NULL;

  PetscFunctionBegin;
  if (order) PetscCall(PetscMalloc1(S->A->rows->N, &place));
  for (MUMPS_INT p = 0; order && p < S->A->rows->N; p++) place[order[p]] = p + 1;
  MEMBER(mumps, perm_in) = place;
  ICNTL(mumps, 7)        = ORDER_GIVEN;
  PetscCall(RunOnMatrix(mumps, JOB_ANALYZE, S));
  MEMBER(mumps, perm_in) = NULL;
  PetscCall(PetscFree(place));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a graph that is too large for rank 0. */
static PetscErrorCode AnalyzeInParallel(Solver *solver, const ScaledMat *S)
{
  Mumps *mumps = &solver->mumps;

  PetscFunctionBegin;
  ICNTL(mumps, 7)  = ORDER_AUTO;
  ICNTL(mumps, 28) = solver->size > 1 ? 2 : 1;
  PetscCall(RunOnMatrix(mumps, JOB_ANALYZE, S));
  if (INFOG(mumps, 1) != NO_PARALLEL_ORDERING) PetscFunctionReturn(PETSC_SUCCESS);
  ICNTL(mumps, 28) = 1;
  PetscCall(RunOnMatrix(mumps, JOB_ANALYZE, S));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Analyze(const ScaledMat *S, Factor *factor)
{
  const RealMat *A = S->A;
  Solver        *solver;
  PetscBool      compress;

  PetscFunctionBegin;
  PetscCheck((int64_t)A->rows->N < INT32_MAX, A->comm, PETSC_ERR_SUP,
             "The matrix has %" PetscInt_FMT " rows, more than MUMPS can number: use -pc_type realamg", A->rows->N);
  PetscCall(PetscNew(&solver));
  factor->data = solver;
  solver->m    = A->m;
  PetscCallMPI(MPI_Comm_size(A->comm, &solver->size));
  PetscCall(MumpsStart(A->comm, A->own.im ? 2 : 1, factor->single, A->symmetric, &solver->mumps));
  SetControls(solver, factor);
  PetscCall(ChooseCompression(&solver->mumps, factor, &compress));
  PetscCall(PetscSNPrintf(factor->method, sizeof(factor->method), "%sMUMPS %s%s%s", A->own.im ? "complex " : "",
                          A->symmetric ? "LDL^T" : "LU", factor->single ? " in single precision" : "", compress ? ", compressed" : ""));
  if (factor->ordered.name[0]) PetscCall(AnalyzeInOrder(&solver->mumps, S, factor->ordered.order));
  else PetscCall(AnalyzeInParallel(solver, S));
  PetscCall(MumpsOutcome(&solver->mumps, &factor->outcome));
  factor->ordering = factor->ordered.name[0] ? factor->ordered.name : MumpsOrderingName(&solver->mumps);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroyColumns(Solver *solver)
{
  PetscFunctionBegin;
  PetscCall(PetscSFDestroy(&solver->homeward));
  if (solver->size > 1) PetscCall(PetscFree4(solver->column, solver->solutions, solver->rows, solver->pivots));
  PetscCall(PetscFree(solver->sides));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Pivoting decides where the solutions lie, so this follows each factorization. */
static PetscErrorCode CreateColumns(const RealMat *A, Solver *solver)
{
  Mumps        *mumps = &solver->mumps;
  const size_t  row   = 2 * RealSize(mumps) * PANEL_COLUMNS;
  const int32_t m = PetscMax(A->m, 1), count = PetscMax(INFO(mumps, 23), 1);

  PetscFunctionBegin;
  PetscCall(DestroyColumns(solver));
  PetscCall(PetscMalloc1(row * m, &solver->sides));
  solver->pivot_count = INFO(mumps, 23);
  if (solver->size == 1) {
    solver->solutions = solver->sides;
    SET_MEMBER(mumps, rhs, (void *)solver->sides);
    MEMBER(mumps, lrhs) = m;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscMalloc4(count, &solver->column, row * count, &solver->solutions, m, &solver->rows, count, &solver->pivots));
  for (int32_t i = 0; i < A->m; i++) solver->rows[i] = (MUMPS_INT)(A->rows->rstart + i + 1);
  SET_MEMBER(mumps, rhs_loc, (void *)solver->sides);
  SET_MEMBER(mumps, sol_loc, (void *)solver->solutions);
  MEMBER(mumps, irhs_loc) = solver->rows;
  MEMBER(mumps, isol_loc) = solver->pivots;
  MEMBER(mumps, nloc_rhs) = A->m;
  MEMBER(mumps, lrhs_loc) = m;
  MEMBER(mumps, lsol_loc) = count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* MUMPS gives a large count in millions, with a minus sign. */
static double Count(MUMPS_INT count)
{
  return count < 0 ? -1e6 * (double)count : (double)count;
}

/* Pivoting can need any amount more than the analysis foresaw. A margin that was raised stays so for the next matrix. */
static PetscErrorCode Factorize(const ScaledMat *S, Factor *factor)
{
  Solver *solver = (Solver *)factor->data;
  Mumps  *mumps  = &solver->mumps;

  PetscFunctionBegin;
  while (PETSC_TRUE) {
    /* INFO(15) includes the margin of the analysis, MUMPS's default, which is at least 20%. */
    const double needed_mb = (double)INFO(mumps, 15) * (factor->enlargements ? (100.0 + (double)ICNTL(mumps, 14)) / 120 : 1);
    PetscBool    fits = PETSC_TRUE, grows = needed_mb > solver->held_mb ? PETSC_TRUE : PETSC_FALSE;

    PetscCall(AnyRank(mumps->comm, &grows));
    if (grows) PetscCall(MemoryBudgetCheck(mumps->comm, 1e6 * needed_mb, &factor->memory, &fits));
    if (!fits) {
      factor->outcome = FACTOR_TOO_LARGE;
      PetscFunctionReturn(PETSC_SUCCESS);
    }
    PetscCall(RunOnMatrix(mumps, JOB_FACTOR, S));
    solver->held_mb = needed_mb;
    if (!LacksWorkspace(mumps) || ICNTL(mumps, 14) > MAX_MARGIN) break;
    ICNTL(mumps, 14) = 2 * ICNTL(mumps, 14) + 100;
    factor->enlargements++;
  }
  PetscCall(MumpsOutcome(mumps, &factor->outcome));
  if (factor->outcome != FACTOR_DONE) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CreateColumns(S->A, solver));
  factor->entries         = Count(INFOG(mumps, ICNTL(mumps, 35) ? 35 : 29));
  factor->null_pivots     = (PetscInt)INFOG(mumps, 28);
  factor->negative_pivots = S->A->symmetric && mumps->parts == 1 ? (PetscInt)INFOG(mumps, 12) : 0;
  if (ICNTL(mumps, 35))
    PetscCall(PetscInfo(factor->owner, "Compression keeps %.3e of %.3e entries\n", factor->entries, Count(INFOG(mumps, 29))));
  PetscCall(PetscLogFlops(RINFO(mumps, 3)));
  PetscCall(PetscInfo(NULL, "This rank made %.3e of MUMPS's %.3e operations\n", RINFO(mumps, 3), RINFOG(mumps, 3)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where part p of row i of a column lies: a complex MUMPS takes one column of pairs, and a real one two columns. */
static inline size_t PlaceOf(const Mumps *mumps, size_t rows, size_t column, size_t i, int p)
{
  return 2 * column * rows + (mumps->parts == 2 ? 2 * i + p : p * rows + i);
}

static PetscErrorCode FindWayHome(Solver *solver, PetscLayout rows)
{
  PetscInt *homes;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(solver->pivot_count, &homes));
  for (int32_t i = 0; i < solver->pivot_count; i++) homes[i] = solver->pivots[i] - 1;
  PetscCall(PetscSFCreate(rows->comm, &solver->homeward));
  PetscCall(PetscSFSetGraphLayout(solver->homeward, rows, solver->pivot_count, NULL, PETSC_COPY_VALUES, homes));
  PetscCall(PetscFree(homes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FetchSolution(Solver *solver, size_t column, double scale, Pair x[])
{
  const Mumps *mumps = &solver->mumps;
  const size_t count = (size_t)(solver->size > 1 ? solver->pivot_count : solver->m);
  Pair        *found = solver->size > 1 ? solver->column : x;
  MPI_Datatype type;

  PetscFunctionBegin;
  for (size_t i = 0; i < count; i++)
    for (int p = 0; p < 2; p++) found[i][p] = scale * Get(mumps, solver->solutions, PlaceOf(mumps, count, column, i, p));
  if (solver->size == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DoublesType(2, &type));
  PetscCall(PetscSFReduceBegin(solver->homeward, type, found, x, MPI_REPLACE));
  PetscCall(PetscSFReduceEnd(solver->homeward, type, found, x, MPI_REPLACE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Powers of two that bring the columns into the range of a float. */
static PetscErrorCode FindScales(const Solver *solver, int count, const Pair v[], double scales[])
{
  PetscFunctionBegin;
  for (int c = 0; c < count; c++) {
    const double *column = (const double *)(v + (size_t)c * solver->m);

    scales[c] = 0;
    for (size_t k = 0; solver->mumps.single && k < 2 * (size_t)solver->m; k++) scales[c] = PetscMax(fabs(column[k]), scales[c]);
  }
  if (solver->mumps.single) PetscCall(AllReduce(solver->mumps.comm, scales, count, MPI_DOUBLE, MPI_MAX));
  for (int c = 0; c < count; c++) scales[c] = isnormal(scales[c]) ? ldexp(1, ilogb(scales[c])) : 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(Factor *factor, PetscBool transpose, int count, Pair v[])
{
  Solver      *solver = (Solver *)factor->data;
  Mumps       *mumps  = &solver->mumps;
  const size_t m      = (size_t)solver->m;
  double       scales[PANEL_COLUMNS];

  PetscFunctionBegin;
  PetscCall(FindScales(solver, count, v, scales));
  for (int c = 0; c < count; c++) {
    for (size_t i = 0; i < m; i++)
      for (int p = 0; p < 2; p++) Put(mumps, solver->sides, PlaceOf(mumps, m, c, i, p), v[c * m + i][p] / scales[c]);
  }
  ICNTL(mumps, 9)     = transpose ? 0 : 1;
  MEMBER(mumps, nrhs) = count * 2 / mumps->parts;
  PetscCall(MumpsRun(mumps, JOB_SOLVE));
  PetscCall(MumpsOutcome(mumps, &factor->outcome));
  if (factor->outcome != FACTOR_DONE) PetscFunctionReturn(PETSC_SUCCESS);
  /* With LU, a transposed solve may list its unknowns in another order. */
  if (!factor->A->symmetric) PetscCall(PetscSFDestroy(&solver->homeward));
  if (solver->size > 1 && !solver->homeward) PetscCall(FindWayHome(solver, factor->A->rows));
  for (int c = 0; c < count; c++) PetscCall(FetchSolution(solver, c, scales[c], v + c * m));
  PetscCall(PetscLogFlops((factor->A->symmetric ? 8 : 4) * count * mumps->parts * factor->entries / solver->size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(Factor *factor)
{
  Solver *solver = (Solver *)factor->data;

  PetscFunctionBegin;
  PetscCall(DestroyColumns(solver));
  PetscCall(MumpsEnd(&solver->mumps));
  PetscCall(PetscFree(factor->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

  #if defined(TTSCSP_HAVE_SMUMPS)
const FactorLibrary FactorLibraryMUMPS = {PRECISIONS_OWN_ANALYSIS, PETSC_TRUE, Analyze, Factorize, Solve, Destroy, NULL};
  #else
const FactorLibrary FactorLibraryMUMPS = {PRECISIONS_DOUBLE_ONLY, PETSC_TRUE, Analyze, Factorize, Solve, Destroy, NULL};
  #endif
#endif
