/* A PC's numerical failure, with a sentence that names the cause and the remedy. */
#ifndef TTSCSP_FAILURE_H
#define TTSCSP_FAILURE_H

#include "sys/compat.h"

/* Collective, with the same message on all ranks. Marks the PC as failed, so that its KSP ends with KSP_DIVERGED_PC_FAILED;
   under -ksp_error_if_not_converged it raises the message as an error. */
PetscErrorCode FailureSet(PC, PCFailedReason, const char[], ...) PETSC_ATTRIBUTE_FORMAT(3, 4);
/* Keeps the message without marking the PC. */
PetscErrorCode FailureNote(PC, const char[]);
/* Call at the start of each set-up. */
PetscErrorCode FailureClear(PC);
/* Removes the message alone. */
PetscErrorCode FailureForget(PC);
/* NULL where there is no message. */
PetscErrorCode FailureGet(PC, const char *[]);
PetscErrorCode FailureView(PC, PetscViewer);

/* While its owner has another solver in reserve, a PC may refuse a matrix that it would serve badly. It then fails its set-up as soon as
   it knows, and sets the flag that the owner has lent it. NULL takes the flag back. */
PetscErrorCode FailureAllowRefusal(PC, PetscBool *refused);
/* Gives NULL where the PC must do its best. */
PetscErrorCode FailureGetRefusalFlag(PC, PetscBool *refused[]);

#endif
