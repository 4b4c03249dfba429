/* The shapes that the hints must have. Each check is collective, and its error says how to mend the hint. */
#include "multigrid/auxiliary/ams.h"
#include "sys/collective.h"

/* Checks that an object with n local and N global rows is laid out as the edges are. */
PetscErrorCode AMSCheckRows(PetscLayout edges, PetscInt n, PetscInt N, const char what[], const char remedy[])
{
  PetscBool differs = (PetscBool)(n != edges->n);

  PetscFunctionBegin;
  PetscCheck(N == edges->N, edges->comm, PETSC_ERR_ARG_SIZ,
             "The %s has %" PetscInt_FMT " rows, but the matrix has %" PetscInt_FMT ". It needs one for each edge unknown, "
             "constrained ones included. %s",
             what, N, edges->N, remedy);
  PetscCall(AnyRank(edges->comm, &differs));
  PetscCheck(!differs, edges->comm, PETSC_ERR_ARG_SIZ,
             "The rows of the %s are not shared among the ranks as the matrix's are. Create it with the matrix's local number of rows",
             what);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AMSCheckMatrix(PetscLayout edges, Mat P, const char what[], const char remedy[])
{
  PetscInt  m, M;
  PetscBool assembled;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(P, &m, NULL));
  PetscCall(MatGetSize(P, &M, NULL));
  PetscCall(AMSCheckRows(edges, m, M, what, remedy));
  PetscCall(MatAssembled(P, &assembled));
  PetscBool pending = (PetscBool)!assembled;
  PetscCall(AnyRank(edges->comm, &pending));
  PetscCheck(!pending, edges->comm, PETSC_ERR_ARG_WRONGSTATE,
             "The %s is not assembled. Call MatAssemblyBegin() and MatAssemblyEnd() on it or, in petsc4py, its assemble()", what);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AMSCheckGradient(PetscLayout edges, Mat G)
{
  return AMSCheckMatrix(edges, G, "discrete gradient", HOW_GRADIENT);
}

/* The vertices tell the constant fields only if each row is the difference between the two ends of an edge. */
PetscErrorCode AMSCheckLowestOrder(const RealMat *G, PetscBool differences)
{
  PetscBool higher = PETSC_FALSE, unbalanced = PETSC_FALSE;

  PetscFunctionBegin;
  for (int32_t row = 0; row < G->m; row++) {
    double sum = 0, size = 0;

    for (int b = 0; b < 2; b++) {
      const RealCSR *block = b ? &G->ghost : &G->own;

      for (int32_t k = block->i[row]; k < block->i[row + 1]; k++) {
        sum += block->a[k];
        size += fabs(block->a[k]);
      }
    }
    if (G->own.i[row + 1] - G->own.i[row] + G->ghost.i[row + 1] - G->ghost.i[row] > 2) higher = PETSC_TRUE;
    if (fabs(sum) > PETSC_SQRT_MACHINE_EPSILON * size) unbalanced = PETSC_TRUE;
  }
  PetscCall(AnyRank(G->comm, &higher));
  PetscCall(AnyRank(G->comm, &unbalanced));
  PetscCheck(!higher, G->comm, PETSC_ERR_ARG_WRONG,
             "A row of the discrete gradient has more than two entries, so the elements are not of lowest order. Give the interpolation "
             "from nodal vector fields, with PCTTSCSPSetInterpolations() or, in petsc4py, pc.compose(\"interpolation\", Pi)");
  PetscCheck(!differences || !unbalanced, G->comm, PETSC_ERR_ARG_WRONG,
             "A row of the discrete gradient does not sum to zero. Give it with the columns of all vertices, those on the boundary too, "
             "or call PCTTSCSPSetEdgeConstantVectors() in place of PCSetCoordinates()");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AMSCheckCoordinates(Vec coordinates, const RealMat *G, PetscInt *dim)
{
  PetscInt n, N;

  PetscFunctionBegin;
  PetscCall(VecGetBlockSize(coordinates, dim));
  PetscCall(VecGetLocalSize(coordinates, &n));
  PetscCall(VecGetSize(coordinates, &N));
  PetscCheck(*dim == 2 || *dim == 3, G->comm, PETSC_ERR_ARG_SIZ,
             "The coordinates have dimension %" PetscInt_FMT ". Give PCSetCoordinates() 2 or 3 for each vertex", *dim);
  PetscBool differs = (PetscBool)(n != *dim * G->n);
  PetscCall(AnyRank(G->comm, &differs));
  PetscCheck(!differs, G->comm, PETSC_ERR_ARG_SIZ,
             "There are coordinates of %" PetscInt_FMT " vertices for the %" PetscInt_FMT " columns of the discrete gradient. On each "
             "rank, give PCSetCoordinates() one vertex for each column that the rank owns, in their order and without ghosts",
             N / *dim, G->cols->N);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The block size of the columns, or else their number for each column of the gradient. */
PetscErrorCode AMSCheckInterlaced(Mat whole, const RealMat *G, PetscInt *dim)
{
  PetscInt n, N;

  PetscFunctionBegin;
  PetscCall(MatGetBlockSizes(whole, NULL, dim));
  PetscCall(MatGetLocalSize(whole, NULL, &n));
  PetscCall(MatGetSize(whole, NULL, &N));
  if (*dim == 1 && N % G->cols->N == 0) *dim = N / G->cols->N;
  PetscBool wrong = (PetscBool)(*dim < 2 || *dim > 3 || n % *dim);
  PetscCall(AnyRank(G->comm, &wrong));
  PetscCheck(!wrong, G->comm, PETSC_ERR_ARG_SIZ,
             "The interpolation needs 2 or 3 adjacent columns for each node, on one rank. Set the block size of its columns to the "
             "dimension, or give a matrix for each component");
  PetscFunctionReturn(PETSC_SUCCESS);
}
