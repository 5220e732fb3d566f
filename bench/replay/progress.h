/* A line on standard error, now and then, while a long capture is read. */
#pragma once

#include "bench/replay/capture_file.h"

struct progress {
	double next_s;
	bool is_terminal;
	bool has_open_line;
};

struct progress progress_start(void);
void progress_update(struct progress *progress, uint64_t packets,
		     const struct capture_reader *input);
void progress_end(const struct progress *progress);
