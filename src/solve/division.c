/* Divides the unknowns of a system from files among the ranks by its graph. The entries are renumbered before they are assembled, so each
   travels only once. A node is a block of unknowns. */
#include "solve/solve.h"

/* The file's order is kept unless more than this share of the entries join two ranks, and the division leaves at most this part of them. */
static const double good_crossing = 0.1, least_gain = 0.5;
/* Rank 0 holds 8 bytes for each entry between nodes, so this many take 2 GB. */
static const double most_entries = 1 << 28;
/* So many of a list's entries on each rank give that share to within a hundredth. */
enum { SAMPLES = 1 << 14 };

typedef struct {
  int      count;
  Entries *lists;
  PetscInt block, nodes;
} Pattern;

/* Whether -divide_rows allows it. PETSc's viewers would show the new order, so they keep the file's. */
static PetscErrorCode IsWanted(PetscBool *wanted)
{
  static const char *const viewers[] = {"-mat_view",     "-ksp_view_mat",      "-ksp_view_pmat",       "-ksp_view_mat_explicit",
                                        "-ksp_view_rhs", "-ksp_view_solution", "-ksp_monitor_solution"};
  PetscBool                shown     = PETSC_FALSE;

  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(viewers) && !shown; k++) PetscCall(PetscOptionsHasName(NULL, NULL, viewers[k], &shown));
  *wanted = shown ? PETSC_FALSE : PETSC_TRUE;
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-divide_rows", wanted, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Estimates the share of the entries that join two ranks. Without owners, the ranks have equal ranges of the file's order. */
static PetscErrorCode MeasureCrossing(const Pattern *p, const PetscInt owners[], PetscMPIInt ranks, double *share, double *entries)
{
  double sums[2] = {0, 0};

  PetscFunctionBeginUser;
  for (const Entries *list = p->lists; list < p->lists + p->count; list++) {
    const PetscCount samples = PetscMin(list->count, SAMPLES);

    for (PetscCount s = 0; s < samples; s++) {
      const PetscCount k = samples == list->count ? s : (PetscCount)(ProblemUniform(0, (uint64_t)s) * (double)list->count);
      const int64_t    i = list->rows[k] / p->block, j = list->columns[k] / p->block;

      if (owners ? owners[i] != owners[j] : i * ranks / p->nodes != j * ranks / p->nodes) sums[0] += (double)list->count / (double)samples;
    }
    sums[1] += (double)list->count;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD));
  *share   = sums[0] / PetscMax(sums[1], 1);
  *entries = sums[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* This rank's edges, as pairs of nodes. One triangle, and the first row of each block, stand for the rest. */
static PetscErrorCode ListEdges(const Pattern *p, PetscInt **ends, int64_t *length)
{
  PetscCount room = 2, used = 0;
  PetscInt  *e;

  PetscFunctionBeginUser;
  for (int l = 0; l < p->count; l++) room += 2 * p->lists[l].count;
  PetscCall(PetscMalloc1(room, &e));
  for (const Entries *list = p->lists; list < p->lists + p->count; list++) {
    for (PetscCount k = 0; k < list->count; k++) {
      PetscInt i = list->rows[k], j = list->columns[k];

      if (p->block > 1) {
        if (i % p->block) continue;
        i /= p->block;
        j /= p->block;
        if (used && e[used - 2] == i && e[used - 1] == j) continue;
      }
      e[used]     = i;
      e[used + 1] = j;
      used += i < j ? 2 : 0;
    }
  }
  *ends   = e;
  *length = used;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DivideEdges(PetscInt nodes, int length, const PetscInt ends[], PetscMPIInt ranks, PetscInt owners[])
{
  PetscInt *starts, *neighbours;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc1(nodes + 1, &starts));
  PetscCall(PetscMalloc1(length, &neighbours));
  for (int k = 0; k < length; k++) starts[ends[k]]++;
  for (PetscInt i = 0; i < nodes; i++) starts[i + 1] += starts[i];
  for (int k = 0; k < length; k++) neighbours[--starts[ends[k]]] = ends[k ^ 1];
  PetscCall(TTSCSPDivideGraph(nodes, starts, neighbours, ranks, owners));
  PetscCall(PetscFree(starts));
  PetscCall(PetscFree(neighbours));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives every rank the owner of each node, or NULL where the graph is too large. */
static PetscErrorCode FindOwners(const Pattern *p, PetscMPIInt rank, PetscMPIInt ranks, PetscInt **owners)
{
  PetscInt *ends, *all = NULL;
  int64_t   length, total;
  int      *lengths, *offsets;

  PetscFunctionBeginUser;
  *owners = NULL;
  PetscCall(ListEdges(p, &ends, &length));
  PetscCallMPI(MPI_Allreduce(&length, &total, 1, MPI_INT64_T, MPI_SUM, PETSC_COMM_WORLD));
  if ((double)PetscMax(total, p->nodes) > most_entries) {
    PetscCall(PetscFree(ends));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  const int own = (int)length;

  PetscCall(PetscCalloc2(ranks, &lengths, ranks, &offsets));
  PetscCallMPI(MPI_Gather(&own, 1, MPI_INT, lengths, 1, MPI_INT, 0, PETSC_COMM_WORLD));
  for (PetscMPIInt r = 1; r < ranks; r++) offsets[r] = offsets[r - 1] + lengths[r - 1];
  if (!rank) PetscCall(PetscMalloc1(total, &all));
  PetscCallMPI(MPI_Gatherv(ends, own, MPIU_INT, all, lengths, offsets, MPIU_INT, 0, PETSC_COMM_WORLD));
  PetscCall(PetscFree2(lengths, offsets));
  PetscCall(PetscFree(ends));
  PetscCall(PetscMalloc1(p->nodes, owners));
  if (!rank) PetscCall(DivideEdges(p->nodes, (int)total, all, ranks, *owners));
  PetscCall(PetscFree(all));
  PetscCallMPI(MPI_Bcast(*owners, (int)p->nodes, MPIU_INT, 0, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Numbers the unknowns rank by rank. Those of one rank keep their order. */
static PetscErrorCode Renumber(const Pattern *p, const PetscInt owners[], PetscMPIInt rank, PetscMPIInt ranks, Division *d)
{
  PetscInt *next, *place;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc1(ranks + 1, &next));
  PetscCall(PetscMalloc1(p->nodes * p->block, &place));
  for (PetscInt i = 0; i < p->nodes; i++) next[owners[i] + 1] += p->block;
  d->own = next[rank + 1];
  for (PetscMPIInt r = 0; r < ranks; r++) next[r + 1] += next[r];
  for (PetscInt i = 0; i < p->nodes; i++)
    for (PetscInt c = 0; c < p->block; c++) place[i * p->block + c] = next[owners[i]]++;
  PetscCall(PetscFree(next));
  for (Entries *list = p->lists; list < p->lists + p->count; list++) {
    for (PetscCount k = 0; k < list->count; k++) {
      list->rows[k]    = place[list->rows[k]];
      list->columns[k] = place[list->columns[k]];
    }
  }
  d->place = place;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateScatter(PetscInt rows, Division *d)
{
  PetscInt start, end;
  Vec      divided;
  IS       places;

  PetscFunctionBeginUser;
  PetscCall(VecCreateMPI(PETSC_COMM_WORLD, PARTS * d->own, PARTS * rows, &divided));
  PetscCall(VecCreateMPI(PETSC_COMM_WORLD, PARTS * d->own, PARTS * rows, &d->in_file_order));
  PetscCall(VecGetOwnershipRange(divided, &start, &end));
  PetscCall(ISCreateBlock(PETSC_COMM_WORLD, PARTS, (end - start) / PARTS, d->place + start / PARTS, PETSC_COPY_VALUES, &places));
  PetscCall(VecScatterCreate(divided, places, d->in_file_order, NULL, &d->to_file));
  PetscCall(ISDestroy(&places));
  PetscCall(VecDestroy(&divided));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DivisionCreate(int count, Entries lists[], PetscInt block, Division *d)
{
  const double  start = MPI_Wtime();
  const Pattern p     = {count, lists, block, (PetscInt)lists[0].header.rows / block};
  PetscInt     *owners;
  PetscMPIInt   rank, ranks;
  PetscBool     wanted;
  double        before, after = 1, entries;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  PetscCall(IsWanted(&wanted));
  if (!wanted || ranks == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MeasureCrossing(&p, NULL, ranks, &before, &entries));
  if (before <= good_crossing || entries > most_entries * (double)block * (double)block) PetscFunctionReturn(PETSC_SUCCESS);
  Progress("dividing the rows ...");
  PetscCall(FindOwners(&p, rank, ranks, &owners));
  if (owners) PetscCall(MeasureCrossing(&p, owners, ranks, &after, &entries));
  if (owners && after <= least_gain * before) {
    PetscCall(Renumber(&p, owners, rank, ranks, d));
    PetscCall(CreateScatter(p.nodes * block, d));
    d->crossing[0] = before;
    d->crossing[1] = after;
  }
  PetscCall(PetscFree(owners));
  d->seconds = MPI_Wtime() - start;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DivisionToFileOrder(const Division *d, Vec v, Vec *ordered)
{
  PetscFunctionBeginUser;
  *ordered = d->place ? d->in_file_order : v;
  if (!d->place) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecScatterBegin(d->to_file, v, *ordered, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterEnd(d->to_file, v, *ordered, INSERT_VALUES, SCATTER_FORWARD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DivisionFromFileOrder(const Division *d, Vec v)
{
  PetscFunctionBeginUser;
  if (!d->place) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecCopy(v, d->in_file_order));
  PetscCall(VecScatterBegin(d->to_file, d->in_file_order, v, INSERT_VALUES, SCATTER_REVERSE));
  PetscCall(VecScatterEnd(d->to_file, d->in_file_order, v, INSERT_VALUES, SCATTER_REVERSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DivisionDestroy(Division *d)
{
  PetscFunctionBeginUser;
  PetscCall(PetscFree(d->place));
  PetscCall(VecScatterDestroy(&d->to_file));
  PetscCall(VecDestroy(&d->in_file_order));
  PetscFunctionReturn(PETSC_SUCCESS);
}
