/* The steps that a run has taken, for as long as a delay can still reach them.
 *
 * A step that outlasts a lag reads itself. It is attempted with a guess at its own curve, and
 * again with the outcome, until the two agree.
 */
#include "history.h"

#include <stdlib.h>

#define FIRST_CAPACITY 64
/* A step reads so few earlier ones that it cannot pass over what they resolved. */
#define MOST_PIECES_READ 4
/* Up to so many lags, steps of one lag each cost less than repeated attempts. */
#define SHORTEST_OVERLAP 3
#define MOST_REPEATS 8
#define AGREEMENT 0.3 /* in tolerances */

History *history_create(const Equations *eq)
{
    History *history = calloc(1, sizeof(History) + (size_t)eq->taps.rows * sizeof(Tap));
    if (!history) return NULL;
    history->past = (Past){.piece_size = sizeof(Piece) + (size_t)eq->sources.rows * sizeof(Quartic), .capacity = FIRST_CAPACITY};
    history->past.pieces = malloc(FIRST_CAPACITY * history->past.piece_size);
    history->passed = malloc((size_t)eq->lags.rows * sizeof(int64_t));
    history->aimed = malloc((size_t)eq->lags.rows * sizeof(double));
    return history->past.pieces && history->passed && history->aimed ? history : (history_destroy(history), NULL);
}

void history_destroy(History *history)
{
    if (!history) return;
    free(history->past.pieces), free(history->breaks), free(history->passed), free(history->aimed);
    free(history);
}

static Piece *guess_of(const History *history) { return piece_at(&history->past, history->past.last); }

/* Makes the guess a constant, from the registers. */
void hold_present(Ode *ode, int lane)
{
    const Lane reg = ode_lane(ode, ode->registers, lane);
    Piece *guess = guess_of(ode->lane[lane].history);
    *guess = (Piece){REG(reg, 0), 1};
    for (int s = 0; s < ode->equations.sources.rows; s++) guess->curves[s] = (Quartic){{REG(reg, ode->equations.sources.at[s])}};
    ode->lane[lane].history->last_length = 0;
}

void start_history(Ode *ode, int lane)
{
    History *history = ode->lane[lane].history;
    history->past.first = history->past.last = history->past.stored_from = history->break_count = 0;
    hold_present(ode, lane);
    history->past.last = 1;
    hold_present(ode, lane);
    for (int k = 0; k < ode->equations.lags.rows; k++) history->passed[k] = 0;
    for (int i = 0; i < ode->equations.taps.rows; i++) {
        const TapPlace place = ROWS(TapPlace, ode->equations.taps)[i];
        history->taps[i] = (Tap){&history->past, place.source, 0, -INFINITY, INFINITY};
        REG(ode_lane(ode, ode->registers, lane), place.address) = bits_to_double((uintptr_t)(history->taps + i));
    }
}

/* The curve of the step before, carried on. Far beyond its end, only its trend is any guide. */
static void guess_step(Ode *ode, int lane, double step)
{
    History *history = ode->lane[lane].history;
    Piece *guess = guess_of(history);
    guess->length = step;
    const double ratio = history->last_length ? step / history->last_length : 0;
    for (int s = 0; s < ode->equations.sources.rows; s++) {
        Quartic curve = piece_at(&history->past, history->past.last - 1)->curves[s];
        double *c = curve.c, factor = 1;
        if (ratio > 2) curve = (Quartic){{0, c[1] + c[2] + c[3] + c[4]}};
        for (int i = 0; i < 4; i++)
            for (int j = 3; j >= i; j--) c[j] += c[j + 1];
        for (int i = 1; i < 5; i++) guess->curves[s].c[i] = c[i] * (factor *= ratio);
    }
}

double plan_with_history(Ode *ode, int lane, double step)
{
    History *history = ode->lane[lane].history;
    const Past *past = &history->past;
    const Lag *lags = ROWS(Lag, ode->equations.lags);
    const double time = ode->time[lane];
    for (int i = 0; i < ode->equations.taps.rows; i++) {
        const int k = ROWS(TapPlace, ode->equations.taps)[i].lag;
        if (k < 0 || !lags[k].is_held) continue;
        const double lag = lag_of(ode, lane, lags + k);
        const int64_t beyond = find_piece(past, history->taps[i].cursor, time - lag) + MOST_PIECES_READ;
        /* Pieces that are as short as the rounding of the time are no limit. */
        if (beyond < past->last) step = smaller(step, larger(piece_at(past, beyond)->start + lag - time, 1e-11 * time));
    }
    for (int k = 0; k < ode->equations.lags.rows; k++) {
        const double lag = lag_of(ode, lane, lags + k);
        if (lags[k].is_held && step > lag && step < SHORTEST_OVERLAP * lag) step = lag;
    }
    return step;
}

