#include "sys/attach.h"

PetscErrorCode PointerAttach(PetscObject object, const char key[], void *pointer)
{
  PetscContainer holder = NULL;

  PetscFunctionBegin;
  if (pointer) PetscCall(PetscContainerCreate(PETSC_COMM_SELF, &holder));
  if (pointer) PetscCall(PetscContainerSetPointer(holder, pointer));
  PetscCall(PetscObjectCompose(object, key, (PetscObject)holder));
  PetscCall(PetscContainerDestroy(&holder));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PointerAttached(PetscObject object, const char key[], void **pointer)
{
  PetscContainer holder;

  PetscFunctionBegin;
  *pointer = NULL;
  PetscCall(PetscObjectQuery(object, key, (PetscObject *)&holder));
  if (holder) PetscCall(PetscContainerGetPointer(holder, pointer));
  PetscFunctionReturn(PETSC_SUCCESS);
}
