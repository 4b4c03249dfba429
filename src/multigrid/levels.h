/* What a multigrid hierarchy does at each level. */
#ifndef TTSCSP_LEVELS_H
#define TTSCSP_LEVELS_H

#include "factor/graph.h"

typedef struct {
  int       level;
  double    rows, entries, finestEntries; /* each unknown of a block counts */
  int       bs, ranks;
  PetscBool modes;   /* near-null vectors were given */
  PetscBool hypre;   /* may be used */
  PetscBool linear;  /* this level is the linear elements inside the one above */
  PetscBool waves;   /* the matrix is complex and indefinite, so the last level must be factored and must still resolve its waves */
  PetscBool layer;   /* it has a matched layer too */
  double    inertia; /* of such a level: see ModesMeasureInertia() */
  Fill      fill;    /* 0 until it is asked for */
} LevelFacts;

typedef enum {
  LEVEL_AGGREGATE,
  LEVEL_HYPRE,    /* it makes all the rest */
  LEVEL_GET_FILL, /* put it in the facts, and ask again */
  LEVEL_FACTOR,
  LEVEL_DENSE,
  LEVEL_UNRESOLVED /* the level above is the last that will do */
} LevelPlan;

/* Coarsening aims for COARSEST_SIZE rows. */
enum { COARSEST_SIZE = 100 };

LevelPlan PlanLevel(const LevelFacts *);
/* Whether a level with this fill is better factored than coarsened. */
int PlanFactorIsCheap(const LevelFacts *);
/* Whether a level that was chosen for waves of another frequency still serves. */
int PlanLevelStillServes(double inertiaThen, double inertiaNow);
/* Whether edge elements of the lowest order with this inertia (see SpectrumProbe()) resolve their waves. */
int PlanEdgesResolveWaves(double inertia);
/* Whether a coarse level with this least eigenvalue, beside its diagonal, may lack the smooth vectors; and whether it does, given the finer
   level's. */
int PlanMayBeRough(double least);
int PlanIsRough(double least, double finer);
/* Whether the last level is worth correcting for its error in the speed of waves. */
int PlanCorrectsDispersion(const LevelFacts *);
/* The fused pass smooths by nodes. Stars are offered where the elements are of higher order, and not scalar and quadratic in a Lagrange basis. */
typedef enum { SMOOTH_NODES, SMOOTH_ENTITIES, SMOOTH_STARS } Smoother;

Smoother PlanSmoother(const LevelFacts *, int starsOffered);
/* The share of the strongest couplings above which aggregation follows a coupling. */
double PlanStrength(const LevelFacts *);
/* Whether a row's diagonal lies so far from the real axis that the real part is no smoother for it, and whether a level with this share
   of such rows is smoothed in complex numbers. */
int PlanRowIsTurned(double re, double im);
int PlanComplexSmoother(double share);
/* How many consecutive ranks hand their rows to one, for a level that is smoothed and for one that is factored. Each is a power of 2, so
   that a level's ranks are among those of the level above. */
int PlanGroup(double rows, int ranks);
int PlanFactorGroup(const LevelFacts *);
/* The settings of hypre's and of GAMG's coarsening, where the user has left them negative. */
void PlanClassical(int bs, double entriesPerRow, PetscReal *threshold, PetscInt *aggressive);
void PlanGAMG(int bs, double weakestCoupling, PetscReal *threshold, PetscInt *aggressive);

#endif
