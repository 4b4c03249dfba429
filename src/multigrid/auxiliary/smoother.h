/* The kind of level whose smoother has auxiliary spaces. It needs no level below it.

   On the way down come a forward sweep of Gauss-Seidel, a correction in the components and one in the gradients; on the way up, the
   components again and a backward sweep. With S = L + D + U, each step keeps the residual up to date in one pass over L and U^T, which
   are the same array where S is symmetric. The values stay in double precision: the energy of a gradient is what is left when the
   curl-curl terms cancel. */
#ifndef TTSCSP_AUXILIARY_SMOOTHER_H
#define TTSCSP_AUXILIARY_SMOOTHER_H

#include "multigrid/auxiliary/ams.h"

/* Nodal spaces that all see one residual. */
typedef struct {
  int count;
  struct {
    PC      pc; /* borrowed */
    Vec     b, x;
    PetscSF halo;
    int32_t first, n; /* its nodes among the columns of P; its ghosts follow them */
  } spaces[3];
  RealCSR P; /* the transfers of all of them, side by side */
  int32_t columns;
  double  weight;
} Correction;

typedef struct {
  int32_t m;
  RealCSR L, Ut;
  double *diagonal, *inverse; /* of the sweeps */

  /* What S has beyond the matrix of the sweeps: the couplings to other ranks, less what the diagonal has gained to make up for them. */
  int32_t nborder, nghost, *border;
  RealCSR outside; /* with a row for each border row */
  double *gain;
  PetscSF halo;

  Correction components, gradients;

  int   width; /* of the vectors that the following have room for */
  Pair *residual, *step, *nodal, *ghost;
} Auxiliary;

PetscErrorCode AuxiliaryMakeRoom(Auxiliary *, int width);
PetscErrorCode AuxiliaryDown(void *, PetscBool wide, const RealStream *, Pair *coarse[]);
PetscErrorCode AuxiliaryUp(void *, PetscBool wide, const RealStream *);

#endif
