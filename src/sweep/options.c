/* The public functions that say how a sweep is to solve, and their options. */
#include "sweep/sweepimpl.h"

static const double DEFAULT_TOLERANCE = 1e-8;
/* A frequency at which the matrix is singular should not hold up the others for PETSc's 10,000 iterations. */
enum { DEFAULT_ITERATIONS = 1000 };

/*@
  TTSCSPSweepSetKSP - Gives the solver for the full solves, in place of the sweep's own

  Collective

  Input Parameters:
+ sweep - the sweep
- ksp   - the solver. Its relative tolerance becomes the sweep's, and the sweep sets its operators.

  Level: advanced

  Note:
  If its `PC` has no type yet, that becomes `PCTTSCSP`. If it has no type itself, the sweep chooses one, as for its own.

.seealso: `TTSCSPSweepGetKSP()`
@*/
PetscErrorCode TTSCSPSweepSetKSP(TTSCSPSweep sweep, KSP ksp)
{
  PC pc;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(sweep, TTSCSPSWEEP_CLASSID, 1);
  PetscValidHeaderSpecific(ksp, KSP_CLASSID, 2);
  PetscCheckSameComm(sweep, 1, ksp, 2);
  if (ksp == sweep->ksp) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SweepBeginChange(sweep));
  PetscCall(PetscObjectReference((PetscObject)ksp));
  PetscCall(KSPDestroy(&sweep->ksp));
  sweep->ksp     = ksp;
  sweep->kspUsed = sweep->nestedNamed = PETSC_FALSE;
  sweep->ourType                      = ((PetscObject)ksp)->type_name ? NULL : KSPCOCG;
  if (sweep->ourType) PetscCall(KSPSetType(ksp, sweep->ourType));
  PetscCall(KSPGetPC(ksp, &pc));
  if (!((PetscObject)pc)->type_name) PetscCall(PCSetType(pc, PCTTSCSP));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SweepCreateKSP(TTSCSPSweep sweep)
{
  KSP ksp;

  PetscFunctionBegin;
  PetscCall(KSPCreate(PetscObjectComm((PetscObject)sweep), &ksp));
  PetscCall(PetscObjectIncrementTabLevel((PetscObject)ksp, (PetscObject)sweep, 1));
  PetscCall(KSPSetTolerances(ksp, DEFAULT_TOLERANCE, PETSC_DEFAULT, PETSC_DEFAULT, DEFAULT_ITERATIONS));
  PetscCall(TTSCSPSweepSetKSP(sweep, ksp));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  TTSCSPSweepGetKSP - Gives the solver of the full solves, for hints such as coordinates or a discrete gradient

  Not Collective

  Input Parameter:
. sweep - the sweep

  Output Parameter:
. ksp - the solver, which belongs to the sweep

  Level: intermediate

  Note:
  Unless you give it another type, it is `KSPCOCG` where the matrices and the preconditioner are symmetric, and `KSPFGMRES` elsewhere.
  It has its matrix after `TTSCSPSweepSetUp()`.

.seealso: `TTSCSPSweepSetKSP()`
@*/
PetscErrorCode TTSCSPSweepGetKSP(TTSCSPSweep sweep, KSP *ksp)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(sweep, TTSCSPSWEEP_CLASSID, 1);
  PetscAssertPointer(ksp, 2);
  *ksp = sweep->ksp;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  TTSCSPSweepSetTolerance - Sets the bound on |b - Ax| / |b| at every frequency

  Logically Collective

  Input Parameters:
+ sweep - the sweep
- rtol  - the bound, between 0 and 1; by default 1e-8

  Options Database Key:
. -ksp_rtol rtol - the same, for it is the relative tolerance of the sweep's `KSP`

  Level: beginner

.seealso: `TTSCSPSweepGetTolerance()`
@*/
PetscErrorCode TTSCSPSweepSetTolerance(TTSCSPSweep sweep, PetscReal rtol)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(sweep, TTSCSPSWEEP_CLASSID, 1);
  PetscCheck(rtol > 0 && rtol < 1, PetscObjectComm((PetscObject)sweep), PETSC_ERR_ARG_OUTOFRANGE,
             "The tolerance of a sweep (-ksp_rtol) must lie between 0 and 1, and it is %.7g", (double)rtol);
  PetscCall(SweepBeginChange(sweep));
  PetscCall(KSPSetTolerances(sweep->ksp, rtol, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  TTSCSPSweepGetTolerance - Gives the bound on |b - Ax| / |b|

  Not Collective

  Input Parameter:
. sweep - the sweep

  Output Parameter:
. rtol - the bound

  Level: beginner

.seealso: `TTSCSPSweepSetTolerance()`
@*/
PetscErrorCode TTSCSPSweepGetTolerance(TTSCSPSweep sweep, PetscReal *rtol)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(sweep, TTSCSPSWEEP_CLASSID, 1);
  PetscAssertPointer(rtol, 2);
  if (sweep->running) *rtol = sweep->results.rtol;
  else PetscCall(KSPGetTolerances(sweep->ksp, rtol, NULL, NULL, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  TTSCSPSweepSetBasisLimit - Bounds the basis, and with it the memory. A band that needs more is split.

  Logically Collective

  Input Parameters:
+ sweep - the sweep
- limit - the number of real vectors, up to 4096, or `PETSC_DECIDE`. A full solve adds two for each right-hand side, so 0 gives a plain loop.

  Options Database Key:
. -sweep_basis_limit limit - the same

  Level: intermediate

.seealso: `TTSCSPSweepGetBasisLimit()`
@*/
PetscErrorCode TTSCSPSweepSetBasisLimit(TTSCSPSweep sweep, PetscInt limit)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(sweep, TTSCSPSWEEP_CLASSID, 1);
  PetscValidLogicalCollectiveInt(sweep, limit, 2);
  PetscCheck(
      limit == PETSC_DECIDE || (limit >= 0 && limit <= SWEEP_LARGEST_LIMIT), PetscObjectComm((PetscObject)sweep), PETSC_ERR_ARG_OUTOFRANGE,
      "The basis limit (-sweep_basis_limit) is %" PetscInt_FMT ": give 0 to %d vectors, or -1 for the default", limit, SWEEP_LARGEST_LIMIT);
  PetscCall(SweepBeginChange(sweep));
  sweep->limit = limit;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  TTSCSPSweepGetBasisLimit - Gives the bound on the basis

  Not Collective

  Input Parameter:
. sweep - the sweep

  Output Parameter:
. limit - the one that the last run used, or before a run the one that was set

  Level: intermediate

.seealso: `TTSCSPSweepSetBasisLimit()`
@*/
PetscErrorCode TTSCSPSweepGetBasisLimit(TTSCSPSweep sweep, PetscInt *limit)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(sweep, TTSCSPSWEEP_CLASSID, 1);
  PetscAssertPointer(limit, 2);
  *limit = sweep->results.records ? sweep->results.limit : sweep->limit;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TTSCSPSweepSetOptionsPrefix - Sets the prefix of the options of the sweep and of its `KSP`

  Logically Collective

  Input Parameters:
+ sweep  - the sweep
- prefix - the prefix, without a hyphen in front

  Level: advanced

.seealso: `TTSCSPSweepSetFromOptions()`
@*/
PetscErrorCode TTSCSPSweepSetOptionsPrefix(TTSCSPSweep sweep, const char prefix[])
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(sweep, TTSCSPSWEEP_CLASSID, 1);
  PetscCall(PetscObjectSetOptionsPrefix((PetscObject)sweep, prefix));
  PetscCall(KSPSetOptionsPrefix(sweep->ksp, prefix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  TTSCSPSweepSetFromOptions - Reads the options of the sweep and of its `KSP`

  Collective

  Input Parameter:
. sweep - the sweep

  Options Database Keys:
+ -ksp_rtol rtol           - the bound on |b - Ax| / |b| at every frequency
. -sweep_basis_limit limit - the most real vectors in the basis
. -sweep_monitor           - print a line for each full solve
- -sweep_view              - call `TTSCSPSweepView()` after each run

  Level: beginner

.seealso: `TTSCSPSweepCreate()`
@*/
PetscErrorCode TTSCSPSweepSetFromOptions(TTSCSPSweep sweep)
{
  PetscInt  limit;
  PetscBool given;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(sweep, TTSCSPSWEEP_CLASSID, 1);
  const PetscObject ksp = (PetscObject)sweep->ksp;

  limit = sweep->limit;
  PetscObjectOptionsBegin((PetscObject)sweep);
  PetscCall(PetscOptionsInt("-sweep_basis_limit", "The most real vectors in the basis; -1 chooses, and 0 is a plain loop",
                            "TTSCSPSweepSetBasisLimit", limit, &limit, NULL));
  PetscCall(PetscOptionsBool("-sweep_monitor", "Print a line for each full solve", "TTSCSPSweepSetFromOptions", sweep->monitor,
                             &sweep->monitor, NULL));
  PetscCall(PetscOptionsName("-sweep_view", "Describe the sweep after each run", "TTSCSPSweepView", &given));
  PetscOptionsEnd();
  PetscCall(TTSCSPSweepSetBasisLimit(sweep, limit));
  PetscCall(PetscOptionsHasName(ksp->options, ksp->prefix, "-ksp_type", &given));
  if (given) sweep->ourType = NULL;
  PetscCall(KSPSetFromOptions(sweep->ksp));
  PetscCall(SweepNoticeNestedOptions(sweep));
  PetscFunctionReturn(PETSC_SUCCESS);
}
