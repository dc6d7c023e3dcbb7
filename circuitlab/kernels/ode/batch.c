/* A batch of deterministic runs: its memory, and its lanes. */
#include <stdlib.h>

#include "history.h"

#define LANE_ARRAYS 20
typedef struct { double **array; size_t rows; } LaneRows;

static void list_lane_rows(Ode *ode, LaneRows *parts)
{
    const size_t n = (size_t)ode->network.states, guards = (size_t)ode->equations.guards.rows;
    const size_t tangents = (size_t)ode->legs.directions * ode->variations.variables.rows;
    const size_t scratch = (size_t)larger((double)rodas.scratch_rows(ode), (double)tsit.scratch_rows(ode));
    LaneRows all[LANE_ARRAYS] = {
        {&ode->registers, (size_t)ode->network.registers}, {&ode->was, (size_t)ode->network.events.rows},
        {&ode->scratch, scratch}, {&ode->work, n}, {&ode->peaks, n},
        {&ode->signal_peaks, (size_t)ode->network.signals.rows}, {&ode->scales, n}, {&ode->blur, n},
        {&ode->lows, 2 * guards}, {&ode->highs, guards}, {&ode->time, 1}, {&ode->step, 1}, {&ode->rtol, 1},
        {&ode->state, n}, {&ode->tangents, tangents}, {&ode->next_state, n}, {&ode->next_tangents, tangents},
        {&ode->tolerance, n}, {&ode->stiffness, 1}, {&ode->error, 1}};
    memcpy(parts, all, sizeof all);
}

int ode_lanes(int width) { return rodas.loop(width).lanes; }

/* All its rows but the steppers' scratch. */
void copy_lane(Ode *ode, int lane, double *kept, int is_into_lane)
{
    LaneRows parts[LANE_ARRAYS];
    list_lane_rows(ode, parts);
    for (int i = 0; i < LANE_ARRAYS; i++) {
        const Lane rows = ode_lane(ode, *parts[i].array, lane);
        for (size_t row = 0; row < parts[i].rows && parts[i].array != &ode->scratch; row++, kept++)
            if (is_into_lane) REG(rows, row) = *kept;
            else *kept = REG(rows, row);
    }
}

int equip_lane(Ode *ode, int lane)
{
    OdeLane *run = ode->lane + lane;
    if (ode->watcher && !run->memory) {
        if (!(run->memory = calloc(1, ode->watcher_bytes))) return 0;
        ode->watcher->open(run->memory, &ode->network, &ode->watch);
    }
    return !ode->equations.lags.rows || run->history || (run->history = history_create(&ode->equations));
}

void release_lane(Ode *ode, int lane)
{
    OdeLane *run = ode->lane + lane;
    if (run->memory && ode->watcher->close) ode->watcher->close(run->memory);
    free(run->memory);
    history_destroy(run->history);
    free(run->agenda.entries);
    *run = (OdeLane){0};
}

/* When every lane is idle. */
static void change_stepper(Ode *ode)
{
    const int has_narrowed = ode->width != ode->widest;
    ode->stepper = ode->waiting ? &rodas : first_stepper(ode);
    ode->loop = ode->stepper->loop(ode->width = ode->widest);
    LaneRows parts[LANE_ARRAYS];
    list_lane_rows(ode, parts);
    for (int i = 0; has_narrowed && i < LANE_ARRAYS; i++) memset(*parts[i].array, 0, parts[i].rows * ode->loop.lanes * sizeof(double));
    for (int lane = 0; lane < ode->loop.lanes; lane++) {
        ode->step[lane] = 1;
        take_job(ode, lane);
    }
    /* An idle lane computes too, and must not push the others off a fast path. */
    for (int lane = 0; ode->active && lane < ode->loop.lanes; lane++)
        if (!(ode->active >> lane & 1)) load_registers(&ode->network, ode->jobs.inputs, ode_lane(ode, ode->registers, lane));
}

/* The last runs of a batch are often by far the longest, and are faster on narrower vectors. */
static int narrow_if_idle(Ode *ode)
{
    if (ode->width == SCALAR) return 0;
    const OdeLoop loop = ode->stepper->loop(ode->width - 1);
    if (__builtin_popcountll(ode->active) > loop.lanes || ode->jobs.count <= loop.lanes) return 0;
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
    return 1;
}

/* Attempts up to `rounds` steps in each lane. Returns the number of jobs left. */
int64_t ode_advance(Ode *ode, int64_t rounds)
{
    for (; rounds > 0; rounds--) {
        while (!ode->active && ode->finished < ode->jobs.count) change_stepper(ode);
        if (!ode->active) break;
        while (2 * __builtin_popcountll(ode->active) <= ode->loop.lanes && narrow_if_idle(ode)) {}
        ode->loop.attempt(ode);
        for (uint64_t lanes = ode->active; lanes; lanes &= lanes - 1) follow_attempt(ode, __builtin_ctzll(lanes));
    }
    return ode->jobs.count - ode->finished;
}

double ode_steps_under_way(const Ode *ode)
{
    double steps = (double)ode->waiting_steps;
    for (uint64_t lanes = ode->active; lanes; lanes &= lanes - 1) steps += (double)ode->lane[__builtin_ctzll(lanes)].steps;
    return steps;
}

Ode *ode_create(const Network *network, const Equations *equations, const Variations *variations, const Jobs *jobs,
                const Legs *legs, const Accuracy *accuracy, const Watcher *watcher, const Watch *watch, int width)
{
    Ode *ode = (Ode *)allocate_aligned(sizeof(Ode) / sizeof(double) + 1);
    if (!ode) return NULL;
    *ode = (Ode){.network = *network, .equations = *equations, .variations = *variations, .jobs = *jobs, .legs = *legs,
                 .accuracy = *accuracy, .stepper = &rodas, .watcher = watcher, .watch = *watch,
                 .width = width, .widest = width, .loop = rodas.loop(width), .watcher_bytes = watcher ? watcher->size(network, watch) : 0};
    LaneRows parts[LANE_ARRAYS];
    list_lane_rows(ode, parts);
    const size_t lanes = (size_t)ode->loop.lanes, n = (size_t)network->states, ranges = 4 * (size_t)network->registers;
    const size_t spare = n + (size_t)network->assignments.rows;
    size_t total = ranges + spare + 5 * (2 * n + network->signals.rows);
    for (int i = 0; i < LANE_ARRAYS; i++) total += lanes * parts[i].rows;
    for (int i = 0; i < LANE_ARRAYS; i++) ode->kept_rows += parts[i].array != &ode->scratch ? parts[i].rows : 0;
    double *next = allocate_aligned(total);
    if (!next) return free(ode), NULL;
    for (int i = 0; i < LANE_ARRAYS; next += lanes * parts[i++].rows) *parts[i].array = next;
    ode->ranges = (Range *)next;
    ode->spare = next + ranges;
    ode->curves = (Quartic *)(ode->spare + spare);
    return ode;
}

void ode_destroy(Ode *ode)
{
    if (!ode) return;
    while (ode->waiting) take_waiting(ode, 0);
    for (int lane = 0; lane < ODE_MAX_LANES; lane++) release_lane(ode, lane);
    free(ode->registers);
    free(ode);
}
