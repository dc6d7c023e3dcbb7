/* Tangents, in every lane. Part of rodas_lanes.h.
 *
 * Each stage is differentiated as it stands, which is Rodas5P on the variational equations,
 * with the factorisation that the step has already. With F the rates' derivatives by the
 * variables, and dv a tangent:
 *   (I / (h GAMMA) - J) dk_s = F(stage) dv_s + (F_y k_s + h D_s F_t) dv_0 + sum C_sj dk_j / h.
 */

static void evaluate_terms(Table program, Table terms, pack *reg, pack *out, int count)
{
    memset(out, 0, (size_t)count * sizeof(pack));
    if (!program.rows) return add_terms(terms, reg, out);
    run_packed(program, reg);
    add_finite_terms(terms, reg, out);
}

/* F at the stage, and the factor of dv_0. */
static void differentiate_stage(const Ode *ode, int s)
{
    const Variations *v = &ode->variations;
    const Scratch at = scratch_of(ode);
    pack *reg = (pack *)ode->registers, *rows = (pack *)ode->scratch;
    pack *k = rows + s * ode->network.states, *bends = rows + at.bends, *folded = rows + at.folded;
    evaluate_terms(v->first_program, v->first, reg, rows + at.entries, v->entries.rows);
    if (s == 0) evaluate_terms(v->second_program, v->second, reg, bends, v->bends.rows);
    memset(folded, 0, (size_t)v->bent * sizeof(pack));
    const Entry *bend = ROWS(Entry, v->bends);
    pack time_stage;
    EACH(u) time_stage[u] = RODAS_D[s] * ((const vec *)ode->step)[u];
    for (int b = 0; b < v->bends.rows; b++, bend++) {
        const vec *stage = bend->column ? k[bend->column - 1] : time_stage;
        EACH(u) folded[bend->row][u] += bends[b][u] * stage[u];
    }
}

INLINE void add_products(const Entry *entry, int count, pack *values, pack *x, pack *out)
{
#pragma GCC unroll 2
    for (int e = 0; e < count; e++) {
        vec *sum = out[entry[e].row];
        const vec *factor = x[entry[e].column];
        EACH(u) sum[u] += values[e][u] * factor[u];
    }
}

/* next_tangents holds dv_s meanwhile. Inlined for each s, so that the sums unroll. */
INLINE void solve_tangent_stage(const Ode *ode, const int s, const vec *inverse_step)
{
    const Variations *v = &ode->variations;
    const int n = ode->network.states, size = v->variables.rows;
    const Scratch at = scratch_of(ode);
    pack *rows = (pack *)ode->scratch;
    differentiate_stage(ode, s);
    if (s == 0) memcpy(ode->next_tangents, ode->tangents, (size_t)ode->legs.directions * size * sizeof(pack));
    for (int d = 0; d < ode->legs.directions; d++) {
        pack *restrict k = rows + at.tangent_stages + (size_t)d * STAGES * n;
        pack *restrict start = (pack *)ode->tangents + d * size, *restrict now = (pack *)ode->next_tangents + d * size;
        for (int i = 0; i < n; i++) EACH(u) advance_stage(s, n, k + i, u, start[1 + i][u], now[1 + i] + u, inverse_step[u]);
        add_products(ROWS(Entry, v->entries), v->entries.rows, rows + at.entries, now, k + s * n);
        add_products(ROWS(Entry, v->entries), v->bent, rows + at.folded, start, k + s * n);
        solve(ode, k + s * n);
    }
}

/* Each species counts against its own peak, and a tangent's error against its length, or 1. */
static void measure_tangent_error(Ode *ode)
{
    const int n = ode->network.states, size = ode->variations.variables.rows;
    pack *weights = (pack *)ode->work;
    vec *total = (vec *)ode->error;
    for (int i = 0; i < n; i++) EACH(u) weights[i][u] = 1 / maximum(((pack *)ode->peaks)[i][u], ((pack *)ode->scales)[i][u]);
    for (int d = 0; d < ode->legs.directions; d++) {
        pack *estimate = (pack *)ode->scratch + scratch_of(ode).tangent_stages + ((size_t)d * STAGES + STAGES - 1) * n;
        pack *next = (pack *)ode->next_tangents + d * size + 1, error, length;
        EACH(u) error[u] = splat(0), length[u] = splat(1);
        for (int i = 0; i < n; i++) EACH(u) {
            next[i][u] += estimate[i][u];
            next[i][u] = pick(less(magnitude(next[i][u]) * weights[i][u], splat(1e-200)), splat(0), next[i][u]); /* no subnormals */
            error[u] = maximum(error[u], magnitude(estimate[i][u]) * weights[i][u]);
            length[u] = maximum(length[u], magnitude(next[i][u]) * weights[i][u]);
        }
        /* A tangent that is lost, as NaN, leaves the run to go on. */
        EACH(u) total[u] = maximum(total[u], error[u] / (length[u] * ode->accuracy.tangent_slack * ((const vec *)ode->rtol)[u]));
    }
}
