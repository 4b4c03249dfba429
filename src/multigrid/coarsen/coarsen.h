/* Our own ways from one level to the next. Each gives an interpolation P, or NULL where it finds none. */
#ifndef TTSCSP_COARSEN_H
#define TTSCSP_COARSEN_H

#include "multigrid/entities.h"

/* The smooth vectors that a coarse level must be able to hold. For each node there is a block with a row for each of its unknowns and a
   column for each vector. */
typedef struct {
  int     count;
  double *values; /* NULL for the constant of a scalar field */
} Modes;

/* modes.c */
/* From a near-null space, which may be NULL, for a matrix in its own order. Without one, each component's constant. */
PetscErrorCode ModesCreate(const RealMat *, MatNullSpace, Modes *);
PetscErrorCode ModesDestroy(Modes *);
/* Follows RealMatRegroup(). */
PetscErrorCode ModesMove(PetscLayout from, PetscLayout to, int bs, Modes *);
/* Where the modes are rigid body modes, three numbers for each own and ghost node that are an affine image of its position; else NULL. */
PetscErrorCode ModesFindPoints(const RealMat *, PetscSF halo, const Modes *, double *points[]);
/* How far the inertia in S outweighs the smooth vectors' stiffness, beside the diagonal. On a grid it is (kh)^2 / 6. */
PetscErrorCode ModesMeasureInertia(const RealMat *, const Modes *, double *inertia);
/* The lumped mass of each unknown, times the square of the frequency, in a new array. */
PetscErrorCode ModesFindMass(const RealMat *, const Modes *, double *mass[]);
/* Whether the unknown is coupled to no other, as a constrained one is. */
int UnknownIsAlone(const RealMat *, int32_t node, int component);

/* aggregates.c: groups of strongly coupled nodes of one rank. A node that the smoother solves by itself is in none, and gets -1. */
PetscErrorCode AggregatesFind(const RealMat *, double threshold, int32_t aggregate[], int32_t *count);

/* smoothed.c: smoothed aggregation. It replaces the modes by those of the coarse level. */
PetscErrorCode CoarsenByAggregation(const RealMat *, double threshold, Modes *, RealMat **P);

/* vertices.c: the nodes of a mesh of higher order that are vertices, from the pattern. The arrays cover the own nodes, then the ghosts. */
typedef struct {
  char    *vertex;
  char    *doubtful;      /* it has twins, which have the same neighbours, and one of them may be a vertex */
  int32_t *start, *cover; /* for each own node, the vertices and doubtful nodes whose elements include all of its own */
  int32_t *twins, *twin;  /* for each own node, how many it has, and one of them */
  int      edgeNodes;     /* inside an edge: one less than the order */
} Vertices;

/* Leaves them all NULL where the pattern is not that of such a mesh. */
PetscErrorCode VerticesFind(const RealMat *, PetscSF halo, Vertices *);
PetscErrorCode VerticesDestroy(Vertices *);

/* linear.c: from elements of higher order to the linear ones on the same mesh. Where it succeeds, it replaces the modes. */
typedef enum { BASIS_UNKNOWN, BASIS_LAGRANGE, BASIS_HIERARCHICAL, BASIS_GIVEN } Basis;

PetscErrorCode CoarsenToLinear(const RealMat *, Modes *, RealMat **P, Basis *);
/* whitney.c: the same for edge elements in a hierarchical basis. */
PetscErrorCode CoarsenToWhitney(const RealMat *, const Entities *, RealMat **P);
/* given.c: the same from the user's interpolation. Below edge elements the coarse level has no blocks, and no constrained unknowns. */
PetscErrorCode CoarsenAsGiven(const RealMat *, Mat given, PetscBool edges, Modes *, RealMat **P);
/* Raises an error unless that interpolation suits a system with so many rows, on this rank and on all. */
PetscErrorCode LinearSpaceCheck(MPI_Comm, PetscInt own, PetscInt all, Mat given);
/* Whether the neighbours of a row interpolate from fewer unknowns than they are, as they do from any coarser space on the mesh. */
PetscErrorCode TransferIsLocal(const RealMat *S, const RealMat *P, PetscBool *);

/* spectrum.c: eigenvalues of the real part, with its diagonal scaled to 1. */
typedef struct {
  double least;
  double inertia; /* the size of the negative ones, each weighted by that size. In edge elements they are the gradients'. */
} LowModes;

PetscErrorCode SpectrumProbe(const RealMat *, LowModes *);

/* dispersion.c: changes the diagonal of the last of the levels S, so that it resonates with the same waves as the first. The modes are
   those of the level base, the first that has linear elements. Gives the share by which the last level was too stiff. */
PetscErrorCode DispersionCorrect(RealMat *const S[], RealMat *const P[], int base, const Modes *, int last, double inertia, double *excess);

#endif
