/* Rows that a penalty, or another unit, makes far heavier than their neighbours. Their entries of b may be so large that a wrong x meets
   any relative tolerance, and their rounding so large that the right x does not.

   Heavy rows are of three kinds:
   - Pinned rows fix their own unknowns, as under a penalty on the diagonal or a boundary mass matrix. They can be solved apart, and count
     as if they had the ordinary size.
   - The two ends of a stiff spring also carry an ordinary equation, so their residual counts in full.
   - Rows in another unit carry nothing of the light rows' equations. They count at the ordinary size, unless there are springs too.

   A row that is zeroed but for its diagonal is a pin too. It may be far lighter than the rest, which then hide its error. */
#ifndef TTSCSP_PENALTIES_H
#define TTSCSP_PENALTIES_H

#include "sys/compat.h"

/* Which powers of 2 a set of sizes holds, over all ranks. */
enum { OCTAVES = 2200 };
typedef struct {
  unsigned char held[OCTAVES];
} Octaves;

static inline int OctaveOf(double size)
{
  return ilogb(size) + OCTAVES / 2;
}

static inline double OctaveStart(int octave)
{
  return ldexp(1, octave - OCTAVES / 2);
}

/* The first octave from this one on that is held and lies a gap above the held one before it, which is given too; else OCTAVES. */
int OctavesNextGroup(const Octaves *, int from, int *below);

typedef struct {
  PetscObjectId    id; /* of the matrix that this describes */
  PetscObjectState state;
  PetscBool        transpose;
  PetscInt         total, zeroed, m; /* the heavy and the zeroed rows of all ranks, the latter alone, and all rows of this rank */
  double          *sizes;            /* the largest entry of a heavy row, minus that of a zeroed one, and else 0; NULL where total is 0 */
  double           ordinary;         /* the size of the heavy rows' neighbours */
  double           typical;          /* of all rows, for the zeroed ones */
  double           heaviest;
  PetscBool        penalized; /* a heavy row is stiff or outweighs its own couplings; else all seem to be in another unit */
  PetscBool        sorted;    /* PenaltiesFindPins() has been called */
  double           pinned;    /* rows of this size or more are; infinite where none is known to be */
  double           loosest;   /* the size of the heaviest stiff row that is not pinned, or 0 */
  Octaves          stiff;     /* of the rows that lie beside light ones as a penalty does, and not as another unit does */
} Penalties;

/* Rows that differ by this factor are of different kinds. Below it, a heavy row hides at most three digits. */
enum { PENALTY_GAP = 1000 };

/* Collective. Does nothing if it has seen this matrix as it is. A matrix without entries has no heavy rows. */
PetscErrorCode PenaltiesFind(Penalties *, Mat, PetscBool transpose, PetscBool mayHaveZeroedRows);
PetscErrorCode PenaltiesReset(Penalties *);

static inline int PenaltiesIsPin(const Penalties *p, PetscInt row)
{
  return p->sizes[row] >= p->pinned || p->sizes[row] < 0;
}

static inline int PenaltiesIsLight(const Penalties *p, PetscInt row)
{
  return p->sizes[row] < 0 && -PENALTY_GAP * p->sizes[row] < p->typical;
}

/* What a row's residual is multiplied by. */
static inline double PenaltiesWeight(const Penalties *p, PetscInt row)
{
  if (PenaltiesIsLight(p, row)) return -p->typical / p->sizes[row];
  return p->sizes[row] >= p->pinned || (p->sizes[row] > 0 && p->loosest == 0) ? p->ordinary / p->sizes[row] : 1;
}

static inline int PenaltiesHavePins(const Penalties *p)
{
  return p->zeroed || (p->total && isfinite(p->pinned));
}

static inline int PenaltiesHaveWeights(const Penalties *p)
{
  return PenaltiesHavePins(p) || (p->total && p->loosest == 0);
}

/* The size of the heaviest stiff row below that size, or 0. */
double PenaltiesStiffestBelow(const Penalties *, double size);

/* |b| as it would be if all rows had the ordinary size. For that, heavy rows that are not pinned need x, which may be NULL for 0. It also
   tells whether b or x has anything in a light row. */
PetscErrorCode PenaltiesOrdinarySize(const Penalties *, Vec b, Vec x, double *, PetscBool *lightInUse);

typedef struct {
  double free, freeWeighted; /* without the pinned rows, as they are and with their weights */
  double pins, weighted;     /* of those alone */
} SplitNorm;

PetscErrorCode PenaltiesSplitNorm(const Penalties *, Vec, SplitNorm *);

/* springs.c, for a MATAIJ: gives the ordinary size if a sample of its rows are all ends of springs, and else 0. */
PetscErrorCode SpringsAreEverywhere(Mat, double *ordinary);

/* pins.c. The operator is the one whose entries were searched, or acts as it does. */
PetscErrorCode PenaltiesFindPins(Penalties *, Mat, PetscBool transpose);
/* Changes x in the pinned rows, so that their residual falls by the given factor. */
PetscErrorCode PenaltiesSolvePins(const Penalties *, Mat, PetscBool transpose, Vec residual, double gain, Vec x);
PetscErrorCode PenaltiesZeroPins(const Penalties *, Vec);

#endif
