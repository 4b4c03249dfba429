/* Any assembled matrix as MATAIJ, and the rows of a MATAIJ without a copy. */
#ifndef TTSCSP_AIJ_H
#define TTSCSP_AIJ_H

#include "sys/lanes.h"

typedef struct {
  Mat             mat; /* NULL for the ghost block on one rank, and then i is NULL too */
  const PetscInt *i, *j;
  const Pair     *a;
  Pair           *widened; /* the values of a real MATAIJ as pairs, which are a copy */
} AIJBlock;

typedef struct {
  Mat             mat;
  PetscInt        m, first, nghost; /* local rows, the global number of the first, and other ranks' columns */
  const PetscInt *ghosts;
  AIJBlock        own, ghost;
} AIJRows;

/* A shell that stands for a complex matrix in a real PETSc composes functions under these names. The second gives its layout in pairs. */
#define AIJ_GET_ROWS   "TTSCSPGetRows_C"
#define AIJ_GET_LAYOUT "TTSCSPGetLayout_C"

/* As MatGetLayouts(), but such a shell counts pairs. */
PetscErrorCode AIJGetLayouts(Mat, PetscLayout *rows, PetscLayout *cols);
/* Whether PETSc can tell the matrix's entries. */
PetscErrorCode AIJHasEntries(Mat, PetscBool *);
/* A new reference to the matrix itself, or a converted copy. */
PetscErrorCode AIJFromAny(Mat, Mat *);
PetscErrorCode AIJRowsGet(Mat, AIJRows *);
PetscErrorCode AIJRowsRestore(AIJRows *);
void           AIJCopyDiagonal(const AIJRows *, Pair diagonal[]);
/* Whether a program has given the matrix a product of its own with MatSetOperation(). */
PetscErrorCode AIJHasOwnProduct(Mat, PetscBool *);

/* Fetches the given global entries of a layout into leaves 0 ... n - 1. */
PetscErrorCode HaloCreate(PetscLayout, PetscInt n, const PetscInt ghosts[], PetscSF *);
PetscErrorCode HaloFetch(PetscSF, MPI_Datatype, const void *own, void *ghost);
/* The MPI type of n doubles in a row. It lasts until PetscFinalize(). */
PetscErrorCode DoublesType(int n, MPI_Datatype *);

static inline PetscInt AIJStart(const AIJBlock *block, PetscInt row)
{
  return block->i ? block->i[row] : 0;
}

/* Row i of the block times x. */
static inline Pair AIJRowTimes(const AIJBlock *block, PetscInt i, const Pair x[])
{
  Pair p = {0, 0}, q = {0, 0};

  PrefetchStream(block->j + block->i[i], 1, 1);
  for (PetscInt k = block->i[i]; k < block->i[i + 1]; k++) {
    const double *a = (const double *)&block->a[k];

    PrefetchStream(a, 1, 1);
    p += a[0] * x[block->j[k]];
    q += a[1] * x[block->j[k]];
  }
  return PairJoin(p, q);
}

#endif
