/* One Rosenbrock step, attempted in every lane. Compiled once for each width. */
#define UNROLL (WIDTH == 1 ? 1 : 2)
#include "ode.h"
#include "rodas.h"
#include "../common/vector.h"
#include "../common/packed.h"

/* Rows are not exchanged. A pivot this far below 1 / (h gamma) fails the step instead,
 * and a shorter one makes the diagonal dominant. */
#define SMALLEST_PIVOT 1e-3
/* Errors inside a step do not add up, and may be this much larger. */
#define DENSE_SLACK 10

INLINE pack *matrix_of(const Ode *ode) { return (pack *)ode->scratch + STAGES * ode->network.states; }

INLINE void add_terms(Table table, pack *reg, pack *out)
{
    const Term *term = ROWS(Term, table);
#pragma GCC unroll 2
    for (int i = 0; i < table.rows; i++, term++) {
        const vec *constant = reg[term->constant], *a = reg[term->a], *b = reg[term->b];
        vec *sum = out[term->out];
        EACH(u) sum[u] += constant[u] * a[u] * b[u];
    }
}

/* A root has no finite slope at zero. Error control copes if that one term is left out. */
INLINE void add_finite_terms(Table table, pack *reg, pack *out)
{
    const Term *term = ROWS(Term, table);
    for (int i = 0; i < table.rows; i++, term++) EACH(u) {
        vec value = reg[term->constant][u] * reg[term->a][u] * reg[term->b][u];
        out[term->out][u] += pick(less(magnitude(value), splat(INFINITY)), value, splat(0));
    }
}

static void build_matrix(const Ode *ode, const vec *diagonal)
{
    const Equations *eq = &ode->equations;
    const int n = ode->network.states, size = n + eq->lower.rows + eq->upper.rows + (eq->has_time ? n : 0);
    pack *reg = (pack *)ode->registers, *matrix = matrix_of(ode);
    memset(matrix, 0, (size_t)size * sizeof(pack));
    run_packed(eq->slopes, reg);
    if (eq->slopes.rows) add_finite_terms(eq->jacobian, reg, matrix);
    else add_terms(eq->jacobian, reg, matrix);
    for (int i = 0; i < n; i++) EACH(u) matrix[i][u] += diagonal[u];
}

/* Leaves L D U in place, with unit triangles and D inverted. A bad pivot makes `flaw` NaN. */
static void factorise(const Ode *ode, const vec *diagonal, vec *flaw)
{
    const Equations *eq = &ode->equations;
    const Entry *lower_at = ROWS(Entry, eq->lower), *upper_at = ROWS(Entry, eq->upper);
    const int n = ode->network.states;
    pack *pivots = matrix_of(ode), *lower = pivots + n, *upper = lower + eq->lower.rows;
    pack *row = (pack *)ode->work;
    for (int position = 0; position < n; position++) {
        const int i = eq->order.at[position];
        const int32_t *left = eq->lower_starts.at + 2 * i, *right = eq->upper_starts.at + 2 * i;
        EACH(u) row[i][u] = pivots[i][u];
        for (int e = left[0]; e < left[1]; e++) EACH(u) row[lower_at[e].column][u] = lower[e][u];
        for (int e = right[0]; e < right[1]; e++) EACH(u) row[upper_at[e].column][u] = upper[e][u];
        for (int e = left[0]; e < left[1]; e++) {
            const int k = lower_at[e].column;
            pack factor;
            EACH(u) factor[u] = row[k][u], lower[e][u] = factor[u] * pivots[k][u];
            for (int f = eq->upper_starts.at[2 * k]; f < eq->upper_starts.at[2 * k + 1]; f++)
                EACH(u) row[upper_at[f].column][u] -= factor[u] * upper[f][u];
        }
        EACH(u) {
            flaw[u] = pick(less(SMALLEST_PIVOT * diagonal[u], magnitude(row[i][u])), flaw[u], splat(NAN));
            pivots[i][u] = 1 / row[i][u];
        }
        for (int e = right[0]; e < right[1]; e++) EACH(u) upper[e][u] = row[upper_at[e].column][u] * pivots[i][u];
    }
}

INLINE void substitute(Table entries, pack *values, pack *x)
{
    const Entry *entry = ROWS(Entry, entries);
#pragma GCC unroll 2
    for (int e = 0; e < entries.rows; e++) {
        vec *target = x[entry[e].row];
        const vec *known = x[entry[e].column];
        EACH(u) target[u] -= values[e][u] * known[u];
    }
}

static void solve(const Ode *ode, pack *x)
{
    const Equations *eq = &ode->equations;
    const int n = ode->network.states;
    pack *pivots = matrix_of(ode);
    substitute(eq->lower, pivots + n, x);
    for (int i = 0; i < n; i++) EACH(u) x[i][u] *= pivots[i][u];
    substitute(eq->upper, pivots + n + eq->lower.rows, x);
}

