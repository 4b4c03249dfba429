/* Smoothed aggregation by PETSc's GAMG. It computes in complex numbers, but from a real matrix and real vectors it makes real ones. */
#include "real/amg/hierarchy.h"
#include "sys/package.h"

static PetscErrorCode Configure(PC pc, Coarsening *coarsening, PC gamg)
{
  const char *prefix;

  PetscFunctionBegin;
  if (coarsening->threshold < 0) coarsening->threshold = 0.01;
  if (coarsening->aggressive < 0) coarsening->aggressive = 1;
  PetscCall(PCGetOptionsPrefix(pc, &prefix));
  PetscCall(PCSetOptionsPrefix(gamg, prefix));
  PetscCall(PCAppendOptionsPrefix(gamg, "realamg_"));
  PetscCall(PCSetType(gamg, PCGAMG));
  PetscCall(PCGAMGSetThreshold(gamg, &coarsening->threshold, 1));
  PetscCall(PCGAMGSetThresholdScale(gamg, 0.5));
  PetscCall(PCGAMGSetAggressiveLevels(gamg, coarsening->aggressive));
  PetscCall(PCGAMGSetCoarseEqLim(gamg, COARSEST_SIZE));
  PetscCall(PCSetFromOptions(gamg));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HierarchyFromGAMG(PC pc, const RealMat *S, MatNullSpace near, Coarsening *coarsening, Cycle *cycle)
{
  Mat      A, *operators, *interpolations;
  PC       gamg;
  PetscInt nlevels;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(RealAMG_Coarsen, 0, 0, 0, 0));
  PetscCall(RealMatToAIJ(S, MAT_INITIAL_MATRIX, &A));
  /* Not MAT_SPD: S may prove indefinite, and GAMG's estimate of eigenvalues by CG then ends in an error. */
  PetscCall(MatSetOption(A, MAT_SYMMETRIC, PETSC_TRUE));
  PetscCall(MatSetOption(A, MAT_HERMITIAN, PETSC_TRUE));
  PetscCall(MatSetNearNullSpace(A, near));
  PetscCall(PCCreate(S->comm, &gamg));
  PetscCall(PCSetOperators(gamg, A, A));
  PetscCall(MatDestroy(&A));
  PetscCall(Configure(pc, coarsening, gamg));
  PetscCall(PCSetUp(gamg));
  /* Both lists run from the coarsest level, and are ours to free. */
  PetscCall(PCGetCoarseOperators(gamg, &nlevels, &operators));
  PetscCall(PCGetInterpolations(gamg, &nlevels, &interpolations));
  PetscCall(PCDestroy(&gamg));
  PetscCall(PetscLogEventEnd(RealAMG_Coarsen, 0, 0, 0, 0));

  for (PetscInt l = nlevels - 1; l >= 0; l--) {
    RealMat *coarse = NULL, *P = NULL;

    if (l < nlevels - 1) {
      PetscCall(RealMatFromAIJ(operators[l], 1, 0, NULL, &coarse));
      PetscCall(MatDestroy(&operators[l]));
    }
    if (l > 0) {
      PetscCall(RealMatFromTransfer(interpolations[l - 1], &P));
      PetscCall(MatDestroy(&interpolations[l - 1]));
    }
    PetscCall(CycleAddLevel(cycle, coarse ? coarse : S, P));
    PetscCall(RealMatDestroy(&coarse));
    PetscCall(RealMatDestroy(&P));
  }
  PetscCall(PetscFree(operators));
  PetscCall(PetscFree(interpolations));
  PetscFunctionReturn(PETSC_SUCCESS);
}
