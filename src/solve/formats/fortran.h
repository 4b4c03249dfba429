/* Arrays that a Fortran program has written in fixed columns, under a format such as (16I5) or (1P,3D25.16). */
#ifndef TTSCSP_FORTRAN_H
#define TTSCSP_FORTRAN_H

#include "solve/formats/source.h"

typedef struct {
  int     count;                /* of the fields in a full line */
  int16_t end[SOURCE_MAX_LINE]; /* the column after each field */
  int     scale;                /* an F field holds its value times 10 to this power */
} FortranFormat;

typedef struct {
  Source              *source; /* stands at the start of the array, and takes its failures */
  const FortranFormat *format;
  const char          *what;   /* names the array in a message */
  int64_t              length; /* in numbers */
  int64_t              group;  /* a line may also end after every so many numbers; 0 where it may not */
  int64_t              taken;  /* this and the rest start as zeros */
  int                  ready;  /* words of the current line that are still to be taken */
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
