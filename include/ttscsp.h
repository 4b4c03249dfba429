/* ttscsp: PETSc solvers for complex symmetric systems (W + iT) x = b. The manual is docs/reference.md. */
#ifndef TTSCSP_H
#define TTSCSP_H

#include <petscksp.h>

#if !defined(PETSC_USE_REAL_DOUBLE)
  #error "ttscsp needs a PETSc in double precision: point PETSC_DIR at one"
#endif

#define TTSCSP_VERSION_MAJOR 0
#define TTSCSP_VERSION_MINOR 1
#define TTSCSP_VERSION_PATCH 0

#if defined(__cplusplus)
  #define TTSCSP_EXTERN extern "C" __attribute__((visibility("default")))
#else
  #define TTSCSP_EXTERN extern __attribute__((visibility("default")))
#endif

#define PCTTSCSP       "ttscsp"
#define PCREALAMG      "realamg"
#define PCREALCHOLESKY "realcholesky"
#define PCREALICT      "realict"
#define PCREALAMS      "realams"
#define KSPCOCG        "cocg"

/* The package */
TTSCSP_EXTERN PetscErrorCode TTSCSPInitializePackage(void);
TTSCSP_EXTERN PetscErrorCode PetscDLLibraryRegister_ttscsp(void);
TTSCSP_EXTERN PetscErrorCode PetscDLLibraryRegister_ttscsp_real(void);
TTSCSP_EXTERN PetscErrorCode TTSCSPHasExternalPackage(const char[], PetscBool *);
TTSCSP_EXTERN PetscErrorCode PCShellSetTTSCSP(PC);

/* Solves that are held to the check of PCTTSCSP, with any KSP and PC */
TTSCSP_EXTERN PetscErrorCode TTSCSPSolve(KSP, KSPType, PetscInt, const Vec[], const Vec[], KSPConvergedReason[], PetscReal[]);
TTSCSP_EXTERN PetscErrorCode TTSCSPSolveTranspose(KSP, KSPType, PetscInt, const Vec[], const Vec[], KSPConvergedReason[], PetscReal[]);

/* Ranks for unknowns that come in a mesher's order */
TTSCSP_EXTERN PetscErrorCode TTSCSPDivideGraph(PetscInt, const PetscInt[], const PetscInt[], PetscInt, PetscInt[]);

/* PCTTSCSP. New values of these enumerations are added at the end. */
typedef enum {
  PC_TTSCSP_VARIANT_TTSCSP,
  PC_TTSCSP_VARIANT_TSCSP,
  PC_TTSCSP_VARIANT_SCSP,
  PC_TTSCSP_VARIANT_PMHSS,
  PC_TTSCSP_VARIANT_MHSS,
  PC_TTSCSP_VARIANT_HSS,
  PC_TTSCSP_VARIANT_GSOR,
  PC_TTSCSP_VARIANT_PRESB
} PCTTSCSPVariant;

typedef enum { PC_TTSCSP_PARAMETERS_AUTO, PC_TTSCSP_PARAMETERS_UNIT, PC_TTSCSP_PARAMETERS_OPTIMAL } PCTTSCSPParameterChoice;

typedef enum {
  PC_TTSCSP_INNER_AUTO,
  PC_TTSCSP_INNER_ICC,
  PC_TTSCSP_INNER_ICT,
  PC_TTSCSP_INNER_CHOLESKY,
  PC_TTSCSP_INNER_AMG,
  PC_TTSCSP_INNER_AMS,
  PC_TTSCSP_INNER_DIRECT,
  PC_TTSCSP_INNER_WAVES
} PCTTSCSPInner;

typedef enum { PC_TTSCSP_PRECISION_AUTO, PC_TTSCSP_PRECISION_SINGLE, PC_TTSCSP_PRECISION_DOUBLE } PCTTSCSPPrecision;

typedef enum { PC_TTSCSP_PREONLY_AUTO, PC_TTSCSP_PREONLY_SOLVE, PC_TTSCSP_PREONLY_APPLY } PCTTSCSPPreonly;

