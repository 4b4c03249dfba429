#include "sweep/panel.h"
#include "sys/collective.h"

typedef double Quad __attribute__((vector_size(32), aligned(8), may_alias));

enum { ROW_DOUBLES = 2 * PANEL_WIDTH, ROW_QUADS = ROW_DOUBLES / 4, PART_QUADS = ROW_QUADS / 2 };

/* The real or the imaginary part of a term. Most terms have only one, and a real product costs half of a complex one. */
typedef struct {
  AIJRows       rows;
  int           part;
  const double *ghosts;
  double        factors[ROW_DOUBLES]; /* for each solution, laid out as a row of the panel */
} Piece;

PetscErrorCode PanelCreate(const Family *family, Panel *panel)
{
  PetscLayout layout;

  PetscFunctionBegin;
  *panel = (Panel){0};
  PetscCall(AIJGetLayouts(family->terms[0].aij, &layout, NULL));
  PetscCall(PetscMalloc1((size_t)layout->n * ROW_DOUBLES, &panel->values));
  PetscCall(PetscCalloc1(family->count, &panel->halos));
  PetscCallMPI(MPI_Type_contiguous(ROW_DOUBLES, MPI_DOUBLE, &panel->row));
  PetscCallMPI(MPI_Type_commit(&panel->row));
  panel->family = family;
  for (PetscInt t = 0; t < family->count; t++) {
    AIJRows rows;

    PetscCall(AIJRowsGet(family->terms[t].aij, &rows));
    PetscCall(HaloCreate(layout, rows.nghost, rows.ghosts, &panel->halos[t].halo));
    PetscCall(PetscMalloc1((size_t)rows.nghost * ROW_DOUBLES, &panel->halos[t].ghosts));
    PetscCall(AIJRowsRestore(&rows));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PanelDestroy(Panel *panel)
{
  PetscFunctionBegin;
  for (PetscInt t = 0; panel->family && t < panel->family->count; t++) {
    PetscCall(PetscSFDestroy(&panel->halos[t].halo));
    PetscCall(PetscFree(panel->halos[t].ghosts));
  }
  if (panel->family) PetscCallMPI(MPI_Type_free(&panel->row));
  PetscCall(PetscFree(panel->halos));
  PetscCall(PetscFree(panel->values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PanelForm(Panel *panel, const Columns *V, PetscInt count, const PetscComplex y[], const Vec x[])
{
  PetscScalar *solutions[PANEL_WIDTH];
  double      *parts;

  PetscFunctionBegin;
  panel->count = count;
  PetscCall(PetscCalloc1(ROW_DOUBLES * (V->count + 1), &parts));
  for (PetscInt j = 0; j < count; j++) {
    for (PetscInt k = 0; k < V->count; k++) {
      parts[k * ROW_DOUBLES + j]               = creal(y[j * V->count + k]);
      parts[k * ROW_DOUBLES + j + PANEL_WIDTH] = cimag(y[j * V->count + k]);
    }
  }
  if (!V->count) PetscCall(PetscArrayzero(panel->values, (size_t)V->rows * ROW_DOUBLES));
  else
    PetscCall(RealProduct("NT", ROW_DOUBLES, V->rows, V->count, 1, parts, ROW_DOUBLES, V->values, V->rows, 0, panel->values, ROW_DOUBLES));
  PetscCall(PetscFree(parts));
  for (PetscInt j = 0; j < count; j++) PetscCall(VecGetArrayWrite(x[j], &solutions[j]));
  for (PetscInt i = 0; i < V->rows; i++) {
    const double *row = panel->values + (size_t)i * ROW_DOUBLES;

    for (PetscInt j = 0; j < count; j++) ((Pair *)solutions[j])[i] = (Pair){row[j], row[j + PANEL_WIDTH]};
  }
  for (PetscInt j = 0; j < count; j++) PetscCall(VecRestoreArrayWrite(x[j], &solutions[j]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* These two are inlined into each version of the pass below, and so compiled for its instruction set. */
#define KERNEL static inline __attribute__((always_inline)) void

KERNEL PanelRowTimes(const AIJBlock *block, int part, PetscInt i, const double values[], Quad sums[ROW_QUADS])
{
  for (PetscInt k = AIJStart(block, i), end = AIJStart(block, i + 1); k < end; k++) {
    const Quad  *x = (const Quad *)(values + (size_t)block->j[k] * ROW_DOUBLES);
    const double a = ((const double *)&block->a[k])[part];

    for (int q = 0; q < ROW_QUADS; q++) sums[q] += a * x[q];
  }
}

/* The pieces take turns within a row, so that the rows of the panel that they share are fetched from memory once. */
KERNEL PanelPass(const Panel *panel, PetscInt rows, PetscInt count, const Piece pieces[], const PetscScalar *const b[], double squares[])
{
  for (PetscInt i = 0; i < rows; i++) {
    double residual[ROW_DOUBLES] = {0};
    Quad  *real = (Quad *)residual, *imaginary = real + PART_QUADS;

    for (PetscInt j = 0; j < panel->count; j++) {
      residual[j]               = ((const Pair *)b[j])[i][0];
      residual[j + PANEL_WIDTH] = ((const Pair *)b[j])[i][1];
    }
    for (const Piece *piece = pieces; piece < pieces + count; piece++) {
      const Quad *factors         = (const Quad *)piece->factors;
      Quad        sums[ROW_QUADS] = {{0}};

      PanelRowTimes(&piece->rows.own, piece->part, i, panel->values, sums);
      PanelRowTimes(&piece->rows.ghost, piece->part, i, piece->ghosts, sums);
      for (int q = 0; q < PART_QUADS; q++) {
        real[q] -= factors[q] * sums[q] - factors[q + PART_QUADS] * sums[q + PART_QUADS];
        imaginary[q] -= factors[q] * sums[q + PART_QUADS] + factors[q + PART_QUADS] * sums[q];
      }
    }
    const double weight = panel->weights ? panel->weights[i] * panel->weights[i] : 1;

    for (int q = 0; q < PART_QUADS; q++) {
      const Quad square = real[q] * real[q] + imaginary[q] * imaginary[q];

      ((Quad *)squares)[q] += square;
      ((Quad *)squares)[q + PART_QUADS] += weight * square;
    }
  }
}

#if defined(__x86_64__)
__attribute__((target("avx2,fma"))) static void PanelPass_AVX2(const Panel *panel, PetscInt rows, PetscInt count, const Piece pieces[],
                                                               const PetscScalar *const b[], double squares[])
{
  PanelPass(panel, rows, count, pieces, b, squares);
}
#endif

static void PanelPass_Best(const Panel *panel, PetscInt rows, PetscInt count, const Piece pieces[], const PetscScalar *const b[],
                           double squares[])
{
#if defined(__x86_64__)
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
    PanelPass_AVX2(panel, rows, count, pieces, b, squares);
    return;
  }
#endif
  PanelPass(panel, rows, count, pieces, b, squares);
}

PetscErrorCode PanelResiduals(Panel *panel, const PetscComplex *const coefficients[], const Vec b[], double norms[], double weighted[])
{
  const Family      *family = panel->family;
  const PetscScalar *sides[PANEL_WIDTH];
  double             squares[2 * PANEL_WIDTH] = {0};
  PetscInt           count                    = 0, rows;
  Piece             *pieces;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(family->A, &rows, NULL));
  rows /= SCALARS_PER_PAIR;
  PetscCall(PetscCalloc1(2 * family->count, &pieces));
  for (PetscInt t = 0; t < family->count; t++) {
    PetscCall(HaloFetch(panel->halos[t].halo, panel->row, panel->values, panel->halos[t].ghosts));
    for (int part = 0; part < 2; part++) {
      if (!family->terms[t].has[part]) continue;
      Piece *piece = &pieces[count++];

      PetscCall(AIJRowsGet(family->terms[t].aij, &piece->rows));
      piece->part   = part;
      piece->ghosts = panel->halos[t].ghosts;
      for (PetscInt j = 0; j < panel->count; j++) {
        const PetscComplex factor = part ? PETSC_i * coefficients[j][t] : coefficients[j][t];

        piece->factors[j]               = creal(factor);
        piece->factors[j + PANEL_WIDTH] = cimag(factor);
      }
      PetscCall(PetscLogFlops(2.0 * ROW_DOUBLES * (double)(AIJStart(&piece->rows.own, rows) + AIJStart(&piece->rows.ghost, rows))));
    }
  }
  for (PetscInt j = 0; j < panel->count; j++) PetscCall(VecGetArrayRead(b[j], &sides[j]));
  PanelPass_Best(panel, rows, count, pieces, sides, squares);
  for (PetscInt j = 0; j < panel->count; j++) PetscCall(VecRestoreArrayRead(b[j], &sides[j]));
  for (PetscInt p = 0; p < count; p++) PetscCall(AIJRowsRestore(&pieces[p].rows));
  PetscCall(PetscFree(pieces));
  PetscCall(AllReduce(PetscObjectComm((PetscObject)family->A), squares, 2 * PANEL_WIDTH, MPI_DOUBLE, MPI_SUM));
  for (PetscInt j = 0; j < panel->count; j++) norms[j] = sqrt(squares[j]), weighted[j] = sqrt(squares[j + PANEL_WIDTH]);
  PetscFunctionReturn(PETSC_SUCCESS);
}
