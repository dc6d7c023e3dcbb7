/* What a deterministic run does around its steps: control, output, switches and events. */
#include "ode.h"

#include <float.h>
#include <stdlib.h>

#define STALL_LIMIT 20000 /* attempts in a row that do not move the time */
#define CHATTER_LIMIT 200 /* switches in a row with next to no time between them */
#define SWITCH_PROBES 8

static void tell(Ode *ode, int lane, void (*listener)(void *, const Step *))
{
    Step step = describe_step(ode, lane, 0);
    listener(ode->lane[lane].memory, &step);
}

static int ask(Ode *ode, int lane, Answer (*question)(void *, const Step *), double reach)
{
    Step step = describe_step(ode, lane, reach);
    Answer answer = question(ode->lane[lane].memory, &step);
    ode->rtol[lane] = answer.rtol;
    return answer.status;
}

static void update_atol(Ode *ode, int lane)
{
    OdeLane *run = ode->lane + lane;
    Lane state = ode_lane(ode, ode->state, lane);
    for (int i = 0; i < ode->network.states && run->size < 1; i++)
        run->size = smaller(1, larger(run->size, fabs(REG(state, i))));
    ode->atol[lane] = ode->accuracy.atol > 0 ? ode->accuracy.atol : 1e-6 * ode->accuracy.rtol * run->size;
}

/* Writes the points before `time`: from the step just taken, or else from the registers. */
static void record_before(Ode *ode, int lane, double time, int from_step)
{
    const Jobs *jobs = &ode->jobs;
    const Table recorded = ode->network.recorded;
    OdeLane *run = ode->lane + lane;
    if (run->point == jobs->points || jobs->times[run->point] >= time) return;
    if (from_step) build_curves(ode, lane);
    Lane reg = ode_lane(ode, ode->registers, lane);
    double *values = jobs->values + run->job * recorded.rows * jobs->points;
    for (; run->point < jobs->points && jobs->times[run->point] < time; run->point++) {
        double fraction = (jobs->times[run->point] - ode->time[lane]) / ode->step[lane];
        for (int i = 0; i < recorded.rows; i++)
            values[i * jobs->points + run->point] = from_step && i < ode->network.states
                ? quartic_at(ode->curves + i, fraction) : REG(reg, recorded.at[i]);
    }
}

/* A step over which the fastest species moves by a hundredth of its size. */
static int choose_first_step(Ode *ode, int lane, int *culprit)
{
    Lane reg = ode_lane(ode, ode->registers, lane), rate = ode_lane(ode, ode->work, lane);
    const Term *term = ROWS(Term, ode->equations.rates);
    for (int i = 0; i < ode->network.states; i++) REG(rate, i) = 0;
    for (int i = 0; i < ode->equations.rates.rows; i++, term++)
        REG(rate, term->out) += REG(reg, term->constant) * REG(reg, term->a) * REG(reg, term->b);
    double step = INFINITY, floor = larger(ode->atol[lane] / ode->rtol[lane], 1e-12);
    for (int i = 0; i < ode->network.states; i++) {
        if (!isfinite(REG(rate, i))) return *culprit = i, BAD_RATE;
        step = smaller(step, 0.01 * (floor + fabs(REG(reg, 1 + i))) / fabs(REG(rate, i)));
    }
    OdeLane *run = ode->lane + lane;
    run->wanted = isinf(step) ? 1e-6 : smaller(step, 1e-3 * larger(run->barrier - ode->time[lane], 1e-3));
    run->last_error = run->rejected = 0;
    return RUNNING;
}

/* At the start and at every switch: fires events, finds the next barrier, and starts afresh.
 * The time and species are taken from the registers. */
static int settle(Ode *ode, int lane, int *culprit)
{
    OdeLane *run = ode->lane + lane;
    Lane reg = ode_lane(ode, ode->registers, lane), state = ode_lane(ode, ode->state, lane);
    for (;;) {
        if (ode->watcher && run->steps) tell(ode, lane, ode->watcher->before_stop);
        int status = settle_events(&ode->network, reg, ode_lane(ode, ode->was, lane), ode->queue, culprit);
        double time = ode->time[lane] = REG(reg, 0);
        for (int i = 0; i < ode->network.states; i++) REG(state, i) = REG(reg, 1 + i);
        if (status != RUNNING) return status;
        if (time >= ode->jobs.end) {
            record_before(ode, lane, INFINITY, 0);
            return FINISHED;
        }
        double next = next_switch_time(&ode->network, reg, ode->jobs.end, ode->bounds);
        if (isnan(next)) return CLOCK_UNRESOLVED;
        run->barrier = smaller(next, ode->jobs.end);
        if (run->barrier - time > 4 * DBL_EPSILON * time + 1e-200) break;
        if (++run->stalled > STALL_LIMIT) return CLOCK_UNRESOLVED;
        record_before(ode, lane, run->barrier, 0); /* too near to step to */
        REG(reg, 0) = run->barrier;
    }
    if (ode->watcher) tell(ode, lane, ode->watcher->after_stop);
    update_atol(ode, lane);
    return choose_first_step(ode, lane, culprit);
}

