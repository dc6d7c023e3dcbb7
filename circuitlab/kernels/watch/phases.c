/* Measures the phases over one turn of a cycle, with which the run ends.
 *
 * Settings: whether phases go by the largest signal; for each signal, the level above which it
 * pulses otherwise; and if there is one more, the time at which the turn begins.
 * Findings, for each signal: time in phase, episodes, peak and trough.
 */
#include "watcher.h"

#define CARRY_ON ((Answer){RUNNING, 0, -1})
#define PIECES 2 /* a step is searched in this many pieces, for phases shorter than itself */
#define SLIVER 1e-4

typedef struct {
    double peak, trough, level;
    double time, episodes;    /* in its phase, and how often it left it */
    double since, first_exit; /* since is NaN outside the phase */
    int began_inside, is_eventful;
} Signal;

typedef struct {
    Watch watch;
    double start;
    int count, dominance, begun, leader;
    Quartic *curves;
    Signal signals[];
} Measure;

static size_t size(const Network *network, const Watch *watch)
{
    (void)watch;
    return sizeof(Measure) + (size_t)network->signals.rows * (sizeof(Signal) + sizeof(Quartic));
}

static void open_lane(void *memory, const Network *network, const Watch *watch)
{
    Measure *measure = memory;
    *measure = (Measure){.watch = *watch, .count = network->signals.rows};
    measure->curves = (Quartic *)(measure->signals + measure->count);
}

static Answer start(void *memory, const Step *step)
{
    Measure *measure = memory;
    const double *settings = settings_of(&measure->watch, step->job);
    measure->start = measure->watch.settings_each > 1 + measure->count ? settings[1 + measure->count] : step->time;
    measure->dominance = settings[0] != 0;
    measure->begun = measure->leader = 0;
    for (int s = 0; s < measure->count; s++)
        measure->signals[s] = (Signal){.peak = -INFINITY, .trough = INFINITY, .level = settings[1 + s],
                                       .since = NAN, .first_exit = NAN};
    return CARRY_ON;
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

/* Where in the stretch a rival first gets ahead of the leader, by more than a tie; or infinity. */
static double overtaking(const Quartic *rival, const Quartic *leader, double from, double to)
{
    Quartic lead;
    for (int i = 0; i < 5; i++) lead.c[i] = rival->c[i] - leader->c[i];
    const double ends[3] = {from, quartic_turn(&lead, from, to), to};
    for (int side = ends[1] == from; side < 2; side++)
        if (quartic_at(&lead, ends[side + 1]) > 1e-9 * fabs(quartic_at(leader, ends[side + 1])))
            return quartic_crossing(&lead, 0, ends[side], ends[side + 1]);
    return INFINITY;
}

static void time_dominance(Measure *measure, int count, double time, double step, double from, double to)
{
    const Quartic *curves = measure->curves;
    for (int changes = 0; changes < 2 * count; changes++) {
        int best = measure->leader;
        double first = INFINITY;
        for (int s = 0; s < count; s++) {
            double at = s == measure->leader ? INFINITY : overtaking(curves + s, curves + measure->leader, from, to);
            if (at < first || (at == first && isfinite(at) && quartic_at(curves + s, to) > quartic_at(curves + best, to))) best = s, first = at;
        }
        if (measure->begun && best == measure->leader) return;
        if (isfinite(first)) from = first;
        if (measure->begun) leave(measure->signals + measure->leader, time + step * from);
        enter(measure, measure->signals + best, time + step * from);
        measure->leader = best;
        if (!measure->begun) return;
    }
}

static void time_pulses(Signal *signal, const Measure *measure, const Quartic *curve, const Step *step, const double ends[3])
{
    for (int side = 0; side < 2; side++) {
        int above = quartic_at(curve, ends[side + 1]) > signal->level;
        if (above != isnan(signal->since)) continue;
        double at = step->time + step->length * quartic_crossing(curve, signal->level, ends[side], ends[side + 1]);
        if (above) enter(measure, signal, at);
        else leave(signal, at);
    }
}

/* The ends of the turn may cut an episode in two, or by rounding catch a sliver of one twice. */
static void close_turn(const Measure *measure, Signal *signal, double end, double *out)
{
    double sliver = SLIVER * (end - measure->start);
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

/* Most steps hold no extreme and no change of phase, which their bounds show at little cost.
 * Marks the signals that need a closer look, and says whether the lead may change. */
static int screen(Measure *measure, double reach)
{
    double least_lead = -INFINITY, rival = -INFINITY;
    for (int s = 0; s < measure->count; s++) {
        Signal *signal = measure->signals + s;
        const double *c = measure->curves[s].c, stray = fabs(c[2]) + fabs(c[3]) + fabs(c[4]);
        const double low = c[0] + smaller(c[1], 0) - stray, high = c[0] + larger(c[1], 0) + stray;
        const int may_cross = !measure->dominance && (isnan(signal->since) ? high > signal->level : low <= signal->level);
        signal->is_eventful = !measure->begun || may_cross || !(low >= signal->trough && high <= signal->peak);
        if (signal->is_eventful && measure->begun && !may_cross && fabs(c[1]) > 4 * stray) { /* it does not turn */
            const double end = quartic_at(measure->curves + s, reach);
            signal->peak = larger(signal->peak, larger(c[0], end));
            signal->trough = smaller(signal->trough, smaller(c[0], end));
            signal->is_eventful = 0;
        }
        if (s == measure->leader) least_lead = low;
        else rival = larger(rival, high);
    }
    return measure->dominance && !(measure->begun && least_lead > rival);
}

static Answer observe(void *memory, const Step *step)
{
    Measure *measure = memory;
    const double first = measure->begun ? 0 : larger((measure->start - step->time) / step->length, 0), span = step->reach - first;
    if (span <= 0) return CARRY_ON;
    step->ask->signal_curves(step, measure->curves);
    const int is_contested = screen(measure, step->reach);
    for (int piece = 0; piece <= PIECES; piece++) { /* piece 0 is the jump that an event may have made */
        double from = first + span * (piece ? piece - 1 : 0) / PIECES, to = first + span * piece / PIECES;
        for (int s = 0; s < measure->count; s++) {
            Signal *signal = measure->signals + s;
            if (!signal->is_eventful) continue;
            const Quartic *curve = measure->curves + s;
            const double ends[3] = {from, piece ? quartic_turn(curve, from, to) : from, to};
            const double end = quartic_at(curve, to), turn = ends[1] == from ? end : quartic_at(curve, ends[1]);
            signal->peak = larger(signal->peak, larger(end, turn));
            signal->trough = smaller(signal->trough, smaller(end, turn));
            if (!measure->dominance) time_pulses(signal, measure, curve, step, ends);
        }
        if (is_contested) time_dominance(measure, measure->count, step->time, step->length, from, to);
        measure->begun = 1;
    }
    return CARRY_ON;
}

static void finish(void *memory, const Step *step)
{
    Measure *measure = memory;
    for (int s = 0; s < measure->count; s++)
        close_turn(measure, measure->signals + s, step->time, findings_of(&measure->watch, step->job) + 4 * s);
}

const Watcher phases_watcher = {.size = size, .open = open_lane, .start = start, .observe = observe, .finish = finish};
