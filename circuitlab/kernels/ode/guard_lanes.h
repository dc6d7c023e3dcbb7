/* The quick test of whether a step could have passed over a narrow feature of a rate law.
 * Include after vector.h. features.c looks into the steps that fail it. */

/* Call where the registers hold the start, the middle and the end of the step. */
static void sample_guards(Ode *ode, int first)
{
    const Guard *guard = ROWS(Guard, ode->equations.guards);
    pack *reg = (pack *)ode->registers, *lows = (pack *)ode->lows, *highs = (pack *)ode->highs;
    for (int g = 0; g < ode->equations.guards.rows; g++, guard++) EACH(u) {
        vec value = reg[guard->operand][u], sign = reg[guard->sign][u];
        highs[g][u] = first ? value : maximum(highs[g][u], value);
        lows[2 * g][u] = first ? value : minimum(lows[2 * g][u], value);
        lows[2 * g + 1][u] = first ? sign : minimum(lows[2 * g + 1][u], sign);
    }
}

static uint64_t lanes_with_tripped_guards(const Ode *ode)
{
    const Guard *guard = ROWS(Guard, ode->equations.guards);
    pack *reg = (pack *)ode->registers, *lows = (pack *)ode->lows, *highs = (pack *)ode->highs;
    uint64_t lanes = 0;
    for (int g = 0; g < ode->equations.guards.rows; g++, guard++) EACH(u) {
        vec low = lows[2 * g][u], high = highs[g][u], reach = reg[guard->reach][u];
        reach = pick(less(lows[2 * g + 1][u], splat(0)), minimum(reach, splat(SIGNED_REACH)), reach);
        if (guard->relative) reach *= maximum(maximum(low, -high), splat(0));
        lanes |= lanes_of(less(reach, high - low)) << (u * WIDTH);
    }
    return lanes;
}
