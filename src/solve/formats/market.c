/* The Matrix Market format. */
#include "solve/formats/reader.h"
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#define MAX_WORDS 6
#define MAX_SIZE  ((int64_t)1 << 53)

typedef struct {
  char  text[SOURCE_MAX_LINE + 1];
  char *word[MAX_WORDS];
  int   count; /* of all the words, those beyond MAX_WORDS too */
} Line;

static void Split(Line *line, char *text)
{
  line->count = 0;
  while (*text) {
    if (line->count < MAX_WORDS) line->word[line->count] = text;
    line->count++;
    while (*text && *text != ' ') text++;
    if (*text) *text++ = '\0';
  }
}

/* The next line that holds more than a comment. */
static bool DataLine(Source *s, int64_t stop, Line *line)
{
  bool cut;

  while (SourceTell(s) < stop && SourceLine(s, line->text, &cut)) {
    char *comment = strchr(line->text, '%');

    if (comment) *comment = '\0';
    else if (cut) return SourceFailInLine(s, "it is longer than %d characters: put one entry on each line", SOURCE_MAX_LINE);
    Split(line, line->text);
    if (line->count) return true;
  }
  return false;
}

static bool Number(Source *s, const char word[], double *value)
{
  char   text[SOURCE_MAX_LINE + 2], *end;
  size_t length = 0;

  if (strchr(word, ',')) return SourceFailInLine(s, "'%.40s' holds a comma: use a decimal point, and spaces between numbers", word);
  for (const char *c = word; *c; c++) {
    /* Fortran writes D or Q for E, and no letter at all before an exponent of three digits. */
    if ((*c == '+' || *c == '-') && c > word && c[-1] >= '0' && c[-1] <= '9' && strlen(c) == 4 && memchr(word, '.', (size_t)(c - word)))
      text[length++] = 'e';
    text[length++] = (char)((*c | 0x20) == 'd' || (*c | 0x20) == 'q' ? 'e' : (*c | 0x20) == 'x' ? '?' : *c);
  }
  text[length] = '\0';
  *value       = strtod(text, &end);
  if (*end) return SourceFailInLine(s, "'%.40s' is not a number", word);
  return isfinite(*value) || SourceFailInLine(s, "'%.40s' is not a finite number in double precision", word);
}

/* Programs that keep a matrix as one array of doubles write its indices as 1.0e+00. */
static bool Integer(Source *s, const char word[], int64_t *value)
{
  const char *c    = word;
  double      real = 0;

  for (*value = 0; *c >= '0' && *c <= '9' && c - word < 15; c++) *value = 10 * *value + (*c - '0');
  if (!*c) return true;
  if (!Number(s, word, &real)) return false;
  if (real != floor(real) || real < 0 || real > (double)MAX_SIZE)
    return SourceFailInLine(s, "'%.40s' should be a size or an index: a whole number from 0 to 2^53", word);
  *value = (int64_t)real;
  return true;
}

static bool Index(Source *s, const char word[], const char what[], int64_t size, int64_t *index)
{
  if (!Integer(s, word, index)) return false;
  if (--*index >= 0 && *index < size) return true;
  return SourceFailInLine(s, "%s %.40s lies outside 1 to %lld%s", what, word, (long long)size, *index < 0 ? ": indices start at 1" : "");
}

static int Choose(Source *s, const char word[], const char *const choices[], const char list[])
{
  for (int k = 0; choices[k]; k++)
    if (!strcasecmp(word, choices[k])) return k;
  (void)SourceFailInLine(s, "the banner has '%.40s' where it needs %s", word, list);
  return 0;
}

static bool Banner(Source *s, Header *h)
{
  static const char *const objects[] = {"matrix", "vector", NULL}, *const formats[] = {"coordinate", "array", NULL};
  static const char *const fields[]  = {"pattern", "real", "complex", "integer", "double", "unsigned-integer", NULL};
  static const char *const mirrors[] = {"general", "symmetric", "hermitian", "skew-symmetric", NULL};
  Line                     line      = {0};
  bool                     cut;

  while (!line.count && SourceLine(s, line.text, &cut)) Split(&line, line.text + strspn(line.text, "% "));
  if (!line.count || strcasecmp(line.word[0], "MatrixMarket") != 0)
    return SourceFail(s, "it is neither PETSc binary nor Matrix Market, which starts with a line such as "
                         "'%%%%MatrixMarket matrix coordinate complex symmetric'");
  if (line.count != 5)
    return SourceFailInLine(s, "the banner needs five words, such as '%%%%MatrixMarket matrix coordinate complex symmetric'");
  h->vector  = Choose(s, line.word[1], objects, "matrix or vector");
  h->dense   = Choose(s, line.word[2], formats, "coordinate or array");
  h->numbers = Choose(s, line.word[3], fields, "real, complex, integer or pattern");
  h->mirror  = (Mirror)Choose(s, line.word[4], mirrors, "general, symmetric, hermitian or skew-symmetric");
  if (h->numbers > 2) h->numbers = 1;
  if (h->dense && !h->numbers) return SourceFailInLine(s, "an array cannot be a pattern: correct the banner");
  return !s->error[0];
}

