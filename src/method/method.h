/* The methods as lists of half-steps: with r = b - Ax, solve S z = gamma r and add z to x. */
#ifndef TTSCSP_METHOD_H
#define TTSCSP_METHOD_H

#include "matrix/packed.h"
#include "method/inner.h"

typedef struct {
  double alpha, beta, omega;
} Parameters;

/* one + alpha a + beta b */
typedef struct {
  double one, a, b;
} Affine;

typedef enum { PART_WHOLE, PART_REAL, PART_IMAGINARY, PART_DIFFERENCE /* the real part less the imaginary one */ } Part;

/* S = w W + t T + v V, and gamma = re + i im */
typedef struct {
  Affine w, t, v, re, im;
  Part   part;      /* of r that the half-step takes */
  int    imaginary; /* S has iT in place of T */
} HalfStep;

/* What is known of the spectrum. The angles are in the frame: the eigenvalues of W^-1 T are their tangents. */
typedef struct {
  double lo, hi;
  double size; /* the geometric mean of W's extreme eigenvalues */
} Spectrum;

typedef enum {
  RULE_MIDDLE, /* Theorem 2: aim each half-step at the middle of the angles */
  RULE_SEARCH, /* the alpha with the least rate */
  RULE_SIZE,   /* Spectrum.size */
  RULE_GSOR,
  RULE_PRESB /* it has no parameter */
} Rule;

typedef struct {
  int      nsteps;
  HalfStep steps[2];
  Rule     rule;
  enum { V_NONE, V_IDENTITY, V_GIVEN_OR_W } V;
} Variant;

extern const Variant     Variants[];
extern const char *const VariantNames[];

/* A half-step with its numbers filled in, and V = W folded into w. */
typedef struct {
  double       w, t, v;
  PetscComplex gamma;
} Coefficients;

Coefficients VariantEvaluate(const Variant *, int step, const Parameters *, PetscBool givenV);
int          VariantUsesBeta(const Variant *);
/* Whether every S is a combination of W and T, so that the angles give the iteration's eigenvalues. */
int VariantIsPencil(const Variant *, PetscBool givenV);

/* The spectral radius of the stationary iteration with exact solves, for a pencil variant. */
double ParametersRate(const Variant *, const Parameters *, const Spectrum *);
/* The variant's rule for alpha and beta; with scale set, omega too. */
Parameters     ParametersChoose(const Variant *, const Spectrum *, PetscBool scale);
double         ParametersScaling(const Variant *, const Parameters *, const Spectrum *);
PetscErrorCode ParametersViewTheorems(const Parameters *, const Spectrum *, PetscViewer);

/* Angles of A's numerical range that have been seen, and how much further each end may lie. */
typedef struct {
  PetscBool tried, found; /* none is found where S is indefinite */
  double    lo, hi, margin[2];
  double    size;
} Estimate;

/* Both need the inner solver set up for Re(exp(-i centre) A). */
PetscErrorCode EstimateAngles(const Operator *, double centre, Inner *, Estimate *);
PetscErrorCode EstimateSize(const Operator *, double centre, Frame, Inner *, Estimate *);

/* For the second half-step, for a renumbered or changed copy of a Vec, and for the residual beside coupled constraints. */
enum { PANEL_STEP, PANEL_COPY, PANEL_COUPLED, ENGINE_PANELS };

/* Runs the half-steps from x = 0. */
typedef struct {
  const Operator    *op;
  const Constraints *constraints; /* the rows that the steps leave out */
  int                nsteps;
  struct {
    Inner       *inner;
    PetscComplex gamma;
    Part         part;
  } steps[2];
  PetscComplex     rotation; /* takes r into the frame, where a part of it is wanted */
  int              sign;     /* of T in the frame */
  double           omega;
  PetscBool        firstSuffices; /* the first half-step is a sound preconditioner alone */
  PetscBool        packs;         /* a packed copy of A pays for itself in one solve */
  Mat              A;             /* for the residual between the half-steps; borrowed for one application */
  PetscObjectState state;         /* op->A's at the set-up */
  int32_t          m;             /* this rank's unknowns */
  Vec              work[2];       /* for PETSc's solvers and products */
  Pair            *panels[ENGINE_PANELS];
  int              widths[ENGINE_PANELS];
  Pair            *saved; /* the residual on constrained rows */
  /* Where every solve is one stream */
  PetscBool          fused;
  const Arrangement *arrangement; /* of the inner solvers, or NULL */
  PackedMat         *packed;      /* NULL until it is needed */
  PetscSF            halo;        /* for the residual from A itself */
  Pair              *ghost;
} Engine;

/* After the fields down to packs are filled in. */
PetscErrorCode EngineSetUp(Engine *);
/* An inner failure stops it, and is left in that inner solver. */
PetscErrorCode EngineApply(Engine *, PetscBool transpose, Vec r, Vec x);
/* The same for a vector or a panel in the engine's arrangement. It may change r, but puts it back. */
PetscErrorCode EngineApplyArranged(Engine *, int width, Pair r[], Pair x[]);
/* It stands for a symmetric A that has not changed since the set-up. */
PetscErrorCode EngineGetPacked(Engine *, const PackedMat **);
PetscErrorCode EngineReset(Engine *);

#endif
