/* Packs the matrices of a level with auxiliary spaces. */
#include "multigrid/auxiliary/smoother.h"
#include "sys/memory.h"

static PetscErrorCode TakeLower(const RealMat *S, RealCSR *L)
{
  const RealCSR own   = S->own;
  int32_t       count = 0;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1((size_t)S->m + 1, &L->i));
  /* The pages of the half that stays empty cost nothing. Every entry is written and only some are kept, which needs no branch. */
  PetscCall(RealCSRAllocate(L, (size_t)own.i[S->m]));
  for (int32_t i = 0; i < S->m; i++) {
    for (int32_t k = own.i[i] + 1; k < own.i[i + 1]; k++) {
      L->j[count] = own.j[k], L->a[count] = own.a[k];
      count += own.j[k] < i;
    }
    L->i[i + 1] = count;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TransposeUpper(const RealMat *S, RealCSR *Ut)
{
  const RealCSR own = S->own;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1((size_t)S->m + 2, &Ut->i));
  PetscCall(RealCSRAllocate(Ut, (size_t)own.i[S->m]));
  for (int32_t i = 0; i < S->m; i++) {
    for (int32_t k = own.i[i]; k < own.i[i + 1]; k++) Ut->i[own.j[k] + 2] += own.j[k] > i;
  }
  for (int32_t i = 0; i < S->m; i++) Ut->i[i + 2] += Ut->i[i + 1];
  for (int32_t i = 0; i < S->m; i++) {
    for (int32_t k = own.i[i]; k < own.i[i + 1]; k++) {
      if (own.j[k] <= i) continue;
      const int32_t at = Ut->i[own.j[k] + 1]++;

      Ut->j[at] = i, Ut->a[at] = own.a[k];
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int32_t AppendRow(const RealCSR *from, int32_t i, int32_t offset, RealCSR *to, int32_t count)
{
  for (int32_t k = from->i[i]; k < from->i[i + 1]; k++) to->j[count] = offset + from->j[k], to->a[count++] = from->a[k];
  return count;
}

/* Gauss-Seidel lags behind on the other ranks' columns. Half their l1 norm on the diagonal keeps it convergent, and is not needed
   where the diagonal outweighs them. */
static PetscErrorCode PackDiagonalAndBorder(const RealMat *S, Auxiliary *a)
{
  const RealCSR ghost = S->ghost;
  int32_t       rows  = 0;

  PetscFunctionBegin;
  for (int32_t i = 0; i < S->m; i++) rows += ghost.i[i] < ghost.i[i + 1];
  PetscCall(PetscMalloc4(S->m, &a->diagonal, S->m, &a->inverse, rows, &a->border, rows, &a->gain));
  PetscCall(PetscCalloc1((size_t)rows + 1, &a->outside.i));
  PetscCall(RealCSRAllocate(&a->outside, (size_t)ghost.i[S->m]));
  for (int32_t i = 0; i < S->m; i++) {
    const double diagonal = RealMatDiagonal(S, i);
    double       norm     = 0;

    for (int32_t k = ghost.i[i]; k < ghost.i[i + 1]; k++) norm += fabs(ghost.a[k]);
    const double gain = norm <= 2 * diagonal / 3 ? 0 : norm / 2;

    a->diagonal[i] = diagonal + gain;
    a->inverse[i]  = 1 / a->diagonal[i];
    if (ghost.i[i] == ghost.i[i + 1]) continue;
    const int32_t b = a->nborder++;

    a->border[b]        = i;
    a->gain[b]          = gain;
    a->outside.i[b + 1] = AppendRow(&ghost, i, 0, &a->outside, a->outside.i[b]);
  }
  PetscCall(RealMatCreateHalo(S, &a->halo));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PackCorrection(const RealMat *S, int count, const AMSSpace spaces[], Correction *c)
{
  const RealMat *P[3];
  size_t         entries = 0;
  int            used    = 0;
  Mat            matrix;

  PetscFunctionBegin;
  for (const AMSSpace *space = spaces; space < spaces + count; space++) {
    if (!space->P) continue;
    const int s = used++;

    P[s]               = space->P;
    c->spaces[s].pc    = space->pc;
    c->spaces[s].first = c->columns;
    c->spaces[s].n     = P[s]->n;
    c->columns += P[s]->n + P[s]->nghost;
    entries += RealMatLocalEntries(P[s]);
    PetscCall(RealMatCreateHalo(P[s], &c->spaces[s].halo));
    PetscCall(PCGetOperators(space->pc, &matrix, NULL));
    PetscCall(MatCreateVecs(matrix, &c->spaces[s].x, &c->spaces[s].b));
  }
  /* The projections on k spaces sum to at most k, so the weight 2/k keeps the step from amplifying any error, and the cycle definite. */
  c->weight = used > 2 ? 2.0 / used : 1;
  c->count  = used;
  PetscCall(RealMatCheckEntries(S->comm, entries));
  PetscCall(PetscCalloc1((size_t)S->m + 1, &c->P.i));
  PetscCall(RealCSRAllocate(&c->P, entries));
  for (int32_t i = 0, end = 0; i < S->m; i++) {
    for (int s = 0; s < used; s++) {
      end = AppendRow(&P[s]->own, i, c->spaces[s].first, &c->P, end);
      end = AppendRow(&P[s]->ghost, i, c->spaces[s].first + P[s]->n, &c->P, end);
    }
    c->P.i[i + 1] = end;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CorrectionDestroy(Correction *c)
{
  PetscFunctionBegin;
  for (int s = 0; s < c->count; s++) {
    PetscCall(VecDestroy(&c->spaces[s].b));
    PetscCall(VecDestroy(&c->spaces[s].x));
    PetscCall(PetscSFDestroy(&c->spaces[s].halo));
  }
  PetscCall(RealCSRDestroy(&c->P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FreeRoom(Auxiliary *a)
{
  PetscFunctionBegin;
  PetscCall(PanelFree(&a->residual));
  PetscCall(PanelFree(&a->step));
  PetscCall(PanelFree(&a->nodal));
  PetscCall(PanelFree(&a->ghost));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AuxiliaryMakeRoom(Auxiliary *a, int width)
{
  PetscFunctionBegin;
  if (width <= a->width) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FreeRoom(a));
  PetscCall(PanelAllocate((size_t)a->m * width, &a->residual));
  PetscCall(PanelAllocate((size_t)a->m * width, &a->step));
  PetscCall(PanelAllocate((size_t)PetscMax(a->components.columns, a->gradients.columns) * width, &a->nodal));
  PetscCall(PanelAllocate((size_t)a->nghost * width, &a->ghost));
  a->width = width;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AuxiliaryDestroy(void *data)
{
  Auxiliary *a = (Auxiliary *)data;

  PetscFunctionBegin;
  if (a->Ut.i != a->L.i) PetscCall(RealCSRDestroy(&a->Ut));
  PetscCall(RealCSRDestroy(&a->L));
  PetscCall(RealCSRDestroy(&a->outside));
  PetscCall(PetscFree4(a->diagonal, a->inverse, a->border, a->gain));
  PetscCall(PetscSFDestroy(&a->halo));
  PetscCall(CorrectionDestroy(&a->components));
  PetscCall(CorrectionDestroy(&a->gradients));
  PetscCall(FreeRoom(a));
  PetscCall(PetscFree(a));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LevelCreateAuxiliary(const RealMat *S, const AMSSpace spaces[], Level *level)
{
  static const LevelKind kind = {AuxiliaryDown, AuxiliaryUp, AuxiliaryDestroy};
  Auxiliary             *a;

  PetscFunctionBegin;
  PetscCall(PetscNew(&a));
  a->m      = S->m;
  a->nghost = S->nghost;
  PetscCall(TakeLower(S, &a->L));
  if (S->symmetric) a->Ut = a->L;
  else PetscCall(TransposeUpper(S, &a->Ut));
  PetscCall(PackDiagonalAndBorder(S, a));
  PetscCall(PackCorrection(S, 3, &spaces[AMS_X], &a->components));
  PetscCall(PackCorrection(S, 1, &spaces[AMS_GRADIENT], &a->gradients));
  *level = (Level){.kind = &kind, .data = a, .smoother = "Gauss-Seidel with auxiliary spaces"};
  PetscFunctionReturn(PETSC_SUCCESS);
}
