/* Nothing in a plain table says how it is to be read, so a first pass over it gathers the evidence. Where that allows two readings,
   the table is refused, or, if one of them is the usual one, read that way with a warning. */
#ifndef TTSCSP_SURVEY_H
#define TTSCSP_SURVEY_H

#include "solve/formats/cells.h"
#include "solve/formats/reader.h"
#include "solve/formats/text.h"

/* The first cell of some kind. */
typedef struct {
  int64_t line; /* 0 where there is none */
  char    text[84];
} Witness;

/* What some lines of a table hold. It starts as zeros. */
typedef struct {
  int64_t   lines;
  int64_t   largest[2], first[2], last[2]; /* row and column, as written */
  int64_t   last_diagonal;                 /* the largest index on the diagonal */
  bool      has_zero;                      /* among the indices */
  bool      padded;                        /* values are written so that a whole one would have a point too */
  bool      sure_comma;                    /* some comma cannot be a separator of thousands */
  bool      weak_comma;                    /* some comma can, or stands among spaces */
  bool      always_complex;                /* real values are written as complex ones too */
  Witness   grouped_point;                 /* a cell such as 1.250 */
  Witness   point, comma, pair, real;      /* cells with those decimal marks, written (re,im), and written as a real number */
  int64_t   complex_cells;                 /* among the values */
  int64_t   halves, groups;                /* lines whose two values may be one with a decimal comma, or with a space after its thousands */
  bool      sure_halves;                   /* one of the former is unlike two numbers */
  Witness   halved;                        /* the first of either kind that would differ */
  int64_t   whole, digits;                 /* lines of a list that start with a whole number, and with one in plain digits */
  double    sum;                           /* of those */
  Precision precision;
} Survey;

bool SurveyAdd(Source *, const Layout *, const Row *, Survey *);
/* Fails or warns where the numbers of the whole table can be read in two ways. */
bool SurveyCheck(Source *, const Layout *, const Survey *);
/* Whether the rest of a list has commas that can only be decimal ones. It does not move the source. */
bool SurveyFindDecimalCommas(Source *, Row *, bool one_column, bool *found);
/* Decides whether the table's first line gives its sizes, from the survey of the others. If so, it puts them in the header. */
bool SurveyFindSizes(Reader *, const Row *first, const Survey *rest, bool *found);

#endif
