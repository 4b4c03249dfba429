#include <cmumps_c.h>
#include <smumps_c.h>

_Static_assert(sizeof(CMUMPS_STRUC_C) == sizeof(SMUMPS_STRUC_C), "the real and the complex MUMPS are of different versions");

void Probe(SMUMPS_STRUC_C *real, CMUMPS_STRUC_C *both)
{
  smumps_c(real);
  cmumps_c(both);
}
