/* A multigrid cycle: a fixed, symmetric, linear operator. */
#ifndef TTSCSP_CYCLE_H
#define TTSCSP_CYCLE_H

#include "backends/amg/level.h"

/* The dense inverse of the coarsest matrix. Each rank keeps its own rows, and ranks with none take no part. */
typedef struct {
  MPI_Comm  comm;
  int       m, n, *counts, *offsets;
  double   *inverse;
  Pair     *b;
  PetscBool indefinite;
} Coarsest;

/* Coarsening aims for COARSEST_SIZE rows. A last level above COARSEST_LIMIT is one that would not coarsen, and is only smoothed. */
enum { COARSEST_SIZE = 100, COARSEST_LIMIT = 600, CYCLE_MAX_LEVELS = 32 };

/* finest is the number of rows that this level stands for. */
PetscErrorCode CoarsestCreate(const RealMat *, PetscInt nullity, int64_t finest, Coarsest *);
PetscErrorCode CoarsestSolve(const Coarsest *, Pair x[]);
PetscErrorCode CoarsestDestroy(Coarsest *);

typedef struct {
  int            nlevels; /* that are smoothed */
  Level          levels[CYCLE_MAX_LEVELS + 1];
  Coarsest       coarsest; /* n is 0 where there is none */
  PetscInt       nullity;  /* the dimension of the declared null space */
  const Kernels *kernels;
} Cycle;

/* Appends a level, finest first. P is NULL on the last. */
PetscErrorCode CycleAddLevel(Cycle *, const RealMat *S, const RealMat *P);
PetscErrorCode CycleApply(const Cycle *, const RealStream *);
PetscBool      CycleIsIndefinite(const Cycle *);
PetscErrorCode CycleView(const Cycle *, PetscViewer);
PetscErrorCode CycleDestroy(Cycle *);

#endif
