/* What a deterministic run does around its steps: control, output, switches and events. */
#include <float.h>

#include "../common/xoshiro.h"
#include "history.h"

#define STALL_LIMIT 20000 /* attempts in a row that do not move the time */
#define CHATTER_LIMIT 200 /* switches in a row with next to no time between them */

static void tell(Ode *ode, int lane, void (*listener)(void *, const Step *))
{
    if (!listener) return;
    Step step = describe_step(ode, lane, 0);
    listener(ode->lane[lane].memory, &step);
}

static int ask(Ode *ode, int lane, Answer (*question)(void *, const Step *), double reach, int *culprit)
{
    Step step = describe_step(ode, lane, reach);
    Answer answer = question(ode->lane[lane].memory, &step);
    if (answer.rtol) ode->rtol[lane] = answer.rtol;
    if (answer.status != RUNNING) *culprit = answer.culprit;
    return answer.status;
}

/* Two at a time, which every processor can do. */
static void sample_curve(Quartic curve, double start, double pace, const double *times, double *values, int64_t count)
{
    typedef double Pair __attribute__((vector_size(16), aligned(8), may_alias));
    const double *c = curve.c;
    for (int64_t i = 0; i + 1 < count; i += 2) {
        const Pair x = (*(const Pair *)(times + i) - start) * pace;
        *(Pair *)(values + i) = c[0] + x * (c[1] + x * (c[2] + x * (c[3] + x * c[4])));
    }
    if (count % 2) values[count - 1] = quartic_at(&curve, (times[count - 1] - start) * pace);
}

/* Writes the points before `time`: from the step just taken, or else from the registers. */
static void record_before(Ode *ode, int lane, double time, int from_step)
{
    const Jobs *jobs = &ode->jobs;
    const Table recorded = ode->network.recorded;
    OdeLane *run = ode->lane + lane;
    if (run->point == jobs->points || jobs->times[run->point] >= time) return;
    const int64_t first = run->point;
    int64_t end = first;
    while (end < jobs->points && jobs->times[end] < time) end++;
    const Lane reg = ode_lane(ode, ode->registers, lane);
    const double start = ode->time[lane], pace = 1 / ode->step[lane], *restrict times = jobs->times;
    if (from_step) build_curves(ode, lane);
    for (int i = 0; i < recorded.rows; i++) {
        double *restrict values = jobs->values + (run->job * recorded.rows + i) * jobs->points;
        if (from_step && i < ode->network.states) sample_curve(ode->curves[i], start, pace, times + first, values + first, end - first);
        else for (int64_t point = first; point < end; point++) values[point] = REG(reg, recorded.at[i]);
    }
    const Table signals = ode->network.signals;
    for (int64_t point = first; ode->legs.readings && point < end; point++) {
        if (from_step) move_inside_step(ode, lane, (times[point] - start) * pace, ode->equations.readout);
        for (int s = 0; s < signals.rows; s++) ode->legs.readings[(run->job * signals.rows + s) * jobs->points + point] = REG(reg, signals.at[s]);
    }
    run->point = end;
    if (ode->legs.slopes) record_tangents(ode, lane, first, from_step);
}

/* A step over which the fastest species moves by a hundredth of its size. */
static int choose_first_step(Ode *ode, int lane, int *culprit)
{
    Lane reg = ode_lane(ode, ode->registers, lane), scales = ode_lane(ode, ode->scales, lane);
    double step = INFINITY, *rates = ode->spare;
    add_rates(ode->equations.rates, reg, ode->network.states, rates);
    for (int i = 0; i < ode->network.states; i++) {
        if (!isfinite(rates[i])) return *culprit = i, BAD_RATE;
        step = smaller(step, 0.01 * (1e-6 * REG(scales, i) + fabs(REG(reg, 1 + i))) / fabs(rates[i]));
    }
    OdeLane *run = ode->lane + lane;
    /* Jumps come too often to start afresh at each, and their times must not depend on the end. */
    if (ode->legs.seeds) run->wanted = run->last_step ? run->last_step : isinf(step) ? 1e-6 : step;
    else run->wanted = isinf(step) ? 1e-6 : smaller(step, 1e-3 * larger(run->barrier - ode->time[lane], 1e-3));
    run->last_error = run->rejected = 0;
    return RUNNING;
}

/* Between 0 and 1, and never either. */
static void draw_afresh(Ode *ode, int lane)
{
    uint64_t *state = ode->lane[lane].random;
    for (int i = 0; i < ode->legs.draws.rows; i++) {
        REG(ode_lane(ode, ode->registers, lane), ode->legs.draws.at[i]) = ((double)((state[0] + state[3]) >> 12) + 0.5) * 0x1p-52;
        ADVANCE_XOSHIRO(state);
    }
}

