/* Tangents, in every lane. Part of rodas_lanes.h.
 *
 * Each stage is differentiated as it stands, which is Rodas5P on the variational equations,
 * with the factorisation that the step has already. With F the rates' derivatives by the
 * variables, and dv a tangent:
 *   (I / (h GAMMA) - J) dk_s = F(stage) dv_s + (F_y k_s + h D_s F_t) dv_0 + sum C_sj dk_j / h.
 */

static void evaluate_terms(const Ode *ode, Table program, Table terms, pack *out, int count)
{
    pack *reg = (pack *)ode->registers;
    memset(out, 0, (size_t)count * sizeof(pack));
    if (!program.rows) return add_terms(terms, reg, out);
    run_rows(ode, program);
    add_finite_terms(terms, reg, out);
}

/* F at the stage, and the factor of dv_0. */
static void differentiate_stage(const Ode *ode, int s)
{
    const Variations *v = &ode->variations;
    const Scratch at = scratch_of(ode);
    pack *rows = (pack *)ode->scratch;
    pack *k = rows + s * ode->network.states, *bends = rows + at.bends, *folded = rows + at.folded;
    evaluate_terms(ode, v->first_program, v->first, rows + at.entries, v->entries.rows);
    if (s == 0) evaluate_terms(ode, v->second_program, v->second, bends, v->bends.rows);
    memset(folded, 0, (size_t)v->bent * sizeof(pack));
    const Entry *bend = ROWS(Entry, v->bends);
    pack time_stage;
    EACH(u) time_stage[u] = RODAS_D[s] * ((const vec *)ode->step)[u];
    for (int b = 0; b < v->bends.rows; b++, bend++) {
        const vec *stage = bend->column ? k[bend->column - 1] : time_stage;
        EACH(u) folded[bend->row][u] += bends[b][u] * stage[u];
    }
}

/* Directions lie side by side, since their arithmetic can overlap. A lone run has no lanes to
 * fill, and puts two directions in a vector instead. The operations, and so the bits, are the same. */
typedef double duo __attribute__((vector_size(16), aligned(8), may_alias));
typedef struct { int first, end; } Span;

INLINE void add_multiple(const vec *value, pack *x, pack *sum, Span span)
{
    int d = span.first;
#if WIDTH == 1
    for (; d + 1 < span.end; d += 2) *(duo *)(sum + d) += *value * *(duo *)(x + d);
#endif
    for (; d < span.end; d++) EACH(u) sum[d][u] += value[u] * x[d][u];
}

/* `sign` is 1 or -1. `spans`, if given, has the directions in which each column is not zero. */
INLINE void add_products(const Entry *entry, int count, pack *values, double sign, pack *x, pack *out, int directions,
                         const Span *spans)
{
    for (int e = 0; e < count; e++) {
        pack value;
        EACH(u) value[u] = sign * values[e][u];
        add_multiple(value, x + entry[e].column * directions, out + entry[e].row * directions,
                     spans ? spans[entry[e].column] : (Span){0, directions});
    }
}

INLINE int is_zero(const vec *x)
{
    mask zero = equal(x[0], splat(0));
    for (int u = 1; u < UNROLL; u++) zero &= equal(x[u], splat(0));
    return lanes_of(zero) == (1ull << WIDTH) - 1;
}

/* A parameter mostly has a part in one direction only. */
INLINE void find_spans(const Ode *ode, Span *spans)
{
    const int m = ode->legs.directions;
    for (int i = 0; i < ode->variations.variables.rows; i++) {
        pack *tangent = (pack *)ode->tangents + i * m;
        Span span = {0, m};
        while (i > ode->network.states && span.first < span.end && is_zero(tangent[span.first])) span.first++;
        while (i > ode->network.states && span.first < span.end && is_zero(tangent[span.end - 1])) span.end--;
        spans[i] = span;
    }
}

