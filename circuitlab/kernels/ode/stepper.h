/* What a method of integration supplies. Step control, switches and output are run.c's. */
#ifndef CIRCUITLAB_STEPPER_H
#define CIRCUITLAB_STEPPER_H

#include "../common/network.h"
#include "../common/quartic.h"

typedef struct Ode Ode;

/* `attempt` tries one step in every lane: from time, step, state and tangents to next_state,
 * next_tangents, tolerance and error. It keeps the peaks and scales, and sets `doubtful`. */
typedef struct { int lanes; void (*attempt)(Ode *); } OdeLoop;

typedef struct {
    OdeLoop (*loop)(int width);
    size_t (*scratch_rows)(const Ode *);
    /* Of the step that a lane has just attempted: */
    Quartic (*curve)(const Ode *, int lane, int species);
    Quartic (*tangent_curve)(const Ode *, int lane, int direction, int species);
    double (*memory)(const Ode *, int lane, int species); /* how long an error in its rate lasts */
    void (*spread)(const Ode *, int lane, double *sizes); /* from errors in rates to those in species */
} Stepper;

#endif
