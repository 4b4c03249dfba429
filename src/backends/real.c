#include "backends/real.h"
#include <petsc/private/pcimpl.h>

int PCIsReal(PC pc)
{
  static const PCType types[] = {PCREALAMG, PCREALAMS, PCREALCHOLESKY, PCREALICT, PCDIRECT};
  const char         *name    = ((PetscObject)pc)->type_name;

  for (size_t k = 0; name && k < PETSC_STATIC_ARRAY_LENGTH(types); k++) {
    if (strcmp(name, types[k]) == 0) return 1;
  }
  return 0;
}

PetscErrorCode PCRealGetData(PC pc, PCType type, PetscBool required, void *data)
{
  PetscBool match;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, type, &match));
  if (!match && strcmp(type, PCREALCHOLESKY) == 0) PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCDIRECT, &match));
  PetscCheck(match || !required, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_WRONG, "This PC is not of type %s: call PCSetType() first",
             type);
  const void *found = match ? pc->data : NULL;

  memcpy(data, &found, sizeof(found));
  PetscFunctionReturn(PETSC_SUCCESS);
}
