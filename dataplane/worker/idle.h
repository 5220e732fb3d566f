/* An idle worker waits on its devices' sockets, or sleeps briefly if a device has none. */
#pragma once

#include <poll.h>
#include <stdint.h>

#include "lib/error.h"

struct worker;

struct idle_state {
	uint64_t since_cycles; /* 0 while there is work */
	uint32_t nap_us;
	bool must_nap;
	bool is_asleep;
	struct pollfd *signals; /* the first is the eventfd of idle_wake */
	unsigned signal_count;
};

/* Once the worker has its queues and rings. */
bool idle_init(struct worker *worker, struct error *error);
void idle_free(struct worker *worker);
void idle_rest(struct worker *worker);
/* For the control core, after it has given the worker a frame or told it to stop. */
void idle_wake(struct worker *worker);
