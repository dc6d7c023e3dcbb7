/* Interval arithmetic on rate programs. */
#ifndef CIRCUITLAB_INTERVAL_H
#define CIRCUITLAB_INTERVAL_H

#include "network.h"

#define FAR_FUTURE 1e30

typedef struct { double low, high; } Range;

static inline int is_point(Range r) { return !(r.low < r.high); }
static inline Range join(Range a, Range b) { return (Range){smaller(a.low, b.low), larger(a.high, b.high)}; }

/* `ranges` has a place for every register. What a program reads is held as the lane has it. */
void hold_operands(Table program, Lane lane, Range *ranges);
void hold_terms(Table terms, Lane lane, Range *ranges);
Range bound_instruction(const Instruction *, const Range *ranges);
void bound_program(Table program, Range time, Range *ranges);
/* How far rounding may have moved each result, at the time and the species that the lane has. */
void bound_rounding(Table program, Lane lane, int states, Range *ranges);
double term_width(const Term *, const Range *ranges);
/* Whether a switch could take another value than the one that the lane holds. */
int may_change(const Instruction *, Lane lane, const Range *ranges);

#endif
