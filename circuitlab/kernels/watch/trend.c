#include "trend.h"

#define STRETCH_SWINGS 8
#define STRETCH_STEPS 500 /* without a swing, unless swings have been further apart */
#define E_FOLDS_TO_SETTLE 5

void trend_start(Trend *trend) { trend->full = -1; }

static double end_of(const Trend *trend, const Rest *rest, int stretch, int species, int is_high)
{
    const Range range = trend->ranges[stretch * rest->species.rows + species];
    return is_high ? range.high : range.low;
}

/* 1 or -1 if this end of the range has moved that way in every stretch. By chance, 1 in 20,000 does. */
static int direction(const Trend *trend, const Rest *rest, const Step *step, int species, int is_high)
{
    const double last = end_of(trend, rest, STRETCHES - 1, species, is_high), move = last - end_of(trend, rest, 0, species, is_high);
    for (int k = 1; k < STRETCHES; k++)
        if (!((end_of(trend, rest, k, species, is_high) - end_of(trend, rest, k - 1, species, is_high)) / move > 0)) return 0;
    return fabs(move) > noise(rest, step, species, last) ? (move > 0) - (move < 0) : 0;
}

static double pace(const Trend *trend, const Rest *rest, int species, int is_high, int from)
{
    const int to = from + STRETCHES / 2 - 1;
    return fabs(end_of(trend, rest, to, species, is_high) - end_of(trend, rest, from, species, is_high)) /
           (trend->stretches[to].time - trend->stretches[from].time);
}

/* At this pace, the steps that are left would not add a tenth to its time. */
static int is_stuck(const Trend *trend, const Rest *rest, const Step *step, double steps_left)
{
    const Stretch *first = trend->stretches;
    return (step->time - first->time) * steps_left < 0.1 * (step->time - rest->origin) * (double)(step->attempts - first->attempts);
}

static enum Heading judge(const Trend *trend, const Rest *rest, const Step *step, double steps_left, int *culprit)
{
    const double half = (double)(trend->stretches[STRETCHES - 1].attempts - trend->stretches[STRETCHES / 2 - 1].attempts);
    if (is_stuck(trend, rest, step, steps_left)) return STUCK;
    int is_aimless = 1;
    for (int k = 0; k < STRETCHES; k++) is_aimless &= trend->stretches[k].swings >= STRETCH_SWINGS;
    for (int i = 0; i < rest->species.rows; i++) {
        const int low = direction(trend, rest, step, i, 0), high = direction(trend, rest, step, i, 1);
        is_aimless &= !low && !high;
        const double last = end_of(trend, rest, STRETCHES - 1, i, high > 0);
        if (!low || low != high || high * last < 0.99 * REG(step->peaks, rest->species.at[i])) continue;
        const double late = pace(trend, rest, i, high > 0, STRETCHES / 2), slowing = log(pace(trend, rest, i, high > 0, 0) / late);
        if (late * step->time < 0.25 * fabs(last)) continue; /* it has slowed a lot since the start */
        if (slowing * steps_left < E_FOLDS_TO_SETTLE * half) return *culprit = rest->species.at[i], DRIFTS;
    }
    return is_aimless ? AIMLESS : TOO_SOON_TO_SAY;
}

static void join_pairs(Trend *trend, int n)
{
    for (int k = 0; k < STRETCHES / 2; k++) {
        for (int i = 0; i < n; i++) trend->ranges[k * n + i] = join(trend->ranges[2 * k * n + i], trend->ranges[(2 * k + 1) * n + i]);
        const int swings = trend->stretches[2 * k].swings;
        trend->stretches[k] = trend->stretches[2 * k + 1];
        trend->stretches[k].swings += swings;
    }
    trend->full /= 2, trend->length *= 2;
}

static void open_stretch(Trend *trend, const Rest *rest, const Step *step)
{
    const int n = rest->species.rows;
    if (trend->full == STRETCHES && trend->length < STRETCH_SWINGS && trend->stretches[0].swings) join_pairs(trend, n);
    if (trend->full == STRETCHES) {
        trend->full--;
        memmove(trend->ranges, trend->ranges + n, (size_t)trend->full * n * sizeof(Range));
        memmove(trend->stretches, trend->stretches + 1, (size_t)trend->full * sizeof(Stretch));
    }
    for (int i = 0; i < n; i++) trend->ranges[trend->full * n + i] = (Range){INFINITY, -INFINITY};
    trend->stretches[trend->full].swings = 0;
    trend->last_end = step->attempts;
}

/* Steps are too coarse to land on the peaks, so the curves between them count. */
static void widen(Range *range, const Step *step, int species)
{
    const Quartic curve = step->ask->species_curve(step, species);
    const double end = quartic_at(&curve, step->reach), turn = quartic_at(&curve, quartic_turn(&curve, 0, step->reach));
    *range = join(*range, (Range){smaller(end, turn), larger(end, turn)});
}

enum Heading trend_observe(Trend *trend, const Rest *rest, const Step *step, int has_swung, double steps_left, int *culprit)
{
    if (trend->full < 0) {
        *trend = (Trend){.ranges = trend->ranges, .last_swing = step->attempts, .patience = STRETCH_STEPS, .length = 2};
        open_stretch(trend, rest, step);
    }
    for (int i = 0; i < rest->species.rows; i++) widen(trend->ranges + trend->full * rest->species.rows + i, step, rest->species.at[i]);
    Stretch *stretch = trend->stretches + trend->full;
    if (has_swung) {
        trend->patience = (int64_t)larger((double)trend->patience, 2. * (double)(step->attempts - trend->last_swing));
        trend->last_swing = step->attempts;
        stretch->swings++;
    }
    const int is_overdue = step->attempts >= trend->last_swing + trend->patience && step->attempts >= trend->last_end + trend->patience;
    if (stretch->swings < trend->length && !is_overdue) return TOO_SOON_TO_SAY;
    *stretch = (Stretch){step->time, step->attempts, stretch->swings};
    const enum Heading heading = ++trend->full == STRETCHES ? judge(trend, rest, step, steps_left, culprit) : TOO_SOON_TO_SAY;
    const int is_first_sign = heading == DRIFTS && !trend->seemed_to_drift; /* the paces are rough */
    if (trend->full == STRETCHES) trend->seemed_to_drift = heading == DRIFTS;
    open_stretch(trend, rest, step);
    return is_first_sign ? TOO_SOON_TO_SAY : heading;
}
