#include "solve/formats/heading.h"
#include <ctype.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

/* Lines that are looked at to tell a column of numbers from one of remarks. */
#define SAMPLE_LINES 100

/* Of two words in one name, the one that comes later here counts: 'real value' is a real part, and 'row index' a row. */
enum { UNKNOWN, UNNAMED, VALUE, NUMBERED_VALUE, COUNTER, ROW, COLUMN, REAL, IMAGINARY, MEANINGS };

#define ONLY(purpose) (1 << (purpose))
#define ALWAYS        (-1)

/* A word with a star may go on. One with an equals sign must be the whole name. */
static const struct {
  int         meaning, purposes;
  const char *words;
} vocabulary[] = {
    {VALUE, ALWAYS, "val vals value values data entry =v"},
    {VALUE, ONLY(FOR_SIDES), "b f rhs load force"},
    {VALUE, ONLY(FOR_FREQUENCIES), "omega* freq* =w =f"},
    {COUNTER, ALWAYS, "=index =idx =id =no"},
    {ROW, ALWAYS, "row rowind* rowidx =i"},
    {COLUMN, ALWAYS, "col column colind* colidx columnind* =j"},
    {REAL, ALWAYS, "re real*"},
    {IMAGINARY, ALWAYS, "im imag*"},
};

/* Whether any run of letters in the text is one of the words. */
static bool HasWord(const char text[], const char words[])
{
  for (const char *c = text; *c;) {
    size_t length = 0;

    while (isalpha(c[length])) length++;
    for (const char *word = words; length && *word; word += strspn(word, " ")) {
      const bool   alone = *word == '=';
      const size_t size  = strcspn(word += alone, " *");

      if ((word[size] == '*' ? length >= size : length == size) && !strncasecmp(c, word, size) && (!alone || (c == text && !c[length])))
        return true;
      word += strcspn(word, " ");
    }
    c += length ? length : 1;
  }
  return false;
}

static int MeaningOf(const char name[], Purpose purpose)
{
  int meaning = name[0] ? UNKNOWN : UNNAMED;

  for (size_t k = 0; k < sizeof(vocabulary) / sizeof(vocabulary[0]); k++)
    if ((vocabulary[k].purposes & ONLY(purpose)) && HasWord(name, vocabulary[k].words)) meaning = vocabulary[k].meaning;
  if (meaning == VALUE && purpose == FOR_SIDES && isdigit(name[strlen(name) - 1])) return NUMBERED_VALUE;
  if (meaning == COUNTER && purpose == FOR_SIDES) return ROW;
  return meaning == ROW && purpose == FOR_FREQUENCIES ? COUNTER : meaning;
}

static bool IsNumber(const char cell[])
{
  double z[2];

  return strpbrk(cell, "0123456789") && CellParse(cell, z);
}

static int CountNumbers(const Row *row)
{
  int numbers = 0;

  for (int k = 0; k < row->count; k++) numbers += IsNumber(row->cell[k]);
  return numbers;
}

/* pandas numbers the columns that have no names, and leaves the name of its own first column empty. */
static bool IsNumberedHeading(const Row *row)
{
  int64_t number = 0;
  int     k      = 1;

  while (k < row->count && !row->cell[k][strspn(row->cell[k], "0123456789")] && CellParseWhole(row->cell[k], &number) && number == k - 1)
    k++;
  return !row->cell[0][0] && k == row->count;
}

/* What a program or a spreadsheet writes where it has no number, or the start of one. */
static bool IsSpoiltNumber(const char cell[])
{
  return !cell[0] || cell[0] == '#' || !strcasecmp(cell, "n/a") ||
         HasWord(cell + (cell[0] == '-'), "=nan =na =inf =infinity =null =none") || isdigit(cell[strspn(cell, "+-.(\"")]);
}

