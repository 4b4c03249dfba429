/* Builds the levels of a cycle. */
#ifndef TTSCSP_HIERARCHY_H
#define TTSCSP_HIERARCHY_H

#include "multigrid/auxiliary/ams.h"
#include "multigrid/coarsen/coarsen.h"

typedef struct {
  PetscReal threshold;  /* for strong couplings; negative to choose it from the matrix */
  PetscInt  aggressive; /* levels of aggressive coarsening; negative likewise */
} Coarsening;

/* A few rows of a matrix and of its near-null space, by which a later one is known to be much the same. */
typedef struct {
  uint64_t pattern;
  int32_t  count;
  Pair    *rows; /* each one's diagonal, and a random sum of its couplings over that */
  double  *near; /* a random sum of the near-null vectors in each of those rows */
} Likeness;

/* Why there is no cycle for waves. */
typedef enum { OBSTACLE_NONE, OBSTACLE_UNRESOLVED, OBSTACLE_NO_LOWEST_ORDER } Obstacle;

/* What solves the edge elements of lowest order, for a real matrix. */
typedef enum { LOWEST_AUTO, LOWEST_FACTOR, LOWEST_AMS } Lowest;

typedef struct {
  /* What is asked for */
  PCRealAMGHierarchy wish;
  Coarsening         coarsening; /* each library fills in what it chose */
  Mat                given;      /* the user's linear space, or NULL; borrowed for one set-up */
  MatNullSpace       near;       /* likewise */
  PetscBool          gradient;   /* one was given, so these are edge elements */
  Lowest             lowest;

  /* What came of it */
  PCRealAMGHierarchy used;
  Basis              basis; /* of the finest level, where the next is its linear elements */
  PetscBool          waves, layer, edges, reused;
  Obstacle           obstacle;
  const char        *refusal;  /* why the given space was not used, or NULL */
  Entities           entities; /* of the finest level, where they have been looked for; kept for one set-up */
  double             inertia;  /* of the last level, for waves */
  double             excess;   /* of its stiffness, which has been corrected */
  Cycle              cycle;
  AMS                ams; /* of the last level, where that has auxiliary spaces */

  /* For the next matrix, if it is like this one. The cycle keeps the other transfers. */
  Likeness likeness;
  RealMat *linear;
  Modes    linearModes;          /* in the layout of linear's columns */
  Modes    baseModes, lastModes; /* for waves: of the linear elements and of the last level, on the ranks that those were moved to */
} Hierarchy;

/* hierarchy.c. For a matrix with an imaginary part, the last level is complex. Where that level cannot be had, the cycle is left empty, and
   either the obstacle or the factorization's outcome says why. */
PetscErrorCode HierarchySetUp(PC, RealMat *, Hierarchy *);
PetscErrorCode HierarchyDestroy(Hierarchy *);
/* P^T S P, in which a coarse unknown that interpolates to nothing has an equation of its own. */
PetscErrorCode HierarchyMakeCoarse(const RealMat *S, const RealMat *P, RealMat **);
/* The transfer from the given space and its coarse matrix; or NULL for both and a refusal, where it is no coarse space for S. */
PetscErrorCode HierarchyTakeGiven(Hierarchy *, const RealMat *S, Modes *, RealMat **P, RealMat **coarse);

/* edges.c. The first comes before every set-up, and says in edges whether the second is to be tried. That one clears edges where it leaves a
   real matrix to the other methods. */
PetscErrorCode EdgesRecognise(const RealMat *, Hierarchy *);
PetscErrorCode EdgesSetUp(PC, const RealMat *, Hierarchy *);

/* layer.c: whether a complex matrix has a matched layer. */
PetscErrorCode LayerFind(const RealMat *, PetscBool *);

/* likeness.c */
PetscErrorCode LikenessTake(const RealMat *, MatNullSpace near, Likeness *);
PetscErrorCode LikenessHolds(const Likeness *, const RealMat *, MatNullSpace near, PetscBool *);
PetscErrorCode LikenessDestroy(Likeness *);

/* The libraries, for a matrix without blocks. Each appends all the remaining levels to the cycle. */
PetscErrorCode HierarchyFromHypre(RealMat *, Coarsening *, Cycle *);
PetscErrorCode HierarchyFromGAMG(PC, RealMat *, MatNullSpace near, Coarsening *, Cycle *);

/* Where the unknowns are in mixed units, or the entries too far from 1 for a float, gives D S D and the diagonal of D, for each unknown;
   otherwise a new reference to S, and NULL. With uniform set, D is a multiple of the identity if that will do. */
PetscErrorCode Equilibrate(RealMat *S, PetscBool uniform, RealMat **scaled, double **scale);

#endif