TTSCSP_EXTERN PetscErrorCode PCTTSCSPSetVariant(PC, PCTTSCSPVariant);
TTSCSP_EXTERN PetscErrorCode PCTTSCSPGetVariant(PC, PCTTSCSPVariant *);
TTSCSP_EXTERN PetscErrorCode PCTTSCSPSetParameters(PC, PetscReal, PetscReal);
TTSCSP_EXTERN PetscErrorCode PCTTSCSPGetParameters(PC, PetscReal *, PetscReal *);
TTSCSP_EXTERN PetscErrorCode PCTTSCSPSetParameterChoice(PC, PCTTSCSPParameterChoice);
TTSCSP_EXTERN PetscErrorCode PCTTSCSPGetParameterChoice(PC, PCTTSCSPParameterChoice *);
TTSCSP_EXTERN PetscErrorCode PCTTSCSPSetInner(PC, PCTTSCSPInner);
TTSCSP_EXTERN PetscErrorCode PCTTSCSPGetInner(PC, PCTTSCSPInner *);
TTSCSP_EXTERN PetscErrorCode PCTTSCSPSetPrecision(PC, PCTTSCSPPrecision);
TTSCSP_EXTERN PetscErrorCode PCTTSCSPGetPrecision(PC, PCTTSCSPPrecision *);
TTSCSP_EXTERN PetscErrorCode PCTTSCSPSetPreonly(PC, PCTTSCSPPreonly);
TTSCSP_EXTERN PetscErrorCode PCTTSCSPGetPreonly(PC, PCTTSCSPPreonly *);
TTSCSP_EXTERN PetscErrorCode PCTTSCSPSetAlwaysEstimate(PC, PetscBool);
TTSCSP_EXTERN PetscErrorCode PCTTSCSPGetAlwaysEstimate(PC, PetscBool *);
TTSCSP_EXTERN PetscErrorCode PCTTSCSPSetVerify(PC, PetscBool);
TTSCSP_EXTERN PetscErrorCode PCTTSCSPGetVerify(PC, PetscBool *);
TTSCSP_EXTERN PetscErrorCode PCTTSCSPSetOperators(PC, Mat, Mat);
TTSCSP_EXTERN PetscErrorCode PCTTSCSPGetOperators(PC, Mat *, Mat *);
TTSCSP_EXTERN PetscErrorCode PCTTSCSPSetV(PC, Mat);
TTSCSP_EXTERN PetscErrorCode PCTTSCSPGetV(PC, Mat *);

TTSCSP_EXTERN PetscErrorCode PCTTSCSPGetInnerInUse(PC, PCTTSCSPInner *);
TTSCSP_EXTERN PetscErrorCode PCTTSCSPGetExplanation(PC, const char *[]);
TTSCSP_EXTERN PetscErrorCode PCTTSCSPGetKSP(PC, PetscInt, KSP *);
TTSCSP_EXTERN PetscErrorCode PCTTSCSPGetScaling(PC, PetscReal *);
TTSCSP_EXTERN PetscErrorCode PCTTSCSPGetEstimates(PC, PetscReal *, PetscReal *);
TTSCSP_EXTERN PetscErrorCode PCTTSCSPGetPredictedRate(PC, PetscReal *);
TTSCSP_EXTERN PetscErrorCode PCTTSCSPGetFailureMessage(PC, const char *[]);

/* Where a real PETSc's system of 2n unknowns has the two parts of each complex one. Its manual is docs/real-petsc.md. */
typedef enum {
  PC_TTSCSP_LAYOUT_AUTO,
  PC_TTSCSP_LAYOUT_FIELDS,
  PC_TTSCSP_LAYOUT_INTERLACED,
  PC_TTSCSP_LAYOUT_NODAL,
  PC_TTSCSP_LAYOUT_STACKED,
  PC_TTSCSP_LAYOUT_MIXED,
  PC_TTSCSP_LAYOUT_GLOBAL
} PCTTSCSPLayout;

