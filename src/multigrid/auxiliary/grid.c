/* The components on a logical grid of boxes or squares, whose edges fall into one family for each axis.

   There the mean of an edge's two ends is a poor transfer. It couples the planes across the axis, which curl curl does not, and it nearly
   loses the fields that alternate from plane to plane. Once cells are long, no other step corrects those fields. So each edge takes the
   value at its start alone. A component is then the family itself, and its matrix a Laplacian in each plane. */
#include "multigrid/auxiliary/ams.h"
#include "sys/collective.h"

static const RealCSR *Part(const RealMat *A, int ghost)
{
  return ghost ? &A->ghost : &A->own;
}

/* The axis along which an edge goes farthest, and how far; the length is NaN if any component is. */
static int FindAxis(int dim, RealMat *const P[], int32_t row, double *length)
{
  const int     ghost = P[0]->own.i[row] == P[0]->own.i[row + 1];
  const int32_t k     = Part(P[0], ghost)->i[row];
  int           axis  = 0;

  *length = 0;
  for (int d = 0; d < dim && k < Part(P[0], ghost)->i[row + 1]; d++) {
    const double along = Part(P[d], ghost)->a[k];

    if (fabs(along) > fabs(*length) || isnan(along)) axis = d, *length = along;
  }
  return axis;
}

/* It is a grid if every edge has a start, and no two of a family have the same. */
static PetscErrorCode IsGrid(const RealMat *G, int dim, RealMat *const P[], PetscBool *grid)
{
  PetscBool other = PETSC_FALSE;
  PetscSF   halo;
  PetscInt *starts;

  PetscFunctionBegin;
  const size_t nodes = (size_t)G->n + G->nghost;

  PetscCall(PetscCalloc1(dim * nodes + 1, &starts));
  for (int32_t row = 0; row < G->m; row++) {
    double    length = 0;
    const int axis   = FindAxis(dim, P, row, &length);
    int       found  = 0;

    for (int ghost = 0; ghost < 2; ghost++) {
      const RealCSR *part = Part(G, ghost);

      for (int32_t k = part->i[row]; k < part->i[row + 1]; k++) {
        if (part->a[k] * length < 0) found++, starts[axis * nodes + (size_t)(ghost ? G->n : 0) + part->j[k]]++;
      }
    }
    if (!isfinite(length) || found != (length != 0)) other = PETSC_TRUE;
  }
  PetscCall(RealMatCreateHalo(G, &halo));
  for (PetscInt *count = starts, d = 0; d < dim; d++, count += nodes) {
    PetscCall(PetscSFReduceBegin(halo, MPIU_INT, count + G->n, count, MPI_SUM));
    PetscCall(PetscSFReduceEnd(halo, MPIU_INT, count + G->n, count, MPI_SUM));
    for (int32_t j = 0; j < G->n; j++) {
      if (count[j] > 1) other = PETSC_TRUE;
    }
  }
  PetscCall(PetscSFDestroy(&halo));
  PetscCall(PetscFree(starts));
  PetscCall(AnyRank(G->comm, &other));
  *grid = (PetscBool)!other;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The nodal value is the voltage along the edge, since a family has no curl where that is constant, whatever the cells' shapes. */
PetscErrorCode AMSFollowGrid(const RealMat *G, int dim, RealMat *const P[], PetscBool *grid)
{
  PetscFunctionBegin;
  PetscCall(IsGrid(G, dim, P, grid));
  for (int32_t row = 0; *grid && row < G->m; row++) {
    double    length = 0;
    const int axis   = FindAxis(dim, P, row, &length);

    for (int ghost = 0; ghost < 2; ghost++) {
      const RealCSR *part = Part(G, ghost);

      for (int32_t k = part->i[row]; k < part->i[row + 1]; k++) {
        for (int d = 0; d < dim; d++) Part(P[d], ghost)->a[k] = d == axis && part->a[k] * length < 0 ? -part->a[k] : 0;
      }
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
