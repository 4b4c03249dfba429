#include "solve/formats/fortran.h"
#include "solve/formats/text.h"
#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#define MAX_DEPTH 3
#define MAX_SCALE 30

/* Reads a count, or gives `absent`. One that is too large for a line stays too large. */
static int ParseCount(const char **c, int absent)
{
  int count = 0;

  *c += strspn(*c, " ");
  if (!isdigit(**c)) return absent;
  for (; isdigit(**c); ++*c)
    if (count <= SOURCE_MAX_LINE) count = 10 * count + (**c - '0');
  *c += strspn(*c, " ");
  return count;
}

/* Parses what follows the letter of a field, as in I5, E25.16 or ES25.16E3. Returns the width. */
static int ParseWidth(const char **c, int *decimals)
{
  if (toupper(**c) == 'S' || toupper(**c) == 'N') ++*c;
  const int width = ParseCount(c, 0);
  for (const char *mark = ".E"; *mark; mark++)
    if (toupper(**c) == *mark) {
      ++*c;
      const int count = ParseCount(c, 0);
      if (*mark == '.') *decimals = count;
    }
  return width;
}

/* Adds the fields up to the closing parenthesis. */
static bool ParseGroup(const char **c, int depth, int *column, FortranFormat *f)
{
  for (;;) {
    *c += strspn(*c, " ,:+");
    const int sign = **c == '-' ? -1 : 1;
    *c += sign < 0;
    const int repeat = ParseCount(c, 1), letter = toupper(**c);

    if (!letter) return false;
    const char *const inside = ++*c;
    if (letter == ')') return true;
    if (letter == 'P') {
      f->scale  = sign * repeat;
      f->scaled = true;
    } else if (letter == 'X') *column += repeat;
    else if (letter == 'T') {
      const bool relative = toupper(**c) == 'R';

      *c += relative;
      const int target = relative ? *column + ParseCount(c, 0) : ParseCount(c, 0) - 1;
      if (target < *column) return false;
      *column = target;
    } else if (letter == 'S') *c += toupper(**c) == 'P' || toupper(**c) == 'S'; /* whether to write plus signs */
    else if (letter == 'B' && toupper(**c) == 'N') ++*c;                        /* blanks count for nothing, as they do anyway */
    else if (letter == '(' && depth < MAX_DEPTH && repeat) {
      for (int k = 0; k < repeat; k++) {
        const int before = f->count;

        *c = inside;
        if (!ParseGroup(c, depth + 1, column, f) || f->count == before) return false;
      }
    } else if (strchr("IEDFG", letter)) {
      int        decimals = 0;
      const int  width    = ParseWidth(c, &decimals);
      const bool real     = letter != 'I';

      if (!width || *column + repeat * width > SOURCE_MAX_LINE) return false;
      for (int k = 0; k < repeat; k++)
        f->field[f->count++] =
            (FortranField){(int16_t)(*column += width), (int16_t)(real ? decimals : 0), (int16_t)(real ? f->scale : 0), real && !f->scaled};
    } else return false;
    if (*column > SOURCE_MAX_LINE || f->scale > MAX_SCALE || f->scale < -MAX_SCALE) return false;
  }
}

bool FortranParse(const char **text, FortranFormat *f)
{
  const char *c      = strchr(*text, '(');
  int         column = 0;

  f->count = f->scale = 0;
  f->scaled           = false;
  if (!c) return false;
  c++;
  if (!ParseGroup(&c, 1, &column, f)) return false;
  *text = c;
  return f->count > 0;
}

/* Cuts `count` numbers out of their columns. With `exact`, each must end in its field's last column, and the last before a space. */
static bool SplitByColumns(const char line[], const FortranFormat *f, int count, bool exact, char *words)
{
  const int length = (int)strlen(line), last = f->field[count - 1].end;

  if (exact && (length < last || (length > last && line[last] != ' '))) return false;
  for (int k = 0, at = 0; k < count; at = f->field[k++].end) {
    const int end = f->field[k].end < length ? f->field[k].end : length;

    while (at < end && line[at] == ' ') at++;
    if (at >= end) return false;
    for (; at < end && (line[at] != ' ' || strchr("EDed", line[at - 1])); at++)
      *words++ = (char)(line[at] == ' ' ? '+' : line[at]); /* Old compilers write 1.0E 05 for 1.0E+05. */
    *words++ = '\0';
    if (at < end && (exact || at + (int)strspn(line + at, " ") < end)) return false;
  }
  return true;
}

