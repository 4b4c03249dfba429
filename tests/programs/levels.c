/* Holds the fast kinds of level to a plain one on PETSc's Mat and Vec. It is linked with the library's objects, to reach inside.

   -cases lists the files of the matrices. Each name is the prefix of -bs, of -complex and of -smoother (nodes, entities or stars). For
   each width and instruction set, a line has the relative differences in the restricted residual and in the result. */
#include "multigrid/coarsen/coarsen.h"
#include "multigrid/smooth/patches.h"
#include "sys/collective.h"

/* Unknowns that are solved together. */
typedef struct {
  IS     unknowns;
  Mat    factor;
  int    phase;
  double damping;
} Block;

/* Every rank has the whole of the matrices and vectors, and blocks of its own. Within a phase it does not see the others' changes. */
typedef struct {
  Mat    S, P;
  int    count, phases;
  Block *blocks;
} Plain;

static PetscErrorCode GatherWhole(const RealMat *A, Mat *whole)
{
  PetscMPIInt size;
  Mat         shared;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(A->comm, A->m * A->br, A->n * A->bc, PETSC_DECIDE, PETSC_DECIDE, 400, NULL, 400, NULL, &shared));
  for (int32_t i = 0; i < A->m; i++) {
    for (int ghost = 0; ghost < 2; ghost++) {
      const RealCSR *part = ghost ? &A->ghost : &A->own;

      for (int32_t k = part->i[i]; k < part->i[i + 1]; k++) {
        const PetscInt row = A->rows->rstart + i, column = ghost ? A->ghosts[part->j[k]] : A->cols->rstart + part->j[k];

        for (int e = 0; e < A->br * A->bc; e++)
          PetscCall(MatSetValue(shared, row * A->br + e / A->bc, column * A->bc + e % A->bc,
                                PairScalar(RealEntry(part, k * A->br * A->bc + e)), INSERT_VALUES));
      }
    }
  }
  PetscCall(MatAssemblyBegin(shared, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(shared, MAT_FINAL_ASSEMBLY));
  PetscCallMPI(MPI_Comm_size(A->comm, &size));
  PetscCall(MatCreateRedundantMatrix(shared, size, PETSC_COMM_SELF, MAT_INITIAL_MATRIX, whole));
  PetscCall(MatDestroy(&shared));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddBlock(Plain *plain, int bs, PetscInt count, const PetscInt nodes[], int phase, double damping)
{
  Block          *block = &plain->blocks[plain->count++];
  const PetscInt *unknowns, n = count * bs;
  PetscScalar    *values;

  PetscFunctionBeginUser;
  *block = (Block){.phase = phase, .damping = damping};
  PetscCall(ISCreateBlock(PETSC_COMM_SELF, bs, count, nodes, PETSC_COPY_VALUES, &block->unknowns));
  PetscCall(MatCreateSeqDense(PETSC_COMM_SELF, n, n, NULL, &block->factor));
  PetscCall(ISGetIndices(block->unknowns, &unknowns));
  PetscCall(MatDenseGetArray(block->factor, &values));
  PetscCall(MatGetValues(plain->S, n, unknowns, n, unknowns, values));
  PetscCall(MatDenseRestoreArray(block->factor, &values));
  PetscCall(ISRestoreIndices(block->unknowns, &unknowns));
  PetscCall(MatLUFactor(block->factor, NULL, NULL, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static double BlockNorm(const RealCSR *part, int32_t k, int bs)
{
  double sum = 0;

  for (int e = 0; e < bs * bs; e++) sum += PairSquare(RealEntry(part, k * bs * bs + e));
  return sqrt(sum);
}

/* One phase, in which a node with large couplings to other ranks is damped. */
static PetscErrorCode AddNodes(const RealMat *S, Plain *plain)
{
  PetscFunctionBeginUser;
  plain->phases = 1;
  PetscCall(PetscMalloc1(S->m, &plain->blocks));
  for (int32_t i = 0; i < S->m; i++) {
    double outside = 0;

    for (int32_t k = S->ghost.i[i]; k < S->ghost.i[i + 1]; k++) outside += BlockNorm(&S->ghost, k, S->br);
    const double growth = 0.75 * (1 + outside / BlockNorm(&S->own, S->own.i[i], S->br));

    PetscCall(AddBlock(plain, S->br, 1, &(PetscInt){S->rows->rstart + i}, 0, 1 / PetscMax(growth, 1)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The order is the schedule's, but the ranks take turns within its phases, so that this is a true Gauss-Seidel sweep. */
static PetscErrorCode AddPatches(const RealMat *S, const Entities *entities, PetscBool stars, Plain *plain)
{
  Schedule    s;
  PetscMPIInt rank, size;

  PetscFunctionBeginUser;
  PetscCall(ScheduleCreate(S, entities, stars, &s));
  PetscCall(PetscMalloc1(s.count, &plain->blocks));
  PetscCallMPI(MPI_Comm_rank(S->comm, &rank));
  PetscCallMPI(MPI_Comm_size(S->comm, &size));
  plain->phases = s.phases * size;
  for (int phase = 0; phase < s.phases; phase++) {
    for (int32_t p = s.phaseStart[phase]; p < s.phaseStart[phase + 1]; p++) {
      PetscInt nodes[LARGEST_PATCH], count = 0;

      for (int32_t k = s.start[p]; k < s.start[p + 1]; k++) {
        for (int32_t j = s.member[k]; j >= 0; j = entities->next[j]) nodes[count++] = j < S->m ? S->rows->rstart + j : S->ghosts[j - S->m];
      }
      PetscCall(AddBlock(plain, S->br, count, nodes, phase * size + rank, 1));
    }
  }
  PetscCall(ScheduleDestroy(&s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Relax(const Plain *plain, const Block *block, const PetscScalar b[], PetscScalar x[])
{
  const PetscInt    *unknowns, *columns;
  const PetscScalar *values;
  PetscScalar        r[LARGEST_PATCH], z[LARGEST_PATCH];
  PetscInt           n, length;
  Vec                R, Z;

  PetscFunctionBeginUser;
  PetscCall(ISGetSize(block->unknowns, &n));
  PetscCall(ISGetIndices(block->unknowns, &unknowns));
  for (PetscInt i = 0; i < n; i++) {
    r[i] = b[unknowns[i]];
    PetscCall(MatGetRow(plain->S, unknowns[i], &length, &columns, &values));
    for (PetscInt k = 0; k < length; k++) r[i] -= values[k] * x[columns[k]];
    PetscCall(MatRestoreRow(plain->S, unknowns[i], &length, &columns, &values));
  }
  PetscCall(VecCreateSeqWithArray(PETSC_COMM_SELF, 1, n, r, &R));
  PetscCall(VecCreateSeqWithArray(PETSC_COMM_SELF, 1, n, z, &Z));
  PetscCall(MatSolve(block->factor, R, Z));
  for (PetscInt i = 0; i < n; i++) x[unknowns[i]] += block->damping * z[i];
  PetscCall(VecDestroy(&R));
  PetscCall(VecDestroy(&Z));
  PetscCall(ISRestoreIndices(block->unknowns, &unknowns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Sweep(const Plain *plain, PetscBool forward, Vec B, Vec X)
{
  const PetscScalar *b;
  PetscScalar       *x, *mine;
  PetscInt           n;

  PetscFunctionBeginUser;
  PetscCall(VecGetSize(X, &n));
  PetscCall(PetscMalloc1(n, &mine));
  PetscCall(VecGetArrayRead(B, &b));
  PetscCall(VecGetArray(X, &x));
  for (int step = 0; step < plain->phases; step++) {
    PetscCall(PetscArraycpy(mine, x, n));
    for (int k = 0; k < plain->count; k++) {
      const Block *block = &plain->blocks[forward ? k : plain->count - 1 - k];

      if (block->phase == (forward ? step : plain->phases - 1 - step)) PetscCall(Relax(plain, block, b, mine));
    }
    for (PetscInt i = 0; i < n; i++) mine[i] -= x[i];
    PetscCall(AllReduce(PETSC_COMM_WORLD, mine, 2 * (int)n, MPI_DOUBLE, MPI_SUM));
    for (PetscInt i = 0; i < n; i++) x[i] += mine[i];
  }
  PetscCall(VecRestoreArray(X, &x));
  PetscCall(VecRestoreArrayRead(B, &b));
  PetscCall(PetscFree(mine));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Both ways, with the given correction in place of the next level's. */
static PetscErrorCode PlainVisit(const Plain *plain, Vec b, Vec correction, Vec restricted, Vec x)
{
  Vec r;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(b, &r));
  PetscCall(VecZeroEntries(x));
  PetscCall(Sweep(plain, PETSC_TRUE, b, x));
  PetscCall(MatResidual(plain->S, b, x, r));
  PetscCall(MatMultTranspose(plain->P, r, restricted));
  PetscCall(MatMultAdd(plain->P, correction, x, x));
  PetscCall(Sweep(plain, PETSC_FALSE, b, x));
  PetscCall(VecDestroy(&r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rows first ... first + m - 1 of a random panel. Its first column is the same at any width. */
static void FillPanel(PetscInt first, PetscInt m, int width, int column, Pair panel[])
{
  for (PetscInt k = 0; k < m * width; k++) panel[k] = PairRandom((first + k / width) * PANEL_COLUMNS + column + k % width);
}

static PetscErrorCode FillVec(Vec V, int column)
{
  PetscScalar *v;
  PetscInt     n;

  PetscFunctionBeginUser;
  PetscCall(VecGetSize(V, &n));
  PetscCall(VecGetArrayWrite(V, &v));
  FillPanel(0, n, 1, column, (Pair *)v);
  PetscCall(VecRestoreArrayWrite(V, &v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Difference(const Vec expected[], PetscInt first, PetscInt m, int width, const Pair panel[], double *difference)
{
  double             sums[] = {0, 0};
  const PetscScalar *v;

  PetscFunctionBeginUser;
  for (int c = 0; c < width; c++) {
    PetscCall(VecGetArrayRead(expected[c], &v));
    for (PetscInt i = 0; i < m; i++)
      sums[0] += PairSquare(panel[i * width + c] - PairOf(v[first + i])), sums[1] += PairSquare(PairOf(v[first + i]));
    PetscCall(VecRestoreArrayRead(expected[c], &v));
  }
  PetscCall(AllReduce(PETSC_COMM_WORLD, sums, 2, MPI_DOUBLE, MPI_SUM));
  *difference = sqrt(sums[0] / sums[1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Compare(const char name[], const Plain *plain, const Level *level, const RealMat *P)
{
  const PetscInt first = P->rows->rstart * P->br, m = P->m * P->br, below = P->cols->rstart * P->bc, n = P->n * P->bc;
  Vec            b, correction, restricted[PANEL_COLUMNS], x[PANEL_COLUMNS];
  Pair          *panel, *coarse;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(plain->P, &correction, &b));
  for (int c = 0; c < PANEL_COLUMNS; c++) {
    PetscCall(MatCreateVecs(plain->P, &restricted[c], &x[c]));
    PetscCall(FillVec(b, c));
    PetscCall(FillVec(correction, c));
    PetscCall(PlainVisit(plain, b, correction, restricted[c], x[c]));
  }
  PetscCall(PetscMalloc1(m * PANEL_COLUMNS, &panel));
  for (int way = 0; way < 4; way++) {
    const PetscBool  wide   = way / 2 && HasAVX2() ? PETSC_TRUE : PETSC_FALSE;
    const RealStream stream = {.b = panel, .x = panel, .width = way % 2 ? PANEL_COLUMNS : 1};
    double           down = 0, up = 0;

    FillPanel(first, m, stream.width, 0, panel);
    PetscCall(level->kind->down(level->data, wide, &stream, &coarse));
    PetscCall(Difference(restricted, below, n, stream.width, coarse, &down));
    FillPanel(below, n, stream.width, 0, coarse);
    PetscCall(level->kind->up(level->data, wide, &stream));
    PetscCall(Difference(x, first, m, stream.width, panel, &up));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "CASE %s down %g up %g %s\n", name, down, up, level->smoother));
  }
  PetscCall(PetscFree(panel));
  for (int c = 0; c < PANEL_COLUMNS; c++) {
    PetscCall(VecDestroy(&restricted[c]));
    PetscCall(VecDestroy(&x[c]));
  }
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&correction));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Load(const char file[], PetscInt bs, PetscBool imaginary, RealMat **S)
{
  Arrangement *arrangement;
  PetscViewer  viewer;
  Mat          A;

  PetscFunctionBeginUser;
  PetscCall(PetscViewerBinaryOpen(PETSC_COMM_WORLD, file, FILE_MODE_READ, &viewer));
  PetscCall(MatCreate(PETSC_COMM_WORLD, &A));
  PetscCall(MatSetBlockSize(A, bs));
  PetscCall(MatLoad(A, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscCall(ArrangementCreate(A, bs, NULL, &arrangement));
  PetscCall(RealMatArrange(A, arrangement, (Pair){1, 0}, imaginary, NULL, S));
  (*S)->symmetric = PETSC_TRUE;
  PetscCall(ArrangementDestroy(&arrangement));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunCase(const char file[], const char prefix[])
{
  enum { NODES, ENTITIES, STARS, SMOOTHERS };
  static const char *const smoothers[] = {"nodes", "entities", "stars"};
  PetscInt                 bs = 1, smoother = NODES;
  PetscBool                imaginary = PETSC_FALSE;
  Plain                    plain     = {0};
  Entities                 entities  = {0};
  Modes                    modes     = {0};
  RealMat                 *S, *P;
  Level                    level;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetInt(NULL, prefix, "-bs", &bs, NULL));
  PetscCall(PetscOptionsGetBool(NULL, prefix, "-complex", &imaginary, NULL));
  PetscCall(PetscOptionsGetEList(NULL, prefix, "-smoother", smoothers, SMOOTHERS, &smoother, NULL));
  const PetscBool stars = smoother == STARS ? PETSC_TRUE : PETSC_FALSE;

  PetscCall(Load(file, bs, imaginary, &S));
  PetscCall(ModesCreate(S, NULL, &modes));
  PetscCall(CoarsenByAggregation(S, 0.1, &modes, &P));
  PetscCall(GatherWhole(S, &plain.S));
  PetscCall(GatherWhole(P, &plain.P));
  if (smoother == NODES) {
    PetscCall(AddNodes(S, &plain));
    PetscCall(LevelCreateFused(S, P, imaginary, &level));
  } else {
    PetscCall(EntitiesFind(S, &entities));
    PetscCall(AddPatches(S, &entities, stars, &plain));
    PetscCall(LevelCreatePatches(S, P, &entities, stars, NULL, &level));
  }
  PetscCall(Compare(file, &plain, &level, P));
  PetscCall(level.kind->destroy(level.data));
  for (int k = 0; k < plain.count; k++) {
    PetscCall(ISDestroy(&plain.blocks[k].unknowns));
    PetscCall(MatDestroy(&plain.blocks[k].factor));
  }
  PetscCall(PetscFree(plain.blocks));
  PetscCall(MatDestroy(&plain.S));
  PetscCall(MatDestroy(&plain.P));
  PetscCall(EntitiesDestroy(&entities));
  PetscCall(ModesDestroy(&modes));
  PetscCall(RealMatDestroy(&S));
  PetscCall(RealMatDestroy(&P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  char    *files[64], prefix[PETSC_MAX_PATH_LEN];
  PetscInt count = PETSC_STATIC_ARRAY_LENGTH(files);

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(TTSCSPInitializePackage());
  PetscCall(PetscOptionsGetStringArray(NULL, NULL, "-cases", files, &count, NULL));
  for (PetscInt k = 0; k < count; k++) {
    PetscCall(PetscSNPrintf(prefix, sizeof(prefix), "%s_", files[k]));
    PetscCall(RunCase(files[k], prefix));
    PetscCall(PetscFree(files[k]));
  }
  PetscCall(PetscFinalize());
  return 0;
}
