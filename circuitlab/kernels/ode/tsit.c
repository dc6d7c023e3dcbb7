/* Tsit5 as a Stepper. */
#include "tsit.h"

LOOP_FOR_EACH_WIDTH(tsit)

static size_t scratch_rows(const Ode *ode) { return TSIT_STAGES * (size_t)ode->network.states; }

/* The last coefficient makes it end on the new state whatever the rounding. */
static Quartic curve(const Ode *ode, int lane, int species)
{
    const int n = ode->network.states;
    const Lane stages = ode_lane(ode, ode->scratch, lane);
    const double step = ode->step[lane], first = REG(stages, species);
    const double from = REG(ode_lane(ode, ode->state, lane), species), to = REG(ode_lane(ode, ode->next_state, lane), species);
    double d[2] = {0, 0};
#pragma GCC unroll 8
    for (int s = 1; s < TSIT_STAGES; s++) { /* each row of weights adds up to 0 */
        const double k = REG(stages, s * n + species) - first;
        d[0] += TSIT_DENSE[0][s] * k, d[1] += TSIT_DENSE[1][s] * k;
    }
    return (Quartic){{from, step * first, step * d[0], step * d[1], to - from - step * (first + d[0] + d[1])}};
}

/* Nothing dies away within a step that an explicit method can take. */
static double memory(const Ode *ode, int lane, int species) { return (void)species, ode->step[lane]; }

static void spread(const Ode *ode, int lane, double *sizes)
{
    for (int i = 0; i < ode->network.states; i++) sizes[i] *= ode->step[lane];
}

const Stepper tsit = {loop_for, scratch_rows, curve, NULL, memory, spread};
