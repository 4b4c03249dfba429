/* Tells which BLAS a program has really loaded. It needs _GNU_SOURCE. */
#ifndef TTSCSP_BENCHMARKS_BLAS_H
#define TTSCSP_BENCHMARKS_BLAS_H

#include "sys/compat.h"
#include <dlfcn.h>

/* The file that answers calls of zgemm, and where that is OpenBLAS, its version and the kernels that it chose. */
static inline PetscErrorCode PrintBLAS(void)
{
  typedef char *(*Describe)(void);
  const Describe describe = (Describe)dlsym(RTLD_DEFAULT, "openblas_get_config");
  Dl_info        library  = {0};

  PetscFunctionBeginUser;
  if (!dladdr(dlsym(RTLD_DEFAULT, "zgemm_"), &library)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "BLAS file: %s\nBLAS: %s\n", library.dli_fname, describe ? describe() : "not OpenBLAS"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#endif