/* At the start and at every switch: fires events, finds the next barrier, and starts afresh.
 * The time and species are taken from the registers. */
static int settle(Ode *ode, int lane, int *culprit)
{
    OdeLane *run = ode->lane + lane;
    Lane reg = ode_lane(ode, ode->registers, lane), state = ode_lane(ode, ode->state, lane);
    for (;;) {
        if (ode->watcher && run->barrier) tell(ode, lane, ode->watcher->before_stop);
        if (ode->legs.seeds) draw_afresh(ode, lane);
        double echo = INFINITY;
        const int is_echo = REG(reg, 0) == run->barrier && run->barrier < run->clock;
        int status = run->history ? settle_with_history(ode, lane, is_echo, &echo, culprit) : settle_with_tangents(ode, lane, culprit);
        double time = ode->time[lane] = REG(reg, 0);
        for (int i = 0; i < ode->network.states; i++) REG(state, i) = REG(reg, 1 + i);
        if (status != RUNNING) return status;
        if (time >= run->end) {
            record_before(ode, lane, INFINITY, 0);
            return FINISHED;
        }
        double next = next_switch_time(&ode->network, reg, run->end, (double *)ode->ranges);
        if (isnan(next)) return CLOCK_UNRESOLVED;
        run->clock = smaller(next, run->end);
        run->barrier = smaller(run->clock, echo);
        if (run->barrier - time > 4 * DBL_EPSILON * time + 1e-200) break;
        if (++run->stalled > STALL_LIMIT) return CLOCK_UNRESOLVED;
        record_before(ode, lane, run->barrier, 0); /* too near to step to */
        REG(reg, 0) = run->barrier;
    }
    if (ode->watcher) tell(ode, lane, ode->watcher->after_stop);
    return choose_first_step(ode, lane, culprit);
}

