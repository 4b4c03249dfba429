/* The kind of level that smooths and transfers in one pass.

   The smoother is Gauss-Seidel, forwards on the way down and backwards on the way up. With S = L + D + L^T and a zero start,
     down:  x = (D + L)^-1 b,   r = -L^T x,
     up:    x = x - D^-1 (L c + L^T x_new),  where c is the coarse correction,
   so each way is one pass over L alone, and b is not needed again. Neither r nor c outlives the band of L: both live in a
   ring that stays in cache, and restriction and interpolation follow the sweep at that distance.

   Couplings to other ranks, and the few that would widen the band a lot, are left out of L and treated as in l1-Jacobi.
   The rows that have them form the border.

   Where the matrix has blocks, a row is a node, and D is its whole block. */
#ifndef TTSCSP_FUSED_H
#define TTSCSP_FUSED_H

#include "multigrid/level.h"

/* An entry is its column and then its values: a block by rows, or a real and an imaginary part. In P the column is doubled, plus 1 on a
   row's last entry. */
typedef union {
  uint32_t j;
  float    a;
} Word;

/* The same, where there is one value. */
typedef struct __attribute__((may_alias)) {
  uint32_t j;
  float    a;
} Entry;

typedef struct {
  int32_t *start;
  Word    *words;
  int      stride; /* words in an entry */
  int      padded; /* where not 0, every row after the first is padded with zeros to this length */
} PackedRows;

/* A row's place in the ring, for one vector and no blocks. Otherwise all of its sums come first, and then its corrections. */
typedef struct __attribute__((may_alias)) {
  Pair sum;        /* down: the residual; up: minus L^T x_new */
  Pair correction; /* up: c */
} Slot;

typedef struct {
  int32_t    m, band; /* local rows, and the largest i - j in L */
  int        bs, bc;  /* unknowns at a node of this level and of the next */
  int        parts;   /* 2 where the smoother is complex, which needs bs = 1 */
  PackedRows L, P;    /* every row of P has an entry; on the border it is one zero */
  double    *inverse; /* of the smoother's diagonal */
  int32_t    mask;    /* row i is at i & mask in the ring */

  int32_t nborder, nghost, *border;
  RealCSR coupling; /* what S has beyond the smoother's matrix; its columns index borderX */
  RealCSR borderP;  /* its columns index coarse */
  int32_t mcoarse, ncoarseGhost;
  PetscSF halo, coarseHalo; /* NULL on one rank */

  int   width; /* of the vectors that the following have room for */
  Pair *ring;
  Pair *coarse;  /* the next level's right-hand side and then its solution, with the ghosts after its own rows */
  Pair *borderX; /* the border's x, then the ghosts' */
  Pair *borderR; /* residuals or corrections */
} Fused;

PetscErrorCode FusedMakeRoom(Fused *, int width);

/* The inner loops, each over rows lo ... hi - 1. */
typedef struct {
  void (*sweepDown)(const Fused *, int32_t lo, int32_t hi, const Pair b[], Pair x[]);
  void (*restrictRows)(const Fused *, int32_t lo, int32_t hi, Pair coarse[]);
  void (*interpolate)(const Fused *, int32_t lo, int32_t hi, const Pair coarse[]);
  void (*sweepUp)(const Fused *, int32_t lo, int32_t hi, Pair x[]);
} Kernels;

typedef struct {
  Kernels plain;         /* for one vector, real entries and no blocks */
  Kernels vector, panel; /* for any level */
} KernelSet;

const KernelSet *KernelsGet(PetscBool wide);

/* Rows that a kernel takes at a time. */
enum { FUSED_CHUNK = 512 };
/* The kernels are unrolled for padded rows up to this length. */
enum { FUSED_MAX_PADDED = 4 };

PetscErrorCode FusedDown(void *, PetscBool wide, const RealStream *, Pair *coarse[]);
PetscErrorCode FusedUp(void *, PetscBool wide, const RealStream *);

#endif
