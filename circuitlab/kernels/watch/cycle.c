/* Decides, as a run goes, whether it has come to rest or settled on a cycle.
 *
 * A mark is set whenever a reference species falls half way back from a peak to the trough
 * before it. The run has settled when the state at a mark repeats that at an earlier one.
 * Distances are relative to the cycle's own size: a dying spiral loses the same share every
 * turn and so never passes, however small it gets.
 *
 * Tables: the species that must repeat; the registers of parameters that events set, which must
 * too; and the rows of clock_switches that recur and act on the signals.
 * Settings: those of a Rule. Findings: the period, and then what measure_step writes.
 */
#include <float.h>

#include "../common/interval.h"
#include "measure.h"

#define LONGEST_LAG 64 /* marks in one period */
#define RING (2 * LONGEST_LAG + 1)
#define QUIET_STEPS 10 /* a steady state holds for this many steps ... */
#define QUIET_SPAN 30  /* ... and this many times as long as it took to reach */
#define END_OF_TIME 1e25
#define INPUT_PATIENCE 2000 /* stops without a change, after which a comparison counts as fixed */

typedef struct { double value, low, high; } Extent; /* at a mark, and since the mark before */
typedef struct { double time, swing, settings; } Mark;
typedef struct { double last, before; int64_t clock_stops; } Changes; /* of a switch on time */

typedef struct {
    const Network *network;
    Watch watch;
    Table relevant, set_by_events, recurring;
    Rule rule;
    double rtol; /* asked for at present */
    int reference, rising, armed, measuring;
    double trough, peak, low;
    int64_t count, patience, last_mark_step;
    double settings, anchor_time, anchor_settings;
    double drift, drift_time;
    int64_t quiet_steps, anchor_clock_stops;
    Mark marks[RING];
    Measure *measure;
    Changes *inputs;
    Extent *extents; /* [RING][relevant] */
    Extent now[];    /* value is the anchor, the state that a quiet spell began in */
} Cycle;

static size_t size(const Network *network, const Watch *watch)
{
    return sizeof(Cycle) + (RING + 1) * (size_t)watch->tables[0].rows * sizeof(Extent) +
           (size_t)watch->tables[2].rows * sizeof(Changes) + measure_size(network->signals.rows);
}

static void open_lane(void *memory, const Network *network, const Watch *watch)
{
    Cycle *cycle = memory;
    *cycle = (Cycle){.network = network, .watch = *watch, .relevant = watch->tables[0],
                     .set_by_events = watch->tables[1], .recurring = watch->tables[2]};
    cycle->extents = cycle->now + cycle->relevant.rows;
    cycle->inputs = (Changes *)(cycle->extents + RING * cycle->relevant.rows);
    cycle->measure = (Measure *)(cycle->inputs + cycle->recurring.rows);
}

static void follow(Cycle *cycle, const Step *step, int reference)
{
    cycle->reference = reference;
    cycle->rising = cycle->armed = 0;
    cycle->low = REG(step->state, cycle->relevant.at[reference]);
    cycle->count = 0;
    cycle->last_mark_step = step->attempts;
}

/* Durations are far more accurate than single steps, so a run starts with these. */
static double loose_rtol(const Cycle *cycle) { return smaller(100 * cycle->rule.rtol, 1e-4); }

/* Called after a stop, since only events change a setting. They are kept as one number, which
 * moves by about as much as any of them does, relative to its own size. */
static void note_settings(void *memory, const Step *step)
{
    Cycle *cycle = memory;
    double sum = 0;
    for (int i = 0; i < cycle->set_by_events.rows; i++)
        sum += log(3 + i) * asinh(1e9 * REG(step->registers, cycle->set_by_events.at[i]));
    cycle->settings = sum;
}

static int settings_differ(const Cycle *cycle, double a, double b) { return fabs(a - b) > 100 * cycle->rule.rtol; }

