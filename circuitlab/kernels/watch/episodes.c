/* Times the phases of a stochastic run: a signal takes over when it leads all others by a margin.
 *
 * Settings: the margin. Findings: rows of signal, duration and peak; the run ends when they are full.
 */
#include "jump_watcher.h"

typedef struct {
    int64_t count;
    int trusted; /* whether the present episode's start is one to time from */
    double since;
} Episodes;

static Reply observe(void *memory, const Moment *now)
{
    Episodes *episodes = memory;
    const Table signals = now->network->signals;
    const Lane reg = now->registers;
    const Alarm alarm = {now->alarm.leader, settings_of(now->watch, now->job)[0], now->alarm.peak};
    int best = 0;
    for (int s = 1; s < signals.rows; s++)
        if (REG(reg, signals.at[s]) > REG(reg, signals.at[best])) best = s;
    double height = REG(reg, signals.at[best]);
    int takes_over = best != alarm.leader;
    for (int s = 0; s < signals.rows; s++) takes_over &= s == best || height - REG(reg, signals.at[s]) >= alarm.margin;
    if (!takes_over) return (Reply){RUNNING, 0, alarm};
    if (now->overdue) return (Reply){OUT_OF_STEPS, 0, alarm};
    const int timed = episodes->trusted;
    if (timed) {
        double *row = findings_of(now->watch, now->job) + 3 * episodes->count++;
        row[0] = alarm.leader;
        row[1] = REG(reg, 0) - episodes->since;
        row[2] = alarm.peak;
    }
    episodes->trusted = alarm.leader >= 0 && !one_off_switch_ahead(now->network, reg, now->bounds);
    episodes->since = REG(reg, 0);
    return (Reply){3 * episodes->count == now->watch->findings_each ? CYCLE : RUNNING, timed, {best, alarm.margin, height}};
}

const JumpWatcher episodes_watcher = {sizeof(Episodes), observe};
