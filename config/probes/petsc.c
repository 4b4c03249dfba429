#include <petscksp.h>

#if PETSC_VERSION_LT(3, 18, 0)
  #error "ttscsp needs PETSc 3.18 or later"
#endif

int Probe(PC *pc)
{
  return MPI_Barrier(MPI_COMM_WORLD) || PCCreate(MPI_COMM_WORLD, pc);
}