static Answer start(void *memory, const Step *step)
{
    Cycle *cycle = memory;
    const double *given = settings_of(&cycle->watch, step->job);
    cycle->rule = (Rule){given[0] != 0, given[1], given[2]};
    cycle->rtol = loose_rtol(cycle);
    cycle->measuring = 0;
    cycle->patience = 1000;
    cycle->anchor_time = cycle->drift = cycle->drift_time = 0;
    cycle->anchor_settings = cycle->settings;
    for (int i = 0; i < cycle->recurring.rows; i++) cycle->inputs[i] = (Changes){-1, -1, 0};
    cycle->quiet_steps = cycle->anchor_clock_stops = 0;
    for (int i = 0; i < cycle->relevant.rows; i++) {
        double value = REG(step->state, cycle->relevant.at[i]);
        cycle->now[i] = (Extent){value, value, value};
    }
    follow(cycle, step, 0);
    return (Answer){RUNNING, cycle->rtol};
}

/* Changes smaller than this may be the solver's own. */
static double noise(const Cycle *cycle, const Step *step, double value)
{
    return 10 * cycle->rule.rtol * fabs(value) + 100 * step->atol;
}

static Extent *extents_at(const Cycle *cycle, int64_t mark)
{
    return cycle->extents + mark % RING * cycle->relevant.rows;
}

static double swing_distance(const Cycle *cycle, int64_t mark, int lag)
{
    return fabs(cycle->marks[(mark - lag) % RING].swing / cycle->marks[mark % RING].swing - 1);
}

static double distance(const Cycle *cycle, const Step *step, int64_t mark, int lag)
{
    double worst = swing_distance(cycle, mark, lag);
    for (int i = 0; i < cycle->relevant.rows; i++) {
        double value = extents_at(cycle, mark)[i].value, low = value, high = value;
        double change = fabs(value - extents_at(cycle, mark - lag)[i].value) - 0.1 * noise(cycle, step, value);
        if (change <= 0) continue;
        for (int back = 0; back < lag; back++) {
            low = smaller(low, extents_at(cycle, mark - back)[i].low);
            high = larger(high, extents_at(cycle, mark - back)[i].high);
        }
        worst = larger(worst, change / (high - low));
    }
    return worst;
}

static int input_will_change(Cycle *cycle, const Step *step)
{
    Lane reg = step->registers;
    REG(reg, 0) = step->time;
    return one_off_switch_ahead(cycle->network, reg, step->bounds);
}

/* Called at a stop, while the switches still hold their old values. */
static void note_stop(void *memory, const Step *step)
{
    Cycle *cycle = memory;
    Lane reg = step->registers;
    Changes *input = cycle->inputs;
    for (int i = 0; i < cycle->recurring.rows; i++, input++)
        if (switch_may_change(cycle->network, cycle->recurring.at[i], reg, REG(reg, 0), step->bounds))
            *input = (Changes){REG(reg, 0), input->last, step->clock_stops};
}

/* Whether every recurring input has switched since then, once or `twice`. */
static int inputs_seen_since(Cycle *cycle, const Step *step, double since, int twice)
{
    Lane reg = step->registers;
    const Changes *input = cycle->inputs;
    REG(reg, 0) = step->time;
    for (int i = 0; i < cycle->recurring.rows; i++, input++) {
        int which = cycle->recurring.at[i], op = ROWS(Instruction, cycle->network->clock_switches)[which].op;
        if ((twice ? input->before : input->last) >= since) continue;
        if (op != OP_FLOOR && op != OP_CEIL && step->clock_stops > input->clock_stops + INPUT_PATIENCE) continue;
        if (switch_may_change(cycle->network, which, reg, FAR_FUTURE, step->bounds)) return 0;
    }
    return 1;
}

/* The species may repeat while what drives them does not. */
static int drive_repeats(Cycle *cycle, const Step *step, int lag)
{
    const Mark *now = cycle->marks + (cycle->count - 1) % RING, *before = cycle->marks + (cycle->count - 1 - lag) % RING;
    return !settings_differ(cycle, now->settings, before->settings) && inputs_seen_since(cycle, step, before->time, 0);
}

