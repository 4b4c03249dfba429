/* Time and memory, as the benchmark's programs count them. */
#ifndef TTSCSP_BENCHMARKS_METER_H
#define TTSCSP_BENCHMARKS_METER_H

#include "sys/collective.h"
#include <sys/resource.h>
#include <sys/time.h>
#if defined(__GLIBC__)
  #include <malloc.h>
#endif

/* A line of /proc/self/status in MB; 0 where there is none. */
static inline double OwnMemory(const char key[])
{
  FILE  *file = fopen("/proc/self/status", "r");
  char   line[256];
  double megabytes = 0;

  while (file && fgets(line, sizeof(line), file)) {
    if (!strncmp(line, key, strlen(key))) megabytes = strtod(line + strlen(key), NULL) / 1024;
  }
  if (file) (void)fclose(file);
  return megabytes;
}

/* The same, summed over the ranks. */
static inline PetscErrorCode Memory(const char key[], double *megabytes)
{
  PetscFunctionBeginUser;
  *megabytes = OwnMemory(key);
  PetscCall(AllReduce(PETSC_COMM_WORLD, megabytes, 1, MPI_DOUBLE, MPI_SUM));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Forgets what the assembly used on the way. */
static inline void ResetPeak(void)
{
#if defined(__GLIBC__)
  malloc_trim(0);
#endif
  FILE *file = fopen("/proc/self/clear_refs", "w");

  if (file) (void)fputs("5", file), (void)fclose(file);
}

static inline int WorldSize(void)
{
  int ranks = 1;

  (void)MPI_Comm_size(PETSC_COMM_WORLD, &ranks);
  return ranks;
}

/* On one rank the processor's time, which other work on the machine changes less than it does the clock's. */
static inline double Now(void)
{
  struct rusage usage;

  if (WorldSize() > 1) {
    (void)MPI_Barrier(PETSC_COMM_WORLD);
    return MPI_Wtime();
  }
  /* Under a time limit, clock() would move only at the scheduler's ticks. */
  (void)getrusage(RUSAGE_SELF, &usage);
  return (double)(usage.ru_utime.tv_sec + usage.ru_stime.tv_sec) + 1e-6 * (double)(usage.ru_utime.tv_usec + usage.ru_stime.tv_usec);
}

/* A signal ends the program after this much of the time that Now() counts. Zero lifts the limit. */
static inline void LimitTime(double seconds)
{
  const struct itimerval timer = {.it_value = {(time_t)seconds, (suseconds_t)(1e6 * fmod(seconds, 1))}};

  (void)setitimer(WorldSize() == 1 ? ITIMER_PROF : ITIMER_REAL, &timer, NULL);
}

#endif
