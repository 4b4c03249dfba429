/* The greedy search: solves in full wherever the reduced model's residual is largest, until it is small throughout a band. */
#include "sweep/sweepimpl.h"
#include "sys/collective.h"

/* A frequency counts as served once its estimate is this share of the tolerance. The rest is room for the estimate's scatter. */
static const double SERVED_SHARE = 0.7;
/* The search for one sample stops refining its choice once it has cost this share of a full solve. */
static const double SEARCH_SHARE = 0.1;
enum {
  /* The search looks at no more frequencies than this. The others are checked when they are handed over, and sampled if need be. */
  MOST_CANDIDATES = 256,
  /* Where b varies, each candidate keeps its sketches. There are fewer candidates if these would hold more numbers than this. */
  MOST_SKETCH_ENTRIES = 1 << 22,
  FEWEST_CANDIDATES   = 32,
  /* Estimates are renewed this many at a time, or one for each rank if that is more. */
  RENEWED_TOGETHER = 4
};

typedef struct {
  PetscInt            k;
  const PetscComplex *sketches;
  double              estimate; /* from an earlier basis it is an upper bound, since the residual falls as the basis grows */
} Candidate;

typedef struct {
  Candidate list[MOST_CANDIDATES]; /* those that are neither served nor sampled yet */
  PetscInt  count;
  double    spacing; /* the frequencies that each stands for */
} Candidates;

