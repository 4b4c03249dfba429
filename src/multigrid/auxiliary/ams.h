/* The auxiliary-space Maxwell solver of Hiptmair and Xu: smoothing on the edges, and corrections in scalar nodal spaces. */
#ifndef TTSCSP_AMS_H
#define TTSCSP_AMS_H

#include "matrix/realmat.h"
#include "sys/saved.h"

/* The gradients, then one space for each component of a nodal vector field. */
enum { AMS_GRADIENT, AMS_X, AMS_SPACES = AMS_X + 3 };

/* A matrix with what it takes to multiply by it. */
typedef struct {
  RealMat      *mat;
  PetscSF       halo;
  PetscComplex *ghost;
} AMSOperator;

typedef struct {
  AMSOperator P;  /* from the nodes to the edges; P.mat is NULL where the space is not in use */
  PC          pc; /* for P^T S P */
  Vec         b, x;
  PetscInt    unused; /* nodes on whose basis functions S vanishes */
} AMSSpace;

typedef struct {
  AMSOperator   S;
  double       *inverse; /* of the smoother's diagonal */
  PetscComplex *residual;
  Pair         *rhs;
  AMSSpace      spaces[AMS_SPACES];
  const char   *source; /* the hint that gave the vector spaces */
  PetscBool     ready, indefinite;
  SavedOptions  nested; /* of the nodal solvers */
} AMS;

/* transfers.c: the matrices P from the PC's hints, once S is there. */
PetscErrorCode AMSCreateTransfers(PC, AMS *);

/* checks.c */
PetscErrorCode AMSCheckRows(PetscLayout edges, PetscInt n, PetscInt N, const char what[], const char remedy[]);
PetscErrorCode AMSCheckMatrix(PetscLayout edges, Mat, const char what[], const char remedy[]);
PetscErrorCode AMSCheckLowestOrder(const RealMat *G, PetscBool differences);
PetscErrorCode AMSCheckCoordinates(Vec, const RealMat *G, PetscInt *dim);
PetscErrorCode AMSCheckInterlaced(Mat, const RealMat *G, PetscInt *dim);

/* nodal.c: P^T S P, made definite. Empties the columns of P that S takes to zero, and counts them. Sets the flag where
   a column has negative energy. */
PetscErrorCode AMSCreateNodalMatrix(const RealMat *S, RealMat *P, RealMat **, PetscInt *unused, PetscBool *indefinite);

/* operator.c. Set an operator up once the pattern of its matrix is final. */
PetscErrorCode AMSOperatorSetUp(AMSOperator *);
PetscErrorCode AMSOperatorDestroy(AMSOperator *);
/* y = z + factor A x, where z may be y. */
PetscErrorCode AMSMultAdd(const AMSOperator *, double factor, const PetscComplex x[], const PetscComplex z[], PetscComplex y[]);
PetscErrorCode AMSMultTranspose(const AMSOperator *, const PetscComplex x[], PetscComplex y[]);
/* One Gauss-Seidel sweep on this rank's rows. */
PetscErrorCode AMSSweep(const AMSOperator *, const double inverse[], PetscBool forward, const PetscComplex b[], PetscComplex x[]);

/* cycle.c */
PetscErrorCode AMSSetUpSmoother(AMS *, PetscBool *positive);
PetscErrorCode AMSCycle(AMS *, const PetscComplex b[], PetscComplex x[]);

#endif
