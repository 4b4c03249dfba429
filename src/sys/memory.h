/* Large arrays. */
#ifndef TTSCSP_MEMORY_H
#define TTSCSP_MEMORY_H

#include "sys/pair.h"

/* Asks for huge pages where the system has them: first touching a large array page by page costs more than filling it. */
PetscErrorCode MemoryAdviseLarge(void *, size_t bytes);

/* As PetscMalloc1(), and never NULL. */
#define MallocLarge(n, p) ((PetscErrorCode)(PetscMalloc1((size_t)(n) + 1, p) || MemoryAdviseLarge(*(p), (size_t)(n) * sizeof(**(p)))))

/* Hands the pages of freed arrays back to the system, after work on this many matrix entries. Some MPI libraries tell malloc() to keep
   them, and they would then count towards the peak beside the arrays that come next. */
void MemoryReturnUnused(double entries);

/* An array that starts at a cache line, so that no row of a panel lies across two. */
PetscErrorCode PanelAllocate(size_t n, Pair *panel[]);
PetscErrorCode PanelFree(Pair *panel[]);

#endif
