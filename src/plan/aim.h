/* The angle at which the half-steps aim. */
#ifndef TTSCSP_AIM_H
#define TTSCSP_AIM_H

#include "operator/sector.h"

typedef struct {
  Frame     frame;
  double    middle;     /* the angle that the numerical range is taken to surround */
  double    bulk;       /* the angle of the rough modes, which are nearly all of them */
  double    fewTurned;  /* from 0 to 1: how sure it is that only a few modes lie far from the bulk */
  double    centre;     /* the best angle under a Krylov method, which soon removes those few */
  PetscBool indefinite; /* Re(exp(-i centre) A) is known not to be definite */
  PetscBool second;     /* it has been mended */
} Aim;

Aim PlanAim(const Sector *);
/* The angle by which A is turned back for waves. */
double PlanAngleOfWaves(const Aim *);
/* Where S proves indefinite, the aim may have leant to the wrong side. Gives whether a truly smooth vector at this angle shows that, and
   then mends the aim. */
int PlanAimAgain(const Sector *, double smooth, Aim *);
/* The factor on each half-step that is one multigrid cycle under a Krylov method. */
PetscComplex PlanStretch(const Sector *, const Aim *, PetscBool realMethod);

#endif
