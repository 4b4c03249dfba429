/* Real or complex MUMPS: LDL^T or LU with pivoting, on any number of ranks. */
#include "factor/library.h"
#include "sys/aij.h"
#include "sys/collective.h"
#include "sys/lanes.h"

#if defined(TTSCSP_HAVE_MUMPS)
  #include <dmumps_c.h>
  #if defined(TTSCSP_HAVE_ZMUMPS)
    #include <zmumps_c.h>
  #endif

  /* The numbering of MUMPS's manual. */
  #define ICNTL(k)  icntl[(k)-1]
  #define CNTL(k)   cntl[(k)-1]
  #define INFO(k)   info[(k)-1]
  #define INFOG(k)  infog[(k)-1]
  #define RINFOG(k) rinfog[(k)-1]

enum { JOB_END = -2, JOB_START = -1, JOB_ANALYZE = 1, JOB_FACTOR = 2, JOB_SOLVE = 3 };
enum { ORDER_GIVEN = 1, ORDER_AMF = 2, ORDER_METIS = 5, ORDER_QAMD = 6 };
enum { MAX_MARGIN = 100000000 }; /* percent */

typedef struct {
  /* The two differ only in what their pointers point to, so the real one serves to fill in both. */
  union {
    DMUMPS_STRUC_C id;
  #if defined(TTSCSP_HAVE_ZMUMPS)
    ZMUMPS_STRUC_C complex_id;
  #endif
  };
  int         parts; /* doubles in an entry: 1 or 2 */
  MPI_Comm    comm;  /* MUMPS's own, since it picks its tags freely */
  PetscMPIInt rank, size, m, *counts, *starts;
  double     *part;    /* this rank's real or imaginary parts */
  double      held_mb; /* what the last factorization took on this rank */
} Mumps;

/* Under -fp_trap, MUMPS and its orderings must still be free to overflow. */
static PetscErrorCode MumpsRun(Mumps *mumps, int job)
{
  PetscFunctionBegin;
  mumps->id.job = job;
  PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_OFF));
  if (mumps->parts == 1) dmumps_c(&mumps->id);
  #if defined(TTSCSP_HAVE_ZMUMPS)
  else zmumps_c(&mumps->complex_id);
  #endif
  PetscCall(PetscFPTrapPop());
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool LacksWorkspace(const Mumps *mumps)
{
  const MUMPS_INT code = mumps->id.INFOG(1);

  return code == -8 || code == -9 || code == -11 || code == -12 || code == -14 || code == -15 || code == -17 || code == -20;
}

