/* What a method of integration supplies. Step control, switches and output are run.c's. */
#ifndef CIRCUITLAB_STEPPER_H
#define CIRCUITLAB_STEPPER_H

#include "../common/network.h"
#include "../common/quartic.h"

typedef struct Ode Ode;

/* `attempt` tries one step in every lane: from time, step, state and tangents to next_state,
 * next_tangents, tolerance and error. It keeps the peaks and scales, and sets `doubtful`;
 * an explicit one sets `stiffness` too. */
typedef struct { int lanes; void (*attempt)(Ode *); } OdeLoop;

#ifdef __x86_64__
#define WIDE_LOOP(name, width) (width == AVX512 ? name##_avx512 : width == AVX2 ? name##_avx2 : name##_portable)
#else
#define WIDE_LOOP(name, width) name##_portable
#endif
/* Defines loop_for, from the loops that lanes.h has compiled under this name. */
#define LOOP_FOR_EACH_WIDTH(name)                                                     \
    extern const OdeLoop name##_scalar, name##_portable, name##_avx2, name##_avx512; \
    static OdeLoop loop_for(int width) { return width == SCALAR ? name##_scalar : WIDE_LOOP(name, width); }

typedef struct {
    OdeLoop (*loop)(int width);
    size_t (*scratch_rows)(const Ode *);
    /* Of the step that a lane has just attempted: */
    Quartic (*curve)(const Ode *, int lane, int species);
    Quartic (*tangent_curve)(const Ode *, int lane, int direction, int species); /* NULL if it takes none */
    double (*memory)(const Ode *, int lane, int species); /* how long an error in its rate lasts */
    void (*spread)(const Ode *, int lane, double *sizes); /* from errors in rates to those in species */
} Stepper;

extern const Stepper rodas, tsit;

#endif
