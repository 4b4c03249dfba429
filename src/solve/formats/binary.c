/* PETSc's binary format, as any PETSc writes it. MatLoad() reads only files of its own index width and scalar type. */
#include "solve/formats/reader.h"
#include <math.h>
#include <stdio.h>
#include <string.h>

enum { ID_VEC = 1211214, ID_MAT = 1211216, ID_IS = 1211218 };

typedef struct {
  int64_t id, rows, columns, entries; /* entries is -1 in a dense matrix */
  int64_t body, end;                  /* offsets */
} Object;

/* What a file holds if its scalars have a given size. */
typedef struct {
  int64_t objects, vectors; /* vectors counts the first run of those of one length */
  Object  matrix, vector;
} Contents;

static int64_t BigEndian(Source *s, int width)
{
  uint64_t bits = 0;

  /* Nearly always the buffer holds 8 more bytes, and the compiler makes one load of them. */
  if (s->end - s->at >= 8) {
    const unsigned char *b    = s->buffer + s->at;
    const uint32_t       high = (uint32_t)b[0] << 24 | (uint32_t)b[1] << 16 | (uint32_t)b[2] << 8 | b[3];
    const uint32_t       low  = (uint32_t)b[4] << 24 | (uint32_t)b[5] << 16 | (uint32_t)b[6] << 8 | b[7];

    s->at += (size_t)width;
    return width == 4 ? (int32_t)high : (int64_t)((uint64_t)high << 32 | low);
  }
  for (int k = 0; k < width; k++) {
    const int byte = SourceByte(s);

    if (byte < 0) (void)SourceFail(s, "it is cut short");
    bits = bits << 8 | (uint8_t)byte;
  }
  return width == 4 ? (int32_t)bits : (int64_t)bits;
}

static double Double(Source *s)
{
  const int64_t bits = BigEndian(s, 8);
  double        value;

  memcpy(&value, &bits, sizeof(value));
  return value;
}

/* The class id is a PetscInt, so it gives away the width of the integers. */
static int Width(const Source *s)
{
  if (s->end >= 4 && !memcmp(s->buffer, "\0\x12\x7b", 3)) return 4;
  return s->end >= 8 && !memcmp(s->buffer, "\0\0\0\0\0\x12\x7b", 7) ? 8 : 0;
}

static bool BinaryRecognise(Source *start, Purpose purpose)
{
  (void)purpose;
  return Width(start) != 0;
}

static bool ReadObject(Source *s, int64_t offset, int64_t size, int64_t width, int scalar, Object *o)
{
  double bytes; /* cannot overflow, whatever the header says */

  if (size - offset < 2 * width || !SourceSeek(s, offset)) return false;
  *o      = (Object){.columns = 1};
  o->id   = BigEndian(s, (int)width);
  o->rows = BigEndian(s, (int)width);
  if (o->id == ID_MAT) {
    if (size - offset < 4 * width) return false;
    o->columns = BigEndian(s, (int)width);
    o->entries = BigEndian(s, (int)width);
  }
  o->body = SourceTell(s);
  if (o->rows < 0 || o->columns < 0 || o->entries < -1) return false;
  /* A count that overflows is stored as the largest integer, and must be summed from the rows. */
  if (width == 4 && o->entries == INT32_MAX && o->rows <= (size - o->body) / width) {
    o->entries = 0;
    for (int64_t i = 0; i < o->rows; i++) o->entries += (uint32_t)BigEndian(s, 4);
  }
  if (o->id == ID_IS) bytes = (double)o->rows * (double)width;
  else if (o->id == ID_VEC || o->entries < 0) bytes = (double)o->rows * (double)o->columns * scalar;
  else if (o->id == ID_MAT) bytes = (double)o->rows * (double)width + (double)o->entries * (double)(width + scalar);
  else return false;
  if (bytes > (double)(size - o->body)) return false;
  o->end = o->body + (int64_t)bytes;
  return !s->error[0];
}

/* The format does not record the scalar type. Only the right one makes the objects fill the file exactly. */
static Contents Survey(Source *s, int64_t size, int width, int scalar)
{
  Contents c = {0};
  Object   o = {0};

  for (int64_t run_end = 0; o.end < size; c.objects++) {
    const int64_t start = o.end;

    if (!ReadObject(s, start, size, width, scalar, &o)) return (Contents){0};
    if (o.id == ID_MAT && !c.matrix.id) c.matrix = o;
    if (o.id != ID_VEC) continue;
    if (!c.vectors) c.vector = o;
    else if (start != run_end || o.rows != c.vector.rows) continue;
    c.vectors++;
    run_end = o.end;
  }
  return c;
}

