/* What the package registers with PETSc's log. */
#ifndef TTSCSP_PACKAGE_H
#define TTSCSP_PACKAGE_H

#include "sys/compat.h"

extern PetscLogEvent TTSCSP_Recover, TTSCSP_Analyse, TTSCSP_Arrange, TTSCSP_Form, TTSCSP_Choose, TTSCSP_Estimate, TTSCSP_HalfSteps;
extern PetscLogEvent RealAMG_Linear, RealAMG_Coarsen, RealAMG_Galerkin, RealAMG_Pack, RealAMG_Cycle, RealAMG_Finest;
extern PetscLogEvent RealChol_Symbolic, RealChol_Numeric, RealChol_Solve, RealICT_Factor, RealICT_Solve;

PetscErrorCode PCCreate_TTSCSP(PC);
PetscErrorCode KSPCreate_COCG(KSP);

#endif
