/* Dense output: the solution inside the step that a lane has just taken. */
#include "ode.h"

void build_curves(Ode *ode, int lane)
{
    for (int i = 0; i < ode->network.states; i++) ode->curves[i] = ode->stepper->curve(ode, lane, i);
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

static void signal_curves(const Step *step, Quartic *curves)
{
    Ode *ode = step->source;
    const int lane = step->lane;
    const double reach = step->reach;
    const Table signals = ode->network.signals;
    int all_species = 1;
    for (int s = 0; s < signals.rows; s++) all_species &= signals.at[s] >= 1 && signals.at[s] <= ode->network.states;
    if (all_species) {
        for (int s = 0; s < signals.rows; s++) curves[s] = ode->stepper->curve(ode, lane, signals.at[s] - 1);
        return;
    }
    build_curves(ode, lane);
    for (int i = 0; i < 5; i++) {
        move_inside_step(ode, lane, reach * i / 4);
        for (int s = 0; s < signals.rows; s++) curves[s].c[i] = REG(ode_lane(ode, ode->registers, lane), signals.at[s]);
    }
    for (int s = 0; s < signals.rows; s++) curves[s] = quartic_through(curves[s], reach);
}

static Quartic species_curve(const Step *step, int species)
{
    const Ode *ode = step->source;
    return ode->stepper->curve(ode, step->lane, species);
}

static double fastest_rate(const Step *step)
{
    const Ode *ode = step->source;
    return ode->stepper->fastest_rate(ode, step->lane);
}

static int smooth_inputs_ended(const Step *step)
{
    const Ode *ode = step->source;
    return !ode->equations.forcing.rows || forcing_has_ended(step->source, step->lane);
}

Step describe_step(Ode *ode, int lane, double reach)
{
    static const StepQueries queries = {species_curve, signal_curves, fastest_rate, smooth_inputs_ended};
    const OdeLane *run = ode->lane + lane;
    return (Step){.ask = &queries, .source = ode, .lane = lane,
                  .job = run->job, .attempts = run->steps, .clock_stops = run->clock_stops,
                  .time = ode->time[lane], .length = ode->step[lane], .reach = reach, .barrier = run->barrier,
                  .atol = ode->atol[lane], .state = ode_lane(ode, ode->state, lane),
                  .next = ode_lane(ode, ode->next_state, lane), .peaks = ode_lane(ode, ode->peaks, lane),
                  .registers = ode_lane(ode, ode->registers, lane), .bounds = ode->bounds};
}
