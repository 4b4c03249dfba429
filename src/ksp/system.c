#include "ksp/system.h"
#include <petsc/private/matimpl.h>
#include <petsc/private/pcimpl.h>

/* The processor cannot foresee the user's order, so each entry is asked for this many rows ahead. */
enum { LOOK_AHEAD = 48 };

PetscErrorCode SystemEnter(const System *system, Vec user, int width, Pair column[])
{
  const PetscScalar *r;
  PetscInt           n;
  Vec                R;

  PetscFunctionBegin;
  PetscCall(DoorTakeIn(system->door, DoorResidual(system->transpose), user, PETSC_TRUE, &R));
  PetscCall(VecGetLocalSize(R, &n));
  PetscCall(VecGetArrayRead(R, &r));
  ArrangeColumn(system->arrangement, (int32_t)(n / SCALARS_PER_PAIR), (const Pair *)r, width, column);
  PetscCall(VecRestoreArrayRead(R, &r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemLeave(const System *system, Pair factor, int width, const Pair column[], Vec user)
{
  const int32_t *place = system->arrangement ? system->arrangement->place : NULL;
  PetscScalar   *x;
  PetscInt       n;
  Vec            X;

  PetscFunctionBegin;
  PetscCall(DoorTakeIn(system->door, DoorSolution(system->transpose), user, PETSC_TRUE, &X));
  PetscCall(VecGetLocalSize(X, &n));
  PetscCall(VecGetArray(X, &x));
  const PetscInt m = n / SCALARS_PER_PAIR;

  for (PetscInt i = 0; i < m; i++) {
    if (place && i + LOOK_AHEAD < m) __builtin_prefetch(column + (size_t)place[i + LOOK_AHEAD] * width);
    ((Pair *)x)[i] += PairTimes(factor, column[(size_t)(place ? place[i] : i) * width]);
  }
  PetscCall(VecRestoreArray(X, &x));
  PetscCall(DoorPutBack(system->door, DoorSolution(system->transpose), X, user));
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

PetscErrorCode SystemMultiplyVec(const System *system, Vec P, Vec Q)
{
  const PetscScalar *p;
  PetscScalar       *q;

  PetscFunctionBegin;
  if (system->unpacked) {
    PetscCall((system->transpose ? MatMultTranspose : MatMult)(system->unpacked, P, Q));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecGetArrayRead(P, &p));
  PetscCall(VecGetArrayWrite(Q, &q));
  PetscCall(SystemMultiply(system, 1, (const Pair *)p, (Pair *)q));
  PetscCall(VecRestoreArrayWrite(Q, &q));
  PetscCall(VecRestoreArrayRead(P, &p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemPreconditionVec(const System *system, Vec R, Vec Z)
{
  PetscScalar *r, *z;

  PetscFunctionBegin;
  if (system->unpacked) {
    PetscCall(PetscLogEventBegin(PC_Apply, system->pc, 0, 0, 0));
    PetscCall(system->apply(system->pc, R, Z));
    PetscCall(PetscLogEventEnd(PC_Apply, system->pc, 0, 0, 0));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecGetArray(R, &r));
  PetscCall(VecGetArrayWrite(Z, &z));
  PetscCall(SystemPrecondition(system, 1, (Pair *)r, (Pair *)z));
  PetscCall(VecRestoreArrayWrite(Z, &z));
  PetscCall(VecRestoreArray(R, &r));
  PetscFunctionReturn(PETSC_SUCCESS);
}
