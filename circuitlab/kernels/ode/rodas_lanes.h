/* One Rosenbrock step, attempted in every lane. Part of lanes.h. */
#include "rodas.h"
#include "rodas_matrix.h"

/* For one component, whose stages are n rows apart: its argument, and what earlier stages carry over. */
INLINE void advance_stage(const int s, int n, pack *k, int u, vec start, vec *argument, vec inverse_step)
{
    vec sum = start, carried = splat(0);
    if (s >= 6) sum = *argument + k[(s - 1) * n][u];
#pragma GCC unroll 8
    for (int j = 0; j < s; j++) {
        vec earlier = k[j * n][u];
        if (s < 6) sum += RODAS_A[s][j] * earlier;
        carried = j ? carried + RODAS_C[s][j] * earlier : RODAS_C[s][j] * earlier;
    }
    *argument = sum;
    k[s * n][u] = carried * inverse_step;
}

#include "rodas_tangents.h"

/* Errors inside a step do not add up, and may be this much larger. */
#define DENSE_SLACK 10

/* Turns the right-hand side that has been prepared in `k` into the stage. */
static void solve_stage(const Ode *ode, pack *k)
{
    add_terms(ode->equations.rates, (pack *)ode->registers, k);
    solve(ode, k);
}

/* Inlined for each s, so that the sums over earlier stages unroll. */
INLINE void prepare_stage(const Ode *ode, const int s, const vec *inverse_step)
{
    const int n = ode->network.states;
    pack *restrict reg = (pack *)ode->registers, *restrict k = (pack *)ode->scratch, *restrict y = (pack *)ode->state;
    const vec *step = (const vec *)ode->step;
    for (int i = 0; i < n; i++) EACH(u) advance_stage(s, n, k + i, u, y[i][u], reg[1 + i] + u, inverse_step[u]);
    EACH(u) reg[0][u] = ((const vec *)ode->time)[u] + RODAS_NODE[s] * step[u];
    if (ode->network.flow.rows) run_rows(ode, ode->network.flow);
}

/* With slack, a species far below its own peak may err more, but only in so far as the
 * error dies away by itself: what survives (I - h gamma J)^-1 gets no slack. */
static void measure_error(Ode *ode, const vec *diagonal, vec *flaw)
{
    const int n = ode->network.states;
    const double slack = ode->accuracy.slack;
    pack *estimate = (pack *)ode->scratch + (STAGES - 1) * n, *lasting = (pack *)ode->work;
    pack *y = (pack *)ode->state, *peaks = (pack *)ode->peaks, error;
    const vec *rtol = (const vec *)ode->rtol;
    if (slack > 1) {
        for (int i = 0; i < n; i++) EACH(u) lasting[i][u] = estimate[i][u] * diagonal[u];
        solve(ode, lasting);
    }
    EACH(u) error[u] = splat(0);
    for (int i = 0; i < n; i++) EACH(u) {
        vec next = ((pack *)ode->registers)[1 + i][u] + estimate[i][u];
        const vec least = take_next(ode, i, u, next);
        vec size = maximum(magnitude(y[i][u]), magnitude(next));
        if (slack > 1) {
            error[u] = maximum(error[u], magnitude(lasting[i][u]) / (least + rtol[u] * size));
            size = maximum(size, minimum(peaks[i][u], slack * size));
        }
        ((pack *)ode->tolerance)[i][u] = least + rtol[u] * size;
        error[u] = maximum(error[u], magnitude(estimate[i][u]) / (least + rtol[u] * size));
        flaw[u] += 0 * next;
    }
    EACH(u) ((vec *)ode->error)[u] = error[u] + flaw[u];
}

/* A fast species that follows slow ones is right at the end of any step, but need not be
 * inside it. So in a stiff step, the defect of the dense output at its middle is tested too. */
static void measure_dense_error(Ode *ode, const vec *diagonal, const vec *inverse_step)
{
    const int n = ode->network.states;
    pack *restrict reg = (pack *)ode->registers, *restrict k = (pack *)ode->scratch, *restrict defect = (pack *)ode->work;
    pack *y = (pack *)ode->state, *next = (pack *)ode->next_state, error;
    mask stiff[UNROLL];
    uint64_t lanes = 0;
    EACH(u) {
        stiff[u] = less(diagonal[u], splat(0));
        for (int i = 0; i < n; i++) stiff[u] |= less(magnitude(matrix_of(ode)[i][u]) * diagonal[u], splat(0.5));
        lanes |= lanes_of(stiff[u]) << (u * WIDTH);
    }
    if (!(lanes & ode->active)) return;
    for (int i = 0; i < n; i++) EACH(u) {
        vec value = 0.5 * (y[i][u] + next[i][u]), slope = next[i][u] - y[i][u];
#pragma GCC unroll 8
        for (int s = 0; s < STAGES; s++) {
            value += (RODAS_DENSE[0][s] / 4 + RODAS_DENSE[1][s] / 8 + RODAS_DENSE[2][s] / 16) * k[s * n + i][u];
            slope += (RODAS_DENSE[1][s] + RODAS_DENSE[2][s]) / 4 * k[s * n + i][u];
        }
        reg[1 + i][u] = value;
        defect[i][u] = -slope * inverse_step[u];
    }
    EACH(u) reg[0][u] = ((const vec *)ode->time)[u] + 0.5 * ((const vec *)ode->step)[u];
    if (ode->network.flow.rows) run_rows(ode, ode->network.flow);
    solve_stage(ode, defect);
    EACH(u) error[u] = splat(0);
    for (int i = 0; i < n; i++) EACH(u) error[u] = maximum(error[u], magnitude(defect[i][u]) / ((pack *)ode->tolerance)[i][u]);
    vec *total = (vec *)ode->error;
    EACH(u) total[u] = pick(stiff[u], maximum(total[u], error[u] * (1. / DENSE_SLACK)), total[u]);
}

static void attempt_stiff(Ode *ode)
{
    const Equations *eq = &ode->equations;
    const int n = ode->network.states;
    pack *k = (pack *)ode->scratch;
    pack *time_slope = matrix_of(ode) + n + eq->lower.rows + eq->upper.rows;
    const vec *step = (const vec *)ode->step;
    pack inverse_step, diagonal, flaw;
    EACH(u) {
        inverse_step[u] = 1 / step[u];
        diagonal[u] = inverse_step[u] * (1 / RODAS_GAMMA);
        flaw[u] = splat(0);
    }
#pragma GCC unroll 8
    for (int s = 0; s < STAGES; s++) {
        prepare_stage(ode, s, inverse_step);
        if ((s == 0 || s == 2 || s == 5) && eq->guards.rows) sample_guards(ode, s == 0); /* start, middle and end */
        if (s == 0) {
            build_matrix(ode, diagonal);
            factorise(ode, diagonal, flaw);
        }
        if (RODAS_D[s] != 0 && eq->has_time)
            for (int i = 0; i < n; i++) EACH(u) k[s * n + i][u] -= RODAS_D[s] * step[u] * time_slope[i][u];
        solve_stage(ode, k + s * n);
        if (ode->legs.directions) solve_tangent_stage(ode, s, inverse_step);
    }
    measure_error(ode, diagonal, flaw);
    if (ode->legs.directions) measure_tangent_error(ode);
    if (eq->guards.rows) ode->doubtful = lanes_with_tripped_guards(ode);
    if (ode->jobs.points || ode->watcher || eq->state_switches.rows || eq->lags.rows) measure_dense_error(ode, diagonal, inverse_step);
}

const OdeLoop VARIANT(rodas) = {LANES, attempt_stiff};
