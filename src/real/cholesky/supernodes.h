/* Work on CHOLMOD's supernodal factor. Supernode s has the columns super[s] ... super[s + 1] - 1, the rows s[pi[s]] ... s[pi[s + 1] - 1],
   which begin with those columns, and a dense block by columns at x[px[s]]. */
#ifndef TTSCSP_SUPERNODES_H
#define TTSCSP_SUPERNODES_H

#include "sys/compat.h"

#if defined(TTSCSP_HAVE_CHOLMOD)
  #include <cholmod.h>

/* The most rows in a supernode. */
int64_t SupernodesHeight(const cholmod_factor *);
/* Cuts the wide supernodes of a symbolic factor into panels. It is left as it was where memory runs out. */
void   SupernodesSplit(cholmod_factor *, cholmod_common *);
double SupernodesSmallestPivot(const cholmod_factor *);
/* Overwrites y with the solution of L L^T x = y. The work array has SupernodesHeight() entries. */
void SupernodesSolve(const cholmod_factor *, PetscScalar y[], PetscScalar work[]);
#endif

#endif
