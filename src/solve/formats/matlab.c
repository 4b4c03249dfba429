/* MATLAB's files of versions 5 to 7.3, through libmatio, which reads a variable whole. */
#include "solve/formats/matcheck.h"
#include "solve/formats/mathdf.h"
#include "solve/formats/reader.h"
#include <ttscspconf.h>
#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* Version 4 has no mark. It starts with five integers: a type, two sizes, a flag for complex values, and the length of a name. */
static bool IsVersion4(const Source *s)
{
  for (int big = 0; big < 2 && s->end > 22; big++) {
    const uint32_t type = MatlabWord(s->buffer, big), length = MatlabWord(s->buffer + 16, big);

    if (type - 1000 * big < 53 && MatlabWord(s->buffer + 12, big) < 2 && length > 1 && length <= 64 && isalpha(s->buffer[20])) return true;
  }
  return false;
}

static bool MatlabRecognise(Source *start, Purpose purpose)
{
  const char *text = (const char *)start->buffer;

  (void)purpose;
  return (start->end >= 19 && !memcmp(text, "MATLAB ", 7) && !memcmp(text + 10, " MAT-file", 9)) || IsVersion4(start);
}

#if defined(TTSCSP_HAVE_MATIO)
  #include <matio.h>

  #define MAX_COMPRESSION 1032 /* the most that zlib can reach */
  #define MAX_DEPTH       8    /* of structures and cells within each other */
  #define MAX_NAME        256

typedef struct {
  matvar_t       *variable;
  const matvar_t *array; /* the variable itself, or a part of it */
  Imaginary       imaginary;
  int64_t         variables; /* at the most */
  bool            unlisted;  /* libmatio failed to list the variables */
} Matlab;

/* A search through the file's numeric arrays. */
typedef struct {
  const Reader   *reader;
  const char     *wanted;          /* NULL where any array of a fitting shape will do */
  int             arrays, matches; /* met so far */
  const matvar_t *match;           /* the first; it lives only as long as its variable */
  char            name[MAX_NAME];  /* of that match */
  char            any[MAX_NAME];   /* the name of the first array */
  double          least_bytes;     /* that the match, or else the first array, takes in a file */
  char            listing[600];    /* of the arrays, for a message */
  int             listed;
  int64_t         variables, variable; /* those passed, and the place of that of the match, or else of the first array */
} Search;

/* libmatio reports most failures only to a logging function, which has no context. */
static char complaint[200];

static void KeepComplaint(int level, const char *message)
{
  if (level <= MATIO_LOG_LEVEL_WARNING && !complaint[0])
    (void)snprintf(complaint, sizeof(complaint), "%.*s", (int)strcspn(message, "\n"), message);
}

static bool FailInLibrary(Source *s)
{
  return SourceFail(s, "libmatio cannot read it%s%s%s: it is cut short or damaged, or too large for the memory", complaint[0] ? " (" : "",
                    complaint, complaint[0] ? ")" : "");
}

static void NoteArray(Search *search, const matvar_t *v, const char name[])
{
  const size_t rows = v->dims[0], columns = v->dims[1], used = strlen(search->listing);
  const bool   fits  = ReaderWantsShape(search->reader, (int64_t)rows, (int64_t)columns);
  const bool   match = search->wanted ? !strcmp(name, search->wanted) : fits;
  char         item[MAX_NAME + 64];

  if (!search->arrays++) (void)snprintf(search->any, sizeof(search->any), "%s", name);
  if (match && !search->matches++) {
    search->match = v;
    (void)snprintf(search->name, sizeof(search->name), "%s", name);
  }
  /* MATLAB stores small whole numbers in one byte each. */
  if (match ? search->matches == 1 : search->arrays == 1) {
    search->least_bytes = v->class_type == MAT_C_SPARSE ? (double)columns : (double)rows * (double)columns;
    search->variable    = search->variables;
  }
  const int length = snprintf(item, sizeof(item), "%s%s (%zu x %zu)", used ? ", " : "", name, rows, columns);
  if (used + (size_t)length >= sizeof(search->listing)) return;
  memcpy(search->listing + used, item, (size_t)length + 1);
  search->listed++;
}

