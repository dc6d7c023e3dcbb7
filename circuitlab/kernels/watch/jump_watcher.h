/* All that a simulator and a watcher of stochastic runs know of each other. */
#ifndef CIRCUITLAB_JUMP_WATCHER_H
#define CIRCUITLAB_JUMP_WATCHER_H

#include "watch.h"

/* Firings are too many to hand over, so a watcher sets an alarm. It rings once another signal
 * is `margin` above the signal `leader`, or at every firing if that is -1. It also rings at
 * the start, at events and at switches on time. Meanwhile `peak` follows the leader up. */
typedef struct { double leader, margin, peak; } Alarm;

typedef struct {
    const Network *network;
    const Watch *watch;
    int64_t job;
    int overdue; /* the run has used up its budget of firings */
    Alarm alarm;
    Lane registers;
    double *bounds; /* scratch for the functions of clock.c */
} Moment;

/* Any status but RUNNING ends the run. `progress` renews its budget. */
typedef struct { int status, progress; Alarm alarm; } Reply;

/* Each lane has `size` bytes of memory, zeroed before each run. */
typedef struct {
    size_t size;
    Reply (*observe)(void *memory, const Moment *);
} JumpWatcher;

#endif
