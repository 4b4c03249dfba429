/* The time that each rung takes, in about the nanoseconds of one core of a recent server. The figures are rounded from fits to the zoo's
   seeds for tuning, which scatter by a third, and only their ratios matter. They do not depend on the processor, so that every machine makes
   the same choice. */
#include "plan/plan.h"

typedef struct {
  double row, entry; /* for each that A has */
} Cost;

typedef struct {
  Cost setUp, step;
} Costs;

/* The set-up of an iterative rung, and one iteration on one cycle. The nested CG of icc takes some tens of steps. */
static const Costs costs[RUNGS] = {
    [PC_TTSCSP_INNER_AMG]   = {{700, 25}, {55, 1.7}},
    [PC_TTSCSP_INNER_AMS]   = {{2100, 50}, {130, 3}},
    [PC_TTSCSP_INNER_WAVES] = {{1350, 43}, {45, 2.3}},
    [PC_TTSCSP_INNER_ICC]   = {{0, 50}, {0, 130}},
};
/* A cycle that smooths by patches, as for edge elements of higher order. */
static const Costs costs_of_patches = {{0, 75}, {0, 5}};
/* The twins of nodal elements are handled in blocks, which leaves this share of a step's work on rows. With more than three unknowns at a
   node, the coarse levels are large and make everything dearer by the second factor. */
static const double share_in_blocks = 0.2, large_blocks = 1.5;
/* A product with A, for each entry. */
static const double product = 2.5;
/* The iterations of a multigrid that suits its matrix, of one that a factored level of linear elements may rescue, and of one that has a
   reason to be slow. */
static const double easy_steps = 28, doubtful_steps = 45, hard_steps = 100;
/* Waves in a vector field or in cubic elements need twice the iterations at this inertia, which is about 15 nodes in a wavelength. */
static const double coarse_waves = 0.015;
/* From this ratio of a solid's bulk modulus to its shear modulus on, which is Poisson's ratio 0.45, the iterations grow as its root. */
static const double compressible = 10;
/* Without absorbing walls, AMS needs this share of the iterations at the same frequency. */
static const double share_in_cavity = 0.06;
/* A factorization, for each entry of A: forming the graph, and the rest of the analysis. For each entry of the graph: ordering it by
   minimum fill, and by nested dissection. Twins leave a graph with about this share of A's entries. */
static const double graph_per_entry = 10, analysis_per_entry = 42, minimum_fill = 70, dissection = 830, graph_of_twins = 0.08;
/* Dissection leaves these shares of what minimum fill needs. */
static const double flops_left = 0.65, entries_left = 0.8;
/* In single precision, for a real factor: an operation, and making and solving with an entry. A complex one has four times the operations
   and twice the bytes. The first lies between what AVX2 and AVX-512 achieve. */
static const double per_flop = 0.006, per_factor_entry = 6, solve_per_entry = 0.55;
/* The iterations over a factorization of A, and those of the half-steps where all modes have one angle and where they fill a quadrant. */
static const double direct_steps = 2.5, fewest_half_steps = 3, most_half_steps = 12;
/* The diagonal spreads over more than this in a matched layer, and where different fields are coupled. */
static const double wide_spread = 45 * PETSC_PI / 180;
/* Below this share of its energy, a vector is hardly damped. */
static const double undamped = 0.01;

int PlanFactors(PCTTSCSPInner rung)
{
  return rung == PC_TTSCSP_INNER_CHOLESKY || rung == PC_TTSCSP_INNER_DIRECT;
}

static double Weight(const Facts *facts, PCTTSCSPInner rung)
{
  const int symmetric = facts->symmetry == OPERATOR_SYMMETRIC || facts->symmetry == OPERATOR_ROUNDED;

  return (rung == PC_TTSCSP_INNER_DIRECT ? 4 : 1) * (symmetric ? 1 : 2);
}

static int IsDissected(const Facts *facts, PCTTSCSPInner rung)
{
  return Weight(facts, rung) * facts->evidence.fill.flops > DISSECTION_FLOPS * facts->evidence.graph * facts->ranks;
}

static double FactorEntries(const Facts *facts, PCTTSCSPInner rung)
{
  return (rung == PC_TTSCSP_INNER_DIRECT ? 2 : 1) * facts->evidence.fill.entries * (IsDissected(facts, rung) ? entries_left : 1);
}

/* In a hierarchical basis, the gradients of edge elements turn the diagonal, as a matched layer does. Patches mind neither. */
static int HasPatches(const Facts *facts)
{
  return PlanHasHigherEdges(facts) || (facts->twins && !facts->nodal && facts->spread > wide_spread);
}

/* The gradients of eddy currents have too little energy for floats, even to keep the factor in. */
static int StaysInDoubles(const Facts *facts)
{
  return facts->gradient && !PlanHasNegativeGradients(facts);
}

static Costs CostsOf(const Facts *facts, PCTTSCSPInner rung)
{
  Costs found = HasPatches(facts) && rung != PC_TTSCSP_INNER_AMS ? costs_of_patches : costs[rung];

  if (facts->twins && facts->nodal && !facts->gradient) found.step.row *= share_in_blocks;
  return found;
}

static double TimeOf(const Facts *facts, Cost cost)
{
  return (facts->blockSize > 3 ? large_blocks : 1) * (cost.row * facts->rows + cost.entry * facts->entries) / facts->ranks;
}

