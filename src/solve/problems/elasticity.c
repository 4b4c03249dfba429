/* (1 + i damping) K - omega^2 M for a unit cube of m^3 trilinear elements, clamped at z = 0, with E = 1 and unit density.
   The clamped nodes are left out. A shape function is a product of three hats, so an integral is a product of three in 1D. */
#include "solve/problems/problems.h"

static const PetscReal poisson = 0.3;
static const PetscReal omega   = 0.4; /* the first resonance is near 0.67 */

/* of[p][q] is the integral of the p-th derivative of one hat times the q-th of another. */
typedef struct {
  PetscReal of[2][2];
} Integrals;

static Integrals Hats(PetscInt i, PetscInt j, PetscInt m)
{
  const PetscReal h = 1 / (PetscReal)m, step = (PetscReal)(j - i), left = i > 0, right = i < m;

  if (i != j) return (Integrals){{{h / 6, step / 2}, {-step / 2, -1 / h}}};
  return (Integrals){{{(left + right) * h / 3, (left - right) / 2}, {(left - right) / 2, (left + right) / h}}};
}

/* The integral of d(phi_i)/dx_a times d(phi_j)/dx_b; an axis of -1 takes no derivative. */
static PetscReal Product(const Integrals hats[3], int a, int b)
{
  return hats[0].of[a == 0][b == 0] * hats[1].of[a == 1][b == 1] * hats[2].of[a == 2][b == 2];
}

static PetscComplex Coupling(const Integrals hats[3], int a, int b, PetscReal damping)
{
  const PetscReal lambda = poisson / ((1 + poisson) * (1 - 2 * poisson)), mu = 1 / (2 * (1 + poisson));
  PetscReal       stiffness = lambda * Product(hats, a, b) + mu * Product(hats, b, a), mass = 0;

  if (a == b) {
    stiffness += mu * (Product(hats, 0, 0) + Product(hats, 1, 1) + Product(hats, 2, 2));
    mass = Product(hats, -1, -1);
  }
  return PetscCMPLX(stiffness - omega * omega * mass, damping * stiffness);
}

static void Locate(PetscInt node, PetscInt m, PetscInt point[3])
{
  point[0] = node % (m + 1);
  point[1] = node / (m + 1) % (m + 1);
  point[2] = node / (m + 1) / (m + 1) + 1;
}

static PetscInt ElasticityRow(const void *context, PetscInt row, PetscInt columns[], PetscComplex values[])
{
  const Problem *p = context;
  const PetscInt m = p->m;
  PetscInt       at[3], count = 0;

  Locate(row / 3, m, at);
  for (PetscInt z = PetscMax(at[2] - 1, 1); z <= PetscMin(at[2] + 1, m); z++) {
    for (PetscInt y = PetscMax(at[1] - 1, 0); y <= PetscMin(at[1] + 1, m); y++) {
      for (PetscInt x = PetscMax(at[0] - 1, 0); x <= PetscMin(at[0] + 1, m); x++) {
        const Integrals hats[3] = {Hats(at[0], x, m), Hats(at[1], y, m), Hats(at[2], z, m)};

        for (int b = 0; b < 3; b++) {
          if (values) values[count] = Coupling(hats, (int)(row % 3), b, p->damping);
          columns[count++] = 3 * (((z - 1) * (m + 1) + y) * (m + 1) + x) + b;
        }
      }
    }
  }
  return count;
}

PetscErrorCode ProblemSetRigidBodyModes(Mat A, Vec coordinates)
{
  enum { MOST_MODES = 6 };
  MatNullSpace modes, parts;
  const Vec   *vectors;
  Vec          spread[PARTS * MOST_MODES];
  PetscInt     count, n;

  PetscFunctionBeginUser;
  PetscCall(MatNullSpaceCreateRigidBody(coordinates, &modes));
  PetscCall(MatNullSpaceGetVecs(modes, NULL, &count, &vectors));
  PetscCall(VecGetLocalSize(coordinates, &n));
  for (PetscInt k = 0; k < PARTS * count; k++) { /* each mode in each part */
    const PetscScalar *from;
    PetscScalar       *to;

    PetscCall(MatCreateVecs(A, &spread[k], NULL));
    PetscCall(VecGetArrayRead(vectors[k / PARTS], &from));
    PetscCall(VecGetArrayWrite(spread[k], &to));
    for (PetscInt i = 0; i < PARTS * n; i++) to[i] = i % PARTS == k % PARTS ? from[i / PARTS] : 0;
    PetscCall(VecRestoreArrayWrite(spread[k], &to));
    PetscCall(VecRestoreArrayRead(vectors[k / PARTS], &from));
  }
  PetscCall(MatNullSpaceCreate(PetscObjectComm((PetscObject)A), PETSC_FALSE, PARTS * count, spread, &parts));
  PetscCall(MatSetNearNullSpace(A, parts));
  for (PetscInt k = 0; k < PARTS * count; k++) PetscCall(VecDestroy(&spread[k]));
  PetscCall(MatNullSpaceDestroy(&parts));
  PetscCall(MatNullSpaceDestroy(&modes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemCreateElasticity(MPI_Comm comm, const Problem *p, Mat *A)
{
  const PetscInt m = p->m;
  PetscInt       start, end, point[3];
  Vec            coordinates;
  PetscScalar   *values;

  PetscFunctionBeginUser;
  PetscCall(ProblemAssemble(comm, 3 * m * (m + 1) * (m + 1), 3, ElasticityRow, p, A));
  PetscCall(MatGetOwnershipRange(*A, &start, &end));
  PetscCall(VecCreateMPI(comm, (end - start) / PARTS, PETSC_DETERMINE, &coordinates));
  PetscCall(VecSetBlockSize(coordinates, 3));
  PetscCall(VecGetOwnershipRange(coordinates, &start, &end));
  PetscCall(VecGetArrayWrite(coordinates, &values));
  for (PetscInt i = start; i < end; i++) {
    Locate(i / 3, m, point);
    values[i - start] = (PetscReal)point[i % 3] / (PetscReal)m;
  }
  PetscCall(VecRestoreArrayWrite(coordinates, &values));
  PetscCall(ProblemSetRigidBodyModes(*A, coordinates));
  PetscCall(VecDestroy(&coordinates));
  PetscFunctionReturn(PETSC_SUCCESS);
}