TTSCSP_EXTERN PetscErrorCode PCTTSCSPSetLayout(PC, PCTTSCSPLayout);
TTSCSP_EXTERN PetscErrorCode PCTTSCSPGetLayout(PC, PCTTSCSPLayout *);
TTSCSP_EXTERN PetscErrorCode PCTTSCSPGetLayoutInUse(PC, PCTTSCSPLayout *);
TTSCSP_EXTERN PetscErrorCode PCTTSCSPSetFields(PC, IS, IS);

/* Elements of higher order. This serves PCTTSCSP and PCREALAMG alike. */
TTSCSP_EXTERN PetscErrorCode PCTTSCSPSetLinearSpace(PC, Mat);

/* Edge elements. These serve PCTTSCSP and PCREALAMS alike. */
TTSCSP_EXTERN PetscErrorCode PCTTSCSPSetDiscreteGradient(PC, Mat);
TTSCSP_EXTERN PetscErrorCode PCTTSCSPSetEdgeConstantVectors(PC, Vec, Vec, Vec);
TTSCSP_EXTERN PetscErrorCode PCTTSCSPSetInterpolations(PC, PetscInt, Mat, Mat[]);

/* PCREALAMG */
typedef enum {
  PC_REALAMG_HIERARCHY_AUTO,
  PC_REALAMG_HIERARCHY_HYPRE,
  PC_REALAMG_HIERARCHY_GAMG,
  PC_REALAMG_HIERARCHY_AGGREGATION
} PCRealAMGHierarchy;
typedef enum { PC_REALAMG_KERNELS_AUTO, PC_REALAMG_KERNELS_PORTABLE, PC_REALAMG_KERNELS_AVX2 } PCRealAMGKernels;

TTSCSP_EXTERN PetscErrorCode PCRealAMGSetHierarchy(PC, PCRealAMGHierarchy);
TTSCSP_EXTERN PetscErrorCode PCRealAMGGetHierarchy(PC, PCRealAMGHierarchy *);
TTSCSP_EXTERN PetscErrorCode PCRealAMGSetKernels(PC, PCRealAMGKernels);
TTSCSP_EXTERN PetscErrorCode PCRealAMGGetKernels(PC, PCRealAMGKernels *);
TTSCSP_EXTERN PetscErrorCode PCRealAMGSetCoarsening(PC, PetscReal, PetscInt);
TTSCSP_EXTERN PetscErrorCode PCRealAMGGetCoarsening(PC, PetscReal *, PetscInt *);

/* PCREALCHOLESKY */
typedef enum { PC_REALCHOLESKY_LIBRARY_AUTO, PC_REALCHOLESKY_LIBRARY_MUMPS, PC_REALCHOLESKY_LIBRARY_PETSC } PCRealCholeskyLibrary;

TTSCSP_EXTERN PetscErrorCode PCRealCholeskySetLibrary(PC, PCRealCholeskyLibrary);
TTSCSP_EXTERN PetscErrorCode PCRealCholeskyGetLibrary(PC, PCRealCholeskyLibrary *);
TTSCSP_EXTERN PetscErrorCode PCRealCholeskySetMemoryLimit(PC, PetscReal);
TTSCSP_EXTERN PetscErrorCode PCRealCholeskyGetMemoryLimit(PC, PetscReal *);

/* PCREALICT */
TTSCSP_EXTERN PetscErrorCode PCRealICTSetDropTolerance(PC, PetscReal);
TTSCSP_EXTERN PetscErrorCode PCRealICTGetDropTolerance(PC, PetscReal *);

/* TTSCSPSweep: one system at many frequencies. Its manual is docs/sweeps.md. With real scalars, its matrices and vectors are in
   the interlaced real form, and its outputs count complex unknowns. */
typedef struct _p_TTSCSPSweep *TTSCSPSweep; /* NOLINT(bugprone-reserved-identifier): PETSc names its objects so */

