/* xoshiro256+ (Blackman and Vigna 2021), for one generator or a vector of them. */
#ifndef CIRCUITLAB_XOSHIRO_H
#define CIRCUITLAB_XOSHIRO_H

#include <stdint.h>

/* Moves four words on. The next output is the sum of the first and the last. */
#define ADVANCE_XOSHIRO(state)                              \
    do {                                                    \
        __typeof__((state)[0]) shifted = (state)[1] << 17;  \
        (state)[2] ^= (state)[0];                           \
        (state)[3] ^= (state)[1];                           \
        (state)[1] ^= (state)[2];                           \
        (state)[0] ^= (state)[3];                           \
        (state)[2] ^= shifted;                              \
        (state)[3] = ((state)[3] << 45) | ((state)[3] >> 19); \
    } while (0)

/* SplitMix64, for rare draws. A stream of their own leaves the others the same in every width. */
static inline double draw_uniform(uint64_t *state)
{
    uint64_t z = *state += 0x9e3779b97f4a7c15ull;
    z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9ull;
    z = (z ^ z >> 27) * 0x94d049bb133111ebull;
    return (double)((z ^ z >> 31) >> 11) * 0x1p-53;
}

#endif
