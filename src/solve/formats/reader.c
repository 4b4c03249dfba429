#include "solve/formats/reader.h"
#include <stdio.h>
#include <string.h>
#include <unistd.h>

/* The first that recognises a file reads it, so those with the weakest marks come last. */
static const Format *const formats[] = {&binary_format, &matlab_format, &npy_format,    &npz_format,
                                        &market_format, &boeing_format, &abaqus_format, &table_format};

#define PICKLE "it is a Python pickle, which is never read: save it with scipy.sparse.save_npz or numpy.save"

/* Formats that people try, and what to do about each. */
static const struct {
  size_t      offset;
  const char *magic, *message;
} foreign[] = {
    {0, "\x1f\x8b", "it is gzipped twice, or this build has no zlib: unpack it with gunzip"},
    {0, "BZh", "it is compressed with bzip2: unpack it with bunzip2"},
    {1, "7zXZ", "it is compressed with xz: unpack it with unxz"},
    {0, "\x28\xb5\x2f\xfd", "it is compressed with zstd: unpack it with unzstd"},
    {0, "\xd0\xcf\x11\xe0", "it is a spreadsheet or another Office file: save it as CSV"},
    {257, "ustar", "it is a tar archive: unpack it with tar, and name the .mtx file inside"},
    {1, "HDF\r\n", "it is an HDF5 file: save the matrix as Matrix Market or PETSc binary"},
    {0, "\x80\x02", PICKLE},
    {0, "\x80\x03", PICKLE},
    {0, "\x80\x04\x95", PICKLE},
    {0, "\x80\x05\x95", PICKLE},
    {0, "version https://git-lfs", "it is a Git LFS pointer: fetch the data with git lfs pull"},
    {1, "\x7b\x12", "it is PETSc binary with its bytes swapped: write it big-endian, as PETSc does"},
};

const char *ReaderSplitName(const char name[], char path[SOURCE_MAX_PATH])
{
  const char *colon = strrchr(name, ':');

  (void)snprintf(path, SOURCE_MAX_PATH, "%s", name);
  if (!colon || colon == name || colon - name >= SOURCE_MAX_PATH || strchr(colon, '/') || !access(name, F_OK)) return NULL;
  path[colon - name] = '\0';
  return colon[1] ? colon + 1 : NULL;
}

void ReaderInitialize(Reader *r)
{
  memset(r, 0, sizeof(*r));
  r->source.fd = r->lengths.fd = r->indices.fd = -1;
  r->stop                                      = INT64_MAX;
}

static bool RecogniseFormat(Reader *r)
{
  Source *s = &r->source;

  /* An archive may hold text that looks like one of our formats, so these come first. */
  for (size_t k = 0; k < sizeof(foreign) / sizeof(foreign[0]); k++) {
    const size_t length = strlen(foreign[k].magic);

    if (foreign[k].offset + length <= s->end && !memcmp(s->buffer + foreign[k].offset, foreign[k].magic, length))
      return SourceFail(s, "%s", foreign[k].message);
  }
  for (size_t k = 0; k < sizeof(formats) / sizeof(formats[0]); k++) {
    Source start = *s;

    start.frozen = true;
    if (!formats[k]->recognise(&start, r->purpose)) continue;
    r->header.format = (int)k;
    return true;
  }
  return SourceFail(s, "it is not Matrix Market, PETSc binary, Harwell-Boeing, MATLAB, NumPy or Abaqus data, nor a table of numbers");
}

bool ReaderOpen(Reader *r, const char name[], Purpose purpose, Numbering *numbering)
{
  Source *s = &r->source;
  Header *h = &r->header;

  ReaderInitialize(r);
  r->name      = name;
  r->weights   = purpose == FOR_WEIGHTS;
  r->purpose   = r->weights ? FOR_SIDES : purpose;
  r->numbering = numbering;
  r->variable  = ReaderSplitName(name, r->path);
  if (!SourceOpen(s, r->path) || !RecogniseFormat(r)) return false;
  const Format *format = formats[h->format];
  if (r->variable && !format->has_variables)
    return SourceFail(s, "only MATLAB and .npz files have variables: leave out ':%.100s'", r->variable);

  h->piped          = !s->regular;
  const bool spool  = (format->rereads && h->piped) || (format->needs_plain_file && s->size < 0);
  const bool opened = (!spool || SourceSpool(s, r->path)) && format->open(r);
  /* What is open stays readable, and a run that is killed later leaves no copy behind. */
  if (spool && r->path[0]) (void)unlink(r->path);
  h->sliceable = h->sliceable && !spool && s->size >= 0 && s->unit == 1;
  if (opened && purpose == FOR_MATRIX && h->rows > numbering->size) numbering->size = h->rows;
  return opened;
}

bool ReaderWantsShape(const Reader *r, int64_t rows, int64_t columns)
{
  const int64_t unknowns = r->numbering->size;

  if (r->weights) return (columns == unknowns && rows != unknowns) || (rows == unknowns && columns == 1);
  return r->purpose == FOR_MATRIX ? rows == columns && rows > 1 : (rows == 1 && columns > 1) || (rows > 1 && columns == 1);
}

bool ReaderOpenCursors(Reader *r)
{
  return (SourceOpen(&r->lengths, r->path) && SourceOpen(&r->indices, r->path)) || SourceFail(&r->source, "cannot open it a second time");
}

bool ReaderSettle(Reader *r)
{
  const Format *format = formats[r->header.format];

  return !format->settle || format->settle(r);
}

bool ReaderNext(Reader *r, Entry *entry)
{
  return formats[r->header.format]->next(r, entry);
}

bool ReaderCheckCount(Reader *r, int64_t found)
{
  const Header *h = &r->header;

  if (r->source.error[0]) return false;
  if (found == h->entries) return true;
  r->source.line = h->line;
  return SourceFailInLine(&r->source, "the sizes promise %lld entries, but the file holds %lld: %s", (long long)h->entries,
                          (long long)found,
                          found < h->entries ? "it is cut short, or the sizes are wrong" : "correct the sizes or the banner");
}

void ReaderClose(Reader *r)
{
  if (r->state) formats[r->header.format]->destroy(r->state);
  r->state = NULL;
  SourceClose(&r->source);
  SourceClose(&r->lengths);
  SourceClose(&r->indices);
}
