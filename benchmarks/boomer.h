/* A peer that a complex PETSc lacks: BoomerAMG on a real matrix. */
#ifndef TTSCSP_BENCHMARKS_BOOMER_H
#define TTSCSP_BENCHMARKS_BOOMER_H

#include "matrix/realhypre.h"

#if defined(TTSCSP_HAVE_HYPRE) && defined(PETSC_USE_COMPLEX)
/* A peer: hypre's own cycle on W + T, called for each part in turn. */
typedef struct {
  RealMat            *S;
  hypre_ParCSRMatrix *A;
  hypre_ParVector    *b, *x;
  HYPRE_Solver        amg;
} Boomer;

static PetscErrorCode BoomerSetUp(PC pc)
{
  Boomer *peer;
  Mat     A;

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(pc, &peer));
  PetscCall(PCGetOperators(pc, &A, NULL));
  PetscCall(RealMatFromAIJ(A, PetscCMPLX(1, -1), 0, NULL, &peer->S));
  PetscCall(RealMatLendToHypre(peer->S, &peer->A));
  PetscCall(RealHypreVectorCreate(peer->S->rows, &peer->b));
  PetscCall(RealHypreVectorCreate(peer->S->rows, &peer->x));
  HypreCall(HYPRE_BoomerAMGCreate(&peer->amg));
  HypreCall(HYPRE_BoomerAMGSetAggNumLevels(peer->amg, 1));
  HypreCall(HYPRE_BoomerAMGSetMaxIter(peer->amg, 1));
  HypreCall(HYPRE_BoomerAMGSetTol(peer->amg, 0));
  HypreCall(HYPRE_BoomerAMGSetup(peer->amg, peer->A, peer->b, peer->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BoomerApply(PC pc, Vec B, Vec X)
{
  const PetscScalar *b;
  PetscScalar       *x;
  Boomer            *peer;

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(pc, &peer));
  PetscCall(VecGetArrayRead(B, &b));
  PetscCall(VecGetArrayWrite(X, &x));
  double *in = hypre_VectorData(hypre_ParVectorLocalVector(peer->b)), *out = hypre_VectorData(hypre_ParVectorLocalVector(peer->x));

  for (int part = 0; part < 2; part++) {
    for (int32_t i = 0; i < peer->S->m; i++) in[i] = ((const Pair *)b)[i][part];
    HypreCall(hypre_ParVectorSetConstantValues(peer->x, 0));
    HypreCall(HYPRE_BoomerAMGSolve(peer->amg, peer->A, peer->b, peer->x));
    for (int32_t i = 0; i < peer->S->m; i++) ((Pair *)x)[i][part] = out[i];
  }
  PetscCall(VecRestoreArrayWrite(X, &x));
  PetscCall(VecRestoreArrayRead(B, &b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BoomerDestroy(PC pc)
{
  Boomer *peer;

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(pc, &peer));
  HypreCall(HYPRE_BoomerAMGDestroy(peer->amg));
  HypreCall(hypre_ParVectorDestroy(peer->b));
  HypreCall(hypre_ParVectorDestroy(peer->x));
  PetscCall(RealMatReturnFromHypre(peer->S, &peer->A));
  PetscCall(RealMatDestroy(&peer->S));
  PetscFunctionReturn(PETSC_SUCCESS);
}
#endif

/* -pc_type shell stands for that peer. */
static PetscErrorCode FillShell(KSP ksp)
{
  PetscBool shell;
  PC        pc;

  PetscFunctionBeginUser;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCSHELL, &shell));
#if defined(TTSCSP_HAVE_HYPRE) && defined(PETSC_USE_COMPLEX)
  static Boomer peer;

  if (!shell) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCShellSetContext(pc, &peer));
  PetscCall(PCShellSetSetUp(pc, BoomerSetUp));
  PetscCall(PCShellSetApply(pc, BoomerApply));
  PetscCall(PCShellSetDestroy(pc, BoomerDestroy));
#endif
  PetscFunctionReturn(PETSC_SUCCESS);
}

#endif
