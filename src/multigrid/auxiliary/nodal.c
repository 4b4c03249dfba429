/* The matrix of a nodal space. Where nothing conducts, S takes gradients to zero and P^T S P holds only rounding errors,
   which a solver must not invert. */
#include "multigrid/auxiliary/ams.h"
#include "sys/aij.h"
#include "sys/collective.h"
#include "sys/package.h"

/* A node is left out if its energy is below this share of the terms that cancel, which is the diagonal of P^T diag(S) P. */
static const double NO_ENERGY = 1e-12;
/* Other null vectors span many nodes: the constant, or the potential of a conductor that touches no wall. The diagonal is raised
   clear of the rounding in those terms, and of the rounding in realamg's single-precision matrices. */
static const double SHIFT_OF_TERMS = 1e-14, SHIFT_OF_DIAGONAL = 1e-8;

/* A coupling below this share of those terms is what rounding has left of them. A row's worth of such entries is less than that shift. */
static const double ROUNDING = 2e-16;

static PetscErrorCode SizeOfTerms(const RealMat *S, const RealMat *P, PetscReal size[])
{
  PetscSF    halo;
  PetscReal *ghost;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(size, P->n));
  PetscCall(PetscCalloc1(P->nghost, &ghost));
  for (int32_t row = 0; row < P->m; row++) {
    const double diagonal = S->own.a[S->own.i[row]];

    for (int32_t k = P->own.i[row]; k < P->own.i[row + 1]; k++) size[P->own.j[k]] += diagonal * PetscSqr(P->own.a[k]);
    for (int32_t k = P->ghost.i[row]; k < P->ghost.i[row + 1]; k++) ghost[P->ghost.j[k]] += diagonal * PetscSqr(P->ghost.a[k]);
  }
  PetscCall(RealMatCreateHalo(P, &halo));
  PetscCall(PetscSFReduceBegin(halo, MPIU_REAL, ghost, size, MPI_SUM));
  PetscCall(PetscSFReduceEnd(halo, MPIU_REAL, ghost, size, MPI_SUM));
  PetscCall(PetscSFDestroy(&halo));
  PetscCall(PetscFree(ghost));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ScaleColumns(RealMat *A, const PetscReal factor[])
{
  PetscSF    halo;
  PetscReal *ghost;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(A->nghost, &ghost));
  PetscCall(RealMatCreateHalo(A, &halo));
  PetscCall(PetscSFBcastBegin(halo, MPIU_REAL, factor, ghost, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(halo, MPIU_REAL, factor, ghost, MPI_REPLACE));
  for (int32_t k = 0; k < A->own.i[A->m]; k++) A->own.a[k] *= factor[A->own.j[k]];
  for (int32_t k = 0; k < A->ghost.i[A->m]; k++) A->ghost.a[k] *= ghost[A->ghost.j[k]];
  PetscCall(PetscSFDestroy(&halo));
  PetscCall(PetscFree(ghost));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ZeroRounding(RealMat *A, const PetscReal size[])
{
  PetscSF    halo;
  PetscReal *root;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1((size_t)A->m + A->nghost + 1, &root));
  for (int32_t row = 0; row < A->m; row++) root[row] = sqrt(ROUNDING * size[row]);
  PetscCall(RealMatCreateHalo(A, &halo));
  PetscCall(HaloFetch(halo, MPIU_REAL, root, root + A->m));
  for (int32_t row = 0; row < A->m; row++) {
    for (int32_t k = A->own.i[row] + 1; k < A->own.i[row + 1]; k++)
      if (fabs(A->own.a[k]) < root[row] * root[A->own.j[k]]) A->own.a[k] = 0;
    for (int32_t k = A->ghost.i[row]; k < A->ghost.i[row + 1]; k++)
      if (fabs(A->ghost.a[k]) < root[row] * root[A->m + A->ghost.j[k]]) A->ghost.a[k] = 0;
  }
  PetscCall(PetscSFDestroy(&halo));
  PetscCall(PetscFree(root));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AMSCreateNodalMatrix(const RealMat *S, RealMat *P, RealMat **matrix, PetscInt *unused, PetscBool *indefinite)
{
  RealMat   *A;
  PetscReal *size, *keep, largest = 0;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(RealAMG_Galerkin, 0, 0, 0, 0));
  PetscCall(RealMatGalerkin(S, P, &A));
  PetscCall(PetscLogEventEnd(RealAMG_Galerkin, 0, 0, 0, 0));
  PetscCall(PetscMalloc2(A->m, &size, A->m, &keep));
  PetscCall(SizeOfTerms(S, P, size));
  PetscCall(ZeroRounding(A, size));
  *unused = 0;
  for (int32_t row = 0; row < A->m; row++) {
    keep[row] = fabs(A->own.a[A->own.i[row]]) > NO_ENERGY * size[row];
    if (keep[row] != 0 && A->own.a[A->own.i[row]] < 0) *indefinite = PETSC_TRUE;
    *unused += keep[row] == 0;
    largest = PetscMax(largest, size[row]);
  }
  PetscCall(AllReduce(S->comm, unused, 1, MPIU_INT, MPI_SUM));
  PetscCall(AllReduce(S->comm, &largest, 1, MPIU_REAL, MPI_MAX));
  PetscCall(AnyRank(S->comm, indefinite));
  if (*unused) {
    PetscCall(ScaleColumns(P, keep));
    PetscCall(ScaleColumns(A, keep));
    PetscCall(RealMatDropZeros(P, PETSC_FALSE));
  }
  for (int32_t row = 0; row < A->m; row++) {
    if (keep[row] == 0) {
      for (int32_t k = A->own.i[row]; k < A->own.i[row + 1]; k++) A->own.a[k] = 0;
      for (int32_t k = A->ghost.i[row]; k < A->ghost.i[row + 1]; k++) A->ghost.a[k] = 0;
    }
    double *diagonal = &A->own.a[A->own.i[row]];

    *diagonal += keep[row] == 0 ? largest : copysign(SHIFT_OF_TERMS * size[row], *diagonal) + SHIFT_OF_DIAGONAL * *diagonal;
  }
  PetscCall(RealMatDropZeros(A, PETSC_TRUE));
  PetscCall(PetscFree2(size, keep));
  *matrix = A;
  PetscFunctionReturn(PETSC_SUCCESS);
}
