/* Under -ksp_diagonal_scale the method sees D A D y = D b, but the verdict is on the user's own A x = b. */
#ifndef TTSCSP_UNITS_H
#define TTSCSP_UNITS_H

#include "sys/compat.h"

typedef struct {
  Vec scale; /* D, borrowed; NULL where nothing is scaled, and then the functions below change nothing */
  Mat A;     /* the user's */
  Vec b, x;
} Units;

/* Inside the KSP's solve operation. */
PetscErrorCode UnitsCreate(KSP, Units *);
PetscErrorCode UnitsDestroy(Units *);
/* For a KSP that solves the system which another has scaled. */
PetscErrorCode UnitsInherit(KSP from, KSP to);
/* The user's x for the method's y. It is borrowed. */
PetscErrorCode UnitsSolutionOut(const Units *, Vec y, Vec *x);
/* Carries a change to that x back. */
PetscErrorCode UnitsSolutionIn(const Units *, Vec y);
PetscErrorCode UnitsResidualIn(const Units *, Vec);

#endif
