/* Decides, as a run goes, whether it has come to rest or settled on a cycle.
 *
 * A mark is set whenever a reference species falls half way back from a peak to the trough
 * before it. The run has settled when the state at a mark repeats that at an earlier one.
 * Distances are relative to the cycle's own size: a dying spiral loses the same share every
 * turn and so never passes, however small it gets.
 */
#include <float.h>
#include <stdlib.h>

#include "interval.h"
#include "ode.h"
#include "rodas.h"

#define LONGEST_LAG 64 /* marks in one period */
#define RING (2 * LONGEST_LAG + 1)
#define QUIET_STEPS 10 /* a steady state holds for this many steps ... */
#define QUIET_SPAN 30  /* ... and this many times as long as it took to reach */
#define END_OF_TIME 1e25
#define INPUT_PATIENCE 2000 /* stops without a change, after which a comparison counts as fixed */

typedef struct { double value, low, high; } Extent; /* at a mark, and since the mark before */
typedef struct { double time, swing, settings; } Mark;
typedef struct { double last, before; int64_t clock_stops; } Changes; /* of a switch on time */

struct Cycle {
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
};

Cycle *cycle_create(const Ode *ode)
{
    size_t n = (size_t)ode->watch.relevant.rows, inputs = (size_t)ode->watch.inputs.rows;
    Cycle *cycle = calloc(1, sizeof(Cycle) + (RING + 1) * n * sizeof(Extent) + inputs * sizeof(Changes));
    if (!cycle) return NULL;
    cycle->extents = cycle->now + n;
    cycle->inputs = (Changes *)(cycle->extents + RING * n);
    if (!(cycle->measure = measure_create(ode))) return free(cycle), NULL;
    return cycle;
}

void cycle_destroy(Cycle *cycle)
{
    if (cycle) free(cycle->measure);
    free(cycle);
}

static void follow(Ode *ode, int lane, int reference)
{
    Cycle *cycle = ode->lane[lane].cycle;
    cycle->reference = reference;
    cycle->rising = cycle->armed = 0;
    cycle->low = REG(ode_lane(ode, ode->state, lane), ode->watch.relevant.at[reference]);
    cycle->count = 0;
    cycle->last_mark_step = ode->lane[lane].steps;
}

/* Durations are far more accurate than single steps, so a run starts with these. */
static double loose_rtol(const Ode *ode) { return smaller(100 * ode->accuracy.rtol, 1e-4); }

/* Called after a stop, since only events change a setting. They are kept as one number, which
 * moves by about as much as any of them does, relative to its own size. */
void cycle_note_settings(Ode *ode, int lane)
{
    double sum = 0;
    for (int i = 0; i < ode->watch.settings.rows; i++)
        sum += log(3 + i) * asinh(1e9 * REG(ode_lane(ode, ode->registers, lane), ode->watch.settings.at[i]));
    ode->lane[lane].cycle->settings = sum;
}

static int settings_differ(const Ode *ode, double a, double b) { return fabs(a - b) > 100 * ode->accuracy.rtol; }

void cycle_start(Ode *ode, int lane)
{
    Cycle *cycle = ode->lane[lane].cycle;
    ode->rtol[lane] = loose_rtol(ode);
    cycle->measuring = 0;
    cycle->patience = 1000;
    cycle->anchor_time = cycle->drift = cycle->drift_time = 0;
    cycle->anchor_settings = cycle->settings;
    for (int i = 0; i < ode->watch.inputs.rows; i++) cycle->inputs[i] = (Changes){-1, -1, 0};
    cycle->quiet_steps = cycle->anchor_clock_stops = 0;
    for (int i = 0; i < ode->watch.relevant.rows; i++) {
        double value = REG(ode_lane(ode, ode->state, lane), ode->watch.relevant.at[i]);
        cycle->now[i] = (Extent){value, value, value};
    }
    follow(ode, lane, 0);
}

