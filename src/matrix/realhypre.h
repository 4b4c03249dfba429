/* The bridge to a real hypre. */
#ifndef TTSCSP_REALHYPRE_H
#define TTSCSP_REALHYPRE_H

#include "matrix/realmat.h"

#if defined(TTSCSP_HAVE_HYPRE)
  #include <_hypre_parcsr_ls.h>

  /* hypre's error flag is global, sticky and set on one rank at a time. So each call starts with it clear, the program gets its own
     back, and the ranks of a collective call agree on the outcome. */
  #define HypreCallOn(comm, ...)                                                                                                           \
    do {                                                                                                                                   \
      const HYPRE_Int hypre_saved_ = hypre_error_flag;                                                                                     \
      PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_OFF));                                                                                       \
      hypre_error_flag            = 0;                                                                                                     \
      const HYPRE_Int hypre_code_ = (__VA_ARGS__);                                                                                         \
      hypre_error_flag            = hypre_saved_;                                                                                          \
      PetscCall(PetscFPTrapPop());                                                                                                         \
      PetscCall(HypreCheck(comm, hypre_code_, #__VA_ARGS__));                                                                              \
    } while (0)
  #define HypreCall(...) HypreCallOn(PETSC_COMM_SELF, __VA_ARGS__)

PetscErrorCode HypreCheck(MPI_Comm, HYPRE_Int code, const char call[]);

/* Starts hypre if need be, checks that the sizes fit its integers, and gives a matrix of its own that may borrow the arrays.
   The RealMat must outlive it. */
PetscErrorCode RealMatLendToHypre(const RealMat *, hypre_ParCSRMatrix **);
PetscErrorCode RealMatReturnFromHypre(const RealMat *, hypre_ParCSRMatrix **);
/* A copy of one of hypre's matrices. */
PetscErrorCode RealMatFromHypre(MPI_Comm, hypre_ParCSRMatrix *, RealMat **);
/* A zeroed vector; free it with hypre_ParVectorDestroy(). */
PetscErrorCode RealHypreVectorCreate(PetscLayout, hypre_ParVector **);
#endif

#endif
