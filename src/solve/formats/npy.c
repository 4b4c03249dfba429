/* NumPy's .npy files: a mark, a version, a Python dictionary as text, and the values. Objects are stored as a pickle, which is a
   program, so they are never read. */
#include "solve/formats/npy.h"
#include "solve/formats/text.h"
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define MARK       "\x93NUMPY"
#define MAX_HEADER 10000 /* NumPy's own limit */

static int Byte(Npy *a)
{
  return a->stream ? ZipByte(a->stream) : SourceByte(a->source);
}

static bool ReadBits(Npy *a, int width, bool big_endian, uint64_t *bits)
{
  *bits = 0;
  for (int k = 0; k < width; k++) {
    const int byte = Byte(a);

    if (byte < 0) return SourceFail(a->source, "it ends within a NumPy array: it is cut short");
    *bits |= (uint64_t)byte << 8 * (big_endian ? width - 1 - k : k);
  }
  return true;
}

/* What follows a key of the dictionary, or an empty text. */
static const char *Lookup(const char header[], const char key[])
{
  const char *c = strstr(header, key);

  return c ? c + strlen(key) + strspn(c + strlen(key) + 1, ": ") + (c[strlen(key)] != '\0') : "";
}

static bool ParseShape(const char *c, Npy *a)
{
  double count = 1;

  if (*c++ != '(') return false;
  for (a->rank = 0; *(c += strspn(c, " ,L")) != ')'; a->rank++) {
    char *end;

    if (*c < '0' || *c > '9') return false;
    const int64_t length = strtoll(c, &end, 10);
    count *= (double)length;
    if (length > TEXT_MAX_SIZE || count > (double)TEXT_MAX_SIZE) return false;
    if (a->rank < NPY_MAX_RANK) a->shape[a->rank] = length;
    c = end;
  }
  a->count = (int64_t)count;
  return true;
}

static bool ParseHeader(const char header[], Npy *a)
{
  const char *type = Lookup(header, "descr"), *order = Lookup(header, "fortran_order");

  a->by_columns = !strncmp(order, "True", 4);
  if (!a->by_columns && strncmp(order, "False", 5) != 0) return false;
  if (*type == '\'' || *type == '"') {
    (void)snprintf(a->type, sizeof(a->type), "%.*s", (int)strcspn(type + 1, "'\""), type + 1);
    if (strlen(a->type) < 2 || !strchr("<>|", a->type[0])) return false;
    a->big_endian = a->type[0] == '>';
    a->kind       = a->type[1];
    a->width      = strlen(a->type) < 8 ? (int)strtol(a->type + 2, NULL, 10) : 0;
  } else if (*type != '[') return false;
  return ParseShape(Lookup(header, "shape"), a);
}

bool NpyOpen(Source *s, ZipStream *stream, Npy *a)
{
  char     header[MAX_HEADER + 2] = "";
  uint64_t version, length, byte;

  *a = (Npy){.source = s, .stream = stream, .shape = {1, 1, 1}};
  for (const char *c = MARK; *c; c++)
    if (Byte(a) != (unsigned char)*c) return SourceFail(s, "one of its .npy members is no NumPy array: it is damaged");
  if (!ReadBits(a, 2, false, &version)) return false;
  if (version < 1 || version > 3) return SourceFail(s, "it has a later version of NumPy's format than 3.0: save it as Matrix Market");
  if (!ReadBits(a, version == 1 ? 2 : 4, false, &length)) return false;
  if (length > MAX_HEADER) return SourceFail(s, "its NumPy header is longer than %d bytes: save a plain array of numbers", MAX_HEADER);
  for (uint64_t k = 0; k < length; k++) {
    if (!ReadBits(a, 1, false, &byte)) return false;
    header[k] = (char)(byte >= ' ' && byte < 127 ? byte : ' ');
  }
  return ParseHeader(header, a) || SourceFail(s, "its NumPy header is damaged: copy it again, as binary");
}

bool NpyIsNumeric(const Npy *a)
{
  const int w = a->width;

  if (a->kind == 'c') return w == 8 || w == 16;
  if (a->kind == 'f') return w == 4 || w == 8;
  return (a->kind == 'i' || a->kind == 'u' || a->kind == 'b') && (w == 1 || w == 2 || w == 4 || w == 8);
}

bool NpyRequireNumeric(const Npy *a)
{
  if (NpyIsNumeric(a)) return true;
  if (a->kind == 'O')
    return SourceFail(a->source,
                      "it holds Python objects as a pickle, which is never read: save a sparse matrix with scipy.sparse.save_npz");
  return SourceFail(a->source, "its array is of the type %s: convert it with astype(float) or astype(complex)",
                    a->type[0] ? a->type : "of a record");
}

