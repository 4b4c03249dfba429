#include "sys/memory.h"
#if defined(__linux__)
  #include <sys/mman.h>
  #include <unistd.h>

/* Smaller arrays are soon used again. */
static const size_t worth_discarding = (size_t)1 << 20;
#endif

PetscErrorCode MemoryAdviseLarge(void *array, size_t bytes)
{
  PetscFunctionBegin;
#if defined(MADV_HUGEPAGE)
  const size_t huge = (size_t)2 << 20, skip = (huge - (uintptr_t)array % huge) % huge;

  /* Only advice, so a refusal changes nothing. */
  if (bytes >= skip + huge) (void)madvise((char *)array + skip, (bytes - skip) / huge * huge, MADV_HUGEPAGE);
#else
  (void)array, (void)bytes;
#endif
  PetscFunctionReturn(PETSC_SUCCESS);
}

void MemoryDiscard(void *array, size_t bytes)
{
#if defined(MADV_DONTNEED)
  const size_t page = (size_t)sysconf(_SC_PAGESIZE), skip = (page - (uintptr_t)array % page) % page;

  if (array && bytes >= worth_discarding) (void)madvise((char *)array + skip, (bytes - skip) / page * page, MADV_DONTNEED);
#else
  (void)array, (void)bytes;
#endif
}

enum { CACHE_LINE = 64 };

/* The distance back to the start of the allocation is kept in the byte before the array. */
PetscErrorCode PanelAllocate(size_t n, Pair *panel[])
{
  unsigned char *block;

  PetscFunctionBegin;
  PetscCall(MallocLarge(n * sizeof(Pair) + CACHE_LINE, &block));
  const size_t skip = CACHE_LINE - (uintptr_t)block % CACHE_LINE;

  block[skip - 1] = (unsigned char)skip;
  *panel          = (Pair *)(block + skip);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PanelFree(Pair *panel[])
{
  unsigned char *block = (unsigned char *)*panel;

  PetscFunctionBegin;
  if (block) block -= block[-1];
  PetscCall(PetscFree(block));
  *panel = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}
