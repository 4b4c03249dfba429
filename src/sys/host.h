/* What belongs to the program, and some libraries change: METIS reseeds rand() and replaces signal handlers, and SuperLU_DIST draws from
   rand(). */
#ifndef TTSCSP_HOST_H
#define TTSCSP_HOST_H

#include "sys/compat.h"

/* Between these two, rand() and random() have a state of their own. The second puts back the program's, and its signal handlers. They nest. */
void HostSave(void);
void HostRestore(void);

/* As PetscCall(), between those two, also where the call fails. */
#define PetscCallAsGuest(call)                                                                                                             \
  do {                                                                                                                                     \
    HostSave();                                                                                                                            \
    const PetscErrorCode guest_error = (call);                                                                                             \
    HostRestore();                                                                                                                         \
    PetscCall(guest_error);                                                                                                                \
  } while (0)

#endif