/* Changes smaller than this may be the solver's own. */
static double noise(const Ode *ode, int lane, double value)
{
    return 10 * ode->accuracy.rtol * fabs(value) + 100 * ode->atol[lane];
}

static Extent *extents_at(const Ode *ode, const Cycle *cycle, int64_t mark)
{
    return cycle->extents + mark % RING * ode->watch.relevant.rows;
}

static double swing_distance(const Cycle *cycle, int64_t mark, int lag)
{
    return fabs(cycle->marks[(mark - lag) % RING].swing / cycle->marks[mark % RING].swing - 1);
}

static double distance(const Ode *ode, int lane, int64_t mark, int lag)
{
    const Cycle *cycle = ode->lane[lane].cycle;
    double worst = swing_distance(cycle, mark, lag);
    for (int i = 0; i < ode->watch.relevant.rows; i++) {
        double value = extents_at(ode, cycle, mark)[i].value, low = value, high = value;
        double change = fabs(value - extents_at(ode, cycle, mark - lag)[i].value) - 0.1 * noise(ode, lane, value);
        if (change <= 0) continue;
        for (int back = 0; back < lag; back++) {
            low = smaller(low, extents_at(ode, cycle, mark - back)[i].low);
            high = larger(high, extents_at(ode, cycle, mark - back)[i].high);
        }
        worst = larger(worst, change / (high - low));
    }
    return worst;
}

static int input_will_change(Ode *ode, int lane)
{
    Lane reg = ode_lane(ode, ode->registers, lane);
    REG(reg, 0) = ode->time[lane];
    return one_off_switch_ahead(&ode->network, reg, ode->bounds);
}

/* Called at a stop, while the switches still hold their old values. */
void cycle_note_stop(Ode *ode, int lane)
{
    Lane reg = ode_lane(ode, ode->registers, lane);
    Changes *input = ode->lane[lane].cycle->inputs;
    for (int i = 0; i < ode->watch.inputs.rows; i++, input++)
        if (switch_may_change(&ode->network, ode->watch.inputs.at[i], reg, REG(reg, 0), ode->bounds))
            *input = (Changes){REG(reg, 0), input->last, ode->lane[lane].clock_stops};
}

/* Whether every recurring input has switched since then, once or `twice`. */
static int inputs_seen_since(Ode *ode, int lane, double since, int twice)
{
    Lane reg = ode_lane(ode, ode->registers, lane);
    const Changes *input = ode->lane[lane].cycle->inputs;
    REG(reg, 0) = ode->time[lane];
    for (int i = 0; i < ode->watch.inputs.rows; i++, input++) {
        int which = ode->watch.inputs.at[i], op = ROWS(Instruction, ode->network.clock_switches)[which].op;
        if ((twice ? input->before : input->last) >= since) continue;
        if (op != OP_FLOOR && op != OP_CEIL && ode->lane[lane].clock_stops > input->clock_stops + INPUT_PATIENCE) continue;
        if (switch_may_change(&ode->network, which, reg, FAR_FUTURE, ode->bounds)) return 0;
    }
    return 1;
}

/* The species may repeat while what drives them does not. */
static int drive_repeats(Ode *ode, int lane, int lag)
{
    const Cycle *cycle = ode->lane[lane].cycle;
    const Mark *now = cycle->marks + (cycle->count - 1) % RING, *before = cycle->marks + (cycle->count - 1 - lag) % RING;
    return !settings_differ(ode, now->settings, before->settings) && inputs_seen_since(ode, lane, before->time, 0);
}

