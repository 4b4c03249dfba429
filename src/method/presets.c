/* Turns a preset into a KSP and a PC that are set up. The user's own options come last, and so win. */
#include "method/inner.h"
#include "backends/hints.h"
#include "backends/real.h"
#include "factor/budget.h"
#include "factor/ordering.h"
#include "factor/precision.h"
#include "sys/collective.h"
#include "sys/failure.h"
#include "sys/host.h"
#include "sys/pairvec.h"
#include <petsc/private/kspimpl.h>
#include <petsc/private/pcimpl.h>

static PCType PresetPC(PCTTSCSPInner preset, PetscBool imaginary, int ranks)
{
  static const PCType real[] = {NULL, NULL, PCREALICT, PCREALCHOLESKY, PCREALAMG, PCREALAMS, NULL, PCREALAMG};

  if (imaginary && preset == PC_TTSCSP_INNER_CHOLESKY) return ranks > 1 ? PCREDUNDANT : PCLU;
  if (!imaginary && real[preset]) return real[preset];
  if (ranks > 1) return PCBJACOBI;
  return imaginary ? PCILU : PCICC;
}

static PetscErrorCode SetTypes(Inner *inner, PCTTSCSPInner preset, int ranks)
{
  const PetscObject object = (PetscObject)inner->ksp;
  const PC          pc     = inner->ksp->pc;
  char              name[64];
  PetscBool         given, once;

  PetscFunctionBegin;
  PetscCall(PetscOptionsGetString(object->options, object->prefix, "-pc_type", name, sizeof(name), &given));
  if (given && inner->configured) PetscCall(PCSetType(pc, PCNONE)); /* GAMG keeps some state through a reset */
  if (given) PetscCall(PCSetType(pc, name));
  else if (!inner->ownPC && preset == PC_TTSCSP_INNER_DIRECT) PetscCall(PCSetTypeDirect(pc));
  else if (!inner->ownPC) PetscCall(PCSetType(pc, PresetPC(preset, inner->imaginary, ranks)));
  if (!inner->ownKSP) {
    PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &once, PCREALAMG, PCREALAMS, ""));
    if (InnerIsDirect(inner)) once = PETSC_TRUE;
    if (given && !inner->imaginary) PetscCall(PCASMSetType(pc, PC_ASM_BASIC)); /* the restricted default is not symmetric */
    PetscCall(KSPSetType(inner->ksp, once ? KSPPREONLY : inner->imaginary ? KSPFGMRES : KSPCG));
    PetscCall(KSPSetNormType(inner->ksp, once ? KSP_NORM_NONE : KSP_NORM_UNPRECONDITIONED));
    PetscCall(KSPSetPCSide(inner->ksp, !once && inner->imaginary ? PC_RIGHT : PC_LEFT));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With real scalars, PETSc's own PCs need each mode once for each part. The constant they take from the block size. */
