/* Checks the terms of a sweep, and gathers the facts about them. */
#include "sweep/family.h"
#include "operator/realform/door.h"
#include "sys/symmetric.h"

/* Assembly in another order leaves mirrored entries a few roundings apart. This allows for that, relative to a row's largest entry. */
static const double SYMMETRY_TOLERANCE = 1e-12;

PetscErrorCode FamilyAdd(Family *family, MPI_Comm comm, Mat given, const char name[], TTSCSPSweepCoefficientFn *coefficient, void *context)
{
  PetscBool same = PETSC_FALSE;
  Term     *terms;

  PetscFunctionBegin;
  PetscCall(SameRanks(comm, PetscObjectComm((PetscObject)given), &same));
  PetscCheck(same, comm, PETSC_ERR_ARG_NOTSAMECOMM, "%s is on other ranks than the sweep: create both on one communicator", name);
  PetscCall(PetscCalloc1(family->count + 1, &terms));
  PetscCall(PetscArraycpy(terms, family->terms, family->count));
  PetscCall(PetscFree(family->terms));
  family->terms = terms;
  Term *term    = &terms[family->count++];

  PetscCall(PetscObjectReference((PetscObject)given));
  term->given       = given;
  term->coefficient = coefficient;
  term->context     = context;
  PetscCall(PetscStrncpy(term->name, name, sizeof(term->name)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TermCheckShape(const Term *term, const Term *first)
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)term->given);
  PetscLayout    rows, columns, wanted;
  PetscBool      sameRows, sameColumns, multiplies;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)term->given, &multiplies, MATSHELL, MATMFFD, MATPYTHON, MATSCHURCOMPLEMENT, MATCOMPOSITE,
                                      MATNORMAL, ""));
  PetscCheck(!multiplies, comm, PETSC_ERR_SUP, "%s has the type %s, and a sweep needs its entries: give an assembled matrix", term->name,
             ((PetscObject)term->given)->type_name);
  PetscCall(MatGetLayouts(term->given, &rows, &columns));
  PetscCall(MatGetLayouts(first->given, &wanted, NULL));
  PetscCheck(rows->range, comm, PETSC_ERR_ARG_WRONGSTATE, "%s has no entries yet: assemble it before the sweep", term->name);
  PetscCheck(rows->N == columns->N && rows->N > 0, comm, PETSC_ERR_ARG_SIZ,
             "%s is %" PetscInt_FMT " by %" PetscInt_FMT ": it must be square, and not empty", term->name, rows->N, columns->N);
  PetscCheck(rows->N == wanted->N, comm, PETSC_ERR_ARG_SIZ,
             "%s has %" PetscInt_FMT " rows and %s has %" PetscInt_FMT ": the matrices of a sweep must have one size", term->name, rows->N,
             first->name, wanted->N);
  PetscCall(PetscLayoutCompare(wanted, rows, &sameRows));
  PetscCall(PetscLayoutCompare(wanted, columns, &sameColumns));
  PetscCheck(sameRows && sameColumns, comm, PETSC_ERR_ARG_SIZ,
             "The rows or columns of %s are not shared among the ranks as the rows of %s are: give them all the same local size",
             term->name, first->name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds which parts are in use, and refuses an entry that is not finite. */
static PetscErrorCode TermScanEntries(Term *term)
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)term->aij);
  PetscBool      bad  = PETSC_FALSE;
  AIJRows        rows;

  PetscFunctionBegin;
  term->has[0] = term->has[1] = PETSC_FALSE;
  PetscCall(AIJRowsGet(term->aij, &rows));
  const AIJBlock *blocks[] = {&rows.own, &rows.ghost};

  for (int b = 0; b < 2; b++) {
    for (PetscInt k = 0, end = AIJStart(blocks[b], rows.m); k < end; k++) {
      for (int part = 0; part < 2; part++) {
        if (blocks[b]->a[k][part] != 0) term->has[part] = PETSC_TRUE;
        if (!isfinite(blocks[b]->a[k][part])) bad = PETSC_TRUE;
      }
    }
  }
  PetscCall(AIJRowsRestore(&rows));
  PetscCall(AnyRank(comm, &bad));
  PetscCheck(!bad, comm, PETSC_ERR_ARG_OUTOFRANGE, "%s has an entry that is infinite or not a number: check its assembly", term->name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static double LargestInRow(const AIJBlock *block, PetscInt i)
{
  double largest = 0;

  for (PetscInt k = AIJStart(block, i); k < AIJStart(block, i + 1); k++)
    largest = PetscMax(largest, PetscMax(fabs(block->a[k][0]), fabs(block->a[k][1])));
  return largest;
}

/* Compares A v with A^T v for a random v, scaled row by row so that units do not matter. A term may have empty rows. */
static PetscErrorCode TermIsSymmetric(Mat A, PetscBool *symmetric)
{
  const PetscScalar *difference;
  PetscScalar       *random;
  PetscBool          differs = PETSC_FALSE;
  double            *sizes;
  AIJRows            rows;
  Vec                v, product, transposed;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(A, &v, &product));
  PetscCall(VecDuplicate(v, &transposed));
  PetscCall(AIJRowsGet(A, &rows));
  const PetscInt m = rows.m;

  PetscCall(PetscMalloc1(m, &sizes));
  PetscCall(VecGetArrayWrite(v, &random));
  for (PetscInt i = 0; i < m; i++) {
    sizes[i]            = sqrt(PetscMax(LargestInRow(&rows.own, i), LargestInRow(&rows.ghost, i)));
    ((Pair *)random)[i] = PairRandom(rows.first + i) * (sizes[i] > 0 ? 1 / sizes[i] : 0);
  }
  PetscCall(VecRestoreArrayWrite(v, &random));
  PetscCall(AIJRowsRestore(&rows));
  PetscCall(MatMult(A, v, product));
  PetscCall(MatMultTranspose(A, v, transposed));
  PetscCall(VecAXPY(product, -1, transposed));
  PetscCall(VecGetArrayRead(product, &difference));
  for (PetscInt i = 0; i < m; i++) {
    if (cabs(PairScalar(((const Pair *)difference)[i])) > SYMMETRY_TOLERANCE * sizes[i]) differs = PETSC_TRUE;
  }
  PetscCall(VecRestoreArrayRead(product, &difference));
  PetscCall(PetscFree(sizes));
  PetscCall(VecDestroy(&transposed));
  PetscCall(VecDestroy(&v));
  PetscCall(VecDestroy(&product));
  PetscCall(AnyRank(PetscObjectComm((PetscObject)A), &differs));
  *symmetric = differs ? PETSC_FALSE : PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The near-null space of the first term that has one. A term's null space is seldom the sum's, so only an earlier sum hands that on. */
static PetscErrorCode FamilyInheritHints(const Family *family, Mat earlier, Mat A)
{
  MatNullSpace near = NULL, null;
  PetscLayout  before, now;
  PetscBool    same = PETSC_FALSE;

  PetscFunctionBegin;
  for (PetscInt t = 0; t < family->count && !near; t++) PetscCall(MatGetNearNullSpace(family->terms[t].given, &near));
  if (earlier) {
    PetscCall(MatGetLayouts(earlier, &before, NULL));
    PetscCall(MatGetLayouts(A, &now, NULL));
    PetscCall(PetscLayoutCompare(before, now, &same));
  }
  if (same) {
    if (!near) PetscCall(MatGetNearNullSpace(earlier, &near));
    PetscCall(MatGetNullSpace(earlier, &null));
    if (null) PetscCall(MatSetNullSpace(A, null));
  }
  if (near) PetscCall(MatSetNearNullSpace(A, near));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FamilyIsStale(const Family *family, PetscBool *stale)
{
  PetscFunctionBegin;
  *stale = PETSC_FALSE;
  for (PetscInt t = 0; t < family->count; t++) {
    PetscObjectState state;

    PetscCall(PetscObjectStateGet((PetscObject)family->terms[t].given, &state));
    if (!family->terms[t].aij || state != family->terms[t].state) *stale = PETSC_TRUE;
  }
  PetscCall(AnyRank(PetscObjectComm((PetscObject)family->terms[0].given), stale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FamilySetUp(Family *family)
{
  PetscBool stale = PETSC_TRUE;
  MatInfo   info;
  Mat       A;

  PetscFunctionBegin;
  PetscCall(FamilyIsStale(family, &stale));
  if (!stale) PetscFunctionReturn(PETSC_SUCCESS);
  family->symmetric = PETSC_TRUE;
  for (PetscInt t = 0; t < family->count; t++) {
    Term *term = &family->terms[t];

    term->state = -1; /* no matrix has this state, so a set-up that fails is tried again */
    PetscCall(MatDestroy(&term->aij));
    PetscCall(TermCheckShape(term, family->terms));
    PetscCall(REAL_SCALARS ? DoorRecoverInterlaced(term->given, term->name, &term->aij) : AIJFromAny(term->given, &term->aij));
    PetscCall(TermScanEntries(term));
    if (family->symmetric) PetscCall(TermIsSymmetric(term->aij, &family->symmetric));
  }
  PetscCall(UnionCreate(family->count, family->terms, &A));
  if (family->symmetric && !REAL_SCALARS) {
    PetscCall(AIJMarkSymmetric(A));
    PetscCall(MatSetOption(A, MAT_SYMMETRY_ETERNAL, PETSC_TRUE));
  }
  PetscCall(FamilyInheritHints(family, family->A, A));
  PetscCall(MatDestroy(&family->A));
  family->A = A;
  PetscCall(MatGetInfo(A, MAT_GLOBAL_SUM, &info));
  family->nonzeros = info.nz_used / (SCALARS_PER_PAIR * SCALARS_PER_PAIR);
  for (PetscInt t = 0; t < family->count; t++) PetscCall(PetscObjectStateGet((PetscObject)family->terms[t].given, &family->terms[t].state));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FamilyAssemble(Family *family, const PetscComplex coefficients[])
{
  PetscFunctionBegin;
  PetscCall(MatZeroEntries(family->A));
  for (PetscInt t = 0; t < family->count; t++) PetscCall(UnionAdd(family->A, coefficients[t], family->terms[t].aij));
  PetscCall(MatAssemblyBegin(family->A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(family->A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FamilyClear(Family *family)
{
  PetscFunctionBegin;
  for (PetscInt t = 0; t < family->count; t++) {
    PetscCall(MatDestroy(&family->terms[t].given));
    PetscCall(MatDestroy(&family->terms[t].aij));
  }
  PetscCall(PetscFree(family->terms));
  family->count = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
