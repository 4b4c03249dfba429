/* A matched layer stretches one direction by a complex factor, which turns the couplings along it one way and those across it the other.
   Damping turns all the couplings of a row alike. */
#include "multigrid/hierarchy.h"
#include "sys/collective.h"

enum { SAMPLES = 1000 };
/* A row is in a layer if this share of its couplings lies at a right angle to its diagonal. A row between an undamped material and one with
   a loss factor of 1 has about as much, so there must be more such rows than a surface has. */
static const double crosswise = 0.3, least_rows = 0.05;

/* Only the couplings within one component count, since the others may be in any units. */
static int RowIsInLayer(const RealMat *S, int32_t i, int r)
{
  const size_t size = (size_t)S->br * S->br, entry = (size_t)r * (S->br + 1);
  const Pair   diagonal = {S->own.a[S->own.i[i] * size + entry], S->own.im[S->own.i[i] * size + entry]};
  double       across = 0, all = 0;

  for (int ghost = 0; ghost < 2; ghost++) {
    const RealCSR *part = ghost ? &S->ghost : &S->own;

    for (int32_t k = part->i[i] + !ghost; k < part->i[i + 1]; k++) {
      const Pair a = {part->a[k * size + entry], part->im[k * size + entry]};

      across += fabs(a[0] * diagonal[1] - a[1] * diagonal[0]), all += sqrt(PairSquare(a));
    }
  }
  return across > crosswise * all * sqrt(PairSquare(diagonal));
}

PetscErrorCode LayerFind(const RealMat *S, PetscBool *found)
{
  double counts[] = {0, 0};

  PetscFunctionBegin;
  *found = PETSC_FALSE;
  if (!S->own.im) PetscFunctionReturn(PETSC_SUCCESS);
  for (int sample = 0; S->m && sample < SAMPLES; sample++) {
    counts[0] += (double)S->m * RowIsInLayer(S, (int32_t)(HashIndex((uint64_t)sample) % (uint64_t)S->m), sample % S->br);
    counts[1] += S->m;
  }
  PetscCall(AllReduce(S->comm, counts, 2, MPI_DOUBLE, MPI_SUM));
  *found = counts[0] > least_rows * counts[1] ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
