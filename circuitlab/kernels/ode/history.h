/* What a run with delays remembers. */
#ifndef CIRCUITLAB_HISTORY_H
#define CIRCUITLAB_HISTORY_H

#include "../common/past.h"
#include "ode.h"

/* A time at which the derivative of this `order` may jump. */
typedef struct { double time; int order; } Break;

struct History {
    Past past;
    Break *breaks;
    int64_t break_count, break_capacity;
    int64_t *passed;    /* for each lag: how many breaks lie further back than it */
    double *aimed;      /* for each lag: its value when that was last worked out */
    double last_length; /* of the step before, or 0 after a stop */
    double last_change; /* of the guess, in tolerances */
    int repeats;        /* of the present attempt */
    Tap taps[];
};

static inline double lag_of(const Ode *ode, int lane, const Lag *lag) { return REG(ode_lane(ode, ode->registers, lane), lag->value); }

/* history.c: the pieces. Those that return a status give RUNNING or a failure. */
History *history_create(const Equations *);
void history_destroy(History *);
void start_history(Ode *, int lane);
void hold_present(Ode *, int lane);
double plan_with_history(Ode *, int lane, double step);
void prepare_attempt(Ode *, int lane);
int needs_another_attempt(Ode *, int lane);
int remember_step(Ode *, int lane, double time);

/* breaks.c: at a stop, settles the events, and gives the time at which a lag next meets a break. */
int settle_with_history(Ode *, int lane, int is_echo, double *next, int *culprit);

#endif
