#include "verify/standin.h"
#include <petsc/private/kspimpl.h>

static const char method_key[] = "TTSCSPOwnSolve_C", substitute_key[] = "TTSCSPSubstituteSolve_C";

PetscErrorCode KSPStandIn(KSP ksp, KSPMethod substitute)
{
  KSPMethod earlier = NULL;

  PetscFunctionBegin;
  /* After an error, an earlier substitute may still be there. */
  PetscCall(PetscObjectQueryFunction((PetscObject)ksp, substitute_key, &earlier));
  if (ksp->ops->solve != earlier) PetscCall(PetscObjectComposeFunction((PetscObject)ksp, method_key, ksp->ops->solve));
  PetscCall(PetscObjectComposeFunction((PetscObject)ksp, substitute_key, substitute));
  ksp->ops->solve = substitute;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPStandDown(KSP ksp, KSPMethod *method)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectQueryFunction((PetscObject)ksp, method_key, method));
  PetscCall(PetscObjectComposeFunction((PetscObject)ksp, method_key, NULL));
  PetscCall(PetscObjectComposeFunction((PetscObject)ksp, substitute_key, NULL));
  ksp->ops->solve = *method;
  PetscFunctionReturn(PETSC_SUCCESS);
}
