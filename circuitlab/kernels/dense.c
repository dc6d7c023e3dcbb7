/* Dense output: the solution inside the step that a lane has just taken. */
#include "ode.h"
#include "rodas.h"

Quartic species_curve(const Ode *ode, int lane, int species)
{
    Lane stages = ode_lane(ode, ode->stages, lane);
    double d[3] = {0, 0, 0};
    for (int s = 0; s < STAGES; s++) {
        double k = REG(stages, s * ode->network.states + species);
        for (int r = 0; r < 3; r++) d[r] += RODAS_DENSE[r][s] * k;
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

/* Where the curve passes `level`; `from` if it is on the same side at both ends. */
double quartic_crossing(const Quartic *q, double level, double from, double to)
{
    int ends_above = quartic_at(q, to) > level;
    if ((quartic_at(q, from) > level) == ends_above) return from;
    for (int i = 0; i < 36; i++) {
        double middle = (from + to) / 2;
        if ((quartic_at(q, middle) > level) == ends_above) to = middle;
        else from = middle;
    }
    return to;
}

/* Where the curve turns; `from` if it heads the same way at both ends. */
double quartic_turn(const Quartic *q, double from, double to)
{
    Quartic slope = {{q->c[1], 2 * q->c[2], 3 * q->c[3], 4 * q->c[4], 0}};
    return quartic_crossing(&slope, 0, from, to);
}
