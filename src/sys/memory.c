#include "sys/memory.h"
#if defined(__linux__)
  #include <sys/mman.h>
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
