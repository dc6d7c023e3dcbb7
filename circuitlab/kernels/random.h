/* A generator in every lane. Include after vector.h. */

#define ONE_BITS 0x3ff0000000000000ull

/* xoshiro256+ (Blackman and Vigna 2021), its top 52 bits as a double in [1, 2). */
INLINE vec draw_one_to_two(bits state[4])
{
    bits result = state[0] + state[3], shifted = state[1] << 17;
    state[2] ^= state[0];
    state[3] ^= state[1];
    state[1] ^= state[2];
    state[0] ^= state[3];
    state[2] ^= shifted;
    state[3] = (state[3] << 45) | (state[3] >> 19);
    return as_vec((result >> 12) | ONE_BITS);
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

/* Every firing draws a unit exponential and then a uniform in [0, 1). */
INLINE void draw_firing(bits *generator, int u, vec *exponential, vec *uniform)
{
    bits state[4] = {generator[u], generator[UNROLL + u], generator[2 * UNROLL + u], generator[3 * UNROLL + u]};
    *exponential = -logarithm(2 - draw_one_to_two(state));
    *uniform = draw_one_to_two(state) - 1;
    for (int i = 0; i < 4; i++) generator[i * UNROLL + u] = state[i];
}
