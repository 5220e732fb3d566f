/* Runs a scenario: applies its events to a network as virtual time advances. */
#pragma once

#include "bench/sim/network.h"

struct playback {
	struct network *network;
	struct channel channel; /* the first */
	size_t next_event;
	struct join_attempt *attempts; /* one for each join so far */
	size_t attempt_count;
};

struct playback playback_start(const struct scenario *scenario);
/* Events at exactly that time are included. */
void playback_until(struct playback *play, uint64_t time_us);
void playback_end(struct playback *play);
