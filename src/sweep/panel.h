/* Forms several reduced solutions at once, and computes b - A(omega) x for all of them in one pass over the matrices.
   Each may have its own frequency. */
#ifndef TTSCSP_SWEEP_PANEL_H
#define TTSCSP_SWEEP_PANEL_H

#include "sweep/columns.h"
#include "sweep/family.h"

/* The sums for one row of this many complex solutions take half of AVX2's registers. */
enum { PANEL_WIDTH = 16 };

typedef struct {
  PetscSF halo;
  double *ghosts; /* the other ranks' rows of the panel that the term needs */
} PanelHalo;

typedef struct {
  const Family *family;
  const double *weights; /* of the rows, borrowed; or NULL */
  PetscInt      count;
  double       *values; /* for each row, the solutions' real parts and then their imaginary parts */
  PanelHalo    *halos;  /* one for each term */
  MPI_Datatype  row;
} Panel;

PetscErrorCode PanelCreate(const Family *, Panel *);
PetscErrorCode PanelDestroy(Panel *);
/* x = V y for up to PANEL_WIDTH columns of y. The panel keeps a copy. */
PetscErrorCode PanelForm(Panel *, const Columns *V, PetscInt count, const PetscComplex y[], const Vec x[]);
/* The residuals' norms for the solutions last formed, as they are and with the weights. Each solution has its own b, and its own list of
   the terms' coefficients. */
PetscErrorCode PanelResiduals(Panel *, const PetscComplex *const coefficients[], const Vec b[], double norms[], double weighted[]);

#endif
