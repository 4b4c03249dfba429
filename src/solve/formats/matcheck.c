#include "solve/formats/matcheck.h"
#include <ttscspconf.h>
#include <stdlib.h>
#if defined(TTSCSP_HAVE_ZLIB)
  #include <zlib.h>
#endif

/* The file is a series of elements, each with a type, a length and data. An array is an element that holds further elements: its
   flags, its sizes, its name, and then what its class needs. */
enum { TYPE_DOUBLE = 9, TYPE_ARRAY = 14, TYPE_COMPRESSED = 15 };
enum { CLASS_CELL = 1, CLASS_STRUCT = 2, CLASS_SPARSE = 5, CLASS_DOUBLE = 6, CLASS_UINT64 = 15 };
enum { PART_FLAGS, PART_SIZES, PART_NAME, PART_DATA, PART_SPARSE_REAL = PART_DATA + 2, PART_SPARSE_IMAGINARY };

#define FLAG_COMPLEX 0x800
#define MAX_NESTING  64

/* The bytes of one variable. */
typedef struct {
  Source    *source;
  bool       big_endian, compressed;
  int64_t    start, left; /* where the variable starts in the file, and how many of its bytes there are still to be read */
  Imaginary *wanted;      /* NULL where nothing is */
  int64_t    arrays;      /* complex sparse ones that have been passed */
  int        hidden;      /* the depth within objects and functions, whose arrays do not count */
#if defined(TTSCSP_HAVE_ZLIB)
  z_stream      z;
  int           code;
  unsigned char packed[1 << 12];
#endif
} Stream;

/* What the parts of an array say about it. */
typedef struct {
  uint32_t flags, name_length; /* the second is that of a structure's field names */
  double   count, columns;     /* that the sizes promise */
  double   fields, arrays;     /* within a structure or a cell array */
  uint32_t real_type;
  double   held[4]; /* numbers in each of the first parts of the data */
} Array;

uint32_t MatlabWord(const unsigned char bytes[4], bool big_endian)
{
  uint32_t word = 0;

  for (int k = 0; k < 4; k++) word = word << 8 | bytes[big_endian ? k : 3 - k];
  return word;
}

static bool ReadBytes(Stream *in, unsigned char bytes[], unsigned count)
{
#if defined(TTSCSP_HAVE_ZLIB)
  z_stream *z = &in->z;

  for (z->next_out = bytes, z->avail_out = count; in->compressed && z->avail_out && in->code == Z_OK;) {
    if (!z->avail_in)
      for (z->next_in = in->packed; z->avail_in < sizeof(in->packed) && in->left; in->left--)
        in->packed[z->avail_in++] = (unsigned char)SourceByte(in->source);
    in->code = inflate(z, Z_NO_FLUSH);
  }
  z->next_out = NULL;
  if (in->compressed) return !z->avail_out;
#endif
  if (count > in->left) return false;
  in->left -= count;
  for (unsigned k = 0; k < count; k++) bytes[k] = (unsigned char)SourceByte(in->source);
  return true;
}

static bool SkipBytes(Stream *in, int64_t count)
{
  static unsigned char ignored[1 << 14];
  const int64_t        most = sizeof(ignored);

  if (!in->compressed) return (in->left -= count) >= 0 && SourceSeek(in->source, SourceTell(in->source) + count);
  for (; count > 0; count -= most)
    if (!ReadBytes(in, ignored, (unsigned)(count < most ? count : most))) return false;
  return true;
}

static bool ReadWord(Stream *in, uint32_t *word)
{
  unsigned char bytes[4] = {0};
  const bool    read     = ReadBytes(in, bytes, 4);

  *word = MatlabWord(bytes, in->big_endian);
  return read;
}

/* 0 for a type that is no number. */
static uint32_t SizeOf(uint32_t type)
{
  static const uint32_t size[] = {0, 1, 1, 2, 2, 4, 4, 4, 0, 8, 0, 0, 8, 8};

  return type < sizeof(size) / sizeof(size[0]) ? size[type] : 0;
}

