/* A restart from a nonzero guess would be simpler. But several of PETSc's methods mishandle one when they precondition on the right, and
   it cannot leave out the rounding in rows with a penalty. */
#include "verify/resume.h"
#include "sys/attach.h"
#include <petsc/private/kspimpl.h>

/* The fields in which the KSP that the method sees differs from the one that the program sees. */
typedef struct {
  Vec      rhs, solution;
  PetscInt max_it, monitors;
  void    *monitorContext;
  PetscErrorCode (*monitor)(KSP, PetscInt, PetscReal, void *);
  PetscErrorCode (*converged)(KSP, PetscInt, PetscReal, KSPConvergedReason *, void *);
  PetscErrorCode (*buildsolution)(KSP, Vec, Vec *);
  PetscErrorCode (*buildresidual)(KSP, Vec, Vec, Vec *);
} Face;

typedef struct {
  Face      method, program;
  PetscBool outward; /* the KSP has the program's face */
  PetscInt  before;  /* the iterations before this run */
  Vec       base, built, finished;
} Resumption;

static const char key[] = "ttscsp_resumption";

static Face FaceOf(KSP ksp)
{
  return (Face){ksp->vec_rhs,           ksp->vec_sol,    ksp->max_it,    ksp->numbermonitors,
                ksp->monitorcontext[0], ksp->monitor[0], ksp->converged, ksp->ops->buildsolution,
                ksp->ops->buildresidual};
}

static void PutOn(KSP ksp, const Face *face)
{
  ksp->vec_rhs            = face->rhs;
  ksp->vec_sol            = face->solution;
  ksp->max_it             = face->max_it;
  ksp->numbermonitors     = face->monitors;
  ksp->monitorcontext[0]  = face->monitorContext;
  ksp->monitor[0]         = face->monitor;
  ksp->converged          = face->converged;
  ksp->ops->buildsolution = face->buildsolution;
  ksp->ops->buildresidual = face->buildresidual;
}

static void TurnAround(KSP ksp, Resumption *resumption)
{
  resumption->outward = resumption->outward ? PETSC_FALSE : PETSC_TRUE;
  PutOn(ksp, resumption->outward ? &resumption->program : &resumption->method);
  ksp->its += resumption->outward ? resumption->before : -resumption->before;
}

static PetscErrorCode ResumptionOf(KSP ksp, Resumption **resumption)
{
  PetscFunctionBegin;
  PetscCall(PointerAttached((PetscObject)ksp, key, (void **)resumption));
  PetscCheck(*resumption, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONGSTATE, "This callback serves only inside the solve that it was set for");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPBuildSolution_Resumed(KSP ksp, Vec work, Vec *solution)
{
  Resumption *resumption = NULL;

  PetscFunctionBegin;
  PetscCall(ResumptionOf(ksp, &resumption));
  if (!work && !resumption->built) PetscCall(VecDuplicate(resumption->base, &resumption->built));
  if (!work) work = resumption->built;
  TurnAround(ksp, resumption);
  /* Before its first step, a method may not have the data from which it builds. */
  PetscCall(ksp->its ? KSPBuildSolution(ksp, work, NULL) : VecZeroEntries(work));
  TurnAround(ksp, resumption);
  PetscCall(VecAXPY(work, 1, resumption->base));
  if (solution) *solution = work;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPBuildResidual_Resumed(KSP ksp, Vec solution, Vec work, Vec *residual)
{
  Mat A;

  PetscFunctionBegin;
  PetscCall(PCGetOperators(ksp->pc, &A, NULL));
  PetscCall(KSPBuildSolution_Resumed(ksp, solution, &solution));
  PetscCall(KSP_MatMult(ksp, A, solution, work));
  PetscCall(VecAYPX(work, -1, ksp->vec_rhs));
  *residual = work;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPMonitor_Resumed(KSP ksp, PetscInt n, PetscReal norm, void *context)
{
  Resumption *resumption = (Resumption *)context;

  PetscFunctionBegin;
  if (n == 0 && resumption->before) PetscFunctionReturn(PETSC_SUCCESS); /* the run before has shown this iteration */
  if (ksp->reason) { /* a recent PETSc then takes vec_sol for the solution, but it holds only the correction */
    if (!resumption->finished) PetscCall(VecDuplicate(resumption->base, &resumption->finished));
    PetscCall(VecWAXPY(resumption->finished, 1, ksp->vec_sol, resumption->base));
    resumption->program.solution = resumption->finished;
  }
  TurnAround(ksp, resumption);
  PetscCall(KSPMonitor(ksp, n + resumption->before, norm));
  TurnAround(ksp, resumption);
  resumption->program.solution = resumption->method.solution;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPConverged_Resumed(KSP ksp, PetscInt n, PetscReal norm, KSPConvergedReason *reason, void *context)
{
  Resumption *resumption = NULL;

  PetscFunctionBegin;
  PetscCall(ResumptionOf(ksp, &resumption));
  TurnAround(ksp, resumption);
  PetscCall((*ksp->converged)(ksp, n + resumption->before, norm, reason, context));
  TurnAround(ksp, resumption);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPResume(KSP ksp, PetscErrorCode (*method)(KSP), Vec residual, Vec base)
{
  const Face   original   = FaceOf(ksp);
  const size_t recorded   = (size_t)ksp->res_hist_len;
  Resumption   resumption = {original, original, PETSC_TRUE, ksp->its, base, NULL, NULL};

  PetscFunctionBegin;
  resumption.method.rhs            = residual;
  resumption.method.max_it         = ksp->max_it - ksp->its;
  resumption.method.monitors       = PetscMin(ksp->numbermonitors, 1);
  resumption.method.monitor        = KSPMonitor_Resumed;
  resumption.method.monitorContext = &resumption;
  resumption.method.converged      = KSPConverged_Resumed;
  resumption.program.buildsolution = KSPBuildSolution_Resumed;
  resumption.program.buildresidual = KSPBuildResidual_Resumed;
  PetscCall(PointerAttach((PetscObject)ksp, key, &resumption));
  PetscCall(VecCopy(ksp->vec_sol, base));
  /* guess_zero stays as it is: were it set, BiCGSTAB would add in the guess that it saved. */
  PetscCall(VecZeroEntries(ksp->vec_sol));
  ksp->reason = KSP_CONVERGED_ITERATING;
  TurnAround(ksp, &resumption);
  const PetscErrorCode code = method(ksp);

  if (!resumption.outward) TurnAround(ksp, &resumption);
  PutOn(ksp, &original);
  PetscCall(PointerAttach((PetscObject)ksp, key, NULL));
  PetscCall(VecDestroy(&resumption.built));
  PetscCall(VecDestroy(&resumption.finished));
  PetscCall(code);
  PetscCall(VecAXPY(ksp->vec_sol, 1, base));
  if (resumption.before && (size_t)ksp->res_hist_len > recorded) { /* the history has one entry for each iteration */
    ksp->res_hist_len--;
    PetscCall(PetscArraymove(ksp->res_hist + recorded, ksp->res_hist + recorded + 1, (size_t)ksp->res_hist_len - recorded));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
