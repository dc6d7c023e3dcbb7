/* The range of each operation, given the ranges of its operands. */
#include "interval.h"

#include <float.h>

#include "past.h"

static const Range ANYTHING = {-INFINITY, INFINITY};

static Range between(double a, double b)
{
    return isnan(a) || isnan(b) ? ANYTHING : (Range){smaller(a, b), larger(a, b)};
}

static int holds_zero(Range r) { return r.low <= 0 && r.high >= 0; }

/* For an operation that is monotonic in each operand. */
static Range corners(int op, Range a, Range b)
{
    if (is_point(b)) return between(apply_operation(op, a.low, b.low, 0), apply_operation(op, a.high, b.low, 0));
    return join(between(apply_operation(op, a.low, b.low, 0), apply_operation(op, a.low, b.high, 0)),
                between(apply_operation(op, a.high, b.low, 0), apply_operation(op, a.high, b.high, 0)));
}

static int holds_angle(Range r, double angle, double period)
{
    return floor((r.high - angle) / period) >= ceil((r.low - angle) / period);
}

static Range bound(int op, Range a, Range b, Range c)
{
    if (op == OP_SELECT) return !is_point(a) ? join(b, c) : a.low == 0 ? c : b;
    if (op == OP_PAST) {
        if (as_tap(c.low)) bound_past(as_tap(c.low), b.low, b.high, &a.low, &a.high);
        return a;
    }
    if (is_point(a) && is_point(b)) {
        double value = apply_operation(op, a.low, b.low, 0);
        return (Range){value, value};
    }
    if (isnan(a.low) || isnan(b.low)) return (Range){NAN, NAN};
    switch (op) { /* the commonest, without a call for each corner */
    case OP_ADD: return between(a.low + b.low, a.high + b.high);
    case OP_SUB: return between(a.low - b.high, a.high - b.low);
    case OP_MUL: return join(between(a.low * b.low, a.low * b.high), between(a.high * b.low, a.high * b.high));
    case OP_DIV: return holds_zero(b) ? ANYTHING : join(between(a.low / b.low, a.low / b.high), between(a.high / b.low, a.high / b.high));
    }
    Range r = corners(op, a, b);
    switch (op) {
    case OP_POW:
    case OP_STATE_POW:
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

void hold_operands(Table program, Lane lane, Range *ranges)
{
    const Instruction *in = ROWS(Instruction, program);
    for (int i = 0; i < program.rows; i++, in++) {
        ranges[in->a] = (Range){REG(lane, in->a), REG(lane, in->a)};
        ranges[in->b] = (Range){REG(lane, in->b), REG(lane, in->b)};
        ranges[in->c] = (Range){REG(lane, in->c), REG(lane, in->c)};
    }
}

void hold_terms(Table terms, Lane lane, Range *ranges)
{
    const Term *term = ROWS(Term, terms);
    for (int i = 0; i < terms.rows; i++, term++) {
        ranges[term->constant] = (Range){REG(lane, term->constant), REG(lane, term->constant)};
        ranges[term->a] = (Range){REG(lane, term->a), REG(lane, term->a)};
        ranges[term->b] = (Range){REG(lane, term->b), REG(lane, term->b)};
    }
}

Range bound_instruction(const Instruction *in, const Range *ranges)
{
    return bound(in->op, ranges[in->a], ranges[in->b], ranges[in->c]);
}

void bound_program(Table program, Range time, Range *ranges)
{
    ranges[0] = time;
    const Instruction *in = ROWS(Instruction, program);
    for (int i = 0; i < program.rows; i++, in++)
        ranges[in->out] = bound_instruction(in, ranges);
}

static Range widened(Range r) { return (Range){r.low - DBL_EPSILON / 2 * fabs(r.low), r.high + DBL_EPSILON * fabs(r.high)}; }

void bound_rounding(Table program, Lane lane, int states, Range *ranges)
{
    hold_operands(program, lane, ranges);
    for (int i = 0; i <= states; i++) ranges[i] = widened((Range){REG(lane, i), REG(lane, i)});
    const Instruction *in = ROWS(Instruction, program);
    for (int i = 0; i < program.rows; i++, in++) ranges[in->out] = widened(bound_instruction(in, ranges));
}

double term_width(const Term *term, const Range *ranges)
{
    Range product = bound(OP_MUL, ranges[term->a], ranges[term->b], ANYTHING);
    double size = fabs(ranges[term->constant].low);
    return size == 0 ? 0 : size * (product.high - product.low);
}

int may_change(const Instruction *in, Lane lane, const Range *ranges)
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
