/* What both steppers do with rates and states, in every lane. Part of lanes.h. */

static void run_rows(const Ode *ode, Table program) { run_busy(program, (pack *)ode->registers, ode->active); }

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

/* Stores a species' new value, and keeps its peak and scale. Returns its absolute tolerance. */
INLINE vec take_next(Ode *ode, int i, int u, vec next)
{
    const double atol = ode->accuracy.atol;
    pack *peaks = (pack *)ode->peaks, *scales = (pack *)ode->scales;
    /* A decay would stick at subnormal numbers, which are very slow. */
    ((pack *)ode->next_state)[i][u] = pick(less(magnitude(next), splat(0x1p-1022)), splat(0), next);
    peaks[i][u] = maximum(peaks[i][u], magnitude(((pack *)ode->state)[i][u]));
    scales[i][u] = maximum(scales[i][u], minimum(peaks[i][u], splat(1)));
    return 1e-300 + atol + (atol > 0 ? 0 : ode->equations.depths[i]) * ((const vec *)ode->rtol)[u] * scales[i][u] + ((pack *)ode->blur)[i][u];
}