static bool BinaryOpen(Reader *r)
{
  Source *s = &r->source;
  Header *h = &r->header;

  h->width = Width(s);
  if (!s->regular) return SourceFail(s, "PETSc binary data cannot be read from a pipe: save them in a file");
  const int64_t  size    = SourceMeasure(s);
  const Contents as_real = Survey(s, size, h->width, 8), as_complex = Survey(s, size, h->width, 16);
  const Contents c = as_real.objects > as_complex.objects ? as_real : as_complex;

  if (!c.objects) {
    if (Survey(s, size, h->width, 4).objects || Survey(s, size, h->width, 32).objects)
      return SourceFail(s, "it is PETSc binary in single or quadruple precision: write it in double precision");
    return SourceFail(
        s, "it starts as PETSc binary, but no real or complex matrices and vectors fill its %lld bytes: it is cut short or damaged",
        (long long)size);
  }
  if (!c.vectors && !c.matrix.id) return SourceFail(s, "this PETSc binary file holds neither a matrix nor a vector");
  h->numbers = as_real.objects > as_complex.objects ? 1 : 2;
  h->vector =
      c.vectors && (!c.matrix.id || (r->purpose != FOR_MATRIX && !(r->weights && ReaderWantsShape(r, c.matrix.rows, c.matrix.columns))));
  const Object o = h->vector ? c.vector : c.matrix;
  h->dense       = h->vector || o.entries < 0;
  h->rows        = o.rows;
  h->columns     = h->vector ? c.vectors : o.columns;
  h->entries     = h->dense ? h->rows * h->columns : o.entries;
  (void)snprintf(h->description, sizeof(h->description), "PETSc binary, %s, %d-bit", h->numbers == 2 ? "complex" : "real", 8 * h->width);
  if (h->dense) return SourceSeek(s, o.body);

  if (!ReaderOpenCursors(r)) return false;
  int64_t left = o.entries;
  (void)SourceSeek(&r->indices, o.body);
  for (int64_t i = 0; i < o.rows && left >= 0; i++) {
    const int64_t length = BigEndian(&r->indices, h->width);

    left = length < 0 ? -1 : left - length;
  }
  if (left) return SourceFail(s, "the lengths of its rows do not add up to its %lld entries: it is damaged", (long long)o.entries);
  r->row = -1;
  return SourceSeek(&r->lengths, o.body) && SourceSeek(s, o.body + (o.rows + o.entries) * h->width);
}

static bool BinaryNext(Reader *r, Entry *e)
{
  Source       *s = &r->source;
  const Header *h = &r->header;

  if (r->count == h->entries) return false;
  if (h->vector) {
    *e = (Entry){.row = r->count % h->rows, .column = r->count / h->rows};
    if (e->column && !e->row) (void)SourceSeek(s, SourceTell(s) + 2 * (int64_t)h->width);
  } else if (h->dense) {
    *e = (Entry){.row = r->count / h->columns, .column = r->count % h->columns};
  } else {
    for (; !r->left; r->row++) r->left = BigEndian(&r->lengths, h->width);
    r->left--;
    *e = (Entry){.row = r->row, .column = BigEndian(&r->indices, h->width)};
    if (r->lengths.error[0] || r->indices.error[0] || e->row >= h->rows) return SourceFail(s, "it changed while it was being read");
    if (e->column < 0 || e->column >= h->columns)
      return SourceFail(s, "row %lld has an entry outside its %lld columns: it is damaged", (long long)e->row + 1, (long long)h->columns);
  }
  e->real = Double(s);
  if (h->numbers == 2) e->imaginary = Double(s);
  if (!isfinite(e->real) || !isfinite(e->imaginary))
    return SourceFail(s, "the entry in row %lld, column %lld (counted from 1) is not a finite number", (long long)e->row + 1,
                      (long long)e->column + 1);
  r->count++;
  return !s->error[0];
}

const Format binary_format = {.recognise = BinaryRecognise, .open = BinaryOpen, .next = BinaryNext};
