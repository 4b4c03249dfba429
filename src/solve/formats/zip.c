#include "solve/formats/zip.h"
#include <ttscspconf.h>
#include <stdlib.h>
#include <string.h>
#if defined(TTSCSP_HAVE_ZLIB)
  #include <zlib.h>
#endif

enum { MARK_MEMBER = 0x04034b50, MARK_LISTED = 0x02014b50, MARK_END = 0x06054b50, MARK_END_64 = 0x06064b50, MARK_LOCATOR_64 = 0x07064b50 };
enum { STORED = 0, DEFLATED = 8 };
enum { END_BYTES = 22, LOCATOR_BYTES = 20, MAX_COMMENT = 0xffff, EXTRA_64 = 1 };

static bool FailAsDamaged(Source *s)
{
  return SourceFail(s, "it is a zip archive that is cut short or damaged: copy it again, as binary");
}

/* No size or place is beyond 2^62, so sums of two cannot overflow. */
static int64_t LittleEndian(Source *s, int width)
{
  uint64_t bits = 0;

  for (int k = 0; k < width; k++) {
    const int byte = SourceByte(s);

    if (byte < 0) return FailAsDamaged(s);
    bits |= (uint64_t)byte << 8 * k;
  }
  return bits >> 62 ? FailAsDamaged(s) : (int64_t)bits;
}

static int64_t NumberAt(Source *s, int64_t offset, int width)
{
  return offset >= 0 && offset <= s->size && SourceSeek(s, offset) ? LittleEndian(s, width) : FailAsDamaged(s);
}

bool ZipFindDirectory(Source *s, ZipDirectory *d)
{
  int64_t  end  = -1;
  uint32_t word = 0;

  /* The record that ends the archive has a comment of any length behind it. */
  if (!SourceSeek(s, s->size > END_BYTES + MAX_COMMENT ? s->size - END_BYTES - MAX_COMMENT : 0)) return false;
  for (int byte; SourceTell(s) < s->size - END_BYTES + 4 && (byte = SourceByte(s)) >= 0;)
    if ((word = word >> 8 | (uint32_t)byte << 24) == MARK_END) end = SourceTell(s) - 4;
  if (end < 0) return FailAsDamaged(s);
  d->left   = NumberAt(s, end + 10, 2);
  d->offset = NumberAt(s, end + 16, 4);
  if (end >= LOCATOR_BYTES && NumberAt(s, end - LOCATOR_BYTES, 4) == MARK_LOCATOR_64) {
    end = NumberAt(s, end - LOCATOR_BYTES + 8, 8);
    if (NumberAt(s, end, 4) != MARK_END_64) return FailAsDamaged(s);
    d->left   = NumberAt(s, end + 32, 8);
    d->offset = NumberAt(s, end + 48, 8);
  }
  return !s->error[0];
}

bool ZipNextMember(Source *s, ZipDirectory *d, ZipMember *m)
{
  const int64_t at = d->offset;

  if (!d->left || s->error[0]) return false;
  if (NumberAt(s, at, 4) != MARK_LISTED) return FailAsDamaged(s);
  memset(m, 0, sizeof(*m));
  m->encrypted       = NumberAt(s, at + 8, 2) & 1;
  m->method          = (int)LittleEndian(s, 2);
  m->checksum        = (uint32_t)NumberAt(s, at + 16, 4);
  m->packed          = LittleEndian(s, 4);
  m->size            = LittleEndian(s, 4);
  const int64_t name = LittleEndian(s, 2), extra = LittleEndian(s, 2), comment = LittleEndian(s, 2);
  m->offset = NumberAt(s, at + 42, 4);
  for (int64_t k = 0; k < name && k + 1 < (int64_t)sizeof(m->name); k++) {
    const int64_t c = LittleEndian(s, 1);

    m->name[k] = (char)(c < ' ' ? '?' : c);
  }
  const int64_t extras = at + 46 + name;
  /* A number that does not fit in its 32 bits stands in an extra field. */
  for (int64_t field = extras; field + 4 <= extras + extra && !s->error[0];) {
    int64_t *const wide[] = {&m->size, &m->packed, &m->offset};
    const int64_t  kind   = NumberAt(s, field, 2);

    field += 4 + LittleEndian(s, 2);
    for (int k = 0; k < 3 && kind == EXTRA_64; k++)
      if (*wide[k] == UINT32_MAX) *wide[k] = LittleEndian(s, 8);
  }
  d->offset = extras + extra + comment;
  d->left--;
  return !s->error[0];
}