typedef PetscErrorCode TTSCSPSweepCoefficientFn(PetscReal omega, PetscComplex *coefficient, void *context);
typedef PetscErrorCode TTSCSPSweepRightHandSideFn(PetscReal omega, Vec b[], void *context);
typedef PetscErrorCode TTSCSPSweepSolutionFn(TTSCSPSweep sweep, PetscInt index, PetscReal omega, const Vec x[], void *context);

TTSCSP_EXTERN PetscErrorCode TTSCSPSweepCreate(MPI_Comm, TTSCSPSweep *);
TTSCSP_EXTERN PetscErrorCode TTSCSPSweepSetFromOptions(TTSCSPSweep);
TTSCSP_EXTERN PetscErrorCode TTSCSPSweepSetUp(TTSCSPSweep);
TTSCSP_EXTERN PetscErrorCode TTSCSPSweepSolve(TTSCSPSweep);
TTSCSP_EXTERN PetscErrorCode TTSCSPSweepView(TTSCSPSweep, PetscViewer);
TTSCSP_EXTERN PetscErrorCode TTSCSPSweepDestroy(TTSCSPSweep *);

TTSCSP_EXTERN PetscErrorCode TTSCSPSweepSetMatrices(TTSCSPSweep, Mat, Mat, Mat);
TTSCSP_EXTERN PetscErrorCode TTSCSPSweepAddTerm(TTSCSPSweep, Mat, TTSCSPSweepCoefficientFn *, void *);
TTSCSP_EXTERN PetscErrorCode TTSCSPSweepSetRightHandSides(TTSCSPSweep, PetscInt, const Vec[]);
TTSCSP_EXTERN PetscErrorCode TTSCSPSweepSetRightHandSideFunction(TTSCSPSweep, PetscInt, TTSCSPSweepRightHandSideFn *, void *);
TTSCSP_EXTERN PetscErrorCode TTSCSPSweepSetFrequencies(TTSCSPSweep, PetscInt, const PetscReal[]);
TTSCSP_EXTERN PetscErrorCode TTSCSPSweepSetSolutionFunction(TTSCSPSweep, TTSCSPSweepSolutionFn *, void *);
TTSCSP_EXTERN PetscErrorCode TTSCSPSweepSetOutputs(TTSCSPSweep, PetscInt, const PetscInt[]);
TTSCSP_EXTERN PetscErrorCode TTSCSPSweepSetOutputWeights(TTSCSPSweep, Mat);

TTSCSP_EXTERN PetscErrorCode TTSCSPSweepSetOptionsPrefix(TTSCSPSweep, const char[]);
TTSCSP_EXTERN PetscErrorCode TTSCSPSweepSetTolerance(TTSCSPSweep, PetscReal);
TTSCSP_EXTERN PetscErrorCode TTSCSPSweepGetTolerance(TTSCSPSweep, PetscReal *);
TTSCSP_EXTERN PetscErrorCode TTSCSPSweepSetBasisLimit(TTSCSPSweep, PetscInt);
TTSCSP_EXTERN PetscErrorCode TTSCSPSweepGetBasisLimit(TTSCSPSweep, PetscInt *);
TTSCSP_EXTERN PetscErrorCode TTSCSPSweepSetKSP(TTSCSPSweep, KSP);
TTSCSP_EXTERN PetscErrorCode TTSCSPSweepGetKSP(TTSCSPSweep, KSP *);

TTSCSP_EXTERN PetscErrorCode TTSCSPSweepGetResult(TTSCSPSweep, PetscInt, PetscBool *, PetscReal *, PetscBool *, PetscInt *);
TTSCSP_EXTERN PetscErrorCode TTSCSPSweepGetOutputs(TTSCSPSweep, PetscInt, const PetscComplex *[]);
TTSCSP_EXTERN PetscErrorCode TTSCSPSweepGetCounts(TTSCSPSweep, PetscInt *, PetscInt *, PetscInt *, PetscInt *);
TTSCSP_EXTERN PetscErrorCode TTSCSPSweepGetFailureMessage(TTSCSPSweep, const char *[]);

#endif
