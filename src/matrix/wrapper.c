/* A RealMat as a MATSHELL, which is what a nested KSP sees. */
#include "matrix/realmat.h"
#include "sys/aij.h"
#include "sys/memory.h"
#include <petsc/private/matimpl.h>

typedef struct {
  RealMat *S;
  PetscSF  halo;
  Pair    *ghost;
  /* Where S is NULL, what forms it again. */
  RealMatMaker remake;
  void        *context;
  PetscBool    remade;
} Wrapper;

static PetscErrorCode GetWrapperWithMatrix(Mat shell, Wrapper **held)
{
  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, held));
  Wrapper *wrapper = *held;

  if (wrapper->S) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(wrapper->remake, PetscObjectComm((PetscObject)shell), PETSC_ERR_ARG_WRONGSTATE,
             "This is the matrix of a nested solver that has been reset: get it again with KSPGetOperators()");
  PetscCall(wrapper->remake(wrapper->context, &wrapper->S));
  wrapper->remade = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatMult_Real(Mat shell, Vec X, Vec Y)
{
  Wrapper           *wrapper;
  const PetscScalar *x;
  PetscScalar       *y;

  PetscFunctionBegin;
  PetscCall(GetWrapperWithMatrix(shell, &wrapper));
  const RealMat *S = wrapper->S;

  PetscCall(VecGetArrayRead(X, &x));
  PetscCall(VecGetArrayWrite(Y, &y));
  if (S->arrangement) {
    const int32_t m = S->arrangement->m;
    Pair         *product;

    PetscCall(MallocLarge(m, &product));
    ArrangeColumn(S->arrangement, m, (const Pair *)x, 1, (Pair *)y);
    PetscCall(RealMatMultiply(S, wrapper->halo, (const Pair *)y, wrapper->ghost, product));
    RestoreColumn(S->arrangement, m, 1, product, (Pair *)y);
    PetscCall(PetscFree(product));
  } else PetscCall(RealMatMultiply(S, wrapper->halo, (const Pair *)x, wrapper->ghost, (Pair *)y));
  PetscCall(VecRestoreArrayWrite(Y, &y));
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatMultTranspose_Real(Mat shell, Vec X, Vec Y)
{
  Wrapper           *wrapper;
  const PetscScalar *x;
  PetscScalar       *y;

  PetscFunctionBegin;
  PetscCall(GetWrapperWithMatrix(shell, &wrapper));
  const RealMat *S = wrapper->S;

  if (S->symmetric) {
    PetscCall(MatMult_Real(shell, X, Y));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecGetArrayRead(X, &x));
  PetscCall(VecGetArrayWrite(Y, &y));
  PetscCall(PetscArrayzero((Pair *)y, S->m));
  PetscCall(PetscArrayzero(wrapper->ghost, S->nghost));
  for (int32_t i = 0; i < S->m; i++) {
    RealRowScatter(&S->own, i, ((const Pair *)x)[i], (Pair *)y);
    RealRowScatter(&S->ghost, i, ((const Pair *)x)[i], wrapper->ghost);
  }
  PetscCall(PetscSFReduceBegin(wrapper->halo, MPIU_COMPLEX, wrapper->ghost, y, MPI_SUM));
  PetscCall(PetscSFReduceEnd(wrapper->halo, MPIU_COMPLEX, wrapper->ghost, y, MPI_SUM));
  PetscCall(VecRestoreArrayWrite(Y, &y));
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WrapperClear(Wrapper *wrapper)
{
  PetscFunctionBegin;
  PetscCall(PetscSFDestroy(&wrapper->halo));
  PetscCall(PetscFree(wrapper->ghost));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatDestroy_Real(Mat shell)
{
  Wrapper *wrapper;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &wrapper));
  PetscCall(WrapperClear(wrapper));
  PetscCall(RealMatDestroy(&wrapper->S));
  PetscCall(PetscFree(wrapper));
  PetscCall(PetscObjectComposeFunction((PetscObject)shell, "RealMatUnwrap_C", NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RealMatUnwrap_Real(Mat shell, RealMat **S)
{
  Wrapper *wrapper;

  PetscFunctionBegin;
  PetscCall(GetWrapperWithMatrix(shell, &wrapper));
  *S = wrapper->S;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RealMatUnwrap(Mat A, RealMat **S)
{
  PetscFunctionBegin;
  *S = NULL;
  PetscTryMethod(A, "RealMatUnwrap_C", (Mat, RealMat **), (A, S));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RealMatWrap(RealMat *S, Mat *shell)
{
  Wrapper  *wrapper;
  PetscBool changed = PETSC_TRUE;

  PetscFunctionBegin;
  if (!*shell) {
    const PetscInt width = (PetscInt)S->br * SCALARS_PER_PAIR;

    PetscCall(PetscNew(&wrapper));
    PetscCall(MatCreateShell(S->comm, S->m * width, S->n * width, S->rows->N * width, S->cols->N * width, wrapper, shell));
    PetscCall(MatShellSetManageScalingShifts(*shell));
    PetscCall(MatShellSetOperation(*shell, MATOP_MULT, (void (*)(void))MatMult_Real));
    PetscCall(MatShellSetOperation(*shell, MATOP_MULT_TRANSPOSE, (void (*)(void))MatMultTranspose_Real));
    PetscCall(MatShellSetOperation(*shell, MATOP_DESTROY, (void (*)(void))MatDestroy_Real));
    PetscCall(PetscObjectComposeFunction((PetscObject)*shell, "RealMatUnwrap_C", RealMatUnwrap_Real));
  }
  PetscCall(MatShellGetContext(*shell, &wrapper));
  PetscCall(RealMatPatternChanged(wrapper->S, S, &changed));
  S->references++;
  PetscCall(RealMatDestroy(&wrapper->S));
  wrapper->S      = S;
  wrapper->remade = PETSC_FALSE;
  if (changed) {
    PetscCall(WrapperClear(wrapper));
    PetscCall(RealMatCreateHalo(S, &wrapper->halo));
    PetscCall(PetscMalloc1(S->nghost * S->br, &wrapper->ghost));
    (*shell)->nonzerostate++;
  }
  PetscCall(PetscObjectStateIncrease((PetscObject)*shell));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RealMatShed(Mat shell, RealMatMaker remake, void *context)
{
  Wrapper *wrapper;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &wrapper));
  wrapper->remake  = remake;
  wrapper->context = context;
  if (!remake || !wrapper->S || wrapper->remade || wrapper->S->references > 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RealMatDestroy(&wrapper->S));
  PetscFunctionReturn(PETSC_SUCCESS);
}
