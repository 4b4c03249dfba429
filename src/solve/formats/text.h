/* The words and numbers in a line of text, for all the text formats. */
#ifndef TTSCSP_TEXT_H
#define TTSCSP_TEXT_H

#include "solve/formats/source.h"

#define TEXT_MAX_WORDS 8
#define TEXT_MAX_SIZE  ((int64_t)1 << 53)

typedef struct {
  char  text[SOURCE_MAX_LINE + 1];
  char *word[TEXT_MAX_WORDS];
  int   count; /* of all the words, those beyond TEXT_MAX_WORDS too */
} Line;

/* Splits the text, which lies in line->text, at its spaces. */
void TextSplit(Line *, char *text);
/* Reads the next line that holds more than a comment, which starts at any of the characters in `marks`. It takes no line that
   starts at or after the byte `stop`, and does not split the line. */
bool TextDataLine(Source *, int64_t stop, const char marks[], Line *);
/* Whether what looks like the start of a comment belongs to a cell. */
bool TextMarksBadNumber(const char text[], const char *mark);
bool TextIsDigits(const char word[]);
/* Reads a number in C's or Fortran's form. It may be infinite or NaN. */
bool TextParse(const char word[], double *);

/* These four name the word and its line when they fail. */
bool TextNumber(Source *, const char word[], double *);
bool TextInteger(Source *, const char word[], int64_t *);
/* Turns an index that the file counts from `base` into one that counts from 0. */
bool TextIndex(Source *, const char word[], const char what[], int base, int64_t size, int64_t *index);
/* The same for one that has been read. */
bool TextCheckIndex(Source *, const char word[], const char what[], int base, int64_t size, int64_t *index);

/* The fewest and the most characters that a column's numbers have had from their decimal point on. It starts as zeros. */
typedef struct {
  int64_t numbers;
  size_t  fewest, most;
} Precision;

/* Takes the last word of each line in turn, and fails where the file seems to end in the middle of that word. */
bool TextCheckLastWord(Source *, const char word[], Precision *);

#endif
