/* One run of "ramify replay": captures in, through the production workers, a report out. */
#pragma once

#include <jansson.h>

#include "lib/error.h"

enum {
	REPLAY_MAX_INPUTS = 256,
};

struct replay_options {
	const char *config_path; /* or NULL */
	const char *out_folder;	 /* or NULL */
	double loop_s;		 /* 0 for one pass */
	size_t input_count;
	const char *input_paths[REPLAY_MAX_INPUTS];
	const char *input_ports[REPLAY_MAX_INPUTS]; /* NULL where none was named */
};

/* Returns the report, or NULL after filling `error`. */
json_t *replay_run(const struct replay_options *options, struct error *error);
