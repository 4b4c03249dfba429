/* What was seen of the numbers x^T A x for real x. Each angle but the arc's mean is relative to that mean. */
#ifndef TTSCSP_SECTOR_H
#define TTSCSP_SECTOR_H

#include "sys/compat.h"

/* The angles of the diagonal entries: their mean, and their extremes. */
typedef struct {
  double mean, lo, hi;
  int    side;  /* of the mean on which the entries reach further from its line */
  double zeros; /* how many entries are zero */
} Arc;

typedef struct {
  Arc          arc;
  double       smooth;           /* the angle of a smooth vector */
  PetscBool    constantIsSmooth; /* that vector is the constant */
  PetscComplex softness;         /* x^T A x over x^T |diag A| x for a gradient, or else for a smooth x; it moves with the frequency */
  double       turning;          /* the size, relative to the diagonal, of the term that turns the smooth modes, in its largest row */
  double       couplings[2];     /* the least and the greatest angle of the couplings in rows that sum to zero; 0 where not looked at */
  double       inertia;          /* the mean of minus a row's sum over its diagonal, where most rows sum to less than zero; else 0 */
  PetscBool    edges;            /* a discrete gradient was given */
  PetscBool    gradientFound;    /* a random gradient has some energy */
  double       gradient;         /* its angle */
} Sector;

/* W + iT is exp(-i angle) A where sign is 1, and its conjugate where sign is -1. */
typedef struct {
  double angle;
  int    sign;
} Frame;

static inline PetscComplex Phase(double angle)
{
  return PetscCMPLX(cos(angle), sin(angle));
}

/* An angle of A's numerical range as one of W + iT's, in (-pi, pi]. */
static inline double FrameAngle(Frame frame, double angle)
{
  return frame.sign * remainder(angle - frame.angle, 2 * PETSC_PI);
}

/* The factor for A that does what z does for W + iT. */
static inline PetscComplex FrameFactor(Frame frame, PetscComplex z)
{
  return Phase(-frame.angle) * (frame.sign > 0 ? z : conj(z));
}

#endif
