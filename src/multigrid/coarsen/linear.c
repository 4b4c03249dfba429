/* The interpolation from the linear elements inside a mesh of higher order. A node whose weights are in doubt stays on the coarse level,
   which then still holds every linear function. */
#include "multigrid/coarsen/coarsen.h"
#include "matrix/rows.h"
#include "sys/aij.h"
#include "sys/collective.h"
#include "sys/dense.h"
#include "sys/memory.h"

/* A hexahedron's centre has 8 parents. A node on a curved edge takes all the vertices of its elements. */
enum { MOST_PARENTS = 16 };
/* The constant function must be this smooth, as the mean over the rows of what is left of their couplings. */
static const double roughest_constant = 0.25;
/* A coarse level with more than this share of the nodes is not one of linear elements. */
static const double largest_share = 0.5;
/* Beside the distance to the parents: an offset below the first is rounding, and weights above the second would make a rough function. */
static const double rounding = 1e-6, largest_weight = 1.5;
/* A node is inside a line if it is off its middle by less than this (see OffCentre()). A vertex would need an angle of 147 degrees. */
static const double inside = 0.3;
/* Cubic elements have their nodes evenly spaced, with a lean of 0.17, or at Gauss-Lobatto points, with 0.22. */
static const double least_lean = 0.15, most_lean = 0.25;

typedef struct {
  int     count;
  int32_t node[MOST_PARENTS];
  double  weight[MOST_PARENTS];
} Parents;

typedef struct {
  const RealMat *S;
  PetscSF        halo;
  Vertices       found;
  double        *points; /* NULL where they are not known */
  Basis          basis;
  double         lean; /* a node inside a cubic edge has this much more than a half of its nearer end */
} Mesh;

/* The trace of a block of elasticity is the Laplacian's entry, times a constant of the material. */
static inline double Trace(const RealCSR *part, int32_t k, int bs)
{
  double sum = 0;

  for (int r = 0; r < bs; r++) sum += part->a[(size_t)k * bs * bs + r * (bs + 1)];
  return sum;
}

