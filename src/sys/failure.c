#include "sys/failure.h"
#include "sys/attach.h"
#include <petsc/private/pcimpl.h>

static const char key[] = "ttscsp_failure", refusal_key[] = "ttscsp_refusal";

/* The text is the name of an empty container, which spares it a destructor. */
PetscErrorCode FailureNote(PC pc, const char message[])
{
  PetscContainer holder;

  PetscFunctionBegin;
  PetscCall(PetscInfo(pc, "%s\n", message));
  PetscCall(PetscContainerCreate(PETSC_COMM_SELF, &holder));
  PetscCall(PetscObjectSetName((PetscObject)holder, message));
  PetscCall(PetscObjectCompose((PetscObject)pc, key, (PetscObject)holder));
  PetscCall(PetscContainerDestroy(&holder));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FailureSet(PC pc, PCFailedReason reason, const char format[], ...)
{
  char    message[1024];
  va_list arguments;

  PetscFunctionBegin;
  va_start(arguments, format);
  (void)vsnprintf(message, sizeof(message), format, arguments);
  va_end(arguments);
  PetscCall(FailureNote(pc, message));
  pc->failedreason = reason;
  PetscCheck(!pc->erroriffailure, PetscObjectComm((PetscObject)pc), PETSC_ERR_NOT_CONVERGED, "%s", message);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FailureForget(PC pc)
{
  return PetscObjectCompose((PetscObject)pc, key, NULL);
}

PetscErrorCode FailureClear(PC pc)
{
  pc->failedreason = PC_NOERROR;
  return FailureForget(pc);
}

PetscErrorCode FailureGet(PC pc, const char *message[])
{
  PetscObject holder;

  PetscFunctionBegin;
  *message = NULL;
  PetscCall(PetscObjectQuery((PetscObject)pc, key, &holder));
  if (holder) PetscCall(PetscObjectGetName(holder, message));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FailureView(PC pc, PetscViewer viewer)
{
  const char *message;

  PetscFunctionBegin;
  PetscCall(FailureGet(pc, &message));
  if (message) PetscCall(PetscViewerASCIIPrintf(viewer, "  FAILED: %s\n", message));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FailureAllowRefusal(PC pc, PetscBool *refused)
{
  return PointerAttach((PetscObject)pc, refusal_key, refused);
}

PetscErrorCode FailureGetRefusalFlag(PC pc, PetscBool *refused[])
{
  return PointerAttached((PetscObject)pc, refusal_key, (void **)refused);
}