/* Turns the right-hand side that has been prepared in `k` into the stage. */
static void solve_stage(const Ode *ode, pack *k)
{
    add_terms(ode->equations.rates, (pack *)ode->registers, k);
    solve(ode, k);
}

static void run_flow(const Ode *ode) { run_packed(ode->network.flow, (pack *)ode->registers); }

/* Inlined for each s, so that the sums over earlier stages unroll. */
INLINE void prepare_stage(const Ode *ode, const int s, const vec *inverse_step)
{
    const int n = ode->network.states;
    pack *restrict reg = (pack *)ode->registers, *restrict k = (pack *)ode->scratch, *restrict y = (pack *)ode->state;
    const vec *step = (const vec *)ode->step;
    for (int i = 0; i < n; i++) EACH(u) {
        vec argument = y[i][u], carried = splat(0);
        if (s >= 6) argument = reg[1 + i][u] + k[(s - 1) * n + i][u];
#pragma GCC unroll 8
        for (int j = 0; j < s; j++) {
            vec earlier = k[j * n + i][u];
            if (s < 6) argument += RODAS_A[s][j] * earlier;
            carried = j ? carried + RODAS_C[s][j] * earlier : RODAS_C[s][j] * earlier;
        }
        reg[1 + i][u] = argument;
        k[s * n + i][u] = carried * inverse_step[u];
    }
    EACH(u) reg[0][u] = ((const vec *)ode->time)[u] + RODAS_NODE[s] * step[u];
    if (ode->network.flow.rows) run_flow(ode);
}

INLINE vec with_slack(vec size, vec peak, double slack)
{
    return maximum(size, pick(less(peak, slack * size), peak, slack * size));
}

/* With slack, a species far below its own peak may err more, but only in so far as the
 * error dies away by itself: what survives (I - h gamma J)^-1 gets no slack. */
static void measure_error(Ode *ode, const vec *diagonal, vec *flaw)
{
    const int n = ode->network.states;
    const double slack = ode->accuracy.slack;
    pack *estimate = (pack *)ode->scratch + (STAGES - 1) * n, *lasting = (pack *)ode->work;
    pack *y = (pack *)ode->state, *peaks = (pack *)ode->peaks, error;
    const vec *atol = (const vec *)ode->atol, *rtol = (const vec *)ode->rtol;
    if (slack > 1) {
        for (int i = 0; i < n; i++) EACH(u) lasting[i][u] = estimate[i][u] * diagonal[u];
        solve(ode, lasting);
    }
    EACH(u) error[u] = splat(0);
    for (int i = 0; i < n; i++) EACH(u) {
        vec next = ((pack *)ode->registers)[1 + i][u] + estimate[i][u];
        /* A decay would stick at subnormal numbers, which are very slow. */
        ((pack *)ode->next_state)[i][u] = pick(less(magnitude(next), splat(0x1p-1022)), splat(0), next);
        vec size = maximum(magnitude(y[i][u]), magnitude(next));
        if (slack > 1) {
            error[u] = maximum(error[u], magnitude(lasting[i][u]) / (atol[u] + rtol[u] * size));
            peaks[i][u] = maximum(peaks[i][u], magnitude(y[i][u]));
            size = with_slack(size, peaks[i][u], slack);
        }
        error[u] = maximum(error[u], magnitude(estimate[i][u]) / (atol[u] + rtol[u] * size));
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
    pack *y = (pack *)ode->state, *next = (pack *)ode->next_state, *peaks = (pack *)ode->peaks, error;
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
    if (ode->network.flow.rows) run_flow(ode);
    solve_stage(ode, defect);
    EACH(u) error[u] = splat(0);
    for (int i = 0; i < n; i++) EACH(u) {
        vec size = with_slack(maximum(magnitude(y[i][u]), magnitude(next[i][u])), peaks[i][u], ode->accuracy.slack);
        error[u] = maximum(error[u], magnitude(defect[i][u]) / (((const vec *)ode->atol)[u] + ((const vec *)ode->rtol)[u] * size));
    }
    vec *total = (vec *)ode->error;
    EACH(u) total[u] = pick(stiff[u], maximum(total[u], error[u] * (1. / DENSE_SLACK)), total[u]);
}

static void attempt(Ode *ode)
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
        if (s == 0) {
            build_matrix(ode, diagonal);
            factorise(ode, diagonal, flaw);
        }
        if (RODAS_D[s] != 0 && eq->has_time)
            for (int i = 0; i < n; i++) EACH(u) k[s * n + i][u] -= RODAS_D[s] * step[u] * time_slope[i][u];
        solve_stage(ode, k + s * n);
    }
    measure_error(ode, diagonal, flaw);
    measure_dense_error(ode, diagonal, inverse_step);
}

const OdeLoop VARIANT(rodas) = {LANES, attempt};