static void plan_step(Ode *ode, int lane)
{
    OdeLane *run = ode->lane + lane;
    double step = ode->accuracy.fixed_step > 0 ? ode->accuracy.fixed_step : smaller(run->wanted, ode->accuracy.max_step);
    double room = run->barrier - ode->time[lane];
    if (1.001 * step >= room) step = room;
    if (ode->equations.forcing.rows && !ode->accuracy.fixed_step) step = resolve_forcing(ode, lane, step);
    run->lands = step == room;
    ode->step[lane] = step;
}

/* x^(-1/5) within 1%, which is all that step control needs, from the exponent bits. */
static double inverse_fifth_root(double x)
{
    const int64_t one = 0x3fef500000000000;
    return bits_to_double((uint64_t)(one - ((int64_t)double_to_bits(x) - one) / 5));
}

/* Gustafsson's predictive control, as in Hairer and Wanner's Solving ODEs II, IV.8. */
static int control_step(Ode *ode, int lane)
{
    OdeLane *run = ode->lane + lane;
    double error = ode->error[lane], step = ode->step[lane];
    if (ode->accuracy.fixed_step > 0) return !isnan(error);
    if (!(error <= 1)) {
        run->wanted = step * (error < 1e4 ? larger(0.2, 0.85 * inverse_fifth_root(error)) : 0.2);
        run->rejected = 1;
        return 0;
    }
    error = larger(error, 1e-10);
    double factor = 0.85 * inverse_fifth_root(error);
    if (run->last_error > 0)
        factor = smaller(factor, 0.85 * step / run->last_step * inverse_fifth_root(error * error / run->last_error));
    run->wanted = step * larger(0.2, smaller(factor, run->rejected ? 1 : 6));
    run->last_step = step;
    run->last_error = larger(error, 1e-2);
    run->rejected = 0;
    return 1;
}

static int changed_switch(Ode *ode, int lane, double fraction)
{
    Lane reg = ode_lane(ode, ode->registers, lane);
    move_inside_step(ode, lane, fraction);
    const Instruction *in = ROWS(Instruction, ode->equations.state_switches);
    for (int i = 0; i < ode->equations.state_switches.rows; i++, in++) {
        double now = apply_operation(in->op, REG(reg, in->a), REG(reg, in->b), 0);
        if (now != REG(reg, in->out) && !(isnan(now) && isnan(REG(reg, in->out)))) return 1;
    }
    return 0;
}

/* The fraction of the step at which a switch on the state has first changed, or 0. */
static double find_state_switch(Ode *ode, int lane)
{
    if (!ode->equations.state_switches.rows) return 0;
    build_curves(ode, lane);
    for (int probe = 1; probe <= SWITCH_PROBES; probe++) {
        double before = (probe - 1.0) / SWITCH_PROBES, after = (double)probe / SWITCH_PROBES;
        if (!changed_switch(ode, lane, after)) continue;
        for (int i = 0; i < 50; i++) {
            double middle = (before + after) / 2;
            if (changed_switch(ode, lane, middle)) after = middle;
            else before = middle;
        }
        return after;
    }
    return 0;
}

static int accept_step(Ode *ode, int lane, int *culprit)
{
    OdeLane *run = ode->lane + lane;
    double start = ode->time[lane], crossing = find_state_switch(ode, lane), reach = crossing ? crossing : 1;
    int lands = run->lands && reach == 1;
    double time = lands ? run->barrier : smaller(start + reach * ode->step[lane], run->barrier);
    record_before(ode, lane, time, 1);
    int status = ode->watcher ? ask(ode, lane, ode->watcher->observe, reach) : RUNNING;
    if (time > start) run->stalled = 0;
    if (crossing || time == run->barrier) {
        build_curves(ode, lane);
        move_inside_step(ode, lane, reach);
        REG(ode_lane(ode, ode->registers, lane), 0) = time;
        run->clock_stops += time == run->barrier;
        run->chatter = crossing && time - start <= 1e-9 * time + 1e-200 ? run->chatter + 1 : 0;
        int settled = run->chatter > CHATTER_LIMIT ? CHATTERING : settle(ode, lane, culprit);
        return settled != RUNNING ? settled : status;
    }
    Lane state = ode_lane(ode, ode->state, lane), next = ode_lane(ode, ode->next_state, lane);
    for (int i = 0; i < ode->network.states; i++) REG(state, i) = REG(next, i);
    ode->time[lane] = time;
    if (run->size < 1) update_atol(ode, lane);
    return status;
}

