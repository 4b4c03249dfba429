#include "plan/aim.h"

static const double degree = PETSC_PI / 180, quarter = PETSC_PI / 2;

/* How far from the bulk the centre lies when few modes are elsewhere. Nearer speeds up the bulk, and further speeds up those few. */
static const double lean = 27 * PETSC_PI / 180;
/* Sector.turning up to which few modes are surely turned. At ten times as much, many surely are. Its largest row counts, since a damper
   along one wall already turns many. */
static const double faint_turning = 2e-3;

/* A Gauss-Seidel cycle falls short of the inverse on every mode. Two half-steps take an eigenvalue z of one to z (2 - z), which is
   flattest at 1, so the cycle is stretched and turned until the bulk of the modes surround 1. Too much of either sends the outlying
   modes towards zero. These values gave the fewest iterations on the built-in problems. */
static const double least_stretch = 1.1, stretch_if_few_turned = 0.2, share_turned_back = 0.6;

/* A bulk this near to an axis is taken to lie on it, so that the entries of a lossless medium stay real. */
static const double near_axis = 5 * PETSC_PI / 180;

/* The frame of W + iT, W - iT or their negatives that holds the angles from lo to hi, if one does. */
static int FindQuadrant(double lo, double hi, double tolerance, Frame *frame)
{
  const Frame frames[] = {{0, 1}, {0, -1}, {PETSC_PI, 1}, {PETSC_PI, -1}};

  for (int k = 0; k < 4; k++) {
    const double a = FrameAngle(frames[k], lo), b = FrameAngle(frames[k], hi);

    if (PetscMin(a, b) < -tolerance || PetscMax(a, b) > quarter + tolerance) continue;
    *frame = frames[k];
    return 1;
  }
  return 0;
}

/* The centre, relative to the arc's mean, as is the smooth vector's angle. The method is fast within 45 degrees of the
   centre and sound within 90, so a guess that hedges costs little. */
static double ChooseCentre(const Arc *arc, double smooth)
{
  const double width = arc->hi - arc->lo, lo = PetscMin(arc->lo, smooth), hi = PetscMax(arc->hi, smooth);
  Frame        frame;

  if (width > 135 * degree) return arc->side * 45 * degree;
  if (width > 90 * degree) return (arc->lo + arc->hi) / 2;
  if (width > 45 * degree) return (PetscMax(lo, arc->hi - quarter) + PetscMin(hi, arc->lo + quarter)) / 2;

  const int    side = smooth >= 0 ? 1 : -1;
  const double edge = side > 0 ? arc->lo : arc->hi;

  if (!FindQuadrant(arc->mean + lo, arc->mean + hi, 1e-13, &frame)) return edge + side * 45 * degree;
  /* All that was seen fits the paper's assumptions, and then the middle of the quadrant is the guess to beat. */
  const double middle = frame.sign * (45 * degree - FrameAngle(frame, arc->mean));
  const int    clear  = side * smooth > (side > 0 ? arc->hi : -arc->lo) + width + 1e-9;

  if (fabs(middle) > 42 * degree || !clear) return middle;
  return edge + side * PetscClipInterval(side * (middle - edge), 22.5 * degree, 45 * degree);
}

/* How far the roughest mode lies from the gradients, given how far a diagonal entry does: it has some three times the curl. */
static double Roughest(double offset)
{
  return fabs(offset) < quarter ? atan(3 * tan(offset)) : offset;
}

/* The centre, relative to the arc's mean, from the best witness that there is. */
static double CentreOfSector(const Sector *sector)
{
  const Arc *arc = &sector->arc;

  if (sector->gradientFound) {
    /* A third of the modes of edge elements are gradients. The rest lie between them and the roughest. */
    const double lo = Roughest(PetscMin(arc->lo - sector->gradient, 0)), hi = Roughest(PetscMax(arc->hi - sector->gradient, 0));

    if (hi - lo < 135 * degree) return sector->gradient + (lo + hi) / 2;
  }
  /* Only in a matched layer do the couplings span more than a quadrant. */
  if (sector->couplings[1] - sector->couplings[0] > quarter + degree)
    return (PetscMin(sector->couplings[0], arc->lo) + PetscMax(sector->couplings[1], arc->hi)) / 2;
  return ChooseCentre(arc, sector->smooth);
}

