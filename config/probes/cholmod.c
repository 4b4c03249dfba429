#include <cholmod.h>

int Probe(cholmod_sparse *A, cholmod_factor *L, cholmod_common *common)
{
  return cholmod_l_start(common) && cholmod_l_factorize(A, L, common);
}
