/* Whether to go on with a slow iteration or to take the next rung, by the time that each would need. */
#include "plan/plan.h"

/* A rate is believed after one step for this many rows, within these bounds. On a large system the norm may first rise for a while, and
   a false alarm is costly. */
enum { ROWS_PER_STEP = 8000, FIRST_REVIEW_SMALL = 10, FIRST_REVIEW_LARGE = 25 };
/* Above a resonance the first steps go to the modes near it, and cost little beside the set-up. */
enum { FIRST_REVIEW_OF_WAVES = 18 };
/* The paper's stationary methods need a better cycle than a Krylov method does. With more steps to go than these, a trial has failed. */
enum { HEALTHY_STEPS_FOR_PAPER = 22 };
/* With no more cycles to go than these, a solve is not worth a forecast. */
enum { HEALTHY_CYCLES = 30 };
/* A factorization in single precision that has not ended the solve in the first of these is made again in doubles. One in doubles that
   makes little headway in the second never will. */
enum { STEPS_IN_SINGLE = 15, STEPS_IN_DOUBLES = 30, HOPELESS = 10 };
/* The steps so far have removed the easier modes, and so flatter the rate by about this. The second holds for a trial, which has had
   only the first steps, and for methods other than cocg, which lose speed at each restart. Under cocg, AMS gains speed as it goes, and
   so does a cycle above a resonance. */
static const double optimism = 1.5, great_optimism = 2;
/* While the norms stand still, tau falls as the root of the steps, which forecasts about this many times the steps so far. While they rise,
   as they often do at first, it stands still, but that is no worse a sign. */
static const double plateau = 30;
/* A Krylov method often speeds up after a plateau, and early steps tell the least. So until a rung has had this share of the next one's
   time, set-up included, it is left only if the forecast is worse by the square of what it lacks. With waves a plateau is the rule, while the method finds
   the modes near resonance. On a scalar field a plateau comes from a few islands of another material, and nearly always ends. */
static const double patience = 0.3, patience_with_waves = 0.45, patience_with_scalars = 1;

/* A change must promise this much, since the next rung may disappoint too, and usually takes more memory. */
static const double gain_of_change = 1.25;

/* How many times as long as its forecast a factorization takes. The forecast is made only where iterating would take longer than that. */
typedef struct {
  double fewest, usual;
} Multiples;

/* A large one in 3D, where the rows are longer, takes far more. */
static Multiples Forecasts(const Facts *facts)
{
  static const Multiples in_2d = {2, 3}, in_3d = {5, 15};
  static const double    longest_row_in_2d = 12;

  return facts->entries > longest_row_in_2d * facts->rows && !PlanIsSmall(facts) ? in_3d : in_2d;
}

void ProgressAdd(Progress *progress, double norm)
{
  double value = log(PetscMax(norm, 1e-300));

  progress->least = progress->steps ? PetscMin(progress->least, value) : value;
  if (progress->steps) {
    const double last = progress->logs[(progress->steps - 1) % PROGRESS_WINDOW];

    value = PetscMin(value, last) - log1p(exp(-2 * fabs(value - last))) / 2;
  }
  progress->logs[progress->steps++ % PROGRESS_WINDOW] = value;
}

/* From the least norm, since tau goes on falling where the norms have stalled, and at its rate over the later half of the steps. */
static double StepsLeft(const Progress *progress, double goal)
{
  const int    n     = PetscClipInterval(progress->steps / 2, 1, PROGRESS_WINDOW - 1);
  const double now   = progress->logs[(progress->steps - 1) % PROGRESS_WINDOW];
  const double slope = (now - progress->logs[(progress->steps - 1 - n) % PROGRESS_WINDOW]) / n;

  const double most = plateau * progress->steps;

  return slope < 0 ? PetscClipInterval((log(goal) - progress->least) / slope, 0, most) : most;
}

