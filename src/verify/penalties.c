/* Finds the heavy rows. A size that changes gradually, as on a graded mesh, makes none: it takes a jump between neighbours, or a gap
   between the sizes of two sets of rows. */
#include "verify/penalties.h"
#include "sys/aij.h"
#include "sys/collective.h"
#include "sys/lanes.h"
#include <float.h>

/* The least share of its row's size that makes a diagonal entry about the largest. */
static const double large_diagonal = 1e-2;

/* The first may be the two entries of a complex diagonal in a real form. */
enum { ALONE = 1, DIAGONAL };

typedef struct {
  MPI_Comm comm;
  PetscInt first, m;
  double  *size;    /* of each row; 0 where it is empty or not finite */
  char    *alone;   /* nonzero where the row is zeroed but for its diagonal, whose size then says nothing of the mesh */
  char    *centred; /* the diagonal entry is about the largest. Beside a heavier unit, a coupling outweighs it. */
  char    *stiff;
  double  *coupling;   /* the largest entry beside the diagonal */
  double   everywhere; /* the ordinary size where every row has a spring; else 0 */
  double  *light;      /* the size that the row is measured against */
  double   typical;    /* the geometric mean of the rows that are not alone */
  Octaves  octaves;    /* of those */
} Rows;

static double Size(PetscScalar a)
{
  const double re = fabs(PetscRealPart(a)), im = fabs(PetscImaginaryPart(a));

  return re > im ? re : im;
}

static double Square(PetscScalar a)
{
  return PetscRealPart(a) * PetscRealPart(a) + PetscImaginaryPart(a) * PetscImaginaryPart(a);
}

int OctavesNextGroup(const Octaves *octaves, int from, int *below)
{
  *below = -1;
  for (int k = 0; k < OCTAVES; k++) {
    if (!octaves->held[k]) continue;
    if (k >= from && *below >= 0 && k - *below > ilogb(PENALTY_GAP)) return k;
    *below = k;
  }
  return OCTAVES;
}

double PenaltiesStiffestBelow(const Penalties *p, double size)
{
  for (int k = OCTAVES - 1; k >= 0; k--) {
    if (p->stiff.held[k] && OctaveStart(k) < size) return OctaveStart(k + 1);
  }
  return 0;
}

