/* Takes many right-hand sides through KSPMatSolve(), and judges each by b - Ax. */
#include "solve/solve.h"
#include "sys/compat.h"

/* KSPMatSolve() needs dense copies of b and x, so it gets this many columns at a time. */
enum { BATCH = 128 };

PetscErrorCode FindScale(Vec b, PetscReal *scale)
{
  PetscReal norm;

  PetscFunctionBeginUser;
  PetscCall(VecNorm(b, NORM_INFINITY, &norm));
  *scale = norm > 0 && abs(ilogb(norm)) > 200 ? ldexp(1, PetscClipInterval(-ilogb(norm), -1000, 1000)) : 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MeasureResidual(Mat A, Vec b, Vec x, PetscReal *relative)
{
  PetscReal size, scale = 1;
  Vec       work;

  PetscFunctionBeginUser;
  PetscCall(FindScale(b, &scale));
  PetscCall(VecDuplicate(b, &work));
  PetscCall(VecAXPBY(work, scale, 0, b));
  PetscCall(VecNorm(work, NORM_2, &size));
  PetscCall(MatResidual(A, b, x, work));
  PetscCall(VecScale(work, scale));
  PetscCall(VecNorm(work, NORM_2, relative));
  PetscCall(VecDestroy(&work));
  if (size > 0) *relative /= size;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveBatch(KSP ksp, PetscInt count, const Vec b[], const Vec x[])
{
  PetscReal scales[BATCH];
  PetscInt  rows;
  Mat       B, X;
  Vec       column;

  PetscFunctionBeginUser;
  PetscCall(VecGetLocalSize(b[0], &rows));
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, rows, PETSC_DECIDE, PETSC_DETERMINE, count, NULL, &B));
  PetscCall(MatAssemblyBegin(B, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(B, MAT_FINAL_ASSEMBLY));
  PetscCall(MatDuplicate(B, MAT_COPY_VALUES, &X));
  for (PetscInt k = 0; k < count; k++) {
    PetscCall(FindScale(b[k], &scales[k]));
    PetscCall(MatDenseGetColumnVec(B, k, &column));
    PetscCall(VecAXPY(column, scales[k], b[k]));
    PetscCall(MatDenseRestoreColumnVec(B, k, &column));
  }
  PetscCall(KSPMatSolve(ksp, B, X));
  for (PetscInt k = 0; k < count; k++) {
    PetscCall(MatDenseGetColumnVecRead(X, k, &column));
    PetscCall(VecAXPBY(x[k], 1 / scales[k], 0, column));
    PetscCall(MatDenseRestoreColumnVecRead(X, k, &column));
  }
  PetscCall(MatDestroy(&B));
  PetscCall(MatDestroy(&X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolveColumns(KSP ksp, const System *s, PetscInt first, PetscInt *iterations)
{
  PetscInt before, after;

  PetscFunctionBeginUser;
  PetscCall(KSPGetTotalIterations(ksp, &before));
  for (PetscInt k = first; k < s->sides; k += BATCH) {
    const PetscInt count = PetscMin(BATCH, s->sides - k);

    Progress("solving: right-hand sides %" PetscInt_FMT " to %" PetscInt_FMT, k + 1, k + count);
    PetscCall(SolveBatch(ksp, count, s->b + k, s->x + k));
  }
  PetscCall(KSPGetTotalIterations(ksp, &after));
  *iterations = after - before;
  PetscFunctionReturn(PETSC_SUCCESS);
}
