#ifndef TTSCSP_REALAMGIMPL_H
#define TTSCSP_REALAMGIMPL_H

#include "multigrid/hierarchy.h"
#include "multigrid/odd.h"
#include "sys/saved.h"
#include <petsc/private/pcimpl.h>

typedef struct {
  PCRealAMGHierarchy wish;
  PCRealAMGKernels   kernels;
  Coarsening         coarsening;

  PetscBool    ready;
  PetscInt     modes; /* near-null vectors in use */
  Hierarchy    hierarchy;
  OddRows      odd;
  Arrangement *arrangement; /* of the finest matrix, or NULL */
  double      *scale;       /* the cycle is for D S D; NULL where D = I */
  SavedOptions nested;      /* of GAMG and of the last level */
} PC_RealAMG;

PetscErrorCode PCSetFromOptions_RealAMG(PC, OptionItems);

#endif
