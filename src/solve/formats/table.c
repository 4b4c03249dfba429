/* Plain tables. Triplets are lines of `row column value` or `row column re im`, from 0 or from 1, with or without a line of sizes.
   A list has values alone, in a column or in a row. */
#include "solve/formats/heading.h"
#include "solve/formats/survey.h"
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* A whole list may stand in one line. */
#define MAX_LIST_LINE ((int64_t)1 << 22)

typedef struct {
  Row   *row, *first;
  Survey survey;
  bool   has_sizes;
} Table;

static void TableDestroy(void *state)
{
  Table *t = state;

  free(t->row);
  free(t->first);
  free(t);
}

static Table *TableCreate(Reader *r)
{
  Table *t = r->state = calloc(1, sizeof(*t));

  if (t && (t->row = RowCreate(r->header.layout.capacity)) && (t->first = RowCreate(r->header.layout.capacity))) return t;
  (void)SourceFail(&r->source, "there is no memory to read it");
  return NULL;
}

/* Any text with a line of numbers near its start. HeadingRead() has the better message for one that is in a related format. */
static bool TableRecognise(Source *start, Purpose purpose)
{
  Heading heading = {0};
  Row    *row     = RowCreate(SOURCE_MAX_LINE);

  SourceStartText(start);
  const bool found = row && (HeadingRead(start, purpose, row, &heading) || start->at < start->end || heading.known);
  free(row);
  return found;
}

/* Where the columns have no names, `row column (re,im)` is the same as `row column re im`. */
static bool NextRow(Source *s, int64_t stop, const Layout *l, Row *row)
{
  if (!RowNext(s, stop, l->dialect, row)) return false;
  if (!l->named && row->count == 3 && row->cell[0][0] != '(') RowSplitPair(row);
  return true;
}

static bool AreWhole(const Row *row, int count)
{
  int64_t ignored;
  int     k = 0;

  while (k < count && CellParseWhole(row->cell[k], &ignored)) k++;
  return k == count;
}

static bool IsComplexNumber(const char cell[])
{
  double z[2];

  return CellIsComplex(cell) && CellParse(cell, z);
}

/* Such as 10,20 and 10,5, 20,5. */
static bool MayHaveDecimalCommas(const Row *row)
{
  int tight = 0;

  if (row->separator != ',' || strpbrk(row->text, ".(")) return false;
  for (int k = 1; k < row->count; k++) tight += RowIsJoinedBy(row, k, ',');
  return tight && (row->count == 2 || tight < row->count - 1);
}

/* Lays out a table without names by its first two lines. The second is NULL where there is only one. */
static bool LayOutByShape(Reader *r, const Row *first, const Row *second)
{
  Source    *s     = &r->source;
  Layout    *l     = &r->header.layout;
  const Row *row   = second ? second : first;
  const int  width = l->width = row->count;
  const bool may_be_triplets  = width == 3 || width == 4;
  int64_t    rows             = 0;

  if (r->purpose == FOR_MATRIX && width != 1 && !may_be_triplets)
    return RowCheckNumbers(s, row) &&
           SourceFailInLine(s, "it has %d numbers, but an entry is 'row column value' or 'row column re im': %s", width,
                            width > 4 && MayHaveDecimalCommas(row)
                                ? "write decimal points, not commas"
                                : "name the columns in a first line, or write a dense matrix as Matrix Market");
  const bool may_be_sizes = second && first->count <= 4 && AreWhole(first, first->count) && AreWhole(second, may_be_triplets ? 2 : 0) &&
                            CellParseWhole(first->cell[0], &rows) &&
                            (!CellIsComplex(first->cell[0]) || (rows && rows == r->numbering->size));
  if (may_be_triplets && (r->purpose == FOR_MATRIX || may_be_sizes)) {
    for (int part = 0; part < width; part++) l->place[part] = part;
    return true;
  }
  l->place[PART_REAL] = 0;
  if (!second && r->purpose == FOR_FREQUENCIES && MayHaveDecimalCommas(row))
    return SourceFailInLine(
        s, "the commas in '%.40s' may part frequencies or be decimal commas: put one frequency on each line, with a decimal point",
        row->text);
  const bool in_a_row = !second && !(r->purpose == FOR_SIDES && r->numbering->size == 1);
  if (width == 2 && r->purpose == FOR_SIDES && !in_a_row && !IsComplexNumber(row->cell[0]) && !IsComplexNumber(first->cell[0]))
    l->place[PART_IMAGINARY] = 1;
  else l->values = width;
  return true;
}

