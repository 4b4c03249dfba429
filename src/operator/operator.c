#include "operator/survey.h"
#include "sys/collective.h"
#include "sys/memory.h"
#include "sys/package.h"

static double Modulus(Pair z)
{
  const double square = PairSquare(z);

  return square > 1e-290 && square < 1e290 ? sqrt(square) : hypot(z[0], z[1]);
}

static double Largest(const AIJBlock *block, PetscInt i)
{
  double largest = 0;

  for (PetscInt k = AIJStart(block, i); k < AIJStart(block, i + 1); k++) {
    if (!(Modulus(block->a[k]) <= largest)) largest = Modulus(block->a[k]);
  }
  return largest;
}

static PetscErrorCode SurveyDiagonal(Survey *survey, Operator *op)
{
  const AIJRows *A        = &survey->rows;
  PetscInt       counts[] = {0, 0}, first = PETSC_MAX_INT;

  PetscFunctionBegin;
  PetscCall(MallocLarge(A->m, &survey->unit));
  PetscCall(MallocLarge(A->m + A->nghost, &survey->weight));
  AIJCopyDiagonal(A, survey->unit);
  for (PetscInt i = 0; i < A->m; i++) {
    const Pair diagonal = survey->unit[i];
    double     size     = Modulus(diagonal);

    if (size == 0) size = Largest(&A->own, i) + Largest(&A->ghost, i);
    if (size == 0 && !counts[0]++) first = A->first + i;
    if (!(size <= PETSC_MAX_REAL)) counts[1]++;
    survey->weight[i] = size > 0 ? 1 / sqrt(size) : 1;
    survey->unit[i]   = diagonal * survey->weight[i] * survey->weight[i];
  }
  PetscCall(HaloFetch(survey->halo, MPI_DOUBLE, survey->weight, survey->weight + A->m));
  PetscCall(AllReduce(survey->comm, counts, 2, MPIU_INT, MPI_SUM));
  if (counts[0]) PetscCall(AllReduce(survey->comm, &first, 1, MPIU_INT, MPI_MIN));
  op->empty      = counts[0];
  op->firstEmpty = first;
  op->finite     = counts[1] ? PETSC_FALSE : PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SurveyScale(const Survey *survey, Operator *op)
{
  double sums[] = {0, 0};

  PetscFunctionBegin;
  for (PetscInt i = 0; i < survey->rows.m; i++) {
    uint64_t bits;

    if (op->constraints.flags[i]) continue;
    memcpy(&bits, &survey->weight[i], sizeof(bits));
    sums[0] += (double)(bits >> 52) - 1022.5; /* about log2 of the weight */
    sums[1]++;
  }
  PetscCall(AllReduce(survey->comm, sums, 2, MPI_DOUBLE, MPI_SUM));
  op->scale = sums[1] > 0 ? ldexp(1, -2 * (int)lround(sums[0] / sums[1])) : 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeSymmetricPart(Operator *op)
{
  PetscFunctionBegin;
  if (op->symmetry == OPERATOR_SYMMETRIC) {
    PetscCall(PetscObjectReference((PetscObject)op->A));
    op->symmetric = op->A;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PairMatSymmetricPart(op->A, &op->symmetric));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SurveyAll(Survey *survey, Operator *op)
{
  PetscFunctionBegin;
  PetscCall(SurveyDiagonal(survey, op));
  if (op->empty || !op->finite) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ConstraintsFind(survey, &op->constraints));
  PetscCall(SurveyEntries(survey, op));
  if (!op->finite) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ConstraintsComplete(survey, &op->constraints));
  PetscCall(SurveyScale(survey, op));
  PetscCall(SurveyTwins(survey, op));
  PetscCall(TakeSymmetricPart(op));
  PetscCall(SurveySector(survey, op));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OperatorAnalyse(Operator *op, Mat given, Mat gradient)
{
  Survey      survey = {.gradient = gradient};
  PetscLayout rows, cols;
  PetscBool   congruent;

  PetscFunctionBegin;
  PetscCall(OperatorReset(op));
  PetscCall(PetscObjectGetComm((PetscObject)given, &survey.comm));
  PetscCall(AIJFromAny(given, &op->A));
  PetscCall(AIJGetLayouts(op->A, &rows, &cols));
  PetscCheck(rows->N == cols->N, survey.comm, PETSC_ERR_ARG_SIZ,
             "The matrix is %" PetscInt_FMT " by %" PetscInt_FMT ": ttscsp solves only square systems", rows->N, cols->N);
  PetscCall(PetscLayoutCompare(rows, cols, &congruent));
  PetscCheck(congruent, survey.comm, PETSC_ERR_ARG_SIZ,
             "The matrix's rows and columns are shared among the ranks differently: give MatSetSizes() equal local sizes");
  PetscCall(PetscLogEventBegin(TTSCSP_Analyse, given, 0, 0, 0));
  PetscCall(AIJRowsGet(op->A, &survey.rows));
  PetscCall(HaloCreate(cols, survey.rows.nghost, survey.rows.ghosts, &survey.halo));
  PetscCall(SurveyAll(&survey, op));
  PetscCall(PetscSFDestroy(&survey.halo));
  PetscCall(AIJRowsRestore(&survey.rows));
  PetscCall(PetscFree(survey.unit));
  PetscCall(PetscFree(survey.touches));
  PetscCall(PetscFree(survey.weight));
  PetscCall(PetscLogEventEnd(TTSCSP_Analyse, given, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OperatorArrange(Operator *op, Mat given, const Arrangement *earlier)
{
  PetscFunctionBegin;
  if (op->arranged) PetscFunctionReturn(PETSC_SUCCESS);
  op->arranged = PETSC_TRUE;
  PetscCall(PetscLogEventBegin(TTSCSP_Arrange, op->A, 0, 0, 0));
  /* The unknowns of edge elements form no blocks, even where their rows look alike. */
  if (op->sector.edges) PetscCall(ArrangementCreate(op->symmetric, 1, earlier, &op->arrangement));
  else PetscCall(RealMatFindArrangement(op->symmetric, given, earlier, &op->arrangement));
  if (op->arrangement && !op->arrangement->moves && op->arrangement->bs == 1) PetscCall(ArrangementDestroy(&op->arrangement));
  PetscCall(PetscLogEventEnd(TTSCSP_Arrange, op->A, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OperatorReset(Operator *op)
{
  const PetscInt version = op->version + 1;

  PetscFunctionBegin;
  PetscCall(MatDestroy(&op->A));
  PetscCall(MatDestroy(&op->symmetric));
  PetscCall(ConstraintsDestroy(&op->constraints));
  PetscCall(ArrangementDestroy(&op->arrangement));
  PetscCall(PetscMemzero(op, sizeof(*op)));
  op->version = version;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The constraints' flags for the columns of another matrix with A's rows. */
static PetscErrorCode FlagColumns(const Operator *op, Mat B, char **flags)
{
  PetscLayout cols;
  PetscSF     halo;
  AIJRows     rows;

  PetscFunctionBegin;
  PetscCall(AIJGetLayouts(B, NULL, &cols));
  PetscCall(AIJRowsGet(B, &rows));
  PetscCall(PetscMalloc1(rows.nghost + 1, flags));
  PetscCall(HaloCreate(cols, rows.nghost, rows.ghosts, &halo));
  PetscCall(HaloFetch(halo, MPI_SIGNED_CHAR, op->constraints.flags, *flags));
  PetscCall(PetscSFDestroy(&halo));
  PetscCall(AIJRowsRestore(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Below this asymmetry, one step of the outer method makes up for factoring the symmetric part alone, at half the cost. */
static const double negligible_asymmetry = 1e-12;

/* Constrained rows and columns that hold only zeros are dropped. They then cause no fill, and the pattern is that of the half-steps. */
static PetscErrorCode FormWhole(const Operator *op, PetscComplex factor, RealParts parts, RealMat **S)
{
  const PetscBool symmetric = op->asymmetry <= negligible_asymmetry && op->constraints.symmetric ? PETSC_TRUE : PETSC_FALSE;
  const Mat       source    = symmetric ? op->symmetric : op->A;
  const int       drops     = op->constraints.total && !op->constraints.coupling;
  char           *ghost     = NULL;

  PetscFunctionBegin;
  if (drops) PetscCall(FlagColumns(op, source, &ghost));
  const RealIsolation isolation = {op->constraints.flags, ghost, 0};

  PetscCall(RealMatFromAIJ(source, factor / op->scale, 0, parts, drops ? &isolation : NULL, S));
  (*S)->symmetric = symmetric;
  PetscCall(PetscFree(ghost));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static RealParts PartsOf(const Combination *combination)
{
  return combination->form == FORM_REAL ? PARTS_REAL : PARTS_BOTH;
}

static PetscErrorCode FormReal(const Operator *op, const Combination *combination, RealParts parts, PetscBool exact,
                               Arrangement *arrangement, RealMat **S)
{
  const int    whole  = exact && op->symmetry == OPERATOR_GENERAL;
  Mat          source = whole ? op->A : op->symmetric, sum = NULL;
  PetscComplex factor = combination->factor / op->scale;
  double       shift  = combination->shift / op->scale;
  char        *ghost  = NULL;

  PetscFunctionBegin;
  if (combination->V) {
    Mat V;

    PetscCall(AIJFromAny(combination->V, &V));
    PetscCall(PairMatSum(factor, source, shift, V, &sum));
    PetscCall(MatDestroy(&V));
    source = sum, factor = 1, shift = 0;
  }
  if (op->constraints.total) PetscCall(FlagColumns(op, source, &ghost));
  const RealIsolation isolation = {op->constraints.flags, ghost, 1}, *isolated = op->constraints.total ? &isolation : NULL;

  if (arrangement)
    PetscCall(RealMatArrange(source, arrangement, PairOf(factor), parts == PARTS_BOTH ? PETSC_TRUE : PETSC_FALSE, isolated, S));
  else PetscCall(RealMatFromAIJ(source, factor, shift, parts, isolated, S));
  (*S)->symmetric = whole ? PETSC_FALSE : PETSC_TRUE;
  PetscCall(PetscFree(ghost));
  PetscCall(MatDestroy(&sum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OperatorForm(const Operator *op, const Combination *combination, PetscBool exact, RealMat **S)
{
  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(TTSCSP_Form, op->A, 0, 0, 0));
  if (combination->form == FORM_WHOLE) PetscCall(FormWhole(op, combination->factor, PARTS_BOTH, S));
  else PetscCall(FormReal(op, combination, PartsOf(combination), exact, NULL, S));
  PetscCall(PetscLogEventEnd(TTSCSP_Form, op->A, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OperatorFormArranged(const Operator *op, const Combination *combination, RealMat **S)
{
  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(TTSCSP_Form, op->A, 0, 0, 0));
  PetscCall(FormReal(op, combination, PartsOf(combination), PETSC_FALSE, op->arrangement, S));
  PetscCall(PetscLogEventEnd(TTSCSP_Form, op->A, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OperatorFormPattern(const Operator *op, PetscBool whole, RealMat **S)
{
  return whole ? FormWhole(op, 1, PARTS_NONE, S) : FormReal(op, &(Combination){.factor = 1}, PARTS_NONE, PETSC_FALSE, NULL, S);
}

PetscErrorCode OperatorView(const Operator *op, PetscViewer viewer)
{
  static const char *const kinds[] = {"complex symmetric", "complex symmetric up to rounding", "Hermitian, not symmetric", "not symmetric"};

  PetscFunctionBegin;
  if (op->symmetry == OPERATOR_SYMMETRIC) PetscCall(PetscViewerASCIIPrintf(viewer, "  the matrix is %s\n", kinds[op->symmetry]));
  else
    PetscCall(PetscViewerASCIIPrintf(viewer, "  the matrix is %s (off by about %.0e)%s\n", kinds[op->symmetry], op->asymmetry,
                                     op->symmetry == OPERATOR_ROUNDED ? "" : ": the theory does not cover it"));
  if (op->constraints.total)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  %" PetscInt_FMT " constrained rows are solved apart%s\n", op->constraints.total,
                                     op->constraints.symmetric ? "" : ", and their columns are not zeroed"));
  PetscFunctionReturn(PETSC_SUCCESS);
}
