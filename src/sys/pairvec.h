/* Complex operations on a Vec of pairs. With complex scalars they are PETSc's own. With real ones, PETSc's norms, copies and operations
   with real factors serve as they are, and these are the rest. */
#ifndef TTSCSP_PAIRVEC_H
#define TTSCSP_PAIRVEC_H

#include "sys/collective.h"
#include "sys/pair.h"

static inline PetscErrorCode PairVecGetRange(Vec v, PetscInt *first, PetscInt *end)
{
  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(v, first, end));
  *first /= SCALARS_PER_PAIR;
  *end /= SCALARS_PER_PAIR;
  PetscFunctionReturn(PETSC_SUCCESS);
}

#if defined(PETSC_USE_COMPLEX)
  #define PairVecScale VecScale
  #define PairVecAXPY  VecAXPY
  #define PairVecDot   VecDot
  #define PairVecMDot  VecMDot

  #define PairVecRealPart VecRealPart
#else
PetscErrorCode PairVecScale(Vec, PetscComplex);
PetscErrorCode PairVecAXPY(Vec y, PetscComplex, Vec x);
/* y^H x */
PetscErrorCode PairVecDot(Vec x, Vec y, PetscComplex *);
PetscErrorCode PairVecMDot(Vec x, PetscInt n, const Vec y[], PetscComplex[]);
PetscErrorCode PairVecRealPart(Vec);
#endif
PetscErrorCode PairVecConjugate(Vec);

/* With real scalars: the space of the matrix's Vecs of pairs that has each of the orthonormal vectors as a real and as an imaginary part. */
PetscErrorCode PairNullSpaceCreate(Mat, PetscInt count, const Vec[], MatNullSpace *);

#endif
