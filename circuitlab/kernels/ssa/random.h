/* A generator in every lane. Include after ssa.h and vector.h. */

#include "../common/xoshiro.h"

/* The top 52 bits of the next output, as a double in [1, 2). */
INLINE vec draw_one_to_two(bits state[4])
{
    bits result = state[0] + state[3];
    ADVANCE_XOSHIRO(state);
    return as_vec((result >> 12) | ONE_BITS);
}

/* Every firing draws a unit exponential and then a uniform in [0, 1). */
#if WIDTH == 1
/* Alone, a run would wait for each logarithm, so it draws for many firings at a time. */
static void draw_ahead(Ssa *ssa)
{
    bits state[4] = {ssa->generator[0], ssa->generator[1], ssa->generator[2], ssa->generator[3]};
    for (int i = DRAWS_AHEAD - 1; i >= 0; i--) {
        ssa->waits[i] = 2 - draw_one_to_two(state);
        ssa->uniforms[i] = draw_one_to_two(state) - 1;
    }
    memcpy(ssa->generator, state, sizeof state);
    for (int i = 0; i < DRAWS_AHEAD; i++) ssa->waits[i] = -logarithm(ssa->waits[i]);
    ssa->draws_left = DRAWS_AHEAD;
}

INLINE void draw_firing(Ssa *ssa, vec *wait, vec *uniform)
{
    if (!ssa->draws_left) draw_ahead(ssa);
    *wait = ssa->waits[--ssa->draws_left];
    *uniform = ssa->uniforms[ssa->draws_left];
}
#else
INLINE void draw_firing(Ssa *ssa, vec *wait, vec *uniform)
{
    bits(*generator)[UNROLL] = (bits(*)[UNROLL])ssa->generator;
    EACH(u) {
        bits state[4] = {generator[0][u], generator[1][u], generator[2][u], generator[3][u]};
        wait[u] = -logarithm(2 - draw_one_to_two(state));
        uniform[u] = draw_one_to_two(state) - 1;
        generator[0][u] = state[0], generator[1][u] = state[1];
        generator[2][u] = state[2], generator[3][u] = state[3];
    }
}
#endif
