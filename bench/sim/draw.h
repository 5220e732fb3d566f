/* The random scenarios of `ramify sim faults`. A seed and the options decide each one. */
#pragma once

#include "bench/sim/commands.h"

enum {
	DRAW_FAULTS_END_S = 25,
	DRAW_SETTLING_S = 20,
};

json_t *draw_scenario(const struct sim_options *options, uint32_t seed);