static bool SplitBySpaces(const char *line, int count, char *words)
{
  for (line += strspn(line, " "); *line; line += strspn(line, " "), count--) {
    while (*line && *line != ' ') *words++ = *line++;
    *words++ = '\0';
  }
  return !count;
}

/* Numbers that fill their fields touch each other, so only the columns part them. But programs in other languages, SciPy for one,
   do not keep to the widths that they declare, and then only the spaces do. */
static bool SplitLine(const char line[], int count, FortranArray *a)
{
  a->ready = count;
  a->next  = a->words;
  a->field = 0;
  a->exact = SplitByColumns(line, a->format, count, true, a->words);
  return a->exact || SplitBySpaces(line, count, a->words) || SplitByColumns(line, a->format, count, false, a->words);
}

static bool NextLine(FortranArray *a, char line[SOURCE_MAX_LINE + 1])
{
  while (SourceColumns(a->source, line))
    if (line[0]) return true;
  return SourceFail(a->source, "it ends after %lld of the %lld numbers of its %s: it is cut short, or its sizes are wrong",
                    (long long)a->taken, (long long)a->length, a->what);
}

const char *FortranWord(FortranArray *a)
{
  if (!a->ready) {
    const int64_t left = a->length - a->taken, in_group = a->group ? a->group - a->taken % a->group : left;
    const int     count = left < a->format->count ? (int)left : a->format->count;
    char          line[SOURCE_MAX_LINE + 1];

    if (!NextLine(a, line)) return NULL;
    a->lines++;
    if (a->source->unended && (int)strlen(line) < a->format->field[count - 1].end) {
      (void)SourceFailInLine(a->source, "the file is cut short in its %s: copy it again, or end the line if it is whole", a->what);
      return NULL;
    }
    if (!SplitLine(line, count, a) && !(in_group < count && SplitLine(line, (int)in_group, a))) {
      (void)SourceFailInLine(a->source, "by the sizes and the format of the %s it should hold %d number%s: correct the header", a->what,
                             count, count == 1 ? "" : "s");
      return NULL;
    }
  }
  const char *word = a->next;
  a->next += strlen(word) + 1;
  a->ready--;
  a->field++;
  a->taken++;
  return word;
}

bool FortranReal(FortranArray *a, double *value)
{
  const char *word = FortranWord(a);

  if (!word) return false;
  const FortranField *field    = &a->format->field[a->field - 1];
  const char         *exponent = strpbrk(word + 1, "EDQedq+-");
  const int           scale    = field->inherits && a->lines > 1 ? a->format->scale : field->scale;
  char                text[SOURCE_MAX_LINE + 2];

  /* An exponent with a sign needs no letter. */
  const bool bare = exponent && !isalpha(*exponent);
  if (bare) (void)snprintf(text, sizeof(text), "%.*se%s", (int)(exponent - word), word, exponent);
  if (!(bare && TextParse(text, value)) && !TextNumber(a->source, word, value)) return false;
  if (scale && !exponent) *value = scale > 0 ? *value / pow(10, scale) : *value * pow(10, -scale);
  /* Fortran never writes such a field, and C's %g often does. */
  if (a->exact && field->decimals && *value != 0 && !strchr(word, '.'))
    SourceWarn(a->source, a->source->line,
               "'%.40s' is taken as it stands, but Fortran would take its last %d digits for decimals: write it with a decimal point", word,
               field->decimals);
  return isfinite(*value) || SourceFailInLine(a->source, "'%.40s' is not a finite number in double precision", word);
}

bool FortranSkip(FortranArray *a)
{
  char line[SOURCE_MAX_LINE + 1];

  for (; a->taken < a->length; a->taken += a->format->count)
    if (!NextLine(a, line)) return false;
  return true;
}
