#include "multigrid/hierarchy.h"
#include "matrix/realhypre.h"
#include "sys/collective.h"
#include "sys/package.h"

#if defined(TTSCSP_HAVE_HYPRE)

static PetscErrorCode Configure(const RealMat *S, Coarsening *coarsening, HYPRE_Solver amg)
{
  const PetscInt bs      = PetscMax(S->rows->bs, 1);
  double         entries = (double)S->own.i[S->m] + S->ghost.i[S->m];

  PetscFunctionBegin;
  PetscCall(AllReduce(S->comm, &entries, 1, MPI_DOUBLE, MPI_SUM));
  PlanClassical((int)bs, entries / (double)S->rows->N, &coarsening->threshold, &coarsening->aggressive);
  HypreCall(HYPRE_BoomerAMGSetCoarsenType(amg, 10)); /* HMIS */
  HypreCall(HYPRE_BoomerAMGSetInterpType(amg, 6));   /* extended+i */
  HypreCall(HYPRE_BoomerAMGSetPMaxElmts(amg, 4));
  HypreCall(HYPRE_BoomerAMGSetAggInterpType(amg, 4)); /* multipass */
  HypreCall(HYPRE_BoomerAMGSetStrongThreshold(amg, coarsening->threshold));
  HypreCall(HYPRE_BoomerAMGSetAggNumLevels(amg, (HYPRE_Int)coarsening->aggressive));
  HypreCall(HYPRE_BoomerAMGSetNumFunctions(amg, (HYPRE_Int)bs));
  HypreCall(HYPRE_BoomerAMGSetMaxCoarseSize(amg, COARSEST_SIZE));
  HypreCall(HYPRE_BoomerAMGSetMaxLevels(amg, CYCLE_MAX_LEVELS - 2));
  /* hypre never runs the cycle, so give it the smoother that needs no set-up, on the coarsest level too. */
  HypreCall(HYPRE_BoomerAMGSetRelaxType(amg, 0));
  HypreCall(HYPRE_BoomerAMGSetCycleRelaxType(amg, 0, 3));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Copies one of hypre's matrices and frees it. */
static PetscErrorCode Take(MPI_Comm comm, hypre_ParCSRMatrix **theirs, RealMat **ours)
{
  PetscFunctionBegin;
  PetscCall(RealMatFromHypre(comm, *theirs, ours));
  HypreCall(hypre_ParCSRMatrixDestroy(*theirs));
  *theirs = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HierarchyFromHypre(RealMat *S, Coarsening *coarsening, Cycle *cycle)
{
  hypre_ParCSRMatrix *A;
  hypre_ParVector    *x;
  HYPRE_Solver        amg;
  int                 ranks, group = 1; /* the finest level stays where the user has it */

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(S->comm, &ranks));
  PetscCall(PetscLogEventBegin(RealAMG_Coarsen, 0, 0, 0, 0));
  PetscCall(RealMatLendToHypre(S, &A));
  PetscCall(RealHypreVectorCreate(S->rows, &x));
  HypreCall(HYPRE_BoomerAMGCreate(&amg));
  PetscCall(Configure(S, coarsening, amg));
  HypreCallOn(S->comm, HYPRE_BoomerAMGSetup(amg, (HYPRE_ParCSRMatrix)A, (HYPRE_ParVector)x, (HYPRE_ParVector)x));
  PetscCall(PetscLogEventEnd(RealAMG_Coarsen, 0, 0, 0, 0));

  hypre_ParAMGData *data    = (hypre_ParAMGData *)amg;
  const HYPRE_Int   nlevels = hypre_ParAMGDataNumLevels(data);

  for (HYPRE_Int l = 0; l < nlevels; l++) {
    RealMat *coarse = NULL, *P = NULL;

    if (l > 0) PetscCall(Take(S->comm, &hypre_ParAMGDataAArray(data)[l], &coarse));
    if (l < nlevels - 1) PetscCall(Take(S->comm, &hypre_ParAMGDataPArray(data)[l], &P));
    /* hypre leaves coarse rows on the ranks where they arose, so that in the end nearly every coupling is a message. */
    const int below = P ? PlanGroup((double)P->cols->N, ranks) : group;

    if (coarse) PetscCall(RealMatRegroup(&coarse, group, group));
    if (P) PetscCall(RealMatRegroup(&P, group, below));
    group = below;
    PetscCall(CycleAddLevel(cycle, l > 0 ? coarse : S, P));
    PetscCall(RealMatDestroy(&coarse));
    PetscCall(RealMatDestroy(&P));
  }
  HypreCall(HYPRE_BoomerAMGDestroy(amg));
  HypreCall(hypre_ParVectorDestroy(x));
  PetscCall(RealMatReturnFromHypre(S, &A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#else

PetscErrorCode HierarchyFromHypre(RealMat *S, PETSC_UNUSED Coarsening *coarsening, PETSC_UNUSED Cycle *cycle)
{
  PetscFunctionBegin;
  SETERRQ(S->comm, PETSC_ERR_SUP_SYS, "This build of ttscsp has no hypre: use -pc_realamg_hierarchy auto, or rebuild with HYPRE_DIR set");
}

#endif
