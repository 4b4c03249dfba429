/* The lines of a table as people and spreadsheets save it, their cells, and the numbers in those. */
#ifndef TTSCSP_CELLS_H
#define TTSCSP_CELLS_H

#include "solve/formats/source.h"

typedef struct {
  char separator;     /* parts the cells, which may then hold spaces; 0 where each line shows its own, and spaces part cells too */
  bool decimal_comma; /* no comma parts two cells */
  bool triplets;      /* the first cell is an index, so a bracket before it starts no complex number */
} Dialect;

typedef struct {
  size_t capacity;   /* in characters */
  char  *text;       /* without its comment; of a line that is all comment, what follows the mark */
  bool   is_comment; /* all of it */
  bool   cut;        /* the text did not fit */
  char  *copy;       /* which the cells point into */
  char **cell;
  int    count;     /* without the empty cells at the end */
  char   separator; /* a comma, a semicolon, a tab or a space */
} Row;

/* Gives NULL for want of memory. Release the row with free(). */
Row *RowCreate(size_t capacity);
/* Reads the next line that is not blank, unless it starts at or after the byte `stop`. */
bool RowRead(Source *, int64_t stop, Row *);
void RowSplit(Row *, Dialect);
/* Reads and splits the next line that has cells. */
bool RowNext(Source *, int64_t stop, Dialect, Row *);
/* Whether this character, and nothing else, stands between cell k and the one before it. */
bool RowIsJoinedBy(const Row *, int k, char);
/* Makes two cells of a last one that is written (re,im). */
void RowSplitPair(Row *);
/* Fails for the first cell that is no number. */
bool RowCheckNumbers(Source *, const Row *);

/* Written as (re,im). */
bool CellIsPair(const char cell[]);
/* Written as a complex number in any way. */
bool CellIsComplex(const char cell[]);
/* Reads a real or complex number, with decimal points or commas. It may be infinite or NaN. */
bool CellParse(const char cell[], double z[2]);
/* The same for a whole number that is not negative. */
bool CellParseWhole(const char cell[], int64_t *);
/* These two name the cell and its line when they fail. */
bool CellNumber(Source *, const char cell[], double z[2]);
bool CellWhole(Source *, const char cell[], int64_t *);

#endif
