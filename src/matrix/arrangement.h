/* A numbering of one rank's unknowns in which coupled ones lie close together, and the unknowns of one node form a block. A mesher's own
   numbering makes nearly every entry of a row a miss in the cache. */
#ifndef TTSCSP_ARRANGEMENT_H
#define TTSCSP_ARRANGEMENT_H

#include "sys/pair.h"

/* The most unknowns at a node that the block kernels take: the six of a shell, or the rigid body modes on a coarse level. */
enum { MAX_BLOCK = 6 };

typedef struct {
  int         bs;     /* unknowns at a node */
  int32_t     m;      /* local unknowns */
  PetscLayout nodes;  /* of the blocks */
  PetscBool   moves;  /* on some rank the order is not the matrix's own */
  int32_t    *order;  /* the matrix's local row that comes at each place */
  int32_t    *place;  /* the inverse of that */
  PetscInt   *ghosts; /* the new global number of each ghost column of the matrix */
  int         references;
} Arrangement;

/* For a square MATAIJ; a block size of PETSC_DECIDE is guessed. An earlier arrangement, which may be NULL, lends its order if the sizes agree. */
PetscErrorCode ArrangementCreate(Mat, PetscInt bs, const Arrangement *earlier, Arrangement **);
PetscErrorCode ArrangementDestroy(Arrangement **);

static inline Arrangement *ArrangementReference(Arrangement *arrangement)
{
  if (arrangement) arrangement->references++;
  return arrangement;
}

/* Between a vector in the matrix's numbering and one column of a panel in the new one. A NULL arrangement changes no numbers. */
static inline void ArrangeColumn(const Arrangement *arrangement, int32_t m, const Pair from[], int width, Pair column[])
{
  for (int32_t i = 0; i < m; i++) column[(size_t)i * width] = from[arrangement ? arrangement->order[i] : i];
}

static inline void RestoreColumn(const Arrangement *arrangement, int32_t m, int width, const Pair column[], Pair to[])
{
  for (int32_t i = 0; i < m; i++) to[i] = column[(size_t)(arrangement ? arrangement->place[i] : i) * width];
}

#endif