/* Visits the numeric arrays in a variable, under the names that MATLAB gives them: K, Problem.A, parts{2} or model(2).K. */
static void VisitArrays(Search *search, matvar_t *v, const char name[], int depth)
{
  if (!v || v->rank != 2 || !v->dims || depth > MAX_DEPTH) return;
  if (v->class_type >= MAT_C_SPARSE && v->class_type <= MAT_C_UINT64) NoteArray(search, v, name);
  if ((v->class_type != MAT_C_STRUCT && v->class_type != MAT_C_CELL) || !v->data) return;

  const bool         cell   = v->class_type == MAT_C_CELL;
  const size_t       fields = cell ? 1 : Mat_VarGetNumberOfFields(v), parts = v->nbytes / sizeof(matvar_t *);
  char *const *const names = cell ? NULL : Mat_VarGetStructFieldnames(v);

  for (size_t k = 0; k < parts && fields; k++) {
    const char *field = names && names[k % fields] ? names[k % fields] : "";
    char        part[MAX_NAME];
    int         length;

    if (cell) length = snprintf(part, sizeof(part), "%s{%zu}", name, k + 1);
    else if (parts == fields) length = snprintf(part, sizeof(part), "%s.%s", name, field);
    else length = snprintf(part, sizeof(part), "%s(%zu).%s", name, k / fields + 1, field);
    if (length < MAX_NAME) VisitArrays(search, ((matvar_t **)v->data)[k], part, depth + 1);
  }
}

/* Finds the name of the array to read, from the variables' headers. */
static bool ChooseArray(Reader *r, mat_t *file, Search *search)
{
  Source *s        = &r->source;
  Matlab *m        = r->state;
  char    more[48] = "";

  for (matvar_t *v; !complaint[0] && search->variables < m->variables && (v = Mat_VarReadNextInfo(file));) {
    if (v->name && v->name[0]) VisitArrays(search, v, v->name, 0);
    Mat_VarFree(v);
    search->variables++;
  }
  if (search->matches && search->wanted) return true;
  m->unlisted = complaint[0];
  if (complaint[0]) return FailInLibrary(s);
  if (search->matches == 1) return true;
  if (!search->arrays) return SourceFail(s, "this MATLAB file holds no numeric array of two dimensions");
  if (!search->matches) memcpy(search->name, search->any, sizeof(search->name));
  if (search->arrays == 1 && !search->wanted) return true;

  char path[SOURCE_MAX_PATH];
  (void)ReaderSplitName(r->name, path);
  if (search->listed < search->arrays) (void)snprintf(more, sizeof(more), " and %d more", search->arrays - search->listed);
  return SourceFail(s, "%s%s%s: choose one as in '%s:%s'",
                    search->wanted ? "it has no numeric array of that name, but holds " : "it holds ", search->listing, more, path,
                    search->name);
}

static bool ReadArray(Reader *r, mat_t *file)
{
  Source *s      = &r->source;
  Matlab *m      = r->state;
  Search  choice = {.reader = r, .wanted = r->variable}, again = {.reader = r, .wanted = choice.name};
  char    variable[MAX_NAME];

  if (!ChooseArray(r, file, &choice)) return false;
  if (choice.least_bytes > (double)s->size * MAX_COMPRESSION)
    return SourceFail(s, "the sizes of %s promise %.0f numbers, more than its %lld bytes can hold: it is damaged", choice.name,
                      choice.least_bytes, (long long)s->size);
  (void)snprintf(variable, sizeof(variable), "%.*s", (int)strcspn(choice.name, ".{("), choice.name);
  (void)Mat_Rewind(file);
  for (int64_t k = 0; k < choice.variable; k++) Mat_VarFree(Mat_VarReadNextInfo(file));
  complaint[0] = '\0';
  m->variable  = Mat_VarReadNext(file);
  VisitArrays(&again, m->variable, variable, 0);
  m->array              = again.match;
  m->imaginary.variable = choice.variable;
  (void)snprintf(r->header.description, sizeof(r->header.description), "MATLAB, %.100s", choice.name);
  return (m->array && !complaint[0]) || FailInLibrary(s);
}

/* Points at the real and the imaginary parts of an array's values. */
static mat_complex_split_t Parts(const matvar_t *v)
{
  void *data = v->class_type == MAT_C_SPARSE && v->data ? ((const mat_sparse_t *)v->data)->data : v->data;

  return v->isComplex && data ? *(const mat_complex_split_t *)data : (mat_complex_split_t){data, NULL};
}