/* Parameters given by the user refer to the paper's W and T, so this keeps to the axes wherever the diagonal allows. */
static Frame ChooseFrame(const Arc *arc, double middle)
{
  const double lo = arc->mean + arc->lo, hi = arc->mean + arc->hi;
  Frame        frame = {middle - 45 * degree, 1};

  if (FindQuadrant(PetscMin(lo, middle), PetscMax(hi, middle), 1e-8, &frame) || FindQuadrant(lo, hi, 1e-8, &frame)) return frame;
  if (hi - lo > quarter) FindQuadrant(middle, middle, 1e-8, &frame);
  return frame;
}

Aim PlanAim(const Sector *sector)
{
  const Arc   *arc    = &sector->arc;
  const double centre = CentreOfSector(sector), smooth = sector->smooth;
  Aim          aim = {.bulk = arc->mean, .middle = arc->mean + centre};

  if (!sector->edges && sector->constantIsSmooth && fabs(smooth) < quarter)
    aim.fewTurned = PetscClipInterval(log10(10 * faint_turning / PetscMax(sector->turning, faint_turning)), 0, 1);
  aim.centre = aim.middle - aim.fewTurned * (centre - PetscClipInterval(centre, -lean, lean));
  if (arc->zeros > 0 || PetscMax(arc->hi, smooth) - centre >= quarter || centre - PetscMin(arc->lo, smooth) >= quarter)
    aim.indefinite = PETSC_TRUE;
  aim.frame = ChooseFrame(arc, aim.middle);
  return aim;
}

double PlanAngleOfWaves(const Aim *aim)
{
  const double offset = remainder(aim->bulk, quarter);

  return fabs(offset) < near_axis ? aim->bulk - offset : aim->bulk;
}

int PlanAimAgain(const Sector *sector, double smooth, Aim *aim)
{
  const Arc   *arc   = &sector->arc;
  const double leant = remainder(aim->centre - arc->mean, 2 * PETSC_PI), lo = PetscMin(arc->lo, smooth), hi = PetscMax(arc->hi, smooth);

  if (aim->second || !(leant * smooth < 0) || hi - lo > quarter + degree) return 0;
  /* The quadrant that starts at the diagonal's other end. */
  const double centre = arc->mean + (smooth < 0 ? arc->hi - quarter / 2 : arc->lo + quarter / 2);

  *aim = (Aim){.frame = ChooseFrame(arc, centre), .middle = centre, .bulk = arc->mean, .centre = centre, .second = PETSC_TRUE};
  return 1;
}

/* Where few modes lie apart from the bulk, the turn follows the bulk. Otherwise it is towards the middle of the angles that were seen. It
   stops short for the sake of modes that were not, except under a real Krylov method, which meets each eigenvalue's conjugate too. */
PetscComplex PlanStretch(const Sector *sector, const Aim *aim, PetscBool realMethod)
{
  const Arc         *arc    = &sector->arc;
  const double       few    = aim->fewTurned;
  const double       middle = arc->mean + (PetscMin(arc->lo, sector->smooth) + PetscMax(arc->hi, sector->smooth)) / 2;
  const double       offset = PetscClipInterval(remainder(aim->centre - middle, 2 * PETSC_PI), -quarter / 2, quarter / 2);
  const double       turn   = realMethod ? offset : share_turned_back * offset;
  const PetscComplex ofBulk = (least_stretch + stretch_if_few_turned * few) * Phase(share_turned_back * few * (aim->centre - aim->bulk));

  return few * ofBulk + (1 - few) * least_stretch * cos(turn) * Phase(turn);
}
