#ifndef TTSCSP_DENSE_H
#define TTSCSP_DENSE_H

#include "sys/lanes.h"

/* Overwrites a small Hermitian matrix with its eigenvectors; the eigenvalues ascend. A matrix that is not finite is not solved. */
PetscErrorCode DenseEigenpairs(int n, PetscScalar matrix[], PetscReal eigenvalues[], PetscBool *solved);
enum { DENSE_LARGEST_BLOCK = 6 };
/* Overwrites a small symmetric matrix with its inverse. An unknown whose pivot is nothing but rounding gets a zero row and column. */
void DenseInvertBlock(int n, double matrix[]);

/* Adds left times right to the sum, for blocks of n by k and k by m. */
INLINE void DenseAddProduct(int n, int k, int m, const double *restrict left, const double *restrict right, double *restrict sum)
{
  for (int r = 0; r < n; r++) {
    for (int c = 0; c < m; c++) {
      double total = sum[r * m + c];

      for (int e = 0; e < k; e++) total += left[r * k + e] * right[e * m + c];
      sum[r * m + c] = total;
    }
  }
}

#endif
