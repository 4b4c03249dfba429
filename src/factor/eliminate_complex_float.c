/* The supernodal factorization of a complex symmetric matrix in floats. */
#include "factor/library.h"
#include "factor/supernodes.h"

typedef float _Complex Scalar;
typedef float Real;
enum { SINGLE = 1, COMPLEX = 1 };
#define Eliminate SupernodesFactorComplexFloat
#define Gemm      MANGLE(cgemm, CGEMM)

#include "factor/eliminate.h"
