/* A libFuzzer target for ttscsp-solve's readers. `make fuzz` runs it. */
#define _GNU_SOURCE
#include "solve/formats/reader.h"
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

static size_t LittleEndian(const uint8_t bytes[], int width)
{
  return width ? bytes[0] | LittleEndian(bytes + 1, width - 1) << 8 : 0;
}

/* Corrects the checksums of a zip archive's stored members. Otherwise no change within an .npz would get past them. */
static void MendChecksums(int fd, const uint8_t data[], size_t size)
{
  for (size_t at = 0; at + 46 <= size; at++) {
    if (memcmp(data + at, "PK\1\2", 4) != 0 || data[at + 10]) continue;
    const size_t length = LittleEndian(data + at + 24, 4), header = LittleEndian(data + at + 42, 4);
    uint32_t     sum = UINT32_MAX;

    if (header + 30 > size) continue;
    const size_t start = header + 30 + LittleEndian(data + header + 26, 2) + LittleEndian(data + header + 28, 2);
    for (size_t k = start; k < start + length && k < size; k++) {
      sum ^= data[k];
      for (int bit = 0; bit < 8; bit++) sum = sum >> 1 ^ (0xedb88320 & -(sum & 1));
    }
    const uint8_t bytes[] = {~sum, ~sum >> 8, ~sum >> 16, ~sum >> 24};
    if (pwrite(fd, bytes, 4, (off_t)at + 16) != 4) abort();
  }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
  static Reader reader;
  const Header *h  = &reader.header;
  const int     fd = memfd_create("input", 0);
  char          path[64];
  Entry         e;

  if (fd < 0 || write(fd, data, size) != (ssize_t)size) abort();
  MendChecksums(fd, data, size);
  (void)snprintf(path, sizeof(path), "/proc/self/fd/%d", fd);
  for (Purpose purpose = FOR_MATRIX; purpose <= FOR_FREQUENCIES; purpose++) {
    const bool sides     = purpose == FOR_SIDES;
    Numbering  numbering = {.size = sides ? 100 : 0};

    /* Abaqus's loads need the nodes of a matrix. This gives them a few, for every other size of input. */
    for (int label = 1024; sides && size % 2 && label < 1028; label++)
      if (!NumberingAdd(&numbering, label)) abort();
    NumberingSort(&numbering);
    bool read = ReaderOpen(&reader, path, purpose, &numbering) && ReaderSettle(&reader);

    while (read && ReaderNext(&reader, &e))
      if (e.row < 0 || e.row >= h->rows || e.column < 0 || e.column >= h->columns || !isfinite(e.real) || !isfinite(e.imaginary)) abort();
    read = read && ReaderCheckCount(&reader, reader.count);
    /* Every refusal has its message, and nothing else has one. */
    if (read == (reader.source.error[0] != '\0')) abort();
    ReaderClose(&reader);
    NumberingDestroy(&numbering);
  }
  return close(fd);
}
