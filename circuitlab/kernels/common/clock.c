/* Switches on time are found ahead by interval arithmetic, so that no input, however
 * brief, can hide between two steps. */
#include "interval.h"

#define SEARCH_LIMIT 1000000
/* Rounding can flip a switch back and forth as it crosses, for this share of the time. */
#define FLICKER 1e-10

static Range *held_ranges(const Network *network, Lane lane, double *bounds)
{
    hold_operands(network->clock, lane, (Range *)bounds);
    hold_operands(network->clock_switches, lane, (Range *)bounds);
    return (Range *)bounds;
}

static int any_may_change(const Network *network, Lane lane, Range time, Range *ranges, int left_out)
{
    bound_program(network->clock, time, ranges);
    const Instruction *in = ROWS(Instruction, network->clock_switches);
    for (int i = 0; i < network->clock_switches.rows; i++, in++)
        if (!(in->c & left_out) && may_change(in, lane, ranges)) return 1;
    return 0;
}

/* Bisects the bit patterns, which non-negative doubles share their order with. */
static double search(const Network *network, Lane lane, uint64_t from, uint64_t to, Range *ranges,
                     int *work)
{
    if (++*work > SEARCH_LIMIT) return NAN;
    Range time = {bits_to_double(from), bits_to_double(to)};
    int left_out = time.high <= REG(lane, 0) * (1 + FLICKER) ? MAY_FLICKER : 0;
    if (!any_may_change(network, lane, time, ranges, left_out)) return INFINITY;
    if (from == to) return time.low;
    uint64_t middle = from + (to - from) / 2;
    double found = search(network, lane, from, middle, ranges, work);
    return isinf(found) ? search(network, lane, middle + 1, to, ranges, work) : found;
}

/* The first double after the lane's time at which a switch differs or an event is due;
 * `end` or later if there is none before; NaN if that cannot be decided. */
double next_switch_time(const Network *network, Lane lane, double end, double *bounds)
{
    const double due = outlook_of(network, lane, NEXT_DUE), until = smaller(smaller(end, due), FAR_FUTURE);
    if (!network->clock_switches.rows || REG(lane, 0) >= until) return due;
    int work = 0;
    const double found = search(network, lane, double_to_bits(REG(lane, 0)) + 1, double_to_bits(until),
                                held_ranges(network, lane, bounds), &work);
    return isinf(found) ? due : found;
}

int one_off_switch_ahead(const Network *network, Lane lane, double *bounds)
{
    Range future = {REG(lane, 0), FAR_FUTURE};
    if (outlook_of(network, lane, ONE_OFFS)) return 1;
    return any_may_change(network, lane, future, held_ranges(network, lane, bounds), MAY_RECUR);
}

/* Between the lane's time and `until`, if the other switches were to hold. */
int switch_may_change(const Network *network, int which, Lane lane, double until, double *bounds)
{
    Range *ranges = held_ranges(network, lane, bounds);
    bound_program(network->clock, (Range){REG(lane, 0), until}, ranges);
    return may_change(ROWS(Instruction, network->clock_switches) + which, lane, ranges);
}