static bool ReadReal(Npy *a, int width, double *value)
{
  uint64_t bits;

  if (!ReadBits(a, width, a->big_endian, &bits)) return false;
  const uint64_t sign = (uint64_t)1 << (8 * width - 1);

  if (a->kind == 'i') *value = (double)(int64_t)((bits ^ sign) - sign);
  else if (a->kind == 'u' || a->kind == 'b') *value = (double)bits;
  else if (width == 8) memcpy(value, &bits, sizeof(*value));
  else {
    const uint32_t word = (uint32_t)bits;
    float          single;

    memcpy(&single, &word, sizeof(single));
    *value = single;
  }
  return true;
}

bool NpyNumber(Npy *a, double *real, double *imaginary)
{
  *imaginary = 0;
  return a->kind == 'c' ? ReadReal(a, a->width / 2, real) && ReadReal(a, a->width / 2, imaginary) : ReadReal(a, a->width, real);
}

bool NpyInteger(Npy *a, int64_t *value)
{
  double real = 0, imaginary = 0;

  if (!NpyNumber(a, &real, &imaginary)) return false;
  if (real != floor(real) || fabs(real) > (double)TEXT_MAX_SIZE || imaginary != 0)
    return SourceFail(a->source, "it has %g among its indices and sizes: it is damaged", real);
  *value = (int64_t)real;
  return true;
}

bool NpyText(Npy *a, char text[], size_t size)
{
  uint64_t code;

  memset(text, 0, size);
  for (int k = 0; (a->kind == 'S' || a->kind == 'U') && k < a->width && (size_t)k + 1 < size; k++) {
    if (!ReadBits(a, a->kind == 'U' ? 4 : 1, a->big_endian, &code)) return false;
    text[k] = (char)(!code || (code >= ' ' && code < 127) ? code : '?');
  }
  return true;
}

bool NpyFinish(Npy *a)
{
  while (Byte(a) >= 0) continue;
  return !a->source->error[0];
}

bool NpyDescribeDense(const Npy *a, Header *h)
{
  if (!NpyRequireNumeric(a)) return false;
  if (a->rank > 2) return SourceFail(a->source, "its array has %d dimensions: save a matrix or a vector", a->rank);
  h->rows    = a->shape[0];
  h->columns = a->shape[1];
  h->entries = a->count;
  h->dense   = true;
  h->numbers = a->kind == 'c' ? 2 : 1;
  return true;
}

bool NpyValue(Npy *a, Entry *e)
{
  return NpyNumber(a, &e->real, &e->imaginary) &&
         ((isfinite(e->real) && isfinite(e->imaginary)) ||
          SourceFail(a->source, "the entry in row %lld, column %lld (counted from 0) is not a finite number", (long long)e->row,
                     (long long)e->column));
}

bool NpyNextDense(Npy *a, Reader *r, Entry *e)
{
  const Header *h = &r->header;

  if (r->count == h->entries) {
    if (Byte(a) >= 0) return SourceFail(a->source, "more data follow its array: save each array in a file of its own");
    return false;
  }
  if (a->by_columns) *e = (Entry){.row = r->count % h->rows, .column = r->count / h->rows};
  else *e = (Entry){.row = r->count / h->columns, .column = r->count % h->columns};
  r->count++;
  return NpyValue(a, e);
}

static bool FileRecognise(Source *start, Purpose purpose)
{
  (void)purpose;
  return start->end >= strlen(MARK) && !memcmp(start->buffer, MARK, strlen(MARK));
}

static bool FileOpen(Reader *r)
{
  Source *s = &r->source;
  Npy    *a = r->state = malloc(sizeof(*a));

  if (!a) return SourceFail(s, "there is no memory to read it");
  if (!NpyOpen(s, NULL, a) || !NpyDescribeDense(a, &r->header)) return false;
  (void)snprintf(r->header.description, sizeof(r->header.description), "NumPy");
  return s->size < 0 || a->count <= (s->size - SourceTell(s)) / a->width ||
         SourceFail(s, "its header promises %lld numbers, more than its %lld bytes can hold: it is cut short", (long long)a->count,
                    (long long)s->size);
}

static bool FileNext(Reader *r, Entry *e)
{
  return NpyNextDense(r->state, r, e);
}

const Format npy_format = {.recognise = FileRecognise, .open = FileOpen, .next = FileNext, .destroy = free};
