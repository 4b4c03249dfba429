/* Which patches a rank solves, and when. */
#include "multigrid/smooth/patches.h"
#include "sys/aij.h"
#include "sys/collective.h"

/* Gives every copy of a node the largest number that any rank has for it. */
static PetscErrorCode ShareLargest(const RealMat *S, PetscSF halo, int32_t numbers[])
{
  PetscFunctionBegin;
  PetscCall(PetscSFReduceBegin(halo, MPI_INT, numbers + S->m, numbers, MPI_MAX));
  PetscCall(PetscSFReduceEnd(halo, MPI_INT, numbers + S->m, numbers, MPI_MAX));
  PetscCall(HaloFetch(halo, MPI_INT, numbers, numbers + S->m));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Colours the ranks so that two which see the same node differ. Each colour takes, round by round, the ranks that outbid their neighbours. */
static PetscErrorCode ColourRanks(const RealMat *S, const Entities *entities, int32_t bids[], int *colour, int *colours)
{
  const int32_t taken = INT32_MAX;
  PetscMPIInt   rank, size;
  PetscBool     uncoloured = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(S->comm, &rank));
  PetscCallMPI(MPI_Comm_size(S->comm, &size));
  /* The bids differ, and are in no order, so that a chain of ranks takes few rounds. */
  const int32_t bid = (int32_t)(HashIndex((uint64_t)rank) % (uint64_t)(taken / size)) * size + rank;

  *colour = -1;
  for (*colours = 0; uncoloured; ++*colours) {
    int bidding = *colour < 0;

    for (PetscBool any = PETSC_TRUE; any;) {
      int32_t highest = *colour == *colours ? taken : bidding ? bid : -1;

      for (int32_t v = 0; v < entities->n; v++) bids[v] = highest;
      PetscCall(ShareLargest(S, entities->halo, bids));
      for (int32_t v = 0; v < entities->n; v++) highest = PetscMax(highest, bids[v]);
      if (bidding && highest == bid) *colour = *colours;
      if (highest == bid || highest == taken) bidding = 0;
      any = bidding ? PETSC_TRUE : PETSC_FALSE;
      PetscCall(AnyRank(S->comm, &any));
    }
    uncoloured = *colour < 0 ? PETSC_TRUE : PETSC_FALSE;
    PetscCall(AnyRank(S->comm, &uncoloured));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In the order of the rows, but covered entities last. Next to the coarse correction, which lacks them, they save up to an eighth of the
   iterations. */
static PetscErrorCode ListPatches(const RealMat *S, const Entities *entities, PetscBool stars, Schedule *list)
{
  const size_t most  = (size_t)entities->start[S->m] + S->m + 1;
  int32_t      count = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(most, &list->start, most, &list->member));
  for (int32_t turn = 0; turn < 2 * S->m; turn++) {
    const int32_t v = turn % S->m;

    if ((entities->covers[v] > 0) != (turn >= S->m)) continue;
    const int32_t *members = stars ? entities->member + entities->start[v] : &v;
    const int32_t  length  = stars ? entities->start[v + 1] - entities->start[v] : entities->leader[v] == v;

    list->stars += length > 1;
    for (int32_t k = 0, unknowns = 0; k < length; k++) {
      int32_t size = 0;

      for (int32_t j = members[k]; j >= 0; j = entities->next[j]) size += S->br;
      if (k == 0 || unknowns + size > LARGEST_PATCH) list->start[list->count++] = count, unknowns = 0;
      list->member[count++] = members[k];
      unknowns += size;
    }
  }
  list->start[list->count] = count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int IsOnBorder(const Entities *entities, const Schedule *list, const char shared[], int32_t p)
{
  for (int32_t k = list->start[p]; k < list->start[p + 1]; k++) {
    for (int32_t j = list->member[k]; j >= 0; j = entities->next[j]) {
      if (shared[j]) return 1;
    }
  }
  return 0;
}

/* The inner patches keep their order, and give all phases the same length as far as they can. */
static PetscErrorCode DealIntoPhases(const Entities *entities, const Schedule *list, int colour, Schedule *schedule)
{
  const int phases  = schedule->phases;
  int32_t   borders = 0, inner = 0, count = 0;
  char     *border;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(list->count + 1, &border));
  for (int32_t p = 0; p < list->count; p++) borders += border[p] = (char)IsOnBorder(entities, list, schedule->shared, p);
  const int32_t own = PetscMax(borders, (list->count + phases - 1) / phases), other = (list->count - own) / PetscMax(phases - 1, 1) + 1;

  PetscCall(PetscMalloc2(list->count + 1, &schedule->start, list->start[list->count] + 1, &schedule->member));
  PetscCall(PetscCalloc1(phases + 1, &schedule->phaseStart));
  for (int phase = 0; phase < phases; phase++) {
    const int32_t from = inner;

    for (int32_t room = phase == colour ? own - borders : other; room > 0 && inner < list->count; inner++) room -= !border[inner];
    for (int32_t p = 0; p < list->count; p++) {
      if (border[p] ? phase != colour : p < from || p >= inner) continue;
      schedule->start[schedule->count++] = count;
      for (int32_t k = list->start[p]; k < list->start[p + 1]; k++) schedule->member[count++] = list->member[k];
    }
    schedule->phaseStart[phase + 1] = schedule->count;
  }
  schedule->start[schedule->count] = count;
  PetscCall(PetscFree(border));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ScheduleCreate(const RealMat *S, const Entities *entities, PetscBool stars, Schedule *schedule)
{
  Schedule list   = {0};
  int      colour = 0;
  int32_t *flags;

  PetscFunctionBegin;
  *schedule = (Schedule){0};
  PetscCall(PetscMalloc1(entities->n + 1, &flags));
  PetscCall(PetscMalloc1(entities->n + 1, &schedule->shared));
  for (int32_t v = 0; v < entities->n; v++) flags[v] = v >= S->m;
  PetscCall(ShareLargest(S, entities->halo, flags));
  for (int32_t v = 0; v < entities->n; v++) schedule->shared[v] = (char)flags[v];
  PetscCall(ColourRanks(S, entities, flags, &colour, &schedule->phases));
  PetscCall(ListPatches(S, entities, stars, &list));
  PetscCall(DealIntoPhases(entities, &list, colour, schedule));
  schedule->stars = list.stars;
  PetscCall(ScheduleDestroy(&list));
  PetscCall(PetscFree(flags));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ScheduleDestroy(Schedule *schedule)
{
  PetscFunctionBegin;
  PetscCall(PetscFree2(schedule->start, schedule->member));
  PetscCall(PetscFree(schedule->phaseStart));
  PetscCall(PetscFree(schedule->shared));
  PetscFunctionReturn(PETSC_SUCCESS);
}
