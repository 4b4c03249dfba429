#include "solve/formats/survey.h"
#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#define DIGITS "0123456789"

/* So many values show how the rest are written. */
#define SAMPLE_LINES 100

static void Note(Witness *w, const Source *s, const char cell[])
{
  if (w->line) return;
  w->line = s->line;
  (void)snprintf(w->text, sizeof(w->text), "%.40s", cell);
}

static const char *Unsigned(const char cell[])
{
  return cell + (cell[0] == '-' || cell[0] == '+');
}

/* As the 12 of 12,345 is. */
static bool MayBeThousands(const char cell[], char end)
{
  const size_t length = strspn(cell = Unsigned(cell), DIGITS);

  return length >= 1 && length <= 3 && cell[0] != '0' && cell[length] == end;
}

static bool IsLikeThousands(const char cell[], char mark)
{
  const char *rest = MayBeThousands(cell, mark) ? strchr(cell, mark) + 1 : "";

  return strspn(rest, DIGITS) == 3 && !rest[3];
}

/* Whether a space in one cell of a spreadsheet may have parted thousands, and so made cell k. */
static bool IsGroup(const Row *row, int k)
{
  return row->separator != ' ' && strspn(row->cell[k], DIGITS) == 3 && MayBeThousands(row->cell[k - 1], '\0') && RowIsJoinedBy(row, k, ' ');
}

/* As 05 and 25e+03 are, which no program writes for a number of its own. */
static bool IsFraction(const char digits[])
{
  const size_t length = strspn(digits, DIGITS);

  return length > 1 && (digits[0] == '0' || tolower(digits[length]) == 'e');
}

static bool FailInWidth(Source *s, const Layout *l, const Row *row, const Survey *survey)
{
  const char *remedy = "give every entry the same columns";
  bool        groups = survey->groups > 0;

  for (int k = 1; k < row->count; k++) groups |= IsGroup(row, k);
  if (s->unended && row->count < l->width) remedy = "the file is cut short";
  else if (row->count < l->width && row->separator != ' ' && row->text[strlen(row->text) - 1] == row->separator)
    remedy = "write 0 in an empty cell";
  else if (!l->dialect.separator && row->count > 1 && !RowCheckNumbers(s, row)) return false;
  else if (groups) remedy = "give every entry the same columns, and leave out any spaces between thousands";
  else if (row->separator == ',' && !survey->point.line && !strchr(row->text, '.'))
    remedy = "give every entry the same columns, and write decimal points, not commas";
  else if (isalpha(row->cell[0][0])) remedy = "give every entry the same columns, and put # before any other text";
  return SourceFailInLine(s, "it has %d number%s, but %s %d: %s", row->count, row->count == 1 ? "" : "s",
                          l->named ? "the heading names" : "the other entries have", l->width, remedy);
}

static bool NoteMarks(Source *s, const Row *row, const char cell[], Survey *survey)
{
  const char *comma = strchr(cell, ',');
  double      z[2];

  if (strchr(cell, '.')) Note(&survey->point, s, cell);
  if (IsLikeThousands(cell, '.')) Note(&survey->grouped_point, s, cell);
  if (!comma) return true;
  if (CellIsPair(cell)) {
    Note(&survey->pair, s, cell);
    return true;
  }
  if (strchr(cell, '.') && !(row->separator == ' ' ? RowCheckNumbers(s, row) : CellNumber(s, cell, z))) return false;
  Note(&survey->comma, s, cell);
  /* A spreadsheet parts cells by semicolons only where the comma is its decimal mark. */
  survey->sure_comma |= row->separator == ';' || !IsLikeThousands(cell, ',');
  survey->weak_comma |= row->separator == ' ' || IsLikeThousands(cell, ',');
  return true;
}

