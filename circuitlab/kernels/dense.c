/* Dense output: the solution inside the step that a lane has just taken. */
#include "ode.h"
#include "rodas.h"

Quartic species_curve(const Ode *ode, int lane, int species)
{
    Lane stages = ode_lane(ode, ode->stages, lane);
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

void build_curves(Ode *ode, int lane)
{
    for (int i = 0; i < ode->network.states; i++) ode->curves[i] = species_curve(ode, lane, i);
}

/* Sets the time, the species and the probed registers. Needs build_curves. */
void move_inside_step(Ode *ode, int lane, double fraction)
{
    Lane reg = ode_lane(ode, ode->registers, lane), next = ode_lane(ode, ode->next_state, lane);
    REG(reg, 0) = ode->time[lane] + fraction * ode->step[lane];
    for (int i = 0; i < ode->network.states; i++)
        REG(reg, 1 + i) = fraction == 1 ? REG(next, i) : quartic_at(ode->curves + i, fraction);
    run_program(ode->equations.probe, reg);
}

/* Newton's forward differences of five even samples over [0, reach], multiplied out. */
static Quartic through_samples(Quartic samples, double reach)
{
    double *d = samples.c, scale = 4 / reach;
    for (int order = 1; order < 5; order++)
        for (int i = 4; i >= order; i--) d[i] = (d[i] - d[i - 1]) / order;
    Quartic q = {{d[0], d[1] - d[2] + 2 * d[3] - 6 * d[4], d[2] - 3 * d[3] + 11 * d[4], d[3] - 6 * d[4], d[4]}};
    double factor = 1;
    for (int i = 1; i < 5; i++) q.c[i] *= factor *= scale;
    return q;
}

void signal_curves(Ode *ode, int lane, double reach, Quartic *curves)
{
    const Table signals = ode->network.signals;
    int all_species = 1;
    for (int s = 0; s < signals.rows; s++) all_species &= signals.at[s] >= 1 && signals.at[s] <= ode->network.states;
    if (all_species) {
        for (int s = 0; s < signals.rows; s++) curves[s] = species_curve(ode, lane, signals.at[s] - 1);
        return;
    }
    build_curves(ode, lane);
    for (int i = 0; i < 5; i++) {
        move_inside_step(ode, lane, reach * i / 4);
        for (int s = 0; s < signals.rows; s++) curves[s].c[i] = REG(ode_lane(ode, ode->registers, lane), signals.at[s]);
    }
    for (int s = 0; s < signals.rows; s++) curves[s] = through_samples(curves[s], reach);
}

/* Where the curve passes `level`; `from` if it is on the same side at both ends.
 * False position, with the Illinois rule against an end that never moves. */
double quartic_crossing(const Quartic *q, double level, double from, double to)
{
    double older = quartic_at(q, from) - level, newer = quartic_at(q, to) - level;
    if ((older > 0) == (newer > 0)) return from;
    for (int i = 0; i < 60 && newer != 0 && fabs(to - from) > 1e-11; i++) {
        double at = to - newer * (to - from) / (newer - older), value = quartic_at(q, at) - level;
        if ((value > 0) != (newer > 0)) from = to, older = newer;
        else older /= 2;
        to = at, newer = value;
    }
    return to;
}
