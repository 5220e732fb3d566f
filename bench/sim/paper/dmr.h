/* What the two parts of DMR's experiment share. */
#pragma once

#include "bench/sim/paper/experiment.h"
#include "bench/sim/trace.h"

/* Each bound is `slack` times the least that the worst-placed router could have. 0: no bounds. */
void dmr_draw_scenario(struct scenario *scenario, size_t seed, uint32_t nodes, double slack);
/* The rebuild by itself: what it gains, and what the members see of it. */
void dmr_rebuild_experiment(struct experiment *experiment);
