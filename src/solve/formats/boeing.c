/* The Harwell-Boeing format and its successor, Rutherford-Boeing. Under a title and three or four lines of header, a matrix is
   stored by columns in three arrays: where each column starts, the rows, and the values. Harwell-Boeing puts right-hand sides behind
   the matrix, and Rutherford-Boeing puts them in a file of their own. */
#include "solve/formats/fortran.h"
#include "solve/formats/reader.h"
#include "solve/formats/text.h"
#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

enum { STARTS, ROWS, VALUES, SIDES };

typedef struct {
  FortranFormat format[4];
  FortranArray  starts, rows, values;
  int64_t       start; /* of the next column */
} Boeing;

/* A line of the header, with a copy that has not been split. */
typedef struct {
  Line line;
  char whole[SOURCE_MAX_LINE + 1];
} Card;

static bool ReadCard(Source *s, Card *card)
{
  bool cut;

  do {
    if (!SourceLine(s, card->whole, &cut)) return SourceFail(s, "it ends within its Harwell-Boeing header: it is cut short");
  } while (!card->whole[0]);
  memcpy(card->line.text, card->whole, sizeof(card->whole));
  TextSplit(&card->line, card->line.text);
  return true;
}

/* Such as RSA: real, symmetric and assembled. */
static bool IsMatrixType(const char word[])
{
  return strlen(word) == 3 && strchr("RCPIQ", toupper(word[0])) && strchr("SUHZR", toupper(word[1])) && strchr("AE", toupper(word[2]));
}

static bool IsSideFile(const Card *second)
{
  return !strncasecmp(second->whole, "rhs", 3) && second->line.count >= 5 && second->line.count <= 7;
}

/* The title may be empty, or look like anything. */
static bool ReadSecondCard(Source *s, Card *card)
{
  bool cut;

  SourceStartText(s);
  return SourceLine(s, card->whole, &cut) && ReadCard(s, card);
}

static bool BoeingRecognise(Source *start, Purpose purpose)
{
  Card card;

  (void)purpose;
  if (!ReadSecondCard(start, &card)) return false;
  if (IsSideFile(&card)) return true;
  return TextIsDigits(card.line.word[0]) && ReadCard(start, &card) && IsMatrixType(card.line.word[0]);
}

/* Reads a line of formats into the consecutive places from `first` on. Those that are not needed may be missing. */
static bool ReadFormats(Source *s, FortranFormat first[], int needed, int most)
{
  Card        card;
  const char *text = card.whole;

  if (!ReadCard(s, &card)) return false;
  for (int k = 0; k < most; k++) {
    if (FortranParse(&text, &first[k])) continue;
    first[k].count = 0;
    if (k >= needed) return true;
    if (s->unended) return SourceFail(s, "it ends within its Harwell-Boeing header: it is cut short");
    return SourceFailInLine(s, "'%.80s' should give %d Fortran format%s such as (16I5) or (3E25.16), for lines of at most %d characters",
                            card.whole, needed, needed == 1 ? "" : "s", SOURCE_MAX_LINE);
  }
  return true;
}

static bool ReadSizes(Source *s, char *const word[3], Header *h)
{
  h->line = s->line;
  return TextInteger(s, word[0], &h->rows) && TextInteger(s, word[1], &h->columns) && TextInteger(s, word[2], &h->entries);
}

/* Checks the header's sizes, and describes the arrays that they promise. All three are read from the main source so far. */
static bool PlanArrays(Reader *r, const FortranFormat *values, bool sides)
{
  Source *s = &r->source;
  Header *h = &r->header;
  Boeing *b = r->state;

  if (h->dense) h->entries = (double)h->rows * (double)h->columns > (double)TEXT_MAX_SIZE ? TEXT_MAX_SIZE : h->rows * h->columns;
  b->starts = (FortranArray){.source = s, .format = &b->format[STARTS], .what = "column starts", .length = h->dense ? 0 : h->columns + 1};
  b->rows   = (FortranArray){.source = s, .format = &b->format[ROWS], .what = "row indices", .length = h->dense ? 0 : h->entries};
  b->values =
      (FortranArray){.source = s, .format = values, .what = sides ? "right-hand sides" : "values", .length = h->numbers * h->entries};
  /* Some programs start each right-hand side on a new line. */
  if (h->dense) b->values.group = h->numbers * h->rows;
  if (s->size < 0 || b->starts.length + b->rows.length + b->values.length <= s->size - SourceTell(s)) return true;
  s->line = h->line;
  return SourceFailInLine(s,
                          "the sizes promise %lld columns and %lld entries, more than its %lld bytes can hold: it is cut short, or the "
                          "sizes are wrong",
                          (long long)h->columns, (long long)h->entries, (long long)s->size);
}

