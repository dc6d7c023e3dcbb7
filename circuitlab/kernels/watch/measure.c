/* Measures the phases over one period of a cycle that has converged. Pulses of single
 * signals take a second period, once the first has given their half height. */
#include "measure.h"

#define PIECES 2 /* a step is searched in this many pieces, for phases shorter than itself */
#define SLIVER 1e-4

typedef struct {
    double peak, trough, level;
    double time, episodes;    /* in its phase, and how often it left it */
    double since, first_exit; /* since is NaN outside the phase */
    int began_inside;
} Signal;

struct Measure {
    double start, period;
    Rule rule;
    int count, timing, begun, leader;
    Quartic *curves;
    Signal signals[];
};

size_t measure_size(int signals) { return sizeof(Measure) + (size_t)signals * (sizeof(Signal) + sizeof(Quartic)); }

void measure_start(Measure *measure, int signals, Rule rule, double start, double period)
{
    measure->rule = rule;
    measure->count = signals;
    measure->curves = (Quartic *)(measure->signals + signals);
    measure->start = start;
    measure->period = period;
    measure->timing = rule.dominance || !isnan(rule.threshold);
    measure->begun = measure->leader = 0;
    for (int s = 0; s < signals; s++)
        measure->signals[s] = (Signal){.peak = -INFINITY, .trough = INFINITY, .level = rule.threshold,
                                       .since = NAN, .first_exit = NAN};
}

static void enter(const Measure *measure, Signal *signal, double time)
{
    signal->since = time;
    signal->began_inside |= !measure->begun;
}

static void leave(Signal *signal, double time)
{
    signal->time += time - signal->since;
    signal->episodes++;
    signal->since = NAN;
    if (isnan(signal->first_exit)) signal->first_exit = time;
}

static void time_dominance(Measure *measure, int count, double time, double step, double from, double to)
{
    const Quartic *curves = measure->curves;
    int best = measure->leader;
    double leading = quartic_at(curves + best, to);
    for (int s = 0; s < count; s++) {
        double value = s == best ? leading : quartic_at(curves + s, to);
        if (value > leading + 1e-9 * fabs(leading)) best = s, leading = value; /* a tie is no change */
    }
    if (measure->begun && best == measure->leader) return;
    Quartic lead;
    for (int i = 0; i < 5; i++) lead.c[i] = curves[best].c[i] - curves[measure->leader].c[i];
    time += step * quartic_crossing(&lead, 0, from, to);
    if (measure->begun) leave(measure->signals + measure->leader, time);
    enter(measure, measure->signals + best, time);
    measure->leader = best;
}

static void time_pulses(Measure *measure, int count, double time, double step, double from, double to)
{
    for (int s = 0; s < count; s++) {
        Signal *signal = measure->signals + s;
        const Quartic *curve = measure->curves + s;
        const double ends[3] = {from, quartic_turn(curve, from, to), to};
        for (int side = 0; side < 2; side++) {
            int above = quartic_at(curve, ends[side + 1]) > signal->level;
            if (above != isnan(signal->since)) continue;
            double at = time + step * quartic_crossing(curve, signal->level, ends[side], ends[side + 1]);
            if (above) enter(measure, signal, at);
            else leave(signal, at);
        }
    }
}

/* The window may cut an episode in two, or by rounding catch a sliver of one twice. */
static void close_window(const Measure *measure, Signal *signal, double *out)
{
    double end = measure->start + measure->period, sliver = SLIVER * measure->period;
    double tail = end - signal->since;
    int ends_inside = !isnan(tail);
    if (signal->began_inside && !isnan(signal->first_exit))
        signal->episodes -= ends_inside || signal->first_exit - measure->start < sliver;
    if (ends_inside) {
        signal->time += tail;
        signal->episodes += signal->began_inside ? !isnan(signal->first_exit) : tail >= sliver;
    }
    out[0] = signal->time;
    out[1] = signal->episodes;
    out[2] = signal->peak;
    out[3] = signal->trough;
}

int measure_step(Measure *measure, const Step *taken, double *out)
{
    const int count = measure->count;
    const double time = taken->time, step = taken->length, reach = taken->reach;
    const double window_end = (measure->start + measure->period - time) / step;
    const double last = larger(0, smaller(reach, window_end));
    taken->ask->signal_curves(taken, measure->curves);
    for (int piece = 0; piece <= PIECES; piece++) { /* piece 0 is the jump that an event may have made */
        double from = last * (piece ? piece - 1 : 0) / PIECES, to = last * piece / PIECES;
        for (int s = 0; s < count; s++) {
            Signal *signal = measure->signals + s;
            double end = quartic_at(measure->curves + s, to);
            double at = piece ? quartic_turn(measure->curves + s, from, to) : from;
            double turn = at == from ? end : quartic_at(measure->curves + s, at);
            signal->peak = larger(signal->peak, larger(end, turn));
            signal->trough = smaller(signal->trough, smaller(end, turn));
        }
        if (!measure->timing) continue;
        (measure->rule.dominance ? time_dominance : time_pulses)(measure, count, time, step, from, to);
        measure->begun = 1;
    }
    if (window_end > reach) return 0;
    for (int s = 0; s < count; s++) {
        Signal *signal = measure->signals + s;
        int flat = signal->peak - signal->trough <= 10 * measure->rule.rtol * fabs(signal->peak) + 100 * taken->atol;
        if (measure->timing) close_window(measure, signal, out + 4 * s);
        else signal->level = flat ? INFINITY : (signal->peak + signal->trough) / 2;
    }
    if (measure->timing) return 1;
    measure->timing = 1;
    measure->start = time + reach * step;
    return 0;
}