static void end_job(Ode *ode, int lane, int status, int culprit)
{
    Lane reg = ode_lane(ode, ode->registers, lane), state = ode_lane(ode, ode->state, lane);
    REG(reg, 0) = ode->time[lane];
    for (int i = 0; i < ode->network.states; i++) REG(reg, 1 + i) = REG(state, i);
    report_end(&ode->network, &ode->jobs, ode->lane[lane].job, reg, status, culprit, (double)ode->lane[lane].steps);
    ode->step[lane] = 1; /* an idle lane computes too, and subnormal numbers are slow */
    ode->active &= ~(1ull << lane);
    ode->finished++;
}

static void take_job(Ode *ode, int lane)
{
    while (ode->next_job < ode->jobs.count) {
        OdeLane *run = ode->lane + lane;
        *run = (OdeLane){.job = ode->next_job++, .size = 1e-20, .memory = run->memory};
        ode->rtol[lane] = ode->accuracy.rtol;
        ode->active |= 1ull << lane;
        load_registers(&ode->network, ode->jobs.inputs + run->job * ode->network.inputs,
                       ode_lane(ode, ode->registers, lane));
        for (int i = 0; i < ode->network.states; i++) REG(ode_lane(ode, ode->peaks, lane), i) = 0;
        arm_events(&ode->network, ode_lane(ode, ode->was, lane));
        int culprit = -1, status = settle(ode, lane, &culprit);
        if (status == RUNNING && ode->watcher) status = ask(ode, lane, ode->watcher->start, 0);
        if (status == RUNNING) {
            plan_step(ode, lane);
            return;
        }
        end_job(ode, lane, status, culprit);
    }
}

static void follow_attempt(Ode *ode, int lane)
{
    OdeLane *run = ode->lane + lane;
    int status = RUNNING, culprit = -1;
    run->steps++;
    run->stalled++;
    if (control_step(ode, lane)) status = accept_step(ode, lane, &culprit);
    if (status == RUNNING && (run->stalled > STALL_LIMIT || run->wanted < 1e-250)) status = STEP_TOO_SMALL;
    if (status == RUNNING && (double)run->steps >= ode->jobs.max_steps) status = OUT_OF_STEPS;
    if (status == RUNNING) {
        plan_step(ode, lane);
    } else {
        end_job(ode, lane, status, culprit);
        take_job(ode, lane);
    }
}

#define LANE_ARRAYS 12
typedef struct { double **array; size_t rows; } LaneRows;

static void list_lane_rows(Ode *ode, LaneRows *parts)
{
    size_t n = (size_t)ode->network.states;
    LaneRows all[LANE_ARRAYS] = {
        {&ode->registers, (size_t)ode->network.registers}, {&ode->was, (size_t)ode->network.events.rows},
        {&ode->scratch, ode->stepper->scratch_rows(ode)}, {&ode->work, n}, {&ode->peaks, n}, {&ode->time, 1}, {&ode->step, 1},
        {&ode->rtol, 1}, {&ode->atol, 1}, {&ode->state, n},
        {&ode->next_state, n}, {&ode->error, 1}};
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

Ode *ode_create(const Network *network, const Equations *equations, const Jobs *jobs, const Accuracy *accuracy,
                const Stepper *stepper, const Watcher *watcher, const Watch *watch, int width)
{
    Ode *ode = (Ode *)allocate_aligned(sizeof(Ode) / sizeof(double) + 1);
    if (!ode) return NULL;
    *ode = (Ode){.network = *network, .equations = *equations, .jobs = *jobs, .accuracy = *accuracy,
                 .stepper = stepper, .watcher = watcher, .width = width, .loop = stepper->loop(width)};
    LaneRows parts[LANE_ARRAYS];
    list_lane_rows(ode, parts);
    size_t lanes = (size_t)ode->loop.lanes, bounds = 5 * (size_t)network->registers;
    size_t total = bounds + event_queue_size(network) + 5 * (size_t)network->states;
    for (int i = 0; i < LANE_ARRAYS; i++) total += lanes * parts[i].rows;
    double *next = allocate_aligned(total);
    if (!next) return free(ode), NULL;
    for (int i = 0; i < LANE_ARRAYS; next += lanes * parts[i++].rows) *parts[i].array = next;
    ode->bounds = next;
    ode->queue = next + bounds;
    ode->curves = (Quartic *)(ode->queue + event_queue_size(network));
    for (int lane = 0; lane < ode->loop.lanes; lane++) {
        if (watcher) {
            if (!(ode->lane[lane].memory = calloc(1, watcher->size(network, watch)))) return ode_destroy(ode), NULL;
            watcher->open(ode->lane[lane].memory, &ode->network, watch);
        }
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
    for (int lane = 0; lane < ODE_MAX_LANES; lane++) free(ode->lane[lane].memory);
    free(ode->registers);
    free(ode);
}
