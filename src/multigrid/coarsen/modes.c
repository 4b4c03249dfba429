#include "multigrid/coarsen/coarsen.h"
#include "sys/aij.h"
#include "sys/collective.h"
#include "sys/memory.h"

static int BlockRowIsZero(const RealCSR *part, int32_t first, int32_t end, int bs, int r)
{
  for (int32_t k = first; k < end; k++) {
    for (int c = 0; c < bs; c++) {
      if (part->a[((size_t)k * bs + r) * bs + c] != 0) return 0;
    }
  }
  return 1;
}

int UnknownIsAlone(const RealMat *S, int32_t node, int r)
{
  return BlockRowIsZero(&S->own, S->own.i[node] + 1, S->own.i[node + 1], S->br, r) &&
         BlockRowIsZero(&S->ghost, S->ghost.i[node], S->ghost.i[node + 1], S->br, r);
}

PetscErrorCode ModesCreate(const RealMat *S, MatNullSpace space, Modes *modes)
{
  const int     bs       = S->br;
  const int32_t m        = S->m * bs;
  PetscBool     constant = PETSC_FALSE;
  PetscInt      count    = 0;
  const Vec    *vectors;

  PetscFunctionBegin;
  if (space) PetscCall(MatNullSpaceGetVecs(space, &constant, &count, &vectors));
  *modes = (Modes){count ? (int)count + (constant ? 1 : 0) : bs, NULL};
  if (!count && bs == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MallocLarge((size_t)m * modes->count, &modes->values));
  for (int32_t i = 0; i < m; i++) {
    for (int v = (int)count; v < modes->count; v++) modes->values[(size_t)i * modes->count + v] = count || v == i % bs;
  }
  for (PetscInt v = 0; v < count; v++) {
    const PetscScalar *entries;

    PetscCall(VecGetArrayRead(vectors[v], &entries));
    for (int32_t i = 0; i < m; i++)
      modes->values[(size_t)i * modes->count + v] = PetscRealPart(entries[S->arrangement ? S->arrangement->order[i] : i]);
    PetscCall(VecRestoreArrayRead(vectors[v], &entries));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModesDestroy(Modes *modes)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(modes->values));
  modes->count = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModesMove(PetscLayout from, PetscLayout to, int bs, Modes *modes)
{
  MPI_Datatype block;
  PetscInt    *wanted;
  PetscSF      halo;
  double      *moved;

  PetscFunctionBegin;
  if (!modes->values || from == to) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(to->n, &wanted));
  for (PetscInt i = 0; i < to->n; i++) wanted[i] = to->rstart + i;
  PetscCall(HaloCreate(from, to->n, wanted, &halo));
  PetscCall(MallocLarge((size_t)to->n * bs * modes->count, &moved));
  PetscCall(DoublesType(bs * modes->count, &block));
  PetscCall(HaloFetch(halo, block, modes->values, moved));
  PetscCall(PetscSFDestroy(&halo));
  PetscCall(PetscFree(wanted));
  PetscCall(PetscFree(modes->values));
  modes->values = moved;
  PetscFunctionReturn(PETSC_SUCCESS);
}

enum { MOST_NUMBERS = MAX_BLOCK * MAX_BLOCK };
/* A sample of the nodes shows which numbers vary. */
enum { SAMPLED_NODES = 4096 };

