/* Rates that change smoothly with time, drawn exactly by thinning (Lewis and Shedler, 1979).
 *
 * Interval arithmetic bounds them over a window. Its length only decides how much work is wasted.
 */
#include "../common/interval.h"
#include "../common/xoshiro.h"
#include "ssa.h"

/* A window may expect so many rejections, or this share of its draws, before it is halved. */
#define FREE_REJECTIONS 4
#define MOST_WASTE 0.2

/* Sets the bounds up to `end`. Says if they are tight enough, and names a rate without one. */
static int set_bounds(Ssa *ssa, Lane reg, double end, int *unbounded)
{
    const Reactions *r = &ssa->reactions;
    Range *ranges = (Range *)ssa->bounds;
    const double span = end - REG(reg, 0);
    double waste = 0, draws = 0;
    hold_operands(r->timed, reg, ranges);
    bound_program(r->timed, (Range){REG(reg, 0), end}, ranges);
    *unbounded = -1;
    for (int i = 0; i < r->followed.rows; i++) {
        const Sequel *sequel = ROWS(Sequel, r->sequels) + r->followed.at[i];
        const Term *term = ROWS(Term, r->propensities) + r->followed.at[i];
        if (sequel->factor < 0) continue;
        const Range range = ranges[sequel->factor];
        /* A negative factor is drawn too, or it would pass for zero. */
        const double bound = REG(reg, sequel->bound) = larger(range.high, -range.low), rest = REG(reg, term->a) * REG(reg, term->b);
        if (!(bound < INFINITY)) *unbounded = r->followed.at[i];
        draws += span * rest * bound;
        waste += span * rest * (bound - larger(range.low, 0));
    }
    ssa->tree_is_stale = 1;
    return *unbounded < 0 && !(waste > FREE_REJECTIONS && waste > MOST_WASTE * draws);
}

/* Unless `afresh`, the window keeps its end if it can. */
int bound_factors(Ssa *ssa, int lane, int afresh, int *culprit)
{
    Window *window = &ssa->lane[lane].window;
    Lane reg = ssa_lane(ssa, ssa->registers, lane);
    const double time = REG(reg, 0);
    int unbounded;
    if (!afresh && time < window->end && set_bounds(ssa, reg, smaller(window->end, FAR_FUTURE), &unbounded)) return RUNNING;
    window->surplus = 0;
    window->span = larger(window->span ? 2 * window->span : 1, 0x1p-40 * time);
    while (!set_bounds(ssa, reg, time + window->span, &unbounded) && time + window->span > time) window->span /= 2;
    window->end = time < FAR_FUTURE ? larger(time + window->span, nextafter(time, INFINITY)) : INFINITY;
    return unbounded < 0 ? RUNNING : (*culprit = unbounded, BAD_RATE);
}

int goes_ahead(Ssa *ssa, int lane, const Sequel *sequel)
{
    if (sequel->factor < 0) return 1;
    Window *window = &ssa->lane[lane].window;
    Lane reg = ssa_lane(ssa, ssa->registers, lane);
    run_program(ssa->reactions.timed, reg);
    const double factor = REG(reg, sequel->factor), bound = REG(reg, sequel->bound);
    if (!(factor >= -1e-12 * bound)) return -1;
    const int accepted = draw_uniform(&window->random) * bound < factor;
    window->surplus += accepted ? -1 : 1;
    /* The state has made the bounds wasteful since they were set. */
    if (window->surplus > 4 * FREE_REJECTIONS) window->end = REG(reg, 0);
    return accepted;
}
