/* Null spaces through the door. A program may give each mode once for each field, or once with any mix of both: what counts is the span
   of all the real and imaginary parts. */
#include "operator/realform/door.h"
#include "sys/pairvec.h"

/* A part that loses all but this share of its vector's norm to the earlier parts is one of them again. */
static const double dependent = 1e-8;

typedef struct {
  PetscInt count;
  Vec     *vectors; /* orthonormal, with one entry for each pair */
} Basis;

/* Takes the vector over. Its size is that of the whole of which it is a part. */
static PetscErrorCode BasisOffer(Basis *basis, Vec v, double size)
{
  PetscReal norm;

  PetscFunctionBegin;
  for (int pass = 0; pass < 2; pass++) {
    for (PetscInt k = 0; k < basis->count; k++) {
      PetscScalar dot;

      PetscCall(VecDot(v, basis->vectors[k], &dot));
      PetscCall(VecAXPY(v, -dot, basis->vectors[k]));
    }
    PetscCall(VecNorm(v, NORM_2, &norm));
    if (!(norm > dependent * size) || norm > size / 2) break; /* where little has cancelled, one pass is accurate */
  }
  if (norm > dependent * size) {
    PetscCall(VecScale(v, 1 / norm));
    basis->vectors[basis->count++] = v;
  } else PetscCall(VecDestroy(&v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateField(const Door *door, Vec *v)
{
  PetscFunctionBegin;
  PetscCall(VecCreate(door->pairs->comm, v));
  PetscCall(VecSetLayout(*v, door->pairs));
  PetscCall(VecSetType(*v, VECSTANDARD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CopyPart(Vec Pairs, int part, Vec Field)
{
  const PetscScalar *pairs;
  PetscScalar       *field;
  PetscInt           m;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(Field, &m));
  PetscCall(VecGetArrayRead(Pairs, &pairs));
  PetscCall(VecGetArrayWrite(Field, &field));
  for (PetscInt i = 0; i < m; i++) field[i] = pairs[2 * i + part];
  PetscCall(VecRestoreArrayWrite(Field, &field));
  PetscCall(VecRestoreArrayRead(Pairs, &pairs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BasisCreate(const Door *door, MatNullSpace space, Basis *basis)
{
  const Vec *given;
  PetscBool  constant;
  PetscInt   count;
  Vec        pairs, part;

  PetscFunctionBegin;
  PetscCall(MatNullSpaceGetVecs(space, &constant, &count, &given));
  basis->count = 0;
  PetscCall(PetscMalloc1(2 * count + 1, &basis->vectors));
  if (constant) {
    PetscCall(CreateField(door, &part));
    PetscCall(VecSet(part, 1));
    PetscCall(BasisOffer(basis, part, sqrt((double)door->pairs->N)));
  }
  PetscCall(DoorCreateVec(door, &pairs));
  for (PetscInt k = 0; k < count; k++) {
    PetscReal size;

    PetscCall(DoorEnter(door, DOOR_SOLUTION, given[k], pairs));
    PetscCall(VecNorm(pairs, NORM_2, &size));
    for (int c = 0; c < 2; c++) {
      PetscCall(CreateField(door, &part));
      PetscCall(CopyPart(pairs, c, part));
      PetscCall(BasisOffer(basis, part, size));
    }
  }
  PetscCall(VecDestroy(&pairs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BasisDestroy(Basis *basis)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < basis->count; k++) PetscCall(VecDestroy(&basis->vectors[k]));
  PetscCall(PetscFree(basis->vectors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Multigrid treats the constant apart from other modes, so it is declared as such. */
static PetscErrorCode SetNearNullSpace(const Basis *basis, Mat A)
{
  PetscReal    least = 0, most = 1;
  MatNullSpace space;

  PetscFunctionBegin;
  if (basis->count == 1) PetscCall(VecMin(basis->vectors[0], NULL, &least));
  if (basis->count == 1) PetscCall(VecMax(basis->vectors[0], NULL, &most));
  const PetscBool constant = most - least <= dependent * fabs(most) ? PETSC_TRUE : PETSC_FALSE;

  PetscCall(MatNullSpaceCreate(PetscObjectComm((PetscObject)A), constant, constant ? 0 : basis->count, basis->vectors, &space));
  PetscCall(MatSetNearNullSpace(A, space));
  PetscCall(MatNullSpaceDestroy(&space));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DoorPassSpaces(const Door *door, Mat user, Mat preconditioning, Mat A)
{
  MatNullSpace null, near, both;
  Basis        basis;

  PetscFunctionBegin;
  PetscCall(MatGetNullSpace(preconditioning, &null));
  if (!null) PetscCall(MatGetNullSpace(user, &null));
  PetscCall(MatGetNearNullSpace(preconditioning, &near));
  if (!near) PetscCall(MatGetNearNullSpace(user, &near));
  if (null) {
    PetscCall(BasisCreate(door, null, &basis));
    PetscCall(PairNullSpaceCreate(A, basis.count, basis.vectors, &both));
    PetscCall(MatSetNullSpace(A, both));
    PetscCall(MatNullSpaceDestroy(&both));
    if (!near) PetscCall(SetNearNullSpace(&basis, A));
    PetscCall(BasisDestroy(&basis));
  }
  if (near) {
    PetscCall(BasisCreate(door, near, &basis));
    PetscCall(SetNearNullSpace(&basis, A));
    PetscCall(BasisDestroy(&basis));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