/* A first entry that is damaged must not pass for a title, so any doubt makes a line data. This spoils the row's cells. */
static bool IsData(Row *row, const Heading *above)
{
  const bool below_names = above->known && !above->is_comment;
  const int  numbers = CountNumbers(row), others = row->count - numbers;

  if (IsNumberedHeading(row)) return false;
  if (numbers > others || (numbers == others && (below_names || IsSpoiltNumber(row->cell[0])))) return true;
  if (row->count == 1) return IsSpoiltNumber(row->cell[0]);
  const char *separator = below_names && above->separator ? &above->separator : strpbrk(row->text, ",;\t");
  if (!separator) return false;
  RowSplit(row, (Dialect){.separator = *separator});
  for (int k = 0; below_names && k < row->count && k < above->count; k++)
    if (above->meaning[k] > UNNAMED && IsNumber(row->cell[k])) return true;
  return row->count && (IsNumber(row->cell[0]) || (IsNumber(row->cell[row->count - 1]) && strpbrk(row->cell[0], "0123456789")));
}

/* Some formats say above their numbers what those mean, and to read them as a plain table would lose that. */
static bool CheckTitle(Source *s, Purpose purpose, const Row *row)
{
  const char *text = row->text;

  if (strstr(text, "%Matrix") ||
      ((strstr(text, "matrix coordinate") || strstr(text, "matrix array")) && HasWord(text, "real complex integer pattern")))
    return SourceFail(s, "its Matrix Market banner is misspelt or is not its first line: it should start with a line such as "
                         "'%%%%MatrixMarket matrix coordinate complex symmetric'");
  if (row->is_comment && !strncmp(text, " name: ", 7)) return SourceFail(s, "it is in Octave's text format: save it with 'save -v7'");
  if (purpose == FOR_FREQUENCIES && HasWord(text, "hz khz mhz ghz thz hertz rpm") && !HasWord(text, "rad"))
    SourceWarn(s, s->line, "'%.40s' speaks of cycles, but the frequencies are taken as angular ones: multiply hertz by 2 pi",
               text + (text[0] == ' '));
  return true;
}

/* Keeps the line if it names more columns than any before it. A title's words are parted by spaces too, and a comment may say
   anything, so those must consist of known names to count. */
static void ConsiderNames(const Source *s, Purpose purpose, Row *row, Heading *best)
{
  const char *const separator = strchr(row->text, ';') ? ";" : strchr(row->text, ',') ? "," : strchr(row->text, '\t') ? "\t" : "";
  Heading           h         = {.line = s->line, .separator = *separator, .is_comment = row->is_comment};

  /* Tabs may only line the names up. */
  if (h.separator == '\t' && (row->is_comment || (strstr(row->text, "\t\t") && !strchr(row->text, ' ')))) h.separator = 0;
  RowSplit(row, (Dialect){.separator = h.separator});
  if (row->count > HEADING_MAX_COLUMNS) return;
  for (; h.count < row->count; h.count++) {
    const int meaning = h.meaning[h.count] = MeaningOf(row->cell[h.count], purpose);

    (void)snprintf(h.name[h.count], sizeof(h.name[0]), "%s", row->cell[h.count]);
    h.known += meaning > UNNAMED;
    h.unknown += meaning == UNKNOWN;
  }
  h.polar = purpose != FOR_FREQUENCIES && HasWord(row->text, "phase* angle arg") &&
            HasWord(row->text, "mag magnitude abs amp amplitude modulus db") && !HasWord(row->text, "im imag*");
  h.known += h.polar;
  if (!h.known && h.count < 2) return;
  if (h.unknown && !h.polar && (h.is_comment || (!h.separator && (h.unknown > 1 || h.known < 2)))) return;
  const bool tie = h.known == best->known && (h.known ? best->is_comment || !h.is_comment : h.count > best->count);
  if (h.known > best->known || tie) *best = h;
}

