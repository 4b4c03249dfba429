/* A matrix with the union of several patterns, and sums into it. MatAXPY() would search for every entry, at every frequency. */
#include "sweep/family.h"

/* The global columns of a row, in ascending order. Returns their number. */
static PetscInt RowColumns(const AIJRows *rows, PetscInt i, PetscInt columns[])
{
  const PetscInt end = AIJStart(&rows->ghost, i + 1);
  PetscInt       n = 0, g = AIJStart(&rows->ghost, i);

  for (; g < end && rows->ghosts[rows->ghost.j[g]] < rows->first; g++) columns[n++] = rows->ghosts[rows->ghost.j[g]];
  for (PetscInt k = rows->own.i[i]; k < rows->own.i[i + 1]; k++) columns[n++] = rows->first + rows->own.j[k];
  for (; g < end; g++) columns[n++] = rows->ghosts[rows->ghost.j[g]];
  return n;
}

static PetscInt MergeAscending(PetscInt na, const PetscInt a[], PetscInt nb, const PetscInt b[], PetscInt merged[])
{
  PetscInt n = 0;

  for (PetscInt p = 0, q = 0; p < na || q < nb; n++) {
    merged[n] = q == nb || (p < na && a[p] < b[q]) ? a[p] : b[q];
    if (p < na && a[p] == merged[n]) p++;
    if (q < nb && b[q] == merged[n]) q++;
  }
  return n;
}

