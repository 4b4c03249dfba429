/* Whether a factorization will fit. */
#ifndef TTSCSP_BUDGET_H
#define TTSCSP_BUDGET_H

#include "sys/compat.h"

typedef enum { BOUND_NODE, BOUND_ADDRESS_SPACE, BOUND_DATA } MemoryBound;

/* In megabytes of 10^6 bytes, on the node that is worst off, or in the process whose own limit is exceeded. */
typedef struct {
  double      limit; /* the user's, for a node, or 0 to ask the system */
  double      needed, available;
  MemoryBound bound;
} MemoryBudget;

/* Collective. Compares the bytes that each rank is about to allocate with its own limits, and their sum on each node with the node's. */
PetscErrorCode MemoryBudgetCheck(MPI_Comm, double bytes, MemoryBudget *, PetscBool *fits);
/* The shell command that sets a process's limit. */
const char *MemoryBoundName(MemoryBound);
/* Collective. OpenBLAS maps a large buffer at its first call, and tries for ever where a limit on the process forbids that. This has it
   take the buffer while there is room, and is an error where there is none. Call it before a set-up allocates. */
PetscErrorCode MemoryReserveForBLAS(MPI_Comm);

#endif
