/* An event goes on the agenda when its trigger turns true, and fires when it is due. One may set
 * off others. */
#include <stdlib.h>

#include "network.h"
#include "xoshiro.h"

#define CASCADE_LIMIT 10000

typedef struct { double event, due, wait, values[]; } Entry;

static Entry *entry_at(const Agenda *agenda, size_t at) { return (Entry *)(agenda->entries + at); }
static const Event *event_of(const Network *network, const Entry *entry) { return ROWS(Event, network->events) + (int)entry->event; }
static size_t entry_size(const Event *event) { return sizeof(Entry) / sizeof(double) + (size_t)event->count; }

#define EACH_ENTRY(at) for (size_t at = 0; at < agenda->used; at += entry_size(event_of(network, entry_at(agenda, at))))

void arm_events(const Network *network, Lane was, Agenda *agenda, uint64_t seed)
{
    for (int e = 0; e < network->events.rows; e++) REG(was, e) = !ROWS(Event, network->events)[e].at_start;
    agenda->used = 0;
    agenda->lots = seed;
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

static int schedule(const Network *network, int number, Lane lane, Agenda *agenda)
{
    const Event *event = ROWS(Event, network->events) + number;
    const double wait = event->wait < 0 ? 0 : REG(lane, event->wait);
    if (!(wait >= 0)) return NEGATIVE_DELAY;
    if (isinf(wait)) return RUNNING;
    const size_t used = agenda->used + entry_size(event);
    if (used > agenda->capacity) {
        double *more = realloc(agenda->entries, 2 * used * sizeof(double));
        if (!more) return NO_MEMORY;
        agenda->entries = more, agenda->capacity = 2 * used;
    }
    Entry *entry = entry_at(agenda, agenda->used);
    entry->event = number, entry->due = REG(lane, 0) + wait, entry->wait = wait;
    read_values(network, event, lane, entry->values);
    agenda->used = used;
    return RUNNING;
}

static void drop(const Network *network, Agenda *agenda, Entry *entry)
{
    const size_t size = entry_size(event_of(network, entry)), at = (size_t)((double *)entry - agenda->entries);
    memmove(entry, agenda->entries + at + size, ((agenda->used -= size) - at) * sizeof(double));
}

static void drop_lapsed(const Network *network, Lane lane, Agenda *agenda)
{
    for (size_t at = 0; at < agenda->used;) {
        const Event *event = event_of(network, entry_at(agenda, at));
        if (event->persistent || REG(lane, event->trigger) != 0) at += entry_size(event);
        else drop(network, agenda, entry_at(agenda, at));
    }
}

/* The highest priority goes first, and lots are drawn among equals, as SBML demands. Events without
 * one follow in the order in which they were set off. The time enters the lots, so that a run that
 * is started afresh from each turn does not draw the same ones and seem to repeat. */
static Entry *next_to_fire(const Network *network, Lane lane, Agenda *agenda)
{
    Entry *first = NULL;
    double highest = -INFINITY;
    int equals = 0;
    EACH_ENTRY(at) {
        Entry *entry = entry_at(agenda, at);
        if (entry->due > REG(lane, 0)) continue;
        if (!first) first = entry;
        const int32_t priority = event_of(network, entry)->priority;
        if (priority < 0 || !(REG(lane, priority) >= highest)) continue;
        equals = REG(lane, priority) > highest ? 1 : equals + 1;
        highest = REG(lane, priority);
        if (equals > 1) agenda->lots += double_to_bits(REG(lane, 0));
        if (equals == 1 || draw_uniform(&agenda->lots) * equals < 1) first = entry;
    }
    return first;
}

static void publish_outlook(const Network *network, Lane lane, const Agenda *agenda)
{
    double outlook[OUTLOOK_SIZE] = {[NEXT_DUE] = INFINITY};
    EACH_ENTRY(at) {
        const Entry *entry = entry_at(agenda, at);
        outlook[NEXT_DUE] = smaller(outlook[NEXT_DUE], entry->due);
        outlook[LONGEST_WAIT] = larger(outlook[LONGEST_WAIT], entry->wait);
        outlook[FINGERPRINT] += sqrt(entry->event + 1.5);
        outlook[ONE_OFFS] += !event_of(network, entry)->may_recur;
    }
    for (int i = 0; i < OUTLOOK_SIZE; i++) REG(lane, network->outlook + i) = outlook[i];
}

/* Brings every register up to date and fires what is due. Returns RUNNING or a failure. */
int settle_events_seen(const Network *network, Lane lane, Lane was, Agenda *agenda, const Onlooker *onlooker, int *culprit)
{
    const Event *events = ROWS(Event, network->events);
    /* Each entry is set off at some stop, so counting those bounds both the firings and the agenda. */
    for (int set_off = 0;;) {
        run_program(network->refresh, lane);
        drop_lapsed(network, lane, agenda);
        for (int e = 0; e < network->events.rows; e++) {
            double now = REG(lane, events[e].trigger);
            if (now != 0 && REG(was, e) == 0) {
                const int status = ++set_off > CASCADE_LIMIT + network->events.rows ? ENDLESS_EVENTS : schedule(network, e, lane, agenda);
                if (status != RUNNING) return *culprit = e, status;
            }
            REG(was, e) = now;
        }
        Entry *entry = next_to_fire(network, lane, agenda);
        if (!entry) break;
        const Event *event = event_of(network, entry);
        if (!event->values_at_trigger) read_values(network, event, lane, entry->values);
        if (onlooker) onlooker->see(onlooker->context, event, entry->values);
        if (!assign(network, event, lane, entry->values)) return *culprit = (int)entry->event, BAD_ASSIGNMENT;
        drop(network, agenda, entry);
    }
    if (network->outlook) publish_outlook(network, lane, agenda);
    return RUNNING;
}
