#include "verify/units.h"
#include <petsc/private/kspimpl.h>

static const char key[] = "ttscsp_inherited_scale";

static PetscErrorCode GetScale(KSP ksp, Vec *scale)
{
  PetscFunctionBegin;
  *scale = KSPScaleOfSystem(ksp);
  if (!*scale) PetscCall(PetscObjectQuery((PetscObject)ksp, key, (PetscObject *)scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode UnitsInherit(KSP from, KSP to)
{
  Vec scale;

  PetscFunctionBegin;
  PetscCall(GetScale(from, &scale));
  PetscCall(PetscObjectCompose((PetscObject)to, key, (PetscObject)scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode UnitsCreate(KSP ksp, Units *units)
{
  PetscBool copies = PETSC_FALSE;
  Mat       A;

  PetscFunctionBegin;
  PetscCall(KSPGetOperators(ksp, &A, NULL));
  *units = (Units){.A = A, .b = ksp->vec_rhs};
  PetscCall(GetScale(ksp, &units->scale));
  if (units->scale) PetscCall(MatHasOperation(A, MATOP_DUPLICATE, &copies));
  if (!copies) {
    units->scale = NULL;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecDuplicate(ksp->vec_sol, &units->x));
  PetscCall(VecCopy(units->scale, units->x));
  PetscCall(VecReciprocal(units->x));
  PetscCall(MatDuplicate(A, MAT_COPY_VALUES, &units->A));
  PetscCall(MatDiagonalScale(units->A, units->x, units->x));
  PetscCall(VecDuplicate(ksp->vec_rhs, &units->b));
  PetscCall(VecPointwiseDivide(units->b, ksp->vec_rhs, units->scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode UnitsDestroy(Units *units)
{
  PetscFunctionBegin;
  if (!units->scale) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatDestroy(&units->A));
  PetscCall(VecDestroy(&units->b));
  PetscCall(VecDestroy(&units->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode UnitsSolutionOut(const Units *units, Vec y, Vec *x)
{
  PetscFunctionBegin;
  if (units->scale) PetscCall(VecPointwiseMult(units->x, y, units->scale));
  *x = units->scale ? units->x : y;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode UnitsSolutionIn(const Units *units, Vec y)
{
  PetscFunctionBegin;
  if (units->scale) PetscCall(VecPointwiseDivide(y, units->x, units->scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode UnitsResidualIn(const Units *units, Vec residual)
{
  PetscFunctionBegin;
  if (units->scale) PetscCall(VecPointwiseMult(residual, residual, units->scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}
