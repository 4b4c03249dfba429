#include "backends/vectors.h"
#include "matrix/realmat.h"
#include <petsc/private/pcimpl.h>

PetscErrorCode PCRealScalarsPerRow(PC pc, int *scalars)
{
  RealMat *wrapped = NULL;

  PetscFunctionBegin;
  if (REAL_SCALARS) PetscCall(RealMatUnwrap(pc->pmat, &wrapped));
  *scalars = wrapped ? SCALARS_PER_PAIR : 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PairOperandsGet(PC pc, Vec B, Vec X, PairOperands *operands)
{
  int   scalars = 1;
  Pair *copies;

  PetscFunctionBegin;
  *operands = (PairOperands){.B = B, .X = X};
  PetscCall(VecGetArrayRead(B, &operands->in));
  PetscCall(VecGetArrayWrite(X, &operands->out));
  operands->b = (const Pair *)operands->in;
  operands->x = (Pair *)operands->out;
  PetscCall(PCRealScalarsPerRow(pc, &scalars));
  if (scalars != SCALARS_PER_PAIR) PetscCall(VecGetLocalSize(B, &operands->widened));
  if (!operands->widened) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(2 * (size_t)operands->widened, &copies));
  for (PetscInt i = 0; i < operands->widened; i++) copies[operands->widened + i] = PairOf(operands->in[i]);
  operands->x = copies;
  operands->b = copies + operands->widened;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PairOperandsRestore(PairOperands *operands)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < operands->widened; i++) operands->out[i] = operands->x[i][0];
  if (operands->widened) PetscCall(PetscFree(operands->x));
  PetscCall(VecRestoreArrayWrite(operands->X, &operands->out));
  PetscCall(VecRestoreArrayRead(operands->B, &operands->in));
  PetscFunctionReturn(PETSC_SUCCESS);
}