/* Real columns side by side may be right-hand sides, their parts, or indices. */
static bool CheckSeveralColumns(Reader *r, const Table *t)
{
  const Layout *l      = &r->header.layout;
  const Survey *survey = &t->survey;

  if (l->named || r->purpose == FOR_MATRIX || t->has_sizes || survey->lines == 1) return true;
  if (l->place[PART_ROW] < 0 && (l->values == 1 || (r->purpose == FOR_SIDES && 2 * survey->complex_cells > survey->lines * l->values)))
    return true;
  /* A line with a weight for each unknown is no triplet, unless the unknowns are very few. */
  if (r->weights && l->values == r->numbering->size && l->values > TABLE_PARTS) return true;
  if (r->purpose == FOR_FREQUENCIES)
    return SourceFail(&r->source,
                      "it is a table of %d columns: put one frequency on each line, with a decimal point, or call their column omega",
                      l->width);
  return SourceFail(&r->source,
                    "its %d columns may be indices or values: put a line 'rows columns entries' above triplets, or name the columns in a "
                    "first line, such as 'row re im' or 'b1 b2 b3'",
                    l->width);
}

/* Surveys all the lines, and leaves the source at the first entry. */
static bool SurveyTable(Reader *r, Table *t)
{
  Source       *s     = &r->source;
  Header       *h     = &r->header;
  const Layout *l     = &h->layout;
  const int64_t start = SourceTell(s), above = s->line;

  if (!NextRow(s, INT64_MAX, l, t->first)) return SourceFail(s, "it holds no entries");
  const int64_t second = SourceTell(s);

  h->line   = s->line;
  bool more = NextRow(s, INT64_MAX, l, t->row);
  if (s->error[0]) return false;
  if (!more) s->line = h->line;
  if (!l->named && !LayOutByShape(r, t->first, more ? t->row : NULL)) return false;
  while (more && SurveyAdd(s, l, t->row, &t->survey)) more = NextRow(s, INT64_MAX, l, t->row);
  if (s->error[0]) return false;
  s->line    = h->line;
  s->unended = false;
  if (!SurveyFindSizes(r, t->first, &t->survey, &t->has_sizes)) return false;
  if (!t->has_sizes && !l->named &&
      (!strcmp(t->first->text, "0,1,2") || !strcmp(t->first->text, "0,1,2,3") || !strcmp(t->first->text, "0,1")) && t->survey.point.line)
    SourceWarn(s, h->line, "'%s' is taken for an entry: remove it if it numbers the columns", t->first->text);
  if (!t->has_sizes && !SurveyAdd(s, l, t->first, &t->survey)) return false;
  if (!CheckSeveralColumns(r, t) || !SurveyCheck(s, l, &t->survey)) return false;
  s->line = t->has_sizes ? h->line : above;
  return SourceSeek(s, t->has_sizes ? second : start);
}

static bool TableOpen(Reader *r)
{
  Source *s       = &r->source;
  Header *h       = &r->header;
  Layout *l       = &h->layout;
  Heading heading = {0};

  *l = (Layout){.dialect.triplets = r->purpose == FOR_MATRIX, .place = {-1, -1, -1, -1}, .values = 1, .capacity = SOURCE_MAX_LINE};
  if (r->purpose != FOR_MATRIX) l->capacity = (size_t)(s->size >= 0 && s->size < MAX_LIST_LINE ? s->size : MAX_LIST_LINE);
  Table *t = TableCreate(r);
  SourceStartText(s);
  if (!t || !HeadingRead(s, r->purpose, t->row, &heading)) return false;
  const bool one_column = r->purpose == FOR_FREQUENCIES && heading.count == 1 && !heading.is_comment;
  if (r->purpose != FOR_MATRIX && !SurveyFindDecimalCommas(s, t->row, one_column, &l->dialect.decimal_comma)) return false;
  if (!HeadingApply(s, r->purpose, t->row, &heading, l) || !SurveyTable(r, t)) return false;

  const Survey *survey = &t->survey;
  h->entries           = survey->lines * l->values;
  h->base              = !survey->has_zero;
  h->dense = h->vector = l->place[PART_ROW] < 0;
  h->sliceable         = !h->dense && l->values == 1;
  h->numbers           = l->place[PART_IMAGINARY] >= 0 || survey->complex_cells ? 2 : 1;
  if (h->dense) h->rows = survey->lines;
  else if (!t->has_sizes) {
    const int64_t size = (survey->largest[0] > survey->largest[1] ? survey->largest[0] : survey->largest[1]) + 1 - h->base;

    h->rows = h->columns = size;
  }
  if (l->place[PART_COLUMN] < 0) h->columns = l->values;
  if (!h->base && r->purpose == FOR_MATRIX && h->rows > r->numbering->size_from_zero) r->numbering->size_from_zero = h->rows;
  return true;
}

