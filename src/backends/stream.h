/* Applying a real PC to a vector that the caller makes and uses piece by piece, while each piece is still in cache. The rows are in the
   order of the PC's RealMat, which may be an arranged one. */
#ifndef TTSCSP_STREAM_H
#define TTSCSP_STREAM_H

#include "matrix/arrangement.h"
#include "sys/lanes.h"

typedef struct {
  /* Writes rows lo ... hi - 1 of the right-hand side into x. Called in ascending order; NULL where b holds it. */
  void (*produce)(void *context, int32_t lo, int32_t hi, Pair x[]);
  /* Takes the same rows of the result, and may overwrite them. Called after the last produce; may be NULL. */
  void (*consume)(void *context, int32_t lo, int32_t hi, Pair x[]);
  void       *context;
  const Pair *b;
  Pair       *x;     /* holds the result afterwards; it may be b */
  int         width; /* 1, or PANEL_COLUMNS where b and x are panels */
} RealStream;

typedef PetscErrorCode (*RealStreamApply)(PC, const RealStream *);

/* A PC that can do this composes a RealStreamApply under this name. */
#define REAL_STREAM_APPLY "PCRealStreamApply_C"

/* For a PC that needs the whole right-hand side at once: puts its m rows into x. */
PetscErrorCode RealStreamProduceAll(const RealStream *, int32_t m);
/* Such a PC's apply operation, for vectors in the caller's order. The arrangement may be NULL. */
PetscErrorCode RealStreamApplyToVecs(PC, RealStreamApply, const Arrangement *, Vec b, Vec x);

#endif
