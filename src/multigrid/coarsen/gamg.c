/* Smoothed aggregation by PETSc's GAMG. It computes in complex numbers, but from a real matrix and real vectors it makes real ones. */
#include "multigrid/hierarchy.h"
#include "sys/collective.h"
#include "sys/package.h"

/* The largest share of its row's diagonal that a row's couplings have together, and the least that a nonzero one has. */
static PetscErrorCode MeasureCouplings(const RealMat *S, double *together, double *least)
{
  const RealCSR *blocks[]   = {&S->own, &S->ghost};
  double         extremes[] = {0, -1};

  PetscFunctionBegin;
  for (int32_t i = 0; i < S->m; i++) {
    const double diagonal = fabs(S->own.a[S->own.i[i]]);
    double       sum = 0, smallest = diagonal;

    for (int b = 0; b < 2; b++) {
      for (int32_t k = blocks[b]->i[i] + !b; k < blocks[b]->i[i + 1]; k++) {
        const double a = fabs(blocks[b]->a[k]);

        sum += a;
        if (a > 0) smallest = PetscMin(smallest, a);
      }
    }
    extremes[0] = PetscMax(extremes[0], diagonal > 0 ? sum / diagonal : PETSC_MAX_REAL);
    if (diagonal > 0) extremes[1] = PetscMax(extremes[1], -smallest / diagonal);
  }
  PetscCall(AllReduce(S->comm, extremes, 2, MPI_DOUBLE, MPI_MAX));
  *together = extremes[0];
  *least    = -extremes[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Configure(PC pc, const RealMat *S, Coarsening *coarsening, PC gamg)
{
  double      together = 0, least = 0;
  const char *prefix;

  PetscFunctionBegin;
  PetscCall(MeasureCouplings(S, &together, &least));
  PlanGAMG((int)PetscMax(S->rows->bs, 1), least, &coarsening->threshold, &coarsening->aggressive);
  PetscCall(PetscObjectSetOptions((PetscObject)gamg, ((PetscObject)pc)->options));
  PetscCall(PCGetOptionsPrefix(pc, &prefix));
  PetscCall(PCSetOptionsPrefix(gamg, prefix));
  PetscCall(PCAppendOptionsPrefix(gamg, "realamg_"));
  PetscCall(PCSetType(gamg, PCGAMG));
  PetscCall(PCGAMGSetThreshold(gamg, &coarsening->threshold, 1));
  if (coarsening->threshold > 0) PetscCall(PCGAMGSetThresholdScale(gamg, 0.5));
  PetscCall(PCGAMGSetAggressiveLevels(gamg, coarsening->aggressive));
  PetscCall(PCGAMGSetCoarseEqLim(gamg, COARSEST_SIZE));
  /* Diagonal dominance bounds the spectrum by 2, which spares a Krylov estimate on every level. */
  if (together < 1.01) PetscCall(PCGAMGSetEigenvalues(gamg, 2, 0.1));
  PetscCall(PCSetFromOptions(gamg));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetNearNullSpace(Mat A, const Arrangement *arrangement, MatNullSpace near)
{
  const Vec *vectors;
  PetscBool  constant;
  PetscInt   count;
  Vec       *arranged;

  PetscFunctionBegin;
  PetscCall(MatSetNearNullSpace(A, near));
  if (!near || !arrangement) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatNullSpaceGetVecs(near, &constant, &count, &vectors));
  PetscCall(VecDuplicateVecs(vectors[0], count, &arranged));
  for (PetscInt v = 0; v < count; v++) {
    const PetscScalar *from;
    PetscScalar       *to;

    PetscCall(VecGetArrayRead(vectors[v], &from));
    PetscCall(VecGetArrayWrite(arranged[v], &to));
    for (int32_t i = 0; i < arrangement->m; i++) to[i] = from[arrangement->order[i]];
    PetscCall(VecRestoreArrayWrite(arranged[v], &to));
    PetscCall(VecRestoreArrayRead(vectors[v], &from));
  }
  PetscCall(MatNullSpaceCreate(PetscObjectComm((PetscObject)A), constant, count, arranged, &near));
  PetscCall(MatSetNearNullSpace(A, near));
  PetscCall(MatNullSpaceDestroy(&near));
  PetscCall(VecDestroyVecs(count, &arranged));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HierarchyFromGAMG(PC pc, RealMat *S, MatNullSpace near, Coarsening *coarsening, Cycle *cycle)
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
  PetscCall(SetNearNullSpace(A, S->arrangement, near));
  PetscCall(PCCreate(S->comm, &gamg));
  PetscCall(PCSetOperators(gamg, A, A));
  PetscCall(MatDestroy(&A));
  PetscCall(Configure(pc, S, coarsening, gamg));
  PetscCall(PCSetUp(gamg));
  /* Both lists run from the coarsest level, and are ours to free. */
  PetscCall(PCGetCoarseOperators(gamg, &nlevels, &operators));
  PetscCall(PCGetInterpolations(gamg, &nlevels, &interpolations));
  PetscCall(PCDestroy(&gamg));
  PetscCall(PetscLogEventEnd(RealAMG_Coarsen, 0, 0, 0, 0));

  for (PetscInt l = nlevels - 1; l >= 0; l--) {
    RealMat *coarse = NULL, *P = NULL;

    if (l < nlevels - 1) {
      PetscCall(RealMatFromAIJ(operators[l], 1, 0, PARTS_REAL, NULL, &coarse));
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