/* Tells the failures that depend on the matrix from those that are errors. */
static PetscErrorCode MumpsOutcome(const Mumps *mumps, FactorOutcome *outcome)
{
  const int code = (int)mumps->id.INFOG(1);

  PetscFunctionBegin;
  if (code >= 0) *outcome = FACTOR_DONE;
  else if (code == -6 || code == -10) *outcome = FACTOR_BREAKDOWN;
  else if (code == -5 || code == -7 || code == -13 || code == -19 || LacksWorkspace(mumps)) *outcome = FACTOR_OUT_OF_MEMORY;
  else SETERRQ(mumps->comm, PETSC_ERR_LIB, "MUMPS failed with INFOG(1) = %d and INFOG(2) = %d", code, (int)mumps->id.INFOG(2));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Start(const RealMat *A, Mumps *mumps)
{
  DMUMPS_STRUC_C *id = &mumps->id;
  FactorOutcome   outcome;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_dup(A->comm, &mumps->comm));
  PetscCallMPI(MPI_Comm_rank(A->comm, &mumps->rank));
  PetscCallMPI(MPI_Comm_size(A->comm, &mumps->size));
  id->comm_fortran = (MUMPS_INT)MPI_Comm_c2f(mumps->comm);
  mumps->parts     = A->own.im ? 2 : 1;
  id->par          = 1;
  id->sym          = A->symmetric ? 2 : 0;
  PetscCall(MumpsRun(mumps, JOB_START));
  PetscCall(MumpsOutcome(mumps, &outcome));
  id->n = (MUMPS_INT)A->rows->N;
  for (int k = 1; k <= 4; k++) id->ICNTL(k) = 0; /* print nothing */
  id->ICNTL(6)  = 0;                             /* an analysis that does not depend on the values can be reused */
  id->ICNTL(12) = 1;
  id->ICNTL(8)  = 0; /* the matrix is scaled already */
  id->ICNTL(13) = 1; /* ScaLAPACK would miss the null pivots of the last front */
  id->ICNTL(18) = 3; /* each rank gives its own rows */
  id->ICNTL(24) = 1; /* replace null pivots by 1 */
  id->CNTL(3)   = -NULL_PIVOT;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode End(Mumps *mumps)
{
  PetscFunctionBegin;
  PetscCall(MumpsRun(mumps, JOB_END));
  PetscCallMPI(MPI_Comm_free(&mumps->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Append(Mumps *mumps, PetscInt row, PetscInt column, Pair value)
{
  DMUMPS_STRUC_C *id = &mumps->id;

  if (id->sym && column > row) return;
  if (id->irn_loc) {
    id->irn_loc[id->nnz_loc] = (MUMPS_INT)(row + 1);
    id->jcn_loc[id->nnz_loc] = (MUMPS_INT)(column + 1);
    for (int part = 0; part < mumps->parts; part++) id->a_loc[mumps->parts * id->nnz_loc + part] = value[part];
  }
  id->nnz_loc++;
}

/* Counts the entries, and stores them where there are arrays. */
static void ListEntries(const ScaledMat *S, Mumps *mumps)
{
  const RealMat *A     = S->A;
  const PetscInt first = A->rows->rstart;

  mumps->id.nnz_loc = 0;
  for (int32_t i = 0; i < A->m; i++) {
    for (int32_t k = A->own.i[i]; k < A->own.i[i + 1]; k++) Append(mumps, first + i, first + A->own.j[k], ScaledOwn(S, i, k));
    for (int32_t k = A->ghost.i[i]; k < A->ghost.i[i + 1]; k++) Append(mumps, first + i, A->ghosts[A->ghost.j[k]], ScaledGhost(S, i, k));
  }
}

/* The solves do not need the matrix, so its copy lasts for one job only. */
static PetscErrorCode RunOnMatrix(Mumps *mumps, int job, const ScaledMat *S)
{
  DMUMPS_STRUC_C *id = &mumps->id;

  PetscFunctionBegin;
  ListEntries(S, mumps);
  PetscCall(PetscMalloc3(id->nnz_loc + 1, &id->irn_loc, id->nnz_loc + 1, &id->jcn_loc, mumps->parts * id->nnz_loc + 1, &id->a_loc));
  ListEntries(S, mumps);
  PetscCall(MumpsRun(mumps, job));
  PetscCall(PetscFree3(id->irn_loc, id->jcn_loc, id->a_loc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Minimum fill, unless a nearly full row would make its time quadratic. */
static PetscErrorCode AnalyzeCheaply(Mumps *mumps, const ScaledMat *S)
{
  const RealMat *A     = S->A;
  const double   limit = 10 * sqrt((double)A->rows->N);
  PetscBool      dense = PETSC_FALSE;

  PetscFunctionBegin;
  for (int32_t i = 0; i < A->m; i++)
    if ((double)(A->own.i[i + 1] - A->own.i[i]) + (A->ghost.i[i + 1] - A->ghost.i[i]) > limit) dense = PETSC_TRUE;
  PetscCall(AnyRank(A->comm, &dense));
  mumps->id.ICNTL(7) = dense ? ORDER_QAMD : ORDER_AMF;
  PetscCall(RunOnMatrix(mumps, JOB_ANALYZE, S));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const char *OrderingName(const Mumps *mumps)
{
  static const char *const names[] = {"AMD", "METIS", "AMF", "SCOTCH", "PORD", "METIS", "QAMD"};
  const size_t             used    = (size_t)mumps->id.INFOG(7);

  return used < PETSC_STATIC_ARRAY_LENGTH(names) ? names[used] : "MUMPS's own";
}

PetscErrorCode MumpsOrder(const ScaledMat *S, int64_t order[], const char *name[])
{
  Mumps mumps = {0};

  PetscFunctionBegin;
  PetscCall(Start(S->A, &mumps));
  PetscCall(AnalyzeCheaply(&mumps, S));
  *name = mumps.id.INFOG(1) >= 0 ? OrderingName(&mumps) : NULL;
  for (int32_t i = 0; *name && i < S->A->m; i++) order[mumps.id.sym_perm[i] - 1] = i;
  PetscCall(End(&mumps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateColumns(const RealMat *A, Mumps *mumps)
{
  PetscFunctionBegin;
  mumps->m       = A->m;
  mumps->id.lrhs = mumps->id.n;
  if (mumps->rank == 0) PetscCall(PetscMalloc1(2 * (size_t)mumps->id.n * PANEL_COLUMNS, &mumps->id.rhs));
  PetscCall(PetscMalloc3(mumps->size, &mumps->counts, mumps->size, &mumps->starts, (size_t)A->m + 1, &mumps->part));
  for (PetscMPIInt r = 0; r < mumps->size; r++) {
    PetscCall(PetscMPIIntCast(A->rows->range[r], &mumps->starts[r]));
    PetscCall(PetscMPIIntCast(A->rows->range[r + 1] - A->rows->range[r], &mumps->counts[r]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Many builds of MUMPS lack METIS, so CHOLMOD's comes first. MUMPS takes another nested dissection where it lacks METIS. */
static PetscErrorCode AnalyzeByDissection(Mumps *mumps, const ScaledMat *S)
{
  PetscBool given = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(mumps->rank ? 1 : mumps->id.n, &mumps->id.perm_in));
  PetscCall(GraphDissect(S->A, mumps->id.perm_in, &given));
  mumps->id.ICNTL(7) = given ? ORDER_GIVEN : ORDER_METIS;
  PetscCall(RunOnMatrix(mumps, JOB_ANALYZE, S));
  PetscCall(PetscFree(mumps->id.perm_in));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Analyze(const ScaledMat *S, Factor *factor)
{
  const RealMat *A       = S->A;
  double         entries = (double)A->own.i[A->m] + A->ghost.i[A->m];
  Mumps         *mumps;
  PetscBool      fits;

  PetscFunctionBegin;
  PetscCheck((int64_t)A->rows->N < INT32_MAX, A->comm, PETSC_ERR_SUP,
             "The matrix has %" PetscInt_FMT " rows, more than MUMPS can number: use -pc_type realamg", A->rows->N);
  PetscCall(PetscNew(&mumps));
  factor->data = mumps;
  PetscCall(Start(A, mumps));
  /* Merge fronts of up to 16 pivots, for which MUMPS has no ICNTL. On 2D meshes the overhead of its many small fronts dominates, and this
     makes a solve four times as quick for a sixth more memory. */
  mumps->id.keep[0] = 16;
  PetscCall(CreateColumns(A, mumps));
  PetscCall(
      PetscSNPrintf(factor->method, sizeof(factor->method), "%sMUMPS %s", A->own.im ? "complex " : "", A->symmetric ? "LDL^T" : "LU"));
  PetscCall(AllReduce(A->comm, &entries, 1, MPI_DOUBLE, MPI_SUM));
  /* One rank orders while all of them factor. PORD, which MUMPS always has, ends the process on a graph that cannot be dissected. */
  const double worthwhile = DISSECTION_FLOPS_PER_ENTRY * entries * mumps->size;
  const int    sparse     = entries < 0.1 * PetscSqr((double)A->rows->N);
  int          dissect    = sparse && FlopsOverCholesky(A) * factor->fill.flops > worthwhile;

  if (!dissect) {
    PetscCall(AnalyzeCheaply(mumps, S));
    PetscCall(MumpsOutcome(mumps, &factor->outcome));
    if (factor->outcome != FACTOR_DONE) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(MemoryBudgetCheck(A->comm, 1e6 * (double)mumps->id.INFO(15), &factor->memory, &fits));
    dissect = sparse && (!fits || mumps->id.RINFOG(1) > worthwhile);
  }
  if (dissect) {
    PetscCall(AnalyzeByDissection(mumps, S));
    PetscCall(MumpsOutcome(mumps, &factor->outcome));
  }
  factor->ordering = OrderingName(mumps);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Pivoting can need any amount more than the analysis foresaw. A margin that was raised stays so for the next matrix. */
static PetscErrorCode Factorize(const ScaledMat *S, Factor *factor)
{
  Mumps          *mumps = (Mumps *)factor->data;
  DMUMPS_STRUC_C *id    = &mumps->id;

  PetscFunctionBegin;
  while (PETSC_TRUE) {
    /* INFO(15) includes the margin of the analysis, MUMPS's default, which is at least 20%. */
    const double needed_mb = (double)id->INFO(15) * (factor->enlargements ? (100.0 + (double)id->ICNTL(14)) / 120 : 1);
    PetscBool    fits = PETSC_TRUE, grows = needed_mb > mumps->held_mb ? PETSC_TRUE : PETSC_FALSE;

    PetscCall(AnyRank(mumps->comm, &grows));
    if (grows) PetscCall(MemoryBudgetCheck(mumps->comm, 1e6 * needed_mb, &factor->memory, &fits));
    if (!fits) {
      factor->outcome = FACTOR_TOO_LARGE;
      PetscFunctionReturn(PETSC_SUCCESS);
    }
    PetscCall(RunOnMatrix(mumps, JOB_FACTOR, S));
    mumps->held_mb = needed_mb;
    if (!LacksWorkspace(mumps) || id->ICNTL(14) > MAX_MARGIN) break;
    id->ICNTL(14) = 2 * id->ICNTL(14) + 100;
    factor->enlargements++;
  }
  PetscCall(MumpsOutcome(mumps, &factor->outcome));
  if (factor->outcome != FACTOR_DONE) PetscFunctionReturn(PETSC_SUCCESS);
  factor->entries         = id->INFOG(29) < 0 ? -1e6 * (double)id->INFOG(29) : (double)id->INFOG(29);
  factor->null_pivots     = (PetscInt)id->INFOG(28);
  factor->negative_pivots = id->sym && mumps->parts == 1 ? (PetscInt)id->INFOG(12) : 0;
  PetscCall(PetscLogFlops(id->RINFOG(3) / mumps->size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rank 0 holds the right-hand sides: each is one complex column, or two real ones. */
static PetscErrorCode MoveColumns(Mumps *mumps, int gather, int count, Pair v[])
{
  const int    parts = mumps->parts, halves = 2 / parts;
  const size_t m = (size_t)mumps->m;
  MPI_Datatype type;

  PetscFunctionBegin;
  PetscCall(DoublesType(parts, &type));
  for (int c = 0; c < count * halves; c++) {
    Pair   *column = v + c / halves * m;
    double *own    = parts == 2 ? (double *)column : mumps->part,
           *whole  = mumps->rank ? NULL : mumps->id.rhs + (size_t)c * parts * mumps->id.n;

    for (size_t i = 0; gather && parts == 1 && i < m; i++) own[i] = column[i][c % 2];
    if (gather) PetscCallMPI(MPI_Gatherv(own, mumps->m, type, whole, mumps->counts, mumps->starts, type, 0, mumps->comm));
    else PetscCallMPI(MPI_Scatterv(whole, mumps->counts, mumps->starts, type, own, mumps->m, type, 0, mumps->comm));
    for (size_t i = 0; !gather && parts == 1 && i < m; i++) column[i][c % 2] = own[i];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(Factor *factor, PetscBool transpose, int count, Pair v[])
{
  Mumps *mumps = (Mumps *)factor->data;

  PetscFunctionBegin;
  mumps->id.ICNTL(9) = transpose ? 0 : 1;
  mumps->id.nrhs     = count * 2 / mumps->parts;
  PetscCall(MoveColumns(mumps, 1, count, v));
  PetscCall(MumpsRun(mumps, JOB_SOLVE));
  PetscCall(MoveColumns(mumps, 0, count, v));
  PetscCall(MumpsOutcome(mumps, &factor->outcome));
  PetscCall(PetscLogFlops((mumps->id.sym ? 8 : 4) * count * mumps->parts * factor->entries / mumps->size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(Factor *factor)
{
  Mumps *mumps = (Mumps *)factor->data;

  PetscFunctionBegin;
  PetscCall(PetscFree(mumps->id.rhs));
  PetscCall(PetscFree3(mumps->counts, mumps->starts, mumps->part));
  PetscCall(End(mumps));
  PetscCall(PetscFree(factor->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const FactorLibrary FactorLibraryMUMPS = {Analyze, Factorize, Solve, Destroy};
#endif
