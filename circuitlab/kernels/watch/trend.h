/* Whether a long run is getting anywhere, from each species' range in its last stretches. */
#ifndef CIRCUITLAB_TREND_H
#define CIRCUITLAB_TREND_H

#include "../common/interval.h"
#include "rest.h"

#define STRETCHES 8

typedef struct { double time; int64_t attempts; int swings; } Stretch; /* at its end */

typedef struct {
    Range *ranges; /* [STRETCHES][species], the oldest first */
    Stretch stretches[STRETCHES];
    int full;      /* how many have ended */
    int length;    /* in swings. It doubles, since a drift shows sooner than the lack of any trend */
    int seemed_to_drift;
    int64_t last_swing, last_end, patience; /* in steps */
} Trend;

/* An AIMLESS run swings over the same ranges for good. One that DRIFTS has a species that grows
 * to new sizes, and slows too little to settle in the steps that are left. One that is STUCK
 * takes steps that have become too short to lead anywhere. */
enum Heading { TOO_SOON_TO_SAY, AIMLESS, STUCK, DRIFTS };

void trend_start(Trend *);
enum Heading trend_observe(Trend *, const Rest *, const Step *, int has_swung, double steps_left, int *culprit);

#endif
