/* A solve with a supernodal factor. Going up, each rank sums what its own columns take from the rows of the top, and the holder of a
   supernode there collects those sums. Coming down, the holder tells everyone its part of the solution. */
#include "factor/supernodes.h"
#include "sys/aij.h"

static PetscErrorCode Exchange(const Supernodes *L, int32_t s, PetscBool forward, Pair x[])
{
  const Supernode node = SupernodesGet(L, s);
  const int       own  = L->holder[s] == L->rank;
  Pair           *part = x + node.first;

  PetscFunctionBegin;
  if (forward)
    PetscCallMPI(MPI_Reduce(own ? MPI_IN_PLACE : (void *)part, part, 2 * node.width, MPI_DOUBLE, MPI_SUM, L->holder[s], L->comm));
  else PetscCallMPI(MPI_Bcast(part, 2 * node.width, MPI_DOUBLE, L->holder[s], L->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SupernodesSolve(const Supernodes *L, Pair v[], Pair x[])
{
  SupernodesSweep *const sweep = L->wide ? SweepWide : SweepNarrow;
  const int32_t         *top   = L->tasks + L->alone;
  MPI_Datatype           type;

  PetscFunctionBegin;
  PetscCall(DoublesType(2, &type));
  if (L->columns) {
    PetscCall(PetscArrayzero(x, L->n));
    PetscCall(PetscSFBcastBegin(L->columns, type, v, x, MPI_REPLACE));
    PetscCall(PetscSFBcastEnd(L->columns, type, v, x, MPI_REPLACE));
  }
  for (int32_t p = 0; !L->columns && p < L->n; p++) x[p] = v[L->order[p]];
  sweep(L, L->alone, L->tasks, PETSC_TRUE, x);
  for (int32_t k = 0; k < L->together; k++) {
    PetscCall(Exchange(L, top[k], PETSC_TRUE, x));
    if (L->holder[top[k]] == L->rank) sweep(L, 1, top + k, PETSC_TRUE, x);
  }
  for (int32_t p = 0; L->negative_pivots && p < L->n; p++)
    if (L->negative[p]) x[p] = -x[p];
  for (int32_t k = L->together - 1; k >= 0; k--) {
    if (L->holder[top[k]] == L->rank) sweep(L, 1, top + k, PETSC_FALSE, x);
    PetscCall(Exchange(L, top[k], PETSC_FALSE, x));
  }
  sweep(L, L->alone, L->tasks, PETSC_FALSE, x);
  for (int32_t p = 0; !L->columns && p < L->n; p++) v[L->order[p]] = x[p];
  if (L->columns) {
    PetscCall(PetscSFReduceBegin(L->columns, type, x, v, MPI_REPLACE));
    PetscCall(PetscSFReduceEnd(L->columns, type, x, v, MPI_REPLACE));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
