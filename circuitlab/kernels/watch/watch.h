/* What a watcher is given. Each says at its top what its own entries mean. */
#ifndef CIRCUITLAB_WATCH_H
#define CIRCUITLAB_WATCH_H

#include "../common/network.h"

#define WATCH_TABLES 4

typedef struct {
    Table tables[WATCH_TABLES];
    const double *settings; /* [jobs][settings_each] */
    double *findings;       /* [jobs][findings_each] */
    int64_t settings_each, findings_each;
} Watch;

static inline const double *settings_of(const Watch *watch, int64_t job) { return watch->settings + job * watch->settings_each; }
static inline double *findings_of(const Watch *watch, int64_t job) { return watch->findings + job * watch->findings_each; }

#endif
