/* The public functions for a real PETSc's two-field systems. With complex scalars the setters change nothing. */
#include "backends/hints.h"
#include "pc/ttscspimpl.h"

/*@
  PCTTSCSPSetLayout - Says where a real PETSc's system has the real and the imaginary part of each complex unknown

  Logically Collective

  Input Parameters:
+ pc     - the preconditioner
- layout - the layout, or `PC_TTSCSP_LAYOUT_AUTO` to have it found

  Options Database Key:
. -pc_ttscsp_layout (auto|fields|interlaced|nodal|stacked|mixed|global) - the layout

  Level: intermediate

  Note:
  The set-up confirms the layout on the matrix, and raises an error if it does not fit.

.seealso: `PCTTSCSP`, `PCTTSCSPSetFields()`, `PCTTSCSPGetLayoutInUse()`
@*/
PetscErrorCode PCTTSCSPSetLayout(PC pc, PCTTSCSPLayout layout)
{
  PC_TTSCSP *ts = NULL;

  PetscFunctionBegin;
  PetscCall(TTSCSPGetData(pc, PETSC_FALSE, &ts));
  if (!ts) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck((unsigned)layout <= PC_TTSCSP_LAYOUT_GLOBAL, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_OUTOFRANGE,
             "%d is not a PCTTSCSPLayout", (int)layout);
  PetscValidLogicalCollectiveEnum(pc, layout, 2);
  if (REAL_SCALARS && ts->layout != layout) ts->stale = PETSC_TRUE;
  ts->layout = layout;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCTTSCSPGetLayout - Gives the layout that was asked for

  Not Collective

  Input Parameter:
. pc - the preconditioner

  Output Parameter:
. layout - the layout

  Level: intermediate

.seealso: `PCTTSCSPSetLayout()`, `PCTTSCSPGetLayoutInUse()`
@*/
PetscErrorCode PCTTSCSPGetLayout(PC pc, PCTTSCSPLayout *layout)
{
  PC_TTSCSP *ts = NULL;

  PetscFunctionBegin;
  PetscCall(TTSCSPGetData(pc, PETSC_TRUE, &ts));
  PetscAssertPointer(layout, 2);
  *layout = ts->layout;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCTTSCSPGetLayoutInUse - Gives the layout that the set-up has confirmed

  Not Collective

  Input Parameter:
. pc - the preconditioner

  Output Parameter:
. layout - the layout, or `PC_TTSCSP_LAYOUT_AUTO` before the set-up and with complex scalars

  Level: intermediate

.seealso: `PCTTSCSPSetLayout()`
@*/
PetscErrorCode PCTTSCSPGetLayoutInUse(PC pc, PCTTSCSPLayout *layout)
{
  PC_TTSCSP *ts = NULL;

  PetscFunctionBegin;
  PetscCall(TTSCSPGetData(pc, PETSC_TRUE, &ts));
  PetscAssertPointer(layout, 2);
  *layout = ts->door.layout;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCTTSCSPSetFields - Gives the rows of a real PETSc's system that hold the real parts, and those that hold the imaginary parts

  Collective

  Input Parameters:
+ pc        - the preconditioner
. real      - global row numbers, or `NULL` to forget both sets
- imaginary - the partner of each of those, in the same place on the same rank

  Level: intermediate

  Note:
  Hints such as the discrete gradient then follow the order of these sets. `PCReset()` forgets them.

.seealso: `PCTTSCSP`, `PCTTSCSPSetLayout()`
@*/
PetscErrorCode PCTTSCSPSetFields(PC pc, IS real, IS imaginary)
{
  PC found = NULL;

  PetscFunctionBegin;
  PetscCall(TTSCSPFind(pc, &found));
  PetscCheck(!real == !imaginary, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_NULL, "Give both index sets, or neither");
  if (real) PetscValidHeaderSpecific(real, IS_CLASSID, 2);
  if (imaginary) PetscValidHeaderSpecific(imaginary, IS_CLASSID, 3);
  PetscCall(HintSet(found ? found : pc, HINT_REAL_PARTS, real));
  PetscCall(HintSet(found ? found : pc, HINT_IMAGINARY_PARTS, imaginary));
  if (found && REAL_SCALARS) ((PC_TTSCSP *)found->data)->stale = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