/* The constant function is 1 at every node in a Lagrange basis, and only at the vertices in a hierarchical one. */
static PetscErrorCode FindBasis(Mesh *mesh)
{
  const RealMat *S      = mesh->S;
  double         sums[] = {0, 0, 0};

  PetscFunctionBegin;
  for (int32_t i = 0; i < S->m; i += S->m / 4096 + 1) {
    double all = 0, vertices = 0, size = 0;

    for (int ghost = 0; ghost < 2; ghost++) {
      const RealCSR *part = ghost ? &S->ghost : &S->own;

      for (int32_t k = part->i[i]; k < part->i[i + 1]; k++) {
        const double a = Trace(part, k, S->br);

        all += a, size += fabs(a);
        if (mesh->found.vertex[part->j[k] + (ghost ? S->m : 0)]) vertices += a;
      }
    }
    if (size > fabs(Trace(&S->own, S->own.i[i], S->br))) sums[0] += fabs(all) / size, sums[1] += fabs(vertices) / size, sums[2]++;
  }
  PetscCall(AllReduce(S->comm, sums, 3, MPI_DOUBLE, MPI_SUM));
  if (PetscMin(sums[0], sums[1]) < roughest_constant * sums[2]) mesh->basis = sums[0] <= sums[1] ? BASIS_LAGRANGE : BASIS_HIERARCHICAL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static double Coupling(const RealMat *S, int32_t e, int32_t j)
{
  const RealCSR *part = j < S->m ? &S->own : &S->ghost;

  for (int32_t k = part->i[e]; k < part->i[e + 1]; k++) {
    if (part->j[k] == (j < S->m ? j : j - S->m)) return Trace(part, k, S->br);
  }
  return 0;
}

/* On the boundary the other vertices of an element may cover a node too. Its couplings to those are not negative, unless the element is
   badly shaped. An edge, a face and a cell of any shape have 2, 4 or 8 ends. */
static int ChooseBySign(const Mesh *mesh, int32_t e, Parents *parents)
{
  const double zero = 1e-3 * fabs(Trace(&mesh->S->own, mesh->S->own.i[e], mesh->S->br));
  int          kept = 0;

  for (int p = 0; p < parents->count; p++) {
    if (Coupling(mesh->S, e, parents->node[p]) < -zero) parents->node[kept++] = parents->node[p];
  }
  parents->count = kept;
  return kept == 2 || kept == 4 || kept == 8;
}

/* Twice the distance of e from the middle of a and b, over theirs. */
static double OffCentre(const double points[], int32_t e, int32_t a, int32_t b)
{
  double off = 0, length = 0;

  for (int d = 0; d < 3; d++) {
    off += PetscSqr(points[3 * (size_t)a + d] + points[3 * (size_t)b + d] - 2 * points[3 * (size_t)e + d]);
    length += PetscSqr(points[3 * (size_t)a + d] - points[3 * (size_t)b + d]);
  }
  return length > 0 ? sqrt(off / length) : INFINITY;
}

/* Of twins, the vertices are those that lie inside no line between two nodes that cover them. */
static PetscErrorCode SettleDoubts(Mesh *mesh)
{
  const Vertices *found = &mesh->found;

  PetscFunctionBegin;
  for (int32_t e = 0; e < mesh->S->m; e++) {
    int between = 0;

    if (!found->doubtful[e]) continue;
    for (int32_t p = found->start[e]; p < found->start[e + 1] && !between; p++) {
      for (int32_t q = found->start[e]; q < p; q++) between |= OffCentre(mesh->points, e, found->cover[p], found->cover[q]) < inside;
    }
    found->vertex[e] = (char)!between;
  }
  PetscCall(HaloFetch(mesh->halo, MPI_SIGNED_CHAR, found->vertex, found->vertex + mesh->S->m));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps the ends of every line whose middle is as near to e as any is: one edge, or the diagonals of a face or a cell. Above second order a
   node need not be the middle of anything, and then all stay. */
static void ChooseByPosition(const Mesh *mesh, int32_t e, Parents *parents)
{
  double least[MOST_PARENTS], best = INFINITY;
  int    kept = 0;

  for (int p = 0; p < parents->count; p++) {
    least[p] = INFINITY;
    for (int q = 0; q < parents->count; q++) least[p] = fmin(least[p], OffCentre(mesh->points, e, parents->node[p], parents->node[q]));
    best = fmin(best, least[p]);
  }
  if (mesh->found.edgeNodes > 1 && best > rounding) return;
  for (int p = 0; p < parents->count; p++) {
    if (least[p] <= 1.001 * best + rounding) parents->node[kept++] = parents->node[p];
  }
  parents->count = kept;
}

/* Where the weights put the node, from where it is, and how far the parents are. Gives whether that is rounding. */
static int Misses(const Mesh *mesh, int32_t e, const Parents *parents, double miss[3])
{
  double reach = 0;

  for (int d = 0; d < 3; d++) {
    miss[d] = 0;
    for (int p = 0; p < parents->count; p++) {
      const double offset = mesh->points[3 * (size_t)parents->node[p] + d] - mesh->points[3 * (size_t)e + d];

      miss[d] += parents->weight[p] * offset;
      reach = fmax(reach, fabs(offset));
    }
  }
  return !(fabs(miss[0]) + fabs(miss[1]) + fabs(miss[2]) <= rounding * reach);
}

/* The least change of the weights with which they give the node's position, and so every rigid motion. */
static int FitWeights(const Mesh *mesh, int32_t e, Parents *parents)
{
  double miss[3], mean[3] = {0, 0, 0}, spread[9] = {0}, offsets[MOST_PARENTS][3];
  int    modest = 1;

  if (!Misses(mesh, e, parents, miss)) return 1;
  for (int k = 0; k < 3 * parents->count; k++) mean[k % 3] += mesh->points[3 * (size_t)parents->node[k / 3] + k % 3] / parents->count;
  for (int p = 0; p < parents->count; p++) {
    for (int d = 0; d < 3; d++) offsets[p][d] = mesh->points[3 * (size_t)parents->node[p] + d] - mean[d];
    for (int k = 0; k < 9; k++) spread[k] += offsets[p][k / 3] * offsets[p][k % 3];
  }
  DenseInvertBlock(3, spread);
  for (int p = 0; p < parents->count; p++) {
    for (int k = 0; k < 9; k++) parents->weight[p] -= offsets[p][k / 3] * spread[k] * miss[k % 3];
    modest &= fabs(parents->weight[p]) < largest_weight;
  }
  return modest && !Misses(mesh, e, parents, miss);
}

static void AddOtherVertices(const Mesh *mesh, int32_t e, Parents *parents)
{
  const RealMat *S = mesh->S;

  for (int ghost = 0; ghost < 2; ghost++) {
    const RealCSR *part = ghost ? &S->ghost : &S->own;

    for (int32_t k = part->i[e]; k < part->i[e + 1] && parents->count < MOST_PARENTS; k++) {
      const int32_t j     = part->j[k] + (ghost ? S->m : 0);
      int           known = !mesh->found.vertex[j];

      for (int p = 0; p < parents->count; p++) known |= parents->node[p] == j;
      if (!known) parents->node[parents->count] = j, parents->weight[parents->count++] = 0;
    }
  }
}

/* How much more the node is drawn to the first of its parents than to the second, which may be missing. */
static double Pull(const Mesh *mesh, int32_t e, const Parents *ends)
{
  return (ends->count > 1 ? Coupling(mesh->S, e, ends->node[1]) : 0) - Coupling(mesh->S, e, ends->node[0]);
}

/* For cubic triangles and tetrahedra whose points are not known. A face has one node, and an edge two. */
static int WeighCubic(const Mesh *mesh, int32_t e, Parents *parents)
{
  const int32_t twins = mesh->found.twins[e], twin = mesh->found.twin[e];

  if (mesh->found.doubtful[e] || parents->count + twins > 3 || twins > 1) return 0;
  for (int p = 0; p < parents->count; p++) parents->weight[p] = 1.0 / 3;
  if (!twins || !parents->count) return 1;
  const double lean = Pull(mesh, e, parents) > (twin < mesh->S->m ? Pull(mesh, twin, parents) : 0) ? mesh->lean : -mesh->lean;

  parents->weight[0] = 0.5 + lean;
  parents->weight[1] = 0.5 - lean;
  return 1;
}

/* Gives whether the node can be interpolated from vertices. */
static int FindParents(const Mesh *mesh, int32_t e, Parents *parents)
{
  const Vertices *found = &mesh->found;

  parents->count = 0;
  if (found->vertex[e]) return 0;
  /* In a hierarchical basis a linear function has no other coefficients, but nothing tells which of two twins is the vertex. */
  if (mesh->basis == BASIS_HIERARCHICAL) return !found->doubtful[e];
  for (int32_t k = found->start[e]; k < found->start[e + 1]; k++) {
    if (!found->vertex[found->cover[k]]) continue;
    if (parents->count == MOST_PARENTS) return 0;
    parents->node[parents->count++] = found->cover[k];
  }
  if (!mesh->points && found->edgeNodes > 1) return found->edgeNodes == 2 && WeighCubic(mesh, e, parents);
  if (parents->count > 2 && mesh->points) ChooseByPosition(mesh, e, parents);
  else if (parents->count > 2 && !ChooseBySign(mesh, e, parents)) return 0;
  /* A missing end is a constrained one, where the function is zero. */
  for (int p = 0; p < parents->count; p++) parents->weight[p] = 1.0 / PetscMax(parents->count, 2);
  if (!mesh->points) return 1;
  if (parents->count < 2) return found->edgeNodes == 1;
  Parents few = *parents;

  if (FitWeights(mesh, e, &few)) {
    *parents = few;
    return 1;
  }
  AddOtherVertices(mesh, e, parents);
  return FitWeights(mesh, e, parents);
}

/* Finds where the nodes of a cubic edge lie. The difference of their two functions has a mean of zero on every face, and so no energy in
   common with any linear function. The right lean therefore gives an interpolated function its least energy. */
static PetscErrorCode FindLean(Mesh *mesh)
{
  const RealMat *S  = mesh->S;
  const size_t   bs = (size_t)S->br, m = S->m * bs;
  Pair          *x, *y, sums = {0, 0}; /* each has a random function with no lean, and what a lean of 1 adds to it */

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(m + S->nghost * bs + 1, &x, m + 1, &y));
  mesh->lean = 1;
  for (int32_t e = 0; e < S->m; e++) {
    Parents   parents;
    const int weighed = FindParents(mesh, e, &parents), edge = weighed && mesh->found.twins[e];
    Pair      value = {0, 0};

    if (mesh->found.vertex[e]) parents = (Parents){1, {e}, {1}};
    for (int p = 0; p < parents.count; p++) {
      const int32_t j    = parents.node[p];
      const double  even = edge ? 0.5 : weighed ? parents.weight[p] : 1.0 / parents.count;

      value += PairRandom(j < S->m ? S->rows->rstart + j : S->ghosts[j - S->m])[0] * (Pair){even, edge ? parents.weight[p] - even : 0};
    }
    for (size_t r = 0; r < bs; r++) x[e * bs + r] = value;
  }
  PetscCall(RealMatMultiply(S, mesh->halo, x, x + m, y));
  for (size_t i = 0; i < m; i++) sums += x[i][1] * y[i];
  PetscCall(AllReduce(S->comm, &sums, 2, MPI_DOUBLE, MPI_SUM));
  mesh->lean = PetscClipInterval(sums[1] > 0 ? -sums[0] / sums[1] : 0, least_lean, most_lean);
  PetscCall(PetscInfo(NULL, "The nodes of a cubic edge lie %.3f of its length from its ends\n", 0.5 - mesh->lean));
  PetscCall(PetscFree2(x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives each node that stays its global number on the coarse level, and the others -1. Leaves their parents in rows, as local nodes. */
static PetscErrorCode NumberCoarseNodes(const Mesh *mesh, PetscInt number[], Rows *rows, PetscLayout *coarse)
{
  const RealMat *S     = mesh->S;
  PetscInt       count = 0;

  PetscFunctionBegin;
  PetscCall(RowsCreate(S->m, 1, 2 * (size_t)S->m, rows));
  for (int32_t e = 0; e < S->m; e++) {
    const int32_t first = rows->start[e];
    Parents       parents;

    number[e] = FindParents(mesh, e, &parents) ? -1 : count++;
    if (number[e] >= 0) parents = (Parents){1, {e}, {1}};
    PetscCall(RowsReserve(rows, (size_t)first + parents.count));
    for (int p = 0; p < parents.count; p++) rows->column[first + p] = parents.node[p], rows->value[first + p] = parents.weight[p];
    rows->start[e + 1] = first + parents.count;
  }
  PetscCall(PetscLayoutCreateFromSizes(S->comm, count, PETSC_DECIDE, 1, coarse));
  for (int32_t e = 0; e < S->m; e++) number[e] += number[e] < 0 ? 0 : (*coarse)->rstart;
  PetscCall(HaloFetch(mesh->halo, MPIU_INT, number, number + S->m));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each weight becomes a diagonal block, with zeros for the constrained components at either end. */
static PetscErrorCode CreateTransfer(const Mesh *mesh, const PetscInt number[], const Rows *weights, PetscLayout coarse, RealMat **P)
{
  const RealMat *S  = mesh->S;
  const int      bs = S->br;
  int32_t       *fixed;
  Rows           rows;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1((size_t)S->m + S->nghost + 1, &fixed));
  for (int32_t i = 0; i < S->m * bs; i++) fixed[i / bs] |= UnknownIsAlone(S, i / bs, i % bs) << i % bs;
  PetscCall(HaloFetch(mesh->halo, MPI_INT, fixed, fixed + S->m));
  PetscCall(RowsCreate(S->m, bs * bs, (size_t)weights->start[S->m], &rows));
  PetscCall(PetscArraycpy(rows.start, weights->start, S->m + 1));
  PetscCall(PetscArrayzero(rows.value, (size_t)rows.start[S->m] * bs * bs));
  for (int32_t e = 0; e < S->m; e++) {
    for (int32_t k = rows.start[e]; k < rows.start[e + 1]; k++) {
      const PetscInt j = weights->column[k];

      rows.column[k] = number[j];
      for (int r = 0; r < bs; r++) rows.value[(size_t)k * bs * bs + r * (bs + 1)] = (fixed[e] | fixed[j]) >> r & 1 ? 0 : weights->value[k];
    }
  }
  PetscCall(RealMatCreate(S->rows, coarse, P));
  (*P)->br = (*P)->bc = bs;
  PetscCall(RealMatTakeRows(*P, &rows));
  PetscCall(RowsDestroy(&rows));
  PetscCall(PetscFree(fixed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CoarsenToLinear(const RealMat *S, Modes *modes, RealMat **P, Basis *basis)
{
  const size_t size = (size_t)S->br * modes->count;
  Mesh         mesh = {.S = S};
  PetscLayout  coarse;
  PetscInt    *number;
  Rows         weights;

  PetscFunctionBegin;
  *P = NULL;
  PetscCall(RealMatCreateHalo(S, &mesh.halo));
  PetscCall(VerticesFind(S, mesh.halo, &mesh.found));
  if (mesh.found.vertex) PetscCall(FindBasis(&mesh));
  if (mesh.basis == BASIS_LAGRANGE) PetscCall(ModesFindPoints(S, mesh.halo, modes, &mesh.points));
  if (mesh.found.vertex && mesh.basis) {
    if (mesh.points) PetscCall(SettleDoubts(&mesh));
    else if (mesh.basis == BASIS_LAGRANGE && mesh.found.edgeNodes == 2) PetscCall(FindLean(&mesh));
    PetscCall(MallocLarge((size_t)S->m + S->nghost, &number));
    PetscCall(NumberCoarseNodes(&mesh, number, &weights, &coarse));
    if (coarse->N > 0 && (double)coarse->N < largest_share * (double)S->rows->N)
      PetscCall(CreateTransfer(&mesh, number, &weights, coarse, P));
    for (size_t e = 0; *P && modes->values && e < (size_t)S->m; e++) {
      if (number[e] >= 0) memmove(modes->values + (number[e] - coarse->rstart) * size, modes->values + e * size, size * sizeof(double));
    }
    PetscCall(PetscLayoutDestroy(&coarse));
    PetscCall(RowsDestroy(&weights));
    PetscCall(PetscFree(number));
  }
  *basis = *P ? mesh.basis : BASIS_UNKNOWN;
  PetscCall(PetscFree(mesh.points));
  PetscCall(VerticesDestroy(&mesh.found));
  PetscCall(PetscSFDestroy(&mesh.halo));
  PetscFunctionReturn(PETSC_SUCCESS);
}
