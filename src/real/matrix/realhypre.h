/* The bridge to a real hypre. */
#ifndef TTSCSP_REALHYPRE_H
#define TTSCSP_REALHYPRE_H

#include "real/matrix/realmat.h"

#if defined(TTSCSP_HAVE_HYPRE)
  #include <_hypre_parcsr_ls.h>

  /* hypre's error flag is global and sticky, so clear it before each call. */
  #define HypreCall(...)                                                                                                                   \
    do {                                                                                                                                   \
      HYPRE_ClearAllErrors();                                                                                                              \
      const HYPRE_Int hypre_code_ = (__VA_ARGS__) & ~HYPRE_ERROR_CONV;                                                                     \
      PetscCheck(!hypre_code_, PETSC_COMM_SELF, PETSC_ERR_LIB, "hypre returned error %d from %s", (int)hypre_code_, #__VA_ARGS__);         \
    } while (0)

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
