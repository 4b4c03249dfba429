/* How nearly incompressible a solid is. Multigrid needs ever more iterations as Poisson's ratio nears a half.

   A rigid rotation has no strain. Mixing its components by a symmetric matrix makes it a pure shear, and by a skew one a change of volume.
   The rows of a free wall give the traction of each, and so the ratio of the two moduli, with no knowledge of the elements. */
#include "operator/operator.h"
#include "sys/collective.h"

enum { SAMPLES = 1024, MOST_DIMENSIONS = 3 };
/* On a free wall, the squared traction of a change of volume is at least this many times that of the rotation, and of rounding. Inside
   the body there is none, and beside a fixed wall or another rank the rotation has as much. */
static const double on_wall = 1e3, rounding = 1e-20;

/* Squared lengths, at one node. */
typedef struct {
  double rotation, shear, volume, terms;
} Tractions;

static void AddRow(const AIJBlock *A, PetscInt i, int dim, const double rotation[], Tractions *t)
{
  const double *own                                       = rotation + i / dim * dim;
  Pair          moments[MOST_DIMENSIONS][MOST_DIMENSIONS] = {{{0, 0}}}, trace = {0, 0};

  for (PetscInt k = A->i[i]; k < A->i[i + 1]; k++) {
    const int     c     = (int)(A->j[k] % dim);
    const double *other = rotation + A->j[k] - c;

    /* Taking the node's own motion away leaves little of the inertia. */
    for (int d = 0; d < dim; d++) moments[c][d] += A->a[k] * (other[d] - own[d]);
    t->terms += PairSquare(A->a[k] * (other[c] - own[c]));
  }
  for (int c = 0; c < dim; c++) {
    trace += moments[c][c];
    for (int d = 0; d < c; d++) {
      t->shear += PairSquare(moments[c][d] + moments[d][c]);
      t->volume += PairSquare(moments[c][d] - moments[d][c]);
    }
  }
  t->rotation += PairSquare(trace);
}

/* Adds a mixture of the modes to the field. The dimension stays 0 where they are not those of a rigid body. */
static PetscErrorCode MixModes(MatNullSpace modes, PetscInt m, double rotation[], int *dim)
{
  PetscInt   count = 0, size = 0;
  const Vec *vectors;

  PetscFunctionBegin;
  PetscCall(MatNullSpaceGetVecs(modes, NULL, &count, &vectors));
  if (count) PetscCall(VecGetLocalSize(vectors[0], &size));
  if ((count != 3 && count != 6) || size != m) PetscFunctionReturn(PETSC_SUCCESS);
  *dim = count == 3 ? 2 : 3;
  for (PetscInt v = 0; v < count; v++) {
    const PetscScalar *entries;

    PetscCall(VecGetArrayRead(vectors[v], &entries));
    for (PetscInt i = 0; i < m; i++) rotation[i] += (double)(v + 1) * PetscRealPart(entries[i]);
    PetscCall(VecRestoreArrayRead(vectors[v], &entries));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same from the coordinates, which fit only if each has an unknown. */
static PetscErrorCode RotatePoints(Vec points, PetscInt m, double rotation[], int *dim)
{
  const PetscScalar *x;
  PetscInt           size, n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(points, &size));
  PetscCall(VecGetBlockSize(points, &n));
  if (n < 2 || n > MOST_DIMENSIONS || size != m) PetscFunctionReturn(PETSC_SUCCESS);
  *dim = (int)n;
  PetscCall(VecGetArrayRead(points, &x));
  for (PetscInt i = 0; i < m; i += n) rotation[i] = -PetscRealPart(x[i + 1]), rotation[i + 1] = PetscRealPart(x[i]);
  PetscCall(VecRestoreArrayRead(points, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OperatorMeasureBulk(const Operator *op, MatNullSpace modes, Vec points, double *bulk)
{
  double  sums[] = {0, 0}, *rotation; /* of the ratios' logarithms, and their count */
  int     dim    = 0;
  AIJRows A;

  PetscFunctionBegin;
  PetscCall(AIJRowsGet(op->A, &A));
  PetscCall(PetscCalloc1(A.m + 1, &rotation));
  if (modes) PetscCall(MixModes(modes, A.m, rotation, &dim));
  if (points && !dim) PetscCall(RotatePoints(points, A.m, rotation, &dim));
  const PetscInt nodes = dim && A.m % dim == 0 ? A.m / dim : 0;

  for (PetscInt k = 0; k < PetscMin(SAMPLES, nodes / 4); k++) {
    const PetscInt node = (PetscInt)(HashIndex((uint64_t)k) % (uint64_t)nodes);
    Tractions      t    = {0};

    for (int r = 0; r < dim; r++) AddRow(&A.own, node * dim + r, dim, rotation, &t);
    if (t.shear > 0 && t.volume > on_wall * (t.rotation + rounding * t.terms)) sums[0] += log(t.volume / t.shear) / 2, sums[1]++;
  }
  PetscCall(PetscFree(rotation));
  PetscCall(AIJRowsRestore(&A));
  PetscCall(AllReduce(PetscObjectComm((PetscObject)op->A), sums, 2, MPI_DOUBLE, MPI_SUM));
  *bulk = sums[1] > 0 ? exp(sums[0] / sums[1]) : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
