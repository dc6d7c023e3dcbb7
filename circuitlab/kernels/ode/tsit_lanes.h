/* One explicit step, attempted in every lane. Part of lanes.h. */
#include "tsit.h"

/* Its estimate is nearer to the true error than Rodas5P's. With this, an rtol gives the same error with both. */
#define TSIT_CAUTION 3
/* A step that changes no species by this share counts as stiff: explicit steps keep a faint spiral alive. */
#define TSIT_STILL 5e-3

INLINE vec weighted_stages(const double *weights, const int count, int apart, pack *k, int u)
{
    vec sum = weights[0] * k[0][u];
#pragma GCC unroll 8
    for (int j = 1; j < count; j++) sum += weights[j] * k[j * apart][u];
    return sum;
}

static void add_rates_in_lanes(const Ode *ode, pack *k)
{
    if (ode->network.flow.rows) run_rows(ode, ode->network.flow);
    add_terms(ode->equations.rates, (pack *)ode->registers, k);
}

/* The last two stages are at the same time, so their difference shows the fastest rate, as in
 * Hairer and Wanner's Solving ODEs II, IV.2. `work` holds the argument of the first of them. */
static void measure_explicit_error(Ode *ode)
{
    const int n = ode->network.states;
    pack *k = (pack *)ode->scratch, *last = k + (TSIT_STAGES - 1) * n, *y = (pack *)ode->state;
    const vec *step = (const vec *)ode->step, *rtol = (const vec *)ode->rtol;
    EACH(u) {
        vec error = splat(0), flaw = splat(0), apart = splat(0), faster = splat(0), moved = splat(0);
        for (int i = 0; i < n; i++) {
            const vec next = ((pack *)ode->registers)[1 + i][u], least = take_next(ode, i, u, next);
            const vec tolerance = least + rtol[u] * maximum(magnitude(y[i][u]), magnitude(next)), weight = 1 / tolerance;
            const vec estimate = weighted_stages(TSIT_ERROR, TSIT_STAGES, n, k + i, u);
            ((pack *)ode->tolerance)[i][u] = tolerance;
            error = maximum(error, magnitude(estimate) * weight);
            apart = maximum(apart, magnitude(next - ((pack *)ode->work)[i][u]) * weight);
            faster = maximum(faster, magnitude(last[i][u] - last[i - n][u]) * weight);
            moved = maximum(moved, magnitude(next - y[i][u]) * weight);
            flaw += 0 * (next + estimate);
        }
        ((vec *)ode->error)[u] = TSIT_CAUTION * step[u] * error + flaw;
        ((vec *)ode->stiffness)[u] = pick(less(moved * rtol[u], splat(TSIT_STILL)), splat(INFINITY), step[u] * faster / apart);
    }
}

static void attempt_explicit(Ode *ode)
{
    const int n = ode->network.states;
    pack *k = (pack *)ode->scratch, *reg = (pack *)ode->registers, *y = (pack *)ode->state;
    const vec *step = (const vec *)ode->step;
#pragma GCC unroll 8
    for (int s = 0; s < TSIT_STAGES; s++) {
        if (s == TSIT_STAGES - 1) memcpy(ode->work, reg + 1, (size_t)n * sizeof(pack));
        for (int i = 0; i < n; i++) EACH(u) {
            reg[1 + i][u] = y[i][u];
            if (s) reg[1 + i][u] += step[u] * weighted_stages(TSIT_A[s], s, n, k + i, u);
            k[s * n + i][u] = splat(0);
        }
        EACH(u) reg[0][u] = ((const vec *)ode->time)[u] + TSIT_NODE[s] * step[u];
        add_rates_in_lanes(ode, k + s * n);
        if ((s == 0 || s == 2 || s == 6) && ode->equations.guards.rows) sample_guards(ode, s == 0);
    }
    measure_explicit_error(ode);
    if (ode->equations.guards.rows) ode->doubtful = lanes_with_tripped_guards(ode);
}

const OdeLoop VARIANT(tsit) = {LANES, attempt_explicit};
