/* The simulator's commands. Each returns its result, or NULL after filling in the error. */
#pragma once

#include "bench/sim/scenario.h"

enum {
	MAX_FAULT_CHANNELS = 8,
};

struct sim_options {
	bool wants_json;
	bool is_quick;
	bool wants_state;
	bool wants_timing;
	bool has_lans;
	const char *subject; /* a scenario, or protocols */
	const char *folder;
	const char *capture_path;
	const char *picture_path;
	uint32_t runs;
	uint32_t first_seed;
	uint32_t max_flows; /* 0: a router's default */
	/* For `faults`: each gets a channel. */
	const struct protocol *protocols[MAX_FAULT_CHANNELS];
	size_t protocol_count;
	unsigned stand_ins; /* a bit for the owner of each that is there to test the one that it
			       needs */
};

json_t *run_scenario(const struct sim_options *options, struct error *error);
void run_show(json_t *result);
json_t *compare_run(const struct sim_options *options, struct error *error);
void compare_show(json_t *results);
/* This one cannot fail. */
json_t *faults_run(const struct sim_options *options);
void faults_show(json_t *result);
