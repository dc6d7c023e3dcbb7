/* Times the phases of a stochastic run: a signal takes over when it leads all others by a margin.
 *
 * Settings: the margin, the time before which nothing is timed, and whether an episode renews the budget.
 * Findings: rows of signal, duration and peak; the run ends when all but the first are full. The first
 * is for the episode under way: its signal, its start, and whether it is being timed.
 */
#include "jump_watcher.h"

enum { MARGIN, FROM, RENEWS };

typedef struct { int64_t count; } Episodes;
typedef struct { double signal, since, trusted; } Present;

static Reply observe(void *memory, const Moment *now)
{
    Episodes *episodes = memory;
    const Table signals = now->network->signals;
    const Lane reg = now->registers;
    const double *settings = settings_of(now->watch, now->job);
    const Alarm alarm = {now->alarm.leader, settings[MARGIN], now->alarm.peak};
    int best = 0;
    for (int s = 1; s < signals.rows; s++)
        if (REG(reg, signals.at[s]) > REG(reg, signals.at[best])) best = s;
    double height = REG(reg, signals.at[best]);
    int takes_over = best != alarm.leader;
    for (int s = 0; s < signals.rows; s++) takes_over &= s == best || height - REG(reg, signals.at[s]) >= alarm.margin;
    if (!takes_over) return (Reply){RUNNING, 0, alarm};
    if (now->overdue) return (Reply){OUT_OF_STEPS, 0, alarm};
    double *findings = findings_of(now->watch, now->job);
    Present *present = (Present *)findings;
    const int timed = alarm.leader >= 0 && present->trusted;
    if (timed) {
        double *row = findings + 3 * ++episodes->count;
        row[0] = alarm.leader;
        row[1] = REG(reg, 0) - present->since;
        row[2] = alarm.peak;
    }
    const int trusted = alarm.leader >= 0 && REG(reg, 0) >= settings[FROM] &&
                        !one_off_switch_ahead(now->network, reg, now->bounds);
    *present = (Present){best, REG(reg, 0), trusted};
    const int full = 3 * (episodes->count + 1) == now->watch->findings_each;
    return (Reply){full ? CYCLE : RUNNING, timed && settings[RENEWS], {best, alarm.margin, height}};
}

const JumpWatcher episodes_watcher = {sizeof(Episodes), observe};
