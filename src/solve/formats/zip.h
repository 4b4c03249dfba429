/* The members of a zip archive, stored or deflated, as streams of bytes. */
#ifndef TTSCSP_ZIP_H
#define TTSCSP_ZIP_H

#include "solve/formats/source.h"

typedef struct {
  char     name[256]; /* cut where it is longer */
  int      method;
  bool     encrypted;
  uint32_t checksum;
  int64_t  packed, size, offset;
} ZipMember;

/* The archive's list of members. */
typedef struct {
  int64_t offset, left;
} ZipDirectory;

/* It starts as zeros. */
typedef struct {
  Source   *source; /* holds the failure, if there is one */
  ZipMember member;
  int64_t   offset, packed_left, left; /* the next byte in the archive, and the bytes to come there and in the member */
  uint32_t  checksum;
  void     *inflater;
  size_t    at, end;
  uint8_t   buffer[1 << 15];
} ZipStream;

/* For a source that is not compressed. */
bool ZipFindDirectory(Source *, ZipDirectory *);
/* False at the end and on failure. */
bool ZipNextMember(Source *, ZipDirectory *, ZipMember *);
/* Several streams may share one source. Close the stream whether this succeeds or not. */
bool ZipOpen(Source *, const ZipMember *, ZipStream *);
/* The next byte, or -1 at the end and on failure. The member's last bytes come only if its checksum is right. */
int  ZipByte(ZipStream *);
void ZipClose(ZipStream *);

#endif
