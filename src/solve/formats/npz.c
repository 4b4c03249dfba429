/* NumPy's .npz files: zip archives of named arrays. SciPy's save_npz writes a sparse matrix as several such arrays, which are read
   side by side, so that none is held in memory. */
#include "solve/formats/npy.h"
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* The arrays of a sparse matrix. */
enum { DATA, INDICES, INDPTR, ROW, COL, COORDS, OFFSETS, SHAPE, FORMAT, IS_ARRAY, MEMBERS };
static const char *const member_names[MEMBERS] = {"data",   "indices", "indptr", "row",    "col",
                                                  "coords", "offsets", "shape",  "format", "_is_array"};

typedef enum { DENSE, BY_ROWS, BY_COLUMNS, COORDINATES, DIAGONALS } Storage;

/* What is read side by side. For a matrix in coordinates, MAJOR gives the rows and MINOR the columns. */
enum { VALUES, MAJOR, MINOR, CURSORS };

typedef struct {
  ZipMember member[MEMBERS]; /* without a name where the archive has none such */
  ZipStream stream[CURSORS];
  Npy       array[CURSORS];
  Storage   storage;
  bool      is_vector; /* a sparse array of one dimension */
  int64_t   block[2];  /* its rows and columns, for BSR; otherwise 1 */
  int64_t   start;     /* of the next compressed row */
  int64_t  *offsets;   /* of the diagonals */
} Npz;

/* A search among the dense arrays. */
typedef struct {
  int64_t   arrays, matches, listed;
  ZipMember match, any;
  char      listing[600];
} Search;

static bool NpzRecognise(Source *start, Purpose purpose)
{
  (void)purpose;
  return start->end >= 4 && (!memcmp(start->buffer, "PK\x03\x04", 4) || !memcmp(start->buffer, "PK\x05\x06", 4));
}

static bool OpenArray(Reader *r, const ZipMember *member, int cursor)
{
  Npz *z = r->state;

  return ZipOpen(&r->source, member, &z->stream[cursor]) && NpyOpen(&r->source, &z->stream[cursor], &z->array[cursor]);
}

static bool OpenPart(Reader *r, int part, int cursor)
{
  Npz *z = r->state;

  if (!z->member[part].name[0])
    return SourceFail(&r->source, "its sparse matrix has no array '%s': save it with scipy.sparse.save_npz", member_names[part]);
  return OpenArray(r, &z->member[part], cursor) && NpyRequireNumeric(&z->array[cursor]);
}

static bool FailAsDamaged(Reader *r, const char what[])
{
  return SourceFail(&r->source, "%s: it is damaged, or was not written by scipy.sparse.save_npz", what);
}

/* Gives the next member that is an array, and takes the .npy off its name. */
static bool NextArray(Source *s, ZipDirectory *d, ZipMember *m)
{
  while (ZipNextMember(s, d, m)) {
    char *ending = strrchr(m->name, '.');

    if (!strcmp(m->name, "xl/workbook.xml") || !strcmp(m->name, "content.xml")) return SourceFail(s, "it is a spreadsheet: save it as CSV");
    if (!ending || ending == m->name || strcmp(ending, ".npy") != 0) continue;
    *ending = '\0';
    return true;
  }
  return false;
}

static int PartNamed(const char name[])
{
  int part = 0;

  while (part < MEMBERS && strcmp(name, member_names[part]) != 0) part++;
  return part;
}

static void NoteArray(const Reader *r, const ZipMember *m, const Npy *a, Search *search)
{
  const int64_t rows = a->shape[0], columns = a->shape[1];
  const bool    fits = ReaderWantsShape(r, rows, columns);
  const size_t  used = strlen(search->listing);
  char          item[sizeof(m->name) + 64];

  if (!search->arrays++) search->any = *m;
  if (r->variable ? !strcmp(m->name, r->variable) : fits && NpyIsNumeric(a) && a->rank <= 2) {
    if (!search->matches++) search->match = *m;
  }
  const int length =
      a->kind == 'O' ? snprintf(item, sizeof(item), "%s%s (a pickle)", used ? ", " : "", m->name)
                     : snprintf(item, sizeof(item), "%s%s (%lld x %lld)", used ? ", " : "", m->name, (long long)rows, (long long)columns);
  if (used + (size_t)length >= sizeof(search->listing)) return;
  memcpy(search->listing + used, item, (size_t)length + 1);
  search->listed++;
}

