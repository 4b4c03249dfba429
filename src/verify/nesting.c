/* PETSc has a nest level from 3.20 on, but of its own preconditioners only block Jacobi raises it. The others show in the prefix and the
   indentation that they give their solvers. Indentation alone proves nothing, since SNES and SLEPc indent theirs too. */
#include "verify/nesting.h"

static int HasWord(const char prefix[], const char word[])
{
  for (const char *at = strstr(prefix, word); at; at = strstr(at + 1, word)) {
    if (at == prefix || at[-1] == '_') return 1;
  }
  return 0;
}

/* PCREDUNDANT, PCTELESCOPE and their like are left out: they only move a system, and their caller may take the result for its solution. */
static PetscErrorCode IsNamedByPC(KSP ksp, PetscBool *named)
{
  const char *prefix;
  PetscBool   block;
  DM          dm;
  PC          pc;

  PetscFunctionBegin;
  *named = PETSC_FALSE;
  PetscCall(KSPGetOptionsPrefix(ksp, &prefix));
  if (!prefix || ((PetscObject)ksp)->tablevel == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscStrendswith(prefix, "sub_", &block));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCGetDM(pc, &dm)); /* the subdomains of a SNES have that prefix too, and every SNES gives its solver a DM */
  if ((block && !dm && HasWord(prefix, "sub_")) || HasWord(prefix, "fieldsplit_") || HasWord(prefix, "mg_levels_") ||
      HasWord(prefix, "mg_coarse_") || HasWord(prefix, "mg_fine_"))
    *named = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPIsPartOfPC(KSP ksp, PetscBool *part)
{
  PetscInt  level  = 0;
  PetscBool server = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(IsNamedByPC(ksp, part));
  PetscCall(KSPGetNestLevel(ksp, &level));
  /* The server's copy of the program's own solver has level 1. */
  if (level) PetscCall(PetscOptionsHasName(NULL, NULL, "-mpi_linear_solver_server", &server));
  if (level > (server ? 1 : 0)) *part = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
