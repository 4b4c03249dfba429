/* Vectors through the door. With D for the factors and C for conjugation, the user's matrix is R = D^-1 A, up to the order of the rows.
   So R x = b is A x = D b, and R^T x = b is A^T (C D^-1 x) = C b. Each role multiplies the imaginary parts by its share of that. */
#include "operator/realform/door.h"

static int HasFactors(const Door *door, DoorRole role)
{
  return door->factors && (role == DOOR_RESIDUAL || role == DOOR_TRANSPOSED_SOLUTION);
}

static int IsTransposed(DoorRole role)
{
  return role == DOOR_TRANSPOSED_SOLUTION || role == DOOR_TRANSPOSED_RESIDUAL;
}

int DoorIsIdentity(const Door *door, DoorRole role)
{
  return !REAL_SCALARS || (!door->rows && !door->fetch && !HasFactors(door, role) && !IsTransposed(role));
}

static void ScaleImaginaryParts(const Door *door, DoorRole role, int entering, PetscScalar pairs[])
{
  const int multiply = entering == (role == DOOR_RESIDUAL);

  for (PetscInt k = 0; IsTransposed(role) && k < door->pairs->n; k++) pairs[2 * k + 1] *= -1;
  for (PetscInt k = 0; HasFactors(door, role) && k < door->pairs->n; k++)
    pairs[2 * k + 1] *= multiply ? door->factors[k] : 1 / door->factors[k];
}

PetscErrorCode DoorEnter(const Door *door, DoorRole role, Vec User, Vec Pairs)
{
  const PetscInt     n = 2 * door->pairs->n;
  const PetscScalar *user;
  PetscScalar       *pairs;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(User, &user));
  PetscCall(VecGetArrayWrite(Pairs, &pairs));
  if (door->fetch) PetscCall(HaloFetch(door->fetch, MPIU_SCALAR, user, pairs));
  else if (!door->rows) PetscCall(PetscArraycpy(pairs, user, n));
  for (PetscInt k = 0; door->rows && k < n; k++) pairs[k] = user[door->rows[k]];
  ScaleImaginaryParts(door, role, 1, pairs);
  PetscCall(VecRestoreArrayWrite(Pairs, &pairs));
  PetscCall(VecRestoreArrayRead(User, &user));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DoorLeave(const Door *door, DoorRole role, Vec Pairs, Vec User)
{
  const PetscInt n = 2 * door->pairs->n;
  PetscScalar   *user, *pairs;

  PetscFunctionBegin;
  PetscCall(VecGetArray(Pairs, &pairs));
  PetscCall(VecGetArrayWrite(User, &user));
  ScaleImaginaryParts(door, role, 0, pairs);
  if (door->fetch) {
    PetscCall(PetscSFReduceBegin(door->fetch, MPIU_SCALAR, pairs, user, MPI_REPLACE));
    PetscCall(PetscSFReduceEnd(door->fetch, MPIU_SCALAR, pairs, user, MPI_REPLACE));
  } else if (!door->rows) PetscCall(PetscArraycpy(user, pairs, n));
  for (PetscInt k = 0; door->rows && k < n; k++) user[door->rows[k]] = pairs[k];
  PetscCall(VecRestoreArrayWrite(User, &user));
  PetscCall(VecRestoreArray(Pairs, &pairs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DoorCreateVec(const Door *door, Vec *pairs)
{
  PetscFunctionBegin;
  PetscCall(VecCreate(door->pairs->comm, pairs));
  PetscCall(VecSetSizes(*pairs, 2 * door->pairs->n, 2 * door->pairs->N));
  PetscCall(VecSetType(*pairs, VECSTANDARD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DoorTakeIn(Door *door, DoorRole role, Vec user, PetscBool values, Vec *pairs)
{
  Vec *own = &door->inside[role == DOOR_SOLUTION || role == DOOR_TRANSPOSED_SOLUTION];

  PetscFunctionBegin;
  *pairs = user;
  if (DoorIsIdentity(door, role)) PetscFunctionReturn(PETSC_SUCCESS);
  if (!*own) PetscCall(DoorCreateVec(door, own));
  if (values) PetscCall(DoorEnter(door, role, user, *own));
  *pairs = *own;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DoorPutBack(const Door *door, DoorRole role, Vec pairs, Vec user)
{
  PetscFunctionBegin;
  if (pairs != user) PetscCall(DoorLeave(door, role, pairs, user));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  const Door *door;
  Mat         user;
  Vec         x, y; /* in the user's layout */
} Outside;

static PetscErrorCode MultiplyOutside(Mat shell, PetscBool transpose, Vec x, Vec y)
{
  Outside *outside;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &outside));
  PetscCall(VecCopy(x, y));
  PetscCall(DoorLeave(outside->door, DoorSolution(transpose), y, outside->x));
  PetscCall((transpose ? MatMultTranspose : MatMult)(outside->user, outside->x, outside->y));
  PetscCall(DoorEnter(outside->door, DoorResidual(transpose), outside->y, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatMult_Outside(Mat shell, Vec x, Vec y)
{
  return MultiplyOutside(shell, PETSC_FALSE, x, y);
}

static PetscErrorCode MatMultTranspose_Outside(Mat shell, Vec x, Vec y)
{
  return MultiplyOutside(shell, PETSC_TRUE, x, y);
}

static PetscErrorCode MatDestroy_Outside(Mat shell)
{
  Outside *outside;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &outside));
  PetscCall(MatDestroy(&outside->user));
  PetscCall(VecDestroy(&outside->x));
  PetscCall(VecDestroy(&outside->y));
  PetscCall(PetscFree(outside));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DoorGetOperator(Door *door, Mat user, Mat *inside)
{
  Outside *outside = NULL;

  PetscFunctionBegin;
  *inside = user;
  if (!REAL_SCALARS) PetscFunctionReturn(PETSC_SUCCESS);
  if (door->outside) PetscCall(MatShellGetContext(door->outside, &outside));
  if (!outside || outside->user != user) {
    const PetscInt n = 2 * door->pairs->n, N = 2 * door->pairs->N;

    PetscCall(MatDestroy(&door->outside));
    PetscCall(PetscNew(&outside));
    PetscCall(PetscObjectReference((PetscObject)user));
    *outside = (Outside){door, user, NULL, NULL};
    PetscCall(MatCreateVecs(user, &outside->x, &outside->y));
    PetscCall(MatCreateShell(door->pairs->comm, n, n, N, N, outside, &door->outside));
    PetscCall(MatShellSetOperation(door->outside, MATOP_MULT, (void (*)(void))MatMult_Outside));
    PetscCall(MatShellSetOperation(door->outside, MATOP_MULT_TRANSPOSE, (void (*)(void))MatMultTranspose_Outside));
    PetscCall(MatShellSetOperation(door->outside, MATOP_DESTROY, (void (*)(void))MatDestroy_Outside));
  }
  *inside = door->outside;
  PetscFunctionReturn(PETSC_SUCCESS);
}
