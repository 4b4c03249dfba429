/* The rungs in the order of their cost. The first that has a reason to be taken, and no finding against it, is the plan. */
#include "plan/plan.h"

/* Up to the first number of rows a factorization takes well under a second. Up to the second it may beat a multigrid that works, so its
   size is found beforehand if that costs no more than the given share of the multigrid's time. A larger system pays for it only where
   multigrid is likely to be slow, or has been. */
static const double small_system = 20000, medium_system = 1e5, share_for_forecast = 0.25;
/* A system this small has hardly a coarse level, and is factored in about a millisecond. */
static const double tiny_system = 500;
/* A factorization of A must be forecast to be this much quicker than the half-steps over a real one, which need half the memory. */
static const double lead_of_direct = 1.15;
/* A multigrid solves this many rows with a zero diagonal apart from the rest. */
static const double few_zeros = 64;
/* Up to this relative asymmetry the symmetric part is still a good preconditioner. */
static const double mild_asymmetry = 0.1;
/* A right angle, and a degree for the diagonal of a matrix that is just above resonance or not quite symmetric. */
static const double quadrant = 91 * PETSC_PI / 180;
/* Where the diagonal spreads over less than this, A is nearly a multiple of S, and a factor of S serves even if it is indefinite. */
static const double even_damping = 1 * PETSC_PI / 180;
/* In a cube with fixed walls, the inertia times the square of the nodes along a side is pi^2 / 2 at the first resonance. This is twice that,
   and any other solid of as many nodes has its first resonance lower, unless it is thin. */
static const double first_resonance = 10;
/* Where the walls are free, the constant has a negative energy of this size at the first resonance. */
static const double first_free_resonance = PETSC_PI * PETSC_PI / 6;
/* A coarse level has at least four times the inertia, which from this on is more than one that resolves the waves may have. */
static const double unresolved = 0.075;
/* The last level of a solid's multigrid is solved exactly, and holds the modes below the frequency. Up to this many, the half-steps need about
   the iterations of waves, in little more than half of the memory and with no second set-up. */
static const double few_resonances = 10;
/* Gauss-Seidel needs a diagonal that lies to one side of zero. */
static const double widest_smoothed = 170 * PETSC_PI / 180;
/* Pressures or potentials beside displacements turn the diagonal by more than this, and a matched layer by less. */
static const double two_fields = 150 * PETSC_PI / 180;
/* Grids and linear triangles have up to 9 entries in a row, and linear tetrahedra 15. */
static const double long_row = 9.5;
/* From this many rows on, factoring the lowest order of edge elements takes longer than the iterations that it saves. In 2D it never does,
   and there the rows are no longer than this up to third order. */
static const double many_edges = 5e5, edge_row_in_2d = 25;

int PlanIsSmall(const Facts *facts)
{
  return facts->rows <= small_system;
}

int PlanIsTiny(const Facts *facts)
{
  return facts->rows <= tiny_system;
}

int PlanIsDampedEvenly(const Facts *facts)
{
  return facts->spread <= even_damping;
}

int PlanHasHigherEdges(const Facts *facts)
{
  return (facts->gradient && facts->twins) || facts->evidence.of[PC_TTSCSP_INNER_AMG] == FOUND_EDGES;
}

int PlanHasTooManyNegativeModes(const Facts *facts)
{
  const int vibrates = facts->modes && facts->twins && facts->inertia > 0;

  return facts->negativeModes > (vibrates && !facts->paperOnly ? few_resonances : 0);
}

int PlanHasHalfSteps(PCTTSCSPInner rung)
{
  return rung != PC_TTSCSP_INNER_DIRECT && rung != PC_TTSCSP_INNER_WAVES;
}

int PlanHasLongRows(const Facts *facts)
{
  return facts->entries > long_row * facts->rows;
}

/* Two steps of a Krylov method on one half-step can do all that one step on both does, so only their passes over the vectors speak for the
   second. Those are cheap in cocg alone. */
int PlanOneHalfStep(const Facts *facts, PCTTSCSPInner rung)
{
  const int cycle = rung == PC_TTSCSP_INNER_AMG || rung == PC_TTSCSP_INNER_AMS;

  return cycle && facts->cocg && !facts->paperOnly && !PlanIsSmall(facts) && PlanHasLongRows(facts);
}

