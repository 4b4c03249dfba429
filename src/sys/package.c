#include "sys/package.h"
#include "sys/abi.h"
#include "backends/real.h"

PetscLogEvent TTSCSP_Recover, TTSCSP_Analyse, TTSCSP_Arrange, TTSCSP_Form, TTSCSP_Choose, TTSCSP_Estimate, TTSCSP_HalfSteps;
PetscLogEvent RealAMG_Linear, RealAMG_Coarsen, RealAMG_Galerkin, RealAMG_Pack, RealAMG_Cycle, RealAMG_Finest;
PetscLogEvent RealChol_Symbolic, RealChol_Numeric, RealChol_Solve, RealICT_Factor, RealICT_Solve;

static PetscBool initialized = PETSC_FALSE;

static PetscErrorCode TTSCSPFinalizePackage(void)
{
  PetscFunctionBegin;
  initialized = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TTSCSPInitializePackage - Registers the package's `PC` and `KSP` types. Call it after `PetscInitialize()`, as often as you like.

  Not Collective

  Level: beginner

.seealso: `PCTTSCSP`, `PCShellSetTTSCSP()`
@*/
PetscErrorCode TTSCSPInitializePackage(void)
{
  const PetscErrorCode mismatch = initialized ? PETSC_SUCCESS : AbiCheck();

  if (mismatch) return mismatch;
  PetscFunctionBegin;
  if (initialized) PetscFunctionReturn(PETSC_SUCCESS);
  initialized = PETSC_TRUE;
  PetscCall(PCInitializePackage());
  PetscCall(KSPInitializePackage());

  PetscCall(PCRegister(PCREALAMS, PCCreate_RealAMS));
  PetscCall(PCRegister(PCTTSCSP, PCCreate_TTSCSP));
  PetscCall(PCRegister(PCREALAMG, PCCreate_RealAMG));
  PetscCall(KSPRegister(KSPCOCG, KSPCreate_COCG));
  PetscCall(PCRegister(PCREALCHOLESKY, PCCreate_RealCholesky));
  PetscCall(PCRegister(PCREALICT, PCCreate_RealICT));

  PetscCall(PetscLogEventRegister("TTSCSPRecover", PC_CLASSID, &TTSCSP_Recover));
  PetscCall(PetscLogEventRegister("TTSCSPAnalyse", PC_CLASSID, &TTSCSP_Analyse));
  PetscCall(PetscLogEventRegister("TTSCSPArrange", PC_CLASSID, &TTSCSP_Arrange));
  PetscCall(PetscLogEventRegister("TTSCSPForm", PC_CLASSID, &TTSCSP_Form));
  PetscCall(PetscLogEventRegister("TTSCSPChoose", PC_CLASSID, &TTSCSP_Choose));
  PetscCall(PetscLogEventRegister("TTSCSPEstimate", PC_CLASSID, &TTSCSP_Estimate));
  PetscCall(PetscLogEventRegister("TTSCSPHalfSteps", PC_CLASSID, &TTSCSP_HalfSteps));
  PetscCall(PetscLogEventRegister("RealAMGCoarsen", PC_CLASSID, &RealAMG_Coarsen));
  PetscCall(PetscLogEventRegister("RealAMGLinear", PC_CLASSID, &RealAMG_Linear));
  PetscCall(PetscLogEventRegister("RealAMGGalerkin", PC_CLASSID, &RealAMG_Galerkin));
  PetscCall(PetscLogEventRegister("RealAMGPack", PC_CLASSID, &RealAMG_Pack));
  PetscCall(PetscLogEventRegister("RealAMGCycle", PC_CLASSID, &RealAMG_Cycle));
  PetscCall(PetscLogEventRegister("RealAMGFinest", PC_CLASSID, &RealAMG_Finest));
  PetscCall(PetscLogEventRegister("RealCholSymbolic", PC_CLASSID, &RealChol_Symbolic));
  PetscCall(PetscLogEventRegister("RealCholNumeric", PC_CLASSID, &RealChol_Numeric));
  PetscCall(PetscLogEventRegister("RealCholSolve", PC_CLASSID, &RealChol_Solve));
  PetscCall(PetscLogEventRegister("RealICTFactor", PC_CLASSID, &RealICT_Factor));
  PetscCall(PetscLogEventRegister("RealICTSolve", PC_CLASSID, &RealICT_Solve));
  PetscCall(PetscRegisterFinalize(TTSCSPFinalizePackage));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc calls this when it loads the library for -dll_append. */
PetscErrorCode PetscDLLibraryRegister_ttscsp(void)
{
  return TTSCSPInitializePackage();
}

/* PETSc makes the name from the file's, and the library for a real PETSc is installed as libttscsp_real.so. */
PetscErrorCode PetscDLLibraryRegister_ttscsp_real(void)
{
  return TTSCSPInitializePackage();
}

/*@C
  TTSCSPHasExternalPackage - Tells whether this build uses a real-arithmetic library

  Not Collective

  Input Parameter:
. name - "hypre", "mumps" or "cholmod"

  Output Parameter:
. has - whether it does

  Level: intermediate
@*/
PetscErrorCode TTSCSPHasExternalPackage(const char name[], PetscBool *has)
{
  static const char *const packages[] = {
#if defined(TTSCSP_HAVE_HYPRE)
    "hypre",
#endif
#if defined(TTSCSP_HAVE_MUMPS)
    "mumps",
#endif
#if defined(TTSCSP_HAVE_CHOLMOD)
    "cholmod",
#endif
    NULL
  };

  PetscFunctionBegin;
  *has = PETSC_FALSE;
  for (int k = 0; packages[k] && !*has; k++) PetscCall(PetscStrcasecmp(name, packages[k], has));
  PetscFunctionReturn(PETSC_SUCCESS);
}
