/* Removes entries from a matrix without blocks. */
#include "matrix/realmat.h"
#include "sys/collective.h"

/* Libraries that assemble an interpolation cell by cell leave zeros in it, exact or to this rounding. */
static const double ROUNDING = 1e-12;

static void Compact(RealCSR *A, int32_t m, PetscBool keep_first)
{
  int32_t count = 0;

  for (int32_t row = 0, start = 0; row < m; row++) {
    const int32_t end = A->i[row + 1];

    for (int32_t k = start; k < end; k++) {
      if (A->a[k] == 0 && !(keep_first && k == start)) continue;
      A->j[count]   = A->j[k];
      A->a[count++] = A->a[k];
    }
    A->i[row + 1] = count;
    start         = end;
  }
}

PetscErrorCode RealMatDropZeros(RealMat *A, PetscBool square)
{
  int32_t *place, count = 0;

  PetscFunctionBegin;
  Compact(&A->own, A->m, square);
  Compact(&A->ghost, A->m, PETSC_FALSE);
  PetscCall(PetscCalloc1(A->nghost, &place));
  for (int32_t k = 0; k < A->ghost.i[A->m]; k++) place[A->ghost.j[k]] = 1;
  for (int32_t g = 0; g < A->nghost; g++) {
    if (!place[g]) continue;
    place[g]           = count;
    A->ghosts[count++] = A->ghosts[g];
  }
  for (int32_t k = 0; k < A->ghost.i[A->m]; k++) A->ghost.j[k] = place[A->ghost.j[k]];
  A->nghost = count;
  PetscCall(PetscFree(place));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static double LargestInRow(int count, RealMat *const P[], int32_t row)
{
  double largest = 0;

  for (int b = 0; b < 2 * count; b++) {
    const RealCSR *block = b % 2 ? &P[b / 2]->ghost : &P[b / 2]->own;

    for (int32_t k = block->i[row]; k < block->i[row + 1]; k++) largest = PetscMax(largest, fabs(block->a[k]));
  }
  return largest;
}

PetscErrorCode RealMatDropRounding(int count, RealMat *P[])
{
  double overall = 0;

  PetscFunctionBegin;
  for (int32_t row = 0; row < P[0]->m; row++) overall = fmax(overall, LargestInRow(count, P, row));
  PetscCall(AllReduce(P[0]->comm, &overall, 1, MPI_DOUBLE, MPI_MAX));
  for (int32_t row = 0; row < P[0]->m; row++) {
    double largest = LargestInRow(count, P, row);

    /* A row may hold nothing but rounding, as for the higher moments of an edge function of lowest order. */
    if (largest < ROUNDING * overall) largest = overall;
    for (int b = 0; b < 2 * count; b++) {
      const RealCSR *block = b % 2 ? &P[b / 2]->ghost : &P[b / 2]->own;

      for (int32_t k = block->i[row]; k < block->i[row + 1]; k++)
        if (fabs(block->a[k]) < ROUNDING * largest) block->a[k] = 0;
    }
  }
  for (int d = 0; d < count; d++) PetscCall(RealMatDropZeros(P[d], PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}
