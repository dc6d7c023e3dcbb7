/* Follows a signal until the run rests, and then measures its largest excursion.
 *
 * Tables: as for returns.c. Settings: a Request. Findings: a Response.
 */
#include <stdlib.h>

#include "../common/interval.h"
#include "rest.h"

#define END_OF_TIME 1e25
#define TIE 1e-6 /* a later excursion has to be this much larger to count instead */

/* The response counts from the time `since`. A baseline of NaN stands for the value just before. */
typedef struct { double rtol, baseline, since; } Request;
/* `rise` and `fall` are the times at half amplitude, and `settled` the last time that it is a
 * hundredth of that from `final`. `gross` is the area without signs, and `tail` the part of the
 * area that lies too near `final` to be known well. `lingered` is when the run first left a
 * state in which it had stood still. */
typedef struct { double baseline, first, peak, peak_time, final, rise, fall, settled, area, gross, tail, lingered; } Response;

/* A part of a step, in which the signal does not turn. */
typedef struct { double time, length, from, to, values[2]; Quartic curve; } Stretch;

typedef struct {
    Watch watch;
    Drive drive;
    Rest rest;
    Request request;
    double before, lingered;
    Stretch *stretches;
    size_t count, capacity;
    Changes changes[];
} Record;

static size_t size(const Network *network, const Watch *watch)
{
    (void)network;
    return sizeof(Record) + (size_t)watch->tables[2].rows * sizeof(Changes) + (size_t)watch->tables[0].rows * sizeof(double);
}

static void open_lane(void *memory, const Network *network, const Watch *watch)
{
    Record *record = memory;
    *record = (Record){.watch = *watch, .drive = {network, watch->tables[1], watch->tables[2], record->changes},
                       .rest = {watch->tables[0], (double *)(record->changes + watch->tables[2].rows)}};
}

static void close_lane(void *memory) { free(((Record *)memory)->stretches); }
static void before_stop(void *memory, const Step *step) { drive_before_stop(&((Record *)memory)->drive, step); }
static void after_stop(void *memory, const Step *step) { drive_after_stop(&((Record *)memory)->drive, step); }

static Answer start(void *memory, const Step *step)
{
    Record *record = memory;
    record->request = *(const Request *)settings_of(&record->watch, step->job);
    record->count = 0;
    record->lingered = INFINITY;
    record->before = record->request.baseline;
    drive_start(&record->drive);
    rest_start(&record->rest, &record->drive, step, record->request.rtol, step->time);
    return (Answer){RUNNING, 0, -1};
}

static int keep(Record *record, const Step *step, const Quartic *curve, double from, double to)
{
    if (record->count == record->capacity) {
        Stretch *more = realloc(record->stretches, (2 * record->capacity + 256) * sizeof(Stretch));
        if (!more) return 0;
        record->stretches = more, record->capacity = 2 * record->capacity + 256;
    }
    record->stretches[record->count++] = (Stretch){step->time, step->length, from, to, {quartic_at(curve, from), quartic_at(curve, to)}, *curve};
    return 1;
}

static Answer observe(void *memory, const Step *step)
{
    Record *record = memory;
    Quartic curve;
    step->ask->signal_curves(step, &curve);
    const double first = larger((record->request.since - step->time) / step->length, 0);
    if (first > 0 && isnan(record->request.baseline)) record->before = quartic_at(&curve, smaller(first, step->reach));
    if (first < step->reach * (1 - 1e-12)) {
        const double turn = quartic_turn(&curve, first, step->reach);
        if ((turn > first && !keep(record, step, &curve, first, turn)) || !keep(record, step, &curve, turn, step->reach))
            return (Answer){NO_MEMORY, 0, -1};
    }
    const double quiet_for = step->time - record->rest.anchor_time, wait = record->rest.anchor_time - record->rest.origin;
    const enum Motion motion = rest_observe(&record->rest, &record->drive, step);
    if (!record->rest.quiet_steps && quiet_for > 0.1 * wait && wait > 0) record->lingered = smaller(record->lingered, step->time);
    if ((motion == STILL || motion == AS_GOOD_AS_STILL) && record->count) return (Answer){STEADY, 0, -1};
    if (motion == HOPELESS || step->time > END_OF_TIME) return (Answer){UNSETTLED, 0, fastest_mover(&record->rest, step)};
    return (Answer){RUNNING, 0, -1};
}

