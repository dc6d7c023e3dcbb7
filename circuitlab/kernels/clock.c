/* What depends on time alone is bounded by interval arithmetic, so that no input,
 * however brief, can hide between two steps. */
#include "network.h"

#define SEARCH_LIMIT 1000000
#define FAR_FUTURE 1e30

typedef struct { double low, high; } Range;
static const Range ANYTHING = {-INFINITY, INFINITY};

static int is_point(Range r) { return !(r.low < r.high); }

static Range between(double a, double b)
{
    return isnan(a) || isnan(b) ? ANYTHING : (Range){smaller(a, b), larger(a, b)};
}

static Range join(Range a, Range b) { return (Range){smaller(a.low, b.low), larger(a.high, b.high)}; }
static int holds_zero(Range r) { return r.low <= 0 && r.high >= 0; }

/* For an operation that is monotonic in each operand. */
static Range corners(int op, Range a, Range b)
{
    return join(between(apply_operation(op, a.low, b.low, 0), apply_operation(op, a.low, b.high, 0)),
                between(apply_operation(op, a.high, b.low, 0), apply_operation(op, a.high, b.high, 0)));
}

static int holds_angle(Range r, double angle, double period)
{
    return floor((r.high - angle) / period) >= ceil((r.low - angle) / period);
}

static Range bound(int op, Range a, Range b, Range c)
{
    if (op == OP_SELECT) return a.low == 0 ? c : b; /* the condition is a held switch */
    if (is_point(a) && is_point(b)) {
        double value = apply_operation(op, a.low, b.low, 0);
        return (Range){value, value};
    }
    if (isnan(a.low) || isnan(b.low)) return (Range){NAN, NAN};
    Range r = corners(op, a, b);
    switch (op) {
    case OP_DIV: return holds_zero(b) ? ANYTHING : r;
    case OP_POW:
        if (a.low < 0 && !is_point(b)) return ANYTHING;
        /* fall through */
    case OP_ABS:
    case OP_COSH: return holds_zero(a) ? join(r, corners(op, (Range){-0.0, 0.0}, b)) : r;
    case OP_SIN:
    case OP_COS: {
        double top = op == OP_SIN ? M_PI / 2 : 0;
        if (holds_angle(a, top, 2 * M_PI)) r.high = 1;
        if (holds_angle(a, top + M_PI, 2 * M_PI)) r.low = -1;
        return r;
    }
    case OP_TAN: return holds_angle(a, M_PI / 2, M_PI) ? ANYTHING : r;
    case OP_SQRT:
    case OP_LN:
    case OP_LOG10:
    case OP_ACOSH: return isnan(apply_operation(op, a.high, 0, 0)) ? (Range){NAN, NAN} : r;
    case OP_FACTORIAL: return a.low >= 0.5 ? r : a.low >= 0 ? join(r, (Range){0.885, 1}) : ANYTHING;
    default: return r;
    }
}

static void hold_operands(Table program, Lane lane, Range *ranges)
{
    const Instruction *in = ROWS(Instruction, program);
    for (int i = 0; i < program.rows; i++, in++) {
        ranges[in->a] = (Range){REG(lane, in->a), REG(lane, in->a)};
        ranges[in->b] = (Range){REG(lane, in->b), REG(lane, in->b)};
        ranges[in->c] = (Range){REG(lane, in->c), REG(lane, in->c)};
    }
}

static Range *held_ranges(const Network *network, Lane lane, double *bounds)
{
    hold_operands(network->clock, lane, (Range *)bounds);
    hold_operands(network->clock_switches, lane, (Range *)bounds);
    return (Range *)bounds;
}

static void bound_clock(const Network *network, Range time, Range *ranges)
{
    ranges[0] = time;
    const Instruction *in = ROWS(Instruction, network->clock);
    for (int i = 0; i < network->clock.rows; i++, in++)
        ranges[in->out] = bound(in->op, ranges[in->a], ranges[in->b], ranges[in->c]);
}

