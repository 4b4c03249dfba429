/* Checks a MATLAB file of version 5 to 7 before libmatio sees it. The library believes an array's sizes: it allocates whatever they
   promise, and leaves the values that the file lacks undefined. It may also stop before zlib's checksum. */
#ifndef TTSCSP_MATCHECK_H
#define TTSCSP_MATCHECK_H

#include "solve/formats/source.h"

#define MATLAB_HEADER_BYTES 128

uint32_t MatlabWord(const unsigned char bytes[4], bool big_endian);
/* For a source that is not compressed and has only been opened. */
bool MatlabCheckVariables(Source *);

#endif