static bool DescribeArray(Reader *r, const matvar_t *v)
{
  Header                   *h      = &r->header;
  const mat_sparse_t       *sparse = v->data;
  const mat_complex_split_t parts  = Parts(v);
  const size_t              size   = Mat_SizeOf(v->data_type);
  bool                      whole  = v->dims[0] <= INT64_MAX && v->dims[1] < INT64_MAX;

  h->rows    = (int64_t)v->dims[0];
  h->columns = (int64_t)v->dims[1];
  h->dense   = v->class_type != MAT_C_SPARSE;
  h->numbers = v->isComplex ? 2 : 1;
  if (h->dense) {
    whole      = whole && (double)v->dims[0] * (double)v->dims[1] * (double)size <= (double)v->nbytes;
    h->entries = whole && size ? h->rows * h->columns : 0;
  } else {
    whole = whole && sparse && sparse->jc && sparse->njc > v->dims[1] && !sparse->jc[0];
    for (int64_t j = 0; whole && j < h->columns; j++) whole = sparse->jc[j] <= sparse->jc[j + 1];
    h->entries = whole ? sparse->jc[h->columns] : 0;
    whole      = whole && (!h->entries || (sparse->ir && h->entries <= sparse->nir && h->entries <= sparse->ndata));
  }
  if (h->entries || (h->dense && h->rows && h->columns)) whole = whole && size && parts.Re && (parts.Im || !v->isComplex);
  return whole || SourceFail(&r->source, "the data of its array do not match its sizes: it is damaged");
}

/* Counts the complex sparse arrays in a variable, up to one of them. Tells whether it met that one. */
static bool CountUpTo(const matvar_t *v, const matvar_t *last, int64_t *count)
{
  if (!v || v == last) return v != NULL;
  *count += v->class_type == MAT_C_SPARSE && v->isComplex;
  if ((v->class_type != MAT_C_STRUCT && v->class_type != MAT_C_CELL) || !v->data) return false;
  for (size_t k = 0; k < v->nbytes / sizeof(matvar_t *); k++)
    if (CountUpTo(((matvar_t **)v->data)[k], last, count)) return true;
  return false;
}

static bool MendImaginary(Reader *r, Matlab *m)
{
  if (r->header.dense || !m->array->isComplex || m->array->data_type == MAT_T_DOUBLE) return true;
  (void)CountUpTo(m->variable, m->array, &m->imaginary.array);
  return MatlabReadImaginary(&r->source, &m->imaginary) &&
         (!m->imaginary.values || m->imaginary.count >= r->header.entries ||
          SourceFail(&r->source, "the data of its array do not match its sizes: it is damaged"));
}

static bool ReadFile(Reader *r, const char path[])
{
  const Matlab *m = r->state;

  complaint[0] = '\0';
  mat_t *file  = Mat_Open(path, MAT_ACC_RDONLY);
  if (!file) return FailInLibrary(&r->source);
  const bool read = ReadArray(r, file) && m->array && DescribeArray(r, m->array);
  (void)Mat_Close(file);
  return read;
}

/* Tries again on a copy without function handles and objects. */
static bool ReadWithoutObjects(Reader *r)
{
  Source *s                     = &r->source;
  char    copy[SOURCE_MAX_PATH] = "";

  s->error[0]       = '\0';
  const bool copied = SourceOpen(&r->lengths, r->path) && SourceSpool(&r->lengths, copy);
  if (!copied) (void)SourceFail(s, "%s", r->lengths.error);
  const bool emptied = copied && MatlabEmptyObjects(copy), read = emptied && ReadFile(r, copy);
  if (!emptied)
    (void)SourceFail(s, "libmatio cannot list its variables: it is cut short, or else, if MATLAB can load it, save only the arrays, as in "
                        "save('new.mat', 'K', 'b', '-v7.3')");
  if (copy[0]) (void)unlink(copy);
  return read;
}

