/* A preconditioner that works in a numbering of its own may offer cocg the whole system in it. The iteration then renumbers nothing but its
   right-hand side and its solution, and can take several of those together. */
#ifndef TTSCSP_SYSTEM_H
#define TTSCSP_SYSTEM_H

#include "matrix/packed.h"
#include "operator/realform/door.h"
#include "sys/lanes.h"
#include "verify/penalties.h"

typedef struct {
  PC                 pc;          /* NULL where nothing is offered */
  const Arrangement *arrangement; /* NULL where the numbering is the user's */
  Door              *door;        /* between a real PETSc's vectors and the system's */
  PetscBool          transpose;   /* set by the solver, since the door must know */
  const PackedMat   *A;
  Penalties         *penalties; /* of the user's matrix, where a panel is asked for */
  /* For a vector or a panel. It may change r, but puts it back. */
  PetscErrorCode (*precondition)(PC, int width, Pair r[], Pair z[]);
  /* With real scalars, A may be NULL. These then take the place of both, for Vecs of pairs. */
  Mat unpacked;
  PetscErrorCode (*apply)(PC, Vec r, Vec z);
} System;

/* A PC composes a function (PC, Mat A, int width, System *) under this name. What it offers is valid until its next set-up. */
#define PC_OFFER_SYSTEM "PCOfferSystem_C"
/* Likewise (PC, PetscInt columns, PetscInt iterations), to hear that more right-hand sides will follow one that took these iterations. */
#define PC_EXPECT_COLUMNS "PCExpectColumns_C"

/* Puts a residual into one column of a panel. */
PetscErrorCode SystemEnter(const System *, Vec r, int width, Pair column[]);
/* x += factor times one column of a panel */
PetscErrorCode SystemLeave(const System *, Pair factor, int width, const Pair column[], Vec x);
/* With an entry in PETSc's log each. */
PetscErrorCode SystemMultiply(const System *, int width, const Pair p[], Pair q[]);
PetscErrorCode SystemPrecondition(const System *, int width, Pair r[], Pair z[]);
/* The same for Vecs of pairs. */
PetscErrorCode SystemMultiplyVec(const System *, Vec p, Vec q);
PetscErrorCode SystemPreconditionVec(const System *, Vec r, Vec z);

/* columns.c: the matsolve operation of cocg */
PetscErrorCode KSPMatSolve_COCG(KSP, Mat B, Mat X);

#endif
