/*
 * Where punted frames wait for the control core. Each class of each port has a queue, and the
 * queues are served round-robin, so a flood that overloads the core delays only its own queue.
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
/* Copies the frame, or returns false. Some room is kept for sources within their own limit. */
bool punt_queues_add(struct punt_queues *queues, const struct punted_frame *frame,
		     bool is_conforming);
/* Gives one frame to `take`, unless that is NULL. Returns false if there was none. */
bool punt_queues_serve(struct punt_queues *queues, punted_fn *take, void *context);
