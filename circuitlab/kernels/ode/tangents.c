/* Tangents outside the steps. A change in the start moves the time of a stop, so a tangent is
 * carried along the old rates to the moved stop, through its events, and back along the new. */
#include "ode.h"

typedef struct { Ode *ode; int lane; } Place;

static Lane tangent_of(const Ode *ode, double *rows, int lane, int direction)
{
    return (Lane){rows + direction * ode->loop.lanes + lane, (ptrdiff_t)ode->legs.directions * ode->loop.lanes};
}

void load_tangents(Ode *ode, int lane)
{
    const int64_t size = (int64_t)ode->legs.directions * ode->variations.variables.rows;
    for (int64_t i = 0; i < size; i++) REG(ode_lane(ode, ode->tangents, lane), i) = ode->legs.tangents[ode->lane[lane].job * size + i];
}

void report_tangents(Ode *ode, int lane)
{
    const int64_t size = (int64_t)ode->legs.directions * ode->variations.variables.rows;
    for (int64_t i = 0; i < size; i++) ode->legs.tangents[ode->lane[lane].job * size + i] = REG(ode_lane(ode, ode->tangents, lane), i);
}

/* At the points from `first` up to the lane's next. What is recorded comes first among the variables. */
void record_tangents(Ode *ode, int lane, int64_t first, int from_step)
{
    const OdeLane *run = ode->lane + lane;
    const int m = ode->legs.directions, recorded = ode->network.recorded.rows;
    double *slopes = ode->legs.slopes + run->job * ode->jobs.points * recorded * m;
    const double time = ode->time[lane], pace = from_step ? 1 / ode->step[lane] : 0;
    for (int i = 0; i < recorded; i++)
        for (int d = 0; d < m; d++) {
            const Quartic curve = from_step && i < ode->network.states
                ? ode->stepper->tangent_curve(ode, lane, d, i) : (Quartic){{REG(tangent_of(ode, ode->tangents, lane, d), 1 + i)}};
            for (int64_t p = first; p < run->point; p++)
                slopes[(p * recorded + i) * m + d] = quartic_at(&curve, (ode->jobs.times[p] - time) * pace);
        }
}

void accept_tangents(Ode *ode, int lane, double reach)
{
    const int n = ode->network.states;
    for (int d = 0; d < ode->legs.directions; d++) {
        Lane now = tangent_of(ode, ode->tangents, lane, d), next = tangent_of(ode, ode->next_tangents, lane, d);
        for (int i = 0; i < n && reach < 1; i++) {
            Quartic curve = ode->stepper->tangent_curve(ode, lane, d, i);
            REG(next, 1 + i) = quartic_at(&curve, reach);
        }
        for (int i = 1; i <= n; i++) REG(now, i) = REG(next, i);
    }
}

/* What does not move has no effect, even where its slope is not finite. */
static double derivative_along(Table slopes, int owner, Lane reg, Lane tangent)
{
    double sum = 0;
    const Slope *slope = ROWS(Slope, slopes);
    for (int i = 0; i < slopes.rows; i++, slope++)
        if (slope->owner == owner && REG(tangent, slope->variable) != 0) sum += REG(reg, slope->slope) * REG(tangent, slope->variable);
    return sum;
}

/* The first switch from `from` on that no longer has the value that it holds, or -1. */
static int cause_of_stop(const Variations *v, Lane reg, int from)
{
    const Instruction *in = ROWS(Instruction, v->switches) + from;
    for (int i = from; i < v->switches.rows; i++, in++) {
        double now = apply_operation(in->op, REG(reg, in->a), REG(reg, in->b), REG(reg, in->c));
        if (now != REG(reg, in->out) && !isnan(now)) return i;
    }
    return -1;
}

