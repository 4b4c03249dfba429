/* Refuses a PETSc other than the one that this library was built for. */
#ifndef TTSCSP_ABI_H
#define TTSCSP_ABI_H

#include "sys/compat.h"

/* Prints the cause and the remedy itself. Call it before PetscFunctionBegin, and return its error without PetscCall(): those
   macros use PETSc's stack and MPI's handles, whose layout is what is in doubt. */
PetscErrorCode AbiCheck(void);

#endif
