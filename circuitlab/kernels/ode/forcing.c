/* Smooth functions of time, which a stiff method would stride across. They are looked at
 * with the species held where the step starts. */
#include "../common/interval.h"
#include "ode.h"

typedef struct { Range seen; double difference; } Samples; /* at six even times in a step */

static double size_of(Range r) { return larger(fabs(r.low), fabs(r.high)); }
static double floor_of(const Ode *ode, int lane) { return 1e-6 * ode->accuracy.rtol * ode->lane[lane].size; }

static Range *held_ranges(Ode *ode, int lane)
{
    Lane reg = ode_lane(ode, ode->registers, lane), state = ode_lane(ode, ode->state, lane);
    for (int i = 0; i < ode->network.states; i++) REG(reg, 1 + i) = REG(state, i);
    hold_operands(ode->equations.forced, reg, (Range *)ode->bounds);
    return (Range *)ode->bounds;
}

static int is_flat(const Ode *ode, int lane, Range time, Range *ranges)
{
    bound_program(ode->equations.forced, time, ranges);
    for (int i = 0; i < ode->equations.forcing.rows; i++) {
        Range r = ranges[ode->equations.forcing.at[i]];
        if (r.high - r.low > ode->rtol[lane] * smaller(fabs(r.low), fabs(r.high)) + floor_of(ode, lane)) return 0;
    }
    return 1;
}

static void sample(Table program, double time, double step, Range *ranges, Samples *samples)
{
    static const double FIFTH_DIFFERENCE[6] = {-1, 5, -10, 10, -5, 1};
    for (int i = 0; i < 6; i++) {
        bound_program(program, (Range){time + step * i / 5, time + step * i / 5}, ranges);
        for (int row = 0; row < program.rows; row++) {
            int out = ROWS(Instruction, program)[row].out;
            samples[out].seen = i ? join(samples[out].seen, ranges[out]) : ranges[out];
            samples[out].difference = (i ? samples[out].difference : 0) + FIFTH_DIFFERENCE[i] * ranges[out].low;
        }
    }
}

/* What is not finite passes here, and is left to the step's own error test. */
static int is_resolved(Ode *ode, int lane, double step, Range *ranges)
{
    const Table program = ode->equations.forced, forcing = ode->equations.forcing;
    const double time = ode->time[lane], floor = floor_of(ode, lane);
    Samples *samples = (Samples *)(ranges + ode->network.registers);
    sample(program, time, step, ranges, samples);
    for (int i = 0; i < forcing.rows; i++) {
        const Samples *whole = samples + forcing.at[i];
        if (fabs(whole->difference) > 10 * ode->rtol[lane] * size_of(whole->seen) + floor) return 0;
    }
    if (is_flat(ode, lane, (Range){time, time + step}, ranges)) return 1;
    /* A spike or an edge may be small in the whole, but is not in the part where it arises. */
    const Instruction *in = ROWS(Instruction, program);
    for (int i = 0; i < program.rows; i++, in++) {
        const Samples *part = samples + in->out;
        if (!isfinite(part->difference)) continue;
        double size = size_of(part->seen), width = ranges[in->out].high - ranges[in->out].low;
        if (in->op == OP_ADD || in->op == OP_SUB) size = larger(size, size_of(ranges[in->a])); /* may cancel */
        if (fabs(part->difference) > 0.5 * size + floor) return 0;
        if (width > 4 * (part->seen.high - part->seen.low) + 0.1 * size + floor) return 0;
    }
    return 1;
}

/* Shortens a step until a quartic follows every input, and nothing hides between the samples. */
double resolve_forcing(Ode *ode, int lane, double step)
{
    Range *ranges = held_ranges(ode, lane);
    double shortest = larger(1e-9 * ode->time[lane], 1e-12 * step);
    while (step > shortest && !is_resolved(ode, lane, step, ranges)) step *= 0.6;
    return step;
}

int forcing_has_ended(Ode *ode, int lane)
{
    return is_flat(ode, lane, (Range){ode->time[lane], FAR_FUTURE}, held_ranges(ode, lane));
}
