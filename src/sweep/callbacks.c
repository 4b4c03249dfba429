/* Calls the user's functions and checks what they give. */
#include "sweep/sweepimpl.h"
#include "sys/collective.h"
#include <float.h>

/* A rank whose own call failed passes that error on, and the others raise one too, so that none of them waits. */
static PetscErrorCode RunShareError(const Run *run, PetscErrorCode code, const char function[])
{
  PetscBool failed = code ? PETSC_TRUE : PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(AnyRank(run->comm, &failed));
  PetscCall(code);
  PetscCheck(!failed, PETSC_COMM_SELF, PETSC_ERR_USER, "The sweep's %s function failed on another rank: see that rank's error", function);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* All of them are found before the first solve, so that a bad one costs no time. */
PetscErrorCode RunEvaluateCoefficients(Run *run)
{
  const TTSCSPSweep sweep = run->sweep;
  const Term       *terms = sweep->family.terms;
  const size_t      count = (size_t)sweep->family.count, total = count * (size_t)sweep->frequencies;
  PetscErrorCode    code = PETSC_SUCCESS;
  int64_t           bad  = (int64_t)total;

  PetscFunctionBegin;
  PetscCheck(total <= PETSC_MPI_INT_MAX, run->comm, PETSC_ERR_ARG_OUTOFRANGE, "There are too many frequencies: make several sweeps");
  PetscCall(PetscMalloc1(total, &run->coefficients));
  for (size_t j = 0; j < total && !code && bad == (int64_t)total; j++) {
    const Term   *term  = &terms[j % count];
    PetscComplex *value = &run->coefficients[j];

    *value = 1;
    if (term->coefficient) code = term->coefficient(sweep->omega[j / count], value, term->context);
    if (!isfinite(creal(*value)) || !isfinite(cimag(*value))) bad = (int64_t)j;
  }
  PetscCall(RunShareError(run, code, "coefficient"));
  PetscCall(AllReduce(run->comm, &bad, 1, MPI_INT64_T, MPI_MIN));
  PetscCheck(bad == (int64_t)total, run->comm, PETSC_ERR_ARG_OUTOFRANGE,
             "The coefficient of %s is infinite or not a number at omega = %.7g: leave that frequency out, or give the limit there",
             terms[(size_t)bad % count].name, (double)sweep->omega[(size_t)bad / count]);
  /* The ranks must work on one and the same matrix, even where their arithmetic differs in the last digit. */
  PetscCallMPI(MPI_Bcast(run->coefficients, (int)total, MPIU_COMPLEX, 0, run->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The largest real or imaginary part, or infinity where one is not finite. */
static PetscErrorCode VecLargestPart(Vec v, double *largest)
{
  const PetscScalar *values;
  PetscInt           n;

  PetscFunctionBegin;
  *largest = 0;
  PetscCall(VecGetLocalSize(v, &n));
  PetscCall(VecGetArrayRead(v, &values));
  for (size_t i = 0; i < 2 * (size_t)(n / SCALARS_PER_PAIR); i++) {
    const double size = fabs(((const double *)values)[i]);

    if (!(size <= *largest)) *largest = isnan(size) ? INFINITY : size;
  }
  PetscCall(VecRestoreArrayRead(v, &values));
  PetscCall(AllReduce(PetscObjectComm((PetscObject)v), largest, 1, MPI_DOUBLE, MPI_MAX));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunFetchLoad(Run *run, PetscInt k, PetscInt slot)
{
  const TTSCSPSweep sweep = run->sweep;
  Load             *load  = RunLoad(run, slot);

  PetscFunctionBegin;
  if (sweep->b && load->scales[0] > 0) PetscFunctionReturn(PETSC_SUCCESS); /* a fixed load is fetched once */
  for (PetscInt j = 0; j < sweep->sides; j++) PetscCall(sweep->b ? VecCopy(sweep->b[j], load->b[j]) : VecZeroEntries(load->b[j]));
  if (!sweep->b) PetscCall(RunShareError(run, sweep->sideFunction(sweep->omega[k], load->b, sweep->sideContext), "right-hand side"));
  for (PetscInt j = 0; j < sweep->sides; j++) {
    double largest = 0;

    PetscCall(VecLargestPart(load->b[j], &largest));
    PetscCheck(isfinite(largest), run->comm, PETSC_ERR_ARG_OUTOFRANGE,
               "Right-hand side %" PetscInt_FMT
               " (counting from 0) has an entry that is infinite or not a number at omega = %.7g: check its "
               "assembly",
               j, (double)sweep->omega[k]);
    load->scales[j] = largest > 0 ? ldexp(1, PetscMax(ilogb(largest), DBL_MIN_EXP)) : 1;
    PetscCall(VecScale(load->b[j], 1 / load->scales[j]));
  }
  if (load->sketches) PetscCall(ModelSketch(&run->model, sweep->sides, load->b, load->sketches));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunCallSolutionFunction(Run *run, PetscInt k, const Vec x[])
{
  const TTSCSPSweep sweep = run->sweep;

  PetscFunctionBegin;
  if (!sweep->solutionFunction) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RunShareError(run, sweep->solutionFunction(sweep, k, sweep->omega[k], x, sweep->solutionContext), "solution"));
  PetscFunctionReturn(PETSC_SUCCESS);
}