/* The covariance over the free nodes of the numbers in a node's block, and the sum of their squares. */
static PetscErrorCode FindCovariance(const RealMat *S, const Modes *modes, double covariance[], double *square)
{
  const int n                                           = S->br * modes->count;
  double    sums[MOST_NUMBERS * (MOST_NUMBERS + 1) + 1] = {0}, *means = sums + n * n, *nodes = means + n;

  PetscFunctionBegin;
  for (int32_t v = 0; v < S->m; v += S->m / SAMPLED_NODES + 1) {
    const double *block = modes->values + (size_t)v * n;
    int           free  = 1;

    for (int r = 0; r < S->br; r++) free &= !UnknownIsAlone(S, v, r);
    for (int p = 0; free && p < n; p++) {
      for (int q = 0; q < n; q++) sums[p * n + q] += block[p] * block[q];
      means[p] += block[p];
    }
    *nodes += free;
  }
  PetscCall(AllReduce(S->comm, sums, n * n + n + 1, MPI_DOUBLE, MPI_SUM));
  *square = 0;
  for (int p = 0; p < n; p++) {
    for (int q = 0; q < n; q++) covariance[p * n + q] = sums[p * n + q] - means[p] * means[q] / PetscMax(*nodes, 1);
    *square += sums[p * (n + 1)];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each number of a rigid body mode is an affine function of the position, however the modes were mixed. A pivoted elimination on their
   covariance picks independent ones. Modes with more than three are of another kind. */
PetscErrorCode ModesFindPoints(const RealMat *S, PetscSF halo, const Modes *modes, double *points[])
{
  const int    n                                       = S->br * modes->count;
  double       covariance[MOST_NUMBERS * MOST_NUMBERS] = {0}, square = 0;
  int          chosen[4], rank                                       = 0;
  MPI_Datatype point;

  PetscFunctionBegin;
  *points = NULL;
  if (!modes->values) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FindCovariance(S, modes, covariance, &square));
  for (; rank < 4; rank++) {
    int p = 0;

    for (int q = 1; q < n; q++) p = covariance[q * (n + 1)] > covariance[p * (n + 1)] ? q : p;
    if (!(covariance[p * (n + 1)] > 1e-11 * square)) break;
    chosen[rank] = p;
    for (int r = 0; r < n; r++) {
      const double factor = covariance[r * n + p] / covariance[p * (n + 1)];

      for (int c = 0; r != p && c < n; c++) covariance[r * n + c] -= factor * covariance[p * n + c];
    }
    covariance[p * (n + 1)] = 0;
  }
  if (rank < 2 || rank > 3) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc1(3 * ((size_t)S->m + S->nghost) + 1, points));
  for (size_t v = 0; v < (size_t)S->m; v++) {
    for (int d = 0; d < rank; d++) (*points)[3 * v + d] = modes->values[v * n + chosen[d]];
  }
  PetscCall(DoublesType(3, &point));
  PetscCall(HaloFetch(halo, point, *points, *points + 3 * (size_t)S->m));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sums over the modes at each node. */
typedef struct {
  double mass, diagonal, square;
} Energies;

/* Where S = K - M and K takes the modes to zero, their energy at a node is minus its mass. Beside a fixed wall it is positive. */
static PetscErrorCode FindEnergies(const RealMat *S, const Modes *modes, Energies *nodes[])
{
  const int    bs = S->br;
  const size_t m  = (size_t)S->m * bs;
  Pair        *x, *y;
  PetscSF      halo;

  PetscFunctionBegin;
  PetscCall(RealMatCreateHalo(S, &halo));
  PetscCall(PetscCalloc1(S->m + 1, nodes));
  PetscCall(PetscCalloc2(m + (size_t)S->nghost * bs + 1, &x, m + 1, &y));
  for (int v = 0; v < modes->count; v += 2) {
    for (size_t i = 0; i < m; i++) {
      const double *row = modes->values ? modes->values + i * modes->count : NULL;

      x[i] = (Pair){row ? row[v] : 1, row && v + 1 < modes->count ? row[v + 1] : 0};
    }
    PetscCall(RealMatMultiply(S, halo, x, x + m, y));
    for (size_t i = 0; i < m; i++) {
      Energies *node = *nodes + i / bs;

      node->mass -= x[i][0] * y[i][0] + x[i][1] * y[i][1];
      node->diagonal += RealMatDiagonal(S, (int32_t)i) * PairSquare(x[i]);
      node->square += PairSquare(x[i]);
    }
  }
  PetscCall(PetscFree2(x, y));
  PetscCall(PetscSFDestroy(&halo));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The nodes count by their mass, so that a finely meshed detail does not hide the large cells around it. */
PetscErrorCode ModesMeasureInertia(const RealMat *S, const Modes *modes, double *inertia)
{
  double    sums[] = {0, 0};
  Energies *nodes;

  PetscFunctionBegin;
  PetscCall(FindEnergies(S, modes, &nodes));
  for (int32_t i = 0; i < S->m; i++) {
    const double mass = nodes[i].mass;

    if (mass > 0) sums[0] += mass * mass / (PetscMax(nodes[i].diagonal, 0) + mass), sums[1] += mass;
  }
  PetscCall(AllReduce(S->comm, sums, 2, MPI_DOUBLE, MPI_SUM));
  *inertia = sums[1] > 0 ? sums[0] / sums[1] : 0;
  PetscCall(PetscFree(nodes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModesFindMass(const RealMat *S, const Modes *modes, double *mass[])
{
  Energies *nodes;

  PetscFunctionBegin;
  PetscCall(FindEnergies(S, modes, &nodes));
  PetscCall(PetscCalloc1((size_t)S->m * S->br + 1, mass));
  for (int32_t i = 0; i < S->m; i++) {
    for (int r = 0; nodes[i].mass > 0 && r < S->br; r++) (*mass)[(size_t)i * S->br + r] = nodes[i].mass / nodes[i].square;
  }
  PetscCall(PetscFree(nodes));
  PetscFunctionReturn(PETSC_SUCCESS);
}