static bool NoteIndices(Source *s, const Layout *l, const Row *row, Survey *survey)
{
  for (int k = PART_ROW; k <= PART_COLUMN && l->place[k] >= 0; k++) {
    const char *cell = row->cell[l->place[k]];

    if (!CellWhole(s, cell, &survey->last[k]) || (!TextIsDigits(cell) && !NoteMarks(s, row, cell, survey))) return false;
    survey->has_zero |= !survey->last[k];
    if (survey->last[k] > survey->largest[k]) survey->largest[k] = survey->last[k];
    if (!survey->lines) survey->first[k] = survey->last[k];
  }
  if (survey->last[0] == survey->last[1] && survey->last[0] > survey->last_diagonal) survey->last_diagonal = survey->last[0];
  return true;
}

/* C's %g and a spreadsheet drop the zeros at the end of a number, and give one of moderate size no exponent. */
static bool IsPadded(const char cell[])
{
  const char *point = strpbrk(cell, ".,"), *end = point ? point + 1 + strspn(point + 1, DIGITS) : NULL;
  double      z[2];

  return point && CellParse(cell, z) && (end[-1] == '0' || end == point + 1 || (*end && fabs(z[0]) >= 1e-4 && fabs(z[0]) < 1e6));
}

/* Notes the signs that a real and an imaginary part, side by side and without names, are something else. */
static void NoteTwoValues(const Source *s, const Layout *l, const Row *row, Survey *survey)
{
  const int   k    = l->place[PART_IMAGINARY];
  const char *left = row->cell[k - 1], *right = row->cell[k];
  int64_t     whole;

  const bool half  = RowIsJoinedBy(row, k, ',') && TextIsDigits(Unsigned(left)) && isdigit(right[0]) && !strchr(row->text, '(');
  const bool group = IsGroup(row, k);
  survey->halves += half;
  survey->groups += group;
  if (half) survey->sure_halves |= IsFraction(right) || (k > 1 && !RowIsJoinedBy(row, k - 1, ',') && strcmp(right, "0") != 0);
  if ((half || group) && !survey->halved.line && strcmp(right, "0") != 0) {
    survey->halved.line = s->line;
    (void)snprintf(survey->halved.text, sizeof(survey->halved.text), "%.40s%c%.40s", left, group ? ' ' : ',', right);
  }
  if (k > 1 || CellIsComplex(right) || !CellParseWhole(left, &whole)) return;
  survey->whole++;
  survey->digits += TextIsDigits(left);
  survey->sum += (double)whole;
  if (whole > survey->largest[0]) survey->largest[0] = whole;
}

bool SurveyAdd(Source *s, const Layout *l, const Row *row, Survey *survey)
{
  const int real = l->place[PART_REAL], imaginary = l->place[PART_IMAGINARY];
  int       needed = real + l->values;
  double    z[2];

  for (int part = 0; part < TABLE_PARTS; part++)
    if (l->place[part] >= needed) needed = l->place[part] + 1;
  if (row->count > l->width || row->count < (l->dialect.separator ? needed : l->width)) return FailInWidth(s, l, row, survey);
  if (!NoteIndices(s, l, row, survey)) return false;
  const bool all_complex = survey->lines > 1 && !survey->real.line;
  for (int k = real; k < real + l->values; k++) {
    if (!NoteMarks(s, row, row->cell[k], survey)) return false;
    if (k > real && IsGroup(row, k) && row->separator != '\t')
      return SourceFailInLine(s, "'%.20s %.20s' may be two numbers or one: put a '%c' between them, or leave out the space",
                              row->cell[k - 1], row->cell[k], row->separator);
    if (!CellIsComplex(row->cell[k])) Note(&survey->real, s, row->cell[k]);
    else if (survey->complex_cells++ < SAMPLE_LINES) survey->always_complex |= CellParse(row->cell[k], z) && z[1] == 0;
  }
  if (imaginary >= 0 && !NoteMarks(s, row, row->cell[imaginary], survey)) return false;
  if (imaginary >= 0 && !l->named) NoteTwoValues(s, l, row, survey);
  if (survey->lines++ < SAMPLE_LINES) survey->padded |= IsPadded(row->cell[real]) || strchr(row->text, '(');

  const char *last = row->cell[needed - 1];
  if (row->count > needed || CellIsComplex(last)) return true;
  if (s->unended && all_complex && imaginary < 0) {
    if (survey->always_complex) return SourceFailInLine(s, "the file is cut short in the number '%.40s': copy it again", last);
    SourceWarn(s, s->line, "the file may be cut short in the number '%.40s': copy it again, or end the line if the number is real", last);
  }
  return TextCheckLastWord(s, last, &survey->precision);
}

