#include <zlib.h>

gzFile probe(int fd)
{
  return gzdopen(fd, "rb");
}
