/* PETSc counts its nested solves in a private variable. A KSP's nest level and indentation say who created it and not who calls it:
   a SNES indents its KSP, and a user's PC does not. That leaves the call stack. */
#include "sys/nesting.h"

#if defined(__GLIBC__) || defined(__APPLE__)
  #include <execinfo.h>

enum { MAX_FRAMES = 128 };

static int NamesSolverCall(const char frame[])
{
  static const char *const calls[] = {"KSPSolve",   "KSPSolveTranspose", "KSPMatSolve",      "PCApply",
                                      "PCMatApply", "PCApplyTranspose",  "PCApplyRichardson"};

  /* A frame reads "library(name+offset)" with glibc, and "library address name + offset" on macOS. */
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(calls); k++) {
    const char *found = strstr(frame, calls[k]);

    if (found && found > frame && strchr("( ", found[-1]) && strchr("+ ", found[strlen(calls[k])])) return 1;
  }
  return 0;
}

int SolverCallsUnderWay(void)
{
  void     *addresses[MAX_FRAMES];
  const int depth  = backtrace(addresses, MAX_FRAMES);
  char    **frames = backtrace_symbols(addresses, depth);
  int       count  = 0;

  for (int k = 0; frames && k < depth; k++) count += NamesSolverCall(frames[k]);
  free(frames);
  return count;
}

#else

int SolverCallsUnderWay(void)
{
  return 0;
}

#endif
