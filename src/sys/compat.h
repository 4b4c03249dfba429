/* Every difference between the supported versions of PETSc. Each source file includes this first. */
#ifndef TTSCSP_COMPAT_H
#define TTSCSP_COMPAT_H

#include <ttscsp.h>
#include <ttscspconf.h>
#include <petsc/private/petscimpl.h>
#include <petscsf.h>
#include <stdint.h>

#if PETSC_VERSION_LT(3, 18, 0)
  #error "ttscsp needs PETSc 3.18 or later"
#endif

#if !defined(PETSC_HAVE_COMPLEX)
  #error "ttscsp needs PetscComplex, which a real PETSc has too if its C compiler has complex numbers"
#endif

#if PETSC_VERSION_LT(3, 19, 0)
  #define PETSC_SUCCESS 0
#endif

/* Before 3.19 there is no KSPMatSolveTranspose(), and the flag is left over from an earlier solve. From 3.26 on, KSPSolve() takes back an
   explicit transpose, which until then stayed in the operator's place. */
#if PETSC_VERSION_LT(3, 26, 0)
  #define KSPMatSolveIsTransposed(ksp) (PETSC_VERSION_GE(3, 19, 0) && (ksp)->transpose_solve ? PETSC_TRUE : PETSC_FALSE)
#else
  #define KSPMatSolveIsTransposed(ksp) ((ksp)->transpose.solve_requested)
#endif

#if PETSC_VERSION_LT(3, 20, 0)
  #define PetscAssertPointer(p, n)     PetscValidPointer(p, n)
  #define PCGetKSPNestLevel(pc, level) (*(level) = 0, PETSC_SUCCESS)
#endif

#if PETSC_VERSION_LT(3, 22, 0)
  #define VecFlag(v, flag) ((flag) ? VecSetInf(v) : PETSC_SUCCESS)
#endif

#if PETSC_VERSION_LT(3, 26, 0)
  #define KSPOrthogonalizationSetCGSRefinementType  KSPGMRESSetCGSRefinementType
  #define KSP_ORTHOGONALIZATION_CGS_REFINE_IFNEEDED KSP_GMRES_CGS_REFINE_IFNEEDED
#endif

/* A KSP or a PC can be asked to scale the system only before 3.26. */
#if PETSC_VERSION_LT(3, 26, 0)
  #define KSPScalesSystem(ksp)        ((ksp)->dscale)
  #define KSPScaleOfSystem(ksp)       ((ksp)->dscale ? (ksp)->diagonal : NULL)
  #define KSPRestoreScaledSystem(ksp) KSPSetDiagonalScaleFix(ksp, PETSC_TRUE)
#else
  #define KSPScalesSystem(ksp)           PETSC_FALSE
  #define KSPScaleOfSystem(ksp)          ((void)(ksp), (Vec)NULL)
  #define KSPRestoreScaledSystem(ksp)    PETSC_SUCCESS
  #define PCGetDiagonalScale(pc, scaled) (*(scaled) = PETSC_FALSE, PETSC_SUCCESS)
#endif

/* The second argument of a setfromoptions operation, which must be named PetscOptionsObject. */
#if PETSC_VERSION_LT(3, 23, 0)
typedef PetscOptionItems *OptionItems;
#else
typedef PetscOptionItems OptionItems;
#endif

/* A solver of our own, which no option reaches. Under -mpi_linear_solver_server, PETSc would hand one of nest level 0 to the server. */
static inline PetscErrorCode KSPCreatePrivate(MPI_Comm comm, const char prefix[], KSP *ksp)
{
  PetscFunctionBegin;
  PetscCall(KSPCreate(comm, ksp));
#if PETSC_VERSION_GE(3, 20, 0)
  PetscCall(KSPSetNestLevel(*ksp, 1));
#endif
  PetscCall(KSPSetOptionsPrefix(*ksp, prefix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Nested solvers count their depth from 3.20 on. This must come before the KSP gets its PC. */
static inline PetscErrorCode KSPNestInPC(KSP ksp, PC pc)
{
  PetscFunctionBegin;
#if PETSC_VERSION_GE(3, 20, 0)
  PetscInt level;
  PetscCall(PCGetKSPNestLevel(pc, &level));
  PetscCall(KSPSetNestLevel(ksp, level));
#endif
  PetscCall(PetscObjectIncrementTabLevel((PetscObject)ksp, (PetscObject)pc, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#endif
