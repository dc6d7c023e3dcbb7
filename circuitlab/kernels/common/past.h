/* The history of a run, and how a rate program reads it. ode/history.c keeps it. */
#ifndef CIRCUITLAB_PAST_H
#define CIRCUITLAB_PAST_H

#include "network.h"
#include "quartic.h"

/* One step, with a curve for each source. It holds until the next piece starts. */
typedef struct { double start, length; Quartic curves[]; } Piece;

/* Pieces are numbered from the start of the run. The first is the constant before it, and the
 * `last` is a guess at the step under way. Those before `first` have been let go. */
typedef struct { char *pieces; size_t piece_size; int64_t first, last, stored_from, capacity; } Past;

/* Reads one source. The operand c of OP_PAST holds its address, or 0 for the present value.
 *
 * A step never has a jump of the past inside it, but rounding could put either end on the wrong
 * side of one. So a time within `slack` outside [floor, ceiling) counts as just inside. */
typedef struct {
    const Past *past;
    int source;
    int outlasted; /* the step is far longer than the lag */
    double floor, ceiling, slack;
    double latest;                   /* of the times read since the step was planned */
    int64_t cursor, lowest, highest; /* the piece read last, and the range of them since then */
} Tap;

static inline Tap *as_tap(double value) { return (Tap *)(uintptr_t)double_to_bits(value); }

static inline Piece *piece_at(const Past *past, int64_t number)
{
    return (Piece *)(past->pieces + (size_t)(number - past->stored_from) * past->piece_size);
}

static inline int64_t find_piece(const Past *past, int64_t near, double time)
{
    near = near < past->first ? past->first : near > past->last ? past->last : near;
    while (near < past->last && piece_at(past, near + 1)->start <= time) near++;
    while (near > past->first && piece_at(past, near)->start > time) near--;
    return near;
}

/* Moves the cursor to a time, and gives the fraction of that piece. */
static inline double seek(Tap *tap, double time)
{
    if (time < tap->floor && time > tap->floor - tap->slack) time = tap->floor;
    if (time >= tap->ceiling && time < tap->ceiling + tap->slack) time = nextafter(tap->ceiling, -INFINITY);
    const Piece *piece = piece_at(tap->past, tap->cursor = find_piece(tap->past, tap->cursor, time));
    return smaller(larger((time - piece->start) / piece->length, 0), 1);
}

static inline double read_past(Tap *tap, double time)
{
    const double x = seek(tap, time);
    tap->latest = larger(tap->latest, time);
    if (tap->cursor < tap->lowest) tap->lowest = tap->cursor;
    if (tap->cursor > tap->highest) tap->highest = tap->cursor;
    return quartic_at(piece_at(tap->past, tap->cursor)->curves + tap->source, x);
}

/* A step that outlasts the lag reads the guess at all but its first instant, so its slope counts. */
static inline double read_slope(Tap *tap, double time)
{
    double x = seek(tap, time);
    const Piece *piece = piece_at(tap->past, tap->outlasted ? tap->past->last : tap->cursor);
    const double *c = piece->curves[tap->source].c;
    if (tap->outlasted) x = (time - piece->start) / piece->length;
    return (c[1] + x * (2 * c[2] + x * (3 * c[3] + x * 4 * c[4]))) / piece->length;
}

static inline void bound_past(Tap *tap, double from, double to, double *least, double *most)
{
    const double end = seek(tap, to);
    const int64_t last = tap->cursor;
    double begin = seek(tap, from), low, high;
    *least = INFINITY, *most = -INFINITY;
    for (int64_t i = tap->cursor; i <= last; i++, begin = 0) {
        const Piece *piece = piece_at(tap->past, i);
        const double reach = i == last ? end : (piece_at(tap->past, i + 1)->start - piece->start) / piece->length;
        quartic_bounds(piece->curves + tap->source, begin, reach, &low, &high);
        *least = smaller(*least, low), *most = larger(*most, high);
    }
}

#endif