/* The period, if the newest mark repeats the one `lag` before it, or else 0. */
static double repeat_time(Cycle *cycle, const Step *step, int lag)
{
    const int64_t newest = cycle->count - 1;
    const double tolerance = 10 * cycle->rule.rtol;
    if (swing_distance(cycle, newest, lag) > tolerance) return 0;
    const Mark *now = cycle->marks + newest % RING, *before = cycle->marks + (newest - lag) % RING;
    double period = now->time - before->time;
    double previous = before->time - cycle->marks[(newest - 2 * lag) % RING].time;
    if (!(fabs(period - previous) < tolerance * period)) return 0;
    if (!drive_repeats(cycle, step, lag)) return 0;
    double last = distance(cycle, step, newest, lag), earlier = distance(cycle, step, newest - lag, lag);
    /* If the distances shrink geometrically, last / (1 - last / earlier) is still to go. */
    int converged = last <= tolerance && last * earlier <= 2 * tolerance * (earlier - last);
    if (!converged && larger(last, earlier) > 0.01 * tolerance) return 0;
    /* A transient that alternates repeats after two turns sooner than after one. */
    for (int shorter = 1; shorter < lag; shorter++)
        if (distance(cycle, step, newest, shorter) < larger(1000 * last, 10 * tolerance) && drive_repeats(cycle, step, shorter))
            return 0;
    return period;
}

/* Slow convergence must not be lost in the solver's noise, so the noise is kept well below
 * the change from one turn to the next, whatever that has come down to. */
static double needed_rtol(const Cycle *cycle)
{
    const int64_t count = cycle->count;
    double change = 1, factor = count < 24 ? 1 : count < 48 ? 0.1 : count < 96 ? 0.01 : 0.001;
    for (int lag = 1; lag <= LONGEST_LAG && lag < count; lag++)
        change = smaller(change, swing_distance(cycle, count - 1, lag));
    double enough = 0.03 * change * smaller(1, (cycle->peak - cycle->trough) / fabs(cycle->peak));
    return larger(larger(factor * cycle->rule.rtol, 1e-12), smaller(enough, 10 * cycle->rule.rtol));
}

static void set_mark(Cycle *cycle, const Step *step, double fraction, double reach)
{
    Extent *extents = extents_at(cycle, cycle->count);
    for (int i = 0; i < cycle->relevant.rows; i++) {
        Quartic curve = step->ask->species_curve(step, cycle->relevant.at[i]);
        double value = quartic_at(&curve, fraction);
        extents[i] = (Extent){value, cycle->now[i].low, cycle->now[i].high};
        cycle->now[i].low = cycle->now[i].high = value;
    }
    double swing = cycle->peak - cycle->trough, time = step->time;
    cycle->marks[cycle->count++ % RING] = (Mark){time + fraction * step->length, swing, cycle->settings};
    cycle->last_mark_step = step->attempts;
    if (cycle->count > 1) /* all that there is to say if it never converges */
        *findings_of(&cycle->watch, step->job) = time + fraction * step->length - cycle->marks[(cycle->count - 2) % RING].time;
    int resolved = swing * cycle->rule.rtol >= 0.003 * cycle->rtol * fabs(cycle->peak);
    for (int lag = 1; resolved && lag <= LONGEST_LAG && 2 * lag < cycle->count; lag++) {
        double period = repeat_time(cycle, step, lag);
        if (!period || input_will_change(cycle, step)) continue;
        *findings_of(&cycle->watch, step->job) = period;
        measure_start(cycle->measure, cycle->network->signals.rows, cycle->rule, time + reach * step->length, period);
        cycle->rtol = smaller(cycle->rtol, 10 * cycle->rule.rtol);
        cycle->measuring = 1;
        return;
    }
    cycle->rtol = cycle->count < 12 && resolved ? loose_rtol(cycle) : needed_rtol(cycle);
}

