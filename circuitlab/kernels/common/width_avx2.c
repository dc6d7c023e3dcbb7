/* The lane loop that the build names in LANE_LOOP, for AVX2. */
#ifdef __x86_64__
#include <immintrin.h>

#include "network.h"
#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx2"))), apply_to = function)
#else
#pragma GCC target("avx2")
#endif
#define WIDTH 4
#define VARIANT(name) name##_avx2
#include LANE_LOOP
#ifdef __clang__
#pragma clang attribute pop
#endif
#endif
