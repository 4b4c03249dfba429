#include "solve/formats/cells.h"
#include "solve/formats/text.h"
#include <ctype.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#define COMMENT_MARKS "%#!"

Row *RowCreate(size_t capacity)
{
  const size_t cells = capacity + 2;
  Row         *row   = malloc(sizeof(Row) + cells * sizeof(char *) + 2 * (capacity + 1));

  if (!row) return NULL;
  *row      = (Row){.capacity = capacity, .cell = (char **)(row + 1)};
  row->text = (char *)(row->cell + cells);
  row->copy = row->text + capacity + 1;
  return row;
}

/* The first of these characters that stands outside quotes, or the end of the text. The set must hold the quote. */
static char *FindUnquoted(char *c, const char set[])
{
  for (c += strcspn(c, set); *c == '"'; c += strcspn(c, set)) {
    char *closing = strchr(c + 1, '"');

    c = (closing ? closing : c) + 1;
  }
  return c;
}

bool RowRead(Source *s, int64_t stop, Row *row)
{
  while (SourceTell(s) < stop && SourceTabbedLine(s, row->text, row->capacity, &row->cut)) {
    char *const start = row->text + strspn(row->text, " \t"), *mark = FindUnquoted(start, "\"" COMMENT_MARKS);

    if (!*start || !strncmp(start, "```", 3)) continue; /* Markdown's fence */
    /* A banner behind stray characters must reach the check on titles, or its symmetry would be lost. */
    const bool has_comment = *mark && !TextMarksBadNumber(row->text, mark) && (mark == start || !strstr(mark, "%MatrixMarket"));

    row->is_comment = has_comment && mark == start;
    if (row->is_comment) memmove(row->text, mark + 1, strlen(mark));
    else if (has_comment) *mark = '\0';
    row->cut = row->cut && !has_comment;
    return true;
  }
  return false;
}

static bool IsSign(char c)
{
  return c == '+' || c == '-';
}

/* Spaces end a word, except within (1, 2), 1 + 2i and 1 + 2 i. */
static char *WordEnd(char *c, char separator)
{
  bool joined = false;

  if (*c == '(') c += strcspn(c, ")");
  for (; *c && *c != '\t'; c++) {
    if (*c != ' ') {
      if (*c == separator) break;
    } else if (IsSign(c[-1]) || (IsSign(c[1]) && c[2] == ' ')) joined = true;
    else if (!joined || c[1] != 'i' || isalnum(c[2])) break;
  }
  return c;
}

/* The quote that closes a cell, or NULL. Two quotes stand for one. */
static char *ClosingQuote(char *opening, char separator)
{
  char *c = strchr(opening + 1, '"');

  while (c && c[1] == '"') c = strchr(c + 2, '"');
  return c && (!c[1] || c[1] == separator || isblank(c[1])) ? c : NULL;
}

/* A semicolon between two cells parts them all. Otherwise what follows the first cell does, and any other comma is a decimal one. */
static char FindSeparator(char text[], bool decimal_comma)
{
  char *first = text + strspn(text, " \t"), *closing = *first == '"' ? strchr(first + 1, '"') : NULL;

  if (*FindUnquoted(text, "\";")) return ';';
  const char *after = closing ? closing + 1 : WordEnd(first, ',');
  if (!decimal_comma && after[strspn(after, " \t")] == ',') return ',';
  return strchr(first, '\t') ? '\t' : ' ';
}

