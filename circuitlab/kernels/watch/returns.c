/* Ends a run once it has come to rest, or has nearly returned to where it was. Whether a cycle
 * lies behind such a return is for shooting to decide.
 *
 * A mark is set whenever a reference species falls half way back from a peak to the trough
 * before it, and the state at a mark is compared with that at earlier ones.
 *
 * Tables: the species that must repeat; the registers of parameters that events set, which must
 * too; and the rows of clock_switches that recur and act on the signals. Settings: a Request.
 * Findings: a Return, then a time and the recorded registers to shoot from, then each of those
 * species' largest size in the turn.
 */
#include <float.h>

#include "../common/interval.h"
#include "watcher.h"

#define LONGEST_LAG 64 /* marks in one period */
#define RING (LONGEST_LAG + 1)
#define LOOSEST_RTOL 1e-4
#define QUIET_STEPS 10 /* a steady state holds for this many steps ... */
#define QUIET_SPAN 30  /* ... and this many times as long as it took to reach */
#define LATE_DRIFT 1e-3 /* past this, rounding leaves no time for so long a wait */
#define MOST_DRIFT 1e-2
#define HOPELESS_DRIFT 16
#define END_OF_TIME 1e25
#define INPUT_PATIENCE 2000 /* stops without a change, after which a comparison counts as fixed */

typedef struct { double value, low, high; } Extent; /* at a mark, and since the mark before */
typedef struct { double time, swing, settings; } Mark;
/* Smaller moves than 10 rtol are no moves. A return counts within `closeness`, after so many `marks`. */
typedef struct { double rtol, closeness, marks, not_before; } Request;
typedef struct { double period, distance, lag, marks, relative_swing; } Return;
typedef struct { double last, before; int64_t clock_stops; } Changes; /* of a switch on time */

typedef struct {
    const Network *network;
    Watch watch;
    Table relevant, set_by_events, recurring;
    Request request;
    double rtol; /* asked for at present */
    int reference, rising, armed, returned;
    double trough, peak, low, relative_swing;
    double origin, last_length, calm, *calmest;
    int64_t count, patience, last_mark_step;
    double settings, anchor_time, anchor_settings;
    double drift, drift_time;
    int64_t quiet_steps, anchor_clock_stops;
    Mark marks[RING];
    Changes *inputs;
    Extent *extents; /* [RING][relevant] */
    Extent now[];    /* value is the anchor, the state that a quiet spell began in */
} Cycle;

static size_t size(const Network *network, const Watch *watch)
{
    return sizeof(Cycle) + (RING + 1) * (size_t)watch->tables[0].rows * sizeof(Extent) +
           (size_t)watch->tables[2].rows * sizeof(Changes) + (1 + (size_t)network->recorded.rows) * sizeof(double);
}

static void open_lane(void *memory, const Network *network, const Watch *watch)
{
    Cycle *cycle = memory;
    *cycle = (Cycle){.network = network, .watch = *watch, .relevant = watch->tables[0],
                     .set_by_events = watch->tables[1], .recurring = watch->tables[2]};
    cycle->extents = cycle->now + cycle->relevant.rows;
    cycle->inputs = (Changes *)(cycle->extents + RING * cycle->relevant.rows);
    cycle->calmest = (double *)(cycle->inputs + cycle->recurring.rows);
}

static void follow(Cycle *cycle, const Step *step, int reference)
{
    cycle->reference = reference;
    cycle->rising = cycle->armed = 0;
    cycle->low = REG(step->state, cycle->relevant.at[reference]);
    cycle->count = 0;
    cycle->last_mark_step = step->attempts;
}

/* A return has to stand out from the solver's error, however small the swings are. */
static double needed_rtol(const Cycle *cycle)
{
    double enough = 0.01 * cycle->request.closeness * cycle->relative_swing;
    return larger(larger(0.1 * cycle->request.rtol, 1e-12), smaller(enough, smaller(100 * cycle->request.rtol, LOOSEST_RTOL)));
}

/* Called after a stop, since only events change a setting. They are kept as one number, which
 * moves by about as much as any of them does, relative to its own size. */
static void note_settings(void *memory, const Step *step)
{
    Cycle *cycle = memory;
    double sum = 0;
    for (int i = 0; i < cycle->set_by_events.rows; i++)
        sum += log(3 + i) * asinh(1e9 * REG(step->registers, cycle->set_by_events.at[i]));
    cycle->settings = sum;
    cycle->last_length = 0;
}

static int settings_differ(const Cycle *cycle, double a, double b) { return fabs(a - b) > 100 * cycle->request.rtol; }