static bool OpenDense(Reader *r, const Search *search)
{
  Npz             *z      = r->state;
  const ZipMember *chosen = search->matches ? &search->match : &search->any;
  char             path[SOURCE_MAX_PATH], more[48] = "";

  if (!search->arrays) return SourceFail(&r->source, "it is a zip archive without NumPy arrays: unpack it, and name the file inside");
  if (search->matches == 1 || (search->arrays == 1 && !r->variable)) {
    (void)snprintf(r->header.description, sizeof(r->header.description), "NumPy, %.100s", chosen->name);
    return OpenArray(r, chosen, VALUES) && NpyDescribeDense(&z->array[VALUES], &r->header);
  }
  (void)ReaderSplitName(r->name, path);
  if (search->listed < search->arrays) (void)snprintf(more, sizeof(more), " and %lld more", (long long)(search->arrays - search->listed));
  return SourceFail(&r->source, "%s%s%s: choose one as in '%.200s:%.100s'",
                    r->variable ? "it has no single array of that name, but holds " : "it holds ", search->listing, more, path,
                    chosen->name);
}

static bool OpenCompressed(Reader *r, bool blocks)
{
  Npz       *z    = r->state;
  Header    *h    = &r->header;
  const Npy *data = &z->array[VALUES];

  if (!OpenPart(r, INDPTR, MAJOR) || !OpenPart(r, INDICES, MINOR)) return false;
  if (data->rank != (blocks ? 3 : 1) || data->shape[0] != z->array[MINOR].count)
    return FailAsDamaged(r, "its values do not match its indices");
  if (blocks && data->by_columns)
    return SourceFail(&r->source, "its blocks are stored in Fortran's order: convert the matrix with tocsr()");
  z->block[0] = data->shape[1];
  z->block[1] = data->shape[2];
  if (!z->block[0] || !z->block[1] || h->rows % z->block[0] || h->columns % z->block[1])
    return FailAsDamaged(r, "its blocks do not fit its shape");
  const int64_t majors = z->is_vector ? 1 : z->storage == BY_COLUMNS ? h->columns : h->rows / z->block[0];
  if (z->array[MAJOR].count != majors + 1) return FailAsDamaged(r, "its array 'indptr' does not match its shape");
  /* A matrix may have room for more entries than it has, so the count is the last of the starts. */
  int64_t stored = 0;
  for (int64_t k = 0, next = 0; k <= majors; k++, stored = next) {
    if (!NpyInteger(&z->array[MAJOR], &next)) return false;
    if (next < stored || next > (k ? data->shape[0] : 0)) return FailAsDamaged(r, "its array 'indptr' does not rise from 0 to its entries");
  }
  h->entries = stored * z->block[0] * z->block[1];
  r->row     = -1;
  return OpenPart(r, INDPTR, MAJOR) && NpyInteger(&z->array[MAJOR], &z->start);
}

static bool OpenCoordinates(Reader *r)
{
  Npz          *z     = r->state;
  const int64_t count = r->header.entries = z->array[VALUES].count;
  const bool    joint                     = z->member[COORDS].name[0];
  int64_t       ignored;

  if (!OpenPart(r, joint ? COORDS : ROW, MAJOR) || !OpenPart(r, joint ? COORDS : COL, MINOR)) return false;
  const int64_t indices = joint && !z->is_vector ? 2 * count : count;
  if (z->array[MAJOR].count != indices || z->array[MINOR].count != indices || z->array[MINOR].by_columns)
    return FailAsDamaged(r, "its values do not match its indices");
  for (int64_t k = count; k < indices; k++)
    if (!NpyInteger(&z->array[MINOR], &ignored)) return false;
  return true;
}

