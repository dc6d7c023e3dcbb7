/* Adaptive integration of a batch of runs. A lane that finishes takes the next job. */
#ifndef CIRCUITLAB_ODE_H
#define CIRCUITLAB_ODE_H

#include "../watch/watcher.h"
#include "stepper.h"

#define ODE_MAX_LANES 16

typedef struct { int32_t row, column; } Entry;

/* The matrix I / (h gamma) - J has a fixed pattern that includes its fill-in. Its values
 * lie in this order: the diagonal, `lower`, `upper`, and then a column for -df/dt. */
typedef struct {
    Table rates;          /* Term: out is a species */
    Table slopes;         /* Instruction: what the Jacobian needs beyond `flow` */
    Table jacobian;       /* Term: out is a place in the matrix */
    Table order;          /* the rows, in order of elimination */
    Table lower;          /* Entry, by row and column in that order */
    Table upper;          /* Entry, by row in the reverse order */
    Table lower_starts, upper_starts; /* [2] for each row: its first entry and one past its last */
    Table probe;          /* Instruction: what state_switches and signals need between stops */
    Table state_switches; /* Instruction */
    Table forcing;        /* the outermost registers that change smoothly with time */
    Table forced;         /* Instruction: what those need */
    int32_t has_time;
} Equations;

typedef struct {
    double rtol, max_step;
    double atol;       /* 0 makes it follow rtol and the size of the state */
    double slack;      /* how much looser rtol may be for fast species far below their peak */
    double fixed_step; /* if positive, turns error control off; for measuring the order */
} Accuracy;

typedef struct {
    int64_t job, point, steps;
    double barrier;   /* the next switch on time, or the end */
    double wanted;    /* the step that error control asks for */
    double last_step, last_error;
    double size;      /* the largest value so far, at most 1 */
    int64_t clock_stops;
    int rejected, stalled, chatter, lands;
    void *memory;     /* the watcher's */
} OdeLane;

/* Each double array holds one value a lane, or one such row a register, species or entry. */
struct Ode {
    Network network;
    Equations equations;
    Jobs jobs;
    Accuracy accuracy;
    const Stepper *stepper;
    const Watcher *watcher; /* or NULL */
    int width;
    OdeLoop loop;
    uint64_t active;
    int64_t next_job, finished;
    double *registers, *was, *work, *peaks;
    double *scratch;                           /* the stepper's own rows */
    double *time, *step, *rtol, *atol, *state; /* what an attempt is given */
    double *next_state, *error;                /* what it gives: error <= 1 is good, NaN is bad */
    double *bounds, *queue;                    /* scratch, as is what follows */
    Quartic *curves;
    OdeLane lane[ODE_MAX_LANES];
};

Ode *ode_create(const Network *, const Equations *, const Jobs *, const Accuracy *, const Stepper *,
                const Watcher *, const Watch *, int width);
void ode_destroy(Ode *);
int ode_lanes(const Stepper *, int width);
int64_t ode_advance(Ode *, int64_t rounds);
double ode_steps_under_way(const Ode *);

static inline Lane ode_lane(const Ode *ode, double *rows, int lane) { return (Lane){rows + lane, ode->loop.lanes}; }

/* dense.c: inside the step that a lane has just taken. */
void build_curves(Ode *, int lane);
void move_inside_step(Ode *, int lane, double fraction);
Step describe_step(Ode *, int lane, double reach);

/* forcing.c */
double resolve_forcing(Ode *, int lane, double step);
int forcing_has_ended(Ode *, int lane);

#endif
