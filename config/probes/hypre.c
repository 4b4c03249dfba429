#include <HYPRE_config.h>

#if defined(HYPRE_COMPLEX)
  #error "this hypre is complex, and a real one is needed"
#elif defined(HYPRE_SINGLE) || defined(HYPRE_LONG_DOUBLE)
  #error "this hypre is not in double precision"
#elif defined(HYPRE_SEQUENTIAL)
  #error "this hypre was built without MPI"
#elif defined(HYPRE_BIGINT)
  #error "this hypre has 64-bit local indices (use --enable-mixedint, not --enable-bigint)"
#elif defined(HYPRE_USING_GPU) || defined(HYPRE_USING_CUDA) || defined(HYPRE_USING_HIP) || defined(HYPRE_USING_SYCL)
  #error "this hypre keeps its matrices on a GPU"
#elif !defined(HYPRE_RELEASE_NUMBER) || HYPRE_RELEASE_NUMBER < 22600
  #error "this hypre is older than 2.26"
#endif

#include <_hypre_parcsr_ls.h>

int Probe(HYPRE_Solver *solver)
{
  return HYPRE_BoomerAMGCreate(solver) || HYPRE_AMSCreate(solver);
}
