/* The reduced model: a real basis V, and the y that makes b - A(omega) V y least.

   The residual is measured through a sketch S, a fixed sparse random matrix with few rows, which keeps the length of every vector in a
   small subspace to within some percent. Each rank holds S A_t V for every term A_t, so a frequency costs one small least-squares
   problem, whatever the size of the system. Nothing is squared, so the estimate holds down to rounding. The residual cannot grow when
   the basis does, and unlike a Galerkin projection the model has no resonances of its own and asks for no symmetry. */
#ifndef TTSCSP_SWEEP_MODEL_H
#define TTSCSP_SWEEP_MODEL_H

#include "sweep/columns.h"
#include "sweep/family.h"

typedef struct {
  const Family *family;
  const double *weights; /* by which S first multiplies the rows, borrowed; or NULL */
  Columns       basis;
  PetscInt      capacity, sides;
  PetscInt      length;        /* the rows of S */
  PetscComplex *images;        /* S A_t V: `capacity` columns for each term */
  PetscScalar  *system, *work; /* for the least-squares problem */
  Vec           column, image;
} Model;

PetscErrorCode ModelCreate(const Family *, PetscInt capacity, PetscInt sides, Model *);
PetscErrorCode ModelDestroy(Model *);
/* The sketches of n vectors, one after the other, on every rank. */
PetscErrorCode ModelSketch(const Model *, PetscInt n, const Vec[], PetscComplex sketches[]);
/* Adds the real and imaginary parts of n vectors. */
PetscErrorCode ModelEnrich(Model *, PetscInt n, const Vec[]);
/* Keeps only what is needed for n solutions, given by their coordinates. */
PetscErrorCode ModelShrink(Model *, PetscInt n, const PetscComplex y[]);
/* Not collective. Gives the coordinates of a solution for each side, unless y is NULL, and estimates their largest relative residual. */
PetscErrorCode ModelSolve(Model *, const PetscComplex coefficients[], const PetscComplex sketches[], PetscComplex y[], double *estimate);
/* The operations that ModelSolve() takes with a basis of this size. */
double ModelSolveCost(PetscInt size);

static inline int ModelHasRoom(const Model *model)
{
  return model->basis.count + 2 * model->sides <= model->capacity;
}

#endif
