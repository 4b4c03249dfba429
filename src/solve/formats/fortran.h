/* Arrays that a Fortran program has written in fixed columns, under a format such as (16I5) or (1P,3D25.16). */
#ifndef TTSCSP_FORTRAN_H
#define TTSCSP_FORTRAN_H

#include "solve/formats/source.h"

typedef struct {
  int16_t end;      /* the column after it */
  int16_t decimals; /* the d of Ew.d */
  int16_t scale;    /* a number without an exponent is its value times 10 to this power */
  bool    inherits; /* no scale factor comes before it, so from the second line on it has the format's last one */
} FortranField;

typedef struct {
  int          count; /* of the fields in a full line */
  FortranField field[SOURCE_MAX_LINE];
  int          scale;  /* the last factor */
  bool         scaled; /* there is one */
} FortranFormat;

typedef struct {
  Source              *source; /* stands at the start of the array, and takes its failures */
  const FortranFormat *format;
  const char          *what;   /* names the array in a message */
  int64_t              length; /* in numbers */
  int64_t              group;  /* a line may also end after every so many numbers; 0 where it may not */
  int64_t              taken;  /* this and the rest start as zeros */
  int                  ready;  /* words of the current line that are still to be taken */
  int                  field;  /* of the next word */
  int64_t              lines;  /* read so far */
  bool                 exact;  /* the current line keeps to its columns */
  const char          *next;
  char                 words[2 * SOURCE_MAX_LINE + 2];
} FortranArray;

/* Parses the format that starts at the first parenthesis in *text, and moves *text past it. */
bool FortranParse(const char **text, FortranFormat *);
/* The array's next number as a word, or NULL on failure. */
const char *FortranWord(FortranArray *);
bool        FortranReal(FortranArray *, double *);
/* Passes the whole of an array that has not been started. */
bool FortranSkip(FortranArray *);

#endif
