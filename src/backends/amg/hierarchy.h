/* The libraries that choose the coarse levels. Each appends them to an empty cycle, and keeps nothing. */
#ifndef TTSCSP_HIERARCHY_H
#define TTSCSP_HIERARCHY_H

#include "backends/amg/cycle.h"

typedef struct {
  PetscReal threshold;  /* for strong couplings; negative to choose it from the matrix */
  PetscInt  aggressive; /* levels of aggressive coarsening; negative likewise */
} Coarsening;

/* Each fills in what it chose. */
PetscErrorCode HierarchyFromHypre(const RealMat *, Coarsening *, Cycle *);
PetscErrorCode HierarchyFromGAMG(PC, const RealMat *, MatNullSpace near, Coarsening *, Cycle *);

/* Where the unknowns are in mixed units, or the entries too far from 1 for a float, gives D S D and the diagonal of D;
   otherwise a new reference to S, and NULL. With uniform set, D is a multiple of the identity if that will do. */
PetscErrorCode Equilibrate(RealMat *S, PetscBool uniform, RealMat **scaled, double **scale);

#endif
