/* Measuring the phases over one period, for the watchers that find one. */
#ifndef CIRCUITLAB_MEASURE_H
#define CIRCUITLAB_MEASURE_H

#include "watcher.h"

typedef struct Measure Measure;

/* By the largest signal, or else by each one's `threshold`: NaN for half way from trough to peak. */
typedef struct { int dominance; double threshold, rtol; } Rule;

size_t measure_size(int signals);
void measure_start(Measure *, int signals, Rule, double start, double period);
/* Returns 1 once it has written, for each signal: time in phase, episodes, peak and trough. */
int measure_step(Measure *, const Step *, double *out);

#endif
