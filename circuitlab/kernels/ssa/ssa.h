/* Gillespie's direct method for a batch of runs. A lane that finishes takes the next job. */
#ifndef CIRCUITLAB_SSA_H
#define CIRCUITLAB_SSA_H

#include "../watch/jump_watcher.h"

#define SSA_MAX_LANES 32
#define DRAWS_AHEAD 32

typedef struct { int32_t reaction, species; } Change;

typedef struct {
    Table propensities;      /* Term, one a reaction; out is 1 if it is among guarded_rates */
    Table guarded_rates;     /* reactions whose rate law may turn negative */
    Table guarded_species;   /* registers that a rate law may drive below zero */
    Table changes;           /* Change: by species for lanes, by reaction for the tree */
    Table change_starts;     /* where each species' or reaction's changes start */
    const double *amounts;   /* the size of each change */
    int32_t use_tree;        /* the tables below are filled only for the tree */
    Table dependents, dependent_starts; /* reactions, by the species that they read */
    Table updates, update_starts;       /* Instruction, by the species that they read */
} Reactions;

typedef struct {
    int64_t job, point;
    double barrier;      /* the next switch on time, or the end */
    double budget_from;  /* firings when the step budget last began */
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
    double *bounds, *queue;
    SsaLane lane[SSA_MAX_LANES];
};

Ssa *ssa_create(const Network *, const Reactions *, const Jobs *, const JumpWatcher *, const Watch *,
                const uint64_t *seeds, int width);
void ssa_destroy(Ssa *);
int ssa_lanes(int width);
int64_t ssa_advance(Ssa *, int64_t rounds);
double ssa_steps_under_way(const Ssa *);
double ssa_logarithm(double x);

/* Called by the loops for the few firings that need more than arithmetic. */
int ssa_before_firing(Ssa *, int lane);
void ssa_after_firing(Ssa *, int lane);

extern const SsaLoop ssa_loop_scalar, ssa_loop_portable, ssa_loop_avx2, ssa_loop_avx512, ssa_loop_tree;

#endif