static int IsLopsided(const Facts *facts)
{
  /* The paper's methods have nothing better for a Hermitian matrix than its real part. */
  const int unsymmetric = facts->symmetry == OPERATOR_GENERAL || (facts->symmetry == OPERATOR_HERMITIAN && !facts->paperOnly);

  return unsymmetric && (PlanIsSmall(facts) || facts->asymmetry > mild_asymmetry);
}

static int IsIndefinite(const Facts *facts)
{
  for (int rung = 0; rung < RUNGS; rung++) {
    if (facts->evidence.of[rung] == FOUND_INDEFINITE) return 1;
  }
  return facts->indefinite || facts->evidence.pivotsNegative;
}

static int IsSymmetric(const Facts *facts)
{
  return facts->symmetry == OPERATOR_SYMMETRIC || facts->symmetry == OPERATOR_ROUNDED;
}

double PlanScaledInertia(const Facts *facts, double inertia)
{
  return inertia * pow(facts->rows, 2.0 / 3);
}

/* A guess, from the sums of the rows. */
static int SeemsResonant(const Facts *facts)
{
  if (!facts->gradient && facts->nodal && PlanScaledInertia(facts, -creal(facts->softness)) > first_free_resonance) return 1;
  return PlanScaledInertia(facts, facts->inertia) > first_resonance;
}

int PlanHasNegativeGradients(const Facts *facts)
{
  return facts->gradient && creal(facts->softness) < -0.1 * cabs(facts->softness);
}

/* Why the half-steps would be slow even with exact inner solves, or NULL. */
static const char *FaultOfHalfSteps(const Facts *facts)
{
  if (IsLopsided(facts)) return "the matrix is not symmetric";
  if (IsIndefinite(facts)) return facts->paperOnly ? "S is indefinite" : "the system is indefinite, as above a resonance";
  if (facts->paperOnly) return NULL;
  if (facts->zeros > 0) return "the diagonal has zeros, as at a saddle point";
  if (facts->evidence.halfStepsSlow) return "the half-steps converge slowly";
  if (PlanHasNegativeGradients(facts)) return "the gradients have negative energy, as in electromagnetic waves";
  if (SeemsResonant(facts)) return "the row sums suggest a frequency above resonance";
  /* On a large system one try of multigrid costs little beside a factorization. */
  if (facts->spread > quadrant && (PlanIsSmall(facts) || facts->twins || facts->evidence.left)) return "the diagonal fits in no quadrant";
  return NULL;
}

static const char *WhyICC(const Facts *facts)
{
  /* It is the paper's inexact method. Left to itself, auto always has a quicker one. */
  if (!facts->paperOnly || facts->edges || FaultOfHalfSteps(facts) || !PlanIsSmall(facts)) return NULL;
  return "the system is small and CG with ICC converges quickly";
}

static const char *WhyAMS(const Facts *facts)
{
  /* Far below resonance a dielectric makes only the gradients negative. AMS may cope with that, unless they turn the diagonal too. */
  const int worthTrying = !facts->paperOnly && !IsLopsided(facts) && facts->spread <= quadrant && !facts->twins;

  if (!facts->edges || (FaultOfHalfSteps(facts) && !worthTrying)) return NULL;
  return "a discrete gradient was given";
}

/* Gauss-Seidel needs a diagonal that lies to one side of zero. Patches of edge elements do not, nor do blocks that hold all the fields. */
static int WavesMayServe(const Facts *facts)
{
  const int loose = facts->nodal && !facts->gradient && facts->blockSize == 1 && facts->zeros == 0;

  if (facts->paperOnly || !IsSymmetric(facts) || facts->zeros > few_zeros) return 0;
  return facts->twins ? !loose || facts->spread < two_fields : facts->spread < widest_smoothed;
}

/* waves has fewer iterations, but must factor the lowest order. The half-steps can leave that to AMS. */
static const char *WhyAMGOnEdges(const Facts *facts)
{
  if (!facts->edges || !facts->twins || !facts->linearSpace || facts->paperOnly || !IsSymmetric(facts) || FaultOfHalfSteps(facts))
    return NULL;
  if (facts->evidence.of[PC_TTSCSP_INNER_WAVES] == FOUND_TOO_LARGE)
    return "a complex factorization of the lowest order does not fit in memory";
  return facts->rows > many_edges && facts->entries > edge_row_in_2d * facts->rows ? "these are many edge elements of higher order" : NULL;
}

static const char *WhyWavesOnEdges(const Facts *facts)
{
  return PlanHasHigherEdges(facts) && WavesMayServe(facts) ? "these are edge elements of higher order" : NULL;
}

