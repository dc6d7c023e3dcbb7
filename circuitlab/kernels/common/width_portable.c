/* The lane loop that the build names in LANE_LOOP, on the vectors that every 64-bit processor has. */
#define WIDTH 2
#define VARIANT(name) name##_portable
#include LANE_LOOP
