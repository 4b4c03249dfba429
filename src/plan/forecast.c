/* Whether to go on with a slow iteration or to take the next rung, by the time that each would need. The times are in nanoseconds of
   one core of the machine in docs/performance.md. Only their ratios matter, and a factor of two in them changes little. */
#include "plan/plan.h"

/* One outer iteration, for each entry of A. The nested CG of icc takes some tens of steps. */
static const double step_with_amg = 30, step_with_ams = 90, step_with_waves = 12, step_with_icc = 500, products_of_step = 6;
/* Multigrid needs less for each entry where the rows are longer than those of quadratic tetrahedra, which means blocks. */
static const double longest_scalar_row = 35, share_with_blocks = 0.4;
/* A forward and a backward solve, for each entry of a real factor. */
static const double solve_per_entry = 2.5;
/* A factorization: its operations at the speed of the BLAS, moving the entries of its factor, and ordering the entries of A. */
static const double per_flop = 0.05, per_factor_entry = 12, ordering_per_entry = 250;
/* The forecast's ordering is minimum degree. Where that leaves this many operations for each entry of A, as on 3D meshes, nested
   dissection takes over and saves about two thirds of them. */
static const double dissected_above = 1e4, left_by_dissection = 0.35;
/* The iterations that the half-steps need with exact inner solves. */
static const double exact_half_steps = 10;

/* A rate is believed after one step for this many rows, within these bounds. On a large system the norm may first rise for a while, and
   a false alarm is costly. */
enum { ROWS_PER_STEP = 2000, FIRST_REVIEW_SMALL = 6, FIRST_REVIEW_LARGE = 25 };
/* Up to this many rows a factorization takes seconds, and the steps already made count towards calling a solve slow. */
static const double medium_system = 1e5;
/* A healthy solve ends within this many steps, and then no forecast is made. The paper's stationary methods need a better cycle than a
   Krylov method does. */
enum { HEALTHY_STEPS = 45, HEALTHY_STEPS_FOR_PAPER = 22, HEALTHY_EXACT_STEPS = 25, HEALTHY_SINGLE_STEPS = 80 };
/* The first steps remove the rough modes and so flatter the rate. On a system that is judged early, it falls to about half. */
static const double early_optimism = 2;
/* An iteration that makes no progress is taken to need this many more steps. */
static const double endless = 1e5;
/* A Krylov method often speeds up after a plateau. So it is given this share of the next rung's time before it is abandoned, which is
   also the most that waiting can waste. */
static const double patience = 0.1;
/* With waves a plateau is the rule, while the method finds the modes near resonance. */
static const double patience_with_waves = 0.3;

void ProgressAdd(Progress *progress, double norm)
{
  progress->logs[progress->steps++ % PROGRESS_WINDOW] = log(PetscMax(norm, 1e-300));
}

/* From the straight line through the later half of the norms, since those of COCG and BiCGSTAB go up and down. */
static double StepsLeft(const Progress *progress, double goal)
{
  const int n    = PetscClipInterval(progress->steps / 2, FIRST_REVIEW_SMALL, PROGRESS_WINDOW);
  double    mean = 0, slope = 0;

  for (int k = 0; k < n; k++) {
    const double value = progress->logs[(progress->steps - n + k) % PROGRESS_WINDOW];

    mean += value / n;
    slope += value * (k - (n - 1) / 2.0) * 12 / (n * (n * n - 1.0));
  }
  const double now = mean + slope * (n - 1) / 2;

  return slope < 0 ? PetscClipInterval((log(goal) - now) / slope, 0, endless) : endless;
}

static double StepTime(const Facts *facts, PCTTSCSPInner rung)
{
  double time = step_with_amg * facts->entries;

  if (rung == PC_TTSCSP_INNER_AMS) time = step_with_ams * facts->entries;
  if (rung == PC_TTSCSP_INNER_ICC) time = step_with_icc * facts->entries;
  if (rung == PC_TTSCSP_INNER_CHOLESKY) time = products_of_step * facts->entries + 2 * solve_per_entry * facts->evidence.fill.entries;
  if (rung == PC_TTSCSP_INNER_WAVES) time = step_with_waves * facts->entries;
  if ((rung == PC_TTSCSP_INNER_AMG || rung == PC_TTSCSP_INNER_WAVES) && facts->entries > longest_scalar_row * facts->rows)
    time *= share_with_blocks;
  return time / facts->ranks / (PlanOneHalfStep(facts, rung) ? 2 : 1);
}

/* The set-up and the solve. One rank orders, and all of them factor. */
static double FactorTime(const Facts *facts, PCTTSCSPInner rung)
{
  const Fill   fill        = facts->evidence.fill;
  const double parts       = rung == PC_TTSCSP_INNER_DIRECT ? 2 : 1;
  const double triangles   = facts->symmetry == OPERATOR_SYMMETRIC ? 1 : 2;
  const double share       = fill.flops > dissected_above * facts->entries ? left_by_dissection : 1;
  const double elimination = triangles * (parts * parts * per_flop * share * fill.flops + parts * per_factor_entry * fill.entries);
  const double iterations  = rung == PC_TTSCSP_INNER_CHOLESKY ? exact_half_steps * StepTime(facts, rung) : 0;

  return ordering_per_entry * facts->entries + elimination / facts->ranks + iterations;
}

