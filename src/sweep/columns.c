/* Block Gram-Schmidt, done twice, which keeps the columns orthonormal to rounding. */
#include "sweep/columns.h"
#include "sys/collective.h"
#include <petscblaslapack.h>

/* Of a vector of length 1 that lies in the span, rounding leaves about this much. Anything longer may matter to the residual. */
static const double ROUNDING_LENGTH = 1e-14;
/* A column of length 1 that the second pass shortens to this was made of rounding errors after all. */
static const double SECOND_PASS_LENGTH = 0.5;
/* A recombination goes through this many rows at a time, so that it needs no second copy of the array. */
enum { RECOMBINED_ROWS = 1024 };

PetscErrorCode RealProduct(const char transposes[2], PetscInt m, PetscInt n, PetscInt k, double alpha, const double A[], PetscInt lda,
                           const double B[], PetscInt ldb, double beta, double C[], PetscInt ldc)
{
  const PetscInt given[] = {m, n, k, PetscMax(lda, 1), PetscMax(ldb, 1), PetscMax(ldc, 1)};
  PetscBLASInt   s[6];

  PetscFunctionBegin;
  if (!m || !n) PetscFunctionReturn(PETSC_SUCCESS);
  for (int j = 0; j < 6; j++) PetscCall(PetscBLASIntCast(given[j], &s[j]));
  PetscCallBLAS("BLASREALgemm",
                BLASREALgemm_(&transposes[0], &transposes[1], &s[0], &s[1], &s[2], &alpha, A, &s[3], B, &s[4], &beta, C, &s[5]));
  PetscCall(PetscLogFlops(2.0 * (double)m * (double)n * (double)k));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RealRecombine(PetscInt rows, double array[], const Columns *Q)
{
  double *work;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1((size_t)RECOMBINED_ROWS * (size_t)Q->count, &work));
  for (PetscInt first = 0; first < rows; first += RECOMBINED_ROWS) {
    const PetscInt n = PetscMin(RECOMBINED_ROWS, rows - first);

    PetscCall(RealProduct("NN", n, Q->count, Q->rows, 1, array + first, rows, Q->values, Q->rows, 0, work, n));
    for (PetscInt j = 0; j < Q->count; j++) PetscCall(PetscArraycpy(array + (size_t)j * (size_t)rows + first, work + j * n, n));
  }
  PetscCall(PetscFree(work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ColumnsCreate(MPI_Comm comm, PetscInt rows, PetscInt capacity, Columns *columns)
{
  PetscFunctionBegin;
  *columns = (Columns){.comm = comm, .rows = rows};
  PetscCall(PetscMalloc1((size_t)rows * (size_t)capacity + 1, &columns->values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ColumnsDestroy(Columns *columns)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(columns->values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Scales n numbers, together with the other ranks', to length 1 unless they are all 0. Gives the length that they had. */
static PetscErrorCode ColumnsNormalize(MPI_Comm comm, size_t n, double values[], double *length)
{
  double square = 0;

  PetscFunctionBegin;
  for (size_t i = 0; i < n; i++) square += values[i] * values[i];
  PetscCall(AllReduce(comm, &square, 1, MPI_DOUBLE, MPI_SUM));
  *length             = sqrt(square);
  const double factor = square > 0 ? 1 / *length : 0;

  for (size_t i = 0; i < n; i++) values[i] *= factor;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ColumnsStage(Columns *columns, PetscInt pair, const PetscComplex vector[])
{
  double *real = Column(columns, columns->count + 2 * pair), *imaginary = real + columns->rows, length;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < columns->rows; i++) {
    real[i]      = creal(vector[i]);
    imaginary[i] = cimag(vector[i]);
  }
  PetscCall(ColumnsNormalize(columns->comm, 2 * (size_t)columns->rows, real, &length));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes out of n columns at `block` their components along the m columns at `against`. */
static PetscErrorCode ColumnsProjectOut(const Columns *columns, PetscInt m, const double against[], PetscInt n, double block[])
{
  const PetscInt rows = columns->rows;
  double        *components;

  PetscFunctionBegin;
  if (!m || !n) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc1(m * n, &components));
  PetscCall(RealProduct("TN", m, n, rows, 1, against, rows, block, rows, 0, components, m));
  PetscCall(AllReduce(columns->comm, components, (int)(m * n), MPI_DOUBLE, MPI_SUM));
  PetscCall(RealProduct("NN", rows, n, m, -1, against, rows, components, m, 1, block, rows));
  PetscCall(PetscFree(components));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ColumnsAbsorb(Columns *columns, PetscInt pairs)
{
  double  *staged = Column(columns, columns->count);
  PetscInt n      = 2 * pairs;

  PetscFunctionBegin;
  for (int pass = 0; pass < 2; pass++) {
    PetscInt kept = 0;

    PetscCall(ColumnsProjectOut(columns, columns->count, columns->values, n, staged));
    for (PetscInt j = 0; j < n; j++) {
      double *column = Column(columns, columns->count + kept), length = 0;

      if (kept < j) PetscCall(PetscArraycpy(column, Column(columns, columns->count + j), columns->rows));
      PetscCall(ColumnsProjectOut(columns, kept, staged, 1, column));
      PetscCall(ColumnsNormalize(columns->comm, (size_t)columns->rows, column, &length));
      if (length > (pass ? SECOND_PASS_LENGTH : ROUNDING_LENGTH)) kept++;
    }
    n = kept;
  }
  columns->count += n;
  PetscFunctionReturn(PETSC_SUCCESS);
}
