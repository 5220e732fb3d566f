/* Carrying out a scenario's events. */
#pragma once

#include "bench/sim/network.h"

struct play {
	struct network *network;
	struct channel channel;
	size_t next_event;
	struct attempt *attempts; /* one for each join so far */
	size_t attempt_count;
};

struct play play_start(const struct scenario *scenario);
/* Events at just that time are included. */
void play_until(struct play *play, uint64_t time_us);
void play_end(struct play *play);
