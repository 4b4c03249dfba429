#include "ksp/system.h"
#include <petsc/private/matimpl.h>
#include <petsc/private/pcimpl.h>

PetscErrorCode SystemEnter(const System *system, Vec R, int width, Pair column[])
{
  const PetscScalar *r;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(R, &r));
  ArrangeColumn(system->arrangement, system->A->m, (const Pair *)r, width, column);
  PetscCall(VecRestoreArrayRead(R, &r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemLeave(const System *system, Pair factor, int width, const Pair column[], Vec X)
{
  const int32_t *place = system->arrangement ? system->arrangement->place : NULL, m = system->A->m;
  PetscScalar   *x;

  PetscFunctionBegin;
  PetscCall(VecGetArray(X, &x));
  for (int32_t i = 0; i < m; i++) ((Pair *)x)[i] += PairTimes(factor, column[(size_t)(place ? place[i] : i) * width]);
  PetscCall(VecRestoreArray(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemMultiply(const System *system, int width, const Pair p[], Pair q[])
{
  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(MAT_Mult, system->pc->mat, 0, 0, 0));
  PetscCall(PackedMatMultiply(system->A, width, p, q));
  PetscCall(PetscLogEventEnd(MAT_Mult, system->pc->mat, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemPrecondition(const System *system, int width, Pair r[], Pair z[])
{
  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(PC_Apply, system->pc, 0, 0, 0));
  PetscCall(system->precondition(system->pc, width, r, z));
  PetscCall(PetscLogEventEnd(PC_Apply, system->pc, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}
