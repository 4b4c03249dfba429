/* The supernodal factorization of a real matrix in floats. */
#include "factor/library.h"
#include "factor/supernodes.h"

typedef float Scalar;
typedef float Real;
enum { SINGLE = 1, COMPLEX = 0 };
#define Eliminate SupernodesFactorFloat
#define Gemm      MANGLE(sgemm, SGEMM)

#include "factor/eliminate.h"
