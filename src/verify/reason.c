#include "verify/reason.h"
#include "sys/failure.h"
#include <petsc/private/kspimpl.h>

static const char *Remedy(KSP ksp)
{
  if (ksp->reason == KSP_CONVERGED_ITS) return "This solver does not measure the true residual; -ksp_type gmres does";
  if (ksp->reason == KSP_CONVERGED_ATOL && ksp->abstol > 1e-50) return "The solver stopped at -ksp_atol";
  if (ksp->its >= ksp->max_it) return "Raise -ksp_max_it; if that does not help, the matrix may be singular";
  return "The matrix may be singular with b outside its range, or too ill-conditioned for this tolerance; if your options make the "
         "preconditioner vary, use -ksp_type fbcgs or fgmres";
}

PetscErrorCode KSPGiveReason(KSP ksp, Verdict *v, PC pc, const char shortage[])
{
  const char *method = ((PetscObject)ksp)->type_name;
  PetscBool   passes = PETSC_FALSE;
  char        figure[320], blame[320], story[128], message[1536];

  PetscFunctionBegin;
  PetscCall(VerdictPasses(v, &passes));
  if (passes) {
    if (!VerdictIsMet(v)) PetscCall(PetscInfo(ksp, "The true residual %g misses %g, but is all rounding\n", v->norm, v->aim));
    if (ksp->reason <= 0) ksp->reason = v->whole < v->abstol ? KSP_CONVERGED_ATOL : KSP_CONVERGED_RTOL;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  const int weakened = shortage && shortage[0];

  if ((PetscIsInfOrNanReal(v->whole) && !weakened) || PetscIsInfOrNanReal(v->size)) {
    if (ksp->reason > 0) ksp->reason = KSP_DIVERGED_NANORINF;
    PetscCall(FailureNote(pc, "b - Ax is infinite or not a number: check the right-hand side, the initial guess and their units"));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PenaltiesFindPins(v->penalties, v->A, v->transpose));
  VerdictDescribe(v, figure, blame, sizeof(figure));
  if (ksp->its >= ksp->max_it) (void)snprintf(story, sizeof(story), "used all of its %" PetscInt_FMT " iterations, and", ksp->max_it);
  else if (ksp->reason > 0 && ksp->reason != KSP_CONVERGED_ITS) (void)snprintf(story, sizeof(story), "reported convergence, but");
  else (void)snprintf(story, sizeof(story), "ended with %s, and", KSPConvergedReasons[ksp->reason]);
  (void)snprintf(message, sizeof(message), "%s %s %s. %s%s", method, story, figure,
                 weakened ? "A stronger solver does not fit in memory. " : "",
                 weakened   ? shortage
                 : blame[0] ? blame
                            : Remedy(ksp));
  if (ksp->its >= ksp->max_it) ksp->reason = KSP_DIVERGED_ITS;
  else if (ksp->reason > 0) ksp->reason = KSP_DIVERGED_BREAKDOWN;
  PetscCall(FailureNote(pc, message));
  PetscFunctionReturn(PETSC_SUCCESS);
}
