/* What Abaqus's *MATRIX OUTPUT writes: matrices as `node, dof, node, dof, value`, and loads as `node, dof, value` under *CLOAD.
   The unknowns are the pairs of a node and a degree of freedom that the matrices name, in rising order. */
#include "solve/formats/reader.h"
#include "solve/formats/text.h"
#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define MAX_NODE ((int64_t)1 << 40)
#define MAX_DOF  1023

typedef struct {
  int  loads;     /* *CLOAD lines passed */
  bool imaginary; /* the last of them said IMAGINARY */
} Section;

/* Of the keywords, a file of assembled matrices or loads has only these. */
static bool TakeKeyword(Source *s, char text[], Section *section)
{
  for (char *c = text; *c; c++) *c = (char)toupper(*c);
  if (!strncmp(text, "*CLOAD", 6)) {
    section->loads++;
    section->imaginary = strstr(text, "IMAG") != NULL;
    return true;
  }
  return SourceFailInLine(s,
                          "'%.40s' is no part of an assembled matrix or of one load case: write the file with *MATRIX GENERATE and "
                          "*MATRIX OUTPUT",
                          text);
}

/* What follows the first number parts them all. Any other comma is a decimal comma, and stays for TextNumber() to refuse. */
static bool SplitNumbers(Source *s, Line *line)
{
  const char *after     = line->text + strcspn(line->text, " ,;");
  const char  separator = after[*after == ' '];
  bool        filled = false, gap = false;

  for (char *c = line->text; *c && (separator == ',' || separator == ';'); c++) {
    if (*c == separator) {
      gap |= !filled;
      filled = false;
      *c     = ' ';
    } else if (*c != ' ') {
      if (gap) return SourceFailInLine(s, "one of its columns is empty: write 0 there");
      filled = true;
    }
  }
  TextSplit(line, line->text);
  return true;
}

static bool AbaqusLine(Source *s, Section *section, Line *line)
{
  while (TextDataLine(s, INT64_MAX, "%#", line)) {
    if (line->text[0] != '*') {
      if (!SplitNumbers(s, line)) return false;
      if (line->count) return true;
    } else if (line->text[1] != '*' && !TakeKeyword(s, line->text, section)) return false;
  }
  return false;
}

static bool AbaqusRecognise(Source *start, Purpose purpose)
{
  Line line;

  SourceStartText(start);
  do {
    if (!TextDataLine(start, INT64_MAX, "%#", &line)) return false;
  } while (!strncmp(line.text, "**", 2));
  if (line.text[0] == '*') return isalpha(line.text[1]);
  if (!SplitNumbers(start, &line) || line.count != 5) return false;
  bool labels = true;
  for (int k = 0; k < 4; k++) labels = labels && TextIsDigits(line.word[k] + (k % 2 == 0 && line.word[k][0] == '-'));
  /* A single line may be a list of five values. */
  return labels && (purpose == FOR_MATRIX || (purpose == FOR_SIDES && TextDataLine(start, INT64_MAX, "%#", &line)));
}

/* Packs a node and a degree of freedom into one number. The nodes that Abaqus adds inside elements are negative. */
static bool ReadLabel(Source *s, char *const word[2], int64_t *label)
{
  const bool negative = word[0][0] == '-' && word[0][1];
  int64_t    node, dof;

  if (!TextInteger(s, word[0] + negative, &node) || !TextInteger(s, word[1], &dof)) return false;
  if (node > MAX_NODE || dof < 1 || dof > MAX_DOF)
    return SourceFailInLine(s, "'%.40s, %.40s' should be a node, and a degree of freedom from 1 to %d", word[0], word[1], MAX_DOF);
  *label = (negative ? -node : node) * (MAX_DOF + 1) + dof;
  return true;
}

