/* What the method needs to know about the user's matrix: where W and T are in it, and which rows are only boundary conditions. */
#ifndef TTSCSP_OPERATOR_H
#define TTSCSP_OPERATOR_H

#include "backends/matrix/realmat.h"
#include "sys/aij.h"

/* W + iT is exp(-i angle) A where sign is 1, and its conjugate where sign is -1. */
typedef struct {
  double angle;
  int    sign;
} Frame;

typedef enum { OPERATOR_SYMMETRIC, OPERATOR_ROUNDED, OPERATOR_HERMITIAN, OPERATOR_GENERAL } Symmetry;

/* Rows that fix their own unknown: zeroed but for the diagonal, or held by a penalty. They are solved apart from the rest. */
typedef struct {
  PetscInt     total, n, *rows; /* over all ranks; on this one */
  PetscScalar *inverse;         /* of their diagonal */
  char        *flags;           /* for each local column, then each ghost */
  Mat          coupling;        /* the other entries of those rows and columns, or NULL */
  PetscBool    symmetric;
} Constraints;

typedef struct {
  Mat         A;                 /* MATAIJ; often the user's own */
  Mat         symmetric;         /* its symmetric part, or A again */
  PetscInt    version;           /* counts the analyses */
  PetscInt    empty, firstEmpty; /* rows with no entry, which make A singular */
  PetscBool   finite;
  Constraints constraints;
  /* The rest describes the rows that are not constrained. */
  Symmetry  symmetry;
  double    asymmetry; /* about |A - A^T| / |A|, with a unit diagonal */
  double    scale;     /* a power of 2 near a typical diagonal entry */
  Frame     frame;
  double    middle;     /* the angle that the numerical range is taken to surround */
  double    bulk;       /* the angle of the rough modes, which are nearly all of them */
  double    sparse;     /* from 0 to 1: how sure it is that only a few modes lie far from the bulk */
  double    centre;     /* the best angle under a Krylov method, which soon removes those few */
  PetscBool indefinite; /* Re(exp(-i centre) A) is known not to be definite */
} Operator;

/* Collective; a few passes over the matrix. Where A is not finite or has empty rows, only that is found. The discrete gradient may be NULL. */
PetscErrorCode OperatorAnalyse(Operator *, Mat, Mat gradient);
PetscErrorCode OperatorReset(Operator *);
PetscErrorCode OperatorView(const Operator *, PetscViewer);

/* S = (Re(factor A) + shift V) / scale, with 1 on the diagonal of constrained rows. V is NULL for the identity. */
typedef struct {
  PetscScalar factor;
  double      shift;
  Mat         V;
} Combination;

static inline int CombinationsAreEqual(const Combination *p, const Combination *q)
{
  return PetscAbsScalar(p->factor - q->factor) < 1e-13 && fabs(p->shift - q->shift) <= 1e-13 * fabs(p->shift) && p->V == q->V;
}

/* From A's symmetric part, unless exact is set and A is far from symmetric. */
PetscErrorCode OperatorForm(const Operator *, const Combination *, PetscBool exact, RealMat **);

PetscErrorCode ConstraintsZero(const Constraints *, Vec);

static inline PetscScalar Phase(double angle)
{
  return PetscCMPLX(cos(angle), sin(angle));
}

/* An angle of A's numerical range as one of W + iT's, in (-pi, pi]. */
static inline double FrameAngle(Frame frame, double angle)
{
  return frame.sign * remainder(angle - frame.angle, 2 * PETSC_PI);
}

/* The factor for A that does what z does for W + iT. */
static inline PetscScalar FrameFactor(Frame frame, PetscScalar z)
{
  return Phase(-frame.angle) * (frame.sign > 0 ? z : PetscConj(z));
}

#endif
