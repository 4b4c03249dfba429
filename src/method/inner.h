/* The nested solver for one matrix S: its presets, and how exactly it must solve. */
#ifndef TTSCSP_INNER_H
#define TTSCSP_INNER_H

#include "operator/operator.h"
#include "backends/stream.h"
#include "plan/tolerance.h"

extern const char *const InnerNames[];

typedef struct {
  KSP               ksp;
  Mat               shell, aij;    /* S for the real PCs, and for PETSc's */
  PCTTSCSPInner     preset;        /* in use; auto where the user chose the PC */
  PCTTSCSPInner     tried;         /* the preset that has passed a trial with this S */
  char              failure[1024]; /* empty while all is well */
  PCTTSCSPPrecision precision;     /* that the next set-up asks of its factorizations */
  PetscBool         mayRefuse;     /* in the next set-up: see sys/failure.h */
  PetscBool         refused;       /* that is what the failure is */
  /* What the user set, by option or on the KSP, which no preset overrides */
  PetscBool ownKSP, ownPC, ownTolerance;
  PetscBool configured;
  char      types[2][64]; /* of the KSP and the PC, as last left, to notice such a change */
  double    rtol;         /* likewise */
  Demand    demand;
  /* What was set up */
  const Operator  *op;
  PCTTSCSPInner    requested;
  Combination      combination;
  PetscBool        imaginary;
  PetscInt         version;
  PetscObjectState pattern; /* the shell's nonzero state that aij follows */
  PetscBool        symmetric;
  RealStreamApply  stream; /* not NULL where a solve is one call of this */
} Inner;

PetscErrorCode InnerGetKSP(Inner *, PC outer, KSP *);
/* Finds what the user has set. */
PetscErrorCode InnerNoticeUser(Inner *, PC outer);
/* Whether the user has changed the nested PC's type since the set-up. */
PetscBool InnerHasNewPC(const Inner *);
/* Sets up for S, or with imaginary set for shift I + i Re(factor A); does nothing if that is done. A failure is left in failure. */
PetscErrorCode InnerSetUp(Inner *, PC outer, PCTTSCSPInner, const Operator *, const Combination *, PetscBool imaginary);
/* Frees S where the PC has packed its own copy. It is formed again if it is needed. */
PetscErrorCode InnerShedMatrix(Inner *);
PetscErrorCode InnerSolve(Inner *, PetscBool transpose, Vec r, Vec z);
/* The same, where stream is set. */
PetscErrorCode InnerStream(Inner *, const RealStream *);
PetscErrorCode InnerView(const Inner *, const char title[], const char reason[], PetscViewer);
PetscErrorCode InnerReset(Inner *);
PetscErrorCode InnerDestroy(Inner *);

/* outer may be NULL. */
PetscErrorCode DemandOf(KSP outer, Demand *);
/* Sets the tolerance. An error where the user's options make the solve vary under a rigid method. */
PetscErrorCode InnerFollow(Inner *, Demand);
/* Whether the solve depends on its right-hand side nonlinearly, and whether its PC is a factorization. */
int InnerVaries(const Inner *);
int InnerIsDirect(const Inner *);
/* Whether it is known to be a fixed operator, as far as the outer method needs one. */
int InnerIsTrusted(const Inner *);

/* Whether the preset is a multigrid cycle, which works best on an arranged matrix. */
static inline int InnerIsCycle(PCTTSCSPInner preset)
{
  return preset == PC_TTSCSP_INNER_AMG || preset == PC_TTSCSP_INNER_AMS || preset == PC_TTSCSP_INNER_WAVES;
}

/* Between the files of this folder */
PetscErrorCode InnerUsePreset(Inner *, PC outer, PCTTSCSPInner, const Operator *);

#endif
