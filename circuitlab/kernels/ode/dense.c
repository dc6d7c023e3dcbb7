/* Dense output: the solution inside the step that a lane has just taken. */
#include "ode.h"

void build_curves(Ode *ode, int lane)
{
    for (int i = 0; i < ode->network.states; i++) ode->curves[i] = ode->stepper->curve(ode, lane, i);
}

void move_inside_step(Ode *ode, int lane, double fraction, Table program)
{
    Lane reg = ode_lane(ode, ode->registers, lane), next = ode_lane(ode, ode->next_state, lane);
    REG(reg, 0) = ode->time[lane] + fraction * ode->step[lane];
    for (int i = 0; i < ode->network.states; i++)
        REG(reg, 1 + i) = fraction == 1 ? REG(next, i) : quartic_at(ode->curves + i, fraction);
    run_program(program, reg);
}

void bound_inside_step(Ode *ode, int lane, Range fractions, Table program)
{
    const double time = ode->time[lane], step = ode->step[lane];
    for (int i = 0; i < ode->network.states; i++) {
        Range *range = ode->ranges + 1 + i;
        quartic_bounds(ode->curves + i, fractions.low, fractions.high, &range->low, &range->high);
    }
    bound_program(program, (Range){time + fractions.low * step, time + fractions.high * step}, ode->ranges);
}

void add_rates(Table terms, Lane reg, int states, double *rates)
{
    const Term *term = ROWS(Term, terms);
    memset(rates, 0, (size_t)states * sizeof *rates);
    for (int i = 0; i < terms.rows; i++, term++) rates[term->out] += REG(reg, term->constant) * REG(reg, term->a) * REG(reg, term->b);
}

void sample_signals(Ode *ode, int lane, double reach, Quartic *curves)
{
    const Table signals = ode->network.signals;
    for (int i = 0; i < 5; i++) {
        move_inside_step(ode, lane, reach * i / 4, ode->equations.readout);
        for (int s = 0; s < signals.rows; s++) curves[s].c[i] = REG(ode_lane(ode, ode->registers, lane), signals.at[s]);
    }
    for (int s = 0; s < signals.rows; s++) curves[s] = quartic_through(curves[s], reach);
}

static Quartic species_curve(const Step *step, int species)
{
    const Ode *ode = step->source;
    return ode->stepper->curve(ode, step->lane, species);
}

static void signal_curves(const Step *step, Quartic *curves)
{
    Ode *ode = step->source;
    const Table signals = ode->network.signals;
    int s = 0;
    for (; s < signals.rows && signals.at[s] >= 1 && signals.at[s] <= ode->network.states; s++)
        curves[s] = species_curve(step, signals.at[s] - 1);
    if (s == signals.rows) return;
    build_curves(ode, step->lane);
    sample_signals(ode, step->lane, step->reach, curves);
}

/* The registers are from somewhere in the step, which is near enough. */
static double fastest_turnover(const Step *step)
{
    const Ode *ode = step->source;
    const Term *term = ROWS(Term, ode->equations.rates);
    const Lane reg = step->registers;
    double fastest = 0;
    for (int i = 0; i < ode->equations.rates.rows; i++, term++) {
        double size = larger(larger(REG(step->peaks, term->out), REG(step->scales, term->out)), fabs(REG(step->next, term->out)));
        fastest = larger(fastest, fabs(REG(reg, term->constant) * REG(reg, term->a) * REG(reg, term->b)) / size);
    }
    return fastest;
}

static double fastest_rate(const Step *step)
{
    const Ode *ode = step->source;
    double shortest = step->length;
    for (int i = 0; i < ode->network.states; i++) shortest = smaller(shortest, ode->stepper->memory(ode, step->lane, i));
    return 1 / shortest;
}

static int smooth_inputs_ended(const Step *step)
{
    Ode *ode = step->source;
    for (int i = 0; i < ode->network.states; i++) REG(step->registers, 1 + i) = REG(step->state, i);
    hold_operands(ode->equations.forced, step->registers, ode->ranges);
    bound_program(ode->equations.forced, (Range){step->time, FAR_FUTURE}, ode->ranges);
    for (int i = 0; i < ode->equations.forcing.rows; i++) {
        Range r = ode->ranges[ode->equations.forcing.at[i]];
        if (r.high - r.low > ode->rtol[step->lane] * smaller(fabs(r.low), fabs(r.high))) return 0;
    }
    return 1;
}

static double longest_lag(const Step *step)
{
    const Table lags = ((const Ode *)step->source)->equations.lags;
    double longest = outlook_of(&((const Ode *)step->source)->network, step->registers, LONGEST_WAIT);
    for (int k = 0; k < lags.rows; k++) longest = larger(longest, REG(step->registers, ROWS(Lag, lags)[k].value));
    return longest;
}

Step describe_step(Ode *ode, int lane, double reach)
{
    static const StepQueries queries = {species_curve, signal_curves, fastest_turnover, fastest_rate, smooth_inputs_ended, longest_lag};
    const OdeLane *run = ode->lane + lane;
    return (Step){&queries, ode, lane, run->job, run->steps, run->clock_stops,
                  ode->time[lane], ode->step[lane], reach, run->clock,
                  ode_lane(ode, ode->state, lane), ode_lane(ode, ode->next_state, lane), ode_lane(ode, ode->peaks, lane),
                  ode_lane(ode, ode->scales, lane), ode_lane(ode, ode->registers, lane), (double *)ode->ranges};
}