static int64_t Clamp(int64_t value, int64_t most)
{
  return value < 0 ? 0 : value > most ? most : value;
}

/* Column j of the values belongs to column j of the matrix. What lies outside the matrix is padding. */
static bool OpenDiagonals(Reader *r)
{
  Npz          *z     = r->state;
  Header       *h     = &r->header;
  const Npy    *data  = &z->array[VALUES];
  const int64_t width = Clamp(data->shape[1], h->columns);

  if (!OpenPart(r, OFFSETS, MAJOR)) return false;
  if (data->rank != 2 || z->array[MAJOR].count != data->shape[0]) return FailAsDamaged(r, "its values do not match its offsets");
  for (int64_t k = 0; k < data->shape[0]; k++) {
    if (!(k & (k + 1))) {
      int64_t *grown = realloc(z->offsets, (size_t)(2 * k + 1) * sizeof(*grown));

      if (!grown) return SourceFail(&r->source, "there is no memory to read it");
      z->offsets = grown;
    }
    if (!NpyInteger(&z->array[MAJOR], &z->offsets[k])) return false;
    h->entries += Clamp(z->offsets[k] + h->rows, width) - Clamp(z->offsets[k], width);
  }
  h->dense = true;
  return true;
}

static bool OpenSparse(Reader *r)
{
  Npz    *z         = r->state;
  Header *h         = &r->header;
  Npy    *small     = &z->array[MAJOR];
  char    format[8] = "coo";

  if (z->member[FORMAT].name[0]) {
    if (!OpenArray(r, &z->member[FORMAT], MAJOR) || !NpyText(small, format, sizeof(format))) return false;
  } else if (z->member[INDPTR].name[0]) {
    memcpy(format, "csr", 4);
    SourceWarn(&r->source, 0, "it does not say whether it is CSR or CSC, and is taken for CSR: save it with scipy.sparse.save_npz");
  }
  if (!OpenPart(r, SHAPE, MAJOR)) return false;
  if (small->count != 1 && small->count != 2)
    return SourceFail(&r->source, "its sparse array has %lld dimensions: save a matrix or a vector", (long long)small->count);
  z->is_vector = small->count == 1;
  h->rows      = 1;
  if ((!z->is_vector && !NpyInteger(small, &h->rows)) || !NpyInteger(small, &h->columns) || !OpenPart(r, DATA, VALUES)) return false;
  if (h->rows < 0 || h->columns < 0) return FailAsDamaged(r, "its shape is negative");
  h->numbers = z->array[VALUES].kind == 'c' ? 2 : 1;
  (void)snprintf(h->description, sizeof(h->description), "SciPy, %s", format);

  const bool blocks = !strcmp(format, "bsr");
  if (blocks || !strcmp(format, "csr")) z->storage = BY_ROWS;
  else if (!strcmp(format, "csc") && !z->is_vector) z->storage = BY_COLUMNS;
  else if (!strcmp(format, "coo")) z->storage = COORDINATES;
  else if (!strcmp(format, "dia")) z->storage = DIAGONALS;
  else return SourceFail(&r->source, "its sparse matrix has the format '%s': convert it with tocsr()", format);
  return z->storage == COORDINATES ? OpenCoordinates(r) : z->storage == DIAGONALS ? OpenDiagonals(r) : OpenCompressed(r, blocks);
}

