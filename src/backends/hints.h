/* What a user knows about the mesh. Each hint is an object composed on the PC under a name, so Python can give it too. */
#ifndef TTSCSP_HINTS_H
#define TTSCSP_HINTS_H

#include "sys/compat.h"

typedef enum {
  HINT_COORDINATES, /* "coordinates": a Vec whose block size is the dimension */
  HINT_GRADIENT,    /* "discrete_gradient": a Mat */
  HINT_CONSTANT_X,  /* "edge_constant_x", ...: Vecs */
  HINT_CONSTANT_Y,
  HINT_CONSTANT_Z,
  HINT_INTERPOLATION,   /* "interpolation": a Mat from the vector nodal space, its components interlaced */
  HINT_INTERPOLATION_X, /* "interpolation_x", ...: a Mat for each component */
  HINT_INTERPOLATION_Y,
  HINT_INTERPOLATION_Z,
  HINT_LINEAR_SPACE, /* "linear_space": a Mat from the linear elements to the system's own */
  HINT_REAL_PARTS,   /* "real_parts" and "imaginary_parts": the IS of each field of a real PETSc's system */
  HINT_IMAGINARY_PARTS,
  HINT_COUNT
} Hint;

/* Makes PCSetCoordinates() and the PCHYPRE setters store their hints on this PC; undo it in the PC's destroy operation. */
PetscErrorCode HintsAccept(PC, PetscBool);
/* NULL removes the hint. */
PetscErrorCode HintSet(PC, Hint, void *object);
/* Borrowed, or NULL. An object of the wrong class is an error. */
PetscErrorCode HintGet(PC, Hint, PetscObject *);
PetscErrorCode HintsCopy(PC from, PC to);
/* For a reset operation: hints describe one mesh, and the next system may have another. */
PetscErrorCode HintsForget(PC);
/* The same for a PC that cannot work without hints. They are put aside, and HintsRecall() brings them back unless a new gradient has come. */
PetscErrorCode HintsRetire(PC);
PetscErrorCode HintsRecall(PC);

#endif
