#include <dmumps_c.h>

_Static_assert(sizeof(MUMPS_INT) == 4, "this MUMPS has 64-bit default integers");

void Probe(DMUMPS_STRUC_C *mumps)
{
  dmumps_c(mumps);
}
