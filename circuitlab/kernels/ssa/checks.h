/* The tests that decide which lanes need ssa_before_firing or ssa_after_firing. */

INLINE vec propensity(const Term *term, pack *reg, int u)
{
    return reg[term->constant][u] * reg[term->a][u] * reg[term->b][u];
}

/* The comparisons are written so that a NaN fails them. */
INLINE uint64_t lanes_free_to_fire(const Ssa *ssa, const vec *arrival, const vec *total)
{
    uint64_t lanes = 0;
    EACH(u) lanes |= lanes_of(less(arrival[u], ((const vec *)ssa->stop)[u]) &
                              less(total[u], splat(INFINITY))) << (u * WIDTH);
    return lanes;
}

INLINE uint64_t lanes_with_bad_values(const Ssa *ssa, pack *reg)
{
    const Reactions *reactions = &ssa->reactions;
    uint64_t lanes = 0;
    for (int i = 0; i < reactions->guarded_rates.rows; i++) {
        const Term *term = ROWS(Term, reactions->propensities) + reactions->guarded_rates.at[i];
        EACH(u) lanes |= lanes_of(less(propensity(term, reg, u), splat(0))) << (u * WIDTH);
    }
    for (int i = 0; i < reactions->guarded_species.rows; i++)
        EACH(u) lanes |= lanes_of(less(reg[reactions->guarded_species.at[i]][u], splat(0))) << (u * WIDTH);
    return lanes;
}

INLINE uint64_t lanes_with_news(const Ssa *ssa, pack *reg)
{
    const Network *network = &ssa->network;
    uint64_t lanes = ssa->reactions.bounds_follow_state ? ALL_LANES : 0;
    for (int i = 0; i < ssa->reactions.followed.rows; i++)
        EACH(u) lanes |= lanes_of(equal(((const vec *)ssa->chosen)[u], splat(ssa->reactions.followed.at[i]))) << (u * WIDTH);
    for (int e = 0; e < network->events.rows; e++) {
        const vec *trigger = reg[ROWS(Event, network->events)[e].trigger];
        uint64_t same = 0;
        EACH(u) same |= lanes_of(equal(trigger[u], ((pack *)ssa->was)[e][u])) << (u * WIDTH);
        lanes |= ~same;
    }
    if (!ssa->watcher) return lanes;
    EACH(u) {
        vec leading = splat(-INFINITY), rival = splat(-INFINITY), *peak = (vec *)ssa->peak + u;
        for (int s = 0; s < network->signals.rows; s++) {
            mask leads = equal(((vec *)ssa->leader)[u], splat(s));
            vec value = reg[network->signals.at[s]][u];
            leading = pick(leads, value, leading);
            rival = pick(leads, rival, maximum(rival, value));
        }
        *peak = maximum(*peak, leading);
        lanes |= lanes_of(at_most(((vec *)ssa->margin)[u], rival - leading)) << (u * WIDTH);
    }
    return lanes;
}
