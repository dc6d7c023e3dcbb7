/* Gillespie's direct method for a batch of runs. A lane that finishes takes the next job. */
#ifndef CIRCUITLAB_SSA_H
#define CIRCUITLAB_SSA_H

#include "../watch/jump_watcher.h"

#define SSA_MAX_LANES 32
#define DRAWS_AHEAD 32

typedef struct { int32_t reaction, species; } Change;

/* What follows when a reaction is chosen, beyond its own row of `changes`. One whose rate has a
 * `factor` that changes with time is drawn at that factor's `bound`, and goes ahead with the
 * chance factor / bound. Then come the changes from `first`, and those from `later` up to `end`
 * after the `lag`. A register that it does not have is -1. */
typedef struct { int32_t factor, bound, lag, first, later, end; } Sequel;

typedef struct {
    Table propensities;      /* Term, one a reaction; out is 1 if it is among guarded_rates */
    Table guarded_rates;     /* reactions whose rate law may turn negative */
    Table guarded_species;   /* registers that a rate law may drive below zero */
    Table changes;           /* Change: by species for lanes, by reaction for the tree */
    Table change_starts;     /* where each species' or reaction's changes start */
    const double *amounts;   /* the size of each change */
    Table followed;          /* the reactions that have a sequel */
    Table sequels;           /* Sequel, for every reaction if any is followed */
    Table sequel_changes;    /* Change */
    const double *sequel_amounts;
    Table timed;             /* Instruction: what the sequels' factors need */
    int32_t thins;           /* some sequel has a factor */
    int32_t bounds_follow_state;
    int32_t use_tree;        /* the tables below are filled only for the tree */
    Table dependents, dependent_starts; /* reactions, by the species that they read */
    Table updates, update_starts;       /* Instruction, by the species that they read */
} Reactions;

typedef struct { double due; int32_t reaction; } Delivery;
typedef struct { Delivery *heap; size_t count, capacity; } Pending;

/* The stretch of time for which the bounds hold. */
typedef struct { double end, span; int64_t surplus; /* rejections less acceptances */ uint64_t random; } Window;

typedef struct {
    int64_t job, point;
    double barrier;      /* the next switch on time or waiting event, or the end */
    double budget_from;  /* firings when the step budget last began */
    Window window;
    Pending pending;
    Agenda agenda;
} SsaLane;

typedef struct Ssa Ssa;
typedef struct { int lanes; void (*fire)(Ssa *, int rounds); } SsaLoop;

/* Each double array holds one value a lane, or one such row a register, reaction or event. */
struct Ssa {
    Network network;
    Reactions reactions;
    Jobs jobs;
    const JumpWatcher *watcher; /* or NULL */
    Watch watch;
    char *memories;        /* the watcher's, for each lane in turn */
    const uint64_t *seeds; /* [jobs][4] */
    SsaLoop loop;
    uint64_t active;       /* a bit for each lane that has a job */
    int64_t next_job, finished;
    int tree_is_stale;
    uint64_t *generator;   /* [4] rows of xoshiro256+ state */
    double *registers, *sums, *was;
    double *stop;          /* the earliest of the next output time and the barrier */
    double *arrival, *total, *chosen, *firings;
    double *leader, *margin, *peak; /* the watcher's Alarm */
    double *jumps;         /* one lane only: [reactions + 1][states] */
    double waits[DRAWS_AHEAD], uniforms[DRAWS_AHEAD]; /* one lane only; the next is the last */
    int draws_left;
    double *bounds;
    SsaLane lane[SSA_MAX_LANES];
};

Ssa *ssa_create(const Network *, const Reactions *, const Jobs *, const JumpWatcher *, const Watch *,
                const uint64_t *seeds, int width);
void ssa_destroy(Ssa *);
int ssa_lanes(int width);
int64_t ssa_advance(Ssa *, int64_t rounds);
double ssa_steps_under_way(const Ssa *);
double ssa_logarithm(double x);

static inline Lane ssa_lane(const Ssa *ssa, double *rows, int lane) { return (Lane){rows + lane, ssa->loop.lanes}; }

/* pending.c. All that return an int here give RUNNING or a failure, unless they say otherwise. */
double next_delivery(const Pending *);
int start_sequel(Ssa *, int lane, int reaction);
void deliver_due(Ssa *, int lane);

/* thinning.c */
int bound_factors(Ssa *, int lane, int afresh, int *culprit);
int goes_ahead(Ssa *, int lane, const Sequel *); /* 1 or 0; -1 if the factor is no rate */

/* Called by the loops for the few firings that need more than arithmetic. */
int ssa_before_firing(Ssa *, int lane);
void ssa_after_firing(Ssa *, int lane);

extern const SsaLoop ssa_loop_scalar, ssa_loop_portable, ssa_loop_avx2, ssa_loop_avx512, ssa_loop_tree;

#endif
