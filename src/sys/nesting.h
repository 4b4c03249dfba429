/* Whether a solve is part of another solver. */
#ifndef TTSCSP_NESTING_H
#define TTSCSP_NESTING_H

#include "sys/compat.h"

/* How many calls of KSPSolve(), PCApply() and their relatives are under way in this thread, or 0 where that cannot be told.
   It takes about a millisecond. */
int SolverCallsUnderWay(void);

#endif
