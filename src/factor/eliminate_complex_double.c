/* The supernodal factorization of a complex symmetric matrix in doubles. */
#include "factor/library.h"
#include "factor/supernodes.h"

typedef double _Complex Scalar;
typedef double Real;
enum { SINGLE = 0, COMPLEX = 1 };
#define Eliminate SupernodesFactorComplexDouble
#define Gemm      MANGLE(zgemm, ZGEMM)

#include "factor/eliminate.h"
