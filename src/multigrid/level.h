/* One level of the cycle: an operator, a smoother, and the transfer to the next level. Each kind, in smooth/, packs them in its own way. */
#ifndef TTSCSP_LEVEL_H
#define TTSCSP_LEVEL_H

#include "backends/stream.h"
#include "multigrid/entities.h"

/* The way up is the transpose of the way down, so that the cycle is symmetric. With wide set, they may use AVX2. */
typedef struct {
  /* Smooths from a zero guess. Gives the restricted residual, in an array of its own that the next level overwrites with its solution. */
  PetscErrorCode (*down)(void *data, PetscBool wide, const RealStream *, Pair *coarse[]);
  /* Adds the interpolation of that solution, and smooths again. */
  PetscErrorCode (*up)(void *data, PetscBool wide, const RealStream *);
  PetscErrorCode (*destroy)(void *data);
} LevelKind;

typedef struct {
  const LevelKind *kind;
  void            *data;

  int64_t   rows, entries; /* of the operator, over all ranks, counting each unknown */
  int       bs, ranks;     /* unknowns at a node, and ranks that have rows */
  PetscBool imaginary;     /* the smoother is complex */
  PetscBool indefinite;    /* a diagonal entry is negative; GAMG leaves zeros for modes that an aggregate is too small to hold */
  double    bytes;         /* that one cycle moves to and from this rank's memory */
  char      smoother[96];  /* for the view; empty for Gauss-Seidel by nodes */
} Level;

/* Gauss-Seidel by nodes, in one pass each way. P is NULL on a last level that is only smoothed. The smoother has S's imaginary part only if
   asked. */
PetscErrorCode LevelCreateFused(const RealMat *S, const RealMat *P, PetscBool imaginary, Level *);

/* Gauss-Seidel by stars or by entities, each of which is solved exactly. For edge elements, and else NULL, faintest gets the least ratio of a gradient's
   energy to that of a curl beside it, among those that have any. */
PetscErrorCode LevelCreatePatches(const RealMat *S, RealMat *P, const Entities *, PetscBool stars, double *faintest, Level *);

#endif
