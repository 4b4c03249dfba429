/* The auxiliary-space Maxwell solver of Hiptmair and Xu: smoothing on the edges, and corrections in scalar nodal spaces. */
#ifndef TTSCSP_AMS_H
#define TTSCSP_AMS_H

#include "multigrid/cycle.h"

/* The gradients, then one space for each component of a nodal vector field. */
enum { AMS_GRADIENT, AMS_X, AMS_SPACES = AMS_X + 3 };

typedef struct {
  RealMat *P;             /* from the nodes to the edges, during the set-up; NULL where the space is not in use */
  PC       pc;            /* for P^T S P */
  PetscInt nodes, unused; /* all of them, and those on whose basis functions S vanishes */
} AMSSpace;

typedef struct {
  AMSSpace    spaces[AMS_SPACES];
  RealMat    *S;      /* during the set-up */
  const char *source; /* the hint that gave the vector spaces; NULL before the set-up */
  PetscBool   grid;   /* they are the families of its edges */
  PetscBool   indefinite;
} AMS;

/* transfers.c: the matrices P from the PC's hints, for unknowns in that layout and that arrangement, which may be NULL. */
PetscErrorCode AMSCreateTransfers(PC, PetscLayout, const Arrangement *, AMS *);
/* Whether the hints are all that elements of higher order need. */
PetscErrorCode AMSHasInterpolation(PC, PetscBool *);

/* lowest.c: replaces the transfers to the unknowns of S by those to the columns of P, which are its edge elements of lowest order.
   Where P was made from a given space, that is needed too. In some bases they are not found. */
PetscErrorCode AMSDescendToLowestOrder(const RealMat *S, Mat given, const RealMat *P, AMS *, PetscBool *found);

/* spaces.c: appends the last level to the cycle, once S and the transfers are there, or else leaves a failure on the PC. */
PetscErrorCode AMSAddLevel(PC, AMS *, Cycle *);
PetscErrorCode AMSView(const AMS *, PetscViewer);
PetscErrorCode AMSDestroy(AMS *);

/* grid.c: where the mesh is a logical grid, gives the components' transfers other values. They have the pattern of G, and each entry is
   in proportion to its edge's extent along that axis. */
PetscErrorCode AMSFollowGrid(const RealMat *G, int dim, RealMat *const P[], PetscBool *grid);

/* checks.c */
#define HOW_GRADIENT                                                                                                                       \
  "Give the matrix that takes nodal values to the edge coefficients of their gradient, with PCTTSCSPSetDiscreteGradient() or, in "         \
  "petsc4py, pc.compose(\"discrete_gradient\", G)"
PetscErrorCode AMSCheckGradient(PetscLayout edges, Mat);
PetscErrorCode AMSCheckRows(PetscLayout edges, PetscInt n, PetscInt N, const char what[], const char remedy[]);
PetscErrorCode AMSCheckMatrix(PetscLayout edges, Mat, const char what[], const char remedy[]);
PetscErrorCode AMSCheckLowestOrder(const RealMat *G, PetscBool differences);
PetscErrorCode AMSCheckCoordinates(Vec, const RealMat *G, PetscInt *dim);
PetscErrorCode AMSCheckInterlaced(Mat, const RealMat *G, PetscInt *dim);

/* nodal.c: P^T S P, made definite. Empties the columns of P that S takes to zero, and counts them. Sets the flag where
   a column has negative energy. */
PetscErrorCode AMSCreateNodalMatrix(const RealMat *S, RealMat *P, RealMat **, PetscInt *unused, PetscBool *indefinite);

/* pack.c: a last level, for a matrix with a positive diagonal. It borrows the spaces' solvers. */
PetscErrorCode LevelCreateAuxiliary(const RealMat *S, const AMSSpace[], Level *);

#endif