static int HealthySteps(const Facts *facts, const Plan *plan)
{
  if (plan->rung == PC_TTSCSP_INNER_ICC || plan->rung == PC_TTSCSP_INNER_CHOLESKY) return HEALTHY_EXACT_STEPS;
  if (plan->rung == PC_TTSCSP_INNER_WAVES || PlanOneHalfStep(facts, plan->rung)) return HEALTHY_SINGLE_STEPS;
  return facts->paperOnly ? HEALTHY_STEPS_FOR_PAPER : HEALTHY_STEPS;
}

Advice PlanAdvise(const Facts *facts, const Plan *plan, const Progress *progress, double goal, PetscBool trial)
{
  const int steps = progress->steps, medium = facts->rows <= medium_system;
  Plan      next;

  if (steps < PetscClipInterval(facts->rows / ROWS_PER_STEP, FIRST_REVIEW_SMALL, FIRST_REVIEW_LARGE)) return ADVICE_GO_ON;
  const double step = StepTime(facts, plan->rung);
  double       left = StepsLeft(progress, goal);

  if (plan->rung == PC_TTSCSP_INNER_DIRECT) return steps >= PROGRESS_WINDOW && left >= endless ? ADVICE_GIVE_UP : ADVICE_GO_ON;
  if (left + (medium ? steps : 0) <= HealthySteps(facts, plan)) return ADVICE_GO_ON;
  if (medium) left *= early_optimism;
  PlanChooseNext(facts, plan, &next);
  if (next.rung == PC_TTSCSP_INNER_AUTO || next.final) return ADVICE_GO_ON;
  if (next.rung == PC_TTSCSP_INNER_WAVES)
    return left * step > HEALTHY_SINGLE_STEPS * StepTime(facts, next.rung) ? ADVICE_CLIMB : ADVICE_GO_ON;
  if (facts->evidence.fill.entries == 0) {
    /* The forecast runs on one rank, so on many ranks it is itself worth a great many steps. */
    const double least = ordering_per_entry * facts->entries;

    return left * step > least && steps * step > patience * least ? ADVICE_GET_FILL : ADVICE_GO_ON;
  }
  const double other = FactorTime(facts, next.rung);

  /* A trial cannot wait for a plateau to end, so it weighs the iteration by the most patience that a solve would have. */
  if (trial) return PetscMin(left, steps / patience / patience) * step > other ? ADVICE_CLIMB : ADVICE_GO_ON;
  const double share = plan->rung == PC_TTSCSP_INNER_WAVES ? patience_with_waves : patience;

  return left * step > other && steps * step > share * other ? ADVICE_CLIMB : ADVICE_GO_ON;
}

/* A column costs this share of its own time when it goes through the matrices with others. */
static const double share_in_panel = 0.4;
/* The columns must take this many times as long as the forecast of a factorization before that is made. A factorization in 2D costs a
   few forecasts, and a large one in 3D, where the rows are longer, some dozens. */
static const double forecasts_in_2d = 3, forecasts_in_3d = 40, longest_row_in_2d = 12;

Advice PlanAdviseColumns(const Facts *facts, const Plan *plan, double columns, double steps)
{
  const double iterating = share_in_panel * columns * steps * StepTime(facts, plan->rung);
  const double forecasts = facts->entries > longest_row_in_2d * facts->rows && !PlanIsSmall(facts) ? forecasts_in_3d : forecasts_in_2d;

  if (plan->final || plan->rung == PC_TTSCSP_INNER_DIRECT || facts->evidence.of[PC_TTSCSP_INNER_DIRECT]) return ADVICE_GO_ON;
  if (facts->evidence.fill.entries == 0)
    return iterating > forecasts * ordering_per_entry * facts->entries ? ADVICE_GET_FILL : ADVICE_GO_ON;
  const double solves = columns * (products_of_step * facts->entries + 2 * solve_per_entry * facts->evidence.fill.entries) / facts->ranks;

  return iterating > FactorTime(facts, PC_TTSCSP_INNER_DIRECT) + solves ? ADVICE_CLIMB : ADVICE_GO_ON;
}

TrialLength PlanTrial(const Facts *facts, const Plan *plan)
{
  /* Beyond 40 steps of CG with ICC, one multigrid cycle is the quicker inner solver. */
  if (plan->rung == PC_TTSCSP_INNER_ICC) return (TrialLength){1e-8, 1e-8, 40};
  /* A trial's right-hand side is rough, and hides the smooth modes until the norm has fallen by about 1e-4. */
  return (TrialLength){PlanIsSmall(facts) ? 1e-8 : 1e-6, 1e-8, FIRST_REVIEW_LARGE + 1};
}

int PlanSolveIsTrial(double rtol, PetscInt max_it)
{
  /* With a tolerance beyond rounding, every iteration stalls in the end. */
  return rtol >= 1e-16 && max_it >= 2 * (PetscInt)FIRST_REVIEW_LARGE;
}
