#include "multigrid/levels.h"
#include "factor/factor.h"

/* With fewer rows than this, a rank would spend longer on messages than on arithmetic. */
enum { LEAST_ROWS = 256 };
/* A factorization gets one more rank for each time it has this many operations. Below that, its many solves lose more than it gains.
   MUMPS, which takes over on many ranks, needs far more. */
static const double flops_per_rank = 1e9, flops_per_rank_of_mumps = 4e10;

/* Rows between these lengths are those of a 3D grid or of linear triangles. Aggregates are small there, so hypre's aggressive coarsening
   needs a sixth less memory for about the same time. On shorter and longer rows aggregation is quicker by a quarter or more, and on blocks twice as quick. */
static const double shortest_for_hypre = 5.5, longest_for_hypre = 9.5;

/* A factored level may cost this many operations, and have this many entries in its factor, for each entry of the finest matrix. It then
   takes about as long as the 20 or so iterations that it saves in elasticity. */
static const double factor_flops = 2500, factor_entries = 1.5;
/* A level with more than this share of the finest one's entries is not worth the forecast. */
static const double forecast_share = 0.35;

/* The inertia of a level is (kh)^2 / 6 on a grid. The next level has about 5 times as much, so a level above the first bound is the last
   that resolves the waves. Above the second, at under 5 points in a wavelength, it is too coarse itself. */
static const double resolved = 0.1, barely_resolved = 0.3;

/* Edge elements have another measure. It is about 0.12 with 7 tetrahedra in a wavelength, and 0.4 with 4, where no smoother converges. */
static const double resolved_by_edges = 0.25;
/* A few steps of Lanczos's method find an eigenvalue below this on any mesh that is worth a multigrid, unless a mass term outweighs the
   stiffness. */
static const double rough = 0.1;

/* Aggregation follows the couplings above this share of the strongest. On unstructured meshes the higher value saves about a tenth of the
   iterations of a scalar problem, and only makes the coarse levels of elasticity larger. */
static const double strong_scalar = 0.2, strong_block = 0.1;
/* The rows of an aggregated level are long, so its own aggregates would be 30 times as large. That is too coarse for a last level of waves,
   and this value halves them. */
static const double strong_waves = 0.45;
/* Below this inertia, the linear elements have the speed of waves right to 1%. Aggregates never have. */
static const double dispersive = 0.02;

int PlanFactorIsCheap(const LevelFacts *facts)
{
  const double parts = facts->waves ? 2 : 1;

  return parts * facts->fill.flops < factor_flops * facts->finestEntries && facts->fill.entries < factor_entries * facts->finestEntries;
}

LevelPlan PlanLevel(const LevelFacts *facts)
{
  const int coarse = facts->level > 0, cheap = facts->fill.entries > 0 && PlanFactorIsCheap(facts);

  if (facts->waves && coarse && facts->inertia > barely_resolved) return LEVEL_UNRESOLVED;
  if (facts->rows <= COARSEST_SIZE) return facts->waves ? LEVEL_FACTOR : LEVEL_DENSE;
  if (coarse && (facts->waves || facts->bs > 1)) {
    if (facts->fill.entries == 0 && facts->entries < forecast_share * facts->finestEntries) return LEVEL_GET_FILL;
    if (cheap || (facts->waves && facts->inertia > resolved)) return LEVEL_FACTOR;
  }
  if (!facts->hypre || facts->modes || facts->waves || facts->level > (facts->linear ? 1 : 0)) return LEVEL_AGGREGATE;
  const double row = facts->entries / facts->rows;

  return facts->bs == 1 && row > shortest_for_hypre && row <= longest_for_hypre ? LEVEL_HYPRE : LEVEL_AGGREGATE;
}

int PlanLevelStillServes(double inertiaThen, double inertiaNow)
{
  return inertiaNow <= PetscClipInterval(1.5 * inertiaThen, resolved, barely_resolved);
}

int PlanEdgesResolveWaves(double inertia)
{
  return inertia < resolved_by_edges;
}

int PlanMayBeRough(double least)
{
  return least > rough;
}

int PlanIsRough(double least, double finer)
{
  return PlanMayBeRough(least) && finer < least / 10;
}

/* A sweep by stars costs about five by nodes, and pays only in a layer. The fused pass has no complex blocks, and entities have. */
Smoother PlanSmoother(const LevelFacts *facts, int starsOffered)
{
  if (facts->layer && starsOffered) return SMOOTH_STARS;
  return facts->layer && facts->bs > 1 ? SMOOTH_ENTITIES : SMOOTH_NODES;
}

/* A layer spoils the measurement, and leaves no resonance that would need it. */
int PlanCorrectsDispersion(const LevelFacts *facts)
{
  return facts->waves && !facts->layer && facts->level > 0 && facts->inertia > (facts->linear ? dispersive : 0);
}

double PlanStrength(const LevelFacts *facts)
{
  if (facts->waves && facts->bs == 1 && facts->level > (facts->linear ? 1 : 0) && facts->inertia > resolved / 10) return strong_waves;
  return facts->bs > 1 ? strong_block : strong_scalar;
}

/* Damping turns a diagonal by 10 degrees or so, and a matched layer by 30 or more. */
int PlanRowIsTurned(double re, double im)
{
  return fabs(im) > 0.35 * re;
}

int PlanComplexSmoother(double share)
{
  return share > 0.01;
}

int PlanGroup(double rows, int ranks)
{
  int group = 1;

  while (group < ranks && rows * group < (double)LEAST_ROWS * ranks) group *= 2;
  return group;
}

int PlanFactorGroup(const LevelFacts *facts)
{
  const double flops = (facts->waves ? 4 : 1) * facts->fill.flops;
  int          group = PlanGroup(facts->rows, facts->ranks);

  while (facts->ranks > group * MOST_RANKS_FOR_SUPERNODES && flops * group < flops_per_rank_of_mumps * facts->ranks) group *= 2;
  while (group < facts->ranks && flops * group < flops_per_rank * facts->ranks) group *= 2;
  return group;
}

void PlanClassical(int bs, double entriesPerRow, PetscReal *threshold, PetscInt *aggressive)
{
  /* Aggressive coarsening halves the set-up, but interpolates too crudely for a system of equations or along a line. */
  if (*aggressive < 0) *aggressive = bs == 1 && entriesPerRow > 3.5;
  if (*threshold < 0) *threshold = bs == 1 ? 0.25 : 0.5;
}

void PlanGAMG(int bs, double weakestCoupling, PetscReal *threshold, PetscInt *aggressive)
{
  /* Filtering the graph costs time, and helps only where a scalar problem has weak couplings. */
  if (*threshold < 0) *threshold = bs == 1 && weakestCoupling < 0.02 ? 0.01 : -1;
  if (*aggressive < 0) *aggressive = 1;
}
