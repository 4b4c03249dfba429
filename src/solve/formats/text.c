#include "solve/formats/text.h"
#include <math.h>
#include <stdlib.h>
#include <string.h>

void TextSplit(Line *line, char *text)
{
  line->count = 0;
  for (text += strspn(text, " "); *text;) {
    if (line->count < TEXT_MAX_WORDS) line->word[line->count] = text;
    line->count++;
    while (*text && *text != ' ') text++;
    while (*text == ' ') *text++ = '\0';
  }
}

/* Windows prints NaN as 1.#QNAN, and a spreadsheet marks a failed cell as in #N/A and a percentage as in 5%. To take those
   for comments would change the data. */
bool TextMarksBadNumber(const char text[], const char *mark)
{
  static const char *const failures[] = {"#N/A", "#REF!", "#NUM!", "#NULL!", "#NAME?", "#VALUE!", "#DIV/0!"};

  for (size_t k = 0; k < sizeof(failures) / sizeof(failures[0]); k++)
    if (!strncmp(mark, failures[k], strlen(failures[k]))) return true;
  if (mark == text) return false;
  if (*mark == '%') return mark[-1] >= '0' && mark[-1] <= '9' && strchr(",;\t", mark[1]);
  return *mark == '#' && mark[-1] != ' ' && mark[-1] != '\t';
}

bool TextDataLine(Source *s, int64_t stop, const char marks[], Line *line)
{
  bool cut;

  while (SourceTell(s) < stop && SourceLine(s, line->text, &cut)) {
    char *comment = strpbrk(line->text, marks);

    if (comment && TextMarksBadNumber(line->text, comment)) comment = NULL;
    if (comment) *comment = '\0';
    else if (cut) return SourceFailInLine(s, "it is longer than %d characters: put one entry on each line", SOURCE_MAX_LINE);
    if (line->text[0]) return true;
  }
  return false;
}

bool TextIsDigits(const char word[])
{
  return word[0] && !word[strspn(word, "0123456789")];
}

bool TextParse(const char word[], double *value)
{
  char   text[SOURCE_MAX_LINE + 2], *end;
  size_t length = 0;

  if (strlen(word) > SOURCE_MAX_LINE) return false;
  for (const char *c = word; *c; c++) {
    /* Fortran writes D or Q for E, and no letter at all before an exponent of three digits. */
    if ((*c == '+' || *c == '-') && c > word && c[-1] >= '0' && c[-1] <= '9' && strlen(c) == 4 && memchr(word, '.', (size_t)(c - word)))
      text[length++] = 'e';
    text[length++] = (char)((*c | 0x20) == 'd' || (*c | 0x20) == 'q' ? 'e' : (*c | 0x20) == 'x' ? '?' : *c);
  }
  text[length] = '\0';
  *value       = strtod(text, &end);
  return length && !*end;
}

bool TextNumber(Source *s, const char word[], double *value)
{
  if (strchr(word, ',')) return SourceFailInLine(s, "'%.40s' holds a comma: use a decimal point, and spaces between numbers", word);
  if (!TextParse(word, value)) return SourceFailInLine(s, "'%.40s' is not a number", word);
  return isfinite(*value) || SourceFailInLine(s, "'%.40s' is not a finite number in double precision", word);
}

/* Programs that keep a matrix as one array of doubles write its indices as 1.0e+00. */
bool TextInteger(Source *s, const char word[], int64_t *value)
{
  const char *c    = word;
  double      real = 0;

  for (*value = 0; *c >= '0' && *c <= '9' && c - word < 15; c++) *value = 10 * *value + (*c - '0');
  if (!*c) return true;
  if (!TextNumber(s, word, &real)) return false;
  if (real != floor(real) || real < 0 || real > (double)TEXT_MAX_SIZE)
    return SourceFailInLine(s, "'%.40s' should be a size or an index: a whole number from 0 to 2^53", word);
  *value = (int64_t)real;
  return true;
}

bool TextIndex(Source *s, const char word[], const char what[], int base, int64_t size, int64_t *index)
{
  return TextInteger(s, word, index) && TextCheckIndex(s, word, what, base, size, index);
}

bool TextCheckIndex(Source *s, const char word[], const char what[], int base, int64_t size, int64_t *index)
{
  *index -= base;
  if (*index >= 0 && *index < size) return true;
  return SourceFailInLine(s, "%s %.40s lies outside %d to %lld%s", what, word, base, (long long)size - 1 + base,
                          *index < 0 ? ": indices start at 1" : "");
}

/* A number that has lost its end is still a number. People leave out the last line end too, so that alone proves nothing. But a
   program writes all its numbers alike, apart from a third digit in an exponent, and then a shorter one has been cut. */
bool TextCheckLastWord(Source *s, const char word[], Precision *p)
{
  const size_t length = strlen(word + strcspn(word, ".,"));

  if (s->unended && p->numbers > 1 && p->most <= p->fewest + 1 && p->fewest > 4 && length < p->fewest)
    return SourceFailInLine(s, "the file is cut short in the number '%.40s': copy it again, or end the line if the number is whole", word);
  if (!p->numbers++ || length < p->fewest) p->fewest = length;
  if (length > p->most) p->most = length;
  return true;
}
