/* The options of PCREALCHOLESKY, and their functions. A setter ignores a PC of another type, as PETSc's do. */
#include "factor/cholesky.h"
#include "backends/real.h"

static const char *const libraries[] = {"auto", "mumps", "petsc", "PCRealCholeskyLibrary", "PC_REALCHOLESKY_LIBRARY_", NULL};

/* Makes the next PCSetUp() start afresh, even with the same matrix. */
static void Invalidate(PC pc)
{
  pc->setupcalled = PETSC_FALSE;
}

/*@
  PCRealCholeskySetLibrary - Chooses the library that factors

  Logically Collective

  Input Parameters:
+ pc      - the preconditioner
- library - `PC_REALCHOLESKY_LIBRARY_AUTO` (the default), `PC_REALCHOLESKY_LIBRARY_MUMPS` or `PC_REALCHOLESKY_LIBRARY_PETSC`

  Options Database Key:
. -pc_realcholesky_library <auto,mumps,petsc> - the library

  Level: advanced

  Note:
  The automatic choice is CHOLMOD for a definite matrix on one rank, else MUMPS, else the best factorization that PETSc has.

.seealso: `PCREALCHOLESKY`, `PCRealCholeskyGetLibrary()`
@*/
PetscErrorCode PCRealCholeskySetLibrary(PC pc, PCRealCholeskyLibrary library)
{
  PC_RealCholesky *chol = NULL;

  PetscFunctionBegin;
  PetscCall(PCRealGetData(pc, PCREALCHOLESKY, PETSC_FALSE, &chol));
  PetscValidLogicalCollectiveEnum(pc, library, 2);
  if (!chol) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck((unsigned)library <= PC_REALCHOLESKY_LIBRARY_PETSC, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_OUTOFRANGE,
             "%d is not a PCRealCholeskyLibrary", (int)library);
#if !defined(TTSCSP_HAVE_MUMPS)
  PetscCheck(library != PC_REALCHOLESKY_LIBRARY_MUMPS, PetscObjectComm((PetscObject)pc), PETSC_ERR_SUP,
             "ttscsp was built without a real MUMPS: choose the library auto, or see `make info`");
#endif
  if (library != chol->factor.choice) Invalidate(pc);
  chol->factor.choice = library;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCRealCholeskyGetLibrary - Gets the library that was asked for

  Not Collective

  Input Parameter:
. pc - the preconditioner

  Output Parameter:
. library - the choice; `PCView()` shows what it led to

  Level: advanced

.seealso: `PCREALCHOLESKY`, `PCRealCholeskySetLibrary()`
@*/
PetscErrorCode PCRealCholeskyGetLibrary(PC pc, PCRealCholeskyLibrary *library)
{
  PC_RealCholesky *chol = NULL;

  PetscFunctionBegin;
  PetscCall(PCRealGetData(pc, PCREALCHOLESKY, PETSC_TRUE, &chol));
  PetscAssertPointer(library, 2);
  *library = chol->factor.choice;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCRealCholeskySetMemoryLimit - Sets the memory that a factorization may take on each node

  Logically Collective

  Input Parameters:
+ pc        - the preconditioner
- megabytes - the limit for all of the PC's ranks on a node together, or 0 (the default) for what the system has available

  Options Database Key:
. -pc_realcholesky_memory_limit <megabytes> - the limit

  Level: intermediate

  Note:
  A factorization whose analysis foresees more is not started, and the PC fails with `PC_FACTOR_OUTMEMORY`.

.seealso: `PCREALCHOLESKY`, `PCRealCholeskyGetMemoryLimit()`
@*/
PetscErrorCode PCRealCholeskySetMemoryLimit(PC pc, PetscReal megabytes)
{
  PC_RealCholesky *chol = NULL;

  PetscFunctionBegin;
  PetscCall(PCRealGetData(pc, PCREALCHOLESKY, PETSC_FALSE, &chol));
  if (!chol) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(megabytes >= 0, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_OUTOFRANGE,
             "The memory limit is %g: give a positive number of megabytes, or 0 for the available memory", (double)megabytes);
  PetscValidLogicalCollectiveReal(pc, megabytes, 2);
  if (megabytes != chol->factor.memory.limit && !chol->ready) Invalidate(pc);
  chol->factor.memory.limit = megabytes;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCRealCholeskyGetMemoryLimit - Gets the memory that a factorization may take on each node

  Not Collective

  Input Parameter:
. pc - the preconditioner

  Output Parameter:
. megabytes - the limit, or 0 for what the system has available

  Level: intermediate

.seealso: `PCREALCHOLESKY`, `PCRealCholeskySetMemoryLimit()`
@*/
PetscErrorCode PCRealCholeskyGetMemoryLimit(PC pc, PetscReal *megabytes)
{
  PC_RealCholesky *chol = NULL;

  PetscFunctionBegin;
  PetscCall(PCRealGetData(pc, PCREALCHOLESKY, PETSC_TRUE, &chol));
  PetscAssertPointer(megabytes, 2);
  *megabytes = chol->factor.memory.limit;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCFactorSetMatSolverType_RealCholesky(PC pc, MatSolverType type)
{
  PC_RealCholesky *chol = (PC_RealCholesky *)pc->data;
  PetscBool        same;

  PetscFunctionBegin;
  PetscCall(PetscStrcmp(type, chol->factor.solver_type, &same));
  if (same) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFree(chol->factor.solver_type));
  PetscCall(PetscStrallocpy(type, &chol->factor.solver_type));
  Invalidate(pc);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCFactorGetMatSolverType_RealCholesky(PC pc, MatSolverType *type)
{
  PetscFunctionBegin;
  *type = ((PC_RealCholesky *)pc->data)->factor.solver_type;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSetFromOptions_RealCholesky(PC pc, OptionItems PetscOptionsObject)
{
  PC_RealCholesky *chol    = (PC_RealCholesky *)pc->data;
  PetscEnum        library = (PetscEnum)chol->factor.choice;
  PetscReal        limit   = chol->factor.memory.limit;
  char             type[64];
  PetscBool        given;

  PetscFunctionBegin;
  PetscOptionsHeadBegin(PetscOptionsObject, "Real Cholesky options");
  PetscCall(PetscOptionsEnum("-pc_realcholesky_library", "Library that factors", "PCRealCholeskySetLibrary", libraries, library, &library,
                             &given));
  if (given) PetscCall(PCRealCholeskySetLibrary(pc, (PCRealCholeskyLibrary)library));
  PetscCall(PetscOptionsReal("-pc_realcholesky_memory_limit", "Megabytes on each node, or 0 for those available",
                             "PCRealCholeskySetMemoryLimit", limit, &limit, &given));
  if (given) PetscCall(PCRealCholeskySetMemoryLimit(pc, limit));
  PetscCall(PetscOptionsString("-pc_factor_mat_solver_type", "Factor with this package of PETSc's, in complex arithmetic",
                               "PCFactorSetMatSolverType", chol->factor.solver_type ? chol->factor.solver_type : "", type, sizeof(type),
                               &given));
  if (given) PetscCall(PCFactorSetMatSolverType(pc, type));
  PetscCall(PetscOptionsBool("-pc_realcholesky_blas", "Multiply by the BLAS, and not in ttscsp's own kernels for AVX-512", "PCREALCHOLESKY",
                             chol->factor.narrow, &chol->factor.narrow, NULL));
  PetscCall(PetscOptionsBool("-pc_realcholesky_parallel_ordering", "Leave the ordering to MUMPS, in parallel if it can, and not to rank 0",
                             "PCREALCHOLESKY", chol->factor.parallel_ordering, &chol->factor.parallel_ordering, NULL));
  PetscOptionsHeadEnd();
  PetscCall(SavedOptionsTake(&chol->nested, (PetscObject)pc, "mat_"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCRealCholeskyOfferOptions(PC pc, PetscBool offer)
{
  PetscFunctionBegin;
  pc->ops->setfromoptions = offer ? PCSetFromOptions_RealCholesky : NULL;
  PetscCall(
      PetscObjectComposeFunction((PetscObject)pc, "PCFactorSetMatSolverType_C", offer ? PCFactorSetMatSolverType_RealCholesky : NULL));
  PetscCall(
      PetscObjectComposeFunction((PetscObject)pc, "PCFactorGetMatSolverType_C", offer ? PCFactorGetMatSolverType_RealCholesky : NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}
