/* The supernodal factorization of a real matrix in floats. */
#include "factor/library.h"
#include "factor/supernodes.h"

typedef float Scalar;
#define Eliminate          SupernodesFactorFloat
#define Gemm               MANGLE(sgemm, SGEMM)
#define Times(a, b)        ((a) * (b))
#define ScalarOf(z)        ((Scalar)(z)[0])
#define InverseRoot(pivot) (1 / sqrtf(pivot))

/* Only doubles can tell whether a negative pivot is the matrix's own or comes from rounding. */
static inline FactorOutcome Judge(const Scalar column[], PETSC_UNUSED size_t length, PETSC_UNUSED PetscInt *null_pivots)
{
  return column[0] > SINGLE_PIVOT ? FACTOR_DONE : FACTOR_NEEDS_DOUBLES;
}

#include "factor/eliminate.h"
