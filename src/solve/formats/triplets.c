/* Lines of `row column value` or `row column re im`, from 0 or from 1, with or without a line of sizes. Nothing in such a file
   says which of these it is, so a first pass over it finds out. */
#include "solve/formats/reader.h"
#include "solve/formats/text.h"
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define COMMENT_MARKS "%#!"

/* What some lines of a file hold. */
typedef struct {
  int64_t lines;
  int     words;      /* in each of them */
  int64_t largest[2]; /* row and column, as written */
  bool    has_zero;   /* among the indices */
  bool    has_sizes;  /* a line of sizes came before them */
} Survey;

static bool TripletLine(Source *s, int64_t stop, Line *line)
{
  while (TextDataLine(s, stop, COMMENT_MARKS, line) && TextSplitRow(s, line))
    if (line->count) return true;
  return false;
}

static bool TripletRecognise(Source *start)
{
  Line line;

  SourceStartText(start);
  return TextDataLine(start, INT64_MAX, COMMENT_MARKS, &line) && strchr("0123456789+-.", line.text[0]);
}

/* Some formats say in comments what their numbers mean, and to read them as plain triplets would lose that. */
static bool RefuseTellingComments(Source *s)
{
  Source start = *s;
  char   text[SOURCE_MAX_LINE + 1];
  bool   cut;

  start.frozen = true;
  while (SourceLine(&start, text, &cut) && strchr(COMMENT_MARKS, text[0])) {
    if (strstr(text, "%%Matrix") || strstr(text, "matrix coordinate") || strstr(text, "matrix array"))
      return SourceFail(s, "its Matrix Market banner is misspelt or is not its first line: it should start with a line such as "
                           "'%%%%MatrixMarket matrix coordinate complex symmetric'");
    if (!strncmp(text, "# name: ", 8)) return SourceFail(s, "it is in Octave's text format: save it with 'save -v7'");
  }
  return true;
}

static bool AddToSurvey(Source *s, const Line *line, Survey *survey)
{
  if (!survey->lines++) survey->words = line->count;
  if (line->count != survey->words)
    return SourceFailInLine(s, "it has %d number%s, but the other entries have %d: %s", line->count, line->count == 1 ? "" : "s",
                            survey->words, s->unended ? "the file is cut short" : "give every entry the same columns");
  if (line->count != 1 && line->count != 3 && line->count != 4)
    return SourceFailInLine(s,
                            "it has %d numbers, but an entry is 'row column value' or 'row column re im': write any other table as "
                            "Matrix Market",
                            line->count);
  for (int k = 0; k < 2 && line->count > 1; k++) {
    int64_t index;

    if (!TextInteger(s, line->word[k], &index)) return false;
    survey->has_zero |= !index;
    if (index > survey->largest[k]) survey->largest[k] = index;
  }
  return true;
}

/* Reads `rows columns entries`, `size entries`, `size size` or `size` into the header, if that is what the first line is. The
   number of entries is -1 where the line gives none. */
static bool IsLineOfSizes(const Line *first, const Survey *rest, Header *h)
{
  Source  quiet = {.fd = -1}; /* takes the complaint about a word that is no size */
  int64_t n[3]  = {0, 0, 0};

  if (first->count > 3 || rest->words < 3) return false;
  for (int k = 0; k < first->count; k++)
    if (!TextInteger(&quiet, first->word[k], &n[k])) return false;
  h->rows    = n[0];
  h->columns = first->count == 3 ? n[1] : n[0];
  h->entries = first->count == 3 ? n[2] : n[1];
  if (!h->entries || (first->count == 2 && n[0] == n[1])) h->entries = -1;
  if (first->count != rest->words) return true;

  /* Three whole numbers may be sizes or a real entry. One sign of sizes is that no index exceeds them, and the other is the right
     count. Where only one sign is there, the line is still taken for sizes, so that a damaged file is refused and not misread. */
  const bool bounds = rest->largest[0] <= h->rows && rest->largest[1] <= h->columns, counts = h->entries == rest->lines;
  const bool digits = TextIsDigits(first->word[2]);
  return (bounds && (counts || digits)) || (counts && digits && h->rows == h->columns && h->rows > 1);
}

static bool CheckSizes(Source *s, const Header *h, const Survey *survey)
{
  static const char *const or_entry = "; if this line is an entry, put a line 'rows columns entries' above it";
  const int64_t            beyond   = survey->has_zero;

  s->line = h->line;
  if (h->entries >= 0 && h->entries != survey->lines)
    return SourceFailInLine(
        s, "the sizes promise %lld entries, but the file holds %lld: %s%s", (long long)h->entries, (long long)survey->lines,
        survey->lines < h->entries ? "it is cut short, or the sizes are wrong" : "correct the sizes", survey->words == 3 ? or_entry : "");
  if (survey->largest[0] + beyond > h->rows || survey->largest[1] + beyond > h->columns)
    return SourceFailInLine(s, "the sizes are %lld x %lld, but the indices run from %d up to row %lld and column %lld: correct them%s",
                            (long long)h->rows, (long long)h->columns, !survey->has_zero, (long long)survey->largest[0],
                            (long long)survey->largest[1], survey->words == 3 ? or_entry : "");
  return true;
}

