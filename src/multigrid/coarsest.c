#include "multigrid/cycle.h"
#include "sys/aij.h"
#include "sys/collective.h"
#include "sys/dense.h"

static PetscErrorCode Gather(const RealMat *S, const Coarsest *coarsest, PetscScalar dense[])
{
  const int n = coarsest->n;

  PetscFunctionBegin;
  for (int32_t i = 0; i < S->m; i++) {
    PetscScalar *row = dense + (S->rows->rstart + i) * n;

    for (int32_t k = S->own.i[i]; k < S->own.i[i + 1]; k++) row[S->rows->rstart + S->own.j[k]] += S->own.a[k];
    for (int32_t k = S->ghost.i[i]; k < S->ghost.i[i + 1]; k++) row[S->ghosts[S->ghost.j[k]]] += S->ghost.a[k];
  }
  PetscCall(AllReduce(coarsest->comm, dense, 2 / SCALARS_PER_PAIR * n * n, MPI_DOUBLE, MPI_SUM));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Through the eigenvectors, which serves singular and indefinite matrices too. */
static PetscErrorCode Invert(const RealMat *S, PetscInt nullity, int64_t finest, Coarsest *coarsest)
{
  const int    n = coarsest->n, first = (int)S->rows->rstart;
  const double blur = CoarseBlur(finest, n);
  PetscScalar *V;
  PetscReal   *scale, *lambda;
  PetscBool    solved;

  PetscFunctionBegin;
  PetscCall(PetscCalloc3(n * n, &V, n, &scale, n, &lambda));
  PetscCall(Gather(S, coarsest, V));
  for (int i = 0; i < n; i++) scale[i] = V[i * n + i] != 0 ? 1 / sqrt(PetscAbsScalar(V[i * n + i])) : 1;
  for (int k = 0; k < n * n; k++) V[k] *= scale[k / n] * scale[k % n];
  PetscCall(DenseEigenpairs(n, V, lambda, &solved));
  PetscCall(PetscCalloc1(coarsest->m * n, &coarsest->inverse));
  coarsest->negative = solved ? 0 : n;
  for (int e = 0; solved && e < n; e++) {
    const PetscScalar *v = V + (size_t)e * n;

    /* The products that made this level have blurred its null space. */
    if (fabs(lambda[e]) < (e < nullity ? 1e-6 : 1e-13)) continue;
    if (lambda[e] < -PetscMax(blur, 1e-9)) coarsest->negative++;
    else lambda[e] = PetscMax(fabs(lambda[e]), blur);
    for (int i = 0; i < coarsest->m; i++) {
      const PetscScalar w = PetscConj(v[first + i]) * (scale[first + i] / lambda[e]);

      for (int j = 0; j < n; j++)
        coarsest->inverse[i * n + j] +=
            (PetscRealPart(w) * PetscRealPart(v[j]) - PetscImaginaryPart(w) * PetscImaginaryPart(v[j])) * scale[j];
    }
  }
  PetscCall(PetscFree3(V, scale, lambda));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CoarsestCreate(const RealMat *S, PetscInt nullity, int64_t finest, Coarsest *coarsest)
{
  int size;

  PetscFunctionBegin;
  coarsest->m = S->m;
  coarsest->n = (int)S->rows->N;
  PetscCallMPI(MPI_Comm_split(S->comm, S->m ? 0 : MPI_UNDEFINED, 0, &coarsest->comm));
  if (S->m) {
    PetscCallMPI(MPI_Comm_size(coarsest->comm, &size));
    PetscCall(PetscCalloc3(size, &coarsest->counts, size, &coarsest->offsets, PANEL_COLUMNS * coarsest->n, &coarsest->b));
    PetscCallMPI(MPI_Allgather(&coarsest->m, 1, MPI_INT, coarsest->counts, 1, MPI_INT, coarsest->comm));
    for (int r = 1; r < size; r++) coarsest->offsets[r] = coarsest->offsets[r - 1] + coarsest->counts[r - 1];
    PetscCall(Invert(S, nullity, finest, coarsest));
  }
  PetscCall(AllReduce(S->comm, &coarsest->negative, 1, MPI_INT, MPI_MAX));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CoarsestSolve(const Coarsest *coarsest, int width, Pair x[])
{
  MPI_Datatype row;

  PetscFunctionBegin;
  if (!coarsest->m) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DoublesType(2 * width, &row));
  PetscCallMPI(MPI_Allgatherv(x, coarsest->m, row, coarsest->b, coarsest->counts, coarsest->offsets, row, coarsest->comm));
  for (int k = 0; k < coarsest->m * width; k++) {
    Pair sum = {0, 0};

    for (int j = 0; j < coarsest->n; j++) sum += coarsest->inverse[k / width * coarsest->n + j] * coarsest->b[j * width + k % width];
    x[k] = sum;
  }
  PetscCall(PetscLogFlops(4.0 * width * coarsest->m * coarsest->n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CoarsestDestroy(Coarsest *coarsest)
{
  PetscFunctionBegin;
  if (coarsest->m) PetscCallMPI(MPI_Comm_free(&coarsest->comm));
  PetscCall(PetscFree3(coarsest->counts, coarsest->offsets, coarsest->b));
  PetscCall(PetscFree(coarsest->inverse));
  PetscCall(PetscMemzero(coarsest, sizeof(*coarsest)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