static Answer start(void *memory, const Step *step)
{
    Cycle *cycle = memory;
    cycle->request = *(const Request *)settings_of(&cycle->watch, step->job);
    cycle->relative_swing = 1;
    cycle->rtol = needed_rtol(cycle);
    cycle->returned = 0;
    cycle->origin = step->time;
    cycle->patience = 1000;
    cycle->anchor_time = step->time;
    cycle->drift = cycle->drift_time = cycle->calm = 0;
    cycle->anchor_settings = cycle->settings;
    for (int i = 0; i < cycle->recurring.rows; i++) cycle->inputs[i] = (Changes){-1, -1, 0};
    cycle->quiet_steps = cycle->anchor_clock_stops = 0;
    for (int i = 0; i < cycle->relevant.rows; i++) {
        double value = REG(step->state, cycle->relevant.at[i]);
        cycle->now[i] = (Extent){value, value, value};
    }
    follow(cycle, step, 0);
    return (Answer){RUNNING, cycle->rtol, -1};
}

/* Changes smaller than this may be the solver's own. */
static double noise(const Cycle *cycle, const Step *step, int species, double value)
{
    return cycle->request.rtol * (10 * fabs(value) + 1e-4 * REG(step->scales, cycle->relevant.at[species]));
}

static Extent *extents_at(const Cycle *cycle, int64_t mark)
{
    return cycle->extents + mark % RING * cycle->relevant.rows;
}

static Range range_over(const Cycle *cycle, int species, int lag)
{
    const int64_t newest = cycle->count - 1;
    double value = extents_at(cycle, newest)[species].value, low = value, high = value;
    for (int back = 0; back < lag; back++) {
        low = smaller(low, extents_at(cycle, newest - back)[species].low);
        high = larger(high, extents_at(cycle, newest - back)[species].high);
    }
    return (Range){low, high};
}

/* Each species' change counts against its range over the turn; if it hardly swings, against the
 * same share of its value as the reference swings by. */
