/* What the method needs to know about the user's matrix: where W and T are in it, and which rows are only boundary conditions. */
#ifndef TTSCSP_OPERATOR_H
#define TTSCSP_OPERATOR_H

#include "matrix/realmat.h"
#include "operator/sector.h"
#include "sys/pairmat.h"

typedef enum { OPERATOR_SYMMETRIC, OPERATOR_ROUNDED, OPERATOR_HERMITIAN, OPERATOR_GENERAL } Symmetry;

/* Rows that fix their own unknown: zeroed but for the diagonal, or held by a penalty. They are solved apart from the rest. */
typedef struct {
  PetscInt      total, n, *rows; /* over all ranks; on this one */
  PetscComplex *inverse;         /* of their diagonal */
  char         *flags;           /* for each local column, then each ghost */
  Mat           coupling;        /* the other entries of those rows and columns, or NULL */
  PetscBool     symmetric;
} Constraints;

typedef struct {
  Mat         A;                 /* as in sys/pairmat.h; often the user's own */
  Mat         symmetric;         /* its symmetric part, or A again */
  PetscInt    version;           /* counts the analyses */
  PetscInt    empty, firstEmpty; /* rows with no entry, which make A singular */
  PetscBool   finite;
  Constraints constraints;
  /* The rest describes the rows that are not constrained. */
  Symmetry symmetry;
  double   asymmetry; /* about |A - A^T| / |A|, with a unit diagonal */
  double   scale;     /* a power of 2 near a typical diagonal entry */
  double   twins;     /* the share of the rows that have the same columns as another, from a sample */
  Sector   sector;
  /* For multigrid; NULL until OperatorArrange(), and after it where the user's numbering serves as it is */
  Arrangement *arrangement;
  PetscBool    arranged;
} Operator;

/* Collective; a few passes over the matrix. Where A is not finite or has empty rows, only that is found. The discrete gradient may be NULL. */
PetscErrorCode OperatorAnalyse(Operator *, Mat, Mat gradient);
/* About the bulk modulus over the shear modulus, for a solid with its rigid body modes or its coordinates. 0 where that is not known. */
PetscErrorCode OperatorMeasureBulk(const Operator *, MatNullSpace modes, Vec points, double *bulk);
/* The Mat is the user's, for its near-null space. The earlier arrangement, which may be NULL, lends its order. */
PetscErrorCode OperatorArrange(Operator *, Mat, const Arrangement *earlier);
PetscErrorCode OperatorReset(Operator *);
PetscErrorCode OperatorView(const Operator *, PetscViewer);

/* S = (Re(factor A) + shift V) / scale, with 1 on the diagonal of constrained rows. V is NULL for the identity. */
typedef struct {
  PetscComplex factor;
  double       shift;
  Mat          V;
  enum {
    FORM_REAL,
    FORM_COMPLEX, /* the same, with Im(factor A) too */
    FORM_WHOLE    /* factor A / scale itself, with both parts and every row */
  } form;
} Combination;

static inline int CombinationsAreEqual(const Combination *p, const Combination *q)
{
  return cabs(p->factor - q->factor) < 1e-13 && fabs(p->shift - q->shift) <= 1e-13 * fabs(p->shift) && p->V == q->V && p->form == q->form;
}

/* From A's symmetric part, unless exact is set and A is far from symmetric. */
PetscErrorCode OperatorForm(const Operator *, const Combination *, PetscBool exact, RealMat **);
/* The graph of FORM_WHOLE or of the other forms, without values. */
PetscErrorCode OperatorFormPattern(const Operator *, PetscBool whole, RealMat **);
/* In the operator's arrangement. The shift must be 0. */
PetscErrorCode OperatorFormArranged(const Operator *, const Combination *, RealMat **);

/* Whether one triangle of A stands for all of it, constrained rows included. */
static inline int OperatorIsSymmetric(const Operator *op)
{
  return op->symmetry == OPERATOR_SYMMETRIC && op->constraints.symmetric;
}

/* This rank's complex unknowns. */
static inline PetscErrorCode OperatorGetLocalSize(const Operator *op, PetscInt *m)
{
  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(op->A, m, NULL));
  *m /= SCALARS_PER_PAIR;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ConstraintsZero(const Constraints *, Vec);

#endif
