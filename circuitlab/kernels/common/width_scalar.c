/* The lane loop that the build names in LANE_LOOP, one run at a time. */
#define WIDTH 1
#define VARIANT(name) name##_scalar
#include LANE_LOOP
