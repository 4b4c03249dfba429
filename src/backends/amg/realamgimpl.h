#ifndef TTSCSP_REALAMGIMPL_H
#define TTSCSP_REALAMGIMPL_H

#include "backends/amg/hierarchy.h"
#include <petsc/private/pcimpl.h>

typedef struct {
  PCRealAMGHierarchy hierarchy, hierarchyUsed;
  PCRealAMGKernels   kernels;
  Coarsening         coarsening, coarseningUsed;
  PetscInt           modes; /* near-null vectors in use */
  Cycle              cycle;
  double            *scale; /* the cycle is for D S D; NULL where D = I */
} PC_RealAMG;

PetscErrorCode PCSetFromOptions_RealAMG(PC, OptionItems);

#endif
