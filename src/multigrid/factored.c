/* A last level that is solved exactly by a sparse factorization, real or complex, on the ranks that hold its rows. */
#include "multigrid/cycle.h"
#include "factor/cholesky.h"
#include "factor/precision.h"
#include "backends/real.h"
#include "sys/collective.h"
#include "sys/failure.h"
#include "sys/memory.h"

/* The diagonal grows by at least this share, which is above the rounding that the products have left in a singular matrix. */
static const double least_shift = 1e-13;
/* A solve multiplies the null vectors of a singular level by 1 / shift, and a Krylov method then stalls on their rounding. So such a level,
   as of a free elastic body, is factored again with this shift. With 1e-8, GMRES still stalled in the preconditioned norm. */
static const double singular_shift = 1e-6;

/* The options are those of the multigrid's own prefix, so that one limit on the memory covers every factorization of a solve. */
static PetscErrorCode CreateSolver(PC outer, const RealMat *S, Factored *factored)
{
  const char *prefix;

  PetscFunctionBegin;
  PetscCall(PCCreate(factored->comm, &factored->pc));
  PetscCall(PetscObjectSetOptions((PetscObject)factored->pc, ((PetscObject)outer)->options));
  PetscCall(PCGetOptionsPrefix(outer, &prefix));
  PetscCall(PCSetOptionsPrefix(factored->pc, prefix));
  PetscCall(S->own.im ? PCSetTypeDirect(factored->pc) : PCSetType(factored->pc, PCREALCHOLESKY));
  ((PC_RealCholesky *)factored->pc->data)->factor.may_round = PETSC_TRUE;
  PetscObjectOptionsBegin((PetscObject)factored->pc);
  PetscUseTypeMethod(factored->pc, setfromoptions, PetscOptionsObject);
  PetscOptionsEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FactorShifted(const RealMat *S, double shift, Factored *factored)
{
  PetscLayout rows;
  RealMat    *copy;
  MPI_Comm    comm;

  PetscFunctionBegin;
  PetscCall(PetscObjectGetComm((PetscObject)factored->pc, &comm));
  PetscCall(PetscLayoutCreateFromSizes(comm, S->m, S->rows->N, 1, &rows));
  PetscCall(RealMatCopy(S, rows, rows, &copy));
  PetscCall(PetscLayoutDestroy(&rows));
  for (int32_t i = 0; i < S->m; i++) copy->own.a[copy->own.i[i]] *= 1 + shift;
  PetscCall(RealMatWrap(copy, &factored->shell));
  PetscCall(RealMatDestroy(&copy));
  PetscCall(PCSetOperators(factored->pc, factored->shell, factored->shell));
  PetscCall(PCSetUp(factored->pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One step of inverse iteration, relative to the diagonal. It is exact enough where the next eigenvalue is far larger. */
static PetscErrorCode EstimateLeastEigenvalue(const RealMat *S, const Factored *factored, double *least)
{
  double sums[2] = {0, 0}; /* x^T S x and x^T D x */
  Pair  *x;

  PetscFunctionBegin;
  PetscCall(MallocLarge(S->m, &x));
  for (int32_t i = 0; i < S->m; i++) x[i] = sqrt(fabs(RealMatDiagonal(S, i))) * PairRandom(S->rows->rstart + i);
  PetscCall(FactoredSolve(factored, 1, x));
  for (int32_t i = 0; i < S->m; i++) {
    const double diagonal = fabs(RealMatDiagonal(S, i));
    const Pair   product  = sqrt(diagonal) * PairRandom(S->rows->rstart + i) * x[i];

    sums[0] += product[0] + product[1];
    sums[1] += diagonal * PairSquare(x[i]);
  }
  PetscCall(PetscFree(x));
  PetscCall(AllReduce(factored->comm, sums, 2, MPI_DOUBLE, MPI_SUM));
  *least = fabs(sums[0]) / sums[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FactorOnMembers(PC outer, const RealMat *S, int64_t finest, Factored *factored)
{
  const double      shift = PetscMax(least_shift, CoarseBlur(finest, S->rows->N));
  double            least = 1;
  PCTTSCSPPrecision precision;

  PetscFunctionBegin;
  if (!factored->pc) PetscCall(CreateSolver(outer, S, factored));
  PetscCall(OrderingShare(outer, factored->pc));
  PetscCall(PrecisionAsked(outer, &precision));
  PetscCall(PrecisionAsk(factored->pc, precision));
  PetscCall(FactorShifted(S, shift, factored));
  if (!S->own.im && !factored->pc->failedreason) PetscCall(EstimateLeastEigenvalue(S, factored, &least));
  if (least < 2 * shift) PetscCall(FactorShifted(S, PetscMax(shift, singular_shift), factored));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FactoredSetUp(PC outer, RealMat *S, int group, int64_t finest, Factored *factored)
{
  RealMat    *expanded;
  PetscMPIInt rank, size;
  const char *message = NULL;
  PetscBool   reduced = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(S->comm, &rank));
  PetscCallMPI(MPI_Comm_size(S->comm, &size));
  if (!factored->group) PetscCallMPI(MPI_Comm_split(S->comm, rank % group ? MPI_UNDEFINED : 0, 0, &factored->comm));
  factored->group = group;
  PetscCall(RealMatExpand(S, &expanded));
  if (factored->comm != MPI_COMM_NULL) PetscCall(FactorOnMembers(outer, expanded, finest, factored));
  factored->rows    = expanded->m;
  factored->outcome = (FactoredOutcome){.rows = expanded->rows->N, .ranks = (size + group - 1) / group};
  PetscCall(RealMatDestroy(&expanded));
  if (factored->pc) {
    const Factor *factor = &((const PC_RealCholesky *)factored->pc->data)->factor;

    FactorDiscardValues(factor);
    PetscCall(PrecisionIsReduced(factored->pc, &reduced));
    PetscCall(FailureGet(factored->pc, &message));
    PetscCall(PetscStrncpy(factored->outcome.text, message ? message : factor->method, sizeof(factored->outcome.text)));
    factored->outcome.reason   = factored->pc->failedreason;
    factored->outcome.entries  = factor->entries;
    factored->outcome.negative = factor->negative_pivots;
  }
  PetscCallMPI(MPI_Bcast(&factored->outcome, sizeof(factored->outcome), MPI_BYTE, 0, S->comm));
  PetscCall(AnyRank(S->comm, &reduced));
  PetscCall(PrecisionNoteReduced(outer, reduced));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FactoredSolve(const Factored *factored, int width, Pair x[])
{
  PetscFunctionBegin;
  if (factored->pc) PetscCall(PCRealCholeskySolveInPlace(factored->pc, PETSC_FALSE, width, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FactoredDestroy(Factored *factored)
{
  PetscFunctionBegin;
  PetscCall(PCDestroy(&factored->pc));
  PetscCall(MatDestroy(&factored->shell));
  if (factored->group && factored->comm != MPI_COMM_NULL) PetscCallMPI(MPI_Comm_free(&factored->comm));
  *factored = (Factored){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
