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
#include "trend.h"

#define LONGEST_LAG 64 /* marks in one period */
#define SHORT_LAG 4
#define RING (LONGEST_LAG + 1)
#define FIRST_PATIENCE 500 /* steps without a mark, after which another reference is tried */
#define LONGEST_REVIEW 30000 /* steps, after which a run that has swung often ends whatever its trend */
#define FAINT 1e-2
#define ALIKE 1e-2
#define LOOSEST_RTOL 1e-4
#define END_OF_TIME 1e25

typedef struct { double value, low, high; } Extent; /* at a mark, and since the mark before */
typedef struct { double time, swing, settings; int input_will_change; } Mark;
/* Smaller moves than 10 rtol are no moves. A return counts within `closeness`, after so many `marks`,
 * and with `whole_inputs` only if every recurring input has switched in the meantime. If it
 * is `unaided`, no shooting will follow, and the return has to be proof by itself.
 * From step `review_after` on, a run that is getting nowhere ends as if it were out of steps. Its
 * culprit is then the species that drifts, or minus its Heading. */
typedef struct { double rtol, closeness, marks, not_before, whole_inputs, unaided, review_after, steps_left; } Request;
typedef struct { double period, distance, lag, marks, relative_swing; } Return;

typedef struct {
    const Network *network;
    Watch watch;
    Table relevant;
    Drive drive;
    Rest rest;
    Trend trend;
    Request request;
    double rtol; /* asked for at present */
    int reference, rising, armed, returned;
    double trough, peak, low, relative_swing;
    double last_length, calm, *calmest;
    int64_t count, patience, last_mark_step, last_creep;
    int streak_lag;                      /* the returns of an unaided watch have had this lag ... */
    int64_t streak_from, streak_to;      /* ... at these marks, */
    double streak_time;                  /* the first of them at this time */
    struct { int lag; int64_t due; double distance; } candidate;
    Mark marks[RING];
    Extent *extents; /* [RING][relevant] */
    Extent now[];    /* since the last mark */
} Cycle;

static size_t size(const Network *network, const Watch *watch)
{
    return sizeof(Cycle) + (RING + 1) * (size_t)watch->tables[0].rows * sizeof(Extent) +
           (size_t)watch->tables[2].rows * sizeof(Changes) + STRETCHES * (size_t)watch->tables[0].rows * sizeof(Range) +
           (1 + (size_t)network->recorded.rows + (size_t)watch->tables[0].rows) * sizeof(double);
}

static void open_lane(void *memory, const Network *network, const Watch *watch)
{
    Cycle *cycle = memory;
    *cycle = (Cycle){.network = network, .watch = *watch, .relevant = watch->tables[0],
                     .drive = {network, watch->tables[1], watch->tables[2]}, .rest = {watch->tables[0]}};
    cycle->extents = cycle->now + cycle->relevant.rows;
    cycle->trend.ranges = (Range *)(cycle->extents + RING * cycle->relevant.rows);
    cycle->drive.changes = (Changes *)(cycle->trend.ranges + STRETCHES * cycle->relevant.rows);
    cycle->rest.anchor = (double *)(cycle->drive.changes + cycle->drive.recurring.rows);
    cycle->calmest = cycle->rest.anchor + cycle->relevant.rows;
}

static void follow(Cycle *cycle, const Step *step, int reference)
{
    cycle->reference = reference;
    cycle->rising = cycle->armed = 0;
    cycle->low = REG(step->state, cycle->relevant.at[reference]);
    cycle->count = cycle->streak_lag = 0;
    cycle->candidate.due = 0;
    cycle->last_mark_step = step->attempts;
    for (int i = 0; i < cycle->relevant.rows; i++) {
        double value = REG(step->state, cycle->relevant.at[i]);
        cycle->now[i] = (Extent){value, value, value};
    }
}

/* The other species that has gone back on itself most since the last mark, against its size; or -1. */
static int liveliest(const Cycle *cycle, const Step *step)
{
    int found = -1;
    double most = 0;
    for (int i = 0; i < cycle->relevant.rows; i++) {
        const Extent seen = cycle->now[i];
        const double back = seen.high - seen.low - fabs(REG(step->state, cycle->relevant.at[i]) - seen.value);
        const double share = back / noise(&cycle->rest, step, i, larger(seen.high, -seen.low));
        if (i != cycle->reference && share > most) most = share, found = i;
    }
    return most > 0.5 ? found : -1;
}

/* The more turns a run has needed, the more times its last change is still to come. */
static double closeness(const Cycle *cycle) { return cycle->request.closeness / (1 + cycle->request.unaided * (double)cycle->count / 8); }

/* A return has to stand out from the solver's error, however small the swings are. */
static double needed_rtol(const Cycle *cycle)
{
    double enough = 0.01 * closeness(cycle) * cycle->relative_swing;
    return larger(larger(cycle->request.unaided ? 0 : 0.1 * cycle->request.rtol, 1e-12), smaller(enough, smaller(100 * cycle->request.rtol, LOOSEST_RTOL)));
}

static void before_stop(void *memory, const Step *step) { drive_before_stop(&((Cycle *)memory)->drive, step); }

