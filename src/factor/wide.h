/* AVX-512, which the kernels of the supernodal factor use where the processor has it. */
#ifndef TTSCSP_WIDE_H
#define TTSCSP_WIDE_H

#if defined(__x86_64__)
  #define WITH_WIDE_VECTORS __attribute__((target("avx512f,avx512vl,fma")))
  #define HasWideVectors()  (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vl"))
#else
  #define WITH_WIDE_VECTORS
  #define HasWideVectors() 0
#endif

enum { WIDE_BYTES = 64 };

#endif