/* Takes away the brackets of [1, 2, 3], of (row, column) and of (row, column, value), and the semicolons that end a row. */
static void RemovePunctuation(char text[], bool triplets)
{
  char *first = text + strspn(text, " \t"), *end = first + strlen(first);

  while (end > first && strchr(" \t;]", end[-1])) *--end = '\0';
  if (*first == '[') *first = ' ';
  /* Fortran may write (re,im) right behind the column. */
  char *pair = triplets ? strchr(first, '(') : NULL;
  if (pair && pair > first && isdigit(pair[-1]) && CellIsPair(pair)) {
    *strchr(pair, ',') = ' ';
    *pair = end[-1] = ' ';
  }
  if (!triplets || *first != '(' || first[strcspn(first, ",)")] != ',') return;
  int depth = 0;
  for (char *c = first; *c; c++) {
    depth += (*c == '(') - (*c == ')');
    if (depth) continue;
    *first = *c = ' ';
    return;
  }
}

void RowSplit(Row *row, Dialect dialect)
{
  char *c = memcpy(row->copy, row->text, strlen(row->text) + 1);

  if (!dialect.separator) RemovePunctuation(c, dialect.triplets);
  row->separator           = dialect.separator ? dialect.separator : FindSeparator(c, dialect.decimal_comma);
  const char        stop[] = {row->separator, '\0'};
  const char *const blanks = dialect.separator == '\t' ? " " : " \t";

  for (row->count = 0; *(c += strspn(c, blanks));) {
    char *start = c, *end = *c == '"' ? ClosingQuote(c, row->separator) : NULL;

    if (end) {
      start += 1 + strspn(start + 1, " \t");
      c = end + 1;
    } else if (dialect.separator || *c == '"') {
      if (*c == '(') c += strcspn(c, ")");
      end = c += strcspn(c, *c == '"' ? "" : stop);
    } else end = c = WordEnd(c, row->separator);
    c += strspn(c, blanks);
    c += *c == row->separator;
    while (end > start && isblank(end[-1])) end--;
    *end                    = '\0';
    row->cell[row->count++] = start;
  }
  while (row->count && !row->cell[row->count - 1][0]) row->count--;
}

bool RowNext(Source *s, int64_t stop, Dialect dialect, Row *row)
{
  while (RowRead(s, stop, row)) {
    if (row->is_comment) continue;
    if (row->cut) return SourceFailInLine(s, "it is longer than %zu characters: put one entry on each line", row->capacity);
    RowSplit(row, dialect);
    if (row->count) return true;
  }
  return false;
}

bool RowIsJoinedBy(const Row *row, int k, char mark)
{
  return row->cell[k] == row->cell[k - 1] + strlen(row->cell[k - 1]) + 1 && row->text[row->cell[k] - 1 - row->copy] == mark;
}

void RowSplitPair(Row *row)
{
  char *cell = row->cell[row->count - 1], *comma = strchr(cell, ',');

  if (!CellIsPair(cell)) return;
  for (char *end = cell + strlen(cell) - 1; *end == ')' || *end == ' '; end--) *end = '\0';
  for (char *end = comma; *end == ',' || *end == ' '; end--) *end = '\0';
  row->cell[row->count - 1] = cell + 1 + strspn(cell + 1, " ");
  row->cell[row->count++]   = comma + 1 + strspn(comma + 1, " ");
}

bool CellIsPair(const char cell[])
{
  if (cell[0] != '(') return false;
  const char *comma = strchr(cell, ',');
  return comma && !strchr(comma + 1, ',') && cell[strlen(cell) - 1] == ')' && !strpbrk(cell, "ijIJ");
}

bool CellIsComplex(const char cell[])
{
  return cell[0] && strchr(")ijIJm", cell[strlen(cell) - 1]);
}

/* Reads 1+2, 2 or 1-, which stood before the imaginary unit. Older NumPy writes 1+-2. */
static bool ParseSum(char text[], size_t length, double z[2])
{
  char *sign = text + length;

  while (sign > text && !(IsSign(*sign) && !strchr("eEdD", sign[-1]))) sign--;
  if (!sign[IsSign(*sign)]) z[1] = *sign == '-' ? -1 : 1;
  else if (!TextParse(sign, &z[1])) return false;
  if (sign == text) return true;
  sign[sign[-1] == '+' ? -1 : 0] = '\0';
  return TextParse(text, &z[0]);
}

