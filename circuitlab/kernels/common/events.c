/* Events fire when their trigger turns true, in the circuit's order; one may set off others. */
#include "network.h"

#define CASCADE_LIMIT 10000

/* A queue entry is an event's number, followed by the values that it will assign. */
size_t event_queue_size(const Network *network)
{
    return 4 * (size_t)(network->events.rows + network->assignments.rows) + 64;
}

void arm_events(const Network *network, Lane was)
{
    for (int e = 0; e < network->events.rows; e++) REG(was, e) = !ROWS(Event, network->events)[e].at_start;
}

static void read_values(const Network *network, const Event *event, Lane lane, double *values)
{
    const Assignment *assignment = ROWS(Assignment, network->assignments) + event->first;
    for (int i = 0; i < event->count; i++) values[i] = REG(lane, assignment[i].value);
}

static int assign(const Network *network, const Event *event, Lane lane, const double *values)
{
    const Assignment *assignment = ROWS(Assignment, network->assignments) + event->first;
    for (int i = 0; i < event->count; i++) {
        double value = values[i], whole = rint(value);
        if (assignment[i].is_count) {
            if (!(whole >= 0 && whole <= 0x1p53 && fabs(value - whole) <= 1e-9 + 1e-13 * whole)) return 0;
            value = fabs(whole);
        } else if (assignment[i].target <= network->states && !isfinite(value)) {
            return 0;
        }
        REG(lane, assignment[i].target) = value;
    }
    return 1;
}

static size_t drop_entry(double *queue, size_t used, size_t at, const Event *event)
{
    size_t size = 1 + (size_t)event->count;
    memmove(queue + at, queue + at + size, (used - at - size) * sizeof *queue);
    return used - size;
}

/* Brings every register up to date and fires what is due. Returns RUNNING or a failure. */
int settle_events_seen(const Network *network, Lane lane, Lane was, double *queue, const Onlooker *onlooker, int *culprit)
{
    const Event *events = ROWS(Event, network->events);
    size_t used = 0;
    for (int fired = 0; fired < CASCADE_LIMIT + network->events.rows; fired++) {
        run_program(network->refresh, lane);
        for (size_t at = 0; at < used;) {
            const Event *event = events + (int)queue[at];
            if (event->persistent || REG(lane, event->trigger) != 0) at += 1 + (size_t)event->count;
            else used = drop_entry(queue, used, at, event);
        }
        for (int e = 0; e < network->events.rows; e++) {
            double now = REG(lane, events[e].trigger);
            if (now != 0 && REG(was, e) == 0) {
                *culprit = e;
                if (used + 1 + (size_t)events[e].count > event_queue_size(network)) return ENDLESS_EVENTS;
                queue[used] = e;
                read_values(network, events + e, lane, queue + used + 1);
                used += 1 + (size_t)events[e].count;
            }
            REG(was, e) = now;
        }
        if (!used) return RUNNING;
        *culprit = (int)queue[0];
        const Event *event = events + *culprit;
        if (!event->values_at_trigger) read_values(network, event, lane, queue + 1);
        if (onlooker) onlooker->see(onlooker->context, event, queue + 1);
        if (!assign(network, event, lane, queue + 1)) return BAD_ASSIGNMENT;
        used = drop_entry(queue, used, 0, event);
    }
    return ENDLESS_EVENTS;
}