bool HeadingRead(Source *s, Purpose purpose, Row *row, Heading *h)
{
  for (int64_t offset = SourceTell(s), line = s->line; RowRead(s, INT64_MAX, row); offset = SourceTell(s), line = s->line) {
    RowSplit(row, (Dialect){.triplets = purpose == FOR_MATRIX});
    if (!row->count) continue;
    const bool half_numbers = row->count == 2 && CountNumbers(row) && !IsNumberedHeading(row);

    if (!row->is_comment && IsData(row, h)) {
      s->line = line;
      return SourceSeek(s, offset);
    }
    /* Nothing else would show that a frequency is missing. */
    if (!row->is_comment && purpose == FOR_FREQUENCIES && half_numbers)
      SourceWarn(s, s->line, "'%.40s' is taken for a title: leave out the word if it is a frequency, or else put # before it", row->text);
    if (!CheckTitle(s, purpose, row)) return false;
    ConsiderNames(s, purpose, row, h);
  }
  return SourceFail(s, "it holds no entries");
}

/* What the first lines below a heading hold. */
typedef struct {
  int     count; /* of cells in the longest line after the first, which may give sizes */
  int64_t lines;
  bool    separated; /* by the heading's separator */
  bool    numeric[HEADING_MAX_COLUMNS];
} Sample;

static bool TakeSample(Source *s, Dialect dialect, Row *row, Sample *sample)
{
  const int64_t offset = SourceTell(s), line = s->line;

  *sample = (Sample){0};
  while (sample->lines < SAMPLE_LINES && RowNext(s, INT64_MAX, dialect, row)) {
    if (++sample->lines == 2 || row->count > sample->count) sample->count = row->count;
    sample->separated |= dialect.separator && strchr(row->text, dialect.separator);
    for (int k = 0; k < row->count && k < HEADING_MAX_COLUMNS; k++) sample->numeric[k] |= IsNumber(row->cell[k]);
  }
  if (s->error[0]) return false;
  s->line = line;
  return SourceSeek(s, offset);
}

/* Gives each part of an entry the column that is named for it. Returns what is wrong with the names, or NULL. */
static const char *PlaceKnown(const Heading *h, Purpose purpose, Layout *l)
{
  static const int part_of[MEANINGS] = {[VALUE] = PART_REAL,    [NUMBERED_VALUE] = PART_REAL, [ROW] = PART_ROW,
                                        [COLUMN] = PART_COLUMN, [REAL] = PART_REAL,           [IMAGINARY] = PART_IMAGINARY};

  for (int k = 0; k < h->count; k++) {
    const int meaning = h->meaning[k];

    if (meaning == UNKNOWN || meaning == UNNAMED || meaning == COUNTER) continue;
    int *place = &l->place[part_of[meaning]];
    if (*place < 0) *place = k;
    else if (meaning == NUMBERED_VALUE && h->meaning[k - 1] == NUMBERED_VALUE && *place + l->values == k) l->values++;
    else if (purpose == FOR_SIDES) return "two columns have names of one meaning: name them re and im, or b1, b2 and so on";
    else return "two columns have names of one meaning: keep one of them";
  }
  if (l->values > 1 && (l->place[PART_IMAGINARY] >= 0 || l->place[PART_COLUMN] >= 0))
    return "the columns of several right-hand sides must each hold whole values, such as 1+2i";
  return NULL;
}

