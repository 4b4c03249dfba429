#include "ksp/symmetry.h"
#include "ksp/system.h"
#include <petsc/private/kspimpl.h>

static PetscErrorCode HasType(PC pc, PCType type, PetscBool *is)
{
  return PetscObjectTypeCompare((PetscObject)pc, type, is);
}

static PetscErrorCode ExplainPC(PC pc, const char **why)
{
  PetscBool       is;
  PCCompositeType composition = PC_COMPOSITE_ADDITIVE;

  PetscFunctionBegin;
  PetscTryMethod(pc, PC_EXPLAIN_ASYMMETRY, (PC, const char **), (pc, why));
  PetscCall(HasType(pc, PCSOR, &is));
  if (is) {
    MatSORType sweeps;

    PetscCall(PCSORGetSymmetric(pc, &sweeps));
    if (!(sweeps & (SOR_FORWARD_SWEEP | SOR_LOCAL_FORWARD_SWEEP)) != !(sweeps & (SOR_BACKWARD_SWEEP | SOR_LOCAL_BACKWARD_SWEEP)))
      *why = "SOR sweeps one way only (see -pc_sor_local_symmetric)";
  }
  PetscCall(HasType(pc, PCASM, &is));
  if (is) {
    PCASMType type;
    PetscInt  blocks;
    int       size;

    PetscCall(PCASMGetType(pc, &type));
    PetscCall(PCASMGetLocalSubdomains(pc, &blocks, NULL, NULL));
    PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)pc), &size));
    if ((type == PC_ASM_RESTRICT || type == PC_ASM_INTERPOLATE) && (size > 1 || blocks > 1))
      *why = "the Schwarz method is restricted (see -pc_asm_type basic)";
  }
  PetscCall(HasType(pc, PCFIELDSPLIT, &is));
  if (is) PetscCall(PCFieldSplitGetType(pc, &composition));
  PetscCall(HasType(pc, PCCOMPOSITE, &is));
  if (is) PetscCall(PCCompositeGetType(pc, &composition));
  if (composition == PC_COMPOSITE_MULTIPLICATIVE) *why = "the preconditioner is multiplicative (see the type symmetric_multiplicative)";
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPRequireSymmetry(KSP ksp)
{
  const char *why = NULL;
  PetscBool   known, symmetric;
  Mat         A;
  PC          pc;
  void (*offer)(void) = NULL;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCGetOperators(pc, &A, NULL));
  PetscCall(ExplainPC(pc, &why));
  PetscCall(MatIsSymmetricKnown(A, &known, &symmetric));
  /* The mark on a real form says nothing of the complex matrix that the PC will offer. */
  if (REAL_SCALARS) PetscCall(PetscObjectQueryFunction((PetscObject)pc, PC_OFFER_SYSTEM, &offer));
  if (known && !symmetric && !offer) why = "the matrix is marked as not symmetric";
  if (why) {
    /* A program may catch this and take the advice, so undo what KSPSolve() has begun and will not end. */
    PetscCall(VecLockReadPop(ksp->vec_rhs));
    PetscCall(PCPostSolve(pc, ksp));
  }
  PetscCheck(!why, PetscObjectComm((PetscObject)ksp), PETSC_ERR_ARG_INCOMP,
             "-ksp_type cocg needs a complex symmetric matrix and preconditioner, but %s. Use -ksp_type gmres or bcgs", why);
  PetscFunctionReturn(PETSC_SUCCESS);
}
