/* The bytes and lines of a file or pipe, gzipped or not. Like the readers built on it, it needs neither PETSc nor MPI. */
#ifndef TTSCSP_SOURCE_H
#define TTSCSP_SOURCE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define SOURCE_MAX_LINE 1024
#define SOURCE_MAX_PATH 4096

/* A doubt about how a file was read. */
typedef struct {
  char    text[384]; /* empty where there is none */
  int64_t line;      /* 0 for the whole file */
} Warning;

typedef struct {
  int           fd;
  void         *gz;
  bool          regular;    /* a file, not a pipe */
  int64_t       size;       /* of a regular file that is not compressed, or else -1 */
  int           unit;       /* bytes in a code unit of text: 1, 2 or 4 */
  bool          big_endian; /* of those units */
  int64_t       line;       /* lines read so far */
  bool          unended;    /* the file ended in the last line read, with no line end */
  bool          frozen;     /* this is a copy for looking ahead, which ends where its buffer ends */
  int64_t       offset;     /* of buffer[0] */
  size_t        at, end;
  unsigned char buffer[1 << 16];
  char          error[1024]; /* the first failure; empty where there is none */
  bool          in_line;     /* that failure lies in the last line read */
  Warning       warning;     /* the first */
} Source;

/* Fills the buffer with the start of the file. Close the source whether this succeeds or not. */
bool    SourceOpen(Source *, const char path[]);
void    SourceClose(Source *);
int64_t SourceTell(const Source *);
bool    SourceSeek(Source *, int64_t offset);
/* The next byte, or -1 at the end and on failure. */
int SourceByte(Source *);
/* False where fewer are left. */
bool SourceBytes(Source *, unsigned char bytes[], size_t count);
/* The uncompressed size of a regular file, or -1. It may move the position. */
int64_t SourceMeasure(Source *);
/* Copies all of a source that has only been opened, unpacked, to a temporary file, and reads on from that. The caller removes the
   file if `path` is not empty afterwards, also on failure. */
bool SourceSpool(Source *, char path[SOURCE_MAX_PATH]);
/* Finds the encoding and passes the byte-order mark. */
void SourceStartText(Source *);
/* The next line in printable ASCII, its words parted by one space, or false at the end. *cut tells that it did not fit. */
bool SourceLine(Source *, char line[SOURCE_MAX_LINE + 1], bool *cut);
/* The same with its tabs kept, and of up to `capacity` characters. */
bool SourceTabbedLine(Source *, char line[], size_t capacity, bool *cut);
/* The same with every space kept, for text in fixed columns. What does not fit is left out. */
bool SourceColumns(Source *, char line[SOURCE_MAX_LINE + 1]);
void SourceWarn(Source *, int64_t line, const char format[], ...) __attribute__((format(printf, 3, 4)));
/* Both keep the first failure and return false. */
bool SourceFail(Source *, const char format[], ...) __attribute__((format(printf, 2, 3)));
#define SourceFailInLine(s, ...) ((s)->in_line |= !(s)->error[0], SourceFail(s, __VA_ARGS__))

#endif
