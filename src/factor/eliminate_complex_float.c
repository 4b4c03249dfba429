/* The supernodal factorization of a complex symmetric matrix in floats. */
#include "factor/library.h"
#include "factor/supernodes.h"

typedef float _Complex Scalar;
#define Eliminate          SupernodesFactorComplexFloat
#define Gemm               MANGLE(cgemm, CGEMM)
#define InverseRoot(pivot) ((Scalar)(1 / csqrt(pivot)))

static inline Scalar ScalarOf(Pair z)
{
  return (Scalar)PairScalar(z);
}

/* Unlike C's product, this has no slow path for infinities. */
static inline Scalar Times(Scalar a, Scalar b)
{
  Scalar product;

  __real__ product = crealf(a) * crealf(b) - cimagf(a) * cimagf(b);
  __imag__ product = crealf(a) * cimagf(b) + cimagf(a) * crealf(b);
  return product;
}

/* A tiny pivot at the head of a tiny column shows a nearly singular matrix. Above a larger entry, it is only badly chosen. */
static inline FactorOutcome Judge(const Scalar column[], size_t length, PETSC_UNUSED PetscInt *null_pivots)
{
  if (fabsf(crealf(column[0])) + fabsf(cimagf(column[0])) > SINGLE_PIVOT) return FACTOR_DONE;
  for (size_t i = 0; i < length; i++)
    if (!(cabsf(column[i]) < sqrt(SINGLE_PIVOT))) return FACTOR_NEEDS_PIVOTING;
  return FACTOR_NEEDS_DOUBLES;
}

#include "factor/eliminate.h"