static int may_change(const Instruction *in, Lane lane, const Range *ranges)
{
    Range a = ranges[in->a], b = ranges[in->b];
    double held = REG(lane, in->out);
    if (isnan(held)) return !isnan(a.low);
    if ((in->op == OP_EQ || in->op == OP_NE) && !(is_point(a) && is_point(b)) &&
        a.low <= b.high && b.low <= a.high)
        return 1;
    return apply_operation(in->op, a.low, b.high, 0) != held ||
           apply_operation(in->op, a.high, b.low, 0) != held;
}

static int any_may_change(const Network *network, Lane lane, Range time, Range *ranges, int one_off)
{
    bound_clock(network, time, ranges);
    const Instruction *in = ROWS(Instruction, network->clock_switches);
    for (int i = 0; i < network->clock_switches.rows; i++, in++)
        if (!(one_off && in->c) && may_change(in, lane, ranges)) return 1;
    return 0;
}

/* Bisects the bit patterns, which non-negative doubles share their order with. */
static double search(const Network *network, Lane lane, uint64_t from, uint64_t to, Range *ranges,
                     int *work)
{
    if (++*work > SEARCH_LIMIT) return NAN;
    Range time = {bits_to_double(from), bits_to_double(to)};
    if (!any_may_change(network, lane, time, ranges, 0)) return INFINITY;
    if (from == to) return time.low;
    uint64_t middle = from + (to - from) / 2;
    double found = search(network, lane, from, middle, ranges, work);
    return isinf(found) ? search(network, lane, middle + 1, to, ranges, work) : found;
}

/* The first double after the lane's time at which a switch differs; infinity if none
 * does until `end`; NaN if that cannot be decided. */
double next_switch_time(const Network *network, Lane lane, double end, double *bounds)
{
    if (!network->clock_switches.rows || REG(lane, 0) >= end) return INFINITY;
    int work = 0;
    return search(network, lane, double_to_bits(REG(lane, 0)) + 1,
                  double_to_bits(smaller(end, FAR_FUTURE)), held_ranges(network, lane, bounds), &work);
}

int one_off_switch_ahead(const Network *network, Lane lane, double *bounds)
{
    Range future = {REG(lane, 0), FAR_FUTURE};
    return any_may_change(network, lane, future, held_ranges(network, lane, bounds), 1);
}

static int forcing_is_resolved(const Network *network, int forcing, double time, double step,
                               double rtol, double atol, Range *ranges)
{
    static const double FIFTH_DIFFERENCE[6] = {-1, 5, -10, 10, -5, 1};
    Range seen = {INFINITY, -INFINITY};
    double difference = 0;
    for (int i = 0; i < 6; i++) {
        double at = time + step * i / 5;
        bound_clock(network, (Range){at, at}, ranges);
        seen = join(seen, ranges[forcing]);
        difference += FIFTH_DIFFERENCE[i] * ranges[forcing].low;
    }
    if (!isfinite(difference)) return 1; /* the step's own error test deals with this */
    bound_clock(network, (Range){time, time + step}, ranges);
    double size = larger(fabs(seen.low), fabs(seen.high));
    double width = ranges[forcing].high - ranges[forcing].low;
    return fabs(difference) <= 10 * rtol * size + atol &&
           width <= 4 * (seen.high - seen.low) + 0.1 * size + atol;
}

/* Shortens a step until a quartic follows every smooth input, and none has a spike
 * between the samples. A stiff method would otherwise stride across them. */
double resolve_forcing(const Network *network, Table forcing, Lane lane, double step, double rtol,
                       double atol, double *bounds)
{
    Range *ranges = held_ranges(network, lane, bounds);
    double time = REG(lane, 0), shortest = larger(1e-9 * time, 1e-12 * step);
    for (int i = 0; i < forcing.rows; i++)
        while (step > shortest &&
               !forcing_is_resolved(network, forcing.at[i], time, step, rtol, atol, ranges))
            step *= 0.6;
    return step;
}
