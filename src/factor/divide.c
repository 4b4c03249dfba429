/* The division of a supernodal factor among the ranks (Geist and Ng, 1989), and the matrix's entries that each rank then needs. */
#include "factor/supernodes.h"
#include "sys/memory.h"

enum { NONE = -1 };
/* The top grows, by subtrees whose work is above a falling limit, until the rest can be dealt out this evenly or is cut this finely. */
static const double evenness = 1.1, limit_step = 0.85, subtrees_per_rank = 16;
/* Besides its operations, an entry of the factor costs about this many for being moved. */
static const double work_per_entry = 200;

typedef struct {
  double  work;
  int32_t root;
} Subtree;

static int HeavierFirst(const void *first, const void *second)
{
  const Subtree *a = (const Subtree *)first, *b = (const Subtree *)second;

  return a->work != b->work ? (a->work < b->work ? 1 : -1) : a->root - b->root;
}

static int32_t Idlest(int size, const double loads[])
{
  int32_t best = 0;

  for (int32_t r = 1; r < size; r++)
    if (loads[r] < loads[best]) best = r;
  return best;
}

static double WorkOf(const Supernodes *L, int32_t s)
{
  const Supernode node   = SupernodesGet(L, s);
  const double    length = node.height + node.width / 2.0;

  return node.width * length * (length + work_per_entry);
}

static int32_t ParentOf(const Supernodes *L, int32_t s)
{
  int32_t low = s, high = L->count;

  if (L->row_start[s] == L->row_start[s + 1]) return NONE;
  while (high - low > 1) {
    const int32_t middle = low + (high - low) / 2;

    if (L->first[middle] <= L->rows[L->row_start[s]]) low = middle;
    else high = middle;
  }
  return low;
}

/* Deals out the largest subtrees within the limit, and returns whether that is even. */
static int Deal(Supernodes *L, const int32_t parent[], const double below[], double limit, Subtree subtrees[], double loads[])
{
  size_t count = 0;
  double total = 0, most = 0;

  for (int32_t s = 0; s < L->count; s++)
    if (below[s] <= limit && (parent[s] == NONE || below[parent[s]] > limit)) subtrees[count++] = (Subtree){below[s], s};
  qsort(subtrees, count, sizeof(*subtrees), HeavierFirst);
  for (int r = 0; r < L->size; r++) loads[r] = 0;
  for (size_t k = 0; k < count; k++) {
    const int32_t r = L->holder[subtrees[k].root] = Idlest(L->size, loads);

    total += subtrees[k].work;
    most = fmax(most, loads[r] += subtrees[k].work);
  }
  return most * L->size <= evenness * total;
}

