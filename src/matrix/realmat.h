/* A distributed real matrix, in either kind of PETSc. It is laid out as hypre's ParCSR is, so that hypre can borrow the arrays. */
#ifndef TTSCSP_REALMAT_H
#define TTSCSP_REALMAT_H

#include "matrix/arrangement.h"

typedef struct {
  int32_t *i, *j; /* row starts (m + 1 of them, always allocated) and local columns */
  double  *a;
  double  *im;      /* NULL, or the imaginary parts of a matrix that is kept for a complex factorization or coarse level */
  size_t   room[2]; /* in j, and in a and im, where RealCSRAllocateBlocks() made them */
} RealCSR;

typedef struct {
  MPI_Comm    comm;
  PetscLayout rows, cols; /* the block size of rows is the matrix's */
  int32_t     m, n;       /* local rows and columns */
  RealCSR     own;        /* this rank's columns; a square operator has its diagonal first in every row, the rest in any order */
  RealCSR     ghost;      /* the other ranks' columns, as indices into ghosts */
  int32_t     nghost;
  PetscInt   *ghosts;    /* their global numbers, ascending */
  PetscBool   symmetric; /* to rounding, so that either triangle will do; both are stored */
  int         references;
  /* For multigrid, each entry may be a dense block, stored by rows. Everything above then counts blocks, which stand for nodes. */
  int          br, bc;
  Arrangement *arrangement; /* NULL, or how the rows of this matrix follow from those of the vectors that it is for */
} RealMat;

PetscErrorCode RealCSRAllocate(RealCSR *, size_t entries);
PetscErrorCode RealCSRAllocateBlocks(RealCSR *, size_t entries, int size, PetscBool imaginary);
PetscErrorCode RealCSRDestroy(RealCSR *);

static inline size_t RealMatLocalEntries(const RealMat *S)
{
  return (size_t)S->own.i[S->m] + (size_t)S->ghost.i[S->m];
}

/* The diagonal entry of an unknown, which in a matrix of blocks is not a row. */
static inline double RealMatDiagonal(const RealMat *S, int32_t unknown)
{
  const int bs = S->br;

  return S->own.a[(size_t)S->own.i[unknown / bs] * bs * bs + (size_t)(unknown % bs) * (bs + 1)];
}

static inline RealMat *RealMatReference(RealMat *S)
{
  S->references++;
  return S;
}

static inline Pair RealRowTimes(const RealCSR *csr, int32_t i, const Pair x[])
{
  Pair sum = {0, 0};

  for (int32_t k = csr->i[i]; k < csr->i[i + 1]; k++) sum += csr->a[k] * x[csr->j[k]];
  return sum;
}

static inline Pair RealEntry(const RealCSR *csr, int32_t k)
{
  return (Pair){csr->a[k], csr->im ? csr->im[k] : 0};
}

/* y += x times row i */
static inline void RealRowScatter(const RealCSR *csr, int32_t i, Pair x, Pair y[])
{
  for (int32_t k = csr->i[i]; k < csr->i[i + 1]; k++) y[csr->j[k]] += csr->a[k] * x;
}

/* Allocates own.i and ghost.i, zeroed. Columns and values are the caller's to allocate. */
PetscErrorCode RealMatCreate(PetscLayout rows, PetscLayout cols, RealMat **);
PetscErrorCode RealMatDestroy(RealMat **);
/* A copy without the arrangement, on other layouts that give each rank the same rows. */
PetscErrorCode RealMatCopy(const RealMat *, PetscLayout rows, PetscLayout cols, RealMat **);
/* Removes the entries that are zero, and the ghosts that no entry uses; but not the first of each row where that is the diagonal. */
PetscErrorCode RealMatDropZeros(RealMat *, PetscBool square);
/* Removes what is rounding beside the largest entry that the row has in any of the matrices, and rows that are rounding beside the
   largest of all. Collective. */
PetscErrorCode RealMatDropRounding(int count, RealMat *[]);
/* Collective. An error if some rank's count does not fit the row starts. */
PetscErrorCode RealMatCheckEntries(MPI_Comm, size_t entries);

/* Rows whose row and column are replaced by a value on the diagonal. The flags follow the local and ghost columns of a MATAIJ. */
typedef struct {
  const char *own, *ghost;
  double      diagonal; /* with 0, RealMatFromAIJ() leaves them their own */
} RealIsolation;

