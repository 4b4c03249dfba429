#include "sys/host.h"
#include <signal.h>

/* METIS traps these for its own errors, and then reinstalls the handlers without their flags and masks. */
static const int signals[] = {SIGABRT, SIGTERM};

static struct {
  int              depth;
  char            *random;
  struct sigaction actions[PETSC_STATIC_ARRAY_LENGTH(signals)];
} saved;

void HostSave(void)
{
  /* The C library's default size, so that a seed gives a library its usual sequence. */
  static int32_t own[32];

  if (saved.depth++) return;
  saved.random = initstate(1, (char *)own, sizeof(own));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(signals); k++) (void)sigaction(signals[k], NULL, &saved.actions[k]);
}

void HostRestore(void)
{
  if (--saved.depth) return;
  (void)setstate(saved.random);
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(signals); k++) (void)sigaction(signals[k], &saved.actions[k], NULL);
}
