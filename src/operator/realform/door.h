/* A real PETSc hands over a complex system as 2n real unknowns. The door finds where the two parts of each complex unknown are, recovers
   W + iT, and takes vectors in and out, so that nothing behind it knows of the real form. With complex scalars it has nothing to do. */
#ifndef TTSCSP_DOOR_H
#define TTSCSP_DOOR_H

#include "sys/pairmat.h"

extern const char *const LayoutNames[];

typedef struct {
  PCTTSCSPLayout layout; /* auto until one is found */
  const char    *source; /* of the fields' index sets */
  PetscLayout    pairs;
  /* The local row of each part of each pair, or else the way to fetch them. Both are NULL where the order is already ours. */
  PetscInt *rows;
  PetscSF   fetch;
  /* What each pair's second equation is multiplied by, to give [W -T; T W]. NULL where that is 1 throughout. */
  double  *factors;
  PetscInt negated;   /* how many of them are negative, over all ranks */
  Vec      inside[2]; /* for a residual and a solution */
  Mat      outside;   /* see DoorGetOperator() */
} Door;

/* Collective. Finds the layout of the PC's matrix, or confirms the one that is named, and gives A; an error if there is none. Where A is
   NULL the matrix may be without entries, and is then taken to be [W -T; T W] in the named layout. The edges, if given, are the rows of
   a hint, and say how to share out pairs that must be fetched. */
PetscErrorCode DoorOpen(Door *, PC, PCTTSCSPLayout, PetscLayout edges, Mat *A);
/* Gives A for a matrix that must be [W -T; T W], interlaced, with both rows of each pair on one rank. The name is for the error. */
PetscErrorCode DoorRecoverInterlaced(Mat, const char name[], Mat *A);
PetscErrorCode DoorClose(Door *);
PetscErrorCode DoorView(const Door *, PetscViewer);

/* What a vector stands for. The equations' signs are the residual's in a solve, and the solution's in a transposed solve. */
typedef enum { DOOR_SOLUTION, DOOR_RESIDUAL, DOOR_TRANSPOSED_SOLUTION, DOOR_TRANSPOSED_RESIDUAL } DoorRole;

static inline DoorRole DoorSolution(PetscBool transpose)
{
  return transpose ? DOOR_TRANSPOSED_SOLUTION : DOOR_SOLUTION;
}

static inline DoorRole DoorResidual(PetscBool transpose)
{
  return transpose ? DOOR_TRANSPOSED_RESIDUAL : DOOR_RESIDUAL;
}

/* Whether a user's vector in that role already is an array of our pairs. The same on all ranks. */
int DoorIsIdentity(const Door *, DoorRole);
/* Between a user's vector and a Vec of pairs, which leaving may spoil. */
PetscErrorCode DoorEnter(const Door *, DoorRole, Vec user, Vec pairs);
PetscErrorCode DoorLeave(const Door *, DoorRole, Vec pairs, Vec user);
PetscErrorCode DoorCreateVec(const Door *, Vec *pairs);
/* A Vec of pairs that stands for the user's vector: that vector itself if it can, or else one of the door's own two, for a residual and
   for a solution, with the values if they are wanted. DoorPutBack() then gives the user's vector what was written. */
PetscErrorCode DoorTakeIn(Door *, DoorRole, Vec user, PetscBool values, Vec *pairs);
PetscErrorCode DoorPutBack(const Door *, DoorRole, Vec pairs, Vec user);
/* Any operator on the user's vectors as one on pairs. It is borrowed, and lasts until the next call. */
PetscErrorCode DoorGetOperator(Door *, Mat user, Mat *);

/* spaces.c. Gives A the null space and the near-null space of the user's matrices. Each is spanned by real vectors, in both parts. The
   null space acts on Vecs of pairs; the near-null space has one entry for each pair, as the back ends want it. */
PetscErrorCode DoorPassSpaces(const Door *, Mat user, Mat preconditioning, Mat A);

#endif