static bool NpzOpen(Reader *r)
{
  Source      *s = &r->source;
  Npz         *z = r->state = calloc(1, sizeof(*z));
  Search       search       = {0};
  ZipDirectory directory;
  ZipMember    m;

  if (!z) return SourceFail(s, "there is no memory to read it");
  if (!ZipFindDirectory(s, &directory)) return false;
  for (ZipDirectory d = directory; NextArray(s, &d, &m);)
    if (PartNamed(m.name) < MEMBERS) z->member[PartNamed(m.name)] = m;
  const bool sparse = z->member[DATA].name[0] && z->member[SHAPE].name[0] &&
                      (z->member[FORMAT].name[0] || z->member[INDPTR].name[0] || z->member[ROW].name[0]);
  if (sparse && (r->purpose == FOR_MATRIX || r->weights) && !r->variable) return !s->error[0] && OpenSparse(r);
  for (ZipDirectory d = directory; NextArray(s, &d, &m);)
    if ((!sparse || r->variable || PartNamed(m.name) == MEMBERS) && OpenArray(r, &m, VALUES)) NoteArray(r, &m, &z->array[VALUES], &search);
  if (s->error[0]) return false;
  if (sparse && !search.arrays) return OpenSparse(r);
  /* The arrays of a sparse matrix must not pass for a dense one. */
  if (!r->variable && !sparse && z->member[DATA].name[0] && (z->member[INDPTR].name[0] || z->member[ROW].name[0]) &&
      (r->purpose == FOR_MATRIX || r->weights))
    return OpenPart(r, SHAPE, MAJOR);
  return OpenDense(r, &search);
}

static bool PlaceCompressed(Reader *r, Npz *z, Entry *e)
{
  const int64_t within = r->count % (z->block[0] * z->block[1]);

  if (!within) {
    for (int64_t next = 0; r->left <= 0; r->row++, z->start = next) {
      if (!NpyInteger(&z->array[MAJOR], &next)) return false;
      r->left = next - z->start;
    }
    r->left--;
    if (!NpyInteger(&z->array[MINOR], &r->column)) return false;
  }
  /* An index that is far out of range stays out of range, and its product cannot overflow. */
  const int64_t minors = z->storage == BY_COLUMNS ? r->header.rows : r->header.columns / z->block[1];
  const int64_t major  = r->row * z->block[0] + within / z->block[1];
  const int64_t minor  = r->column < 0 || r->column >= minors ? -1 : r->column * z->block[1] + within % z->block[1];
  *e                   = z->storage == BY_COLUMNS ? (Entry){.row = minor, .column = major} : (Entry){.row = major, .column = minor};
  return true;
}

/* Passes the padding before the next value. The reader's `left` counts the values that have been read or passed. */
static bool PlaceOnDiagonal(Reader *r, Npz *z, Entry *e)
{
  Npy *data = &z->array[VALUES];

  for (;;) {
    const int64_t k = r->left++, diagonal = data->by_columns ? k % data->shape[0] : k / data->shape[1];

    e->column = data->by_columns ? k / data->shape[0] : k % data->shape[1];
    e->row    = e->column - z->offsets[diagonal];
    if (e->row >= 0 && e->row < r->header.rows && e->column < r->header.columns) return true;
    if (!NpyNumber(data, &e->real, &e->imaginary)) return false;
  }
}

static bool NpzNext(Reader *r, Entry *e)
{
  Npz          *z = r->state;
  const Header *h = &r->header;

  if (z->storage == DENSE) return NpyNextDense(&z->array[VALUES], r, e);
  if (r->count == h->entries) {
    for (int k = 0; k < CURSORS; k++)
      if (z->array[k].source) (void)NpyFinish(&z->array[k]);
    return false;
  }
  if (z->storage == COORDINATES) {
    if (!NpyInteger(&z->array[MAJOR], &e->row) || !NpyInteger(&z->array[MINOR], &e->column)) return false;
    if (z->is_vector) e->row = 0;
  } else if (z->storage == DIAGONALS ? !PlaceOnDiagonal(r, z, e) : !PlaceCompressed(r, z, e)) return false;
  if (e->row < 0 || e->row >= h->rows || e->column < 0 || e->column >= h->columns)
    return FailAsDamaged(r, "an entry lies outside its shape");
  r->count++;
  return NpyValue(&z->array[VALUES], e);
}

static void NpzDestroy(void *state)
{
  Npz *z = state;

  for (int k = 0; k < CURSORS; k++) ZipClose(&z->stream[k]);
  free(z->offsets);
  free(z);
}

const Format npz_format = {
    .recognise = NpzRecognise, .open = NpzOpen, .next = NpzNext, .destroy = NpzDestroy, .needs_plain_file = true, .has_variables = true};
