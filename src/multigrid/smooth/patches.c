/* The life of a level with patches, and its way down and up. */
#include "multigrid/smooth/patches.h"
#include "sys/aij.h"
#include "sys/collective.h"
#include "sys/memory.h"

/* A patch divides the rounding of its rows by its least pivot. Below this one, floats would leave less than two digits. */
static const double least_pivot_for_floats = 1e-5;
/* Gradients with rows of their own are rounded apart from the curls, and may be fainter. The coarse level divides by theirs. */
static const double faintest_for_floats = 1e-7;

static PetscErrorCode FreeRoom(Patches *level)
{
  Pair **const panels[] = {&level->b, &level->x, &level->r, &level->fetched, &level->coarse};

  PetscFunctionBegin;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(panels); k++) PetscCall(PanelFree(panels[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static size_t CountCoarse(const RealMat *P)
{
  return ((size_t)P->n + P->nghost) * P->bc;
}

static PetscErrorCode MakeRoom(Patches *level, int width)
{
  Pair **const panels[] = {&level->b, &level->x, &level->r};

  PetscFunctionBegin;
  if (width <= level->width) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FreeRoom(level));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(panels); k++) PetscCall(PanelAllocate(((size_t)level->n + 1) * width, panels[k]));
  PetscCall(PanelAllocate(((size_t)level->n - level->m + 1) * width, &level->fetched));
  PetscCall(PanelAllocate((CountCoarse(level->P) + 1) * width, &level->coarse));
  level->width = width;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FetchGhosts(const Patches *level, int width, Pair x[])
{
  MPI_Datatype node;

  PetscFunctionBegin;
  if (!level->halo) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DoublesType(2 * level->bs * width, &node));
  PetscCall(HaloFetch(level->halo, node, x, x + (size_t)level->m * width));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The ghosts of x are up to date before each phase, and the owners have all changes after it. */
static PetscErrorCode Sweep(const Patches *level, PetscBool wide, int width, PatchWork way)
{
  const size_t count  = ((size_t)level->n - level->m) * width;
  Pair *const  ghosts = level->x + (size_t)level->m * width;
  MPI_Datatype node;

  PetscFunctionBegin;
  PetscCall(DoublesType(2 * level->bs * width, &node));
  for (int step = 0; step < level->phases; step++) {
    const int phase = way == PATCH_DOWN ? step : level->phases - 1 - step;

    if (step > 0 || way == PATCH_UP) PetscCall(FetchGhosts(level, width, level->x));
    PetscCall(PetscArraycpy(level->fetched, ghosts, count));
    PatchesRun(level, wide, width, way, level->phaseStart[phase], level->phaseStart[phase + 1]);
    if (!level->halo) continue;
    for (size_t k = 0; k < count; k++) ghosts[k] -= level->fetched[k];
    PetscCall(PetscSFReduceBegin(level->halo, node, ghosts, level->x, MPI_SUM));
    PetscCall(PetscSFReduceEnd(level->halo, node, ghosts, level->x, MPI_SUM));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* coarse += P^T fine on the way down, and fine += P coarse on the way up, for one part of P. */
INLINE void TransferPart(RealCSR part, int32_t m, int br, int bc, int width, int down, Pair fine[], Pair coarse[])
{
  for (size_t i = 0; part.i[m] && i < (size_t)m; i++) {
    for (size_t k = (size_t)part.i[i]; k < (size_t)part.i[i + 1]; k++) {
      for (int e = 0; e < br * bc; e++) {
        const double a   = part.a[k * br * bc + e];
        Pair *const near = fine + (i * br + e / bc) * width, *const far = coarse + ((size_t)part.j[k] * bc + e % bc) * width;

        for (int v = 0; v < width; v++) {
          if (down) far[v] += a * near[v];
          else near[v] += a * far[v];
        }
      }
    }
  }
}

INLINE void Transfer(const RealMat *P, int width, int down, Pair fine[], Pair coarse[])
{
  for (int ghost = 0; ghost < 2; ghost++) {
    const RealCSR part = ghost ? P->ghost : P->own;
    Pair *const   far  = coarse + (size_t)ghost * P->n * P->bc * width;

    if (P->br * P->bc * width == 1) TransferPart(part, P->m, 1, 1, 1, down, fine, far);
    else if (P->br == 2 && P->bc == 1) TransferPart(part, P->m, 2, 1, width, down, fine, far);
    else if (P->br == 3 && P->bc == 3) TransferPart(part, P->m, 3, 3, width, down, fine, far);
    else TransferPart(part, P->m, P->br, P->bc, width, down, fine, far);
  }
}

static PetscErrorCode PatchesDown(void *data, PetscBool wide, const RealStream *stream, Pair *restricted[])
{
  Patches *const level = (Patches *)data;
  const RealMat *P     = level->P;
  const int      width = stream->width;
  MPI_Datatype   node;

  PetscFunctionBegin;
  PetscCall(MakeRoom(level, width));
  if (stream->produce) stream->produce(stream->context, 0, level->m, stream->x);
  PetscCall(PetscArraycpy(level->b, stream->produce ? stream->x : stream->b, (size_t)level->m * width));
  PetscCall(FetchGhosts(level, width, level->b));
  PetscCall(PetscArrayzero(level->x, ((size_t)level->n + 1) * width));
  PetscCall(PetscArrayzero(level->r + (size_t)level->n * width, width));
  PetscCall(Sweep(level, wide, width, PATCH_DOWN));
  PetscCall(FetchGhosts(level, width, level->x));
  PatchesRun(level, wide, width, PATCH_RESIDUAL, 0, 0);
  PetscCall(PetscArrayzero(level->coarse, CountCoarse(P) * width));
  Transfer(P, width, 1, level->r, level->coarse);
  if (level->coarseHalo) {
    Pair *const ghosts = level->coarse + (size_t)P->n * P->bc * width;

    PetscCall(DoublesType(2 * P->bc * width, &node));
    PetscCall(PetscSFReduceBegin(level->coarseHalo, node, ghosts, level->coarse, MPI_SUM));
    PetscCall(PetscSFReduceEnd(level->coarseHalo, node, ghosts, level->coarse, MPI_SUM));
  }
  *restricted = level->coarse;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PatchesUp(void *data, PetscBool wide, const RealStream *stream)
{
  const Patches *level = (const Patches *)data;
  const RealMat *P     = level->P;
  const int      width = stream->width;
  MPI_Datatype   node;

  PetscFunctionBegin;
  PetscCall(DoublesType(2 * P->bc * width, &node));
  if (level->coarseHalo) PetscCall(HaloFetch(level->coarseHalo, node, level->coarse, level->coarse + (size_t)P->n * P->bc * width));
  Transfer(P, width, 0, level->x, level->coarse);
  PetscCall(Sweep(level, wide, width, PATCH_UP));
  PetscCall(PetscArraycpy(stream->x, level->x, (size_t)level->m * width));
  if (stream->consume) stream->consume(stream->context, 0, level->m, stream->x);
  PetscCall(PetscLogFlops(width * 8.0 * (double)(level->nvalues + level->patches[level->npatches].factor * 2)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static size_t CountValueBytes(const Patches *level)
{
  return level->nvalues * (level->doubles ? sizeof(double) : sizeof(float));
}

static PetscErrorCode PatchesDestroy(void *data)
{
  Patches *level = (Patches *)data;

  PetscFunctionBegin;
  PetscCall(FreeRoom(level));
  PetscCall(FreeLarge(CountValueBytes(level), level->values));
  PetscCall(FreeLarge(level->ncolumns, level->columns));
  PetscCall(FreeLarge(level->patches[level->npatches].factor, level->factors));
  PetscCall(PetscFree(level->bundles));
  PetscCall(PetscFree(level->patches));
  PetscCall(PetscFree(level->visits));
  PetscCall(PetscFree(level->residuals));
  PetscCall(PetscFree(level->unknowns));
  PetscCall(PetscFree(level->room));
  PetscCall(PetscFree(level->phaseStart));
  PetscCall(RealMatDestroy(&level->P));
  PetscCall(PetscSFDestroy(&level->halo));
  PetscCall(PetscSFDestroy(&level->coarseHalo));
  PetscCall(PetscFree(level));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With the rows of the ghosts that are in this rank's patches, or that lead an entity with an own row. */
static PetscErrorCode FetchRows(const RealMat *S, const Entities *entities, const Schedule *schedule, Overlap *overlap)
{
  char *wanted;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(entities->n + 1, &wanted));
  for (int32_t k = 0; k < schedule->start[schedule->count]; k++) wanted[schedule->member[k]] = 1;
  for (int32_t v = 0; v < S->m; v++) wanted[entities->leader[v]] = 1;
  for (int32_t v = S->m; v < entities->n; v++) wanted[v] = wanted[entities->leader[v]];
  PetscCall(OverlapCreate(S, wanted + S->m, overlap));
  PetscCall(PetscFree(wanted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Describe(const RealMat *S, const Schedule *schedule, const Patches *patches, Level *level)
{
  const Patch *end      = patches->patches + patches->npatches;
  int64_t      counts[] = {schedule->count, schedule->stars};

  PetscFunctionBegin;
  PetscCall(AllReduce(S->comm, counts, 2, MPI_INT64_T, MPI_SUM));
  PetscCall(PetscSNPrintf(level->smoother, sizeof(level->smoother), "%lld patches, of which %lld are stars, in %s and %d phase%s",
                          (long long)counts[0], (long long)counts[1], patches->doubles ? "doubles" : "floats", patches->phases,
                          patches->phases == 1 ? "" : "s"));
  level->bytes = 2 * (double)(CountValueBytes(patches) + (patches->ncolumns + end->visit + end->unknown) * sizeof(int32_t) +
                              end->factor * sizeof(float) + patches->nbundles * sizeof(Bundle) + patches->npatches * sizeof(Patch) +
                              4 * (size_t)patches->n * sizeof(Pair));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LevelCreatePatches(const RealMat *S, RealMat *P, const Entities *entities, PetscBool stars, double *faintest, Level *level)
{
  static const LevelKind kind = {PatchesDown, PatchesUp, PatchesDestroy};
  Patches               *patches;
  Schedule               schedule;
  Overlap                overlap;
  PatchPivots            pivots = {1, 1};
  PetscMPIInt            size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(S->comm, &size));
  PetscCall(ScheduleCreate(S, entities, stars, &schedule));
  PetscCall(FetchRows(S, entities, &schedule, &overlap));
  PetscCall(PetscNew(&patches));
  *patches = (Patches){.m        = S->m * S->br,
                       .n        = entities->n * S->br,
                       .bs       = S->br,
                       .parts    = S->own.im ? 2 : 1,
                       .npatches = schedule.count,
                       .phases   = schedule.phases,
                       .P        = RealMatReference(P)};
  PetscCall(PetscCalloc1(schedule.count + 1, &patches->patches));
  PetscCall(PatchesFactor(&overlap, entities, &schedule, faintest ? PETSC_TRUE : PETSC_FALSE, patches, &pivots));
  patches->doubles = pivots.least < least_pivot_for_floats || pivots.faintest < faintest_for_floats;
  if (faintest) *faintest = pivots.faintest;
  PetscCall(PatchesPack(&overlap, entities, &schedule, patches));
  patches->phaseStart = schedule.phaseStart;
  schedule.phaseStart = NULL;
  if (size > 1) PetscCall(RealMatCreateHalo(S, &patches->halo));
  if (size > 1) PetscCall(RealMatCreateHalo(P, &patches->coarseHalo));
  *level = (Level){.kind = &kind, .data = patches, .imaginary = S->own.im ? PETSC_TRUE : PETSC_FALSE};
  PetscCall(Describe(S, &schedule, patches, level));
  PetscCall(OverlapDestroy(&overlap));
  PetscCall(ScheduleDestroy(&schedule));
  PetscFunctionReturn(PETSC_SUCCESS);
}
