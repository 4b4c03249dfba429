#include "sweep/model.h"
#include "sys/pairvec.h"
#include <petscblaslapack.h>

enum {
  /* With this many rows for each unknown, the sketch's best residual is about 15% longer than the best of all. */
  ROWS_PER_VECTOR = 4,
  /* These further rows keep the scatter of an estimate under a tenth while the basis is small. */
  SPARE_ROWS = 128,
  /* Each entry of a vector goes to 4 rows for each hash. With 8 in all, a residual that sits on a few unknowns is measured well too. */
  HASHES = 2,
  /* The work space for each column that lets LAPACK use its blocked factorization. */
  LAPACK_BLOCK = 64
};

static PetscInt SketchRows(PetscInt size)
{
  return ROWS_PER_VECTOR * size + SPARE_ROWS;
}

static PetscComplex *ModelImage(const Model *model, PetscInt term, PetscInt j)
{
  return model->images + ((size_t)term * (size_t)model->capacity + (size_t)j) * (size_t)model->length;
}

double ModelSolveCost(PetscInt size)
{
  return 8.0 * (double)SketchRows(size) * (double)size * (double)size;
}

PetscErrorCode ModelCreate(const Family *family, PetscInt capacity, PetscInt sides, Model *model)
{
  const size_t length = (size_t)SketchRows(capacity), width = SCALARS_PER_PAIR * (size_t)capacity + (size_t)sides;
  PetscInt     rows;

  PetscFunctionBegin;
  *model = (Model){.family = family, .capacity = capacity, .sides = sides, .length = (PetscInt)length};
  PetscCall(MatGetLocalSize(family->A, &rows, NULL));
  PetscCall(ColumnsCreate(PetscObjectComm((PetscObject)family->A), rows / SCALARS_PER_PAIR, capacity, &model->basis));
  PetscCall(PetscMalloc3(length * (size_t)capacity * (size_t)family->count, &model->images, SCALARS_PER_PAIR * length * width,
                         &model->system, LAPACK_BLOCK * width, &model->work));
  PetscCall(MatCreateVecs(family->A, &model->column, &model->image));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelDestroy(Model *model)
{
  PetscFunctionBegin;
  PetscCall(ColumnsDestroy(&model->basis));
  PetscCall(PetscFree3(model->images, model->system, model->work));
  PetscCall(VecDestroy(&model->column));
  PetscCall(VecDestroy(&model->image));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each 16 bits of a hash of the global row give a sign and a row of the sketch, so S is the same on any number of ranks. */
static void SketchAddEntries(PetscInt first, PetscInt n, const Pair values[], const double weights[], PetscInt length, Pair sketch[])
{
  for (PetscInt i = 0; i < n; i++) {
    const Pair value = (weights ? weights[i] : 1) * values[i], withSign[] = {value, -value};

    if (values[i][0] == 0 && values[i][1] == 0) continue;
    for (uint64_t h = 0; h < HASHES; h++) {
      uint64_t bits = HashIndex(HashIndex(HASHES * (uint64_t)(first + i) + h));

      for (int k = 0; k < 4; k++, bits >>= 16) sketch[(bits & 0xfffe) * (uint64_t)length >> 16] += withSign[bits & 1];
    }
  }
}

PetscErrorCode ModelSketch(const Model *model, PetscInt n, const Vec vectors[], PetscComplex sketches[])
{
  PetscFunctionBegin;
  PetscCall(PetscArrayzero(sketches, n * model->length));
  for (PetscInt j = 0; j < n; j++) {
    const PetscScalar *values;
    PetscInt           first, end;

    PetscCall(PairVecGetRange(vectors[j], &first, &end));
    PetscCall(VecGetArrayRead(vectors[j], &values));
    SketchAddEntries(first, end - first, (const Pair *)values, model->weights, model->length, (Pair *)sketches + j * model->length);
    PetscCall(VecRestoreArrayRead(vectors[j], &values));
  }
  PetscCall(AllReduce(model->basis.comm, sketches, (int)(2 * n * model->length), MPI_DOUBLE, MPI_SUM));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelEnrich(Model *model, PetscInt n, const Vec vectors[])
{
  Columns       *basis  = &model->basis;
  const PetscInt before = basis->count;

  PetscFunctionBegin;
  for (PetscInt j = 0; j < n; j++) {
    const PetscScalar *values;

    PetscCall(VecGetArrayRead(vectors[j], &values));
    PetscCall(ColumnsStage(basis, j, (const PetscComplex *)values));
    PetscCall(VecRestoreArrayRead(vectors[j], &values));
  }
  PetscCall(ColumnsAbsorb(basis, n));
  for (PetscInt j = before; j < basis->count; j++) {
    const double *real = Column(basis, j);
    PetscScalar  *values;

    PetscCall(VecGetArrayWrite(model->column, &values));
    for (PetscInt i = 0; i < basis->rows; i++) ((Pair *)values)[i] = (Pair){real[i], 0};
    PetscCall(VecRestoreArrayWrite(model->column, &values));
    for (PetscInt t = 0; t < model->family->count; t++) {
      PetscCall(MatMult(model->family->terms[t].aij, model->column, model->image));
      PetscCall(ModelSketch(model, 1, &model->image, ModelImage(model, t, j)));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelShrink(Model *model, PetscInt n, const PetscComplex y[])
{
  Columns *basis = &model->basis, Q;

  PetscFunctionBegin;
  PetscCall(ColumnsCreate(PETSC_COMM_SELF, basis->count, basis->count + 2, &Q));
  for (PetscInt j = 0; j < n && Q.count < basis->count; j++) {
    PetscCall(ColumnsStage(&Q, 0, y + j * basis->count));
    PetscCall(ColumnsAbsorb(&Q, 1));
  }
  /* Ranks on different processors may round differently, and they must all make the same change. */
  PetscCallMPI(MPI_Bcast(&Q.count, 1, MPIU_INT, 0, basis->comm));
  PetscCallMPI(MPI_Bcast(Q.values, (int)(Q.rows * Q.count), MPI_DOUBLE, 0, basis->comm));
  PetscCall(RealRecombine(basis->rows, basis->values, &Q));
  for (PetscInt t = 0; t < model->family->count; t++) PetscCall(RealRecombine(2 * model->length, (double *)ModelImage(model, t, 0), &Q));
  basis->count = Q.count;
  PetscCall(ColumnsDestroy(&Q));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds a multiple of a sketch to a shorter one, wrapping around. That is again a sketch, and a small basis needs no more rows. */
static void SketchFold(PetscInt length, const PetscComplex sketch[], PetscComplex factor, PetscInt rows, PetscComplex folded[])
{
  const Pair *from = (const Pair *)sketch, c = PairOf(factor);
  Pair       *to = (Pair *)folded;

  for (PetscInt first = 0; first < length; first += rows) {
    for (PetscInt i = 0, n = PetscMin(rows, length - first); i < n; i++) to[i] += PairTimes(c, from[first + i]);
  }
}

static double SquaredLength(PetscInt n, const PetscComplex values[])
{
  double sum = 0;

  for (PetscInt i = 0; i < n; i++) sum += PairSquare(PairOf(values[i]));
  return sum;
}

PetscErrorCode ModelSolve(Model *model, const PetscComplex coefficients[], const PetscComplex sketches[], PetscComplex y[],
                          double *estimate)
{
  const PetscBLASInt size = (PetscBLASInt)model->basis.count, rows = (PetscBLASInt)SketchRows(size), sides = (PetscBLASInt)model->sides;
  /* A real PETSc offers only LAPACK's real routines. They get the real form, in which each column is followed by i times itself. */
  const PetscBLASInt height = SCALARS_PER_PAIR * rows, width = SCALARS_PER_PAIR * size;
  PetscComplex      *matrix = (PetscComplex *)model->system, *b = matrix + (size_t)rows * (size_t)width;
  PetscBLASInt       lwork = LAPACK_BLOCK * (width + sides), info = 0;
  double            *squares;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(sides, &squares));
  PetscCall(PetscArrayzero(matrix, (size_t)rows * (size_t)(width + sides)));
  for (PetscInt j = 0; j < size; j++) {
    PetscComplex *column = matrix + j * height;

    for (PetscInt t = 0; t < model->family->count; t++) SketchFold(model->length, ModelImage(model, t, j), coefficients[t], rows, column);
    if (REAL_SCALARS) SketchFold(rows, column, PETSC_i, rows, column + rows);
  }
  for (PetscInt j = 0; j < sides; j++) {
    SketchFold(model->length, sketches + j * model->length, 1, rows, b + j * rows);
    squares[j] = SquaredLength(rows, b + j * rows);
  }
  PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_OFF));
  if (size)
    PetscCallBLAS("LAPACKgels",
                  LAPACKgels_("N", &height, &width, &sides, model->system, &height, (PetscScalar *)b, &height, model->work, &lwork, &info));
  PetscCall(PetscFPTrapPop());
  PetscCall(PetscLogFlops(ModelSolveCost(size)));
  *estimate = 0;
  for (PetscInt j = 0; j < sides; j++) {
    const PetscComplex *solution = b + j * rows;
    const double        left     = SquaredLength(rows - size, solution + size);
    /* Where A(omega) V is singular or zero, the solution 0 stands in, and leaves all of b. */
    const int solved = !info && isfinite(left) && isfinite(SquaredLength(size, solution)) && SquaredLength(size, solution) > 0;
    /* The fit flatters the sketched residual, and lengthens the true one, each by the square root of this factor. */
    const double bias = (double)rows / (double)(rows - size);

    if (squares[j] > 0) *estimate = PetscMax(*estimate, solved ? bias * sqrt(left / squares[j]) : bias);
    for (PetscInt i = 0; y && i < size; i++) y[j * size + i] = solved ? solution[i] : 0;
  }
  PetscCall(PetscFree(squares));
  PetscFunctionReturn(PETSC_SUCCESS);
}
