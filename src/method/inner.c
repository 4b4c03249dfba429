/* The nested solver's life cycle. */
#include "method/inner.h"
#include "factor/precision.h"
#include "sys/collective.h"
#include "sys/failure.h"
#include <petsc/private/kspimpl.h>
#include <petsc/private/pcimpl.h>

const char *const InnerNames[] = {"auto",   "icc",   "ict",           "cholesky",         "amg", "ams",
                                  "direct", "waves", "PCTTSCSPInner", "PC_TTSCSP_INNER_", NULL};

PetscErrorCode InnerGetKSP(Inner *inner, PC outer, KSP *ksp)
{
  const char *prefix;
  PC          pc;

  PetscFunctionBegin;
  if (!inner->ksp) {
    PetscCall(KSPCreate(PetscObjectComm((PetscObject)outer), &inner->ksp));
    PetscCall(PetscObjectSetOptions((PetscObject)inner->ksp, ((PetscObject)outer)->options));
    PetscCall(KSPNestInPC(inner->ksp, outer));
    PetscCall(KSPGetPC(inner->ksp, &pc));
    /* Only the relative tolerance is blind to units. */
    inner->rtol = 1e-12;
    PetscCall(KSPSetTolerances(inner->ksp, inner->rtol, 0, 1e50, PETSC_DEFAULT));
  }
  if (!inner->configured) {
    PetscCall(PCGetOptionsPrefix(outer, &prefix));
    PetscCall(KSPSetOptionsPrefix(inner->ksp, prefix));
    PetscCall(KSPAppendOptionsPrefix(inner->ksp, "ttscsp_"));
  }
  if (ksp) *ksp = inner->ksp;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HasOption(KSP ksp, const char name[], PetscBool *has)
{
  PetscBool given;

  PetscFunctionBegin;
  PetscCall(PetscOptionsHasName(((PetscObject)ksp)->options, ((PetscObject)ksp)->prefix, name, &given));
  if (given) *has = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode InnerNoticeUser(Inner *inner, PC outer)
{
  PetscFunctionBegin;
  PetscCall(InnerGetKSP(inner, outer, NULL));
  const char *ksp = ((PetscObject)inner->ksp)->type_name, *pc = ((PetscObject)inner->ksp->pc)->type_name;

  if (ksp && strcmp(ksp, inner->types[0]) != 0) inner->ownKSP = PETSC_TRUE;
  if (pc && strcmp(pc, inner->types[1]) != 0) inner->ownPC = PETSC_TRUE;
  PetscCall(HasOption(inner->ksp, "-ksp_type", &inner->ownKSP));
  PetscCall(HasOption(inner->ksp, "-pc_type", &inner->ownPC));
  PetscCall(HasOption(inner->ksp, "-ksp_rtol", &inner->ownTolerance));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool InnerHasNewPC(const Inner *inner)
{
  const char *type = inner->shell && inner->configured ? ((PetscObject)inner->ksp->pc)->type_name : NULL;

  return type && strcmp(type, inner->types[1]) != 0 ? PETSC_TRUE : PETSC_FALSE;
}

/* A bare application of a real PC can skip the KSP, unless the KSP has something to do or to print. */
static PetscErrorCode FindStream(Inner *inner)
{
  PetscBool    bare, watched = inner->ksp->numbermonitors ? PETSC_TRUE : PETSC_FALSE;
  MatNullSpace null;
  RealMat     *S;

  PetscFunctionBegin;
  inner->stream = NULL;
  PetscCall(PetscObjectTypeCompare((PetscObject)inner->ksp, KSPPREONLY, &bare));
  PetscCall(HasOption(inner->ksp, "-ksp_converged_reason", &watched));
  PetscCall(HasOption(inner->ksp, "-ksp_view", &watched));
  PetscCall(MatGetNullSpace(inner->shell, &null));
  PetscCall(RealMatUnwrap(inner->shell, &S));
  /* A stream has no transpose, and multigrid would put a matrix with blocks into an order of its own. */
  if (!S->symmetric || (S->rows->bs > 1 && !InnerIsDirect(inner))) bare = PETSC_FALSE;
  if (bare && !watched && !null) PetscCall(PetscObjectQueryFunction((PetscObject)inner->ksp->pc, REAL_STREAM_APPLY, &inner->stream));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode InnerMakeMatrix(void *context, RealMat **S)
{
  const Inner        *inner       = (const Inner *)context;
  const Operator     *op          = inner->op;
  const PCTTSCSPInner preset      = inner->ownPC ? PC_TTSCSP_INNER_AUTO : inner->requested;
  Combination         combination = inner->combination;

  PetscFunctionBegin;
  PetscCheck(op->A && inner->version == op->version, PetscObjectComm((PetscObject)inner->ksp), PETSC_ERR_ARG_WRONGSTATE,
             "The nested solver's matrix is out of date: call KSPSetUp() on the outer solver first");
  if (inner->imaginary) combination.shift = 0;
  if (InnerIsCycle(preset) && !inner->imaginary && combination.shift == 0 && !combination.V && op->arrangement)
    PetscCall(OperatorFormArranged(op, &combination, S));
  else PetscCall(OperatorForm(op, &combination, preset == PC_TTSCSP_INNER_CHOLESKY ? PETSC_TRUE : PETSC_FALSE, S));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode InnerForm(Inner *inner)
{
  RealMat *S = NULL;

  PetscFunctionBegin;
  PetscCall(InnerMakeMatrix(inner, &S));
  inner->symmetric = S->symmetric;
  PetscCall(RealMatWrap(S, &inner->shell));
  PetscCall(RealMatDestroy(&S));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode InnerShedMatrix(Inner *inner)
{
  PetscFunctionBegin;
  if (inner->stream) PetscCall(RealMatShed(inner->shell, InnerMakeMatrix, inner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PassNullSpaces(PC outer, const Operator *op, const Combination *combination, Mat S)
{
  Mat          A, P;
  MatNullSpace null, near;

  PetscFunctionBegin;
  PetscCall(PCGetOperators(outer, &A, &P));
  if (REAL_SCALARS) A = P = op->A; /* the door has put the user's spaces there */
  PetscCall(MatGetNullSpace(P, &null));
  if (!null) PetscCall(MatGetNullSpace(A, &null));
  PetscCall(MatGetNearNullSpace(P, &near));
  if (!near) PetscCall(MatGetNearNullSpace(A, &near));
  /* A factorization of A has null pivots for that, and the null space of its transpose may be another. */
  if (combination->shift != 0 || combination->form == FORM_WHOLE) null = NULL;
  PetscCall(MatSetNullSpace(S, null));
  PetscCall(MatSetTransposeNullSpace(S, null));
  PetscCall(MatSetNearNullSpace(S, near));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode InnerSetUp(Inner *inner, PC outer, PCTTSCSPInner requested, const Operator *op, const Combination *combination,
                          PetscBool imaginary)
{
  PetscLayout rows, ours;
  PetscBool   fits = PETSC_FALSE, reduced = PETSC_FALSE;

  PetscFunctionBegin;
  if (inner->shell && inner->precision == PC_TTSCSP_PRECISION_DOUBLE && InnerIsDirect(inner))
    PetscCall(PrecisionIsReduced(inner->ksp->pc, &reduced));
  if (!reduced && !inner->refused && inner->version == op->version && inner->requested == requested && inner->imaginary == imaginary &&
      CombinationsAreEqual(&inner->combination, combination))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetLayouts(op->A, &rows, NULL));
  if (inner->shell) PetscCall(MatGetLayouts(inner->shell, &ours, NULL));
  if (inner->shell) PetscCall(PetscLayoutCompare(rows, ours, &fits));
  if (!fits) PetscCall(InnerReset(inner));
  /* The matrix of a rung that is left would otherwise lie beside the next one's, at the peak of the memory. */
  else if (inner->requested != requested) PetscCall(RealMatShed(inner->shell, InnerMakeMatrix, inner));
  if (inner->imaginary != imaginary) PetscCall(MatDestroy(&inner->aij)); /* a real form's pattern depends on that */
  PetscCall(InnerNoticeUser(inner, outer));
  inner->tried       = PC_TTSCSP_INNER_AUTO;
  inner->requested   = requested;
  inner->combination = *combination;
  inner->imaginary   = imaginary;
  inner->version     = op->version;
  inner->op          = op;
  PetscCall(InnerForm(inner));
  PetscCall(PassNullSpaces(outer, op, combination, inner->shell));
  PetscCall(InnerUsePreset(inner, outer, requested, op));
  PetscCall(FindStream(inner));
  PetscCall(InnerFollow(inner, inner->demand));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode InnerSolve(Inner *inner, PetscBool transpose, Vec r, Vec z)
{
  KSPConvergedReason reason;
  const char        *remedy = "Try -pc_ttscsp_inner cholesky", *cause;

  PetscFunctionBegin;
  PetscCall(transpose && !inner->symmetric ? KSPSolveTranspose(inner->ksp, r, z) : KSPSolve(inner->ksp, r, z));
  PetscCall(KSPGetConvergedReason(inner->ksp, &reason));
  if (inner->ownPC || inner->ownKSP) { /* a bare application of a block method may fail on one rank alone */
    int worst = reason;

    PetscCall(AllReduce(PetscObjectComm((PetscObject)r), &worst, 1, MPI_INT, MPI_MIN));
    reason = (KSPConvergedReason)worst;
  }
  if (reason > 0) PetscFunctionReturn(PETSC_SUCCESS);
  if (reason == KSP_DIVERGED_ITS) {
    if (!InnerVaries(inner) || inner->demand.kind != OUTER_RIGID) PetscFunctionReturn(PETSC_SUCCESS);
    remedy = "Cut short, it makes the preconditioner vary: raise its -ksp_max_it, or use -ksp_type fbcgs or fgmres";
  }
  if (reason == KSP_DIVERGED_INDEFINITE_MAT || reason == KSP_DIVERGED_INDEFINITE_PC)
    remedy = "Its matrix is not positive definite: use -pc_ttscsp_inner auto or cholesky";
  if (reason == KSP_DIVERGED_NANORINF) remedy = "Check that the right-hand side is finite and the matrix not singular";
  PetscCall(FailureGet(inner->ksp->pc, &cause));
  PetscCall(PetscSNPrintf(inner->failure, sizeof(inner->failure), "The nested solver ended with %s. %s", KSPConvergedReasons[reason],
                          cause ? cause : remedy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode InnerStream(Inner *inner, const RealStream *stream)
{
  const PC    pc = inner->ksp->pc;
  const char *cause;

  PetscFunctionBegin;
  PetscCheck(!InnerHasNewPC(inner), PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_WRONGSTATE,
             "The nested PC has a new type, and could not be set up again: change it between solves, with KSPSetReusePreconditioner() off");
  PetscCall(inner->stream(pc, stream));
  if (!pc->failedreason) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FailureGet(pc, &cause));
  PetscCall(PetscStrncpy(inner->failure, cause ? cause : "The nested solver failed: see -ksp_view", sizeof(inner->failure)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode InnerView(const Inner *inner, const char title[], const char reason[], PetscViewer viewer)
{
  PetscFunctionBegin;
  if (!inner->shell) PetscFunctionReturn(PETSC_SUCCESS);
  if (inner->ownPC) PetscCall(PetscViewerASCIIPrintf(viewer, "  %s: set by the user\n", title));
  else if (reason[0] && !inner->imaginary)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  %s: %s, chosen because %s\n", title, InnerNames[inner->preset], reason));
  else PetscCall(PetscViewerASCIIPrintf(viewer, "  %s: %s\n", title, InnerNames[inner->preset]));
  PetscCall(PetscViewerASCIIPushTab(viewer));
  PetscCall(KSPView(inner->ksp, viewer));
  PetscCall(PetscViewerASCIIPopTab(viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode InnerReset(Inner *inner)
{
  PetscFunctionBegin;
  if (inner->ksp && inner->shell) PetscCall(KSPReset(inner->ksp));
  if (inner->shell) PetscCall(RealMatShed(inner->shell, NULL, NULL));
  PetscCall(MatDestroy(&inner->shell));
  PetscCall(MatDestroy(&inner->aij));
  inner->version    = 0;
  inner->stream     = NULL;
  inner->failure[0] = '\0';
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode InnerDestroy(Inner *inner)
{
  PetscFunctionBegin;
  PetscCall(InnerReset(inner));
  PetscCall(KSPDestroy(&inner->ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}
