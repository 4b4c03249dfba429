/* Tells a table's line of sizes from its first entry. */
#include "solve/formats/survey.h"
#include <string.h>

/* The value of a first entry may equal the number of the others by chance. That is a real risk only where they are few. */
#define FEW_ENTRIES 100

#define BOTH_READINGS "'%.60s' may give the sizes or be an entry%s: write sizes as 'size entries', or put such a line above an entry"

typedef enum { ENTRY, DOUBTFUL_ENTRY, UNDECIDED, DOUBTFUL_SIZES, SIZES } Reading;

/* A first line of whole numbers, read as sizes. */
typedef struct {
  int         count;
  int64_t     rows, columns, entries; /* the last is -1 where the line gives none */
  const char *rows_cell, *entries_cell;
} Sizes;

/* Reads `size`, `size size`, `size entries`, `rows columns entries`, that with a 0 behind it to fill four columns, or FreeFEM's
   `rows columns symmetric entries`. */
static bool ParseSizes(const Layout *l, const Row *first, Sizes *sizes)
{
  const char *cell[TABLE_PARTS];
  int64_t     n[TABLE_PARTS] = {0, 0, 0, 0};
  int         count          = 0;

  const bool named = l->named && first->count <= l->width;
  if (!named && first->count > TABLE_PARTS) return false;
  for (int part = 0; part < TABLE_PARTS; part++) {
    const int k = named ? l->place[part] : part;

    if (k < 0 || k >= first->count || (named && !first->cell[k][0])) continue;
    if (count < part) return false;
    cell[count] = first->cell[k];
    if (!CellParseWhole(cell[count], &n[count])) return false;
    count++;
  }
  if (!count || (count == 4 && n[3] && n[2] > 1)) return false;
  const int at = count == 4 && !n[3] ? 2 : count - 1;
  *sizes       = (Sizes){count, n[0], n[count > 2], n[at], cell[0], cell[at]};
  if (!n[at] || count == 1 || (count == 2 && n[0] == n[1])) sizes->entries = -1;
  return true;
}

/* For a line with as many numbers as an entry. One sign of sizes is that no index exceeds them, and another is the right count.
   Where only one is there, the line may be the sizes of a damaged file, which must not be misread. */
static Reading Weigh(const Reader *r, const Sizes *sizes, const Survey *rest)
{
  /* Sizes seldom stand below the names of the columns, and without names a right-hand side's triplets need them. */
  const bool    unlikely = r->header.layout.named && !r->header.layout.by_comment, needed = r->purpose != FOR_MATRIX && !unlikely;
  const int64_t lines = rest->lines, entries = sizes->entries;
  const bool    bounds = rest->largest[0] <= sizes->rows && rest->largest[1] <= sizes->columns, square = sizes->rows == sizes->columns;
  const bool    digits = TextIsDigits(sizes->entries_cell), like_entry = !digits && TextIsDigits(sizes->rows_cell);
  const bool    is_real = sizes->count == 3;

  if (bounds && entries == lines && (is_real || square || needed)) {
    /* An entry in the last corner is seldom there twice. */
    const bool repeats = rest->last_diagonal + (digits && rest->has_zero) == sizes->rows;

    if (needed || repeats || lines > FEW_ENTRIES || (digits && rest->padded)) return SIZES;
    return !is_real || unlikely ? DOUBTFUL_ENTRY : like_entry ? UNDECIDED : DOUBTFUL_SIZES;
  }
  if (digits && (is_real || needed) && !unlikely) return bounds || (entries == lines && square && sizes->rows > 1) ? SIZES : ENTRY;
  if (!bounds || !square || entries < 0) return ENTRY;
  /* Only a file that runs backwards starts with its last corner. */
  if (rest->last[0] <= rest->first[0] && rest->last[1] <= rest->first[1]) return ENTRY;
  const bool near = lines >= sizes->rows && entries < 2 * lines && lines < 2 * entries;
  if (near && rest->first[0] <= 1 && rest->first[1] <= 1) return UNDECIDED;
  return near || (digits ? rest->padded : !like_entry && !unlikely) ? DOUBTFUL_ENTRY : ENTRY;
}

static bool CheckSizes(Source *s, const Sizes *sizes, const Survey *rest, bool may_be_entry)
{
  const char *const or_entry = may_be_entry ? "; if this line is an entry, put a line 'size entries' above it" : "";
  const int64_t     beyond   = rest->has_zero;

  if (sizes->entries >= 0 && sizes->entries != rest->lines)
    return SourceFailInLine(s, "the sizes promise %lld entries, but the file holds %lld: %s%s", (long long)sizes->entries,
                            (long long)rest->lines,
                            rest->lines < sizes->entries ? "it is cut short, or the sizes are wrong" : "correct the sizes", or_entry);
  if (rest->largest[0] + beyond > sizes->rows || rest->largest[1] + beyond > sizes->columns)
    return SourceFailInLine(s, "the sizes are %lld x %lld, but the indices run from %d up to row %lld and column %lld: correct them%s",
                            (long long)sizes->rows, (long long)sizes->columns, !rest->has_zero, (long long)rest->largest[0],
                            (long long)rest->largest[1], or_entry);
  return true;
}

/* A list may stand under its length, or under `length 1`. */
static bool IsLength(Reader *r, const Row *first, const Survey *rest)
{
  int64_t length;

  if (!TextIsDigits(first->cell[0]) || !CellParseWhole(first->cell[0], &length) || length != rest->lines) return false;
  if (first->count > 2 || (first->count == 2 && strcmp(first->cell[1], "1") != 0)) return false;
  if (first->count != r->header.layout.width && !r->header.layout.named) return true;
  if (r->purpose == FOR_SIDES) return length == r->numbering->size;
  if (length > 1 && first->count == 1)
    SourceWarn(&r->source, r->source.line, "%s is taken for a frequency: put # before it if it counts the others", first->cell[0]);
  return false;
}

bool SurveyFindSizes(Reader *r, const Row *first, const Survey *rest, bool *found)
{
  Source       *s = &r->source;
  Header       *h = &r->header;
  const Layout *l = &h->layout;
  Sizes         sizes;

  *found = rest->lines && l->place[PART_ROW] < 0 && IsLength(r, first, rest);
  if (!rest->lines || l->place[PART_COLUMN] < 0 || !ParseSizes(l, first, &sizes)) return true;
  const bool    may_be_entry = sizes.count == (l->place[PART_IMAGINARY] < 0 ? 3 : 4);
  const Reading reading      = may_be_entry ? Weigh(r, &sizes, rest) : SIZES;

  if (reading == UNDECIDED)
    return SourceFailInLine(s, BOTH_READINGS, first->text, sizes.entries == rest->lines ? "" : ", and if sizes, lines are lost or added");
  if (reading == DOUBTFUL_ENTRY || reading == DOUBTFUL_SIZES)
    SourceWarn(s, s->line, BOTH_READINGS, first->text,
               reading == DOUBTFUL_ENTRY ? ", and is taken for an entry" : ", and is taken for sizes");
  *found = reading > UNDECIDED;
  if (!*found) return true;
  /* Such a line is more likely an entry with a cell too many or too few than it is wrong sizes. */
  const bool spoilt = sizes.count == 4 || (sizes.count == 2 && sizes.entries < 0 && first->separator != ' ');
  if (spoilt && !may_be_entry && sizes.entries != rest->lines && sizes.rows < rest->largest[0]) {
    *found = false;
    return true;
  }
  h->rows    = sizes.rows;
  h->columns = sizes.columns;
  return CheckSizes(s, &sizes, rest, may_be_entry);
}
