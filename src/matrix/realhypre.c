#include "matrix/realhypre.h"
#include "sys/collective.h"

#if defined(TTSCSP_HAVE_HYPRE)

_Static_assert(sizeof(HYPRE_Complex) == sizeof(double), "hypre must be real and in double precision");

PetscErrorCode HypreCheck(MPI_Comm comm, HYPRE_Int code, const char call[])
{
  int errors = (int)(code & ~HYPRE_ERROR_CONV);

  PetscFunctionBegin;
  PetscCall(AllReduce(comm, &errors, 1, MPI_INT, MPI_BOR));
  PetscCheck(!errors, comm, PETSC_ERR_LIB, "hypre returned error %d from %s", errors, call);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* hypre is never finalized here: the program may be using it too, and it holds only a small handle. */
static PetscErrorCode HypreStart(PetscLayout layout)
{
  PetscFunctionBegin;
  PetscCheck(sizeof(HYPRE_BigInt) >= sizeof(PetscInt) || (int64_t)layout->N < INT32_MAX, layout->comm, PETSC_ERR_SUP,
             "%" PetscInt_FMT " unknowns are too many for this hypre: build ttscsp with a hypre configured --enable-mixedint", layout->N);
  #if HYPRE_RELEASE_NUMBER >= 22900
  if (!HYPRE_Initialized()) HypreCall(HYPRE_Initialize());
  #else
  static PetscBool started = PETSC_FALSE;

  if (!started) HypreCall(HYPRE_Init());
  started = PETSC_TRUE;
  #endif
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const int sameIntegers = sizeof(HYPRE_Int) == sizeof(int32_t);

static void Lend(const RealCSR *from, int32_t m, hypre_CSRMatrix *to)
{
  hypre_CSRMatrixMemoryLocation(to) = HYPRE_MEMORY_HOST;
  hypre_CSRMatrixData(to)           = from->a;
  if (sameIntegers) {
    hypre_CSRMatrixI(to) = (HYPRE_Int *)from->i;
    hypre_CSRMatrixJ(to) = (HYPRE_Int *)from->j;
    return;
  }
  hypre_CSRMatrixI(to) = hypre_TAlloc(HYPRE_Int, (size_t)m + 1, HYPRE_MEMORY_HOST);
  hypre_CSRMatrixJ(to) = hypre_TAlloc(HYPRE_Int, (size_t)from->i[m], HYPRE_MEMORY_HOST);
  for (int32_t i = 0; i <= m; i++) hypre_CSRMatrixI(to)[i] = from->i[i];
  for (int32_t k = 0; k < from->i[m]; k++) hypre_CSRMatrixJ(to)[k] = from->j[k];
}

PetscErrorCode RealMatLendToHypre(const RealMat *S, hypre_ParCSRMatrix **matrix)
{
  PetscFunctionBegin;
  PetscCall(HypreStart(S->rows));
  PetscCall(HypreStart(S->cols));
  HYPRE_BigInt        rows[] = {(HYPRE_BigInt)S->rows->rstart, (HYPRE_BigInt)S->rows->rend};
  HYPRE_BigInt        cols[] = {(HYPRE_BigInt)S->cols->rstart, (HYPRE_BigInt)S->cols->rend};
  hypre_ParCSRMatrix *A;
  MPI_Comm            comm;

  /* hypre picks its own message tags, so it gets a communicator to itself. */
  PetscCall(PetscCommGetComm(S->comm, &comm));
  A = hypre_ParCSRMatrixCreate(comm, (HYPRE_BigInt)S->rows->N, (HYPRE_BigInt)S->cols->N, rows, cols, S->nghost, S->own.i[S->m],
                               S->ghost.i[S->m]);
  Lend(&S->own, S->m, hypre_ParCSRMatrixDiag(A));
  Lend(&S->ghost, S->m, hypre_ParCSRMatrixOffd(A));
  hypre_ParCSRMatrixColMapOffd(A) = hypre_TAlloc(HYPRE_BigInt, (size_t)S->nghost, HYPRE_MEMORY_HOST);
  for (int32_t j = 0; j < S->nghost; j++) hypre_ParCSRMatrixColMapOffd(A)[j] = (HYPRE_BigInt)S->ghosts[j];
  HypreCallOn(S->comm, hypre_MatvecCommPkgCreate(A));
  *matrix = A;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RealMatReturnFromHypre(const RealMat *S, hypre_ParCSRMatrix **matrix)
{
  PetscFunctionBegin;
  if (!*matrix) PetscFunctionReturn(PETSC_SUCCESS);
  hypre_CSRMatrix *blocks[] = {hypre_ParCSRMatrixDiag(*matrix), hypre_ParCSRMatrixOffd(*matrix)};
  MPI_Comm         comm     = hypre_ParCSRMatrixComm(*matrix);

  for (int b = 0; b < 2; b++) {
    hypre_CSRMatrixData(blocks[b]) = NULL;
    if (sameIntegers) hypre_CSRMatrixI(blocks[b]) = hypre_CSRMatrixJ(blocks[b]) = NULL;
  }
  HypreCall(hypre_ParCSRMatrixDestroy(*matrix));
  PetscCall(PetscCommRestoreComm(S->comm, &comm));
  *matrix = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Copy(hypre_CSRMatrix *from, int32_t m, RealCSR *to)
{
  const HYPRE_Int *i = hypre_CSRMatrixI(from), entries = i ? i[m] : 0;

  PetscFunctionBegin;
  PetscCheck((int64_t)entries < INT32_MAX, PETSC_COMM_SELF, PETSC_ERR_SUP, "A rank has 2^31 matrix entries or more: use more ranks");
  PetscCall(RealCSRAllocate(to, (size_t)entries));
  for (int32_t row = 0; entries && row <= m; row++) to->i[row] = (int32_t)i[row];
  for (HYPRE_Int k = 0; k < entries; k++) to->j[k] = (int32_t)hypre_CSRMatrixJ(from)[k];
  PetscCall(PetscArraycpy(to->a, hypre_CSRMatrixData(from), entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RealMatFromHypre(MPI_Comm comm, hypre_ParCSRMatrix *A, RealMat **matrix)
{
  PetscLayout rows, cols;

  PetscFunctionBegin;
  PetscCall(PetscLayoutCreateFromSizes(comm, (PetscInt)hypre_ParCSRMatrixNumRows(A), PETSC_DECIDE, 1, &rows));
  PetscCall(PetscLayoutCreateFromSizes(comm, (PetscInt)hypre_ParCSRMatrixNumCols(A), PETSC_DECIDE, 1, &cols));
  PetscCall(RealMatCreate(rows, cols, matrix));
  PetscCall(PetscLayoutDestroy(&rows));
  PetscCall(PetscLayoutDestroy(&cols));
  RealMat *S = *matrix;

  PetscCall(Copy(hypre_ParCSRMatrixDiag(A), S->m, &S->own));
  PetscCall(Copy(hypre_ParCSRMatrixOffd(A), S->m, &S->ghost));
  S->nghost = (int32_t)hypre_CSRMatrixNumCols(hypre_ParCSRMatrixOffd(A));
  PetscCall(PetscMalloc1(S->nghost, &S->ghosts));
  for (int32_t j = 0; j < S->nghost; j++) S->ghosts[j] = (PetscInt)hypre_ParCSRMatrixColMapOffd(A)[j];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RealHypreVectorCreate(PetscLayout layout, hypre_ParVector **vector)
{
  PetscFunctionBegin;
  PetscCall(HypreStart(layout));
  HYPRE_BigInt range[] = {(HYPRE_BigInt)layout->rstart, (HYPRE_BigInt)layout->rend};

  *vector = hypre_ParVectorCreate(layout->comm, (HYPRE_BigInt)layout->N, range);
  HypreCall(hypre_ParVectorInitialize_v2(*vector, HYPRE_MEMORY_HOST));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#endif
