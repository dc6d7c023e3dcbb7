/* What a method of integration supplies. Step control, switches and output are ode.c's. */
#ifndef CIRCUITLAB_STEPPER_H
#define CIRCUITLAB_STEPPER_H

#include "../common/network.h"
#include "../common/quartic.h"

typedef struct Ode Ode;

/* `attempt` tries one step in every lane: from time, step and state to next_state and error. */
typedef struct { int lanes; void (*attempt)(Ode *); } OdeLoop;

typedef struct {
    OdeLoop (*loop)(int width);
    size_t (*scratch_rows)(const Ode *);
    /* Of the step that a lane has just attempted: */
    Quartic (*curve)(const Ode *, int lane, int species);
    double (*fastest_rate)(const Ode *, int lane);
} Stepper;

#endif
