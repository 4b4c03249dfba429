#include "solve/formats/source.h"
#include <ttscspconf.h>
#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>
#if defined(TTSCSP_HAVE_ZLIB)
  #include <zlib.h>
#endif

bool SourceFail(Source *s, const char format[], ...)
{
  va_list arguments;

  va_start(arguments, format);
  if (!s->error[0]) (void)vsnprintf(s->error, sizeof(s->error), format, arguments);
  va_end(arguments);
  return false;
}

void SourceWarn(Source *s, int64_t line, const char format[], ...)
{
  va_list arguments;

  if (s->warning.text[0]) return;
  s->warning.line = line;
  va_start(arguments, format);
  (void)vsnprintf(s->warning.text, sizeof(s->warning.text), format, arguments);
  va_end(arguments);
}

static bool Fill(Source *s)
{
  if (s->frozen) return false;
  s->offset += (int64_t)s->end;
  s->at = s->end = 0;
  if (s->error[0]) return false;
#if defined(TTSCSP_HAVE_ZLIB)
  if (s->gz) {
    const int got = gzread(s->gz, s->buffer, sizeof(s->buffer));
    int       code;

    (void)gzerror(s->gz, &code);
    if (code == Z_ERRNO) return SourceFail(s, "cannot read it: %s", strerror(errno));
    if (code != Z_OK || got < 0) return SourceFail(s, "its gzip data are %s: copy it again", code == Z_BUF_ERROR ? "cut short" : "damaged");
    s->end = (size_t)got;
    return got > 0;
  }
#endif
  while (s->end < sizeof(s->buffer)) {
    const ssize_t got = read(s->fd, s->buffer + s->end, sizeof(s->buffer) - s->end);

    if (got == 0) break;
    if (got > 0) s->end += (size_t)got;
    else if (errno != EINTR) return SourceFail(s, "cannot read it: %s", strerror(errno));
  }
  return s->end > 0;
}

bool SourceOpen(Source *s, const char path[])
{
  struct stat status;

  memset(s, 0, sizeof(*s));
  s->unit = 1;
  s->fd   = open(path, O_RDONLY | O_CLOEXEC);
  if (s->fd < 0 || fstat(s->fd, &status)) return SourceFail(s, "cannot open it: %s", strerror(errno));
  if (S_ISDIR(status.st_mode)) return SourceFail(s, "it is a folder: name a file");
  s->regular = S_ISREG(status.st_mode);
  s->size    = s->regular ? status.st_size : -1;
#if defined(TTSCSP_HAVE_ZLIB)
  unsigned char magic[2];

  /* A pipe cannot be peeked at, but zlib passes plain data through. */
  if (!s->regular || (pread(s->fd, magic, 2, 0) == 2 && magic[0] == 0x1f && magic[1] == 0x8b)) {
    s->size = -1;
    s->gz   = gzdopen(s->fd, "rb");
    if (!s->gz) return SourceFail(s, "zlib cannot open it");
  }
#endif
  return Fill(s) || SourceFail(s, "it is empty");
}

void SourceClose(Source *s)
{
#if defined(TTSCSP_HAVE_ZLIB)
  if (s->gz) (void)gzclose(s->gz);
#endif
  if (!s->gz && s->fd >= 0) (void)close(s->fd);
  s->gz = NULL;
  s->fd = -1;
}

int64_t SourceTell(const Source *s)
{
  return s->offset + (int64_t)s->at;
}

bool SourceSeek(Source *s, int64_t offset)
{
  int64_t reached = -1;

  if (offset >= s->offset && offset - s->offset <= (int64_t)s->end) {
    s->at = (size_t)(offset - s->offset);
    return true;
  }
#if defined(TTSCSP_HAVE_ZLIB)
  if (s->gz) reached = gzseek(s->gz, offset, SEEK_SET);
#endif
  if (!s->gz) reached = lseek(s->fd, offset, SEEK_SET);
  s->offset = offset;
  s->at = s->end = 0;
  return reached == offset || SourceFail(s, "cannot move to its byte %lld", (long long)offset);
}

int SourceByte(Source *s)
{
  return s->at < s->end || Fill(s) ? s->buffer[s->at++] : -1;
}

bool SourceBytes(Source *s, unsigned char bytes[], size_t count)
{
  while (count && (s->at < s->end || Fill(s))) {
    const size_t part = count < s->end - s->at ? count : s->end - s->at;

    memcpy(bytes, s->buffer + s->at, part);
    s->at += part;
    bytes += part;
    count -= part;
  }
  return !count;
}

int64_t SourceMeasure(Source *s)
{
  if (s->size >= 0 || !s->regular) return s->size;
  while (Fill(s)) continue;
  return s->error[0] ? -1 : s->offset;
}