static double distance(const Cycle *cycle, const Step *step, int lag)
{
    const int64_t newest = cycle->count - 1;
    double worst = fabs(cycle->marks[(newest - lag) % RING].swing / cycle->marks[newest % RING].swing - 1);
    for (int i = 0; i < cycle->relevant.rows && worst <= cycle->request.closeness; i++) {
        double value = extents_at(cycle, newest)[i].value;
        double change = fabs(value - extents_at(cycle, newest - lag)[i].value) - 0.1 * noise(cycle, step, i, value);
        if (change <= 0) continue;
        Range range = range_over(cycle, i, lag);
        worst = larger(worst, change / larger(range.high - range.low, cycle->relative_swing * fabs(value)));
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

static void report_return(Cycle *cycle, const Step *step, int lag, double distance)
{
    const int64_t newest = cycle->count - 1;
    const size_t row = 1 + (size_t)cycle->network->recorded.rows;
    Return *found = (Return *)findings_of(&cycle->watch, step->job);
    *found = (Return){cycle->marks[newest % RING].time - cycle->marks[(newest - lag) % RING].time, distance, lag,
                      cycle->count, cycle->relative_swing};
    double *sizes = (double *)memcpy(found + 1, cycle->calmest, row * sizeof(double)) + row;
    for (int i = 0; i < cycle->relevant.rows; i++) {
        Range range = range_over(cycle, i, lag);
        sizes[i] = larger(-range.low, range.high);
    }
}

static void set_mark(Cycle *cycle, const Step *step, double fraction)
{
    Extent *extents = extents_at(cycle, cycle->count);
    for (int i = 0; i < cycle->relevant.rows; i++) {
        Quartic curve = step->ask->species_curve(step, cycle->relevant.at[i]);
        double value = quartic_at(&curve, fraction);
        extents[i] = (Extent){value, cycle->now[i].low, cycle->now[i].high};
        cycle->now[i].low = cycle->now[i].high = value;
    }
    double swing = cycle->peak - cycle->trough, time = step->time + fraction * step->length;
    cycle->marks[cycle->count++ % RING] = (Mark){time, swing, cycle->settings};
    cycle->last_mark_step = step->attempts;
    cycle->relative_swing = smaller(1, swing / larger(fabs(cycle->peak), fabs(cycle->trough)));
    int may_end = cycle->rtol <= 3 * needed_rtol(cycle) && cycle->count >= cycle->request.marks &&
                  time >= cycle->request.not_before && cycle->calm > 0;
    cycle->rtol = needed_rtol(cycle);
    cycle->calm = 0;
    for (int lag = 1; may_end && lag <= LONGEST_LAG && lag < cycle->count; lag++) {
        double apart = distance(cycle, step, lag);
        if (!(apart <= cycle->request.closeness) || !drive_repeats(cycle, step, lag)) continue;
        if (input_will_change(cycle, step)) break;
        report_return(cycle, step, lag, apart);
        cycle->returned = 1;
        return;
    }
}

/* Between the two longest steps of a turn, an error in the period matters least to a shot. */
static void seek_calm(Cycle *cycle, const Step *step)
{
    const Table recorded = cycle->network->recorded;
    const double length = step->reach * step->length, calm = smaller(length, cycle->last_length);
    cycle->last_length = length;
    if (calm <= cycle->calm) return;
    cycle->calm = calm;
    cycle->calmest[0] = step->time;
    for (int i = 0; i < recorded.rows; i++)
        cycle->calmest[1 + i] = i < cycle->network->states ? REG(step->state, i) : REG(step->registers, recorded.at[i]);
}

/* Follows the reference over a stretch of the step in which it does not turn. */
static void trace(Cycle *cycle, const Step *step, const Quartic *curve, double from, double to)
{
    double value = quartic_at(curve, to), margin = noise(cycle, step, cycle->reference, value);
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
    if (cycle->armed && value <= level && !cycle->returned) {
        cycle->armed = 0;
        set_mark(cycle, step, quartic_crossing(curve, level, from, to));
    }
}

/* How far rounding may have moved a conserved total by now, as a share of it. A tail that dies
 * like 1 / time would otherwise be followed until that drift passes for movement. */
static double rounding_drift(const Step *step, double time)
{
    return 64 * DBL_EPSILON * step->ask->fastest_rate(step) * time;
}

static int is_at_rest(Cycle *cycle, const Step *step, double time)
{
    const Table relevant = cycle->relevant;
    Lane state = step->state, next = step->next;
    Lane peaks = step->peaks;
    if (time > 1.5 * cycle->drift_time) cycle->drift = rounding_drift(step, cycle->drift_time = time);
    int moved = settings_differ(cycle, cycle->settings, cycle->anchor_settings);
    for (int i = 0; i < relevant.rows; i++) {
        Extent *extent = cycle->now + i;
        double value = REG(state, relevant.at[i]);
        extent->low = smaller(extent->low, value);
        extent->high = larger(extent->high, value);
        moved |= fabs(REG(next, relevant.at[i]) - extent->value) > noise(cycle, step, i, value) + smaller(cycle->drift, MOST_DRIFT) * REG(peaks, relevant.at[i]);
    }
    if (moved) {
        for (int i = 0; i < relevant.rows; i++) cycle->now[i].value = REG(next, relevant.at[i]);
        cycle->anchor_time = time;
        cycle->anchor_settings = cycle->settings;
        cycle->anchor_clock_stops = step->clock_stops;
        cycle->quiet_steps = 0;
        return 0;
    }
    const int is_late = cycle->drift >= LATE_DRIFT;
    if (++cycle->quiet_steps < (is_late ? 1 : QUIET_STEPS) || time < (is_late ? 2 : QUIET_SPAN) * cycle->anchor_time) return 0;
    cycle->rtol = cycle->request.rtol;
    /* Steps must have grown long: many short ones prove nothing. */
    if (isinf(step->barrier) ? cycle->anchor_time == cycle->origin && time < 1e6 : step->clock_stops < cycle->anchor_clock_stops + 16)
        return 0;
    /* Bounds cannot show that every smooth input has ended; a long wait has to do for those. */
    if (time < 1e9 && cycle->quiet_steps < 1000 && !step->ask->smooth_inputs_ended(step)) return 0;
    return !input_will_change(cycle, step) && inputs_seen_since(cycle, step, cycle->anchor_time, 1);
}

static int judge(Cycle *cycle, const Step *step)
{
    const double reach = step->reach;
    double time = step->time + reach * step->length;
    if (is_at_rest(cycle, step, time)) return STEADY;
    const double last_mark = cycle->count ? cycle->marks[(cycle->count - 1) % RING].time : cycle->origin;
    if (time > END_OF_TIME || (cycle->drift > HOPELESS_DRIFT && !cycle->quiet_steps && time > 1e3 * last_mark)) return UNSETTLED;
    if (step->attempts - cycle->last_mark_step > cycle->patience) {
        cycle->patience += cycle->patience / (cycle->relevant.rows + 1) + 1;
        follow(cycle, step, (cycle->reference + 1) % cycle->relevant.rows);
    }
    seek_calm(cycle, step);
    Quartic curve = step->ask->species_curve(step, cycle->relevant.at[cycle->reference]);
    double turn = quartic_turn(&curve, 0, reach);
    if (cycle->network->events.rows) trace(cycle, step, &curve, 0, 0); /* it may have jumped */
    if (turn > 0) trace(cycle, step, &curve, 0, turn);
    trace(cycle, step, &curve, turn, reach);
    return cycle->returned ? CYCLE : RUNNING;
}

static int fastest_mover(const Cycle *cycle, const Step *step)
{
    int found = -1;
    double most = 0;
    for (int i = 0; i < cycle->relevant.rows; i++) {
        int species = cycle->relevant.at[i];
        double move = fabs(REG(step->next, species) - REG(step->state, species)) / REG(step->peaks, species);
        if (move > most) most = move, found = species;
    }
    return found;
}

static Answer observe(void *memory, const Step *step)
{
    Cycle *cycle = memory;
    int status = judge(cycle, step);
    return (Answer){status, cycle->rtol, status == UNSETTLED ? fastest_mover(cycle, step) : -1};
}

/* All that there is to say of a run that did not return. */
static void finish(void *memory, const Step *step)
{
    Cycle *cycle = memory;
    if (!cycle->returned && cycle->count > 1) report_return(cycle, step, 1, NAN);
}

const Watcher returns_watcher = {size, open_lane, start, observe, note_stop, note_settings, finish};