/* The period, if the newest mark repeats the one `lag` before it, or else 0. */
static double repeat_time(Ode *ode, int lane, int lag)
{
    const Cycle *cycle = ode->lane[lane].cycle;
    const int64_t newest = cycle->count - 1;
    const double tolerance = 10 * ode->accuracy.rtol;
    if (swing_distance(cycle, newest, lag) > tolerance) return 0;
    const Mark *now = cycle->marks + newest % RING, *before = cycle->marks + (newest - lag) % RING;
    double period = now->time - before->time;
    double previous = before->time - cycle->marks[(newest - 2 * lag) % RING].time;
    if (!(fabs(period - previous) < tolerance * period)) return 0;
    if (!drive_repeats(ode, lane, lag)) return 0;
    double last = distance(ode, lane, newest, lag), earlier = distance(ode, lane, newest - lag, lag);
    /* If the distances shrink geometrically, last / (1 - last / earlier) is still to go. */
    int converged = last <= tolerance && last * earlier <= 2 * tolerance * (earlier - last);
    if (!converged && larger(last, earlier) > 0.01 * tolerance) return 0;
    /* A transient that alternates repeats after two turns sooner than after one. */
    for (int shorter = 1; shorter < lag; shorter++)
        if (distance(ode, lane, newest, shorter) < larger(1000 * last, 10 * tolerance) && drive_repeats(ode, lane, shorter))
            return 0;
    return period;
}

/* Slow convergence must not be lost in the solver's noise, so the noise is kept well below
 * the change from one turn to the next, whatever that has come down to. */
static double needed_rtol(const Ode *ode, const Cycle *cycle)
{
    const int64_t count = cycle->count;
    double change = 1, factor = count < 24 ? 1 : count < 48 ? 0.1 : count < 96 ? 0.01 : 0.001;
    for (int lag = 1; lag <= LONGEST_LAG && lag < count; lag++)
        change = smaller(change, swing_distance(cycle, count - 1, lag));
    double enough = 0.03 * change * smaller(1, (cycle->peak - cycle->trough) / fabs(cycle->peak));
    return larger(larger(factor * ode->accuracy.rtol, 1e-12), smaller(enough, 10 * ode->accuracy.rtol));
}

static void set_mark(Ode *ode, int lane, double fraction, double reach)
{
    OdeLane *run = ode->lane + lane;
    Cycle *cycle = run->cycle;
    Extent *extents = extents_at(ode, cycle, cycle->count);
    for (int i = 0; i < ode->watch.relevant.rows; i++) {
        Quartic curve = species_curve(ode, lane, ode->watch.relevant.at[i]);
        double value = quartic_at(&curve, fraction);
        extents[i] = (Extent){value, cycle->now[i].low, cycle->now[i].high};
        cycle->now[i].low = cycle->now[i].high = value;
    }
    double swing = cycle->peak - cycle->trough, time = ode->time[lane];
    cycle->marks[cycle->count++ % RING] = (Mark){time + fraction * ode->step[lane], swing, cycle->settings};
    cycle->last_mark_step = run->steps;
    if (cycle->count > 1) /* all that there is to say if it never converges */
        ode->watch.periods[run->job] = time + fraction * ode->step[lane] - cycle->marks[(cycle->count - 2) % RING].time;
    int resolved = swing * ode->accuracy.rtol >= 0.003 * ode->rtol[lane] * fabs(cycle->peak);
    for (int lag = 1; resolved && lag <= LONGEST_LAG && 2 * lag < cycle->count; lag++) {
        double period = repeat_time(ode, lane, lag);
        if (!period || input_will_change(ode, lane)) continue;
        ode->watch.periods[run->job] = period;
        measure_start(ode, cycle->measure, time + reach * ode->step[lane], period);
        ode->rtol[lane] = smaller(ode->rtol[lane], 10 * ode->accuracy.rtol);
        cycle->measuring = 1;
        return;
    }
    ode->rtol[lane] = cycle->count < 12 && resolved ? loose_rtol(ode) : needed_rtol(ode, cycle);
}

/* Follows the reference over a stretch of the step in which it does not turn. */
static void trace(Ode *ode, int lane, const Quartic *curve, double from, double to, double reach)
{
    Cycle *cycle = ode->lane[lane].cycle;
    double value = quartic_at(curve, to), margin = noise(ode, lane, value);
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
        set_mark(ode, lane, quartic_crossing(curve, level, from, to), reach);
    }
}