/* This spares most matrices the pass over their entries. A real form may have a penalty beside its diagonal, so it is not spared. */
static PetscErrorCode HasEvenDiagonal(Mat A, PetscBool *even)
{
  double  extremes[] = {0, -PETSC_MAX_REAL}; /* the largest, and minus the smallest */
  AIJRows rows;
  Pair   *d;

  PetscFunctionBegin;
  *even = PETSC_FALSE;
  if (REAL_SCALARS) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(AIJRowsGet(A, &rows));
  PetscCall(PetscMalloc1(rows.m, &d));
  AIJCopyDiagonal(&rows, d);
  for (PetscInt i = 0; i < rows.m; i++) {
    const double size = Size((PetscScalar)PairScalar(d[i]));

    extremes[0] = PetscMax(extremes[0], size);
    if (size > 0) extremes[1] = PetscMax(extremes[1], -size);
  }
  PetscCall(PetscFree(d));
  PetscCall(AIJRowsRestore(&rows));
  PetscCall(AllReduce(PetscObjectComm((PetscObject)A), extremes, 2, MPI_DOUBLE, MPI_MAX));
  *even = extremes[0] / PENALTY_GAP <= -extremes[1] ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MeasureRows(Mat A, Rows *rows)
{
  PetscBool coupled = PETSC_FALSE;
  double    sums[]  = {0, 0};

  PetscFunctionBegin;
  for (PetscInt i = 0; i < rows->m; i++) {
    const PetscInt     row = rows->first + i, *j;
    const PetscScalar *a;
    PetscInt           n, nonzeros = 0;
    double             coupling = 0, diagonal = 0;

    PetscCall(MatGetRow(A, row, &n, &j, &a));
    for (PetscInt k = 0; k < n; k++) {
      const double entry = Size(a[k]);

      PrefetchStream(a + k, 1, sizeof(*a));
      nonzeros += entry != 0;
      if (j[k] == row) diagonal = entry;
      else coupling = PetscMax(coupling, entry);
    }
    PetscCall(MatRestoreRow(A, row, &n, &j, &a));
    const double size = PetscMax(coupling, diagonal);

    rows->coupling[i] = coupling;
    rows->size[i]     = size >= DBL_MIN && size <= DBL_MAX ? size : 0;
    rows->alone[i]    = (char)(nonzeros == 1 && diagonal > 0 ? DIAGONAL : nonzeros <= SCALARS_PER_PAIR ? ALONE : 0);
    rows->centred[i]  = (char)(REAL_SCALARS || diagonal >= large_diagonal * size); /* a real form does not show its complex diagonal */
    if (!rows->alone[i]) coupled = PETSC_TRUE;
  }
  PetscCall(AnyRank(rows->comm, &coupled));
  if (!coupled) PetscCall(PetscArrayzero(rows->alone, rows->m));
  for (PetscInt i = 0; i < rows->m; i++) {
    if (rows->alone[i] || rows->size[i] == 0) continue;
    const int octave = OctaveOf(rows->size[i]);

    rows->octaves.held[octave] = 1;
    sums[0] += octave, sums[1]++;
  }
  PetscCall(AllReduce(rows->comm, rows->octaves.held, OCTAVES, MPI_UNSIGNED_CHAR, MPI_MAX));
  PetscCall(AllReduce(rows->comm, sums, 2, MPI_DOUBLE, MPI_SUM));
  rows->typical = sums[1] > 0 ? OctaveStart((int)lround(sums[0] / sums[1])) : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int Lowest(const Octaves *octaves)
{
  int lo = 0;

  while (lo < OCTAVES - 1 && !octaves->held[lo]) lo++;
  return lo;
}

static int SpansAGap(const Octaves *octaves)
{
  const int lo = Lowest(octaves);
  int       hi = OCTAVES - 1;

  while (hi > lo && !octaves->held[hi]) hi--;
  return hi - lo >= ilogb(PENALTY_GAP);
}

/* Row i of A times the vector of 1 / size^2 is about 1 over the size of its lightest neighbour, and signs at random keep the terms from
   cancelling. The product with 1 / size is about 1, but corrects for equations that were scaled without their unknowns. */
static PetscErrorCode FindLightestNeighbours(Mat A, Rows *rows)
{
  Vec V, Y;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(A, &V, &Y));
  for (int power = 1; power <= 2; power++) {
    const PetscScalar *y;
    PetscScalar       *v;

    PetscCall(VecGetArrayWrite(V, &v));
    for (PetscInt i = 0; i < rows->m; i++) {
      const double size = rows->size[i];

      v[i] = rows->alone[i] || !rows->centred[i] || size == 0
                 ? 0
                 : PairRandom(rows->first + i)[0] / size * (power == 2 ? rows->typical / size : 1);
    }
    PetscCall(VecRestoreArrayWrite(V, &v));
    PetscCall(MatMult(A, V, Y));
    PetscCall(VecGetArrayRead(Y, &y));
    for (PetscInt i = 0; i < rows->m; i++) {
      if (power == 1) {
        rows->light[i] = PetscMax(1, Size(y[i]));
        rows->stiff[i] = (char)(rows->centred[i] && Size(y[i]) < PENALTY_GAP);
      } else {
        rows->light[i] = Size(y[i]) > 0 && Size(y[i]) <= DBL_MAX ? rows->light[i] * rows->typical / Size(y[i]) : rows->size[i];
        if (rows->size[i] <= PENALTY_GAP * rows->light[i]) rows->stiff[i] = 0;
      }
    }
    PetscCall(VecRestoreArrayRead(Y, &y));
  }
  PetscCall(VecDestroy(&V));
  PetscCall(VecDestroy(&Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rows that stand out give the ordinary size. A row among its like, as in a corner, is heavy if it is as large as one of those. */
static PetscErrorCode MarkHeavyRows(Rows *rows, Penalties *p)
{
  int          below;
  const double lightest = OctaveStart(Lowest(&rows->octaves));
  const int    above    = OctavesNextGroup(&rows->octaves, 0, &below);
  double       sums[] = {0, 0}, least = PETSC_MAX_REAL;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < rows->m; i++) {
    const double size  = rows->size[i];
    double       light = rows->alone[i] ? rows->typical : rows->light[i];

    if (size == 0 || light == 0) continue;
    /* A penalty that fades out towards its edge makes no jump, but it outweighs the couplings of its rows. */
    if (!rows->alone[i] && size > PENALTY_GAP * PetscMax(rows->coupling[i], lightest))
      light = PetscMin(light, PetscMax(rows->coupling[i], lightest));
    if (!rows->alone[i] && rows->everywhere > 0 && size > PENALTY_GAP * rows->everywhere) light = rows->everywhere, rows->stiff[i] = 1;
    if (OctaveOf(size) >= above) light = PetscMin(light, OctaveStart(below));
    if (size <= PENALTY_GAP * light) continue;
    sums[0] += OctaveOf(light), sums[1]++;
    least = PetscMin(least, size);
  }
  PetscCall(AllReduce(rows->comm, sums, 2, MPI_DOUBLE, MPI_SUM));
  if (sums[1] == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(AllReduce(rows->comm, &least, 1, MPI_DOUBLE, MPI_MIN));
  p->ordinary = PetscMin(OctaveStart((int)lround(sums[0] / sums[1])), least / sqrt(PENALTY_GAP));
  /* Halfway down the gap, since the rows under one penalty differ in size too. */
  least = PetscMax(least / sqrt(PENALTY_GAP), PetscMin(least, sqrt(PENALTY_GAP) * p->ordinary));
  PetscCall(PetscCalloc1(rows->m + 1, &p->sizes));
  for (PetscInt i = 0; i < rows->m; i++) {
    if (rows->size[i] < least) continue;
    p->sizes[i] = rows->size[i];
    p->heaviest = PetscMax(p->heaviest, rows->size[i]);
    p->total++;
    if (rows->stiff[i] && !rows->alone[i]) p->stiff.held[OctaveOf(rows->size[i])] = 1;
    if (rows->stiff[i] || rows->alone[i] || rows->size[i] > PENALTY_GAP * rows->coupling[i]) p->penalized = PETSC_TRUE;
  }
  PetscCall(AnyRank(rows->comm, &p->penalized));
  PetscCall(AllReduce(rows->comm, &p->total, 1, MPIU_INT, MPI_SUM));
  PetscCall(AllReduce(rows->comm, &p->heaviest, 1, MPI_DOUBLE, MPI_MAX));
  PetscCall(AllReduce(rows->comm, p->stiff.held, OCTAVES, MPI_UNSIGNED_CHAR, MPI_MAX));
  p->loosest = PenaltiesStiffestBelow(p, INFINITY);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int IsZeroed(const Rows *rows, const Penalties *p, PetscInt i)
{
  return rows->alone[i] == DIAGONAL && rows->size[i] > 0 && !(p->sizes && p->sizes[i] > 0);
}

static PetscErrorCode ColumnsAreZeroedToo(Mat A, const Rows *rows, const Penalties *p, PetscBool *are)
{
  PetscBool          coupled = PETSC_FALSE;
  const PetscScalar *y;
  PetscScalar       *v;
  Vec                V, Y;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(A, &V, &Y));
  PetscCall(VecGetArrayWrite(V, &v));
  for (PetscInt i = 0; i < rows->m; i++) v[i] = IsZeroed(rows, p, i) * PairRandom(rows->first + i)[0];
  PetscCall(VecRestoreArrayWrite(V, &v));
  PetscCall(MatMult(A, V, Y));
  PetscCall(VecGetArrayRead(Y, &y));
  for (PetscInt i = 0; i < rows->m; i++) {
    if (y[i] != 0 && !IsZeroed(rows, p, i)) coupled = PETSC_TRUE;
  }
  PetscCall(VecRestoreArrayRead(Y, &y));
  PetscCall(VecDestroy(&V));
  PetscCall(VecDestroy(&Y));
  PetscCall(AnyRank(rows->comm, &coupled));
  *are = coupled ? PETSC_FALSE : PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MarkZeroedRows(Mat A, const Rows *rows, Penalties *p)
{
  PetscBool zeroed = PETSC_TRUE;

  PetscFunctionBegin;
  if (p->transpose) PetscCall(ColumnsAreZeroedToo(A, rows, p, &zeroed));
  p->sorted = p->total ? PETSC_FALSE : PETSC_TRUE;
  for (PetscInt i = 0; zeroed && i < rows->m; i++) p->zeroed += IsZeroed(rows, p, i);
  PetscCall(AllReduce(rows->comm, &p->zeroed, 1, MPIU_INT, MPI_SUM));
  if (!p->zeroed) PetscFunctionReturn(PETSC_SUCCESS);
  if (!p->sizes) PetscCall(PetscCalloc1(rows->m + 1, &p->sizes));
  for (PetscInt i = 0; i < rows->m; i++) {
    if (IsZeroed(rows, p, i)) p->sizes[i] = -rows->size[i];
  }
  if (!p->total) p->ordinary = rows->typical;
  p->typical = PetscMin(rows->typical, p->ordinary);
  p->total += p->zeroed;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Search(Mat A, double everywhere, Penalties *p)
{
  Rows rows = {.comm = PetscObjectComm((PetscObject)A), .m = p->m, .everywhere = everywhere};

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(A, &rows.first, NULL));
  PetscCall(PetscCalloc6(rows.m, &rows.size, rows.m, &rows.coupling, rows.m, &rows.light, rows.m, &rows.alone, rows.m, &rows.centred,
                         rows.m, &rows.stiff));
  PetscCall(MeasureRows(A, &rows));
  PetscCall(SpansAGap(&rows.octaves) ? FindLightestNeighbours(A, &rows) : PetscArraycpy(rows.light, rows.size, rows.m));
  PetscCall(MarkHeavyRows(&rows, p));
  PetscCall(MarkZeroedRows(A, &rows, p));
  PetscCall(PetscFree6(rows.size, rows.coupling, rows.light, rows.alone, rows.centred, rows.stiff));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PenaltiesFind(Penalties *p, Mat given, PetscBool transpose, PetscBool mayHaveZeroedRows)
{
  Penalties seen       = {.pinned = INFINITY, .transpose = transpose};
  double    everywhere = 0;
  PetscBool has = PETSC_FALSE, even = PETSC_FALSE;
  Mat       A = NULL;

  PetscFunctionBegin;
  PetscCall(PetscObjectGetId((PetscObject)given, &seen.id));
  PetscCall(PetscObjectStateGet((PetscObject)given, &seen.state));
  if (seen.id == p->id && seen.state == p->state && transpose == p->transpose) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PenaltiesReset(p));
  PetscCall(MatGetLocalSize(given, &seen.m, NULL));
  PetscCall(AIJHasEntries(given, &has));
  if (has) {
    PetscCall(AIJFromAny(given, &A));
    PetscCall(SpringsAreEverywhere(A, &everywhere));
    if (!mayHaveZeroedRows && everywhere == 0) PetscCall(HasEvenDiagonal(A, &even));
    if (!even) PetscCall(Search(A, everywhere, &seen));
    PetscCall(MatDestroy(&A));
  }
  *p = seen;
  if (p->total > p->zeroed)
    PetscCall(PetscInfo(given, "%" PetscInt_FMT " rows are up to %.0e times as heavy as their neighbours\n", p->total - p->zeroed,
                        p->heaviest / p->ordinary));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PenaltiesReset(Penalties *p)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(p->sizes));
  *p = (Penalties){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PenaltiesOrdinarySize(const Penalties *p, Vec B, Vec X, double *size, PetscBool *lightInUse)
{
  const PetscScalar *b, *x = NULL;
  /* Of the rows that are ordinary or pinned; of the others, as they are and at the ordinary size; and a count of the light ones in use */
  double squares[] = {0, 0, 0, 0};

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(B, &b));
  if (X) PetscCall(VecGetArrayRead(X, &x));
  for (PetscInt i = 0; i < p->m; i++) {
    if (PenaltiesIsLight(p, i) && (b[i] != 0 || (x && x[i] != 0))) squares[3]++;
    if (p->sizes[i] == 0 || PenaltiesIsPin(p, i)) squares[0] += Square(PenaltiesWeight(p, i) * b[i]);
    else {
      squares[1] += Square(b[i]);
      squares[2] += PetscMax(Square(p->ordinary / p->sizes[i] * b[i]), x ? Square(p->ordinary * x[i]) : 0);
    }
  }
  if (X) PetscCall(VecRestoreArrayRead(X, &x));
  PetscCall(VecRestoreArrayRead(B, &b));
  PetscCall(AllReduce(PetscObjectComm((PetscObject)B), squares, 4, MPI_DOUBLE, MPI_SUM));
  *lightInUse = squares[3] > 0 ? PETSC_TRUE : PETSC_FALSE;
  *size       = sqrt(squares[0] + fmin(squares[1], squares[2]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PenaltiesSplitNorm(const Penalties *p, Vec V, SplitNorm *norm)
{
  const PetscScalar *v;
  double             squares[] = {0, 0, 0, 0};

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(V, &v));
  for (PetscInt i = 0; i < p->m; i++) {
    double *two = squares + (PenaltiesIsPin(p, i) ? 2 : 0);

    two[0] += Square(v[i]);
    two[1] += Square(PenaltiesWeight(p, i) * v[i]);
  }
  PetscCall(VecRestoreArrayRead(V, &v));
  PetscCall(AllReduce(PetscObjectComm((PetscObject)V), squares, 4, MPI_DOUBLE, MPI_SUM));
  *norm = (SplitNorm){sqrt(squares[0]), sqrt(squares[1]), sqrt(squares[2]), sqrt(squares[3])};
  PetscFunctionReturn(PETSC_SUCCESS);
}
