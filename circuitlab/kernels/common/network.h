/* The compiled form of a circuit, as every kernel reads it.
 *
 * A run lives in numbered registers: 0 is the time, 1..states the species, then the
 * parameters, literals and intermediate results. A "switch" is the register of a
 * comparison, floor or ceiling. It is held between stops, so rates are smooth there.
 */
#ifndef CIRCUITLAB_NETWORK_H
#define CIRCUITLAB_NETWORK_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

/* The order is that of OPERATIONS in compiler/dataflow.py. */
enum Operation {
    OP_ADD, OP_SUB, OP_MUL, OP_DIV, OP_NEG, OP_POW, OP_SELECT, OP_MIN, OP_MAX, OP_ABS,
    OP_LT, OP_LE, OP_EQ, OP_NE, OP_FLOOR, OP_CEIL,
    OP_SQRT, OP_EXP, OP_LN, OP_LOG10, OP_SIN, OP_COS, OP_TAN, OP_ASIN, OP_ACOS, OP_ATAN,
    OP_SINH, OP_COSH, OP_TANH, OP_ASINH, OP_ACOSH, OP_ATANH, OP_FACTORIAL, OP_DIGAMMA,
    OP_STATE_POW, /* the power of something that changes with the state: faster, to about 1e-14 */
    OP_PAST, OP_PAST_SLOPE /* of a, at the time b, through the Tap c */
};

/* Why a run ended. The order is that of Status in kernels/jobs.py. */
enum Status {
    RUNNING, FINISHED, STEADY, CYCLE, UNSETTLED, OUT_OF_STEPS, STEP_TOO_SMALL, BAD_RATE,
    NEGATIVE_COUNT, BAD_ASSIGNMENT, ENDLESS_EVENTS, CHATTERING, CLOCK_UNRESOLVED, NEGATIVE_DELAY, NO_MEMORY
};

/* As in compiler/network.py. A switch may flicker if it reads the time more than once. */
enum SwitchTraits { MAY_RECUR = 1, MAY_FLICKER = 2 };

typedef struct { const int32_t *at; int32_t rows; } Table;
#define ROWS(type, table) ((const type *)(table).at)

typedef struct { int32_t op, out, a, b, c; } Instruction;
typedef struct { int32_t out, constant, a, b; } Term; /* out += constant * a * b */
/* `wait` and `priority` are registers, or -1. */
typedef struct { int32_t trigger, at_start, persistent, values_at_trigger, first, count, wait, priority, may_recur; } Event;
typedef struct { int32_t target, value, is_count; } Assignment;

typedef struct {
    int32_t registers, states;
    int32_t inputs;         /* the leading registers, which each job supplies */
    const double *literals; /* a value for every register */
    Table refresh;          /* Instruction: everything, switches included */
    Table flow;             /* Instruction: what the rates need between stops */
    Table clock;            /* Instruction: what changes with time alone */
    Table clock_switches;   /* Instruction: switches on time; c holds their SwitchTraits */
    Table events, assignments;
    int32_t outlook;        /* the first register of the Outlook; 0 if no event waits */
    Table recorded;         /* the registers that go to the output */
    Table signals;          /* the registers that define phases */
} Network;

/* The registers of one lane among `stride` interleaved ones. */
typedef struct { double *at; ptrdiff_t stride; } Lane;
#define REG(lane, index) ((lane).at[(index) * (lane).stride])

/* What is known of the events that are still waiting, as of the last stop. The fingerprint tells
 * one set of them from another, and ONE_OFFS counts those that cannot be set off again. */
enum Outlook { NEXT_DUE, LONGEST_WAIT, FINGERPRINT, ONE_OFFS, OUTLOOK_SIZE };

static inline double outlook_of(const Network *network, Lane lane, enum Outlook part)
{
    return network->outlook ? REG(lane, network->outlook + (int)part) : part == NEXT_DUE ? INFINITY : 0;
}

/* What a batch of independent runs is given, and what it gives back. */
typedef struct {
    int64_t count;
    const double *inputs; /* [count][inputs] */
    const double *times;  /* [points], ascending */
    int64_t points;
    double end;
    double max_steps;
    double *values;       /* [count][recorded][points] */
    double *last;         /* [count][1 + recorded]: time and state at the end */
    int64_t *status, *culprit, *steps; /* [count] each */
} Jobs;

#define LARGEST_MULTIPLIED_POWER 16
/* A solver leaves a vanishing species slightly below zero; its roots are then zero. */
#define ROUNDING_BELOW_ZERO (-1e-6)

static inline int is_multiplied_power(double exponent)
{
    return exponent >= 0 && exponent <= LARGEST_MULTIPLIED_POWER && exponent == (int)exponent;
}

static inline uint64_t double_to_bits(double x) { uint64_t b; memcpy(&b, &x, 8); return b; }
static inline double bits_to_double(uint64_t b) { double x; memcpy(&x, &b, 8); return x; }
static inline double larger(double a, double b) { return a < b ? b : a; }
static inline double smaller(double a, double b) { return b < a ? b : a; }

/* program.c */
double apply_operation(int op, double a, double b, double c);
void run_program(Table program, Lane lane);
void load_registers(const Network *network, const double *inputs, Lane lane);
void report_end(const Network *network, const Jobs *jobs, int64_t job, Lane lane, int status,
                int culprit, double steps);
double *allocate_aligned(size_t doubles);

/* clock.c. `bounds` is scratch for two doubles a register. */
double next_switch_time(const Network *network, Lane lane, double end, double *bounds);
int one_off_switch_ahead(const Network *network, Lane lane, double *bounds);
int switch_may_change(const Network *network, int which, Lane lane, double until, double *bounds);

/* events.c. `was` holds each trigger's last value, in the layout of a Lane. */
typedef struct { double *entries; size_t used, capacity; uint64_t lots; } Agenda; /* its lane frees `entries` */
void arm_events(const Network *network, Lane was, Agenda *, uint64_t seed);
/* An onlooker is called just before an event assigns its values. */
typedef struct { void (*see)(void *context, const Event *, const double *values); void *context; } Onlooker;
int settle_events_seen(const Network *network, Lane lane, Lane was, Agenda *, const Onlooker *, int *culprit);

static inline int settle_events(const Network *network, Lane lane, Lane was, Agenda *agenda, int *culprit)
{
    return settle_events_seen(network, lane, was, agenda, NULL, culprit);
}

/* The vector instruction sets, narrowest first. */
enum Width { SCALAR, PORTABLE, AVX2, AVX512 };
int width_supported(int width);

#endif
