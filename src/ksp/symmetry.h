#ifndef TTSCSP_SYMMETRY_H
#define TTSCSP_SYMMETRY_H

#include "sys/compat.h"

/* A PC that knows it is not symmetric composes, under this name, a function (PC, const char **why); why is NULL where it is. */
#define PC_EXPLAIN_ASYMMETRY "PCExplainAsymmetry_C"

/* An error if the KSP's matrix or preconditioner is known not to be complex symmetric. */
PetscErrorCode KSPRequireSymmetry(KSP);

#endif