static int WordsInEntry(const Header *h)
{
  return (h->dense ? 0 : h->vector ? 1 : 2) + h->numbers;
}

bool MarketOpen(Reader *r)
{
  Source *s = &r->source;
  Header *h = &r->header;
  Line    line;

  SourceStartText(s);
  if (!Banner(s, h)) return false;
  if (!DataLine(s, INT64_MAX, &line)) return SourceFailInLine(s, "the file ends before the line of sizes");
  h->line    = s->line;
  h->columns = 1;
  if (line.count != (h->vector ? 1 : 2) + !h->dense)
    return SourceFailInLine(s, "the line of sizes should give %s%s, but it has %d words",
                            h->vector ? "the length" : "the rows, the columns",
                            h->dense ? " and nothing else" : " and the number of entries", line.count);
  if (!Integer(s, line.word[0], &h->rows) || (!h->vector && !Integer(s, line.word[1], &h->columns))) return false;
  if (!h->dense && !Integer(s, line.word[line.count - 1], &h->entries)) return false;
  if (h->mirror && h->rows != h->columns)
    return SourceFailInLine(s, "a %lld x %lld matrix has no symmetry: the banner should say general", (long long)h->rows,
                            (long long)h->columns);
  if (h->dense) {
    if ((double)h->rows * (double)h->columns > (double)MAX_SIZE) return SourceFailInLine(s, "no file holds an array of this size");
    r->row     = h->mirror == MIRROR_SKEW;
    h->entries = h->mirror ? h->rows * (h->rows + 1 - 2 * r->row) / 2 : h->rows * h->columns;
  }
  /* A word takes a digit and a separator at the least. */
  if (s->size >= 0 && h->entries > (s->size - SourceTell(s) + 1) / (2 * (int64_t)WordsInEntry(h)))
    return SourceFailInLine(s, "the sizes promise %lld entries, more than its %lld bytes can hold: it is cut short, or the sizes are wrong",
                            (long long)h->entries, (long long)s->size);
  return true;
}

bool MarketNext(Reader *r, int64_t stop, Entry *e)
{
  static const char *const values[] = {"no value", "a real value", "a real and an imaginary part"};
  Source                  *s        = &r->source;
  const Header            *h        = &r->header;
  const int                words = WordsInEntry(h), first = words - h->numbers;
  Line                     line;

  if (!DataLine(s, stop, &line)) return false;
  if (line.count != words)
    return SourceFailInLine(s, "it has %d word%s, but by the banner an entry has %d: %s%s", line.count, line.count == 1 ? "" : "s", words,
                            first == 2   ? "a row, a column and "
                            : first == 1 ? "an index and "
                                         : "",
                            values[h->numbers]);
  *e = (Entry){r->row, r->column, 1, 0};
  if (first > 0 && !Index(s, line.word[0], "row", h->rows, &e->row)) return false;
  if (first > 1 && !Index(s, line.word[1], "column", h->columns, &e->column)) return false;
  if (h->numbers > 0 && !Number(s, line.word[first], &e->real)) return false;
  if (h->numbers > 1 && !Number(s, line.word[first + 1], &e->imaginary)) return false;
  if (h->dense && r->count == h->entries)
    return SourceFailInLine(s, "the sizes promise %lld entries, but the file holds more: correct the sizes or the banner",
                            (long long)h->entries);
  r->count++;
  /* An array runs down its columns; with a symmetry, only down their lower parts. */
  if (h->dense && ++r->row == h->rows) {
    r->column++;
    r->row = h->mirror ? r->column + (h->mirror == MIRROR_SKEW) : 0;
  }
  return true;
}