void prepare_attempt(Ode *ode, int lane)
{
    History *history = ode->lane[lane].history;
    for (int i = 0; i < ode->equations.taps.rows; i++) {
        const int k = ROWS(TapPlace, ode->equations.taps)[i].lag;
        if (k < 0) continue;
        const Lag *lag = ROWS(Lag, ode->equations.lags) + k;
        Tap *tap = history->taps + i;
        tap->latest = -INFINITY, tap->lowest = INT64_MAX, tap->highest = 0;
        tap->outlasted = ode->step[lane] > 2 * lag_of(ode, lane, lag);
        REG(ode_lane(ode, ode->registers, lane), lag->outlasted) = tap->outlasted;
    }
    guess_step(ode, lane, ode->step[lane]);
    history->repeats = 0;
}

/* Puts the outcome in place of the guess. Gives their difference up to `reach`, in tolerances. */
static double revise_guess(Ode *ode, int lane, double reach)
{
    Piece *guess = guess_of(ode->lane[lane].history);
    double change = 0;
    for (int s = 0; s < ode->equations.sources.rows; s++) {
        const int species = ode->equations.sources.at[s] - 1;
        if (species >= ode->network.states) continue;
        const Quartic curve = ode->stepper->curve(ode, lane, species);
        for (int i = 1; reach > 0 && i <= 4; i++) {
            const double gap = quartic_at(&curve, reach * i / 4) - quartic_at(guess->curves + s, reach * i / 4);
            change = larger(change, fabs(gap) / REG(ode_lane(ode, ode->tolerance, lane), species));
        }
        guess->curves[s] = curve;
    }
    return change;
}

/* If not, the error has been raised where the step must be shorter. */
int needs_another_attempt(Ode *ode, int lane)
{
    History *history = ode->lane[lane].history;
    const Lag *lags = ROWS(Lag, ode->equations.lags);
    double reach = 0, *error = ode->error + lane;
    int must_shorten = 0;
    if (!(*error < 1e4)) return 0;
    for (int i = 0; i < ode->equations.taps.rows; i++) {
        const Tap *tap = history->taps + i;
        const int k = ROWS(TapPlace, ode->equations.taps)[i].lag;
        if (k < 0) continue;
        reach = larger(reach, tap->outlasted ? lag_of(ode, lane, lags + k) != 0 : (tap->latest - ode->time[lane]) / ode->step[lane]);
        must_shorten |= !lags[k].is_held && tap->highest - tap->lowest > 2 * MOST_PIECES_READ &&
                        ode->step[lane] > 1e-11 * ode->time[lane];
    }
    const double change = revise_guess(ode, lane, smaller(reach, 1));
    if (!must_shorten && change > AGREEMENT) {
        must_shorten = history->repeats == MOST_REPEATS || (history->repeats > 1 && change > 0.5 * history->last_change);
        history->last_change = change;
        history->repeats++;
        if (!must_shorten) return 1;
    }
    if (must_shorten) *error = larger(*error, 20);
    return 0;
}

static int make_room(Past *past)
{
    const int64_t kept = past->last + 1 - past->first;
    if (past->last + 1 - past->stored_from < past->capacity) return 1;
    memmove(past->pieces, piece_at(past, past->first), (size_t)kept * past->piece_size);
    past->stored_from = past->first;
    if (2 * kept < past->capacity) return 1;
    char *pieces = realloc(past->pieces, 2 * (size_t)past->capacity * past->piece_size);
    if (pieces) past->pieces = pieces, past->capacity *= 2;
    return pieces != NULL;
}

/* The accepted step, up to `time`, becomes part of the past. The registers are from within it. */
int remember_step(Ode *ode, int lane, double time)
{
    History *history = ode->lane[lane].history;
    Past *past = &history->past;
    const Lag *lag = ROWS(Lag, ode->equations.lags);
    double needed = time;
    for (int k = 0; k < ode->equations.lags.rows; k++, lag++) {
        if (!(lag_of(ode, lane, lag) >= -1e-6 * ode->step[lane])) return NEGATIVE_DELAY;
        needed = smaller(needed, lag->is_fixed ? time - lag_of(ode, lane, lag) : -INFINITY);
    }
    while (past->first < past->last && piece_at(past, past->first + 1)->start < needed - 1e-11 * time) past->first++;
    if (!make_room(past)) return NO_MEMORY;
    const Piece *taken = piece_at(past, past->last++);
    Piece *guess = guess_of(history);
    *guess = (Piece){time, history->last_length = taken->length};
    for (int s = 0; s < ode->equations.sources.rows; s++) guess->curves[s] = (Quartic){{quartic_at(taken->curves + s, 1)}};
    return RUNNING;
}