bool SourceSpool(Source *s, char path[SOURCE_MAX_PATH])
{
  const char *chosen = getenv("TMPDIR"), *folder = chosen && chosen[0] ? chosen : "/tmp";
  int         error = 0;

  (void)snprintf(path, SOURCE_MAX_PATH, "%s/ttscsp-XXXXXX", folder);
  const int fd = mkstemp(path);
  if (fd < 0) {
    error   = errno;
    path[0] = '\0';
  }
  for (s->at = 0; !error && (s->at < s->end || Fill(s));) {
    const ssize_t written = write(fd, s->buffer + s->at, s->end - s->at);

    if (written >= 0) s->at += (size_t)written;
    else if (errno != EINTR) error = errno;
  }
  if (fd >= 0 && close(fd) && !error) error = errno;
  if (error)
    return SourceFail(s, "cannot copy it to %.200s: %s: name an unpacked file, or set TMPDIR to another folder", folder, strerror(error));
  if (s->error[0]) return false;
  SourceClose(s);
  return SourceOpen(s, path);
}

void SourceStartText(Source *s)
{
  const unsigned char *b = s->buffer;

  if (s->end < 4) return;
  /* The first character is a byte-order mark or ASCII, so the zeros around it tell the rest. */
  s->big_endian = !b[0] || (b[0] == 0xfe && b[1] == 0xff);
  if ((!b[0] && !b[1]) || (!b[2] && !b[3])) s->unit = 4;
  else if (s->big_endian || !b[1] || (b[0] == 0xff && b[1] == 0xfe)) s->unit = 2;
  else if (!memcmp(b, "\xef\xbb\xbf", 3)) s->at = 3;
}

/* Text from a web page or a word processor has other forms of the space, the minus sign and the digits. */
static int64_t PlainForm(int64_t code)
{
  if (code == 0xfeff || code == 0x2009 || code == 0x202f) return ' ';
  if (code == 0x2212) return '-';
  return code > 0xff00 && code < 0xff5f ? code - 0xff00 + ' ' : code;
}

/* Reads the rest of a character of two or three bytes. A byte that does not belong to it is put back. */
static int64_t DecodeUTF8(Source *s, int lead)
{
  int64_t code = lead & (lead < 0xe0 ? 0x1f : 0x0f);

  for (int left = lead < 0xe0 ? 1 : 2; left; left--) {
    const int byte = SourceByte(s);

    if (byte < 0x80 || byte > 0xbf) {
      s->at -= byte >= 0;
      return '?';
    }
    code = code << 6 | (byte & 0x3f);
  }
  return code < 0x80 ? '?' : PlainForm(code);
}

static inline int64_t Character(Source *s)
{
  int64_t code = 0;

  if (s->unit == 1) {
    code = SourceByte(s);
    return code < 0xc2 || code > 0xef ? code : DecodeUTF8(s, (int)code);
  }
  for (int k = 0; k < s->unit; k++) {
    const int64_t byte = SourceByte(s);

    if (byte < 0) return -1;
    code |= byte << 8 * (s->big_endian ? s->unit - 1 - k : k);
  }
  return PlainForm(code);
}

typedef enum { KEEP_NOTHING, KEEP_TABS, KEEP_COLUMNS } Keep;

static inline bool ReadLine(Source *s, Keep keep, char line[], size_t capacity, bool *cut)
{
  size_t  length = 0;
  int64_t c      = Character(s);

  *cut = false;
  if (c < 0) return false;
  for (; c >= 0 && c != '\n' && c != '\r'; c = Character(s)) {
    const bool blank = c == ' ' || c == '\t' || c == '\f' || c == '\v' || c == 0xa0 || c == 0x1a; /* the last is DOS's end of file */
    const bool tab   = c == '\t' && keep == KEEP_TABS;

    if (blank && !tab && keep != KEEP_COLUMNS && (!length || line[length - 1] == ' ')) continue;
    if (length == capacity) *cut = *cut || !blank;
    else line[length++] = (char)(tab ? c : blank ? ' ' : c > ' ' && c < 127 ? c : '?');
  }
  s->unended = c < 0;
  /* The buffer holds whole code units, so one of them can always be put back. */
  if (c == '\r' && (c = s->unit == 1 ? SourceByte(s) : Character(s)) >= 0 && c != '\n') s->at -= (size_t)s->unit;
  while (length && line[length - 1] == ' ') length--;
  line[length] = '\0';
  s->line++;
  return !s->error[0];
}

bool SourceLine(Source *s, char line[SOURCE_MAX_LINE + 1], bool *cut)
{
  return ReadLine(s, KEEP_NOTHING, line, SOURCE_MAX_LINE, cut);
}

bool SourceTabbedLine(Source *s, char line[], size_t capacity, bool *cut)
{
  return ReadLine(s, KEEP_TABS, line, capacity, cut);
}

bool SourceColumns(Source *s, char line[SOURCE_MAX_LINE + 1])
{
  bool cut;

  return ReadLine(s, KEEP_COLUMNS, line, SOURCE_MAX_LINE, &cut);
}
