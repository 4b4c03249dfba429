/* A nested solver is made at the set-up, and reads its options then. By that time a program may have deleted them, as DOLFINx does, or
   set them anew for another solver. So they are saved at PCSetFromOptions(), and lent to the database for the length of the set-up. */
#ifndef TTSCSP_SAVED_H
#define TTSCSP_SAVED_H

#include "sys/compat.h"

typedef struct Option Option;

typedef struct {
  Option *saved;     /* by their names after the object's prefix */
  Option *displaced; /* while those are lent: what the database had in their place, by full names */
  int     depth;     /* of the loans */
} SavedOptions;

/* Adds the options that begin with the object's prefix and then this one. That does not mark them as used. */
PetscErrorCode SavedOptionsTake(SavedOptions *, PetscObject, const char prefix[]);
PetscErrorCode SavedOptionsLend(SavedOptions *, PetscObject);
PetscErrorCode SavedOptionsRecall(SavedOptions *, PetscObject);
PetscErrorCode SavedOptionsDestroy(SavedOptions *);

/* Makes a call with the options lent, and recalls them even after an error. */
#define PetscCallWithOptions(options, object, call)                                                                                        \
  do {                                                                                                                                     \
    PetscCall(SavedOptionsLend(options, (PetscObject)(object)));                                                                           \
    const PetscErrorCode lent_code = (call);                                                                                               \
    PetscCall(SavedOptionsRecall(options, (PetscObject)(object)));                                                                         \
    PetscCall(lent_code);                                                                                                                  \
  } while (0)

#endif
