/* The entries of a factor decay away from the diagonal, and in floats many become subnormal. Some processors are a hundred times slower on
   those, so between these two calls they count as zero. */
#ifndef TTSCSP_SUBNORMAL_H
#define TTSCSP_SUBNORMAL_H

#if defined(__x86_64__)
  #include <pmmintrin.h>

static inline unsigned SubnormalsFlush(void)
{
  const unsigned mode = _mm_getcsr();

  _mm_setcsr(mode | _MM_FLUSH_ZERO_ON | _MM_DENORMALS_ZERO_ON);
  return mode;
}

  #define SubnormalsRestore(mode) _mm_setcsr(mode)
#else
  #define SubnormalsFlush()       0U
  #define SubnormalsRestore(mode) (void)(mode)
#endif

#endif
