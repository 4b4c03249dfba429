/* What auto does. Facts about the matrix go in, and a plan comes out with its reason. Nothing here touches a matrix or communicates, so
   all ranks reach the same plan, and reach it again in another run. */
#ifndef TTSCSP_PLAN_H
#define TTSCSP_PLAN_H

#include "factor/graph.h"
#include "operator/operator.h"

enum { RUNGS = PC_TTSCSP_INNER_WAVES + 1 };

/* What came of trying a rung. */
typedef enum { FOUND_NOTHING, FOUND_SLOW, FOUND_INDEFINITE, FOUND_TOO_LARGE, FOUND_BROKEN } Finding;

/* What was learnt by trying. It stands for as long as the pattern does, so that a sweep keeps its symbolic factorization. */
typedef struct {
  Finding   of[RUNGS];
  PetscBool halfStepsSlow; /* although their inner solves were accurate */
  PetscBool manyColumns;   /* so many right-hand sides came that a factorization is quicker */
  char      shortage[512]; /* the message of the last factorization that did not fit */
  Fill      fill;          /* 0 until it is asked for */
} Evidence;

typedef struct {
  /* The matrix */
  double    rows, entries;
  int       ranks;
  Symmetry  symmetry;
  double    asymmetry;
  PetscBool indefinite;   /* the real matrix of the half-steps is known to be */
  double    spread;       /* of the angles of its diagonal entries */
  double    inertia;      /* as in Sector */
  PetscBool zeroDiagonal; /* as a saddle point has */
  PetscBool edges;        /* all that AMS needs was given */
  /* The user */
  PetscBool     cocg;      /* is the outer method */
  PetscBool     paperOnly; /* a variant, a parameter, a nested solver or richardson was named */
  PCTTSCSPInner named;
  Evidence      evidence;
} Facts;

typedef struct {
  PCTTSCSPInner rung;        /* auto where none is left */
  PetscBool     halfSteps;   /* else the rung's solver is for A itself, and is applied once */
  PetscBool     final;       /* it was named, or it is the last resort: no finding moves it */
  char          reason[768]; /* empty where the rung was named */
} Plan;

/* ladder.c */
void PlanChoose(const Facts *, Plan *);
/* Notes that the iteration with the plan's rung is too slow. */
void PlanNoteSlow(const Plan *, Evidence *);
/* The plan that would follow that. */
void PlanChooseNext(const Facts *, const Plan *, Plan *next);
int  PlanIsSmall(const Facts *);
int  PlanHasHalfSteps(PCTTSCSPInner);
/* Whether the passes over the matrices cost far more than those over the vectors, as they do for finite elements. */
int PlanHasLongRows(const Facts *);
int PlanOneHalfStep(const Facts *, PCTTSCSPInner rung);

/* forecast.c: the last residual norms of an iteration, as logarithms */
enum { PROGRESS_WINDOW = 30 };
typedef struct {
  int    steps;
  double logs[PROGRESS_WINDOW];
} Progress;

typedef enum {
  ADVICE_GO_ON,
  ADVICE_GET_FILL, /* put it in the evidence, and ask again */
  ADVICE_CLIMB,
  ADVICE_GIVE_UP /* even the exact inverse makes no headway */
} Advice;

void ProgressAdd(Progress *, double norm);
/* For an iteration whose norm is to fall to the goal. A trial's own steps gain nothing, so it does not wait for more of them. */
Advice PlanAdvise(const Facts *, const Plan *, const Progress *, double goal, PetscBool trial);
/* For more right-hand sides, each of which would take these steps. A climb leads to a complex factorization. */
Advice PlanAdviseColumns(const Facts *, const Plan *, double columns, double steps);

typedef struct {
  double   gain;  /* at which a trial has passed */
  double   goal;  /* the gain for which its time is forecast */
  PetscInt steps; /* after which it ends */
} TrialLength;

TrialLength PlanTrial(const Facts *, const Plan *);
/* Whether a solve with these limits is long enough to serve as the trial. */
int PlanSolveIsTrial(double rtol, PetscInt max_it);

#endif