static bool IsComplexSparse(const Array *a)
{
  return (a->flags & 0xff) == CLASS_SPARSE && (a->flags & FLAG_COMPLEX);
}

static bool KeepImaginary(Stream *in, uint32_t type, uint32_t bytes)
{
  const uint32_t size   = SizeOf(type);
  unsigned char *values = in->wanted->values = malloc((size_t)bytes + 1);

  if (!values) return SourceFail(in->source, "there is no memory to read it");
  if (!size || !ReadBytes(in, values, bytes)) return false;
  in->wanted->type  = type;
  in->wanted->count = bytes / size;
  if (in->big_endian == (__BYTE_ORDER__ == __ORDER_BIG_ENDIAN__)) return true;
  for (uint32_t k = 0; k < in->wanted->count * size; k++) {
    const uint32_t      other = k ^ (size - 1);
    const unsigned char byte  = values[k];

    if (other < k) continue;
    values[k]     = values[other];
    values[other] = byte;
  }
  return true;
}

static bool KeepsPromise(const Stream *in, const Array *a)
{
  const uint32_t kind     = a->flags & 0xff;
  double         promised = a->count, held = a->count;

  if (kind == CLASS_CELL) held = a->arrays;
  if (kind == CLASS_STRUCT && a->fields > 0) held = a->arrays / a->fields;
  if (kind >= CLASS_DOUBLE && kind <= CLASS_UINT64) held = a->held[0] == promised && (a->flags & FLAG_COMPLEX) ? a->held[1] : a->held[0];
  /* A sparse array's second part gives the start of each column, and the end of the last. */
  if (kind == CLASS_SPARSE) {
    promised = a->columns;
    held     = a->held[1] > promised ? promised : a->held[1] - (a->held[1] > 0);
  }
  if (IsComplexSparse(a) && a->held[3] < a->held[2]) return false;
  return held == promised ||
         SourceFail(in->source, "the sizes in its variable at byte %lld promise %.0f %s, but it holds %.0f: it is damaged",
                    (long long)in->start, promised, kind == CLASS_SPARSE ? "columns" : "values", held);
}

/* Notes what a part of an array says, and passes the `room` bytes that it takes. */
static bool NotePart(Stream *in, int64_t part, uint32_t type, uint32_t bytes, int64_t room, Array *a)
{
  const bool is_struct = (a->flags & 0xff) == CLASS_STRUCT;
  uint32_t   words     = 0, word;

  if (part == PART_FLAGS || (is_struct && part == PART_DATA)) words = bytes >= 4;
  if (part == PART_SIZES) words = bytes / 4;
  for (uint32_t k = 0; k < words; k++) {
    if (!ReadWord(in, &word)) return false;
    if (part == PART_FLAGS) a->flags = word;
    else if (part == PART_DATA) a->name_length = word;
    else a->count *= word;
    if (part == PART_SIZES && k == 1) a->columns = word;
  }
  if (is_struct && part == PART_DATA + 1 && a->name_length) a->fields = (double)bytes / a->name_length;
  if (part >= PART_DATA && part < PART_DATA + 4 && SizeOf(type)) a->held[part - PART_DATA] = (double)bytes / SizeOf(type);
  if (part == PART_SPARSE_REAL) a->real_type = type;
  if (part == PART_SPARSE_IMAGINARY && IsComplexSparse(a) && in->wanted && !in->hidden && in->arrays == in->wanted->array &&
      type != a->real_type && a->real_type != TYPE_DOUBLE)
    return KeepImaginary(in, type, bytes) && SkipBytes(in, room - bytes);
  return SkipBytes(in, room - 4 * (int64_t)words);
}

