/* The stages of OperatorAnalyse(). */
#ifndef TTSCSP_SURVEY_H
#define TTSCSP_SURVEY_H

#include "operator/operator.h"

typedef struct {
  MPI_Comm comm;
  AIJRows  rows;
  PetscSF  halo;
  Mat      gradient; /* of edge elements, or NULL */
  Pair    *unit;     /* each diagonal entry over its modulus, or 0 */
  double  *weight;   /* 1 / sqrt|a_jj| for each local column, then each ghost; it makes the tests blind to units */
  char    *touches;  /* whether a row is constrained, or has a nonzero in the column of one that is */
  /* x^T A x over x^T |diag A| x for the smoother of two cheap vectors x */
  PetscComplex smooth;
  double       turning; /* the most that a row of A x is out of phase with its diagonal entry, relative to it */
} Survey;

PetscErrorCode ConstraintsFind(const Survey *, Constraints *);
PetscErrorCode ConstraintsComplete(const Survey *, Constraints *);
PetscErrorCode ConstraintsDestroy(Constraints *);

PetscErrorCode SurveyEntries(Survey *, Operator *);
PetscErrorCode SurveyTwins(const Survey *, Operator *);
PetscErrorCode SurveyArc(const Survey *, const char skip[], Arc *);
/* x^T A x over x^T |diag A| x for a discrete gradient x; 0 where there is none, or it has no energy. */
PetscErrorCode SurveyGradients(const Survey *, const Operator *, PetscComplex *quotient);
PetscErrorCode SurveySector(const Survey *, Operator *);

#endif
