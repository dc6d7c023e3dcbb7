/* How small an error matters: each species' own scale, and the error that rounding makes anyway. */
#include "ode.h"

#define SMALLEST_SCALE 1e-60
#define MOST_RESTARTS 3
/* A species that stays below this share of the scale that it borrowed was not resolved. */
#define LEAST_PEAK 1e-5
/* The stages of a step add up the rounding of a rate with weights of about this size. */
#define BLUR_GAIN 10

/* A species that starts at zero borrows the scale of the smallest that does not. */
void first_scales(Ode *ode, int lane)
{
    OdeLane *run = ode->lane + lane;
    const int n = ode->network.states;
    Lane reg = ode_lane(ode, ode->registers, lane), peaks = ode_lane(ode, ode->peaks, lane);
    double smallest = 1;
    for (int i = 0; i < n; i++) {
        REG(peaks, i) = larger(ode->legs.peaks[run->job * n + i], fabs(REG(reg, 1 + i)));
        REG(ode_lane(ode, ode->blur, lane), i) = 0;
        if (REG(peaks, i) > SMALLEST_SCALE) smallest = smaller(smallest, REG(peaks, i));
    }
    for (int s = 0; s < ode->network.signals.rows; s++) REG(ode_lane(ode, ode->signal_peaks, lane), s) = 0;
    for (int i = 0; i < n && !run->restarts; i++)
        REG(ode_lane(ode, ode->scales, lane), i) = REG(peaks, i) > 0 ? smaller(1, larger(REG(peaks, i), SMALLEST_SCALE)) : smallest;
}

/* Asked when a run is over. If so, the scales are put right for it to be made again. */
int scales_were_too_large(Ode *ode, int lane)
{
    OdeLane *run = ode->lane + lane;
    Lane scales = ode_lane(ode, ode->scales, lane);
    if (ode->accuracy.atol > 0 || ode->accuracy.fixed_step > 0 || run->restarts == MOST_RESTARTS) return 0;
    int again = 0;
    for (int i = 0; i < ode->network.states; i++) {
        double peak = larger(REG(ode_lane(ode, ode->peaks, lane), i), fabs(REG(ode_lane(ode, ode->state, lane), i)));
        if (!(peak > SMALLEST_SCALE && peak < REG(scales, i))) continue;
        again |= peak < LEAST_PEAK * REG(scales, i);
        REG(scales, i) = peak;
    }
    run->restarts += again;
    return again;
}

/* No step is short enough to follow the rounding of a rate such as 1 - cos(time), so the
 * tolerance gives way to it, for as long as it is large enough to matter. */
void measure_blur(Ode *ode, int lane)
{
    const int n = ode->network.states;
    Lane reg = ode_lane(ode, ode->registers, lane), blur = ode_lane(ode, ode->blur, lane);
    REG(reg, 0) = ode->time[lane];
    for (int i = 0; i < n; i++) REG(reg, 1 + i) = REG(ode_lane(ode, ode->state, lane), i);
    run_program(ode->network.flow, reg);
    hold_terms(ode->equations.rates, reg, ode->ranges);
    bound_rounding(ode->network.flow, reg, n, ode->ranges);
    double *noise = memset(ode->spare, 0, (size_t)n * sizeof(double));
    const Term *term = ROWS(Term, ode->equations.rates);
    for (int i = 0; i < ode->equations.rates.rows; i++, term++) {
        double width = term_width(term, ode->ranges);
        if (isfinite(width)) noise[term->out] += width;
    }
    ode->stepper->spread(ode, lane, noise);
    int matters = 0, is_sound = !isnan(ode->error[lane]);
    for (int i = 0; i < n; i++) matters |= BLUR_GAIN * noise[i] > 0.1 * REG(ode_lane(ode, ode->tolerance, lane), i);
    for (int i = 0; i < n; i++) REG(blur, i) = matters && is_sound && isfinite(noise[i]) ? BLUR_GAIN * noise[i] : 0;
    ode->lane[lane].blurred = matters;
}
