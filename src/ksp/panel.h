/* COCG on the columns of a panel side by side. Each has its own recurrence, so a zero or a dependent column harms no other. */
#ifndef TTSCSP_KSP_PANEL_H
#define TTSCSP_KSP_PANEL_H

#include "ksp/system.h"

typedef struct {
  const System *system;
  MPI_Comm      comm;
  Pair         *x, *r, *p, *z;
  Pair          rho[PANEL_COLUMNS];   /* the last r^T z; 0 starts the directions afresh */
  int           busy[PANEL_COLUMNS];  /* a column that is not stands still */
  double        norms[PANEL_COLUMNS]; /* of the residuals after a step; NaN where it broke down */
} Iteration;

PetscErrorCode IterationCreate(MPI_Comm, const System *, Iteration *);
PetscErrorCode IterationDestroy(Iteration *);
/* Starts a column from x = 0, with this residual. */
PetscErrorCode IterationLoad(Iteration *, int column, Vec residual);
PetscErrorCode IterationStep(Iteration *);
/* Adds the column's x to a vector, unless that is NULL, and makes the column idle. */
PetscErrorCode IterationUnload(Iteration *, int column, Vec x);

#endif