/* The values that a copy has. With none it serves only as a graph. */
typedef enum { PARTS_NONE, PARTS_REAL, PARTS_BOTH } RealParts;

/* Those parts of factor A + shift I from a square MATAIJ, explicit zeros included so that the pattern does not depend on the values.
   The isolation may be NULL. The caller sets symmetric. */
PetscErrorCode RealMatFromAIJ(Mat, PetscComplex factor, double shift, RealParts, const RealIsolation *, RealMat **);

/* The same as both, with no shift, as blocks in the order of the arrangement. */
PetscErrorCode RealMatArrange(Mat, Arrangement *, Pair factor, PetscBool imaginary, const RealIsolation *, RealMat **);
/* A square matrix of blocks as one of single entries in the same order, or a new reference if it is that already. */
PetscErrorCode RealMatExpand(RealMat *, RealMat **);
/* y = Re(S) x for a square matrix, in its own order. The halo is that of RealMatCreateHalo(), and fills ghost. */
PetscErrorCode RealMatMultiply(const RealMat *, PetscSF halo, const Pair x[], Pair ghost[], Pair y[]);
/* P^T S P, for a real P. */
PetscErrorCode RealMatGalerkin(const RealMat *S, const RealMat *P, RealMat **);

/* What a real PC calls in its set-up. Gives a new reference to the RealMat behind pc->pmat, or else a copy of any assembled
   square matrix; an imaginary part is an error. The arrays may be shared: do not change them.
   Null spaces stay on pc->pmat. */
PetscErrorCode RealMatFromPC(PC, RealMat **);
/* The same for multigrid, which arranges a symmetric matrix that has not been. The earlier arrangement may be NULL. */
PetscErrorCode RealMatFromPCArranged(PC, const Arrangement *earlier, RealMat **);
/* An arrangement for a MATAIJ that stands for the given matrix, whose near-null space may tell the block size. NULL for larger blocks
   than the kernels take. */
PetscErrorCode RealMatFindArrangement(Mat aij, Mat given, const Arrangement *earlier, Arrangement **);
/* The real part of any assembled matrix, rectangular too, without its explicit zeros and with no special place for the diagonal. */
PetscErrorCode RealMatFromTransfer(Mat, RealMat **);
/* A MATAIJ copy, for PETSc's own solvers; with real scalars, of the real part. MAT_REUSE_MATRIX needs the same pattern. */
PetscErrorCode RealMatToAIJ(const RealMat *, MatReuse, Mat *);
/* The same for factor S, to act on Vecs of pairs. With real scalars it is the interlaced real form. */
PetscErrorCode RealMatToAIJOnPairs(const RealMat *, PetscComplex factor, MatReuse, Mat *);
/* Whether the pattern or the symmetry differs on any rank; old may be NULL. pc->flag cannot tell: it compares counts of changes,
   which start again when PETSc rebuilds a matrix in place, as MatAXPY() may. */
PetscErrorCode RealMatPatternChanged(const RealMat *old, const RealMat *, PetscBool *);
/* Replaces a small matrix by one in which the first of every rowGroup consecutive ranks holds all their rows; likewise the columns. */
PetscErrorCode RealMatRegroup(RealMat **, int rowGroup, int columnGroup);
/* Fetches the ghosts: the roots are the local columns, and the leaves 0 ... nghost - 1. */
PetscErrorCode RealMatCreateHalo(const RealMat *, PetscSF *);

/* A Mat that holds a reference to a square RealMat and multiplies Vecs of pairs by its real part. Where *shell exists, it is given the new
   values, and its nonzero state changes only if the pattern has. */
PetscErrorCode RealMatWrap(RealMat *, Mat *shell);
/* Frees the RealMat behind such a Mat if nothing else holds it. The maker forms it again, collectively, should it be needed after all, and
   it is then kept. A NULL maker withdraws the earlier one. */
typedef PetscErrorCode (*RealMatMaker)(void *context, RealMat **);
PetscErrorCode RealMatShed(Mat shell, RealMatMaker, void *context);
/* The RealMat behind such a Mat, borrowed, or NULL for any other Mat. */
PetscErrorCode RealMatUnwrap(Mat, RealMat **);

#endif
