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

/* Whether it ends as in sub_0_. */
static int IsOfComposite(const char prefix[])
{
  const char *last = prefix + strlen(prefix) - 1, *digits = last;

  while (digits > prefix && digits[-1] >= '0' && digits[-1] <= '9') digits--;
  return digits < last && digits - prefix >= 4 && strncmp(digits - 4, "sub_", 4) == 0;
}

/* PCREDUNDANT, PCTELESCOPE and their like are left out: they only move a system, and their caller may take the result for its solution. */
static PetscErrorCode IsNamedByPC(PC pc, PetscBool indented, PetscBool *named)
{
  static const char *const words[] = {"fieldsplit_", "mg_levels_", "mg_coarse_", "mg_fine_"};
  const char              *prefix;
  DM                       dm;

  PetscFunctionBegin;
  *named = PETSC_FALSE;
  PetscCall(PCGetOptionsPrefix(pc, &prefix));
  if (!prefix || !prefix[0] || !(indented || ((PetscObject)pc)->tablevel > 0)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCGetDM(pc, &dm)); /* the subdomains of a SNES have this prefix too, and every SNES gives its solver a DM */
  if (!dm && HasWord(prefix, "sub_")) PetscCall(PetscStrendswith(prefix, "sub_", named));
  if (!dm && IsOfComposite(prefix)) *named = PETSC_TRUE;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(words); k++) {
    if (HasWord(prefix, words[k])) *named = PETSC_TRUE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCIsPartOfPC(PC pc, PetscBool indented, PetscBool *part)
{
  PetscInt  level  = 0;
  PetscBool server = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(IsNamedByPC(pc, indented, part));
  PetscCall(PCGetKSPNestLevel(pc, &level));
  /* The server's copy of the program's own solver has level 1. */
  if (level) PetscCall(PetscOptionsHasName(NULL, NULL, "-mpi_linear_solver_server", &server));
  if (level > (server ? 1 : 0)) *part = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPIsPartOfPC(KSP ksp, PetscBool *part)
{
  PC pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCIsPartOfPC(pc, ((PetscObject)ksp)->tablevel > 0 ? PETSC_TRUE : PETSC_FALSE, part));
  PetscFunctionReturn(PETSC_SUCCESS);
}
