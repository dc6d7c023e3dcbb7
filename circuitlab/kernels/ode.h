/* An adaptive Rosenbrock solver for a batch of runs. A lane that finishes takes the next job. */
#ifndef CIRCUITLAB_ODE_H
#define CIRCUITLAB_ODE_H

#include "network.h"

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

/* Watching for a steady state or a cycle. */
typedef struct {
    Table relevant;    /* the species that must repeat; none turns watching off */
    Table settings;    /* the registers of parameters that events set, which must repeat too */
    Table inputs;      /* the rows of clock_switches that recur and act on the signals */
    int32_t dominance; /* phases by the largest signal, or else by each signal's own height */
    double threshold;  /* that height; NaN for half way between trough and peak */
    double *periods;   /* [jobs] */
    double *measures;  /* [jobs][signals][4]: time in phase, episodes, peak, trough */
} Watch;

/* A variable over one step, as a polynomial in the fraction of the step. */
typedef struct { double c[5]; } Quartic;

typedef struct Cycle Cycle;

typedef struct {
    int64_t job, point, steps;
    double barrier;   /* the next switch on time, or the end */
    double wanted;    /* the step that error control asks for */
    double last_step, last_error;
    double size;      /* the largest value so far, at most 1 */
    int64_t clock_stops;
    int rejected, stalled, chatter, lands;
    Cycle *cycle;
} OdeLane;

typedef struct Ode Ode;
typedef struct { int lanes; void (*attempt)(Ode *); } OdeLoop;

/* Each double array holds one value a lane, or one such row a register, species or entry. */
struct Ode {
    Network network;
    Equations equations;
    Jobs jobs;
    Accuracy accuracy;
    Watch watch;
    int width;
    OdeLoop loop;
    uint64_t active;
    int64_t next_job, finished;
    double *registers, *was, *matrix, *work, *peaks;
    double *time, *step, *rtol, *atol, *state; /* what an attempt is given */
    double *stages, *next_state, *error;       /* what it gives: error <= 1 is good, NaN is bad */
    double *bounds, *queue;                    /* scratch, as is what follows */
    Quartic *curves;
    OdeLane lane[ODE_MAX_LANES];
};

Ode *ode_create(const Network *, const Equations *, const Jobs *, const Accuracy *, const Watch *, int width);
void ode_destroy(Ode *);
int ode_lanes(int width);
int64_t ode_advance(Ode *, int64_t rounds);
double ode_steps_under_way(const Ode *);

static inline Lane ode_lane(const Ode *ode, double *rows, int lane) { return (Lane){rows + lane, ode->loop.lanes}; }

/* dense.c: inside the step that a lane has just taken. */
Quartic species_curve(const Ode *, int lane, int species);
void build_curves(Ode *, int lane);
void move_inside_step(Ode *, int lane, double fraction);
void signal_curves(Ode *, int lane, double reach, Quartic *curves);
double quartic_crossing(const Quartic *, double level, double from, double to);

static inline double quartic_at(const Quartic *q, double x)
{
    return q->c[0] + x * (q->c[1] + x * (q->c[2] + x * (q->c[3] + x * q->c[4])));
}

/* Where the curve turns; `from` if it heads the same way at both ends. */
static inline double quartic_turn(const Quartic *q, double from, double to)
{
    Quartic slope = {{q->c[1], 2 * q->c[2], 3 * q->c[3], 4 * q->c[4], 0}};
    if ((quartic_at(&slope, from) > 0) == (quartic_at(&slope, to) > 0)) return from;
    return quartic_crossing(&slope, 0, from, to);
}

/* forcing.c */
double resolve_forcing(Ode *, int lane, double step);
int forcing_has_ended(Ode *, int lane);

/* cycle.c and measure.c. `reach` is the fraction of the step that counts. */
typedef struct Measure Measure;
Cycle *cycle_create(const Ode *);
void cycle_destroy(Cycle *);
void cycle_start(Ode *, int lane);
void cycle_note_stop(Ode *, int lane);
void cycle_note_settings(Ode *, int lane);
int cycle_observe(Ode *, int lane, double reach);
Measure *measure_create(const Ode *);
void measure_start(Ode *, Measure *, double start, double period);
int measure_step(Ode *, Measure *, int lane, double reach);

extern const OdeLoop ode_loop_scalar, ode_loop_portable, ode_loop_avx2, ode_loop_avx512;

#endif
