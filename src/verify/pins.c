/* Heavy rows pin their unknowns if the block of A that they form among themselves is well conditioned. GMRES on that block finds out,
   and later solves with it. It needs only products with A, so every kind of matrix and every real form serves. */
#include "verify/penalties.h"
#include "sys/collective.h"
#include "sys/pair.h"
#include <float.h>
#include <petsc/private/kspimpl.h>

/* A mass matrix of any order in use gains a digit in far fewer steps than these, and a stiffness matrix soon does not. */
enum { STEPS_FOR_A_DIGIT = 30 };
/* A random vector has a larger share than this in any one null vector. */
static const double solvable = 1e-8;
/* The inverse of a scaled mass matrix has entries of some tens at most. A spring's has entries of PENALTY_GAP or more. */
static const double largest_inverse = 300;
/* A block is a stiffness matrix if more than the first share of its rows sum to less than the second share of their size. In a mass matrix
   at most 5/8 do: the corners of quadratic triangles, and half of the rest in a real form. */
static const double most_balanced = 0.7, balanced = 0.01;
/* A solve with the block gains no more than this, and is repeated for more. */
static const double most_gain = 1e-13;

typedef struct {
  const Penalties *penalties;
  double           least; /* size of the block's heavy rows; it has all the zeroed ones */
  Mat              A;
  PetscBool        transpose;
  Vec              long_x, long_y; /* with all the rows */
  Vec              b, x;           /* with the block's */
  KSP              ksp;
  double           milestone; /* the residual norm some steps ago */
} Block;

static int Holds(const Block *block, PetscInt row)
{
  return block->penalties->sizes[row] >= block->least || block->penalties->sizes[row] < 0;
}

static PetscErrorCode GatherRows(const Block *block, Vec Long, Vec Short)
{
  const Penalties   *p = block->penalties;
  const PetscScalar *from;
  PetscScalar       *to;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(Long, &from));
  PetscCall(VecGetArrayWrite(Short, &to));
  for (PetscInt i = 0, k = 0; i < p->m; i++) {
    if (Holds(block, i)) to[k++] = from[i] / fabs(p->sizes[i]);
  }
  PetscCall(VecRestoreArrayWrite(Short, &to));
  PetscCall(VecRestoreArrayRead(Long, &from));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddToUnknowns(const Block *block, Vec Short, Vec Long)
{
  const Penalties   *p = block->penalties;
  const PetscScalar *from;
  PetscScalar       *to;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(Short, &from));
  PetscCall(VecGetArray(Long, &to));
  for (PetscInt i = 0, k = 0; i < p->m; i++) {
    if (Holds(block, i)) to[i] += from[k++];
  }
  PetscCall(VecRestoreArray(Long, &to));
  PetscCall(VecRestoreArrayRead(Short, &from));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each row is divided by its size. */
