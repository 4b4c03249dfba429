/* The Matrix Market format. */
#include "solve/formats/reader.h"
#include "solve/formats/text.h"
#include <stdio.h>
#include <string.h>
#include <strings.h>

static bool MarketLine(Source *s, int64_t stop, Line *line)
{
  if (!TextDataLine(s, stop, "%", line)) return false;
  TextSplit(line, line->text);
  return true;
}

/* Reads the first line that holds more than percent signs. */
static void BannerLine(Source *s, Line *line)
{
  bool cut;

  line->count = 0;
  while (!line->count && SourceLine(s, line->text, &cut)) TextSplit(line, line->text + strspn(line->text, "% "));
}

static bool MarketRecognise(Source *start, Purpose purpose)
{
  Line line;

  (void)purpose;
  SourceStartText(start);
  BannerLine(start, &line);
  return line.count && !strcasecmp(line.word[0], "MatrixMarket");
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
  Line                     line;

  BannerLine(s, &line);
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

static bool MarketOpen(Reader *r)
{
  Source *s = &r->source;
  Header *h = &r->header;
  Line    line;

  SourceStartText(s);
  if (!Banner(s, h)) return false;
  h->sliceable = !h->dense;
  (void)snprintf(h->description, sizeof(h->description), "Matrix Market%s", h->numbers ? "" : ", a pattern, taken as ones");
  if (!MarketLine(s, INT64_MAX, &line)) return SourceFailInLine(s, "the file ends before the line of sizes");
  h->line    = s->line;
  h->columns = 1;
  if (line.count != (h->vector ? 1 : 2) + !h->dense)
    return SourceFailInLine(s, "the line of sizes should give %s%s, but it has %d words",
                            h->vector ? "the length" : "the rows, the columns",
                            h->dense ? " and nothing else" : " and the number of entries", line.count);
  if (!TextInteger(s, line.word[0], &h->rows) || (!h->vector && !TextInteger(s, line.word[1], &h->columns))) return false;
  if (!h->dense && !TextInteger(s, line.word[line.count - 1], &h->entries)) return false;
  if (h->mirror && h->rows != h->columns)
    return SourceFailInLine(s, "a %lld x %lld matrix has no symmetry: the banner should say general", (long long)h->rows,
                            (long long)h->columns);
  if (h->dense) {
    if ((double)h->rows * (double)h->columns > (double)TEXT_MAX_SIZE) return SourceFailInLine(s, "no file holds an array of this size");
    r->row     = h->mirror == MIRROR_SKEW;
    h->entries = h->mirror ? h->rows * (h->rows + 1 - 2 * r->row) / 2 : h->rows * h->columns;
  }
  /* A word takes a digit and a separator at the least. */
  if (s->size >= 0 && h->entries > (s->size - SourceTell(s) + 1) / (2 * (int64_t)WordsInEntry(h)))
    return SourceFailInLine(s, "the sizes promise %lld entries, more than its %lld bytes can hold: it is cut short, or the sizes are wrong",
                            (long long)h->entries, (long long)s->size);
  return true;
}

static bool MarketNext(Reader *r, Entry *e)
{
  static const char *const values[] = {"no value", "a real value", "a real and an imaginary part"};
  Source                  *s        = &r->source;
  const Header            *h        = &r->header;
  const int                words = WordsInEntry(h), first = words - h->numbers;
  Line                     line;

  if (!MarketLine(s, r->stop, &line)) return false;
  if (line.count != words)
    return SourceFailInLine(s, "it has %d word%s, but by the banner an entry has %d: %s%s", line.count, line.count == 1 ? "" : "s", words,
                            first == 2   ? "a row, a column and "
                            : first == 1 ? "an index and "
                                         : "",
                            values[h->numbers]);
  *e = (Entry){r->row, r->column, 1, 0};
  if (first > 0 && !TextIndex(s, line.word[0], "row", 1, h->rows, &e->row)) return false;
  if (first > 1 && !TextIndex(s, line.word[1], "column", 1, h->columns, &e->column)) return false;
  if (h->numbers > 0 && !TextNumber(s, line.word[first], &e->real)) return false;
  if (h->numbers > 1 && !TextNumber(s, line.word[first + 1], &e->imaginary)) return false;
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

const Format market_format = {.recognise = MarketRecognise, .open = MarketOpen, .next = MarketNext};
