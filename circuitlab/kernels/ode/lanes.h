/* The steppers' work on every lane at once. Compiled once for each width. */
#define UNROLL (WIDTH == 1 ? 1 : 2)
#include "ode.h"
#include "../common/vector.h"
#include "../common/packed.h"
#include "guard_lanes.h"
#include "term_lanes.h"
#include "rodas_lanes.h"
#include "tsit_lanes.h"
