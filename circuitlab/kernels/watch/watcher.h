/* All that a stepper and a watcher of deterministic runs know of each other. */
#ifndef CIRCUITLAB_WATCHER_H
#define CIRCUITLAB_WATCHER_H

#include "../common/network.h"
#include "../common/quartic.h"
#include "watch.h"

typedef struct Step Step;

typedef struct {
    Quartic (*species_curve)(const Step *, int species);
    void (*signal_curves)(const Step *, Quartic *curves); /* these hold up to `reach` */
    double (*fastest_turnover)(const Step *); /* of any reaction, against a species' peak */
    double (*fastest_rate)(const Step *);     /* at which any species relaxes */
    int (*smooth_inputs_ended)(const Step *); /* whether bounds show that they stay as they are */
    double (*longest_lag)(const Step *);      /* how far back the rates look, or a pending event waits */
} StepQueries;

/* An accepted step. A switch may have cut it short, at the fraction `reach`. */
struct Step {
    const StepQueries *ask;
    void *source; /* with `lane`, for the queries alone */
    int lane;
    int64_t job, attempts, clock_stops;
    double time, length, reach;
    double barrier; /* the next switch on time, or the end */
    Lane state, next, peaks; /* of the species: before the step, after it, and the largest so far */
    Lane scales;             /* a millionth of which is as good as zero */
    Lane registers;
    double *bounds; /* scratch for the functions of clock.c */
};

/* Any status but RUNNING ends the run. `rtol` is the accuracy that the watcher needs from now on,
 * or 0 for no change. */
typedef struct { int status; double rtol; int culprit; } Answer;

/* Each lane has `size` bytes of zeroed memory, which `open` prepares once for all its runs.
 * The last four may be NULL. */
typedef struct {
    size_t (*size)(const Network *, const Watch *);
    void (*open)(void *memory, const Network *, const Watch *);
    Answer (*start)(void *memory, const Step *); /* the step has no length yet */
    Answer (*observe)(void *memory, const Step *);
    void (*before_stop)(void *memory, const Step *); /* the switches still hold their old values */
    void (*after_stop)(void *memory, const Step *);  /* events have fired */
    void (*finish)(void *memory, const Step *);      /* however the run has ended */
    void (*close)(void *memory);                     /* frees what it has allocated itself */
} Watcher;

#endif