/* The pattern of the local rows as compressed rows. The diagonal is always in it, because factorizations ask for that. */
static PetscErrorCode UnionPattern(PetscInt count, const AIJRows rows[], PetscInt **starts, PetscInt **columns)
{
  const PetscInt m     = rows[0].m;
  size_t         total = (size_t)m, longest = 1;
  PetscInt      *own, *sofar;

  PetscFunctionBegin;
  for (PetscInt t = 0; t < count; t++) {
    total += (size_t)AIJStart(&rows[t].own, m) + (size_t)AIJStart(&rows[t].ghost, m);
    longest = PetscMax(longest, (size_t)m + (size_t)rows[t].nghost);
  }
  PetscCall(PetscMalloc2(m + 1, starts, total + 1, columns));
  PetscCall(PetscMalloc2(longest, &own, longest * (size_t)count, &sofar));
  (*starts)[0] = 0;
  for (PetscInt i = 0; i < m; i++) {
    PetscInt *row = *columns + (*starts)[i], n = 1;

    row[0] = rows[0].first + i;
    for (PetscInt t = 0; t < count; t++) {
      PetscCall(PetscArraycpy(sofar, row, n));
      n = MergeAscending(n, sofar, RowColumns(&rows[t], i, own), own, row);
    }
    PetscCall(PetscIntSumError((*starts)[i], n, &(*starts)[i + 1]));
  }
  PetscCall(PetscFree2(own, sofar));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces each entry of the pattern by a block of 2 by 2. */
static PetscErrorCode DoublePattern(PetscInt m, PetscInt **starts, PetscInt **columns)
{
  const PetscInt *i = *starts, *j = *columns;
  PetscInt       *newStarts, *newColumns, count = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(2 * m + 1, &newStarts, 4 * (size_t)i[m] + 1, &newColumns));
  newStarts[0] = 0;
  for (PetscInt row = 0; row < 2 * m; row++) {
    for (PetscInt k = 2 * i[row / 2]; k < 2 * i[row / 2 + 1]; k++) newColumns[count++] = 2 * j[k / 2] + k % 2;
    newStarts[row + 1] = count;
  }
  PetscCall(PetscFree2(*starts, *columns));
  *starts  = newStarts;
  *columns = newColumns;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode UnionCreate(PetscInt count, const Term terms[], Mat *A)
{
  PetscInt *starts = NULL, *columns = NULL, m, block = 1;
  AIJRows  *rows;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(terms[0].aij, &m, NULL));
  PetscCall(PetscCalloc1(count, &rows));
  for (PetscInt t = 0; t < count; t++) PetscCall(AIJRowsGet(terms[t].aij, &rows[t]));
  PetscCall(UnionPattern(count, rows, &starts, &columns));
  for (PetscInt t = 0; t < count; t++) PetscCall(AIJRowsRestore(&rows[t]));
  PetscCall(PetscFree(rows));
  if (REAL_SCALARS) PetscCall(DoublePattern(m / 2, &starts, &columns));
  for (PetscInt t = 0; t < count && block <= SCALARS_PER_PAIR; t++) PetscCall(MatGetBlockSize(terms[t].given, &block));

  PetscCall(MatCreate(PetscObjectComm((PetscObject)terms[0].aij), A));
  PetscCall(MatSetSizes(*A, m, m, PETSC_DETERMINE, PETSC_DETERMINE));
  PetscCall(MatSetBlockSize(*A, block));
  PetscCall(MatSetType(*A, MATAIJ));
  PetscCall(MatSeqAIJSetPreallocationCSR(*A, starts, columns, NULL));
  PetscCall(MatMPIAIJSetPreallocationCSR(*A, starts, columns, NULL));
  PetscCall(PetscFree2(starts, columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Both blocks have ascending columns, and each of the term's is among the sum's. The ghost blocks number their columns through lists. */
static PetscErrorCode UnionAddBlock(Mat sum, const PetscInt sumGhosts[], Pair coefficient, const AIJBlock *term, const PetscInt ghosts[])
{
  const PetscInt *starts, *columns;
  PetscScalar    *values;
  PetscInt        m;
  PetscBool       done;

  PetscFunctionBegin;
  PetscCall(MatGetRowIJ(sum, 0, PETSC_FALSE, PETSC_FALSE, &m, &starts, &columns, &done));
  PetscCall(MatSeqAIJGetArray(sum, &values));
  for (PetscInt i = 0; i < m; i++) {
    PetscInt p = starts[i];

    for (PetscInt k = term->i[i / SCALARS_PER_PAIR]; k < term->i[i / SCALARS_PER_PAIR + 1]; k++) {
      const PetscInt column = SCALARS_PER_PAIR * (ghosts ? ghosts[term->j[k]] : term->j[k]);
      const Pair     z      = PairTimes(coefficient, term->a[k]);

      while (p < starts[i + 1] && (sumGhosts ? sumGhosts[columns[p]] : columns[p]) != column) p++;
      PetscCheck(p < starts[i + 1], PETSC_COMM_SELF, PETSC_ERR_ARG_WRONGSTATE,
                 "The pattern of a matrix changed during the sweep: leave the matrices alone until TTSCSPSweepSolve() returns");
      if (!REAL_SCALARS) *(Pair *)&values[p] += z;
      else *(Pair *)&values[p] += i % 2 ? (Pair){z[1], z[0]} : (Pair){z[0], -z[1]};
    }
  }
  PetscCall(MatSeqAIJRestoreArray(sum, &values));
  PetscCall(MatRestoreRowIJ(sum, 0, PETSC_FALSE, PETSC_FALSE, &m, &starts, &columns, &done));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode UnionAdd(Mat sum, PetscComplex coefficient, Mat term)
{
  const PetscInt *ghosts = NULL;
  Mat             own = sum, ghost = NULL;
  PetscBool       parallel;
  AIJRows         rows;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)sum, MATMPIAIJ, &parallel));
  if (parallel) PetscCall(MatMPIAIJGetSeqAIJ(sum, &own, &ghost, &ghosts));
  PetscCall(AIJRowsGet(term, &rows));
  PetscCall(UnionAddBlock(own, NULL, PairOf(coefficient), &rows.own, NULL));
  if (ghost && rows.nghost) PetscCall(UnionAddBlock(ghost, ghosts, PairOf(coefficient), &rows.ghost, rows.ghosts));
  PetscCall(AIJRowsRestore(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}
