/* The precision that a PC's factorizations may have. It is kept on the PC by name, so that it serves a factorization and a multigrid
   with a factored last level alike. */
#ifndef TTSCSP_PRECISION_H
#define TTSCSP_PRECISION_H

#include "sys/compat.h"

/* For the PC's next set-up. */
PetscErrorCode PrecisionAsk(PC, PCTTSCSPPrecision);
/* Doubles, where nothing was asked. */
PetscErrorCode PrecisionAsked(PC, PCTTSCSPPrecision *);
/* Whether the PC, as it is set up, holds a factorization that was computed in single precision or compressed. The same on all ranks. */
PetscErrorCode PrecisionIsReduced(PC, PetscBool *);
/* The PC's set-up says so with this. */
PetscErrorCode PrecisionNoteReduced(PC, PetscBool);

#endif
