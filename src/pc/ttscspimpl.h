#ifndef TTSCSP_TTSCSPIMPL_H
#define TTSCSP_TTSCSPIMPL_H

#include "method/method.h"
#include "plan/aim.h"
#include <petsc/private/kspimpl.h>
#include <petsc/private/pcimpl.h>

extern const char *const ParameterChoiceNames[];

/* The state of one outer solve's check on its true residual. */
typedef struct {
  PetscBool          active, passed;
  double             size, target, best; /* |b|, and residuals */
  int                strikes;
  const Constraints *masked; /* rows left out of the residual, or NULL */
  Vec                work;
} Verifier;

typedef struct {
  /* Set by the user */
  PCTTSCSPVariant         variant;
  PCTTSCSPParameterChoice choice;
  PCTTSCSPInner           preset;
  double                  alpha, beta; /* 0 where not given */
  PetscBool               verify, alwaysEstimate;
  Mat                     W, T, V;

  /* Found by the set-up */
  PetscBool        stale;     /* a setter was called since */
  PetscObjectState states[3]; /* of W, T and V */
  PetscBool        ready;     /* it succeeded */
  Operator         op;
  Aim              aim;
  Estimate         estimate;
  Frame            frame;
  Parameters       parameters;
  PetscScalar      stretch; /* of each half-step, where it is one multigrid cycle */
  Inner            inner[2];
  Engine           engine;

  /* The outer KSP, as last seen */
  enum { UNDER_KRYLOV, UNDER_SHORT_RICHARDSON, UNDER_RICHARDSON } under;
  PetscBool announced; /* there has been a presolve */
  double    rtol;
  Verifier  verifier;
} PC_TTSCSP;

/* The PC of type ttscsp that this is, or that stands behind this PCSHELL; else NULL. */
PetscErrorCode TTSCSPFind(PC, PC *);
/* The same, as its data; without one, an error if required and else NULL. */
PetscErrorCode TTSCSPGetData(PC, PetscBool required, PC_TTSCSP **);
PetscErrorCode TTSCSPSetFromOptions(PC, OptionItems);
PetscErrorCode TTSCSPView(PC, PetscViewer);

/* Chooses the parameters and sets up whatever they need that is not yet. */
PetscErrorCode TTSCSPPlan(PC, PetscBool estimate);
/* Plans again, if the analysis still describes the matrix. */
PetscErrorCode TTSCSPRefresh(PC, PetscBool estimate);
/* The estimate in the frame, with or without its margin. */
Spectrum TTSCSPSpectrum(const PC_TTSCSP *, PetscBool margin);
/* Negative where it is not known. */
double TTSCSPRate(const PC_TTSCSP *);

PetscErrorCode VerifierBegin(PC, KSP);
PetscErrorCode VerifierEnd(PC, KSP);

/* The name under which a PCSHELL holds its PC of type ttscsp. */
#define TTSCSP_BEHIND_SHELL "ttscsp_behind_shell"

#endif
