/* A solve with a supernodal factor. Going up, each rank sums what its own columns take from the rows of the top, and the holder of a
   supernode there collects those sums. Coming down, the holder tells everyone its part of the solution. */
#include "factor/supernodes.h"
#include "sys/aij.h"

/* The entries of the work vector, in the layout that the sweeps want. */
typedef struct {
  double *re, *im;
  size_t  step;
} Places;

static inline Pair Get(Places x, size_t place)
{
  return (Pair){x.re[place * x.step], x.im[place * x.step]};
}

static inline void Put(Places x, size_t place, Pair value)
{
  x.re[place * x.step] = value[0], x.im[place * x.step] = value[1];
}

static PetscErrorCode Exchange(const Supernodes *L, int32_t s, PetscBool forward, Places x, Pair buffer[])
{
  const Supernode node = SupernodesGet(L, s);
  const int       own  = L->holder[s] == L->rank;

  PetscFunctionBegin;
  for (int32_t j = 0; j < node.width; j++) buffer[j] = Get(x, (size_t)node.first + j);
  if (forward)
    PetscCallMPI(MPI_Reduce(own ? MPI_IN_PLACE : (void *)buffer, buffer, 2 * node.width, MPI_DOUBLE, MPI_SUM, L->holder[s], L->comm));
  else PetscCallMPI(MPI_Bcast(buffer, 2 * node.width, MPI_DOUBLE, L->holder[s], L->comm));
  for (int32_t j = 0; j < node.width; j++) Put(x, (size_t)node.first + j, buffer[j]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SupernodesSolve(const Supernodes *L, Pair v[], Pair work[])
{
  static SupernodesSweep *const sweeps[] = {SweepDouble, SweepFloat, SweepComplexDouble, SweepComplexFloat};
  SupernodesSweep *const        sweep    = sweeps[L->kind];
  const size_t                  n = (size_t)L->n, length = n + L->height;
  const int                     apart  = L->kind == VALUES_FLOAT;
  const Places                  x      = {(double *)work, (double *)work + (apart ? length : 1), apart ? 1 : 2};
  const int32_t                *top    = L->tasks + L->alone;
  Pair                         *placed = work + length;
  MPI_Datatype                  type;

  PetscFunctionBegin;
  PetscCall(DoublesType(2, &type));
  if (L->columns) {
    PetscCall(PetscArrayzero(placed, n));
    PetscCall(PetscSFBcastBegin(L->columns, type, v, placed, MPI_REPLACE));
    PetscCall(PetscSFBcastEnd(L->columns, type, v, placed, MPI_REPLACE));
  }
  for (size_t p = 0; p < n; p++) Put(x, p, L->columns ? placed[p] : v[L->order[p]]);
  sweep(L, L->alone, L->tasks, PETSC_TRUE, work);
  for (int32_t k = 0; k < L->together; k++) {
    PetscCall(Exchange(L, top[k], PETSC_TRUE, x, placed));
    if (L->holder[top[k]] == L->rank) sweep(L, 1, top + k, PETSC_TRUE, work);
  }
  for (size_t p = 0; L->negative_pivots && p < n; p++)
    if (L->negative[p]) Put(x, p, -Get(x, p));
  for (int32_t k = L->together - 1; k >= 0; k--) {
    if (L->holder[top[k]] == L->rank) sweep(L, 1, top + k, PETSC_FALSE, work);
    PetscCall(Exchange(L, top[k], PETSC_FALSE, x, placed));
  }
  sweep(L, L->alone, L->tasks, PETSC_FALSE, work);
  for (size_t p = 0; p < n; p++) *(L->columns ? placed + p : v + L->order[p]) = Get(x, p);
  if (L->columns) {
    PetscCall(PetscSFReduceBegin(L->columns, type, placed, v, MPI_REPLACE));
    PetscCall(PetscSFReduceEnd(L->columns, type, placed, v, MPI_REPLACE));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