/* How much later a switch changes, along a tangent. */
static double delay_of(const Ode *ode, int cause, Lane reg, const double *rates, Lane tangent)
{
    const Table slopes = ode->variations.gap_slopes;
    double opening = derivative_along(slopes, cause, reg, tangent), closing = 0;
    const Slope *slope = ROWS(Slope, slopes);
    for (int i = 0; i < slopes.rows; i++, slope++)
        if (slope->owner == cause && slope->variable <= ode->network.states)
            closing += REG(reg, slope->slope) * (slope->variable ? rates[slope->variable - 1] : 1);
    return opening == 0 ? 0 : -opening / closing;
}

/* Whether a tangent would part switches that change together. It then has no one delay. */
static int parts_a_tie(const Ode *ode, int cause, Lane reg, const double *rates, Lane tangent, double delay)
{
    while ((cause = cause_of_stop(&ode->variations, reg, cause + 1)) >= 0)
        if (fabs(delay_of(ode, cause, reg, rates, tangent) - delay) > 1e-6 * fabs(delay) + 1e-12 * REG(reg, 0)) return 1;
    return 0;
}

static void move_to_stop(Ode *ode, int lane)
{
    const int n = ode->network.states;
    Lane reg = ode_lane(ode, ode->registers, lane);
    run_program(ode->variations.stop_program, reg);
    const int cause = cause_of_stop(&ode->variations, reg, 0);
    if (cause < 0) return;
    double *rates = ode->spare;
    add_rates(ode->equations.rates, reg, n, rates);
    for (int d = 0; d < ode->legs.directions; d++) {
        Lane tangent = tangent_of(ode, ode->tangents, lane, d);
        double delay = delay_of(ode, cause, reg, rates, tangent);
        /* Whoever records tangents can take differences where they are lost. */
        if (ode->legs.slopes && parts_a_tie(ode, cause, reg, rates, tangent, delay)) delay = NAN;
        REG(tangent, 0) = delay;
        for (int i = 0; i < n; i++) REG(tangent, 1 + i) += rates[i] * delay;
    }
}

static void move_back(Ode *ode, int lane)
{
    double *rates = ode->spare;
    add_rates(ode->equations.rates, ode_lane(ode, ode->registers, lane), ode->network.states, rates);
    for (int d = 0; d < ode->legs.directions; d++) {
        Lane tangent = tangent_of(ode, ode->tangents, lane, d);
        for (int i = 0; i < ode->network.states; i++) REG(tangent, 1 + i) -= rates[i] * REG(tangent, 0);
        REG(tangent, 0) = 0;
    }
}

/* A value that was read before another event of the same instant has a slope that is gone. */
static void assign_tangents(void *context, const Event *event, const double *values)
{
    Ode *ode = ((Place *)context)->ode;
    const int lane = ((Place *)context)->lane;
    const Assignment *assignments = ROWS(Assignment, ode->network.assignments) + event->first;
    Lane reg = ode_lane(ode, ode->registers, lane);
    for (int i = 0; i < event->count && ode->legs.assigned; i++)
        ode->legs.assigned[ode->lane[lane].job * ode->network.recorded.rows + assignments[i].target - 1] = 1;
    for (int d = 0; d < ode->legs.directions; d++) {
        Lane tangent = tangent_of(ode, ode->tangents, lane, d);
        for (int i = 0; i < event->count; i++)
            ode->spare[i] = values[i] == REG(reg, assignments[i].value) ? derivative_along(ode->variations.value_slopes, event->first + i, reg, tangent) : NAN;
        for (int i = 0; i < event->count; i++) REG(tangent, ode->variations.targets.at[event->first + i]) = ode->spare[i];
    }
}

int settle_with_tangents(Ode *ode, int lane, int *culprit)
{
    Place place = {ode, lane};
    const Onlooker onlooker = {assign_tangents, &place};
    if (ode->legs.directions) move_to_stop(ode, lane);
    int status = settle_events_seen(&ode->network, ode_lane(ode, ode->registers, lane), ode_lane(ode, ode->was, lane),
                                    &ode->lane[lane].agenda, &onlooker, culprit);
    if (ode->legs.directions) move_back(ode, lane);
    return status;
}
