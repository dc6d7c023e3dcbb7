/* Narrow features of a rate law, in time or in the state, which no stage of a step may touch.
 *
 * Bounds show in which pieces of the step a guard trips, and how much could hide there. Those
 * pieces are halved and sampled. Only a sample that lies off the smooth course of the rate
 * rejects the step, so bounds that are too wide cost samples, and never steps.
 */
#include "ode.h"

#define MOST_PIECES 16
#define FINEST_PIECE 1e-15
#define MISFIT 10 /* in tolerances */

typedef struct { Range span; double doubt; } Piece;

static int trips(const Guard *guard, const Range *ranges, Lane reg)
{
    Range r = ranges[guard->operand];
    double reach = REG(reg, guard->reach);
    if (ranges[guard->sign].low < 0) reach = smaller(reach, SIGNED_REACH);
    if (guard->relative) reach *= larger(larger(r.low, -r.high), 0);
    return reach < r.high - r.low;
}

/* In tolerances: the effect of errors of these sizes in the rates, over a share of the step. */
static double effect(const Ode *ode, int lane, const double *errors, double share)
{
    double worst = 0;
    for (int i = 0; i < ode->network.states; i++) {
        if (!(fabs(errors[i]) > 0)) continue;
        double lasts = smaller(share * ode->step[lane], ode->stepper->memory(ode, lane, i));
        worst = larger(worst, fabs(errors[i]) * lasts / REG(ode_lane(ode, ode->tolerance, lane), i));
    }
    return worst;
}

/* A feature of a signal need only be seen here; search_signals then makes the steps follow it. */
static double signal_effect(const Ode *ode, int lane, int signal, double error)
{
    const double peak = REG(ode_lane(ode, ode->signal_peaks, lane), signal);
    return error > 0 && ode->watcher ? error / (1e-3 * (peak > 0 ? peak : 1e-6)) : 0;
}

/* The registers are at the middle of the piece, and stay there, but for what a guard doubts. */
static double doubt_in(Ode *ode, int lane, Range span)
{
    const Table flow = ode->network.flow, terms = ode->equations.guarded, signals = ode->network.signals;
    const Guard *guard = ROWS(Guard, ode->equations.guards), *last = guard + ode->equations.guards.rows;
    Lane reg = ode_lane(ode, ode->registers, lane);
    Range *doubted = ode->ranges + ode->network.registers;
    bound_inside_step(ode, lane, span, flow);
    hold_operands(flow, reg, doubted);
    hold_terms(terms, reg, doubted);
    for (int s = 0; s < signals.rows; s++) doubted[signals.at[s]] = (Range){REG(reg, signals.at[s]), REG(reg, signals.at[s])};
    const Instruction *in = ROWS(Instruction, flow);
    for (int i = 0; i < flow.rows; i++, in++) {
        int tripped = 0;
        for (; guard < last && guard->out == in->out; guard++) tripped |= trips(guard, ode->ranges, reg);
        doubted[in->out] = tripped ? ode->ranges[in->out] : bound_instruction(in, doubted);
    }
    double *widths = memset(ode->spare, 0, (size_t)ode->network.states * sizeof(double));
    const Term *term = ROWS(Term, terms);
    for (int i = 0; i < terms.rows; i++, term++) widths[term->out] += term_width(term, doubted);
    double doubt = effect(ode, lane, widths, span.high - span.low);
    for (int s = 0; s < signals.rows; s++)
        doubt = larger(doubt, signal_effect(ode, lane, s, doubted[signals.at[s]].high - doubted[signals.at[s]].low));
    return doubt;
}

static void sample_rates(Ode *ode, int lane, double fraction)
{
    move_inside_step(ode, lane, fraction, ode->network.flow);
    add_rates(ode->equations.guarded, ode_lane(ode, ode->registers, lane), ode->network.states, ode->spare);
}

static void fit_rates(Ode *ode, int lane, Quartic *courses)
{
    for (int at = 0; at < 5; at++) {
        sample_rates(ode, lane, at / 4.0);
        for (int i = 0; i < ode->network.states; i++) courses[i].c[at] = ode->spare[i];
    }
    for (int i = 0; i < ode->network.states; i++) courses[i] = quartic_through(courses[i], 1);
}

