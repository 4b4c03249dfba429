/* The entries of a Matrix Market or PETSc binary file, one at a time. Nothing is allocated, whatever a header promises. */
#ifndef TTSCSP_READER_H
#define TTSCSP_READER_H

#include "solve/formats/source.h"

typedef struct {
  int64_t row, column; /* from 0 */
  double  real, imaginary;
} Entry;

typedef enum { MIRROR_NONE, MIRROR_SYMMETRIC, MIRROR_HERMITIAN, MIRROR_SKEW } Mirror;

/* Plain data, so that it can be sent to other ranks. */
typedef struct {
  int64_t rows, columns, entries;
  Mirror  mirror;  /* how the triangle that is not stored follows from the other */
  bool    binary;  /* PETSc's format, not Matrix Market */
  bool    dense;   /* the entries come in order, without their indices */
  bool    vector;  /* an entry has one index; in a binary file, each column is a Vec */
  int     numbers; /* in a value: 0 for a pattern, 1 for a real, 2 for a complex number */
  int     width;   /* bytes in a binary file's integers */
  int64_t line;    /* of the sizes */
} Header;

typedef struct {
  Header  header;
  Source  source;           /* holds the failure, if there is one */
  Source  lengths, indices; /* a binary sparse matrix is read at three places at once */
  int64_t count;            /* entries read */
  int64_t row, column;      /* where a dense or binary file has got to */
  int64_t left;             /* entries left in a binary row */
} Reader;

/* Recognises the format by content and reads the header. A binary file may hold several objects: this takes its first matrix,
   or its vectors where those are preferred or are all it has. Close the reader whether this succeeds or not. */
bool ReaderOpen(Reader *, const char path[], bool prefer_vectors);
/* False at the end and on failure. */
bool ReaderNext(Reader *, Entry *);
/* Compares the number of entries that all readers of the file found with the header's. */
bool ReaderCheckCount(Reader *, int64_t found);
void ReaderClose(Reader *);

bool MarketOpen(Reader *);
/* Takes no line that starts at or after the byte `stop`. */
bool MarketNext(Reader *, int64_t stop, Entry *);
bool BinaryRecognise(const Source *);
bool BinaryOpen(Reader *, const char path[], bool prefer_vectors);
bool BinaryNext(Reader *, Entry *);

#endif
