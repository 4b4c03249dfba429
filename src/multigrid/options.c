/* The options of PCREALAMG, and their functions. A setter ignores a PC of another type, as PETSc's do. */
#include "multigrid/realamgimpl.h"
#include "backends/real.h"

static const char *const hierarchyNames[] = {"auto", "hypre", "gamg", "aggregation", "PCRealAMGHierarchy", "PC_REALAMG_HIERARCHY_", NULL};
static const char *const kernelNames[]    = {"auto", "portable", "avx2", "PCRealAMGKernels", "PC_REALAMG_KERNELS_", NULL};
static const char *const lowestNames[]    = {"auto", "factor", "ams"};

PetscErrorCode PCSetFromOptions_RealAMG(PC pc, OptionItems PetscOptionsObject)
{
  PC_RealAMG *amg       = (PC_RealAMG *)pc->data;
  PetscEnum   hierarchy = (PetscEnum)amg->wish, kernels = (PetscEnum)amg->kernels;
  Coarsening  coarsening = amg->coarsening;
  PetscInt    lowest     = (PetscInt)amg->hierarchy.lowest;

  PetscFunctionBegin;
  PetscOptionsHeadBegin(PetscOptionsObject, "Real algebraic multigrid options");
  PetscCall(PetscOptionsEnum("-pc_realamg_hierarchy", "What builds the coarse levels", "PCRealAMGSetHierarchy", hierarchyNames, hierarchy,
                             &hierarchy, NULL));
  PetscCall(PetscOptionsEnum("-pc_realamg_kernels", "Instruction set", "PCRealAMGSetKernels", kernelNames, kernels, &kernels, NULL));
  PetscCall(PetscOptionsReal("-pc_realamg_threshold", "Strength threshold; negative to choose it", "PCRealAMGSetCoarsening",
                             coarsening.threshold, &coarsening.threshold, NULL));
  PetscCall(PetscOptionsInt("-pc_realamg_aggressive_levels", "Levels of aggressive coarsening; negative to choose them",
                            "PCRealAMGSetCoarsening", coarsening.aggressive, &coarsening.aggressive, NULL));
  PetscCall(PetscOptionsEList("-pc_realamg_lowest_order", "What solves the edge elements of lowest order", "PCREALAMG", lowestNames,
                              PETSC_STATIC_ARRAY_LENGTH(lowestNames), lowestNames[lowest], &lowest, NULL));
  PetscOptionsHeadEnd();
  amg->hierarchy.lowest = (Lowest)lowest;
  PetscCall(SavedOptionsTake(&amg->nested, (PetscObject)pc, "realams_"));
  PetscCall(SavedOptionsTake(&((PC_RealAMG *)pc->data)->nested, (PetscObject)pc, "realamg_"));
  PetscCall(SavedOptionsTake(&((PC_RealAMG *)pc->data)->nested, (PetscObject)pc, "pc_realcholesky_"));
  PetscCall(PCRealAMGSetHierarchy(pc, (PCRealAMGHierarchy)hierarchy));
  PetscCall(PCRealAMGSetKernels(pc, (PCRealAMGKernels)kernels));
  PetscCall(PCRealAMGSetCoarsening(pc, coarsening.threshold, coarsening.aggressive));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCRealAMGSetHierarchy - Chooses what builds the coarse levels at the next set-up

  Logically Collective

  Options Database Key: -pc_realamg_hierarchy

  Level: advanced

.seealso: `PCREALAMG`
@*/
PetscErrorCode PCRealAMGSetHierarchy(PC pc, PCRealAMGHierarchy hierarchy)
{
  PC_RealAMG *amg = NULL;

  PetscFunctionBegin;
  PetscCall(PCRealGetData(pc, PCREALAMG, PETSC_FALSE, &amg));
  if (!amg) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck((unsigned)hierarchy <= PC_REALAMG_HIERARCHY_AGGREGATION, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_OUTOFRANGE,
             "%d is not a PCRealAMGHierarchy", (int)hierarchy);
  PetscValidLogicalCollectiveEnum(pc, hierarchy, 2);
  amg->wish = hierarchy;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCRealAMGGetHierarchy - Gets what `PCRealAMGSetHierarchy()` set

  Not Collective

  Level: advanced

.seealso: `PCREALAMG`
@*/
PetscErrorCode PCRealAMGGetHierarchy(PC pc, PCRealAMGHierarchy *hierarchy)
{
  PC_RealAMG *amg = NULL;

  PetscFunctionBegin;
  PetscCall(PCRealGetData(pc, PCREALAMG, PETSC_TRUE, &amg));
  PetscAssertPointer(hierarchy, 2);
  *hierarchy = amg->wish;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCRealAMGSetKernels - Chooses the instruction set of the cycle

  Logically Collective

  Options Database Key: -pc_realamg_kernels

  Level: advanced

.seealso: `PCREALAMG`
@*/
PetscErrorCode PCRealAMGSetKernels(PC pc, PCRealAMGKernels kernels)
{
  PC_RealAMG *amg = NULL;

  PetscFunctionBegin;
  PetscCall(PCRealGetData(pc, PCREALAMG, PETSC_FALSE, &amg));
  if (!amg) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck((unsigned)kernels <= PC_REALAMG_KERNELS_AVX2, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_OUTOFRANGE,
             "%d is not a PCRealAMGKernels", (int)kernels);
  PetscCheck(kernels != PC_REALAMG_KERNELS_AVX2 || HasAVX2(), PETSC_COMM_SELF, PETSC_ERR_SUP_SYS,
             "This processor cannot run the %s kernels: use -pc_realamg_kernels auto", kernelNames[kernels]);
  amg->kernels              = kernels;
  amg->hierarchy.cycle.wide = kernels != PC_REALAMG_KERNELS_PORTABLE && HasAVX2() ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCRealAMGGetKernels - Gets what `PCRealAMGSetKernels()` set

  Not Collective

  Level: advanced

.seealso: `PCREALAMG`
@*/
PetscErrorCode PCRealAMGGetKernels(PC pc, PCRealAMGKernels *kernels)
{
  PC_RealAMG *amg = NULL;

  PetscFunctionBegin;
  PetscCall(PCRealGetData(pc, PCREALAMG, PETSC_TRUE, &amg));
  PetscAssertPointer(kernels, 2);
  *kernels = amg->kernels;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCRealAMGSetCoarsening - Sets the strength threshold and the levels of aggressive coarsening; a negative value is chosen from the matrix

  Logically Collective

  Options Database Key: -pc_realamg_threshold, -pc_realamg_aggressive_levels

  Level: advanced

.seealso: `PCREALAMG`
@*/
PetscErrorCode PCRealAMGSetCoarsening(PC pc, PetscReal threshold, PetscInt aggressive)
{
  PC_RealAMG *amg = NULL;

  PetscFunctionBegin;
  PetscCall(PCRealGetData(pc, PCREALAMG, PETSC_FALSE, &amg));
  if (!amg) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(threshold < 1, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_OUTOFRANGE,
             "The strength threshold is %g: give a value below 1", (double)threshold);
  PetscValidLogicalCollectiveReal(pc, threshold, 2);
  PetscValidLogicalCollectiveInt(pc, aggressive, 3);
  if (threshold != amg->coarsening.threshold || aggressive != amg->coarsening.aggressive)
    PetscCall(CycleForgetTransfers(&amg->hierarchy.cycle));
  amg->coarsening = (Coarsening){threshold, aggressive};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCRealAMGGetCoarsening - Gets what `PCRealAMGSetCoarsening()` set; either pointer may be `NULL`

  Not Collective

  Level: advanced

.seealso: `PCREALAMG`
@*/
PetscErrorCode PCRealAMGGetCoarsening(PC pc, PetscReal *threshold, PetscInt *aggressive)
{
  PC_RealAMG *amg = NULL;

  PetscFunctionBegin;
  PetscCall(PCRealGetData(pc, PCREALAMG, PETSC_TRUE, &amg));
  if (threshold) *threshold = amg->coarsening.threshold;
  if (aggressive) *aggressive = amg->coarsening.aggressive;
  PetscFunctionReturn(PETSC_SUCCESS);
}
