/* The built-in problems. They need PETSc alone, so a program that knows nothing of ttscsp can compile problems*.c in. */
#ifndef TTSCSP_PROBLEMS_H
#define TTSCSP_PROBLEMS_H

#include <petscmat.h>
#include <stdint.h>

#if PETSC_VERSION_LT(3, 19, 0)
  #define PETSC_SUCCESS 0
#endif

/* With real scalars a complex system is held as its interlaced real form: each entry w + it is the block [w -t; t w]. A Vec's array is
   one of complex numbers either way. */
enum { PARTS = PetscDefined(USE_COMPLEX) ? 1 : 2 };

/* The scalars that stand for z in one of its rows. */
static inline void ScalarsOfEntry(PetscComplex z, int row, PetscScalar scalars[PARTS])
{
#if defined(PETSC_USE_COMPLEX)
  scalars[row] = z;
#else
  scalars[0] = row ? cimag(z) : creal(z);
  scalars[1] = row ? creal(z) : -cimag(z);
#endif
}

/* Gives the matrix the rigid body modes of these coordinates, which have one entry for each complex unknown. */
PetscErrorCode ProblemSetRigidBodyModes(Mat, Vec coordinates);

typedef enum { PROBLEM_EXAMPLE1, PROBLEM_EXAMPLE2, PROBLEM_EXAMPLE3, PROBLEM_HELMHOLTZ, PROBLEM_JUMPS, PROBLEM_ELASTICITY } ProblemKind;

typedef struct {
  ProblemKind kind;
  const char *name;
  PetscInt    m, dim;     /* interior points (elasticity: elements) along an edge, and the dimension */
  PetscReal   tau_steps;  /* example1: tau = tau_steps * h */
  PetscReal   wavenumber; /* helmholtz */
  PetscReal   damping;    /* helmholtz, elasticity */
  PetscBool   random;     /* the right-hand side is random, not the paper's */
  PetscInt    seed;       /* of that right-hand side */
} Problem;

/* Reads -problem (example2 where it is absent), -m, -dim, -tau_steps, -wavenumber, -damping, -rhs and -seed. */
PetscErrorCode ProblemFromOptions(MPI_Comm, Problem *);
PetscErrorCode ProblemCreate(MPI_Comm, const Problem *, Mat *A, Vec *b);
/* Real and imaginary parts uniform in [-1, 1), the same on any number of ranks. */
PetscErrorCode ProblemRandomVector(Vec, PetscInt seed);

/* Shared by problems*.c */

#define PROBLEM_MAX_ROW 81

/* Gives the number of entries in a row. The columns ascend. Where values is NULL, only the columns are wanted. */
typedef PetscInt (*ProblemRow)(const void *context, PetscInt row, PetscInt columns[], PetscComplex values[]);

PetscErrorCode ProblemAssemble(MPI_Comm, PetscInt rows, PetscInt block, ProblemRow, const void *context, Mat *);
PetscErrorCode ProblemCreateStencil(MPI_Comm, const Problem *, Mat *);
PetscErrorCode ProblemCreateElasticity(MPI_Comm, const Problem *, Mat *);
/* The k-th number of a seeded sequence that is uniform in [0, 1). */
double ProblemUniform(uint64_t seed, uint64_t k);

#endif