/* Some programs misstate the length of a compressed variable's outermost array, so that one runs to the end of the stream. */
static bool CheckArray(Stream *in, int64_t left, int depth)
{
  const bool open_ended = in->compressed && !depth;
  Array      a          = {.count = 1};
  uint32_t   type, bytes;

  for (int64_t part = 0; open_ended || left >= 8; part++) {
    if (!ReadWord(in, &type)) return open_ended && KeepsPromise(in, &a);
    /* Up to four bytes of data may share eight bytes with their type and length. Longer data are padded to a multiple of eight. */
    const bool small = type >> 16;
    if (small) bytes = type >> 16;
    else if (!ReadWord(in, &bytes)) return false;
    int64_t room = small ? 4 : ((int64_t)bytes + 7) / 8 * 8;

    left -= small ? 4 : 8;
    if (!open_ended && room > left) room = left;
    if (bytes > room) return false;
    left -= room;
    a.arrays += type == TYPE_ARRAY;
    const bool hides = type == TYPE_ARRAY && (a.flags & 0xff) != CLASS_CELL && (a.flags & 0xff) != CLASS_STRUCT;
    in->hidden += hides;
    if (type == TYPE_ARRAY ? depth == MAX_NESTING || !CheckArray(in, bytes, depth + 1)
                           : !NotePart(in, part, type & 0xffff, bytes, room, &a))
      return false;
    in->hidden -= hides;
    if (type == TYPE_ARRAY) left += room - bytes;
  }
  in->arrays += IsComplexSparse(&a) && !in->hidden;
  return SkipBytes(in, left) && KeepsPromise(in, &a);
}

static bool CheckCompressed(Stream *in)
{
#if defined(TTSCSP_HAVE_ZLIB)
  uint32_t type, bytes;

  in->code          = inflateInit(&in->z);
  const bool intact = ReadWord(in, &type) && ReadWord(in, &bytes) && type == TYPE_ARRAY && CheckArray(in, bytes, 0);
  (void)inflateEnd(&in->z);
  return intact && in->code == Z_STREAM_END;
#else
  return SourceFail(in->source, "its variables are compressed, and this build has no zlib: save it with 'save -v6'");
#endif
}

/* Goes through all the variables, or only through the one that is wanted. Gives their number, and where the last starts. */
static bool PassVariables(Source *s, Imaginary *wanted, int64_t *count, int64_t *last)
{
  const bool big_endian = SourceSeek(s, MATLAB_HEADER_BYTES - 2) && SourceByte(s) == 'M';

  *count = 0;
  for (int64_t at = MATLAB_HEADER_BYTES; at < s->size; ++*count) {
    Stream   in   = {.source = s, .wanted = wanted, .big_endian = big_endian, .start = at, .left = s->size - at};
    uint32_t type = 0, bytes = 0;

    if (!SourceSeek(s, at) || !ReadWord(&in, &type) || !ReadWord(&in, &bytes) || bytes > in.left)
      return SourceFail(s, "its variable at byte %lld runs past the end of its %lld bytes: it is cut short, or was not copied as binary",
                        (long long)at, (long long)s->size);
    in.left       = bytes;
    in.compressed = type == TYPE_COMPRESSED;
    if ((!wanted || *count == wanted->variable) &&
        (in.compressed ? !CheckCompressed(&in) : type != TYPE_ARRAY || !CheckArray(&in, bytes, 0)))
      return SourceFail(s, "its variable at byte %lld is damaged: copy the file again, as binary", (long long)at);
    *last = at;
    at += 8 + (int64_t)bytes;
  }
  return !s->error[0];
}

bool MatlabCheckVariables(Source *s, int64_t *count)
{
  /* The header gives the place of the objects' contents, in 64 bits before its version. */
  const unsigned char *place   = s->buffer + MATLAB_HEADER_BYTES - 12;
  const bool           big     = s->buffer[MATLAB_HEADER_BYTES - 2] == 'M';
  const uint64_t       objects = (uint64_t)MatlabWord(place + 4 * !big, big) << 32 | MatlabWord(place + 4 * big, big);
  int64_t              last    = -1;

  if (!PassVariables(s, NULL, count, &last)) return false;
  *count -= (uint64_t)last == objects;
  return true;
}

bool MatlabReadImaginary(Source *s, Imaginary *wanted)
{
  int64_t count, last;

  return PassVariables(s, wanted, &count, &last);
}
