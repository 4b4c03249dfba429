/* The list of built-in problems, their options and right-hand sides, and the assembly that they share. */
#include "solve/problems/problems.h"

static const char *const names[] = {"example1", "example2", "example3", "helmholtz", "jumps", "elasticity"};
static const char *const sides[] = {"paper", "random"};

static uint64_t SplitMix(uint64_t z)
{
  z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9U;
  z = (z ^ (z >> 27)) * 0x94d049bb133111ebU;
  return z ^ (z >> 31);
}

/* PetscRandom cannot jump to the k-th number, so its vectors depend on the number of ranks. */
double ProblemUniform(uint64_t seed, uint64_t k)
{
  return (double)(SplitMix(SplitMix(seed) + (k + 1) * 0x9e3779b97f4a7c15U) >> 11) * 0x1p-53;
}

PetscErrorCode ProblemRandomVector(Vec v, PetscInt seed)
{
  PetscInt     start, end;
  PetscScalar *values;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(v, &start, &end));
  PetscCall(VecGetArrayWrite(v, &values));
  for (PetscInt i = 0; i < (end - start) / PARTS; i++) {
    const uint64_t k = 2 * (uint64_t)(start / PARTS + i);

    ((PetscComplex *)values)[i] = PetscCMPLX(2 * ProblemUniform((uint64_t)seed, k) - 1, 2 * ProblemUniform((uint64_t)seed, k + 1) - 1);
  }
  PetscCall(VecRestoreArrayWrite(v, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(MPI_Comm comm, const Problem *p)
{
  const PetscBool solid    = p->kind == PROBLEM_ELASTICITY ? PETSC_TRUE : PETSC_FALSE;
  const double    m        = (double)p->m;
  const double    entries  = solid ? 3 * m * (m + 1) * (m + 1) * PROBLEM_MAX_ROW : pow(m, (double)p->dim) * (2 * (double)p->dim + 1);
  const int       smallest = p->kind == PROBLEM_EXAMPLE3 ? 3 : 1;
  PetscMPIInt     ranks;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  PetscCheck(p->dim == 2 || p->dim == 3, comm, PETSC_ERR_USER_INPUT, "-dim must be 2 or 3, not %" PetscInt_FMT, p->dim);
  PetscCheck(p->kind != PROBLEM_EXAMPLE3 || p->dim == 2, comm, PETSC_ERR_USER_INPUT, "example3 exists in 2D only: leave out -dim");
  PetscCheck(!solid || p->dim == 3, comm, PETSC_ERR_USER_INPUT, "elasticity exists in 3D only: leave out -dim");
  PetscCheck(p->m >= smallest, comm, PETSC_ERR_USER_INPUT, "-m must be at least %d for %s, not %" PetscInt_FMT, smallest, p->name, p->m);
  PetscCheck(p->tau_steps > 0 && isfinite(p->tau_steps), comm, PETSC_ERR_USER_INPUT, "-tau_steps must be a positive number");
  PetscCheck(isfinite(p->wavenumber) && isfinite(p->damping), comm, PETSC_ERR_USER_INPUT, "-wavenumber and -damping must be finite");

  const double limit = ldexp(1, 8 * (int)sizeof(PetscInt) - 1), rows = entries / (solid ? PROBLEM_MAX_ROW : 2 * (double)p->dim + 1);
  PetscCheck(PARTS * rows < limit && PARTS * PARTS * entries / ranks < limit, comm, PETSC_ERR_USER_INPUT,
             "-m %" PetscInt_FMT " gives %.3g unknowns and %.3g entries a rank, too many for this PETSc's %d-bit indices: lower it", p->m,
             rows, entries / ranks, 8 * (int)sizeof(PetscInt));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemFromOptions(MPI_Comm comm, Problem *p)
{
  PetscInt kind = PROBLEM_EXAMPLE2, side;

  PetscFunctionBeginUser;
  PetscOptionsBegin(comm, NULL, "Built-in problems", NULL);
  PetscCall(PetscOptionsEList("-problem", "The problem", NULL, names, PETSC_STATIC_ARRAY_LENGTH(names), names[kind], &kind, NULL));
  *p = (Problem){.kind = (ProblemKind)kind, .name = names[kind], .dim = kind >= PROBLEM_JUMPS ? 3 : 2, .tau_steps = 1, .wavenumber = 10};
  PetscCall(PetscOptionsInt("-dim", "The dimension, 2 or 3", NULL, p->dim, &p->dim, NULL));
  p->m       = p->dim == 2 ? 64 : 16;
  p->damping = kind == PROBLEM_HELMHOLTZ ? 0.5 : 0.05;
  side       = kind <= PROBLEM_EXAMPLE3 ? 0 : 1;
  PetscCall(PetscOptionsInt("-m", "Interior points (elasticity: elements) along an edge", NULL, p->m, &p->m, NULL));
  if (kind == PROBLEM_EXAMPLE1) PetscCall(PetscOptionsReal("-tau_steps", "tau / h", NULL, p->tau_steps, &p->tau_steps, NULL));
  if (kind == PROBLEM_HELMHOLTZ) PetscCall(PetscOptionsReal("-wavenumber", "The wavenumber", NULL, p->wavenumber, &p->wavenumber, NULL));
  if (kind == PROBLEM_HELMHOLTZ || kind == PROBLEM_ELASTICITY)
    PetscCall(PetscOptionsReal("-damping", "The loss factor", NULL, p->damping, &p->damping, NULL));
  PetscCall(PetscOptionsEList("-rhs", "The right-hand side", NULL, sides, PETSC_STATIC_ARRAY_LENGTH(sides), sides[side], &side, NULL));
  PetscCall(PetscOptionsInt("-seed", "The seed of a random right-hand side", NULL, p->seed, &p->seed, NULL));
  PetscOptionsEnd();
  p->random = side ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(Check(comm, p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetRow(Mat A, PetscInt row, PetscInt count, const PetscInt columns[], const PetscComplex values[])
{
  PetscInt    indices[PARTS * PROBLEM_MAX_ROW];
  PetscScalar scalars[PARTS * PROBLEM_MAX_ROW];

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < PARTS * count; k++) indices[k] = PARTS * columns[k / PARTS] + k % PARTS;
  for (int part = 0; part < PARTS; part++) {
    const PetscInt index = PARTS * row + part;

    for (PetscInt k = 0; k < count; k++) ScalarsOfEntry(values[k], part, &scalars[PARTS * k]);
    PetscCall(MatSetValues(A, 1, &index, PARTS * count, indices, scalars, INSERT_VALUES));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemAssemble(MPI_Comm comm, PetscInt rows, PetscInt block, ProblemRow fill, const void *context, Mat *A)
{
  PetscInt     local = PETSC_DECIDE, end, *own, *other, columns[PROBLEM_MAX_ROW];
  PetscComplex values[PROBLEM_MAX_ROW];

  PetscFunctionBeginUser;
  PetscCall(PetscSplitOwnershipBlock(comm, block, &local, &rows));
  PetscCallMPI(MPI_Scan(&local, &end, 1, MPIU_INT, MPI_SUM, comm));
  const PetscInt start = end - local;

  PetscCall(PetscCalloc2(PARTS * local, &own, PARTS * local, &other));
  for (PetscInt i = 0; i < PARTS * local; i++) {
    const PetscInt count = fill(context, start + i / PARTS, columns, NULL);

    for (PetscInt k = 0; k < count; k++) own[i] += columns[k] >= start && columns[k] < end ? PARTS : 0;
    other[i] = PARTS * count - own[i];
  }
  PetscCall(MatCreate(comm, A));
  PetscCall(MatSetSizes(*A, PARTS * local, PARTS * local, PARTS * rows, PARTS * rows));
  PetscCall(MatSetBlockSize(*A, PARTS * block));
  PetscCall(MatSetType(*A, MATAIJ));
  PetscCall(MatSeqAIJSetPreallocation(*A, 0, own));
  PetscCall(MatMPIAIJSetPreallocation(*A, 0, own, 0, other));
  PetscCall(PetscFree2(own, other));

  for (PetscInt row = start; row < end; row++) {
    const PetscInt count = fill(context, row, columns, values);

    PetscCall(SetRow(*A, row, count, columns, values));
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  if (PARTS == 1) PetscCall(MatSetOption(*A, MAT_SYMMETRIC, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* b_j = h^2 (1 - i) j / (tau (j + 1)^2), with j from 1 */
static PetscErrorCode Example1Side(const Problem *p, Vec b)
{
  const PetscReal scale = 1 / (((PetscReal)p->m + 1) * p->tau_steps);
  PetscInt        start, end;
  PetscScalar    *values;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(b, &start, &end));
  PetscCall(VecGetArrayWrite(b, &values));
  start /= PARTS, end /= PARTS;
  for (PetscInt i = start; i < end; i++) {
    const PetscReal j = (PetscReal)i + 1;

    ((PetscComplex *)values)[i - start] = PetscCMPLX(1, -1) * (scale * j / ((j + 1) * (j + 1)));
  }
  PetscCall(VecRestoreArrayWrite(b, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemCreate(MPI_Comm comm, const Problem *p, Mat *A, Vec *b)
{
  PetscFunctionBeginUser;
  PetscCall(Check(comm, p));
  if (p->kind == PROBLEM_ELASTICITY) PetscCall(ProblemCreateElasticity(comm, p, A));
  else PetscCall(ProblemCreateStencil(comm, p, A));
  PetscCall(MatCreateVecs(*A, NULL, b));
  if (p->random) PetscCall(ProblemRandomVector(*b, p->seed));
  else if (p->kind == PROBLEM_EXAMPLE1) PetscCall(Example1Side(p, *b));
  else {
    Vec solution;

    PetscCall(VecDuplicate(*b, &solution));
    PetscCall(VecSet(solution, PARTS == 1 ? (PetscScalar)PetscCMPLX(1, 1) : 1));
    PetscCall(MatMult(*A, solution, *b));
    PetscCall(VecDestroy(&solution));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
