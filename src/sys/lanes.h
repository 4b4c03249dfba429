/* Kernels that take several vectors through a matrix at once, and that use AVX2 where the processor has it. */
#ifndef TTSCSP_LANES_H
#define TTSCSP_LANES_H

#include "sys/pair.h"

/* A panel holds this many vectors row by row, so that one row of it fills a cache line. A width is 1 or PANEL_COLUMNS. */
enum { PANEL_COLUMNS = 4 };

/* Two Pairs. The helpers are macros, since a function could not return one without AVX. */
typedef double Quad __attribute__((vector_size(32), aligned(8), may_alias));
enum { PANEL_QUADS = PANEL_COLUMNS / 2 };

#define QuadSwap(z) ((Quad){(z)[1], (z)[0], (z)[3], (z)[2]})
/* The product with i. */
#define QuadTurn(z) (QuadSwap(z) * (Quad){-1, 1, -1, 1})
#define PairTurn(z) ((Pair){(z)[1], (z)[0]} * (Pair){-1, 1})

/* For a body that is compiled again in each caller, with its constant arguments folded in and its loops unrolled. */
#define INLINE static inline __attribute__((always_inline))

/* Asks for what a pass over a matrix will read a little later, where it now reads these bytes. way is 1 or -1. The processor's own prefetch
   stops at each page and is misled by a backward pass over rows that are read forwards. */
INLINE void PrefetchStream(const void *now, int way, size_t bytes)
{
  enum { LINE = 64, AHEAD = 3072 };

  for (size_t k = 0; k < bytes; k += LINE) __builtin_prefetch((const char *)now + (ptrdiff_t)way * AHEAD + k);
}

#if defined(__x86_64__)
  #define WITH_AVX2 __attribute__((target("avx2,fma")))
  #define HasAVX2() (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
#else
  #define WITH_AVX2
  #define HasAVX2() 0
#endif

/* Defines a function that runs the statement, in AVX2 if it can. */
#define DISPATCHED(name, parameters, arguments, ...)                                                                                       \
  WITH_AVX2 static void name##_avx2 parameters                                                                                             \
  {                                                                                                                                        \
    __VA_ARGS__;                                                                                                                           \
  }                                                                                                                                        \
  static void name parameters                                                                                                              \
  {                                                                                                                                        \
    if (HasAVX2()) name##_avx2 arguments;                                                                                                  \
    else {                                                                                                                                 \
      __VA_ARGS__;                                                                                                                         \
    }                                                                                                                                      \
  }

#endif