static const char *WhyWaves(const Facts *facts)
{
  if (facts->gradient || !WavesMayServe(facts)) return NULL;
  if (facts->spread <= quadrant && -creal(facts->softness) > unresolved && !facts->linearSpace) return NULL;
  /* Coupled fields that no patch holds together take many iterations, which a small system does not repay. */
  if (PlanIsSmall(facts) && !facts->twins && facts->spread > quadrant && !facts->evidence.of[PC_TTSCSP_INNER_DIRECT]) return NULL;
  if (FaultOfHalfSteps(facts)) return facts->evidence.halfStepsSlow ? NULL : FaultOfHalfSteps(facts);
  if (facts->evidence.of[PC_TTSCSP_INNER_AMG] != FOUND_SLOW) return NULL;
  return facts->inertia > 0 || facts->twins ? "multigrid for the half-steps stalls, and this one has a larger exact level" : NULL;
}

static const char *WhyAMG(const Facts *facts)
{
  if (facts->edges || FaultOfHalfSteps(facts)) return NULL;
  if (!facts->paperOnly) return "multigrid is likely to be the quickest";
  return PlanIsSmall(facts) ? "CG with ICC converges slowly" : "the system is large";
}

static const char *WhyFactor(const Facts *facts)
{
  const Finding *of = facts->evidence.of;

  if (FaultOfHalfSteps(facts)) return FaultOfHalfSteps(facts);
  if (of[PC_TTSCSP_INNER_CHOLESKY] == FOUND_BROKEN) return "the real factorization broke down";
  if (of[PC_TTSCSP_INNER_AMS] == FOUND_SLOW) return "AMS stalls";
  if (of[PC_TTSCSP_INNER_AMG] == FOUND_SLOW || of[PC_TTSCSP_INNER_WAVES] == FOUND_SLOW) return "multigrid stalls";
  return facts->evidence.left ? "multigrid does not suit this matrix" : "a factorization is forecast to be quicker than multigrid";
}

static const char *WhyDirectForColumns(const Facts *facts)
{
  return facts->evidence.manyColumns && !facts->paperOnly ? "there are many right-hand sides" : NULL;
}

static int HalfStepsMayFactor(const Facts *facts)
{
  return IsSymmetric(facts) && !FaultOfHalfSteps(facts);
}

static const char *WhyCholesky(const Facts *facts)
{
  if (facts->paperOnly) return WhyFactor(facts);
  if (!HalfStepsMayFactor(facts)) return NULL;
  const int outrun = facts->evidence.fill.entries > 0 && !facts->evidence.of[PC_TTSCSP_INNER_DIRECT] &&
                     lead_of_direct * PlanRungTime(facts, PC_TTSCSP_INNER_DIRECT) < PlanRungTime(facts, PC_TTSCSP_INNER_CHOLESKY);

  return outrun ? NULL : WhyFactor(facts);
}

static const char *WhyDirect(const Facts *facts)
{
  /* It needs twice the memory of a real factorization. */
  return facts->paperOnly || facts->evidence.of[PC_TTSCSP_INNER_CHOLESKY] == FOUND_TOO_LARGE ? NULL : WhyFactor(facts);
}

static const char *WhyCholeskyAfterDirect(const Facts *facts)
{
  return facts->evidence.of[PC_TTSCSP_INNER_DIRECT] == FOUND_TOO_LARGE ? "a complex factorization does not fit in memory" : NULL;
}

static const struct {
  PCTTSCSPInner rung;
  const char *(*why)(const Facts *); /* NULL where the rung does not suit */
} ladder[] = {
    {PC_TTSCSP_INNER_DIRECT, WhyDirectForColumns},
    {PC_TTSCSP_INNER_ICC, WhyICC},
    {PC_TTSCSP_INNER_AMG, WhyAMGOnEdges},
    {PC_TTSCSP_INNER_WAVES, WhyWavesOnEdges},
    {PC_TTSCSP_INNER_AMS, WhyAMS},
    {PC_TTSCSP_INNER_AMG, WhyAMG},
    {PC_TTSCSP_INNER_WAVES, WhyWaves},
    {PC_TTSCSP_INNER_CHOLESKY, WhyCholesky},
    {PC_TTSCSP_INNER_DIRECT, WhyDirect},
    {PC_TTSCSP_INNER_CHOLESKY, WhyCholeskyAfterDirect},
};

