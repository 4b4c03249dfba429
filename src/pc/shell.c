/* A PCSHELL that hands every call to a PC of type ttscsp behind it. */
#include "ksp/symmetry.h"
#include "pc/ttscspimpl.h"
#include "backends/hints.h"
#include <petsc/private/matimpl.h>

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

static PetscErrorCode SetUp(PC shell)
{
  const char *prefix;
  PC          pc;

  PetscFunctionBegin;
  PetscCall(Enter(shell, &pc));
  if (!pc->setupcalled) { /* a shell has no hook for options, and its prefix may have been set late */
    PetscCall(PCGetOptionsPrefix(shell, &prefix));
    PetscCall(PCSetOptionsPrefix(pc, prefix));
    PetscCall(PetscObjectSetOptions((PetscObject)pc, ((PetscObject)shell)->options));
    PetscObjectOptionsBegin((PetscObject)pc);
    PetscCall(TTSCSPSetFromOptions(pc, PetscOptionsObject));
    PetscOptionsEnd();
  } else {
    PetscBool same;

    PetscCall(PetscLayoutCompare(pc->pmat->rmap, shell->pmat->rmap, &same));
    if (!same) PetscCall(PCReset(pc));
  }
  PetscCall(HintsCopy(shell, pc));
  PetscCall(PCSetOperators(pc, shell->mat, shell->pmat));
  PetscCall(PCSetUp(pc));
  shell->failedreason = pc->failedreason;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Apply(PC shell, Vec r, Vec x)
{
  PC pc;

  PetscFunctionBegin;
  PetscCall(Enter(shell, &pc));
  PetscUseTypeMethod(pc, apply, r, x);
  shell->failedreason = pc->failedreason;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyTranspose(PC shell, Vec r, Vec x)
{
  PC pc;

  PetscFunctionBegin;
  PetscCall(Enter(shell, &pc));
  PetscUseTypeMethod(pc, applytranspose, r, x);
  shell->failedreason = pc->failedreason;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PreSolve(PC shell, KSP ksp, Vec b, Vec x)
{
  PC pc;

  PetscFunctionBegin;
  PetscCall(Enter(shell, &pc));
  PetscUseTypeMethod(pc, presolve, ksp, b, x);
  shell->failedreason = pc->failedreason;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PostSolve(PC shell, KSP ksp, Vec b, Vec x)
{
  PC pc;

  PetscFunctionBegin;
  PetscCall(Enter(shell, &pc));
  PetscUseTypeMethod(pc, postsolve, ksp, b, x);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View(PC shell, PetscViewer viewer)
{
  PC pc;

  PetscFunctionBegin;
  PetscCall(Enter(shell, &pc));
  PetscCall(TTSCSPView(pc, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExplainAsymmetry(PC shell, const char **why)
{
  PC pc;

  PetscFunctionBegin;
  PetscCall(Enter(shell, &pc));
  PetscUseMethod(pc, PC_EXPLAIN_ASYMMETRY, (PC, const char **), (pc, why));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(PC shell)
{
  PetscFunctionBegin;
  PetscCall(HintsAccept(shell, PETSC_FALSE));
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
  The options of `PCTTSCSP` are read at the first set-up, and its functions take the shell.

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
  PetscCall(PCShellSetSetUp(shell, SetUp));
  PetscCall(PCShellSetApply(shell, Apply));
  PetscCall(PCShellSetApplyTranspose(shell, ApplyTranspose));
  PetscCall(PCShellSetPreSolve(shell, PreSolve));
  PetscCall(PCShellSetPostSolve(shell, PostSolve));
  PetscCall(PCShellSetView(shell, View));
  PetscCall(PCShellSetDestroy(shell, Destroy));
  PetscCall(HintsAccept(shell, PETSC_TRUE));
  PetscCall(PetscObjectComposeFunction((PetscObject)shell, PC_EXPLAIN_ASYMMETRY, ExplainAsymmetry));
  PetscFunctionReturn(PETSC_SUCCESS);
}
