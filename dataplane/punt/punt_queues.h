/*
 * Where frames wait for the control core. Each class of each port has a lane, and the lanes take
 * turns, so a flood that is more than the core can handle delays only itself.
 */
#pragma once

#include <sys/queue.h>

#include "dataplane/dataplane.h"

struct punt_queues {
	struct punt_queue *items;
	TAILQ_HEAD(, punt_queue) turns; /* those that are not empty */
	size_t bytes;
};

void punt_queues_init(struct punt_queues *queues, uint16_t port_count);
void punt_queues_free(struct punt_queues *queues);
/* Copies the frame, or returns false. A quiet sender still finds room when others do not. */
bool punt_queues_add(struct punt_queues *queues, const struct punted_frame *frame,
		     bool is_conforming);
/* Gives one frame to `take`, unless that is NULL. Returns false if there was none. */
bool punt_queues_serve(struct punt_queues *queues, punted_fn *take, void *context);