bool CellParse(const char cell[], double z[2])
{
  char   buffer[SOURCE_MAX_LINE + 1], *text = buffer;
  size_t length = 0;

  z[0] = z[1] = 0;
  if (!CellIsComplex(cell) && !strchr(cell, ',')) return TextParse(cell, &z[0]);
  for (const char *c = cell; *c; c++) {
    if (length == SOURCE_MAX_LINE || (*c == ' ' && (!CellIsComplex(cell) || (length && isdigit(text[length - 1]) && isdigit(c[1])))))
      return false;
    if (*c != ' ') text[length++] = *c;
  }
  const bool bracketed = length > 1 && text[0] == '(' && text[length - 1] == ')';
  text += bracketed;
  length -= 2 * bracketed;
  text[length] = '\0';
  char *comma  = strchr(text, ',');
  if (comma && CellIsPair(cell)) {
    *comma = '\0';
    return TextParse(text, &z[0]) && TextParse(comma + 1, &z[1]);
  }
  for (; comma; comma = strchr(comma, ',')) *comma = '.';
  const size_t unit = length > 1 && !strcmp(text + length - 2, "im") ? 2 : length && strchr("ijIJ", text[length - 1]);
  if (!unit) return !bracketed && TextParse(text, &z[0]);
  length -= unit;
  length -= length && text[length - 1] == '*';
  text[length] = '\0';
  return ParseSum(text, length, z);
}

/* Programs that keep a complex matrix as one array write its indices as complex numbers too. */
bool CellParseWhole(const char cell[], int64_t *value)
{
  const char *c = cell;
  double      z[2];

  for (*value = 0; isdigit(*c) && c - cell < 15; c++) *value = 10 * *value + (*c - '0');
  if (!*c) return c > cell;
  if (!CellParse(cell, z) || z[1] != 0 || z[0] != floor(z[0]) || z[0] < 0 || z[0] > (double)TEXT_MAX_SIZE) return false;
  *value = (int64_t)z[0];
  return true;
}

/* What may be wrong with a cell that is no number. */
static const char *Advice(const char cell[])
{
  const size_t length = strlen(cell);

  if (cell[0] == '"' && !strchr(cell + 1, '"')) return ": its quote is not closed, so the file may be cut short";
  if (cell[0] == '(' && !strchr(cell, ')')) return ": its bracket is not closed, so the file may be cut short";
  if (cell[0] == '(' && !strpbrk(cell, ",ijIJ")) return ": leave out the brackets, and write a minus sign if it is negative";
  if (cell[length - 1] == '%') return ": write a percentage as a fraction";
  if (isdigit(cell[0]) && cell[length - 1] == '-') return ": put the minus sign first";
  if (isdigit(cell[IsSign(cell[0])]) && !cell[IsSign(cell[0]) + strspn(cell + IsSign(cell[0]), "0123456789., '")])
    return ": leave out any separators of thousands";
  return "";
}

bool CellNumber(Source *s, const char cell[], double z[2])
{
  if (!cell[0]) return SourceFailInLine(s, "one of its columns is empty: write 0 there");
  if (!CellParse(cell, z)) return SourceFailInLine(s, "'%.40s' is not a number%s", cell, Advice(cell));
  return (isfinite(z[0]) && isfinite(z[1])) || SourceFailInLine(s, "'%.40s' is not a finite number in double precision", cell);
}

bool RowCheckNumbers(Source *s, const Row *row)
{
  double z[2];

  for (int k = 0; k < row->count; k++)
    if (!CellNumber(s, row->cell[k], z)) return false;
  return true;
}

bool CellWhole(Source *s, const char cell[], int64_t *value)
{
  double z[2];

  return CellParseWhole(cell, value) ||
         (CellNumber(s, cell, z) && SourceFailInLine(s, "'%.40s' should be a size or an index: a whole number from 0 to 2^53", cell));
}
