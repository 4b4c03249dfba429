#include <dmumps_c.h>
#include <zmumps_c.h>

_Static_assert(sizeof(ZMUMPS_STRUC_C) == sizeof(DMUMPS_STRUC_C), "the real and the complex MUMPS are of different versions");

void Probe(ZMUMPS_STRUC_C *mumps)
{
  zmumps_c(mumps);
}
