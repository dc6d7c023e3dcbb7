/* A generator in every lane. Include after vector.h. */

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

/* Every firing draws a unit exponential and then a uniform in [0, 1). */
INLINE void draw_firing(bits *generator, int u, vec *exponential, vec *uniform)
{
    bits state[4] = {generator[u], generator[UNROLL + u], generator[2 * UNROLL + u], generator[3 * UNROLL + u]};
    *exponential = -logarithm(2 - draw_one_to_two(state));
    *uniform = draw_one_to_two(state) - 1;
    for (int i = 0; i < 4; i++) generator[i * UNROLL + u] = state[i];
}
