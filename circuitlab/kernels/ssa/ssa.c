/* What a stochastic run does besides firing: start, output, events and end. */
#include "ssa.h"

#include <stdlib.h>

#define ROUNDS_BETWEEN_BUDGET_CHECKS 512

/* When the propensities next change by themselves, other than at a switch. */
static double next_pause(const SsaLane *run) { return smaller(run->window.end, next_delivery(&run->pending)); }

static void record_before(Ssa *ssa, int lane, double time)
{
    const Jobs *jobs = &ssa->jobs;
    const Table recorded = ssa->network.recorded;
    SsaLane *run = ssa->lane + lane;
    Lane reg = ssa_lane(ssa, ssa->registers, lane);
    double *values = jobs->values + run->job * recorded.rows * jobs->points;
    for (; run->point < jobs->points && jobs->times[run->point] < time; run->point++)
        for (int i = 0; i < recorded.rows; i++) values[i * jobs->points + run->point] = REG(reg, recorded.at[i]);
    ssa->stop[lane] = smaller(smaller(run->barrier, next_pause(run)), run->point < jobs->points ? jobs->times[run->point] : INFINITY);
}

static int find_bad_rate(const Ssa *ssa, Lane reg)
{
    const Term *term = ROWS(Term, ssa->reactions.propensities);
    double total = 0;
    for (int j = 0; j < ssa->reactions.propensities.rows; j++, term++) {
        double rate = REG(reg, term->constant) * REG(reg, term->a) * REG(reg, term->b);
        if (!(rate >= 0 && (total += rate) < INFINITY) || (!term->out && REG(reg, term->constant) < 0)) return j;
    }
    return -1;
}

static double budget_left(const Ssa *ssa, int lane)
{
    return ssa->jobs.max_steps - (ssa->firings[lane] - ssa->lane[lane].budget_from);
}

static int over_budget(const Ssa *ssa, int lane) { return budget_left(ssa, lane) < 0; }

static int ring_alarm(Ssa *ssa, int lane)
{
    SsaLane *run = ssa->lane + lane;
    Moment now = {&ssa->network, &ssa->watch, run->job, over_budget(ssa, lane),
                  {ssa->leader[lane], ssa->margin[lane], ssa->peak[lane]}, ssa_lane(ssa, ssa->registers, lane), ssa->bounds};
    Reply reply = ssa->watcher->observe(ssa->memories + lane * ssa->watcher->size, &now);
    ssa->leader[lane] = reply.alarm.leader;
    ssa->margin[lane] = reply.alarm.margin;
    ssa->peak[lane] = reply.alarm.peak;
    if (reply.progress) run->budget_from = ssa->firings[lane];
    return reply.status;
}

/* Fires the events that are due and finds the next barrier. */
static int settle(Ssa *ssa, int lane, int *culprit)
{
    SsaLane *run = ssa->lane + lane;
    Lane reg = ssa_lane(ssa, ssa->registers, lane);
    ssa->tree_is_stale = 1;
    int status = settle_events(&ssa->network, reg, ssa_lane(ssa, ssa->was, lane), &run->agenda, culprit);
    if (status != RUNNING) return status;
    if (REG(reg, 0) >= ssa->jobs.end) {
        record_before(ssa, lane, INFINITY);
        return FINISHED;
    }
    if (ssa->reactions.thins && (status = bound_factors(ssa, lane, 1, culprit)) != RUNNING) return status;
    if ((*culprit = find_bad_rate(ssa, reg)) >= 0) return BAD_RATE;
    double next = next_switch_time(&ssa->network, reg, ssa->jobs.end, ssa->bounds);
    if (isnan(next)) return CLOCK_UNRESOLVED;
    run->barrier = smaller(next, ssa->jobs.end);
    record_before(ssa, lane, REG(reg, 0));
    return ssa->watcher ? ring_alarm(ssa, lane) : RUNNING;
}

static void end_job(Ssa *ssa, int lane, int status, int culprit)
{
    /* The budget outranks whatever the firing that exceeded it brought about. */
    if (over_budget(ssa, lane)) status = OUT_OF_STEPS;
    report_end(&ssa->network, &ssa->jobs, ssa->lane[lane].job, ssa_lane(ssa, ssa->registers, lane), status,
               culprit, ssa->firings[lane]);
    ssa->active &= ~(1ull << lane);
    ssa->finished++;
}