/* Whether a factorization that has not failed is forecast to be quicker than this multigrid. */
static int IsOutrun(const Facts *facts, PCTTSCSPInner rung)
{
  const Evidence     *e      = &facts->evidence;
  const PCTTSCSPInner factor = HalfStepsMayFactor(facts) ? PC_TTSCSP_INNER_CHOLESKY : PC_TTSCSP_INNER_DIRECT;

  if (facts->paperOnly || PlanFactors(rung) || e->of[PC_TTSCSP_INNER_CHOLESKY] || e->of[PC_TTSCSP_INNER_DIRECT]) return 0;
  if (e->of[PC_TTSCSP_INNER_WAVES] == FOUND_TOO_LARGE) return 0; /* although it factors only a coarse level */
  if (e->fill.entries == 0) return PlanIsTiny(facts) && !facts->gradient;
  return PlanRungTime(facts, factor) < PlanRungTime(facts, rung);
}

int PlanAllowsRefusal(const Facts *facts, const Plan *plan)
{
  if (facts->paperOnly || plan->final) return 0;
  if (plan->rung == PC_TTSCSP_INNER_AMG) return !facts->gradient && WavesMayServe(facts);
  return plan->rung == PC_TTSCSP_INNER_CHOLESKY && !PlanIsDampedEvenly(facts) && !facts->evidence.of[PC_TTSCSP_INNER_DIRECT];
}

int PlanWantsFill(const Facts *facts, const Plan *plan)
{
  if (facts->paperOnly || plan->final || PlanFactors(plan->rung) || facts->evidence.fill.entries > 0) return 0;
  const Finding *of       = facts->evidence.of;
  const int      stalled  = of[PC_TTSCSP_INNER_AMG] == FOUND_SLOW || of[PC_TTSCSP_INNER_AMS] == FOUND_SLOW;
  const int      smallAMS = plan->rung == PC_TTSCSP_INNER_AMS && PlanIsSmall(facts);
  /* Eddy currents of higher order have the dearest cycle, and the half-steps allow them a real factorization. */
  const int eddy  = facts->gradient && HalfStepsMayFactor(facts);
  const int close = smallAMS || (facts->twins && (facts->rows <= medium_system || stalled || eddy));

  if (!close && !PlanExpectsTrouble(facts, plan->rung)) return 0; /* multigrid then wins, or loses by little */
  return PlanForecastTime(facts) <= share_for_forecast * PlanRungTime(facts, plan->rung);
}

void PlanChoose(const Facts *facts, Plan *plan)
{
  *plan = (Plan){.rung = facts->named, .final = facts->named != PC_TTSCSP_INNER_AUTO ? PETSC_TRUE : PETSC_FALSE};
  for (size_t k = 0; plan->rung == PC_TTSCSP_INNER_AUTO && k < PETSC_STATIC_ARRAY_LENGTH(ladder); k++) {
    const char *why = facts->evidence.of[ladder[k].rung] ? NULL : ladder[k].why(facts);

    if (!why || IsOutrun(facts, ladder[k].rung)) continue;
    plan->rung = ladder[k].rung;
    (void)snprintf(plan->reason, sizeof(plan->reason), "%s", why);
  }
  if (plan->rung == PC_TTSCSP_INNER_AUTO && facts->evidence.of[PC_TTSCSP_INNER_CHOLESKY] == FOUND_TOO_LARGE) {
    plan->rung = facts->edges ? PC_TTSCSP_INNER_AMS : PC_TTSCSP_INNER_AMG;
    if (facts->evidence.of[PC_TTSCSP_INNER_WAVES] == FOUND_SLOW) plan->rung = PC_TTSCSP_INNER_WAVES;
    plan->final = PETSC_TRUE;
    (void)snprintf(plan->reason, sizeof(plan->reason), "nothing better fits, although %s. %s", WhyFactor(facts), facts->evidence.shortage);
  }
  plan->halfSteps = PlanHasHalfSteps(plan->rung) ? PETSC_TRUE : PETSC_FALSE;
}

void PlanChooseNext(const Facts *facts, const Plan *plan, Plan *next)
{
  Facts later = *facts;

  PlanNote(&later, plan->rung, FOUND_SLOW, "slow");
  PlanChoose(&later, next);
  if (plan->final || next->rung == plan->rung) next->rung = PC_TTSCSP_INNER_AUTO;
}