static PetscErrorCode CandidatesSpread(Run *run, PetscInt first, PetscInt end, Candidates *candidates)
{
  const TTSCSPSweep sweep = run->sweep;
  const PetscInt    each  = sweep->sides * run->model.length;
  const PetscInt    most  = sweep->b ? MOST_CANDIDATES : PetscClipInterval(MOST_SKETCH_ENTRIES / each, FEWEST_CANDIDATES, MOST_CANDIDATES);
  const PetscInt    n     = PetscMin(end - first, most);

  PetscFunctionBegin;
  if (!sweep->b && !run->candidateSketches) PetscCall(PetscMalloc1((size_t)n * (size_t)each, &run->candidateSketches));
  candidates->count   = 0;
  candidates->spacing = (double)(end - first) / (double)n;
  for (PetscInt j = 0; j < n; j++) {
    const PetscInt k      = first + (PetscInt)((int64_t)j * (end - first - 1) / PetscMax(n - 1, 1));
    const Record  *record = &sweep->results.records[k];

    if (record->sampled || record->missed) continue;
    PetscCall(RunFetchLoad(run, k, 0));
    PetscComplex *sketches = sweep->b ? run->loads->sketches : run->candidateSketches + (size_t)j * (size_t)each;

    if (!sweep->b) PetscCall(PetscArraycpy(sketches, run->loads->sketches, each));
    candidates->list[candidates->count++] = (Candidate){k, sketches, INFINITY};
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int CandidateIsWorse(const void *a, const void *b)
{
  const Candidate *p = (const Candidate *)a, *q = (const Candidate *)b;

  if (p->estimate != q->estimate) return p->estimate > q->estimate ? -1 : 1;
  return p->k < q->k ? -1 : 1;
}

/* Each estimate is made on one rank, so that all ranks go on with the same numbers. */
static PetscErrorCode CandidatesRenew(Run *run, PetscInt n, Candidate list[])
{
  double estimates[MOST_CANDIDATES] = {0};

  PetscFunctionBegin;
  for (PetscInt j = run->rank; j < n; j += run->ranks)
    PetscCall(ModelSolve(&run->model, RunCoefficients(run, list[j].k), list[j].sketches, NULL, &estimates[j]));
  PetscCall(AllReduce(run->comm, estimates, (int)n, MPI_DOUBLE, MPI_SUM));
  for (PetscInt j = 0; j < n; j++) list[j].estimate = estimates[j];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the frequency to sample next, or -1, and strikes it and the served ones off the list. It renews the largest old estimates
   first, and stops when no old one can beat the largest new one. */
static PetscErrorCode CandidatesTakeWorst(Run *run, Candidates *candidates, PetscInt *k)
{
  const double   served   = SERVED_SHARE * run->sweep->results.rtol;
  const PetscInt together = PetscMax(RENEWED_TOGETHER, run->ranks);
  Candidate     *list     = candidates->list;
  double         largest = served, cost = 0;
  PetscInt       kept = 0;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(Sweep_Search, run->sweep, 0, 0, 0));
  *k = -1;
  qsort(list, (size_t)candidates->count, sizeof(*list), CandidateIsWorse);
  for (PetscInt done = 0; done < candidates->count && list[done].estimate > largest; done += together) {
    const PetscInt n = PetscMin(together, candidates->count - done);

    if (*k >= 0 && cost > SEARCH_SHARE * run->solveCost) break;
    PetscCall(CandidatesRenew(run, n, list + done));
    cost += (double)n * ModelSolveCost(run->model.basis.count);
    for (PetscInt j = done; j < done + n; j++) {
      if (list[j].estimate <= largest) continue;
      largest = list[j].estimate;
      *k      = list[j].k;
    }
  }
  /* An empty basis serves all frequencies equally badly, and the middle one tells the most about the others. */
  if (*k >= 0 && !run->model.basis.count && list[candidates->count / 2].estimate > served) *k = list[candidates->count / 2].k;
  for (PetscInt j = 0; j < candidates->count; j++) {
    if (list[j].estimate > served && list[j].k != *k) list[kept++] = list[j];
  }
  candidates->count = kept;
  PetscCall(PetscLogEventEnd(Sweep_Search, run->sweep, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt RunCountSamples(const Run *run, PetscInt first, PetscInt end)
{
  PetscInt count = 0;

  for (PetscInt k = first; k < end; k++) count += run->sweep->results.records[k].sampled ? 1 : 0;
  return count;
}

/* Makes room in the basis by keeping only the samples before `middle`. */
static PetscErrorCode RunSplitBand(Run *run, PetscInt first, PetscInt middle, PetscInt end)
{
  Record        *records = run->sweep->results.records;
  const PetscInt sides = run->sweep->sides, each = sides * run->model.basis.count;
  PetscInt       kept = 0;
  PetscComplex  *y;

  PetscFunctionBegin;
  PetscCall(PetscInfo(run->sweep, "The basis is full: the band now ends before omega = %.7g\n", (double)run->sweep->omega[middle]));
  for (PetscInt k = middle; k < end; k++) records[k].sampled = PETSC_FALSE;
  PetscCall(PetscMalloc1((size_t)RunCountSamples(run, first, middle) * (size_t)each, &y));
  PetscErrorCode code = PETSC_SUCCESS;

  for (PetscInt k = first; k < middle && !code; k++) {
    if (!records[k].sampled) continue;
    code = RunFindCoordinates(run, k, 1);
    if (!code) memcpy(y + (size_t)kept++ * (size_t)each, run->y, (size_t)each * sizeof(*y));
  }
  if (!code) code = ModelShrink(&run->model, kept * sides, y);
  PetscCall(PetscFree(y));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunSearchBand(Run *run, PetscInt first, PetscInt *end)
{
  Candidates candidates = {0};

  PetscFunctionBegin;
  run->model.basis.count = 0;
  PetscCall(PetscFree(run->candidateSketches));
  PetscCall(CandidatesSpread(run, first, *end, &candidates));
  for (;;) {
    const PetscInt middle = first + (*end - first + 1) / 2;
    PetscInt       k      = -1;
    Grade          grade;

    PetscCall(CandidatesTakeWorst(run, &candidates, &k));
    if (k < 0) break;
    if (ModelHasRoom(&run->model)) {
      PetscCall(RunSolveReduced(run, k, 1, NULL));
      PetscCall(RunSolveInFull(run, k, 0, PETSC_TRUE, &grade));
      continue;
    }
    /* A split throws away the samples in the second half. If fewer frequencies than that are left, it is cheaper to solve each. */
    if (middle == *end || (double)(candidates.count + 1) * candidates.spacing <= (double)RunCountSamples(run, middle, *end)) break;
    PetscCall(RunSplitBand(run, first, middle, *end));
    *end = middle;
    PetscCall(CandidatesSpread(run, first, *end, &candidates));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
