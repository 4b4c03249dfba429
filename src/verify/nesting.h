/* Whether a solve is part of another preconditioner, whose own solver will see to the residual. */
#ifndef TTSCSP_VERIFY_NESTING_H
#define TTSCSP_VERIFY_NESTING_H

#include "sys/compat.h"

/* False where PETSc cannot say, as inside a program's own PCSHELL. This does not communicate. */
PetscErrorCode KSPIsPartOfPC(KSP, PetscBool *);
/* The same without the KSP. A recent PETSc indents only that, and not its PC, so the caller says whether it is taken to be indented. */
PetscErrorCode PCIsPartOfPC(PC, PetscBool indented, PetscBool *);

#endif
