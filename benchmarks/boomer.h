/* Peers that a complex PETSc lacks: hypre's BoomerAMG and AMS, as the block diagonal preconditioner diag(W + T, W + T) of the real form. */
#ifndef TTSCSP_BENCHMARKS_BOOMER_H
#define TTSCSP_BENCHMARKS_BOOMER_H

#include "folder.h"
#include "matrix/realhypre.h"

#if defined(TTSCSP_HAVE_HYPRE) && defined(PETSC_USE_COMPLEX)
  #include <HYPRE.h>

/* Where nothing conducts, W + T is singular and AMS diverges. Users add a little to the preconditioner's diagonal, as this does. */
static const double AMS_SHIFT = 1e-9;

typedef struct {
  const Folder       *system;
  RealMat            *S;
  hypre_ParCSRMatrix *A;
  hypre_ParVector    *b, *x;
  HYPRE_IJMatrix      transfers[4]; /* of AMS: the interpolation of each component, and the gradient */
  HYPRE_Solver        solver;
} Boomer;

/* The columns first, first + stride, ... of a real matrix. With `rowValues`, every entry of a row becomes half of that row's value. */
static PetscErrorCode BoomerTransfer(Mat from, PetscInt first, PetscInt stride, const PetscScalar rowValues[], HYPRE_IJMatrix *to)
{
  PetscInt      top, bottom, left, right, width;
  HYPRE_BigInt *kept;
  double       *values;

  PetscFunctionBeginUser;
  PetscCall(MatGetOwnershipRange(from, &top, &bottom));
  PetscCall(MatGetOwnershipRangeColumn(from, &left, &right));
  PetscCall(MatGetSize(from, NULL, &width));
  PetscCall(PetscMalloc2(width, &kept, width, &values));
  HypreCall(HYPRE_IJMatrixCreate(PETSC_COMM_WORLD, (HYPRE_BigInt)top, (HYPRE_BigInt)bottom - 1, (HYPRE_BigInt)(left / stride),
                                 (HYPRE_BigInt)(right / stride) - 1, to));
  HypreCall(HYPRE_IJMatrixSetObjectType(*to, HYPRE_PARCSR));
  HypreCall(HYPRE_IJMatrixInitialize(*to));
  for (PetscInt i = top; i < bottom; i++) {
    const PetscInt    *columns;
    const PetscScalar *entries;
    PetscInt           length;
    HYPRE_BigInt       row   = (HYPRE_BigInt)i;
    HYPRE_Int          count = 0;

    PetscCall(MatGetRow(from, i, &length, &columns, &entries));
    for (PetscInt k = 0; k < length; k++) {
      if (columns[k] % stride != first || PetscAbsScalar(entries[k]) < PETSC_SMALL * PETSC_SMALL) continue;
      kept[count]     = (HYPRE_BigInt)(columns[k] / stride);
      values[count++] = PetscRealPart(rowValues ? rowValues[i - top] / 2 : entries[k]);
    }
    PetscCall(MatRestoreRow(from, i, &length, &columns, &entries));
    HypreCall(HYPRE_IJMatrixSetValues(*to, 1, &count, &row, kept, values));
  }
  HypreCall(HYPRE_IJMatrixAssemble(*to));
  PetscCall(PetscFree2(kept, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* At the lowest order, an edge takes half of its extent along the axis from each of its two vertices. */
static PetscErrorCode BoomerComponent(const Folder *system, PetscInt axis, HYPRE_IJMatrix *to)
{
  const PetscScalar *extents;
  Vec                nodes, edges;

  PetscFunctionBeginUser;
  if (system->interpolation) {
    PetscCall(BoomerTransfer(system->interpolation, axis, 3, NULL, to));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(MatCreateVecs(system->gradient, &nodes, &edges));
  PetscCall(VecStrideGather(system->coordinates, axis, nodes, INSERT_VALUES));
  PetscCall(MatMult(system->gradient, nodes, edges));
  PetscCall(VecGetArrayRead(edges, &extents));
  PetscCall(BoomerTransfer(system->gradient, 0, 1, extents, to));
  PetscCall(VecRestoreArrayRead(edges, &extents));
  PetscCall(VecDestroy(&nodes));
  PetscCall(VecDestroy(&edges));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A cycle over the three components, with HMIS, one aggressive level and l1 Gauss-Seidel, as hypre's manual advises. */
static PetscErrorCode BoomerSetUpAMS(Boomer *peer)
{
  hypre_CSRMatrix   *own = hypre_ParCSRMatrixDiag(peer->A);
  HYPRE_ParCSRMatrix transfers[4];

  PetscFunctionBeginUser;
  for (int32_t i = 0; i < peer->S->m; i++) hypre_CSRMatrixData(own)[hypre_CSRMatrixI(own)[i]] *= 1 + AMS_SHIFT;
  for (int axis = 0; axis < 3; axis++) PetscCall(BoomerComponent(peer->system, axis, &peer->transfers[axis]));
  PetscCall(BoomerTransfer(peer->system->gradient, 0, 1, NULL, &peer->transfers[3]));
  for (int k = 0; k < 4; k++) HypreCall(HYPRE_IJMatrixGetObject(peer->transfers[k], (void **)&transfers[k]));
  HypreCall(HYPRE_AMSCreate(&peer->solver));
  HypreCall(HYPRE_AMSSetDiscreteGradient(peer->solver, transfers[3]));
  HypreCall(HYPRE_AMSSetInterpolations(peer->solver, NULL, transfers[0], transfers[1], transfers[2]));
  HypreCall(HYPRE_AMSSetCycleType(peer->solver, 13));
  HypreCall(HYPRE_AMSSetAlphaAMGOptions(peer->solver, 10, 1, 8, 0.25, 6, 4));
  HypreCall(HYPRE_AMSSetBetaAMGOptions(peer->solver, 10, 1, 8, 0.25, 6, 4));
  HypreCall(HYPRE_AMSSetAlphaAMGCoarseRelaxType(peer->solver, 8));
  HypreCall(HYPRE_AMSSetBetaAMGCoarseRelaxType(peer->solver, 8));
  HypreCall(HYPRE_AMSSetMaxIter(peer->solver, 1));
  HypreCall(HYPRE_AMSSetTol(peer->solver, 0));
  HypreCall(HYPRE_AMSSetPrintLevel(peer->solver, 0));
  HypreCall(HYPRE_AMSSetup(peer->solver, peer->A, peer->b, peer->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each field of a node is coarsened by itself. -boomer_aggressive and -boomer_threshold are the two settings that matter most. */
static PetscErrorCode BoomerSetUpAMG(Boomer *peer, PetscInt fields)
{
  PetscInt  aggressive = 1;
  PetscReal threshold  = 0.25;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-boomer_aggressive", &aggressive, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-boomer_threshold", &threshold, NULL));
  HypreCall(HYPRE_BoomerAMGCreate(&peer->solver));
  HypreCall(HYPRE_BoomerAMGSetNumFunctions(peer->solver, (HYPRE_Int)fields));
  HypreCall(HYPRE_BoomerAMGSetAggNumLevels(peer->solver, (HYPRE_Int)aggressive));
  HypreCall(HYPRE_BoomerAMGSetStrongThreshold(peer->solver, threshold));
  HypreCall(HYPRE_BoomerAMGSetMaxIter(peer->solver, 1));
  HypreCall(HYPRE_BoomerAMGSetTol(peer->solver, 0));
  HypreCall(HYPRE_BoomerAMGSetup(peer->solver, peer->A, peer->b, peer->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BoomerSetUp(PC pc)
{
  Boomer  *peer;
  Mat      A;
  PetscInt fields;

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(pc, &peer));
  PetscCall(PCGetOperators(pc, &A, NULL));
  PetscCall(MatGetBlockSize(A, &fields));
  PetscCall(RealMatFromAIJ(A, PetscCMPLX(1, -1), 0, PARTS_REAL, NULL, &peer->S));
  PetscCall(RealMatLendToHypre(peer->S, &peer->A));
  PetscCall(RealHypreVectorCreate(peer->S->rows, &peer->b));
  PetscCall(RealHypreVectorCreate(peer->S->rows, &peer->x));
  PetscCall(peer->system->gradient ? BoomerSetUpAMS(peer) : BoomerSetUpAMG(peer, fields));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BoomerApply(PC pc, Vec B, Vec X)
{
  const PetscScalar *b;
  PetscScalar       *x;
  Boomer            *peer;

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(pc, &peer));
  PetscCall(VecGetArrayRead(B, &b));
  PetscCall(VecGetArrayWrite(X, &x));
  double *in = hypre_VectorData(hypre_ParVectorLocalVector(peer->b)), *out = hypre_VectorData(hypre_ParVectorLocalVector(peer->x));

  for (int part = 0; part < 2; part++) {
    for (int32_t i = 0; i < peer->S->m; i++) in[i] = ((const Pair *)b)[i][part];
    HypreCall(hypre_ParVectorSetConstantValues(peer->x, 0));
    HypreCall((peer->system->gradient ? HYPRE_AMSSolve : HYPRE_BoomerAMGSolve)(peer->solver, peer->A, peer->b, peer->x));
    for (int32_t i = 0; i < peer->S->m; i++) ((Pair *)x)[i][part] = out[i];
  }
  PetscCall(VecRestoreArrayWrite(X, &x));
  PetscCall(VecRestoreArrayRead(B, &b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BoomerDestroy(PC pc)
{
  Boomer *peer;

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(pc, &peer));
  HypreCall((peer->system->gradient ? HYPRE_AMSDestroy : HYPRE_BoomerAMGDestroy)(peer->solver));
  for (int k = 0; k < 4 && peer->transfers[k]; k++) HypreCall(HYPRE_IJMatrixDestroy(peer->transfers[k]));
  HypreCall(hypre_ParVectorDestroy(peer->b));
  HypreCall(hypre_ParVectorDestroy(peer->x));
  PetscCall(RealMatReturnFromHypre(peer->S, &peer->A));
  PetscCall(RealMatDestroy(&peer->S));
  PetscFunctionReturn(PETSC_SUCCESS);
}
#endif

/* -pc_type shell stands for AMS where the system has a discrete gradient, and for BoomerAMG elsewhere. */
static PetscErrorCode FillShell(PETSC_UNUSED const Folder *system, KSP ksp)
{
  PetscBool shell;
  PC        pc;

  PetscFunctionBeginUser;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCSHELL, &shell));
#if defined(TTSCSP_HAVE_HYPRE) && defined(PETSC_USE_COMPLEX)
  static Boomer peer;

  if (!shell) PetscFunctionReturn(PETSC_SUCCESS);
  peer.system = system;
  PetscCall(PCShellSetContext(pc, &peer));
  PetscCall(PCShellSetSetUp(pc, BoomerSetUp));
  PetscCall(PCShellSetApply(pc, BoomerApply));
  PetscCall(PCShellSetDestroy(pc, BoomerDestroy));
#endif
  PetscFunctionReturn(PETSC_SUCCESS);
}

#endif
