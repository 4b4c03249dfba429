#include "pc/ttscspimpl.h"
#include "sys/failure.h"

static PetscErrorCode ViewFrame(Frame frame, PetscViewer viewer)
{
  const char   sign    = frame.sign > 0 ? '+' : '-';
  const double degrees = remainder(frame.angle, 2 * PETSC_PI) * 180 / PETSC_PI;

  PetscFunctionBegin;
  if (frame.angle == 0) PetscCall(PetscViewerASCIIPrintf(viewer, "  A = W %c iT\n", sign));
  else if (frame.angle == PETSC_PI) PetscCall(PetscViewerASCIIPrintf(viewer, "  A = -(W %c iT)\n", sign));
  else PetscCall(PetscViewerASCIIPrintf(viewer, "  A = W %c iT, turned by %.1f degrees\n", sign, degrees));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewParameters(PC pc, PetscViewer viewer)
{
  const PC_TTSCSP *ts       = (const PC_TTSCSP *)pc->data;
  const Spectrum   spectrum = TTSCSPSpectrum(ts, PETSC_FALSE);
  const char      *choice   = ts->alpha > 0 || ts->beta > 0 ? "given" : ParameterChoiceNames[ts->choice];
  Parameters       p        = ts->parameters;
  PetscReal        lo, hi;

  PetscFunctionBegin;
  if (VariantUsesBeta(&Variants[ts->variant]))
    PetscCall(
        PetscViewerASCIIPrintf(viewer, "  parameters (%s): alpha = %.8g, beta = %.8g, omega = %.8g\n", choice, p.alpha, p.beta, p.omega));
  else PetscCall(PetscViewerASCIIPrintf(viewer, "  parameters (%s): alpha = %.8g, omega = %.8g\n", choice, p.alpha, p.omega));
  if (ts->stretch != 1)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  each cycle is stretched by %.2f and turned by %.0f degrees\n", cabs(ts->stretch),
                                     carg(ts->stretch) * 180 / PETSC_PI));
  if (ts->estimate.tried && !ts->estimate.found) PetscCall(PetscViewerASCIIPrintf(viewer, "  no estimates: S is not positive definite\n"));
  if (!ts->estimate.found) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCTTSCSPGetEstimates(pc, &lo, &hi));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  estimates: mu_min = %.6g, mu_max = %.6g (angles %.2f to %.2f degrees)\n", lo, hi,
                                   spectrum.lo * 180 / PETSC_PI, spectrum.hi * 180 / PETSC_PI));
  if (TTSCSPRate(ts) >= 0) PetscCall(PetscViewerASCIIPrintf(viewer, "  predicted rate with exact inner solves: %.6g\n", TTSCSPRate(ts)));
  if (ts->variant == PC_TTSCSP_VARIANT_TSCSP) p.beta = p.alpha;
  if (ts->variant <= PC_TTSCSP_VARIANT_TSCSP) PetscCall(ParametersViewTheorems(&p, &spectrum, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TTSCSPView(PC pc, PetscViewer viewer)
{
  const PC_TTSCSP *ts = (const PC_TTSCSP *)pc->data;
  PetscBool        ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIPrintf(viewer, "  variant: %s\n", VariantNames[ts->variant]));
  PetscCall(FailureView(pc, viewer));
  if (ts->completion.used > 0)
    PetscCall(PetscViewerASCIIPrintf(viewer,
                                     "  preonly asks for the solution: it took %" PetscInt_FMT " iterations, with a tolerance of %g\n",
                                     ts->completion.iterations, ts->completion.used));
  PetscCall(DoorView(&ts->door, viewer));
  if (ts->op.symmetric) {
    PetscCall(OperatorView(&ts->op, viewer));
    if (ts->aim.indefinite) PetscCall(PetscViewerASCIIPrintf(viewer, "  W or T is indefinite: the theory does not cover it\n"));
    PetscCall(ViewFrame(ts->frame, viewer));
  }
  if (ts->ready && ts->plan.halfSteps) PetscCall(ViewParameters(pc, viewer));
  if (ts->ready && !ts->plan.halfSteps) PetscCall(PetscViewerASCIIPrintf(viewer, "  no half-steps: the inner solver is for A itself\n"));
  if (ts->ready && ts->plan.halfSteps && ts->engine.nsteps < Variants[ts->variant].nsteps)
    PetscCall(
        PetscViewerASCIIPrintf(viewer, "  each iteration of cocg is one half-step, since a second would not repay its product with A\n"));
  if (ts->ready && ts->engine.nsteps == 2 && !ts->inner[1].shell)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  both half-steps share one matrix and one set-up\n"));
  for (int k = 0; k < ts->facts.evidence.left; k++) {
    char text[320];

    PlanTellRungLeft(&ts->facts, k, text, sizeof(text));
    PetscCall(PetscViewerASCIIPrintf(viewer, "  %s\n", text));
  }
  if (PlanMissingHint(&ts->facts, &ts->plan))
    PetscCall(PetscViewerASCIIPrintf(viewer, "  hint: %s\n", PlanMissingHint(&ts->facts, &ts->plan)));
  PetscCall(InnerView(&ts->inner[0], ts->inner[1].shell ? "first inner solver" : "inner solver", ts->plan.reason, viewer));
  PetscCall(InnerView(&ts->inner[1], "second inner solver", ts->plan.reason, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}