static double time_at(const Stretch *stretch, double fraction) { return stretch->time + fraction * stretch->length; }

/* The ends of the stretches in order: 2i is where stretch i begins, and 2i + 1 where it ends. */
static double fraction_of(const Record *record, size_t end) { return end % 2 ? record->stretches[end / 2].to : record->stretches[end / 2].from; }
static double value_of(const Record *record, size_t end) { return record->stretches[end / 2].values[end % 2]; }
static double time_of(const Record *record, size_t end) { return time_at(record->stretches + end / 2, fraction_of(record, end)); }

/* Between one end and the next: inside a stretch, or at a jump between two. */
static double crossing_after(const Record *record, size_t end, double level)
{
    const Stretch *stretch = record->stretches + end / 2;
    return end % 2 ? time_of(record, end) : time_at(stretch, quartic_crossing(&stretch->curve, level, stretch->from, stretch->to));
}

static size_t find_peak(const Record *record, double baseline)
{
    size_t peak = 0;
    double farthest = value_of(record, 0) - baseline;
    for (size_t end = 1; end < 2 * record->count; end++) {
        const double offset = value_of(record, end) - baseline;
        if (fabs(offset) > fabs(farthest) * (offset * farthest < 0 ? 1 + TIE : 1)) peak = end, farthest = offset;
    }
    return peak;
}

/* Which point of a plateau is highest is up to the solver's error, so its end stands for it,
 * unless the signal was on it from the first. */
static size_t end_of_plateau(const Record *record, size_t peak)
{
    const double top = value_of(record, peak), blur = 10 * record->request.rtol * fabs(top);
    size_t first = peak, last = peak;
    while (first > 0 && fabs(value_of(record, first - 1) - top) <= blur) first--;
    while (last + 1 < 2 * record->count && fabs(value_of(record, last + 1) - top) <= blur) last++;
    if (!first) return 0;
    const double length = time_of(record, last) - time_of(record, first);
    return last - first > 3 && length > 0.01 * (time_of(record, last) - time_of(record, 0)) ? last : peak;
}

static double area_of(const Stretch *stretch, double level)
{
    const double *c = stretch->curve.c;
    const Quartic mean = {{c[0] - level, c[1] / 2, c[2] / 3, c[3] / 4, c[4] / 5}};
    return stretch->length * (stretch->to * quartic_at(&mean, stretch->to) - stretch->from * quartic_at(&mean, stretch->from));
}

static void measure_areas(const Record *record, Response *found)
{
    const double largest = larger(fabs(found->peak), fabs(found->baseline)), blur = 100 * record->request.rtol * largest;
    /* Long after it has come to rest, the solver's error would be all that is left to add. */
    const double end = record->rest.anchor_time + (record->rest.anchor_time - record->rest.origin);
    found->settled = time_of(record, 0);
    for (size_t i = 0; i < record->count; i++) {
        const double off = larger(fabs(value_of(record, 2 * i) - found->final), fabs(value_of(record, 2 * i + 1) - found->final));
        if (off <= blur && time_of(record, 2 * i) > end) continue;
        const double area = area_of(record->stretches + i, found->final);
        found->area += area;
        found->gross += fabs(area);
        found->tail = off > blur ? 0 : found->tail + area;
        if (off > 0.01 * fabs(found->peak - found->baseline)) found->settled = time_of(record, 2 * i + 1);
    }
}

static void finish(void *memory, const Step *step)
{
    const Record *record = memory;
    if (!record->count) return;
    Response *found = (Response *)findings_of(&record->watch, step->job);
    const size_t last = 2 * record->count - 1, peak = find_peak(record, record->before);
    *found = (Response){record->before, value_of(record, 0), value_of(record, peak), time_of(record, end_of_plateau(record, peak)),
                        value_of(record, last)};
    const double half = (found->baseline + found->peak) / 2, sign = found->peak - found->baseline;
    size_t before = peak, after = peak;
    while (before > 0 && sign * (value_of(record, before - 1) - half) > 0) before--;
    while (after < last && sign * (value_of(record, after + 1) - half) > 0) after++;
    found->rise = before ? crossing_after(record, before - 1, half) : time_of(record, 0);
    found->fall = after < last ? crossing_after(record, after, half) : NAN;
    found->lingered = record->lingered;
    measure_areas(record, found);
}

const Watcher response_watcher = {size, open_lane, start, observe, before_stop, after_stop, finish, close_lane};