/* Leaves a second source at the start of the array, to read it from later, and takes the main source past it. */
static bool LeaveCursor(FortranArray *a, Source *cursor)
{
  FortranArray passing = *a;

  cursor->unit       = a->source->unit;
  cursor->big_endian = a->source->big_endian;
  cursor->line       = a->source->line;
  if (!SourceSeek(cursor, SourceTell(a->source))) return SourceFail(a->source, "%s", cursor->error);
  a->source = cursor;
  return FortranSkip(&passing);
}

static bool StartEntries(Reader *r)
{
  Boeing *b = r->state;

  r->column = -1;
  return r->header.dense || (ReaderOpenCursors(r) && LeaveCursor(&b->starts, &r->lengths) && LeaveCursor(&b->rows, &r->indices));
}

/* A Rutherford-Boeing file of right-hand sides. Its second line is: rhs with a position and an organization, a name that may be
   missing, the field, and the three sizes. */
static bool OpenSideFile(Reader *r, const Line *line)
{
  Source     *s    = &r->source;
  Header     *h    = &r->header;
  Boeing     *b    = r->state;
  const char *kind = line->word[0], *field = line->word[line->count - 4];
  const int   shape = tolower(strlen(kind) > 4 ? kind[4] : kind[3] ? '?' : line->word[1][0]);

  if (shape != 'd' && shape != 's')
    return SourceFailInLine(s, "only dense (rhsrd) and sparse (rhsrs) right-hand sides are read: assemble them first");
  if (field[1] || !strchr("rci", tolower(field[0]))) return SourceFailInLine(s, "it has '%.40s' where it needs the field r, c or i", field);
  h->dense   = shape == 'd';
  h->numbers = tolower(field[0]) == 'c' ? 2 : 1;
  h->vector  = true;
  (void)snprintf(h->description, sizeof(h->description), "Rutherford-Boeing");
  if (!ReadSizes(s, &line->word[line->count - 3], h)) return false;
  if (h->dense ? !ReadFormats(s, &b->format[VALUES], 1, 1) : !ReadFormats(s, b->format, 3, 3)) return false;
  return PlanArrays(r, &b->format[VALUES], true) && StartEntries(r);
}

static bool ReadMatrixType(Source *s, const char type[], Header *h)
{
  const int field = toupper(type[0]), symmetry = toupper(type[1]);

  if (toupper(type[2]) == 'E')
    return SourceFailInLine(s, "the type %s holds the matrices of single elements: export the assembled matrix", type);
  if (field == 'Q') return SourceFailInLine(s, "the type %s has its values in another file: export the matrix with its values", type);
  h->numbers = field == 'C' ? 2 : field != 'P';
  if (symmetry == 'S') h->mirror = MIRROR_SYMMETRIC;
  if (symmetry == 'H') h->mirror = MIRROR_HERMITIAN;
  if (symmetry == 'Z') h->mirror = MIRROR_SKEW;
  if (h->mirror && h->rows != h->columns)
    return SourceFailInLine(s, "a %lld x %lld matrix has no symmetry: correct the type %s", (long long)h->rows, (long long)h->columns,
                            type);
  return true;
}

/* Reads the fifth line into `sides`, if there is one. Its letter shows that more surely than the second line's counts do. */
static bool ReadSideCard(Source *s, Header *sides)
{
  const int64_t offset = SourceTell(s), line = s->line;
  Card          card;

  if (!ReadCard(s, &card)) return false;
  if (!isalpha(card.whole[0])) {
    s->line = line;
    return SourceSeek(s, offset);
  }
  const int kind  = toupper(card.whole[0]);
  int       first = 1;
  while (first < card.line.count && first < 3 && isalpha(card.line.word[first][0])) first++; /* "F X" is one word with a gap */
  sides->dense = kind == 'F';
  sides->line  = s->line;
  if ((kind != 'F' && kind != 'M') || card.line.count < first + 1 + !sides->dense)
    return SourceFailInLine(s, "it should give F and the number of right-hand sides, or M, that number and their entries%s",
                            s->unended ? ": the file is cut short" : "");
  return TextInteger(s, card.line.word[first], &sides->columns) &&
         (sides->dense || TextInteger(s, card.line.word[first + 1], &sides->entries));
}

