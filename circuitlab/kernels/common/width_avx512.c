/* The lane loop that the build names in LANE_LOOP, for AVX-512. */
#ifdef __x86_64__
#include <immintrin.h>

#include "network.h"
#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx512f,avx512dq"))), apply_to = function)
#else
#pragma GCC target("avx512f,avx512dq")
#endif
#define WIDTH 8
#define VARIANT(name) name##_avx512
#include LANE_LOOP
#ifdef __clang__
#pragma clang attribute pop
#endif
#endif
