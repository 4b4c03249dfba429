#include "factor/precision.h"

static const char single_key[] = "ttscsp_ask_single", auto_key[] = "ttscsp_ask_auto", reduced_key[] = "ttscsp_reduced";

/* A mark is an empty container. */
static PetscErrorCode SetMark(PC pc, const char key[], int on)
{
  PetscContainer mark = NULL;

  PetscFunctionBegin;
  if (on) PetscCall(PetscContainerCreate(PETSC_COMM_SELF, &mark));
  PetscCall(PetscObjectCompose((PetscObject)pc, key, (PetscObject)mark));
  PetscCall(PetscContainerDestroy(&mark));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PrecisionAsk(PC pc, PCTTSCSPPrecision precision)
{
  PetscFunctionBegin;
  PetscCall(SetMark(pc, single_key, precision == PC_TTSCSP_PRECISION_SINGLE));
  PetscCall(SetMark(pc, auto_key, precision == PC_TTSCSP_PRECISION_AUTO));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PrecisionAsked(PC pc, PCTTSCSPPrecision *precision)
{
  PetscObject single, automatic;

  PetscFunctionBegin;
  PetscCall(PetscObjectQuery((PetscObject)pc, single_key, &single));
  PetscCall(PetscObjectQuery((PetscObject)pc, auto_key, &automatic));
  *precision = single ? PC_TTSCSP_PRECISION_SINGLE : automatic ? PC_TTSCSP_PRECISION_AUTO : PC_TTSCSP_PRECISION_DOUBLE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PrecisionIsReduced(PC pc, PetscBool *reduced)
{
  PetscObject mark;

  PetscFunctionBegin;
  PetscCall(PetscObjectQuery((PetscObject)pc, reduced_key, &mark));
  *reduced = mark ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PrecisionNoteReduced(PC pc, PetscBool reduced)
{
  return SetMark(pc, reduced_key, reduced);
}
