/* Five-point and seven-point problems on the unit square and cube, multiplied through by h^2. */
#include "solve/problems/problems.h"

#define BLOCKS 8 /* along an edge, in the problem with jumps */

/* factor * (-div k grad) + shift, with zero values on the walls */
typedef struct {
  PetscInt     m, dim;
  PetscComplex factor, shift;
  PetscReal    k[BLOCKS * BLOCKS * BLOCKS];
} Diffusion;

static PetscReal Coefficient(const Diffusion *d, const PetscInt point[3])
{
  PetscInt block = 0;

  for (PetscInt axis = d->dim - 1; axis >= 0; axis--) block = block * BLOCKS + BLOCKS * (point[axis] + 1) / (d->m + 1);
  return d->k[block];
}

static PetscInt DiffusionRow(const void *context, PetscInt row, PetscInt columns[], PetscComplex values[])
{
  const Diffusion *d = context;
  const PetscInt   m = d->m, dim = d->dim == 2 ? 2 : 3, stride[3] = {1, m, m * m};
  PetscInt         point[3] = {row % m, row / m % m, row / m / m}, count = 0, centre = 0;
  const PetscReal  here = values ? Coefficient(d, point) : 0;
  PetscReal        sum  = 0;

  for (PetscInt s = -dim; s <= dim; s++) {
    if (!s) {
      centre           = count;
      columns[count++] = row;
      continue;
    }
    const PetscInt axis = PetscAbsInt(s) - 1, step = s < 0 ? -1 : 1;
    PetscReal      face = here;

    point[axis] += step;
    if (point[axis] >= 0 && point[axis] < m) {
      if (values) {
        const PetscReal there = Coefficient(d, point);

        face          = 2 * (here * there) / (here + there);
        values[count] = -face * d->factor;
      }
      columns[count++] = row + step * stride[axis];
    }
    point[axis] -= step;
    sum += face;
  }
  if (values) values[centre] = sum * d->factor + d->shift;
  return count;
}

/* W = 10 (I x Vc + Vc x I) + 9 (e1 em' + em e1') x I, and T = I x V + V x I */
static PetscInt Example3Row(const void *context, PetscInt row, PetscInt columns[], PetscComplex values[])
{
  const PetscInt     m = *(const PetscInt *)context, i = row % m, j = row / m;
  const PetscComplex next = PetscCMPLX(-10, -1);
  const struct {
    int          present;
    PetscInt     offset;
    PetscComplex value;
  } stencil[]    = {{j == m - 1, -m * (m - 1), -1}, {j > 0, -m, next},    {i == m - 1, 1 - m, -10}, {i > 0, -1, next},
                    {1, 0, PetscCMPLX(40, 4)},      {i < m - 1, 1, next}, {i == 0, m - 1, -10},     {j < m - 1, m, next},
                    {j == 0, m * (m - 1), -1}};
  PetscInt count = 0;

  for (size_t s = 0; s < PETSC_STATIC_ARRAY_LENGTH(stencil); s++) {
    if (!stencil[s].present) continue;
    if (values) values[count] = stencil[s].value;
    columns[count++] = row + stencil[s].offset;
  }
  return count;
}

/* Puts k = 1e4 in 30% of the blocks, by Knuth's selection sampling. */
static void PlaceJumps(Diffusion *d)
{
  const int blocks = d->dim == 2 ? BLOCKS * BLOCKS : BLOCKS * BLOCKS * BLOCKS;
  long      wanted = lround(0.3 * blocks);

  for (int b = 0; b < blocks; b++) {
    if (ProblemUniform(2017, (uint64_t)b) * (blocks - b) >= (double)wanted) continue;
    d->k[b] = 1e4;
    wanted--;
  }
}

PetscErrorCode ProblemCreateStencil(MPI_Comm comm, const Problem *p, Mat *A)
{
  const PetscInt  rows = p->m * p->m * (p->dim == 3 ? p->m : 1);
  const PetscReal h    = 1 / ((PetscReal)p->m + 1);
  Diffusion       d    = {.m = p->m, .dim = p->dim, .factor = 1};

  PetscFunctionBeginUser;
  for (size_t b = 0; b < PETSC_STATIC_ARRAY_LENGTH(d.k); b++) d.k[b] = 1;
  switch (p->kind) {
  case PROBLEM_EXAMPLE1:
    d.factor = PetscCMPLX(1, 1);
    d.shift  = PetscCMPLX(3 - sqrt(3), 3 + sqrt(3)) * (h / p->tau_steps);
    break;
  case PROBLEM_EXAMPLE2:
    d.factor = PetscCMPLX(1, 0.02);
    d.shift  = PetscCMPLX(-PETSC_PI * PETSC_PI, 10 * PETSC_PI) * (h * h);
    break;
  case PROBLEM_HELMHOLTZ:
    d.shift = PetscCMPLX(-1, p->damping) * PetscSqr(p->wavenumber * h);
    break;
  case PROBLEM_JUMPS:
    d.shift = PetscCMPLX(0, 100 * h * h);
    PlaceJumps(&d);
    break;
  default:
    break;
  }
  if (p->kind == PROBLEM_EXAMPLE3) PetscCall(ProblemAssemble(comm, rows, 1, Example3Row, &p->m, A));
  else PetscCall(ProblemAssemble(comm, rows, 1, DiffusionRow, &d, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}
