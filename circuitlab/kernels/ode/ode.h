/* Adaptive integration of a batch of runs. A lane that finishes takes the next job. */
#ifndef CIRCUITLAB_ODE_H
#define CIRCUITLAB_ODE_H

#include "../common/interval.h"
#include "../watch/watcher.h"
#include "equations.h"
#include "stepper.h"

#define ODE_MAX_LANES 16

typedef struct {
    double max_step;
    double atol;         /* 0 makes it follow rtol and each species' own scale */
    double slack;        /* how much looser rtol may be for fast species far below their peak */
    double tangent_slack; /* how much looser it is for tangents */
    double fixed_step;   /* if positive, turns error control off; for measuring the order */
} Accuracy;

/* What each deterministic job has of its own. */
typedef struct {
    const double *ends, *rtols, *max_steps; /* [jobs] */
    double *peaks;      /* [jobs][states]: the largest size before the job, or 0; then after it */
    double *extents;    /* [jobs][states][2]: widened to hold the start of each step; or NULL */
    double *assigned;   /* [jobs][recorded]: set to 1 where an event assigns; or NULL */
    double *tangents;   /* [jobs][variables][directions]: at the start, and then at the end */
    double *slopes;     /* [jobs][points][recorded][directions]: the tangents at the output times; or NULL */
    double *readings;   /* [jobs][signals][points]: the signals at the output times; or NULL */
    const uint64_t *seeds; /* [jobs][4]; or NULL */
    Table draws;        /* with seeds: the registers that get fresh uniform numbers at every stop */
    int32_t directions;
    int32_t may_be_explicit; /* until a run turns out to be stiff */
    int32_t resumed;    /* the jobs go on from the middle of a run, so no event is due at first */
} Legs;

typedef struct History History;
typedef struct Waiting Waiting;

typedef struct {
    int64_t job, point, steps;
    double end;
    double clock;     /* the next switch on time, or the end */
    double barrier;   /* that, or an earlier echo of a jump through a delay */
    double wanted;    /* the step that error control asks for */
    double last_step, last_error;
    int64_t clock_stops, rejections;
    int rejected, stalled, chatter, lands, blurred, restarts, strain;
    uint64_t random[4];
    void *memory;     /* the watcher's */
    History *history; /* NULL without delays */
    Agenda agenda;
} OdeLane;

/* Each double array up to `error` holds one value a lane, or one such row a register, species,
 * signal or event. The rest are scratch for the work on one lane. */
struct Ode {
    Network network;
    Equations equations;
    Variations variations;
    Jobs jobs;
    Legs legs;
    Accuracy accuracy;
    const Stepper *stepper; /* of all lanes, for the present */
    const Watcher *watcher; /* or NULL */
    Watch watch;
    int width, widest;
    OdeLoop loop;
    uint64_t active;
    uint64_t doubtful; /* the lanes whose last attempt tripped a guard */
    int64_t next_job, finished;
    Waiting *waiting;
    int64_t waiting_count, waiting_steps;
    size_t kept_rows, watcher_bytes; /* what a run takes with it when it waits */
    double *registers, *was, *work;
    double *scratch;                 /* the stepper's own rows */
    double *peaks, *signal_peaks;    /* the largest sizes so far */
    double *scales;                  /* what atol is a share of */
    double *blur;                    /* the error that rounding alone makes in a step */
    double *lows, *highs;            /* of the guarded registers, in an attempt */
    double *time, *step, *rtol, *state, *tangents; /* what an attempt is given */
    double *stiffness;               /* an explicit step times the fastest rate that it met */
    double *next_state, *next_tangents, *tolerance, *error; /* error <= 1 is good, NaN is bad */
    Range *ranges;                   /* two for each register */
    double *spare;
    Quartic *curves;                 /* two for each species, and one for each signal */
    OdeLane lane[ODE_MAX_LANES];
};

/* batch.c */
Ode *ode_create(const Network *, const Equations *, const Variations *, const Jobs *, const Legs *,
                const Accuracy *, const Watcher *, const Watch *, int width);
void ode_destroy(Ode *);
int ode_lanes(int width);
int64_t ode_advance(Ode *, int64_t rounds);
double ode_steps_under_way(const Ode *);
void copy_lane(Ode *, int lane, double *kept, int is_into_lane);
int equip_lane(Ode *, int lane);
void release_lane(Ode *, int lane);

static inline Lane ode_lane(const Ode *ode, double *rows, int lane) { return (Lane){rows + lane, ode->loop.lanes}; }

/* x^(-1/5) within 1%, which is all that step control needs, from the exponent bits. */
static inline double inverse_fifth_root(double x)
{
    const int64_t one = 0x3fef500000000000;
    return bits_to_double((uint64_t)(one - ((int64_t)double_to_bits(x) - one) / 5));
}

/* run.c */
void take_job(Ode *, int lane);
void follow_attempt(Ode *, int lane);

/* handover.c */
const Stepper *first_stepper(const Ode *);
int has_turned_stiff(Ode *, int lane, int accepted);
int has_room_to_wait(const Ode *);
int set_aside(Ode *, int lane);
void take_waiting(Ode *, int lane);

/* dense.c: inside the step that a lane has just taken. */
void build_curves(Ode *, int lane);
void move_inside_step(Ode *, int lane, double fraction, Table program); /* needs build_curves */
void bound_inside_step(Ode *, int lane, Range fractions, Table program); /* and hold_operands */
void sample_signals(Ode *, int lane, double reach, Quartic *curves);
void add_rates(Table terms, Lane registers, int states, double *rates);
Step describe_step(Ode *, int lane, double reach);

/* scales.c */
void first_scales(Ode *, int lane);
int scales_were_too_large(Ode *, int lane);
void measure_blur(Ode *, int lane);

/* switches.c and features.c give a fraction of the step, or 0 if they find nothing. */
double find_state_switch(Ode *, int lane);
void meet_equalities(Ode *, int lane, double fraction);
double find_hidden_feature(Ode *, int lane);

/* tangents.c */
void load_tangents(Ode *, int lane);
void accept_tangents(Ode *, int lane, double reach);
void report_tangents(Ode *, int lane);
void record_tangents(Ode *, int lane, int64_t first_point, int from_step);
int settle_with_tangents(Ode *, int lane, int *culprit);

#endif
