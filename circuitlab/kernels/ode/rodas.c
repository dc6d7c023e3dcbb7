/* Rodas5P as a Stepper. */
#include "rodas.h"

LOOP_FOR_EACH_WIDTH(rodas)

static size_t scratch_rows(const Ode *ode) { return scratch_of(ode).end; }

static Quartic interpolant(Lane stages, int n, double from, double to)
{
    double d[3] = {0, 0, 0};
#pragma GCC unroll 8
    for (int s = 0; s < STAGES; s++) {
        double k = REG(stages, s * n);
        d[0] += RODAS_DENSE[0][s] * k, d[1] += RODAS_DENSE[1][s] * k, d[2] += RODAS_DENSE[2][s] * k;
    }
    return (Quartic){{from, to - from + d[0], d[1] - d[0], d[2] - d[1], -d[2]}};
}

static Lane scratch_from(const Ode *ode, int lane, size_t row) { return ode_lane(ode, ode->scratch + row * ode->loop.lanes, lane); }

static Quartic curve(const Ode *ode, int lane, int species)
{
    return interpolant(scratch_from(ode, lane, species), ode->network.states,
                       REG(ode_lane(ode, ode->state, lane), species), REG(ode_lane(ode, ode->next_state, lane), species));
}

static Quartic tangent_curve(const Ode *ode, int lane, int direction, int species)
{
    const int m = ode->legs.directions, at = (1 + species) * m + direction;
    return interpolant(scratch_from(ode, lane, scratch_of(ode).tangent_stages + at - m), ode->network.states * m,
                       REG(ode_lane(ode, ode->tangents, lane), at), REG(ode_lane(ode, ode->next_tangents, lane), at));
}

static double memory(const Ode *ode, int lane, int species)
{
    return fabs(REG(scratch_from(ode, lane, scratch_of(ode).matrix), species)) / RODAS_GAMMA;
}

/* The step's linear solve, with every sign against us. */
static void spread(const Ode *ode, int lane, double *sizes)
{
    const Equations *eq = &ode->equations;
    const int n = ode->network.states;
    const Lane matrix = scratch_from(ode, lane, scratch_of(ode).matrix);
    const Entry *lower = ROWS(Entry, eq->lower), *upper = ROWS(Entry, eq->upper);
    for (int e = 0; e < eq->lower.rows; e++) sizes[lower[e].row] += fabs(REG(matrix, n + e)) * sizes[lower[e].column];
    for (int i = 0; i < n; i++) sizes[i] *= memory(ode, lane, i);
    for (int e = 0; e < eq->upper.rows; e++)
        sizes[upper[e].row] += fabs(REG(matrix, n + eq->lower.rows + e)) * sizes[upper[e].column];
}

const Stepper rodas = {loop_for, scratch_rows, curve, tangent_curve, memory, spread};
