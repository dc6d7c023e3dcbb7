/* Switches on the state. Bounds over the step show where one may change, however briefly. */
#include "ode.h"

#define MOST_PIECES 16
/* Below this share of a step, a switch that has just changed could flicker by rounding. */
#define FINEST_PIECE 1e-9
#define CLOSE_BRACKET 2e-14

static int is_equality(const Instruction *in) { return in->op == OP_EQ || in->op == OP_NE; }
static double gap_of(const Instruction *in, Lane reg) { return REG(reg, in->a) - REG(reg, in->b); }

/* The gaps at the start of the step are kept in the second set of ranges. */
static double *first_gap(const Ode *ode, const Instruction *in) { return &ode->ranges[ode->network.registers + in->out].low; }

/* Two sides may pass each other between two doubles. They were equal on the way. */
static int has_passed(const Ode *ode, const Instruction *in, Lane reg)
{
    double before = *first_gap(ode, in), now = gap_of(in, reg);
    return is_equality(in) && fabs(before) > REG(reg, in->c) && (before < 0 ? now > 0 : now < 0);
}

/* As move_inside_step, for the few species that the switches read. */
static void probe_at(Ode *ode, int lane, double fraction)
{
    Lane reg = ode_lane(ode, ode->registers, lane), next = ode_lane(ode, ode->next_state, lane);
    REG(reg, 0) = ode->time[lane] + fraction * ode->step[lane];
    for (int i = 0; i < ode->equations.probed.rows; i++) {
        const int species = ode->equations.probed.at[i];
        REG(reg, 1 + species) = fraction == 1 ? REG(next, species) : quartic_at(ode->curves + species, fraction);
    }
    run_program(ode->equations.probe, reg);
}

static const Instruction *changed_switch(Ode *ode, int lane, double fraction)
{
    Lane reg = ode_lane(ode, ode->registers, lane);
    probe_at(ode, lane, fraction);
    const Instruction *in = ROWS(Instruction, ode->equations.state_switches);
    for (int i = 0; i < ode->equations.state_switches.rows; i++, in++) {
        double now = apply_operation(in->op, REG(reg, in->a), REG(reg, in->b), REG(reg, in->c));
        if (now != REG(reg, in->out) && !(isnan(now) && isnan(REG(reg, in->out)))) return in;
        if (has_passed(ode, in, reg)) return in;
    }
    return NULL;
}

static int has_changed(Ode *ode, int lane, double fraction) { return changed_switch(ode, lane, fraction) != NULL; }

static int is_in_doubt(Ode *ode, int lane, Range piece)
{
    for (int i = 0; i < ode->equations.probed.rows; i++) {
        const int species = ode->equations.probed.at[i];
        quartic_bounds(ode->curves + species, piece.low, piece.high, &ode->ranges[1 + species].low, &ode->ranges[1 + species].high);
    }
    const double time = ode->time[lane], step = ode->step[lane];
    bound_program(ode->equations.probe, (Range){time + piece.low * step, time + piece.high * step}, ode->ranges);
    const Instruction *in = ROWS(Instruction, ode->equations.state_switches);
    for (int i = 0; i < ode->equations.state_switches.rows; i++, in++)
        if (may_change(in, ode_lane(ode, ode->registers, lane), ode->ranges)) return 1;
    return 0;
}

/* Halves the pieces in doubt, up to the first at whose end a switch has changed. Bounds never
 * clear two sides that stay level, so the search ends when too many pieces are in doubt. */
static Range first_bracket(Ode *ode, int lane)
{
    Range pieces[2 * MOST_PIECES] = {{0, 1}}, doubtful[2 * MOST_PIECES], bracket = {0, 0};
    for (int count = 1; count && pieces[0].high - pieces[0].low > FINEST_PIECE;) {
        int kept = 0;
        for (int i = 0; i < count; i++) {
            if (!is_in_doubt(ode, lane, pieces[i]) && pieces[i].high != bracket.high) continue;
            doubtful[kept++] = pieces[i];
            if (!has_changed(ode, lane, pieces[i].high)) continue;
            bracket = pieces[i];
            break;
        }
        if (kept > MOST_PIECES) break;
        for (int i = count = 0; i < kept; i++) {
            double middle = (doubtful[i].low + doubtful[i].high) / 2;
            pieces[count++] = (Range){doubtful[i].low, middle};
            pieces[count++] = (Range){middle, doubtful[i].high};
        }
    }
    return bracket;
}

