/* A PCSHELL that hands every call to a PC of type ttscsp behind it. */
#include "ksp/symmetry.h"
#include "pc/ttscspimpl.h"
#include "backends/hints.h"

PetscErrorCode TTSCSPFind(PC pc, PC *found)
{
  PetscBool match;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCTTSCSP, &match));
  if (match) *found = pc;
  else PetscCall(PetscObjectQuery((PetscObject)pc, TTSCSP_BEHIND_SHELL, (PetscObject *)found));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TTSCSPGetData(PC pc, PetscBool required, PC_TTSCSP **ts)
{
  PC found = NULL;

  PetscFunctionBegin;
  PetscCall(TTSCSPFind(pc, &found));
  *ts = found ? (PC_TTSCSP *)found->data : NULL;
  PetscCheck(found || !required, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_WRONG,
             "This PC is not of type ttscsp: call PCSetType() first");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the PC behind the shell, in step with it. */
static PetscErrorCode Enter(PC shell, PC *pc)
{
  PetscFunctionBegin;
  PetscCall(TTSCSPFind(shell, pc));
  (*pc)->erroriffailure      = shell->erroriffailure;
  (*pc)->reusepreconditioner = shell->reusepreconditioner;
  (*pc)->useAmat             = shell->useAmat;
  if ((*pc)->pmat == shell->pmat && (*pc)->mat != shell->mat) PetscCall(PCSetOperators(*pc, shell->mat, (*pc)->pmat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSetFromOptions_TTSCSPShell(PC shell, OptionItems PetscOptionsObject)
{
  const char *prefix;
  PC          pc;

  PetscFunctionBegin;
  PetscCall(TTSCSPFind(shell, &pc));
  PetscCall(PCGetOptionsPrefix(shell, &prefix));
  PetscCall(PCSetOptionsPrefix(pc, prefix));
  PetscCall(PetscObjectSetOptions((PetscObject)pc, ((PetscObject)shell)->options));
  PetscCall(TTSCSPSetFromOptions(pc, PetscOptionsObject));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSetUp_TTSCSPShell(PC shell)
{
  PC pc;

  PetscFunctionBegin;
  PetscCall(Enter(shell, &pc));
  if (!pc->setupcalled) { /* the shell may have been made after PCSetFromOptions(), or given its prefix late */
    PetscObjectOptionsBegin((PetscObject)shell);
    PetscCall(PCSetFromOptions_TTSCSPShell(shell, PetscOptionsObject));
    PetscOptionsEnd();
  }
  PetscCall(HintsCopy(shell, pc));
  if (REAL_SCALARS && shell->dm) PetscCall(PCSetDM(pc, shell->dm)); /* it may know the two fields */
  PetscCall(PCSetOperators(pc, shell->mat, shell->pmat));
  PetscCall(PCSetUp(pc));
  shell->failedreason = pc->failedreason;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCApply_TTSCSPShell(PC shell, Vec r, Vec x)
{
  PC pc;

  PetscFunctionBegin;
  PetscCall(Enter(shell, &pc));
  PetscCall(TTSCSPApply(pc, shell, PETSC_FALSE, r, x));
  shell->failedreason = pc->failedreason;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCApplyTranspose_TTSCSPShell(PC shell, Vec r, Vec x)
{
  PC pc;

  PetscFunctionBegin;
  PetscCall(Enter(shell, &pc));
  PetscCall(TTSCSPApply(pc, shell, PETSC_TRUE, r, x));
  shell->failedreason = pc->failedreason;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCMatApply_TTSCSPShell(PC shell, Mat R, Mat X)
{
  PC pc;

  PetscFunctionBegin;
  PetscCall(Enter(shell, &pc));
  PetscCall(TTSCSPMatApply(pc, shell, R, X));
  shell->failedreason = pc->failedreason;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSetUpOnBlocks_TTSCSPShell(PC shell)
{
  PC pc;

  PetscFunctionBegin;
  PetscCall(Enter(shell, &pc));
  PetscUseTypeMethod(pc, setuponblocks);
  shell->failedreason = pc->failedreason;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCPreSolve_TTSCSPShell(PC shell, KSP ksp, Vec b, Vec x)
{
  PC pc;

  PetscFunctionBegin;
  PetscCall(Enter(shell, &pc));
  PetscUseTypeMethod(pc, presolve, ksp, b, x);
  shell->failedreason = pc->failedreason;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCPostSolve_TTSCSPShell(PC shell, KSP ksp, Vec b, Vec x)
{
  PC pc;

  PetscFunctionBegin;
  PetscCall(Enter(shell, &pc));
  PetscUseTypeMethod(pc, postsolve, ksp, b, x);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCView_TTSCSPShell(PC shell, PetscViewer viewer)
{
  PC pc;

  PetscFunctionBegin;
  PetscCall(Enter(shell, &pc));
  PetscCall(TTSCSPView(pc, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCExplainAsymmetry_TTSCSPShell(PC shell, const char **why)
{
  PC pc;

  PetscFunctionBegin;
  PetscCall(Enter(shell, &pc));
  PetscUseMethod(pc, PC_EXPLAIN_ASYMMETRY, (PC, const char **), (pc, why));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCReset_TTSCSPShell(PC shell)
{
  PC pc;

  PetscFunctionBegin;
  PetscCall(TTSCSPFind(shell, &pc));
  if (pc) PetscCall(PCReset(pc));
  PetscCall(HintsForget(shell));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCDestroy_TTSCSPShell(PC shell)
{
  PetscFunctionBegin;
  PetscCall(HintsAccept(shell, PETSC_FALSE));
  PetscCall(TTSCSPServeSolvers(shell, PETSC_FALSE));
  PetscCall(PetscObjectComposeFunction((PetscObject)shell, PC_EXPLAIN_ASYMMETRY, NULL));
  PetscCall(PetscObjectCompose((PetscObject)shell, TTSCSP_BEHIND_SHELL, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCShellSetTTSCSP - Makes a `PCSHELL` apply the TTSCSP method

  Collective

  Input Parameter:
. shell - the preconditioner; if it is of another type it becomes a `PCSHELL`

  Level: intermediate

  Note:
  The options of `PCTTSCSP` are read by `PCSetFromOptions()` and at the first set-up, and its functions take the shell.

.seealso: `PCTTSCSP`, `TTSCSPInitializePackage()`
@*/
PetscErrorCode PCShellSetTTSCSP(PC shell)
{
  PC pc;

  PetscFunctionBegin;
  PetscCall(TTSCSPInitializePackage());
  PetscValidHeaderSpecific(shell, PC_CLASSID, 1);
  PetscCall(PCSetType(shell, PCSHELL));
  PetscCall(PCCreate(PetscObjectComm((PetscObject)shell), &pc));
  PetscCall(PetscObjectIncrementTabLevel((PetscObject)pc, (PetscObject)shell, 0));
  PetscCall(PCSetType(pc, PCTTSCSP));
  PetscCall(PetscObjectCompose((PetscObject)shell, TTSCSP_BEHIND_SHELL, (PetscObject)pc));
  PetscCall(PCDestroy(&pc));
  shell->setupcalled = PETSC_FALSE;
  PetscCall(PCShellSetName(shell, PCTTSCSP));
  PetscCall(PCShellSetSetUp(shell, PCSetUp_TTSCSPShell));
  PetscCall(PCShellSetApply(shell, PCApply_TTSCSPShell));
  PetscCall(PCShellSetApplyTranspose(shell, PCApplyTranspose_TTSCSPShell));
  PetscCall(PCShellSetMatApply(shell, PCMatApply_TTSCSPShell));
  PetscCall(PCShellSetPreSolve(shell, PCPreSolve_TTSCSPShell));
  PetscCall(PCShellSetPostSolve(shell, PCPostSolve_TTSCSPShell));
  PetscCall(PCShellSetView(shell, PCView_TTSCSPShell));
  PetscCall(PCShellSetDestroy(shell, PCDestroy_TTSCSPShell));
  /* PCSHELL has no setter for these. */
  shell->ops->setfromoptions = PCSetFromOptions_TTSCSPShell;
  shell->ops->reset          = PCReset_TTSCSPShell;
  shell->ops->setuponblocks  = PCSetUpOnBlocks_TTSCSPShell;
  PetscCall(HintsAccept(shell, PETSC_TRUE));
  PetscCall(TTSCSPServeSolvers(shell, PETSC_TRUE));
  PetscCall(PetscObjectComposeFunction((PetscObject)shell, PC_EXPLAIN_ASYMMETRY, PCExplainAsymmetry_TTSCSPShell));
  PetscFunctionReturn(PETSC_SUCCESS);
}
