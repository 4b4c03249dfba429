/* libmatio stops for good at the first function handle or object in a file of version 7.3, and never sees the variables behind it. */
#ifndef TTSCSP_MATHDF_H
#define TTSCSP_MATHDF_H

#include <stdbool.h>

/* Turns each of those into an empty structure, so the file must be a copy. Tells whether it changed any. */
bool MatlabEmptyObjects(const char path[]);

#endif
