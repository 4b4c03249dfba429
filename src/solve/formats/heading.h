/* What stands above a table's numbers: titles, comments, units, and perhaps the names of its columns. */
#ifndef TTSCSP_HEADING_H
#define TTSCSP_HEADING_H

#include "solve/formats/cells.h"
#include "solve/formats/reader.h"

#define HEADING_MAX_COLUMNS 64

/* The line that is most likely to name the columns. It starts as zeros. */
typedef struct {
  int64_t line; /* 0 where there is none */
  int     count, known, unknown;
  char    separator;
  bool    is_comment;
  bool    polar; /* it speaks of magnitudes and phases */
  int     meaning[HEADING_MAX_COLUMNS];
  char    name[HEADING_MAX_COLUMNS][24];
} Heading;

/* Stops at the start of the first line of numbers, and fails where there is none. */
bool HeadingRead(Source *, Purpose, Row *, Heading *);
/* Lays the table out by the names, and sets `named`, if they are those of the lines that follow. It does not move the source. */
bool HeadingApply(Source *, Purpose, Row *, const Heading *, Layout *);

#endif
