/* A multigrid cycle: a fixed, symmetric, linear operator. */
#ifndef TTSCSP_CYCLE_H
#define TTSCSP_CYCLE_H

#include "multigrid/level.h"
#include "multigrid/levels.h"

/* The dense inverse of the coarsest matrix. Each rank keeps its own rows, and ranks with none take no part. */
typedef struct {
  MPI_Comm comm;
  int      m, n, *counts, *offsets;
  double  *inverse;
  Pair    *b;
  int      negative; /* eigenvalues; n where they could not be found */
} Coarsest;

/* A last level above COARSEST_LIMIT rows is one that would not coarsen, and is only smoothed. */
enum { COARSEST_LIMIT = 600, CYCLE_MAX_LEVELS = 32 };

/* Interpolating with floats adds about this much energy to a smooth mode, so a smaller eigenvalue would overcorrect. */
static inline double CoarseBlur(int64_t finest, int64_t rows)
{
  return 4e-15 * (double)finest / (double)rows;
}

/* finest is the number of rows that this level stands for. */
PetscErrorCode CoarsestCreate(const RealMat *, PetscInt nullity, int64_t finest, Coarsest *);
PetscErrorCode CoarsestSolve(const Coarsest *, int width, Pair x[]);
PetscErrorCode CoarsestDestroy(Coarsest *);

/* The same on all ranks. */
typedef struct {
  int64_t        rows;
  int            ranks;
  double         entries;
  int64_t        negative; /* pivots */
  PCFailedReason reason;
  char           text[512]; /* the method, or why it failed */
} FactoredOutcome;

/* A sparse factorization of the last level, on the first of every `group` ranks. */
typedef struct {
  int             group; /* 0 where there is none */
  MPI_Comm        comm;
  PC              pc; /* NULL on the other ranks */
  Mat             shell;
  int32_t         rows; /* on this rank */
  FactoredOutcome outcome;
} Factored;

/* The matrix is regrouped already. A second call with the same pattern keeps the analysis. */
PetscErrorCode FactoredSetUp(PC outer, RealMat *, int group, int64_t finest, Factored *);
PetscErrorCode FactoredSolve(const Factored *, int width, Pair x[]);
PetscErrorCode FactoredDestroy(Factored *);

typedef struct {
  int       nlevels; /* that are smoothed */
  Level     levels[CYCLE_MAX_LEVELS + 1];
  Coarsest  coarsest; /* n is 0 where there is none */
  Factored  factored;
  PetscInt  nullity; /* the dimension of the declared null space */
  PetscBool wide;    /* the kernels use AVX2 */
  PetscBool keep;    /* each level's P, for the next matrix */
  RealMat  *transfers[CYCLE_MAX_LEVELS + 1];
} Cycle;

/* Appends a level, finest first. P is NULL on the last, unless that is factored and so is not added at all. */
PetscErrorCode CycleAddLevel(Cycle *, RealMat *S, RealMat *P);
/* The same for a level of any kind that the caller has made from them. The cycle takes it over. */
PetscErrorCode CycleTakeLevel(Cycle *, const RealMat *S, RealMat *P, const Level *);
PetscErrorCode CycleApply(const Cycle *, const RealStream *);
/* Those that the last level has. A smoothed level with a negative diagonal entry counts with all its rows. */
int64_t        CycleCountNegativeModes(const Cycle *);
PetscErrorCode CycleView(const Cycle *, PetscViewer);
/* Removes the levels, and leaves the transfers and the factorization. */
PetscErrorCode CycleClear(Cycle *);
PetscErrorCode CycleForgetTransfers(Cycle *);
PetscErrorCode CycleDestroy(Cycle *);

#endif
