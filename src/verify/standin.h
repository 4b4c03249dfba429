/* PETSc prints and raises a solve's reason before it calls a PC's postsolve. So a PC that wants the last word on the reason stands in for
   the KSP's solve operation, for the length of one solve. */
#ifndef TTSCSP_STANDIN_H
#define TTSCSP_STANDIN_H

#include "sys/compat.h"

typedef PetscErrorCode (*KSPMethod)(KSP);

/* For a PC's presolve: the substitute will run in place of the KSP's solve operation. */
PetscErrorCode KSPStandIn(KSP, KSPMethod substitute);
/* The substitute calls this first. It puts the KSP's own method back, and gives it. An error may have come between the presolve and its
   solve, so the substitute must check that the PC is still the one that asked for it. */
PetscErrorCode KSPStandDown(KSP, KSPMethod *method);

#endif
