/* Checks a MATLAB file of version 5 to 7 before libmatio sees it. The library believes an array's sizes: it allocates whatever they
   promise, and leaves the values that the file lacks undefined. It may also stop before zlib's checksum. */
#ifndef TTSCSP_MATCHECK_H
#define TTSCSP_MATCHECK_H

#include "solve/formats/source.h"

#define MATLAB_HEADER_BYTES 128

uint32_t MatlabWord(const unsigned char bytes[4], bool big_endian);
/* For a source that is not compressed and has only been opened. It counts the variables, without the nameless last one in
   which MATLAB keeps the contents of objects, and on which libmatio may fail. */
bool MatlabCheckVariables(Source *, int64_t *count);

/* MATLAB stores each part of an array in the narrowest type that holds it. libmatio forces a sparse array's imaginary parts into the
   type of its real ones, which may spoil them. */
typedef struct {
  int64_t  variable, array; /* from 0: the variable in the file, and the array among the complex sparse ones in that variable */
  uint32_t type, count;
  void    *values; /* in this machine's byte order; NULL where libmatio's are right. The caller frees them. */
} Imaginary;

/* For a file that has been checked. */
bool MatlabReadImaginary(Source *, Imaginary *);

#endif
