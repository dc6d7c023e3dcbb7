/* Switches on time are found ahead by interval arithmetic, so that no input, however
 * brief, can hide between two steps. */
#include "interval.h"

#define SEARCH_LIMIT 1000000
/* Rounding can flip a switch back and forth as it crosses, for this share of the time. */
#define FLICKER 1e-10
#define MOST_GUESSES 4
#define NEAR_GUESS 4 /* doubles */

static Range *held_ranges(const Network *network, Lane lane, double *bounds)
{
    hold_operands(network->clock, lane, (Range *)bounds);
    hold_operands(network->clock_switches, lane, (Range *)bounds);
    return (Range *)bounds;
}

static const Instruction *first_that_may_change(const Network *network, Lane lane, Range time, Range *ranges, int left_out)
{
    bound_program(network->clock, time, ranges);
    const Instruction *in = ROWS(Instruction, network->clock_switches);
    for (int i = 0; i < network->clock_switches.rows; i++, in++)
        if (!(in->c & left_out) && may_change(in, lane, ranges)) return in;
    return NULL;
}

typedef struct { const Network *network; Lane lane; Range *ranges; int work; } Search;

/* What the switch compares with 0, or rounds. */
static double operand_at(const Search *s, const Instruction *in, double time)
{
    bound_program(s->network->clock, (Range){time, time}, s->ranges);
    return s->ranges[in->a].low - (in->op == OP_FLOOR || in->op == OP_CEIL ? 0 : s->ranges[in->b].low);
}

/* By the secant method, or NaN. A wrong guess costs only time. */
static double guess_change(const Search *s, const Instruction *in, Range time)
{
    double x0 = time.low, x1 = time.high, y0 = operand_at(s, in, x0), y1 = operand_at(s, in, x1);
    const double held = REG(s->lane, in->out), level = in->op == OP_FLOOR ? held + (y1 > y0) : in->op == OP_CEIL ? held - (y1 < y0) : 0;
    for (int i = 0; i < 10; i++) {
        const double x = y1 == level ? x1 : x1 - (y1 - level) * ((x1 - x0) / (y1 - y0));
        if (!(x >= time.low && x <= time.high)) break;
        if (fabs(x - x1) <= 1e-12 * x) return x;
        x0 = x1, y0 = y1, x1 = x, y1 = operand_at(s, in, x);
    }
    return NAN;
}

/* Splits the bit patterns, which non-negative doubles share their order with: in halves, or close
 * around a guess. One is worth making once a clear stretch has shown the scale of the input. */
static double search(Search *s, uint64_t from, uint64_t to, int guesses, int follows_clear)
{
    if (++s->work > SEARCH_LIMIT) return NAN;
    const Range time = {bits_to_double(from), bits_to_double(to)};
    const int left_out = time.high <= REG(s->lane, 0) * (1 + FLICKER) ? MAY_FLICKER : 0;
    const Instruction *in = first_that_may_change(s->network, s->lane, time, s->ranges, left_out);
    if (!in) return INFINITY;
    if (from == to) return time.low;
    const int tries = guesses && follows_clear;
    const uint64_t guess = tries ? double_to_bits(guess_change(s, in, time)) : 0, middle = from + (to - from) / 2;
    const int is_guessed = guess > from + NEAR_GUESS && guess < to && to - guess > NEAR_GUESS;
    guesses -= tries;
    double found = search(s, from, is_guessed ? guess - NEAR_GUESS : middle, guesses, 0);
    if (isinf(found) && is_guessed) found = search(s, guess - NEAR_GUESS + 1, guess + NEAR_GUESS, 0, 0);
    return isinf(found) ? search(s, 1 + (is_guessed ? guess + NEAR_GUESS : middle), to, guesses, 1) : found;
}

/* The first double after the lane's time at which a switch differs or an event is due;
 * `end` or later if there is none before; NaN if that cannot be decided. */
double next_switch_time(const Network *network, Lane lane, double end, double *bounds)
{
    const double due = outlook_of(network, lane, NEXT_DUE), until = smaller(smaller(end, due), FAR_FUTURE);
    if (!network->clock_switches.rows || REG(lane, 0) >= until) return due;
    Search s = {network, lane, held_ranges(network, lane, bounds), 0};
    const double found = search(&s, double_to_bits(REG(lane, 0)) + 1, double_to_bits(until), MOST_GUESSES, 0);
    return isinf(found) ? due : found;
}

int one_off_switch_ahead(const Network *network, Lane lane, double *bounds)
{
    Range future = {REG(lane, 0), FAR_FUTURE};
    if (outlook_of(network, lane, ONE_OFFS)) return 1;
    return first_that_may_change(network, lane, future, held_ranges(network, lane, bounds), MAY_RECUR) != NULL;
}

/* Between the lane's time and `until`, if the other switches were to hold. */
int switch_may_change(const Network *network, int which, Lane lane, double until, double *bounds)
{
    Range *ranges = held_ranges(network, lane, bounds);
    bound_program(network->clock, (Range){REG(lane, 0), until}, ranges);
    return may_change(ROWS(Instruction, network->clock_switches) + which, lane, ranges);
}
