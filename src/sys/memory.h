/* Large arrays. */
#ifndef TTSCSP_MEMORY_H
#define TTSCSP_MEMORY_H

#include "sys/pair.h"

/* Asks for huge pages where the system has them: first touching a large array page by page costs more than filling it. */
PetscErrorCode MemoryAdviseLarge(void *, size_t bytes);

/* As PetscMalloc1(), and never NULL. */
#define MallocLarge(n, p) ((PetscErrorCode)(PetscMalloc1((size_t)(n) + 1, p) || MemoryAdviseLarge(*(p), (size_t)(n) * sizeof(**(p)))))

/* Hands the pages of an array that is about to be freed back to the system. Some MPI libraries tell malloc() to keep them, and they would
   then count towards the peak beside the arrays that come next. The rest of the heap is the program's, and is left alone. */
void MemoryDiscard(void *, size_t bytes);
/* As PetscFree(), after that, for an array of at least n entries. */
#define FreeLarge(n, p) (MemoryDiscard(p, (size_t)(n) * sizeof(*(p))), PetscFree(p))

/* An array that starts at a cache line, so that no row of a panel lies across two. */
PetscErrorCode PanelAllocate(size_t n, Pair *panel[]);
PetscErrorCode PanelFree(Pair *panel[]);

#endif
