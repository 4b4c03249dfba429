#include "factor/instance.h"
#include "factor/subnormal.h"

#if defined(TTSCSP_HAVE_MUMPS)
  #if defined(TTSCSP_HAVE_ZMUMPS)
    #include <zmumps_c.h>
  #endif
  #if defined(TTSCSP_HAVE_SMUMPS)
    #include <cmumps_c.h>
  #endif

/* Under -fp_trap, MUMPS and its orderings must still be free to overflow. */
PetscErrorCode MumpsRun(Mumps *mumps, int job)
{
  PetscFunctionBegin;
  MEMBER(mumps, job) = job;
  PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_OFF));
  if (!mumps->single && mumps->parts == 1) dmumps_c(&mumps->d);
  #if defined(TTSCSP_HAVE_ZMUMPS)
  if (!mumps->single && mumps->parts == 2) zmumps_c((ZMUMPS_STRUC_C *)&mumps->d);
  #endif
  #if defined(TTSCSP_HAVE_SMUMPS)
  if (mumps->single) {
    const unsigned mode = SubnormalsFlush();

    if (mumps->parts == 1) smumps_c(&mumps->s);
    else cmumps_c((CMUMPS_STRUC_C *)&mumps->s);
    SubnormalsRestore(mode);
  }
  #endif
  PetscCall(PetscFPTrapPop());
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MumpsStart(MPI_Comm comm, int parts, PetscBool single, PetscBool symmetric, Mumps *mumps)
{
  PetscFunctionBegin;
  mumps->parts  = parts;
  mumps->single = single;
  PetscCallMPI(MPI_Comm_dup(comm, &mumps->comm));
  MEMBER(mumps, comm_fortran) = (MUMPS_INT)MPI_Comm_c2f(mumps->comm);
  MEMBER(mumps, par)          = 1;
  MEMBER(mumps, sym)          = symmetric ? 2 : 0;
  PetscCall(MumpsRun(mumps, JOB_START));
  PetscCheck(INFOG(mumps, 1) >= 0, comm, PETSC_ERR_LIB, "MUMPS could not start: INFOG(1) = %d", (int)INFOG(mumps, 1));
  for (int k = 1; k <= 4; k++) ICNTL(mumps, k) = 0;
  ICNTL(mumps, 6)  = 0; /* no matching, */
  ICNTL(mumps, 12) = 1; /* no pairs of pivots chosen beforehand, */
  ICNTL(mumps, 8)  = 0; /* and no scaling */
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MumpsEnd(Mumps *mumps)
{
  PetscFunctionBegin;
  PetscCall(MumpsRun(mumps, JOB_END));
  PetscCallMPI(MPI_Comm_free(&mumps->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Asked for an ordering that it lacks, MUMPS takes another. */
PetscErrorCode MumpsCanPartition(PetscBool *can)
{
  enum { LINKS = 7 };
  static const int methods[] = {ORDER_METIS, ORDER_SCOTCH};
  MUMPS_INT        rows[LINKS], columns[LINKS];
  Mumps            mumps = {0};

  PetscFunctionBegin;
  *can = PETSC_FALSE;
  for (int k = 0; k < LINKS; k++) rows[k] = k + 2, columns[k] = k + 1;
  PetscCall(MumpsStart(PETSC_COMM_SELF, 1, PETSC_FALSE, PETSC_TRUE, &mumps));
  mumps.d.n   = LINKS + 1;
  mumps.d.nnz = LINKS;
  mumps.d.irn = rows;
  mumps.d.jcn = columns;
  for (size_t k = 0; !*can && k < PETSC_STATIC_ARRAY_LENGTH(methods); k++) {
    ICNTL(&mumps, 7) = methods[k];
    PetscCall(MumpsRun(&mumps, JOB_ANALYZE));
    if (INFOG(&mumps, 1) >= 0 && INFOG(&mumps, 7) == methods[k]) *can = PETSC_TRUE;
  }
  PetscCall(MumpsEnd(&mumps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const char *MumpsOrderingName(const Mumps *mumps)
{
  static const char *const names[] = {"AMD", "the given", "AMF", "SCOTCH", "PORD", "METIS", "QAMD"};
  const size_t             used    = (size_t)INFOG(mumps, 7);

  if (INFOG(mumps, 32) == 2) return used == 1 ? "PT-SCOTCH" : "ParMETIS";
  return used < PETSC_STATIC_ARRAY_LENGTH(names) ? names[used] : "MUMPS's own";
}
#endif