/* How far rounding may have moved a conserved total by now, as a share of it. A tail that dies
 * like 1 / time would otherwise be followed until that drift passes for movement. */
static double rounding_drift(const Ode *ode, int lane, double time)
{
    Lane inverse_pivots = ode_lane(ode, ode->matrix, lane);
    double fastest = 0;
    for (int i = 0; i < ode->network.states; i++)
        fastest = larger(fastest, fabs(1 / REG(inverse_pivots, i) - 1 / (RODAS_GAMMA * ode->step[lane])));
    return smaller(DBL_EPSILON * fastest * time, 1e-3);
}

static int is_at_rest(Ode *ode, int lane, double time)
{
    OdeLane *run = ode->lane + lane;
    Cycle *cycle = run->cycle;
    const Table relevant = ode->watch.relevant;
    Lane state = ode_lane(ode, ode->state, lane), next = ode_lane(ode, ode->next_state, lane);
    Lane peaks = ode_lane(ode, ode->peaks, lane);
    if (time > 2 * cycle->drift_time) cycle->drift = rounding_drift(ode, lane, cycle->drift_time = time);
    int moved = settings_differ(ode, cycle->settings, cycle->anchor_settings);
    for (int i = 0; i < relevant.rows; i++) {
        Extent *extent = cycle->now + i;
        double value = REG(state, relevant.at[i]);
        extent->low = smaller(extent->low, value);
        extent->high = larger(extent->high, value);
        moved |= fabs(REG(next, relevant.at[i]) - extent->value) > noise(ode, lane, value) + cycle->drift * REG(peaks, relevant.at[i]);
    }
    if (moved) {
        for (int i = 0; i < relevant.rows; i++) cycle->now[i].value = REG(next, relevant.at[i]);
        cycle->anchor_time = time;
        cycle->anchor_settings = cycle->settings;
        cycle->anchor_clock_stops = run->clock_stops;
        cycle->quiet_steps = 0;
        return 0;
    }
    if (++cycle->quiet_steps < QUIET_STEPS || time < QUIET_SPAN * cycle->anchor_time) return 0;
    ode->rtol[lane] = ode->accuracy.rtol;
    /* Steps must have grown long: many short ones prove nothing. */
    if (isinf(run->barrier) ? cycle->anchor_time == 0 && time < 1e6 : run->clock_stops < cycle->anchor_clock_stops + 16)
        return 0;
    /* Bounds cannot show that every smooth input has ended; a long wait has to do for those. */
    if (ode->equations.forcing.rows && time < 1e9 && cycle->quiet_steps < 1000 && !forcing_has_ended(ode, lane)) return 0;
    return !input_will_change(ode, lane) && inputs_seen_since(ode, lane, cycle->anchor_time, 1);
}

int cycle_observe(Ode *ode, int lane, double reach)
{
    OdeLane *run = ode->lane + lane;
    Cycle *cycle = run->cycle;
    if (cycle->measuring) return measure_step(ode, cycle->measure, lane, reach) ? CYCLE : RUNNING;
    double time = ode->time[lane] + reach * ode->step[lane];
    if (is_at_rest(ode, lane, time)) return STEADY;
    if (time > END_OF_TIME) return UNSETTLED;
    if (run->steps - cycle->last_mark_step > cycle->patience) {
        cycle->patience += cycle->patience / (ode->watch.relevant.rows + 1) + 1;
        follow(ode, lane, (cycle->reference + 1) % ode->watch.relevant.rows);
    }
    Quartic curve = species_curve(ode, lane, ode->watch.relevant.at[cycle->reference]);
    double turn = quartic_turn(&curve, 0, reach);
    if (ode->network.events.rows) trace(ode, lane, &curve, 0, 0, reach); /* it may have jumped */
    if (turn > 0) trace(ode, lane, &curve, 0, turn, reach);
    trace(ode, lane, &curve, turn, reach, reach);
    return RUNNING;
}