static bool MatlabOpen(Reader *r)
{
  Source *s = &r->source;
  Matlab *m = r->state = calloc(1, sizeof(*m));

  if (!m) return SourceFail(s, "there is no memory to read it");
  if (IsVersion4(s)) return SourceFail(s, "it is a MATLAB file of version 4: load it, and save it with 'save -v7'");
  if (s->size < MATLAB_HEADER_BYTES) return SourceFail(s, "it ends within its MATLAB header: it is cut short");
  /* The header ends with the version, 0x100 or 0x200, and the letters MI, both in the file's byte order. Version 7.3 is HDF5. */
  const unsigned char *ending  = s->buffer + MATLAB_HEADER_BYTES - 4;
  const bool           is_hdf5 = ending[ending[2] != 'M'] == 2;
  m->variables                 = INT64_MAX;
  if (!is_hdf5 && !MatlabCheckVariables(s, &m->variables)) return false;
  /* The message is const only in later versions of libmatio. */
  (void)Mat_LogInitFunc("ttscsp-solve", (void *)KeepComplaint);
  if (is_hdf5) return ReadFile(r, r->path) || (m->unlisted && ReadWithoutObjects(r));
  return ReadFile(r, r->path) && MendImaginary(r, m);
}

/* The value at place k, or NaN for a type that is not a number. */
static double ValueAt(const void *data, enum matio_types type, int64_t k)
{
  if (type == MAT_T_DOUBLE) return ((const double *)data)[k];
  if (type == MAT_T_SINGLE) return ((const float *)data)[k];
  if (type == MAT_T_INT8) return ((const int8_t *)data)[k];
  if (type == MAT_T_UINT8) return ((const uint8_t *)data)[k];
  if (type == MAT_T_INT16) return ((const int16_t *)data)[k];
  if (type == MAT_T_UINT16) return ((const uint16_t *)data)[k];
  if (type == MAT_T_INT32) return ((const int32_t *)data)[k];
  if (type == MAT_T_UINT32) return ((const uint32_t *)data)[k];
  if (type == MAT_T_INT64) return (double)((const int64_t *)data)[k];
  if (type == MAT_T_UINT64) return (double)((const uint64_t *)data)[k];
  return NAN;
}

static bool MatlabNext(Reader *r, Entry *e)
{
  const Header             *h      = &r->header;
  const Matlab             *m      = r->state;
  const matvar_t           *v      = m->array;
  const mat_sparse_t       *sparse = v->data;
  const mat_complex_split_t parts  = Parts(v);

  if (r->count == h->entries || !parts.Re) return false;
  if (h->dense) *e = (Entry){.row = r->count % h->rows, .column = r->count / h->rows};
  else {
    while (r->count >= sparse->jc[r->column + 1]) r->column++;
    *e = (Entry){.row = sparse->ir[r->count], .column = r->column};
    if (e->row >= h->rows)
      return SourceFail(&r->source, "column %lld has an entry outside its %lld rows: it is damaged", (long long)e->column + 1,
                        (long long)h->rows);
  }
  e->real = ValueAt(parts.Re, v->data_type, r->count);
  if (m->imaginary.values) e->imaginary = ValueAt(m->imaginary.values, (enum matio_types)m->imaginary.type, r->count);
  else if (parts.Im) e->imaginary = ValueAt(parts.Im, v->data_type, r->count);
  r->count++;
  return (isfinite(e->real) && isfinite(e->imaginary)) ||
         SourceFail(&r->source, "the entry in row %lld, column %lld is not a finite number", (long long)e->row + 1,
                    (long long)e->column + 1);
}

static void MatlabDestroy(void *state)
{
  Mat_VarFree(((Matlab *)state)->variable);
  free(((Matlab *)state)->imaginary.values);
  free(state);
}

const Format matlab_format = {.recognise        = MatlabRecognise,
                              .open             = MatlabOpen,
                              .next             = MatlabNext,
                              .destroy          = MatlabDestroy,
                              .needs_plain_file = true,
                              .has_variables    = true};
#else
static bool MatlabRefuse(Reader *r)
{
  return SourceFail(&r->source,
                    "it is a MATLAB file, and this build has no libmatio: install that (libmatio-dev on Debian) and build again "
                    "with 'make MATIO=yes', or save the matrix as Matrix Market");
}

const Format matlab_format = {.recognise = MatlabRecognise, .open = MatlabRefuse, .has_variables = true};
#endif