/* Keeps the pieces in order, and lets the least doubtful go when there are too many. */
static int keep(Piece *pieces, int count, Piece piece)
{
    pieces[count++] = piece;
    if (count <= MOST_PIECES) return count;
    int least = 0;
    for (int i = 1; i < count; i++) least = pieces[i].doubt <= pieces[least].doubt ? i : least;
    memmove(pieces + least, pieces + least + 1, (size_t)(--count - least) * sizeof(Piece));
    return count;
}

static double search_rates(Ode *ode, int lane)
{
    Quartic *courses = ode->curves + ode->network.states, *signal_courses = courses + ode->network.states;
    Lane reg = ode_lane(ode, ode->registers, lane);
    move_inside_step(ode, lane, 0.5, ode->network.flow);
    hold_operands(ode->network.flow, reg, ode->ranges);
    for (int g = 0; g < ode->equations.guards.rows; g++) {
        int sign = ROWS(Guard, ode->equations.guards)[g].sign;
        ode->ranges[sign] = (Range){REG(reg, sign), REG(reg, sign)};
    }
    Piece pieces[MOST_PIECES + 1] = {{{0, 1}, doubt_in(ode, lane, (Range){0, 1})}}, halves[MOST_PIECES + 1];
    if (!(pieces[0].doubt > MISFIT)) return 0;
    fit_rates(ode, lane, courses);
    sample_signals(ode, lane, 1, signal_courses);
    for (int count = 1; count && pieces[0].span.high - pieces[0].span.low > FINEST_PIECE;) {
        int kept = 0;
        for (int i = 0; i < 2 * count; i++) {
            const Range whole = pieces[i / 2].span;
            const double width = (whole.high - whole.low) / 2, low = whole.low + i % 2 * width;
            const double at = low + 0.45 * width; /* off the samples of the fit, and of any period */
            sample_rates(ode, lane, at);
            for (int s = 0; s < ode->network.states; s++) ode->spare[s] -= quartic_at(courses + s, at);
            if (effect(ode, lane, ode->spare, width) > MISFIT) return at;
            for (int s = 0; s < ode->network.signals.rows; s++) {
                double misfit = fabs(REG(reg, ode->network.signals.at[s]) - quartic_at(signal_courses + s, at));
                if (signal_effect(ode, lane, s, misfit) > MISFIT) return at;
            }
            Piece half = {{low, low + width}, doubt_in(ode, lane, (Range){low, low + width})};
            if (half.doubt > MISFIT) kept = keep(halves, kept, half);
        }
        memcpy(pieces, halves, (size_t)(count = kept) * sizeof(Piece));
    }
    return 0;
}

/* Watchers get a signal that is worked out from the species as a quartic, which has to follow it. */
static double search_signals(Ode *ode, int lane)
{
    const Table signals = ode->network.signals, readout = ode->equations.readout;
    Quartic *courses = ode->curves + 2 * ode->network.states;
    Lane reg = ode_lane(ode, ode->registers, lane), peaks = ode_lane(ode, ode->signal_peaks, lane);
    sample_signals(ode, lane, 1, courses);
    for (double at = 0.09; at < 1; at += 0.8) { /* where interpolation errs most */
        move_inside_step(ode, lane, at, readout);
        for (int s = 0; s < signals.rows; s++) {
            const int signal = signals.at[s];
            const double value = REG(reg, signal), misfit = fabs(value - quartic_at(courses + s, at));
            REG(peaks, s) = larger(REG(peaks, s), isfinite(courses[s].c[0]) ? fabs(courses[s].c[0]) : 0);
            if (!(REG(peaks, s) > 0 && misfit > MISFIT * ode->rtol[lane] * REG(peaks, s))) continue;
            ode->ranges[signal] = (Range){value, value};
            bound_rounding(readout, reg, ode->network.states, ode->ranges);
            if (misfit > MISFIT * (ode->ranges[signal].high - ode->ranges[signal].low)) return 0.5;
        }
    }
    return 0;
}

double find_hidden_feature(Ode *ode, int lane)
{
    if (ode->step[lane] < 1e-12 * ode->time[lane]) return 0; /* the time itself is too coarse */
    build_curves(ode, lane);
    double found = ode->doubtful >> lane & 1 ? search_rates(ode, lane) : 0;
    return found || !ode->equations.readout.rows || !ode->watcher ? found : search_signals(ode, lane);
}
