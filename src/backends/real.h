/* The PC types that work in real arithmetic. Each takes a RealMat as well as any assembled Mat. */
#ifndef TTSCSP_REAL_H
#define TTSCSP_REAL_H

#include "sys/compat.h"

PetscErrorCode PCCreate_RealAMG(PC);
PetscErrorCode PCCreate_RealCholesky(PC);
PetscErrorCode PCCreate_RealICT(PC);
PetscErrorCode PCCreate_RealAMS(PC);

/* PCREALCHOLESKY under another name, for a RealMat with an imaginary part. Users cannot make such a matrix, so it is not registered. */
#define PCDIRECT "direct"
PetscErrorCode PCSetTypeDirect(PC);

/* Whether the PC has one of these types. */
int PCIsReal(PC);
/* Sets the pointer at data to the PC's own data. For a PC of another type that is an error if required, and else NULL. */
PetscErrorCode PCRealGetData(PC, PCType, PetscBool required, void *data);

/* Whether the set-up of a PC of that type met proof that its matrix is not positive definite. False for any other PC. */
PetscBool PCRealAMSFoundIndefinite(PC);
/* The same as a count: see CycleCountNegativeModes(). */
int64_t PCRealAMGCountNegativeModes(PC);

#endif
