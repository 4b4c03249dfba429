/* A modified threshold incomplete Cholesky factorization L D L^T of one rank's diagonal block. */
#ifndef TTSCSP_ICT_FACTOR_H
#define TTSCSP_ICT_FACTOR_H

#include "matrix/realmat.h"

typedef struct {
  int32_t  n;
  size_t  *starts; /* L by columns, without its unit diagonal */
  int32_t *rows;
  double  *values;
  double  *inverse; /* of D */
  size_t   capacity;

  /* How it went */
  PetscBool done;
  PetscBool weakened;     /* the modification, after a bad pivot */
  double    modification; /* the share of each dropped entry that went to the diagonal */
  double    shift;        /* relative to the diagonal */
} ICTFactor;

/* Not collective. Reads the upper triangle, whose entries must be finite. */
PetscErrorCode ICTFactorCompute(const RealMat *, double drop_tolerance, ICTFactor *);
PetscErrorCode ICTFactorSolve(const ICTFactor *, const PetscComplex b[], PetscComplex x[]);
PetscErrorCode ICTFactorReset(ICTFactor *);

#endif
