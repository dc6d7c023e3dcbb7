/* The linear system of a Rosenbrock step, in every lane. Part of rodas_lanes.h. */

/* Rows are not exchanged. A pivot this far below 1 / (h gamma) fails the step instead,
 * and a shorter one makes the diagonal dominant. */
#define SMALLEST_PIVOT 1e-3

INLINE pack *matrix_of(const Ode *ode) { return (pack *)ode->scratch + STAGES * ode->network.states; }

static void build_matrix(const Ode *ode, const vec *diagonal)
{
    const Equations *eq = &ode->equations;
    const int n = ode->network.states, size = n + eq->lower.rows + eq->upper.rows + (eq->has_time ? n : 0);
    pack *reg = (pack *)ode->registers, *matrix = matrix_of(ode);
    memset(matrix, 0, (size_t)size * sizeof(pack));
    run_rows(ode, eq->slopes);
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
