/* Times the phases of a run that has noise and yet a dense output, as episodes.c does for the SSA.
 *
 * Settings: those of episodes.c, and then the budget of steps. Findings: those of episodes.c.
 */
#include "watcher.h"

#define PIECES 4 /* a step is searched in so many, for a lead that does not last to its end */
#define END_OF_TIME 1e18

typedef struct { double margin, from, renews, budget; } Request;
typedef struct { double signal, since, trusted; } Present;

typedef struct {
    const Network *network;
    Watch watch;
    int64_t count, budget_from;
    int leader;
    double peak;
    Quartic curves[];
} Takeovers;

static size_t size(const Network *network, const Watch *watch)
{
    (void)watch;
    return sizeof(Takeovers) + (size_t)network->signals.rows * sizeof(Quartic);
}

static void open_lane(void *memory, const Network *network, const Watch *watch) { *(Takeovers *)memory = (Takeovers){network, *watch}; }

static Answer start(void *memory, const Step *step)
{
    Takeovers *seen = memory;
    seen->count = 0, seen->budget_from = step->attempts, seen->leader = -1;
    return (Answer){RUNNING, 0, -1};
}

/* The signal that leads all others by the margin, if that is not the leader; or else -1. */
static int challenger(const Takeovers *seen, double margin, double fraction)
{
    int best = 0;
    double first = -INFINITY, second = -INFINITY;
    for (int s = 0; s < seen->network->signals.rows; s++) {
        const double value = quartic_at(seen->curves + s, fraction);
        second = larger(second, smaller(first, value));
        if (value > first) first = value, best = s;
    }
    return best != seen->leader && first - second >= margin ? best : -1;
}

static void follow_peak(Takeovers *seen, double from, double to)
{
    if (seen->leader < 0) return;
    const Quartic *curve = seen->curves + seen->leader;
    seen->peak = larger(seen->peak, larger(quartic_at(curve, to), quartic_at(curve, quartic_turn(curve, from, to))));
}

/* Returns whether the findings are full. */
static int hand_over(Takeovers *seen, const Step *step, const Request *request, int successor, double fraction)
{
    const double time = step->time + fraction * step->length;
    double *findings = findings_of(&seen->watch, step->job);
    Present *present = (Present *)findings;
    if (seen->leader >= 0 && present->trusted) {
        double *row = findings + 3 * ++seen->count;
        row[0] = seen->leader, row[1] = time - present->since, row[2] = seen->peak;
        if (request->renews) seen->budget_from = step->attempts;
    }
    REG(step->registers, 0) = step->time;
    const int trusted = seen->leader >= 0 && time >= request->from && !one_off_switch_ahead(seen->network, step->registers, step->bounds);
    *present = (Present){seen->leader = successor, time, trusted};
    seen->peak = quartic_at(seen->curves + successor, fraction);
    return 3 * (seen->count + 1) == seen->watch.findings_each;
}

static Answer observe(void *memory, const Step *step)
{
    Takeovers *seen = memory;
    const Request *request = (const Request *)settings_of(&seen->watch, step->job);
    step->ask->signal_curves(step, seen->curves);
    double from = 0;
    for (int piece = 0; piece <= PIECES; piece++) { /* piece 0 is the jump that came before the step */
        const double to = step->reach * piece / PIECES;
        if (challenger(seen, request->margin, to) >= 0) {
            double before = from, at = to;
            while (at - before > 1e-9) *(challenger(seen, request->margin, (before + at) / 2) >= 0 ? &at : &before) = (before + at) / 2;
            follow_peak(seen, from, at);
            from = at;
            if (hand_over(seen, step, request, challenger(seen, request->margin, at), at)) return (Answer){CYCLE, 0, -1};
        }
        follow_peak(seen, from, to);
        from = to;
    }
    const int is_overdue = (double)(step->attempts - seen->budget_from) > request->budget;
    return (Answer){step->time > END_OF_TIME ? STEADY : is_overdue ? OUT_OF_STEPS : RUNNING, 0, -1};
}

const Watcher takeovers_watcher = {.size = size, .open = open_lane, .start = start, .observe = observe};