static bool TripletOpen(Reader *r)
{
  Source   *s      = &r->source;
  Header   *h      = &r->header;
  Survey   *survey = r->state = calloc(1, sizeof(*survey));
  Precision precision         = {0};
  Line      first, line;

  if (!survey) return SourceFail(s, "there is no memory to read it");
  SourceStartText(s);
  const int64_t start = SourceTell(s);
  if (!RefuseTellingComments(s)) return false;
  if (!TripletLine(s, INT64_MAX, &first)) return SourceFail(s, "it holds no entries");
  const int64_t second = SourceTell(s);

  h->line = s->line;
  while (TripletLine(s, INT64_MAX, &line) && AddToSurvey(s, &line, survey))
    (void)TextCheckLastWord(s, line.word[line.count - 1], &precision);
  if (s->error[0]) return false;
  s->line           = h->line;
  s->unended        = false;
  survey->has_sizes = IsLineOfSizes(&first, survey, h);
  if (survey->has_sizes ? !CheckSizes(s, h, survey) : !AddToSurvey(s, &first, survey)) return false;
  if (!survey->has_sizes) s->line = 0;

  h->entries = survey->lines;
  h->base    = !survey->has_zero;
  h->dense = h->vector = survey->words == 1;
  h->sliceable         = !h->dense;
  h->numbers           = survey->words == 4 ? 2 : 1;
  if (h->vector) {
    h->rows    = survey->lines;
    h->columns = 1;
  } else if (!survey->has_sizes) {
    if (r->prefer_vectors)
      return SourceFail(s,
                        "its %d columns may be indices or values: put a line 'rows columns entries' above triplets, or write the "
                        "right-hand side as Matrix Market",
                        survey->words);
    h->rows = h->columns = (survey->largest[0] > survey->largest[1] ? survey->largest[0] : survey->largest[1]) + 1 - h->base;
  }
  if (!h->base && !r->prefer_vectors && h->rows > r->numbering->size_from_zero) r->numbering->size_from_zero = h->rows;
  return SourceSeek(s, survey->has_sizes ? second : start);
}

/* A file without the index 0 may still count from 0, and one without sizes may stop short of the last row. */
static bool TripletSettle(Reader *r)
{
  const Survey    *survey = r->state;
  const Numbering *all    = r->numbering;
  Header          *h      = &r->header;

  if (h->vector) {
    (void)snprintf(h->description, sizeof(h->description), "a column of real numbers");
    return true;
  }
  const bool surely_from_one = survey->has_sizes && (survey->largest[0] == h->rows || survey->largest[1] == h->columns);
  if (h->base && all->size_from_zero && !surely_from_one) {
    if (!survey->has_sizes && h->rows >= all->size_from_zero)
      return SourceFail(&r->source, "its indices seem to start at 1, but those of another of the files start at 0: number them alike, or "
                                    "put a line 'rows columns entries' at the top of each");
    h->base = 0;
  }
  if (!survey->has_sizes) h->rows = h->columns = all->size;
  (void)snprintf(h->description, sizeof(h->description), "%s triplets from %d, %s a line of sizes", h->numbers == 2 ? "complex" : "real",
                 h->base, survey->has_sizes ? "with" : "without");
  return true;
}

static bool TripletNext(Reader *r, Entry *e)
{
  Source       *s     = &r->source;
  const Header *h     = &r->header;
  const int     first = h->vector ? 0 : 2;
  Line          line;

  if (!TripletLine(s, r->stop, &line)) return false;
  if (line.count != first + h->numbers || r->count == h->entries) return SourceFail(s, "it changed while it was being read");
  *e = (Entry){.row = r->count};
  if (first && !TextIndex(s, line.word[0], "row", h->base, h->rows, &e->row)) return false;
  if (first && !TextIndex(s, line.word[1], "column", h->base, h->columns, &e->column)) return false;
  if (!TextNumber(s, line.word[first], &e->real)) return false;
  if (h->numbers == 2 && !TextNumber(s, line.word[first + 1], &e->imaginary)) return false;
  r->count++;
  return true;
}

const Format triplet_format = {
    .recognise = TripletRecognise, .open = TripletOpen, .settle = TripletSettle, .next = TripletNext, .destroy = free, .rereads = true};
