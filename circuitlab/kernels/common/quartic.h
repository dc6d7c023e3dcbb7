/* Polynomials of degree four, in which steppers give their dense output. */
#ifndef CIRCUITLAB_QUARTIC_H
#define CIRCUITLAB_QUARTIC_H

#include <math.h>

/* A variable over one step, as a polynomial in the fraction of the step. */
typedef struct { double c[5]; } Quartic;

static inline double quartic_at(const Quartic *q, double x)
{
    return q->c[0] + x * (q->c[1] + x * (q->c[2] + x * (q->c[3] + x * q->c[4])));
}

/* Between the least and the greatest of its Bernstein coefficients on the stretch. */
static inline void quartic_bounds(const Quartic *q, double from, double to, double *low, double *high)
{
    Quartic shifted = *q;
    double *c = shifted.c, width = to - from;
    for (int i = 0; i < 4; i++)
        for (int j = 3; j >= i; j--) c[j] += from * c[j + 1];
    const double c1 = c[1] * width, c2 = c[2] * width * width, c3 = c[3] * width * width * width;
    const double b[4] = {c[0] + c1 / 4, c[0] + c1 / 2 + c2 / 6, c[0] + 0.75 * c1 + c2 / 2 + c3 / 4, quartic_at(q, to)};
    *low = *high = c[0];
    for (int i = 0; i < 4; i++) {
        if (b[i] < *low) *low = b[i];
        if (b[i] > *high) *high = b[i];
    }
}

/* Where the curve passes `level`; `from` if it is on the same side at both ends.
 * False position, with the Illinois rule against an end that never moves. */
static inline double quartic_crossing(const Quartic *q, double level, double from, double to)
{
    double older = quartic_at(q, from) - level, newer = quartic_at(q, to) - level;
    if ((older > 0) == (newer > 0)) return from;
    for (int i = 0; i < 60 && newer != 0 && fabs(to - from) > 1e-11; i++) {
        double at = to - newer * (to - from) / (newer - older), value = quartic_at(q, at) - level;
        if ((value > 0) != (newer > 0)) from = to, older = newer;
        else older /= 2;
        to = at, newer = value;
    }
    return to;
}

/* Where the curve turns; `from` if it heads the same way at both ends. */
static inline double quartic_turn(const Quartic *q, double from, double to)
{
    Quartic slope = {{q->c[1], 2 * q->c[2], 3 * q->c[3], 4 * q->c[4], 0}};
    if ((quartic_at(&slope, from) > 0) == (quartic_at(&slope, to) > 0)) return from;
    return quartic_crossing(&slope, 0, from, to);
}

/* Newton's forward differences of five even samples over [0, reach], multiplied out. */
static inline Quartic quartic_through(Quartic samples, double reach)
{
    double *d = samples.c, scale = 4 / reach;
    for (int order = 1; order < 5; order++)
        for (int i = 4; i >= order; i--) d[i] = (d[i] - d[i - 1]) / order;
    Quartic q = {{d[0], d[1] - d[2] + 2 * d[3] - 6 * d[4], d[2] - 3 * d[3] + 11 * d[4], d[3] - 6 * d[4], d[4]}};
    double factor = 1;
    for (int i = 1; i < 5; i++) q.c[i] *= factor *= scale;
    return q;
}

#endif