/* Every rank comes to the same result by itself. */
static PetscErrorCode ChooseHolders(Supernodes *L)
{
  double  *below, *loads, total = 0;
  int32_t *parent;
  Subtree *subtrees;

  PetscFunctionBegin;
  PetscCall(PetscCalloc4(L->count, &below, L->size, &loads, L->count, &subtrees, L->count, &parent));
  for (int32_t s = 0; s < L->count; s++) {
    parent[s] = ParentOf(L, s);
    below[s] += WorkOf(L, s);
    *(parent[s] == NONE ? &total : &below[parent[s]]) += below[s];
  }
  double limit = evenness * total / L->size;

  while (!Deal(L, parent, below, limit, subtrees, loads) && limit * subtrees_per_rank * L->size > total) limit *= limit_step;
  for (int32_t s = L->count - 1; s >= 0; s--)
    if (parent[s] != NONE && below[parent[s]] <= limit) L->holder[s] = L->holder[parent[s]];
  for (int32_t s = 0; s < L->count; s++)
    if (below[s] <= limit && L->holder[s] == L->rank) L->tasks[L->alone++] = s;
  for (int32_t s = 0; s < L->count; s++) {
    if (below[s] <= limit) continue;
    L->holder[s]                       = L->together % L->size;
    L->tasks[L->alone + L->together++] = s;
  }
  PetscCall(PetscFree4(below, loads, subtrees, parent));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ConnectColumns(Supernodes *L, PetscLayout rows)
{
  PetscInt *places, *homes, count = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(L->n, &places, L->n, &homes));
  for (int32_t s = 0; s < L->count; s++)
    for (int32_t p = L->first[s]; L->holder[s] == L->rank && p < L->first[s + 1]; p++) places[count] = p, homes[count++] = L->order[p];
  PetscCall(PetscSFCreate(L->comm, &L->columns));
  PetscCall(PetscSFSetGraphLayout(L->columns, rows, count, places, PETSC_COPY_VALUES, homes));
  PetscCall(PetscFree2(places, homes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SupernodesDivide(Supernodes *L, PetscLayout rows)
{
  PetscFunctionBegin;
  PetscCall(PetscCalloc2(L->count, &L->holder, L->count, &L->tasks));
  if (L->size > 1) {
    PetscCall(ChooseHolders(L));
    PetscCall(ConnectColumns(L, rows));
  }
  for (int32_t s = 0; s < L->count; s++) {
    const Supernode node = SupernodesGet(L, s);

    if (L->size == 1) L->tasks[L->alone++] = s;
    L->value_start[s + 1] = L->holder[s] == L->rank ? node.below + (size_t)node.width * node.height : node.triangle;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Counts the entries for each rank, and stores them at those counts where there is an array. */
static void ListEntries(const Supernodes *L, const ScaledMat *S, const int32_t place[], const int32_t owner[], int counts[],
                        PlacedEntry list[])
{
  const RealMat *A   = S->A;
  const int32_t *own = place + A->rows->rstart;

  for (int32_t i = 0; i < A->m; i++) {
    int *count = &counts[L->holder[owner[own[i]]]];

    for (int32_t k = A->own.i[i]; k < A->own.i[i + 1]; k++) {
      if (own[A->own.j[k]] < own[i]) continue;
      if (list) list[*count] = (PlacedEntry){ScaledOwn(S, i, k), own[A->own.j[k]], own[i]};
      ++*count;
    }
    for (int32_t k = A->ghost.i[i]; k < A->ghost.i[i + 1]; k++) {
      if (place[A->ghosts[A->ghost.j[k]]] < own[i]) continue;
      if (list) list[*count] = (PlacedEntry){ScaledGhost(S, i, k), place[A->ghosts[A->ghost.j[k]]], own[i]};
      ++*count;
    }
  }
}

PetscErrorCode SupernodesFetchEntries(const Supernodes *L, const ScaledMat *S, const int32_t place[], const int32_t owner[], int *count,
                                      PlacedEntry *entries[])
{
  int         *sent, *sent_at, *got, *got_at, *cursor;
  PlacedEntry *outgoing;
  MPI_Datatype type;

  PetscFunctionBegin;
  PetscCall(PetscCalloc5(L->size, &sent, L->size + 1, &sent_at, L->size, &got, L->size + 1, &got_at, L->size, &cursor));
  ListEntries(L, S, place, owner, sent, NULL);
  PetscCallMPI(MPI_Alltoall(sent, 1, MPI_INT, got, 1, MPI_INT, L->comm));
  for (int r = 0; r < L->size; r++) cursor[r] = sent_at[r], sent_at[r + 1] = sent_at[r] + sent[r], got_at[r + 1] = got_at[r] + got[r];
  *count = got_at[L->size];
  PetscCall(MallocLarge(*count, entries));
  PetscCall(MallocLarge(sent_at[L->size], &outgoing));
  ListEntries(L, S, place, owner, cursor, outgoing);
  PetscCallMPI(MPI_Type_contiguous(sizeof(PlacedEntry), MPI_BYTE, &type));
  PetscCallMPI(MPI_Type_commit(&type));
  PetscCallMPI(MPI_Alltoallv(outgoing, sent, sent_at, type, *entries, got, got_at, type, L->comm));
  PetscCallMPI(MPI_Type_free(&type));
  PetscCall(FreeLarge(sent_at[L->size], outgoing));
  PetscCall(PetscFree5(sent, sent_at, got, got_at, cursor));
  PetscFunctionReturn(PETSC_SUCCESS);
}