static bool BoeingOpen(Reader *r)
{
  Source *s = &r->source;
  Header *h = &r->header;
  Boeing *b = r->state = calloc(1, sizeof(*b));
  Header  sides        = *h;
  Card    card;

  if (!b) return SourceFail(s, "there is no memory to read it");
  if (!ReadSecondCard(s, &card)) return SourceFail(s, "it changed while it was being read");
  if (IsSideFile(&card)) return OpenSideFile(r, &card.line);
  const char *name = card.line.count == 4 ? "Rutherford-Boeing" : "Harwell-Boeing";

  if (!ReadCard(s, &card) || !IsMatrixType(card.line.word[0])) return SourceFail(s, "it changed while it was being read");
  if (card.line.count < 4)
    return SourceFailInLine(s, "it should give the type, the rows, the columns and the entries%s",
                            s->unended ? ": the file is cut short" : "");
  if (!ReadSizes(s, &card.line.word[1], h) || !ReadMatrixType(s, card.line.word[0], h)) return false;
  (void)snprintf(h->description, sizeof(h->description), "%s, %.3s%s", name, card.line.word[0],
                 h->numbers ? "" : ", a pattern, taken as ones");
  if (!ReadFormats(s, b->format, h->numbers ? 3 : 2, 4) || !ReadSideCard(s, &sides) || !PlanArrays(r, &b->format[VALUES], false))
    return false;
  h->has_sides = sides.columns > 0;
  if (r->purpose == FOR_MATRIX) return StartEntries(r);
  if (!h->has_sides) {
    if (h->rows == h->columns && h->rows > 1)
      return SourceFail(s, "it holds a matrix and no right-hand side: export it with one, or give -b another file");
    return StartEntries(r);
  }

  const FortranFormat *format = &b->format[b->format[SIDES].count ? SIDES : VALUES];
  if (!format->count) return SourceFail(s, "its header gives no format for the right-hand sides: add one to the fourth line");
  if (!FortranSkip(&b->starts) || !FortranSkip(&b->rows) || !FortranSkip(&b->values)) return false;
  sides.rows    = h->rows;
  sides.numbers = h->numbers == 2 ? 2 : 1;
  (void)snprintf(sides.description, sizeof(sides.description), "%s", name);
  *h = sides;
  return PlanArrays(r, format, true) && StartEntries(r);
}

/* Moves on to the next column, whose length is the difference of two starts. */
static bool NextColumn(Reader *r)
{
  Boeing       *b    = r->state;
  Source       *s    = b->starts.source;
  const int64_t end  = r->header.entries + 1;
  const char   *word = FortranWord(&b->starts);
  int64_t       start;

  if (!word || !TextInteger(s, word, &start)) return false;
  const bool first = b->starts.taken == 1, last = b->starts.taken == b->starts.length;
  if ((first && start != 1) || (last && start != end) || start < b->start || start > end)
    return SourceFailInLine(s,
                            "the column starts should rise from 1 to %lld, which is the entries plus 1, but one is %.40s: the file is "
                            "damaged, or its sizes are wrong",
                            (long long)end, word);
  if (!first) {
    r->left = start - b->start;
    r->column++;
  }
  b->start = start;
  return true;
}

/* Makes the failure of a cursor the reader's own. */
static bool AdoptFailure(Reader *r, const Source *cursor)
{
  r->source.line    = cursor->line;
  r->source.in_line = cursor->in_line;
  return SourceFail(&r->source, "%s", cursor->error);
}

static bool BoeingNext(Reader *r, Entry *e)
{
  const Header *h = &r->header;
  Boeing       *b = r->state;

  while (!r->left && b->starts.taken < b->starts.length)
    if (!NextColumn(r)) return AdoptFailure(r, &r->lengths);
  if (r->count == h->entries) return false;
  if (h->dense) *e = (Entry){.row = r->count % h->rows, .column = r->count / h->rows};
  else {
    const char *word = FortranWord(&b->rows);

    *e = (Entry){.column = r->column, .real = 1};
    if (!word || !TextIndex(&r->indices, word, "row", 1, h->rows, &e->row)) return AdoptFailure(r, &r->indices);
    r->left--;
  }
  if (h->numbers > 0 && !FortranReal(&b->values, &e->real)) return false;
  if (h->numbers > 1 && !FortranReal(&b->values, &e->imaginary)) return false;
  r->count++;
  return true;
}

const Format boeing_format = {.recognise = BoeingRecognise, .open = BoeingOpen, .next = BoeingNext, .destroy = free, .rereads = true};
