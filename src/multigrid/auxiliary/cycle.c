/* One symmetric cycle, from a zero guess. */
#include "multigrid/auxiliary/ams.h"
#include "sys/collective.h"

/* Gauss-Seidel lags behind on the other ranks' columns. Half their l1 norm on the diagonal keeps it convergent, and is not needed
   where the diagonal outweighs them. */
PetscErrorCode AMSSetUpSmoother(AMS *ams, PetscBool *positive)
{
  const RealMat *S   = ams->S.mat;
  PetscBool      bad = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(S->m, &ams->inverse, S->m, &ams->residual, S->m, &ams->rhs));
  for (int32_t row = 0; row < S->m; row++) {
    const double diagonal = S->own.a[S->own.i[row]];
    double       outside  = 0;

    for (int32_t k = S->ghost.i[row]; k < S->ghost.i[row + 1]; k++) outside += fabs(S->ghost.a[k]);
    if (diagonal > 0 && isfinite(diagonal)) ams->inverse[row] = 1 / (outside <= 2 * diagonal / 3 ? diagonal : diagonal + outside / 2);
    else bad = PETSC_TRUE;
  }
  PetscCall(AnyRank(S->comm, &bad));
  *positive = (PetscBool)!bad;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* x += weight P B P^T r, where B is the nodal solver. */
static PetscErrorCode Correct(const AMSSpace *space, double weight, const PetscComplex r[], PetscComplex x[])
{
  PetscScalar       *b;
  const PetscScalar *correction;

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(space->b, &b));
  PetscCall(AMSMultTranspose(&space->P, r, (PetscComplex *)b));
  PetscCall(VecRestoreArrayWrite(space->b, &b));
  PetscCall(PCApply(space->pc, space->b, space->x));
  PetscCall(VecGetArrayRead(space->x, &correction));
  PetscCall(AMSMultAdd(&space->P, weight, (const PetscComplex *)correction, x, x));
  PetscCall(VecRestoreArrayRead(space->x, &correction));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The components all see one residual. Their k projections sum to at most k, so the weight 2/k keeps the step from amplifying
   any error, and the cycle positive definite. */
static PetscErrorCode CorrectComponents(AMS *ams, const PetscComplex b[], PetscComplex x[])
{
  const AMSSpace *axes   = &ams->spaces[AMS_X];
  const double    weight = axes[0].pc && axes[1].pc && axes[2].pc ? 2.0 / 3 : 1;

  PetscFunctionBegin;
  PetscCall(AMSMultAdd(&ams->S, -1, x, b, ams->residual));
  for (int d = 0; d < 3; d++)
    if (axes[d].pc) PetscCall(Correct(&axes[d], weight, ams->residual, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AMSCycle(AMS *ams, const PetscComplex b[], PetscComplex x[])
{
  PetscFunctionBegin;
  PetscCall(PetscArrayzero(x, ams->S.mat->m));
  PetscCall(AMSSweep(&ams->S, ams->inverse, PETSC_TRUE, b, x));
  PetscCall(CorrectComponents(ams, b, x));
  PetscCall(AMSMultAdd(&ams->S, -1, x, b, ams->residual));
  PetscCall(Correct(&ams->spaces[AMS_GRADIENT], 1, ams->residual, x));
  PetscCall(CorrectComponents(ams, b, x));
  PetscCall(AMSSweep(&ams->S, ams->inverse, PETSC_FALSE, b, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