static bool CheckMarks(Source *s, const Survey *survey)
{
  /* Points and commas may stand in one file, as long as each is surely a decimal mark. */
  const Witness *other = survey->pair.line ? &survey->pair : survey->weak_comma ? &survey->point : &survey->grouped_point;

  s->line = survey->comma.line;
  if (survey->comma.line && other->line)
    return SourceFailInLine(s, "'%s' holds a comma, but line %lld has '%s': use one decimal mark, and no separator of thousands",
                            survey->comma.text, (long long)other->line, other->text);
  if (survey->comma.line && !survey->sure_comma)
    return SourceFailInLine(s, "the comma in '%s' may be a decimal comma or part thousands: write a point, or leave it out",
                            survey->comma.text);
  s->line = survey->pair.line;
  if (survey->pair.line && survey->real.line && !survey->point.line)
    return SourceFailInLine(s, "'%s' may be a complex number, or a negative one with a decimal comma: write it as 1+2i or as -1.2",
                            survey->pair.text);
  return true;
}

bool SurveyCheck(Source *s, const Layout *l, const Survey *survey)
{
  static const char halves[] = "'%s' may be a real and an imaginary part, or one number with a decimal comma%s: call the columns %s in a "
                               "first line, or else write decimal points";
  static const char counts[] = "its first column may hold real parts, or count the lines%s: put a line 're im' or 'row value' above it";
  const bool        list     = l->place[PART_ROW] < 0;
  const char *const names    = list ? "re,im" : "row,col,re,im";
  const double      n = (double)survey->lines, largest = (double)survey->largest[0];

  if (!CheckMarks(s, survey)) return false;
  s->line = survey->halved.line;
  if (survey->halved.line && survey->halves == survey->lines && !survey->point.line) {
    if (list || survey->sure_halves) return SourceFailInLine(s, halves, survey->halved.text, "", names);
    SourceWarn(s, s->line, halves, survey->halved.text, ", and is taken for the two parts", names);
  }
  if (survey->groups == survey->lines)
    SourceWarn(s, s->line, "'%s' is taken for a real and an imaginary part: leave out the space if it parts thousands",
               survey->halved.text);
  if (n > 1 && survey->whole == survey->lines && (largest == n || largest == n - 1) && survey->sum == largest * (largest + 1) / 2) {
    if (survey->digits == survey->lines) return SourceFail(s, counts, "");
    SourceWarn(s, 0, counts, ", and is taken for real parts");
  }
  return true;
}

bool SurveyFindDecimalCommas(Source *s, Row *row, bool one_column, bool *found)
{
  const int64_t offset = SourceTell(s), line = s->line;
  bool          possible = true, any = false, sure = one_column;

  while (possible && RowNext(s, INT64_MAX, (Dialect){.decimal_comma = true}, row)) {
    possible = !strchr(row->text, '.') && (row->count <= 2 || !any);
    for (int k = 0; k < row->count && possible; k++) {
      const char *cell = row->cell[k], *comma = strchr(cell, ',');
      double      z[2];

      possible = CellParse(cell, z) && !CellIsPair(cell);
      any |= comma != NULL;
      if (comma) sure |= row->count > 1 || IsFraction(comma + 1) || CellIsComplex(cell);
      else sure |= row->count == 1 && !s->unended;
    }
  }
  *found = possible && any && sure;
  if (s->error[0]) return false;
  s->line = line;
  return SourceSeek(s, offset);
}
