#include "rest.h"

#include <float.h>

#define QUIET_STEPS 10 /* a steady state holds for this many steps ... */
#define QUIET_SPAN 30  /* ... and this many times as long as it took to reach */
/* A tail that dies like 1 / time would be followed until the drift of rounding passes for movement. */
#define MOST_DRIFT 1e-3 /* past this, there is no time left for so long a wait */

static void drop_anchor(Rest *rest, const Drive *drive, const Step *step, Lane state, double time)
{
    for (int i = 0; i < rest->species.rows; i++) rest->anchor[i] = REG(state, rest->species.at[i]);
    rest->anchor_time = time;
    rest->anchor_settings = drive->settings;
    rest->anchor_clock_stops = step->clock_stops;
    rest->quiet_steps = 0;
}

void rest_start(Rest *rest, const Drive *drive, const Step *step, double rtol, double zero)
{
    *rest = (Rest){.species = rest->species, .anchor = rest->anchor, .zero = zero, .rtol = rtol, .origin = step->time};
    drop_anchor(rest, drive, step, step->state, step->time);
}

static int has_moved(const Rest *rest, const Drive *drive, const Step *step)
{
    for (int i = 0; i < rest->species.rows; i++) {
        const int species = rest->species.at[i];
        double allowed = noise(rest, step, i, REG(step->state, species)) + larger(0.1 * rest->rtol, smaller(rest->drift, MOST_DRIFT)) * REG(step->peaks, species);
        if (fabs(REG(step->next, species) - rest->anchor[i]) > allowed) return 1;
    }
    return settings_differ(drive->settings, rest->anchor_settings, rest->rtol);
}

enum Motion rest_observe(Rest *rest, const Drive *drive, const Step *step)
{
    const double time = step->time + step->reach * step->length;
    if (time > 1.5 * rest->drift_time) {
        rest->drift_time = time;
        rest->drift = 4 * DBL_EPSILON * step->ask->fastest_turnover(step) * time;
        rest->is_stretched = DBL_EPSILON * step->ask->fastest_rate(step) * step->length > 1;
    }
    if (has_moved(rest, drive, step)) {
        drop_anchor(rest, drive, step, step->next, time);
        return rest->drift > 1 || rest->is_stretched ? HOPELESS : MOVING;
    }
    const double age = time - rest->zero, wait = rest->anchor_time - rest->zero;
    const int has_held = ++rest->quiet_steps >= QUIET_STEPS && age >= QUIET_SPAN * wait;
    if (!has_held && !(rest->drift >= MOST_DRIFT && age >= 2 * wait)) return MOVING;
    /* What is in flight has yet to show. */
    if (time - rest->anchor_time < 2 * step->ask->longest_lag(step)) return QUIET;
    /* Steps must have grown long: many short ones prove nothing. */
    if (isinf(step->barrier) ? rest->anchor_time == rest->origin && time < 1e6 : step->clock_stops < rest->anchor_clock_stops + 16)
        return QUIET;
    /* Bounds cannot show that every smooth input has ended; a long wait has to do for those. */
    if (time < 1e9 && rest->quiet_steps < 1000 && !step->ask->smooth_inputs_ended(step)) return QUIET;
    if (input_will_change(drive, step) || !inputs_seen_since(drive, step, rest->anchor_time, 1)) return QUIET;
    return age >= QUIET_SPAN * wait || rest->anchor_time == rest->origin ? STILL : AS_GOOD_AS_STILL;
}

int fastest_mover(const Rest *rest, const Step *step)
{
    int found = -1;
    double most = 0;
    for (int i = 0; i < rest->species.rows; i++) {
        int species = rest->species.at[i];
        double move = fabs(REG(step->next, species) - REG(step->state, species)) / REG(step->peaks, species);
        if (move > most) most = move, found = species;
    }
    return found;
}
