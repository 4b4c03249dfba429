/* From the angles to the parameters, and from both to the rate. */
#include "method/method.h"

enum { SAMPLES = 65 };

/* The preconditioned matrix's eigenvalues, for angles across the interval. */
static void Sample(const Variant *variant, const Parameters *p, const Spectrum *spectrum, PetscComplex eigenvalues[])
{
  for (int k = 0; k < SAMPLES; k++) {
    const double phi  = spectrum->lo + (spectrum->hi - spectrum->lo) * k / (SAMPLES - 1);
    PetscComplex left = 1;

    if (variant->rule == RULE_PRESB) { /* each angle gives (1 + mu^2) / (1 + mu)^2, and 1 */
      eigenvalues[k] = 1 / PetscMax(1 + sin(2 * phi), 1e-16);
      continue;
    }
    for (int step = 0; step < variant->nsteps; step++) {
      const Coefficients c = VariantEvaluate(variant, step, p, PETSC_FALSE);

      left *= 1 - c.gamma * Phase(phi) / PetscMax(c.w * cos(phi) + c.t * sin(phi), 1e-16);
    }
    eigenvalues[k] = 1 - left;
  }
  if (variant->rule == RULE_PRESB) eigenvalues[SAMPLES / 4] = 1; /* in place of a sample that is neither an end nor the middle */
}

static double Radius(const PetscComplex eigenvalues[], double omega)
{
  double square = 0;

  for (int k = 0; k < SAMPLES; k++) square = PetscMax(square, PairSquare(PairOf(1 - omega * eigenvalues[k])));
  return sqrt(square);
}

static double LargestMu(const Spectrum *spectrum)
{
  return tan(PetscMin(PetscMax(spectrum->hi, -spectrum->lo), PETSC_PI / 2));
}

double ParametersRate(const Variant *variant, const Parameters *p, const Spectrum *spectrum)
{
  PetscComplex eigenvalues[SAMPLES];

  if (variant->rule == RULE_GSOR) { /* the roots of (lambda + alpha - 1)^2 + (alpha mu)^2 lambda */
    const double half = p->alpha - 1 + PetscSqr(p->alpha * LargestMu(spectrum)) / 2, discriminant = half * half - PetscSqr(p->alpha - 1);

    return discriminant > 0 ? fabs(half) + sqrt(discriminant) : fabs(p->alpha - 1);
  }
  Sample(variant, p, spectrum, eigenvalues);
  return Radius(eigenvalues, p->omega);
}

double ParametersScaling(const Variant *variant, const Parameters *p, const Spectrum *spectrum)
{
  PetscComplex eigenvalues[SAMPLES];
  double       lo = 0, hi = 2;

  if (variant->rule == RULE_GSOR || variant->rule == RULE_SIZE) return 1;
  Sample(variant, p, spectrum, eigenvalues);
  for (int k = 0; k < 70; k++) { /* the radius is convex in omega */
    const double a = (2 * lo + hi) / 3, b = (lo + 2 * hi) / 3;

    if (Radius(eigenvalues, a) < Radius(eigenvalues, b)) hi = b;
    else lo = a;
  }
  return (lo + hi) / 2;
}

Parameters ParametersChoose(const Variant *variant, const Spectrum *spectrum, PetscBool scale)
{
  Parameters best = {1, 1, 1};

  if (variant->rule == RULE_SIZE) best.alpha = spectrum->size;
  if (variant->rule == RULE_GSOR) best.alpha = 2 / (1 + hypot(1, LargestMu(spectrum)));
  if (variant->rule == RULE_MIDDLE) { /* kept off the ends, where T or W is zero and alpha would not be a number */
    best.beta  = tan(PetscClipInterval((spectrum->lo + spectrum->hi) / 2, 1e-10, PETSC_PI / 2 - 1e-10));
    best.beta  = fabs(best.beta - 1) < 1e-12 ? 1 : best.beta;
    best.alpha = 1 / best.beta;
  }
  if (scale) best.omega = ParametersScaling(variant, &best, spectrum);
  if (variant->rule != RULE_SEARCH) return best;
  /* Outwards from 1, which a value must clearly beat, since tscsp then needs only one matrix. */
  double least = 0.95 * ParametersRate(variant, &best, spectrum);

  for (int k = 2; k < 200; k++) {
    const int  distance = k / 2;
    Parameters p        = {pow(1.05, k % 2 ? distance : -distance), 1, 1};

    if (scale) p.omega = ParametersScaling(variant, &p, spectrum);
    const double rate = ParametersRate(variant, &p, spectrum);

    if (rate < least * (1 - 1e-9)) least = rate, best = p;
  }
  return best;
}

PetscErrorCode ParametersViewTheorems(const Parameters *p, const Spectrum *spectrum, PetscViewer viewer)
{
  static const char *const met[] = {"not met", "met"};
  const double             a = p->alpha, b = p->beta, lo = tan(PetscMax(spectrum->lo, 0)), hi = LargestMu(spectrum);

  PetscFunctionBegin;
  if (spectrum->lo < -1e-6 || spectrum->hi >= PETSC_PI / 2) {
    PetscCall(PetscViewerASCIIPrintf(viewer, "  Theorems 1 and 3 and Corollary 1 do not apply: W is not definite or T not semidefinite\n"));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  /* Multiplied out, Theorem 1's inequalities also cover the remark on all mu lying to one side of 1. */
  const int first = a * (1 + lo) > 1 - lo && a * (hi - 1) < hi + 1 && b * (hi + 1) > hi - 1 && b * (1 - lo) < 1 + lo;
  const int upper = 2 * b * hi > hi * hi - 1, lower = 2 * a * lo > 1 - lo * lo, singular = lo < 1e-8;

  PetscCall(PetscViewerASCIIPrintf(viewer, "  conditions of Theorem 1: %s; Theorem 3: %s; Corollary 1: %s\n", met[first],
                                   b < a && upper && singular ? "unknown without the least nonzero mu" : met[b < a && upper && lower],
                                   met[upper && lower && !singular]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
