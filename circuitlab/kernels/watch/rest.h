/* Whether some species have come to rest, for any watcher that has to know. */
#ifndef CIRCUITLAB_REST_H
#define CIRCUITLAB_REST_H

#include "drive.h"

typedef struct {
    Table species;
    double *anchor; /* for each of them: its value when the present quiet spell began */
    double zero;    /* from when it counts the time that it took to come to rest */
    double rtol, origin, anchor_time, anchor_settings;
    double drift, drift_time; /* how far rounding may have moved a conserved total, as a share of it */
    int is_stretched;         /* steps are so long that rounding swamps their linear algebra */
    int64_t quiet_steps, anchor_clock_stops;
} Rest;

/* A QUIET run has not moved for long, but an input may yet move it. One that is AS_GOOD_AS_STILL
 * was quiet until rounding would have hidden more; one that is HOPELESS moves on past that. */
enum Motion { MOVING, QUIET, STILL, AS_GOOD_AS_STILL, HOPELESS };

void rest_start(Rest *, const Drive *, const Step *, double rtol, double zero);
enum Motion rest_observe(Rest *, const Drive *, const Step *);
int fastest_mover(const Rest *, const Step *);

/* Changes smaller than this may be the solver's own. */
static inline double noise(const Rest *rest, const Step *step, int which, double value)
{
    return rest->rtol * (10 * fabs(value) + 1e-4 * REG(step->scales, rest->species.at[which]));
}

#endif
