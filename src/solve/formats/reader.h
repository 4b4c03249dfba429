/* The entries of a file in any of the formats, one at a time. Nothing is allocated on the strength of a header's promise. */
#ifndef TTSCSP_READER_H
#define TTSCSP_READER_H

#include "solve/formats/cells.h"
#include "solve/formats/numbering.h"
#include "solve/formats/source.h"

typedef struct {
  int64_t row, column; /* from 0 */
  double  real, imaginary;
} Entry;

typedef enum { MIRROR_NONE, MIRROR_SYMMETRIC, MIRROR_HERMITIAN, MIRROR_SKEW } Mirror;

/* What a file is read for. It decides which of several arrays is taken, and what the columns of a table are. */
typedef enum { FOR_MATRIX, FOR_SIDES, FOR_FREQUENCIES, FOR_WEIGHTS } Purpose;

enum { PART_ROW, PART_COLUMN, PART_REAL, PART_IMAGINARY, TABLE_PARTS };

/* Where the lines of a table have the parts of an entry. */
typedef struct {
  Dialect dialect;
  int     place[TABLE_PARTS]; /* -1 for a part that it lacks; without imaginary parts, the real ones' cells may be complex */
  int     values;             /* side by side, from the place of the real part on */
  int     width;              /* cells in a line */
  bool    named;              /* a heading gave all this */
  bool    by_comment;         /* that heading is a comment */
  size_t  capacity;           /* of a line */
} Layout;

/* Plain data, so that it can be sent to other ranks. */
typedef struct {
  int     format;           /* its place in reader.c's table */
  char    description[128]; /* of the format, for the summary */
  int64_t rows, columns, entries;
  Mirror  mirror;            /* how the triangle that is not stored follows from the other */
  bool    half_is_symmetric; /* the format takes a matrix to be symmetric if no entry's mirror image is stored */
  bool    dense;             /* the entries come in order, without their indices, and zeros are left out of the matrix */
  bool    vector;            /* an entry has one index; in a binary file, each column is a Vec */
  bool    sliceable;         /* this header and a source are all that is needed to read on from any line */
  bool    piped;             /* it cannot be read a second time */
  bool    has_sides;         /* right-hand sides that belong to the matrix follow it */
  int     numbers;           /* in a value: 0 for a pattern, 1 for a real, 2 for a complex number */
  int     width;             /* bytes in a binary file's integers */
  int     base;              /* the first index of triplets, 0 or 1 */
  int64_t line;              /* of the sizes */
  Layout  layout;
} Header;

typedef struct {
  Header      header;
  const char *name;                  /* as the user gave it */
  char        path[SOURCE_MAX_PATH]; /* of the file that is read, which may be a copy */
  const char *variable;              /* the NAME of FILE:NAME, or NULL */
  Purpose     purpose;               /* never FOR_WEIGHTS */
  bool        weights;               /* these are read FOR_SIDES, but may have the unknowns along their rows */
  Numbering  *numbering;
  Source      source;           /* holds the failure, if there is one */
  Source      lengths, indices; /* a matrix in compressed rows or columns is read at three places at once */
  int64_t     stop;             /* a sliceable file yields no line that starts at or after this byte */
  int64_t     count;            /* entries read */
  int64_t     row, column;      /* where a file without both indices in each entry has got to */
  int64_t     left;             /* entries left in a compressed row or column */
  void       *state;            /* whatever else the format needs */
} Reader;

/* A new format is one file that defines one of these, and an entry in reader.c's table. */
typedef struct {
  bool (*recognise)(Source *start, Purpose); /* gets a copy of the file's first buffer, which it may use up */
  bool (*open)(Reader *);                    /* fills in the header */
  bool (*settle)(Reader *);                  /* optional; see ReaderSettle() */
  bool (*next)(Reader *, Entry *);
  void (*destroy)(void *state);
  bool rereads;          /* it goes back in the file, so a pipe is copied to a file first */
  bool needs_plain_file; /* it jumps about, or a library opens it by name, so a gzipped file is copied too */
  bool has_variables;
} Format;

extern const Format abaqus_format, binary_format, boeing_format, market_format, matlab_format, npy_format, npz_format, table_format;

/* Splits FILE:NAME, unless a file has that whole name. Returns NAME, or NULL where there is none. */
const char *ReaderSplitName(const char name[], char path[SOURCE_MAX_PATH]);
/* Makes a reader that holds nothing and can be closed. */
void ReaderInitialize(Reader *);
/* Recognises the format by content and reads the header. A file may hold several objects: this takes its matrix, or its vectors
   where those are wanted or are all it has. Close the reader whether this succeeds or not. */
bool ReaderOpen(Reader *, const char name[], Purpose, Numbering *);
/* Completes the header. Call it before the first entry, once all the matrices that share the numbering have been opened. */
bool ReaderSettle(Reader *);
/* False at the end and on failure. */
bool ReaderNext(Reader *, Entry *);
/* Compares the number of entries that all readers of the file found with the header's. */
bool ReaderCheckCount(Reader *, int64_t found);
void ReaderClose(Reader *);
/* Whether an array of this shape is what the file is read for, where it holds several. */
bool ReaderWantsShape(const Reader *, int64_t rows, int64_t columns);
/* For a format's open(): opens the file again as `lengths` and as `indices`. */
bool ReaderOpenCursors(Reader *);

#endif