/* Follows the reference over a stretch of the step in which it does not turn. */
static void trace(Cycle *cycle, const Step *step, const Quartic *curve, double from, double to, double reach)
{
    double value = quartic_at(curve, to), margin = noise(cycle, step, value);
    if (cycle->rising) {
        cycle->peak = larger(cycle->peak, value);
        if (value >= cycle->peak - margin) return;
        cycle->rising = 0;
        cycle->armed = 1;
        cycle->low = value;
    } else if (value > cycle->low + margin) {
        cycle->rising = 1;
        cycle->trough = cycle->low;
        cycle->peak = value;
        return;
    }
    cycle->low = smaller(cycle->low, value);
    double level = (cycle->peak + cycle->trough) / 2;
    if (cycle->armed && value <= level && !cycle->measuring) {
        cycle->armed = 0;
        set_mark(cycle, step, quartic_crossing(curve, level, from, to), reach);
    }
}

/* How far rounding may have moved a conserved total by now, as a share of it. A tail that dies
 * like 1 / time would otherwise be followed until that drift passes for movement. */
static double rounding_drift(const Step *step, double time)
{
    return smaller(DBL_EPSILON * step->ask->fastest_rate(step) * time, 1e-3);
}

static int is_at_rest(Cycle *cycle, const Step *step, double time)
{
    const Table relevant = cycle->relevant;
    Lane state = step->state, next = step->next;
    Lane peaks = step->peaks;
    if (time > 2 * cycle->drift_time) cycle->drift = rounding_drift(step, cycle->drift_time = time);
    int moved = settings_differ(cycle, cycle->settings, cycle->anchor_settings);
    for (int i = 0; i < relevant.rows; i++) {
        Extent *extent = cycle->now + i;
        double value = REG(state, relevant.at[i]);
        extent->low = smaller(extent->low, value);
        extent->high = larger(extent->high, value);
        moved |= fabs(REG(next, relevant.at[i]) - extent->value) > noise(cycle, step, value) + cycle->drift * REG(peaks, relevant.at[i]);
    }
    if (moved) {
        for (int i = 0; i < relevant.rows; i++) cycle->now[i].value = REG(next, relevant.at[i]);
        cycle->anchor_time = time;
        cycle->anchor_settings = cycle->settings;
        cycle->anchor_clock_stops = step->clock_stops;
        cycle->quiet_steps = 0;
        return 0;
    }
    if (++cycle->quiet_steps < QUIET_STEPS || time < QUIET_SPAN * cycle->anchor_time) return 0;
    cycle->rtol = cycle->rule.rtol;
    /* Steps must have grown long: many short ones prove nothing. */
    if (isinf(step->barrier) ? cycle->anchor_time == 0 && time < 1e6 : step->clock_stops < cycle->anchor_clock_stops + 16)
        return 0;
    /* Bounds cannot show that every smooth input has ended; a long wait has to do for those. */
    if (time < 1e9 && cycle->quiet_steps < 1000 && !step->ask->smooth_inputs_ended(step)) return 0;
    return !input_will_change(cycle, step) && inputs_seen_since(cycle, step, cycle->anchor_time, 1);
}

static int judge(Cycle *cycle, const Step *step)
{
    const double reach = step->reach;
    if (cycle->measuring) return measure_step(cycle->measure, step, findings_of(&cycle->watch, step->job) + 1) ? CYCLE : RUNNING;
    double time = step->time + reach * step->length;
    if (is_at_rest(cycle, step, time)) return STEADY;
    if (time > END_OF_TIME) return UNSETTLED;
    if (step->attempts - cycle->last_mark_step > cycle->patience) {
        cycle->patience += cycle->patience / (cycle->relevant.rows + 1) + 1;
        follow(cycle, step, (cycle->reference + 1) % cycle->relevant.rows);
    }
    Quartic curve = step->ask->species_curve(step, cycle->relevant.at[cycle->reference]);
    double turn = quartic_turn(&curve, 0, reach);
    if (cycle->network->events.rows) trace(cycle, step, &curve, 0, 0, reach); /* it may have jumped */
    if (turn > 0) trace(cycle, step, &curve, 0, turn, reach);
    trace(cycle, step, &curve, turn, reach, reach);
    return RUNNING;
}

static Answer observe(void *memory, const Step *step)
{
    Cycle *cycle = memory;
    int status = judge(cycle, step);
    return (Answer){status, cycle->rtol};
}

const Watcher cycle_watcher = {size, open_lane, start, observe, note_stop, note_settings};
