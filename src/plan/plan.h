/* What auto does. Facts about the matrix go in, and a plan comes out with its reason. Nothing here touches a matrix or communicates, so
   all ranks reach the same plan, and reach it again in another run. */
#ifndef TTSCSP_PLAN_H
#define TTSCSP_PLAN_H

#include "factor/ordering.h"
#include "operator/operator.h"

enum { RUNGS = PC_TTSCSP_INNER_WAVES + 1 };

/* What came of trying a rung. The last says that these are edge elements of higher order, although no gradient was given. */
typedef enum { FOUND_NOTHING, FOUND_SLOW, FOUND_INDEFINITE, FOUND_TOO_LARGE, FOUND_BROKEN, FOUND_EDGES } Finding;

/* What was learnt by trying. PlanInherit() says how much of it holds for the next matrix. */
typedef struct {
  Finding   of[RUNGS];
  char      why[RUNGS][256];    /* each rung was left, in words; empty where it was not */
  int       order[RUNGS], left; /* the rungs that were left */
  PetscBool halfStepsSlow;      /* although their inner solves were accurate */
  PetscBool pivotsNegative;     /* in so many places that the half-steps' factorization was given up */
  PetscBool needsDoubles;       /* a factorization in single precision was not enough */
  PetscBool manyColumns;        /* so many right-hand sides came that a factorization is quicker */
  char      shortage[512];      /* the message of the last factorization that did not fit */
  /* The softness of the matrix on which the first of those was found, and of the last one that the first rung solved */
  PetscComplex hard, easy;
  PetscBool    easyKnown;
  /* Of the pattern; 0 until it is asked for */
  Fill   fill;
  Shape  shape;
  double graph; /* the entries of the graph that is ordered */
} Evidence;

typedef struct {
  /* The matrix */
  double       rows, entries;
  int          ranks;
  Symmetry     symmetry;
  double       asymmetry;
  PetscBool    indefinite; /* the real matrix of the half-steps is known to be */
  double       spread;     /* of the angles of its diagonal entries */
  double       inertia;    /* as in Sector */
  PetscComplex softness;   /* likewise */
  double       zeros;      /* on the diagonal, as a saddle point has */
  PetscBool    twins;      /* unknowns share their nodes, as in vector fields and elements of higher order */
  PetscInt     blockSize;
  PetscBool    nodal; /* the constant is a smooth vector */
  double       bulk;  /* see OperatorMeasureBulk() */
  /* The user */
  PetscBool     gradient, edges;    /* a discrete gradient was given; so was all that AMS needs */
  PetscBool     modes, linearSpace; /* were given */
  PetscBool     cocg;               /* is the outer method */
  PetscBool     paperOnly;          /* a variant, a parameter, a nested solver or richardson was named */
  PCTTSCSPInner named;
  PetscBool     reduced;       /* the rung in use has a factorization in single precision, and may have one in doubles */
  double        negativeModes; /* that the multigrid in use has found in the real matrix of the half-steps */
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
/* Whether the size of a factor should be found before the plan is carried out, since it may well change that. */
int PlanWantsFill(const Facts *, const Plan *);
/* The plan that would follow a slow iteration with this one. */
void PlanChooseNext(const Facts *, const Plan *, Plan *next);
/* Whether the rung's set-up may give up on a matrix that another rung suits better. */
int PlanAllowsRefusal(const Facts *, const Plan *);
int PlanHasTooManyNegativeModes(const Facts *);
int PlanHasHigherEdges(const Facts *);
int PlanIsDampedEvenly(const Facts *);
int PlanIsSmall(const Facts *);
int PlanIsTiny(const Facts *);
int PlanHasNegativeGradients(const Facts *);
int PlanHasHalfSteps(PCTTSCSPInner);
/* The frequency's square, in units of a cube with as many nodes. */
double PlanScaledInertia(const Facts *, double inertia);
/* Whether the passes over the matrices cost far more than those over the vectors, as they do for finite elements. */
int PlanHasLongRows(const Facts *);
int PlanOneHalfStep(const Facts *, PCTTSCSPInner rung);

/* evidence.c */
void PlanNote(Facts *, PCTTSCSPInner rung, Finding, const char why[]);
/* For a matrix with the pattern of the one before, which ended on that rung. */
void PlanInherit(Facts *, const Facts *before, PCTTSCSPInner rung);
/* Of the rungs that were left, the one at place k and why. */
void PlanTellRungLeft(const Facts *, int k, char text[], size_t length);
/* A hint that would probably give multigrid, or NULL. */
const char *PlanMissingHint(const Facts *, const Plan *);

/* costs.c: times in nanoseconds */
int    PlanFactors(PCTTSCSPInner rung);
int    PlanCyclesInStep(const Facts *, PCTTSCSPInner rung); /* or solves with a factor */
double PlanStepTime(const Facts *, PCTTSCSPInner rung);
/* 0 for a factorization. */
double PlanSetUpTime(const Facts *, PCTTSCSPInner rung);
/* The set-up and one solve, as they are expected to go. A factorization's needs the fill. */
double PlanRungTime(const Facts *, PCTTSCSPInner rung);
int    PlanExpectsTrouble(const Facts *, PCTTSCSPInner multigrid);
double PlanForecastTime(const Facts *);

/* forecast.c. The norms of COCG and BiCGSTAB go up and down, so the progress is that of tau, with 1 / tau^2 = sum 1 / norm^2. It never
   rises, and is about the norm that a method of least residuals would have. */
enum { PROGRESS_WINDOW = 32 };
typedef struct {
  int    steps;
  double least;                 /* the logarithm of the least norm */
  double logs[PROGRESS_WINDOW]; /* of the last values of tau */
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
/* For more right-hand sides, each of which would take these steps, alone or with others. A climb leads to a complex factorization. */
Advice PlanAdviseColumns(const Facts *, const Plan *, double columns, double steps, PetscBool together);

typedef struct {
  double   gain;  /* at which a trial has passed */
  double   goal;  /* the gain for which its time is forecast */
  PetscInt steps; /* after which it ends */
} TrialLength;

TrialLength PlanTrial(const Facts *, const Plan *);
/* Whether a solve with these limits is long enough to serve as the trial. */
int PlanSolveIsTrial(double rtol, PetscInt max_it);

#endif
