/* The rungs in the order of their cost. The first that has a reason to be taken, and no finding against it, is the plan. */
#include "plan/plan.h"

/* Up to this many rows a factorization takes about a second at most, so an iterative rung has little to gain by patience. */
static const double small_system = 20000;
/* Up to this relative asymmetry the symmetric part is still a good preconditioner. */
static const double mild_asymmetry = 0.1;
/* A right angle, and a degree for the diagonal of a matrix that is just above resonance or not quite symmetric. */
static const double quadrant = 91 * PETSC_PI / 180;
/* In a cube with fixed walls, the inertia times the square of the nodes along a side is pi^2 / 2 at the first resonance. This is twice that,
   and any other solid of as many nodes has its first resonance lower, unless it is thin. */
static const double first_resonance = 10;
/* Gauss-Seidel needs a diagonal that lies to one side of zero. */
static const double widest_smoothed = 170 * PETSC_PI / 180;
/* Grids and linear triangles have up to 9 entries in a row, and linear tetrahedra 15. */
static const double long_row = 9.5;

int PlanIsSmall(const Facts *facts)
{
  return facts->rows <= small_system;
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
  return facts->indefinite;
}

/* Why the half-steps would be slow even with exact inner solves, or NULL. */
static const char *FaultOfHalfSteps(const Facts *facts)
{
  if (IsLopsided(facts)) return "the matrix is not symmetric";
  if (IsIndefinite(facts)) return "S is indefinite";
  if (facts->paperOnly) return NULL;
  if (facts->evidence.of[PC_TTSCSP_INNER_WAVES]) return "S is indefinite";
  if (facts->evidence.halfStepsSlow) return "the half-steps converge slowly";
  /* On a large system one try of multigrid costs little beside a factorization. */
  if (facts->spread > quadrant &&
      (PlanIsSmall(facts) || facts->evidence.of[PC_TTSCSP_INNER_AMG] || facts->evidence.of[PC_TTSCSP_INNER_AMS]))
    return "the diagonal fits in no quadrant";
  return NULL;
}

static const char *WhyFactor(const Facts *facts)
{
  if (FaultOfHalfSteps(facts)) return FaultOfHalfSteps(facts);
  if (facts->evidence.of[PC_TTSCSP_INNER_CHOLESKY] == FOUND_BROKEN) return "the real factorization broke down";
  return facts->edges ? "AMS stalls" : "multigrid stalls";
}

static const char *WhyICC(const Facts *facts)
{
  if (facts->edges || FaultOfHalfSteps(facts) || !PlanIsSmall(facts)) return NULL;
  return "the system is small and CG with ICC converges quickly";
}

static const char *WhyAMS(const Facts *facts)
{
  /* Far below resonance a dielectric makes only the gradients negative. AMS may cope with that, and is worth a try on a large system. */
  const int worthTrying = !PlanIsSmall(facts) && !facts->paperOnly && !IsLopsided(facts);

  if (!facts->edges || (FaultOfHalfSteps(facts) && !worthTrying)) return NULL;
  return "a discrete gradient was given";
}

static int IsSymmetric(const Facts *facts)
{
  return facts->symmetry == OPERATOR_SYMMETRIC || facts->symmetry == OPERATOR_ROUNDED;
}

static const char *WhyWaves(const Facts *facts)
{
  const int smooths = !facts->zeroDiagonal && facts->spread < widest_smoothed;

  if (facts->edges || facts->paperOnly || PlanIsSmall(facts) || !IsSymmetric(facts) || !smooths) return NULL;
  if (IsIndefinite(facts)) return "S is indefinite, and a coarse level resolves its waves";
  if (facts->inertia * pow(facts->rows, 2.0 / 3) > first_resonance) return "the row sums show a frequency above resonance";
  return facts->inertia > 0 && facts->evidence.of[PC_TTSCSP_INNER_AMG] == FOUND_SLOW ? "multigrid stalls, and the row sums show waves"
                                                                                     : NULL;
}

static const char *WhyAMG(const Facts *facts)
{
  if (facts->edges || FaultOfHalfSteps(facts) || WhyWaves(facts)) return NULL;
  return PlanIsSmall(facts) ? "CG with ICC converges slowly" : "the system is large";
}

static const char *WhyDirectForColumns(const Facts *facts)
{
  return facts->evidence.manyColumns && !facts->paperOnly ? "there are many right-hand sides" : NULL;
}

static const char *WhyCholesky(const Facts *facts)
{
  return facts->paperOnly || (IsSymmetric(facts) && !FaultOfHalfSteps(facts)) ? WhyFactor(facts) : NULL;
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
    {PC_TTSCSP_INNER_AMS, WhyAMS},
    {PC_TTSCSP_INNER_AMG, WhyAMG},
    {PC_TTSCSP_INNER_WAVES, WhyWaves},
    {PC_TTSCSP_INNER_CHOLESKY, WhyCholesky},
    {PC_TTSCSP_INNER_DIRECT, WhyDirect},
    {PC_TTSCSP_INNER_CHOLESKY, WhyCholeskyAfterDirect},
};

void PlanChoose(const Facts *facts, Plan *plan)
{
  *plan = (Plan){.rung = facts->named, .final = facts->named != PC_TTSCSP_INNER_AUTO ? PETSC_TRUE : PETSC_FALSE};
  for (size_t k = 0; plan->rung == PC_TTSCSP_INNER_AUTO && k < PETSC_STATIC_ARRAY_LENGTH(ladder); k++) {
    const char *why = facts->evidence.of[ladder[k].rung] ? NULL : ladder[k].why(facts);

    if (!why) continue;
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

void PlanNoteSlow(const Plan *plan, Evidence *evidence)
{
  if (plan->rung == PC_TTSCSP_INNER_ICC || plan->rung == PC_TTSCSP_INNER_CHOLESKY) evidence->halfStepsSlow = PETSC_TRUE;
  else evidence->of[plan->rung] = FOUND_SLOW;
}

void PlanChooseNext(const Facts *facts, const Plan *plan, Plan *next)
{
  Facts later = *facts;

  PlanNoteSlow(plan, &later.evidence);
  PlanChoose(&later, next);
  if (plan->final || next->rung == plan->rung) next->rung = PC_TTSCSP_INNER_AUTO;
}
