#include "method/method.h"

const char *const VariantNames[] = {
    "ttscsp", "tscsp", "scsp", "pmhss", "mhss", "hss", "gsor", "presb", "PCTTSCSPVariant", "PC_TTSCSP_VARIANT_", NULL};

/* clang-format off */
#define ONE       {.one = 1}
#define ALPHA     {.a = 1}
#define BETA      {.b = 1}
#define MINUS_ONE {.one = -1}

const Variant Variants[] = {
  [PC_TTSCSP_VARIANT_TTSCSP] = {2, {{.w = ALPHA, .t = ONE, .re = ALPHA, .im = MINUS_ONE},
                                    {.w = ONE, .t = BETA, .re = ONE, .im = {.b = -1}}},   RULE_MIDDLE, V_NONE},
  [PC_TTSCSP_VARIANT_TSCSP]  = {2, {{.w = ALPHA, .t = ONE, .re = ALPHA, .im = MINUS_ONE},
                                    {.w = ONE, .t = ALPHA, .re = ONE, .im = {.a = -1}}},  RULE_SEARCH, V_NONE},
  [PC_TTSCSP_VARIANT_SCSP]   = {1, {{.w = ALPHA, .t = ONE, .re = ALPHA, .im = MINUS_ONE}}, RULE_MIDDLE, V_NONE},
  [PC_TTSCSP_VARIANT_PMHSS]  = {2, {{.v = ALPHA, .w = ONE, .re = ONE},
                                    {.v = ALPHA, .t = ONE, .im = MINUS_ONE}},             RULE_SEARCH, V_GIVEN_OR_W},
  [PC_TTSCSP_VARIANT_MHSS]   = {2, {{.v = ALPHA, .w = ONE, .re = ONE},
                                    {.v = ALPHA, .t = ONE, .im = MINUS_ONE}},             RULE_SIZE, V_IDENTITY},
  [PC_TTSCSP_VARIANT_HSS]    = {2, {{.v = ALPHA, .w = ONE, .re = ONE},
                                    {.v = ALPHA, .t = ONE, .re = ONE, .imaginary = 1}},   RULE_SIZE, V_IDENTITY},
  [PC_TTSCSP_VARIANT_GSOR]   = {2, {{.w = ONE, .re = ALPHA, .part = PART_REAL},
                                    {.w = ONE, .re = ALPHA, .part = PART_IMAGINARY}},     RULE_GSOR, V_NONE},
  /* The inverse of [W + 2T, -T; T, W]. The first solve gives Re x - Im x, and the second adds Im x to both parts: (1 - i) i = 1 + i. */
  [PC_TTSCSP_VARIANT_PRESB]  = {2, {{.w = ONE, .t = ONE, .re = ONE, .part = PART_DIFFERENCE},
                                    {.w = ONE, .t = ONE, .re = ONE, .im = MINUS_ONE, .part = PART_IMAGINARY}}, RULE_PRESB, V_NONE},
};
/* clang-format on */

static double Value(Affine f, const Parameters *p)
{
  return f.one + f.a * p->alpha + f.b * p->beta;
}

int VariantIsPencil(const Variant *variant, PetscBool givenV)
{
  return variant->V == V_NONE || (variant->V == V_GIVEN_OR_W && !givenV);
}

int VariantUsesBeta(const Variant *variant)
{
  for (int k = 0; k < variant->nsteps; k++) {
    if (variant->steps[k].w.b != 0 || variant->steps[k].t.b != 0 || variant->steps[k].v.b != 0) return 1;
  }
  return 0;
}

Coefficients VariantEvaluate(const Variant *variant, int step, const Parameters *p, PetscBool givenV)
{
  const HalfStep *s = &variant->steps[step];
  Coefficients    c = {Value(s->w, p), Value(s->t, p), Value(s->v, p), PetscCMPLX(Value(s->re, p), Value(s->im, p))};

  if (VariantIsPencil(variant, givenV)) c.w += c.v, c.v = 0;
  return c;
}
