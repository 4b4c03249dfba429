/* A square complex matrix in either kind of PETSc. With complex scalars it is a MATAIJ. With real ones it is a MATSHELL that owns rows
   of pairs: AIJRowsGet() serves it as it serves a MATAIJ, and it multiplies Vecs of pairs. Its transpose is not conjugated. */
#ifndef TTSCSP_PAIRMAT_H
#define TTSCSP_PAIRMAT_H

#include "sys/aij.h"

/* One rank's rows, each with its global columns in ascending order. */
typedef struct {
  PetscInt *i, *j;
  Pair     *a;
} PairRows;

/* With room for so many entries, and i[0] = 0. */
PetscErrorCode PairRowsCreate(PetscInt m, size_t entries, PairRows *);
PetscErrorCode PairRowsDestroy(PairRows *);

/* The layout counts pairs, and gives the block size. The rows' arrays are taken over. */
PetscErrorCode PairMatCreate(PetscLayout, PairRows *, Mat *);

/* These take any square matrices that AIJRowsGet() serves. The sum is p A + q B, and the symmetric part (A + A^T) / 2. */
PetscErrorCode PairMatSum(PetscComplex p, Mat A, PetscComplex q, Mat B, Mat *sum);
PetscErrorCode PairMatSymmetricPart(Mat, Mat *);
/* Stored entries, over all ranks. */
PetscErrorCode PairMatCountEntries(Mat, double *);

#endif
