/* The kind of level that is smoothed by patches: sets of unknowns that are solved together, exactly, one set after another. The way up
   takes them in the opposite order. A patch is an entity or a star (see entities.h), and stars overlap.

   The rows of an entity have the same columns, so they are kept in bundles that share one list of them. The way down starts from zero, so
   it leaves out the columns that it comes to only after a bundle's last patch. Where patches do not overlap, the residual then needs just
   those, and the two together read the matrix once.

   On several ranks this is still one sweep, in another order, so the iterations do not depend on how the rows are divided. A patch is on
   the border if it has an unknown that another rank sees. A sweep has phases, with an exchange after each. Each rank solves its border
   patches in one phase, in which none of its neighbours does, and its other patches fill the rest of the time. */
#ifndef TTSCSP_PATCHES_H
#define TTSCSP_PATCHES_H

#include "matrix/overlap.h"
#include "multigrid/level.h"

/* The patches of one rank in the order of the way down, each as a list of the leaders of its entities. */
typedef struct {
  int32_t  count, stars, *start, *member;
  int      phases;
  int32_t *phaseStart;
  char    *shared; /* for each node, whether another rank sees it */
} Schedule;

/* A star with more unknowns than this is cut into several patches. */
enum { LARGEST_PATCH = 400 };

/* schedule.c */
PetscErrorCode ScheduleCreate(const RealMat *, const Entities *, PetscBool stars, Schedule *);
PetscErrorCode ScheduleDestroy(Schedule *);

enum { BUNDLE_ROWS = 4 };

/* For each column it has the values of all its rows side by side. The later columns come last. Both groups are padded to an even length. */
typedef struct {
  size_t  column, value; /* where its lists start */
  int32_t row[BUNDLE_ROWS];
  int16_t rows, parts; /* 2 parts where a value is complex, as in most models only those in lossy media and on open walls are */
  int32_t later, length;
  int32_t resumed; /* the residual starts at this column: later, where the others do not change after its last patch; else 0 */
} Bundle;

/* The inverse of a patch's matrix is M^T M, for a complex lower triangle M. Unlike the inverse itself, M may be rounded to floats even where
   the patch is nearly singular. Its rows come in twos, and for each two columns it has the first row's entries and then the second's. */
typedef struct {
  size_t visit, unknown; /* where its bundles and its unknowns start; the latter are even in number */
  size_t factor;
} Patch;

static inline size_t PatchFactorFloats(size_t unknowns)
{
  return 4 * ((unknowns + 1) / 2) * ((unknowns + 1) / 2 + 1);
}

typedef struct {
  int32_t m, n;    /* own unknowns, and all. A spare one at n pads the patches. */
  int     bs;      /* unknowns at a node */
  int     parts;   /* 2 where a bundle may be complex */
  int     doubles; /* they are doubles, and not floats */

  int32_t  nbundles, npatches, nresiduals;
  Bundle  *bundles;
  Patch   *patches; /* with one more for the ends of the lists */
  int32_t *columns, *visits, *unknowns;
  int32_t *residuals; /* the bundles with a row that the next level needs */
  char    *values;
  float   *factors;
  size_t   ncolumns, nvalues;
  Pair    *room; /* for two vectors of the largest patch */

  int      phases;
  int32_t *phaseStart;
  RealMat *P;
  PetscSF  halo, coarseHalo; /* NULL on one rank */

  int   width;   /* of the vectors that the following have room for */
  Pair *b, *x;   /* with the ghosts */
  Pair *r;       /* each row's residual, when it was last formed */
  Pair *fetched; /* the ghosts' x, as their owners last sent it */
  Pair *coarse;
} Patches;

/* Over all ranks. */
typedef struct {
  double least;    /* beside its diagonal entry; 0 where a gradient has no energy, or has been left out of the basis for that reason */
  double faintest; /* of those that are not null, beside the largest diagonal entry in its entity */
} PatchPivots;

/* patchfactors.c: fills in the unknowns and the factors. */
PetscErrorCode PatchesFactor(const Overlap *, const Entities *, const Schedule *, PetscBool edges, Patches *, PatchPivots *);

/* patchkernels.c. A sweep takes the patches from lo to hi - 1, or down from hi - 1. The residual is that of all rows. */
typedef enum { PATCH_DOWN, PATCH_RESIDUAL, PATCH_UP } PatchWork;

void PatchesRun(const Patches *, PetscBool wide, int width, PatchWork, int32_t lo, int32_t hi);

/* patchpack.c */
PetscErrorCode PatchesPack(const Overlap *, const Entities *, const Schedule *, Patches *);

#endif
