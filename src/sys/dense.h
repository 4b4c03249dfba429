#ifndef TTSCSP_DENSE_H
#define TTSCSP_DENSE_H

#include "sys/compat.h"

/* Overwrites a small Hermitian matrix with its eigenvectors; the eigenvalues ascend. A matrix that is not finite is not solved. */
PetscErrorCode DenseEigenpairs(int n, PetscScalar matrix[], PetscReal eigenvalues[], PetscBool *solved);

#endif
