/* A run starts with the explicit stepper, and goes on with the stiff one once that is in trouble.
 *
 * All lanes take the same kind of step. So a run that has turned stiff is set aside, with all that
 * its lane held, until the batch changes steppers. When it turns depends on the run alone.
 */
#include <stdlib.h>

#include "ode.h"

/* Limits on the step times the fastest rate. Tsit5 is unstable from 3.5. And error control keeps that
 * product at a few times rtol^(1/5) for a rate that shapes the run, so more shows one that does not. */
#define NEAR_UNSTABLE 2
#define FAR_FASTER 15
#define STRAIN_LIMIT 6      /* how far strained steps may outnumber the others */
#define STALL_LIMIT 12      /* attempts in a row that do not move the time */
#define WAITING_BYTES 2e6   /* past this, and a few lanefuls, the waiting runs go first */

struct Waiting { Waiting *next; OdeLane run; double rows[]; };

const Stepper *first_stepper(const Ode *ode)
{
    const int is_plain = !ode->legs.directions && !ode->equations.lags.rows && !ode->legs.seeds && !(ode->accuracy.fixed_step > 0);
    return ode->legs.may_be_explicit && is_plain ? &tsit : &rodas;
}

int has_turned_stiff(Ode *ode, int lane, int accepted)
{
    OdeLane *run = ode->lane + lane;
    const int is_strained = ode->stiffness[lane] > smaller(NEAR_UNSTABLE, FAR_FASTER / inverse_fifth_root(ode->rtol[lane]));
    const int is_gathering_pace = run->wanted > 4 * run->last_step; /* as after a stop; such steps show nothing */
    if (accepted && !run->lands && !is_gathering_pace) run->strain += is_strained ? 1 : -(run->strain > 0);
    return run->strain >= STRAIN_LIMIT || run->stalled >= STALL_LIMIT;
}

int has_room_to_wait(const Ode *ode)
{
    return ode->waiting_count < 4 * ODE_MAX_LANES || (double)ode->waiting_count * (double)(ode->watcher_bytes + 8 * ode->kept_rows) < WAITING_BYTES;
}

int set_aside(Ode *ode, int lane)
{
    Waiting *waiting = malloc(sizeof(Waiting) + ode->kept_rows * sizeof(double));
    if (!waiting) return 0;
    *waiting = (Waiting){ode->waiting, ode->lane[lane]};
    copy_lane(ode, lane, waiting->rows, 0);
    ode->lane[lane] = (OdeLane){0};
    ode->waiting = waiting, ode->waiting_count++;
    ode->waiting_steps += waiting->run.steps;
    return 1;
}

void take_waiting(Ode *ode, int lane)
{
    Waiting *waiting = ode->waiting;
    ode->waiting = waiting->next, ode->waiting_count--;
    ode->waiting_steps -= waiting->run.steps;
    release_lane(ode, lane);
    ode->lane[lane] = waiting->run;
    copy_lane(ode, lane, waiting->rows, 1);
    free(waiting);
}
