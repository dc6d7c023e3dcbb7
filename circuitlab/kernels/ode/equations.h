/* A circuit's differential equations, as compiler/deterministic.py and variations.py lay them out. */
#ifndef CIRCUITLAB_EQUATIONS_H
#define CIRCUITLAB_EQUATIONS_H

#include "../common/network.h"

typedef struct { int32_t row, column; } Entry;

/* An operation `out` can hide a narrow feature between samples if its `operand` moves by more
 * than the register `reach`: in all, or `relative` to its distance from zero. If the register
 * `sign` is below zero, the reach is SIGNED_REACH at most. */
typedef struct { int32_t out, operand, sign, reach, relative; } Guard;
#define SIGNED_REACH 2

/* Registers of a delay: its `value`, and a flag that the step has `outlasted` it. One that is
 * held changes only at stops, and one that is fixed never does. */
typedef struct { int32_t value, is_held, is_fixed, outlasted; } Lag;
/* The register for a Tap's address, and its rows in `sources` and `lags`: -1 for the present. */
typedef struct { int32_t address, source, lag; } TapPlace;

/* The matrix I / (h gamma) - J has a fixed pattern that includes its fill-in. Its values
 * lie in this order: the diagonal, `lower`, `upper`, and then a column for -df/dt. */
typedef struct {
    Table rates;          /* Term: out is a species */
    Table slopes;         /* Instruction: what the Jacobian needs beyond `flow` */
    Table jacobian;       /* Term: out is a place in the matrix */
    Table order;          /* the rows, in order of elimination */
    Table lower;          /* Entry, by row and column in that order */
    Table upper;          /* Entry, by row in the reverse order */
    Table lower_starts, upper_starts; /* [2] for each row: its first entry and one past its last */
    Table probe;          /* Instruction: what state_switches need between stops */
    Table probed;         /* the species among that */
    Table state_switches; /* Instruction */
    Table readout;        /* Instruction: what the signals need between stops */
    Table guards;         /* Guard, in the order of `flow` */
    Table guarded;        /* Term: the rates that a guard is part of */
    Table forcing;        /* the outermost registers that change smoothly with time */
    Table forced;         /* Instruction: what those need */
    Table sources;        /* the registers whose past is read */
    Table lags, taps;     /* Lag, TapPlace */
    const double *depths; /* for each species: the share of its scale down to which it is resolved */
    int32_t has_time;
} Equations;

/* The derivative of `owner` by a variable is in `slope`. */
typedef struct { int32_t owner, variable, slope; } Slope;

/* A tangent has a component for each variable: the time, the species, and some parameters. */
typedef struct {
    Table variables;      /* their registers */
    Table entries;        /* Entry: a species' rate by a variable; the `bent` ones come first */
    Table first;          /* Term: out is an entry */
    Table first_program;  /* Instruction: what those need beyond `flow` */
    Table bends;          /* Entry: an entry by the time or a species, as a variable */
    Table second;         /* Term: out is a bend */
    Table second_program; /* Instruction: what those need beyond `first_program` */
    Table switches;       /* Instruction: those on time and on the state, causes first */
    Table gap_slopes;     /* Slope: of the difference that a row of `switches` tests */
    Table value_slopes;   /* Slope: of the value that an assignment gives */
    Table targets;        /* the variable that each assignment sets */
    Table stop_program;   /* Instruction: what the rates, `switches` and `gap_slopes` need */
    int32_t bent;
} Variations;

#endif
