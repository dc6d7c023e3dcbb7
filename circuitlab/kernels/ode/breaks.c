/* A jump in a run comes back after each lag as a jump in the next derivative: an echo. Steps
 * end on these, until they are smoother than the method can tell. */
#include <stdlib.h>

#include "history.h"

#define SMOOTH_ORDER 6
#define MOST_ECHOES 2000 /* of one jump; with many lags, error control has to find the faint ones */
#define SAME_TIME 1e-13  /* sums of lags that differ by less differ only by rounding */

static int smooth_order(int lags)
{
    int order = 2;
    for (double echoes = (lags + 1.) * (lags + 2) / 2; order < SMOOTH_ORDER; order++)
        if ((echoes *= (lags + order + 1.) / (order + 1)) > MOST_ECHOES) break;
    return order;
}

/* Brings each lag's place among the breaks up to date. Gives the order of the echo that is due. */
static int aim_taps(Ode *ode, int lane, double *next)
{
    History *history = ode->lane[lane].history;
    const Lag *lags = ROWS(Lag, ode->equations.lags);
    const Break *breaks = history->breaks;
    Lane reg = ode_lane(ode, ode->registers, lane);
    const double time = REG(reg, 0) * (1 + SAME_TIME);
    int order = SMOOTH_ORDER;
    *next = INFINITY;
    for (int k = 0; k < ode->equations.lags.rows; k++) {
        const double lag = history->aimed[k] = lag_of(ode, lane, lags + k);
        int64_t *passed = history->passed + k;
        REG(reg, lags[k].outlasted) = lag == 0;
        if (!lags[k].is_held) continue;
        while (*passed > 0 && breaks[*passed - 1].time + lag > time) --*passed;
        for (; *passed < history->break_count && breaks[*passed].time + lag <= time; ++*passed)
            if (lag > 0 && breaks[*passed].order < order) order = breaks[*passed].order + 1;
        if (*passed < history->break_count) *next = smaller(*next, breaks[*passed].time + lag);
    }
    for (int i = 0; i < ode->equations.taps.rows; i++) {
        const int k = ROWS(TapPlace, ode->equations.taps)[i].lag;
        if (k < 0 || !lags[k].is_held) continue;
        Tap *tap = history->taps + i;
        const int64_t passed = history->passed[k];
        tap->floor = passed ? breaks[passed - 1].time : -INFINITY;
        tap->ceiling = passed < history->break_count ? breaks[passed].time : INFINITY;
        tap->slack = 10 * SAME_TIME * (time + history->aimed[k]);
    }
    return order;
}

/* Of the breaks that every lag has passed for good, only the last is still needed. */
static void drop_breaks(const Ode *ode, History *history)
{
    int64_t gone = history->break_count - 1;
    for (int k = 0; k < ode->equations.lags.rows; k++) {
        if (!ROWS(Lag, ode->equations.lags)[k].is_fixed) return;
        if (history->passed[k] - 1 < gone) gone = history->passed[k] - 1;
    }
    if (gone <= 0) return;
    memmove(history->breaks, history->breaks + gone, (size_t)(history->break_count -= gone) * sizeof(Break));
    for (int k = 0; k < ode->equations.lags.rows; k++) history->passed[k] -= gone;
}

static int add_break(const Ode *ode, History *history, Break fresh)
{
    if (history->break_count == history->break_capacity) {
        drop_breaks(ode, history);
        const int64_t capacity = 2 * history->break_count + 16;
        Break *breaks = realloc(history->breaks, (size_t)capacity * sizeof(Break));
        if (!breaks) return 0;
        history->breaks = breaks, history->break_capacity = capacity;
    }
    history->breaks[history->break_count++] = fresh;
    return 1;
}

static int lags_have_changed(const Ode *ode, int lane)
{
    for (int k = 0; k < ode->equations.lags.rows; k++)
        if (lag_of(ode, lane, ROWS(Lag, ode->equations.lags) + k) != ode->lane[lane].history->aimed[k]) return 1;
    return 0;
}

int settle_with_history(Ode *ode, int lane, int is_echo, double *next, int *culprit)
{
    History *history = ode->lane[lane].history;
    const Table sources = ode->equations.sources;
    Lane reg = ode_lane(ode, ode->registers, lane), was = ode_lane(ode, ode->was, lane);
    int order = SMOOTH_ORDER, status = RUNNING;
    hold_present(ode, lane);
    for (int round = 0; status == RUNNING && (!round || (round <= ode->equations.lags.rows && lags_have_changed(ode, lane))); round++) {
        const int echo = aim_taps(ode, lane, next);
        order = is_echo && !round ? echo : 0;
        status = settle_events(&ode->network, reg, was, &ode->lane[lane].agenda, culprit);
    }
    if (status != RUNNING) return status;
    for (int k = 0; k < ode->equations.lags.rows; k++)
        if (!(lag_of(ode, lane, ROWS(Lag, ode->equations.lags) + k) >= 0)) return *culprit = -1, NEGATIVE_DELAY;
    for (int s = 0; s < sources.rows; s++)
        if (REG(reg, sources.at[s]) != piece_at(&history->past, history->past.last)->curves[s].c[0]) order = 0;
    hold_present(ode, lane);
    if (order < smooth_order(ode->equations.lags.rows) && !add_break(ode, history, (Break){REG(reg, 0), order})) return NO_MEMORY;
    aim_taps(ode, lane, next);
    return RUNNING;
}
