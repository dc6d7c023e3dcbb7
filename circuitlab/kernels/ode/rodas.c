/* Rodas5P as a Stepper. Its scratch rows hold the stages, and then the matrix. */
#include "rodas.h"

#include "ode.h"

extern const OdeLoop rodas_scalar, rodas_portable, rodas_avx2, rodas_avx512;

static OdeLoop loop_for(int width)
{
#ifdef __x86_64__
    if (width == AVX512) return rodas_avx512;
    if (width == AVX2) return rodas_avx2;
#endif
    return width == SCALAR ? rodas_scalar : rodas_portable;
}

static size_t scratch_rows(const Ode *ode)
{
    return (STAGES + 2) * (size_t)ode->network.states + (size_t)ode->equations.lower.rows + (size_t)ode->equations.upper.rows;
}

static Quartic curve(const Ode *ode, int lane, int species)
{
    Lane stages = ode_lane(ode, ode->scratch, lane);
    double d[3] = {0, 0, 0};
#pragma GCC unroll 8
    for (int s = 0; s < STAGES; s++) {
        double k = REG(stages, s * ode->network.states + species);
        d[0] += RODAS_DENSE[0][s] * k, d[1] += RODAS_DENSE[1][s] * k, d[2] += RODAS_DENSE[2][s] * k;
    }
    double from = REG(ode_lane(ode, ode->state, lane), species);
    double to = REG(ode_lane(ode, ode->next_state, lane), species);
    return (Quartic){{from, to - from + d[0], d[1] - d[0], d[2] - d[1], -d[2]}};
}

static double fastest_rate(const Ode *ode, int lane)
{
    const int n = ode->network.states;
    Lane scratch = ode_lane(ode, ode->scratch, lane);
    double fastest = 0;
    for (int i = 0; i < n; i++) /* from the inverse pivots */
        fastest = larger(fastest, fabs(1 / REG(scratch, STAGES * n + i) - 1 / (RODAS_GAMMA * ode->step[lane])));
    return fastest;
}

const Stepper rodas = {loop_for, scratch_rows, curve, fastest_rate};