static void take_job(Ssa *ssa, int lane)
{
    while (ssa->next_job < ssa->jobs.count) {
        int64_t job = ssa->next_job++;
        const Pending used = ssa->lane[lane].pending;
        ssa->lane[lane] = (SsaLane){.job = job, .window = {.end = INFINITY, .random = ssa->seeds[4 * job + 1]},
                                    .pending = {used.heap, 0, used.capacity}, .agenda = ssa->lane[lane].agenda};
        if (ssa->watcher) memset(ssa->memories + lane * ssa->watcher->size, 0, ssa->watcher->size);
        for (int i = 0; i < 4; i++) ssa->generator[i * ssa->loop.lanes + lane] = ssa->seeds[4 * job + i];
        ssa->firings[lane] = ssa->draws_left = 0;
        ssa->leader[lane] = -1;
        ssa->active |= 1ull << lane;
        load_registers(&ssa->network, ssa->jobs.inputs + job * ssa->network.inputs,
                       ssa_lane(ssa, ssa->registers, lane));
        arm_events(&ssa->network, ssa_lane(ssa, ssa->was, lane), &ssa->lane[lane].agenda, ssa->seeds[4 * job + 2]);
        int culprit = -1, status = settle(ssa, lane, &culprit);
        if (status == RUNNING) return;
        end_job(ssa, lane, status, culprit);
    }
}

static void conclude(Ssa *ssa, int lane, int status, int culprit)
{
    if (status == RUNNING) return;
    end_job(ssa, lane, status, culprit);
    take_job(ssa, lane);
}

/* After the counts have changed. `culprit` is the reaction that changed them. */
static int take_stock(Ssa *ssa, int lane, int *culprit)
{
    const Network *network = &ssa->network;
    const Reactions *reactions = &ssa->reactions;
    Lane reg = ssa_lane(ssa, ssa->registers, lane), was = ssa_lane(ssa, ssa->was, lane);
    for (int i = 0; i < reactions->guarded_species.rows; i++)
        if (REG(reg, reactions->guarded_species.at[i]) < 0) return NEGATIVE_COUNT;
    for (int e = 0; e < network->events.rows; e++)
        if (REG(reg, ROWS(Event, network->events)[e].trigger) != REG(was, e)) return settle(ssa, lane, culprit);
    if (reactions->followed.rows) {
        const int is_stale = reactions->bounds_follow_state || REG(reg, 0) >= ssa->lane[lane].window.end;
        if (is_stale && bound_factors(ssa, lane, 0, culprit) != RUNNING) return BAD_RATE;
        record_before(ssa, lane, REG(reg, 0));
    }
    if ((*culprit = find_bad_rate(ssa, reg)) >= 0) return BAD_RATE;
    return ssa->watcher ? ring_alarm(ssa, lane) : RUNNING;
}

/* Returns 1 if the firing goes ahead. Output never discards a draw, so it cannot change
 * the path. A barrier or a pause does, which is exact because waiting times have no memory. */
int ssa_before_firing(Ssa *ssa, int lane)
{
    SsaLane *run = ssa->lane + lane;
    Lane reg = ssa_lane(ssa, ssa->registers, lane);
    double total = ssa->total[lane], arrival = total > 0 ? ssa->arrival[lane] : INFINITY;
    const double pause = next_pause(run), next = smaller(run->barrier, pause);
    int status, culprit = -1;
    if (!(total < INFINITY)) {
        status = BAD_RATE;
        culprit = find_bad_rate(ssa, reg);
    } else if (arrival < next) {
        record_before(ssa, lane, arrival);
        return 1;
    } else if (isinf(next)) {
        status = STEADY;
    } else if (pause < run->barrier) {
        record_before(ssa, lane, pause);
        REG(reg, 0) = pause;
        deliver_due(ssa, lane);
        run->budget_from -= ssa->watcher != NULL;
        status = take_stock(ssa, lane, &culprit);
    } else {
        record_before(ssa, lane, run->barrier);
        REG(reg, 0) = run->barrier;
        deliver_due(ssa, lane);
        /* Barriers count against the budget, or a run that never fires would never end. */
        run->budget_from -= !ssa->watcher ? 0 : run->barrier == outlook_of(&ssa->network, reg, NEXT_DUE) ? 1 : 1000;
        status = settle(ssa, lane, &culprit);
        if (status == RUNNING && ssa->watcher && budget_left(ssa, lane) < ROUNDS_BETWEEN_BUDGET_CHECKS)
            status = OUT_OF_STEPS;
    }
    conclude(ssa, lane, status, culprit);
    ssa->arrival[lane] = REG(reg, 0);
    ssa->firings[lane] -= 1; /* the loop counts every round */
    return 0;
}

void ssa_after_firing(Ssa *ssa, int lane)
{
    int status = RUNNING, culprit = (int)ssa->chosen[lane];
    if (culprit < ssa->reactions.sequels.rows) {
        const int accepted = goes_ahead(ssa, lane, ROWS(Sequel, ssa->reactions.sequels) + culprit);
        if (accepted) status = accepted < 0 ? BAD_RATE : start_sequel(ssa, lane, culprit);
        /* A rejection is no firing, but a watched run must still come to an end. */
        else ssa->firings[lane] -= 1, ssa->lane[lane].budget_from -= ssa->watcher != NULL;
    }
    if (status == RUNNING) status = take_stock(ssa, lane, &culprit);
    conclude(ssa, lane, status, culprit);
}