int PlanCyclesInStep(const Facts *facts, PCTTSCSPInner rung)
{
  return PlanHasHalfSteps(rung) && !PlanOneHalfStep(facts, rung) ? 2 : 1;
}

double PlanStepTime(const Facts *facts, PCTTSCSPInner rung)
{
  const int cycles = PlanCyclesInStep(facts, rung);

  if (!PlanFactors(rung)) return cycles * TimeOf(facts, CostsOf(facts, rung).step);
  const double solve = (StaysInDoubles(facts) ? 2 : 1) * solve_per_entry * FactorEntries(facts, rung);

  return cycles * (product * facts->entries + solve) / facts->ranks;
}

/* Edge elements without their gradient: the constant is rough, and no damping explains that. */
static int SeemsBareEdges(const Facts *facts)
{
  return !facts->gradient && !facts->nodal && fabs(cimag(facts->softness)) < undamped * creal(facts->softness);
}

/* Vector fields need their rigid body modes, and are slower where they bend. With more unknowns to a node they are shells or coupled fields. */
static double StepsOfNodal(const Facts *facts)
{
  const Evidence *e      = &facts->evidence;
  const int       vector = facts->blockSize > 1 || facts->bulk > 0 || (e->shape.vector && !e->shape.higher);

  if (!vector) return facts->spread > wide_spread ? doubtful_steps : easy_steps;
  if (facts->blockSize <= 3 && facts->modes && facts->spread <= wide_spread)
    return (e->shape.thin ? doubtful_steps : easy_steps) * sqrt(PetscMax(1, facts->bulk / compressible));
  return e->shape.higher && (facts->blockSize <= 3 || facts->spread > PETSC_PI / 2) ? doubtful_steps : hard_steps;
}

/* The cycles that a multigrid is expected to need. */
static double Steps(const Facts *facts, PCTTSCSPInner rung)
{
  const double coarseness = 1 + PetscMax(0, -creal(facts->softness)) / coarse_waves;

  /* AMS is slow for electromagnetic waves from the first resonance on, and ever slower above it. */
  if (rung == PC_TTSCSP_INNER_AMS && PlanHasNegativeGradients(facts)) {
    const double frequency = PlanScaledInertia(facts, cabs(facts->softness));

    return PetscMax(doubtful_steps, hard_steps * frequency * (PlanIsDampedEvenly(facts) ? share_in_cavity : 1));
  }
  if (rung == PC_TTSCSP_INNER_AMS) return PlanHasHigherEdges(facts) ? hard_steps : easy_steps;
  if (HasPatches(facts)) return easy_steps * (facts->gradient ? coarseness : 1);
  /* With the modes, waves has the smoother and mostly the levels of amg. */
  if (rung == PC_TTSCSP_INNER_WAVES && facts->modes && facts->evidence.of[PC_TTSCSP_INNER_AMG] == FOUND_SLOW)
    return PetscMax(hard_steps, StepsOfNodal(facts));
  if (!facts->twins && SeemsBareEdges(facts)) return hard_steps;
  if (facts->blockSize > 1) return StepsOfNodal(facts) * coarseness;
  return StepsOfNodal(facts) * (facts->twins ? 1 + facts->inertia / coarse_waves : 1);
}

int PlanExpectsTrouble(const Facts *facts, PCTTSCSPInner rung)
{
  return Steps(facts, rung) >= doubtful_steps;
}

/* One rank analyses, and all of them factor. */
static double FactorTime(const Facts *facts, PCTTSCSPInner rung)
{
  const Evidence *e         = &facts->evidence;
  const int       dissected = IsDissected(facts, rung);
  const double    analysis  = analysis_per_entry * facts->entries + (dissected ? dissection * e->graph : 0);
  const double    flops     = Weight(facts, rung) * e->fill.flops * (dissected ? flops_left : 1);
  const double    doubles   = e->shape.thin || StaysInDoubles(facts) ? 2 : 1;
  /* The gradients of edge elements are turned furthest, but all alike, which makes one cluster. That counts for half. */
  const double width = PetscMax(facts->spread, (facts->gradient ? 0.5 : 1) * fabs(carg(facts->softness)));
  const double steps = fewest_half_steps + (most_half_steps - fewest_half_steps) * PetscMin(1, width / (PETSC_PI / 2));

  return analysis + doubles * (per_flop * flops + per_factor_entry * FactorEntries(facts, rung)) / facts->ranks +
         (rung == PC_TTSCSP_INNER_DIRECT ? direct_steps : steps) * PlanStepTime(facts, rung);
}

double PlanSetUpTime(const Facts *facts, PCTTSCSPInner rung)
{
  return TimeOf(facts, CostsOf(facts, rung).setUp);
}

double PlanRungTime(const Facts *facts, PCTTSCSPInner rung)
{
  if (PlanFactors(rung)) return FactorTime(facts, rung);
  return PlanSetUpTime(facts, rung) + Steps(facts, rung) * PlanStepTime(facts, rung) / PlanCyclesInStep(facts, rung);
}

/* It runs on one rank, so on many ranks it is worth a great many steps. */
double PlanForecastTime(const Facts *facts)
{
  return (graph_per_entry + minimum_fill * (facts->twins ? graph_of_twins : 1)) * facts->entries;
}
