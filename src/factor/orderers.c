/* The libraries that order a graph, the best of each kind first. */
#include "factor/instance.h"
#include "factor/ordering.h"

#if defined(TTSCSP_HAVE_CHOLMOD)
  #include <cholmod.h>

static PetscErrorCode OrderWithCholmod(const Graph *G, PetscBool dissect, int32_t order[], const char *name[])
{
  /* It reads the upper triangle. */
  cholmod_sparse pattern = {.nrow   = (size_t)G->n,
                            .ncol   = (size_t)G->n,
                            .nzmax  = (size_t)G->start[G->n],
                            .p      = G->start,
                            .i      = G->next,
                            .stype  = 1,
                            .itype  = CHOLMOD_INT,
                            .xtype  = CHOLMOD_PATTERN,
                            .dtype  = CHOLMOD_DOUBLE,
                            .packed = 1};
  cholmod_common common;

  PetscFunctionBegin;
  (void)cholmod_start(&common);
  common.print = 0;
  PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_OFF));
  if (!dissect && cholmod_amd(&pattern, NULL, 0, order, &common)) *name = "AMD";
  #if !defined(NPARTITION)
  if (dissect && cholmod_metis(&pattern, NULL, 0, 0, order, &common)) *name = "METIS";
  #endif
  PetscCall(PetscFPTrapPop());
  (void)cholmod_finish(&common);
  PetscFunctionReturn(PETSC_SUCCESS);
}
#endif

#if defined(TTSCSP_HAVE_MUMPS)
static PetscErrorCode OrderWithMumps(const Graph *G, int method, int32_t order[], const char *name[])
{
  const size_t    entries = ((size_t)G->start[G->n] + G->n) / 2;
  Mumps           mumps   = {0};
  DMUMPS_STRUC_C *id      = &mumps.d;

  PetscFunctionBegin;
  PetscCall(MumpsStart(PETSC_COMM_SELF, 1, PETSC_FALSE, PETSC_TRUE, &mumps));
  PetscCall(PetscMalloc2(entries, &id->irn, entries, &id->jcn));
  id->n   = G->n;
  id->nnz = 0;
  for (int32_t v = 0; v < G->n; v++) {
    for (int32_t k = G->start[v]; k < G->start[v + 1]; k++)
      if (G->next[k] <= v) id->irn[id->nnz] = v + 1, id->jcn[id->nnz++] = G->next[k] + 1;
  }
  ICNTL(&mumps, 7) = method;
  PetscCall(MumpsRun(&mumps, JOB_ANALYZE));
  if (INFOG(&mumps, 1) >= 0) *name = MumpsOrderingName(&mumps);
  for (int32_t v = 0; *name && v < G->n; v++) order[id->sym_perm[v] - 1] = v;
  PetscCall(PetscFree2(id->irn, id->jcn));
  PetscCall(MumpsEnd(&mumps));
  PetscFunctionReturn(PETSC_SUCCESS);
}
#endif

static PetscErrorCode OrderWithPETSc(const Graph *G, int32_t order[], const char *name[])
{
  const PetscInt *found;
  PetscInt       *start, *next;
  PetscScalar    *values;
  Mat             pattern;
  IS              rows, columns;

  PetscFunctionBegin;
  PetscCall(PetscCalloc3(G->start[G->n], &values, G->n + 1, &start, G->start[G->n], &next));
  for (int32_t v = 0; v < G->n; v++) {
    start[v + 1] = G->start[v + 1];
    for (int32_t k = G->start[v]; k < G->start[v + 1]; k++) next[k] = G->next[k];
    PetscCall(PetscSortInt(start[v + 1] - start[v], next + start[v]));
  }
  PetscCall(MatCreateSeqAIJWithArrays(PETSC_COMM_SELF, G->n, G->n, start, next, values, &pattern));
  PetscCall(MatGetOrdering(pattern, MATORDERINGND, &rows, &columns));
  PetscCall(ISGetIndices(rows, &found));
  for (int32_t p = 0; p < G->n; p++) order[p] = (int32_t)found[p];
  PetscCall(ISRestoreIndices(rows, &found));
  PetscCall(ISDestroy(&rows));
  PetscCall(ISDestroy(&columns));
  PetscCall(MatDestroy(&pattern));
  PetscCall(PetscFree3(values, start, next));
  *name = "nested dissection";
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OrderCheaply(const Graph *G, int32_t order[], const char *name[])
{
  PetscFunctionBegin;
  *name = NULL;
#if defined(TTSCSP_HAVE_MUMPS)
  /* Minimum fill leaves a fifth fewer entries than minimum degree on 2D meshes, but a nearly full row makes its time quadratic. */
  int method = ORDER_AMF;

  for (int32_t v = 0; v < G->n; v++)
    if (G->start[v + 1] - G->start[v] > 10 * sqrt(G->n)) method = ORDER_QAMD;
  PetscCall(OrderWithMumps(G, method, order, name));
#endif
#if defined(TTSCSP_HAVE_CHOLMOD)
  if (!*name) PetscCall(OrderWithCholmod(G, PETSC_FALSE, order, name));
#endif
  if (!*name) PetscCall(OrderWithPETSc(G, order, name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OrderByDissection(PETSC_UNUSED const Graph *G, PETSC_UNUSED int32_t order[], const char *name[])
{
  PetscFunctionBegin;
  *name = NULL;
#if defined(TTSCSP_HAVE_CHOLMOD)
  PetscCall(OrderWithCholmod(G, PETSC_TRUE, order, name));
#endif
#if defined(TTSCSP_HAVE_MUMPS)
  /* Without METIS, MUMPS takes another of its orderings. PORD, which it always has, ends the process on a graph that is nearly full. */
  if (!*name && G->start[G->n] < 0.1 * PetscSqr((double)G->n)) PetscCall(OrderWithMumps(G, ORDER_METIS, order, name));
#endif
  PetscFunctionReturn(PETSC_SUCCESS);
}
