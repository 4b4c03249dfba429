/* The sweep object, and the state of one run over its frequencies. */
#ifndef TTSCSP_SWEEPIMPL_H
#define TTSCSP_SWEEPIMPL_H

#include "sweep/model.h"
#include "sweep/panel.h"
#include "verify/verdict.h"

/* The sketch picks its rows with 15 bits, and a larger basis would cost more than the solves that it saves. */
enum { SWEEP_LARGEST_LIMIT = 4096 };

extern PetscClassId  TTSCSPSWEEP_CLASSID;
extern PetscLogEvent Sweep_Solve, Sweep_SetUp, Sweep_Full, Sweep_Basis, Sweep_Search, Sweep_Form, Sweep_Verify;

/* Of the solutions at one frequency. */
typedef struct {
  double    residual; /* the largest |b - Ax| / |b| */
  PetscBool passed;   /* the verdict, on all of them */
} Grade;

/* What is known about one frequency. */
typedef struct {
  Grade              grade;
  PetscInt           iterations;
  KSPConvergedReason reason;  /* of its last full solve */
  PetscBool          solved;  /* it has had a full solve */
  PetscBool          missed;  /* that solve missed the tolerance, so another would too */
  PetscBool          sampled; /* that solve was for the present basis */
} Record;

/* What a run leaves behind. */
typedef struct {
  Record       *records;
  PetscComplex *outputs;  /* for each frequency, for each right-hand side, for each chosen unknown */
  PetscInt      finished; /* the frequencies before this one have been handed over */
  PetscInt      failed, solves, bands, largestBasis, limit;
  double        rtol;
  char          failure[1536];
  char          cause[1024]; /* the preconditioner's own words on the earliest frequency at which it failed */
  PetscInt      causeAt;
} Results;

struct _p_TTSCSPSweep { /* NOLINT(bugprone-reserved-identifier): PETSc names its objects so */
  PETSCHEADER(int);
  Family                      family;
  PetscInt                    frequencies, sides, outputs;
  PetscReal                  *omega;
  Vec                        *b; /* NULL where a function gives the right-hand sides */
  TTSCSPSweepRightHandSideFn *sideFunction;
  TTSCSPSweepSolutionFn      *solutionFunction;
  void                       *sideContext, *solutionContext;
  PetscInt                   *outputRows;
  Mat                         outputWeights; /* in place of those rows, or NULL */
  PetscInt                    limit;         /* or PETSC_DECIDE */
  PetscBool                   monitor, running;
  KSP                         ksp;
  KSPType                     ourType; /* the type that we gave the KSP, or NULL once the user has chosen one */
  PetscBool                   kspUsed, symmetricPC;
  PetscBool                   nestedNamed; /* an option has chosen the solver inside ttscsp */
  Results                     results;
};

/* The right-hand sides at one frequency. Each is divided by a power of 2, which is exact, so that no norm overflows or vanishes. */
typedef struct {
  Vec          *b;
  double       *scales;   /* what each was divided by */
  PetscComplex *sketches; /* NULL where the run has no model */
} Load;

typedef struct {
  TTSCSPSweep   sweep;
  MPI_Comm      comm;
  PetscMPIInt   rank, ranks;
  PetscComplex *coefficients; /* for each frequency, for each term */
  double        solveCost;    /* a guess at one full solve, in the dense operations that take as long */
  PetscInt      batch;        /* this many frequencies are formed and verified together, each in its own slot */
  Load         *loads;        /* one for each slot, or a single one where b does not vary */
  PetscInt      loadCount;
  Vec          *x;         /* for each slot, for each right-hand side */
  PetscComplex *y;         /* their coordinates in the basis */
  Penalties     penalties; /* for the reduced solutions */
  double       *weights;   /* of each row of a residual, where pins swamp the loads; else NULL */
  Model         model;
  Panel         panel;
  PetscComplex *candidateSketches; /* the search's, where b varies */
} Run;

static inline const PetscComplex *RunCoefficients(const Run *run, PetscInt k)
{
  return run->coefficients + (size_t)k * (size_t)run->sweep->family.count;
}

static inline Load *RunLoad(const Run *run, PetscInt slot)
{
  return &run->loads[run->sweep->b ? 0 : slot];
}

/* A residual that is not a number is the worst. */
static inline void GradeAdd(Grade *grade, double residual, int passed)
{
  if (!(residual <= grade->residual) && !isnan(grade->residual)) grade->residual = residual;
  if (!passed) grade->passed = PETSC_FALSE;
}

/* results.c */
PetscErrorCode SweepForgetResults(TTSCSPSweep);
/* Records the outcome at the next frequency, and gives the user the solutions in the slot. */
PetscErrorCode RunHandOver(Run *, PetscInt slot, Grade);

/* inputs.c */
/* Refuses a change during a run, and forgets the results that the change makes void. */
PetscErrorCode SweepBeginChange(TTSCSPSweep);
PetscErrorCode SweepForgetSides(TTSCSPSweep);

/* options.c */
PetscErrorCode SweepCreateKSP(TTSCSPSweep);

/* callbacks.c: whatever goes wrong in a user's function on one rank becomes an error on all */
PetscErrorCode RunEvaluateCoefficients(Run *);
/* Puts the right-hand sides of frequency k in a slot. */
PetscErrorCode RunFetchLoad(Run *, PetscInt k, PetscInt slot);
PetscErrorCode RunCallSolutionFunction(Run *, PetscInt k, const Vec x[]);

/* full.c */
PetscErrorCode SweepNoticeNestedOptions(TTSCSPSweep);
PetscErrorCode SweepChooseMethod(TTSCSPSweep);
/* Improves the solutions in a slot, which are those of frequency k, with the KSP. For a sample it also adds them to the basis. */
PetscErrorCode RunSolveInFull(Run *, PetscInt k, PetscInt slot, PetscBool sample, Grade *);

/* reduced.c: for n frequencies from k on, in the first n slots */
PetscErrorCode RunFindCoordinates(Run *, PetscInt k, PetscInt n);
/* Grades each frequency too, unless that is NULL. */
PetscErrorCode RunSolveReduced(Run *, PetscInt k, PetscInt n, Grade[]);

/* penalties.c: for a run with a model */
PetscErrorCode RunFindPenalties(Run *);

/* search.c: builds a basis for the frequencies from `first` up to `end`, and lowers `end` where they need more than the limit */
PetscErrorCode RunSearchBand(Run *, PetscInt first, PetscInt *end);

/* bands.c */
PetscErrorCode RunAllBands(Run *);

/* run.c */
PetscErrorCode SweepRun(TTSCSPSweep);

#endif
