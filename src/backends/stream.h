/* Applying a real PC to a vector that the caller makes and uses piece by piece, while each piece is still in cache. */
#ifndef TTSCSP_STREAM_H
#define TTSCSP_STREAM_H

#include "sys/pair.h"

typedef struct {
  /* Writes rows lo ... hi - 1 of the right-hand side into x. Called in ascending order; NULL where b holds it. */
  void (*produce)(void *context, int32_t lo, int32_t hi, Pair x[]);
  /* Takes the same rows of the result, and may overwrite them. Called after the last produce; may be NULL. */
  void (*consume)(void *context, int32_t lo, int32_t hi, Pair x[]);
  void       *context;
  const Pair *b;
  Pair       *x; /* holds the result afterwards */
} RealStream;

typedef PetscErrorCode (*RealStreamApply)(PC, const RealStream *);

/* A PC that can do this composes a RealStreamApply under this name. */
#define REAL_STREAM_APPLY "PCRealStreamApply_C"

#endif
