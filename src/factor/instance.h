/* An instance of MUMPS in any of its four arithmetics. */
#ifndef TTSCSP_INSTANCE_H
#define TTSCSP_INSTANCE_H

#include "sys/compat.h"

#if defined(TTSCSP_HAVE_MUMPS)
  #include <dmumps_c.h>
  #if defined(TTSCSP_HAVE_SMUMPS)
    #include <smumps_c.h>
  #else
typedef DMUMPS_STRUC_C SMUMPS_STRUC_C;
  #endif

enum { JOB_END = -2, JOB_START = -1, JOB_ANALYZE = 1, JOB_FACTOR = 2, JOB_SOLVE = 3 };
enum { ORDER_GIVEN = 1, ORDER_AMF = 2, ORDER_SCOTCH = 3, ORDER_METIS = 5, ORDER_QAMD = 6, ORDER_AUTO = 7 };

typedef struct {
  /* A complex structure differs from the real one of its precision only in what its pointers point to. */
  union {
    DMUMPS_STRUC_C d;
    SMUMPS_STRUC_C s;
  };
  int       parts; /* real numbers in an entry: 1 or 2 */
  PetscBool single;
  MPI_Comm  comm; /* MUMPS's own, since it picks its tags freely */
} Mumps;

  /* A member that has one type in both precisions, and one that has not. Arrays are numbered as in MUMPS's manual. */
  #define MEMBER(m, name)            (*((m)->single ? &(m)->s.name : &(m)->d.name))
  #define SET_MEMBER(m, name, value) ((m)->single ? (void)((m)->s.name = (value)) : (void)((m)->d.name = (value)))
  #define ICNTL(m, k)                MEMBER(m, icntl[(k)-1])
  #define KEEP(m, k)                 MEMBER(m, keep[(k)-1])
  #define INFO(m, k)                 MEMBER(m, info[(k)-1])
  #define INFOG(m, k)                MEMBER(m, infog[(k)-1])
  #define RINFOG(m, k)               ((m)->single ? (double)(m)->s.rinfog[(k)-1] : (m)->d.rinfog[(k)-1])
  #define RINFO(m, k)                ((m)->single ? (double)(m)->s.rinfo[(k)-1] : (m)->d.rinfo[(k)-1])
  #define SET_CNTL(m, k, value)      SET_MEMBER(m, cntl[(k)-1], value)

/* The instance is silent, and its analysis does not depend on the values. */
PetscErrorCode MumpsStart(MPI_Comm, int parts, PetscBool single, PetscBool symmetric, Mumps *);
PetscErrorCode MumpsRun(Mumps *, int job);
PetscErrorCode MumpsEnd(Mumps *);
/* Whether this MUMPS was built with METIS or SCOTCH. It does not communicate. */
PetscErrorCode MumpsCanPartition(PetscBool *);
/* Of the ordering that the analysis used. */
const char *MumpsOrderingName(const Mumps *);
#endif

#endif
