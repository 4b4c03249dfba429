/* A RealMat's life. */
#include "matrix/realmat.h"
#include "sys/aij.h"
#include "sys/collective.h"
#include "sys/memory.h"

PetscErrorCode RealMatCreate(PetscLayout rows, PetscLayout cols, RealMat **matrix)
{
  RealMat  *S;
  PetscBool large = (int64_t)PetscMax(rows->n, cols->n) >= INT32_MAX ? PETSC_TRUE : PETSC_FALSE;

  PetscFunctionBegin;
  if (sizeof(PetscInt) > sizeof(int32_t)) PetscCall(AnyRank(rows->comm, &large));
  PetscCheck(!large, rows->comm, PETSC_ERR_SUP, "A rank has 2^31 rows or more: use more ranks");
  PetscCall(PetscNew(&S));
  /* A layout holds no reference to its communicator, so the matrix does. */
  PetscCall(PetscCommDuplicate(rows->comm, &S->comm, NULL));
  PetscCall(PetscLayoutReference(rows, &S->rows));
  PetscCall(PetscLayoutReference(cols, &S->cols));
  S->m          = (int32_t)rows->n;
  S->n          = (int32_t)cols->n;
  S->references = S->br = S->bc = 1;
  PetscCall(PetscCalloc1((size_t)S->m + 1, &S->own.i));
  PetscCall(PetscCalloc1((size_t)S->m + 1, &S->ghost.i));
  *matrix = S;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RealCSRDestroy(RealCSR *csr)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(csr->i));
  PetscCall(FreeLarge(csr->j ? csr->room[0] : 0, csr->j));
  PetscCall(FreeLarge(csr->a ? csr->room[1] : 0, csr->a));
  PetscCall(FreeLarge(csr->im ? csr->room[1] : 0, csr->im));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RealCSRAllocate(RealCSR *csr, size_t entries)
{
  return RealCSRAllocateBlocks(csr, entries, 1, PETSC_FALSE);
}

PetscErrorCode RealCSRAllocateBlocks(RealCSR *csr, size_t entries, int size, PetscBool imaginary)
{
  PetscFunctionBegin;
  csr->room[0] = entries;
  csr->room[1] = entries * size;
  PetscCall(MallocLarge(entries, &csr->j));
  PetscCall(MallocLarge(entries * size, &csr->a));
  if (imaginary) PetscCall(MallocLarge(entries * size, &csr->im));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RealCSRCopy(const RealCSR *from, int32_t m, int size, RealCSR *to)
{
  const size_t entries = (size_t)from->i[m];

  PetscFunctionBegin;
  PetscCall(RealCSRAllocateBlocks(to, entries, size, from->im ? PETSC_TRUE : PETSC_FALSE));
  PetscCall(PetscArraycpy(to->i, from->i, (size_t)m + 1));
  PetscCall(PetscArraycpy(to->j, from->j, entries));
  PetscCall(PetscArraycpy(to->a, from->a, entries * size));
  if (from->im) PetscCall(PetscArraycpy(to->im, from->im, entries * size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RealMatCopy(const RealMat *from, PetscLayout rows, PetscLayout cols, RealMat **copy)
{
  PetscFunctionBegin;
  PetscCall(RealMatCreate(rows, cols, copy));
  RealMat *to = *copy;

  to->br        = from->br;
  to->bc        = from->bc;
  to->symmetric = from->symmetric;
  to->nghost    = from->nghost;
  PetscCall(RealCSRCopy(&from->own, from->m, from->br * from->bc, &to->own));
  PetscCall(RealCSRCopy(&from->ghost, from->m, from->br * from->bc, &to->ghost));
  PetscCall(PetscMalloc1(from->nghost, &to->ghosts));
  PetscCall(PetscArraycpy(to->ghosts, from->ghosts, from->nghost));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RealMatCheckEntries(MPI_Comm comm, size_t entries)
{
  PetscBool large = entries >= INT32_MAX ? PETSC_TRUE : PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(AnyRank(comm, &large));
  PetscCheck(!large, comm, PETSC_ERR_SUP, "A rank has 2^31 matrix entries or more: use more ranks");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RealMatDestroy(RealMat **matrix)
{
  RealMat *S = *matrix;

  PetscFunctionBegin;
  *matrix = NULL;
  if (!S || --S->references) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RealCSRDestroy(&S->own));
  PetscCall(RealCSRDestroy(&S->ghost));
  PetscCall(PetscFree(S->ghosts));
  PetscCall(ArrangementDestroy(&S->arrangement));
  PetscCall(PetscLayoutDestroy(&S->rows));
  PetscCall(PetscLayoutDestroy(&S->cols));
  PetscCall(PetscCommDestroy(&S->comm));
  PetscCall(PetscFree(S));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RealMatCreateHalo(const RealMat *S, PetscSF *halo)
{
  PetscFunctionBegin;
  PetscCall(HaloCreate(S->cols, S->nghost, S->ghosts, halo));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int SameBytes(const void *p, const void *q, size_t bytes)
{
  return !bytes || !memcmp(p, q, bytes);
}

static int SamePattern(const RealCSR *p, const RealCSR *q, int32_t m)
{
  return SameBytes(p->i, q->i, ((size_t)m + 1) * sizeof(int32_t)) && SameBytes(p->j, q->j, (size_t)p->i[m] * sizeof(int32_t));
}

PetscErrorCode RealMatPatternChanged(const RealMat *old, const RealMat *S, PetscBool *changed)
{
  PetscFunctionBegin;
  *changed = PETSC_TRUE;
  if (old && old->m == S->m && old->br == S->br && old->symmetric == S->symmetric && !old->own.im == !S->own.im &&
      old->nghost == S->nghost && SamePattern(&old->own, &S->own, S->m) && SamePattern(&old->ghost, &S->ghost, S->m) &&
      SameBytes(old->ghosts, S->ghosts, (size_t)S->nghost * sizeof(PetscInt)))
    *changed = PETSC_FALSE;
  PetscCall(AnyRank(S->comm, changed));
  PetscFunctionReturn(PETSC_SUCCESS);
}