static void finish_tangent_stage(const Ode *ode, pack *k)
{
    const Equations *eq = &ode->equations;
    const Variations *v = &ode->variations;
    const int n = ode->network.states, m = ode->legs.directions;
    const Scratch at = scratch_of(ode);
    pack *rows = (pack *)ode->scratch, *pivots = matrix_of(ode);
    Span spans[v->variables.rows];
    find_spans(ode, spans);
    add_products(ROWS(Entry, v->entries), v->entries.rows, rows + at.entries, 1, (pack *)ode->next_tangents, k, m, spans);
    add_products(ROWS(Entry, v->entries), v->bent, rows + at.folded, 1, (pack *)ode->tangents, k, m, spans);
    add_products(ROWS(Entry, eq->lower), eq->lower.rows, pivots + n, -1, k, k, m, NULL);
    for (int i = 0; i < n; i++)
        for (int d = 0; d < m; d++) EACH(u) k[i * m + d][u] *= pivots[i][u];
    add_products(ROWS(Entry, eq->upper), eq->upper.rows, pivots + n + eq->lower.rows, -1, k, k, m, NULL);
}

/* next_tangents holds dv_s meanwhile. Inlined for each s, so that the sums unroll. */
INLINE void solve_tangent_stage(const Ode *ode, const int s, const vec *inverse_step)
{
    const int m = ode->legs.directions, size = ode->network.states * m;
    differentiate_stage(ode, s);
    if (s == 0) memcpy(ode->next_tangents, ode->tangents, (size_t)m * ode->variations.variables.rows * sizeof(pack));
    pack *restrict k = (pack *)ode->scratch + scratch_of(ode).tangent_stages;
    pack *restrict start = (pack *)ode->tangents + m, *restrict now = (pack *)ode->next_tangents + m;
    int i = 0;
#if WIDTH == 1
    for (; i + 1 < size; i += 2) { /* advance_stage, for two */
        duo sum = *(duo *)(start + i), carried = {0, 0};
        if (s >= 6) sum = *(duo *)(now + i) + *(duo *)(k + i + (s - 1) * size);
#pragma GCC unroll 8
        for (int j = 0; j < s; j++) {
            duo earlier = *(duo *)(k + i + j * size);
            if (s < 6) sum += RODAS_A[s][j] * earlier;
            carried = j ? carried + RODAS_C[s][j] * earlier : RODAS_C[s][j] * earlier;
        }
        *(duo *)(now + i) = sum;
        *(duo *)(k + i + s * size) = carried * *inverse_step;
    }
#endif
    for (; i < size; i++) EACH(u) advance_stage(s, size, k + i, u, start[i][u], now[i] + u, inverse_step[u]);
    finish_tangent_stage(ode, k + s * size);
}

/* Each species counts against its own peak, and a tangent's error against its length, or 1. */
static void measure_tangent_error(Ode *ode)
{
    const int n = ode->network.states, m = ode->legs.directions;
    pack *weights = (pack *)ode->work;
    vec *total = (vec *)ode->error;
    for (int i = 0; i < n; i++) EACH(u) weights[i][u] = 1 / maximum(((pack *)ode->peaks)[i][u], ((pack *)ode->scales)[i][u]);
    for (int d = 0; d < ode->legs.directions; d++) {
        pack *estimate = (pack *)ode->scratch + scratch_of(ode).tangent_stages + (size_t)(STAGES - 1) * n * m + d;
        pack *next = (pack *)ode->next_tangents + m + d, error, length;
        EACH(u) error[u] = splat(0), length[u] = splat(1);
        for (int i = 0; i < n; i++) EACH(u) {
            next[i * m][u] += estimate[i * m][u];
            next[i * m][u] = pick(less(magnitude(next[i * m][u]) * weights[i][u], splat(1e-200)), splat(0), next[i * m][u]); /* no subnormals */
            error[u] = maximum(error[u], magnitude(estimate[i * m][u]) * weights[i][u]);
            length[u] = maximum(length[u], magnitude(next[i * m][u]) * weights[i][u]);
        }
        /* A tangent that is lost, as NaN, leaves the run to go on. */
        EACH(u) total[u] = maximum(total[u], error[u] / (length[u] * ode->accuracy.tangent_slack * ((const vec *)ode->rtol)[u]));
    }
}
