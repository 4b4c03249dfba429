/* A libFuzzer target for ttscsp-solve's readers. `make fuzz` runs it. */
#define _GNU_SOURCE
#include "solve/formats/reader.h"
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
  static Reader reader;
  const Header *h  = &reader.header;
  const int     fd = memfd_create("input", 0);
  char          path[64];
  Entry         e;

  if (fd < 0 || write(fd, data, size) != (ssize_t)size) abort();
  (void)snprintf(path, sizeof(path), "/proc/self/fd/%d", fd);
  for (int vectors = 0; vectors < 2; vectors++) {
    Numbering numbering = {.size = 100 * vectors};

    /* Abaqus's loads need the nodes of a matrix. This gives them a few, for every other size of input. */
    for (int label = 1024; vectors && size % 2 && label < 1028; label++)
      if (!NumberingAdd(&numbering, label)) abort();
    NumberingSort(&numbering);
    bool read = ReaderOpen(&reader, path, vectors, &numbering) && ReaderSettle(&reader);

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