static void after_stop(void *memory, const Step *step)
{
    Cycle *cycle = memory;
    drive_after_stop(&cycle->drive, step);
    cycle->last_length = 0;
}

static Answer start(void *memory, const Step *step)
{
    Cycle *cycle = memory;
    cycle->request = *(const Request *)settings_of(&cycle->watch, step->job);
    cycle->relative_swing = 1;
    cycle->count = 0;
    cycle->rtol = needed_rtol(cycle);
    cycle->returned = 0;
    cycle->calm = 0;
    cycle->patience = FIRST_PATIENCE;
    cycle->last_creep = -LONGEST_REVIEW;
    drive_start(&cycle->drive);
    trend_start(&cycle->trend);
    rest_start(&cycle->rest, &cycle->drive, step, cycle->request.rtol, 0);
    follow(cycle, step, 0);
    return (Answer){RUNNING, cycle->rtol, -1};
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
static double distance(const Cycle *cycle, const Step *step, int lag, double enough)
{
    const int64_t newest = cycle->count - 1;
    double worst = fabs(cycle->marks[(newest - lag) % RING].swing / cycle->marks[newest % RING].swing - 1);
    for (int i = 0; i < cycle->relevant.rows && worst <= enough; i++) {
        double value = extents_at(cycle, newest)[i].value;
        double change = fabs(value - extents_at(cycle, newest - lag)[i].value) - 0.1 * noise(&cycle->rest, step, i, value);
        if (change <= 0) continue;
        Range range = range_over(cycle, i, lag);
        worst = larger(worst, change / larger(range.high - range.low, cycle->relative_swing * fabs(value)));
    }
    return worst;
}

/* The species may repeat while what drives them does not, as in the last turn of a schedule. */
static int drive_repeats(Cycle *cycle, const Step *step, int lag)
{
    const Mark *now = cycle->marks + (cycle->count - 1) % RING, *before = cycle->marks + (cycle->count - 1 - lag) % RING;
    return !before->input_will_change && !settings_differ(now->settings, before->settings, cycle->request.rtol) &&
           (!cycle->request.whole_inputs || inputs_seen_since(&cycle->drive, step, before->time, 0));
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

/* With delays, the same state is not yet the same past, so returns have to go on for longer than
 * any lag. And a run that closes in from alternate sides returns first after two turns. */
static int is_proof(Cycle *cycle, const Step *step, int lag, double time)
{
    const double near = (100 + (double)cycle->count) * closeness(cycle);
    for (int shorter = 1; shorter < lag; shorter++)
        if (distance(cycle, step, shorter, near) <= near) return 0;
    if (lag != cycle->streak_lag || cycle->count != cycle->streak_to + 1)
        cycle->streak_lag = lag, cycle->streak_from = cycle->count, cycle->streak_time = time;
    cycle->streak_to = cycle->count;
    return cycle->count - cycle->streak_from > lag && time - cycle->streak_time > step->ask->longest_lag(step);
}

/* An irregular run often returns by chance after many swings, and such shots are dear. So a
 * long pattern has to come back a second time, and closer. */
static int is_worth_a_shot(Cycle *cycle, int lag, double distance)
{
    if (lag <= SHORT_LAG || cycle->request.unaided) return 1;
    if (cycle->count < cycle->candidate.due) return 0;
    if (cycle->count == cycle->candidate.due && lag <= cycle->candidate.lag && distance <= 0.8 * cycle->candidate.distance) return 1;
    cycle->candidate.lag = lag, cycle->candidate.due = cycle->count + lag, cycle->candidate.distance = distance;
    return 0;
}

static void set_mark(Cycle *cycle, const Step *step, double fraction)
{
    Extent *extents = extents_at(cycle, cycle->count);
    for (int i = 0; i < cycle->relevant.rows; i++) {
        Quartic curve = step->ask->species_curve(step, cycle->relevant.at[i]);
        double value = quartic_at(&curve, fraction);
        extents[i] = (Extent){value, cycle->now[i].low, cycle->now[i].high};
        cycle->now[i] = (Extent){value, value, value};
    }
    double swing = cycle->peak - cycle->trough, time = step->time + fraction * step->length;
    cycle->marks[cycle->count++ % RING] = (Mark){time, swing, cycle->drive.settings, input_will_change(&cycle->drive, step)};
    cycle->last_mark_step = step->attempts;
    cycle->relative_swing = smaller(1, swing / larger(fabs(cycle->peak), fabs(cycle->trough)));
    int may_end = (cycle->request.unaided || cycle->rtol <= 3 * needed_rtol(cycle)) && cycle->count >= cycle->request.marks &&
                  time >= cycle->request.not_before && cycle->calm > 0 && !cycle->marks[(cycle->count - 1) % RING].input_will_change;
    cycle->rtol = needed_rtol(cycle);
    cycle->calm = 0;
    for (int lag = 1; may_end && lag <= LONGEST_LAG && lag < cycle->count; lag++) {
        double apart = distance(cycle, step, lag, closeness(cycle));
        if (!(apart <= closeness(cycle)) || !drive_repeats(cycle, step, lag)) continue;
        if (!is_worth_a_shot(cycle, lag, apart) || (cycle->request.unaided && !is_proof(cycle, step, lag, time))) break;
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
    double value = quartic_at(curve, to), margin = noise(&cycle->rest, step, cycle->reference, value);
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

static void follow_reference(Cycle *cycle, const Step *step)
{
    for (int i = 0; i < cycle->relevant.rows; i++) {
        double value = REG(step->state, cycle->relevant.at[i]);
        cycle->now[i].low = smaller(cycle->now[i].low, value);
        cycle->now[i].high = larger(cycle->now[i].high, value);
    }
    if (step->attempts - cycle->last_mark_step > cycle->patience) {
        const int other = liveliest(cycle, step);
        cycle->last_mark_step = step->attempts;
        if (other >= 0) cycle->patience += cycle->patience / 2, follow(cycle, step, other);
    }
    seek_calm(cycle, step);
    Quartic curve = step->ask->species_curve(step, cycle->relevant.at[cycle->reference]);
    double turn = quartic_turn(&curve, 0, step->reach);
    if (cycle->network->events.rows) trace(cycle, step, &curve, 0, 0); /* it may have jumped */
    if (turn > 0) trace(cycle, step, &curve, 0, turn);
    trace(cycle, step, &curve, turn, step->reach);
}

/* Within a tenth of what is asked, which chance seldom manages. */
static int nearly_returns(const Cycle *cycle, const Step *step)
{
    const double near = smaller(closeness(cycle), 1e-2) / 10;
    for (int lag = 1; lag <= LONGEST_LAG && lag < cycle->count; lag++)
        if (distance(cycle, step, lag, near) <= near) return 1;
    return 0;
}

/* Next to a bifurcation, the trend of swings that are faint or all but alike is lost in the solver's error. */
static int may_creep(const Cycle *cycle, const Step *step)
{
    return cycle->relative_swing < FAINT || (cycle->count > 1 && distance(cycle, step, 1, ALIKE) <= ALIKE);
}

/* A run that is waiting for its inputs, or for its next shot, may yet get somewhere. */
static enum Heading heading_of(Cycle *cycle, const Step *step, int has_swung, int *culprit)
{
    if (step->attempts < cycle->request.review_after) return TOO_SOON_TO_SAY;
    const double steps_left = cycle->request.steps_left - (double)step->attempts;
    enum Heading heading = trend_observe(&cycle->trend, &cycle->rest, step, has_swung, steps_left, culprit);
    if (heading == AIMLESS && (may_creep(cycle, step) || nearly_returns(cycle, step))) heading = TOO_SOON_TO_SAY;
    const double reviews = ((double)step->attempts - cycle->request.review_after) / LONGEST_REVIEW;
    if (has_swung && may_creep(cycle, step)) cycle->last_creep = step->attempts; /* it picks up speed before it settles */
    const int is_overdue = reviews > 3 || (reviews > 1 && step->attempts > cycle->last_creep + LONGEST_REVIEW / 4);
    if (has_swung && cycle->count > LONGEST_LAG && is_overdue) heading = AIMLESS;
    if (!(heading || has_swung) || !(step->time < cycle->request.not_before || input_will_change(&cycle->drive, step))) return heading;
    cycle->request.review_after = (double)step->attempts;
    trend_start(&cycle->trend);
    return TOO_SOON_TO_SAY;
}

/* The culprit of a run that was only as good as still, or is unsettled, is what moves most. */
static Answer observe(void *memory, const Step *step)
{
    Cycle *cycle = memory;
    const enum Motion motion = rest_observe(&cycle->rest, &cycle->drive, step);
    if (motion == STILL) return (Answer){STEADY, 0, -1};
    if (motion == AS_GOOD_AS_STILL) return (Answer){STEADY, 0, fastest_mover(&cycle->rest, step)};
    if (motion == QUIET) cycle->rtol = cycle->request.unaided ? needed_rtol(cycle) : cycle->request.rtol;
    const double last_mark = cycle->count ? cycle->marks[(cycle->count - 1) % RING].time : cycle->rest.origin;
    if (step->time > END_OF_TIME || (motion == HOPELESS && step->time > 1e3 * last_mark))
        return (Answer){UNSETTLED, 0, fastest_mover(&cycle->rest, step)};
    const int64_t marks = cycle->count;
    follow_reference(cycle, step);
    if (cycle->returned) return (Answer){CYCLE, 0, -1};
    int culprit = -1;
    const enum Heading heading = heading_of(cycle, step, cycle->count > marks, &culprit);
    return (Answer){heading ? OUT_OF_STEPS : RUNNING, cycle->rtol, heading == DRIFTS ? culprit : -(int)heading};
}

/* All that there is to say of a run that did not return. */
static void finish(void *memory, const Step *step)
{
    Cycle *cycle = memory;
    if (!cycle->returned && cycle->count > 1) report_return(cycle, step, 1, NAN);
}

const Watcher returns_watcher = {size, open_lane, start, observe, before_stop, after_stop, finish, NULL};
