/* One level of the cycle, packed for speed.

   The smoother is Gauss-Seidel, forwards on the way down and backwards on the way up. With S = L + D + L^T and a zero start,
     down:  x = (D + L)^-1 b,   r = -L^T x,
     up:    x = x - D^-1 (L c + L^T x_new),  where c is the coarse correction,
   so each way is one pass over L alone, and b is not needed again. Neither r nor c outlives the band of L: both live in a
   ring that stays in cache, and restriction and interpolation follow the sweep at that distance.

   Couplings to other ranks, and the few that would widen the band a lot, are left out of L and treated as in l1-Jacobi.
   The rows that have them form the border. */
#ifndef TTSCSP_LEVEL_H
#define TTSCSP_LEVEL_H

#include "backends/matrix/realmat.h"
#include "backends/stream.h"

typedef struct {
  uint32_t j; /* in L the column; in P twice the column, plus 1 on a row's last entry */
  float    a;
} Entry;

typedef struct {
  int32_t *start;
  Entry   *entries;
  int      width; /* where not 0, every row after the first is padded with zeros to this length */
} PackedRows;

typedef struct {
  Pair sum;        /* down: the residual; up: minus L^T x_new */
  Pair correction; /* up: c */
} Slot;

typedef struct {
  int32_t    m, band; /* local rows, and the largest i - j in L */
  PackedRows L, P;    /* every row of P has an entry; on the border it is one zero */
  double    *inverse; /* of the smoother's diagonal */
  Slot      *ring;    /* row i is at i & mask */
  int32_t    mask;
  Pair      *x; /* below the finest level: the right-hand side, then the solution */

  int32_t nborder, *border;
  RealCSR coupling; /* what S has beyond the smoother's matrix; its columns index borderX */
  RealCSR borderP;  /* its columns index the coarse x, which has room for the ghosts after its own rows */
  Pair   *borderX;  /* the border's x, then the ghosts' */
  Pair   *borderR;  /* residuals or corrections */
  int32_t mcoarse, ncoarseGhost;
  PetscSF halo, coarseHalo; /* NULL on one rank */

  int64_t   rows, entries; /* of S, over all ranks */
  int       ranks;         /* that have rows */
  PetscBool indefinite;    /* a diagonal entry is negative; GAMG leaves zeros for modes that an aggregate is too small to hold */
} Level;

/* P is NULL on a last level that is only smoothed. */
PetscErrorCode LevelCreate(const RealMat *S, const RealMat *P, Level *);
PetscErrorCode LevelDestroy(Level *);
/* What one cycle must move to and from memory on this level. */
double LevelBytes(const Level *);

/* The inner loops, each over rows lo ... hi - 1. */
typedef struct {
  const char *name;
  void (*sweepDown)(const Level *, int32_t lo, int32_t hi, const Pair b[], Pair x[]);
  void (*restrictRows)(const Level *, int32_t lo, int32_t hi, Pair coarse[]);
  void (*interpolate)(const Level *, int32_t lo, int32_t hi, const Pair coarse[]);
  void (*sweepUp)(const Level *, int32_t lo, int32_t hi, Pair x[]);
} Kernels;

/* NULL where this processor cannot run them. */
const Kernels *KernelsGet(PCRealAMGKernels);

/* Rows that a kernel takes at a time. */
enum { LEVEL_CHUNK = 512 };
/* The kernels are unrolled for padded rows up to this length. */
enum { LEVEL_MAX_WIDTH = 4 };

PetscErrorCode LevelDown(const Level *, const Kernels *, const RealStream *, Pair coarse[]);
PetscErrorCode LevelUp(const Level *, const Kernels *, const RealStream *, Pair coarse[]);

#endif