/* Most often one comparison changes once. False position finds it far sooner than halving does,
 * and one bound shows that nothing came before. Gives an empty bracket if that fails. */
static Range quick_bracket(Ode *ode, int lane)
{
    const Range none = {0, 0};
    Lane reg = ode_lane(ode, ode->registers, lane);
    const Instruction *in = changed_switch(ode, lane, 1);
    if (!in || (in->op != OP_LT && in->op != OP_LE)) return none;
    double from = 0, to = 1, older = *first_gap(ode, in), newer = gap_of(in, reg);
    for (int i = 0; i < 12 && fabs(to - from) > CLOSE_BRACKET && newer != 0; i++) {
        const double at = to - newer * (to - from) / (newer - older);
        if (!(at > 0 && at < 1)) return none;
        probe_at(ode, lane, at);
        const double gap = gap_of(in, reg), moved = fabs(at - to);
        if ((gap > 0) != (newer > 0)) from = to, older = newer;
        else older *= gap / newer < 1 ? 1 - gap / newer : 0.5; /* Anderson and Björck */
        to = at, newer = gap;
        if (moved < CLOSE_BRACKET) break;
    }
    const Range bracket = {to - CLOSE_BRACKET, to + CLOSE_BRACKET};
    if (bracket.low < FINEST_PIECE || bracket.high > 1 || has_changed(ode, lane, bracket.low) || !has_changed(ode, lane, bracket.high)) return none;
    return is_in_doubt(ode, lane, (Range){0, to - FINEST_PIECE}) ? none : bracket;
}

double find_state_switch(Ode *ode, int lane)
{
    const Table switches = ode->equations.state_switches;
    Lane reg = ode_lane(ode, ode->registers, lane);
    for (int i = 0; i < ode->equations.probed.rows; i++)
        ode->curves[ode->equations.probed.at[i]] = ode->stepper->curve(ode, lane, ode->equations.probed.at[i]);
    probe_at(ode, lane, 0);
    for (const Instruction *in = ROWS(Instruction, switches); in < ROWS(Instruction, switches) + switches.rows; in++)
        *first_gap(ode, in) = gap_of(in, reg);
    hold_operands(ode->equations.probe, reg, ode->ranges);
    hold_operands(switches, reg, ode->ranges);
    Range bracket = quick_bracket(ode, lane);
    if (!bracket.high) bracket = first_bracket(ode, lane);
    if (!bracket.high) return has_changed(ode, lane, 1); /* by rounding, or to NaN */
    while (bracket.high - bracket.low > 0x1p-53) {
        double middle = (bracket.low + bracket.high) / 2;
        *(has_changed(ode, lane, middle) ? &bracket.high : &bracket.low) = middle;
    }
    return bracket.high;
}

/* Moves to a stop, and makes the equalities hold whose sides have just passed each other. A side
 * that is a species is set to the other. Otherwise what is left of the gap is allowed for. */
void meet_equalities(Ode *ode, int lane, double fraction)
{
    Lane reg = ode_lane(ode, ode->registers, lane);
    move_inside_step(ode, lane, fraction, ode->equations.probe);
    const Instruction *in = ROWS(Instruction, ode->equations.state_switches);
    for (int i = 0; i < ode->equations.state_switches.rows; i++, in++) {
        if (!has_passed(ode, in, reg)) continue;
        double gap = fabs(gap_of(in, reg));
        if (isinf(gap) || gap > 1e-6 * fabs(*first_gap(ode, in)) + 1e-12 * fabs(REG(reg, in->a))) continue; /* a pole */
        if (in->a >= 1 && in->a <= ode->network.states) REG(reg, in->a) = REG(reg, in->b);
        else if (in->b >= 1 && in->b <= ode->network.states) REG(reg, in->b) = REG(reg, in->a);
        else REG(reg, in->c) = gap;
    }
}
