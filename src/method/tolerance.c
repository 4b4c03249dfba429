/* A Krylov solve that stops early is not a linear operator, and a rigid outer method then reports a residual that it does not have. */
#include "method/inner.h"
#include "backends/real.h"
#include <petsc/private/kspimpl.h>

PetscErrorCode DemandOf(KSP outer, Demand *demand)
{
  PetscBool flexible, bare;

  PetscFunctionBegin;
  *demand = (Demand){OUTER_UNKNOWN, 0};
  if (!outer) PetscFunctionReturn(PETSC_SUCCESS);
  /* A KSP with no test of its own is part of another's preconditioner, which we cannot see. */
  PetscCall(PetscObjectTypeCompare((PetscObject)outer, KSPPREONLY, &bare));
  if (bare || outer->normtype == KSP_NORM_NONE) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectTypeCompareAny((PetscObject)outer, &flexible, KSPRICHARDSON, KSPFGMRES, KSPFBCGS, KSPFBCGSR, KSPGCR, KSPFCG,
                                      KSPPIPEFGMRES, KSPPIPEGCR, KSPPIPEFCG, ""));
  *demand = (Demand){flexible ? OUTER_FLEXIBLE : OUTER_RIGID, outer->rtol};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int HasType(const void *object, const char type[])
{
  const char *name = ((const struct _p_PetscObject *)object)->type_name;

  return name && strcmp(name, type) == 0;
}

static int IsPolynomial(KSP ksp)
{
  return HasType(ksp, KSPRICHARDSON) || HasType(ksp, KSPCHEBYSHEV);
}

int InnerVaries(const Inner *inner)
{
  const KSP ksp = inner->ksp;

  /* A polynomial is linear if it always runs to its last step. */
  return !HasType(ksp, KSPPREONLY) && !(IsPolynomial(ksp) && (ksp->normtype == KSP_NORM_NONE || ksp->rtol == 0));
}

int InnerIsDirect(const Inner *inner)
{
  const PC pc = inner->ksp->pc;

  return HasType(pc, PCREALCHOLESKY) || HasType(pc, PCDIRECT) || HasType(pc, PCLU) || HasType(pc, PCCHOLESKY) || HasType(pc, PCREDUNDANT) ||
         HasType(pc, PCSVD);
}

int InnerIsTrusted(const Inner *inner)
{
  if (!inner->shell || (!inner->ownKSP && !inner->ownPC) || InnerIsDirect(inner)) return 1;
  const PC pc = inner->ksp->pc;

  /* Other types may hide a Krylov method of their own. */
  if (inner->ownPC && !PCIsReal(pc) && !HasType(pc, PCICC) && !HasType(pc, PCJACOBI) && !HasType(pc, PCSOR) && !HasType(pc, PCGAMG))
    return 0;
  return !inner->ownKSP || !InnerVaries(inner);
}

PetscErrorCode InnerFollow(Inner *inner, Demand demand)
{
  const KSP ksp = inner->ksp;

  PetscFunctionBegin;
  inner->demand = demand;
  if (!inner->shell) PetscFunctionReturn(PETSC_SUCCESS);
  if (ksp->rtol != inner->rtol) inner->ownTolerance = PETSC_TRUE;
  if (!inner->ownTolerance) ksp->rtol = inner->rtol = PlanInnerTolerance(demand);
  if (demand.kind != OUTER_RIGID) PetscFunctionReturn(PETSC_SUCCESS);
  /* A few sweeps asked for by -ksp_max_it alone are meant as a fixed operator. */
  if (IsPolynomial(ksp) && !inner->ownTolerance && ksp->max_it < 100) ksp->rtol = inner->rtol = 0;
  PetscCheck(!InnerVaries(inner) || InnerIsDirect(inner) || (ksp->normtype != KSP_NORM_NONE && ksp->rtol <= PetscMax(demand.rtol, 1e-12)),
             PetscObjectComm((PetscObject)ksp), PETSC_ERR_ARG_INCOMP,
             "The nested %s stops short of the outer tolerance %g, so the preconditioner varies, and the outer method would report a "
             "false convergence. Use -ksp_type fbcgs or fgmres, or leave the nested solver's tolerance and norm unset",
             ((PetscObject)ksp)->type_name, demand.rtol);
  PetscFunctionReturn(PETSC_SUCCESS);
}
