#include "solve/formats/reader.h"
#include <string.h>

/* Formats that people try, and what to do about each. */
static const struct {
  size_t      offset;
  const char *magic, *message;
} foreign[] = {
    {0, "\x1f\x8b", "it is gzipped twice, or this build has no zlib: unpack it with gunzip"},
    {0, "BZh", "it is compressed with bzip2: unpack it with bunzip2"},
    {1, "7zXZ", "it is compressed with xz: unpack it with unxz"},
    {0, "\x28\xb5\x2f\xfd", "it is compressed with zstd: unpack it with unzstd"},
    {0, "PK\x03\x04", "it is a zip or npz archive: unpack it, or save the matrix with scipy.io.mmwrite"},
    {257, "ustar", "it is a tar archive: unpack it with tar, and name the .mtx file inside"},
    {0, "MATLAB", "it is a MATLAB file: save the matrix with PetscBinaryWrite or mmwrite"},
    {1, "HDF\r\n", "it is an HDF5 file: save the matrix as Matrix Market or PETSc binary"},
    {1, "NUMPY", "it is a NumPy file: save the array with scipy.io.mmwrite"},
    {0, "version https://git-lfs", "it is a Git LFS pointer: fetch the data with git lfs pull"},
    {1, "\x7b\x12", "it is PETSc binary with its bytes swapped: write it big-endian, as PETSc does"},
};

bool ReaderOpen(Reader *r, const char path[], bool prefer_vectors)
{
  Source *s = &r->source;

  memset(r, 0, sizeof(*r));
  r->lengths.fd = r->indices.fd = -1;
  if (!SourceOpen(s, path)) return false;
  if (BinaryRecognise(s)) return BinaryOpen(r, path, prefer_vectors);
  for (size_t k = 0; k < sizeof(foreign) / sizeof(foreign[0]); k++) {
    const size_t length = strlen(foreign[k].magic);

    if (foreign[k].offset + length <= s->end && !memcmp(s->buffer + foreign[k].offset, foreign[k].magic, length))
      return SourceFail(s, "%s", foreign[k].message);
  }
  return MarketOpen(r);
}

bool ReaderNext(Reader *r, Entry *entry)
{
  return r->header.binary ? BinaryNext(r, entry) : MarketNext(r, INT64_MAX, entry);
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
  SourceClose(&r->source);
  SourceClose(&r->lengths);
  SourceClose(&r->indices);
}
