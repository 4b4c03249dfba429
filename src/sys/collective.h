/* Reductions in place, so that every rank takes the same branch. */
#ifndef TTSCSP_COLLECTIVE_H
#define TTSCSP_COLLECTIVE_H

#include "sys/compat.h"

static inline PetscErrorCode AllReduce(MPI_Comm comm, void *values, int n, MPI_Datatype type, MPI_Op op)
{
  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, values, n, type, op, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PetscBool has no MPI type that is the same in every PETSc. */
static inline PetscErrorCode AnyRank(MPI_Comm comm, PetscBool *flag)
{
  int any = *flag ? 1 : 0;

  PetscFunctionBegin;
  PetscCall(AllReduce(comm, &any, 1, MPI_INT, MPI_MAX));
  *flag = any ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the two have the same processes in the same order. This does not communicate. */
static inline PetscErrorCode SameRanks(MPI_Comm a, MPI_Comm b, PetscBool *same)
{
  int relation;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_compare(a, b, &relation));
  *same = relation == MPI_IDENT || relation == MPI_CONGRUENT ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

#endif
