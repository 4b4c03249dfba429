/* The one loop that takes a KSP to the verdict. It stands in for the KSP's method, runs that, and runs it again on the true residual for
   as long as that helps. */
#ifndef TTSCSP_LOOP_H
#define TTSCSP_LOOP_H

#include "verify/standin.h"
#include "verify/verdict.h"

/* What a PC may add to the loop. The loop passes the functions `pc`. */
typedef struct {
  PC          pc;        /* keeps the message of a failure */
  KSPMethod   method;    /* to run in place of the KSP's own, or NULL */
  PetscBool   checked;   /* the solve is held to the verdict */
  Penalties  *penalties; /* kept between solves, and already found; or NULL */
  const char *shortage;  /* the message of a factorization that did not fit; may be NULL or empty, and change during the solve */
  /* Whether a gap between the method's norm and the true one can only be rounding. NULL stands for yes. */
  int (*mayResume)(PC);
  /* Hears each norm of a run and the goal for it, and may stop the run. NULL where the solve is not watched. */
  PetscErrorCode (*watch)(PC, PetscBool first, double norm, double goal, PetscBool *stop);
  /* For a watched solve that has fallen short: makes the PC stronger if it can, and says whether the iterate is then of no use. */
  PetscErrorCode (*strengthen)(PC, PetscBool *done, PetscBool *afresh);
} Overseer;

/* A PC composes a function (PC, KSP, Overseer *) under this name. The loop calls it as each solve begins. */
#define PC_OVERSEE "PCOversee_C"

/* From a PC's presolve: has the coming solve run in the loop. */
PetscErrorCode KSPEnterLoop(KSP);

/* KSPSolve() or its transpose, held to the relative tolerance whatever the KSP's type, norm, test and PC. Gives |b - Ax| / |b|. */
PetscErrorCode KSPSolveInLoop(KSP, PetscBool transpose, Vec b, Vec x, double *residual);
/* Whether the KSP's solve was started by that. */
PetscErrorCode KSPInsistsOnVerdict(KSP, PetscBool *);
/* Whether the method is running on a residual without its pinned rows. It need not recompute that, since the loop will, with weights. */
PetscErrorCode KSPRunIsMasked(KSP, PetscBool *);

/* solve.c. Makes the KSP a gmres or an fgmres that measures the true residual, with a restart that suits these systems. */
PetscErrorCode KSPUseGMRES(KSP, KSPType);

#endif
