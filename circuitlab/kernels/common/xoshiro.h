/* xoshiro256+ (Blackman and Vigna 2021), for one generator or a vector of them. */
#ifndef CIRCUITLAB_XOSHIRO_H
#define CIRCUITLAB_XOSHIRO_H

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

#endif
