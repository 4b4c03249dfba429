/* Keeps a pointer on an object, for callbacks that are given nothing else. */
#ifndef TTSCSP_ATTACH_H
#define TTSCSP_ATTACH_H

#include "sys/compat.h"

/* The object does not own what is pointed to. NULL takes the pointer off. */
PetscErrorCode PointerAttach(PetscObject, const char key[], void *);
/* Gives NULL where there is none. */
PetscErrorCode PointerAttached(PetscObject, const char key[], void **);

#endif
