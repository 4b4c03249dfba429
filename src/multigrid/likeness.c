/* Any interpolation of the right size gives a sound cycle, so these tests only judge whether an earlier one is still a good one. */
#include "multigrid/hierarchy.h"
#include "sys/collective.h"

enum { ROWS_PER_SAMPLE = 16 };
/* No diagonal entry may have grown by more than this factor beside another, or a jump in the coefficient may have moved. */
static const double largest_spread = 3;
/* Nor may the couplings have changed by more than this share of the diagonal on average, or the near-null vectors by this share. */
static const double largest_change = 0.03;

static uint64_t HashPattern(const RealMat *S)
{
  uint64_t hash = (uint64_t)S->br + HashIndex((uint64_t)S->rows->rstart) + HashIndex((uint64_t)S->m);

  for (int32_t i = 0; i < S->m; i++) hash = 31 * hash + (uint64_t)S->own.i[i + 1] + ((uint64_t)S->own.j[S->own.i[i + 1] - 1] << 32);
  return hash;
}

static Pair SampleRow(const RealMat *S, int32_t i)
{
  const size_t size     = (size_t)S->br * S->br;
  const double diagonal = S->own.a[S->own.i[i] * size];
  double       sum      = 0;

  for (int32_t k = S->own.i[i] + 1; k < S->own.i[i + 1]; k++) sum += S->own.a[k * size] * PairRandom(S->own.j[k])[0];
  return (Pair){diagonal, diagonal != 0 ? sum / diagonal : 0};
}

static PetscErrorCode SampleNearNullSpace(const RealMat *S, MatNullSpace near, int32_t count, double *sums[])
{
  PetscInt   n = 0;
  const Vec *vectors;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(count + 1, sums));
  if (near) PetscCall(MatNullSpaceGetVecs(near, NULL, &n, &vectors));
  for (PetscInt v = 0; v < n; v++) {
    const PetscScalar *entries;

    PetscCall(VecGetArrayRead(vectors[v], &entries));
    for (int32_t k = 0; k < count; k++) {
      const int32_t i = k * ROWS_PER_SAMPLE * S->br + k % S->br;

      (*sums)[k] += PairRandom(v)[0] * PetscRealPart(entries[S->arrangement ? S->arrangement->order[i] : i]);
    }
    PetscCall(VecRestoreArrayRead(vectors[v], &entries));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LikenessDestroy(Likeness *likeness)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(likeness->rows));
  PetscCall(PetscFree(likeness->near));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LikenessTake(const RealMat *S, MatNullSpace near, Likeness *likeness)
{
  PetscFunctionBegin;
  PetscCall(LikenessDestroy(likeness));
  likeness->pattern = HashPattern(S);
  likeness->count   = (S->m + ROWS_PER_SAMPLE - 1) / ROWS_PER_SAMPLE;
  PetscCall(PetscMalloc1(likeness->count + 1, &likeness->rows));
  for (int32_t k = 0; k < likeness->count; k++) likeness->rows[k] = SampleRow(S, k * ROWS_PER_SAMPLE);
  PetscCall(SampleNearNullSpace(S, near, likeness->count, &likeness->near));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LikenessHolds(const Likeness *likeness, const RealMat *S, MatNullSpace near, PetscBool *holds)
{
  const int same   = likeness->rows && likeness->pattern == HashPattern(S);
  double    change = 0, worst[] = {!same, 0, 0, 0}; /* then the mean change, the largest ratio of diagonals, and its largest inverse */
  double    moved = 0, size = 0, *sums;

  PetscFunctionBegin;
  PetscCall(SampleNearNullSpace(S, near, same ? likeness->count : 0, &sums));
  for (int32_t k = 0; same && k < likeness->count; k++) moved += fabs(sums[k] - likeness->near[k]), size += fabs(likeness->near[k]);
  PetscCall(PetscFree(sums));
  if (moved > largest_change * size) worst[0] = 1;
  for (int32_t k = 0; same && k < likeness->count; k++) {
    const int32_t i   = k * ROWS_PER_SAMPLE;
    const Pair    now = SampleRow(S, i), then = likeness->rows[k];

    if (now[1] == 0 && then[1] == 0) continue; /* a constrained row has its own units */
    if (!(now[0] * then[0] > 0)) worst[0] = 1;
    else worst[2] = PetscMax(worst[2], now[0] / then[0]), worst[3] = PetscMax(worst[3], then[0] / now[0]);
    change += fabs(now[1] - then[1]);
  }
  worst[1] = change / PetscMax(likeness->count, 1);
  PetscCall(AllReduce(S->comm, worst, 4, MPI_DOUBLE, MPI_MAX));
  *holds = worst[0] == 0 && worst[1] < largest_change && worst[2] * worst[3] < largest_spread ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