static void plan_step(Ode *ode, int lane)
{
    OdeLane *run = ode->lane + lane;
    double step = ode->accuracy.fixed_step > 0 ? ode->accuracy.fixed_step : smaller(run->wanted, ode->accuracy.max_step);
    double room = run->barrier - ode->time[lane];
    if (run->history) step = plan_with_history(ode, lane, smaller(step, room));
    if (1.001 * step >= room) step = room;
    run->lands = step == room;
    ode->step[lane] = step;
    if (run->history) prepare_attempt(ode, lane);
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
    double feature = ode->doubtful >> lane & 1 || ode->equations.readout.rows ? find_hidden_feature(ode, lane) : 0;
    if (feature) {
        run->wanted = step * smaller(feature, 0.7); /* a step that ends on it cannot miss it */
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

static void extend(Ode *ode, int lane)
{
    Range *extents = (Range *)ode->legs.extents + ode->lane[lane].job * ode->network.states;
    Lane state = ode_lane(ode, ode->state, lane);
    for (int i = 0; i < ode->network.states; i++) extents[i] = join(extents[i], (Range){REG(state, i), REG(state, i)});
}

static int accept_step(Ode *ode, int lane, int *culprit)
{
    OdeLane *run = ode->lane + lane;
    double start = ode->time[lane], crossing = ode->equations.state_switches.rows ? find_state_switch(ode, lane) : 0;
    double reach = crossing ? crossing : 1;
    int lands = run->lands && reach == 1;
    double time = lands ? run->barrier : smaller(start + reach * ode->step[lane], run->barrier);
    record_before(ode, lane, time, 1);
    int status = ode->watcher ? ask(ode, lane, ode->watcher->observe, reach, culprit) : RUNNING;
    const int kept = run->history ? remember_step(ode, lane, time) : RUNNING;
    if (kept != RUNNING) return kept;
    if (time > start) run->stalled = 0;
    if (ode->legs.extents) extend(ode, lane);
    if (ode->legs.directions) accept_tangents(ode, lane, reach);
    if (crossing || time == run->barrier) {
        build_curves(ode, lane);
        if (crossing) meet_equalities(ode, lane, crossing);
        else move_inside_step(ode, lane, 1, ode->equations.probe);
        REG(ode_lane(ode, ode->registers, lane), 0) = time;
        run->clock_stops += time == run->clock;
        run->chatter = crossing && time - start <= (ode->legs.seeds ? 1e-14 : 1e-9) * time + 1e-200 ? run->chatter + 1 : 0;
        int settled = run->chatter > CHATTER_LIMIT ? CHATTERING : settle(ode, lane, culprit);
        return settled != RUNNING ? settled : status;
    }
    Lane state = ode_lane(ode, ode->state, lane), next = ode_lane(ode, ode->next_state, lane);
    for (int i = 0; i < ode->network.states; i++) REG(state, i) = REG(next, i);
    ode->time[lane] = time;
    return status;
}

static void leave_idle(Ode *ode, int lane)
{
    ode->step[lane] = 1; /* an idle lane computes too, and subnormal numbers are slow */
    ode->active &= ~(1ull << lane);
}

static void end_job(Ode *ode, int lane, int status, int culprit)
{
    const OdeLane *run = ode->lane + lane;
    const int n = ode->network.states;
    Lane reg = ode_lane(ode, ode->registers, lane), state = ode_lane(ode, ode->state, lane);
    REG(reg, 0) = ode->time[lane];
    for (int i = 0; i < n; i++) {
        REG(reg, 1 + i) = REG(state, i);
        ode->legs.peaks[run->job * n + i] = larger(REG(ode_lane(ode, ode->peaks, lane), i), fabs(REG(state, i)));
    }
    report_end(&ode->network, &ode->jobs, run->job, reg, status, culprit, (double)run->steps);
    report_tangents(ode, lane);
    if (ode->watcher) tell(ode, lane, ode->watcher->finish);
    leave_idle(ode, lane);
    ode->finished++;
}

/* From the start of the lane's job. The scales are set if this is not its first try. */
static int begin(Ode *ode, int lane, int *culprit)
{
    OdeLane *run = ode->lane + lane;
    const Network *network = &ode->network;
    Lane reg = ode_lane(ode, ode->registers, lane), was = ode_lane(ode, ode->was, lane);
    *run = (OdeLane){.job = run->job, .steps = run->steps, .restarts = run->restarts, .memory = run->memory,
                     .history = run->history, .agenda = run->agenda, .end = ode->legs.ends[run->job]};
    ode->rtol[lane] = ode->legs.rtols[run->job];
    load_registers(network, ode->jobs.inputs + run->job * network->inputs, reg);
    load_tangents(ode, lane);
    if (ode->legs.seeds) memcpy(run->random, ode->legs.seeds + 4 * run->job, sizeof run->random);
    if (run->history) start_history(ode, lane);
    first_scales(ode, lane);
    arm_events(network, was, &run->agenda, run->random[2]);
    for (int e = 0; ode->legs.resumed && e < network->events.rows; e++)
        REG(was, e) = REG(reg, ROWS(Event, network->events)[e].trigger);
    int status = settle(ode, lane, culprit), answer = ode->watcher ? ask(ode, lane, ode->watcher->start, 0, culprit) : RUNNING;
    return status != RUNNING ? status : answer;
}

void take_job(Ode *ode, int lane)
{
    if (ode->stepper == &rodas && ode->waiting) {
        ode->active |= 1ull << lane;
        return take_waiting(ode, lane);
    }
    while (ode->next_job < ode->jobs.count && ode->stepper == first_stepper(ode) && has_room_to_wait(ode)) {
        const int64_t job = ode->next_job++;
        OdeLane *run = ode->lane + lane;
        if (!equip_lane(ode, lane)) {
            ode->jobs.status[job] = NO_MEMORY, ode->finished++;
            continue;
        }
        *run = (OdeLane){.job = job, .memory = run->memory, .history = run->history, .agenda = run->agenda};
        ode->active |= 1ull << lane;
        int culprit = -1, status = begin(ode, lane, &culprit);
        if (status == RUNNING) return plan_step(ode, lane);
        end_job(ode, lane, status, culprit);
    }
}

void follow_attempt(Ode *ode, int lane)
{
    OdeLane *run = ode->lane + lane;
    run->steps++;
    if (run->history && needs_another_attempt(ode, lane)) return;
    int status = RUNNING, culprit = -1, accepted = control_step(ode, lane);
    run->stalled++;
    /* Steps that chase rounding are often rejected, or else never grow. */
    if (run->blurred || (!accepted && ++run->rejections % 8 == 0) || run->steps % 512 == 0) measure_blur(ode, lane);
    if (accepted) status = accept_step(ode, lane, &culprit);
    if (status == RUNNING && (run->stalled > STALL_LIMIT || run->wanted < 1e-250)) status = STEP_TOO_SMALL;
    if (status != RUNNING && scales_were_too_large(ode, lane)) status = begin(ode, lane, &culprit);
    if (status == RUNNING && run->steps >= smaller(ode->jobs.max_steps, ode->legs.max_steps[run->job])) status = OUT_OF_STEPS;
    const int is_handed_over = status == RUNNING && ode->stepper == &tsit && has_turned_stiff(ode, lane, accepted);
    if (status == RUNNING) plan_step(ode, lane);
    if (status == RUNNING && !is_handed_over) return;
    if (is_handed_over && set_aside(ode, lane)) leave_idle(ode, lane);
    else end_job(ode, lane, is_handed_over ? NO_MEMORY : status, culprit);
    take_job(ode, lane);
}
