#ifndef TTSCSP_TTSCSPIMPL_H
#define TTSCSP_TTSCSPIMPL_H

#include "ksp/system.h"
#include "method/method.h"
#include "operator/realform/door.h"
#include "plan/aim.h"
#include "plan/plan.h"
#include "sys/saved.h"
#include "verify/loop.h"
#include <petsc/private/kspimpl.h>
#include <petsc/private/pcimpl.h>

extern const char *const ParameterChoiceNames[];

typedef struct {
  /* Set by the user */
  PCTTSCSPVariant         variant;
  PCTTSCSPParameterChoice choice;
  PCTTSCSPInner           preset;
  PCTTSCSPLayout          layout;
  PCTTSCSPPrecision       precision;
  PCTTSCSPPreonly         preonly;
  double                  alpha, beta; /* 0 where not given */
  PetscBool               variantNamed, verify, alwaysEstimate;
  Mat                     W, T, V;
  SavedOptions            nested; /* the options with the prefix ttscsp_ */

  /* Found by the set-up */
  PetscBool        stale;     /* a setter was called since */
  PetscObjectState states[3]; /* of W, T and V */
  PetscBool        ready;     /* it succeeded */
  Door             door;
  PetscObjectId    recovered; /* the matrix that went through the door, and its state then */
  PetscObjectState recoveredState;
  Operator         op;
  Arrangement     *earlier; /* of the last matrix, if it had this pattern */
  Aim              aim;
  Facts            facts;
  Plan             plan;
  PCTTSCSPInner    proven; /* the rung that has had a trial, or a solve in its place */
  Estimate         estimate;
  Frame            frame;
  Parameters       parameters;
  PetscComplex     stretch; /* of each half-step, where it is one multigrid cycle */
  Inner            inner[2];
  Engine           engine;

  /* The outer KSP, as last seen */
  enum { UNDER_KRYLOV, UNDER_SHORT_RICHARDSON, UNDER_RICHARDSON } under;
  PetscBool announced; /* there has been a presolve */
  double    rtol;
  PetscBool checked, watched; /* its solve is held to b - Ax; it may move to another rung */
  PetscBool completes;        /* it is preonly, and gets the solution */
  PetscBool solving;          /* between its presolve and its postsolve */
  PetscBool blind;            /* a KSP has begun a solve and sent no presolve, as KSPMatSolve() does under preonly */
  PetscBool indented;         /* as a nested solver is */
  Progress  progress;         /* of its current run */
  PetscBool advised;          /* the forecast has stopped that run */
  PetscBool once;             /* the PC is applied once, with no iteration around it that we know of */
  PetscInt  solves, steps;    /* so far, with this matrix and this rung */
  char      explanation[2048];
  Penalties penalties;

  /* The solves that stand in for preonly */
  struct {
    double    option, rtol; /* the tolerance by -ksp_rtol and by KSPSetTolerances(); 0 where there is none */
    PetscBool asked;        /* the options say -ksp_type preonly */
    PetscBool busy;
    double    used; /* the last one's tolerance, or 0 */
    PetscInt  iterations;
  } completion;
} PC_TTSCSP;

/* The PC of type ttscsp that this is, or that stands behind this PCSHELL; else NULL. */
PetscErrorCode TTSCSPFind(PC, PC *);
/* The same, as its data; without one, an error if required and else NULL. */
PetscErrorCode TTSCSPGetData(PC, PetscBool required, PC_TTSCSP **);
PetscErrorCode TTSCSPSetFromOptions(PC, OptionItems);
PetscErrorCode TTSCSPView(PC, PetscViewer);

/* apply.c */
/* The outer PC is the one that PETSc knows of: the same one, or its shell. */
PetscErrorCode TTSCSPApply(PC, PC outer, PetscBool transpose, Vec r, Vec x);
PetscErrorCode TTSCSPMatApply(PC, PC outer, Mat R, Mat X);
/* Composes what cocg and the loop ask for on a PC of type ttscsp or on its shell, or takes it away. */
PetscErrorCode TTSCSPServeSolvers(PC, PetscBool);

/* climb.c */
/* Whether the user has named a variant, a parameter or a nested solver. */
PetscErrorCode TTSCSPMethodIsNamed(PC, PetscBool *);
PetscErrorCode TTSCSPGatherFacts(PC, PetscBool samePattern);
/* Chooses the rung and the parameters, and sets up whatever they need that is not yet. */
PetscErrorCode TTSCSPPlan(PC, PetscBool estimate);
/* Whether the set-up succeeded, and still describes the matrix. */
PetscErrorCode TTSCSPIsCurrent(PC, PetscBool *);
/* Plans again, if it does. */
PetscErrorCode TTSCSPRefresh(PC, PetscBool estimate);
PetscErrorCode TTSCSPEstimate(PC);
/* As PlanAdvise(), and fetches what that asks for. */
PetscErrorCode TTSCSPAdvise(PC, const Progress *, double goal, PetscBool trial, Advice *);
/* Leaves a slow rung for the next, if there is one. */
PetscErrorCode TTSCSPClimb(PC, const char why[], PetscBool *climbed);
/* Moves to a factorization if that is quicker for this many more right-hand sides, each of these iterations. */
PetscErrorCode TTSCSPWeighColumns(PC, PetscInt columns, PetscInt iterations, PetscBool together);
/* Climbs until a rung passes a trial, unless one has. */
PetscErrorCode TTSCSPProve(PC);

/* trial.c: CG on one real matrix, and the whole preconditioner on A */
PetscErrorCode TrialOfInner(PC, Inner *, PetscBool *passed);
PetscErrorCode TrialOfPlan(PC, PetscBool *passed);
/* The angle, from the diagonal's mean, of the smooth vector that the inner PC makes of a random one. */
PetscErrorCode TrialOfAngle(PC, Inner *, double *angle);

/* steps.c. Carries the plan out. A failure is left in the inner solver. */
PetscErrorCode TTSCSPSetUpSteps(PC, PetscBool estimate);
/* Has the engine take as many half-steps as pay under the outer method, and turn them to suit it. */
void TTSCSPCountSteps(PC_TTSCSP *);
/* The estimate in the frame, with or without its margin. */
Spectrum TTSCSPSpectrum(const PC_TTSCSP *, PetscBool margin);
/* Negative where it is not known. */
double TTSCSPRate(const PC_TTSCSP *);

/* supervise.c. Arranges for the coming solve to be checked and watched, as far as it can be. */
PetscErrorCode TTSCSPSupervise(PC, KSP);
PetscErrorCode PCOversee_TTSCSP(PC outer, KSP, Overseer *);
/* Those of the operator, borrowed. */
PetscErrorCode TTSCSPGetPenalties(PC, PetscBool transpose, Penalties **);

/* preonly.c. Whether preonly is to get the solution. */
PetscErrorCode TTSCSPCompletesPreonly(PC, PC outer, PetscBool *);
PetscErrorCode TTSCSPNotePreonlyTolerance(PC, KSP);
PetscErrorCode TTSCSPSolveForPreonly(KSP);
/* The same inside an application, for KSPMatSolve(). A failure is the PC's. */
PetscErrorCode TTSCSPSolveInApplication(PC, PC outer, PetscBool transpose, PetscInt n, const Vec b[], const Vec x[]);
PetscErrorCode TTSCSPSolveInMatApply(PC, PC outer, Mat B, Mat X);

/* The name under which a PCSHELL holds its PC of type ttscsp. */
#define TTSCSP_BEHIND_SHELL "ttscsp_behind_shell"

#endif
