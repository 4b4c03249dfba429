/* The supernodal factorization of a real matrix in doubles. */
#include "factor/library.h"
#include "factor/supernodes.h"

typedef double Scalar;
typedef double Real;
enum { SINGLE = 0, COMPLEX = 0 };
#define Eliminate SupernodesFactorDouble
#define Gemm      MANGLE(dgemm, DGEMM)

#include "factor/eliminate.h"
