/* Whether a factorization will fit. */
#ifndef TTSCSP_BUDGET_H
#define TTSCSP_BUDGET_H

#include "sys/compat.h"

/* In megabytes of 10^6 bytes, on the node that is worst off. */
typedef struct {
  double limit; /* the user's, or 0 to ask the system */
  double needed, available;
} MemoryBudget;

/* Collective. Adds up the bytes that the ranks of each node are about to allocate. */
PetscErrorCode MemoryBudgetCheck(MPI_Comm, double bytes, MemoryBudget *, PetscBool *fits);

#endif