static bool CheckColumns(const Reader *r, Source *s, const Line *line)
{
  /* FORMAT=COORDINATE writes matrices as plain triplets, and loads with the row in place of the node and its degree of freedom. */
  const bool        load = r->header.vector, labelled = r->numbering->count > 0;
  const char *const form = !load ? "node, dof, node, dof, value" : labelled ? "node, dof, value" : "row, value";

  if (line->count == (!load ? 5 : labelled ? 3 : 2)) return true;
  return SourceFailInLine(s, "it has %d number%s where '%s' should stand: %s", line->count, line->count == 1 ? "" : "s", form,
                          s->unended ? "the file is cut short"
                          : load     ? "write the loads in the same FORMAT as the matrix"
                                     : "write the matrix with FORMAT=MATRIX INPUT");
}

/* The first pass counts the entries and collects the unknowns. */
static bool AbaqusOpen(Reader *r)
{
  Source   *s       = &r->source;
  Header   *h       = &r->header;
  Section  *section = r->state = calloc(1, sizeof(*section));
  Precision precision          = {0};
  int64_t   last[2]            = {0, 0};
  Line      line;

  if (!section) return SourceFail(s, "there is no memory to read it");
  SourceStartText(s);
  const int64_t start = SourceTell(s);
  for (; AbaqusLine(s, section, &line); h->entries++) {
    h->vector = section->loads > 0;
    if (h->vector != (r->purpose != FOR_MATRIX))
      return SourceFailInLine(s, "%s",
                              h->vector ? "it holds loads, which go with -b" : "it holds a matrix, and -b needs loads under *CLOAD");
    if (section->loads > 1 + section->imaginary) return SourceFailInLine(s, "a second load case starts above it: keep one in each file");
    if (!CheckColumns(r, s, &line) || !TextCheckLastWord(s, line.word[line.count - 1], &precision)) return false;
    for (int k = 0; k < 2 && !h->vector; k++) {
      int64_t label = 0;

      if (!ReadLabel(s, &line.word[2 * k], &label)) return false;
      if (label != last[k] && !NumberingAdd(r->numbering, label)) return SourceFail(s, "there is no memory for its nodes");
      last[k] = label;
    }
  }
  if (s->error[0] || !h->entries) return SourceFail(s, "it holds no entries");
  h->half_is_symmetric = !h->vector;
  h->numbers           = 1;
  (void)snprintf(h->description, sizeof(h->description), "Abaqus%s", h->vector ? " loads" : "");
  *section = (Section){0};
  s->line  = 0;
  return SourceSeek(s, start);
}

static bool AbaqusSettle(Reader *r)
{
  Header *h = &r->header;

  NumberingSort(r->numbering);
  h->rows    = r->numbering->count ? (int64_t)r->numbering->count : r->numbering->size;
  h->columns = h->vector ? 1 : h->rows;
  return true;
}

static bool FindUnknown(Reader *r, char *const word[2], int64_t *index)
{
  int64_t label = 0;

  if (!ReadLabel(&r->source, word, &label)) return false;
  *index = NumberingFind(r->numbering, label);
  return *index >= 0 || SourceFailInLine(&r->source, "the matrix has no degree of freedom %.40s at node %.40s: use files from one model",
                                         word[1], word[0]);
}

static bool AbaqusNext(Reader *r, Entry *e)
{
  Source  *s       = &r->source;
  Section *section = r->state;
  Line     line;

  if (!AbaqusLine(s, section, &line) || !CheckColumns(r, s, &line)) return false;
  *e = (Entry){0};
  if (line.count == 2 && !TextIndex(s, line.word[0], "row", 1, r->header.rows, &e->row)) return false;
  if (line.count > 2 && !FindUnknown(r, &line.word[0], &e->row)) return false;
  if (line.count == 5 && !FindUnknown(r, &line.word[2], &e->column)) return false;
  r->count++;
  return TextNumber(s, line.word[line.count - 1], section->imaginary ? &e->imaginary : &e->real);
}

const Format abaqus_format = {
    .recognise = AbaqusRecognise, .open = AbaqusOpen, .settle = AbaqusSettle, .next = AbaqusNext, .destroy = free, .rereads = true};
