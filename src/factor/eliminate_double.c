/* The supernodal factorization of a real matrix in doubles. */
#include "factor/library.h"
#include "factor/supernodes.h"

typedef double Scalar;
#define Eliminate          SupernodesFactorDouble
#define Gemm               MANGLE(dgemm, DGEMM)
#define Times(a, b)        ((a) * (b))
#define ScalarOf(z)        ((Scalar)(z)[0])
#define InverseRoot(pivot) (1 / sqrt(pivot))

static inline FactorOutcome Judge(const Scalar column[], PETSC_UNUSED size_t length, PETSC_UNUSED PetscInt *null_pivots)
{
  return column[0] > NULL_PIVOT ? FACTOR_DONE : FACTOR_NEEDS_PIVOTING;
}

#include "factor/eliminate.h"
