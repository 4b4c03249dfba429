/* The verdict in PETSc's terms and in words. */
#ifndef TTSCSP_REASON_H
#define TTSCSP_REASON_H

#include "verify/verdict.h"

/* Sets the KSP's reason for the x that was measured last. Where that is negative, it leaves the cause and the remedy on the PC. */
PetscErrorCode KSPGiveReason(KSP, Verdict *, PC, const char shortage[]);

#endif