/* Gives the parts that no name stands for to the other columns of numbers, in their order. */
static const char *PlaceUnknown(Source *s, const Heading *h, Purpose purpose, const Sample *sample, Layout *l)
{
  int *const place    = l->place;
  const bool by_value = place[PART_REAL] >= 0 && h->meaning[place[PART_REAL]] != REAL;
  const int  last     = purpose == FOR_FREQUENCIES || by_value ? PART_REAL : PART_IMAGINARY;
  int        part = purpose == FOR_MATRIX ? PART_ROW : PART_REAL, guessed = 0, spare = -1;

  for (int k = 0; k < h->count; k++) {
    if (h->meaning[k] != UNKNOWN || !sample->numeric[k]) continue;
    while (part <= last && place[part] >= 0) part++;
    if (part > last || (part == PART_IMAGINARY && k < place[PART_REAL])) spare = k;
    else {
      place[part] = k;
      guessed++;
    }
  }
  if (place[PART_REAL] < 0 && place[PART_IMAGINARY] >= 0)
    return "it names imaginary parts and no real ones: add a column re, or call the column value if it holds a real matrix";
  if (place[PART_REAL] < 0 || (guessed && spare >= 0) || (place[PART_ROW] < 0 && place[PART_COLUMN] >= 0) ||
      (purpose == FOR_MATRIX && place[PART_COLUMN] < 0))
    return purpose == FOR_MATRIX  ? "the names do not tell which column is which: call them row, col, and value or re and im"
           : purpose == FOR_SIDES ? "the names do not tell which column is which: call them value, or re and im, and any index row"
                                  : "the names do not tell which column holds the frequencies: call it omega";
  if (place[PART_IMAGINARY] >= 0 && h->meaning[place[PART_IMAGINARY]] == UNKNOWN)
    SourceWarn(s, h->line, "'%s' and '%s' are taken for real and imaginary parts: call them re and im if they are, or else keep one",
               h->name[place[PART_REAL]], h->name[place[PART_IMAGINARY]]);
  if (spare >= 0 && purpose != FOR_FREQUENCIES && (place[PART_IMAGINARY] < 0 || place[PART_ROW] < 0))
    SourceWarn(s, h->line, "the column '%s' is left out: call it %s, or else remove it", h->name[spare],
               purpose == FOR_SIDES ? "row or im if it holds indices or imaginary parts" : "im if it holds imaginary parts");
  return NULL;
}

bool HeadingApply(Source *s, Purpose purpose, Row *row, const Heading *h, Layout *layout)
{
  Layout l = *layout;
  Sample sample;

  if (!h->line) return true;
  /* Tabs may only line the columns up, so they part whole cells only where some of those may be remarks. */
  if (!h->is_comment && (h->separator != '\t' || h->known < h->count)) l.dialect.separator = h->separator;
  if (!TakeSample(s, l.dialect, row, &sample)) return false;
  if (l.dialect.separator && !sample.separated) {
    l.dialect.separator = 0;
    if (h->unknown) return true;
    if (!TakeSample(s, l.dialect, row, &sample)) return false;
  }
  /* Where a value comes first, its comma or its bracket is its own. */
  if (!l.dialect.separator && h->separator != ',' && sample.count > h->count) {
    const Dialect literal = {.decimal_comma = true};
    Sample        other;

    if (!TakeSample(s, literal, row, &other)) return false;
    if (other.count == h->count && h->count > 1) {
      l.dialect = literal;
      sample    = other;
    }
  }
  if (sample.count != h->count && !(l.dialect.separator && h->known > (purpose == FOR_MATRIX) && sample.count < h->count)) {
    if (h->unknown || h->is_comment || h->known < 2 || (!h->separator && purpose != FOR_MATRIX)) return true;
    s->line = h->line;
    return SourceFailInLine(s, "it names %d columns, but the lines below it have %d: name each column%s", h->count, sample.count,
                            h->separator == ',' && sample.count > h->count ? ", and write decimal points, not commas" : "");
  }
  /* A single name says nothing of a row of values. */
  if (h->count == 1 && h->meaning[0] != IMAGINARY) return true;
  if (h->polar && (purpose != FOR_MATRIX || h->count > 3)) {
    s->line = h->line;
    return SourceFailInLine(s, "its columns seem to hold magnitudes and phases: write real and imaginary parts, and call them re and im");
  }
  const char *fault = PlaceKnown(h, purpose, &l);
  if (!fault) fault = PlaceUnknown(s, h, purpose, &sample, &l);
  if (fault && (h->is_comment || (!h->separator && h->meaning[0] == VALUE && h->count == 2))) return true;
  if (fault) {
    s->line = h->line;
    return SourceFailInLine(s, "%s", fault);
  }
  l.named      = true;
  l.by_comment = h->is_comment;
  l.width      = h->count;
  *layout      = l;
  return true;
}
