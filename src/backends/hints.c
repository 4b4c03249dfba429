#include "backends/hints.h"

static const char *const names[HINT_COUNT] = {"coordinates",     "discrete_gradient", "edge_constant_x", "edge_constant_y",
                                              "edge_constant_z", "interpolation",     "interpolation_x", "interpolation_y",
                                              "interpolation_z", "linear_space",      "real_parts",      "imaginary_parts"};

PetscErrorCode HintSet(PC pc, Hint hint, void *object)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectCompose((PetscObject)pc, names[hint], (PetscObject)object));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HintGet(PC pc, Hint hint, PetscObject *object)
{
  const int vector = hint == HINT_COORDINATES || (hint >= HINT_CONSTANT_X && hint <= HINT_CONSTANT_Z), set = hint >= HINT_REAL_PARTS;

  PetscFunctionBegin;
  PetscCall(PetscObjectQuery((PetscObject)pc, names[hint], object));
  PetscCheck(!*object || (*object)->classid == (set      ? IS_CLASSID
                                                : vector ? VEC_CLASSID
                                                         : MAT_CLASSID),
             PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_WRONG, "The object composed on the PC as \"%s\" is a %s: it must be %s",
             names[hint], (*object)->class_name,
             set      ? "an IS"
             : vector ? "a Vec"
                      : "a Mat");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A gradient brings a whole description of the mesh, so what is left of an earlier one goes. */
PetscErrorCode HintsCopy(PC from, PC to)
{
  PetscObject gradient;

  PetscFunctionBegin;
  PetscCall(HintGet(from, HINT_GRADIENT, &gradient));
  for (int hint = 0; hint < HINT_COUNT; hint++) {
    PetscObject object;

    PetscCall(HintGet(from, (Hint)hint, &object));
    if (object || (gradient && hint < HINT_REAL_PARTS) || hint == HINT_LINEAR_SPACE) PetscCall(HintSet(to, (Hint)hint, object));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HintsForget(PC pc)
{
  PetscFunctionBegin;
  for (int hint = 0; hint < HINT_COUNT; hint++) PetscCall(HintSet(pc, (Hint)hint, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves a hint between its own name and the one under which it is put aside. */
static PetscErrorCode Move(PC pc, Hint hint, PetscBool aside, PetscBool keep)
{
  PetscObject object;
  char        retired[64];

  PetscFunctionBegin;
  PetscCall(PetscSNPrintf(retired, sizeof(retired), "ttscsp_retired_%s", names[hint]));
  PetscCall(PetscObjectQuery((PetscObject)pc, aside ? names[hint] : retired, &object));
  if (object && keep) PetscCall(PetscObjectCompose((PetscObject)pc, aside ? retired : names[hint], object));
  PetscCall(PetscObjectCompose((PetscObject)pc, aside ? names[hint] : retired, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HintsRetire(PC pc)
{
  PetscFunctionBegin;
  for (int hint = 0; hint < HINT_COUNT; hint++) PetscCall(Move(pc, (Hint)hint, PETSC_TRUE, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HintsRecall(PC pc)
{
  PetscObject gradient, newer;

  PetscFunctionBegin;
  PetscCall(HintGet(pc, HINT_GRADIENT, &gradient));
  for (int hint = 0; hint < HINT_COUNT; hint++) {
    PetscCall(HintGet(pc, (Hint)hint, &newer));
    PetscCall(Move(pc, (Hint)hint, PETSC_FALSE, gradient || newer ? PETSC_FALSE : PETSC_TRUE));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetCoordinates(PC pc, PetscInt dim, PetscInt points, PetscReal coordinates[])
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)pc);
  PetscScalar   *x;
  Vec            X;

  PetscFunctionBegin;
  PetscCheck(dim >= 1 && dim <= 3, comm, PETSC_ERR_ARG_OUTOFRANGE, "Coordinates have 1, 2 or 3 dimensions, not %" PetscInt_FMT, dim);
  PetscCall(VecCreate(comm, &X));
  PetscCall(VecSetSizes(X, dim * points, PETSC_DETERMINE));
  PetscCall(VecSetBlockSize(X, dim));
  PetscCall(VecSetType(X, VECSTANDARD));
  PetscCall(VecGetArrayWrite(X, &x));
  for (PetscInt k = 0; k < dim * points; k++) x[k] = coordinates[k];
  PetscCall(VecRestoreArrayWrite(X, &x));
  PetscCall(HintSet(pc, HINT_COORDINATES, X));
  PetscCall(VecDestroy(&X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCTTSCSPSetDiscreteGradient - Gives the discrete gradient of an edge element space to `PCTTSCSP` or `PCREALAMS`

  Collective

  Input Parameters:
+ pc - the preconditioner
- G  - the gradient, with a row for each unknown and a column for each node

  Level: intermediate

.seealso: `PCSetCoordinates()`, `PCTTSCSPSetEdgeConstantVectors()`, `PCTTSCSPSetInterpolations()`
@*/
PetscErrorCode PCTTSCSPSetDiscreteGradient(PC pc, Mat G)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscValidHeaderSpecific(G, MAT_CLASSID, 2);
  PetscCall(HintSet(pc, HINT_GRADIENT, G));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCTTSCSPSetEdgeConstantVectors - Gives the constant unit fields in the lowest-order edge basis, in place of coordinates

  Collective

  Input Parameters:
+ pc - the preconditioner
. x  - the field (1, 0, 0)
. y  - the field (0, 1, 0)
- z  - the field (0, 0, 1), or `NULL` in two dimensions

  Level: intermediate

.seealso: `PCTTSCSPSetDiscreteGradient()`
@*/
PetscErrorCode PCTTSCSPSetEdgeConstantVectors(PC pc, Vec x, Vec y, Vec z)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscValidHeaderSpecific(x, VEC_CLASSID, 2);
  PetscValidHeaderSpecific(y, VEC_CLASSID, 3);
  if (z) PetscValidHeaderSpecific(z, VEC_CLASSID, 4);
  PetscCall(HintSet(pc, HINT_CONSTANT_X, x));
  PetscCall(HintSet(pc, HINT_CONSTANT_Y, y));
  PetscCall(HintSet(pc, HINT_CONSTANT_Z, z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCTTSCSPSetInterpolations - Gives the interpolation from vector nodal elements to edge elements of any order

  Collective

  Input Parameters:
+ pc         - the preconditioner
. dim        - 2 or 3
. whole      - the interpolation with its components interlaced, or `NULL`
- components - `dim` matrices, one for each component, or `NULL`

  Level: advanced

.seealso: `PCTTSCSPSetDiscreteGradient()`
@*/
PetscErrorCode PCTTSCSPSetInterpolations(PC pc, PetscInt dim, Mat whole, Mat components[])
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscCheck(dim == 2 || dim == 3, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_OUTOFRANGE,
             "Edge elements have 2 or 3 dimensions, not %" PetscInt_FMT, dim);
  PetscCall(HintSet(pc, HINT_INTERPOLATION, whole));
  for (int d = 0; d < 3; d++) PetscCall(HintSet(pc, (Hint)(HINT_INTERPOLATION_X + d), components && d < dim ? components[d] : NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCTTSCSPSetLinearSpace - Gives `PCTTSCSP` or `PCREALAMG` the first coarse level for elements of higher order

  Collective

  Input Parameters:
+ pc - the preconditioner
- P  - the interpolation from the nodal or edge elements of lowest order on the same mesh, with a row for each unknown;
       or `NULL` to have it found again

  Level: intermediate

  Note:
  It is found from the matrix in a hierarchical basis, and for most Lagrange elements up to third order. Other edge elements need it.

.seealso: `PCTTSCSP`, `PCREALAMG`
@*/
PetscErrorCode PCTTSCSPSetLinearSpace(PC pc, Mat P)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  if (P) PetscValidHeaderSpecific(P, MAT_CLASSID, 2);
  PetscCall(HintSet(pc, HINT_LINEAR_SPACE, P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetHypreInterpolations(PC pc, PetscInt dim, PETSC_UNUSED Mat faces, PETSC_UNUSED Mat faceComponents[], Mat whole,
                                             Mat components[])
{
  PetscFunctionBegin;
  PetscCall(PCTTSCSPSetInterpolations(pc, dim, whole, components));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HintsAccept(PC pc, PetscBool accept)
{
  const PetscObject object = (PetscObject)pc;

  PetscFunctionBegin;
  PetscCall(PetscObjectComposeFunction(object, "PCSetCoordinates_C", accept ? SetCoordinates : NULL));
  PetscCall(PetscObjectComposeFunction(object, "PCHYPRESetDiscreteGradient_C", accept ? PCTTSCSPSetDiscreteGradient : NULL));
  PetscCall(PetscObjectComposeFunction(object, "PCHYPRESetEdgeConstantVectors_C", accept ? PCTTSCSPSetEdgeConstantVectors : NULL));
  PetscCall(PetscObjectComposeFunction(object, "PCHYPRESetInterpolations_C", accept ? SetHypreInterpolations : NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}
