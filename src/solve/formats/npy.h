/* One array in NumPy's format, in a file of its own or in an archive. */
#ifndef TTSCSP_NPY_H
#define TTSCSP_NPY_H

#include "solve/formats/reader.h"
#include "solve/formats/zip.h"

#define NPY_MAX_RANK 3

typedef struct {
  Source    *source; /* takes the failures, and gives the bytes where there is no stream */
  ZipStream *stream;
  char       type[16]; /* NumPy's name for it, such as <c16; empty for a record */
  char       kind;     /* the letter in that name */
  int        width;    /* the number in it */
  bool       big_endian, by_columns;
  int        rank;
  int64_t    shape[NPY_MAX_RANK], count;
} Npy;

/* Reads the header of an array of any type. */
bool NpyOpen(Source *, ZipStream *, Npy *);
bool NpyIsNumeric(const Npy *);
/* Fails, with the remedy, for an array that is not. */
bool NpyRequireNumeric(const Npy *);
bool NpyNumber(Npy *, double *real, double *imaginary);
/* Fails for a number that is not whole. */
bool NpyInteger(Npy *, int64_t *);
/* The first characters of a string. */
bool NpyText(Npy *, char text[], size_t size);
/* Reads on to the end, so that a checksum is tested. */
bool NpyFinish(Npy *);

/* A vector or a dense matrix as a reader's entries. */
bool NpyDescribeDense(const Npy *, Header *);
bool NpyNextDense(Npy *, Reader *, Entry *);
/* Reads the value of an entry whose place is known. */
bool NpyValue(Npy *, Entry *);

#endif
