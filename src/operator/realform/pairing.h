/* Between the files of this folder: a guess at which rows belong together, and its test on the matrix. */
#ifndef TTSCSP_PAIRING_H
#define TTSCSP_PAIRING_H

#include "operator/realform/door.h"

typedef struct {
  PetscBool   exists; /* the layout can describe a matrix of these sizes */
  PetscInt    m, bs;  /* this rank's pairs, and how many of them a node has */
  PetscInt   *rows;   /* the global row of each part of each */
  const char *source;
} Pairing;

/* layouts.c. The MATAIJ stands for the PC's matrix; it is NULL where that has no entries, and the edges may be NULL too. */
PetscErrorCode PairingCreate(PC, Mat aij, PCTTSCSPLayout, PetscLayout edges, Pairing *);

/* The interlaced layout alone, which needs no PC. */
PetscErrorCode PairingCreateInterlaced(Mat, PetscLayout edges, Pairing *);

/* Pairs of rows that are not the two parts of one complex equation. */
typedef struct {
  PetscInt count;   /* over all ranks; each stops counting at MISFITS_COUNTED */
  PetscInt rows[2]; /* the first such pair, in the user's numbering */
} Misfits;

enum { MISFITS_COUNTED = 100 };

/* recover.c. For a MATAIJ that holds each of its rank's pairs in the given local rows, or interlaced where those are NULL. Where there
   are no misfits it gives A, and a factor for each pair. */
PetscErrorCode RecoverComplexMatrix(Mat aij, const PetscInt local[], const Pairing *, PetscLayout pairs, Misfits *, double factors[],
                                    Mat *A);

/* The arrays of a real MATAIJ: its own block, and then its ghost block, whose i is NULL on one rank. */
typedef struct {
  struct {
    Mat                mat;
    const PetscInt    *i, *j;
    const PetscScalar *a;
  } blocks[2];
  PetscInt        m, nghost;
  const PetscInt *ghosts;
} ScalarRows;

PetscErrorCode ScalarRowsGet(Mat, ScalarRows *);
PetscErrorCode ScalarRowsRestore(ScalarRows *);

#endif