static SsaLoop loop_for(int width)
{
#ifdef __x86_64__
    if (width == AVX512) return ssa_loop_avx512;
    if (width == AVX2) return ssa_loop_avx2;
#endif
    return width == SCALAR ? ssa_loop_scalar : ssa_loop_portable;
}

int ssa_lanes(int width) { return loop_for(width).lanes; }

Ssa *ssa_create(const Network *network, const Reactions *reactions, const Jobs *jobs,
                const JumpWatcher *watcher, const Watch *watch, const uint64_t *seeds, int width)
{
    Ssa *ssa = (Ssa *)allocate_aligned(sizeof(Ssa) / sizeof(double) + 1);
    if (!ssa) return NULL;
    *ssa = (Ssa){.network = *network, .reactions = *reactions, .jobs = *jobs, .watcher = watcher, .watch = *watch,
                 .seeds = seeds, .loop = reactions->use_tree ? ssa_loop_tree : loop_for(width)};
    size_t lanes = (size_t)ssa->loop.lanes, count = (size_t)reactions->propensities.rows;
    size_t registers = (size_t)network->registers, events = (size_t)network->events.rows;
    size_t sums = reactions->use_tree ? 4 * count : count;
    size_t jumps = lanes == 1 && !reactions->use_tree ? (count + 1) * (size_t)network->states : 0;
    size_t memories = watcher ? lanes * watcher->size / sizeof(double) + 1 : 0;
    double **single_rows[] = {&ssa->stop, &ssa->arrival, &ssa->total, &ssa->chosen,
                              &ssa->firings, &ssa->leader, &ssa->margin, &ssa->peak};
    double *next = ssa->registers = allocate_aligned(lanes * (registers + sums + events + 4 + 8) + jumps + memories + 2 * registers);
    if (!next) return free(ssa), NULL;
    ssa->sums = next += lanes * registers;
    ssa->was = next += lanes * sums;
    ssa->generator = (uint64_t *)(next += lanes * events);
    next += lanes * 4;
    for (int i = 0; i < 8; i++, next += lanes) *single_rows[i] = next;
    ssa->memories = (char *)next;
    ssa->jumps = next += memories;
    ssa->bounds = next + jumps;
    for (int c = 0; jumps && c < reactions->changes.rows; c++) {
        Change change = ROWS(Change, reactions->changes)[c];
        ssa->jumps[change.reaction * network->states + change.species] = reactions->amounts[c];
    }
    for (int lane = 0; lane < ssa->loop.lanes; lane++) {
        /* An idle lane computes too, and must not push the others off a fast path. */
        if (jobs->count) load_registers(network, jobs->inputs, ssa_lane(ssa, ssa->registers, lane));
        take_job(ssa, lane);
    }
    return ssa;
}

void ssa_destroy(Ssa *ssa)
{
    if (!ssa) return;
    for (int lane = 0; lane < SSA_MAX_LANES; lane++) free(ssa->lane[lane].pending.heap), free(ssa->lane[lane].agenda.entries);
    free(ssa->registers);
    free(ssa);
}

/* A run is cut off at the very firing that exceeds its budget, so that how long it was
 * watched depends on neither the slices nor the other lanes. */
static int rounds_until_check(const Ssa *ssa, int64_t rounds)
{
    double most = smaller(smaller((double)rounds, ROUNDS_BETWEEN_BUDGET_CHECKS), ssa->jobs.max_steps + 1);
    for (int lane = 0; lane < ssa->loop.lanes; lane++)
        if (ssa->active >> lane & 1) most = smaller(most, budget_left(ssa, lane) + 1);
    return (int)larger(most, 1);
}

/* Fires up to `rounds` times in each lane. Returns the number of jobs left. */
int64_t ssa_advance(Ssa *ssa, int64_t rounds)
{
    while (rounds > 0 && ssa->active) {
        int now = rounds_until_check(ssa, rounds);
        ssa->loop.fire(ssa, now);
        rounds -= now;
        for (int lane = 0; lane < ssa->loop.lanes; lane++)
            if (ssa->active >> lane & 1 && over_budget(ssa, lane)) conclude(ssa, lane, OUT_OF_STEPS, -1);
    }
    return ssa->jobs.count - ssa->finished;
}

/* The firings of the jobs that are still running. */
double ssa_steps_under_way(const Ssa *ssa)
{
    double steps = 0;
    for (int lane = 0; lane < ssa->loop.lanes; lane++)
        if (ssa->active >> lane & 1) steps += ssa->firings[lane];
    return steps;
}
