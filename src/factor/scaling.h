/* A matrix scaled to entries of about 1 by powers of two, so that pivots can be judged in any units and nothing is rounded. */
#ifndef TTSCSP_SCALING_H
#define TTSCSP_SCALING_H

#include "matrix/realmat.h"

/* Stands for diag(left) A diag(right). Where A is symmetric, left is right or its negative. */
typedef struct {
  const RealMat *A;
  double        *left;
  double        *right;    /* the local columns, then the ghosts */
  PetscBool      finite;   /* nothing else is valid without it */
  PetscBool      positive; /* the matrix is real, and its whole scaled diagonal is positive */
  PetscSF        halo;
} ScaledMat;

PetscErrorCode ScaledMatSetUp(const RealMat *, ScaledMat *);
PetscErrorCode ScaledMatReset(ScaledMat *);
/* Collective. y is the scaled matrix, or its transpose, times x. */
PetscErrorCode ScaledMatMultiply(const ScaledMat *, PetscBool transpose, const Pair x[], Pair y[]);

static inline Pair ScaledOwn(const ScaledMat *S, int32_t row, int32_t k)
{
  return S->left[row] * RealEntry(&S->A->own, k) * S->right[S->A->own.j[k]];
}

static inline Pair ScaledGhost(const ScaledMat *S, int32_t row, int32_t k)
{
  return S->left[row] * RealEntry(&S->A->ghost, k) * S->right[(size_t)S->A->n + S->A->ghost.j[k]];
}

#endif