static bool ReadPacked(ZipStream *z, uint8_t bytes[], size_t most, size_t *count)
{
  *count = z->packed_left < (int64_t)most ? (size_t)z->packed_left : most;
  if (!SourceSeek(z->source, z->offset) || !SourceBytes(z->source, bytes, *count)) return FailAsDamaged(z->source);
  z->offset += (int64_t)*count;
  z->packed_left -= (int64_t)*count;
  return true;
}

#if defined(TTSCSP_HAVE_ZLIB)
typedef struct {
  z_stream z;
  uint8_t  packed[1 << 15];
} Inflater;

static bool StartInflater(ZipStream *z)
{
  Inflater *in = z->inflater = calloc(1, sizeof(*in));

  return (in && inflateInit2(&in->z, -MAX_WBITS) == Z_OK) || SourceFail(z->source, "there is no memory to read it");
}

static bool Inflate(ZipStream *z, size_t count)
{
  Inflater *in   = z->inflater;
  int       code = Z_OK;

  for (in->z.next_out = z->buffer, in->z.avail_out = (unsigned)count; in->z.avail_out && code == Z_OK;) {
    if (!in->z.avail_in) {
      size_t got;

      if (!ReadPacked(z, in->packed, sizeof(in->packed), &got)) return false;
      in->z.next_in  = in->packed;
      in->z.avail_in = (unsigned)got;
    }
    code = inflate(&in->z, Z_NO_FLUSH);
  }
  return !in->z.avail_out;
}

static void EndInflater(void *inflater)
{
  (void)inflateEnd(&((Inflater *)inflater)->z);
}

static uint32_t Checksum(uint32_t sum, const uint8_t bytes[], size_t count)
{
  return (uint32_t)crc32(sum, bytes, (unsigned)count);
}
#else
static bool StartInflater(ZipStream *z)
{
  return SourceFail(z->source, "it is compressed, and this build has no zlib: save it with numpy.savez, or with compressed=False");
}

static bool Inflate(ZipStream *z, size_t count)
{
  (void)z, (void)count;
  return false;
}

static void EndInflater(void *inflater)
{
  (void)inflater;
}

/* CRC-32 */
static uint32_t Checksum(uint32_t sum, const uint8_t bytes[], size_t count)
{
  sum = ~sum;
  for (size_t k = 0; k < count; k++) {
    sum ^= bytes[k];
    for (int bit = 0; bit < 8; bit++) sum = sum >> 1 ^ (0xedb88320 & -(sum & 1));
  }
  return ~sum;
}
#endif

bool ZipOpen(Source *s, const ZipMember *m, ZipStream *z)
{
  ZipClose(z);
  z->source      = s;
  z->member      = *m;
  z->left        = m->size;
  z->packed_left = m->packed;
  z->checksum    = 0;
  z->at = z->end = 0;
  if (m->encrypted || (m->method != STORED && m->method != DEFLATED))
    return SourceFail(s, "its member %.100s is encrypted, or compressed by another method than NumPy's: unpack the archive", m->name);
  if (NumberAt(s, m->offset, 4) != MARK_MEMBER) return FailAsDamaged(s);
  z->offset = m->offset + 30 + NumberAt(s, m->offset + 26, 2);
  z->offset += LittleEndian(s, 2);
  if (s->error[0] || m->packed > s->size - z->offset || (m->method == STORED && m->packed != m->size)) return FailAsDamaged(s);
  return m->method == STORED || StartInflater(z);
}

static bool Fill(ZipStream *z)
{
  size_t count = z->left < (int64_t)sizeof(z->buffer) ? (size_t)z->left : sizeof(z->buffer);

  if (!count || z->source->error[0]) return false;
  if (z->inflater ? !Inflate(z, count) : !ReadPacked(z, z->buffer, count, &count)) return FailAsDamaged(z->source);
  z->checksum = Checksum(z->checksum, z->buffer, count);
  z->left -= (int64_t)count;
  if (!z->left && z->checksum != z->member.checksum) return FailAsDamaged(z->source);
  z->at  = 0;
  z->end = count;
  return true;
}

int ZipByte(ZipStream *z)
{
  return z->at < z->end || Fill(z) ? z->buffer[z->at++] : -1;
}

void ZipClose(ZipStream *z)
{
  if (z->inflater) EndInflater(z->inflater);
  free(z->inflater);
  z->inflater = NULL;
}
