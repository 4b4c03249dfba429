/* A solve with a supernodal factor. Going up, each rank sums what its own columns take from the rows of the top, and the holder of a
   supernode there collects those sums. Coming down, the holder tells everyone its part of the solution. */
#include "factor/supernodes.h"
#include "sys/aij.h"

static PetscErrorCode Exchange(const Supernodes *L, int32_t s, PetscBool forward, int sides, Pair x[])
{
  const Supernode node = SupernodesGet(L, s);
  const int       own  = L->holder[s] == L->rank;

  PetscFunctionBegin;
  for (size_t c = 0; c < (size_t)sides; c++) {
    Pair *part = x + c * L->n + node.first;

    if (forward)
      PetscCallMPI(MPI_Reduce(own ? MPI_IN_PLACE : (void *)part, part, 2 * node.width, MPI_DOUBLE, MPI_SUM, L->holder[s], L->comm));
    else PetscCallMPI(MPI_Bcast(part, 2 * node.width, MPI_DOUBLE, L->holder[s], L->comm));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ToPlaces(const Supernodes *L, const Pair v[], Pair x[])
{
  MPI_Datatype type;

  PetscFunctionBegin;
  for (int32_t p = 0; !L->columns && p < L->n; p++) x[p] = v[L->order[p]];
  if (!L->columns) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DoublesType(2, &type));
  PetscCall(PetscArrayzero(x, L->n));
  PetscCall(PetscSFBcastBegin(L->columns, type, v, x, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(L->columns, type, v, x, MPI_REPLACE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ToRows(const Supernodes *L, const Pair x[], Pair v[])
{
  MPI_Datatype type;

  PetscFunctionBegin;
  for (int32_t p = 0; !L->columns && p < L->n; p++) v[L->order[p]] = x[p];
  if (!L->columns) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DoublesType(2, &type));
  PetscCall(PetscSFReduceBegin(L->columns, type, x, v, MPI_REPLACE));
  PetscCall(PetscSFReduceEnd(L->columns, type, x, v, MPI_REPLACE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SupernodesSolve(const Supernodes *L, int sides, size_t rows, Pair v[], Pair x[])
{
  SupernodesSweep *const sweep = L->wide ? SweepWide : SweepNarrow;
  const int32_t         *top   = L->tasks + L->alone;
  const size_t           n     = (size_t)L->n;

  PetscFunctionBegin;
  for (size_t c = 0; c < (size_t)sides; c++) PetscCall(ToPlaces(L, v + c * rows, x + c * n));
  sweep(L, L->alone, L->tasks, PETSC_TRUE, sides, x);
  for (int32_t k = 0; k < L->together; k++) {
    PetscCall(Exchange(L, top[k], PETSC_TRUE, sides, x));
    if (L->holder[top[k]] == L->rank) sweep(L, 1, top + k, PETSC_TRUE, sides, x);
  }
  for (size_t p = 0; L->negative_pivots && p < n; p++)
    for (size_t c = 0; L->negative[p] && c < (size_t)sides; c++) x[c * n + p] = -x[c * n + p];
  for (int32_t k = L->together - 1; k >= 0; k--) {
    if (L->holder[top[k]] == L->rank) sweep(L, 1, top + k, PETSC_FALSE, sides, x);
    PetscCall(Exchange(L, top[k], PETSC_FALSE, sides, x));
  }
  sweep(L, L->alone, L->tasks, PETSC_FALSE, sides, x);
  for (size_t c = 0; c < (size_t)sides; c++) PetscCall(ToRows(L, x + c * n, v + c * rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}