static void Describe(const Table *t, Header *h)
{
  const Layout     *l     = &h->layout;
  const char *const field = h->numbers == 2 ? "complex" : "real";
  const char *const marks = t->survey.comma.line ? ", with decimal commas" : "";

  if (!h->dense)
    (void)snprintf(h->description, sizeof(h->description), "%s %s from %d, %s a line of sizes%s", field,
                   l->place[PART_COLUMN] < 0 ? "values with indices" : "triplets", h->base, t->has_sizes ? "with" : "without", marks);
  else if (l->place[PART_IMAGINARY] >= 0)
    (void)snprintf(h->description, sizeof(h->description), "columns of real and imaginary parts%s", marks);
  else
    (void)snprintf(h->description, sizeof(h->description), "%s of %s numbers%s",
                   l->values == 1 ? "a column"
                   : h->rows == 1 ? "a row"
                                  : "columns",
                   field, marks);
}

/* A file without the index 0 may still count from 0, and one without sizes may stop short of the last row. */
static bool TableSettle(Reader *r)
{
  const Table     *t               = r->state;
  const Survey    *survey          = &t->survey;
  const Numbering *all             = r->numbering;
  Header          *h               = &r->header;
  const bool       weights_by_rows = r->weights && h->layout.place[PART_COLUMN] >= 0;

  const bool bounded         = t->has_sizes || r->purpose == FOR_SIDES;
  const bool surely_from_one = t->has_sizes ? survey->largest[0] == h->rows || survey->largest[1] == h->columns
                                            : r->purpose == FOR_SIDES && survey->largest[weights_by_rows] == all->size;
  if (!h->dense && h->base && all->size_from_zero && !surely_from_one) {
    if (!bounded && h->rows >= all->size_from_zero)
      return SourceFail(&r->source, "its indices seem to start at 1, but those of another of the files start at 0: number them alike, or "
                                    "put a line 'rows columns entries' at the top of each");
    h->base = 0;
  }
  if (weights_by_rows && !t->has_sizes) {
    h->rows    = survey->largest[0] + 1 - h->base;
    h->columns = all->size;
  } else if (!h->dense && !t->has_sizes) {
    if (r->purpose == FOR_MATRIX) h->columns = all->size;
    else if (h->layout.place[PART_COLUMN] >= 0) h->columns = survey->largest[1] + 1 - h->base;
    if (all->size) h->rows = all->size;
  }
  Describe(t, h);
  return true;
}

static bool ReadIndex(Source *s, const char cell[], const char what[], int base, int64_t size, int64_t *index)
{
  return CellWhole(s, cell, index) && TextCheckIndex(s, cell, what, base, size, index);
}

/* An imaginary part may be written with its unit, and either part as a complex number whose other part is 0. */
static bool ReadValue(Source *s, const Layout *l, const Row *row, int k, Entry *e)
{
  double z[2] = {0, 0}, w[2] = {0, 0};

  if (!CellNumber(s, row->cell[l->place[PART_REAL] + k], z)) return false;
  e->real      = z[0];
  e->imaginary = z[1];
  if (l->place[PART_IMAGINARY] < 0) return true;
  const char *cell = row->cell[l->place[PART_IMAGINARY]];
  if (!CellNumber(s, cell, w)) return false;
  e->imaginary = w[0] + w[1];
  return (z[1] == 0 && (w[0] == 0 || w[1] == 0)) ||
         SourceFailInLine(s, "'%.40s' and '%.40s' should be a real and an imaginary part: name the columns in a first line",
                          row->cell[l->place[PART_REAL]], cell);
}

static bool TableNext(Reader *r, Entry *e)
{
  Source       *s = &r->source;
  const Header *h = &r->header;
  const Layout *l = &h->layout;
  const Table  *t = r->state ? r->state : TableCreate(r);
  const int     k = (int)(r->count % l->values);

  if (!t || (!k && !NextRow(s, r->stop, l, t->row))) return false;
  bool whole = r->count < h->entries && l->place[PART_REAL] + k < t->row->count;
  for (int part = 0; part < TABLE_PARTS; part++) whole = whole && l->place[part] < t->row->count;
  if (!whole) return SourceFail(s, "it changed while it was being read");
  *e = (Entry){.row = r->count / l->values, .column = k};
  if (!h->dense && !ReadIndex(s, t->row->cell[l->place[PART_ROW]], "row", h->base, h->rows, &e->row)) return false;
  if (l->place[PART_COLUMN] >= 0 && !ReadIndex(s, t->row->cell[l->place[PART_COLUMN]], "column", h->base, h->columns, &e->column))
    return false;
  r->count++;
  return ReadValue(s, l, t->row, k, e);
}

const Format table_format = {
    .recognise = TableRecognise, .open = TableOpen, .settle = TableSettle, .next = TableNext, .destroy = TableDestroy, .rereads = true};
