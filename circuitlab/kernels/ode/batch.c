/* A batch of deterministic runs: its memory, and its lanes. */
#include <stdlib.h>

#include "history.h"

#define LANE_ARRAYS 19
typedef struct { double **array; size_t rows; } LaneRows;

static void list_lane_rows(Ode *ode, LaneRows *parts)
{
    const size_t n = (size_t)ode->network.states, guards = (size_t)ode->equations.guards.rows;
    const size_t tangents = (size_t)ode->legs.directions * ode->variations.variables.rows;
    LaneRows all[LANE_ARRAYS] = {
        {&ode->registers, (size_t)ode->network.registers}, {&ode->was, (size_t)ode->network.events.rows},
        {&ode->scratch, ode->stepper->scratch_rows(ode)}, {&ode->work, n}, {&ode->peaks, n},
        {&ode->signal_peaks, (size_t)ode->network.signals.rows}, {&ode->scales, n}, {&ode->blur, n},
        {&ode->lows, 2 * guards}, {&ode->highs, guards}, {&ode->time, 1}, {&ode->step, 1}, {&ode->rtol, 1},
        {&ode->state, n}, {&ode->tangents, tangents}, {&ode->next_state, n}, {&ode->next_tangents, tangents},
        {&ode->tolerance, n}, {&ode->error, 1}};
    memcpy(parts, all, sizeof all);
}

int ode_lanes(const Stepper *stepper, int width) { return stepper->loop(width).lanes; }

/* The last runs of a batch are often by far the longest, and are faster on narrower vectors. */
static void narrow_if_idle(Ode *ode)
{
    if (ode->width == SCALAR) return;
    const OdeLoop loop = ode->stepper->loop(ode->width - 1);
    if (__builtin_popcountll(ode->active) > loop.lanes || ode->jobs.count <= loop.lanes) return;
    uint64_t kept = ode->active, active = 0;
    while (__builtin_popcountll(kept) < loop.lanes) kept |= kept + 1;
    int from[ODE_MAX_LANES];
    for (int lane = 0; lane < loop.lanes; lane++, kept &= kept - 1) {
        from[lane] = __builtin_ctzll(kept);
        active |= (ode->active >> from[lane] & 1) << lane;
        OdeLane idle = ode->lane[lane];
        ode->lane[lane] = ode->lane[from[lane]];
        ode->lane[from[lane]] = idle;
    }
    LaneRows parts[LANE_ARRAYS];
    list_lane_rows(ode, parts);
    for (int i = 0; i < LANE_ARRAYS; i++) /* in place, since no value moves up */
        for (size_t row = 0; row < parts[i].rows; row++)
            for (int lane = 0; lane < loop.lanes; lane++)
                (*parts[i].array)[row * loop.lanes + lane] = REG(ode_lane(ode, *parts[i].array, from[lane]), row);
    ode->width--;
    ode->loop = loop;
    ode->active = active;
}

/* Attempts up to `rounds` steps in each lane. Returns the number of jobs left. */
int64_t ode_advance(Ode *ode, int64_t rounds)
{
    for (; rounds > 0 && ode->active; rounds--) {
        if (ode->next_job == ode->jobs.count) narrow_if_idle(ode);
        ode->loop.attempt(ode);
        for (uint64_t lanes = ode->active; lanes; lanes &= lanes - 1) follow_attempt(ode, __builtin_ctzll(lanes));
    }
    return ode->jobs.count - ode->finished;
}

double ode_steps_under_way(const Ode *ode)
{
    double steps = 0;
    for (uint64_t lanes = ode->active; lanes; lanes &= lanes - 1) steps += (double)ode->lane[__builtin_ctzll(lanes)].steps;
    return steps;
}

Ode *ode_create(const Network *network, const Equations *equations, const Variations *variations, const Jobs *jobs,
                const Legs *legs, const Accuracy *accuracy, const Stepper *stepper, const Watcher *watcher,
                const Watch *watch, int width)
{
    Ode *ode = (Ode *)allocate_aligned(sizeof(Ode) / sizeof(double) + 1);
    if (!ode) return NULL;
    *ode = (Ode){.network = *network, .equations = *equations, .variations = *variations, .jobs = *jobs, .legs = *legs,
                 .accuracy = *accuracy, .stepper = stepper, .watcher = watcher, .width = width, .loop = stepper->loop(width)};
    LaneRows parts[LANE_ARRAYS];
    list_lane_rows(ode, parts);
    const size_t lanes = (size_t)ode->loop.lanes, n = (size_t)network->states, ranges = 4 * (size_t)network->registers;
    const size_t spare = n + (size_t)network->assignments.rows;
    size_t total = ranges + spare + 5 * (2 * n + network->signals.rows);
    for (int i = 0; i < LANE_ARRAYS; i++) total += lanes * parts[i].rows;
    double *next = allocate_aligned(total);
    if (!next) return free(ode), NULL;
    for (int i = 0; i < LANE_ARRAYS; next += lanes * parts[i++].rows) *parts[i].array = next;
    ode->ranges = (Range *)next;
    ode->spare = next + ranges;
    ode->curves = (Quartic *)(ode->spare + spare);
    for (int lane = 0; lane < ode->loop.lanes; lane++) {
        if (watcher) {
            if (!(ode->lane[lane].memory = calloc(1, watcher->size(network, watch)))) return ode_destroy(ode), NULL;
            watcher->open(ode->lane[lane].memory, &ode->network, watch);
        }
        if (equations->lags.rows && !(ode->lane[lane].history = history_create(equations))) return ode_destroy(ode), NULL;
        /* An idle lane computes too, and must not push the others off a fast path. */
        if (jobs->count) load_registers(network, jobs->inputs, ode_lane(ode, ode->registers, lane));
        ode->step[lane] = 1;
        take_job(ode, lane);
    }
    return ode;
}

void ode_destroy(Ode *ode)
{
    if (!ode) return;
    for (int lane = 0; lane < ODE_MAX_LANES; lane++) {
        if (ode->lane[lane].memory && ode->watcher->close) ode->watcher->close(ode->lane[lane].memory);
        free(ode->lane[lane].memory);
        history_destroy(ode->lane[lane].history);
        free(ode->lane[lane].agenda.entries);
    }
    free(ode->registers);
    free(ode);
}
