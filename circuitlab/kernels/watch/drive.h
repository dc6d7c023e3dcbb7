/* What drives the species from outside: recurring inputs, and parameters that events set. */
#ifndef CIRCUITLAB_DRIVE_H
#define CIRCUITLAB_DRIVE_H

#include "watcher.h"

typedef struct { double last, before; int64_t clock_stops; } Changes; /* of a switch on time */

typedef struct {
    const Network *network;
    Table set_by_events, recurring;
    Changes *changes; /* for each of `recurring` */
    double settings;  /* one number, which moves about as much as any of them, relative to its size */
} Drive;

void drive_start(Drive *);
void drive_before_stop(Drive *, const Step *);
void drive_after_stop(Drive *, const Step *);
int input_will_change(const Drive *, const Step *);
/* Whether every recurring input has switched since then, once or `twice`. */
int inputs_seen_since(const Drive *, const Step *, double since, int twice);

static inline int settings_differ(double a, double b, double rtol) { return fabs(a - b) > 100 * rtol; }

#endif
