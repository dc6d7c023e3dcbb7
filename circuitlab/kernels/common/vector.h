/* Vector primitives for one WIDTH (doubles a vector), and the logarithm and exponential on them.
 *
 * A `pack` holds one value for each of LANES runs, as UNROLL independent vectors that hide
 * each other's latency. Only IEEE operations are used, and contraction is off, so a lane's
 * bits do not depend on the width.
 */
#include "network.h"

#define LANES (WIDTH * UNROLL)
#define EACH(u) _Pragma("GCC unroll 4") for (int u = 0; u < UNROLL; u++)
#define ONE_BITS 0x3ff0000000000000ull
#define INLINE static inline __attribute__((always_inline))

#if WIDTH == 1
typedef double vec;
typedef uint64_t bits;
typedef int mask;
INLINE vec splat(double x) { return x; }
INLINE bits as_bits(vec x) { return double_to_bits(x); }
INLINE vec as_vec(bits x) { return bits_to_double(x); }
#else
typedef double vec __attribute__((vector_size(8 * WIDTH), may_alias));
typedef uint64_t bits __attribute__((vector_size(8 * WIDTH), may_alias));
INLINE vec splat(double x) { return x - (vec){0}; }
INLINE bits as_bits(vec x) { return (bits)x; }
INLINE vec as_vec(bits x) { return (vec)x; }
#endif

#if WIDTH == 1
INLINE mask less(vec a, vec b) { return a < b; }
INLINE mask at_most(vec a, vec b) { return a <= b; }
INLINE mask equal(vec a, vec b) { return a == b; }
INLINE vec pick(mask m, vec yes, vec no) { return m ? yes : no; }
INLINE uint64_t lanes_of(mask m) { return (uint64_t)m; }
#elif WIDTH == 8
typedef __mmask8 mask;
INLINE mask less(vec a, vec b) { return _mm512_cmp_pd_mask(a, b, _CMP_LT_OQ); }
INLINE mask at_most(vec a, vec b) { return _mm512_cmp_pd_mask(a, b, _CMP_LE_OQ); }
INLINE mask equal(vec a, vec b) { return _mm512_cmp_pd_mask(a, b, _CMP_EQ_OQ); }
INLINE vec pick(mask m, vec yes, vec no) { return _mm512_mask_blend_pd(m, no, yes); }
INLINE vec add_where(mask m, vec a, vec b) { return _mm512_mask_add_pd(a, m, a, b); }
INLINE uint64_t lanes_of(mask m) { return m; }
#else
typedef bits mask;
INLINE mask less(vec a, vec b) { return (mask)(a < b); }
INLINE mask at_most(vec a, vec b) { return (mask)(a <= b); }
INLINE mask equal(vec a, vec b) { return (mask)(a == b); }
INLINE vec pick(mask m, vec yes, vec no) { return as_vec((m & as_bits(yes)) | (~m & as_bits(no))); }
INLINE vec add_where(mask m, vec a, vec b) { return a + as_vec(m & as_bits(b)); }
#if WIDTH == 4
INLINE uint64_t lanes_of(mask m) { return (uint64_t)_mm256_movemask_pd(as_vec(m)); }
#else
INLINE uint64_t lanes_of(mask m) { return (m[0] & 1) | (m[1] & 2); }
#endif
#endif

typedef vec pack[UNROLL];
#define ALL_LANES ((1ull << LANES) - 1)

INLINE vec magnitude(vec x) { return as_vec(as_bits(x) & (UINT64_MAX >> 1)); }
INLINE vec minimum(vec a, vec b) { return pick(less(b, a), b, a); }
INLINE vec maximum(vec a, vec b) { return pick(less(a, b), b, a); }

INLINE vec root(vec x)
{
#if WIDTH == 8
    return _mm512_sqrt_pd(x);
#elif WIDTH == 4
    return _mm256_sqrt_pd(x);
#elif WIDTH == 2
    return (vec){sqrt(x[0]), sqrt(x[1])};
#else
    return sqrt(x);
#endif
}

/* For a positive normal x = 2^k m with m near 1: k ln 2 + 2 atanh((m - 1) / (m + 1)).
 * The minimax coefficients are those published with fdlibm. */
INLINE vec logarithm(vec x)
{
    const uint64_t root_half = 0x3fe6a09e667f3bcdull;
    bits shifted = as_bits(x) + (ONE_BITS - root_half);
    vec k = as_vec((shifted >> 52) | 0x4330000000000000ull) - (0x1p52 + 1023);
    vec m = as_vec((shifted & 0x000fffffffffffffull) + root_half);
    vec s = (m - 1) / (m + 1), z = s * s, w = z * z;
    vec even = 2 + w * (3.999999999940941908e-01 + w * (2.222219843214978396e-01 + w * 1.531383769920937332e-01));
    vec odd = 6.666666666666735130e-01 +
              w * (2.857142874366239149e-01 + w * (1.818357216161805012e-01 + w * 1.479819860511658591e-01));
    return k * M_LN2 + s * (even + z * odd);
}

/* For |x| < 700: 2^k times the Taylor series of exp(x - k ln 2). */
INLINE vec exponential(vec x)
{
    vec shifted = x * M_LOG2E + 0x1.8p52, k = shifted - 0x1.8p52;
    vec r = x - k * 0x1.62e42feep-1 - k * 0x1.a39ef35793c76p-33, q = r * r;
    vec even = 1. / 2 + q * (1. / 24 + q * (1. / 720 + q * (1. / 40320 + q * (1. / 3628800 + q * (1. / 479001600)))));
    vec odd = 1. / 6 + q * (1. / 120 + q * (1. / 5040 + q * (1. / 362880 + q * (1. / 39916800 + q * (1. / 6227020800)))));
    return as_vec(as_bits(1 + (r + q * (even + r * odd))) + (as_bits(shifted) << 52));
}

/* These three return the lanes in which their result is to be used. */
INLINE uint64_t quick_exp(vec x, vec *result) { return *result = exponential(x), lanes_of(less(magnitude(x), splat(700))); }
INLINE uint64_t quick_ln(vec x, vec *result) { return *result = logarithm(x), lanes_of(less(splat(1e-300), x) & less(x, splat(1e300))); }
INLINE uint64_t quick_root(vec x, vec *result) { return *result = root(x), lanes_of(at_most(splat(0), x)); }

/* base^exponent as exp(exponent ln base). Returns the lanes in which that is to be used:
 * not outside the functions' ranges, and not for the powers that people expect to be exact. */
INLINE uint64_t power_by_logarithm(vec base, vec exponent, vec *result)
{
    vec product = exponent * logarithm(base), whole = exponent + 0x1.8p52 - 0x1.8p52;
    *result = exponential(product);
    return lanes_of(less(splat(1e-300), base) & less(base, splat(1e300)) & less(magnitude(product), splat(700))) &
           ~lanes_of(equal(exponent, whole) | equal(exponent, splat(0.5)));
}
