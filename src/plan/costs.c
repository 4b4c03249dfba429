/* The time that each rung takes, in about the nanoseconds of one core of a recent server. The figures are rounded from the zoo's seeds for
   tuning, and only their ratios matter. They do not depend on the processor, so that every machine makes the same choice. */
#include "plan/plan.h"

typedef struct {
  double row, entry; /* for each that A has */
} Cost;

/* The set-up of an iterative rung, and one iteration on one cycle. The nested CG of icc takes some tens of steps. */
static const struct {
  Cost setUp, step;
} costs[RUNGS] = {
    [PC_TTSCSP_INNER_AMG]   = {{1100, 40}, {28, 3}},
    [PC_TTSCSP_INNER_AMS]   = {{1600, 85}, {60, 5}},
    [PC_TTSCSP_INNER_WAVES] = {{1200, 65}, {28, 3}},
    [PC_TTSCSP_INNER_ICC]   = {{0, 80}, {0, 200}},
};
/* The twins of nodal elements are handled in blocks. That leaves this share of the set-up's work on rows, and of a step's on entries. */
static const double share_in_blocks = 0.6;
/* A product with A, for each entry. */
static const double product = 2;
/* The iterations of a multigrid that suits its matrix, and of one that has a reason not to. */
static const double easy_steps = 25, hard_steps = 70;
/* A factorization, for each entry of A: forming the graph, and the rest of the analysis. For each entry of the graph: ordering it by
   minimum fill, and by nested dissection. Twins leave a graph with about this share of A's entries. */
static const double graph_per_entry = 18, analysis_per_entry = 15, minimum_fill = 70, dissection = 400, graph_of_twins = 0.04;
/* Dissection leaves these shares of what minimum fill needs. */
static const double flops_left = 0.65, entries_left = 0.8;
/* In single precision, for a real factor: an operation, and making and solving with an entry. A complex one has four times the operations
   and twice the bytes. The first is for AVX2, and AVX-512 halves it. */
static const double per_flop = 0.008, per_factor_entry = 11, solve_per_entry = 1;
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

static double ShareInBlocks(const Facts *facts)
{
  return facts->twins && facts->nodal && !facts->gradient ? share_in_blocks : 1;
}

int PlanCyclesInStep(const Facts *facts, PCTTSCSPInner rung)
{
  return PlanHasHalfSteps(rung) && !PlanOneHalfStep(facts, rung) ? 2 : 1;
}

double PlanStepTime(const Facts *facts, PCTTSCSPInner rung)
{
  const int  cycles = PlanCyclesInStep(facts, rung);
  const Cost step   = costs[rung].step;

  if (PlanFactors(rung)) return cycles * (product * facts->entries + solve_per_entry * FactorEntries(facts, rung)) / facts->ranks;
  return cycles * (step.row * facts->rows + ShareInBlocks(facts) * step.entry * facts->entries) / facts->ranks;
}

/* Edge elements without their gradient: the constant is rough, and no damping explains that. */
static int SeemsBareEdges(const Facts *facts)
{
  return !facts->gradient && !facts->nodal && fabs(cimag(facts->softness)) < undamped * creal(facts->softness);
}

/* Vector fields need their rigid body modes, and with more unknowns to a node they are shells or coupled fields. AMS is slow where the
   gradients have negative energy, as in electromagnetic waves. With the modes, waves has the smoother and mostly the levels of amg. */
int PlanExpectsTrouble(const Facts *facts, PCTTSCSPInner rung)
{
  if (rung == PC_TTSCSP_INNER_AMS) return PlanHasNegativeGradients(facts);
  if (rung == PC_TTSCSP_INNER_WAVES && facts->modes && facts->evidence.of[PC_TTSCSP_INNER_AMG] == FOUND_SLOW) return 1;
  if (!facts->twins && SeemsBareEdges(facts)) return 1;
  /* In a hierarchical basis of edge elements the gradients turn the diagonal, and the patches do not mind that. */
  if (facts->spread > wide_spread && (facts->nodal || !facts->twins)) return 1;
  return facts->blockSize > 3 || (facts->blockSize > 1 && !facts->modes);
}

/* One rank analyses, and all of them factor. */
static double FactorTime(const Facts *facts, PCTTSCSPInner rung)
{
  const Evidence *e         = &facts->evidence;
  const int       dissected = IsDissected(facts, rung);
  const double    analysis  = analysis_per_entry * facts->entries + (dissected ? dissection * e->graph : 0);
  const double    flops     = Weight(facts, rung) * e->fill.flops * (dissected ? flops_left : 1);
  /* In eddy currents the gradients have too little energy for single precision. */
  const double doubles = facts->gradient && !PlanHasNegativeGradients(facts) ? 2 : 1;
  /* The gradients of edge elements are all turned alike, which makes one cluster. */
  const double width = facts->gradient ? facts->spread : PetscMax(facts->spread, fabs(carg(facts->softness)));
  const double steps = fewest_half_steps + (most_half_steps - fewest_half_steps) * PetscMin(1, width / (PETSC_PI / 2));

  return analysis + doubles * (per_flop * flops + per_factor_entry * FactorEntries(facts, rung)) / facts->ranks +
         (rung == PC_TTSCSP_INNER_DIRECT ? direct_steps : steps) * PlanStepTime(facts, rung);
}

double PlanSetUpTime(const Facts *facts, PCTTSCSPInner rung)
{
  const Cost setUp = costs[rung].setUp;

  return (ShareInBlocks(facts) * setUp.row * facts->rows + setUp.entry * facts->entries) / facts->ranks;
}

double PlanRungTime(const Facts *facts, PCTTSCSPInner rung)
{
  if (PlanFactors(rung)) return FactorTime(facts, rung);
  const int cycles = PlanCyclesInStep(facts, rung);

  return PlanSetUpTime(facts, rung) + (PlanExpectsTrouble(facts, rung) ? hard_steps : easy_steps) * PlanStepTime(facts, rung) / cycles;
}

/* It runs on one rank, so on many ranks it is worth a great many steps. */
double PlanForecastTime(const Facts *facts)
{
  return (graph_per_entry + minimum_fill * (facts->twins ? graph_of_twins : 1)) * facts->entries;
}