static Advice AdviseDirect(const Facts *facts, int steps, double left)
{
  if (facts->reduced && steps >= STEPS_IN_SINGLE && left >= steps) return ADVICE_CLIMB;
  return steps >= STEPS_IN_DOUBLES && left >= HOPELESS * steps ? ADVICE_GIVE_UP : ADVICE_GO_ON;
}

static int MeetsResonances(const Facts *facts, PCTTSCSPInner rung)
{
  return rung == PC_TTSCSP_INNER_WAVES || (rung == PC_TTSCSP_INNER_AMG && facts->negativeModes > 0);
}

static double Patience(const Facts *facts, PCTTSCSPInner rung)
{
  const int scalar = facts->nodal && facts->blockSize == 1 && !facts->evidence.shape.vector && creal(facts->softness) >= 0;

  if (MeetsResonances(facts, rung)) return patience_with_waves;
  return rung == PC_TTSCSP_INNER_AMG && scalar && facts->inertia == 0 ? patience_with_scalars : patience;
}

Advice PlanAdvise(const Facts *facts, const Plan *plan, const Progress *progress, double goal, PetscBool trial)
{
  const int steps = progress->steps;
  Plan      next;

  if (steps < PetscClipInterval(facts->rows / ROWS_PER_STEP, FIRST_REVIEW_SMALL, FIRST_REVIEW_LARGE)) return ADVICE_GO_ON;
  const double step = PlanStepTime(facts, plan->rung), spent = steps * step;
  double       left = StepsLeft(progress, goal);

  if (plan->rung == PC_TTSCSP_INNER_DIRECT) return AdviseDirect(facts, steps, left);
  if (MeetsResonances(facts, plan->rung) && !trial && steps < FIRST_REVIEW_OF_WAVES) return ADVICE_GO_ON;
  if (facts->paperOnly ? left + steps <= HEALTHY_STEPS_FOR_PAPER : left * PlanCyclesInStep(facts, plan->rung) <= HEALTHY_CYCLES)
    return ADVICE_GO_ON;
  if (trial) left += steps;
  left *= trial || !facts->cocg ? great_optimism : plan->rung == PC_TTSCSP_INNER_AMS || MeetsResonances(facts, plan->rung) ? 1 : optimism;
  PlanChooseNext(facts, plan, &next);
  if (next.rung == PC_TTSCSP_INNER_AUTO || next.final) return ADVICE_GO_ON;
  if (facts->evidence.fill.entries == 0 && (PlanFactors(next.rung) || PlanWantsFill(facts, &next))) {
    const double forecast = PlanForecastTime(facts);

    return left * step > Forecasts(facts).fewest * forecast && (trial || spent > patience * forecast) ? ADVICE_GET_FILL : ADVICE_GO_ON;
  }
  const double other = PlanRungTime(facts, next.rung), setUp = PlanSetUpTime(facts, plan->rung);
  const double lack = Patience(facts, plan->rung) * other / (setUp + spent);

  return left * step > other * (trial ? 1 : PetscMax(gain_of_change, lack * lack)) ? ADVICE_CLIMB : ADVICE_GO_ON;
}

/* A column costs this share of its own time when it goes through the matrices with others. */
static const double share_in_panel = 0.4;

Advice PlanAdviseColumns(const Facts *facts, const Plan *plan, double columns, double steps, PetscBool together)
{
  const double share     = together ? share_in_panel : 1;
  const double iterating = share * columns * steps * PlanStepTime(facts, plan->rung);

  if (plan->final || plan->rung == PC_TTSCSP_INNER_DIRECT || facts->evidence.of[PC_TTSCSP_INNER_DIRECT]) return ADVICE_GO_ON;
  if (facts->evidence.fill.entries == 0)
    return iterating > Forecasts(facts).usual * PlanForecastTime(facts) ? ADVICE_GET_FILL : ADVICE_GO_ON;
  const double solves = share * 2 * columns * PlanStepTime(facts, PC_TTSCSP_INNER_DIRECT); /* in single precision each takes two */

  return iterating > PlanRungTime(facts, PC_TTSCSP_INNER_DIRECT) + solves ? ADVICE_CLIMB : ADVICE_GO_ON;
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
