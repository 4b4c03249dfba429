/* From the user's hints to the matrices that take nodal functions to the edge space. */
#include "multigrid/auxiliary/ams.h"
#include "backends/hints.h"
#include "sys/aij.h"
#include "sys/collective.h"

typedef struct {
  Mat gradient, whole, parts[3];
  Vec coordinates, constants[3];
} Given;

static PetscErrorCode GetHints(PC pc, Given *given)
{
  PetscFunctionBegin;
  PetscCall(HintGet(pc, HINT_GRADIENT, (PetscObject *)&given->gradient));
  PetscCall(HintGet(pc, HINT_INTERPOLATION, (PetscObject *)&given->whole));
  PetscCall(HintGet(pc, HINT_COORDINATES, (PetscObject *)&given->coordinates));
  for (int d = 0; d < 3; d++) {
    PetscCall(HintGet(pc, (Hint)(HINT_INTERPOLATION_X + d), (PetscObject *)&given->parts[d]));
    PetscCall(HintGet(pc, (Hint)(HINT_CONSTANT_X + d), (PetscObject *)&given->constants[d]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* At lowest order, an edge takes the mean of the values at its ends, times its coefficient in the constant field. */
static PetscErrorCode FromConstant(const RealMat *G, Vec constant, RealMat **component)
{
  const PetscScalar *c;
  RealMat           *P;

  PetscFunctionBegin;
  PetscCall(RealMatCopy(G, G->rows, G->cols, &P));
  PetscCall(VecGetArrayRead(constant, &c));
  for (int32_t row = 0; row < P->m; row++) {
    for (int32_t k = P->own.i[row]; k < P->own.i[row + 1]; k++) P->own.a[k] = PetscRealPart(c[row]) / 2;
    for (int32_t k = P->ghost.i[row]; k < P->ghost.i[row + 1]; k++) P->ghost.a[k] = PetscRealPart(c[row]) / 2;
  }
  PetscCall(VecRestoreArrayRead(constant, &c));
  *component = P;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The constant field along an axis is the gradient of that coordinate. */
static PetscErrorCode FromCoordinate(Mat gradient, const RealMat *G, Vec coordinates, PetscInt axis, RealMat **component)
{
  Vec coordinate, constant;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(gradient, &coordinate, &constant));
  PetscCall(VecStrideGather(coordinates, axis, coordinate, INSERT_VALUES));
  PetscCall(MatMult(gradient, coordinate, constant));
  PetscCall(FromConstant(G, constant, component));
  PetscCall(VecDestroy(&coordinate));
  PetscCall(VecDestroy(&constant));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Columns axis, axis + dim, ... of an interlaced matrix. */
static PetscErrorCode FromInterlaced(const RealMat *whole, int dim, int axis, RealMat **component)
{
  PetscLayout cols;
  RealMat    *P;

  PetscFunctionBegin;
  PetscCall(PetscLayoutCreateFromSizes(whole->comm, whole->n / dim, PETSC_DECIDE, 1, &cols));
  PetscCall(RealMatCopy(whole, whole->rows, cols, &P));
  PetscCall(PetscLayoutDestroy(&cols));
  for (int32_t k = 0; k < P->own.i[P->m]; k++) {
    if (P->own.j[k] % dim != axis) P->own.a[k] = 0;
    P->own.j[k] /= dim;
  }
  for (int32_t k = 0; k < P->ghost.i[P->m]; k++)
    if (P->ghosts[P->ghost.j[k]] % dim != axis) P->ghost.a[k] = 0;
  for (int32_t g = 0; g < P->nghost; g++) P->ghosts[g] /= dim;
  PetscCall(RealMatDropZeros(P, PETSC_FALSE));
  *component = P;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateComponents(const Given *given, const RealMat *G, RealMat *P[3], const char *source[], PetscBool *grid)
{
  static const char how[] = "Give the matrix that takes nodal vector fields to their edge coefficients";
  PetscInt          dim   = 0;

  PetscFunctionBegin;
  *grid = PETSC_FALSE;
  if (given->parts[0] && given->parts[1]) {
    *source = "the interpolation of each component";
    dim     = given->parts[2] ? 3 : 2;
    for (int d = 0; d < dim; d++) PetscCall(AMSCheckMatrix(G->rows, given->parts[d], "interpolation", how));
    for (int d = 0; d < dim; d++) PetscCall(RealMatFromTransfer(given->parts[d], &P[d]));
  } else if (given->whole) {
    RealMat *whole;

    *source = "the interpolation";
    PetscCall(AMSCheckMatrix(G->rows, given->whole, "interpolation", how));
    PetscCall(AMSCheckInterlaced(given->whole, G, &dim));
    PetscCall(RealMatFromTransfer(given->whole, &whole));
    for (int d = 0; d < dim; d++) PetscCall(FromInterlaced(whole, (int)dim, d, &P[d]));
    PetscCall(RealMatDestroy(&whole));
  } else if (given->constants[0] && given->constants[1]) {
    *source = "the edge constant vectors";
    dim     = given->constants[2] ? 3 : 2;
    PetscCall(AMSCheckLowestOrder(G, PETSC_FALSE));
    for (int d = 0; d < dim; d++) {
      PetscInt n, N;

      PetscCall(VecGetLocalSize(given->constants[d], &n));
      PetscCall(VecGetSize(given->constants[d], &N));
      PetscCall(AMSCheckRows(G->rows, n, N, "edge constant vector", "Give the edge coefficients of a unit field along each axis"));
    }
    for (int d = 0; d < dim; d++) PetscCall(FromConstant(G, given->constants[d], &P[d]));
    PetscCall(AMSFollowGrid(G, (int)dim, P, grid));
  } else {
    *source = "the coordinates";
    PetscCheck(given->coordinates, G->comm, PETSC_ERR_ARG_WRONGSTATE,
               "AMS needs the coordinates of the vertices as well as the discrete gradient. Call PCSetCoordinates() after the PC has its "
               "type, or PCTTSCSPSetEdgeConstantVectors() or PCTTSCSPSetInterpolations() with every component");
    PetscCall(AMSCheckLowestOrder(G, PETSC_TRUE));
    PetscCall(AMSCheckCoordinates(given->coordinates, G, &dim));
    for (int d = 0; d < dim; d++) PetscCall(FromCoordinate(given->gradient, G, given->coordinates, d, &P[d]));
    PetscCall(AMSFollowGrid(G, (int)dim, P, grid));
  }
  PetscCall(RealMatDropRounding((int)dim, P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives up a matrix with no entries, such as the third component on a flat mesh. */
static PetscErrorCode KeepIfUseful(RealMat **P, const char what[])
{
  const RealMat *A    = *P;
  PetscBool      some = PETSC_FALSE, invalid = PETSC_FALSE;

  PetscFunctionBegin;
  if (!A) PetscFunctionReturn(PETSC_SUCCESS);
  for (int b = 0; b < 2; b++) {
    const RealCSR *block = b ? &A->ghost : &A->own;

    if (block->i[A->m]) some = PETSC_TRUE;
    for (int32_t k = 0; k < block->i[A->m]; k++)
      if (!isfinite(block->a[k])) invalid = PETSC_TRUE;
  }
  PetscCall(AnyRank(A->comm, &some));
  PetscCall(AnyRank(A->comm, &invalid));
  PetscCheck(!invalid, A->comm, PETSC_ERR_FP, "There is a NaN or an infinity in %s", what);
  if (!some) PetscCall(RealMatDestroy(P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Puts the rows in the order that S has. */
static PetscErrorCode ArrangeRows(const Arrangement *arrangement, RealMat *P)
{
  PetscFunctionBegin;
  for (int ghost = 0; ghost < 2; ghost++) {
    RealCSR *part = ghost ? &P->ghost : &P->own, arranged = {0};

    PetscCall(PetscCalloc1((size_t)P->m + 1, &arranged.i));
    PetscCall(RealCSRAllocate(&arranged, (size_t)part->i[P->m]));
    for (int32_t i = 0, count = 0; i < P->m; i++) {
      for (int32_t row = arrangement->order[i], k = part->i[row]; k < part->i[row + 1]; k++)
        arranged.j[count] = part->j[k], arranged.a[count++] = part->a[k];
      arranged.i[i + 1] = count;
    }
    PetscCall(RealCSRDestroy(part));
    *part = arranged;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Numbers this rank's nodes in the order in which the rows first name them, so that they lie as close together as the edges do. */
static PetscErrorCode ArrangeColumns(RealMat *P)
{
  PetscInt *number, *ghosts, *order, count = 0;
  PetscSF   halo;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(P->n, &number, P->nghost, &ghosts, P->nghost, &order));
  for (int32_t j = 0; j < P->n; j++) number[j] = -1;
  for (int32_t k = 0; k < P->own.i[P->m]; k++) {
    if (number[P->own.j[k]] < 0) number[P->own.j[k]] = count++;
    P->own.j[k] = (int32_t)number[P->own.j[k]];
  }
  for (int32_t j = 0; j < P->n; j++) number[j] = P->cols->rstart + (number[j] < 0 ? count++ : number[j]);
  PetscCall(RealMatCreateHalo(P, &halo));
  PetscCall(HaloFetch(halo, MPIU_INT, number, ghosts));
  PetscCall(PetscSFDestroy(&halo));
  for (int32_t g = 0; g < P->nghost; g++) P->ghosts[g] = ghosts[g], order[g] = g;
  PetscCall(PetscSortIntWithArray(P->nghost, P->ghosts, order));
  for (int32_t g = 0; g < P->nghost; g++) ghosts[order[g]] = g;
  for (int32_t k = 0; k < P->ghost.i[P->m]; k++) P->ghost.j[k] = (int32_t)ghosts[P->ghost.j[k]];
  PetscCall(PetscFree3(number, ghosts, order));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AMSHasInterpolation(PC pc, PetscBool *has)
{
  Given given;

  PetscFunctionBegin;
  PetscCall(GetHints(pc, &given));
  *has = given.gradient && (given.whole || (given.parts[0] && given.parts[1])) ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AMSCreateTransfers(PC pc, PetscLayout rows, const Arrangement *arrangement, AMS *ams)
{
  MPI_Comm  comm = PetscObjectComm((PetscObject)pc);
  RealMat **G    = &ams->spaces[AMS_GRADIENT].P;
  AMSSpace *axes = &ams->spaces[AMS_X];
  RealMat  *P[3] = {NULL, NULL, NULL};
  Given     given;

  PetscFunctionBegin;
  PetscCall(GetHints(pc, &given));
  PetscCheck(given.gradient, comm, PETSC_ERR_ARG_WRONGSTATE, "AMS needs the discrete gradient. " HOW_GRADIENT);
  PetscCall(AMSCheckGradient(rows, given.gradient));
  PetscCall(RealMatFromTransfer(given.gradient, G));
  PetscCall(RealMatDropRounding(1, G));
  PetscCall(KeepIfUseful(G, "the discrete gradient"));
  PetscCheck(*G, comm, PETSC_ERR_ARG_WRONG, "The discrete gradient is zero. " HOW_GRADIENT);
  PetscCall(CreateComponents(&given, *G, P, &ams->source, &ams->grid));
  for (int d = 0; d < 3; d++) axes[d].P = P[d];
  for (int d = 0; d < 3; d++) PetscCall(KeepIfUseful(&axes[d].P, ams->source));
  PetscCheck(axes[0].P || axes[1].P || axes[2].P, comm, PETSC_ERR_ARG_WRONG,
             "By %s, every edge has length zero. Fill in the values before the solver is set up", ams->source);
  for (int s = 0; arrangement && arrangement->moves && s < AMS_SPACES; s++) {
    if (ams->spaces[s].P) PetscCall(ArrangeRows(arrangement, ams->spaces[s].P));
    if (ams->spaces[s].P) PetscCall(ArrangeColumns(ams->spaces[s].P));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
