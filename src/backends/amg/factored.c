/* A last level that is solved exactly by a sparse factorization, real or complex, on the ranks that hold its rows. */
#include "backends/amg/cycle.h"
#include "backends/factor/cholesky.h"
#include "backends/real.h"
#include "sys/collective.h"
#include "sys/failure.h"

/* The diagonal grows by at least this share, which is above the rounding that the products have left in a singular matrix. */
static const double least_shift = 1e-13;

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
  PetscObjectOptionsBegin((PetscObject)factored->pc);
  PetscUseTypeMethod(factored->pc, setfromoptions, PetscOptionsObject);
  PetscOptionsEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FactorOnMembers(PC outer, const RealMat *S, int64_t finest, Factored *factored)
{
  const double shift = PetscMax(least_shift, CoarseBlur(finest, S->rows->N));
  PetscLayout  rows;
  RealMat     *copy;
  MPI_Comm     comm;

  PetscFunctionBegin;
  if (!factored->pc) PetscCall(CreateSolver(outer, S, factored));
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

PetscErrorCode FactoredSetUp(PC outer, RealMat *S, int group, int64_t finest, Factored *factored)
{
  RealMat    *expanded;
  PetscMPIInt rank, size;
  const char *message = NULL;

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

    PetscCall(FailureGet(factored->pc, &message));
    PetscCall(PetscStrncpy(factored->outcome.text, message ? message : factor->method, sizeof(factored->outcome.text)));
    factored->outcome.reason     = factored->pc->failedreason;
    factored->outcome.entries    = factor->entries;
    factored->outcome.indefinite = factor->negative_pivots ? PETSC_TRUE : PETSC_FALSE;
  }
  PetscCallMPI(MPI_Bcast(&factored->outcome, sizeof(factored->outcome), MPI_BYTE, 0, S->comm));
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
