/* A few rows that are no part of the mesh: multipliers, whose diagonal is zero, and unknowns of a circuit or a port, which are coupled to a
   whole surface. No smoother or coarse level suits them, so they are eliminated.

   Let C be their couplings to the rest, D those among themselves, and B the cycle for the rest. With Z = (B C, -I), the preconditioner is
   B + Z (D - C^T B C)^-1 Z^T. It would be the inverse if B were. */
#ifndef TTSCSP_ODD_H
#define TTSCSP_ODD_H

#include "backends/stream.h"
#include "matrix/realmat.h"

/* Each costs a cycle in the set-up, and a vector. */
enum { MOST_ODD_ROWS = 64 };

typedef struct {
  MPI_Comm comm;
  int      count;                 /* over all ranks */
  int32_t  m, row[MOST_ODD_ROWS]; /* own unknowns, and each odd one's place among them, or -1 on the other ranks */
  Pair    *Z;                     /* by rows; until the set-up is complete it holds the matrix's odd columns */
  Pair    *inverse;
} OddRows;

/* Gives a new reference to a matrix in which they are isolated. That is S itself where it is real, or has none, or has too many. */
PetscErrorCode OddRowsFind(RealMat *S, OddRows *, RealMat **rest);
/* Once there is a cycle for the rest. They may turn out to depend on each other. */
PetscErrorCode OddRowsComplete(OddRows *, PC, RealStreamApply cycle, PetscBool *singular);
PetscErrorCode OddRowsApply(const OddRows *, PC, RealStreamApply cycle, const RealStream *);
PetscErrorCode OddRowsDestroy(OddRows *);

#endif
