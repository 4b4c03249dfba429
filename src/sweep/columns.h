/* Real orthonormal columns in one array, with their rows shared among the ranks. */
#ifndef TTSCSP_SWEEP_COLUMNS_H
#define TTSCSP_SWEEP_COLUMNS_H

#include "sys/compat.h"

typedef struct {
  MPI_Comm comm;
  PetscInt rows, count; /* the rows are this rank's */
  double  *values;      /* column after column */
} Columns;

static inline double *Column(const Columns *columns, PetscInt j)
{
  return columns->values + (size_t)j * (size_t)columns->rows;
}

PetscErrorCode ColumnsCreate(MPI_Comm, PetscInt rows, PetscInt capacity, Columns *);
PetscErrorCode ColumnsDestroy(Columns *);
/* Writes the real and the imaginary part of a vector, scaled to length 1, as the pair of that number behind the columns. */
PetscErrorCode ColumnsStage(Columns *, PetscInt pair, const PetscComplex vector[]);
/* Takes in what is new in the staged pairs. */
PetscErrorCode ColumnsAbsorb(Columns *, PetscInt pairs);

/* C = alpha op(A) op(B) + beta C, as in the BLAS, for real matrices. Any size may be 0. */
PetscErrorCode RealProduct(const char transposes[2], PetscInt m, PetscInt n, PetscInt k, double alpha, const double A[], PetscInt lda,
                           const double B[], PetscInt ldb, double beta, double C[], PetscInt ldc);
/* Replaces the first columns of a real array by the combinations of its columns that Q gives. */
PetscErrorCode RealRecombine(PetscInt rows, double array[], const Columns *Q);

#endif
