/* The simulator's commands. Each returns its result, or NULL after filling in the error. */
#pragma once

#include "bench/sim/scenario.h"

struct sim_options {
	bool wants_json;
	bool is_quick;
	bool wants_state;
	bool wants_timing;
	bool is_native;	     /* RMM's mode in which each channel is one P2MP LSP */
	const char *subject; /* a scenario, or a protocol */
	const char *folder;
	const char *capture_path;
	const char *picture_path;
	uint32_t runs;
	uint32_t first_seed;
};

json_t *run_scenario(const struct sim_options *options, struct error *error);
void run_show(json_t *result);
json_t *compare_run(const struct sim_options *options, struct error *error);
void compare_show(json_t *results);
/* This one cannot fail. */
json_t *faults_run(const struct sim_options *options, const struct protocol *protocol);
void faults_show(json_t *result);
