/* The supernodal factorization of a complex symmetric matrix in doubles. */
#include "factor/library.h"
#include "factor/supernodes.h"

typedef PetscComplex Scalar;
#define Eliminate          SupernodesFactorComplexDouble
#define Gemm               MANGLE(zgemm, ZGEMM)
#define ScalarOf(z)        PairScalar(z)
#define InverseRoot(pivot) (1 / csqrt(pivot))

/* Unlike C's product, this has no slow path for infinities. */
static inline Scalar Times(Scalar a, Scalar b)
{
  Scalar product;

  __real__ product = creal(a) * creal(b) - cimag(a) * cimag(b);
  __imag__ product = creal(a) * cimag(b) + cimag(a) * creal(b);
  return product;
}

/* A null pivot at the head of a null column is replaced, which pins that unknown. Above a larger entry, it is only badly chosen. */
static inline FactorOutcome Judge(Scalar column[], size_t length, PetscInt *null_pivots)
{
  if (fabs(creal(column[0])) + fabs(cimag(column[0])) > NULL_PIVOT) return FACTOR_DONE;
  for (size_t i = 0; i < length; i++)
    if (!(cabs(column[i]) < sqrt(NULL_PIVOT))) return FACTOR_NEEDS_PIVOTING;
  column[0] = 1;
  ++*null_pivots;
  return FACTOR_DONE;
}

#include "factor/eliminate.h"
