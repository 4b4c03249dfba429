/* Goes on with a solve that has stopped, so that monitors and convergence tests see one solve. */
#ifndef TTSCSP_RESUME_H
#define TTSCSP_RESUME_H

#include "sys/compat.h"

/* For use inside the KSP's solve operation. Runs the method for the correction to the solution, with the given residual as its right-hand
   side, and adds the correction. The iterations count on from the KSP's. base is left with the solution as it was before. */
PetscErrorCode KSPResume(KSP, PetscErrorCode (*method)(KSP), Vec residual, Vec base);

#endif