static PetscErrorCode MatMult_Block(Mat shell, Vec x, Vec y)
{
  Block *block;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &block));
  PetscCall(VecZeroEntries(block->long_x));
  PetscCall(AddToUnknowns(block, x, block->long_x));
  PetscCall((block->transpose ? MatMultTranspose : MatMult)(block->A, block->long_x, block->long_y));
  PetscCall(GatherRows(block, block->long_y, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPConverged_Block(KSP ksp, PetscInt n, PetscReal norm, KSPConvergedReason *reason, void *context)
{
  Block *block = (Block *)context;

  PetscFunctionBegin;
  *reason = KSP_CONVERGED_ITERATING;
  if (n == 0) ksp->rnorm0 = block->milestone = norm;
  if (norm <= ksp->rtol * ksp->rnorm0) *reason = KSP_CONVERGED_RTOL;
  else if (PetscIsInfOrNanReal(norm)) *reason = KSP_DIVERGED_NANORINF;
  else if (n % STEPS_FOR_A_DIGIT == STEPS_FOR_A_DIGIT - 1) {
    if (norm > block->milestone / 10) *reason = KSP_DIVERGED_BREAKDOWN;
    block->milestone = norm;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BlockSetUp(Block *block, double gain)
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)block->A);
  PetscInt       n    = 0;
  Mat            shell;
  PC             pc;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < block->penalties->m; i++) n += Holds(block, i);
  PetscCall(MatCreateVecs(block->A, &block->long_x, &block->long_y));
  PetscCall(MatCreateShell(comm, n, n, PETSC_DETERMINE, PETSC_DETERMINE, block, &shell));
  PetscCall(MatShellSetOperation(shell, MATOP_MULT, (void (*)(void))MatMult_Block));
  PetscCall(MatCreateVecs(shell, &block->x, &block->b));
  PetscCall(KSPCreatePrivate(comm, "ttscsp_pins_", &block->ksp));
  PetscCall(KSPSetType(block->ksp, KSPGMRES));
  PetscCall(KSPGMRESSetRestart(block->ksp, STEPS_FOR_A_DIGIT));
  PetscCall(KSPOrthogonalizationSetCGSRefinementType(block->ksp, KSP_ORTHOGONALIZATION_CGS_REFINE_IFNEEDED));
  PetscCall(KSPGetPC(block->ksp, &pc));
  PetscCall(PCSetType(pc, PCNONE));
  PetscCall(KSPSetOperators(block->ksp, shell, shell));
  PetscCall(MatDestroy(&shell));
  PetscCall(KSPSetTolerances(block->ksp, gain, 0, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPSetConvergenceTest(block->ksp, KSPConverged_Block, block, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BlockDestroy(Block *block)
{
  PetscFunctionBegin;
  PetscCall(KSPDestroy(&block->ksp));
  PetscCall(VecDestroy(&block->long_x));
  PetscCall(VecDestroy(&block->long_y));
  PetscCall(VecDestroy(&block->b));
  PetscCall(VecDestroy(&block->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One product shows this, where GMRES would need about a hundred. */
static PetscErrorCode IsStiffness(const Block *block, PetscBool *is)
{
  const PetscScalar *sums;
  double             counts[] = {0, 0};
  Mat                shell;

  PetscFunctionBegin;
  PetscCall(KSPGetOperators(block->ksp, &shell, NULL));
  PetscCall(VecSet(block->x, 1));
  PetscCall(MatMult(shell, block->x, block->b));
  PetscCall(VecGetArrayRead(block->b, &sums));
  for (PetscInt i = 0, k = 0; i < block->penalties->m; i++) {
    if (!Holds(block, i)) continue;
    if (block->penalties->sizes[i] > 0) counts[0] += PetscAbsScalar(sums[k]) < balanced, counts[1]++;
    k++;
  }
  PetscCall(VecRestoreArrayRead(block->b, &sums));
  PetscCall(AllReduce(PetscObjectComm((PetscObject)block->A), counts, 2, MPI_DOUBLE, MPI_SUM));
  *is = counts[0] > most_balanced * counts[1] ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IsWellConditioned(Block *block, PetscBool *is)
{
  PetscScalar *b;
  PetscReal    largest;
  PetscInt     first, end;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(block->b, &first, &end));
  PetscCall(VecGetArrayWrite(block->b, &b));
  for (PetscInt k = first; k < end; k++) b[k - first] = (PetscScalar)PairScalar(PairRandom(k));
  PetscCall(VecRestoreArrayWrite(block->b, &b));
  PetscCall(KSPSolve(block->ksp, block->b, block->x));
  PetscCall(VecNorm(block->x, NORM_INFINITY, &largest));
  *is =
      block->ksp->reason > 0 && block->ksp->rnorm <= solvable * block->ksp->rnorm0 && largest <= largest_inverse ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A model may have stiff parts or springs, and pins that are heavier still. So the lightest group is left out, until the rest will do. */
PetscErrorCode PenaltiesFindPins(Penalties *p, Mat A, PetscBool transpose)
{
  Octaves octaves = {{0}};
  int     below   = -1;

  PetscFunctionBegin;
  if (p->sorted || !p->total) PetscFunctionReturn(PETSC_SUCCESS);
  p->sorted = PETSC_TRUE;
  for (PetscInt i = 0; i < p->m; i++) {
    if (p->sizes[i] > 0) octaves.held[OctaveOf(p->sizes[i])] = 1;
  }
  PetscCall(AllReduce(PetscObjectComm((PetscObject)A), octaves.held, OCTAVES, MPI_UNSIGNED_CHAR, MPI_MAX));
  for (int group = OctaveOf(p->ordinary); group < OCTAVES; group = OctavesNextGroup(&octaves, group + 1, &below)) {
    Block     block = {.penalties = p, .least = OctaveStart(group), .A = A, .transpose = transpose};
    PetscBool pins = PETSC_FALSE, stiffness = PETSC_FALSE;

    PetscCall(BlockSetUp(&block, solvable));
    PetscCall(IsStiffness(&block, &stiffness));
    if (!stiffness) PetscCall(IsWellConditioned(&block, &pins));
    PetscCall(BlockDestroy(&block));
    if (!pins) continue;
    p->pinned  = block.least;
    p->loosest = PenaltiesStiffestBelow(p, p->pinned);
    PetscCall(PetscInfo(A, "The rows of size %.0e or more pin their unknowns\n", p->pinned));
    break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PenaltiesSolvePins(const Penalties *p, Mat A, PetscBool transpose, Vec residual, double gain, Vec x)
{
  Block     block = {.penalties = p, .least = p->pinned, .A = A, .transpose = transpose};
  PetscReal size;

  PetscFunctionBegin;
  PetscCall(BlockSetUp(&block, PetscMax(gain, most_gain)));
  PetscCall(GatherRows(&block, residual, block.b));
  PetscCall(VecNorm(block.b, NORM_INFINITY, &size));
  if (size >= DBL_MIN && size <= PETSC_MAX_REAL) { /* GMRES has absolute thresholds for a breakdown */
    PetscCall(VecScale(block.b, 1 / size));
    PetscCall(KSPSolve(block.ksp, block.b, block.x));
    PetscCall(VecScale(block.x, size));
    PetscCall(AddToUnknowns(&block, block.x, x));
  }
  PetscCall(BlockDestroy(&block));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PenaltiesZeroPins(const Penalties *p, Vec V)
{
  PetscScalar *v;

  PetscFunctionBegin;
  PetscCall(VecGetArray(V, &v));
  for (PetscInt i = 0; i < p->m; i++) {
    if (PenaltiesIsPin(p, i)) v[i] = 0;
  }
  PetscCall(VecRestoreArray(V, &v));
  PetscFunctionReturn(PETSC_SUCCESS);
}