static PetscErrorCode PassNearNullSpace(Mat shell, Mat aij)
{
  MatNullSpace near, both = NULL;
  PetscInt     count = 0;
  const Vec   *modes;

  PetscFunctionBegin;
  PetscCall(MatGetNearNullSpace(shell, &near));
  if (REAL_SCALARS && near) PetscCall(MatNullSpaceGetVecs(near, NULL, &count, &modes));
  if (count) PetscCall(PairNullSpaceCreate(aij, count, modes, &both));
  PetscCall(MatSetNearNullSpace(aij, REAL_SCALARS ? both : near));
  PetscCall(MatNullSpaceDestroy(&both));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc's own PCs need S as a MATAIJ. */
static PetscErrorCode UpdateAIJ(Inner *inner, const Operator *op)
{
  PetscObjectState pattern;
  MatNullSpace     space;
  RealMat         *S;

  PetscFunctionBegin;
  PetscCall(RealMatUnwrap(inner->shell, &S));
  PetscCall(MatGetNonzeroState(inner->shell, &pattern));
  if (pattern != inner->pattern) PetscCall(MatDestroy(&inner->aij));
  inner->pattern = pattern;
  PetscCall(RealMatToAIJOnPairs(S, inner->imaginary ? PETSC_i : 1, inner->aij ? MAT_REUSE_MATRIX : MAT_INITIAL_MATRIX, &inner->aij));
  if (inner->imaginary) PetscCall(MatShift(inner->aij, inner->combination.shift / op->scale));
  PetscCall(MatGetNullSpace(inner->shell, &space));
  PetscCall(MatSetNullSpace(inner->aij, space));
  PetscCall(MatSetTransposeNullSpace(inner->aij, space));
  PetscCall(PassNearNullSpace(inner->shell, inner->aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Multigrid from PETSc takes coordinates by call, not by name, and reads past their end where there are too few. */
static PetscErrorCode PassCoordinates(PC outer, PC pc)
{
  PetscObject        X;
  PetscInt           dim, n, rows, bs;
  PetscReal         *points;
  const PetscScalar *x;

  PetscFunctionBegin;
  PetscCall(HintGet(outer, HINT_COORDINATES, &X));
  if (!X) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetBlockSize((Vec)X, &dim));
  PetscCall(VecGetLocalSize((Vec)X, &n));
  PetscCall(MatGetLocalSize(pc->pmat, &rows, NULL));
  PetscCall(MatGetBlockSize(pc->pmat, &bs));
  PetscBool other = n / dim * bs != rows && n / dim != rows ? PETSC_TRUE : PETSC_FALSE;

  PetscCall(AnyRank(PetscObjectComm((PetscObject)pc), &other));
  if (other) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(n, &points));
  PetscCall(VecGetArrayRead((Vec)X, &x));
  for (PetscInt k = 0; k < n; k++) points[k] = PetscRealPart(x[k]);
  PetscCall(VecRestoreArrayRead((Vec)X, &x));
  PetscCall(PCSetCoordinates(pc, dim, n / dim, points));
  PetscCall(PetscFree(points));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The blocks' solvers exist only once block Jacobi is set up. */
static PetscErrorCode UseICCOnBlocks(PC pc)
{
  PetscInt n;
  KSP     *blocks;

  PetscFunctionBegin;
  PetscCall(PCBJacobiGetSubKSP(pc, &n, NULL, &blocks));
  for (PetscInt k = 0; k < n; k++) {
    const PetscObject block = (PetscObject)blocks[k]->pc;
    PetscBool         given;

    PetscCall(PetscOptionsHasName(block->options, block->prefix, "-pc_type", &given));
    if (given) continue;
    PetscCall(PCSetType(blocks[k]->pc, PCICC));
    PetscCall(PCSetFromOptions(blocks[k]->pc));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NoteFailure(Inner *inner)
{
  const PC    pc     = inner->ksp->pc;
  int         reason = pc->failedreason == PC_SETUP_ERROR ? PC_SUBPC_ERROR : (int)pc->failedreason;
  const char *cause;

  PetscFunctionBegin;
  inner->failure[0] = '\0';
  PetscCall(AllReduce(PetscObjectComm((PetscObject)pc), &reason, 1, MPI_INT, MPI_MAX));
  if (!reason) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FailureGet(pc, &cause));
  if (cause) PetscCall(PetscStrncpy(inner->failure, cause, sizeof(inner->failure)));
  else
    PetscCall(PetscSNPrintf(inner->failure, sizeof(inner->failure), "The nested %s failed with %s. Try -pc_ttscsp_inner auto or cholesky",
                            ((PetscObject)pc)->type_name, PCFailedReasons[reason]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode InnerUsePreset(Inner *inner, PC outer, PCTTSCSPInner preset, const Operator *op)
{
  const KSP ksp = inner->ksp;
  const PC  pc  = ksp->pc;
  /* Multigrid that has found its matrix indefinite keeps what it knows of the mesh. */
  const int     same  = preset == inner->preset || (preset == PC_TTSCSP_INNER_WAVES && inner->preset == PC_TTSCSP_INNER_AMG);
  const int     fresh = !inner->configured || !pc->pmat || (!inner->ownPC && !same) || inner->failure[0];
  PetscBool     blocks, cholesky;
  MatSolverType package = NULL;
  int           ranks;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)ksp), &ranks));
  if (fresh && inner->configured && pc->pmat) PetscCall(KSPReset(ksp));
  if (fresh) PetscCall(SetTypes(inner, preset, ranks));
  inner->preset  = inner->ownPC ? PC_TTSCSP_INNER_AUTO : preset;
  const int real = PCIsReal(pc);

  PetscCheck(!real || !inner->imaginary, PetscObjectComm((PetscObject)ksp), PETSC_ERR_ARG_INCOMP,
             "The second matrix of hss is complex, so -ttscsp_pc_type %s cannot serve: use -pc_ttscsp_inner, or the variant mhss",
             ((PetscObject)pc)->type_name);
  if (real) PetscCall(MatDestroy(&inner->aij));
  else PetscCall(UpdateAIJ(inner, op));
  PetscCall(KSPSetOperators(ksp, inner->imaginary ? inner->aij : inner->shell, real ? inner->shell : inner->aij));
  if (inner->ownPC && !real) PetscCall(KSPSetOperators(ksp, inner->aij, inner->aij));
  if (fresh) {
    PetscCall(KSPSetFromOptions(ksp));
    if (!real && !REAL_SCALARS) PetscCall(PassCoordinates(outer, pc));
  }
  /* In a complex PETSc, CHOLMOD needs to be told that S is Hermitian, and MUMPS refuses it if it is. */
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCCHOLESKY, &cholesky));
  if (cholesky) PetscCall(PCFactorGetMatSolverType(pc, &package));
  if (package && !inner->imaginary && strcmp(package, MATSOLVERCHOLMOD) == 0)
    PetscCall(MatSetOption(inner->aij, MAT_HERMITIAN, PETSC_TRUE));
  PetscCall(HintsCopy(outer, pc));
  PetscCall(OrderingShare(outer, pc));
  PetscCall(PrecisionAsk(pc, inner->precision));
  inner->configured = PETSC_TRUE;
  PetscCall(PetscStrncpy(inner->types[0], ((PetscObject)ksp)->type_name, sizeof(inner->types[0])));
  PetscCall(PetscStrncpy(inner->types[1], ((PetscObject)pc)->type_name, sizeof(inner->types[1])));

  pc->failedreason = PC_NOERROR;
  PetscCall(MemoryReserveForBLAS(PetscObjectComm((PetscObject)ksp)));
  inner->refused = PETSC_FALSE;
  PetscCall(FailureAllowRefusal(pc, inner->mayRefuse ? &inner->refused : NULL));
  PetscCallAsGuest(KSPSetUp(ksp));
  PetscCall(FailureAllowRefusal(pc, NULL));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCBJACOBI, &blocks));
  if (blocks && !inner->ownPC && !inner->imaginary) PetscCall(UseICCOnBlocks(pc));
  PetscCallAsGuest(KSPSetUpOnBlocks(ksp));
  PetscCall(NoteFailure(inner));
  PetscFunctionReturn(PETSC_SUCCESS);
}
