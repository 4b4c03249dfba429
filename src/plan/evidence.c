/* What auto has learnt by trying: how long that holds, and how it is told. */
#include "method/inner.h"
#include "plan/plan.h"
#include <ctype.h>

/* A failure's message goes on to a remedy, after a colon or a full stop. That is for a user who named the rung, and auto has its own. */
static void KeepCause(const char message[], char cause[], size_t length)
{
  int end = 0;

  while (message[end] && !(strchr(":.", message[end]) && message[end + 1] == ' ')) end++;
  (void)snprintf(cause, length, "%.*s", end, message);
  if (isupper((unsigned char)cause[0]) && islower((unsigned char)cause[1])) cause[0] = (char)tolower((unsigned char)cause[0]);
}

void PlanNote(Facts *facts, PCTTSCSPInner rung, Finding finding, const char why[])
{
  Evidence *e = &facts->evidence;

  if (!e->left) e->hard = facts->softness;
  if (!e->why[rung][0] && e->left < RUNGS) e->order[e->left++] = (int)rung;
  KeepCause(why, e->why[rung], sizeof(e->why[rung]));
  if (finding == FOUND_SLOW && rung == PC_TTSCSP_INNER_DIRECT) e->needsDoubles = PETSC_TRUE;
  else if (finding == FOUND_SLOW && rung == PC_TTSCSP_INNER_CHOLESKY) e->halfStepsSlow = PETSC_TRUE;
  else if (finding == FOUND_INDEFINITE && rung == PC_TTSCSP_INNER_CHOLESKY) e->halfStepsSlow = e->pivotsNegative = PETSC_TRUE;
  else e->of[rung] = finding;
}

/* Sizes depend on the pattern alone. The rest was found on one matrix's values, and is kept for matrices like that one, so that a sweep
   neither tries a rung at every frequency nor goes without it at the easy ones. */
void PlanInherit(Facts *facts, const Facts *before, PCTTSCSPInner rung)
{
  const Evidence *old      = &before->evidence;
  Evidence       *e        = &facts->evidence;
  const double    distance = cabs(facts->softness - old->hard);

  *e = *old;
  if (!old->left && (rung == PC_TTSCSP_INNER_AMG || rung == PC_TTSCSP_INNER_AMS)) e->easy = before->softness, e->easyKnown = PETSC_TRUE;
  if (!old->left || (2 * distance <= PetscMax(cabs(facts->softness), cabs(old->hard)) &&
                     !(old->easyKnown && cabs(facts->softness - old->easy) < distance)))
    return;
  *e      = (Evidence){.manyColumns = old->manyColumns, .easy = old->easy, .easyKnown = old->easyKnown};
  e->fill = old->fill, e->shape = old->shape, e->graph = old->graph;
  for (int k = 0; k < old->left; k++) {
    const PCTTSCSPInner left = (PCTTSCSPInner)old->order[k];

    if (!PlanFactors(left) || old->of[left] != FOUND_TOO_LARGE) continue;
    PlanNote(facts, left, FOUND_TOO_LARGE, old->why[left]);
    memcpy(e->shortage, old->shortage, sizeof(e->shortage));
  }
}

void PlanTellRungLeft(const Facts *facts, int k, char text[], size_t length)
{
  const Evidence *e    = &facts->evidence;
  const int       rung = e->order[k];

  (void)snprintf(text, length, "tried %s%s: %s", InnerNames[rung],
                 rung == PC_TTSCSP_INNER_DIRECT && e->of[rung] == FOUND_NOTHING ? " in single precision" : "", e->why[rung]);
}

const char *PlanMissingHint(const Facts *facts, const Plan *plan)
{
  const Finding *of = facts->evidence.of;

  if (!PlanFactors(plan->rung) || facts->named != PC_TTSCSP_INNER_AUTO || facts->evidence.manyColumns) return NULL;
  if (facts->gradient && !facts->edges)
    return "AMS needs the coordinates of the vertices beside the gradient: give them to PCSetCoordinates()";
  if (PlanHasHigherEdges(facts) && !facts->linearSpace && of[PC_TTSCSP_INNER_WAVES] == FOUND_BROKEN)
    return "for edge elements of higher order, multigrid needs those of lowest order: give them to PCTTSCSPSetLinearSpace()";
  if (facts->gradient || of[PC_TTSCSP_INNER_AMG] != FOUND_SLOW) return NULL;
  if (!facts->modes && (facts->blockSize > 1 || (facts->twins && facts->nodal)))
    return "if this is a solid, multigrid needs its block size and its rigid body modes: see MatSetNearNullSpace() or PCSetCoordinates()";
  if (!facts->nodal && facts->blockSize == 1)
    return "if these are edge elements, multigrid needs their discrete gradient and the coordinates: see PCTTSCSPSetDiscreteGradient()";
  return NULL;
}
